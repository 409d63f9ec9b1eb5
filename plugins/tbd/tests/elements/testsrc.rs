use gst::ClockTime;
use gst::prelude::*;
use tbd::eval::{Truth, score};

use crate::support::clip::Clip;
use crate::support::run::Run;
use crate::support::{assert_one_error, bytes};

const CLIP: &str = "radius=6 speed=3 ! video/x-raw,width=481,height=271,framerate=25/1";

#[test]
fn frames_and_truth_are_those_of_the_scene() {
    let (clip, folder) = (Clip::new(3), tempfile::tempdir().unwrap());
    let path = folder.path().join("truth é #1.jsonl");
    let run = Run::new(&format!(
        "tbdtestsrc name=source num-buffers=30 objects=3 {CLIP} ! fakesink name=sink"
    ));
    run.element("source").set_property("truth-location", path.to_str());
    let frames = run.output();
    assert_eq!(frames.len(), 30);
    for (frame, expected) in frames.iter().zip(clip.frames(0..30)) {
        assert_eq!((frame.pts(), frame.duration()), (expected.pts(), expected.duration()));
        let luma = |frame| {
            bytes(frame)
                .chunks(484)
                .take(271)
                .flat_map(|row| &row[..481])
                .copied()
                .collect::<Vec<_>>()
        };
        assert!(luma(frame) == luma(&expected));
    }
    let text = std::fs::read_to_string(path).unwrap();
    let truth = Truth::from_json_lines(&text).unwrap();
    let perfect: Vec<_> = (0..30).map(|number| clip.scene.record(number)).collect();
    assert_eq!((truth.frames().count(), truth.most_objects()), (30, 3));
    assert!(score(&truth, &perfect).tiou.unwrap() > 0.999);
    let bounces = perfect.iter().flat_map(|r| &r.objects).map(|o| o.events.len()).sum::<usize>();
    assert!(bounces > 0 && text.matches("\"bounce\"").count() == bounces);
}

#[test]
fn a_seek_gives_the_frames_of_its_range() {
    let run = Run::new(
        "tbdtestsrc ! video/x-raw,width=64,height=48,framerate=30000/1001 ! fakesink name=sink",
    );
    run.preroll();
    let frames = run.collect("sink");
    let [start, stop] = [100, 101].map(ClockTime::from_seconds);
    let set = gst::SeekType::Set;
    run.0.seek(1.0, gst::SeekFlags::FLUSH, set, start, set, stop).unwrap();
    run.play();
    let frames = frames.lock();
    assert!(frames.iter().map(|frame| frame.offset()).eq(2997..=3026));
    assert_eq!(frames[0].pts(), Some(ClockTime::from_nseconds(99_999_900_000)));
}

#[test]
fn a_live_source_follows_the_clock_and_says_so() {
    let run =
        Run::new(&format!("tbdtestsrc is-live=true num-buffers=6 {CLIP} ! fakesink name=sink"));
    assert_eq!(run.0.set_state(gst::State::Paused), Ok(gst::StateChangeSuccess::NoPreroll));
    let last = run.output()[5].pts().unwrap();
    assert!(last >= ClockTime::from_mseconds(200) && run.0.current_running_time().unwrap() >= last);
    let mut query = gst::query::Latency::new();
    assert!(run.element("sink").static_pad("sink").unwrap().peer_query(&mut query));
    assert_eq!(query.result(), (true, ClockTime::from_mseconds(40), None));
}

#[test]
fn what_cannot_be_made_is_named() {
    let run = Run::new("tbdtestsrc radius=200 ! fakesink");
    assert!(run.errors()[0].contains("a radius of 200 px needs a frame of 1200 px a side"));
    let run = Run::new("tbdtestsrc truth-location=/no/such/folder/truth ! fakesink");
    assert_one_error(&run.errors()[..1], "/no/such/folder/truth");
}
