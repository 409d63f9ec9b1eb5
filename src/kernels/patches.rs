//! Sparse convolution of a small square patch over a window, and its two adjoints.
//!
//! Cells hold four channels side by side and a patch's side is a multiple of four, so a patch row
//! is a whole number of vectors on every back end.

use pulp::{Simd, WithSimd};

use super::Kernels;

/// Red, green, blue and opacity.
pub type Cell = [f32; 4];

/// One non-zero entry of a blur.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tap {
    /// Index of the window cell under the patch's top-left cell.
    pub at: u32,
    /// The blur's value there.
    pub weight: f32,
}

/// The sizes of a window and a patch, in cells.
#[derive(Debug, Clone, Copy)]
pub struct Layout {
    /// The window's width.
    pub width: usize,
    /// The patch's side, a multiple of four.
    pub side: usize,
}

enum Operation<'a> {
    Stamp { taps: &'a [Tap], patch: &'a [f32], window: &'a mut [f32] },
    Gather { taps: &'a [Tap], patch: &'a mut [f32], window: &'a [f32] },
    Correlate { taps: &'a mut [Tap], patch: &'a [f32], window: &'a [f32] },
}

struct Convolution<'a>(Layout, Operation<'a>);

impl WithSimd for Convolution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(Layout { width, side }, operation) = self;
        // The usual sides get their own unrolled copies.
        match side {
            12 => convolve(simd, width, 12, operation),
            16 => convolve(simd, width, 16, operation),
            _ => convolve(simd, width, side, operation),
        }
    }
}

#[inline(always)]
fn convolve<S: Simd>(simd: S, width: usize, side: usize, operation: Operation<'_>) {
    let span = 4 * side;
    let start = |tap: &Tap, y: usize| 4 * (tap.at as usize + y * width);
    match operation {
        Operation::Stamp { taps, patch, window } => {
            for tap in taps {
                for (y, row) in patch[..span * side].chunks_exact(span).enumerate() {
                    add_scaled(simd, tap.weight, row, &mut window[start(tap, y)..][..span]);
                }
            }
        }
        Operation::Gather { taps, patch, window } => {
            for tap in taps {
                for (y, row) in patch[..span * side].chunks_exact_mut(span).enumerate() {
                    add_scaled(simd, tap.weight, &window[start(tap, y)..][..span], row);
                }
            }
        }
        Operation::Correlate { taps, patch, window } => {
            for tap in taps {
                let mut sum = simd.splat_f32s(0.0);
                for (y, row) in patch[..span * side].chunks_exact(span).enumerate() {
                    let under = &window[start(tap, y)..][..span];
                    sum = simd.add_f32s(sum, lane_products(simd, row, under));
                }
                tap.weight = simd.reduce_sum_f32s(sum);
            }
        }
    }
}

#[inline(always)]
fn add_scaled<S: Simd>(simd: S, weight: f32, from: &[f32], to: &mut [f32]) {
    let weight = simd.splat_f32s(weight);
    for (to, from) in S::as_mut_simd_f32s(to).0.iter_mut().zip(S::as_simd_f32s(from).0) {
        *to = simd.mul_add_e_f32s(weight, *from, *to);
    }
}

#[inline(always)]
fn lane_products<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> S::f32s {
    let mut sum = simd.splat_f32s(0.0);
    for (a, b) in S::as_simd_f32s(a).0.iter().zip(S::as_simd_f32s(b).0) {
        sum = simd.mul_add_e_f32s(*a, *b, sum);
    }
    sum
}

struct Dot<'a>(&'a [f32], &'a [f32]);

impl WithSimd for Dot<'_> {
    type Output = f32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        // Short runs keep several sums in flight, which hides the latency of each.
        const RUN: usize = 64;
        let ((a_runs, a_rest), (b_runs, b_rest)) =
            (self.0.as_chunks::<RUN>(), self.1.as_chunks::<RUN>());
        let mut sum = simd.splat_f32s(0.0);
        for (a, b) in a_runs.iter().zip(b_runs) {
            sum = simd.add_f32s(sum, lane_products(simd, a, b));
        }
        sum = simd.add_f32s(sum, lane_products(simd, a_rest, b_rest));
        let tails = S::as_simd_f32s(a_rest).1.iter().zip(S::as_simd_f32s(b_rest).1);
        simd.reduce_sum_f32s(sum) + tails.map(|(a, b)| a * b).sum::<f32>()
    }
}

impl Kernels {
    /// Adds `patch` to `window` at each tap, times its weight.
    pub fn stamp(self, layout: Layout, taps: &[Tap], patch: &[Cell], window: &mut [Cell]) {
        let (patch, window) = (patch.as_flattened(), window.as_flattened_mut());
        self.0.dispatch(Convolution(layout, Operation::Stamp { taps, patch, window }));
    }

    /// The adjoint of [`stamp`](Self::stamp) in the patch: adds what lies under each tap to `patch`.
    pub fn gather(self, layout: Layout, taps: &[Tap], window: &[Cell], patch: &mut [Cell]) {
        let (patch, window) = (patch.as_flattened_mut(), window.as_flattened());
        self.0.dispatch(Convolution(layout, Operation::Gather { taps, patch, window }));
    }

    /// The adjoint of [`stamp`](Self::stamp) in the taps: sets each weight to the inner product of
    /// `patch` and what lies under it.
    pub fn correlate(self, layout: Layout, window: &[Cell], patch: &[Cell], taps: &mut [Tap]) {
        let (patch, window) = (patch.as_flattened(), window.as_flattened());
        self.0.dispatch(Convolution(layout, Operation::Correlate { taps, patch, window }));
    }

    /// The inner product of two slices of one length.
    pub fn dot(self, a: &[f32], b: &[f32]) -> f32 {
        self.0.dispatch(Dot(a, b))
    }
}
