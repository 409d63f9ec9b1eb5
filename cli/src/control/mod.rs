//! The control port of `tbd track`: a console, an overlay for a browser source, events and properties.
//!
//! The video's threads leave what they have on a [`Desk`] and never wait. A thread of its own keeps the
//! `score` from that, and the `routes` serve it to those whom the `guard` lets in.

mod guard;
mod pages;
mod routes;
mod score;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use axum::response::sse::Event;
use crossbeam_channel::Sender;
use parking_lot::Mutex;
use tbd::Record;
use tokio::sync::broadcast;

use self::guard::Guard;
use self::score::Score;
use crate::output::Picture;
use crate::track::Stage;
use crate::{http, monitor};

/// Records that may wait to be scored, and events that may wait for a client before that is dropped.
const MOST_WAITING: usize = 2048;
const MOST_RECORDINGS: usize = 50;

#[derive(Debug, clap::Args)]
pub struct ControlOptions {
    /// Serve a console, an overlay for a browser source, events and properties. A port alone is on the
    /// loopback interface; any other needs a token in $TBD_CONTROL_TOKEN or --token-file
    #[arg(long, value_name = "[HOST:]PORT", value_parser = http::address)]
    control: Option<SocketAddr>,
    /// Read the control port's token from this file
    #[arg(long, value_name = "FILE", requires = "control")]
    token_file: Option<PathBuf>,
}

/// A segment that is complete.
#[derive(Debug, Clone)]
pub struct Recording {
    pub paths: Vec<PathBuf>,
    pub rally: Option<u32>,
}

/// What the routes read.
struct Board {
    stage: Stage,
    score: Mutex<Score>,
    picture: Mutex<Option<Picture>>,
    /// The newest first.
    recordings: Mutex<VecDeque<Recording>>,
    events: broadcast::Sender<Event>,
}

#[derive(Clone)]
pub struct Desk {
    board: Arc<Board>,
    records: Sender<Record>,
}

impl ControlOptions {
    pub fn is_wanted(&self) -> bool {
        self.control.is_some()
    }

    pub fn start(&self, stage: &Stage, title: &str) -> Result<Option<Desk>> {
        let Some(address) = self.control else { return Ok(None) };
        let guard = Guard::new(address, self.token_file.as_deref())?;
        let (score, picture, recordings) = Default::default();
        let events = broadcast::Sender::new(MOST_WAITING);
        let board = Arc::new(Board { stage: stage.clone(), score, picture, recordings, events });
        let routes = guard.protect(routes::all(board.clone(), title).merge(monitor::routes(stage)));
        http::serve(address, routes).with_context(|| format!("--control {address}"))?;
        let (records, waiting) = crossbeam_channel::bounded(MOST_WAITING);
        let desk = Desk { board: board.clone(), records };
        std::thread::Builder::new()
            .spawn(move || waiting.iter().for_each(|record| board.tell(&record)))?;
        Ok(Some(desk))
    }
}

impl Board {
    fn tell(&self, record: &Record) {
        let named = self
            .score
            .lock()
            .add(record, &routes::properties(&self.stage, &["overlay", "show", "speed-label"]));
        if self.events.receiver_count() > 0 {
            let named = named
                .into_iter()
                .map(|(name, data)| Event::default().event(name).data(data.to_string()));
            // It fails only when the last client has just gone.
            [Event::default().data(record.to_json())]
                .into_iter()
                .chain(named)
                .for_each(|event| _ = self.events.send(event));
        }
    }
}

impl Desk {
    pub fn show(&self, picture: Option<&Picture>, record: &Record) {
        *self.board.picture.lock() = picture.cloned();
        // Video does not wait for the score.
        let _ = self.records.try_send(record.clone());
    }

    pub fn list(&self, recording: Recording) {
        let mut recordings = self.board.recordings.lock();
        recordings.push_front(recording);
        recordings.truncate(MOST_RECORDINGS);
    }
}
