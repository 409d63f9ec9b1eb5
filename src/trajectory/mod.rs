//! From settled sightings to records: the fit across frames, bounces and hits, and ids.

mod course;
mod flight;
mod history;
mod identity;
mod pose;
mod publish;
mod report;
mod turn;

pub use course::Moment;
pub use pose::Pose;
#[cfg(test)]
pub use publish::MIN_CONFIDENCE;
pub use publish::{Publisher, Units};
#[cfg(feature = "internals")]
pub use {history::History, report::report};
