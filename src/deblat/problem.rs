//! A window, and the linear operators of the formation model on it.

use std::ops::Range;

use ndarray::{Array2, Array3};

use crate::frame::colour::to_coded;
use crate::frame::{CellPoint, Window};
use crate::kernels::{Cell, Layout, Tap, kernels};
use crate::{Inspection, Point, Rect};

/// The reach of a row without taps.
const NO_TAPS: [i16; 2] = [i16::MAX; 2];

/// A window to be explained by patches of one size. A patch's centre is the cell at half its side.
#[derive(Debug)]
pub struct Problem {
    pub window: Window,
    pub layout: Layout,
    /// H∗F and H∗M, or a gradient in them. All zero between operations.
    pub layer: Vec<Cell>,
    /// The cells that the gradients work on, as one range of whole quads for each row.
    pub spans: Vec<Range<usize>>,
    /// For each row, the first column with a tap and minus the last.
    reach: Vec<[i16; 2]>,
}

impl Problem {
    /// The window must be larger than `side` both ways.
    pub fn new(window: Window, side: usize) -> Self {
        let layout = Layout { width: window.grid.width, side };
        let (layer, rows) = (vec![[0.0; 4]; window.difference.len()], window.grid.height);
        Self { layer, window, layout, spans: Vec::with_capacity(rows), reach: Vec::new() }
    }

    /// The columns and rows that a tap can be in.
    pub fn tap_range(&self) -> [usize; 2] {
        [self.window.grid.width, self.window.grid.height].map(|cells| cells + 1 - self.layout.side)
    }

    /// Where the object's centre is, for the tap at index `at`.
    pub fn tap_point(&self, at: u32) -> Point {
        let (at, Layout { width, side }) = (at as usize, self.layout);
        let [x, y] = [at % width, at / width].map(|cell| (cell + side / 2) as f64);
        self.window.grid.point_at(CellPoint { x, y })
    }

    /// The column and row of the tap, in fractions, that puts the object's centre at `point`.
    pub fn tap_place(&self, point: Point) -> CellPoint {
        let (CellPoint { x, y }, half) =
            (self.window.grid.cell_at(point), (self.layout.side / 2) as f64);
        CellPoint { x: x - half, y: y - half }
    }

    /// Calls `visit`, at least once, with the index of each tap within `margin` of the line that
    /// joins `corners`.
    pub fn taps_near(&self, corners: &[Point], margin: f64, mut visit: impl FnMut(usize)) {
        let [columns, rows] = self.tap_range();
        let all = Rect { x: 0, y: 0, width: columns as u32, height: rows as u32 };
        let margin = margin / self.window.grid.scale as f64;
        for pair in corners.windows(2) {
            let ends =
                [pair[0], pair[1]].map(|end| self.tap_place(end)).map(|at| Point::new(at.x, at.y));
            let area = Rect::around(ends, margin + 0.5).intersection(all);
            let (along, origin) = (ends[1] - ends[0], ends[0]);
            let inverse = along / along.dot(along).max(1e-12);
            for y in area.rows() {
                // A row meets the rounded strip in one stretch, so only its two ends are sought.
                let is_near = |x: &usize| {
                    let offset = Point::new(*x as f64, y as f64) - origin;
                    let miss = offset - along * offset.dot(inverse).clamp(0.0, 1.0);
                    miss.dot(miss) <= margin * margin
                };
                let mut columns = area.columns();
                let Some(first) = columns.find(is_near) else { continue };
                let last = columns.rfind(is_near).unwrap_or(first);
                (first..last + 1).for_each(|x| visit(y * self.layout.width + x));
            }
        }
    }

    /// Confines later operations to the cells under a patch at each of `taps`. They must use no
    /// other taps.
    pub fn focus(&mut self, taps: &[Tap]) {
        let (Layout { width, side }, reach) = (self.layout, &mut self.reach);
        reach.clear();
        reach.resize(self.window.grid.height, NO_TAPS);
        let (mut row, mut start) = (0, 0);
        for tap in taps {
            // Most taps are in the row of the one before, which saves a division.
            if tap.at.wrapping_sub(start) >= width as u32 {
                row = tap.at / width as u32;
                start = row * width as u32;
            }
            let (x, ends) = ((tap.at - start) as i16, &mut reach[row as usize]);
            *ends = [ends[0].min(x), ends[1].min(-x)];
        }
        // Each row takes in the `side` rows above it, twice as many in each pass.
        let mut taken = 1;
        while taken < side {
            let step = taken.min(side - taken);
            for y in (step..reach.len()).rev() {
                let (own, above) = (reach[y], reach[y - step]);
                reach[y] = [own[0].min(above[0]), own[1].min(above[1])];
            }
            taken += step;
        }
        self.spans.clear();
        for (y, &[first, last]) in reach.iter().enumerate().filter(|(_, ends)| **ends != NO_TAPS) {
            let length = ((-last - first) as usize + side).next_multiple_of(4);
            let start = y * width + (first as usize).min(width - length);
            self.spans.push(start..start + length);
        }
    }

    /// The gradient of half the squared error in the weights of `taps`, which `gradient` must
    /// list. With `data` 0 it is the normal operator alone.
    pub fn blur_gradient(&mut self, taps: &[Tap], patch: &[Cell], data: f32, gradient: &mut [Tap]) {
        self.pull(taps, patch, data);
        kernels().correlate(self.layout, &self.layer, patch, gradient);
        self.clear();
    }

    /// The gradient of half the squared error in `patch`.
    pub fn object_gradient(&mut self, taps: &[Tap], patch: &[Cell], gradient: &mut [Cell]) {
        self.pull(taps, patch, 1.0);
        self.gather(taps, gradient);
    }

    /// Sets `patch` to the sum of the layer under `taps`, and clears the layer.
    pub fn gather(&mut self, taps: &[Tap], patch: &mut [Cell]) {
        patch.fill([0.0; 4]);
        kernels().gather(self.layout, taps, &self.layer, patch);
        self.clear();
    }

    /// The squared size of the weighted change that `taps` make to the picture.
    pub fn energy(&mut self, taps: &[Tap], patch: &[Cell]) -> f32 {
        self.focus(taps);
        let mut gradient = taps.to_vec();
        self.blur_gradient(taps, patch, 0.0, &mut gradient);
        taps.iter().zip(gradient).map(|(tap, slope)| tap.weight * slope.weight).sum()
    }

    /// Trusts a cell in focus less the more it differs beyond what an object of `colour` could make it,
    /// covering it for `coverage` of the exposure. Such a cell shows something else.
    pub fn discount_clutter(&mut self, colour: [f32; 3], coverage: f32) {
        /// In standard deviations of the noise.
        const ALWAYS_POSSIBLE: f32 = 6.0;
        let Window { difference, background, weight, .. } = &mut self.window;
        for k in self.spans.iter().cloned().flatten() {
            let (weight, difference, background) = (&mut weight[k], difference[k], background[k]);
            let size =
                |value: [f32; 3]| (0..3).map(|c| (weight[c] * value[c]).powi(2)).sum::<f32>();
            let contrast = size([0, 1, 2].map(|c| colour[c] - background[c]));
            let possible = coverage * coverage * contrast + ALWAYS_POSSIBLE * ALWAYS_POSSIBLE;
            let seen = size([difference[0], difference[1], difference[2]]);
            if seen > possible {
                *weight = weight.map(|weight| weight * possible / seen);
            }
        }
    }

    /// The same window with only the size of its difference, in one channel on black. Sizes level
    /// off at what is usual within `radius` of the line that joins `corners`.
    pub fn silhouette(&self, corners: &[Point], radius: f64) -> Self {
        let Window { grid, difference, weight, .. } = &self.window;
        let size = |(d, w): (&Cell, &Cell)| {
            ((0..3).map(|c| (d[c] * w[c]).powi(2)).sum::<f32>() - 3.0).max(0.0)
        };
        let sizes: Vec<f32> = difference.iter().zip(weight).map(size).collect();
        let (centre, mut sum, mut count) = (self.layout.side / 2 * (grid.width + 1), 0.0, 0.0);
        self.taps_near(corners, radius, |at| {
            (sum, count) = (sum + sizes[at + centre].sqrt(), count + 1.0)
        });
        let usual = (sum / f32::max(count, 1.0)).max(3.0);
        let window = Window {
            grid: *grid,
            difference: sizes
                .iter()
                .map(|size| [0.5 * (size / (size + usual * usual)).sqrt(), 0.0, 0.0, 0.0])
                .collect(),
            background: vec![[0.0; 4]; sizes.len()],
            weight: weight
                .iter()
                .map(|weight| [if weight[0] > 0.0 { 2.0 * usual } else { 0.0 }, 0.0, 0.0, 0.0])
                .collect(),
        };
        Self::new(window, self.layout.side)
    }

    /// `blur` and `patch` as images.
    pub fn inspect(&self, blur: &[Tap], patch: &[Cell]) -> Inspection {
        let (grid, side) = (self.window.grid, self.layout.side);
        let mut image = Array2::zeros((grid.height, grid.width));
        for tap in blur {
            image[[
                tap.at as usize / grid.width + side / 2,
                tap.at as usize % grid.width + side / 2,
            ]] += tap.weight;
        }
        // Without the first row and column the centre is the middle cell.
        let cell = |y: usize, x: usize| patch[(y + 1) * side + x + 1];
        let colour =
            |(y, x, c): (usize, usize, usize)| to_coded(cell(y, x)[c] / cell(y, x)[3].max(0.02));
        Inspection {
            window: grid.area(),
            scale: grid.scale as f64,
            blur: image,
            appearance: Array3::from_shape_fn((side - 1, side - 1, 3), colour),
            mask: Array2::from_shape_fn((side - 1, side - 1), |(y, x)| cell(y, x)[3]),
        }
    }

    fn pull(&mut self, taps: &[Tap], patch: &[Cell], data: f32) {
        kernels().stamp(self.layout, taps, patch, &mut self.layer);
        kernels().pull(&mut self.layer, &self.spans, self.window.against(), data);
    }

    fn clear(&mut self) {
        self.spans.iter().for_each(|span| self.layer[span.clone()].fill([0.0; 4]));
    }
}
