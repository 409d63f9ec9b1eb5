//! Where the camera pointed in each frame, so that trails can be moved onto one of them.

use std::ops::Range;

use tbd::{Homography, Point, Record, State};

/// Each change of the view, in the order of the frames.
#[derive(Debug, Default)]
pub struct Poses {
    changes: Vec<Pose>,
    /// For each scene, whether its camera moved.
    moved: Vec<bool>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Pose {
    frame: u64,
    seconds: f64,
    scene: usize,
    image_from_start: Homography,
    size: Point,
}

impl Poses {
    pub fn add(&mut self, record: &Record) {
        let last = self.changes.last().copied().unwrap_or_default();
        let size = Point::new(record.width.into(), record.height.into());
        let starts = size != last.size
            || matches!(record.state, State::Cut | State::WarmingUp) && record.camera.is_none();
        let pose = match record.camera {
            _ if starts => Pose { scene: last.scene + 1, size, ..Pose::default() },
            Some(camera) => Pose { image_from_start: last.image_from_start.then(&camera), ..last },
            None => return,
        };
        self.moved.resize(pose.scene + 1, false);
        self.moved[pose.scene] |= !starts;
        self.changes.push(Pose {
            frame: record.frame,
            seconds: record.seconds_at(0.5).unwrap_or(0.0),
            ..pose
        });
    }

    /// From the pixels of one frame to those of another. Across a cut that is known only if neither
    /// camera moved, when they are taken to be the same.
    pub fn between(&self, from: u64, to: u64) -> Option<Homography> {
        let [from, to] = [from, to].map(|frame| self.at(frame));
        let [across, down] = [to.size.x / from.size.x, to.size.y / from.size.y];
        let resized = Homography([
            across,
            0.0,
            0.5 * across - 0.5,
            0.0,
            down,
            0.5 * down - 0.5,
            0.0,
            0.0,
            1.0,
        ]);
        let has_moved = |pose: Pose| self.moved.get(pose.scene) == Some(&true);
        (from.scene == to.scene || !has_moved(from) && !has_moved(to))
            .then(|| from.image_from_start.inverse().then(&resized).then(&to.image_from_start))
    }

    /// The time and the frame of each change within these `seconds`.
    pub fn moves_during(&self, seconds: Range<f64>) -> impl Iterator<Item = (f64, u64)> {
        let later = self
            .changes
            .iter()
            .skip(self.changes.partition_point(|pose| pose.seconds <= seconds.start));
        later
            .map(|pose| (pose.seconds, pose.frame))
            .take_while(move |(time, _)| *time < seconds.end)
    }

    /// That of a frame's record.
    pub fn size(&self, frame: u64) -> Point {
        self.at(frame).size
    }

    fn at(&self, frame: u64) -> Pose {
        let count = self.changes.partition_point(|pose| pose.frame <= frame);
        self.changes[..count].last().copied().unwrap_or_default()
    }
}
