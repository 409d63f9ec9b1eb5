//! Rates, timecodes and times of day, and a file of records that outlives the element.

use gst::prelude::*;
use tbd::Record;

use crate::support::clip::{Clip, tiny, tiny_frame};
use crate::support::run::Run;
use crate::support::*;

fn speed_after(element: &str, event: gst::Event) -> f64 {
    let clip = Clip::new(1);
    let mut harness = harness(element, &clip.info);
    assert!(harness.push_event(event));
    records(&pass(&mut harness, clip.frames(0..10)))[9].objects[0].speed_px_s.unwrap()
}

fn segment(rate: f64, applied_rate: f64) -> gst::Event {
    init();
    let mut segment = gst::FormattedSegment::<gst::ClockTime>::new();
    segment.set_rate(rate);
    segment.set_applied_rate(applied_rate);
    gst::event::Segment::new(&segment)
}

#[test]
fn speeds_follow_the_applied_rate_a_phone_s_tag_and_the_property() {
    let tagged = |rate: u32| {
        let (mut tags, text) = (gst::TagList::new(), format!("COM.ANDROID.CAPTURE.FPS={rate}"));
        tags.make_mut()
            .add::<gst::tags::ExtendedComment>(&text.as_str(), gst::TagMergeMode::Append);
        gst::event::Tag::new(tags)
    };
    let plain = speed_after("tbdtrack", segment(1.0, 1.0));
    for (element, event, factor) in [
        ("tbdtrack", segment(1.0, 0.5), 2.0),
        ("tbdtrack", tagged(100), 4.0),
        ("tbdtrack", tagged(30), 1.0),
        ("tbdtrack capture-rate=75", tagged(100), 3.0),
    ] {
        assert!(
            (speed_after(element, event) / plain / factor - 1.0).abs() < 0.01,
            "{element}: {factor}"
        );
    }
}

#[test]
fn playing_backwards_gets_a_warning() {
    let mut harness = harness("tbdtrack", &tiny());
    harness.push_event(segment(-1.0, 1.0));
    assert_eq!(messages(&harness, gst::MessageType::Warning).len(), 1);
}

#[test]
fn a_timecode_reaches_the_record_and_the_key() {
    let run = Run::new(
        "videotestsrc num-buffers=3 ! video/x-raw,framerate=30000/1001 \
         ! timecodestamper drop-frame=true set-internal-timecode=10:00:59;28 ! tbdtrack ! tee name=t \
         t. ! queue ! fakesink name=plain t. ! queue ! tbdoverlay key=true ! fakesink name=sink",
    );
    let plain = run.collect("plain");
    let key = run.output().pop().unwrap();
    assert_eq!(key.meta::<gst_video::VideoTimeCodeMeta>().unwrap().tc().minutes(), 1);
    assert_eq!(records(&plain.lock())[2].timecode.as_deref(), Some("10:01:00;02"));
}

#[test]
fn the_time_of_day_is_the_source_s_or_else_live_the_clock_s() {
    let mut harness = harness("tbdtrack", &tiny());
    let (mut stamped, ntp) = (tiny_frame(0), gst::Caps::new_empty_simple("timestamp/x-ntp"));
    gst::ReferenceTimestampMeta::add(
        stamped.make_mut(),
        &ntp,
        gst::ClockTime::from_seconds(2_208_988_807),
        None,
    );
    let found = records(&pass(&mut harness, [stamped, tiny_frame(1)]));
    assert_eq!([found[0].utc_ns, found[1].utc_ns], [Some(7_000_000_000), None]);

    let now = || std::time::UNIX_EPOCH.elapsed().unwrap().as_nanos() as u64;
    let before = now();
    let live = records(
        &Run::new("videotestsrc is-live=true num-buffers=5 ! tbdtrack ! fakesink name=sink")
            .output(),
    );
    assert!((before..now()).contains(&live[4].utc_ns.unwrap()));
}

#[test]
fn appending_goes_on_from_the_last_whole_record_and_a_rotated_file_has_no_hole() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let element = format!("tbdtrack append=true location={}", file.path().display());
    let text = || std::fs::read_to_string(&file).unwrap();
    let numbers =
        || Vec::from_iter(parse_lines(&text()).iter().map(|record: &Record| record.frame));
    pass(&mut harness(&element, &tiny()), (0..3).map(tiny_frame));
    std::fs::write(&file, &text()[..text().len() - 9]).unwrap();
    let mut again = harness(&element, &tiny());
    again.push_and_pull(tiny_frame(0)).unwrap();
    assert_eq!(numbers(), [0, 1, 2]);
    std::fs::write(&file, "").unwrap();
    again.push_and_pull(tiny_frame(1)).unwrap();
    assert_eq!(numbers(), [3]);
}

#[test]
fn the_meta_pad_alone_may_be_linked() {
    let run = Run::new("videotestsrc num-buffers=20 ! tbdtrack name=t t.meta ! fakesink name=sink");
    assert_eq!(run.output().len(), 20);
}

#[test]
fn the_debug_view_leaves_the_record_s_meta_as_plain_text() {
    let clip = Clip::new(1);
    let output = pass(&mut harness("tbdtrack debug-view=true", &clip.info), clip.frames(0..8));
    let meta = gst::meta::CustomMeta::from_buffer(&output[7], "TbdRecordMeta").unwrap();
    assert!(meta.structure().iter().all(|(_, value)| value.serialize().is_ok()));
    assert!(gst::meta::CustomMeta::from_buffer(&output[7], "TbdDebugViewMeta").is_ok());
}
