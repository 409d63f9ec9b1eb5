//! Bilinear resampling of bytes along an affine map that is close to a shift.
//!
//! A run of outputs then comes from one stretch of two rows, so nothing has to be gathered.

use super::{Block, Kernels};

/// Outputs that share their two source rows.
const RUN: usize = 16;
/// Positions have this many bits after the point.
const FRACTION: u32 = 16;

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

/// Where one run comes from.
struct Source {
    /// The first column, and the upper row.
    corner: [i32; 2],
    /// How far the first output lies right of that column, in 128ths.
    lead: i16,
    /// Of the upper row and the lower, with the gain.
    weights: [u16; 2],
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

    /// What each output of a run lies further right than its own column, in 128ths.
    #[inline(always)]
    fn ramp(&self) -> [i16; RUN] {
        std::array::from_fn(|k| {
            ((k as i32 * (self.across[0] - (1 << FRACTION))) >> (FRACTION - 7)) as i16
        })
    }

    /// Of the run that starts at output `x` of row `y`.
    #[inline(always)]
    fn source(&self, x: usize, y: usize, ramp: &[i16; RUN]) -> Source {
        let at = |axis: usize, x: usize| {
            self.origin[axis] + self.across[axis] * x as i32 + self.down[axis] * y as i32
        };
        let (left, level) = (at(0, x) >> (FRACTION - 7), at(1, x + RUN / 2));
        let middle = left + i32::from(ramp[RUN / 2]);
        // The three columns that each output mixes are centred on the middle of the run.
        let column = (middle - 64) >> 7;
        let lower = ((u32::from(self.gain) * u32::from(level as u16)) >> FRACTION) as u16;
        Source {
            corner: [column, level >> FRACTION],
            lead: (left - (column << 7)) as i16,
            weights: [self.gain - lower, lower],
        }
    }
}

impl Kernels {
    /// Fills `width` bytes of each of `out`'s rows, which are `stride` apart. Those that would come
    /// from outside `source` stay as they are.
    pub fn warp(self, source: Block<'_>, warp: Warp, width: usize, stride: usize, out: &mut [u8]) {
        self.run(
            #[inline(always)]
            || {
                let (ramp, [columns, rows]) = (warp.ramp(), warp.size);
                let inner = [columns.saturating_sub(RUN + 1), rows.saturating_sub(1)];
                for (y, out) in out.chunks_mut(stride).enumerate() {
                    let (runs, rest) = out[..width].as_chunks_mut::<RUN>();
                    for (k, out) in runs.iter_mut().enumerate() {
                        let from = warp.source(k * RUN, y, &ramp);
                        let (left, top) = (from.corner[0] as usize, from.corner[1] as usize);
                        let start = top.wrapping_mul(source.stride).wrapping_add(left);
                        let stretch = |start: usize| source.data.get(start..)?.first_chunk();
                        if left < inner[0]
                            && top < inner[1]
                            && let Some(upper) = stretch(start)
                            && let Some(lower) = stretch(start + source.stride)
                        {
                            *out = mix([upper, lower], &from, &ramp, warp.bias);
                        } else {
                            mix_at_border(source, &warp, &from, &ramp, out);
                        }
                    }
                    if !rest.is_empty() {
                        let from = warp.source(runs.len() * RUN, y, &ramp);
                        mix_at_border(source, &warp, &from, &ramp, rest);
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn mix(
    [upper, lower]: [&[u8; RUN + 2]; 2],
    from: &Source,
    ramp: &[i16; RUN],
    bias: i16,
) -> [u8; RUN] {
    let mut out = [0; RUN];
    for k in 0..RUN {
        let lead = from.lead.wrapping_add(ramp[k]).clamp(0, 256) as u16;
        let (first, third) = (128_u16.saturating_sub(lead), lead.saturating_sub(128));
        let second = 128_u16.wrapping_sub(first).wrapping_sub(third);
        let level = |row: &[u8; RUN + 2], weight: u16| {
            let times = |k: usize, weight: u16| u16::from(row[k]).wrapping_mul(weight);
            let sum = times(k, first)
                .wrapping_add(times(k + 1, second))
                .wrapping_add(times(k + 2, third));
            ((u32::from(sum) * u32::from(weight)) >> 16) as i16
        };
        let sum = level(upper, from.weights[0]).wrapping_add(level(lower, from.weights[1]));
        out[k] = (sum.saturating_add(bias) >> 6).clamp(0, 255) as u8;
    }
    out
}

/// The source's last sample is drawn out for half a sample or so, and nothing comes from further.
#[inline(always)]
fn mix_at_border(source: Block<'_>, warp: &Warp, from: &Source, ramp: &[i16; RUN], out: &mut [u8]) {
    const STRETCH: usize = RUN + 2;
    let ([left, top], [columns, rows]) = (from.corner, warp.size);
    let is_near = columns > 0 && (-(RUN as i32)..columns as i32).contains(&left);
    if !is_near || !(0..rows as i32).contains(&top) {
        return;
    }
    // Columns of the stretch that lie before the source, and the first that does not.
    let (before, first) = ((-left).max(0) as usize, left.max(0) as usize);
    let inside = (STRETCH - before).min(columns - first);
    let mut stretches = [[0; STRETCH]; 2];
    for (y, stretch) in (top as usize..).zip(&mut stretches) {
        let row = &source.data[y.min(rows - 1) * source.stride + first..][..inside];
        if let Some(whole) = row.first_chunk() {
            *stretch = *whole;
            continue;
        }
        *stretch = [row[if before > 0 { 0 } else { inside - 1 }]; STRETCH];
        stretch[before..][..inside].copy_from_slice(row);
        if before > 0 {
            stretch[before + inside..].fill(row[inside - 1]);
        }
    }
    let mixed = mix([&stretches[0], &stretches[1]], from, ramp, warp.bias);
    let shown = before.saturating_sub(1).min(out.len())..(before + inside).min(out.len());
    out[shown.clone()].copy_from_slice(&mixed[shown]);
}
