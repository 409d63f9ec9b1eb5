//! Iterative closest points, with reweighted least squares, between a path and a blur.

use nalgebra::{Matrix3, Matrix3x2, RowVector2, Vector3};

use super::{Mark, Path};
use crate::Point;

const ITERATIONS: usize = 3;

/// Moves `path` onto the marks within about `tolerance` of it.
///
/// The closest point only puts the marks in order. A mark's time is the share of the mass before
/// it, since mass is time spent; that also fixes where the path ends.
pub fn align(mut path: Path, marks: &[Mark], tolerance: f64) -> Path {
    let mut matched = Vec::with_capacity(marks.len());
    for _ in 0..ITERATIONS {
        let outline = path.outline();
        matched.clear();
        matched.extend(marks.iter().map(|mark| {
            let (place, distance) = closest(&outline, mark.at);
            (
                place,
                Mark { mass: mark.mass / (1.0 + (distance / (1.5 * tolerance)).powi(4)), ..*mark },
            )
        }));
        matched.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let total: f64 = matched.iter().map(|(_, mark)| mark.mass).sum();
        if path.knee.is_some() {
            let first_leg = matched.iter().filter(|(place, _)| *place < 2.0);
            path = Path::broken(
                path.controls,
                first_leg.map(|(_, mark)| mark.mass).sum::<f64>() / total,
            );
        }
        let (mut normal, mut right, mut before) =
            (Matrix3::identity() * 1e-5, Matrix3x2::zeros(), 0.0);
        for (_, Mark { at, mass }) in &matched {
            let share = mass / total;
            let t = before + 0.5 * share;
            let (basis, miss) = (Vector3::from(path.basis(t)), *at - path.at(t));
            normal += basis * basis.transpose() * share;
            right += basis * RowVector2::new(miss.x, miss.y) * share;
            before += share;
        }
        let Some(step) = normal.cholesky().map(|factor| factor.solve(&right)) else { break };
        for (k, control) in path.controls.iter_mut().enumerate() {
            *control += Point::new(step[(k, 0)], step[(k, 1)]);
        }
    }
    path
}

/// The place on `outline` nearest to `point`, counted in segments, and the distance to it.
fn closest(outline: &[Point; 5], point: Point) -> (f64, f64) {
    let on_segment = |k: usize| {
        let share = point.share_of_segment(outline[k], outline[k + 1]);
        let miss = point - outline[k] - (outline[k + 1] - outline[k]) * share.clamp(0.0, 1.0);
        (k as f64 + share, miss.dot(miss))
    };
    let (place, squared) =
        (1..4).map(on_segment).fold(on_segment(0), |a, b| if b.1 < a.1 { b } else { a });
    (place, squared.sqrt())
}
