//! Bilinear resampling of bytes along an affine map that is close to a shift.
//!
//! A run of outputs then comes from one stretch of two rows, so nothing has to be gathered. The runs
//! of a band, one under the other, have the same columns, so each stretch is mixed once for two.

use std::ops::Range;

use super::{Block, Kernels, prefetch};

/// Outputs that share their two source rows.
const RUN: usize = 16;
/// The columns that a run reads.
const STRETCH: usize = RUN + 2;
/// Positions have this many bits after the point.
const FRACTION: u32 = 16;
/// A band's columns are those of its middle. It is so short that its first and last rows should
/// be no more than a 32nd of a sample apart.
const MAX_SHEAR: u32 = 1 << (FRACTION - 5);

/// Where each output comes from, and a gain, in fixed point. It is exact to a zoom of 6%; beyond,
/// the ends of a run are up to a sample out.
#[derive(Debug, Clone, Copy)]
pub struct Warp {
    /// The source's x and y for the first output.
    pub origin: [i32; 2],
    /// What each column adds to them.
    pub across: [i32; 2],
    /// What each row adds.
    pub down: [i32; 2],
    /// The source's width and height.
    pub size: [usize; 2],
    /// In 32768ths.
    pub gain: u16,
    /// In 64ths of a code value: it rounds, and keeps the neutral level where it is.
    pub bias: i16,
}

/// Where the runs of a band come from.
struct Columns {
    left: i32,
    /// For each output, the shares of the three columns from its own on, in 128ths.
    shares: [[u16; RUN]; 3],
}

impl Columns {
    /// In 128ths of a code value.
    #[inline(always)]
    fn mix(&self, stretch: &[u8; STRETCH]) -> [u16; RUN] {
        let mut sums = [0; RUN];
        for k in 0..RUN {
            let term = |n: usize| u16::from(stretch[k + n]).wrapping_mul(self.shares[n][k]);
            sums[k] = term(0).wrapping_add(term(1)).wrapping_add(term(2));
        }
        sums
    }

    /// The same for a stretch of `row` that may reach outside it, where its last sample is drawn out.
    #[inline(always)]
    fn mix_at_border(&self, row: &[u8]) -> [u16; RUN] {
        let (mut stretch, last) = ([0; STRETCH], row.len() as i32 - 1);
        for (column, sample) in (self.left..).zip(&mut stretch) {
            *sample = row[column.max(0).min(last) as usize];
        }
        self.mix(&stretch)
    }
}

impl Warp {
    /// Positions and steps are in samples. Values are scaled about `neutral` by `gain`.
    pub fn new(
        [origin, across, down]: [[f64; 2]; 3],
        size: [usize; 2],
        gain: f64,
        neutral: u8,
    ) -> Self {
        let fixed = |pair: [f64; 2], most: f64| {
            pair.map(|value| (value.clamp(-most, most) * f64::from(1 << FRACTION)).round() as i32)
        };
        let gain = gain.clamp(0.5, 1.99);
        Self {
            origin: fixed(origin, 2e4),
            across: fixed(across, 2.0),
            down: fixed(down, 2.0),
            size,
            gain: (32768.0 * gain) as u16,
            bias: (64.0 * f64::from(neutral) * (1.0 - gain) + 33.0) as i16,
        }
    }

    #[inline(always)]
    fn at(&self, axis: usize, x: usize, y: usize) -> i32 {
        self.origin[axis] + self.across[axis] * x as i32 + self.down[axis] * y as i32
    }

    /// Of the band whose runs start at output `x` of these `rows`.
    #[inline(always)]
    fn columns(&self, x: usize, rows: &Range<usize>) -> Columns {
        // What an output lies further right than its own column, in 128ths.
        let ramp = |k: usize| (k as i32 * (self.across[0] - (1 << FRACTION))) >> (FRACTION - 7);
        let first =
            self.at(0, x, rows.start).midpoint(self.at(0, x, rows.end - 1)) >> (FRACTION - 7);
        // The three columns that each output mixes are centred on the middle of the run.
        let (left, mut shares) = ((first + ramp(RUN / 2) - 64) >> 7, [[0; RUN]; 3]);
        #[expect(clippy::needless_range_loop, reason = "it indexes all three rows")]
        for k in 0..RUN {
            let lead = (first - (left << 7) + ramp(k)).clamp(0, 256) as u16;
            (shares[0][k], shares[2][k]) = (128_u16.saturating_sub(lead), lead.saturating_sub(128));
            shares[1][k] = 128_u16.wrapping_sub(shares[0][k]).wrapping_sub(shares[2][k]);
        }
        Columns { left, shares }
    }

    /// The run between two mixed rows, at the fraction of this `level`.
    #[inline(always)]
    fn between(&self, [upper, lower]: [&[u16; RUN]; 2], level: i32) -> [u8; RUN] {
        let times = |a: u16, b: u16| ((u32::from(a) * u32::from(b)) >> 16) as u16;
        let (share, mut out) = (times(self.gain, level as u16), [0; RUN]);
        for k in 0..RUN {
            let sum =
                times(upper[k], self.gain - share).wrapping_add(times(lower[k], share)) as i16;
            out[k] = (sum.saturating_add(self.bias) >> 6).clamp(0, 255) as u8;
        }
        out
    }

    /// `out` starts at the band's first column, and `width` of each row is wanted.
    #[inline(always)]
    fn band(
        &self,
        source: Block<'_>,
        (x, rows): (usize, Range<usize>),
        [width, stride]: [usize; 2],
        out: &mut [u8],
    ) {
        let ([last_x, last_y], columns) =
            (self.size.map(|side| side as i32 - 1), self.columns(x, &rows));
        let is_inside = width == RUN && (0..=last_x + 1 - STRETCH as i32).contains(&columns.left);
        let levels = [rows.start, rows.end - 1].map(|y| self.at(1, x + RUN / 2, y));
        if is_inside && levels.iter().all(|level| (0..last_y).contains(&(level >> FRACTION))) {
            let out = &mut out[rows.start * stride..][..(rows.len() - 1) * stride + RUN];
            let source = source.onwards(columns.left as usize, 0);
            return self.inner_band(source, (&columns, levels[0]), stride, out);
        }
        // Nothing comes from further than half a sample or so outside.
        let shown = (-1 - columns.left).max(0) as usize
            ..(last_x + 1 - columns.left).clamp(0, width as i32) as usize;
        if shown.is_empty() {
            return;
        }
        let (mut level, mut kept) = (levels[0], (-1, [0; RUN]));
        for y in rows {
            let top = level >> FRACTION;
            if (0..=last_y).contains(&top) {
                let bottom = (top + 1).min(last_y);
                let upper = if kept.0 == top {
                    kept.1
                } else {
                    self.mixed(source, &columns, top, is_inside)
                };
                kept = (bottom, self.mixed(source, &columns, bottom, is_inside));
                let (run, out) = (self.between([&upper, &kept.1], level), &mut out[y * stride..]);
                match out.first_chunk_mut().filter(|_| is_inside) {
                    Some(out) => *out = run,
                    None => out[shown.clone()].copy_from_slice(&run[shown.clone()]),
                }
            }
            level += self.down[1];
        }
    }

    /// The same, with no test for the border. `source` starts at the band's first column.
    #[inline(always)]
    fn inner_band(
        self,
        source: Block<'_>,
        (columns, mut level): (&Columns, i32),
        stride: usize,
        out: &mut [u8],
    ) {
        let stretch = |y: i32| {
            let start = y as usize * source.stride;
            source.data[start..start + STRETCH].first_chunk().expect("it is that long")
        };
        let (mut kept, mut upper, mut start) = (-1, [0; RUN], 0);
        while let Some(out) = out.get_mut(start..start + RUN) {
            let top = level >> FRACTION;
            if top != kept {
                upper = columns.mix(stretch(top));
            }
            let lower = columns.mix(stretch(top + 1));
            out.copy_from_slice(&self.between([&upper, &lower], level));
            (kept, upper) = (top + 1, lower);
            (level, start) = (level + self.down[1], start + stride);
        }
    }

    #[inline(always)]
    fn mixed(&self, source: Block<'_>, columns: &Columns, y: i32, is_inside: bool) -> [u16; RUN] {
        let start = y as usize * source.stride;
        let stretch = source
            .data
            .get(start.wrapping_add(columns.left as usize)..)
            .and_then(<[u8]>::first_chunk);
        match stretch.filter(|_| is_inside) {
            Some(stretch) => columns.mix(stretch),
            None => columns.mix_at_border(&source.data[start..][..self.size[0]]),
        }
    }
}

impl Kernels {
    /// Fills `width` bytes of each of `out`'s rows, which are `stride` apart. Those that would come
    /// from outside `source` stay as they are.
    pub fn warp(self, source: Block<'_>, warp: Warp, width: usize, stride: usize, out: &mut [u8]) {
        let (height, run) = (out.len().div_ceil(stride), width.min(RUN));
        if warp.size.contains(&0) {
            return;
        }
        // Going down a column is not what the processor expects.
        (0..warp.size[1]).for_each(|y| prefetch(&source.onwards(0, y).data[..warp.size[0]]));
        let tallest = (MAX_SHEAR / warp.down[0].unsigned_abs().max(1)) as usize + 1;
        self.run(
            #[inline(always)]
            || {
                // The last run overlaps the one before.
                for x in (0..width).step_by(RUN).map(|x| x.min(width - run)) {
                    for top in (0..height).step_by(tallest) {
                        let rows = top..(top + tallest).min(height);
                        warp.band(source, (x, rows), [run, stride], &mut out[x..]);
                    }
                }
            },
        );
    }
}
