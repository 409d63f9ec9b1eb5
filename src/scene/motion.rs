//! How the view changes between two pictures.

use crate::{Homography, Point};

/// A map of frame coordinates and a change of brightness.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Motion {
    pub map: Homography,
    /// The factor on code values above black.
    pub gain: f64,
}

impl Motion {
    pub const NONE: Self = Self { map: Homography::IDENTITY, gain: 1.0 };

    /// This motion followed by `next`.
    pub fn then(&self, next: &Self) -> Self {
        Self { map: self.map.then(&next.map), gain: self.gain * next.gain }
    }

    pub fn inverse(&self) -> Self {
        Self { map: self.map.inverse(), gain: 1.0 / self.gain }
    }

    /// How fast the displacement varies about `point`, in pixels per pixel.
    pub fn distortion(&self, point: Point) -> f64 {
        let change = |step: Point| self.map.turn(point, step).distance(step);
        change(Point::new(1.0, 0.0)).max(change(Point::new(0.0, 1.0)))
    }
}
