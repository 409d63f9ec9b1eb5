//! The product of two matrices, which is all the arithmetic of a learned layer.

use pulp::{Simd, WithSimd};

use super::Kernels;

/// A product's width is a multiple of this, so that its rows are whole vectors on every back end.
pub const COLUMN_BLOCK: usize = 16;
/// Rows whose sums are kept in registers together.
const ROW_BLOCK: usize = 4;

/// A matrix inside a slice. Swapping the strides transposes it.
#[derive(Debug, Clone, Copy)]
pub struct Strided<'a> {
    /// Starts at the first entry.
    pub data: &'a [f32],
    /// From one row to the next, and from one column to the next.
    pub strides: [usize; 2],
}

struct Product<'a> {
    left: Strided<'a>,
    right: &'a [f32],
    width: usize,
    out: &'a mut [f32],
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match size_of::<S::f32s>() / size_of::<f32>() {
            COLUMN_BLOCK => self.in_blocks::<S, 1>(simd),
            _ => self.in_blocks::<S, 2>(simd),
        }
    }
}

impl Product<'_> {
    #[inline(always)]
    fn in_blocks<S: Simd, const VECTORS: usize>(self, simd: S) {
        let Self { left, right, width, out } = self;
        if right.is_empty() {
            return;
        }
        let (right, out) = (S::as_simd_f32s(right).0, S::as_mut_simd_f32s(out).0);
        let width = width * size_of::<f32>() / size_of::<S::f32s>();
        let from = |row: usize| Strided { data: &left.data[row * left.strides[0]..], ..left };
        for (index, rows) in out.chunks_mut(ROW_BLOCK * width).enumerate() {
            let first = index * ROW_BLOCK;
            if rows.len() == ROW_BLOCK * width {
                add_rows::<S, ROW_BLOCK, VECTORS>(simd, from(first), right, rows);
            } else {
                for (k, row) in rows.chunks_exact_mut(width).enumerate() {
                    // A lone row has registers to spare, and so reads the weights in their order.
                    match width % ROW_BLOCK {
                        0 => add_rows::<S, 1, ROW_BLOCK>(simd, from(first + k), right, row),
                        _ => add_rows::<S, 1, VECTORS>(simd, from(first + k), right, row),
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn add_rows<S: Simd, const ROWS: usize, const VECTORS: usize>(
    simd: S,
    Strided { data, strides: [down, across] }: Strided<'_>,
    right: &[S::f32s],
    out: &mut [S::f32s],
) {
    let width = out.len() / ROWS;
    let depth = right.len() / width;
    // Of one length, so that one bounds check serves all rows.
    let mut factors = [data; ROWS];
    for (row, factors) in factors.iter_mut().enumerate() {
        *factors = &data[row * down..][..(depth - 1) * across + 1];
    }
    for column in (0..width).step_by(VECTORS) {
        let mut sums = [[simd.splat_f32s(0.0); VECTORS]; ROWS];
        for (row, sums) in sums.iter_mut().enumerate() {
            sums.copy_from_slice(&out[row * width + column..][..VECTORS]);
        }
        for (k, terms) in right.chunks_exact(width).enumerate() {
            let terms = &terms[column..][..VECTORS];
            for (sums, factors) in sums.iter_mut().zip(factors) {
                let factor = simd.splat_f32s(factors[k * across]);
                for (sum, term) in sums.iter_mut().zip(terms) {
                    *sum = simd.mul_add_e_f32s(factor, *term, *sum);
                }
            }
        }
        for (row, sums) in sums.iter().enumerate() {
            out[row * width + column..][..VECTORS].copy_from_slice(sums);
        }
    }
}

impl Kernels {
    /// Adds `left` times `right` to `out`. The rows of those two are `width` long, a multiple of
    /// [`COLUMN_BLOCK`], and `right` has at least one.
    pub fn multiply(self, left: Strided<'_>, right: &[f32], width: usize, out: &mut [f32]) {
        self.0.dispatch(Product { left, right, width, out });
    }

    /// Turns differences of code values into a layer's input. Small ones are stretched, as a
    /// faint streak matters as much as a bright one.
    pub fn compand(self, differences: &[i8], out: &mut [f32]) {
        self.run(
            #[inline(always)]
            || {
                for (out, &value) in out.iter_mut().zip(differences) {
                    let value = f32::from(value);
                    *out = 2.0 * value / (value.abs() + 24.0);
                }
            },
        );
    }
}
