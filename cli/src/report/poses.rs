//! Where the camera pointed in each frame, so that trails can be moved onto one of them.

use tbd::{Homography, Record, State};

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
}

impl Poses {
    pub fn add(&mut self, record: &Record) {
        let last = self.changes.last().copied().unwrap_or_default();
        let starts =
            matches!(record.state, State::Cut | State::WarmingUp) && record.camera.is_none();
        let pose = match record.camera {
            _ if starts => Pose { shot: last.shot + 1, ..Pose::default() },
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
        let [from, to] = [from, to].map(|frame| {
            let count = self.changes.partition_point(|pose| pose.frame <= frame);
            self.changes[..count].last().copied().unwrap_or_default()
        });
        let has_moved = |pose: Pose| self.moved.get(pose.shot) == Some(&true);
        (from.shot == to.shot || !has_moved(from) && !has_moved(to))
            .then(|| from.image_from_start.inverse().then(&to.image_from_start))
    }
}
