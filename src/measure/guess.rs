//! Where in a picture to look for an object.

use crate::Point;
use crate::detect::Detection;
use crate::fit::Path;

/// The streak that `detection` stands for.
pub fn path_of(detection: &Detection) -> Path {
    Path::smooth(detection.centre, detection.chord, Point::default())
}

#[derive(Debug, Clone, Copy)]
pub struct Guess {
    pub path: Path,
    /// The blur is confined to this distance from `path` and `other`, in pixels.
    pub margin: f64,
    /// A second place, such as where a first look ended up.
    pub other: Option<Path>,
    /// The standard deviation of `path`'s ends, if it comes from the object's motion.
    pub spread: Option<f64>,
}

impl Guess {
    /// A guess from the picture alone.
    pub fn near(path: Path, radius: f64) -> Self {
        Self { path, margin: 1.2 * radius + 0.08 * path.length(), other: None, spread: None }
    }

    /// Whether its window is small enough to be worth a second look.
    pub fn is_narrow(&self, radius: f64) -> bool {
        self.margin < 6.0 * radius
    }

    pub(super) fn distance_to(&self, point: Point) -> f64 {
        let other = self.other.map_or(f64::INFINITY, |path| path.distance_to(point));
        self.path.distance_to(point).min(other)
    }
}
