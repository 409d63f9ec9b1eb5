//! Randomness by hashing, so that a frame does not depend on the ones before it and a seed gives
//! the same scene in every release.

use super::Options;

/// Rows of noise start at this many different places in one table.
const NOISE_STARTS: usize = 1 << 16;

/// What a random value is for; each use has its own sequence.
#[derive(Clone, Copy)]
pub enum Use {
    Flight,
    Tile,
    Grain,
    NoiseValue,
    NoiseStart,
    Decoy,
    Tremor,
    Viewpoint,
}

/// From 0 to 1, and the same for the same arguments.
pub fn uniform(seed: u64, purpose: Use, index: [u64; 2]) -> f64 {
    let bits = [purpose as u64, index[0], index[1]].into_iter().fold(mix(seed), |h, v| mix(h ^ v));
    (bits >> 11) as f64 / (1u64 << 53) as f64
}

/// One step of SplitMix64.
fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

/// Gaussian sensor noise. Reading it from a table is what makes it quick enough for live video.
#[derive(Debug, Clone)]
pub struct Noise {
    seed: u64,
    table: Vec<i8>,
}

impl Noise {
    pub fn new(options: &Options) -> Self {
        let value = |index: usize| {
            let [a, b] = [0, 1].map(|k| uniform(options.seed, Use::NoiseValue, [index as u64, k]));
            let normal = (-2.0 * (1.0 - a).ln()).sqrt() * (std::f64::consts::TAU * b).cos();
            (normal * options.noise).round() as i8
        };
        Self { seed: options.seed, table: (0..NOISE_STARTS + options.width).map(value).collect() }
    }

    pub fn add<'a>(&self, frame: u64, rows: impl Iterator<Item = &'a mut [u8]>) {
        for (row, y) in rows.zip(0..) {
            let start = uniform(self.seed, Use::NoiseStart, [frame, y]) * NOISE_STARTS as f64;
            for (pixel, noise) in row.iter_mut().zip(&self.table[start as usize..]) {
                // Signed saturation is one vector instruction; mixed signs are not.
                *pixel = ((*pixel ^ 0x80) as i8).saturating_add(*noise) as u8 ^ 0x80;
            }
        }
    }
}
