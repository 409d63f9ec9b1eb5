//! Ball against clutter: named features, the networks that weigh them, and the file that holds all
//! weights. `scripts/train` fits those.

mod appearance;
mod calibrator;
mod features;
mod judge;
mod named;
mod past;
#[cfg(test)]
mod tests;
mod weights;

pub use calibrator::Grounds;
pub(crate) use calibrator::{Calibrator, Case};
pub use features::Features;
pub(crate) use features::Prediction;
pub(crate) use judge::Judge;
pub(crate) use past::Past;
pub use weights::{Networks, Weights};
