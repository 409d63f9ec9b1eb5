//! Seeks, flushes and changes of state, caps and lookahead, in a seeded random order.

use std::sync::Arc;
use std::time::Duration;

use gst::prelude::*;
use gst::{EventType, PadProbeReturn, PadProbeType, SeekFlags, SeekType, State};
use parking_lot::Mutex;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::support::clip::PERIOD;
use crate::support::run::Run;
use crate::support::{error_text, without_hanging};

const STEPS: usize = 1000;

#[derive(Debug, Clone)]
enum Step {
    Seek(u64),
    Flush,
    State(State),
    Caps(i32),
    Lookahead(u32),
    /// Plays this many frames up to EOS, by which time none may be left inside.
    Finish(u64),
}

fn any_step() -> impl Strategy<Value = Step> {
    let states = vec![State::Null, State::Ready, State::Paused, State::Playing, State::Playing];
    prop_oneof![
        3 => (0..9999u64).prop_map(Step::Seek),
        2 => Just(Step::Flush),
        4 => prop::sample::select(states).prop_map(Step::State),
        2 => (30..60).prop_map(Step::Caps),
        1 => (0..9u32).prop_map(Step::Lookahead),
        1 => (1..20u64).prop_map(Step::Finish),
    ]
}

/// Follows every frame into the element and out of it.
#[derive(Default)]
struct Ledger {
    /// For each frame that went in: its width, and whether it was the first after a flush or a start.
    entered: Vec<(u32, bool)>,
    is_after_break: bool,
    /// The number of the frame that is due out next.
    due: usize,
    left: usize,
    wanted_width: i32,
    faults: Vec<String>,
}

impl Ledger {
    fn enter(&mut self, pad: &gst::Pad, info: &mut gst::PadProbeInfo) {
        if let Some(frame) = info.buffer_mut() {
            frame.make_mut().set_offset_end(self.entered.len() as u64);
            self.entered.push((width(pad), std::mem::take(&mut self.is_after_break)));
        } else if let Some(event) = info.event() {
            self.is_after_break |=
                matches!(event.type_(), EventType::FlushStop | EventType::StreamStart);
        }
    }

    fn leave(&mut self, pad: &gst::Pad, info: &mut gst::PadProbeInfo) {
        let Some(frame) = info.buffer() else { return };
        let number = frame.offset_end() as usize;
        let (entered_width, is_after_break) = self.entered[number];
        let record = gsttbd::record(frame).map(|record| (record.pts_ns, record.width));
        if number < self.due || (number > self.due && !is_after_break) {
            self.faults.push(format!("frame {number} left when {} was due", self.due));
        }
        if width(pad) != entered_width
            || record != Some((frame.pts().map(Into::into), entered_width))
        {
            self.faults.push(format!("frame {number} left with the caps or the record of another"));
        }
        (self.due, self.left) = (number + 1, self.left + 1);
    }
}

fn width(pad: &gst::Pad) -> u32 {
    pad.current_caps().map_or(0, |caps| gst_video::VideoInfo::from_caps(&caps).unwrap().width())
}

fn take(step: &Step, run: &Run, ledger: &Mutex<Ledger>) {
    let tracker = run.element("tracker");
    let is_started = tracker.current_state() >= State::Paused;
    let seek = |by: &str, first: u64, count: u64| {
        let (start, stop) = (PERIOD * first, PERIOD * (first + count));
        run.element(by)
            .seek(1.0, SeekFlags::FLUSH, SeekType::Set, start, SeekType::Set, stop)
            .unwrap();
    };
    match *step {
        Step::Seek(frame) if is_started => seek("sink", frame, 1 << 30),
        Step::Flush if is_started => {
            let pad = tracker.static_pad("sink").unwrap();
            pad.send_event(gst::event::FlushStart::new());
            // The source stops when it finds the pad flushing, and only a seek starts it again.
            seek("source", 0, 1 << 30);
        }
        Step::Seek(_) | Step::Flush => run.set_state(State::Playing),
        Step::State(state) => run.set_state(state),
        Step::Caps(width) => {
            ledger.lock().wanted_width = width;
            run.element("source").static_pad("src").unwrap().mark_reconfigure();
        }
        Step::Lookahead(frames) => tracker.set_property("lookahead", frames),
        Step::Finish(count) => {
            run.preroll();
            seek("records", 7, count);
            run.play();
            let ledger = ledger.lock();
            assert_eq!(ledger.due, ledger.entered.len(), "frames were left inside at EOS");
        }
    }
    let bus = run.0.bus().unwrap();
    let errors = bus.iter().filter_map(|message| error_text(&message));
    assert_eq!(errors.collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn no_deadlock_and_no_frame_lost_or_reordered() {
    // Sinks that preroll asynchronously make GstBin itself lose state changes at this pace, and a
    // capsfilter turns an event that meets its own shutdown into an error. So neither is used.
    let run = Arc::new(Run::new(
        "tbdtestsrc name=source ! tbdtrack name=tracker lookahead=4 ! fakesink name=sink async=false \
         tracker.meta ! fakesink name=records async=false",
    ));
    let ledger = Arc::new(Mutex::new(Ledger { wanted_width: 32, ..Ledger::default() }));
    let (source, wishes) = (run.element("source").static_pad("src").unwrap(), ledger.clone());
    source.add_probe(PadProbeType::QUERY_DOWNSTREAM | PadProbeType::PULL, move |_, info| {
        if let gst::QueryViewMut::Caps(query) = info.query_mut().unwrap().view_mut() {
            let size =
                gst_video::VideoCapsBuilder::new().width(wishes.lock().wanted_width).height(24);
            let wanted = size.framerate(25.into()).build();
            query.set_result(&query.result().unwrap().intersect(&wanted));
        }
        PadProbeReturn::Ok
    });
    for (pad, note) in
        [("sink", Ledger::enter as fn(&mut _, &_, &mut gst::PadProbeInfo)), ("src", Ledger::leave)]
    {
        let (pad, ledger) = (run.element("tracker").static_pad(pad).unwrap(), ledger.clone());
        pad.add_probe(
            PadProbeType::DATA_DOWNSTREAM | PadProbeType::EVENT_FLUSH,
            move |pad, info| {
                note(&mut ledger.lock(), pad, info);
                PadProbeReturn::Ok
            },
        );
    }
    let (records, faults) = (run.element("records").static_pad("sink").unwrap(), ledger.clone());
    records.add_probe(PadProbeType::BUFFER, move |pad, _| {
        if pad.sticky_event::<gst::event::Segment>(0).is_none() {
            faults.lock().faults.push("a record left before its segment".to_owned());
        }
        PadProbeReturn::Ok
    });
    let steps = prop::collection::vec((any_step(), 0..2000u64), STEPS);
    for (step, pause) in steps.new_tree(&mut TestRunner::deterministic()).unwrap().current() {
        let (run, ledger) = (run.clone(), ledger.clone());
        without_hanging(move || take(&step, &run, &ledger));
        std::thread::sleep(Duration::from_micros(pause));
    }
    run.set_state(State::Null);
    let ledger = ledger.lock();
    assert_eq!(ledger.faults, [""; 0]);
    assert!(ledger.entered.windows(2).filter(|pair| pair[0].0 != pair[1].0).count() > 30);
    assert!(ledger.left > STEPS, "only {} frames came through", ledger.left);
}
