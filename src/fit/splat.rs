//! The blur that a path makes, and its derivatives.

use std::array::from_fn;

use super::Path;
use crate::deblat::Problem;
use crate::kernels::Tap;

/// A path's parameters: x and y of each control, then the time of the knee.
pub const PATH_PARAMETERS: usize = 7;
/// Samples of a path in each cell that it crosses.
const SAMPLES_PER_CELL: f64 = 1.3;

/// One tap of a path's blur.
#[derive(Debug, Clone, Copy)]
pub struct Splat {
    pub tap: Tap,
    /// The derivatives of its weight.
    pub slopes: [f32; PATH_PARAMETERS],
}

/// The paper's H_C: unit mass, spread along `path` evenly in time.
pub fn blur_of(problem: &Problem, path: &Path) -> Vec<Tap> {
    trace(problem, path, |tap| tap, |tap| tap, |_, _, _| ())
}

/// The same taps, with their derivatives.
pub fn splat(problem: &Problem, path: &Path) -> Vec<Splat> {
    let new = |tap| Splat { tap, slopes: [0.0; PATH_PARAMETERS] };
    trace(
        problem,
        path,
        new,
        |splat| &mut splat.tap,
        |splat, factors, slopes| {
            splat.slopes = from_fn(|k| splat.slopes[k] + factors[k] * slopes[k]);
        },
    )
}

/// Parts of the path that the window has no room for are left out. `add_slopes` gets two factors of
/// each derivative.
#[inline(always)]
fn trace<T>(
    problem: &Problem,
    path: &Path,
    new: impl Fn(Tap) -> T,
    tap_of: impl Fn(&mut T) -> &mut Tap,
    add_slopes: impl Fn(&mut T, [f32; PATH_PARAMETERS], [f32; PATH_PARAMETERS]),
) -> Vec<T> {
    let (width, scale) = (problem.layout.width, problem.window.grid.scale as f64);
    let [columns, rows] = problem.tap_range();
    let mut taps = Vec::with_capacity(128);
    // Successive samples share taps, so only the latest at a like place is looked at. A tap listed
    // twice is harmless.
    let mut recent = [[usize::MAX; 4]; 4];
    // Each leg with the derivative of its duration in the knee's time.
    let legs = match path.knee {
        None => [(0.0, 0.5, 0.0), (0.5, 1.0, 0.0)],
        Some(knee) => [(0.0, knee, 1.0), (knee, 1.0, -1.0)],
    };
    for (from, to, growth) in legs {
        let cells = path.at(from).distance(path.at(to)) / scale;
        let count = ((SAMPLES_PER_CELL * cells) as usize).min(4 * (columns + rows)) + 3;
        let (mass, growth) = ((to - from) / count as f64, growth / count as f64);
        for t in (0..count).map(|k| from + (k as f64 + 0.5) * mass) {
            let place = problem.tap_place(path.at(t));
            let inside = |at: f64, range: usize| at >= 0.0 && at < (range - 1) as f64;
            if !inside(place.x, columns) || !inside(place.y, rows) {
                continue;
            }
            let (x, y) = (place.x as i32, place.y as i32);
            let (right, down) = (place.x - f64::from(x), place.y - f64::from(y));
            let (x, y) = (x as usize, y as usize);
            let [a, b, c] = path.basis(t).map(|weight| (weight * mass / scale) as f32);
            let factors = [a, a, b, b, c, c, growth as f32];
            let (right, down) = (right as f32, down as f32);
            for (y, vertical, y_slope) in [(y, 1.0 - down, -1.0), (y + 1, down, 1.0)] {
                for (x, horizontal, x_slope) in [(x, 1.0 - right, -1.0), (x + 1, right, 1.0)] {
                    let (at, latest) = ((y * width + x) as u32, &mut recent[y % 4][x % 4]);
                    if taps.get_mut(*latest).is_none_or(|known| tap_of(known).at != at) {
                        *latest = taps.len();
                        taps.push(new(Tap { at, weight: 0.0 }));
                    }
                    let (by_x, by_y, share) =
                        (x_slope * vertical, y_slope * horizontal, vertical * horizontal);
                    tap_of(&mut taps[*latest]).weight += mass as f32 * share;
                    add_slopes(
                        &mut taps[*latest],
                        factors,
                        [by_x, by_y, by_x, by_y, by_x, by_y, share],
                    );
                }
            }
        }
    }
    taps
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Point;
    use crate::frame::{Grid, Window};

    #[test]
    fn a_blur_has_unit_mass_at_the_paths_mean_and_its_slopes_move_that_mean() {
        let (grid, cells) =
            (Grid { origin: [-20, -20], width: 80, height: 80, scale: 2 }, vec![[0.0; 4]; 6400]);
        let window =
            Window { grid, difference: cells.clone(), background: cells.clone(), weight: cells };
        let (problem, mut random) = (Problem::new(window, 12), fastrand::Rng::with_seed(1));
        for case in 0..100 {
            let points = [(); 3].map(|()| Point::new(random.f64(), random.f64()) * 70.0);
            let path = if case % 2 == 0 {
                Path::through(points)
            } else {
                Path::broken(points, random.f64())
            };
            let splats = splat(&problem, &path);
            let moment = |weight: &dyn Fn(&Splat) -> f32| {
                let terms =
                    splats.iter().map(|s| problem.tap_point(s.tap.at) * f64::from(weight(s)));
                terms.fold(Point::default(), |sum, term| sum + term)
            };
            assert!((splats.iter().map(|s| s.tap.weight).sum::<f32>() - 1.0).abs() < 1e-4);
            assert!(moment(&|s| s.tap.weight).distance(path.mean()) < 0.2, "{path:?}");
            for k in 0..3 {
                let mut moved = path;
                moved.controls[k].x += 1.0;
                assert!(moment(&|s| s.slopes[2 * k]).distance(moved.mean() - path.mean()) < 0.01);
            }
        }
    }
}
