//! What is kept of a solved window. It never changes, and all hypotheses share it.

use super::Evidence;
use crate::deblat::Model;
use crate::detect::{Candidate, Surroundings};
use crate::fit::{Covariance, Path};
use crate::{Inspection, Point};

/// The least [recolouring](Measurement::recolouring) from one ball to one of another colour.
const OTHER_COLOUR: f64 = 0.45;

#[derive(Debug, Clone)]
pub struct Measurement {
    /// The middle of the exposure, in ticks.
    pub time: f64,
    /// In either direction: that is for a hypothesis to say.
    pub path: Path,
    pub covariance: Covariance,
    /// In pixels.
    pub radius: f64,
    pub evidence: Evidence,
    /// The scorer's view of the place where the path lies.
    pub look: Candidate,
    pub surroundings: Surroundings,
    pub precedent: Precedent,
    /// Whether the window lay on a forecast. Something is always found there, so being near the
    /// forecast then says less.
    pub was_forecast: bool,
    /// The object to look for next, if this was it.
    pub model: Model,
    pub inspection: Option<Box<Inspection>>,
}

/// How a measurement compares with what its shot has shown before.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Precedent {
    /// How well the shot's ball is known, from 0 to 1.
    pub knowledge: f64,
    /// To that ball, from 0 to 1: in size, in colour and in both.
    pub likeness: [f64; 3],
    /// The seconds for which something has lately looked like a ball: at this place, near it, and
    /// anywhere.
    pub haunting: [f64; 3],
}

impl Measurement {
    /// How far the colours of their objects are apart, from 0 to 3.
    pub fn recolouring(&self, other: &Self) -> f64 {
        let colours = self.model.colour.iter().zip(other.model.colour);
        colours.map(|(a, b)| f64::from((a.sqrt() - b.sqrt()).abs())).sum()
    }

    /// In size and colour.
    pub fn looks_like(&self, other: &Self) -> bool {
        (self.radius / other.radius).ln().abs() < 0.5 && self.recolouring(other) < OTHER_COLOUR
    }

    /// Whether both come from tracks, and of balls that can be told apart even where they overlap.
    pub fn is_another_ball(&self, other: &Self) -> bool {
        self.was_forecast && other.was_forecast && self.recolouring(other) > OTHER_COLOUR
    }

    /// Whether both lie on one streak.
    pub fn coincides(&self, other: &Self) -> bool {
        let reach = self.radius.max(other.radius);
        let lies_on =
            |a: &Path, b: &Path| a.outline().into_iter().all(|point| b.distance_to(point) < reach);
        let apart = self.path.mean().distance(other.path.mean());
        apart < reach + self.path.length() + other.path.length()
            && (lies_on(&self.path, &other.path) || lies_on(&other.path, &self.path))
    }

    /// The standard deviations of the mean, chord and bend of a part of the path whose chord is
    /// `chord`. They are the errors that the picture cannot show: those of the model itself.
    pub fn spreads(&self, chord: Point) -> [f64; 3] {
        let (radius, length) = (self.radius, chord.length());
        let doubt = self.evidence.doubt() * radius;
        let mean = (0.04 * radius + 0.15).hypot(doubt);
        let chord =
            (0.15 + 0.1 * radius * (1.0 + radius / (length + 0.3 * radius))).hypot(2.5 * doubt);
        if self.path.knee.is_none() {
            return [mean, chord, 0.4 * radius + 0.02 * length + 6.0 * doubt];
        }
        let corner = (self.covariance.trace() / 6.0).sqrt().hypot(0.025 * self.path.length());
        [(2.0 * mean).hypot(corner), chord.hypot(2.0 * corner), 1e3]
    }

    /// A clean streak of a white ball, for tests that need no pictures.
    #[cfg(test)]
    pub fn made_up(time: f64, mean: Point, chord: Point, log_odds: f64) -> Self {
        let (radius, doubt) = (4.0, 1.0 / (1.0 + log_odds.exp()));
        let evidence = Evidence {
            strength: 120.0 - 100.0 * doubt,
            amplitude: 1.0,
            misfit: 0.03 + 0.3 * doubt,
            clutter: 0.1 * doubt,
            company: 0.4 * doubt,
            visible: 1.0,
            ..Evidence::default()
        };
        Self {
            time,
            path: Path::smooth(mean, chord, Point::default()),
            covariance: Covariance::identity() * 0.01,
            radius,
            evidence,
            look: Candidate { log_odds, centre: mean, chord, radius },
            surroundings: Surroundings::default(),
            precedent: Precedent::default(),
            was_forecast: false,
            model: Model::disc(radius, 1.0),
            inspection: None,
        }
    }
}
