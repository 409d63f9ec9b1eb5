//! The cells that an object sweeps, packed together so that refinement touches no others.

use std::array::from_fn;

use crate::deblat::Problem;
use crate::kernels::{Backdrop, Cell, Packed, Tap, kernels};

/// Cells that the object covers for less than this share of the longest time are around it.
const CORE_COVERAGE: f32 = 0.08;

/// No cell's error counts for more than this many times the object's level, so that a bright
/// thing that touches the streak does not outweigh all the rest.
const MAX_ERROR: f32 = 2.0;
/// The share that an error counts for if it is not in the object's own colour.
const FOREIGN_SHARE: f32 = 0.25;

/// A cell with a larger squared, weighted difference than this has changed.
const STIRRED: f32 = 100.0;

/// How a picture compares with an explanation of it, in squared, weighted values.
#[derive(Debug, Clone, Copy, Default)]
pub struct Residuals {
    /// The sum over the change that the object should make.
    pub signal: f64,
    /// Its mean in the cells where the object passes.
    pub level: f64,
    /// The factor on that change that fits best.
    pub amplitude: f64,
    /// The mean error where the object passes.
    pub inside: f64,
    /// The mean error in the cells around those.
    pub around: f64,
    /// The share of the swept object that lies inside the frame.
    pub visible: f64,
    /// The share of the cells around the object that look as it does in the picture. A limb's
    /// tip has many, whether or not the rest of the limb is in the background.
    pub attachment: f64,
    /// The share of the cells around the object in which anything moves. A player's cap has
    /// company in every frame.
    pub company: f64,
}

#[derive(Debug, Default)]
pub struct Band {
    /// With the latest object that was [`shown`](Self::show).
    pub cells: Packed,
    /// The coverage above which that object passes a cell.
    least: f32,
}

fn size(cell: Cell) -> f32 {
    cell[0] * cell[0] + cell[1] * cell[1] + cell[2] * cell[2]
}

impl Band {
    /// Becomes the cells under `patch` at each of `taps`, and shows that object in them.
    pub fn show(&mut self, problem: &mut Problem, taps: &[Tap], patch: &[Cell]) {
        problem.focus(taps);
        kernels().stamp(problem.layout, taps, patch, &mut problem.layer);
        let Problem { layer, spans, window, .. } = problem;
        self.least =
            CORE_COVERAGE * kernels().pack(layer, spans, window.against(), &mut self.cells);
    }

    /// The weighted change that `patch` makes at `taps`, which must lie where the shown ones do.
    pub fn render(&self, problem: &mut Problem, taps: &[Tap], patch: &[Cell], out: &mut [Cell]) {
        kernels().stamp(problem.layout, taps, patch, &mut problem.layer);
        let backdrop = Backdrop { background: &self.cells.background, weight: &self.cells.weight };
        kernels().compose(&mut problem.layer, &problem.spans, backdrop, out);
    }

    /// The data less the shown object.
    fn errors(&self) -> impl Iterator<Item = Cell> {
        let pairs = self.cells.data.iter().zip(&self.cells.change);
        pairs.map(|(data, change)| from_fn(|c| data[c] - change[c]))
    }

    /// How much the shown object lowers the Cauchy loss whose squared scale is `tolerance`.
    pub fn gain(&self, tolerance: f32) -> f64 {
        kernels().gain(&self.cells, tolerance)
    }

    /// Reweights the cells for that loss. Writes the errors and their derivatives in the colour, and
    /// returns the mean squared error in the cells that the object passes, and their number.
    pub fn temper(&mut self, tolerance: f32, outs: [&mut [Cell]; 2]) -> (f32, f32) {
        let [sum, count] = kernels().temper(&mut self.cells, [tolerance, self.least], outs);
        (sum / count.max(1.0), count.max(1.0))
    }

    /// The signal of the shown object, and the number of cells that it passes.
    pub fn signal(&self) -> (f32, f32) {
        let cells = self.cells.coverage.iter().filter(|share| share[0] > self.least).count().max(1);
        let change = self.cells.change.as_flattened();
        (kernels().dot(change, change).max(1e-6), cells as f32)
    }

    /// `colour` is that of the shown object, and `area` the sum of its mask.
    pub fn residuals(&self, colour: [f32; 3], area: f32) -> Residuals {
        let (least, (signal, passed)) = (self.least, self.signal());
        let most = MAX_ERROR * signal / passed + 12.0;
        let stirred = STIRRED + 0.01 * signal / passed;
        let (mut core, mut ring, mut covered, mut busy) = ([0.0, 0.0], [0.0, 0.0], 0.0, 0.0);
        for (k, error) in self.errors().enumerate().filter(|&(k, _)| self.cells.weight[k][0] > 0.0)
        {
            let (weight, behind, share) =
                (self.cells.weight[k], self.cells.background[k], self.cells.coverage[k][0]);
            let excess = size(error).min(most);
            busy += f32::from(share <= least && size(error) > stirred);
            if share > least {
                core = [core[0] + excess, core[1] + 1.0];
            } else {
                let own: Cell = from_fn(|c| weight[c] * (colour[c % 3] - behind[c]));
                let along = (0..3).map(|c| own[c] * error[c]).sum::<f32>().max(0.0);
                let likeness = along * along / (size(own) * size(error)).max(1e-6);
                ring = [
                    ring[0] + excess * (FOREIGN_SHARE + (1.0 - FOREIGN_SHARE) * likeness),
                    ring[1] + 1.0,
                ];
            }
            covered += share;
        }
        let [inside, around] = [core, ring].map(|[sum, count]| f64::from(sum / count.max(1.0)));
        Residuals {
            signal: signal.into(),
            level: (signal / core[1].max(1.0)).into(),
            amplitude: (kernels()
                .dot(self.cells.data.as_flattened(), self.cells.change.as_flattened())
                / signal)
                .into(),
            inside,
            around,
            attachment: self.attachment(least),
            company: (busy / ring[1].max(1.0)).into(),
            visible: (covered / area.max(1e-6)).into(),
        }
    }

    fn attachment(&self, least: f32) -> f64 {
        /// A cell looks like the object if it is nearer than this share of the object's contrast.
        const ALIKE: f32 = 0.45;
        // Square roots are near enough to what the eye and the encoder see.
        let seen = |k: usize| -> Cell {
            from_fn(|c| {
                (self.cells.background[k][c]
                    + self.cells.data[k][c] / self.cells.weight[k][c].max(1e-6))
                .max(0.0)
                .sqrt()
            })
        };
        let cells = || (0..self.cells.coverage.len()).filter(|&k| self.cells.weight[k][0] > 0.0);
        let (mut object, mut contrast, mut total) = ([0.0; 4], [0.0; 4], 1e-12);
        for k in cells().filter(|&k| self.cells.coverage[k][0] > least) {
            let (share, seen) = (self.cells.coverage[k][0].powi(2), seen(k));
            object = from_fn(|c| object[c] + share * seen[c]);
            contrast =
                from_fn(|c| contrast[c] + share * (seen[c] - self.cells.background[k][c].sqrt()));
            total += share;
        }
        let near = ALIKE * ALIKE * size(contrast.map(|sum| sum / total));
        let (mut alike, mut count) = (0.0, 1e-6);
        for seen in cells().filter(|&k| self.cells.coverage[k][0] <= least).map(seen) {
            alike += f64::from(size(from_fn(|c| seen[c] - object[c] / total)) < near);
            count += 1.0;
        }
        alike / count
    }

    /// The change of the shown object's colour that fits best.
    pub fn colour_step(&self) -> [f32; 3] {
        let (mut along, mut length) = ([0.0; 3], [1e-6; 3]);
        for ((error, weight), coverage) in
            self.errors().zip(&self.cells.weight).zip(&self.cells.coverage)
        {
            along = from_fn(|c| along[c] + error[c] * weight[c] * coverage[c]);
            length = from_fn(|c| length[c] + (weight[c] * coverage[c]).powi(2));
        }
        from_fn(|c| along[c] / length[c])
    }
}
