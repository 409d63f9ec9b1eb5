//! The camera's side of colour: linear light, sRGB, and limited-range BT.709.
//!
//! It shares nothing with the tracker's conversions, so that a scene can test those.

use std::sync::LazyLock;

/// Red, green and blue from 0 to 1.
pub type Rgb = [f32; 3];

const LUMA_WEIGHTS: Rgb = [0.2126, 0.7152, 0.0722];
const BLUE_SCALE: f32 = 224.0 / (2.0 * (1.0 - LUMA_WEIGHTS[2]));
const RED_SCALE: f32 = 224.0 / (2.0 * (1.0 - LUMA_WEIGHTS[0]));

/// Fine enough that a round trip errs by less than half a code value, even near black.
const STEPS: usize = 4096;

/// A function on 0..1, as a table.
pub struct Transfer(Vec<f32>);

pub static TO_LINEAR: LazyLock<Transfer> = LazyLock::new(|| {
    Transfer::new(|v| if v <= 0.04045 { v / 12.92 } else { ((v + 0.055) / 1.055).powf(2.4) })
});

pub static TO_SRGB: LazyLock<Transfer> = LazyLock::new(|| {
    Transfer::new(|v| if v <= 0.003_130_8 { v * 12.92 } else { 1.055 * v.powf(1.0 / 2.4) - 0.055 })
});

impl Transfer {
    fn new(function: fn(f32) -> f32) -> Self {
        Self((0..=STEPS).map(|step| function(step as f32 / STEPS as f32)).collect())
    }

    pub fn apply(&self, colour: Rgb) -> Rgb {
        colour.map(|value| self.0[((value * STEPS as f32 + 0.5) as usize).min(STEPS)])
    }
}

/// Code values, not yet rounded.
pub fn to_yuv([red, green, blue]: Rgb) -> [f32; 3] {
    let luma = LUMA_WEIGHTS[0] * red + LUMA_WEIGHTS[1] * green + LUMA_WEIGHTS[2] * blue;
    [16.0 + 219.0 * luma, 128.0 + BLUE_SCALE * (blue - luma), 128.0 + RED_SCALE * (red - luma)]
}

/// The reverse of [`to_yuv`].
pub fn from_yuv(codes: [u8; 3]) -> Rgb {
    let [y, u, v] = codes.map(f32::from);
    let luma = (y - 16.0) * (1.0 / 219.0);
    let red = luma + (v - 128.0) * (1.0 / RED_SCALE);
    let blue = luma + (u - 128.0) * (1.0 / BLUE_SCALE);
    let rest = luma - LUMA_WEIGHTS[0] * red - LUMA_WEIGHTS[2] * blue;
    [red, rest * (1.0 / LUMA_WEIGHTS[1]), blue]
}

pub fn code(value: f32) -> u8 {
    (value + 0.5) as u8
}
