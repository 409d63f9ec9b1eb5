//! Vectors that hold whole cells.

use pulp::bytemuck::{cast, cast_slice};
use pulp::{Simd, WithSimd};

use super::{Cell, Kernels};

/// Picks the fourth channel of each cell in the widest vector.
pub const OPACITY: [Cell; 4] = [[0.0, 0.0, 0.0, 1.0]; 4];

/// A kernel on runs of cells whose length is a multiple of four.
pub trait OnCells {
    type Output;

    /// A vector of `S` holds one cell or more.
    fn on<S: Simd>(self, simd: S) -> Self::Output;
}

impl Kernels {
    #[inline(always)]
    pub(super) fn on_cells<K: OnCells>(self, kernel: K) -> K::Output {
        struct Widened<K>(K);
        impl<K: OnCells> WithSimd for Widened<K> {
            type Output = K::Output;

            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) -> K::Output {
                match size_of::<S::f32s>() < size_of::<Cell>() {
                    true => self.0.on(pulp::Scalar128b),
                    false => self.0.on(simd),
                }
            }
        }
        self.0.dispatch(Widened(kernel))
    }
}

#[inline(always)]
pub fn vectors<S: Simd>(cells: &[Cell]) -> &[S::f32s] {
    S::as_simd_f32s(cells.as_flattened()).0
}

#[inline(always)]
pub fn vectors_mut<S: Simd>(cells: &mut [Cell]) -> &mut [S::f32s] {
    S::as_mut_simd_f32s(cells.as_flattened_mut()).0
}

/// Each cell's sum in all four of its lanes. The swaps of complex numbers are portable shuffles.
#[inline(always)]
pub fn cell_sums<S: Simd>(simd: S, cells: S::f32s) -> S::f32s {
    let pairs = simd.add_f32s(cells, cast(simd.swap_re_im_c32s(cast(cells))));
    simd.add_f32s(pairs, cast(simd.swap_re_im_c64s(cast(pairs))))
}

/// Each cell's squared length in all four of its lanes.
#[inline(always)]
pub fn sizes<S: Simd>(simd: S, cells: S::f32s) -> S::f32s {
    cell_sums(simd, simd.mul_f32s(cells, cells))
}

/// Each cell's fourth channel in all four of its lanes.
#[inline(always)]
pub fn opacities<S: Simd>(simd: S, cells: S::f32s) -> S::f32s {
    cell_sums(simd, simd.mul_f32s(cells, vectors::<S>(&OPACITY)[0]))
}

/// The sum of a vector's cells.
#[inline(always)]
pub fn total<S: Simd>(cells: S::f32s) -> Cell {
    let mut sum = [0.0; 4];
    for cell in cast_slice::<_, Cell>(&[cells]) {
        (0..4).for_each(|c| sum[c] += cell[c]);
    }
    sum
}
