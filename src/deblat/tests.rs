//! The two steps on windows that are made by the paper's equation (1), written out here in full.

use std::array::from_fn;

use fastrand::Rng;

use super::{Model, Problem, Resolution, solve_blur, solve_object};
use crate::Point;
use crate::frame::{Grid, Window};
use crate::kernels::{Cell, Tap};

const GRID: Grid = Grid { origin: [5, -3], width: 44, height: 28, scale: 1 };
const CELLS: usize = GRID.width * GRID.height;
const SIDE: usize = 12;
const ORANGE: [f32; 3] = [0.9, 0.6, 0.1];

fn ball(radius: f64, colour: [f32; 3]) -> Model {
    let mut model = Model::disc(radius, 1.0);
    model.colour = colour;
    model
}

fn orange() -> Vec<Cell> {
    ball(4.0, ORANGE).patch()
}

fn tap(x: usize, y: usize, weight: f32) -> Tap {
    Tap { at: (y * GRID.width + x) as u32, weight }
}

/// Sixteen taps that sum to 1, from (8, 5) to (23, 10).
fn streak() -> Vec<Tap> {
    (0..16).map(|k| tap(8 + k, 5 + (k + 1) / 3, 1.0 / 16.0)).collect()
}

/// With colours from `low` to `high`, and nothing in the fourth channel.
fn any_cells(random: &mut Rng, count: usize, [low, high]: [f32; 2]) -> Vec<Cell> {
    let mut value = |c: usize| if c < 3 { low + (high - low) * random.f32() } else { 0.0 };
    (0..count).map(|_| from_fn(&mut value)).collect()
}

/// H∗F − (H∗M)B.
fn change(blur: &[Tap], patch: &[Cell], background: &[Cell]) -> Vec<[f64; 3]> {
    let mut change = vec![[0.0; 3]; CELLS];
    for tap in blur {
        for (k, cell) in patch.iter().enumerate() {
            let at = tap.at as usize + k / SIDE * GRID.width + k % SIDE;
            for (c, sum) in change[at].iter_mut().enumerate() {
                let covered = f64::from(cell[3]) * f64::from(background[at][c]);
                *sum += f64::from(tap.weight) * (f64::from(cell[c]) - covered);
            }
        }
    }
    change
}

/// Half the squared, weighted error.
fn loss(window: &Window, blur: &[Tap], patch: &[Cell]) -> f64 {
    let change = change(blur, patch, &window.background);
    let error = |k: usize, c: usize| {
        f64::from(window.weight[k][c]) * (change[k][c] - f64::from(window.difference[k][c]))
    };
    (0..3 * CELLS).map(|k| 0.5 * error(k / 3, k % 3).powi(2)).sum()
}

/// A window in which `patch` has moved along `blur` over a mottled background.
fn photograph(random: &mut Rng, blur: &[Tap], patch: &[Cell], noise: f32) -> Problem {
    let background = any_cells(random, CELLS, [0.1, 0.4]);
    let mut difference = any_cells(random, CELLS, [-noise, noise]);
    for (cell, change) in difference.iter_mut().zip(change(blur, patch, &background)) {
        cell.iter_mut().zip(change).for_each(|(value, change)| *value += change as f32);
    }
    let weight = any_cells(random, CELLS, [40.0, 60.0]);
    Problem::new(Window { grid: GRID, difference, background, weight }, SIDE)
}

/// Taps anywhere, the window's corners among them, and a patch with no pattern to it.
fn any_object(random: &mut Rng) -> (Vec<Tap>, Vec<Cell>) {
    let (right, bottom) = (GRID.width - SIDE, GRID.height - SIDE);
    let mut blur = vec![tap(0, 0, 0.1), tap(right, bottom, 0.2)];
    blur.extend((0..5).map(|_| tap(random.usize(..=right), random.usize(..=bottom), random.f32())));
    (blur, (0..SIDE * SIDE).map(|_| from_fn(|_| random.f32())).collect())
}

fn distance(first: &[Cell], second: &[Cell]) -> f32 {
    let pairs = first.as_flattened().iter().zip(second.as_flattened());
    pairs.map(|(a, b)| (a - b).powi(2)).sum::<f32>().sqrt()
}

fn mass(patch: &[Cell]) -> f32 {
    patch.iter().map(|cell| cell[3]).sum()
}

/// 0 ≤ F ≤ M ≤ 1.
fn is_physical(cell: &Cell) -> bool {
    cell[3] <= 1.0 && cell[..3].iter().all(|value| (0.0..=cell[3]).contains(value))
}

#[track_caller]
fn assert_close(found: f32, expected: f64) {
    let miss = (f64::from(found) - expected).abs();
    assert!(miss < 0.01 + 1e-3 * expected.abs(), "{found} for {expected}");
}

#[test]
fn the_energy_is_that_of_the_formation_model() {
    let mut random = Rng::with_seed(1);
    for _ in 0..10 {
        let (blur, patch) = any_object(&mut random);
        let mut problem = photograph(&mut random, &[], &patch, 0.0);
        assert_close(problem.energy(&blur, &patch), 2.0 * loss(&problem.window, &blur, &patch));
    }
}

#[test]
fn both_gradients_agree_with_finite_differences() {
    // The loss is quadratic in the blur and in the patch, so even a long step is exact.
    const STEP: f32 = 0.5;
    let mut random = Rng::with_seed(2);
    for _ in 0..5 {
        let (blur, patch) = any_object(&mut random);
        let mut problem = photograph(&mut random, &streak(), &orange(), 0.1);
        let (mut of_blur, mut of_patch) = (blur.clone(), patch.clone());
        problem.focus(&blur);
        problem.blur_gradient(&blur, &patch, 1.0, &mut of_blur);
        problem.object_gradient(&blur, &patch, &mut of_patch);
        assert!(problem.layer.iter().all(|cell| *cell == [0.0; 4]));
        for (k, slope) in of_blur.iter().enumerate() {
            let [above, below] = [STEP, -STEP].map(|step| {
                let mut blur = blur.clone();
                blur[k].weight += step;
                loss(&problem.window, &blur, &patch)
            });
            assert_close(slope.weight, (above - below) / f64::from(2.0 * STEP));
        }
        for k in (0..4 * SIDE * SIDE).step_by(23) {
            let [above, below] = [STEP, -STEP].map(|step| {
                let mut patch = patch.clone();
                patch.as_flattened_mut()[k] += step;
                loss(&problem.window, &blur, &patch)
            });
            assert_close(of_patch.as_flattened()[k], (above - below) / f64::from(2.0 * STEP));
        }
    }
}

#[test]
fn the_taps_near_a_line_are_those_within_the_margin() {
    let mut random = Rng::with_seed(3);
    let problem = photograph(&mut random, &[], &[], 0.0);
    assert_eq!(problem.tap_point(tap(2, 1, 0.0).at), Point::new(13.0, 4.0));
    let [columns, rows] = problem.tap_range();
    for _ in 0..50 {
        let corners = [(); 3].map(|()| Point::new(55.0 * random.f64(), 30.0 * random.f64() - 5.0));
        let (margin, mut found) = (0.5 + 4.0 * random.f64(), Vec::new());
        problem.taps_near(&corners, margin, |at| found.push(at as u32));
        found.sort_unstable();
        found.dedup();
        let all = (0..rows * columns).map(|k| tap(k % columns, k / columns, 0.0).at);
        let near = all.filter(|at| problem.tap_point(*at).distance_to_line(&corners) <= margin);
        assert_eq!(found, Vec::from_iter(near));
    }
}

/// Every tap that the window has room for, with no first guess.
fn whole_domain(problem: &Problem) -> Vec<Tap> {
    let [columns, rows] = problem.tap_range();
    (0..rows * columns).map(|k| tap(k % columns, k / columns, 0.0)).collect()
}

#[test]
fn the_blur_step_recovers_a_known_streak() {
    let (mut random, truth, patch) = (Rng::with_seed(4), streak(), orange());
    for _ in 0..5 {
        let mut problem = photograph(&mut random, &truth, &patch, 0.02);
        let domain = whole_domain(&problem);
        let blur = solve_blur(&mut problem, &patch, domain, 6);
        let ends = [truth[0], truth[15]].map(|tap| problem.tap_point(tap.at));
        let sum = |value: &dyn Fn(Point) -> f64| -> f64 {
            blur.iter().map(|tap| f64::from(tap.weight) * value(problem.tap_point(tap.at))).sum()
        };
        let (total, middle) = (sum(&|_| 1.0), (ends[0] + ends[1]) * 0.5);
        assert!(blur.iter().all(|tap| tap.weight > 0.0) && (total - 1.0).abs() < 0.05, "{total}");
        assert!((Point::new(sum(&|at| at.x), sum(&|at| at.y)) / total).distance(middle) < 0.2);
        let astray = sum(&|at| at.distance_to_line(&ends)) / total;
        // Even weights lie a quarter of their streak's length from its middle, on average.
        let length = 4.0 * sum(&|at| at.distance(middle)) / total;
        assert!(astray < 1.0 && (length - 16.9).abs() < 1.0, "{astray} {length}");
    }
}

#[test]
fn the_blur_step_keeps_to_its_domain_and_finds_nothing_in_an_empty_window() {
    let (mut random, patch) = (Rng::with_seed(5), orange());
    let mut problem = photograph(&mut random, &streak(), &patch, 0.02);
    let is_left = |tap: &Tap| tap.at as usize % GRID.width < 14;
    let domain = whole_domain(&problem);
    let blur =
        solve_blur(&mut problem, &patch, domain.iter().copied().filter(is_left).collect(), 4);
    assert!(!blur.is_empty() && blur.iter().all(is_left));
    let mut empty = photograph(&mut random, &[], &patch, 0.0);
    assert!(solve_blur(&mut empty, &patch, domain, 4).is_empty());
}

#[test]
fn the_object_step_learns_the_colour_unless_the_template_is_stiff() {
    let (truth, grey) = (orange(), ball(4.0, [0.5; 3]).patch());
    let mut problem = photograph(&mut Rng::with_seed(6), &streak(), &truth, 0.005);
    // Some pull is needed, as a wider mask and a paler colour make much the same picture.
    let [free, held] = [1e-2, 1e3].map(|stiffness| {
        let mut patch = grey.clone();
        solve_object(&mut problem, &streak(), &mut patch, (&grey, stiffness), 60);
        patch
    });
    let [before, after, noise] =
        [&grey, &free, &truth].map(|patch| loss(&problem.window, &streak(), patch));
    assert!(after - noise < 0.02 * before, "{after} from {before}");
    let colour: [f32; 3] = from_fn(|c| free.iter().map(|cell| cell[c]).sum::<f32>() / mass(&free));
    assert!((0..3).all(|c| (colour[c] - ORANGE[c]).abs() < 0.03), "{colour:?}");
    assert!((mass(&free) / mass(&truth) - 1.0).abs() < 0.03);
    assert!(distance(&held, &grey) < 0.01 * distance(&truth, &grey));
}

#[test]
fn the_object_stays_physical_whatever_the_window_shows() {
    let mut random = Rng::with_seed(7);
    for iterations in 1..20 {
        // No object could make this: it is far brighter and darker than light allows.
        let ((blur, mut patch), wild) =
            (any_object(&mut random), any_cells(&mut random, SIDE * SIDE, [-9.0, 9.0]));
        let mut problem = photograph(&mut random, &blur, &wild, 1.0);
        solve_object(&mut problem, &blur, &mut patch, (&orange(), 0.01), iterations);
        assert_eq!(patch.iter().find(|cell| !is_physical(cell)), None);
    }
}

#[test]
fn a_disc_has_its_area_and_its_rim_at_any_size() {
    for radius in [2.5, 4.0, 7.3, 16.0, 41.0] {
        let model = Model::disc(radius, 1.0);
        let cell = model.resolution.scale.pow(2) as f64;
        let [area, rim] = [model.patch(), model.rim()].map(|patch| f64::from(mass(&patch)) * cell);
        assert!((area / (std::f64::consts::PI * radius * radius) - 1.0).abs() < 0.04, "{radius}");
        assert!((rim / (std::f64::consts::TAU * radius) - 1.0).abs() < 0.06, "{radius}");
        assert!(model.room() > radius);
    }
}

/// A ball whose upper half has no red.
fn two_toned() -> Model {
    let mut model = ball(4.0, [0.8, 0.4, 0.2]);
    let mut patch = model.patch();
    patch[..SIDE * SIDE / 2].iter_mut().for_each(|cell| cell[0] = 0.0);
    model.learn(&patch);
    model
}

#[test]
fn an_update_keeps_the_forgetting_s_share_of_the_model() {
    let (old, seen) = (ball(4.0, [0.4; 3]), two_toned());
    for forgetting in [0.0, 0.25, 1.0] {
        let mut model = old.clone();
        model.update(&seen, forgetting.into());
        let mixed = old.patch().into_iter().zip(seen.patch()).map(|(old, new)| -> Cell {
            from_fn(|c| forgetting * old[c] + (1.0 - forgetting) * new[c])
        });
        assert!(distance(&model.patch(), &Vec::from_iter(mixed)) < 1e-4, "{forgetting}");
    }
}

#[test]
fn a_model_that_grows_takes_coarser_cells_and_keeps_its_detail() {
    let mut model = two_toned();
    let mut seen = model.clone();
    seen.radius = 4.4;
    model.update(&seen, 0.75);
    assert!((model.radius - 4.1).abs() < 1e-9 && model.resolution == seen.resolution);
    seen.radius = 6.0;
    model.update(&seen, 0.0);
    assert_eq!(model.resolution, Resolution { scale: 2, side: 12 });
    let red = |row: usize| model.patch()[row * SIDE + SIDE / 2][0];
    assert!(red(SIDE / 2 - 1) < 0.01 && (red(SIDE / 2 + 1) - 0.8).abs() < 0.01);
}

#[test]
fn a_learned_object_is_moved_to_the_middle() {
    let mut model = ball(3.5, [0.8, 0.4, 0.2]);
    let centred = model.patch();
    let mut shifted = centred.clone();
    shifted.rotate_right(SIDE + 1);
    model.learn(&shifted);
    assert!(distance(&shifted, &centred) > 1.0 && distance(&model.patch(), &centred) < 1e-3);
}
