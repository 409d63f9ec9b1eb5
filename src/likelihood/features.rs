//! What the judge is told about one step of a hypothesis.
//!
//! Lengths are in radii and times in seconds, and nothing tells the ball's colour or its place on
//! the screen, so that what is learned carries over to other sports and cameras. Each feature is
//! scaled to lie within a few units of zero; the divisors only set that scale.

use super::progress::Progress;
use crate::Point;
use crate::measure::{Comparison, Measurement};
use crate::motion::{Agreement, Forecast, Predictor, Step};

/// Features of a step. Those that do not apply to it are zero.
pub const FEATURES: usize = 96;
/// Where each group of them starts.
const APPEARANCE: usize = 3;
const PAST: usize = APPEARANCE + 35;
const LINK: usize = PAST + 32;

/// The inputs of the judge.
pub type Features = [f32; FEATURES];

/// The features that a textbook's score is made of. Training starts from that.
#[cfg(feature = "internals")]
#[derive(Debug, Clone, Copy)]
pub enum Input {
    /// 1 for a birth.
    Birth = 0,
    /// 1 for a miss.
    Miss = 1,
    /// 1 for a link to a measurement.
    Link = 2,
    /// A quarter of the scorer's log-odds.
    Look = APPEARANCE as isize,
    /// A quarter of the motion's log density over that of clutter.
    Motion = LINK as isize,
}

/// An object has moved once it is this many radii, and a pixel, from where it was first seen.
const MOVED: f64 = 0.5;
/// Running means forget by 1/e in this many seconds, and in no fewer than three sightings.
const MEMORY_SECONDS: f64 = 0.2;

/// What a hypothesis has been like so far.
#[derive(Debug, Clone, Copy)]
pub struct Past {
    sightings: u32,
    /// Where it was first seen, and where it has last moved to, in the present picture.
    origin: Point,
    anchor: Point,
    /// When it got to `anchor`.
    moved_at: f64,
    /// Its greatest distance from `origin`, in radii.
    travel: f64,
    has_moved: bool,
    progress: Progress,
    /// Running means of its sightings' [`traits`], and of its links' [`manner`](Prediction::manner).
    traits: [f64; 7],
    manner: [f64; 4],
    /// The highest that the mean of its odds has been, and the seconds for which it has been seen.
    best_odds: f64,
    seconds: f64,
}

impl Past {
    /// An object that `is_vouched` for by the oracle need not move.
    pub fn new(first: &Measurement, is_vouched: bool) -> Self {
        let origin = first.path.mean();
        Self {
            sightings: 1,
            origin,
            anchor: origin,
            moved_at: first.time,
            travel: 0.0,
            has_moved: is_vouched,
            progress: Progress::new(origin, is_vouched),
            traits: traits(first),
            manner: [0.0; 4],
            best_odds: 0.0,
            seconds: 0.0,
        }
    }

    pub fn advance(&mut self, step: &Step) {
        [self.origin, self.anchor] = [self.origin, self.anchor].map(|at| step.camera.carry(at));
        self.progress.start = step.camera.carry(self.progress.start);
    }

    pub fn sightings(&self) -> u32 {
        self.sightings
    }

    pub fn has_moved(&self) -> bool {
        self.has_moved
    }

    /// Whether it is on its way, or has come to rest after a flight.
    pub fn is_in_play(&self) -> bool {
        self.has_moved && !self.progress.is_idle()
    }

    /// Whether it has gone some way, and looks more like a ball than not.
    pub fn is_convincing(&self) -> bool {
        self.sightings > 3 && self.travel > 3.0 && self.traits[0] > 0.25
    }

    pub fn seconds_at_rest(&self, step: &Step) -> f64 {
        (step.time - self.moved_at) * step.seconds_per_tick
    }
}

/// A hypothesis, moved on to the picture that is being worked on.
#[derive(Debug, Clone)]
pub struct Prediction {
    pub predictor: Predictor,
    pub past: Past,
    pub forecast: Forecast,
    /// The part of the features that all of its steps share.
    shared: Features,
}

impl Prediction {
    pub fn new(mut predictor: Predictor, mut past: Past, step: &Step) -> Self {
        predictor.advance(step);
        past.advance(step);
        let (forecast, last) = (predictor.forecast(step), predictor.last());
        let (ticks, radius) = (step.time - last.time, last.radius);
        let (seconds, speed) = (ticks * step.seconds_per_tick, forecast.velocity.length() / radius);
        let inside = |at: Point| depth_in_frame(at, step) / radius;
        let (roughness, pull) = (predictor.roughness(), predictor.acceleration());
        let values: [f64; LINK - PAST] = [
            f64::from(past.sightings == 1),
            0.5 * f64::from(past.sightings.min(30)).ln(),
            0.5 * (predictor.flown().min(12) as f64).ln(),
            0.5 * past.travel.min(60.0).ln_1p(),
            (past.seconds_at_rest(step) - seconds).ln_1p() * 2.0,
            past.traits[0],
            past.traits[1],
            past.traits[2],
            past.traits[3],
            past.traits[4],
            past.traits[5],
            past.traits[6],
            past.best_odds,
            (past.seconds / 0.3).min(10.0).ln_1p(),
            past.manner[0],
            past.manner[1],
            past.manner[2],
            past.manner[3],
            f64::from(past.has_moved),
            // A ball that has left by the top is still to come down.
            f64::from(
                forecast.path.mean().y < 0.0 || predictor.left.y < (2.0 + 1.5 * speed) * radius,
            ),
            odds(last),
            2.0 * last.surroundings.activity.sqrt(),
            f64::from(ticks > step.ticks),
            0.7 * ticks.ln(),
            (seconds / 0.2).ln_1p(),
            0.7 * speed.ln_1p(),
            0.5 * (forecast.spread / radius).min(100.0).ln_1p(),
            (inside(forecast.path.mean()) / 3.0).tanh(),
            (-inside(predictor.left) / (3.0 + 2.0 * speed)).exp(),
            roughness[2] + 2.0 * roughness[3],
            pull.y / (pull.length() + 0.02 * radius),
            forecast.velocity.y / (forecast.velocity.length() + 0.2 * radius),
        ];
        let mut shared = [0.0; FEATURES];
        fill(&mut shared[PAST..], &values);
        Self { predictor, past, forecast, shared }
    }

    /// Of the step in which the ball is not seen.
    pub fn miss(&self) -> Features {
        let mut features = self.shared;
        features[1] = 1.0;
        features
    }

    /// Of the step to `seen`. `birth` must be that measurement's [`birth`](Self::birth).
    pub fn link(
        &self,
        seen: &Measurement,
        birth: &Features,
        agreement: &Agreement,
        step: &Step,
    ) -> Features {
        let (last, at, radius) = (self.predictor.last(), seen.path.mean(), seen.radius);
        let (ticks, moved) = (step.time - last.time, at - self.predictor.left);
        let (total, Forecast { path, spread, .. }) = (agreement.total().max(1e-9), self.forecast);
        let (stride, length) = (moved.length() / ticks, seen.path.length());
        let [motion, haste, escort, straightness] = self.manner(seen, agreement, step);
        let values: [f64; FEATURES - LINK] = [
            motion,
            0.25 * agreement.flying.max(0.02).ln(),
            agreement.straying / total,
            agreement.bouncing / total,
            agreement.hit / total,
            agreement.resumed / total,
            0.5 * (at.distance(path.mean()) / radius).min(200.0).ln_1p(),
            0.7 * (at.distance(path.mean()) / (spread + 0.3 * radius)).min(50.0).ln_1p(),
            0.7 * (stride / radius).ln_1p(),
            (-3.0 * stride / radius).exp(),
            haste,
            escort,
            straightness,
            0.5 * (stride / (last.path.length() / step.shutter.share + radius) + 0.1).ln(),
            1.5 * (seen.path.length() / radius).ln_1p() * (-stride / radius).exp(),
            (odds(seen) - self.past.traits[0]).min(0.0),
            // A graphic stays put on the screen however the camera moves.
            ((at.distance(last.path.mean()) + 0.5) / (moved.length() + 0.5)).ln(),
            ((length + radius) / (stride * step.shutter.share + radius)).ln(),
            ((length + radius) / (stride * step.shutter.share + radius)).ln().abs(),
            (length / (length + 2.0 * radius))
                * seen.path.chord().unit().dot(moved.unit().normal()).abs()
                * 2.0,
            3.0 * (radius / last.radius).ln().abs(),
            2.0 * (seen.look.radius / last.look.radius).ln().abs(),
            2.0 * seen.recolouring(last),
            moved.y / (moved.length() + 0.2 * radius),
            ((seen.evidence.strength + 5.0) / (last.evidence.strength + 5.0)).ln(),
            0.5 * (at.distance(self.past.origin) / radius).max(self.past.travel).min(60.0).ln_1p(),
        ];
        let mut features = self.shared;
        features[2] = 1.0;
        features[APPEARANCE..PAST].copy_from_slice(&birth[APPEARANCE..PAST]);
        fill(&mut features[LINK..], &values);
        features
    }

    /// Of the step in which a track starts at `seen`.
    pub fn birth(seen: &Measurement, step: &Step) -> Features {
        let Measurement { evidence, look, path, radius, surroundings, precedent, .. } = seen;
        let ([size, colour, both], [here, near, anywhere]) = (likeness(seen), haunting(seen));
        let values: [f64; PAST - APPEARANCE] = [
            odds(seen),
            (0.5 * look.log_odds).tanh(),
            (evidence.strength / 40.0).clamp(0.05, 8.0).ln(),
            2.0 * (evidence.amplitude.clamp(0.0, 2.0) - 1.0),
            (evidence.misfit / 0.15).min(30.0).ln_1p(),
            0.7 * (evidence.clutter / 0.02).min(100.0).ln_1p(),
            (evidence.unlikeness.unwrap_or(0.0) / 0.1).ln_1p(),
            f64::from(evidence.unlikeness.is_none()),
            (evidence.attachment / 0.04).ln_1p(),
            3.0 * evidence.company,
            3.0 * (1.0 - evidence.visible),
            f64::from(evidence.comparison == Comparison::Neighbours),
            2.0 * surroundings.activity.sqrt(),
            2.0 * surroundings.cover[0].sqrt(),
            2.0 * surroundings.cover[1].sqrt(),
            (2.0 * surroundings.flow.length() / radius).ln_1p(),
            f64::from(evidence.comparison == Comparison::Silhouette),
            f64::from(path.knee.is_some()),
            0.7 * (path.length() / radius).ln_1p(),
            (look.centre.distance(path.mean()) / (radius + 0.15 * path.length())).ln_1p(),
            2.0 * (look.radius / radius).ln().abs(),
            // Only the smallest sizes differ: a speck shows little of its shape.
            2.0 / radius,
            f64::from(seen.was_forecast),
            0.7 * (30.0 * step.seconds_per_tick).clamp(0.1, 1.5).ln(),
            precedent.knowledge,
            size,
            colour,
            both,
            here,
            near,
            anywhere,
            (60.0 * radius / step.size.length()).ln_1p(),
            1.5 * ((path.length() + 2.0 * radius) / (look.chord.length() + 2.0 * radius))
                .ln()
                .abs(),
            (-depth_in_frame(path.mean(), step).max(0.0) / (3.0 * radius + path.length())).exp(),
            (odds(seen) - 0.5).max(0.0),
        ];
        let mut features = [0.0; FEATURES];
        features[0] = 1.0;
        fill(&mut features[APPEARANCE..], &values);
        features
    }

    /// The past once `seen` is part of it.
    pub fn past_with(&self, seen: &Measurement, agreement: &Agreement, step: &Step) -> Past {
        let (mut past, at) = (self.past, seen.path.mean());
        past.sightings = past.sightings.saturating_add(1);
        past.travel = past.travel.max(at.distance(past.origin) / seen.radius);
        let has_moved_on = at.distance(past.anchor) > MOVED * seen.radius + 1.0;
        past.progress =
            past.progress.with(seen, has_moved_on, step.time - self.predictor.last().time, step);
        if has_moved_on {
            (past.anchor, past.moved_at, past.has_moved) = (at, seen.time, true);
        }
        let newest = (step.ticks * step.seconds_per_tick / MEMORY_SECONDS).min(1.0 / 3.0);
        let follow = |means: &mut [f64], values: &[f64], count: u32| {
            let share = newest.max(1.0 / f64::from(count));
            means.iter_mut().zip(values).for_each(|(mean, value)| *mean += share * (value - *mean));
        };
        follow(&mut past.traits, &traits(seen), past.sightings);
        follow(&mut past.manner, &self.manner(seen, agreement, step), past.sightings - 1);
        past.best_odds = past.best_odds.max(past.traits[0]);
        past.seconds += step.ticks * step.seconds_per_tick;
        past
    }

    /// Of the step to `seen`: the motion's odds, the log of its speed, the share of it that the
    /// surroundings make too, and how well it keeps the heading.
    fn manner(&self, seen: &Measurement, agreement: &Agreement, step: &Step) -> [f64; 4] {
        let ticks = step.time - self.predictor.last().time;
        let stride = (seen.path.mean() - self.predictor.left) / ticks;
        let radii_a_second = stride.length() / seen.radius / step.seconds_per_tick;
        let (slow, velocity) = (0.15 * seen.radius, self.forecast.velocity);
        [
            0.25 * agreement.total().clamp(1e-3, 1e6).ln(),
            0.6 * (radii_a_second / 30.0).clamp(0.05, 20.0).ln(),
            (3.0 * seen.surroundings.flow.dot(stride) / (stride.dot(stride) + slow * slow))
                .clamp(-1.0, 3.0),
            1.5 * stride.dot(velocity) / ((stride.length() + slow) * (velocity.length() + slow)),
        ]
    }
}

fn odds(seen: &Measurement) -> f64 {
    0.25 * seen.look.log_odds.clamp(-10.0, 10.0)
}

/// In pixels from the nearest border; negative outside.
fn depth_in_frame(at: Point, step: &Step) -> f64 {
    at.x.min(at.y).min(step.size.x - at.x).min(step.size.y - at.y)
}

fn likeness(Measurement { precedent, .. }: &Measurement) -> [f64; 3] {
    precedent.likeness.map(|likeness| precedent.knowledge * (0.7 * (likeness + 0.02).ln() + 1.0))
}

fn haunting(seen: &Measurement) -> [f64; 3] {
    let [here, near, anywhere] = seen.precedent.haunting;
    [here / 0.05, near / 0.1, anywhere / 1.5].map(|ratio| 0.7 * ratio.ln_1p())
}

/// What tells a ball from a part of something else, when it goes on for a while.
fn traits(seen: &Measurement) -> [f64; 7] {
    let Measurement { evidence, surroundings, .. } = seen;
    let unexplained = evidence.unexplained().clamp(0.05, 10.0).ln();
    let [near, far] = surroundings.cover.map(|share| 2.0 * share.sqrt());
    [
        odds(seen),
        3.0 * evidence.company,
        near,
        far,
        0.7 * unexplained,
        likeness(seen)[2],
        haunting(seen)[0],
    ]
}

/// Whatever a degenerate fit gives, the judge gets numbers of a size that it knows.
fn fill(features: &mut [f32], values: &[f64]) {
    for (feature, value) in features.iter_mut().zip(values) {
        *feature = if value.is_nan() { 0.0 } else { value.clamp(-6.0, 6.0) as f32 };
    }
}
