//! Hands each frame to every output. Each has a thread and a queue of its own, so one that fails or
//! stalls does not touch the others.

use std::collections::VecDeque;
use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use crossbeam_channel::{Receiver, RecvTimeoutError, SendTimeoutError, Sender};
use gst::ClockTime;
use tbd::Record;

use super::stage::Look;
use crate::input::Sound;
use crate::output::Picture;
use crate::pipeline::{POLL, QUEUED_FRAMES};
use crate::status::{self, Gauge, warn};

/// Live sound that is so many nanoseconds ahead of the picture has another sender's times.
const MOST_LEAD: i64 = 5_000_000_000;
/// Buffers of sound that wait while a live source sends no picture.
const MOST_SOUND: usize = 4000;
/// Live frames that may wait for an output. A rally's file begins with seconds of earlier ones at once.
const MOST_FRAMES: usize = 120;
/// An output that takes nothing for so long is given up, if others are waiting or the command is ending.
const PATIENCE: Duration = Duration::from_secs(12);
/// When none takes anything for so long, a supervisor had better start the command again.
const STUCK: Duration = Duration::from_secs(30);
/// A hole in a file's times that is longer is passed over, when that is sent at its own pace.
const LONGEST_WAIT: Duration = Duration::from_secs(2);

/// A frame with all that goes with it. An output that misses one still has what it needs from the next.
pub struct Parcel {
    /// There is none in the last, which has the rest of the sound.
    pub record: Option<Record>,
    pub pictures: Vec<(Look, Picture)>,
    /// What has come of that which begins before this frame.
    pub sound: Vec<Sound>,
    /// The last decoded sound before that, which may reach into a file that begins here.
    pub earlier_sound: Option<Sound>,
    pub hearing: Hearing,
}

/// Whether the input has sound.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Hearing {
    #[default]
    None,
    Expected,
    Ended,
}

impl Parcel {
    pub fn picture(&self, look: Look) -> Option<&Picture> {
        self.pictures.iter().find(|(own, _)| *own == look).map(|(_, picture)| picture)
    }

    pub fn time(&self) -> Option<ClockTime> {
        Some(ClockTime::from_nseconds(self.record.as_ref()?.pts_ns.unwrap_or(0)))
    }
}

pub trait Output: Send + 'static {
    /// Breaks when it wants no more.
    fn take(&mut self, parcel: &Arc<Parcel>) -> ControlFlow<()>;
    /// How long it waits for a parcel before it is [`idle`](Self::idle).
    fn patience(&self) -> Duration;
    fn idle(&mut self);
    /// With the faults that have cost it frames for good.
    fn finish(self) -> Vec<anyhow::Error>;
}

/// Whether a fault that ends one output is told at once, and not only when the others have ended.
pub fn tells_at_once(is_live: bool) -> bool {
    is_live || std::io::stderr().is_terminal()
}

struct Worker {
    gauges: Vec<Arc<Gauge>>,
    /// None once it wants no more, or has been given up.
    parcels: Option<Sender<Arc<Parcel>>>,
    thread: JoinHandle<Vec<anyhow::Error>>,
    /// When it last took a parcel.
    took: Instant,
    is_stalled: bool,
}

/// How frames come, and so whether they can wait for an output.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Pace {
    /// As fast as the outputs take them.
    Free,
    /// A file's, for a live output.
    Timed,
    Live,
}

pub struct Hub {
    pace: Pace,
    workers: Vec<Worker>,
    /// It waits for its frame to leave the tracker. None marks its end.
    sound: VecDeque<Option<Sound>>,
    earlier_sound: Option<Sound>,
    hearing: Hearing,
    /// When the first timed frame went out, and its time.
    began: Option<(Instant, ClockTime)>,
}

impl Hub {
    pub fn new(pace: Pace) -> Self {
        let (workers, sound, earlier_sound, hearing, began) = Default::default();
        Self { pace, workers, sound, earlier_sound, hearing, began }
    }

    pub fn add(&mut self, output: impl Output, gauges: Vec<Arc<Gauge>>) -> Result<()> {
        let room = if self.pace == Pace::Free { QUEUED_FRAMES as usize } else { MOST_FRAMES };
        let (sender, parcels) = crossbeam_channel::bounded(room);
        let thread = std::thread::Builder::new().spawn(move || work(output, parcels))?;
        self.workers.push(Worker {
            gauges,
            parcels: Some(sender),
            thread,
            took: Instant::now(),
            is_stalled: false,
        });
        Ok(())
    }

    pub fn expect_sound(&mut self) {
        self.hearing = Hearing::Expected;
    }

    /// `None` is its end.
    pub fn add_sound(&mut self, sound: Option<Sound>) {
        if self.pace == Pace::Live && self.sound.len() == MOST_SOUND {
            self.sound.pop_front();
        }
        self.sound.push_back(sound);
    }

    /// Breaks when no output wants more.
    pub fn send(&mut self, pictures: Vec<(Look, Picture)>, record: Record) -> ControlFlow<()> {
        let time = ClockTime::from_nseconds(record.pts_ns.unwrap_or(0));
        let now = time.nseconds() as i64;
        match self.pace {
            Pace::Free => (),
            Pace::Timed => self.wait_for(time),
            Pace::Live => self
                .sound
                .retain(|sound| sound.as_ref().is_some_and(|sound| sound.time < now + MOST_LEAD)),
        }
        *status::LAST_FRAME.lock() = Some(Instant::now());
        self.deliver(pictures, Some(record), now);
        let is_over = |worker: &Worker| {
            worker.parcels.is_none() || worker.is_stalled && worker.took.elapsed() > STUCK
        };
        if !self.workers.is_empty() && self.workers.iter().all(is_over) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn wait_for(&mut self, time: ClockTime) {
        let (began, origin) = *self.began.get_or_insert((Instant::now(), time));
        let wait = Duration::from(time.saturating_sub(origin)).saturating_sub(began.elapsed());
        self.began.take_if(|_| wait > LONGEST_WAIT);
        std::thread::sleep(wait.min(LONGEST_WAIT));
    }

    /// With the sound that begins before `time`.
    fn deliver(&mut self, pictures: Vec<(Look, Picture)>, record: Option<Record>, time: i64) {
        let count = self
            .sound
            .iter()
            .take_while(|sound| sound.as_ref().is_none_or(|sound| sound.time < time))
            .count();
        let due = Vec::from_iter(self.sound.drain(..count));
        self.hearing = match due.last() {
            Some(Some(_)) => Hearing::Expected,
            Some(None) if self.hearing != Hearing::None => Hearing::Ended,
            _ => self.hearing,
        };
        let (sound, earlier_sound) =
            (Vec::from_iter(due.into_iter().flatten()), self.earlier_sound.clone());
        self.earlier_sound =
            sound.iter().rfind(|sound| !sound.is_coded()).cloned().or(self.earlier_sound.take());
        let parcel =
            Arc::new(Parcel { record, pictures, sound, earlier_sound, hearing: self.hearing });
        let is_alone = self.workers.iter().filter(|worker| worker.parcels.is_some()).count() == 1;
        for worker in &mut self.workers {
            // A reader of standard output may be a person, who takes any time.
            let patience = match self.pace {
                Pace::Free if is_alone || worker.gauges.iter().any(|gauge| gauge.is_piped()) => {
                    Duration::MAX
                }
                Pace::Free => PATIENCE,
                Pace::Timed | Pace::Live => Duration::ZERO,
            };
            worker.offer(&parcel, patience);
        }
    }

    /// Fails if any output has, once the others are complete.
    pub fn finish(&mut self) -> Result<()> {
        self.deliver(Vec::new(), None, i64::MAX);
        self.workers.iter_mut().for_each(|worker| worker.parcels = None);
        // An encoder may take long over its last frames, and a file's reader has time for that.
        let limit = |worker: &Worker| match self.pace {
            _ if worker.is_stalled => Duration::ZERO,
            Pace::Free
                if self.workers.len() == 1
                    || worker.gauges.iter().any(|gauge| gauge.is_piped()) =>
            {
                Duration::MAX
            }
            Pace::Free => STUCK,
            Pace::Timed | Pace::Live => PATIENCE,
        };
        let began = Instant::now();
        while self
            .workers
            .iter()
            .any(|worker| !worker.thread.is_finished() && began.elapsed() < limit(worker))
        {
            std::thread::sleep((POLL / 10).into());
        }
        let faults = self.workers.drain(..).flat_map(|Worker { gauges, thread, .. }| match thread
            .is_finished()
        {
            true => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            false => gauges
                .iter()
                .map(|gauge| anyhow!("{}: it stalled, and is not complete", gauge.name))
                .collect(),
        });
        match Vec::from_iter(faults.map(|fault| format!("{fault:#}"))).join("; ") {
            causes if causes.is_empty() => Ok(()),
            causes => bail!("{causes}"),
        }
    }
}

impl Worker {
    fn offer(&mut self, parcel: &Arc<Parcel>, patience: Duration) {
        match self.parcels.as_ref().map(|parcels| parcels.send_timeout(parcel.clone(), patience)) {
            Some(Ok(())) => return (self.took, self.is_stalled) = (Instant::now(), false),
            Some(Err(SendTimeoutError::Timeout(_))) => {
                self.is_stalled = self.took.elapsed() > LONGEST_WAIT;
                if !patience.is_zero() {
                    self.parcels = None;
                    self.gauges.iter().filter(|_| tells_at_once(false)).for_each(|gauge| {
                        warn(&format!("{}: it has stalled, and the others go on", gauge.name))
                    });
                }
            }
            Some(Err(SendTimeoutError::Disconnected(_))) => self.parcels = None,
            None => (),
        }
        let cause = self.parcels.is_some().then_some("it cannot keep up");
        self.gauges.iter().for_each(|gauge| gauge.lose(parcel.record.is_some().into(), cause));
    }
}

fn work(mut output: impl Output, parcels: Receiver<Arc<Parcel>>) -> Vec<anyhow::Error> {
    loop {
        match parcels.recv_timeout(output.patience()) {
            Ok(parcel) if output.take(&parcel).is_continue() => (),
            Err(RecvTimeoutError::Timeout) => output.idle(),
            _ => break,
        }
    }
    drop(parcels);
    output.finish()
}
