//! Paths, speeds, bounces and identities in clean scenes.

use tbd::eval::score;
use tbd::{Event, EventKind, Point, Record, Status};

use crate::support::*;

#[test]
fn paths_are_right_and_lookahead_improves_them() {
    for seed in 0..4 {
        let scene = scene(|options| options.seed = seed);
        let [causal, patient] = [0, 8].map(|lookahead| rate(&scene, ahead(lookahead)));
        assert_score(causal, 0.95, 0.98, seed);
        assert_score(patient, 0.96, 0.98, seed);
        assert!(patient.tiou > causal.tiou && causal.direction > Some(0.97));
        assert_eq!((causal.id_switches, patient.id_switches), (0, 0));
    }
}

#[test]
fn every_size_speed_and_shutter_is_tracked() {
    let cases = [
        // Height, radius, radii a frame, exposure and the least TIoU.
        (360, 2.0, 4.0, 0.8, 0.9),
        (1080, 2.0, 8.0, 0.3, 0.9),
        (360, 3.0, 8.0, 0.1, 0.88),
        (360, 8.0, 3.0, 0.05, 0.92),
        (360, 8.0, 1.0, 1.0, 0.88),
        (720, 5.0, 20.0, 1.0, 0.78),
        (1080, 40.0, 3.0, 0.9, 0.9),
        (1080, 100.0, 1.5, 0.8, 0.88),
    ];
    for case @ (height, radius, speed, exposure, tiou) in cases {
        let scene = scene(|options| {
            (options.width, options.height) = (height * 16 / 9, height);
            (options.radius, options.speed, options.exposure) = (radius, speed, exposure);
        });
        assert_score(rate(&scene, ahead(0)), tiou, 0.9, case);
    }
}

#[test]
fn exposure_radius_and_speed_are_measured() {
    for exposure in [0.2, 0.5, 1.0] {
        let scene = scene(|options| options.exposure = exposure);
        let known_size = settings(|settings| settings.object_diameter = Some(0.16));
        let records = track(film(&scene, FRAMES), known_size);
        let errors = |of: fn(&tbd::Object, f64) -> f64| {
            median(records.iter().filter_map(|record| {
                let speed = scene.record(record.frame).objects[0].speed_px_s?;
                Some((of(record.objects.first()?, speed) - 1.0).abs())
            }))
        };
        let measured = records.last().unwrap().exposure.unwrap();
        assert!((measured - exposure).abs() < 0.03, "{measured} is not {exposure}");
        assert!(errors(|found, speed| found.speed_px_s.unwrap() / speed) < 0.015);
        assert!(errors(|found, _| found.radius / 8.0) < 0.05);
        assert!(errors(|found, speed| found.speed_kmh.unwrap() / (0.036 * speed)) < 0.05);
    }
}

/// Each with its time in frames.
fn events(records: &[Record], exposure: f64) -> Vec<(f64, Event)> {
    let timed = |record: &Record| {
        let events = record.objects.iter().flat_map(|object| object.events.clone());
        Vec::from_iter(events.map(|event| (record.frame as f64 + event.t * exposure, event)))
    };
    records.iter().flat_map(timed).filter(|(time, _)| (4.0..145.0).contains(time)).collect()
}

#[test]
fn bounces_are_found_within_a_fifth_of_a_frame_and_a_radius_and_a_half() {
    for (seed, exposure, lookahead) in
        [(0, 0.8, 0), (1, 0.8, 8), (2, 0.3, 0), (3, 0.3, 8), (4, 1.0, 0), (5, 0.5, 8)]
    {
        let scene = scene(|options| (options.seed, options.exposure) = (seed, exposure));
        let truth = events(&Vec::from_iter((0..150).map(|n| scene.record(n))), exposure);
        let found = events(&track(film(&scene, 0..150), ahead(lookahead)), exposure);
        let matches = |(time, real): &&(f64, Event)| {
            found.iter().any(|(at, event)| {
                (at - time).abs() < 0.2
                    && Point::new(event.x, event.y).distance(Point::new(real.x, real.y)) < 12.0
                    && event.kind == EventKind::Bounce
            })
        };
        // In a corner, two bounces within about a frame can pass for one.
        let is_alone =
            |time: f64| truth.iter().filter(|other| (other.0 - time).abs() < 1.2).count() == 1;
        let is_real = |time: f64| truth.iter().any(|real| (real.0 - time).abs() < 0.3);

        assert!(truth.len() > 10);
        let is_right = truth.iter().all(|real| matches(&real) || !is_alone(real.0));
        let is_sparing = found.len() <= truth.len() && found.iter().all(|event| is_real(event.0));
        assert!(is_right && is_sparing, "{truth:?}\n{found:?}");
    }
}

#[test]
fn identities_last_through_crossings_with_any_workers() {
    let scene = scene(|options| options.objects = 4);
    let [alone, together] = [1, 3].map(|workers| {
        track(film(&scene, 0..120), settings(|s| (s.max_objects, s.workers) = (4, workers)))
    });
    assert!(alone == together);
    let score = score(&scene.truth(0..120), &alone);
    assert_score(score, 0.93, 0.96, "four balls");
    assert!(score.id_switches <= 2, "{score:?}");
    let is_ranked = |r: &Record| r.objects.is_sorted_by(|a, b| a.confidence >= b.confidence);
    assert!(alone.iter().all(is_ranked));
}

#[test]
fn an_object_that_comes_to_rest_stays_tracked() {
    // Frames of a scene that is exposed briefly, taken ever closer together.
    let scene = scene(|options| (options.speed, options.exposure) = (0.05, 1.0));
    let steps = (0..60).map(|frame: u64| 60_u64.saturating_sub(3 * frame.saturating_sub(10)));
    let numbers = Vec::from_iter(steps.scan(0, |at, step| Some(std::mem::replace(at, *at + step))));
    let images = numbers.iter().zip(0..).map(|(&number, frame)| {
        let mut image = Image::of(&scene, number);
        image.stamp = tbd::Stamp::at_rate(frame, 30.0);
        image
    });
    let records = track(images, ahead(0));
    for (record, &number) in records.iter().zip(&numbers).skip(5) {
        let real = scene.record(number).objects[0].curve.at(0.5);
        let [found] = &record.objects[..] else { panic!("{record:?}") };
        assert!(found.id == 1 && found.curve.at(0.5).distance(real) < 4.0, "{record:?}");
    }
}

#[test]
fn an_occlusion_is_bridged_with_less_confidence() {
    let (scene, empty) = (scene(|_| {}), scene(|options| options.objects = 0));
    let images = film(&scene, 0..120).map(|mut image| {
        image.cover(&Image::of(&empty, image.stamp.frame), 270..370);
        image
    });
    let records = track(images, ahead(8));
    let score = score(&scene.truth(0..120), &records);
    assert_score(score, 0.8, 0.96, "behind a pillar");
    assert_eq!(score.id_switches, 0);
    let confidence = |status| {
        let objects = records.iter().flat_map(|record| &record.objects);
        median(objects.filter(|object| object.status == status).map(|object| object.confidence))
    };
    assert!(confidence(Status::Predicted) < confidence(Status::Measured));
}

#[test]
fn nothing_is_reported_of_an_empty_scene_or_soon_after_the_object_vanishes() {
    let (scene, empty) = (scene(|_| {}), scene(|options| options.objects = 0));
    for (lookahead, grace) in [(0, 4), (8, 0)] {
        let images = film(&empty, 0..20).chain(film(&scene, 20..40)).chain(film(&empty, 40..70));
        let records = track(images, ahead(lookahead));
        let shown =
            Vec::from_iter(records.iter().filter(|r| !r.objects.is_empty()).map(|r| r.frame));
        let first = if lookahead == 0 { 20..=22 } else { 20..=20 };
        assert!(first.contains(&shown[0]), "{shown:?}");
        assert!((39..=39 + grace).contains(shown.last().unwrap()), "{shown:?}");
    }
}
