//! The object step: the appearance F and mask M that best explain a window, for a known blur.

use std::array::from_fn;

use super::{Problem, momentum};
use crate::kernels::{Cell, Tap};

/// The weight of total variation, as a share of the data's curvature.
const SMOOTHNESS: f32 = 0.002;
/// Under this step between neighbours, total variation is rounded off so that it has a gradient.
const SMOOTH_STEP: f32 = 0.08;

/// Improves `patch`. The template term, weighted by `stiffness` as a share of the data's
/// curvature, pulls it towards `template`.
pub fn solve_object(
    problem: &mut Problem,
    blur: &[Tap],
    patch: &mut [Cell],
    (template, stiffness): (&[Cell], f32),
    iterations: usize,
) {
    problem.focus(blur);
    let curvature = data_curvature(problem, blur);
    let usual = curvature.iter().map(|cell| cell[0] + cell[1] + cell[2]).sum::<f32>()
        / (3 * patch.len()) as f32;
    if usual <= 0.0 {
        return;
    }
    let (stiffness, smoothness) = (stiffness * usual, SMOOTHNESS * usual);
    let extra = stiffness + 8.0 * smoothness / SMOOTH_STEP;
    let (mut ahead, mut gradient) = (patch.to_vec(), patch.to_vec());
    for iteration in 1..=iterations {
        problem.object_gradient(blur, &ahead, &mut gradient);
        add_variation(&ahead, problem.layout.side, smoothness, &mut gradient);
        for (k, (cell, ahead)) in patch.iter_mut().zip(&mut ahead).enumerate() {
            let metric = curvature[k].map(|value| value + extra);
            let slope: Cell = from_fn(|c| gradient[k][c] + stiffness * (ahead[c] - template[k][c]));
            let next = project(from_fn(|c| ahead[c] - slope[c] / metric[c]), metric);
            *ahead = from_fn(|c| next[c] + momentum(iteration) * (next[c] - cell[c]));
            *cell = next;
        }
    }
}

/// A diagonal bound on the data term's curvature, by (f − mb)² ≤ 2f² + 2m²b².
fn data_curvature(problem: &mut Problem, blur: &[Tap]) -> Vec<Cell> {
    let mass: f32 = blur.iter().map(|tap| tap.weight).sum();
    for k in problem.spans.iter().cloned().flatten() {
        let (cell, background) = (&mut problem.layer[k], problem.window.background[k]);
        *cell = problem.window.weight[k].map(|weight| 2.0 * mass * weight * weight);
        cell[3] = (0..3).map(|c| cell[c] * background[c] * background[c]).sum();
    }
    let mut curvature = vec![[0.0; 4]; problem.layout.side.pow(2)];
    problem.gather(blur, &mut curvature);
    curvature
}

/// Adds the gradient of total variation, in its Huber form.
fn add_variation(patch: &[Cell], side: usize, weight: f32, gradient: &mut [Cell]) {
    let mut link = |a: usize, b: usize| {
        let slope: Cell =
            from_fn(|c| weight * ((patch[a][c] - patch[b][c]) / SMOOTH_STEP).clamp(-1.0, 1.0));
        gradient[a] = from_fn(|c| gradient[a][c] + slope[c]);
        gradient[b] = from_fn(|c| gradient[b][c] - slope[c]);
    };
    for line in 0..side {
        for k in 1..side {
            link(line * side + k - 1, line * side + k);
            link((k - 1) * side + line, k * side + line);
        }
    }
}

/// The nearest cell with 0 ≤ F ≤ M ≤ 1, where `metric` weights the squared distance.
pub(super) fn project(cell: Cell, metric: Cell) -> Cell {
    // The mask meets the channels that exceed it at their weighted mean. Each pass can only drop
    // channels from that set.
    let mut mask = cell[3];
    for _ in 0..3 {
        if cell[0].max(cell[1]).max(cell[2]) <= mask {
            break;
        }
        let share: Cell = from_fn(|c| if c == 3 || cell[c] > mask { metric[c] } else { 0.0 });
        mask = (0..4).map(|c| share[c] * cell[c]).sum::<f32>() / share.iter().sum::<f32>();
    }
    let mask = mask.clamp(0.0, 1.0);
    [cell[0].min(mask).max(0.0), cell[1].min(mask).max(0.0), cell[2].min(mask).max(0.0), mask]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_allowed_cell_is_nearer_than_the_projection() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let (cell, metric): (Cell, Cell) =
                (from_fn(|_| 2.0 * random.f32() - 0.5), from_fn(|_| 0.1 + random.f32()));
            let distance =
                |to: Cell| (0..4).map(|c| metric[c] * (to[c] - cell[c]).powi(2)).sum::<f32>();
            let nearest = project(cell, metric);
            assert!(
                nearest[3] <= 1.0 && nearest.iter().all(|value| (0.0..=nearest[3]).contains(value))
            );
            for _ in 0..200 {
                let mask = (nearest[3] + 0.2 * random.f32() - 0.1).clamp(0.0, 1.0);
                let other = from_fn(|c| if c == 3 { mask } else { cell[c].clamp(0.0, mask) });
                assert!(distance(nearest) <= distance(other) + 1e-5, "{cell:?} {metric:?}");
            }
        }
    }
}
