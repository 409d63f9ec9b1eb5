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

impl Block<'_> {
    /// The samples from column `x` of row `y` onwards.
    pub fn onwards(self, x: usize, y: usize) -> Self {
        Self { data: &self.data[y * self.stride + x..], ..self }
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

/// Calls a function with the longest run that `width` holds. The compiler's own loops leave up to a
/// few vectors' worth to scalar code, which is all of a window's row.
macro_rules! in_runs {
    ($width:expr, $function:ident($($argument:expr),*)) => {
        match $width {
            64.. => $function::<64>($($argument),*),
            32.. => $function::<32>($($argument),*),
            16.. => $function::<16>($($argument),*),
            8.. => $function::<8>($($argument),*),
            _ => $function::<1>($($argument),*),
        }
    };
}

/// Where runs of `RUN` start, so that they cover `width`. The last overlaps the one before.
#[inline(always)]
fn starts<const RUN: usize>(width: usize) -> impl Iterator<Item = usize> {
    (0..width.div_ceil(RUN)).map(move |k| (k * RUN).min(width - RUN))
}

#[inline(always)]
fn halve_runs<const RUN: usize>(source: Block<'_>, width: usize, stride: usize, out: &mut [u8]) {
    let pair_sum = |pair: [u8; 2]| {
        let word = u16::from_le_bytes(pair);
        (word & 0xff) + (word >> 8)
    };
    for (y, out) in out.chunks_mut(stride).enumerate() {
        let pairs = |y: usize| &source.data[y * source.stride..].as_chunks::<2>().0[..width];
        let (top, bottom) = (pairs(2 * y), pairs(2 * y + 1));
        for x in starts::<RUN>(width) {
            let (top, bottom, mut means) = (&top[x..x + RUN], &bottom[x..x + RUN], [0; RUN]);
            for k in 0..RUN {
                means[k] = ((pair_sum(top[k]) + pair_sum(bottom[k]) + 2) >> 2) as u8;
            }
            out[x..x + RUN].copy_from_slice(&means);
        }
    }
}

#[inline(always)]
fn median_runs<const RUN: usize>(
    blocks: [Block<'_>; 5],
    width: usize,
    stride: usize,
    out: &mut [u8],
) {
    for (y, out) in out.chunks_mut(stride).enumerate() {
        let row = |k: usize| &blocks[k].data[y * blocks[k].stride..][..width];
        let rows = [row(0), row(1), row(2), row(3), row(4)];
        for x in starts::<RUN>(width) {
            let (run, mut medians) = (|k: usize| &rows[k][x..x + RUN], [0; RUN]);
            let (a, b, c, d, e) = (run(0), run(1), run(2), run(3), run(4));
            for k in 0..RUN {
                let low = a[k].min(b[k]).max(c[k].min(d[k]));
                let high = a[k].max(b[k]).min(c[k].max(d[k]));
                medians[k] = low.min(high).max(low.max(high).min(e[k]));
            }
            out[x..x + RUN].copy_from_slice(&medians);
        }
    }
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

    /// Fills `width` bytes of each of `out`'s rows, which are `stride` apart, with the means of the
    /// 2×2 blocks of `source`.
    pub fn halve_block(self, source: Block<'_>, width: usize, stride: usize, out: &mut [u8]) {
        self.run(
            #[inline(always)]
            || in_runs!(width, halve_runs(source, width, stride, out)),
        );
    }

    /// The median of five blocks, written as [`halve_block`](Self::halve_block) writes.
    pub fn median(self, blocks: [Block<'_>; 5], width: usize, stride: usize, out: &mut [u8]) {
        self.run(
            #[inline(always)]
            || in_runs!(width, median_runs(blocks, width, stride, out)),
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
                // Short sums fit 16 bits, of which a vector holds twice as many.
                let mut total = 0_u32;
                for (a, b) in a.chunks(256).zip(b.chunks(256)) {
                    let excess =
                        a.iter().zip(b).map(|(&a, &b)| a.abs_diff(b).saturating_sub(slack));
                    let sum = excess.fold(0, |sum: u16, value| sum.wrapping_add(value.into()));
                    total = total.wrapping_add(sum.into());
                }
                total
            },
        )
    }
}
