//! The cells that an object sweeps, packed together so that refinement touches no others.

use std::array::from_fn;
use std::ops::Range;

use crate::deblat::Problem;
use crate::kernels::{Backdrop, Cell, Tap, kernels};

/// Cells that the object covers for less than this share of the longest time are around it.
const CORE_COVERAGE: f32 = 0.08;

/// How a picture compares with an explanation of it. Sums are of squared, weighted values.
#[derive(Debug, Clone, Copy, Default)]
pub struct Residuals {
    /// The sum over the change that the object should make.
    pub signal: f64,
    /// The sum over the error where the object passes, and the number of such cells.
    pub core: (f64, f64),
    /// The same for the cells around those.
    pub ring: (f64, f64),
    /// The share of the swept object that lies inside the frame.
    pub visible: f64,
}

#[derive(Debug, Default)]
pub struct Band {
    /// Indices into the window, one range for each row.
    spans: Vec<Range<usize>>,
    background: Vec<Cell>,
    /// One over the noise.
    pub weight: Vec<Cell>,
    /// The weighted I − B.
    pub data: Vec<Cell>,
    /// H∗M of the latest object that was [`shown`](Self::show).
    pub coverage: Vec<f32>,
    /// The weighted change that it makes.
    pub change: Vec<Cell>,
}

pub fn size(cell: Cell) -> f32 {
    cell[0] * cell[0] + cell[1] * cell[1] + cell[2] * cell[2]
}

impl Band {
    /// Becomes the cells under `patch` at each of `taps`, and shows that object in them.
    pub fn show(&mut self, problem: &mut Problem, taps: &[Tap], patch: &[Cell]) {
        let (width, side) = (problem.layout.width, problem.layout.side);
        let mut lefts = vec![(usize::MAX, 0); problem.window.grid.height];
        for tap in taps {
            let (x, (first, last)) = (tap.at as usize % width, &mut lefts[tap.at as usize / width]);
            (*first, *last) = (x.min(*first), x.max(*last));
        }
        self.spans.clear();
        for y in 0..lefts.len() {
            let reaching = lefts[(y + 1).saturating_sub(side)..=y].iter();
            let (first, last) = reaching.fold((usize::MAX, 0), |a, b| (a.0.min(b.0), a.1.max(b.1)));
            if first <= last {
                let length = (last + side - first).next_multiple_of(4);
                let start = y * width + first.min(width - length);
                self.spans.push(start..start + length);
            }
        }
        kernels().stamp(problem.layout, taps, patch, &mut problem.layer);
        let window = &problem.window;
        for packed in [&mut self.background, &mut self.weight, &mut self.data] {
            packed.clear();
        }
        self.coverage.clear();
        for span in &self.spans {
            self.background.extend_from_slice(&window.background[span.clone()]);
            self.weight.extend_from_slice(&window.weight[span.clone()]);
            self.data.extend_from_slice(&window.difference[span.clone()]);
            self.coverage.extend(problem.layer[span.clone()].iter().map(|cell| cell[3]));
        }
        let weights = self.weight.as_flattened();
        self.data
            .as_flattened_mut()
            .iter_mut()
            .zip(weights)
            .for_each(|(value, weight)| *value *= weight);
        let mut change = std::mem::take(&mut self.change);
        self.collect(problem, &mut change);
        self.change = change;
    }

    /// The weighted change that `patch` makes at `taps`, which must lie where the shown ones do.
    pub fn render(&self, problem: &mut Problem, taps: &[Tap], patch: &[Cell], out: &mut Vec<Cell>) {
        kernels().stamp(problem.layout, taps, patch, &mut problem.layer);
        self.collect(problem, out);
    }

    fn collect(&self, problem: &mut Problem, out: &mut Vec<Cell>) {
        out.resize(self.data.len(), [0.0; 4]);
        let mut start = 0;
        for span in &self.spans {
            let backdrop =
                Backdrop { background: &self.background[start..], weight: &self.weight[start..] };
            kernels().compose(&mut problem.layer[span.clone()], backdrop, &mut out[start..]);
            start += span.len();
        }
    }

    /// The data less the shown object.
    pub fn errors(&self) -> impl Iterator<Item = Cell> {
        self.data.iter().zip(&self.change).map(|(data, change)| from_fn(|c| data[c] - change[c]))
    }

    /// How much the shown object lowers the Cauchy loss whose squared scale is `tolerance`.
    pub fn gain(&self, tolerance: f32) -> f64 {
        // One logarithm serves the product of many ratios.
        let (mut total, mut product) = (0.0, 1.0_f64);
        for (k, (error, &data)) in self.errors().zip(&self.data).enumerate() {
            product *= f64::from((tolerance + size(data)) / (tolerance + size(error)));
            if k % 32 == 31 {
                (total, product) = (total + product.ln(), 1.0);
            }
        }
        f64::from(tolerance) * (total + product.ln())
    }

    pub fn residuals(&self) -> Residuals {
        let least = CORE_COVERAGE * self.coverage.iter().copied().fold(0.0, f32::max);
        let mut residuals = Residuals::default();
        for (k, error) in self.errors().enumerate().filter(|&(k, _)| self.weight[k][0] > 0.0) {
            let part =
                if self.coverage[k] > least { &mut residuals.core } else { &mut residuals.ring };
            *part = (part.0 + f64::from(size(error)), part.1 + 1.0);
            residuals.signal += f64::from(size(self.change[k]));
            residuals.visible += f64::from(self.coverage[k]);
        }
        residuals.visible /= f64::from(self.coverage.iter().sum::<f32>()).max(1e-6);
        residuals
    }

    /// The share of the shown object's outline that is in the background and not in the picture.
    /// Near 1 it is a ghost: the place where something has stood.
    pub fn ghostliness(&self) -> f64 {
        let inside = |k: &usize| self.weight[*k][0] > 0.0;
        let cells = || (0..self.coverage.len()).filter(inside);
        let mean = cells().map(|k| self.coverage[k]).sum::<f32>() / cells().count().max(1) as f32;
        let (mut behind, mut change) = ([0.0_f32; 3], [0.0_f32; 3]);
        for k in cells() {
            behind = from_fn(|c| behind[c] + (self.coverage[k] - mean) * self.background[k][c]);
            change = from_fn(|c| {
                change[c] + (self.coverage[k] - mean) * self.data[k][c] / self.weight[k][c]
            });
        }
        let dot = |a: [f32; 3], b: [f32; 3]| f64::from((0..3).map(|c| a[c] * b[c]).sum::<f32>());
        -dot(behind, change) / dot(change, change).max(1e-12)
    }

    /// The change of the shown object's colour that fits best.
    pub fn colour_step(&self) -> [f32; 3] {
        let (mut along, mut length) = ([0.0; 3], [1e-6; 3]);
        for ((error, weight), coverage) in self.errors().zip(&self.weight).zip(&self.coverage) {
            along = from_fn(|c| along[c] + error[c] * weight[c] * coverage);
            length = from_fn(|c| length[c] + (weight[c] * coverage).powi(2));
        }
        from_fn(|c| along[c] / length[c])
    }
}
