//! The share of a tick for which the shutter is open: streak length over distance travelled.

use std::collections::VecDeque;

use super::{CameraMotion, Reading};
use crate::Point;
use crate::measure::Measurement;

/// Samples that the estimate is the weighted median of.
const MEMORY: usize = 90;
/// Below this share a streak cannot be told from a sharp object.
const SHARP: f64 = 0.02;
/// The share that is assumed until it is measured.
const USUAL: f64 = 0.6;
/// Times are divided by the share. No streak shows one that is shorter.
const MIN_SHARE: f64 = 1e-3;

/// The exposure that a picture is worked on with.
#[derive(Debug, Clone, Copy)]
pub struct Shutter {
    /// Of a tick.
    pub share: f64,
    /// The standard deviation of that.
    pub spread: f64,
}

#[derive(Debug, Clone, Default)]
pub struct Exposure {
    /// Shares and their weights.
    samples: VecDeque<(f64, f64)>,
    share: Option<f64>,
}

impl Exposure {
    pub fn share(&self) -> Option<f64> {
        self.share
    }

    /// A share that the user has `given` overrules the measured one.
    pub fn shutter(&self, given: Option<f64>) -> Shutter {
        let weight: f64 = self.samples.iter().map(|sample| sample.1).sum();
        Shutter {
            share: given.or(self.share).unwrap_or(USUAL).max(MIN_SHARE),
            spread: if given.is_some() { 0.0 } else { 0.3 / (1.0 + 6.0 * weight) },
        }
    }

    /// Takes two successive readings. They may lie either side of a turn, since a wrong exposure
    /// makes every picture look like one. The shutter cannot be open for more than the `longest` ticks.
    pub fn learn(&mut self, readings: &[Reading; 2], camera: &CameraMotion, longest: f64) {
        let [before, after] = readings.each_ref().map(|reading| &reading.measurement);
        let ticks = after.time - before.time;
        let is_plain = |seen: &Measurement| seen.streak.is_some() && seen.path.knee.is_none();
        if !is_plain(before) || !is_plain(after) || ticks > 2.5 * longest {
            return;
        }
        let from = camera.between(before.time, after.time).carry(before.path.mean());
        let velocity = (after.path.mean() - from) / ticks;
        let chords = [before, after].map(|seen| {
            let drift = camera.drift(seen.path.mean(), seen.time).0;
            seen.path.along(velocity + drift).chord() - drift * self.share.unwrap_or(USUAL)
        });
        self.add(chords, velocity, after.radius);
        self.share = self.share.map(|share| share.clamp(SHARP, longest));
    }

    /// Takes the chords of two successive exposures and the mean velocity between them. On a
    /// parabola the chords' mean is exactly that velocity times the exposure.
    fn add(&mut self, [first, second]: [Point; 2], velocity: Point, radius: f64) {
        let speed = velocity.length();
        let askew = (first + second).dot(velocity.unit().normal()).abs()
            > 0.3 * (first + second).length() + radius;
        if speed < 0.5 * radius || askew || first.dot(second) < -radius * radius {
            return;
        }
        let turn = first.distance(second) / (first.length() + second.length() + 2.0 * radius);
        let weight = (speed / (4.0 * radius)).min(1.0).powi(2) / (1.0 + (turn / 0.15).powi(2));
        if self.samples.len() == MEMORY {
            self.samples.pop_front();
        }
        self.samples.push_back(((first + second).dot(velocity) / (2.0 * speed * speed), weight));
        let mut sorted = Vec::from(self.samples.clone());
        sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = 0.5 * sorted.iter().map(|sample| sample.1).sum::<f64>();
        let middle = sorted.into_iter().find(|sample| {
            left -= sample.1;
            left <= 0.0
        });
        self.share = middle.map(|sample| sample.0);
    }
}
