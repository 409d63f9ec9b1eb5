//! The matting equation and its adjoint, on runs of cells whose length is a multiple of four.

use std::ops::Range;

use pulp::Simd;

use super::lanes::{OPACITY, OnCells, cell_sums, opacities, vectors, vectors_mut};
use super::{Cell, Kernels};

/// What an object is seen against. The fourth channel of each cell is zero.
#[derive(Debug, Clone, Copy)]
pub struct Backdrop<'a> {
    /// The paper's B.
    pub background: &'a [Cell],
    /// One over the noise.
    pub weight: &'a [Cell],
}

/// Some spans of a window, one after the other, with an object in them.
#[derive(Debug, Clone, Default)]
pub struct Packed {
    /// The paper's B.
    pub background: Vec<Cell>,
    /// One over the noise.
    pub weight: Vec<Cell>,
    /// The weighted I − B.
    pub data: Vec<Cell>,
    /// The weighted change that the object makes.
    pub change: Vec<Cell>,
    /// H∗M, in every channel.
    pub coverage: Vec<Cell>,
}

impl Packed {
    /// Makes room for so many cells, whose contents are left over.
    pub fn resize(&mut self, cells: usize) {
        let Self { background, weight, data, change, coverage } = self;
        for packed in [background, weight, data, change, coverage] {
            if packed.capacity() < cells {
                // A path grows as it is refined, and what is there need not be kept.
                *packed = Vec::with_capacity(2 * cells);
            }
            packed.resize(cells, [0.0; 4]);
        }
    }
}

/// H∗F and H∗M, and the spans of it that are worked on.
type Layer<'a> = (&'a mut [Cell], &'a [Range<usize>]);

/// H∗F − (H∗M)B
#[inline(always)]
fn matte<S: Simd>(simd: S, layer: S::f32s, background: S::f32s) -> S::f32s {
    simd.sub_f32s(layer, simd.mul_f32s(opacities(simd, layer), background))
}

struct Compose<'a>(Layer<'a>, Backdrop<'a>, &'a mut [Cell]);

impl OnCells for Compose<'_> {
    type Output = ();

    #[inline(always)]
    fn on<S: Simd>(self, simd: S) {
        let Self((layer, spans), Backdrop { background, weight }, out) = self;
        let behind = vectors::<S>(background).iter().zip(vectors::<S>(weight));
        let mut packed = behind.zip(vectors_mut::<S>(out));
        for span in spans {
            for (layer, ((&b, &w), out)) in
                vectors_mut::<S>(&mut layer[span.clone()]).iter_mut().zip(&mut packed)
            {
                *out = simd.mul_f32s(w, matte(simd, *layer, b));
                *layer = simd.splat_f32s(0.0);
            }
        }
    }
}

struct Pack<'a>(Layer<'a>, Backdrop<'a>, &'a [Cell], &'a mut Packed);

impl OnCells for Pack<'_> {
    type Output = f32;

    #[inline(always)]
    fn on<S: Simd>(self, simd: S) -> f32 {
        let Self((layer, spans), backdrop, difference, packed) = self;
        let Packed { background, weight, data, change, coverage } = packed;
        let (background, weight) = (vectors_mut::<S>(background), vectors_mut::<S>(weight));
        let (data, change) = (vectors_mut::<S>(data), vectors_mut::<S>(change));
        let (coverage, mut most, mut k) = (vectors_mut::<S>(coverage), simd.splat_f32s(0.0), 0);
        for span in spans {
            let behind = vectors::<S>(&backdrop.background[span.clone()]).iter();
            let behind = behind.zip(vectors::<S>(&backdrop.weight[span.clone()]));
            let seen = vectors_mut::<S>(&mut layer[span.clone()]).iter_mut();
            for ((layer, &d), (&b, &w)) in
                seen.zip(vectors::<S>(&difference[span.clone()])).zip(behind)
            {
                let (object, covered) = (*layer, opacities(simd, *layer));
                (background[k], weight[k], data[k]) = (b, w, simd.mul_f32s(d, w));
                (change[k], coverage[k]) = (simd.mul_f32s(w, matte(simd, object, b)), covered);
                (*layer, most, k) = (simd.splat_f32s(0.0), simd.max_f32s(covered, most), k + 1);
            }
        }
        simd.reduce_max_f32s(most)
    }
}

struct Pull<'a>(Layer<'a>, Backdrop<'a>, &'a [Cell], f32);

impl OnCells for Pull<'_> {
    type Output = ();

    #[inline(always)]
    fn on<S: Simd>(self, simd: S) {
        let Self((layer, spans), Backdrop { background, weight }, difference, share) = self;
        let (opacity, minus_share) = (vectors::<S>(&OPACITY)[0], simd.splat_f32s(-share));
        for span in spans {
            let behind = vectors::<S>(&background[span.clone()]).iter();
            let behind = behind.zip(vectors::<S>(&weight[span.clone()]));
            let seen = vectors_mut::<S>(&mut layer[span.clone()]).iter_mut();
            for ((layer, &d), (&b, &w)) in
                seen.zip(vectors::<S>(&difference[span.clone()])).zip(behind)
            {
                let miss = simd.mul_add_e_f32s(minus_share, d, matte(simd, *layer, b));
                let error = simd.mul_f32s(simd.mul_f32s(w, w), miss);
                let hidden = cell_sums(simd, simd.mul_f32s(error, b));
                *layer = simd.sub_f32s(error, simd.mul_f32s(opacity, hidden));
            }
        }
    }
}

struct Confine<'a>(&'a mut [Cell], &'a [Cell]);

impl OnCells for Confine<'_> {
    type Output = ();

    #[inline(always)]
    fn on<S: Simd>(self, simd: S) {
        let (zero, one) = (simd.splat_f32s(0.0), simd.splat_f32s(1.0));
        let is_mask = simd.greater_than_f32s(vectors::<S>(&OPACITY)[0], zero);
        let metrics = vectors::<S>(self.1).iter().cycle();
        for (cell, &metric) in vectors_mut::<S>(self.0).iter_mut().zip(metrics) {
            // The mask meets the channels that exceed it at their weighted mean. Each pass can only
            // drop channels from that set.
            let mut mask = opacities(simd, *cell);
            for _ in 0..3 {
                let counts = simd.or_m32s(is_mask, simd.greater_than_f32s(*cell, mask));
                let share = simd.select_f32s(counts, metric, zero);
                let sum = cell_sums(simd, simd.mul_f32s(share, *cell));
                mask = simd.div_f32s(sum, cell_sums(simd, share));
            }
            let mask = simd.min_f32s(simd.max_f32s(mask, zero), one);
            let colour = simd.max_f32s(simd.min_f32s(*cell, mask), zero);
            *cell = simd.select_f32s(is_mask, mask, colour);
        }
    }
}

impl Kernels {
    /// From the `spans` of a `layer` of H∗F and H∗M, the weighted change to the picture,
    /// H∗F − (H∗M)B. `backdrop` and `out` hold those spans alone. Clears them in the layer.
    pub fn compose(
        self,
        layer: &mut [Cell],
        spans: &[Range<usize>],
        backdrop: Backdrop<'_>,
        out: &mut [Cell],
    ) {
        self.on_cells(Compose((layer, spans), backdrop, out));
    }

    /// [Composes](Self::compose) against a whole window, and keeps all that is known of the spans.
    /// Returns the largest coverage.
    pub fn pack(
        self,
        layer: &mut [Cell],
        spans: &[Range<usize>],
        (backdrop, difference): (Backdrop<'_>, &[Cell]),
        out: &mut Packed,
    ) -> f32 {
        out.resize(spans.iter().map(Range::len).sum());
        self.on_cells(Pack((layer, spans), backdrop, difference, out))
    }

    /// Turns the `spans` of `layer` into the gradient, in that layer, of half the squared error
    /// between what it [composes](Self::compose) and `share` times the weighted `difference`.
    pub fn pull(
        self,
        layer: &mut [Cell],
        spans: &[Range<usize>],
        (backdrop, difference): (Backdrop<'_>, &[Cell]),
        share: f32,
    ) {
        self.on_cells(Pull((layer, spans), backdrop, difference, share));
    }

    /// Moves each cell to the nearest with 0 ≤ F ≤ M ≤ 1, where `metrics` weight the squared
    /// distance. Those are repeated if they are fewer.
    pub fn confine(self, cells: &mut [Cell], metrics: &[Cell]) {
        self.on_cells(Confine(cells, metrics));
    }
}
