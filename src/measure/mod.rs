//! Measures an object in one window: the blur step, a path, the consistency check, the object step.

mod choice;
mod evidence;
mod guess;
mod measurement;
#[cfg(test)]
mod tests;

pub use evidence::{CLEAN, Comparison, Evidence};
pub use guess::{Guess, path_of};
pub use measurement::{Measurement, Precedent};

use crate::deblat::{Model, Problem, solve_blur, solve_object};
use crate::fit::{Path, Prior, Refiner, Solution, blur_of, sketch};
use crate::frame::{Grid, Noise};
use crate::kernels::{Cell, Tap};
use crate::scene::{FrameView, View};
use crate::{Inspection, Point, Rect, Template};
use choice::{as_forecast, best_path, shortened};

/// A larger window, in cells, would take too long for live video.
const MAX_CELLS: usize = 40_000;
/// Rounds of the blur step. Refinement against the picture makes up for stopping early.
const BLUR_ROUNDS: usize = 3;
const REFINE_ITERATIONS: usize = 5;
const OBJECT_ITERATIONS: usize = 4;
/// The weight of the template term, as a share of the data's curvature.
const STIFFNESS: f32 = 0.08;
/// The share of the learned detail in the template; the rest is the plain disc.
const DETAIL_KEPT: f32 = 0.7;
/// A streak this many times stronger than the object could make it holds something else too.
const EXCESS_AMPLITUDE: f64 = 1.1;

/// A fit that leaves less than this unexplained needs no second look.
const CLEAR: f64 = 0.8;
/// On one that leaves more than this a second look is wasted.
const HOPELESS: f64 = 5.0;
/// With less clutter than this, nothing else moves behind the object.
const CLEAR_CLUTTER: f64 = 0.02;
/// A window that holds the whole path is kept even if it leaves this many times more unexplained.
const WIDER_ALLOWANCE: f64 = 1.3;
/// How far the edges of what moves slowly are out of place in the neighbouring pictures, in pixels.
const NEIGHBOUR_MISALIGNMENT: f32 = 0.7;

/// A picture and what it is compared with.
#[derive(Debug, Clone, Copy)]
pub struct Against<'a> {
    view: &'a View,
    noise: Noise,
    comparison: Comparison,
}

impl<'a> Against<'a> {
    pub fn background(view: &'a View, noise: Noise) -> Self {
        Self { view, noise, comparison: Comparison::Background }
    }

    fn neighbours(frame: &'a FrameView, noise: Noise) -> Self {
        let noise = Noise { misalignment: NEIGHBOUR_MISALIGNMENT, ..noise };
        Self { view: &frame.brief, noise, comparison: Comparison::Neighbours }
    }
}

/// What is known of the object.
#[derive(Debug, Clone, Copy)]
pub enum Known<'a> {
    Model(&'a Model),
    /// A rough radius, and perhaps a picture.
    Little(f64, Option<&'a Template>),
}

/// A solved window, with the solver's state.
#[derive(Debug)]
pub struct Solved {
    pub solution: Solution,
    pub evidence: Evidence,
    problem: Problem,
    /// Unless the forecast has made the blur step needless.
    blur: Option<Vec<Tap>>,
}

/// Refines the forecast itself. `None` unless that explains the window and holds no surprise, in
/// which case the blur step would find nothing else.
pub fn confirm(against: Against<'_>, model: &Model, guess: &Guess) -> Option<Solved> {
    let deblat = tracing::debug_span!("deblat").entered();
    let (mut problem, patch) = (pose(against, model, guess)?, model.patch());
    drop(deblat);
    let _span = tracing::debug_span!("fit").entered();
    let mut refiner = Refiner::new(&mut problem, &guess.path, &patch);
    let solution = as_forecast(&mut refiner, model, guess)?;
    let (residuals, unlikeness) = refiner.review(&solution, &patch);
    let evidence = Evidence::new(&residuals, Some(unlikeness), against.comparison);
    (evidence.is_spotless() && evidence.amplitude < EXCESS_AMPLITUDE).then_some(Solved {
        solution,
        evidence,
        problem,
        blur: None,
    })
}

/// Measures against the background, and if that shows much else, against the neighbouring pictures.
pub fn measure_in_crowd(
    frame: &FrameView,
    noise: Noise,
    known: Known<'_>,
    guess: &Guess,
) -> Option<Solved> {
    let first = measure(Against::background(&frame.view, noise), known, guess);
    let is_clear = |found: &Solved| {
        found.evidence.unexplained() < CLEAR || found.evidence.clutter < CLEAR_CLUTTER
    };
    if first.as_ref().is_some_and(is_clear) {
        return first;
    }
    let second = measure_once(Against::neighbours(frame, noise), known, guess);
    let both = [first, second].into_iter().flatten();
    both.min_by(|a, b| a.evidence.unexplained().total_cmp(&b.evidence.unexplained()))
}

/// An object of which little is known is measured again if it needs another resolution.
pub fn measure(against: Against<'_>, known: Known<'_>, guess: &Guess) -> Option<Solved> {
    let found = measure_whole(against, known, guess)?;
    let (Known::Little(radius, template), measured) = (known, found.solution.model.radius) else {
        return Some(found);
    };
    if (0.8..1.25).contains(&(measured / radius)) || found.evidence.unexplained() > HOPELESS {
        return Some(found);
    }
    let guess = Guess::near(found.solution.path, measured);
    measure_whole(against, Known::Little(measured, template), &guess)
}

/// Measures again in a larger window if the path reaches the border of a narrow one.
fn measure_whole(against: Against<'_>, known: Known<'_>, guess: &Guess) -> Option<Solved> {
    let first = measure_once(against, known, guess)?;
    let (Solution { path, model, .. }, unexplained) =
        (&first.solution, first.evidence.unexplained());
    let border = guess.margin - model.resolution.scale as f64;
    let touches = path.outline().into_iter().any(|point| guess.distance_to(point) > border);
    if !touches || !guess.is_narrow(model.radius) || unexplained > HOPELESS {
        return Some(first);
    }
    let margin = guess.margin.max(2.0 * model.radius + 0.3 * path.length());
    let second = measure_once(against, known, &Guess { margin, other: Some(*path), ..*guess });
    let is_kept = |second: &Solved| second.evidence.unexplained() < WIDER_ALLOWANCE * unexplained;
    Some(second.filter(is_kept).unwrap_or(first))
}

fn measure_once(against: Against<'_>, known: Known<'_>, guess: &Guess) -> Option<Solved> {
    let deblat = tracing::debug_span!("deblat").entered();
    let mut model = match known {
        Known::Model(model) => model.clone(),
        Known::Little(radius, _) => Model::disc(radius, against.view.picture.format.pixel_aspect),
    };
    let mut problem = pose(against, &model, guess)?;
    match known {
        Known::Little(_, Some(template)) => model.wear(template),
        Known::Little(_, None) => {
            Refiner::new(&mut problem, &guess.path, &model.patch()).colour(&guess.path, &mut model)
        }
        Known::Model(_) => {}
    }
    let patch = model.patch();
    let blur = find_blur(&mut problem, &model, &patch, guess, BLUR_ROUNDS);
    drop(deblat);

    let _span = tracing::debug_span!("fit").entered();
    let sketch = sketch(&mut problem, &patch, &blur, model.radius)?;
    let mut refiner = Refiner::new(&mut problem, &guess.path, &patch);
    let is_new = matches!(known, Known::Little(..));
    let judge = |refiner: &mut Refiner<'_>, solution: &Solution| {
        let (residuals, unlikeness) = refiner.review(solution, &patch);
        let unlikeness = (!matches!(known, Known::Little(_, None))).then_some(unlikeness);
        Evidence::new(&residuals, unlikeness, against.comparison)
    };
    let mut solution = best_path(&mut refiner, (&model, &patch), is_new, guess, &sketch);
    let mut evidence = judge(&mut refiner, &solution);
    if evidence.amplitude > EXCESS_AMPLITUDE
        && let Some(part) = shortened(&mut refiner, (&model, &patch), guess, &solution.path)
    {
        let of_part = judge(&mut refiner, &part);
        // In a crowd, a short piece of almost anything passes for the object.
        if of_part.unexplained() < evidence.unexplained().min(CLEAR) {
            (solution, evidence) = (part, of_part);
        }
    }
    let mut found = Solved { solution, evidence, problem, blur: Some(blur) };
    if model.is_patterned() {
        found.fit_silhouette(guess);
    }
    Some(found)
}

/// The window that holds `guess` and a whole patch around each of its taps.
pub fn pose(against: Against<'_>, model: &Model, guess: &Guess) -> Option<Problem> {
    let (scale, side) = (model.resolution.scale, model.resolution.side);
    let border = ((side / 2 + 1) * scale) as f64;
    let corners =
        guess.path.outline().into_iter().chain(guess.other.iter().flat_map(Path::outline));
    let frame = against.view.bounds();
    let near_frame = Rect::around(
        [Point::default(), Point::new(frame.width.into(), frame.height.into())],
        3.0 * border,
    );
    let area = Rect::around(corners, guess.margin + border).intersection(near_frame);
    let grid = Grid::covering(area, scale);
    let fits = grid.width.min(grid.height) > side + 1 && grid.width * grid.height <= MAX_CELLS;
    (fits && !area.intersection(frame).is_empty())
        .then(|| Problem::new(against.view.window(grid, against.noise), side))
}

/// The blur step within the guess's margin, started from its path.
pub fn find_blur(
    problem: &mut Problem,
    model: &Model,
    patch: &[Cell],
    guess: &Guess,
    rounds: usize,
) -> Vec<Tap> {
    /// A bounce can double the time that a cell is covered, and the guess may be too long.
    const COVERAGE_ALLOWANCE: f64 = 3.0;
    let mut weights = vec![f32::NAN; problem.layer.len()];
    for path in [Some(guess.path), guess.other].into_iter().flatten() {
        problem.taps_near(&path.outline(), guess.margin, |at| weights[at] = 0.0);
    }
    blur_of(problem, &guess.path)
        .into_iter()
        .for_each(|tap| weights[tap.at as usize] += tap.weight);
    let domain = (0..)
        .zip(weights)
        .filter(|(_, weight)| !weight.is_nan())
        .map(|(at, weight)| Tap { at, weight });
    let coverage = COVERAGE_ALLOWANCE * 2.0 * model.radius / (guess.path.length() + model.radius);
    let domain: Vec<Tap> = domain.collect();
    problem.focus(&domain);
    let trusting = problem.window.weight.clone();
    problem.discount_clutter(model.colour, coverage.min(1.5) as f32);
    let blur = solve_blur(problem, patch, domain, rounds);
    problem.window.weight = trusting;
    blur
}

impl Solved {
    /// A spinning, many-coloured ball looks different in every frame, and its mean colour can
    /// match the background. What stays is where the picture differs at all, so the path is fitted
    /// again to the size of the difference, and kept if that explains the window better.
    fn fit_silhouette(&mut self, guess: &Guess) {
        let Solution { path, model, .. } = &self.solution;
        let mut problem = self.problem.silhouette(&guess.path.outline(), model.radius);
        let mut outline = model.plain();
        let mut refiner = Refiner::new(&mut problem, path, &outline.patch());
        let starts =
            [*path, guess.path].map(|start| (refiner.gain(&start, &outline.patch()), start));
        let start = if starts[0].0 > starts[1].0 { starts[0].1 } else { starts[1].1 };
        refiner.colour(&start, &mut outline);
        let stiff = if start.knee.is_none() { 0.3 } else { 1.0 };
        let controls = [1.0, 1.0, stiff].map(|radii| [radii * model.radius; 2]);
        let prior = Prior { path: start, controls, radius: 0.05, colour: 0.3 };
        let mut solution = refiner.refine(start, &outline, &prior, REFINE_ITERATIONS);
        let (residuals, _) = refiner.review(&solution, &outline.patch());

        let evidence = Evidence {
            texture: self.evidence.texture,
            ..Evidence::new(&residuals, Some(0.0), Comparison::Silhouette)
        };
        if evidence.unexplained() < self.evidence.unexplained() {
            let radius = solution.model.radius;
            solution.model = model.clone();
            solution.model.radius = radius;
            (self.solution, self.evidence) = (solution, evidence);
        }
    }

    /// The object step: learns the appearance and mask along the fitted path.
    pub fn learn(&mut self) {
        let _span = tracing::debug_span!("deblat").entered();
        let Solution { path, model, .. } = &mut self.solution;
        model.texture = self.evidence.texture;
        let mut patch = model.patch();
        let fade = |(cell, disc): (&Cell, Cell)| {
            std::array::from_fn(|c| disc[c] + DETAIL_KEPT * (cell[c] - disc[c]))
        };
        let template: Vec<Cell> = patch.iter().zip(model.plain_patch()).map(fade).collect();
        let blur = blur_of(&self.problem, path);
        // What the model left unexplained is more often a neighbour than new detail.
        let stiffness = STIFFNESS + (10.0 * self.evidence.clutter + self.evidence.misfit) as f32;
        solve_object(
            &mut self.problem,
            &blur,
            &mut patch,
            (&template, stiffness),
            OBJECT_ITERATIONS,
        );
        model.learn(&patch);
    }

    /// `guess` is the one that it was solved from.
    pub fn inspect(&mut self, guess: &Guess) -> Inspection {
        let (model, patch) = (&self.solution.model, self.solution.model.patch());
        let solve = || find_blur(&mut self.problem, model, &patch, guess, BLUR_ROUNDS);
        let blur = self.blur.take().unwrap_or_else(solve);
        self.problem.inspect(&blur, &patch)
    }
}
