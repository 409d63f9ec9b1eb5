//! What the element's threads share from one start to the next stop.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use gst::glib;
use gst::prelude::*;
use parking_lot::Mutex;
use tbd::Tracker;

use super::analysis;
use super::held::{Held, Item, Ticket};
use super::times::Times;
use super::timing::{Deadlines, Grace};
use crate::copier::Copier;
use crate::record_file::RecordFile;
use crate::spans;
use crate::video::Video;
use crate::worker::spawn;

/// After a missed deadline the machine counts as overloaded for this long. Until one is missed
/// nothing is shed, so a hiccup that can be made up for costs no frame.
const OVERLOAD_MEMORY: Duration = Duration::from_millis(500);

/// The state of the stream where it enters.
#[derive(Default)]
pub struct Input {
    pub video: Option<Arc<Video>>,
    pub segment: Option<gst::FormattedSegment<gst::ClockTime>>,
    pub frames: u64,
    /// Of the last frame.
    pub lookahead: usize,
    pub copier: Copier,
    /// Whether downstream mixes an overlay composition in.
    pub is_composed: bool,
    pub grace: Option<Grace>,
    pub times: Times,
    /// The last field order, and the frames since one was flagged with it.
    pub fields: Option<(tbd::FieldOrder, u32)>,
    /// The last that was announced.
    pub capture_rate: Option<f64>,
}

pub struct Session {
    element: glib::WeakRef<gst::Element>,
    pub held: Held,
    pub input: Mutex<Input>,
    pub importer: tbd::Importer,
    pub file: Option<RecordFile>,
    pub flushes: AtomicU64,
    /// The most frames that have waited for their shots at once.
    room_for_shots: AtomicUsize,
    /// What downstream answered, until upstream has been told.
    flow_error: Mutex<Option<gst::FlowError>>,
    last_miss: Mutex<Option<Instant>>,
    has_refused_video: AtomicBool,
    has_panicked: AtomicBool,
    doorbell: Mutex<Option<Sender<()>>>,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

impl Session {
    pub fn start(
        element: &gst::Element,
        tracker: Tracker,
        file: Option<RecordFile>,
    ) -> Result<Arc<Self>, gst::ErrorMessage> {
        let (doorbell, rings) = crossbeam_channel::bounded(1);
        let (job_sender, jobs) = crossbeam_channel::bounded(1);
        let session = Arc::new(Self {
            element: element.downgrade(),
            held: Held::new(),
            input: Mutex::default(),
            importer: tbd::Importer::default(),
            file,
            flushes: AtomicU64::new(0),
            room_for_shots: AtomicUsize::new(0),
            flow_error: Mutex::default(),
            last_miss: Mutex::default(),
            has_refused_video: AtomicBool::new(false),
            has_panicked: AtomicBool::new(false),
            doorbell: Mutex::default(),
            threads: Mutex::default(),
        });
        let (importing, tracking) = (session.clone(), session.clone());
        let import = move || analysis::import_frames(&importing, &rings, &job_sender);
        let track = move || analysis::track_frames(&tracking, tracker, &jobs);
        *session.threads.lock() =
            vec![spawn(element, "import", import)?, spawn(element, "track", track)?];
        *session.doorbell.lock() = Some(doorbell);
        Ok(session)
    }

    /// Tells the import thread that there may be work.
    pub fn ring(&self) {
        let doorbell = self.doorbell.lock().clone();
        if let Some(doorbell) = doorbell {
            // If it is full, it has been rung already.
            let _ = doorbell.try_send(());
        }
    }

    pub fn wait_for_room(&self, capacity: usize) -> Result<(), gst::FlowError> {
        self.held.wait_for_room(|| capacity + self.room_for_shots.load(Ordering::Relaxed))
    }

    /// Room grows with the need, as a slow consumer would fill any that there is.
    pub fn make_room_for_shots(&self, frames: usize) {
        if self.room_for_shots.fetch_max(frames, Ordering::Relaxed) < frames {
            self.held.wake_producers();
        }
    }

    pub fn warn(&self, text: &str) {
        if let Some(element) = self.element.upgrade() {
            gst::element_warning!(element, gst::StreamError::Failed, ("{}", text));
        }
    }

    pub fn inform(&self, text: &str) {
        if let Some(element) = self.element.upgrade() {
            gst::element_info!(element, gst::StreamError::Format, ("{}", text));
        }
    }

    /// Lets the frames now held leave without waiting for later ones.
    pub fn drain(&self) {
        self.held.request_drain();
        self.ring();
    }

    /// Wakes every thread, for good.
    pub fn close(&self) {
        self.held.close();
        self.held.clear();
        self.doorbell.lock().take();
        if let Some(file) = &self.file {
            file.set_flushing(true);
        }
    }

    /// Waits for the threads, once the session is closed and the pads are inactive.
    pub fn join(&self) {
        let threads = std::mem::take(&mut *self.threads.lock());
        // A panic has been reported by the thread itself.
        threads.into_iter().for_each(|thread| drop(thread.join()));
        self.held.clear();
        if let Some(file) = &self.file {
            file.finish();
        }
    }

    pub fn push_event(&self, event: gst::Event) {
        let mut flow_error = self.flow_error.lock();
        flow_error.take_if(|error| *error == gst::FlowError::Eos && begins_segment(&event));
        self.held.push(Item::Event(event));
    }

    /// Keeps downstream's answer to a frame for upstream, unless it no longer holds: a flush ends
    /// any error, and a new segment ends EOS.
    pub fn note_flow_error(&self, ticket: &Ticket, error: gst::FlowError) {
        let mut flow_error = self.flow_error.lock();
        let is_new_segment = |item: &Item| matches!(item, Item::Event(e) if begins_segment(e));
        let is_outdated = ticket.flushes != self.flushes.load(Ordering::Relaxed)
            || (error == gst::FlowError::Eos
                && self.held.update(|items| items.iter().any(is_new_segment)));
        if !is_outdated {
            flow_error.get_or_insert(error);
        }
    }

    pub fn take_flow_error(&self) -> Option<gst::FlowError> {
        self.flow_error.lock().take()
    }

    pub fn note_missed_deadline(&self) {
        *self.last_miss.lock() = Some(Instant::now());
    }

    /// Whether work on a frame would be wasted: it has left, or the machine is overloaded, the
    /// frame is past the deadline of this `stage`, and a newer one has a better chance.
    pub fn should_shed(&self, ticket: &Ticket, stage: fn(Deadlines) -> Instant) -> bool {
        let Some(deadline) = ticket.deadlines.map(stage) else { return false };
        let Some((oldest, newest)) = self.held.span() else { return true };
        let is_overloaded = self.last_miss.lock().is_some_and(|at| at.elapsed() < OVERLOAD_MEMORY);
        let number = ticket.stamp.frame;
        number < oldest || (is_overloaded && number < newest && Instant::now() > deadline)
    }

    /// Says, once, why the video cannot be tracked. It still passes through.
    pub fn refuse_video(&self, reason: &str) {
        if !self.has_refused_video.swap(true, Ordering::Relaxed) {
            self.post(gst::error_msg!(gst::StreamError::Format, ("{}", reason)));
        }
    }

    /// Runs `work`, unless earlier work has panicked. The first panic becomes a bus error.
    pub fn guarded<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        if self.has_panicked.load(Ordering::Relaxed) {
            return None;
        }
        let panic = match catch_unwind(AssertUnwindSafe(|| spans::logged(work))) {
            Ok(result) => return Some(result),
            Err(panic) => panic,
        };
        if !self.has_panicked.swap(true, Ordering::Relaxed) {
            let owned = panic.downcast_ref::<String>().map(String::as_str);
            let cause = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            let error = gst::LibraryError::Failed;
            self.post(gst::error_msg!(error, ("Tracking has stopped: a worker panicked: {cause}")));
        }
        None
    }

    fn post(&self, error: gst::ErrorMessage) {
        if let Some(element) = self.element.upgrade() {
            element.post_error_message(error);
        }
    }
}

fn begins_segment(event: &gst::Event) -> bool {
    matches!(event.type_(), gst::EventType::Segment | gst::EventType::StreamStart)
}
