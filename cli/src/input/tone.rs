//! High dynamic range as an ordinary screen can show it, after ITU-R BT.2100 and BT.2408.

use gst_video::{VideoColorPrimaries, VideoColorimetry, VideoTransferFunction};

/// The light of white paper and of graphics, in candelas a square metre.
const WHITE: f32 = 203.0;
/// Light above this share of white is pressed into the rest of the range.
const KNEE: f32 = 0.75;
/// That of a television, whose codes ordinary video has.
const GAMMA: f32 = 2.4;
const BT709_FROM_BT2020: [[f32; 3]; 3] =
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]];

pub fn is_high_range(colours: &VideoColorimetry) -> bool {
    matches!(
        colours.transfer(),
        VideoTransferFunction::Smpte2084 | VideoTransferFunction::AribStdB67
    )
}

/// Takes and gives red, green and blue signals from 0 to 1.
pub fn mapped(signal: [f32; 3], colours: &VideoColorimetry) -> [f32; 3] {
    let light = match colours.transfer() {
        VideoTransferFunction::Smpte2084 => signal.map(perceptual),
        VideoTransferFunction::AribStdB67 => hybrid_log_gamma(signal),
        _ => return signal,
    };
    let light = match colours.primaries() {
        VideoColorPrimaries::Bt2020 => BT709_FROM_BT2020.map(|row| dot(row, light)),
        _ => light,
    };
    let shares = light.map(|candelas| candelas.max(0.0) / WHITE);
    // One factor for all three keeps the hue.
    let most = shares.into_iter().fold(KNEE, f32::max);
    let pressed = KNEE + (1.0 - KNEE) * ((most - KNEE) / (1.0 - KNEE)).tanh();
    shares.map(|share| (share * pressed / most).powf(1.0 / GAMMA))
}

fn dot(weights: [f32; 3], values: [f32; 3]) -> f32 {
    weights.iter().zip(values).map(|(weight, value)| weight * value).sum()
}

fn perceptual(signal: f32) -> f32 {
    let root = signal.powf(1.0 / 78.84375);
    10_000.0
        * ((root - 0.835_937_5).max(0.0) / (18.851_563 - 18.6875 * root)).powf(1.0 / 0.159_301_76)
}

/// On the reference screen of 1000 candelas a square metre.
fn hybrid_log_gamma(signal: [f32; 3]) -> [f32; 3] {
    let scene = signal.map(|v| {
        if v <= 0.5 {
            v * v / 3.0
        } else {
            (((v - 0.559_910_7) / 0.178_832_77).exp() + 0.284_668_92) / 12.0
        }
    });
    let gain = 1000.0 * dot([0.2627, 0.678, 0.0593], scene).powf(0.2);
    scene.map(|light| gain * light)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_curves_have_white_where_the_standard_puts_it() {
        assert!(
            (perceptual(0.5807) - WHITE).abs() < 1.0
                && (hybrid_log_gamma([0.75; 3])[1] - WHITE).abs() < 1.0
        );
    }
}
