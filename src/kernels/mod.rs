//! The hot loops, compiled for AVX-512, AVX2 and NEON and chosen once at run time.
//!
//! Each has a plain version in [`reference`] that tests and benchmarks compare it with.

mod bulk;
mod bytes;
mod cells;
mod matrix;
mod patches;
#[cfg(any(test, feature = "internals"))]
pub mod reference;
mod samples;
#[cfg(test)]
mod tests;
mod warp;

use std::sync::LazyLock;

pub use bulk::{prefetch, write_rows};
pub use bytes::{Blend, Block, DifferenceRows};
pub use cells::Backdrop;
pub use matrix::{COLUMN_BLOCK, Strided};
pub use patches::{Cell, Layout, Tap};
pub use warp::Warp;

/// One back end of the kernels.
#[derive(Debug, Clone, Copy)]
pub struct Kernels(pulp::Arch);

/// The widest back end that this processor has.
pub fn kernels() -> Kernels {
    static BEST: LazyLock<pulp::Arch> = LazyLock::new(pulp::Arch::new);
    Kernels(*BEST)
}

impl Kernels {
    /// Compiles `body` for this back end. It is taken as `FnMut` because the adapter that calls a
    /// closure as `FnOnce` is not always inlined, which leaves the body on the baseline
    /// instruction set.
    #[inline(always)]
    fn run<R>(self, body: impl FnMut() -> R) -> R {
        struct Body<F>(F);
        impl<R, F: FnMut() -> R> pulp::WithSimd for Body<F> {
            type Output = R;

            #[inline(always)]
            fn with_simd<S: pulp::Simd>(mut self, _: S) -> R {
                (self.0)()
            }
        }
        self.0.dispatch(Body(body))
    }
}
