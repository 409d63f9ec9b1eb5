//! From a blur to a path: a first fit to the blur, then refinement against the picture.

mod band;
mod icp;
mod path;
mod ransac;
mod refine;
mod splat;

pub use band::Residuals;
pub use path::Path;
pub use refine::{Covariance, Prior, Refiner, Solution, reversed};
pub use splat::blur_of;

use crate::Point;
use crate::deblat::Problem;
use crate::kernels::{Cell, Tap};

/// The strongest taps of a blur that a path is fitted to.
const MAX_MARKS: usize = 96;

/// A part of the blur's mass, in frame pixels.
#[derive(Debug, Clone, Copy)]
struct Mark {
    at: Point,
    mass: f64,
}

/// The paths that fit a blur best.
#[derive(Debug, Clone, Copy)]
pub struct Sketch {
    pub smooth: Path,
    /// A path with a bounce, if it fits better still.
    pub broken: Option<Path>,
}

/// Fits paths to `blur`. They are judged by their error against it as seen through the object's
/// `patch`, because a blur is only determined up to what that patch smooths away.
pub fn sketch(problem: &mut Problem, patch: &[Cell], blur: &[Tap], radius: f64) -> Option<Sketch> {
    let mark = |tap: &Tap| Mark { at: problem.tap_point(tap.at), mass: tap.weight.into() };
    let mut marks: Vec<Mark> = blur.iter().map(mark).collect();
    marks.sort_by(|a, b| b.mass.total_cmp(&a.mass));
    marks.truncate(MAX_MARKS);
    let tolerance = 0.45 * radius + 0.3 * problem.window.grid.scale as f64;
    let mass: f32 = blur.iter().map(|tap| tap.weight).sum();
    let mut judge = |path: Path| {
        let path = icp::align(path, &marks, tolerance);
        let mut error = blur_of(problem, &path);
        error.extend(
            blur.iter().map(|tap| Tap { weight: -tap.weight / mass.clamp(0.5, 1.2), ..*tap }),
        );
        (problem.energy(&error, patch), path)
    };
    let mut judged: Vec<_> =
        ransac::candidates(&marks, tolerance, radius).into_iter().map(&mut judge).collect();
    judged.sort_by(|a, b| a.0.total_cmp(&b.0));
    let smooth = judged.iter().find(|(_, path)| path.knee.is_none())?.1;
    Some(Sketch { smooth, broken: Some(judged[0].1).filter(|path| path.knee.is_some()) })
}
