//! How the view changes between two pictures.

use crate::Point;

/// An affine map of frame coordinates and a change of brightness.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Motion {
    /// Where the unit steps in x and y go.
    pub axes: [Point; 2],
    /// Where the origin goes.
    pub shift: Point,
    /// The factor on code values above black.
    pub gain: f64,
}

impl Motion {
    pub const NONE: Self = Self {
        axes: [Point::new(1.0, 0.0), Point::new(0.0, 1.0)],
        shift: Point::new(0.0, 0.0),
        gain: 1.0,
    };

    pub fn apply(&self, point: Point) -> Point {
        self.turn(point) + self.shift
    }

    /// How far `point` moves.
    pub fn displacement(&self, point: Point) -> Point {
        self.apply(point) - point
    }

    fn turn(&self, step: Point) -> Point {
        self.axes[0] * step.x + self.axes[1] * step.y
    }

    /// This motion followed by `next`.
    pub fn then(&self, next: &Self) -> Self {
        Self {
            axes: self.axes.map(|axis| next.turn(axis)),
            shift: next.apply(self.shift),
            gain: self.gain * next.gain,
        }
    }

    pub fn inverse(&self) -> Self {
        let [a, b] = self.axes;
        let determinant = a.x * b.y - a.y * b.x;
        let axes = [Point::new(b.y, -a.y) / determinant, Point::new(-b.x, a.x) / determinant];
        let mut inverse = Self { axes, gain: 1.0 / self.gain, ..Self::NONE };
        inverse.shift = -inverse.turn(self.shift);
        inverse
    }

    /// How fast the displacement varies across the frame, in pixels per pixel.
    pub fn distortion(&self) -> f64 {
        self.axes[0].distance(Self::NONE.axes[0]).max(self.axes[1].distance(Self::NONE.axes[1]))
    }

    /// The largest displacement in a frame of `size`.
    pub fn reach(&self, size: Point) -> f64 {
        let corners = [Point::default(), Point::new(size.x, 0.0), Point::new(0.0, size.y), size];
        corners.into_iter().map(|corner| self.displacement(corner).length()).fold(0.0, f64::max)
    }
}
