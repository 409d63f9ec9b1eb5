//! A live output. A thread of its own keeps it running at its frame rate, whatever the input does.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::Result;
use gst::ClockTime;
use gst::prelude::*;
use parking_lot::Mutex;

use super::link::Link;
use crate::address::Address;
use crate::input::{ASSUMED_PERIOD, Sound};
use crate::monitor::Pulse;
use crate::output::{Container, Encoder, Picture, Recipe, SoundKind};
use crate::pipeline::POLL;
use crate::status::{self, Tally, warn};
use crate::words::counted;

/// Frames that may wait for the encoder, as network sources deliver in bursts.
const WAITING_FRAMES: usize = 60;
/// With no frame for this long the last one is repeated.
const STALL: Duration = Duration::from_millis(500);
/// A frame that is further than this from where the output has got to moves the time line.
const REACH: ClockTime = ClockTime::from_seconds(2);
/// So does one whose place a repeat has taken, unless the input catches up within this time.
const CATCH_UP: Duration = Duration::from_millis(200);
/// The first frames wait so long to learn what sound will come with them.
const SOUND_WAIT: Duration = Duration::from_millis(700);

pub struct Air {
    frames: SyncSender<Picture>,
    /// `None` only says that sound will come.
    sounds: Sender<Option<Sound>>,
    thread: JoinHandle<()>,
    link: Arc<Mutex<Link>>,
    /// When the first frame of a file went out, and its time. A file is sent at its own pace.
    pace: Option<Option<(Instant, ClockTime)>>,
    lost: Tally,
}

impl Air {
    pub fn open(address: &Address, recipe: Recipe, is_from_file: bool) -> Result<Self> {
        let link = Arc::new(Mutex::new(Link::open(address)?));
        let ((frames, frames_in), (sounds, sounds_in)) =
            (mpsc::sync_channel(WAITING_FRAMES), mpsc::channel());
        let (encoder, last, shift, sound, is_filling) = Default::default();
        let mut playout = Playout {
            recipe,
            link: link.clone(),
            encoder,
            last,
            shift,
            sound,
            is_filling,
            due: Instant::now(),
            sent: Instant::now(),
            origin: None,
        };
        let thread =
            std::thread::Builder::new().spawn(move || playout.run(&frames_in, &sounds_in))?;
        Ok(Self {
            frames,
            sounds,
            thread,
            link,
            pace: is_from_file.then_some(None),
            lost: Tally::default(),
        })
    }

    pub fn is_up(&self) -> bool {
        self.link.lock().is_up()
    }

    pub fn push_frame(&mut self, frame: Picture) {
        let is_lost = match &mut self.pace {
            Some(first) => {
                let (began, origin) = *first.get_or_insert((Instant::now(), frame.time));
                let wait = Duration::from(frame.time.saturating_sub(origin))
                    .saturating_sub(began.elapsed());
                // A long hole in a file's times is passed over.
                first.take_if(|_| wait > REACH.into());
                std::thread::sleep(wait.min(REACH.into()));
                self.frames.send(frame).is_err()
            }
            None => self.frames.try_send(frame).is_err(),
        };
        status::LOST.add(is_lost.into());
        self.lost.add(is_lost.into(), |count| {
            format!("the encoder is too slow: {} left out", counted(count, "frame"))
        });
    }

    pub fn push_sound(&self, sound: Option<Sound>) {
        // The thread ends only when this does.
        let _ = self.sounds.send(sound);
    }

    pub fn finish(self) {
        drop(self.frames);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        self.link.lock().close();
    }
}

struct Playout {
    recipe: Recipe,
    link: Arc<Mutex<Link>>,
    encoder: Option<Encoder>,
    /// With its time in the output.
    last: Option<Picture>,
    /// From the input's nanoseconds to the output's.
    shift: i64,
    origin: Option<ClockTime>,
    sound: Option<SoundKind>,
    /// When the last frame is repeated, unless another has come.
    due: Instant,
    sent: Instant,
    is_filling: bool,
}

impl Playout {
    fn run(&mut self, frames: &Receiver<Picture>, sounds: &Receiver<Option<Sound>>) {
        let pulse = Pulse::of("the live output");
        let mut heard = Vec::new();
        loop {
            pulse.beat();
            let wait = if self.last.is_some() {
                self.due.saturating_duration_since(Instant::now())
            } else {
                STALL
            };
            match frames.recv_timeout(wait) {
                Ok(frame) => {
                    heard.extend(sounds.try_iter());
                    let began = Instant::now();
                    let may_pass = self.recipe.container == Container::TransportStream;
                    while self.last.is_none()
                        && may_pass
                        && matches!(heard[..], [.., None])
                        && began.elapsed() < SOUND_WAIT
                    {
                        heard.extend(sounds.recv_timeout(POLL.into()));
                    }
                    self.take_kind(&heard);
                    self.play(frame);
                    heard.drain(..).flatten().for_each(|sound| self.sound(sound));
                }
                Err(RecvTimeoutError::Timeout) => self.fill(),
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        sounds.try_iter().flatten().for_each(|sound| self.sound(sound));
        if let Some(Err(error)) = self.encoder.take().map(Encoder::finish) {
            warn(&format!("the live output did not end well: {error:#}"));
        }
    }

    /// A muxer cannot change its tracks, so other sound needs another.
    fn take_kind(&mut self, heard: &[Option<Sound>]) {
        let announced = (!heard.is_empty()).then_some(SoundKind::Decoded);
        let kind = heard
            .iter()
            .flatten()
            .next_back()
            .map(SoundKind::of)
            .or(self.sound.clone())
            .or(announced);
        if std::mem::replace(&mut self.sound, kind) != self.sound && self.encoder.take().is_some() {
            warn("the sound has changed its kind, so the live output starts afresh");
        }
    }

    fn play(&mut self, mut frame: Picture) {
        let given = frame.time.nseconds() as i64;
        let reach = REACH.nseconds() as i64;
        if let Some(next) = self.next_time().map(|next| next.nseconds() as i64) {
            let ahead = given + self.shift - next;
            let has_gone_out = self
                .last
                .as_ref()
                .is_some_and(|last| given + self.shift <= last.time.nseconds() as i64);
            if ahead.abs() > reach || has_gone_out && self.sent.elapsed() > CATCH_UP {
                self.shift -= ahead;
            }
        }
        frame.time = ClockTime::from_nseconds((given + self.shift).max(0) as u64);
        // Frames with no period come when they like.
        while self
            .next_time()
            .zip(frame.period)
            .is_some_and(|(next, period)| next + period / 2 < frame.time)
        {
            self.repeat();
        }
        self.due = Instant::now() + STALL + frame.period.unwrap_or_default().min(REACH).into();
        if std::mem::take(&mut self.is_filling) {
            crate::files::note("tbd: the input is back");
        }
        // Otherwise a repeat has gone out in its place.
        if self.last.as_ref().is_none_or(|last| frame.time > last.time) {
            self.send(frame);
        }
    }

    fn next_time(&self) -> Option<ClockTime> {
        self.last.as_ref().map(|last| last.time + period_of(last))
    }

    fn fill(&mut self) {
        let Some(period) = self.last.as_ref().map(period_of) else { return };
        if !std::mem::replace(&mut self.is_filling, true) {
            warn("the input has stalled; its last frame is repeated");
        }
        // An encoder that cannot keep up must not be asked to make up for it.
        self.due = (self.due + period.into()).max(Instant::now() - STALL);
        self.repeat();
        self.encoder.iter_mut().for_each(Encoder::flush);
    }

    fn repeat(&mut self) {
        if let Some((last, time)) = self.last.clone().zip(self.next_time()) {
            status::FILLED.add(1);
            self.send(Picture { time, ..last });
        }
    }

    fn send(&mut self, frame: Picture) {
        let encoder = self.encoder.take().map_or_else(|| self.start(&frame), Ok);
        match encoder.and_then(|mut encoder| encoder.push_frame(&frame).map(|()| encoder)) {
            Ok(encoder) => self.encoder = Some(encoder),
            Err(error) => {
                status::LOST.add(1);
                warn(&format!("the live output's encoder failed, and starts afresh: {error:#}"));
            }
        }
        (self.last, self.sent) = (Some(frame), Instant::now());
    }

    fn start(&mut self, first: &Picture) -> Result<Encoder> {
        let link = self.link.clone();
        let callbacks = gst_app::AppSinkCallbacks::builder().new_sample(move |sink| {
            link.lock().send(&sink.pull_sample().or(Err(gst::FlowError::Flushing))?);
            Ok(gst::FlowSuccess::Ok)
        });
        let sink = gst_app::AppSink::builder().sync(false).callbacks(callbacks.build()).build();
        let origin = *self.origin.get_or_insert(first.time);
        Encoder::start((&self.recipe, sink.upcast()), first, origin, self.sound.clone())
    }

    fn sound(&mut self, mut sound: Sound) {
        sound.time += self.shift;
        let encoder = self.encoder.as_mut().filter(|_| self.sound == Some(SoundKind::of(&sound)));
        if let Some(Err(error)) = encoder.map(|encoder| encoder.push_sound(&sound)) {
            warn(&format!("some sound is left out: {error:#}"));
        }
    }
}

fn period_of(frame: &Picture) -> ClockTime {
    frame.period.unwrap_or(ASSUMED_PERIOD).clamp(ClockTime::MSECOND, REACH)
}
