//! The arithmetic of a learned layer: a matrix times each window of its input.

use pulp::{Simd, WithSimd};

use super::Kernels;

/// A layer's outputs are a multiple of this, so that they are whole vectors on every back end.
pub const COLUMN_BLOCK: usize = 16;
/// The difference of code values that [`Kernels::compand`] takes to half of its range.
pub const COMPAND_KNEE: f32 = 24.0;

/// Windows of one shape in a slice. Each is `rows` runs of `run` values, `stride` apart.
#[derive(Debug, Clone, Copy)]
pub struct Windows<'a, T = f32> {
    /// What they are cut from.
    pub data: &'a [T],
    /// Of each window.
    pub starts: &'a [usize],
    /// Runs in a window.
    pub rows: usize,
    /// Values in a run.
    pub run: usize,
    /// From one run to the next.
    pub stride: usize,
}

struct Convolution<'a> {
    windows: Windows<'a>,
    weights: &'a [f32],
    floor: f32,
    out: &'a mut [f32],
}

impl WithSimd for Convolution<'_> {
    type Output = ();

    /// The blocks are as large as the registers allow, since each sum waits for its last term.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { windows, weights, floor, out } = self;
        let (weights, mut out) = (S::as_simd_f32s(weights).0, S::as_mut_simd_f32s(out).0);
        let width = weights.len() / (windows.rows * windows.run + 1);
        let is_wide = size_of::<S::f32s>() == COLUMN_BLOCK * size_of::<f32>();
        let mut starts = windows.starts;
        while !starts.is_empty() {
            let job = (Windows { starts, ..windows }, weights, floor);
            let done = match (starts.len(), width) {
                (8.., _) if is_wide && width % 2 == 0 => block::<S, 8, 2>(simd, job, out),
                (8.., _) if is_wide => block::<S, 8, 1>(simd, job, out),
                (6.., _) if !is_wide => block::<S, 6, 2>(simd, job, out),
                (4.., _) if width % 2 == 0 => block::<S, 4, 2>(simd, job, out),
                _ if width % 4 == 0 => block::<S, 1, 4>(simd, job, out),
                _ if width % 2 == 0 => block::<S, 1, 2>(simd, job, out),
                _ => block::<S, 1, 1>(simd, job, out),
            };
            (starts, out) = (&starts[done..], &mut out[done * width..]);
        }
    }
}

/// Does the first `COUNT` windows, and returns that number.
#[inline(always)]
fn block<S: Simd, const COUNT: usize, const VECTORS: usize>(
    simd: S,
    (Windows { data, starts, rows, run, stride }, weights, floor): (Windows<'_>, &[S::f32s], f32),
    out: &mut [S::f32s],
) -> usize {
    let width = weights.len() / (rows * run + 1);
    let (factors, biases) = weights.split_at(rows * run * width);
    for column in (0..width).step_by(VECTORS) {
        let mut sums = [[simd.splat_f32s(0.0); VECTORS]; COUNT];
        sums.iter_mut().for_each(|sums| sums.copy_from_slice(&biases[column..][..VECTORS]));
        for (row, factors) in factors.chunks_exact(run * width).enumerate() {
            // Of one length, so that one bounds check serves all.
            let mut runs = [data; COUNT];
            for (values, start) in runs.iter_mut().zip(starts) {
                *values = &data[start + row * stride..][..run];
            }
            for k in 0..run {
                let factors = &factors[k * width + column..][..VECTORS];
                for (sums, values) in sums.iter_mut().zip(runs) {
                    let value = simd.splat_f32s(values[k]);
                    for (sum, factor) in sums.iter_mut().zip(factors) {
                        *sum = simd.mul_add_e_f32s(value, *factor, *sum);
                    }
                }
            }
        }
        for (index, sums) in sums.iter().enumerate() {
            for (out, sum) in out[index * width + column..][..VECTORS].iter_mut().zip(sums) {
                *out = simd.max_f32s(*sum, simd.splat_f32s(floor));
            }
        }
    }
    COUNT
}

impl Kernels {
    /// Sets a row of `out` for each window, to no less than `floor`. `weights` has such a row for
    /// each value of a window, then one of biases. Its length is a multiple of [`COLUMN_BLOCK`].
    pub fn convolve(self, windows: Windows<'_>, weights: &[f32], floor: f32, out: &mut [f32]) {
        self.0.dispatch(Convolution { windows, weights, floor, out });
    }
}
