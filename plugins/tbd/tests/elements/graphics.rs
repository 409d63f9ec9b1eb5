use gst_video::{VideoFormat, VideoInfo};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tbd::{Curve, Event, EventKind, Object, Piece, Record, State};

use crate::support::clip::{self, Clip, formats, info, with_record};
use crate::support::key::{Picture, flight, key, key_on, nothing};
use crate::support::run::{Run, SCENE};
use crate::support::{bytes, harness, pass};

#[test]
fn a_trail_fades_and_narrows_over_its_length() {
    // The head is at x = 260, and 0.32 s is 160 px.
    let picture = key(
        "trail-length=0.32 trail-width=10 colour=0xff20a0ff outline=false",
        (0..12).map(flight),
    );
    assert_eq!(picture.at(258, 100), [0x20, 0xa0, 0xff, 255]);
    let along: Vec<u8> = (100..260).map(|x| picture.alpha(x, 100)).collect();
    assert!(along.windows(2).all(|pair| pair[0] <= pair[1] && pair[1] - pair[0] < 12), "{along:?}");
    assert!(picture.alpha(95, 100) == 0 && picture.alpha(110, 100) > 0);
    let width = |x: usize| (0..180).filter(|y| picture.at(x, *y)[2] > 200).count();
    assert!((9..=10).contains(&width(255)) && width(150) <= 5, "{} {}", width(255), width(150));
    let edge = picture.at(250, 105);
    assert!(edge[3] > 0 && edge[3] < 255, "the edge is not smooth: {edge:?}");
}

#[test]
fn colours_follow_the_object_or_its_speed() {
    let head = |style: &str, id: u64| {
        let mut records: Vec<Record> = (0..4).map(flight).collect();
        records.iter_mut().for_each(|record| record.objects[0].id = id);
        key(&format!("outline=false {style}"), records).at(98, 100)
    };
    assert_eq!(head("colour-mode=fixed", 0), head("colour-mode=fixed", 1));
    assert_ne!(head("colour-mode=object", 0), head("colour-mode=object", 1));
    let [slow, fast] =
        [50_000, 500].map(|top| head(&format!("colour-mode=speed top-speed={top}"), 0));
    assert!(slow[2] > 2 * slow[0] && fast[0] / 2 > fast[2], "{slow:?} {fast:?}");
}

#[test]
fn the_outline_is_round_after_scaling_and_on_wide_pixels() {
    crate::support::init();
    let wide = VideoInfo::builder(VideoFormat::Nv12, 320, 360).fps(25).par((2, 1)).build().unwrap();
    for (info, centre, reach) in [(info(VideoFormat::V210, 640, 360), 200, 26), (wide, 100, 13)] {
        let picture = key_on(&info, "trail-length=0", [flight(3)]);
        for (x, y) in
            [(centre + reach, 200), (centre, 200 - 25), (centre, 200 + 26), (centre - 5, 200)]
        {
            assert!(picture.alpha(x, y) > 80, "{x}, {y} in {}", info.format());
        }
        assert_eq!(picture.alpha(centre + reach / 2, 200), 0);
        assert_eq!(picture.alpha(centre + reach + 5, 200), 0);
    }
}

#[test]
fn a_bounce_is_a_corner_of_the_trail_and_is_marked_for_a_while() {
    let mut records: Vec<Record> = (0..4).map(flight).collect();
    records[2].objects[0].events.push(Event::new(EventKind::Bounce, -0.1, 60.0, 140.0));
    assert!(key("bounce-marks=false", records.clone()).alpha(60, 140) > 150);
    assert_eq!(key("bounce-marks=false trail-length=0", records.clone()).alpha(60, 140), 0);
    let later = |number| records.iter().cloned().chain([nothing(number, State::Analysed)]);
    assert_eq!(key("trail-length=0", later(5)).at(60, 140)[..3], [255; 3]);
    assert!(key("", later(30)).is_blank());
}

#[test]
fn the_label_gives_the_median_speed_in_its_unit() {
    let label = |unit: &str, speeds: [f64; 3]| {
        let mut records: Vec<Record> = (0..3).map(flight).collect();
        records.iter_mut().zip(speeds).for_each(|(r, kmh)| r.objects[0].speed_kmh = Some(kmh));
        key(&format!("trail-length=0 outline=false speed-label={unit}"), records)
    };
    assert!(label("none", [100.0; 3]).is_blank());
    assert!(key("trail-length=0 outline=false", (0..3).map(flight)).is_blank());
    assert!(label("kmh", [100.0; 3]) == label("kmh", [99.0, 100.2, 900.0]));
    assert!(label("kmh", [100.0; 3]) != label("kmh", [101.0; 3]));
    // 62 mph reaches from 98.97 to 100.58 km/h.
    assert!(label("mph", [99.0; 3]) == label("mph", [100.5; 3]));
    assert!(label("mph", [100.5; 3]) != label("mph", [100.7; 3]));
}

#[test]
fn trails_outlast_skips_but_not_cuts_jumps_or_flushes() {
    let then = |last: Record| key("", (2..6).map(flight).chain([last]));
    assert!(!then(nothing(6, State::Skipped)).is_blank());
    assert!(then(nothing(6, State::Cut)).is_blank());
    assert!(then(nothing(1, State::Analysed)).is_blank());
    assert!(then(flight(5)) == key("", (2..6).map(flight)));

    let info = info(VideoFormat::Rgba, 320, 180);
    let frame = |r: Record| with_record(clip::frame(vec![0; info.size()], r.frame), &r);
    let mut harness = harness("tbdoverlay", &info);
    harness.push_and_pull(frame(flight(0))).unwrap();
    crate::streaming::flush(&mut harness);
    let drawn = harness.push_and_pull(frame(nothing(1, State::Analysed))).unwrap();
    assert!(Picture(bytes(&drawn), 320).is_blank());
}

#[test]
fn frames_are_copied_only_when_shared_and_drawn_on() {
    let info = info(VideoFormat::I420, 320, 180);
    let address = |frame: &gst::Buffer| frame.map_readable().unwrap().as_ptr();
    for (record, is_shared, is_copied) in [
        (nothing(0, State::Analysed), true, false),
        (flight(0), false, false),
        (flight(0), true, true),
    ] {
        let frame = with_record(clip::frame(vec![0; info.size()], 0), &record);
        let (before, _kept) = (address(&frame), is_shared.then(|| frame.clone()));
        let drawn = harness("tbdoverlay", &info).push_and_pull(frame).unwrap();
        assert_eq!(address(&drawn) != before, is_copied);
        assert_eq!(gsttbd::record(&drawn), Some(record));
    }
}

#[test]
fn one_tracker_serves_a_clean_feed_a_dressed_one_and_a_key() {
    let run = Run::new(&format!(
        "tbdtestsrc num-buffers=16 {SCENE} ! tbdtrack overlay=false ! tee name=t \
         t. ! queue ! fakesink name=clean t. ! queue ! tbdoverlay ! fakesink name=dressed \
         t. ! queue ! videoscale ! video/x-raw,width=960,height=544 ! tbdoverlay key=true \
         ! video/x-raw,format=RGBA ! fakesink name=key"
    ));
    let feeds = ["clean", "dressed", "key"].map(|name| run.collect(name));
    run.play();
    let [clean, dressed, key] = feeds.map(|feed| feed.lock()[15].clone());
    let last_of = |tail: &str| {
        let run =
            Run::new(&format!("tbdtestsrc num-buffers=16 {SCENE} ! {tail} ! fakesink name=sink"));
        bytes(&run.output()[15])
    };
    assert!(bytes(&clean) == last_of("identity"));
    assert!(bytes(&dressed) == last_of("tbdtrack") && bytes(&dressed) != bytes(&clean));
    assert_eq!((key.pts(), key.duration()), (clean.pts(), clean.duration()));
    let ball = gsttbd::record(&clean).unwrap().objects[0].curve.at(0.5) * 2.0;
    assert!(Picture(bytes(&key), 960).alpha(ball.x as usize + 1, ball.y as usize + 1) > 200);
}

#[test]
fn the_debug_view_reaches_an_overlay_downstream() {
    let clip = Clip::new(1);
    let tracked = pass(
        &mut harness("tbdtrack overlay=false debug-view=true", &clip.info),
        clip.frames(0..14),
    );
    let view = |style: &str| {
        let mut harness =
            harness(&format!("tbdoverlay key=true trail-length=0 {style}"), &clip.info);
        Picture(bytes(&harness.push_and_pull(tracked[13].clone()).unwrap()), 481)
    };
    let (plain, debug) = (view(""), view("debug-view=true"));
    let panels = |picture: &Picture| [51, 147, 243].map(|x| picture.at(x, 51));
    assert!(panels(&debug).iter().all(|pixel| pixel[3] == 255) && panels(&plain) != panels(&debug));
    assert!(panels(&debug)[2][0] > 128, "the middle of the mask is not solid");
}

fn any_record() -> impl Strategy<Value = Record> {
    let number = || prop_oneof![8 => -20.0..60.0, 1 => -1e6..1e6, 1 => prop::num::f64::NORMAL];
    let piece = || prop::array::uniform8(number());
    let size = prop_oneof![4 => Just(37), 1 => Just(0), 1 => any::<u32>()];
    (0u64..6, size, prop::collection::vec(piece(), 1..3), piece()).prop_map(
        |(frame, size, pieces, v)| {
            let piece = |p: [f64; 8]| Piece {
                t: [p[0] / 40.0, p[1] / 40.0],
                x: [p[2], p[3], p[4]],
                y: [p[5], p[6], p[7]],
            };
            let curve = Curve::try_from(pieces.into_iter().map(piece).collect::<Vec<_>>()).unwrap();
            let mut object = Object::new(frame % 2, v[0], curve);
            (object.speed_px_s, object.speed_kmh) = (Some(v[1]), Some(v[2]));
            object.events.push(Event::new(EventKind::Hit, v[3] / 40.0, v[4], v[5]));
            let mut record = Record::new(clip::stamp(frame), size, size, State::Analysed);
            (record.exposure, record.objects) = (Some(v[6]), vec![object]);
            record
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 96, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn any_records_can_be_drawn_on_any_frame(
        records in prop::collection::vec(any_record(), 1..8),
        format in prop::sample::select(formats().collect::<Vec<_>>()),
        (width, height) in (1u32..40, 1u32..40),
    ) {
        let info = info(format, width, height);
        let frames = records.iter().map(|r| with_record(clip::frame(vec![77; info.size()], r.frame), r));
        let output = pass(&mut harness("tbdoverlay colour-mode=speed", &info), frames);
        prop_assert_eq!(output.len(), records.len());
    }
}
