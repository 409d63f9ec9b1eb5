//! Where the camera pointed in each frame, so that trails can be moved onto one of them.

use tbd::{Homography, Point, Record, State};

/// Each change of the view, in the order of the frames.
#[derive(Debug, Default)]
pub struct Poses {
    changes: Vec<Pose>,
    /// For each shot, whether its camera moved.
    moved: Vec<bool>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Pose {
    frame: u64,
    shot: usize,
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
            _ if starts => Pose { shot: last.shot + 1, size, ..Pose::default() },
            Some(camera) => Pose { image_from_start: last.image_from_start.then(&camera), ..last },
            None => return,
        };
        self.moved.resize(pose.shot + 1, false);
        self.moved[pose.shot] |= !starts;
        self.changes.push(Pose { frame: record.frame, ..pose });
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
        let has_moved = |pose: Pose| self.moved.get(pose.shot) == Some(&true);
        (from.shot == to.shot || !has_moved(from) && !has_moved(to))
            .then(|| from.image_from_start.inverse().then(&resized).then(&to.image_from_start))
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
