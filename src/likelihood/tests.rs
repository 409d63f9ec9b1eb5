use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::*;
use crate::measure::Measurement;
use crate::motion::{CameraMotion, Predictor, Sighting, Step};
use crate::{Homography, Point};

fn by_name(names: Vec<String>, values: &[f32]) -> HashMap<String, f32> {
    assert_eq!(names.len(), values.len());
    names.into_iter().zip(values.iter().copied()).collect()
}

/// The features of the link to the last of `track`, and the past after it.
fn follow(
    track: impl IntoIterator<Item = Measurement>,
    camera: Homography,
) -> (HashMap<String, f32>, Past) {
    let mut steps = track.into_iter().map(|seen| {
        let step = Step { camera, ..Step::made_up(seen.time) };
        (Sighting::new(Arc::new(seen), &CameraMotion::default(), step.shutter), step)
    });
    let (first, step) = steps.next().unwrap();
    let (mut predictor, mut past) =
        (Predictor::start(&first, &step), Past::new(&first.measurement, false, &step));
    let mut features = Prediction::birth(&first.measurement, &step);
    for (sighting, step) in steps {
        let (ahead, seen) = (Prediction::new(predictor, past, &step), &sighting.measurement);
        let agreement = ahead.predictor.assess(&sighting, &step);
        features = ahead.link(seen, &Prediction::birth(seen, &step), &agreement, &step);
        (predictor, past) = (
            ahead.predictor.with(&sighting, &agreement, &step),
            ahead.past_with(seen, &agreement, &step),
        );
    }
    (by_name(features::names(), &features), past)
}

/// Ten sightings of something that is `at` each time.
fn track(at: impl Fn(f64) -> Point) -> impl Iterator<Item = Measurement> {
    (0..10).map(f64::from).map(move |time| {
        Measurement::made_up(time, at(time), at(time + 0.25) - at(time - 0.25), 4.0)
    })
}

fn flight(time: f64) -> Point {
    Point::new(200.0 + 20.0 * time, 300.0 - 10.0 * time + 0.5 * time * time)
}

#[test]
fn every_feature_has_a_name_of_its_own() {
    for names in [features::names(), calibrator::names()] {
        assert_eq!(HashSet::<&String>::from_iter(&names).len(), names.len());
    }
}

#[test]
fn a_step_is_of_one_kind_and_a_birth_has_no_past() {
    let [(birth, _), (link, _)] =
        [1, 10].map(|count| follow(track(flight).take(count), Homography::IDENTITY));
    let kinds = |features: &HashMap<_, f32>| {
        ["step.birth", "step.miss", "step.link"].map(|name| features[name])
    };
    assert_eq!([kinds(&birth), kinds(&link)], [[1.0, 0.0, 0.0], [0.0, 0.0, 1.0]]);
    assert_eq!([birth["appearance.odds"], link["appearance.odds"], link["lasting.odds"]], [1.0; 3]);
    let is_own = |name: &str| {
        ["step.", "appearance.", "streak."].iter().any(|group| name.starts_with(group))
    };
    assert!(birth.iter().all(|(name, value)| is_own(name) || *value == 0.0));
}

#[test]
fn a_flight_has_better_motion_than_a_jump() {
    let jumps = |time: f64| flight(time) + Point::new(0.0, if time > 8.5 { 60.0 } else { 0.0 });
    let (flown, _) = follow(track(flight), Homography::IDENTITY);
    let (jumped, _) = follow(track(jumps), Homography::IDENTITY);
    assert!(flown["manner.motion"] > jumped["manner.motion"] + 1.0);
    assert!(
        flown["link.error"] < 0.2
            && jumped["link.error"] > 1.0
            && flown["manner.straightness"] > 1.3
    );
}

#[test]
fn a_graphic_and_a_lamp_are_told_from_a_ball_while_the_camera_pans() {
    let pan = Homography::shift(Point::new(20.0, 0.0));
    let (graphic, _) = follow(track(|_| flight(0.0)), pan);
    let (lamp, past) = follow(track(|time| flight(0.0) + Point::new(20.0, 0.0) * time), pan);
    assert!(graphic["link.screen_stride"] < -3.0 && graphic["career.has_moved"] == 1.0);
    assert!(lamp["career.has_moved"] == 0.0 && lamp["link.stillness"] > 0.99);
    assert!((past.seconds_at_rest() - 0.3).abs() < 1e-9);
}

#[test]
fn a_measurement_without_a_streak_has_none_of_its_features() {
    let unfitted = track(flight).map(|seen| Measurement { streak: None, ..seen });
    let [(with, _), (without, _)] = [Vec::from_iter(track(flight)), unfitted.collect()]
        .map(|track| follow(track, Homography::IDENTITY));
    assert!(without.iter().all(|(name, value)| !name.starts_with("streak.") || *value == 0.0));
    assert_eq!(
        [with["streak.is_fitted"], with["recent.is_fitted"], without["recent.is_fitted"]],
        [1.0, 1.0, 0.0]
    );
}

#[test]
fn absurd_measurements_give_features_of_the_usual_size() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let mut any = || (random.f64() - 0.5) * 10.0_f64.powi(random.i32(-3..7));
        let track = Vec::from_iter((0..4).map(f64::from).map(|time| Measurement {
            radius: any().abs().max(0.1),
            ..Measurement::made_up(time, Point::new(any(), any()), Point::new(any(), any()), any())
        }));
        let last = track[3].clone();
        let (features, past) = follow(track, Homography::IDENTITY);
        let case = Case {
            time: 3.0,
            probability: 1.0,
            hindsight: 0,
            then: (&past, &last),
            latest: (&past, &last),
        };
        let grounds = by_name(calibrator::names(), &case.grounds());
        assert!(features.values().chain(grounds.values()).all(|value| value.abs() <= 6.0));
    }
}
