//! Ball against clutter: one log ratio from the look of a streak, its deblatting and its motion.
//!
//! The weights are fitted by `tbd-train`, and built in.

mod features;
mod judge;
mod layer;
mod progress;
mod scorer;
mod weights;

pub use features::Features;
pub(crate) use features::{Past, Prediction};
pub use judge::Judge;
pub use scorer::Scorer;
#[cfg(feature = "internals")]
pub use {
    features::{FEATURES, Input},
    judge::{HIDDEN, Pass},
    layer::Layer,
    scorer::{Activations, CONVOLUTIONS, SUMMARY},
};

/// Everything that is learned.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Likelihood {
    /// Picks the candidates that are worth deblatting.
    pub scorer: Scorer,
    /// Weighs each step of each hypothesis.
    pub judge: Judge,
}
