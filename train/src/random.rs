//! The distributions that scenes and weights are drawn from.

use std::f64::consts::TAU;

use fastrand::Rng;
use tbd::Point;

pub trait Draw {
    fn between(&mut self, low: f64, high: f64) -> f64;

    /// Each doubling is as likely as the next.
    fn spanning(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    fn chance(&mut self, share: f64) -> bool {
        self.between(0.0, 1.0) < share
    }

    fn normal(&mut self) -> f64 {
        (-2.0 * self.between(1e-12, 1.0).ln()).sqrt() * self.direction().x
    }

    fn direction(&mut self) -> Point {
        let (y, x) = self.between(0.0, TAU).sin_cos();
        Point::new(x, y)
    }
}

impl Draw for Rng {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.f64()
    }
}
