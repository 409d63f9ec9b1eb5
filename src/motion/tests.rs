//! Flights and cameras whose true motion is known.

use std::f64::consts::PI;

use fastrand::Rng;

use super::filter::{FilterBank, density};
use super::sighting::Leg;
use super::{CameraMotion, Exposure, Step};
use crate::{Homography, Point};

const RADIUS: f64 = 4.0;

/// Within `size` of zero on each axis.
fn any_point(random: &mut Rng, size: f64) -> Point {
    Point::new(2.0 * random.f64() - 1.0, 2.0 * random.f64() - 1.0) * size
}

/// What a ball at `place(time)` leaves in the picture at `time`, if the shutter is open for half a tick.
fn leg_of(place: impl Fn(f64) -> Point, time: f64) -> Leg {
    let [start, middle, end] = [-0.25, 0.0, 0.25].map(|offset| place(time + offset));
    let mean = (start + middle * 4.0 + end) / 6.0;
    Leg { offset: 0.0, duration: 0.5, mean, chord: end - start, variances: [0.05, 0.2] }
}

/// After the pictures at 0 to `last`, from a fixed camera.
fn follow(last: u32, mut seen: impl FnMut(f64) -> Leg) -> FilterBank {
    let step = Step::made_up(0.0);
    let mut bank = FilterBank::start(&seen(0.0), RADIUS, (Point::default(), 100.0), step.shutter);
    for time in 1..=last {
        bank.advance(&step);
        bank.correct(&seen(time.into()), RADIUS, step.shutter);
    }
    bank
}

fn throw(time: f64) -> Point {
    Point::new(100.0 + 30.0 * time, 600.0 - 40.0 * time + time * time)
}

#[test]
fn the_density_of_errors_sums_to_one() {
    // In four dimensions, the shell between two squared radii has the volume π² s ds.
    let (width, determinant) = (0.01, 9.0_f64);
    let shell = |k: u32| {
        let squared = (f64::from(k) + 0.5) * width;
        density(squared, determinant) * determinant.sqrt() * PI * PI * squared * width
    };
    let total: f64 = (0..100_000).map(shell).sum();
    assert!((total - 1.0).abs() < 1e-3, "{total}");
}

#[test]
fn any_parabola_is_forecast_with_its_velocity_and_acceleration() {
    let mut random = Rng::with_seed(1);
    for _ in 0..50 {
        let [start, velocity, gravity] =
            [500.0, 15.0, 1.0].map(|size| any_point(&mut random, size));
        let velocity = velocity + Point::new(40.0, 0.0);
        let place = |time: f64| start + (velocity + gravity * (0.5 * time)) * time;
        let (mut bank, step) = (follow(11, |time| leg_of(place, time)), Step::made_up(12.0));
        bank.advance(&step);
        let forecast = bank.forecast(step.shutter);
        for t in [0.0, 0.5, 1.0] {
            let miss = forecast.path.at(t).distance(place(11.75 + 0.5 * t));
            assert!(miss < 0.3, "{miss}");
        }
        assert!(forecast.velocity.distance(velocity + gravity * 12.0) < 0.3);
        assert!(bank.acceleration().distance(gravity) < 0.15);
    }
}

#[test]
fn a_flight_of_noisy_streaks_is_known_better_than_one_of_them() {
    let (mut random, mut squares) = (Rng::with_seed(2), [0.0; 2]);
    for _ in 0..200 {
        let mut last_error = Point::default();
        let bank = follow(15, |time| {
            let (leg, error) = (leg_of(throw, time), any_point(&mut random, 3.0));
            last_error = error;
            Leg { mean: leg.mean + error, variances: [3.0, 0.2], ..leg }
        });
        squares[0] += bank.at(0.0)[0].distance(throw(15.0)).powi(2);
        squares[1] += last_error.dot(last_error);
    }
    assert!(squares[0] < 0.6 * squares[1], "{squares:?}");
}

#[test]
fn a_throw_is_smooth_and_a_ball_on_a_string_is_rough() {
    let circle = |time: f64| Point::new((0.7 * time).cos(), (0.7 * time).sin()) * 60.0;
    let thrown = follow(15, |time| leg_of(throw, time)).shares;
    let swung = follow(15, |time| leg_of(circle, time)).shares;
    assert!(thrown[0] + thrown[1] > 0.9 && swung[2] + swung[3] > 0.9, "{thrown:?} {swung:?}");
    for shares in [thrown, swung] {
        assert!((shares.iter().sum::<f64>() - 1.0).abs() < 1e-9);
    }
}

#[test]
fn the_true_streak_is_far_likelier_than_one_beside_it_or_running_back() {
    let (mut bank, step) = (follow(7, |time| leg_of(throw, time)), Step::made_up(8.0));
    bank.advance(&step);
    let likelihood = |leg: Leg| bank.densities(&leg, step.shutter).iter().sum::<f64>();
    let truth = leg_of(throw, 8.0);
    let beside = Leg { mean: truth.mean + truth.chord.unit().normal() * (3.0 * RADIUS), ..truth };
    assert!(likelihood(truth) > 1e3 * likelihood(beside).max(likelihood(truth.reversed())));
}

#[test]
fn a_forecast_bridges_lost_frames_and_is_less_sure_for_each() {
    let bank = follow(11, |time| leg_of(throw, time));
    let spreads = [1.0, 2.0, 4.0].map(|ticks| {
        let (mut bank, step) = (bank, Step { ticks, ..Step::made_up(11.0 + ticks) });
        bank.advance(&step);
        assert!(bank.at(0.0)[0].distance(throw(step.time)) < 1.0, "{ticks}");
        bank.forecast(step.shutter).spread
    });
    assert!(spreads.is_sorted_by(|sooner, later| 1.3 * sooner < *later), "{spreads:?}");
}

#[test]
fn a_flight_turns_and_grows_with_the_picture() {
    let camera = Homography([0.0, -2.0, 50.0, 2.0, 0.0, -30.0, 0.0, 0.0, 1.0]);
    let [mut fixed, mut moved] = [follow(5, |time| leg_of(throw, time)); 2];
    fixed.advance(&Step::made_up(6.0));
    moved.advance(&Step { camera, ..Step::made_up(6.0) });
    for ticks in [0.0, 1.0, 3.0] {
        assert!(moved.at(ticks)[0].distance(camera.carry(fixed.at(ticks)[0])) < 1e-9);
    }
}

#[test]
fn a_part_of_a_streak_starts_a_flight_at_the_middle_of_the_exposure() {
    let (mean, chord) = (Point::new(104.0, 50.0), Point::new(8.0, 0.0));
    let late = Leg { offset: 0.1, duration: 0.2, mean, chord, variances: [1e-6; 2] };
    for (leg, place, speed) in [(late, 100.0, 40.0), (late.reversed(), 100.0, -40.0)] {
        let shutter = Step::made_up(0.0).shutter;
        let [found, velocity] =
            FilterBank::start(&leg, RADIUS, (Point::default(), 100.0), shutter).at(0.0);
        assert!(found.distance(Point::new(place, 50.0)) < 1e-3, "{found:?}");
        assert!(velocity.distance(Point::new(speed, 0.0)) < 1e-3, "{velocity:?}");
    }
}

#[test]
fn a_sharp_ball_starts_with_the_velocity_that_is_expected() {
    let (expected, chord) = (Point::new(12.0, -5.0), Point::default());
    let leg = Leg { offset: 0.0, duration: 0.01, mean: throw(0.0), chord, variances: [1.0; 2] };
    let bank = FilterBank::start(&leg, RADIUS, (expected, 2.0), Step::made_up(0.0).shutter);
    assert!(bank.at(0.0)[1].distance(expected) < 0.01);
}

#[test]
fn the_camera_s_steps_chain_in_order_and_both_ways() {
    let (mut random, mut camera) = (Rng::with_seed(3), CameraMotion::default());
    let mut places = vec![Point::new(300.0, 200.0)];
    camera.push(0.0, &Homography::IDENTITY);
    // More than it remembers, so that the oldest are dropped on the way.
    for time in 1..300 {
        let (turn, shift) = (any_point(&mut random, 0.02), any_point(&mut random, 20.0));
        let step = Homography([
            1.0 + turn.x,
            -turn.y,
            shift.x,
            turn.y,
            1.0 + turn.x,
            shift.y,
            0.0,
            0.0,
            1.0,
        ]);
        camera.push(time as f64, &step);
        places.push(step.carry(places[time - 1]));
    }
    for _ in 0..100 {
        let [from, to] = [(); 2].map(|()| random.usize(200..300));
        let carried = camera.between(from as f64, to as f64).carry(places[from]);
        assert!(carried.distance(places[to]) < 1e-6, "{from} to {to}");
    }
}

#[test]
fn drift_is_in_pixels_a_tick_and_uses_the_next_picture_once_that_has_come() {
    let (mut camera, point) = (CameraMotion::default(), Point::new(640.0, 360.0));
    assert_eq!(camera.drift(point, 0.0), (Point::default(), 0.0));
    // A frame is lost before the third picture.
    for (time, shift) in [(0.0, 0.0), (1.0, 10.0), (3.0, 20.0)] {
        camera.push(time, &Homography::shift(Point::new(shift, 0.0)));
    }
    assert_eq!(camera.drift(point, 3.0), (Point::new(10.0, 0.0), 0.0));
    camera.push(4.0, &Homography::shift(Point::new(16.0, 0.0)));
    let (drift, deviation) = camera.drift(point, 3.0);
    assert!(drift == Point::new(13.0, 0.0) && deviation > 0.0, "{drift:?} {deviation}");
    assert_eq!(camera.drift_so_far(point, 3.0), Point::new(10.0, 0.0));
}

#[test]
fn a_given_exposure_is_certain_and_an_unknown_one_is_not() {
    let exposure = Exposure::default();
    let [given, unknown, zero] = [Some(0.25), None, Some(0.0)].map(|share| exposure.shutter(share));
    assert_eq!((exposure.share(), given.share, given.spread), (None, 0.25, 0.0));
    // Any real shutter is within two deviations.
    assert!([0.02, 1.0].iter().all(|share| (share - unknown.share).abs() < 2.0 * unknown.spread));
    assert!(zero.share > 0.0, "times are divided by it");
}
