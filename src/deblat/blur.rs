//! The blur step: the non-negative, sparse H that best explains a window, for a known object.

use super::{Problem, momentum};
use crate::kernels::{Cell, Tap};

/// Taps that match the picture less than this share as well as the best one are never used.
const MIN_MATCH: f32 = 0.12;
/// The weight of the L1 term, as a share of the best match.
const SPARSITY: f32 = 0.02;
/// Iterations after which the taps at zero are dropped. Fewer taps allow longer steps.
const ROUND: usize = 4;
/// A domain of this many taps is thinned out, and more so at each multiple of it.
const DENSE_TAPS: usize = 150;

/// Returns the non-zero taps. H is confined to `domain`, whose weights are the first guess.
pub fn solve_blur(
    problem: &mut Problem,
    patch: &[Cell],
    mut domain: Vec<Tap>,
    rounds: usize,
) -> Vec<Tap> {
    thin_out(&mut domain, problem.layout.width);
    problem.focus(&domain);
    let mut gradient = domain.clone();
    problem.blur_gradient(&[], patch, 1.0, &mut gradient);
    let best = gradient.iter().map(|slope| -slope.weight).fold(0.0, f32::max);
    let mut slopes = gradient.iter();
    domain.retain(|_| slopes.next().is_some_and(|slope| -slope.weight > MIN_MATCH * best));
    for _ in 0..rounds {
        descend(problem, patch, &mut domain, SPARSITY * best);
        domain.retain(|tap| tap.weight > 0.0);
    }
    domain
}

/// Keeps a lattice of a large domain, and the first guess. A patch is many cells wide, so taps two
/// cells apart still add up to a smooth streak.
fn thin_out(domain: &mut Vec<Tap>, width: usize) {
    let is_kept: fn(usize, usize) -> bool = match domain.len() / DENSE_TAPS {
        0 => return,
        1 => |x, y| (x + y) % 2 == 0,
        2..=5 => |x, y| y % 2 == 0 && (x + y / 2) % 2 == 0,
        _ => |x, y| (x + 3 * y) % 8 == 0,
    };
    domain.retain(|tap| {
        tap.weight > 0.0 || is_kept(tap.at as usize % width, tap.at as usize / width)
    });
}

fn descend(problem: &mut Problem, patch: &[Cell], blur: &mut [Tap], sparsity: f32) {
    problem.focus(blur);
    // Patches that overlap add up, so the normal operator's row sums bound its curvature.
    let mut curvature = blur.to_vec();
    let mut active: Vec<Tap> = blur.iter().map(|tap| Tap { weight: 1.0, ..*tap }).collect();
    problem.blur_gradient(&active, patch, 0.0, &mut curvature);
    let floor = 0.02 * curvature.iter().map(|tap| tap.weight).fold(1e-6, f32::max);
    let (mut ahead, mut gradient) = (blur.to_vec(), blur.to_vec());
    for iteration in 1..=ROUND {
        active.clear();
        active.extend(ahead.iter().filter(|tap| tap.weight != 0.0));
        problem.blur_gradient(&active, patch, 1.0, &mut gradient);
        for (k, (tap, ahead)) in blur.iter_mut().zip(&mut ahead).enumerate() {
            let step = (gradient[k].weight + sparsity) / curvature[k].weight.max(floor);
            let next = (ahead.weight - step).max(0.0);
            ahead.weight = next + momentum(iteration + 1) * (next - tap.weight);
            tap.weight = next;
        }
    }
}
