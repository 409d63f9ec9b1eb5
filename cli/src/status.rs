//! How the process is doing: what the log, the metrics and the health check tell.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;

use crate::words::counted;
use crate::{files, trajectory};

/// The same warning is logged at most once in this time. It is counted every time.
const QUIET_TIME: Duration = Duration::from_secs(1);

/// With no frame for this long the process is not healthy, nor is it so soon after one was lost.
const PATIENCE: Duration = Duration::from_secs(10);
const RECOVERY: Duration = Duration::from_secs(3);

/// A total since the start.
pub struct Counter {
    pub name: &'static str,
    pub meaning: &'static str,
    count: AtomicU64,
}

impl Counter {
    const fn new(name: &'static str, meaning: &'static str) -> Self {
        Self { name, meaning, count: AtomicU64::new(0) }
    }

    pub fn add(&self, count: usize) {
        self.count.fetch_add(count as u64, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.count.load(Ordering::Relaxed)
    }
}

pub static FRAMES: Counter = Counter::new("frames", "Frames that have left the tracker");
pub static SKIPPED: Counter =
    Counter::new("skipped_frames", "Those of them that it had no time for");
pub static SIGHTINGS: Counter = Counter::new("sightings", "Objects, summed over the frames");
pub static LOST: Counter = Counter::new("lost_frames", "Frames that an output could not take");
pub static FILLED: Counter =
    Counter::new("filled_frames", "Frames that a live output repeated over a gap");
pub static SEGMENTS: Counter = Counter::new("segments", "Segments that have been completed");
pub static DELETED: Counter =
    Counter::new("deleted_segments", "Segments that were deleted for room");
pub static RECONNECTIONS: Counter =
    Counter::new("reconnections", "Attempts to open an input or an output again");
pub static WARNINGS: Counter = Counter::new("warnings", "Warnings of any kind");
pub static COUNTERS: [&Counter; 9] =
    [&FRAMES, &SKIPPED, &SIGHTINGS, &LOST, &FILLED, &SEGMENTS, &DELETED, &RECONNECTIONS, &WARNINGS];

/// When a frame last left the tracker.
pub static LAST_FRAME: Mutex<Option<Instant>> = Mutex::new(None);
pub static LAST_WARNING: Mutex<Option<String>> = Mutex::new(None);
static OUTPUTS: Mutex<Vec<Arc<Gauge>>> = Mutex::new(Vec::new());

pub fn outputs() -> Vec<Arc<Gauge>> {
    OUTPUTS.lock().clone()
}

pub fn has_input() -> bool {
    LAST_FRAME.lock().is_some_and(|last| last.elapsed() < PATIENCE)
}

/// Whether frames come, and every output is delivering them.
pub fn is_healthy() -> bool {
    has_input() && outputs().iter().all(|gauge| gauge.is_delivering())
}

/// Since a frame last got through to every output.
pub fn silence() -> Option<Duration> {
    let times = outputs().into_iter().map(|gauge| gauge.state.lock().delivered);
    Some(times.fold(*LAST_FRAME.lock(), Option::min)?.elapsed())
}

/// How one output is doing.
pub struct Gauge {
    pub name: String,
    state: Mutex<Delivery>,
}

#[derive(Default)]
struct Delivery {
    delivered: Option<Instant>,
    failed: Option<Instant>,
    lost: usize,
    untold: Tally,
    is_retired: bool,
}

impl Gauge {
    pub fn register(name: String) -> Arc<Self> {
        let gauge = Arc::new(Self { name, state: Mutex::default() });
        OUTPUTS.lock().push(gauge.clone());
        gauge
    }

    /// For one that has ended with no fault.
    pub fn retire(&self) {
        self.state.lock().is_retired = true;
        OUTPUTS.lock().retain(|other| !std::ptr::eq(&**other, self));
    }

    pub fn is_piped(&self) -> bool {
        self.name == trajectory::STANDARD_OUTPUT
    }

    pub fn deliver(&self) {
        self.state.lock().delivered = Some(Instant::now());
    }

    /// With a `cause` it is logged now and then.
    pub fn lose(&self, frames: usize, cause: Option<&str>) {
        let mut state = self.state.lock();
        if frames > 0 && !state.is_retired {
            LOST.add(frames);
            (state.failed, state.lost) = (Some(Instant::now()), state.lost + frames);
            cause.inspect(|cause| {
                state.untold.add(frames, |count| {
                    format!("{}: {} lost, as {cause}", self.name, counted(count, "frame"))
                })
            });
        }
    }

    pub fn lost(&self) -> usize {
        self.state.lock().lost
    }

    pub fn is_delivering(&self) -> bool {
        let state = self.state.lock();
        state.delivered.is_some_and(|last| last.elapsed() < PATIENCE)
            && state.failed.is_none_or(|last| last.elapsed() > RECOVERY)
    }
}

/// Logs a fault that does not stop the work.
pub fn warn(text: &str) {
    static LOGGED: LazyLock<Mutex<HashMap<String, Instant>>> = LazyLock::new(Mutex::default);
    WARNINGS.add(1);
    let mut logged = LOGGED.lock();
    logged.retain(|_, when| when.elapsed() < QUIET_TIME);
    if !logged.contains_key(text) {
        logged.insert(text.to_owned(), Instant::now());
        drop(logged);
        *LAST_WARNING.lock() = Some(crate::address::scrubbed(text));
        files::note(&format!("tbd: warning: {text}"));
    }
}

/// For a fault that can come with every frame: one line at once, and then one for each few seconds.
#[derive(Debug, Default)]
pub struct Tally {
    untold: usize,
    told: Option<Instant>,
}

impl Tally {
    /// `count` may be 0, which lets what is left be told.
    pub fn add(&mut self, count: usize, text: impl FnOnce(usize) -> String) {
        const PAUSE: Duration = Duration::from_secs(5);
        self.untold += count;
        if self.untold > 0 && self.told.is_none_or(|told| told.elapsed() > PAUSE) {
            self.told = Some(Instant::now());
            warn(&text(std::mem::take(&mut self.untold)));
        }
    }
}

/// For so much video, in milliseconds. It draws only on a terminal.
pub fn progress_bar(length: Option<gst::ClockTime>, quiet: bool) -> ProgressBar {
    let (bar, template) = match length {
        _ if quiet => return ProgressBar::hidden(),
        Some(length) => {
            (ProgressBar::new(length.mseconds()), "{wide_bar} {percent}%  {msg}  {eta} left")
        }
        None => (ProgressBar::no_length(), "{spinner} {msg} in {elapsed}; Ctrl-C stops"),
    };
    bar.with_style(ProgressStyle::with_template(template).expect("the templates are well formed"))
}
