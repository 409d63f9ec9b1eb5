//! The object step: the appearance F and mask M that best explain a window, for a known blur.

use super::{Problem, momentum};
use crate::kernels::{Cell, Tap, kernels};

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
    let mut metrics = curvature;
    metrics.as_flattened_mut().iter_mut().for_each(|value| *value += extra);
    let (mut ahead, mut next) = (patch.to_vec(), patch.to_vec());
    for iteration in 1..=iterations {
        problem.object_gradient(blur, &ahead, &mut next);
        kernels().run(
            #[inline(always)]
            || {
                let (ahead, next) = (ahead.as_flattened(), next.as_flattened_mut());
                add_variation(ahead, problem.layout.side, smoothness, next);
                let pulls = template.as_flattened().iter().zip(metrics.as_flattened());
                for ((next, ahead), (template, metric)) in next.iter_mut().zip(ahead).zip(pulls) {
                    *next = ahead - (*next + stiffness * (ahead - template)) / metric;
                }
            },
        );
        kernels().confine(&mut next, &metrics);
        let values = patch.as_flattened_mut().iter_mut().zip(ahead.as_flattened_mut());
        for ((value, ahead), &next) in values.zip(next.as_flattened()) {
            (*ahead, *value) = (next + momentum(iteration) * (next - *value), next);
        }
    }
}

/// A diagonal bound on the data term's curvature, by (f − mb)² ≤ 2f² + 2m²b².
fn data_curvature(problem: &mut Problem, blur: &[Tap]) -> Vec<Cell> {
    let mass: f32 = blur.iter().map(|tap| tap.weight).sum();
    for k in problem.spans.iter().cloned().flatten() {
        let (weight, behind) = (problem.window.weight[k], problem.window.background[k]);
        let [red, green, blue] = [0, 1, 2].map(|c| 2.0 * mass * weight[c] * weight[c]);
        let hidden = red * behind[0].powi(2) + green * behind[1].powi(2) + blue * behind[2].powi(2);
        problem.layer[k] = [red, green, blue, hidden];
    }
    let mut curvature = vec![[0.0; 4]; problem.layout.side.pow(2)];
    problem.gather(blur, &mut curvature);
    curvature
}

/// Adds the gradient of total variation, in its Huber form.
#[inline(always)]
fn add_variation(patch: &[f32], side: usize, weight: f32, gradient: &mut [f32]) {
    let span = 4 * side;
    link(patch, span, weight, gradient);
    for (row, gradient) in patch.chunks_exact(span).zip(gradient.chunks_exact_mut(span)) {
        link(row, 4, weight, gradient);
    }
}

/// Pulls each of `values` and the one `pitch` further on towards each other.
#[inline(always)]
fn link(values: &[f32], pitch: usize, weight: f32, gradient: &mut [f32]) {
    let slope = |(a, b): (&f32, &f32)| weight * ((a - b) * (1.0 / SMOOTH_STEP)).clamp(-1.0, 1.0);
    for (sum, pair) in gradient.iter_mut().zip(values.iter().zip(&values[pitch..])) {
        *sum += slope(pair);
    }
    for (sum, pair) in gradient[pitch..].iter_mut().zip(values.iter().zip(&values[pitch..])) {
        *sum -= slope(pair);
    }
}
