//! Where the camera pointed in recent pictures.

use std::collections::VecDeque;

use crate::{Homography, Point};

/// More pictures than the deepest hypothesis and the longest bridge together.
const MEMORY: usize = 160;

/// The time of each picture and the motion from it to the newest, oldest first.
#[derive(Debug, Clone, Default)]
pub struct CameraMotion(VecDeque<(f64, Homography)>);

impl CameraMotion {
    pub fn push(&mut self, time: f64, motion: &Homography) {
        if self.0.len() == MEMORY {
            self.0.pop_front();
        }
        self.0.iter_mut().for_each(|(_, pose)| *pose = pose.then(motion));
        self.0.push_back((time, Homography::IDENTITY));
    }

    /// The motion from the picture at time `from` to the one at `to`.
    pub fn between(&self, from: f64, to: f64) -> Homography {
        let pose =
            |time: f64| self.0.get(self.index(time)).map_or(Homography::IDENTITY, |entry| entry.1);
        pose(from).then(&pose(to).inverse())
    }

    /// How fast the scene at `point` moves through the picture at `time`, in pixels a tick, and
    /// the standard deviation of that estimate.
    pub fn drift(&self, point: Point, time: f64) -> (Point, f64) {
        let index = self.index(time);
        let step_into = |index: usize| self.step_into(point, index);
        match [index.wrapping_sub(1), index, index + 1].map(step_into) {
            [_, Some(before), Some(after)] => {
                ((before + after) * 0.5, 0.2 * before.distance(after))
            }
            [Some(earlier), Some(before), None] => (before, 0.6 * before.distance(earlier)),
            [_, before, after] => (before.or(after).unwrap_or_default(), 0.0),
        }
    }

    /// The same from the picture before alone, as a record's `camera` tells it.
    pub fn drift_so_far(&self, point: Point, time: f64) -> Point {
        self.step_into(point, self.index(time)).unwrap_or_default()
    }

    fn step_into(&self, point: Point, index: usize) -> Option<Point> {
        let ((from, _), (to, _)) = (self.0.get(index.checked_sub(1)?)?, self.0.get(index)?);
        Some((self.between(*from, *to).carry(point) - point) / (to - from))
    }

    fn index(&self, time: f64) -> usize {
        self.0.partition_point(|entry| entry.0 < time)
    }
}
