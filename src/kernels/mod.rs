//! The hot loops, compiled for AVX-512, AVX2 and NEON and chosen once at run time.
//!
//! Each has a plain version in [`reference`] that tests and benchmarks compare it with.

mod bulk;
mod bytes;
mod cells;
mod fixed;
mod lanes;
mod layers;
mod loss;
mod patches;
#[cfg(any(test, feature = "internals"))]
pub mod reference;
mod samples;
mod squares;
#[cfg(test)]
mod tests;
mod warp;

use std::sync::LazyLock;

pub use bulk::{prefetch, write_rows};
pub use bytes::{Block, DifferenceRows};
pub use cells::{Backdrop, Packed};
pub use fixed::{FIXED_ONE, Factors};
#[cfg(feature = "internals")]
pub use layers::COMPAND_KNEE;
pub use layers::{COLUMN_BLOCK, Windows};
pub use patches::{Cell, Layout, Tap};
pub use squares::{Blend, SQUARE_SIDE, Square};
pub use warp::Warp;

/// One back end of the kernels.
#[derive(Debug, Clone, Copy)]
pub struct Kernels(pulp::Arch);

/// The widest back end that this processor has. `TBD_NO_AVX512` in the environment leaves that one
/// out, so that one machine can measure both.
pub fn kernels() -> Kernels {
    static BEST: LazyLock<pulp::Arch> = LazyLock::new(|| {
        #[cfg(target_arch = "x86_64")]
        if std::env::var_os("TBD_NO_AVX512").is_some() {
            return pulp::x86::V3::try_new().map_or(pulp::Arch::Scalar, pulp::Arch::V3);
        }
        pulp::Arch::new()
    });
    Kernels(*BEST)
}

/// It is `FnMut` because the adapter that calls a closure as `FnOnce` is not always inlined, which
/// leaves the body on the baseline instruction set.
struct Body<F>(F);

impl<R, F: FnMut() -> R> pulp::WithSimd for Body<F> {
    type Output = R;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(mut self, _: S) -> R {
        (self.0)()
    }
}

impl Kernels {
    /// Compiles `body` for this back end.
    #[inline(always)]
    pub(crate) fn run<R>(self, body: impl FnMut() -> R) -> R {
        self.0.dispatch(Body(body))
    }

    /// Compiles `body` for one back end alone.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn run_on(simd: impl pulp::Simd, body: impl FnMut()) {
        simd.vectorize(Body(body));
    }
}
