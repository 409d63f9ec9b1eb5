//! One flight, as a bank of Kalman filters on position, velocity and acceleration.
//!
//! A streak shows its direction far better than its length, so each filter keeps one covariance
//! along the flight and one across it.

use std::array::from_fn;
use std::f64::consts::PI;

use nalgebra::{Matrix3, Vector3};

use super::sighting::Leg;
use super::{Shutter, Step};
use crate::Point;
use crate::fit::Path;

/// The factors by which each derivative of a flight is smaller than the last, from a heavy ball to
/// one on a string.
pub const ROUGHNESS: [f64; 4] = [0.04, 0.1, 0.3, 0.8];
/// The share of each before anything is seen.
const ROUGHNESS_PRIOR: [f64; 4] = [0.3, 0.45, 0.2, 0.05];
/// The share of its acceleration that each keeps over a tick. Drag fades as the ball slows.
const ACCELERATION_KEPT: [f64; 4] = [1.0, 0.97, 0.75, 0.85];
/// The share of each that goes back to its prior at every sighting, so that the choice can change.
const SWITCH: f64 = 0.02;
/// Gravity bends even the smoothest flight by up to this share of its speed in a tick.
const GRAVITY: f64 = 0.2;
/// Frames are unevenly timed by this many ticks, at a roughness of 1.
const JITTER: f64 = 0.15;
/// A streak's faint ends make its length uncertain by this share.
const LENGTH_ERROR: f64 = 0.08;
/// Degrees of freedom of the errors' t-distribution.
const FREEDOM: f64 = 8.0;

/// Where a flight should be in a picture.
#[derive(Debug, Clone, Copy)]
pub struct Forecast {
    /// As a still camera would show it.
    pub path: Path,
    /// The standard deviation of its ends, in pixels.
    pub spread: f64,
    /// In pixels a tick.
    pub velocity: Point,
}

#[derive(Debug, Clone, Copy)]
struct Filter {
    /// Position, velocity and acceleration at the middle of the exposure.
    state: [Point; 3],
    /// Along the flight and across it.
    covariances: [Matrix3<f64>; 2],
    heading: Point,
    /// What sets the scale of its noise, in pixels a tick.
    speed: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct FilterBank {
    filters: [Filter; 4],
    /// The probability of each roughness.
    pub shares: [f64; 4],
}

/// The density of two independent errors in the plane, given each one's squared, whitened size
/// summed and the determinant of their covariance.
pub fn density(squared: f64, determinant: f64) -> f64 {
    const HALF: f64 = 0.5 * FREEDOM;
    let peak = HALF * (HALF + 1.0) / (FREEDOM * PI).powi(2) / determinant.sqrt();
    peak / (1.0 + squared / FREEDOM).powi(HALF as i32 + 2)
}

/// From a state to a leg's mean and chord.
fn rows(Leg { offset, duration, .. }: &Leg) -> [Vector3<f64>; 2] {
    let curve = 0.5 * offset * offset + duration * duration / 24.0;
    [Vector3::new(1.0, *offset, curve), Vector3::new(0.0, *duration, duration * offset)]
}

impl Filter {
    fn project(&self, row: &Vector3<f64>) -> Point {
        self.state[0] * row[0] + self.state[1] * row[1] + self.state[2] * row[2]
    }

    fn axes(&self) -> [Point; 2] {
        [self.heading, self.heading.normal()]
    }

    /// The variances of a leg's mean and chord, along the flight and across it.
    fn noise(&self, leg: &Leg, roughness: f64, shutter: Shutter) -> [[f64; 2]; 2] {
        let late = JITTER * roughness * self.speed;
        let mistimed = (LENGTH_ERROR + shutter.spread / shutter.share) * leg.duration * self.speed;
        let [mean, chord] = leg.variances;
        [[mean + late * late, chord + mistimed * mistimed], [mean, chord]]
    }

    /// The squared, whitened miss of `leg`, and the determinant of its covariance.
    fn miss(&self, leg: &Leg, noise: [[f64; 2]; 2]) -> (f64, f64) {
        let [of_mean, of_chord] = rows(leg);
        let misses = [leg.mean - self.project(&of_mean), leg.chord - self.project(&of_chord)];
        let (mut squared, mut determinant) = (0.0, 1.0);
        for ((covariance, axis), noise) in self.covariances.iter().zip(self.axes()).zip(noise) {
            let (spread, [x, y]) = (covariance * of_mean, misses.map(|miss| miss.dot(axis)));
            let (a, b) = (of_mean.dot(&spread) + noise[0], of_chord.dot(&spread));
            let c = of_chord.dot(&(covariance * of_chord)) + noise[1];
            let own = (a * c - b * b).max(1e-12);
            squared += (c * x * x - 2.0 * b * x * y + a * y * y) / own;
            determinant *= own;
        }
        (squared, determinant)
    }

    fn correct(&mut self, leg: &Leg, noise: [[f64; 2]; 2]) {
        for (k, (row, seen)) in rows(leg).into_iter().zip([leg.mean, leg.chord]).enumerate() {
            let (miss, axes) = (seen - self.project(&row), self.axes());
            for ((covariance, axis), noise) in self.covariances.iter_mut().zip(axes).zip(noise) {
                let spread = *covariance * row;
                let gain = spread / (row.dot(&spread) + noise[k]);
                *covariance -= gain * spread.transpose();
                self.state = from_fn(|k| self.state[k] + axis * (gain[k] * miss.dot(axis)));
            }
        }
    }

    fn find_heading(&mut self, radius: f64) {
        let unknown = 0.5 * self.covariances[1][(1, 1)].max(0.0).sqrt();
        self.heading = self.state[1].unit();
        self.speed = self.state[1].length() + unknown + 0.5 * radius;
    }
}

impl FilterBank {
    /// A flight that only `leg` shows. Without it, the velocity is `expected` within `spread`.
    pub fn start(
        leg: &Leg,
        radius: f64,
        (expected, spread): (Point, f64),
        shutter: Shutter,
    ) -> Self {
        let shortest = leg.duration * (1.0 - 2.0 * shutter.spread / shutter.share).max(0.1);
        let shown = leg.chord / leg.duration;
        let mistimed = shown.length() * (LENGTH_ERROR + 2.0 * shutter.spread / shutter.share);
        let across = leg.variances[1] / (shortest * shortest);
        let trust = |variance: f64| spread * spread / (spread * spread + variance);
        let velocity = expected + (shown - expected) * trust(across);
        let variances = [across + mistimed * mistimed, across].map(|own| own * trust(own));
        let filters = ROUGHNESS.map(|roughness| {
            let diagonal = |variance| Vector3::new(leg.variances[0], variance, 0.0);
            let mut filter = Filter {
                state: [leg.mean - velocity * leg.offset, velocity, Point::default()],
                covariances: variances.map(|variance| Matrix3::from_diagonal(&diagonal(variance))),
                heading: Point::default(),
                speed: 0.0,
            };
            filter.find_heading(radius);
            for (covariance, variance) in filter.covariances.iter_mut().zip(variances) {
                covariance[(0, 0)] += variance * leg.offset * leg.offset;
                covariance[(2, 2)] = (roughness.max(GRAVITY) * filter.speed).powi(2);
            }
            filter
        });
        Self { filters, shares: ROUGHNESS_PRIOR }
    }

    /// The same object after a bounce or a hit flies much as it did before.
    pub fn after(mut self, before: &Self) -> Self {
        self.shares = from_fn(|k| 0.5 * (self.shares[k] + before.shares[k]));
        self
    }

    pub fn advance(&mut self, step: &Step) {
        let ticks = step.ticks;
        let moves = Matrix3::new(1.0, ticks, 0.5 * ticks * ticks, 0.0, 1.0, ticks, 0.0, 0.0, 1.0);
        let jerk = Vector3::new(ticks * ticks * ticks / 6.0, 0.5 * ticks * ticks, ticks);
        for (k, filter) in self.filters.iter_mut().enumerate() {
            let [position, velocity, acceleration] = filter.state;
            let (mut moves, kept) = (moves, ACCELERATION_KEPT[k].powf(ticks));
            moves.column_mut(2).scale_mut(kept);
            let acceleration = acceleration * kept;
            let position = position + (velocity + acceleration * (0.5 * ticks)) * ticks;
            filter.state = [
                step.camera.carry(position),
                step.camera.turn(position, velocity + acceleration * ticks),
                step.camera.turn(position, acceleration),
            ];
            let noise = jerk * jerk.transpose() * (filter.speed * ROUGHNESS[k].powi(2)).powi(2);
            filter.covariances =
                filter.covariances.map(|own| moves * own * moves.transpose() + noise);
        }
    }

    /// The density of `leg` under each roughness, times that one's share.
    pub fn densities(&self, leg: &Leg, shutter: Shutter) -> [f64; 4] {
        from_fn(|k| {
            let filter = &self.filters[k];
            let (squared, determinant) = filter.miss(leg, filter.noise(leg, ROUGHNESS[k], shutter));
            self.shares[k] * density(squared, determinant)
        })
    }

    pub fn correct(&mut self, leg: &Leg, radius: f64, shutter: Shutter) {
        let densities = self.densities(leg, shutter).map(|density| density + f64::MIN_POSITIVE);
        let total: f64 = densities.iter().sum();
        self.shares =
            from_fn(|k| (1.0 - SWITCH) * densities[k] / total + SWITCH * ROUGHNESS_PRIOR[k]);
        for (filter, roughness) in self.filters.iter_mut().zip(ROUGHNESS) {
            let noise = filter.noise(leg, roughness, shutter);
            // A filter that is too smooth for the flight has to catch up.
            let surprise = (FREEDOM + filter.miss(leg, noise).0) / (FREEDOM + 4.0);
            filter
                .covariances
                .iter_mut()
                .for_each(|covariance| *covariance *= surprise.clamp(1.0, 50.0));
            filter.correct(leg, noise);
            filter.find_heading(radius);
        }
    }

    /// Position and velocity `ticks` after the middle of the exposure.
    pub fn at(&self, ticks: f64) -> [Point; 2] {
        let [position, velocity, acceleration] = self.likeliest().state;
        [
            position + (velocity + acceleration * (0.5 * ticks)) * ticks,
            velocity + acceleration * ticks,
        ]
    }

    /// The variance of the position then, on each axis.
    pub fn variance_at(&self, ticks: f64) -> f64 {
        let (row, [along, across]) =
            (Vector3::new(1.0, ticks, 0.5 * ticks * ticks), self.likeliest().covariances);
        0.5 * row.dot(&((along + across) * row)).max(0.0)
    }

    pub fn forecast(&self, shutter: Shutter) -> Forecast {
        let Filter { state: [_, velocity, acceleration], covariances, .. } = self.likeliest();
        let ([position, _], share) = (self.at(0.0), shutter.share);
        let bend = *acceleration * (0.5 * share * share);
        let of_chord = share * share * (covariances[0] + covariances[1])[(1, 1)]
            + (shutter.spread * velocity.length()).powi(2);
        Forecast {
            path: Path::smooth(position + bend / 12.0, *velocity * share, bend),
            spread: (2.0 * self.variance_at(0.0) + 0.25 * of_chord).sqrt(),
            velocity: *velocity,
        }
    }

    /// In pixels a tick squared.
    pub fn acceleration(&self) -> Point {
        self.likeliest().state[2]
    }

    fn likeliest(&self) -> &Filter {
        let best = (0..ROUGHNESS.len()).max_by(|&a, &b| self.shares[a].total_cmp(&self.shares[b]));
        &self.filters[best.unwrap_or(0)]
    }
}
