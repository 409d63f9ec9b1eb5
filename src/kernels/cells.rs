//! The matting equation and its adjoint, on runs of cells whose length is a multiple of four.

use std::array::from_fn;

use pulp::bytemuck::cast;
use pulp::{Simd, WithSimd};

use super::{Cell, Kernels};

/// Picks the fourth channel of each cell in the widest vector.
const OPACITY: [Cell; 4] = [[0.0, 0.0, 0.0, 1.0]; 4];

/// What an object is seen against. The fourth channel of each cell is zero.
#[derive(Debug, Clone, Copy)]
pub struct Backdrop<'a> {
    /// The paper's B.
    pub background: &'a [Cell],
    /// One over the noise.
    pub weight: &'a [Cell],
}

enum Operation<'a> {
    Compose { out: &'a mut [Cell] },
    Pull { difference: &'a [Cell], share: f32 },
}

struct Matting<'a>(&'a mut [Cell], Backdrop<'a>, Operation<'a>);

impl WithSimd for Matting<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if size_of::<S::f32s>() < size_of::<Cell>() {
            return self.cell_by_cell();
        }
        let Self(layer, Backdrop { background, weight }, operation) = self;
        let opacity = vectors::<S>(&OPACITY)[0];
        let behind = vectors::<S>(background).iter().zip(vectors::<S>(weight));
        let inputs = vectors_mut::<S>(layer).iter_mut().zip(behind);
        match operation {
            Operation::Compose { out } => {
                for ((layer, (&b, &w)), out) in inputs.zip(vectors_mut::<S>(out)) {
                    *out = simd.mul_f32s(w, matte(simd, *layer, b, opacity));
                    *layer = simd.splat_f32s(0.0);
                }
            }
            Operation::Pull { difference, share } => {
                let minus_share = simd.splat_f32s(-share);
                for ((layer, (&b, &w)), &d) in inputs.zip(vectors::<S>(difference)) {
                    let miss = simd.mul_add_e_f32s(minus_share, d, matte(simd, *layer, b, opacity));
                    let error = simd.mul_f32s(simd.mul_f32s(w, w), miss);
                    let hidden = cell_sums(simd, simd.mul_f32s(error, b));
                    *layer = simd.sub_f32s(error, simd.mul_f32s(opacity, hidden));
                }
            }
        }
    }
}

impl Matting<'_> {
    /// For a processor with no vector that holds a cell.
    fn cell_by_cell(self) {
        let Self(layer, Backdrop { background, weight }, mut operation) = self;
        for (k, layer) in layer.iter_mut().enumerate() {
            let (seen, b, w) = (std::mem::take(layer), background[k], weight[k]);
            let change: Cell = from_fn(|c| w[c] * (seen[c] - seen[3] * b[c]));
            match &mut operation {
                Operation::Compose { out } => out[k] = change,
                Operation::Pull { difference, share } => {
                    *layer = from_fn(|c| w[c] * (change[c] - *share * w[c] * difference[k][c]));
                    layer[3] = -(0..3).map(|c| layer[c] * b[c]).sum::<f32>();
                }
            }
        }
    }
}

#[inline(always)]
fn vectors<S: Simd>(cells: &[Cell]) -> &[S::f32s] {
    S::as_simd_f32s(cells.as_flattened()).0
}

#[inline(always)]
fn vectors_mut<S: Simd>(cells: &mut [Cell]) -> &mut [S::f32s] {
    S::as_mut_simd_f32s(cells.as_flattened_mut()).0
}

/// Each cell's sum in all four of its lanes. The swaps of complex numbers are portable shuffles.
#[inline(always)]
fn cell_sums<S: Simd>(simd: S, cells: S::f32s) -> S::f32s {
    let pairs = simd.add_f32s(cells, cast(simd.swap_re_im_c32s(cast(cells))));
    simd.add_f32s(pairs, cast(simd.swap_re_im_c64s(cast(pairs))))
}

/// H∗F − (H∗M)B
#[inline(always)]
fn matte<S: Simd>(simd: S, layer: S::f32s, background: S::f32s, opacity: S::f32s) -> S::f32s {
    simd.sub_f32s(layer, simd.mul_f32s(cell_sums(simd, simd.mul_f32s(layer, opacity)), background))
}

impl Kernels {
    /// From a `layer` of H∗F and H∗M, the weighted change to the picture, H∗F − (H∗M)B. Clears
    /// the layer.
    pub fn compose(self, layer: &mut [Cell], backdrop: Backdrop<'_>, out: &mut [Cell]) {
        self.0.dispatch(Matting(layer, backdrop, Operation::Compose { out }));
    }

    /// Turns `layer` into the gradient, in that layer, of half the squared error between what it
    /// [composes](Self::compose) and `share` times the weighted `difference`.
    pub fn pull(self, layer: &mut [Cell], backdrop: Backdrop<'_>, difference: &[Cell], share: f32) {
        self.0.dispatch(Matting(layer, backdrop, Operation::Pull { difference, share }));
    }
}
