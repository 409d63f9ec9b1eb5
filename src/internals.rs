//! For the benchmarks and the trainer. Nothing in it is stable.

pub use crate::detect::*;
pub use crate::kernels::*;
pub use crate::likelihood::*;
pub use crate::scene::{Arrival, Objects, Scene};
pub use crate::synth::colour::{from_yuv, to_yuv};
pub use crate::synth::decoy::{Decoy, Kind, Stroke};
pub use crate::synth::streak::Canvas;
pub use crate::track::{Edge, Logged, NODES, Trace};
use crate::{Curve, Point, Rect, Tracker};

/// What `weights` hold.
pub fn networks(weights: &Weights) -> &Networks {
    &weights.0
}

/// What `tracker` would say of the picture that has `hindsight` later ones, however unlikely: its
/// frame, and each ball's grounds and curve. The lookahead must be at least so long.
pub fn rehearse(tracker: &Tracker, hindsight: usize) -> Option<(u64, Vec<(Grounds, Curve)>)> {
    tracker.rehearse(hindsight)
}

/// The pictures that were worked on since the last call. The first call starts the log.
pub fn take_log(tracker: &mut Tracker) -> Vec<Trace> {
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
