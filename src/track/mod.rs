//! Follows objects from picture to picture: prediction, search, belief, model updates and
//! the fit across frames.

mod birth;
mod camera;
mod course;
mod exposure;
mod flight;
mod follow;
mod history;
mod publish;
mod quest;
mod report;
mod roster;
mod search;

pub use course::Moment;
pub use publish::Units;
pub use roster::Roster;

use crate::Settings;
use crate::detect::Blob;
use crate::fit::Solution;
use crate::measure::Subject;
use camera::Camera;

/// What the work on one picture reads. Workers share it.
#[derive(Debug)]
struct Context {
    /// Two or more recent pictures, oldest first; the last is the one being worked on.
    subjects: Vec<Subject>,
    /// Its blobs, if the detector has run.
    blobs: Vec<Blob>,
    camera: Camera,
    settings: Settings,
    /// What earlier tracks have measured.
    exposure: Option<f64>,
}

impl Context {
    fn subject(&self) -> &Subject {
        self.subjects.last().expect("a context is made for a picture")
    }

    /// The time of the picture before.
    fn before(&self) -> f64 {
        self.subjects[self.subjects.len() - 2].time
    }

    /// Whether the user wants an object of this size in this place.
    fn allows(&self, solution: &Solution) -> bool {
        self.settings.allows(solution.path.mean(), solution.model.radius, 1.0)
    }
}
