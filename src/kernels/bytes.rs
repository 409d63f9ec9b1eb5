//! Kernels on 8-bit planes. The loops are shaped so that the compiler vectorises them for each
//! back end.

use super::Kernels;

/// Rows of bytes inside a larger plane.
#[derive(Debug, Clone, Copy)]
pub struct Block<'a> {
    /// Starts at the block's first byte.
    pub data: &'a [u8],
    /// Bytes from one row to the next.
    pub stride: usize,
}

/// A sub-pixel shift and a gain, in fixed point.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Blend {
    /// For the top-left, top-right, bottom-left and bottom-right neighbours, in 128ths.
    pub weights: [u16; 4],
    /// Added before the division, to round and to keep the neutral level where it is.
    pub bias: i32,
}

impl Blend {
    /// Samples `right` and `down` of a pixel (each 0 to 1) and scales about `neutral` by `gain`.
    pub fn new(right: f64, down: f64, gain: f64, neutral: u8) -> Self {
        // Above 2 the sum would not fit in 16 bits.
        let total = (128.0 * gain.clamp(0.5, 1.99)).round();
        let bottom = (total * down).round();
        let [top_right, bottom_right] = [total - bottom, bottom].map(|row| (row * right).round());
        let weights = [total - bottom - top_right, top_right, bottom - bottom_right, bottom_right];
        let bias = i32::from(neutral) * (128 - total as i32) + 64;
        Self { weights: weights.map(|weight| weight as u16), bias }
    }
}

/// One row of a picture and of what it is compared with.
#[derive(Debug, Clone, Copy)]
pub struct DifferenceRows<'a> {
    /// Y, U and V.
    pub picture: [&'a [u8]; 3],
    /// Y, U and V.
    pub background: [&'a [u8]; 3],
    /// Luma difference that does not count.
    pub slack: &'a [u8],
}

impl Kernels {
    /// Means of the 2×2 blocks of two rows.
    pub fn halve(self, top: &[u8], bottom: &[u8], out: &mut [u8]) {
        self.run(
            #[inline(always)]
            || {
                let pair_sum = |pair: &[u8; 2]| {
                    let word = u16::from_le_bytes(*pair);
                    (word & 0xff) + (word >> 8)
                };
                let pairs = top.as_chunks().0.iter().zip(bottom.as_chunks().0);
                for (out, (above, below)) in out.iter_mut().zip(pairs) {
                    *out = ((pair_sum(above) + pair_sum(below) + 2) >> 2) as u8;
                }
            },
        );
    }

    /// Fills `width` bytes of each of `out`'s rows, which are `stride` apart. `source` must have
    /// one more row and column than that.
    pub fn blend(
        self,
        source: Block<'_>,
        blend: Blend,
        width: usize,
        stride: usize,
        out: &mut [u8],
    ) {
        self.run(
            #[inline(always)]
            || {
                let [a, b, c, d] = blend.weights;
                let (raise, lower) = (blend.bias.max(0) as u16, (-blend.bias).max(0) as u16);
                for (y, out) in out.chunks_mut(stride).enumerate() {
                    let top = &source.data[y * source.stride..][..=width];
                    let bottom = &source.data[(y + 1) * source.stride..][..=width];
                    let corners = top.iter().zip(&top[1..]).zip(bottom.iter().zip(&bottom[1..]));
                    for (out, ((&p, &q), (&r, &s))) in out[..width].iter_mut().zip(corners) {
                        let times = |value: u8, weight: u16| u16::from(value).wrapping_mul(weight);
                        let sum = times(p, a)
                            .wrapping_add(times(q, b))
                            .wrapping_add(times(r, c))
                            .wrapping_add(times(s, d));
                        *out =
                            (sum.saturating_add(raise).saturating_sub(lower) >> 7).min(255) as u8;
                    }
                }
            },
        );
    }

    /// The median of five blocks, written as [`blend`](Self::blend) writes.
    pub fn median(self, blocks: [Block<'_>; 5], width: usize, stride: usize, out: &mut [u8]) {
        self.run(
            #[inline(always)]
            || {
                for (y, out) in out.chunks_mut(stride).enumerate() {
                    let row = |k: usize| blocks[k].data[y * blocks[k].stride..][..width].iter();
                    let columns = row(0).zip(row(1)).zip(row(2).zip(row(3))).zip(row(4));
                    for (out, (((&a, &b), (&c, &d)), &e)) in out[..width].iter_mut().zip(columns) {
                        let (low, high) = (a.min(b).max(c.min(d)), a.max(b).min(c.max(d)));
                        *out = low.min(high).max(low.max(high).min(e));
                    }
                }
            },
        );
    }

    /// `share` 256ths of the steepest central difference at each pixel of the middle row. The
    /// first and last pixels copy their neighbours.
    pub fn edges(self, [above, row, below]: [&[u8]; 3], share: u8, out: &mut [u8]) {
        let width = out.len();
        if width < 3 {
            return out.fill(0);
        }
        self.run(
            #[inline(always)]
            || {
                let around = row.iter().zip(&row[2..]).zip(above[1..].iter().zip(&below[1..]));
                for (out, ((&left, &right), (&up, &down))) in out[1..].iter_mut().zip(around) {
                    let steepest = left.abs_diff(right).max(up.abs_diff(down));
                    *out = ((u16::from(steepest) * u16::from(share)) >> 8) as u8;
                }
            },
        );
        (out[0], out[width - 1]) = (out[1], out[width - 2]);
    }

    /// The sum of the three channels' absolute differences, less slack. Returns the largest.
    pub fn difference(self, rows: DifferenceRows<'_>, out: &mut [u8]) -> u8 {
        self.run(
            #[inline(always)]
            || {
                let channel = |k: usize| {
                    rows.picture[k].iter().zip(rows.background[k]).map(|(&a, &b)| a.abs_diff(b))
                };
                let channels = channel(0).zip(rows.slack).zip(channel(1).zip(channel(2)));
                let mut largest = 0;
                for (out, ((y, &slack), (u, v))) in out.iter_mut().zip(channels) {
                    let colour = u.saturating_add(v).saturating_sub(slack >> 2);
                    *out = y.saturating_sub(slack).saturating_add(colour);
                    largest = largest.max(*out);
                }
                largest
            },
        )
    }

    /// Halves `map`, and adds half of what sets a luma row apart from both `earlier` ones.
    /// Returns the largest value.
    pub fn freshen(self, row: &[u8], earlier: [&[u8]; 2], slack: &[u8], map: &mut [u8]) -> u8 {
        self.run(
            #[inline(always)]
            || {
                let rows = row.iter().zip(slack).zip(earlier[0].iter().zip(earlier[1]));
                let mut largest = 0;
                for (out, ((&now, &slack), (&a, &b))) in map.iter_mut().zip(rows) {
                    let fresh = now.abs_diff(a).min(now.abs_diff(b)).saturating_sub(slack);
                    *out = ((u16::from(*out) + u16::from(fresh) + 1) >> 1) as u8;
                    largest = largest.max(*out);
                }
                largest
            },
        )
    }

    /// Keeps each value of the middle row that is above `least` and is a summit among its eight
    /// neighbours, and clears the others. Of equal neighbours the first is the summit. `out` stands
    /// for all but the first and last columns.
    pub fn summits(self, rows: [&[u8]; 3], least: u8, out: &mut [u8]) {
        self.run(
            #[inline(always)]
            || {
                let width = out.len();
                let from = |row: usize, column: usize| &rows[row][column..][..width];
                let (a, b, c, d) = (from(0, 0), from(0, 1), from(0, 2), from(1, 0));
                let (e, f, g, h) = (from(1, 2), from(2, 0), from(2, 1), from(2, 2));
                let middle = from(1, 1);
                for x in 0..width {
                    let before = a[x].max(b[x]).max(c[x].max(d[x])).max(least);
                    let after = e[x].max(f[x]).max(g[x].max(h[x]));
                    let value = middle[x];
                    out[x] = if (value > before) & (value >= after) { value } else { 0 };
                }
            },
        );
    }

    /// The sum of absolute differences of two rows, each first reduced by `slack`.
    pub fn distance(self, a: &[u8], b: &[u8], slack: u8) -> u32 {
        self.run(
            #[inline(always)]
            || {
                let excess = a.iter().zip(b).map(|(&a, &b)| a.abs_diff(b).saturating_sub(slack));
                excess.fold(0, |sum: u32, value| sum.wrapping_add(u32::from(value)))
            },
        )
    }
}
