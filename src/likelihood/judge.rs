//! The weight of one step of a hypothesis.

use super::features::{FEATURES, Features};
use crate::network::{Images, Network, Shape};

/// Weighs births, links and misses.
#[derive(Debug, Clone, PartialEq)]
pub struct Judge(pub Network);

#[derive(Debug, Clone, Copy)]
pub struct Judgement {
    /// Of the step being a ball's, against there being only clutter.
    pub log_likelihood_ratio: f64,
    /// Of a miss: the log-odds that the ball is on the forecast all the same.
    pub on_forecast: f64,
}

impl Default for Judge {
    fn default() -> Self {
        Self(Network::plain("judge", FEATURES, &[Shape::dense(64)]))
    }
}

impl Judge {
    /// One for each of `steps`.
    pub(crate) fn weigh(&self, steps: &[Features]) -> Vec<Judgement> {
        let judgement = |outputs: &[f32]| Judgement {
            log_likelihood_ratio: outputs[0].into(),
            on_forecast: outputs[1].into(),
        };
        let outputs = self.0.run(|_| Images::rows(FEATURES, steps.as_flattened().into()));
        outputs.cells().map(judgement).collect()
    }
}
