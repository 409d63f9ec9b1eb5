//! The sink pad: everything that arrives joins the queue, in order.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::{EventType, EventView, QueryViewMut};
use gst_video::VideoInterlaceMode;
use tbd::Stamp;

use super::CAT;
use super::held::{HeldFrame, Item, MOST_EVENTS, Ticket};
use super::imp::Track;
use super::properties::Properties;
use super::session::Session;
use super::times::Times;
use super::timing::{ASSUMED_PERIOD, Grace};
use crate::video::{self, Video};
use crate::{copier, graphics};

/// An encoder may flag single frames of interlaced video as progressive, and each change of kind costs
/// the tracker its background. So it takes this many in a row.
const PROGRESSIVE_RUN: u32 = 3;

impl Track {
    pub(super) fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let session = self.session().ok_or(gst::FlowError::Flushing)?;
        let (settings, timing) = self.tracking();
        let upstream = self.upstream();
        let lookahead = std::mem::replace(&mut session.input.lock().lookahead, timing.lookahead);
        if timing.lookahead < lookahead {
            // The frames held for the longer lookahead would leave no room for this one.
            session.drain();
        }
        let Properties { first_frame, keep_video: keeps_video, .. } = *self.properties.lock();
        let first_frame = match first_frame {
            0 => session.file.as_ref().map_or(0, |file| file.next_frame),
            given => given,
        };
        session.wait_for_room(timing.capacity(upstream.is_live))?;

        let (arrived, now) =
            (Instant::now(), upstream.is_live.then(|| self.obj().current_running_time()).flatten());
        // Out of the lock, as it asks upstream.
        let mut times = std::mem::take(&mut session.input.lock().times);
        times.ask(&self.sinkpad);
        let mut input = session.input.lock();
        input.times = times;
        let video = input.video.clone().ok_or(gst::FlowError::NotNegotiated)?;
        let stamp = Stamp {
            frame: first_frame + input.frames,
            pts_ns: buffer.pts().map(gst::ClockTime::nseconds),
            duration_ns: buffer.duration().or(video.period()).map(gst::ClockTime::nseconds),
        };
        input.frames += 1;
        let running_time = input.segment.as_ref().and_then(|s| s.to_running_time(buffer.pts()));
        let age =
            running_time.zip(now).map(|(taken, now)| Duration::from(now.saturating_sub(taken)));
        let position = input.segment.as_ref().and_then(|s| s.to_stream_time(buffer.pts()));
        let applied_rate =
            input.segment.as_ref().map_or(1.0, |segment| segment.applied_rate().abs());
        let lately = input
            .fields
            .filter(|(_, since)| *since < PROGRESSIVE_RUN && video.info.is_interlaced());
        input.fields = video
            .fields(&buffer)
            .map(|order| (order, 0))
            .or(lately.map(|(order, since)| (order, since + 1)));
        let fields = input.fields.map(|(order, _)| order);
        let capture_rate =
            input.times.capture_rate(&video).filter(|_| settings.capture_rate.is_none());
        let is_news = std::mem::replace(&mut input.capture_rate, capture_rate) != capture_rate;
        let labels = input.times.labels(&buffer, position, age);
        let waits_for_shots = settings.has_court() && !upstream.is_live;
        let would_starve_upstream = keeps_video
            && (timing.lookahead > 0 || waits_for_shots)
            && copier::is_from_bounded_pool(&buffer);
        let copy = would_starve_upstream.then(|| input.copier.copy(&buffer)).flatten();
        let is_composed = input.is_composed;
        let grace = input.grace.map_or(Duration::ZERO, |grace| grace.at(arrived));
        drop(input);

        if let Some(rate) = capture_rate.filter(|_| is_news) {
            session.inform(&format!(
                "The video is tagged as taken at {rate} frames a second. Speeds follow that; \
                 capture-rate overrules it"
            ));
        }
        let refusal = refusal(&video);
        if let Some(reason) = &refusal {
            session.refuse_video(reason);
        }
        // What a frame has left unspent of upstream's latency is ours too. It absorbs the bursts of a
        // network source.
        let start =
            || arrived + age.map_or(Duration::ZERO, |age| upstream.latency.saturating_sub(age));
        let ticket = Ticket {
            stamp,
            video,
            fields,
            settings,
            capture_rate,
            playback_rate: if (1e-3..=1e6).contains(&applied_rate) { applied_rate } else { 1.0 },
            flushes: session.flushes.load(Ordering::Relaxed),
            deadlines: upstream.is_live.then(|| timing.deadlines(start() + grace)),
            is_trackable: refusal.is_none(),
            keeps_video,
            can_be_kept: copier::can_be_kept(&buffer, timing.lookahead, keeps_video),
            is_composed,
        };
        session.held.push(Item::Frame(HeldFrame::new(
            copy.unwrap_or(buffer),
            ticket,
            labels,
            arrived,
        )));
        session.ring();
        session.take_flow_error().map_or(Ok(gst::FlowSuccess::Ok), Err)
    }

    pub(super) fn sink_event(&self, event: gst::Event) -> Result<gst::FlowSuccess, gst::FlowError> {
        let session = self.session().ok_or(gst::FlowError::Flushing)?;
        let flow = |is_handled: bool| {
            is_handled.then_some(gst::FlowSuccess::Ok).ok_or(gst::FlowError::Error)
        };
        gst::log!(CAT, imp = self, "Handling {event:?}");
        match event.view() {
            EventView::FlushStart(_) => return flow(self.start_flush(&session, event)),
            EventView::FlushStop(_) => return flow(self.stop_flush(&session, event)),
            _ if !event.is_serialized() => return flow(self.srcpad.push_event(event)),
            EventView::Caps(caps) => match Video::from_caps(caps.caps()) {
                Some(video) => self.set_video(&session, video, caps.caps()),
                None => return Err(gst::FlowError::NotNegotiated),
            },
            EventView::Segment(event) => {
                session.input.lock().segment = event.segment().downcast_ref().cloned();
                if event.segment().rate() < 0.0 {
                    session.warn("Video that plays backwards is not tracked");
                }
            }
            EventView::Tag(event) => session.input.lock().times.note_tags(event.tag()),
            EventView::StreamStart(_) => {
                *self.upstream.lock() = None;
                session.input.lock().times = Times::default();
                session.drain();
            }
            // No frame need follow these, so none may wait for one.
            EventView::Eos(_)
            | EventView::Gap(_)
            | EventView::SegmentDone(_)
            | EventView::StreamGroupDone(_) => session.drain(),
            _ if gst_video::StillFrameEvent::parse(&event).is_ok() => session.drain(),
            _ => {}
        }
        if session.held.len() >= MOST_EVENTS {
            session.drain();
        }
        session.held.wait_until(|items| items.len() < MOST_EVENTS)?;
        session.push_event(event);
        Ok(gst::FlowSuccess::Ok)
    }

    fn set_video(&self, session: &Session, video: Video, caps: &gst::CapsRef) {
        let video = Arc::new(video);
        let earlier = session.input.lock().video.replace(video.clone());
        if earlier.as_ref() != Some(&video) {
            session.drain();
        }
        // A camera says what it will send before it starts, so this delays none of its frames. A
        // decoder says so with its first frame, which then waits for it.
        let mut latency = gst::query::Latency::new();
        if earlier.is_none() && self.sinkpad.peer_query(&mut latency) && latency.result().0 {
            // A format that is refused gets its error with the first frame.
            let began = Instant::now();
            let _ = session.importer.prepare(video.format);
            session.input.lock().grace = Some(Grace::after(began));
        }
        let fastest = || caps.structure(0)?.get("max-framerate").ok().and_then(video::period_of);
        let period = video.period().or_else(fastest).filter(|period| !period.is_zero());
        self.set_period(period.map_or(ASSUMED_PERIOD, Duration::from));
    }

    fn start_flush(&self, session: &Session, event: gst::Event) -> bool {
        // Downstream first, so that it never sees a frame from beyond the ones that are dropped.
        let is_handled = self.srcpad.push_event(event.clone());
        session.held.set_flushing(true);
        session.held.clear();
        if let Some(pad) = self.record_pad() {
            pad.start_flush(event);
        }
        if let Some(file) = &session.file {
            file.set_flushing(true);
        }
        is_handled
    }

    fn stop_flush(&self, session: &Session, event: gst::Event) -> bool {
        session.held.settle_flush();
        session.flushes.fetch_add(1, Ordering::Relaxed);
        session.take_flow_error();
        if let Some(file) = &session.file {
            file.set_flushing(false);
        }
        if let Some(pad) = self.record_pad() {
            pad.stop_flush(event.clone());
        }
        let is_handled = self.srcpad.push_event(event);
        session.held.set_flushing(false);
        self.requeue_sticky_events(session);
        is_handled
    }

    /// Caps and tags outlive a flush, and upstream will not repeat those that it dropped here.
    fn requeue_sticky_events(&self, session: &Session) {
        use EventType::{Eos, Segment, StreamGroupDone};
        let sent = sticky_events(&self.srcpad);
        for event in sticky_events(&self.sinkpad) {
            let is_sent = sent.iter().any(|other| other.as_ptr() == event.as_ptr());
            if !is_sent && !matches!(event.type_(), Segment | Eos | StreamGroupDone) {
                session.held.push(Item::Event(event));
            }
        }
    }

    pub(super) fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
        if !query.is_serialized() {
            return gst::Pad::query_default(&self.sinkpad, Some(&*self.obj()), query);
        }
        let Some(session) = self.session() else { return false };
        session.drain();
        if session.held.wait_until_idle().is_err() {
            return false;
        }
        let is_answered = self.srcpad.peer_query(query);
        match query.view_mut() {
            QueryViewMut::Allocation(allocation) => {
                video::decline_cropping(allocation);
                let is_composed = graphics::is_composed_downstream(allocation, &self.srcpad);
                session.input.lock().is_composed = is_composed;
                add_depth(allocation, self.tracking().1.depth() as u32) || is_answered
            }
            _ => is_answered,
        }
    }
}

fn sticky_events(pad: &gst::Pad) -> Vec<gst::Event> {
    let mut events = Vec::new();
    pad.sticky_events_foreach(|event| {
        events.push(event.clone());
        std::ops::ControlFlow::Continue(gst::EventForeachAction::Keep)
    });
    events
}

/// Asks upstream for `depth` more buffers. Frames from a pool that cannot grow are copied instead.
fn add_depth(query: &mut gst::query::Allocation, depth: u32) -> bool {
    let pools: Vec<_> = query.allocation_pools().collect();
    for (index, (pool, size, least, most)) in pools.iter().enumerate() {
        let limit = if *most == 0 { u32::MAX } else { *most };
        let least = least.saturating_add(depth).min(limit);
        query.set_nth_allocation_pool(index as u32, pool.as_ref(), *size, least, *most);
    }
    if pools.is_empty() {
        let Some(video) = query.get().0.and_then(Video::from_caps) else { return false };
        query.add_allocation_pool(None::<&gst::BufferPool>, video.info.size() as u32, depth, 0);
    }
    true
}

/// Why this video cannot be tracked, if so.
fn refusal(video: &Video) -> Option<String> {
    if matches!(
        video.info.interlace_mode(),
        VideoInterlaceMode::Fields | VideoInterlaceMode::Alternate
    ) {
        return Some(
            "Fields that are stored apart cannot be tracked: interleave them upstream".to_owned(),
        );
    }
    video.format.validate().err().map(|cause| format!("The video cannot be tracked: {cause}"))
}
