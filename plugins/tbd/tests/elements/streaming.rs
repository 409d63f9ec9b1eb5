//! Order, draining, flushing, latency and allocation in `tbdtrack`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use gst::prelude::*;
use gst::{ClockTime, EventType, FlowError, PadProbeReturn, PadProbeType};
use gst_check::Harness;
use gst_video::{VideoFormat, VideoInfo};
use parking_lot::Mutex;

use crate::support::clip::{self, PERIOD, tiny, tiny_frame};
use crate::support::run::Run;
use crate::support::{assert_one_error, bytes, errors, harness, messages, pass, records};
use crate::support::{wait_until, without_hanging};

pub fn flush(harness: &mut Harness) {
    assert!(harness.push_event(gst::event::FlushStart::new()));
    resume(harness);
}

fn resume(harness: &mut Harness) {
    assert!(harness.push_event(gst::event::FlushStop::new(true)));
    assert!(
        harness.push_event(gst::event::Segment::new(&gst::FormattedSegment::<ClockTime>::new()))
    );
}

fn push(harness: &mut Harness, numbers: std::ops::Range<u64>) {
    numbers.for_each(|number| _ = harness.push(tiny_frame(number)).unwrap());
}

fn offsets(frames: &[gst::Buffer]) -> Vec<u64> {
    frames.iter().map(|frame| frame.offset()).collect()
}

fn queued(element: &gst::Element) -> u32 {
    element.property::<gst::Structure>("stats").get("queued").unwrap()
}

/// What leaves the element from now on: frames by their offset, and events and queries by name.
fn log_output(harness: &Harness) -> Arc<Mutex<Vec<String>>> {
    let log = Arc::new(Mutex::new(Vec::new()));
    let entries = log.clone();
    let kinds = PadProbeType::DATA_DOWNSTREAM | PadProbeType::QUERY_DOWNSTREAM | PadProbeType::PUSH;
    harness.sinkpad().unwrap().add_probe(kinds, move |_, info| {
        entries.lock().extend(match info.data.as_ref().unwrap() {
            gst::PadProbeData::Buffer(frame) => Some(frame.offset().to_string()),
            gst::PadProbeData::Event(event) => Some(event.type_().name().to_string()),
            gst::PadProbeData::Query(query) => query.is_serialized().then(|| "query".to_owned()),
            _ => None,
        });
        PadProbeReturn::Ok
    });
    log
}

#[test]
fn a_frame_leaves_without_waiting_for_the_next() {
    let mut harness = harness("tbdtrack", &tiny());
    for number in 0..12 {
        let frame = harness.push_and_pull(tiny_frame(number)).unwrap();
        let record = gsttbd::record(&frame).unwrap();
        let times = (Some((PERIOD * number).nseconds()), Some(PERIOD.nseconds()));
        assert_eq!((record.frame, (record.pts_ns, record.duration_ns)), (number, times));
    }
}

#[test]
fn lookahead_holds_exactly_its_frames_until_eos() {
    let mut harness = harness("tbdtrack lookahead=8", &tiny());
    push(&mut harness, 0..10);
    assert_eq!(offsets(&[harness.pull().unwrap(), harness.pull().unwrap()]), [0, 1]);
    assert_eq!(queued(&harness.element().unwrap()), 8);
    assert!(offsets(&pass(&mut harness, [])).into_iter().eq(2..10));
}

#[test]
fn events_and_queries_keep_their_place_among_held_frames() {
    let mut harness = harness("tbdtrack lookahead=8", &tiny());
    push(&mut harness, 0..1);
    wait_until(|| harness.events_received() == 3);
    let (log, upstream) = (log_output(&harness), harness.srcpad().unwrap());
    harness.push_event(gst::event::CustomDownstream::new(gst::Structure::new_empty("cue")));
    push(&mut harness, 1..2);
    upstream.peer_query(&mut gst::query::Drain::new());
    push(&mut harness, 2..3);
    upstream.peer_query(&mut gst::query::Allocation::new(tiny().to_caps().ok().as_ref(), true));
    push(&mut harness, 3..4);
    harness.set_src_caps(clip::info(VideoFormat::Gray8, 24, 32).to_caps().unwrap());
    wait_until(|| harness.buffers_received() == 4);
    push(&mut harness, 4..5);
    harness.push_event(gst::event::Gap::builder(PERIOD * 5).build());
    wait_until(|| harness.buffers_received() == 5);
    pass(&mut harness, [tiny_frame(6)]);
    assert_eq!(
        log.lock().join(" "),
        "0 custom-downstream 1 query 2 query 3 caps segment 4 gap 6 eos"
    );
}

#[test]
fn a_flush_drops_held_frames_but_not_their_caps() {
    let mut harness = harness("tbdtrack lookahead=8", &tiny());
    push(&mut harness, 0..5);
    flush(&mut harness);
    let output = pass(&mut harness, (50..53).map(tiny_frame));
    assert_eq!(offsets(&output), [50, 51, 52]);
    assert!(records(&output).iter().map(|record| record.frame).eq(5..8));

    // Downstream takes nothing, so the new caps are still queued when the flush comes.
    flush(&mut harness);
    let block = block_downstream(&harness);
    push(&mut harness, 0..2);
    let turned = clip::info(VideoFormat::Gray8, 24, 32).to_caps().unwrap();
    harness.set_src_caps(turned.clone());
    assert!(harness.push_event(gst::event::FlushStart::new()));
    harness.sinkpad().unwrap().remove_probe(block);
    resume(&mut harness);
    assert_eq!(offsets(&pass(&mut harness, [tiny_frame(9)])), [9]);
    assert_eq!(harness.sinkpad().unwrap().current_caps(), Some(turned));
}

fn block_downstream(harness: &Harness) -> gst::PadProbeId {
    let kinds = PadProbeType::BLOCK | PadProbeType::BUFFER;
    harness.sinkpad().unwrap().add_probe(kinds, |_, _| PadProbeReturn::Ok).unwrap()
}

#[test]
fn flush_and_shutdown_wake_an_upstream_thread_that_waits() {
    type Wait = fn(&gst::Pad) -> bool;
    let for_room: Wait =
        |pad| (3..).find_map(|n| pad.push(tiny_frame(n)).err()) == Some(FlowError::Flushing);
    let for_query: Wait = |pad| {
        // Either answer is right, as the flush itself drains the element.
        pad.peer_query(&mut gst::query::Drain::new());
        pad.push(tiny_frame(3)) == Err(FlowError::Flushing)
    };
    for (wait, is_shutdown) in
        [(for_room, false), (for_room, true), (for_query, false), (for_query, true)]
    {
        let mut harness = harness("tbdtrack", &tiny());
        let (element, upstream) = (harness.element().unwrap(), harness.srcpad().unwrap());
        let downstream = element.static_pad("src").unwrap();
        downstream.add_probe(PadProbeType::BLOCK | PadProbeType::BUFFER, |_, _| PadProbeReturn::Ok);
        push(&mut harness, 0..3);
        let waiter = std::thread::spawn(move || wait(&upstream));
        wait_until(|| downstream.is_blocking());
        std::thread::sleep(std::time::Duration::from_millis(20));
        assert!(!waiter.is_finished() && queued(&element) <= 3);
        match is_shutdown {
            true => _ = without_hanging(move || element.set_state(gst::State::Ready).unwrap()),
            false => assert!(harness.push_event(gst::event::FlushStart::new())),
        }
        assert!(without_hanging(|| waiter.join().unwrap()));
    }
}

#[test]
fn downstream_errors_go_upstream_until_a_flush() {
    for error in [FlowError::Eos, FlowError::NotLinked, FlowError::NotNegotiated, FlowError::Error]
    {
        let mut harness = harness("tbdtrack", &tiny());
        let is_failing = Arc::new(AtomicBool::new(true));
        refuse_frames(&harness, error, is_failing.clone());
        assert_eq!((0..20).find_map(|number| harness.push(tiny_frame(number)).err()), Some(error));
        assert!(harness.push_event(gst::event::FlushStart::new()));
        is_failing.store(false, Ordering::Relaxed);
        resume(&mut harness);
        assert_eq!(offsets(&pass(&mut harness, (30..32).map(tiny_frame))), [30, 31]);
    }
}

#[test]
fn an_error_for_the_last_frames_is_posted() {
    let mut harness = harness("tbdtrack lookahead=4", &tiny());
    refuse_frames(&harness, FlowError::NotNegotiated, Arc::new(true.into()));
    pass(&mut harness, (0..2).map(tiny_frame));
    assert_one_error(&errors(&harness), "Downstream refused");
}

fn refuse_frames(harness: &Harness, error: FlowError, is_failing: Arc<AtomicBool>) {
    harness.sinkpad().unwrap().add_probe(PadProbeType::BUFFER, move |_, info| {
        if !is_failing.load(Ordering::Relaxed) {
            return PadProbeReturn::Ok;
        }
        info.flow_res = Err(error);
        PadProbeReturn::Handled
    });
}

#[test]
fn latency_is_the_lookahead_and_the_deadline() {
    let ms = ClockTime::from_mseconds;
    tiny();
    for (rate, lookahead, added) in [(50, 0, 30), (50, 8, 190), (0, 0, 30), (0, 2, 110)] {
        let info = VideoInfo::builder(VideoFormat::Gray8, 32, 24).fps(rate).build().unwrap();
        let mut harness = harness(&format!("tbdtrack lookahead={lookahead}"), &info);
        harness.set_live(true);
        harness.set_upstream_latency(ms(7));
        assert_eq!(harness.query_latency(), Some(ms(7 + added)));
        messages(&harness, gst::MessageType::Latency);
        harness.element().unwrap().set_property("processing-deadline", ms(5).nseconds());
        assert_eq!(messages(&harness, gst::MessageType::Latency).len(), 1);
        assert_eq!(harness.query_latency(), Some(ms(7 + added - 25)));
    }
}

#[test]
fn frames_need_neither_a_rate_nor_times() {
    tiny();
    let info = VideoInfo::builder(VideoFormat::Gray8, 32, 24).build().unwrap();
    let frames = (0..9).map(|number| gst::Buffer::from_slice(bytes(&tiny_frame(number))));
    let records = records(&pass(&mut harness("tbdtrack lookahead=2", &info), frames));
    assert!(
        records
            .iter()
            .map(|r| (r.frame, r.pts_ns, r.duration_ns))
            .eq((0..9).map(|n| (n, None, None)))
    );
}

#[test]
fn allocation_asks_for_the_held_frames_and_no_cropping() {
    let mut harness = harness("tbdtrack lookahead=8", &tiny());
    harness.add_propose_allocation_meta(gst_video::VideoMeta::meta_api(), None);
    harness.add_propose_allocation_meta(gst_video::VideoCropMeta::meta_api(), None);
    let mut query = gst::query::Allocation::new(tiny().to_caps().ok().as_ref(), true);
    assert!(harness.srcpad().unwrap().peer_query(&mut query));
    assert_eq!(query.allocation_pools().next().unwrap().2, 11);
    assert!(query.find_allocation_meta::<gst_video::VideoMeta>().is_some());
    assert!(query.find_allocation_meta::<gst_video::VideoCropMeta>().is_none());
}

#[test]
fn a_pool_of_three_buffers_keeps_flowing() {
    let output = without_hanging(|| {
        let mut harness = harness("tbdtrack lookahead=8", &tiny());
        let pool = gst::BufferPool::new();
        let mut config = pool.config();
        config.set_params(None, tiny().size() as u32, 3, 3);
        pool.set_config(config).unwrap();
        pool.set_active(true).unwrap();
        let frames = (0..30).map(|number| {
            let mut frame = pool.acquire_buffer(None).unwrap();
            frame.make_mut().map_writable().unwrap().fill(number);
            frame
        });
        pass(&mut harness, frames)
    });
    assert!(output.iter().map(|frame| bytes(frame)).eq((0..30).map(|n| vec![n; 32 * 24])));
}

#[test]
fn a_frame_is_kept_only_if_it_is_shared_and_its_pool_can_grow() {
    let video = clip::info(VideoFormat::I420, 32, 24);
    for (most, is_shared, is_kept) in [(0, true, true), (0, false, false), (9, true, false)] {
        let mut harness = harness("tbdtrack overlay=false", &video);
        let pool = gst::BufferPool::new();
        let mut config = pool.config();
        config.set_params(None, video.size() as u32, 0, most);
        pool.set_config(config).unwrap();
        pool.set_active(true).unwrap();
        let mut frame = pool.acquire_buffer(None).unwrap();
        frame.make_mut().map_writable().unwrap().fill(90);
        let decoders_hold = is_shared.then(|| frame.clone());
        harness.push(frame).unwrap();
        let output = harness.pull().unwrap();
        let last = decoders_hold.unwrap_or(output);

        let is_free = last.is_writable() && last.is_all_memory_writable();
        assert_eq!(!is_free, is_kept, "{most} {is_shared}");
    }
}

#[test]
fn a_pipeline_seeks_pauses_and_restarts() {
    let run = Run::new(
        "tbdtestsrc ! video/x-raw,width=64,height=48,framerate=25/1 ! tbdtrack name=tracker lookahead=4 \
         ! fakesink name=sink tracker.meta ! fakesink name=records",
    );
    let (frames, lines) = (run.collect("sink"), run.collect("records"));
    for first in [100, 20] {
        run.preroll();
        frames.lock().clear();
        lines.lock().clear();
        let set = gst::SeekType::Set;
        run.0
            .seek(1.0, gst::SeekFlags::FLUSH, set, PERIOD * first, set, PERIOD * (first + 30))
            .unwrap();
        run.set_state(gst::State::Playing);
        run.preroll();
        run.play();
        for stream in [&frames, &lines] {
            assert!(
                stream
                    .lock()
                    .iter()
                    .map(|b| b.pts().unwrap())
                    .eq((first..first + 30).map(|n| PERIOD * n))
            );
        }
        run.set_state(gst::State::Null);
    }
}

#[test]
fn lookahead_changes_while_playing_with_no_frame_lost() {
    let mut harness = harness("tbdtrack", &tiny());
    for (round, lookahead) in (0..).zip([8u32, 0, 120, 3, 0]) {
        harness.element().unwrap().set_property("lookahead", lookahead);
        push(&mut harness, round * 10..round * 10 + 10);
    }
    wait_until(|| harness.buffers_received() == 50);
    assert!(offsets(&pass(&mut harness, [])).into_iter().eq(0..50));
    let stats = harness.element().unwrap().property::<gst::Structure>("stats");
    let [frames, skipped, median, most] = ["frames", "skipped", "latency-p50", "latency-max"]
        .map(|name| stats.get::<u64>(name).unwrap());
    assert!((frames, skipped) == (50, 0) && 0 < median && median <= most, "{stats}");
}

#[test]
fn a_flood_of_events_behind_a_held_frame_does_not_stall() {
    let mut harness = harness("tbdtrack lookahead=8", &tiny());
    push(&mut harness, 0..1);
    let upstream = harness.srcpad().unwrap();
    let cue = || gst::event::CustomDownstream::new(gst::Structure::new_empty("cue"));
    without_hanging(move || (0..3000).for_each(|_| assert!(upstream.push_event(cue()))));
    assert_eq!(harness.pull().unwrap().offset(), 0);
    let cues = std::iter::repeat_with(|| harness.pull_event().unwrap().type_());
    assert!(cues.skip(3).take(3000).all(|kind| kind == EventType::CustomDownstream));
}

#[test]
fn a_pause_completes_when_the_records_sink_is_ahead_of_the_videos() {
    let run = Run::new(
        "tbdtestsrc ! video/x-raw,width=64,height=48,framerate=1/600 ! tbdtrack name=tracker \
         ! fakesink sync=true tracker.meta ! appsink name=records sync=false",
    );
    let sink = run.element("records").downcast::<gst_app::AppSink>().unwrap();
    run.set_state(gst::State::Playing);
    // The second frame now waits for its time, with its record gone ahead.
    (0..2).for_each(|_| _ = sink.pull_sample().unwrap());
    run.preroll();
}
