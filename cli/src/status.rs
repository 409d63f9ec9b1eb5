//! How the process is doing: what the log, the metrics and the health check tell.

use std::collections::HashMap;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;

use crate::files;

/// The same warning is logged at most once in this time. It is counted every time.
const QUIET_TIME: Duration = Duration::from_secs(1);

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

/// When a frame last reached the outputs.
pub static LAST_FRAME: Mutex<Option<Instant>> = Mutex::new(None);

/// Logs a fault that does not stop the work.
pub fn warn(text: &str) {
    static LOGGED: LazyLock<Mutex<HashMap<String, Instant>>> = LazyLock::new(Mutex::default);
    WARNINGS.add(1);
    let mut logged = LOGGED.lock();
    logged.retain(|_, when| when.elapsed() < QUIET_TIME);
    if !logged.contains_key(text) {
        logged.insert(text.to_owned(), Instant::now());
        drop(logged);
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
