//! A learned layer on 16-bit integers, of which a vector multiplies twice as many as of floats. Every
//! back end gives the same sums.

use pulp::bytemuck::{Pod, Zeroable, cast, cast_slice, cast_slice_mut, pod_read_unaligned};

use super::Kernels;
use super::layers::{COLUMN_BLOCK, COMPAND_KNEE, Windows};

/// The integer that stands for 1 in what a layer takes and gives.
pub const FIXED_ONE: f32 = 512.0;

/// A layer's weights, rounded.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Factors {
    /// For each block of outputs and each two values of a window, the two weights of each output.
    pub pairs: Vec<[[i16; 2]; COLUMN_BLOCK]>,
    /// With the half that rounds.
    pub biases: Vec<i32>,
    /// The weights are two to this power too large.
    pub shift: u32,
}

impl Factors {
    /// `weights` are as [`Kernels::convolve`] takes them, for an even number of values. They get as
    /// many bits as leave every sum in range, whatever the input.
    pub fn new(weights: &[f32], outputs: usize) -> Self {
        let (rows, biases) = weights.split_at(weights.len() - outputs);
        let total =
            |output| weights.iter().skip(output).step_by(outputs).map(|w: &f32| w.abs()).sum();
        let room = (60_000.0 / (0..outputs).map(total).fold(0.0, f32::max))
            .min(32_000.0 / rows.iter().fold(0.0_f32, |most, weight| most.max(weight.abs())));
        let shift = room.log2().min(20.0) as u32;
        let scaled = |weight: f32| (weight * (1 << shift) as f32).round();
        let block = |first: usize| {
            rows.chunks_exact(2 * outputs).map(move |two| {
                std::array::from_fn(|k| [0, outputs].map(|row| scaled(two[row + first + k]) as i16))
            })
        };
        let bias = |bias: &f32| scaled(bias * FIXED_ONE) as i32 + (1 << shift >> 1);
        Self {
            pairs: (0..outputs).step_by(COLUMN_BLOCK).flat_map(block).collect(),
            biases: biases.iter().map(bias).collect(),
            shift,
        }
    }
}

/// A back end's way to multiply a pair of values with a block of pairs of weights.
trait Multiplier: Copy {
    type Sums: Pod;

    fn add(self, sums: Self::Sums, values: i32, pairs: &[[i16; 2]; COLUMN_BLOCK]) -> Self::Sums;

    fn total(sums: Self::Sums) -> [i32; COLUMN_BLOCK];
}

/// Shaped for NEON's widening multiplication, which leaves the two of a pair apart.
#[derive(Clone, Copy)]
struct Widening;

impl Multiplier for Widening {
    type Sums = [[i32; 2]; COLUMN_BLOCK];

    #[inline(always)]
    fn add(
        self,
        mut sums: Self::Sums,
        values: i32,
        pairs: &[[i16; 2]; COLUMN_BLOCK],
    ) -> Self::Sums {
        let values: [i16; 2 * COLUMN_BLOCK] = cast([values; COLUMN_BLOCK]);
        for (sum, (&a, &b)) in
            sums.as_flattened_mut().iter_mut().zip(values.iter().zip(pairs.as_flattened()))
        {
            *sum = sum.wrapping_add(i32::from(a) * i32::from(b));
        }
        sums
    }

    #[inline(always)]
    fn total(sums: Self::Sums) -> [i32; COLUMN_BLOCK] {
        sums.map(|[a, b]| a.wrapping_add(b))
    }
}

#[cfg(target_arch = "x86_64")]
impl Multiplier for pulp::x86::V3 {
    type Sums = [pulp::i32x8; 2];

    #[inline(always)]
    fn add(self, sums: Self::Sums, values: i32, pairs: &[[i16; 2]; COLUMN_BLOCK]) -> Self::Sums {
        let (values, [low, high]) =
            (cast(self.splat_i32x8(values)), cast::<_, [pulp::i16x16; 2]>(*pairs));
        [
            self.wrapping_add_i32x8(
                sums[0],
                self.multiply_wrapping_add_adjacent_i16x16(values, low),
            ),
            self.wrapping_add_i32x8(
                sums[1],
                self.multiply_wrapping_add_adjacent_i16x16(values, high),
            ),
        ]
    }

    #[inline(always)]
    fn total(sums: Self::Sums) -> [i32; COLUMN_BLOCK] {
        cast(sums)
    }
}

#[cfg(target_arch = "x86_64")]
impl Multiplier for pulp::x86::V4 {
    type Sums = pulp::i32x16;

    #[inline(always)]
    fn add(self, sums: Self::Sums, values: i32, pairs: &[[i16; 2]; COLUMN_BLOCK]) -> Self::Sums {
        let values = cast(self.splat_i32x16(values));
        self.wrapping_add_i32x16(
            sums,
            self.multiply_wrapping_add_adjacent_i16x32(values, cast(*pairs)),
        )
    }

    #[inline(always)]
    fn total(sums: Self::Sums) -> [i32; COLUMN_BLOCK] {
        cast(sums)
    }
}

type Job<'a> = (Windows<'a, i16>, &'a Factors, i16);

/// `COUNT` windows at a time, as many as the registers hold.
#[inline(always)]
fn convolve<M: Multiplier, const COUNT: usize>(
    multiplier: M,
    (windows, factors, floor): Job<'_>,
    mut out: &mut [i16],
) {
    let mut starts = windows.starts;
    while !starts.is_empty() {
        let job = (Windows { starts, ..windows }, factors, floor);
        let done = match starts.len() {
            left if left >= COUNT => block::<M, COUNT>(multiplier, job, out),
            _ => block::<M, 1>(multiplier, job, out),
        };
        (starts, out) = (&starts[done..], &mut out[done * factors.biases.len()..]);
    }
}

/// Does the first `COUNT` windows, and returns that number.
#[inline(always)]
fn block<M: Multiplier, const COUNT: usize>(
    multiplier: M,
    (Windows { data, starts, rows, run, stride }, factors, floor): Job<'_>,
    out: &mut [i16],
) -> usize {
    let (run, biases) = (run / 2, factors.biases.as_chunks::<COLUMN_BLOCK>().0);
    let out = cast_slice_mut::<_, [i16; COLUMN_BLOCK]>(out);
    for (column, pairs) in factors.pairs.chunks_exact(rows * run).enumerate() {
        let mut sums = [M::Sums::zeroed(); COUNT];
        for (row, pairs) in pairs.chunks_exact(run).enumerate() {
            // Of one length, so that one bounds check serves all.
            let mut runs: [&[[u8; 4]]; COUNT] = [&[]; COUNT];
            for (values, start) in runs.iter_mut().zip(starts) {
                *values = &cast_slice::<_, u8>(&data[start + row * stride..]).as_chunks().0[..run];
            }
            for (k, pairs) in (0..run).zip(&pairs[..run]) {
                for (sums, values) in sums.iter_mut().zip(runs) {
                    *sums = multiplier.add(*sums, pod_read_unaligned(&values[k]), pairs);
                }
            }
        }
        for (index, sums) in sums.into_iter().enumerate() {
            let (totals, mut results) = (M::total(sums), [0; COLUMN_BLOCK]);
            for (result, (total, bias)) in
                results.iter_mut().zip(totals.iter().zip(&biases[column]))
            {
                let value = total.wrapping_add(*bias) >> (factors.shift % i32::BITS);
                *result = (value.clamp(i16::MIN.into(), i16::MAX.into()) as i16).max(floor);
            }
            out[index * biases.len() + column] = results;
        }
    }
    COUNT
}

impl Kernels {
    /// As [`convolve`](Self::convolve), in units of [`FIXED_ONE`]. Outputs saturate.
    pub fn convolve_fixed(
        self,
        windows: Windows<'_, i16>,
        factors: &Factors,
        floor: i16,
        out: &mut [i16],
    ) {
        let job = (windows, factors, floor);
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4(simd) => Self::run_on(
                simd,
                #[inline(always)]
                || convolve::<_, 8>(simd, job, out),
            ),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3(simd) => Self::run_on(
                simd,
                #[inline(always)]
                || convolve::<_, 4>(simd, job, out),
            ),
            _ => convolve::<_, 3>(Widening, job, out),
        }
    }

    /// Turns differences of code values into a layer's input. Small ones are stretched, as a
    /// faint streak matters as much as a bright one.
    pub fn compand(self, differences: &[i8], out: &mut [i16]) {
        /// The last bits of a float that has this added are its nearest integer.
        const ROUNDER: f32 = 12_582_912.0;
        self.run(
            #[inline(always)]
            || {
                for (out, &value) in out.iter_mut().zip(differences) {
                    let value = f32::from(value);
                    let stretched = 2.0 * FIXED_ONE * value / (value.abs() + COMPAND_KNEE);
                    *out = (stretched + ROUNDER).to_bits() as i16;
                }
            },
        );
    }
}
