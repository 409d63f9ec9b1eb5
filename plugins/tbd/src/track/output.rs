//! The source pad's task: sends each frame on, and its record by every route.

use std::sync::Arc;

use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::{EventType, FlowError};
use gst_video::VideoTimeCodeMeta;
use tbd::State;

use super::CAT;
use super::held::{HeldFrame, Item, Outcome, Ticket};
use super::imp::Track;
use super::properties::Properties;
use super::session::Session;
use crate::graphics::{Painter, Style};
use crate::meta;

/// The state of the stream where it leaves.
#[derive(Default)]
struct Output {
    painter: Painter,
    /// Before the last frame.
    flushes: u64,
    #[cfg(feature = "analytics")]
    tracks: crate::analytics::Tracks,
}

impl Output {
    /// With no `style` nothing is drawn.
    fn dress(
        &mut self,
        session: &Session,
        buffer: &mut gst::Buffer,
        ticket: &Ticket,
        outcome: &Outcome,
        style: Option<&Style>,
    ) -> Result<(), String> {
        if std::mem::replace(&mut self.flushes, ticket.flushes) != ticket.flushes || style.is_none()
        {
            self.painter.forget();
        }
        let Some(style) = style.filter(|_| ticket.is_trackable && ticket.keeps_video) else {
            return Ok(());
        };
        self.painter.composes = ticket.is_composed;
        let found = (&outcome.record, outcome.inspections.as_slice());
        session
            .guarded(|| self.painter.paint(buffer, &ticket.video, found, (style, None)))
            .unwrap_or(Ok(()))
    }
}

impl Track {
    pub(super) fn start_output(&self, session: Arc<Session>) -> Result<(), gst::glib::BoolError> {
        let element = self.obj().clone();
        let mut output = Output::default();
        self.srcpad.start_task(move || {
            let imp = element.imp();
            let is_open = session.held.consume(|item| match item {
                Item::Frame(frame) => imp.send_frame(&session, &mut output, frame),
                Item::Event(event) => imp.send_event(&session, event),
            });
            if !is_open {
                // This fails only if the task is being stopped anyway.
                let _ = imp.srcpad.pause_task();
            }
        })
    }

    fn send_frame(&self, session: &Session, output: &mut Output, mut frame: HeldFrame) {
        // A live frame can leave before it is imported.
        frame.drop_unwanted_video();
        let HeldFrame { mut buffer, ticket, labels, arrived, result, .. } = frame;
        let outcome = result.unwrap_or_else(|| {
            session.note_missed_deadline();
            ticket.unseen(State::Skipped)
        });
        let is_live = ticket.deadlines.is_some();
        let Properties { overlay, style, post_messages, .. } = *self.properties.lock();
        if let Err(cause) =
            output.dress(session, &mut buffer, &ticket, &outcome, overlay.then_some(&style))
        {
            session
                .refuse_video(&format!("Could not draw on frame {}: {cause}", ticket.stamp.frame));
        }

        let Outcome { mut record, inspections } = outcome;
        (record.timecode, record.utc_ns) = (labels.timecode_text(), labels.utc_ns);
        if let Some(timecode) =
            labels.timecode.filter(|_| buffer.meta::<VideoTimeCodeMeta>().is_none())
        {
            VideoTimeCodeMeta::add(buffer.make_mut(), &timecode);
        }
        let mut line = record.to_json();
        meta::attach(
            buffer.make_mut(),
            &record,
            (&line, ticket.video.format.pixel_aspect),
            inspections,
        );
        #[cfg(feature = "analytics")]
        output.tracks.attach(buffer.make_mut(), &record);
        if post_messages {
            let _ = self.obj().post_message(meta::message(self.obj().upcast_ref(), &line));
        }
        line.push('\n');
        if let Some(pad) = self.record_pad() {
            pad.send_record(&line, &record, &self.srcpad, is_live);
        }
        if let Some(file) = &session.file {
            file.write(line, is_live);
        }

        let is_skipped = record.state == State::Skipped;
        let counts = self.stats.lock().count(is_skipped, arrived.elapsed());
        if is_skipped && is_live && ticket.is_trackable {
            self.post_qos(&buffer, counts);
        }
        let has_reader = || self.record_pad().is_some_and(|pad| pad.is_linked());
        if let Err(error) = self.srcpad.push(buffer)
            && (error != FlowError::NotLinked || !has_reader())
        {
            gst::debug!(CAT, imp = self, "Downstream answered {error:?}");
            session.note_flow_error(&ticket, error);
        }
    }

    fn post_qos(&self, buffer: &gst::BufferRef, (frames, skipped): (u64, u64)) {
        let event = self.srcpad.sticky_event::<gst::event::Segment>(0);
        let segment = event.as_ref().and_then(|e| e.segment().downcast_ref::<gst::ClockTime>());
        let message = gst::message::Qos::builder(true)
            .running_time(segment.and_then(|segment| segment.to_running_time(buffer.pts())))
            .stream_time(segment.and_then(|segment| segment.to_stream_time(buffer.pts())))
            .timestamp(buffer.pts())
            .duration(buffer.duration())
            .stats((frames - skipped).buffers(), skipped.buffers());
        let _ = self.obj().post_message(message.src(&*self.obj()).build());
    }

    fn send_event(&self, session: &Session, event: gst::Event) {
        if event.type_() == EventType::Eos {
            self.conclude(session);
        }
        if let Some(pad) = self.record_pad() {
            pad.send_event(&event, &self.srcpad);
        }
        self.srcpad.push_event(event);
    }

    /// Whoever sees EOS may rely on a whole file, and on having heard of any error.
    fn conclude(&self, session: &Session) {
        if let Some(file) = &session.file {
            file.wait_until_written();
        }
        // No buffer is left whose answer could tell upstream.
        let untold = session.take_flow_error();
        if let Some(error) = untold.filter(|e| !matches!(e, FlowError::Eos | FlowError::Flushing)) {
            let code = gst::StreamError::Failed;
            gst::element_imp_error!(self, code, ("Downstream refused the last frames: {error}"));
        }
    }
}
