//! For the benchmarks and the trainer. Nothing in it is stable.

use std::sync::Arc;

pub use crate::detect::*;
pub use crate::kernels::*;
pub use crate::likelihood::*;
pub use crate::scene::{Arrival, Objects, Scene};
pub use crate::synth::colour::{from_yuv, to_yuv};
pub use crate::synth::decoy::{Decoy, Kind, Stroke};
pub use crate::synth::streak::Canvas;
pub use crate::track::{Edge, Logged};
use crate::{Error, Point, Rect, Settings, Tracker};

/// A tracker with other weights than the built-in ones.
pub fn tracker_with(likelihood: Arc<Likelihood>, settings: Settings) -> Result<Tracker, Error> {
    Tracker::judging_by(likelihood, settings)
}

/// The number of each frame that was worked on since the last call, and each ball's layer in it.
/// The first call starts the log.
pub fn take_log(tracker: &mut Tracker) -> Vec<(u64, Vec<Logged>)> {
    tracker.tracks().log.replace(Vec::new()).unwrap_or_default()
}

/// The block around `points`, with `margin` pixels to spare.
pub fn area_around(points: &[Point], margin: f64) -> Rect {
    Rect::around(points.iter().copied(), margin)
}

/// From `point` to the line that joins `corners` in order.
pub fn distance_to_line(point: Point, corners: &[Point]) -> f64 {
    point.distance_to_line(corners)
}
