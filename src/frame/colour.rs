//! Between code values and linear light.

use super::{ColourMatrix, VideoFormat};
use crate::kernels::kernels;

/// One row of the full-range BT.709 matrix, in 256ths, under which RGB frames are stored.
pub struct RgbToYuv {
    weights: [i16; 3],
    offset: u16,
}

impl RgbToYuv {
    pub const LUMA: Self = Self { weights: [54, 183, 19], offset: 128 };
    pub const U: Self = Self { weights: [-29, -98, 127], offset: 128 * 257 };
    pub const V: Self = Self { weights: [127, -115, -12], offset: 128 * 257 };

    pub fn convert(&self, colours: [&[u8]; 3], out: &mut [u8]) {
        kernels().mix(colours, self.weights, self.offset, out);
    }
}

/// Turns a picture's Y, U and V into gamma-coded red, green and blue from 0 to 1.
#[derive(Debug, Clone, Copy)]
pub struct YuvToRgb {
    /// The luma of black.
    pub black: u8,
    luma: f32,
    u: [f32; 4],
    v: [f32; 4],
}

impl YuvToRgb {
    pub fn new(format: &VideoFormat) -> Self {
        let is_rgb = format.pixels.is_rgb();
        let (red, blue) = match if is_rgb { ColourMatrix::Bt709 } else { format.matrix } {
            ColourMatrix::Bt601 => (0.299, 0.114),
            ColourMatrix::Bt709 => (0.2126, 0.0722),
            ColourMatrix::Bt2020 => (0.2627, 0.0593),
        };
        let (black, luma_span, chroma_span) =
            if is_rgb || format.full_range { (0, 255.0, 255.0) } else { (16, 219.0, 224.0) };
        let green = 1.0 - red - blue;
        let (u, v) = (2.0 * (1.0 - blue) / chroma_span, 2.0 * (1.0 - red) / chroma_span);
        Self {
            black,
            luma: 1.0 / luma_span,
            u: [0.0, -u * blue / green, u, 0.0],
            v: [v, -v * red / green, 0.0, 0.0],
        }
    }

    /// The fourth channel is the luma.
    #[inline(always)]
    pub fn convert(&self, [y, u, v, _]: [f32; 4]) -> [f32; 4] {
        let luma = (y - f32::from(self.black)) * self.luma;
        let channel =
            |c: usize| (luma + self.u[c] * (u - 128.0) + self.v[c] * (v - 128.0)).max(0.0);
        [channel(0), channel(1), channel(2), luma.max(0.0)]
    }

    /// The change of Y, U and V that makes this change of red, green and blue.
    pub fn change_for(&self, [red, green, blue]: [f32; 3]) -> [f32; 3] {
        let [of_red, of_blue] = [-self.v[1] / self.v[0], -self.u[1] / self.u[2]];
        let luma = (green + of_red * red + of_blue * blue) / (1.0 + of_red + of_blue);
        [luma / self.luma, (blue - luma) / self.u[2], (red - luma) / self.v[0]]
    }
}

/// A cubic within 0.002 of the sRGB curve; cameras differ from that curve by far more.
const LINEARISE: [f32; 3] = [0.0125, 0.6822, 0.3053];

/// Gamma-coded to linear light.
#[inline]
pub fn to_linear(coded: f32) -> f32 {
    coded * (LINEARISE[0] + coded * (LINEARISE[1] + coded * LINEARISE[2]))
}

/// The derivative of [`to_linear`].
#[inline]
pub fn linear_slope(coded: f32) -> f32 {
    LINEARISE[0] + coded * (2.0 * LINEARISE[1] + coded * 3.0 * LINEARISE[2])
}

/// The inverse of [`to_linear`], for values from 0 to 1.
pub fn to_coded(linear: f32) -> f32 {
    let linear = linear.clamp(0.0, 1.0);
    (0..4).fold(linear.sqrt(), |coded, _| coded - (to_linear(coded) - linear) / linear_slope(coded))
}
