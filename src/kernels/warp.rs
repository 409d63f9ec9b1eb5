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
                for (y, out) in out.chunks_mut(stride).enumerate() {
                    for (x, out) in (0..).step_by(RUN).zip(out[..width].chunks_mut(RUN)) {
                        let from = warp.source(x, y, &ramp);
                        let [left, top] = from.corner;
                        if !(0..rows as i32).contains(&top) {
                            continue;
                        }
                        let row = |y: usize| &source.data[y * source.stride..][..columns];
                        let rows = [row(top as usize), row((top as usize + 1).min(rows - 1))];
                        let stretch = |k: usize| rows[k].get(left as usize..)?.first_chunk();
                        if let (Some(upper), Some(lower), Ok(out)) =
                            (stretch(0), stretch(1), <&mut [u8; RUN]>::try_from(&mut *out))
                        {
                            *out = mix([upper, lower], &from, &ramp, warp.bias);
                        } else {
                            mix_at_border(rows, &from, &ramp, warp.bias, out);
                        }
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
fn mix_at_border(rows: [&[u8]; 2], from: &Source, ramp: &[i16; RUN], bias: i16, out: &mut [u8]) {
    let (left, last) = (from.corner[0], rows[0].len() as i32 - 1);
    if left > last || left + RUN as i32 <= -1 {
        return;
    }
    let [upper, lower] =
        rows.map(|row| std::array::from_fn(|k| row[(left + k as i32).clamp(0, last) as usize]));
    for (k, (out, value)) in (0..).zip(out.iter_mut().zip(mix([&upper, &lower], from, ramp, bias)))
    {
        if (-1..=last).contains(&(left + k)) {
            *out = value;
        }
    }
}
