//! The camera's motion as records tell it.

use crate::{Homography, Point};

/// Pixels by which a camera must have moved before a record says so: if it stood still before, and
/// if it did not. Less is saved up, so that nothing is lost.
const MIN_REACH: [f64; 2] = [0.6, 0.15];
/// A smaller change of the focal length in one picture is an error, which would add up over hours.
const MIN_ZOOM: f64 = 5e-4;

#[derive(Debug, Default)]
pub struct Pose {
    untold: Homography,
    is_moving: bool,
    log_zoom: f64,
}

impl Pose {
    /// Takes the `step` into the next picture, and gives that picture's `camera`.
    pub fn advance(&mut self, step: &Homography, size: Point) -> Option<Homography> {
        self.untold = self.untold.then(step);
        let was_moving = self.is_moving;
        self.is_moving = self.untold.reach(size) > MIN_REACH[usize::from(was_moving)];
        let log_zoom = step.zoom(size).ln();
        if was_moving && self.is_moving && log_zoom.abs() > MIN_ZOOM {
            self.log_zoom += log_zoom;
        }
        self.is_moving.then(|| std::mem::take(&mut self.untold).rounded())
    }

    /// The factor on the focal length since the start of the shot.
    pub fn zoom(&self) -> f64 {
        self.log_zoom.exp()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tremor_is_not_told_and_a_slow_drift_is_not_lost() {
        let told = |step: fn(usize) -> f64| {
            let mut pose = Pose::default();
            let steps = (0..100).map(|k| Homography::shift(Point::new(step(k), 0.0)));
            Vec::from_iter(steps.filter_map(|step| pose.advance(&step, Point::new(640.0, 360.0))))
        };
        assert!(told(|k| [0.3, -0.3][k % 2]).is_empty());
        let drift: f64 = told(|_| 0.1).iter().map(|camera| camera.0[2]).sum();
        assert!((9.4..10.01).contains(&drift), "{drift}");
    }
}
