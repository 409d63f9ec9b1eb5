//! Kernels on the small squares that the camera is followed by. Their size is fixed, so that each
//! row is one vector.

use super::{Block, Kernels};

/// In samples.
pub const SQUARE_SIDE: usize = 16;

/// Samples or their differences, row by row.
pub type Square = [i16; SQUARE_SIDE * SQUARE_SIDE];

/// A shift by a fraction of a sample, in fixed point.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Blend {
    /// For the top-left, top-right, bottom-left and bottom-right neighbours, in 128ths.
    pub weights: [u16; 4],
}

impl Blend {
    /// Samples `right` and `down` of a pixel, each from 0 to 1.
    pub fn new(right: f64, down: f64) -> Self {
        let part = |whole: u16, share: f64| ((f64::from(whole) * share + 0.5) as u16).min(whole);
        let bottom = part(128, down);
        let (top_right, bottom_right) = (part(128 - bottom, right), part(bottom, right));
        Self { weights: [128 - bottom - top_right, top_right, bottom - bottom_right, bottom_right] }
    }
}

#[inline(always)]
fn row<'a>(source: Block<'a>, x: usize, y: usize) -> &'a [u8; SQUARE_SIDE] {
    source.data[y * source.stride + x..].first_chunk().expect("the square lies inside its plane")
}

impl Kernels {
    /// The square that lies a fraction of a sample from the start of `source`, which must have one
    /// more row and column.
    pub fn blend(self, source: Block<'_>, blend: Blend, out: &mut Square) {
        self.run(
            #[inline(always)]
            || {
                let [a, b, c, d] = blend.weights;
                for (y, out) in out.as_chunks_mut::<SQUARE_SIDE>().0.iter_mut().enumerate() {
                    let (p, q) = (*row(source, 0, y), *row(source, 1, y));
                    let (r, s) = (*row(source, 0, y + 1), *row(source, 1, y + 1));
                    let times = |value: u8, weight: u16| u16::from(value).wrapping_mul(weight);
                    for x in 0..SQUARE_SIDE {
                        let upper = times(p[x], a).wrapping_add(times(q[x], b));
                        let lower = times(r[x], c).wrapping_add(times(s[x], d));
                        out[x] = (upper.wrapping_add(lower).wrapping_add(64) >> 7) as i16;
                    }
                }
            },
        );
    }

    /// The square one row and one column into `source`, and its central differences across and down.
    pub fn slopes(self, source: Block<'_>, [values, across, down]: &mut [Square; 3]) {
        self.run(
            #[inline(always)]
            || {
                for y in 0..SQUARE_SIDE {
                    let (left, right) = (*row(source, 0, y + 1), *row(source, 2, y + 1));
                    let (above, below) = (*row(source, 1, y), *row(source, 1, y + 2));
                    let middle = *row(source, 1, y + 1);
                    for x in 0..SQUARE_SIDE {
                        let k = y * SQUARE_SIDE + x;
                        values[k] = middle[x].into();
                        across[k] = i16::from(right[x]) - i16::from(left[x]);
                        down[k] = i16::from(below[x]) - i16::from(above[x]);
                    }
                }
            },
        );
    }

    /// The inner product of `square` with each of `others`. No value may exceed a byte's in size.
    pub fn overlaps<const N: usize>(self, square: &Square, others: [&Square; N]) -> [i32; N] {
        self.run(
            #[inline(always)]
            || {
                let mut sums = [0; N];
                for (sum, other) in sums.iter_mut().zip(others) {
                    for (&a, &b) in square.iter().zip(other) {
                        *sum = i32::wrapping_add(*sum, i32::from(a) * i32::from(b));
                    }
                }
                sums
            },
        )
    }

    /// Over every other row of the square at the start of `source`: the sums of the absolute
    /// differences from the samples two to the right, and from those two below.
    pub fn roughness(self, source: Block<'_>) -> [u32; 2] {
        const HALF: usize = SQUARE_SIDE / 2;
        self.run(
            #[inline(always)]
            || {
                let (mut rows, mut shifted) =
                    ([[0; SQUARE_SIDE]; HALF + 1], [[0; SQUARE_SIDE]; HALF]);
                for y in 0..HALF {
                    (rows[y], shifted[y]) = (*row(source, 0, 2 * y), *row(source, 2, 2 * y));
                }
                rows[HALF] = *row(source, 0, SQUARE_SIDE);
                let mut sums = [0; 2];
                for (sum, other) in sums.iter_mut().zip([&shifted[..], &rows[1..]]) {
                    for (&a, &b) in rows.as_flattened().iter().zip(other.as_flattened()) {
                        *sum =
                            u32::wrapping_add(*sum, (i32::from(a) - i32::from(b)).unsigned_abs());
                    }
                }
                sums
            },
        )
    }
}
