//! The frames and events inside the element, and which of them is next to be worked on.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use tbd::{FieldOrder, Inspection, Record, Settings, Stamp, State};

use super::times::Labels;
use super::timing::Deadlines;
use crate::queue::{Departure, Queue, Queued};
use crate::video::Video;

/// Events that may pile up behind a frame before it is released to make room.
pub const MOST_EVENTS: usize = 1024;

/// The video that a file's frames may fill while they wait for their shots: 3 s of 2160p50.
const MOST_BYTES_FOR_SHOTS: usize = 1800 << 20;

#[expect(clippy::large_enum_variant, reason = "nearly every item is a frame")]
pub enum Item {
    Frame(HeldFrame),
    Event(gst::Event),
}

/// What the analysis threads need to know of a frame.
#[derive(Clone)]
pub struct Ticket {
    pub stamp: Stamp,
    pub video: Arc<Video>,
    pub fields: Option<FieldOrder>,
    pub settings: Arc<Settings>,
    /// What the stream's tags say, which the property overrules.
    pub capture_rate: Option<f64>,
    /// The rate at which the stream has been made to play.
    pub playback_rate: f64,
    /// The number of flushes before it; a change means that the stream has jumped.
    pub flushes: u64,
    /// Only in a live stream.
    pub deadlines: Option<Deadlines>,
    /// False for video that was refused with an error.
    pub is_trackable: bool,
    /// False if only its record is wanted.
    pub keeps_video: bool,
    /// Whether the tracker may hold the buffer in place of a copy.
    pub can_be_kept: bool,
    /// Whether its graphics go beside it, as an overlay composition.
    pub is_composed: bool,
}

impl Ticket {
    /// The element's settings, with what the stream adds to them.
    pub fn tracker_settings(&self) -> Settings {
        let mut settings = Settings::clone(&self.settings);
        settings.shot_lookahead = self.shot_lookahead();
        settings.capture_rate = settings.capture_rate.or(self.capture_rate);
        settings.playback_rate = self.playback_rate;
        settings
    }

    pub fn has_settings_of(&self, other: &Self) -> bool {
        let added =
            |ticket: &Self| (ticket.shot_lookahead(), ticket.capture_rate, ticket.playback_rate);
        Arc::ptr_eq(&self.settings, &other.settings) && added(self) == added(other)
    }

    /// The frames for which its result may wait until its shot is whole.
    fn shot_lookahead(&self) -> usize {
        let bytes = if self.keeps_video { self.video.info.size() } else { 0 };
        let affordable = MOST_BYTES_FOR_SHOTS / bytes.max(1);
        if self.deadlines.is_some() {
            0
        } else {
            self.settings.shot_lookahead.min(affordable).max(1)
        }
    }

    /// The outcome for a frame that the tracker did not look at.
    pub fn unseen(&self, state: State) -> Outcome {
        let (width, height) = (self.video.info.width(), self.video.info.height());
        Outcome { record: Record::new(self.stamp, width, height, state), inspections: Vec::new() }
    }
}

pub struct Outcome {
    pub record: Record,
    pub inspections: Vec<Inspection>,
}

pub struct HeldFrame {
    pub buffer: gst::Buffer,
    pub ticket: Ticket,
    pub labels: Labels,
    pub arrived: Instant,
    pub result: Option<Outcome>,
    is_taken: bool,
    is_last_before_drain: bool,
}

impl HeldFrame {
    pub fn new(buffer: gst::Buffer, ticket: Ticket, labels: Labels, arrived: Instant) -> Self {
        Self {
            buffer,
            ticket,
            labels,
            arrived,
            result: None,
            is_taken: false,
            is_last_before_drain: false,
        }
    }

    fn video_to_import(&mut self) -> gst::Buffer {
        let video = self.buffer.clone();
        self.drop_unwanted_video();
        video
    }

    pub fn drop_unwanted_video(&mut self) {
        if !self.ticket.keeps_video && self.buffer.n_memory() > 0 {
            let mut empty = gst::Buffer::new();
            // With no memory there is nothing that could fail to be copied.
            let _ = self.buffer.copy_into(empty.make_mut(), gst::BUFFER_COPY_METADATA, ..);
            empty.make_mut().set_flags(gst::BufferFlags::GAP);
            self.buffer = empty;
        }
    }
}

impl Queued for Item {
    fn departure(&self) -> Departure {
        match self {
            Self::Frame(HeldFrame { result: None, ticket, .. }) => {
                ticket.deadlines.map_or(Departure::NotYet, |due| Departure::At(due.leave))
            }
            _ => Departure::Now,
        }
    }
}

pub enum Work {
    Frame(gst::Buffer, Ticket),
    /// Conclude the frames that wait for lookahead.
    Drain,
}

pub type Held = Queue<Item>;

impl Held {
    pub fn frame_count(&self) -> usize {
        self.update(|items| frames(items).count())
    }

    pub fn wait_for_room(&self, capacity: impl Fn() -> usize) -> Result<(), gst::FlowError> {
        self.wait_until(|items| items.len() < capacity() || frames(items).count() < capacity())
    }

    /// Asks that the frames now held be concluded without waiting for later ones.
    pub fn request_drain(&self) {
        self.update(|items| {
            if let Some(last) = frames_mut(items).next_back() {
                last.is_last_before_drain = true;
            }
        });
    }

    /// The next thing to do, in stream order.
    pub fn take_work(&self) -> Option<Work> {
        self.update(|items| {
            let frame = frames_mut(items).find(|f| !f.is_taken || f.is_last_before_drain)?;
            if std::mem::replace(&mut frame.is_taken, true) {
                frame.is_last_before_drain = false;
                return Some(Work::Drain);
            }
            Some(Work::Frame(frame.video_to_import(), frame.ticket.clone()))
        })
    }

    /// The numbers of the oldest and the newest frame.
    pub fn span(&self) -> Option<(u64, u64)> {
        self.update(|items| {
            let number = |frame: &HeldFrame| frame.ticket.stamp.frame;
            Some((number(frames(items).next()?), number(frames(items).next_back()?)))
        })
    }

    /// Gives `result` to its frame, unless that has left. Returns whether it was in time.
    pub fn resolve(&self, result: Outcome) -> bool {
        self.update(|items| {
            let number = result.record.frame;
            let frame = frames_mut(items).find(|f| f.ticket.stamp.frame == number);
            frame.map(|frame| frame.result = Some(result)).is_some()
        })
    }
}

fn frames(items: &VecDeque<Item>) -> impl DoubleEndedIterator<Item = &HeldFrame> {
    items.iter().filter_map(|item| if let Item::Frame(frame) = item { Some(frame) } else { None })
}

fn frames_mut(items: &mut VecDeque<Item>) -> impl DoubleEndedIterator<Item = &mut HeldFrame> {
    let items = items.iter_mut();
    items.filter_map(|item| if let Item::Frame(frame) = item { Some(frame) } else { None })
}
