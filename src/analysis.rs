//! What the tracker gives for a frame, and what an oracle can give it.

use crate::{Inspection, Point, Record, Rect};

/// The oracle's window reaches this many radii beyond the path.
const WINDOW_MARGIN: f64 = 2.0;

/// The result for one frame.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Analysis {
    /// What was found.
    pub record: Record,
    /// One for each object that was deblatted, if [`Settings::inspect`](crate::Settings::inspect) is set.
    pub inspections: Vec<Inspection>,
}

/// Where an object truly is, for evaluation with an oracle.
#[derive(Debug, Clone, PartialEq)]
pub struct Hint {
    /// Points along its path; only the window around them is used.
    pub points: Vec<Point>,
    /// Its radius in pixels.
    pub radius: f64,
}

impl Hint {
    /// All that the tracker learns from it. `None` if it is nonsense.
    pub(crate) fn window(&self) -> Option<Rect> {
        let is_sound = (0.5..1e4).contains(&self.radius)
            && !self.points.is_empty()
            && self.points.iter().all(|point| point.length() < 1e6);
        is_sound.then(|| Rect::around(self.points.iter().copied(), WINDOW_MARGIN * self.radius))
    }
}
