//! The matting equation and its adjoint, on runs of cells whose length is a multiple of four.

use std::array::from_fn;

use super::{Cell, Kernels};

/// Four cells, which fill the widest vector.
type Quad = [f32; 16];

/// What an object is seen against. The fourth channel of each cell is zero.
#[derive(Debug, Clone, Copy)]
pub struct Backdrop<'a> {
    /// The paper's B.
    pub background: &'a [Cell],
    /// One over the noise.
    pub weight: &'a [Cell],
}

#[inline(always)]
fn quads(cells: &[Cell]) -> std::slice::Iter<'_, Quad> {
    cells.as_flattened().as_chunks().0.iter()
}

#[inline(always)]
fn quads_mut(cells: &mut [Cell]) -> std::slice::IterMut<'_, Quad> {
    cells.as_flattened_mut().as_chunks_mut().0.iter_mut()
}

/// Makes the compiler turn each quad into one vector. Left alone it vectorises across quads, with
/// gathers that are several times slower.
#[inline(always)]
fn keep_loop_scalar() {
    std::hint::black_box(());
}

#[inline(always)]
fn matte(layer: Quad, background: Quad, weight: Quad) -> Quad {
    from_fn(|k| weight[k] * (layer[k] - layer[k | 3] * background[k]))
}

impl Kernels {
    /// From a `layer` of H∗F and H∗M, the weighted change to the picture, H∗F − (H∗M)B. Clears
    /// the layer.
    pub fn compose(self, layer: &mut [Cell], backdrop: Backdrop<'_>, out: &mut [Cell]) {
        self.run(
            #[inline(always)]
            || {
                let behind = quads(backdrop.background).zip(quads(backdrop.weight));
                for ((layer, out), (&b, &w)) in quads_mut(layer).zip(quads_mut(out)).zip(behind) {
                    keep_loop_scalar();
                    *out = matte(std::mem::take(layer), b, w);
                }
            },
        );
    }

    /// Turns `layer` into the gradient, in that layer, of half the squared error between what it
    /// [composes](Self::compose) and `share` times the weighted `difference`.
    pub fn pull(self, layer: &mut [Cell], backdrop: Backdrop<'_>, difference: &[Cell], share: f32) {
        self.run(
            #[inline(always)]
            || {
                let behind = quads(backdrop.background).zip(quads(backdrop.weight));
                for ((layer, &d), (&b, &w)) in quads_mut(layer).zip(quads(difference)).zip(behind) {
                    keep_loop_scalar();
                    let change = matte(*layer, b, w);
                    let error: Quad = from_fn(|k| w[k] * (change[k] - share * w[k] * d[k]));
                    let hidden: Quad = from_fn(|k| error[k] * b[k]);
                    let pairs: Quad = from_fn(|k| hidden[k] + hidden[k ^ 1]);
                    let opacity: Quad = from_fn(|k| if k % 4 == 3 { 1.0 } else { 0.0 });
                    *layer = from_fn(|k| error[k] - opacity[k] * (pairs[k] + pairs[k ^ 2]));
                }
            },
        );
    }
}
