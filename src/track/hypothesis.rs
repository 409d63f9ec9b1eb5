//! One account of where a ball has been, and the steps by which it can go on.

use crate::fit::Path;
use crate::likelihood::{Features, Past, Prediction};
use crate::measure::Measurement;
use crate::motion::{Agreement, Predictor, Sighting, Step};

#[derive(Debug, Clone)]
pub struct Hypothesis {
    pub predictor: Predictor,
    pub past: Past,
    /// Tells its track from others, in the way that the time and index of its first sighting do.
    pub birth: (f64, usize),
    /// Where it puts the ball in its picture.
    pub path: Path,
    /// If the ball was not seen there: the probability that it is on `path` all the same.
    pub unseen: Option<f64>,
    /// Whether the oracle has said that its track is a ball's.
    pub is_vouched: bool,
}

/// A way on from a hypothesis. Indices are those of the picture's sightings.
#[derive(Debug)]
pub enum Move {
    /// The ball was not seen. The log-odds are those that it is on the forecast.
    Miss { on_forecast: f64 },
    /// A new track starts.
    Birth(usize),
    /// The track goes on: in flight, after a bounce or a hit, or resumed after it was lost.
    Link(usize, Agreement),
}

/// A move, weighed.
#[derive(Debug)]
pub struct Branch {
    /// The hypothesis that it goes on from. A birth follows any that has no ball out of sight.
    pub from: Option<usize>,
    pub how: Move,
    pub features: Features,
    pub log_likelihood_ratio: f64,
}

impl Move {
    pub fn sighting(&self) -> Option<usize> {
        match self {
            Self::Miss { .. } => None,
            Self::Birth(index) | Self::Link(index, _) => Some(*index),
        }
    }
}

impl Hypothesis {
    pub fn born(index: usize, sighting: &Sighting, is_vouched: bool, step: &Step) -> Self {
        Self {
            predictor: Predictor::start(sighting, step),
            past: Past::new(&sighting.measurement, is_vouched, step),
            birth: (step.time, index),
            path: sighting.measurement.path,
            unseen: None,
            is_vouched,
        }
    }

    pub fn predict(&self, step: &Step) -> Prediction {
        Prediction::new(self.predictor.clone(), self.past.clone(), step)
    }

    pub fn missed(&self, ahead: &Prediction, on_forecast: f64) -> Self {
        Self {
            predictor: ahead.predictor.clone(),
            past: ahead.past.clone(),
            birth: self.birth,
            is_vouched: self.is_vouched,
            path: ahead.forecast.path,
            unseen: Some(1.0 / (1.0 + (-on_forecast).exp())),
        }
    }

    pub fn linked(
        &self,
        ahead: &Prediction,
        sighting: &Sighting,
        agreement: &Agreement,
        step: &Step,
    ) -> Self {
        Self {
            predictor: ahead.predictor.with(sighting, agreement, step),
            past: ahead.past_with(&sighting.measurement, agreement, step),
            birth: self.birth,
            is_vouched: self.is_vouched,
            path: sighting.measurement.path,
            unseen: None,
        }
    }

    pub fn last(&self) -> &Measurement {
        self.predictor.last()
    }

    /// Whether both put the ball in much the same place.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let reach = 1.5 * self.last().radius.max(other.last().radius) + 1.0;
        self.path.distance_to(other.path.mean()).min(other.path.distance_to(self.path.mean()))
            < reach
    }
}
