//! Cameras that pan, zoom, shake and follow.

use std::ops::Range;

use tbd::eval::score;
use tbd::synth::{Options, Scene};
use tbd::{EventKind, Homography, Point, Record, State};

use crate::support::*;

type Move = (&'static str, fn(&mut Options));

const MOVES: [Move; 4] = [
    ("pan", |options| options.pan = 14.0),
    ("zoom", |options| options.zoom = 2.0),
    ("shake", |options| options.shake = 8.0),
    ("all", |options| (options.pan, options.zoom, options.shake) = (8.0, 1.0, 4.0)),
];

/// For each record, the mean distance between where it and the truth put the corners. Sorted.
fn camera_errors(scene: &Scene, records: &[Record]) -> Vec<f64> {
    let error = |record: &Record| {
        let (width, height) = (f64::from(record.width), f64::from(record.height));
        let cameras = [record.camera, scene.record(record.frame).camera];
        let miss = |(x, y)| {
            let [found, real] =
                cameras.map(|camera| camera.unwrap_or_default().apply(Point::new(x, y)).unwrap());
            found.distance(real) / 4.0
        };
        [(0.0, 0.0), (width, 0.0), (0.0, height), (width, height)].map(miss).iter().sum()
    };
    let mut errors = Vec::from_iter(records[1..].iter().map(error));
    errors.sort_by(f64::total_cmp);
    errors
}

/// The median error and the 95th percentile are under `most`.
#[track_caller]
fn assert_followed(scene: &Scene, records: &[Record], most: [f64; 2], what: &str) {
    let errors = camera_errors(scene, records);
    let [median, high] = [50, 95].map(|percent| errors[errors.len() * percent / 100]);
    assert!(median < most[0] && high < most[1], "{what}: {median} and {high} px");
}

#[test]
fn the_camera_and_the_ball_are_followed_through_every_move() {
    for (name, change) in MOVES {
        let scene = scene(change);
        let records = track(film(&scene, FRAMES), ahead(8));
        assert_followed(&scene, &records, [0.3, 1.0], name);
        assert_score(score(&scene.truth(FRAMES), &records), 0.8, 0.95, name);
    }
}

#[test]
fn forty_pixels_a_frame_are_followed_in_1080p_past_players_and_graphics() {
    // The blur leaves little but level lines, and the lower corners are behind players.
    let scene = scene(|options| {
        (options.width, options.height, options.pan) = (1920, 1080, 40.0);
        (options.players, options.graphics) = (12, true);
    });
    assert_followed(&scene, &track(film(&scene, 0..24), ahead(0)), [0.5, 3.0], "1080p");
}

#[test]
fn bars_and_a_player_who_fills_a_third_of_the_picture_do_not_hold_the_camera() {
    let scene = scene(|options| (options.pan, options.objects) = (10.0, 0));
    let mut still = Image::of(&scene, 0);
    still.planes.iter_mut().for_each(|plane| plane.reverse());
    let mut black = still.clone();
    black.planes.iter_mut().zip([16, 128, 128]).for_each(|(plane, value)| plane.fill(value));
    let covers =
        [("bars", &black, vec![0..110, 530..640]), ("player", &still, vec![210..320, 320..424])];
    for (name, cover, columns) in covers {
        let images = film(&scene, FRAMES).map(|mut image| {
            columns.iter().for_each(|columns| image.cover(cover, columns.clone()));
            image
        });
        let records = track(images, ahead(8));
        assert_followed(&scene, &records, [0.3, 1.0], name);
        assert!(
            score(&scene.truth(FRAMES), &records).false_objects <= 2,
            "{name}: {:?}",
            score(&scene.truth(FRAMES), &records)
        );
    }
}

#[test]
fn a_fixed_camera_is_not_said_to_move() {
    let scene =
        scene(|options| (options.players, options.noise, options.graphics) = (8, 3.0, true));
    assert!(track(film(&scene, 0..90), ahead(0)).iter().all(|record| record.camera.is_none()));
}

#[test]
fn speed_and_turns_are_those_against_the_scene() {
    const LONG: Range<u64> = 0..100;
    let run = |change: fn(&mut Options)| {
        let scene = scene(|options| {
            options.speed = 2.0;
            change(options);
        });
        track(
            film(&scene, LONG),
            settings(|s| (s.lookahead, s.pixels_per_metre) = (8, Some(100.0))),
        )
    };
    let (fixed, slow) = (run(|_| {}), scene(|options| options.speed = 2.0));
    let real = Vec::from_iter(LONG.map(|number| slow.record(number)));
    for (name, change) in MOVES {
        let records = run(change);
        let error = |(found, real): (&Record, &Record)| {
            Some((found.objects.first()?.speed_kmh? / real.objects.first()?.speed_kmh? - 1.0).abs())
        };
        let error = median(records.iter().zip(&fixed).filter_map(error));
        assert!(error < 0.05, "{name}: {error}");
        let turns = |records: &[Record]| {
            let events = |record: &Record| {
                Vec::from_iter(
                    record
                        .objects
                        .iter()
                        .flat_map(|ball| &ball.events)
                        .map(|e| (record.frame as f64 + 0.8 * e.t, e.kind)),
                )
            };
            Vec::from_iter(records.iter().flat_map(events))
        };
        assert!(turns(&records).iter().filter(|turn| turn.1 == EventKind::Hit).count() < 2);
        // A bounce outside the picture is timed only roughly.
        let is_real = |(time, _): (f64, EventKind)| {
            turns(&real).iter().any(|real| (real.0 - time).abs() < 2.0)
        };
        assert!(
            turns(&records).len() > 1 && turns(&records).into_iter().all(is_real),
            "{name}: {:?} {:?}",
            turns(&records),
            turns(&real)
        );
    }
}

#[test]
fn a_ball_that_the_camera_holds_still_is_tracked() {
    let scene = scene(|options| (options.follow, options.speed) = (1.0, 1.2));
    let records = track(
        film(&scene, FRAMES),
        settings(|s| (s.lookahead, s.object_diameter) = (8, Some(0.16))),
    );
    assert_score(score(&scene.truth(FRAMES), &records), 0.75, 0.95, "held still");
    let balls = || records.iter().flat_map(|record| &record.objects);
    // At its slowest it goes 1.2 radii of 8 cm, 30 times a second.
    assert!(median(balls().filter_map(|ball| ball.speed_kmh)) > 10.0);
    assert!(median(balls().filter_map(|ball| ball.speed_px_s)) < 80.0);
}

#[test]
fn a_whip_pan_costs_a_few_frames_and_makes_up_no_ball() {
    for objects in [0, 1] {
        let [calm, whip] = [3.0, 400.0].map(|pan| scene(|o| (o.pan, o.objects) = (pan, objects)));
        let images =
            (0..50).map(|n| Image::of(if (20..25).contains(&n) { &whip } else { &calm }, n));
        let records = track(images, ahead(8));
        let truth = calm.truth(0..50);
        let calm_frames = truth.frames().filter(|(n, _)| !(20..30).contains(n));
        let truth = calm_frames.map(|(n, balls)| (n, balls.to_vec())).collect();
        let score = score(&truth, &records);
        assert!(
            score.false_objects == 0 && score.recall.is_none_or(|recall| recall > 0.95),
            "{score:?}"
        );
        assert!(objects > 0 || records.iter().all(|record| record.objects.is_empty()));
        assert!(records[30..].iter().all(|record| record.state == State::Analysed));
    }
}

#[test]
fn the_camera_is_written_only_when_there_is_one() {
    let mut record = scene(|_| {}).record(3);
    assert!(!record.to_json().contains("camera"));
    let null = record.to_json().replacen('{', r#"{"camera": null, "#, 1);
    assert_eq!(Record::from_json(&null).unwrap().camera, None);
    record.camera = Some(Homography([1.0, 0.0, 8.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]));
    assert!(record.to_json().contains(r#""camera":[1.0,0.0,8.0,0.0,1.0,0.0,0.0,0.0,1.0]"#));
    assert_eq!(record.at_mid_exposure(Point::new(10.0, 5.0), 1.0), Point::new(6.8, 5.0));
}

#[test]
fn a_ball_before_a_plain_wall_does_not_carry_the_camera_along() {
    let (scene, mut random) = (
        scene(|options| (options.radius, options.speed) = (20.0, 1.0)),
        fastrand::Rng::with_seed(1),
    );
    for noise in [0, 3] {
        let images = film(&scene, FRAMES).map(|mut image| {
            image.planes[0]
                .iter_mut()
                .for_each(|value| *value = (*value).max(130) + random.u8(0..=noise));
            image.planes[1..].iter_mut().for_each(|plane| plane.fill(128));
            image
        });
        let records = track(images, ahead(0));
        assert!(records.iter().all(|record| record.camera.is_none()), "{noise}");
        assert!(
            score(&scene.truth(FRAMES), &records).recall > Some(0.9),
            "{noise}: {:?}",
            score(&scene.truth(FRAMES), &records)
        );
    }
}
