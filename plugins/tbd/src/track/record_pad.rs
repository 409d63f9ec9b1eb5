//! The `meta` pad: a stream of records beside the video.
//!
//! It has its own task and a long queue. A muxer takes a record only once the encoded frame has
//! arrived too, which can be seconds later, and must not hold up the video meanwhile.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use gst::prelude::*;
use gst::{EventType, FlowError};
use parking_lot::Mutex;
use tbd::Record;

use crate::queue::{Queue, Queued};

pub const NAME: &str = "meta";

/// Far more than any encoder's delay, and only a few megabytes.
const MOST_WAITING: usize = 4096;

const KLV_TYPE: &str = "meta/x-klv";

/// A SMPTE 336 universal label in the experimental class (0x0F), followed by "tbd" and 1.
const KLV_KEY: [u8; 16] = *b"\x06\x0e\x2b\x34\x01\x01\x01\x01\x0ftbd\x01\0\0\0";

pub fn template() -> gst::PadTemplate {
    let caps = gst::Caps::builder_full()
        .structure(gst::Structure::builder("text/x-raw").field("format", "utf8").build())
        .structure(gst::Structure::builder(KLV_TYPE).field("parsed", true).build())
        .build();
    gst::PadTemplate::new(NAME, gst::PadDirection::Src, gst::PadPresence::Request, &caps)
        .expect("a single request pad's name needs no pattern")
}

struct Item {
    /// The video's, for a stream that begins or resumes here.
    video_start: Option<gst::event::StreamStart<gst::Event>>,
    segment: Option<gst::event::Segment<gst::Event>>,
    payload: Payload,
}

enum Payload {
    Record { line: String, pts: Option<gst::ClockTime>, duration: Option<gst::ClockTime> },
    Event(gst::Event),
}

impl Queued for Item {}

/// One activation of the pad.
pub struct RecordPad {
    pad: gst::Pad,
    queue: Queue<Item>,
    is_dropping: AtomicBool,
    /// Where the last record since a flush ended.
    position: Mutex<Option<gst::ClockTime>>,
}

impl RecordPad {
    pub fn start(pad: &gst::Pad) -> Result<Arc<Self>, gst::glib::BoolError> {
        let started = Arc::new(Self {
            pad: pad.clone(),
            queue: Queue::new(),
            is_dropping: AtomicBool::new(false),
            position: Mutex::default(),
        });
        let (this, mut has_failed) = (started.clone(), false);
        pad.start_task(move || {
            let is_open = this.queue.consume(|item| {
                // Other errors are posted by whoever returns them, and are no reason to stop video.
                let is_refused = this.push(item) == Err(FlowError::NotNegotiated);
                if is_refused && !std::mem::replace(&mut has_failed, true) {
                    this.post_refusal();
                }
            });
            if !is_open {
                let _ = this.pad.pause_task();
            }
        })?;
        Ok(started)
    }

    pub fn is_linked(&self) -> bool {
        self.pad.is_linked()
    }

    /// Wakes everything that waits on it, for good.
    pub fn close(&self) {
        self.queue.close();
        self.queue.clear();
    }

    pub fn start_flush(&self, event: gst::Event) {
        self.pad.push_event(event);
        self.queue.set_flushing(true);
        self.queue.clear();
    }

    pub fn stop_flush(&self, event: gst::Event) {
        self.queue.settle_flush();
        *self.position.lock() = None;
        self.pad.push_event(event);
        self.queue.set_flushing(false);
    }

    /// If the reader is far behind, a live stream drops the record and any other waits.
    pub fn send_record(&self, line: &str, record: &Record, video: &gst::Pad, is_live: bool) {
        if is_live && self.queue.len() >= MOST_WAITING {
            return self.warn_of_dropping();
        }
        if self.queue.wait_until(|items| items.len() < MOST_WAITING).is_ok() {
            let pts = record.pts_ns.map(gst::ClockTime::from_nseconds);
            let duration = record.duration_ns.map(gst::ClockTime::from_nseconds);
            *self.position.lock() =
                Some(pts.opt_saturating_add(duration).or(pts).unwrap_or_default());
            self.enqueue(Payload::Record { line: line.to_owned(), pts, duration }, video);
        }
    }

    /// A sink that has paused waits for one more buffer, but the video's own sink may now hold
    /// up the next record for good. A gap does as well.
    pub fn let_reader_preroll(&self, video: &gst::Pad) {
        let position = *self.position.lock();
        if let Some(position) = position.filter(|_| self.queue.len() == 0) {
            let gap = gst::event::Gap::builder(position).duration(gst::ClockTime::ZERO);
            self.enqueue(Payload::Event(gap.build()), video);
        }
    }

    /// Repeats those of the video's events that say how far the stream has come.
    pub fn send_event(&self, event: &gst::Event, video: &gst::Pad) {
        let is_wanted = match event.type_() {
            EventType::Eos | EventType::SegmentDone | EventType::StreamGroupDone => true,
            EventType::Gap => self.queue.len() < MOST_WAITING,
            _ => false,
        };
        if is_wanted {
            self.enqueue(Payload::Event(event.clone()), video);
        }
    }

    fn enqueue(&self, payload: Payload, video: &gst::Pad) {
        let video_start = video.sticky_event::<gst::event::StreamStart>(0);
        let segment = video.sticky_event::<gst::event::Segment>(0);
        self.queue.push(Item { video_start, segment, payload });
    }

    fn push(&self, item: Item) -> Result<gst::FlowSuccess, FlowError> {
        if item.segment.is_none() && matches!(item.payload, Payload::Record { .. }) {
            // The video lost its segment to a flush that has yet to reach this pad.
            return Err(FlowError::Flushing);
        }
        self.start_stream(item.video_start.as_deref());
        let caps = self.negotiate();
        let sent = self.pad.sticky_event::<gst::event::Segment>(0).map(gst::Event::from);
        if let Some(segment) = item.segment.map(gst::Event::from)
            && caps.is_ok()
            && sent.is_none_or(|sent| sent.as_ptr() != segment.as_ptr())
        {
            self.pad.push_event(segment);
        }
        match item.payload {
            Payload::Event(event) => {
                self.pad.push_event(event);
                Ok(gst::FlowSuccess::Ok)
            }
            Payload::Record { line, pts, duration } => {
                let is_klv = caps?.structure(0).is_some_and(|s| s.has_name(KLV_TYPE));
                let bytes = if is_klv { klv(line.trim_end()) } else { line.into_bytes() };
                let mut buffer = gst::Buffer::from_mut_slice(bytes);
                buffer.make_mut().set_pts(pts);
                buffer.make_mut().set_duration(duration);
                self.pad.push(buffer)
            }
        }
    }

    fn start_stream(&self, video: Option<&gst::event::StreamStart>) {
        let id = format!("{}/{NAME}", video.map_or("tbdtrack", |video| video.stream_id()));
        let group = video.and_then(|video| video.group_id());
        let sent = self.pad.sticky_event::<gst::event::StreamStart>(0);
        if sent.is_none_or(|sent| sent.stream_id() != id || sent.group_id() != group) {
            // Records are not for a player to show.
            let start = gst::event::StreamStart::builder(&id).flags(gst::StreamFlags::UNSELECT);
            self.pad.push_event(start.group_id_if_some(group).build());
        }
    }

    fn negotiate(&self) -> Result<gst::Caps, FlowError> {
        let (is_stale, current) = (self.pad.check_reconfigure(), self.pad.current_caps());
        if let Some(current) = current.filter(|c| !is_stale || self.pad.peer_query_accept_caps(c)) {
            return Ok(current);
        }
        let mut caps = self.pad.peer_query_caps(Some(&self.pad.pad_template_caps()));
        if caps.is_empty() {
            self.pad.mark_reconfigure();
            return Err(FlowError::NotNegotiated);
        }
        caps.fixate();
        self.pad.push_event(gst::event::Caps::new(&caps));
        Ok(caps)
    }

    fn post_refusal(&self) {
        if let Some(element) = self.pad.parent_element() {
            let text = "Downstream of the meta pad takes neither UTF-8 text nor KLV";
            gst::element_error!(element, gst::CoreError::Negotiation, ("{text}"));
        }
    }

    fn warn_of_dropping(&self) {
        if !self.is_dropping.swap(true, Ordering::Relaxed)
            && let Some(element) = self.pad.parent_element()
        {
            let text = "The meta pad's reader is too far behind: records are dropped from it";
            gst::element_warning!(element, gst::ResourceError::Write, ("{text}"));
        }
    }
}

/// Key, length in the shortest BER form, and value.
fn klv(value: &str) -> Vec<u8> {
    const LONG_FORM: u8 = 0x80;
    let digits = (value.len() as u64).to_be_bytes();
    let digits = &digits[digits.iter().take(7).take_while(|digit| **digit == 0).count()..];
    let prefix = (value.len() >= usize::from(LONG_FORM)).then_some(LONG_FORM | digits.len() as u8);
    [&KLV_KEY, prefix.as_slice(), digits, value.as_bytes()].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn klv_lengths_take_the_shortest_ber_form() {
        let cases: [(usize, &[u8]); 6] = [
            (0, &[0]),
            (127, &[127]),
            (128, &[0x81, 128]),
            (255, &[0x81, 255]),
            (256, &[0x82, 1, 0]),
            (70_000, &[0x83, 1, 0x11, 0x70]),
        ];
        for (length, encoded) in cases {
            let packet = klv(&"x".repeat(length));
            assert_eq!(&packet[16..packet.len() - length], encoded);
        }
    }
}
