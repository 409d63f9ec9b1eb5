//! A measurement as the predictor reads it: against the scene, and in either direction.

use std::sync::Arc;

use super::{CameraMotion, Shutter};
use crate::Point;
use crate::measure::Measurement;

/// A straight part of a streak.
#[derive(Debug, Clone, Copy)]
pub struct Leg {
    /// Of its middle from that of the exposure, in ticks.
    pub offset: f64,
    /// In ticks.
    pub duration: f64,
    pub mean: Point,
    pub chord: Point,
    /// Of the mean and of the chord, on each axis.
    pub variances: [f64; 2],
}

impl Leg {
    pub fn reversed(self) -> Self {
        Self { offset: -self.offset, chord: -self.chord, ..self }
    }
}

#[derive(Debug, Clone)]
pub struct Sighting {
    pub measurement: Arc<Measurement>,
    /// The whole streak, and its two parts if it has a corner: as measured, and reversed.
    legs: [(Leg, Option<[Leg; 2]>); 2],
}

impl Sighting {
    pub fn new(measurement: Arc<Measurement>, camera: &CameraMotion, shutter: Shutter) -> Self {
        let Measurement { path, covariance, time, .. } = &*measurement;
        let (drift, wobble) = camera.drift(path.mean(), *time);
        let leg = |from: f64, to: f64, is_reversed: bool| {
            let (duration, chord) = ((to - from) * shutter.share, path.at(to) - path.at(from));
            let spreads = measurement.spreads(chord);
            let own = |k: usize| match path.knee {
                None => 0.5 * (covariance[(2 * k, 2 * k)] + covariance[(2 * k + 1, 2 * k + 1)]),
                Some(_) => 0.0,
            };
            let middle = (path.at(from) + path.at(to)) * 0.5;
            let leg = Leg {
                offset: (0.5 * (from + to) - 0.5) * shutter.share,
                duration,
                mean: if to - from < 1.0 { middle } else { path.mean() },
                chord,
                variances: [
                    own(0) + spreads[0].powi(2),
                    own(1) + spreads[1].powi(2) + (wobble * duration).powi(2),
                ],
            };
            let leg = if is_reversed { leg.reversed() } else { leg };
            Leg { mean: leg.mean - drift * leg.offset, chord: leg.chord - drift * duration, ..leg }
        };
        let legs = [false, true].map(|is_reversed| {
            let parts = path.knee.map(|knee| {
                let [a, b] = [leg(0.0, knee, is_reversed), leg(knee, 1.0, is_reversed)];
                if is_reversed { [b, a] } else { [a, b] }
            });
            (leg(0.0, 1.0, is_reversed), parts)
        });
        Self { measurement, legs }
    }

    pub(super) fn whole(&self, is_reversed: bool) -> Leg {
        self.legs[usize::from(is_reversed)].0
    }

    /// The leg that the exposure starts with, and the one after a corner.
    pub(super) fn legs(&self, is_reversed: bool) -> (Leg, Option<Leg>) {
        let (whole, parts) = self.legs[usize::from(is_reversed)];
        parts.map_or((whole, None), |[first, second]| (first, Some(second)))
    }
}
