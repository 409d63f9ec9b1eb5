//! Trails under a moving camera, and the shot tracer.

use gst_video::VideoFormat;
use tbd::{Curve, Event, EventKind, Homography, Object, Point, Record, State};

use crate::support::clip::info;
use crate::support::key::{flight, key, key_on, nothing};

const TRACER: &str = "trail-mode=tracer outline=false bounce-marks=false";

/// A frame with no ball, in which the scene has moved 10 px down.
fn tilt(number: u64) -> Record {
    let mut record = nothing(number, State::Analysed);
    record.camera = Some(Homography([1.0, 0.0, 0.0, 0.0, 1.0, 10.0, 0.0, 0.0, 1.0]));
    record
}

#[test]
fn trails_and_marks_stay_on_the_scene_at_any_size_unless_the_screen_is_asked_for() {
    let mut records: Vec<Record> = (0..6).map(flight).chain((6..10).map(tilt)).collect();
    records[2].objects[0].events.push(Event::new(EventKind::Bounce, 0.5, 70.0, 100.0));
    for (style, scale, shown, empty) in
        [("", 1, 140, 100), ("", 2, 140, 100), ("trail-anchor=screen", 1, 100, 140)]
    {
        let video = info(VideoFormat::I420, 320 * scale as u32, 180 * scale as u32);
        let picture = key_on(&video, &format!("trail-length=2 {style}"), records.clone());
        assert!(picture.alpha(120 * scale, shown * scale) > 100, "{style} at {scale}");
        assert!(picture.at(70 * scale, shown * scale)[2] > 200, "the mark is white");
        assert_eq!(picture.alpha(120 * scale, empty * scale), 0);
    }
}

#[test]
fn a_record_that_comes_twice_or_not_at_all_does_not_make_a_trail_slip() {
    for numbers in [&[6, 7, 7, 8, 9][..], &[6, 9]] {
        let records = (0..6).map(flight).chain(numbers.iter().copied().map(tilt));
        assert!(key("trail-length=2", records).alpha(120, 140) > 100, "{numbers:?}");
    }
}

#[test]
fn a_ball_that_is_held_still_leaves_a_trail() {
    let held = |number| {
        let (mut record, place) = (tilt(number), Point::new(160.0, 40.0));
        record.objects.push(Object::new(0, 4.0, Curve::line(place, place)));
        record
    };
    let picture = key("trail-length=2", (0..10).map(held));
    assert!(picture.alpha(160, 100) > 100 && picture.alpha(160, 30) == 0);
}

#[test]
fn a_camera_that_makes_no_sense_drops_the_trail() {
    for numbers in [[0.0; 9], [1e308; 9], [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, -1.0, 0.0, 1.0]] {
        let mut broken = tilt(6);
        broken.camera = Some(Homography(numbers));
        assert!(key("", (0..6).map(flight).chain([broken])).is_blank());
    }
}

#[test]
fn the_tracer_keeps_a_whole_shot_until_the_next_has_begun() {
    let shot = || (0..12).map(flight).chain((12..200).map(|n| nothing(n, State::Analysed)));
    let next = |number: u64| {
        let mut record = nothing(number, State::Analysed);
        let at = |frames: f64| Point::new(50.0, 20.0 + 4.0 * (number as f64 - 200.0 + frames));
        record.objects.push(Object::new(1, 4.0, Curve::line(at(0.0), at(1.0))));
        record
    };
    let kept = key(TRACER, shot().chain((200..202).map(next)));
    assert!((35..255).all(|x| kept.alpha(x, 100) == 255));
    let replaced = key(TRACER, shot().chain((200..208).map(next)));
    assert_eq!([replaced.alpha(150, 100), replaced.alpha(50, 30)], [0, 255]);
}

#[test]
fn a_hit_starts_a_new_shot_and_a_short_rebound_does_not() {
    for (kind, alpha) in [(EventKind::Hit, 0), (EventKind::Bounce, 255)] {
        let mut records: Vec<Record> = (0..12).map(flight).collect();
        records[9].objects[0].events.push(Event::new(kind, 0.5, 210.0, 100.0));
        let picture = key(TRACER, records);
        assert_eq!([picture.alpha(100, 100), picture.alpha(240, 100)], [alpha, 255]);
    }
}

#[test]
fn a_return_with_no_event_starts_a_new_shot() {
    let back = |number: u64| {
        let mut record = nothing(number, State::Analysed);
        record.objects = flight(18 - number).objects;
        record
    };
    let picture = key(TRACER, (0..10).map(flight).chain((10..13).map(back)));
    assert_eq!([picture.alpha(100, 100), picture.alpha(190, 100)], [0, 255]);
}
