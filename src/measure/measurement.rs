//! What is kept of a window. It never changes, and all hypotheses share it.

use std::sync::Arc;

use super::Evidence;
use crate::deblat::Model;
use crate::detect::{Detection, Ring, Surroundings};
use crate::fit::{Covariance, Path};
use crate::{Inspection, Point};

/// The least [`colour_distance`] from one ball to one of another colour.
const OTHER_COLOUR: f64 = 0.45;
/// A detection's centre is good to so many radii, and its chord to this share of its length more.
const DETECTION_DOUBT: f64 = 0.2;
const DETECTION_CHORD_ERROR: f64 = 0.3;

#[derive(Debug, Clone)]
pub struct Measurement {
    /// The middle of the exposure, in ticks.
    pub time: f64,
    /// In either direction: that is for a hypothesis to say.
    pub path: Path,
    pub covariance: Covariance,
    /// In pixels.
    pub radius: f64,
    /// Of deblatting, if that has found the path. Otherwise it is the detection's.
    pub streak: Option<Evidence>,
    /// The scorer's view of the place where the path lies.
    pub detection: Detection,
    pub surroundings: Surroundings,
    pub ring: Arc<Ring>,
    /// The picture's linear red, green and blue in its middle. The model's owes much to earlier ones.
    pub colour: [f32; 3],
    pub precedent: Precedent,
    /// Whether the window lay on a forecast. Something is always found there, so being near the
    /// forecast then says less.
    pub was_forecast: bool,
    /// The object to look for next, if this was it.
    pub model: Model,
    pub inspection: Option<Box<Inspection>>,
}

/// How a measurement compares with what its scene has shown before.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Precedent {
    /// How well the scene's ball is known, from 0 to 1.
    pub knowledge: f64,
    /// To that ball, from 0 to 1: in size, in colour and in both.
    pub likeness: [f64; 3],
    /// The seconds for which something has lately looked like a ball: at this place, near it, and
    /// anywhere.
    pub clutter: [f64; 3],
}

fn colour_distance(a: [f32; 3], b: [f32; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| f64::from((a.sqrt() - b.sqrt()).abs())).sum()
}

impl Measurement {
    /// How far the colours of their objects are apart, from 0 to 3.
    pub fn recolouring(&self, other: &Self) -> f64 {
        colour_distance(self.model.colour, other.model.colour)
    }

    /// How far the object may be from the path, in radii.
    pub fn doubt(&self) -> f64 {
        self.streak.as_ref().map_or(DETECTION_DOUBT, Evidence::doubt)
    }

    /// Whether both come from tracks, and show balls that can be told apart even where they overlap.
    pub fn is_another_ball(&self, other: &Self) -> bool {
        self.was_forecast
            && other.was_forecast
            && colour_distance(self.colour, other.colour) > OTHER_COLOUR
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
        let doubt = self.doubt() * radius;
        let mean = (0.04 * radius + 0.15).hypot(doubt);
        let chord =
            (0.15 + 0.1 * radius * (1.0 + radius / (length + 0.3 * radius))).hypot(2.5 * doubt);
        if self.streak.is_none() {
            let along = DETECTION_CHORD_ERROR * length;
            return [mean + 0.3 * along, chord + along, 1e3];
        } else if self.path.knee.is_none() {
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
            streak: Some(evidence),
            ring: Arc::default(),
            colour: [0.8; 3],
            detection: Detection { log_odds, centre: mean, chord, radius },
            surroundings: Surroundings::default(),
            precedent: Precedent::default(),
            was_forecast: false,
            model: Model::disc(radius, 1.0),
            inspection: None,
        }
    }
}
