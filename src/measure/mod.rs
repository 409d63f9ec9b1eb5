//! Measures an object in one window: the blur step, a path, the consistency check, the object step.

mod choice;
mod guess;
mod verdict;

pub use guess::{Guess, stroke_of};
pub use verdict::Verdict;

use crate::deblat::{Model, Problem, solve_blur, solve_object};
use crate::fit::{Path, Prior, Refiner, Solution, blur_of, sketch};
use crate::frame::{Grid, Noise};
use crate::kernels::{Cell, Tap};
use crate::scene::View;
use crate::{Inspection, Point, Rect, Template};
use choice::{best_path, shortened};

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

/// With this much quality, or this little clutter, nothing else moves behind the object.
const CLEAR_QUALITY: f64 = 0.5;
const CLEAR_CLUTTER: f64 = 0.02;
/// How far the edges of what moves slowly are out of place in the neighbouring pictures, in pixels.
const NEIGHBOUR_MISALIGNMENT: f32 = 0.7;
/// The price of a second chance against those pictures, in quality.
const NEIGHBOUR_PRICE: f64 = 0.3;

/// A picture to measure in.
#[derive(Debug, Clone)]
pub struct Subject {
    pub view: View,
    /// The same picture against its neighbours alone.
    pub brief_view: Option<View>,
    pub noise: Noise,
    pub time: f64,
}

impl Subject {
    /// For an object in front of something else that moves.
    fn briefly(&self) -> Option<Self> {
        let noise = Noise { misalignment: NEIGHBOUR_MISALIGNMENT, ..self.noise };
        Some(Self { view: self.brief_view.clone()?, brief_view: None, noise, time: self.time })
    }
}

/// Measures against the background, and if that shows much else, against the neighbouring pictures.
pub fn measure_in_crowd(subject: &Subject, known: Known<'_>, guess: &Guess) -> Option<Measurement> {
    let first = measure(subject, known, guess);
    let is_clear =
        |verdict: Verdict| verdict.quality() > CLEAR_QUALITY || verdict.clutter < CLEAR_CLUTTER;
    if first.as_ref().is_some_and(|first| is_clear(first.verdict)) {
        return first;
    }
    let mut second = subject.briefly().and_then(|subject| measure_once(&subject, known, guess));
    second.iter_mut().for_each(|second| second.verdict.price += NEIGHBOUR_PRICE);
    [first, second]
        .into_iter()
        .flatten()
        .max_by(|a, b| a.verdict.quality().total_cmp(&b.verdict.quality()))
}

/// What is known of the object.
#[derive(Debug, Clone, Copy)]
pub enum Known<'a> {
    Model(&'a Model),
    /// A rough radius, and perhaps a picture.
    Little(f64, Option<&'a Template>),
}

#[derive(Debug)]
pub struct Measurement {
    pub solution: Solution,
    pub verdict: Verdict,
    pub problem: Problem,
    pub blur: Vec<Tap>,
}

/// Measures again in a larger window if the path reaches the border of a narrow one.
pub fn measure(subject: &Subject, known: Known<'_>, guess: &Guess) -> Option<Measurement> {
    let first = measure_once(subject, known, guess)?;
    let Solution { path, model, .. } = &first.solution;
    let border = guess.margin - model.resolution.scale as f64;
    let touches = path.outline().into_iter().any(|point| guess.distance_to(point) > border);
    if !touches || !guess.is_narrow(model.radius) || first.verdict.is_hopeless() {
        return Some(first);
    }
    let margin = guess.margin.max(2.0 * model.radius + 0.3 * path.length());
    let wider = Guess { margin, other: Some(*path), ..*guess };
    let second = measure_once(subject, known, &wider);
    Some(
        second
            .filter(|second| second.verdict.quality() > first.verdict.quality() - 0.5)
            .unwrap_or(first),
    )
}

/// Measures an object of which only a rough radius is known, at the resolution that suits it.
pub fn measure_blind(
    subject: &Subject,
    radius: f64,
    template: Option<&Template>,
    guess: &Guess,
) -> Option<Measurement> {
    let found = measure(subject, Known::Little(radius, template), guess)?;
    let measured = found.solution.model.radius;
    if (0.8..1.25).contains(&(measured / radius)) || found.verdict.is_hopeless() {
        return Some(found);
    }
    measure(subject, Known::Little(measured, template), &Guess::near(found.solution.path, measured))
}

fn measure_once(subject: &Subject, known: Known<'_>, guess: &Guess) -> Option<Measurement> {
    let deblat = tracing::debug_span!("deblat").entered();
    let mut model = match known {
        Known::Model(model) => model.clone(),
        Known::Little(radius, _) => Model::disc(radius, subject.view.picture.format.pixel_aspect),
    };
    let mut problem = pose(subject, &model, guess)?;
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
        let unlikeness = if matches!(known, Known::Little(_, None)) { 0.0 } else { unlikeness };
        Verdict::new(&residuals, unlikeness)
    };
    let mut solution = best_path(&mut refiner, (&model, &patch), is_new, guess, &sketch);
    let mut verdict = judge(&mut refiner, &solution);
    if verdict.amplitude > EXCESS_AMPLITUDE
        && let Some(part) = shortened(&mut refiner, (&model, &patch), guess, &solution.path)
    {
        let of_part = judge(&mut refiner, &part);
        // In a crowd, a short piece of almost anything passes for the object.
        if of_part.quality() > verdict.quality().max(CLEAR_QUALITY) {
            (solution, verdict) = (part, of_part);
        }
    }
    let mut found = Measurement { solution, verdict, problem, blur };
    if model.is_patterned() {
        found.fit_silhouette(guess);
    }
    Some(found)
}

/// The window that holds `guess` and a whole patch around each of its taps.
pub fn pose(subject: &Subject, model: &Model, guess: &Guess) -> Option<Problem> {
    let (scale, side) = (model.resolution.scale, model.resolution.side);
    let border = ((side / 2 + 1) * scale) as f64;
    let corners =
        guess.path.outline().into_iter().chain(guess.other.iter().flat_map(Path::outline));
    let frame = subject.view.bounds();
    let near_frame = Rect::around(
        [Point::default(), Point::new(frame.width.into(), frame.height.into())],
        3.0 * border,
    );
    let area = Rect::around(corners, guess.margin + border).intersection(near_frame);
    let grid = Grid::covering(area, scale);
    let fits = grid.width.min(grid.height) > side + 1 && grid.width * grid.height <= MAX_CELLS;
    (fits && !area.intersection(frame).is_empty())
        .then(|| Problem::new(subject.view.window(grid, subject.noise), side))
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

impl Measurement {
    /// A spinning, many-coloured ball looks different in every frame, and its mean colour can
    /// match the background. What stays is where the picture differs at all, so the path is fitted
    /// again to the size of the difference, and kept if that explains the window better.
    fn fit_silhouette(&mut self, guess: &Guess) {
        /// The price of ignoring colour, in quality.
        const PRICE: f64 = 0.7;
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

        let verdict = Verdict {
            price: PRICE,
            texture: self.verdict.texture,
            ..Verdict::new(&residuals, 0.0)
        };
        if verdict.quality() > self.verdict.quality() {
            let radius = solution.model.radius;
            solution.model = model.clone();
            solution.model.radius = radius;
            (self.solution, self.verdict) = (solution, verdict);
        }
    }

    /// The object step: learns the appearance and mask along the fitted path.
    pub fn learn(&mut self) {
        let _span = tracing::debug_span!("deblat").entered();
        let Solution { path, model, .. } = &mut self.solution;
        model.texture = self.verdict.texture;
        let mut patch = model.patch();
        let fade = |(cell, disc): (&Cell, Cell)| {
            std::array::from_fn(|c| disc[c] + DETAIL_KEPT * (cell[c] - disc[c]))
        };
        let template: Vec<Cell> = patch.iter().zip(model.plain_patch()).map(fade).collect();
        let blur = blur_of(&self.problem, path);
        // What the model left unexplained is more often a neighbour than new detail.
        let stiffness = STIFFNESS + (10.0 * self.verdict.clutter + self.verdict.misfit) as f32;
        solve_object(
            &mut self.problem,
            &blur,
            &mut patch,
            (&template, stiffness),
            OBJECT_ITERATIONS,
        );
        model.learn(&patch);
    }

    pub fn inspect(&self) -> Inspection {
        self.problem.inspect(&self.blur, &self.solution.model.patch())
    }
}
