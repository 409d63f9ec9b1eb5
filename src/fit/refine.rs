//! Robust Gauss-Newton on a path, and on the object's size and colour, against the picture.

use std::array::from_fn;
use std::ops::Range;

use nalgebra::{SMatrix, SVector};

use super::band::{Band, Residuals};
use super::splat::{PATH_PARAMETERS, Splat, splat};
use super::{Path, blur_of};
use crate::Point;
use crate::deblat::{Model, Problem};
use crate::kernels::{Cell, Tap, kernels};

const KNEE: usize = PATH_PARAMETERS - 1;
const RADIUS: usize = PATH_PARAMETERS;
const COLOUR: usize = RADIUS + 1;
const PARAMETERS: usize = COLOUR + 3;
/// The errors, and their derivatives in the colour, the radius and the path. Each channel of a cell
/// depends on its own part of the colour alone, so one column serves all three.
const COLUMNS: usize = 3 + PATH_PARAMETERS;
/// Errors of neighbouring cells are far from independent: about this many count as one.
const CORRELATED_CELLS: f64 = 4.0;
/// A step that moves no part of the path by this many radii ends the iteration.
const SETTLED: f64 = 0.04;
/// The smallest radius in pixels.
const MIN_RADIUS: f64 = 1.0;

type Vector = SVector<f64, PARAMETERS>;
type Matrix = SMatrix<f64, PARAMETERS, PARAMETERS>;
/// Of x and y of a path's three controls.
pub type Covariance = SMatrix<f64, 6, 6>;

/// What is expected before the picture is seen. Each spread is a standard deviation.
#[derive(Debug, Clone, Copy)]
pub struct Prior {
    pub path: Path,
    /// Of each control, along the path and across it.
    pub controls: [[f64; 2]; 3],
    /// Of the model's radius, as a share of it.
    pub radius: f64,
    /// Of the model's colour.
    pub colour: f64,
}

/// A path and an object that explain a window.
#[derive(Debug, Clone)]
pub struct Solution {
    pub path: Path,
    pub model: Model,
    /// How much it lowers the robust loss.
    pub gain: f64,
    /// The gain that chance could give: the error that is left in the streak.
    pub leftover: f64,
    pub covariance: Covariance,
}

/// The covariance of a parabola that is run the other way. Of two lines only the trace is kept.
pub fn reversed(covariance: &Covariance) -> Covariance {
    let signs = Covariance::from_diagonal(&SVector::from([1.0, 1.0, -1.0, -1.0, 1.0, 1.0]));
    signs * covariance * signs
}

/// Refines paths in one window. All share one loss, so that their gains compare.
#[derive(Debug)]
pub struct Refiner<'a> {
    problem: &'a mut Problem,
    band: Band,
    /// The squared size of an error that is as likely clutter as not.
    tolerance: f32,
    /// Room for the [`COLUMNS`], each as long as the band.
    columns: Vec<Cell>,
}

impl<'a> Refiner<'a> {
    /// `path` and `patch` set the scale of the loss.
    pub fn new(problem: &'a mut Problem, path: &Path, patch: &[Cell]) -> Self {
        let mut refiner =
            Self { problem, band: Band::default(), tolerance: 0.0, columns: Default::default() };
        refiner.show(path, patch);
        let (signal, cells) = refiner.band.signal();
        refiner.tolerance = 12.0 + signal / cells;
        refiner
    }

    /// How much the object on `path` lowers the loss.
    pub fn gain(&mut self, path: &Path, patch: &[Cell]) -> f64 {
        self.show(path, patch);
        self.band.gain(self.tolerance)
    }

    /// Gives `model` the colour that fits best on `path`.
    pub fn colour(&mut self, path: &Path, model: &mut Model) {
        self.show(path, &model.patch());
        let step = self.band.colour_step();
        model.colour = from_fn(|c| (model.colour[c] + step[c]).clamp(0.0, 1.0));
    }

    /// How well `solution` explains the window, and the squared distance of its object from
    /// `other` as a share of the stronger one's signal.
    pub fn review(&mut self, solution: &Solution, other: &[Cell]) -> (Residuals, f64) {
        let patch = solution.model.patch();
        let taps = self.show(&solution.path, &patch);
        self.columns.resize(self.band.cells.data.len(), [0.0; 4]);
        self.band.render(self.problem, &taps, other, &mut self.columns);
        let (a, b) = (self.band.cells.change.as_flattened(), self.columns.as_flattened());
        let [aa, ab, bb] = [(a, a), (a, b), (b, b)].map(|(a, b)| f64::from(kernels().dot(a, b)));
        (
            self.band.residuals(solution.model.colour, patch.iter().map(|cell| cell[3]).sum()),
            (aa - 2.0 * ab + bb) / aa.max(bb).max(1e-6),
        )
    }

    /// Starts from `path` and `model`. The prior's path must be of the same kind.
    pub fn refine(
        &mut self,
        path: Path,
        model: &Model,
        prior: &Prior,
        iterations: usize,
    ) -> Solution {
        let (expected, stiffness) = (parameters(&prior.path, model), stiffness(prior, model));
        let strain = |values: &Vector| (values - expected).dot(&(stiffness * (values - expected)));
        let mut best = self.try_out(path, model.clone());
        let (mut factors, mut leftover) = (None, 0.0);
        for _ in 0..iterations {
            let (normal, pull, [error, passed]) = self.linearise(&best);
            let variance = CORRELATED_CELLS * error;
            leftover = error * passed;
            let values = parameters(&best.0.path, &best.0.model);
            let Some(factor) = (normal / variance + stiffness).cholesky() else { break };
            let step = factor.solve(&(pull / variance - stiffness * (values - expected)));
            factors = Some(factor);
            let merit = |solution: &Solution| {
                solution.gain / variance - strain(&parameters(&solution.path, &solution.model))
            };
            let improved = [1.0, 0.35].into_iter().find_map(|share| {
                let (path, model) = moved(&best.0, &(step * share));
                Some(self.try_out(path, model)).filter(|trial| merit(&trial.0) > merit(&best.0))
            });
            let Some(next) = improved else { break };
            let shifts = next.0.path.outline().into_iter().zip(best.0.path.outline());
            let shift = shifts.map(|(a, b)| a.distance(b)).fold(step[RADIUS].abs(), f64::max);
            best = next;
            if shift < SETTLED * model.radius {
                break;
            }
        }
        let covariance = factors.map_or(Covariance::identity() * 1e4, |factors| {
            factors.solve(&SMatrix::<f64, PARAMETERS, 6>::identity()).fixed_rows::<6>(0).into()
        });
        Solution { covariance, leftover, ..best.0 }
    }

    fn show(&mut self, path: &Path, patch: &[Cell]) -> Vec<Tap> {
        let taps = blur_of(self.problem, path);
        self.band.show(self.problem, &taps, patch);
        taps
    }

    /// Shows an object, and keeps what [`linearise`](Self::linearise) needs of it.
    fn try_out(&mut self, path: Path, model: Model) -> (Solution, Vec<Splat>, Vec<Cell>) {
        let (splats, patch) = (splat(self.problem, &path), model.patch());
        let taps: Vec<Tap> = splats.iter().map(|splat| splat.tap).collect();
        self.band.show(self.problem, &taps, &patch);
        let gain = self.band.gain(self.tolerance);
        (
            Solution { path, model, gain, leftover: 0.0, covariance: Covariance::zeros() },
            splats,
            patch,
        )
    }

    /// The normal equations at the object that is shown, the mean error in the cells that it passes,
    /// and their number.
    fn linearise(
        &mut self,
        (solution, splats, patch): &(Solution, Vec<Splat>, Vec<Cell>),
    ) -> (Matrix, Vector, [f64; 2]) {
        let (length, band) = (self.band.cells.data.len(), &mut self.band);
        let count = COLUMNS - usize::from(solution.path.knee.is_none());
        if self.columns.len() < count * length {
            self.columns = vec![[0.0; 4]; COLUMNS * length];
        }
        let (errors, rest) = self.columns.split_at_mut(length);
        let (tints, rest) = rest.split_at_mut(length);
        let (error, passed) = band.temper(self.tolerance, [errors, tints]);
        let mut taps: Vec<Tap> = splats.iter().map(|splat| splat.tap).collect();
        band.render(self.problem, &taps, &solution.model.rim(), rest);
        for k in 0..count - 3 {
            taps.iter_mut().zip(splats).for_each(|(tap, splat)| tap.weight = splat.slopes[k]);
            band.render(self.problem, &taps, patch, &mut rest[(k + 1) * length..]);
        }
        let (normal, pull) = normal_equations(&self.columns, length, count);
        (normal, pull, [error.max(1.0).into(), passed.into()])
    }
}

/// From the first `count` of the [`COLUMNS`].
fn normal_equations(columns: &[Cell], length: usize, count: usize) -> (Matrix, Vector) {
    let three =
        |first: usize| from_fn(|k| &columns[(first + k).min(count - 1) * length..][..length]);
    let mut products = [[[[[0.0; 4]; 3]; 3]; COLUMNS.div_ceil(3)]; COLUMNS.div_ceil(3)];
    for (i, row) in products.iter_mut().enumerate().take(count.div_ceil(3)) {
        for (j, block) in row.iter_mut().enumerate().take(i + 1) {
            *block = kernels().cross(three(3 * i), three(3 * j));
        }
    }
    // Each parameter's column, and the channels of it.
    let place = |parameter: usize| match parameter {
        RADIUS => (2, 0..3),
        COLOUR.. => (1, parameter - COLOUR..parameter - COLOUR + 1),
        _ => (3 + parameter, 0..3),
    };
    let product = |(a, own): (usize, Range<usize>), (b, other): (usize, Range<usize>)| {
        let (i, j) = (a.max(b), a.min(b));
        let channels = (own.start.max(other.start)..own.end.min(other.end)).filter(|_| i < count);
        channels.map(|c| f64::from(products[i / 3][j / 3][i % 3][j % 3][c])).sum()
    };
    (
        Matrix::from_fn(|i, j| product(place(i), place(j))),
        Vector::from_fn(|i, _| product(place(i), (0, 0..3))),
    )
}

fn parameters(path: &Path, model: &Model) -> Vector {
    let ([a, b, c], [red, green, blue]) = (path.controls, model.colour.map(f64::from));
    Vector::from([
        a.x,
        a.y,
        b.x,
        b.y,
        c.x,
        c.y,
        path.knee.unwrap_or(0.0),
        model.radius,
        red,
        green,
        blue,
    ])
}

/// The inverse covariance of the prior.
fn stiffness(prior: &Prior, model: &Model) -> Matrix {
    const KNEE_SPREAD: f64 = 0.15;
    let mut spreads = Vector::repeat(prior.colour);
    (spreads[KNEE], spreads[RADIUS]) = (KNEE_SPREAD, prior.radius * model.radius);
    let mut matrix = Matrix::from_diagonal(&spreads.map(|spread| spread.powi(-2)));
    for (k, spread) in prior.controls.into_iter().enumerate() {
        let block = prior.path.chord().unit().stretch(spread.map(|spread| spread.powi(-2)));
        matrix.fixed_view_mut::<2, 2>(2 * k, 2 * k).copy_from(&block);
    }
    matrix
}

fn moved(from: &Solution, step: &Vector) -> (Path, Model) {
    let controls = from_fn(|k| from.path.controls[k] + Point::new(step[2 * k], step[2 * k + 1]));
    let path = from
        .path
        .knee
        .map_or(Path { controls, knee: None }, |knee| Path::broken(controls, knee + step[KNEE]));
    let mut model = from.model.clone();
    model.radius =
        (model.radius + step[RADIUS]).max(0.7 * model.radius).max(MIN_RADIUS).min(model.room());
    model.colour = from_fn(|c| (model.colour[c] + step[COLOUR + c] as f32).clamp(0.0, 1.0));
    (path, model)
}
