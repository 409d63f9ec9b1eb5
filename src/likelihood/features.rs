//! What the judge is told about one step of a hypothesis.
//!
//! Lengths are in radii and times in seconds, and nothing tells the ball's colour or its place on
//! the screen, so that what is learned carries over to other sports and cameras. The divisors only
//! set each feature's scale.

use super::appearance::{Appearance, Streak, depth_in_frame, odds};
use super::named::{fill, named, qualified};
use super::past::{Manner, Past};
use crate::Point;
use crate::measure::Measurement;
use crate::motion::{Agreement, Forecast, Predictor, Step};

named! {
    /// One of these is 1.
    Kind { birth, miss, link }
}

named! {
    /// What a hypothesis expects of the picture.
    Outlook {
        flown,
        /// A ball that has left by the top is still to come down.
        is_above,
        last_odds,
        last_activity,
        was_missed,
        ticks_unseen,
        seconds_unseen,
        speed,
        spread,
        is_inside,
        left_by_border,
        roughness,
        /// The shares of its acceleration and its velocity that point down.
        pull_down,
        heading_down,
    }
}

named! {
    /// How a measurement follows from a hypothesis.
    Link {
        /// The motion's density in flight, and its shares for the other ways to go on.
        flying,
        straying,
        bouncing,
        hit,
        resumed,
        /// From the forecast, in radii and in deviations.
        error,
        surprise,
        stride,
        stillness,
        speeding_up,
        /// A streak of something that stays where it is.
        idle_streak,
        odds_lost,
        /// A graphic stays put on the screen however the camera moves.
        screen_stride,
        /// How the streak's length and direction suit the stride.
        streak_excess,
        streak_error,
        streak_askew,
        resized,
        rescored_size,
        recoloured,
        other_hue,
        other_brightness,
        heading_down,
        strengthened,
        travel,
        /// The correlation of the best three sectors of its ring with the last sighting's.
        ring_kept,
    }
}

/// Where each group of features starts.
const APPEARANCE: usize = Kind::NAMES.len();
const PAST: usize = APPEARANCE + Appearance::NAMES.len() + Streak::NAMES.len();
const LINK: usize = PAST + Past::FEATURES + Outlook::NAMES.len();
/// Features of a step. Those that do not apply to it are zero.
pub const FEATURES: usize = LINK + Manner::NAMES.len() + Link::NAMES.len();

/// The inputs of the judge.
pub type Features = [f32; FEATURES];

/// In the order of [`Features`].
pub fn names() -> Vec<String> {
    [
        qualified("step", Kind::NAMES),
        qualified("appearance", Appearance::NAMES),
        qualified("streak", Streak::NAMES),
        Past::names(),
        qualified("outlook", Outlook::NAMES),
        qualified("manner", Manner::NAMES),
        qualified("link", Link::NAMES),
    ]
    .concat()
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
        let (at, speed) = (forecast.path.mean(), forecast.velocity.length() / radius);
        let inside = |at: Point| depth_in_frame(at, step) / radius;
        let (roughness, pull) = (predictor.roughness(), predictor.acceleration());
        let outlook = Outlook {
            flown: 0.5 * (predictor.flown().min(12) as f64).ln(),
            is_above: f64::from(at.y < 0.0 || predictor.left.y < (2.0 + 1.5 * speed) * radius),
            last_odds: odds(last),
            last_activity: 2.0 * last.surroundings.activity.sqrt(),
            was_missed: f64::from(ticks > step.ticks),
            ticks_unseen: 0.7 * ticks.ln(),
            seconds_unseen: (ticks * step.seconds_per_tick / 0.2).ln_1p(),
            speed: 0.7 * speed.ln_1p(),
            spread: 0.5 * (forecast.spread / radius).min(100.0).ln_1p(),
            is_inside: (inside(at) / 3.0).tanh(),
            left_by_border: (-inside(predictor.left) / (3.0 + 2.0 * speed)).exp(),
            roughness: roughness[2] + 2.0 * roughness[3],
            pull_down: pull.y / (pull.length() + 0.02 * radius),
            heading_down: forecast.velocity.y / (forecast.velocity.length() + 0.2 * radius),
        };
        let mut shared = [0.0; FEATURES];
        fill(&mut shared[PAST..], past.values().chain(outlook.values()));
        Self { predictor, past, forecast, shared }
    }

    /// Of the step in which a track starts at `seen`.
    pub fn birth(seen: &Measurement, step: &Step) -> Features {
        let mut features = [0.0; FEATURES];
        let own = Appearance::of(seen, step).values().into_iter().chain(Streak::of(seen).values());
        fill(&mut features, Kind { birth: 1.0, ..Kind::default() }.values().into_iter().chain(own));
        features
    }

    /// Of the step in which the ball is not seen.
    pub fn miss(&self) -> Features {
        let mut features = self.shared;
        fill(&mut features, Kind { miss: 1.0, ..Kind::default() }.values());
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
        let (total, error) = (agreement.total().max(1e-9), at.distance(self.forecast.path.mean()));
        let (stride, length) = (moved.length() / ticks, seen.path.length());
        let streak_excess = ((length + radius) / (stride * step.shutter.share + radius)).ln();
        let across = seen.path.chord().unit().dot(moved.unit().normal()).abs();
        let strengths = seen.streak.zip(last.streak).map(|(new, old)| (new.strength, old.strength));
        let [hue, brightness] = self.past.discolouring(seen);
        let link = Link {
            flying: 0.25 * agreement.flying.max(0.02).ln(),
            straying: agreement.straying / total,
            bouncing: agreement.bouncing / total,
            hit: agreement.hit / total,
            resumed: agreement.resumed / total,
            error: 0.5 * (error / radius).min(200.0).ln_1p(),
            surprise: 0.7 * (error / (self.forecast.spread + 0.3 * radius)).min(50.0).ln_1p(),
            stride: 0.7 * (stride / radius).ln_1p(),
            stillness: (-3.0 * stride / radius).exp(),
            speeding_up: 0.5
                * (stride / (last.path.length() / step.shutter.share + radius) + 0.1).ln(),
            idle_streak: 1.5 * (length / radius).ln_1p() * (-stride / radius).exp(),
            odds_lost: (odds(seen) - self.past.recent().odds).min(0.0),
            screen_stride: ((at.distance(last.path.mean()) + 0.5) / (moved.length() + 0.5)).ln(),
            streak_excess,
            streak_error: streak_excess.abs(),
            streak_askew: 2.0 * across * length / (length + 2.0 * radius),
            resized: 3.0 * (radius / last.radius).ln().abs(),
            rescored_size: 2.0 * (seen.detection.radius / last.detection.radius).ln().abs(),
            recoloured: 2.0 * seen.recolouring(last),
            other_hue: (hue / 0.08).ln_1p(),
            other_brightness: (brightness / 0.1).ln_1p(),
            heading_down: moved.y / (moved.length() + 0.2 * radius),
            strengthened: strengths.map_or(0.0, |(new, old)| ((new + 5.0) / (old + 5.0)).ln()),
            travel: 0.5 * self.past.travel_to(seen).min(60.0).ln_1p(),
            ring_kept: best_sectors(&seen.ring.correlations(&last.ring), 3),
        };
        let mut features = self.shared;
        features[..PAST].copy_from_slice(&birth[..PAST]);
        fill(&mut features, Kind { link: 1.0, ..Kind::default() }.values());
        let manner = self.manner(seen, agreement, step);
        fill(&mut features[LINK..], manner.values().into_iter().chain(link.values()));
        features
    }

    /// The past once `seen` is part of it.
    pub fn past_with(&self, seen: &Measurement, agreement: &Agreement, step: &Step) -> Past {
        self.past.with(seen, self.manner(seen, agreement, step), step)
    }

    fn manner(&self, seen: &Measurement, agreement: &Agreement, step: &Step) -> Manner {
        let ticks = step.time - self.predictor.last().time;
        let stride = (seen.path.mean() - self.predictor.left) / ticks;
        let radii_a_second = stride.length() / seen.radius / step.seconds_per_tick;
        let (slow, velocity) = (0.15 * seen.radius, self.forecast.velocity);
        let shared = seen.surroundings.flow.dot(stride) / (stride.dot(stride) + slow * slow);
        let speeds = (stride.length() + slow) * (velocity.length() + slow);
        let ring = self.past.ring_apart_from(seen).map(|ring| seen.ring.correlations(ring));
        let [ring_best, ring_most, ring_all] =
            [1, 3, 8].map(|count| ring.map_or(0.0, |ring| best_sectors(&ring, count)));
        Manner {
            motion: 0.25 * agreement.total().clamp(1e-3, 1e6).ln(),
            speed: 0.6 * (radii_a_second / 30.0).clamp(0.02, 20.0).ln(),
            shared_flow: (3.0 * shared).clamp(-1.0, 3.0),
            straightness: 1.5 * stride.dot(velocity) / speeds,
            has_ring: f64::from(ring.is_some()),
            ring_best,
            ring_most,
            ring_all,
        }
    }
}

/// The mean of the first `count` of a ring's `correlations`, scaled.
fn best_sectors(correlations: &[f64], count: usize) -> f64 {
    2.5 * correlations[..count].iter().sum::<f64>() / count as f64
}
