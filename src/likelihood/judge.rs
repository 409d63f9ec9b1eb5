//! The weight of one step of a hypothesis: a sum over its features, and a small network that
//! corrects that sum.

use super::features::{FEATURES, Features};
use super::layer::Layer;
use crate::kernels::COLUMN_BLOCK;

/// Units of the network.
pub const HIDDEN: usize = 48;

/// Weighs births, links and misses.
#[derive(Debug, Clone, PartialEq)]
pub struct Judge {
    /// The network's, and the one that sums its units and the features.
    pub layers: [Layer; 2],
}

/// What goes through the judge, row by row.
#[derive(Debug, Default)]
pub struct Pass {
    hidden: Vec<f32>,
    /// The network's units, then the features.
    pub joined: Vec<f32>,
    /// The fields of a [`Judgement`] come first.
    pub outputs: Vec<f32>,
}

#[derive(Debug, Clone, Copy)]
pub struct Judgement {
    /// Of the step being a ball's, against there being only clutter.
    pub log_likelihood_ratio: f64,
    /// Of a miss: the log-odds that the ball is on the forecast all the same.
    pub on_forecast: f64,
}

impl Default for Judge {
    fn default() -> Self {
        Self { layers: [Layer::new(FEATURES, HIDDEN), Layer::new(HIDDEN + FEATURES, COLUMN_BLOCK)] }
    }
}

impl Judge {
    /// One for each of `steps`.
    pub(crate) fn weigh(&self, steps: &[Features]) -> Vec<Judgement> {
        let mut pass = Pass::default();
        self.run(steps, &mut pass);
        let judgement = |outputs: &[f32]| Judgement {
            log_likelihood_ratio: outputs[0].into(),
            on_forecast: outputs[1].into(),
        };
        pass.outputs.chunks_exact(COLUMN_BLOCK).map(judgement).collect()
    }

    /// Fills `pass` with a row for each of `steps`.
    pub fn run(&self, steps: &[Features], Pass { hidden, joined, outputs }: &mut Pass) {
        self.layers[0].activate(steps.as_flattened(), hidden);
        joined.clear();
        joined.reserve(steps.len() * (HIDDEN + FEATURES));
        for (units, features) in hidden.chunks_exact(HIDDEN).zip(steps) {
            joined.extend_from_slice(units);
            joined.extend_from_slice(features);
        }
        self.layers[1].apply(joined, outputs);
    }
}
