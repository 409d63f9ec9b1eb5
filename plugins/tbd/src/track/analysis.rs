//! The two threads that give frames their results: one imports the next frame while the other
//! tracks this one.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::Instant;

use crossbeam_channel::{Receiver, RecvTimeoutError, Select, SendError, Sender};
use tbd::{Analysis, Frame, Homography, Picture, SharedBytes, State, Tracker};

use super::held::{Outcome, Ticket, Work};
use super::session::Session;

/// Bytes sampled to tell a repeated picture from a new one; a prime, to miss any row pattern.
const FINGERPRINT_SAMPLES: usize = 61;

#[expect(clippy::large_enum_variant, reason = "nearly every job is a frame")]
pub enum Job {
    Frame(Ticket, Content),
    Drain,
}

pub enum Content {
    Picture(Picture),
    /// There was no time for it, or it cannot be read.
    Shed,
    /// Filler from a source that has lost its signal. It must not become the background.
    NoSignal,
}

/// Imports frames in order whenever `doorbell` rings, until the session ends.
pub fn import_frames(session: &Session, doorbell: &Receiver<()>, jobs: &Sender<Job>) {
    let mut stage = ImportStage { session, fingerprint: None };
    while receive(doorbell, None).is_ok() {
        while let Some(work) = session.held.take_work() {
            let job = match work {
                Work::Drain => Job::Drain,
                Work::Frame(buffer, ticket) => {
                    let content = session.guarded(|| stage.import(&buffer, &ticket));
                    Job::Frame(ticket, content.unwrap_or(Content::Shed))
                }
            };
            if send(jobs, job).is_err() {
                return;
            }
        }
    }
}

struct ImportStage<'a> {
    session: &'a Session,
    /// Of the last frame that was imported.
    fingerprint: Option<u64>,
}

impl ImportStage<'_> {
    fn import(&mut self, buffer: &gst::Buffer, ticket: &Ticket) -> Content {
        if !ticket.is_trackable || self.session.should_shed(ticket, |due| due.import) {
            return Content::Shed;
        }
        let fingerprint = fingerprint(buffer);
        if buffer.flags().contains(gst::BufferFlags::GAP) && fingerprint != self.fingerprint {
            return Content::NoSignal;
        }
        self.fingerprint = fingerprint;
        let mapped = ticket.can_be_kept.then(|| buffer.clone().into_mapped_buffer_readable().ok());
        let owner = mapped.flatten().map(|mapped| Arc::new(mapped) as SharedBytes);
        let import = |frame: &Frame<'_>| match &owner {
            Some(owner) => self.session.importer.import_shared(frame, ticket.stamp, owner),
            None => self.session.importer.import(frame, ticket.stamp),
        };
        match ticket.video.read(buffer, ticket.fields, import) {
            Ok(picture) => Content::Picture(picture),
            Err(cause) => {
                let number = ticket.stamp.frame;
                self.session.refuse_video(&format!("Frame {number} cannot be read: {cause}"));
                Content::Shed
            }
        }
    }
}

fn fingerprint(buffer: &gst::BufferRef) -> Option<u64> {
    let mut hasher = DefaultHasher::new();
    let bytes = buffer.iter_memories().next()?.map_readable().ok()?;
    let step = bytes.len().div_ceil(FINGERPRINT_SAMPLES).max(1);
    bytes.iter().step_by(step).for_each(|byte| byte.hash(&mut hasher));
    Some(hasher.finish())
}

/// Tracks until `jobs` is closed. After a panic, frames pass as skipped.
pub fn track_frames(session: &Session, mut tracker: Tracker, jobs: &Receiver<Job>) {
    let mut stage =
        TrackStage { session, pending: VecDeque::new(), last: None, flushes: 0, untold: None };
    while let Some(job) = stage.next_job(jobs) {
        let results = match job {
            Job::Drain => session.guarded(|| tracker.flush()),
            Job::Frame(ticket, content) => stage.track(&mut tracker, ticket, content),
        };
        tracker.take_warnings().iter().for_each(|warning| session.warn(warning));
        tracker.take_notes().iter().for_each(|note| session.inform(note));
        match results {
            Some(results) => results.into_iter().for_each(|result| stage.resolve(result)),
            None => stage.abandon_pending(),
        }
        if let Some((newest, _)) = stage.pending.back() {
            session
                .make_room_for_shots(stage.pending.len().saturating_sub(newest.settings.lookahead));
        }
    }
}

struct TrackStage<'a> {
    session: &'a Session,
    /// The frames whose results the tracker still owes, and whether each had a signal.
    pending: VecDeque<(Ticket, bool)>,
    /// The last frame that the tracker was given, and so its settings.
    last: Option<Ticket>,
    flushes: u64,
    /// The camera's motion in results that came too late. Without it, trails would slip.
    untold: Option<Homography>,
}

impl TrackStage<'_> {
    /// A live source that stalls must not leave frames waiting for their lookahead.
    fn next_job(&self, jobs: &Receiver<Job>) -> Option<Job> {
        let deadlines = self.pending.front().and_then(|(ticket, _)| ticket.deadlines);
        match receive(jobs, deadlines.map(|due| due.conclude)) {
            Ok(job) => Some(job),
            Err(RecvTimeoutError::Timeout) => Some(Job::Drain),
            Err(RecvTimeoutError::Disconnected) => None,
        }
    }

    fn track(
        &mut self,
        tracker: &mut Tracker,
        ticket: Ticket,
        content: Content,
    ) -> Option<Vec<Analysis>> {
        let has_jumped = std::mem::replace(&mut self.flushes, ticket.flushes) != ticket.flushes;
        if has_jumped {
            self.pending.clear();
        }
        let earlier = self.last.replace(ticket.clone());
        self.pending.push_back((ticket.clone(), !matches!(content, Content::NoSignal)));
        self.session.guarded(|| {
            if has_jumped {
                tracker.reset();
            }
            if !earlier.is_some_and(|earlier| earlier.has_settings_of(&ticket)) {
                tracker
                    .set_settings(ticket.tracker_settings())
                    .expect("settings are checked when they are made");
            }
            let info = &ticket.video.info;
            match content {
                Content::Picture(picture)
                    if !self.session.should_shed(&ticket, |due| due.analyse) =>
                {
                    match ticket.deadlines {
                        Some(due) => tracker.push_by(picture, due.hurry),
                        None => tracker.push(picture),
                    }
                }
                _ => tracker.skip(ticket.stamp, info.width(), info.height()),
            }
        })
    }

    fn resolve(&mut self, Analysis { mut record, inspections, .. }: Analysis) {
        let untold =
            self.untold.take_if(|_| !matches!(record.state, State::Skipped | State::Repeat));
        let steps =
            untold.filter(|_| record.state == State::Analysed).into_iter().chain(record.camera);
        let camera = steps.reduce(|first, second| first.then(&second));
        record.camera = camera;
        let is_in_time = self.session.held.resolve(match self.pending.pop_front() {
            Some((ticket, false)) => ticket.unseen(State::Repeat),
            _ => Outcome { record, inspections },
        });
        self.untold = self.untold.or(camera.filter(|_| !is_in_time));
    }

    fn abandon_pending(&mut self) {
        for (ticket, _) in self.pending.drain(..) {
            self.session.held.resolve(ticket.unseen(State::Skipped));
        }
    }
}

/// Sleeps at once. A plain `recv` first spins and yields, which between frames is always in vain.
fn receive<T>(channel: &Receiver<T>, deadline: Option<Instant>) -> Result<T, RecvTimeoutError> {
    let mut select = Select::new();
    select.recv(channel);
    let ready = match deadline {
        Some(deadline) => select.select_deadline(deadline).or(Err(RecvTimeoutError::Timeout))?,
        None => select.select(),
    };
    Ok(ready.recv(channel)?)
}

/// Sleeps at once if the channel is full, as [`receive`] does if it is empty.
fn send<T>(channel: &Sender<T>, message: T) -> Result<(), SendError<T>> {
    let mut select = Select::new();
    select.send(channel);
    select.select().send(channel, message)
}
