//! Sound of any channels as mono, stereo or 5.1, which is what every player takes.

use std::f32::consts::FRAC_1_SQRT_2;

/// GStreamer's masks for 5.1: with the surround pair at the back, at the sides, and as `qtdemux` gives it.
const SURROUND_MASKS: [u64; 3] = [0x3f, 0xc0f, 0];
/// Its positions that are in the middle, those for low frequencies, and the front pair.
const MIDDLE: u64 = 1 << 2 | 1 << 8 | 1 << 14 | 1 << 15 | 1 << 20 | 1 << 21;
const LOW: u64 = 1 << 3 | 1 << 9;
const FRONT: u64 = 0b11;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Layout {
    pub channels: usize,
    /// 0 if they have no positions.
    pub mask: u64,
}

impl Layout {
    pub const STEREO: Self = Self { channels: 2, mask: FRONT };

    pub fn of(caps: &gst::CapsRef) -> Option<Self> {
        let fields = caps.structure(0)?;
        let channels =
            usize::try_from(fields.get::<i32>("channels").ok()?).ok().filter(|count| *count > 0)?;
        Some(Self {
            channels,
            mask: fields.get::<gst::Bitmask>("channel-mask").map_or(0, |mask| mask.0),
        })
    }

    /// The one that is written for this one.
    pub fn playable(self) -> Self {
        match self.channels {
            1 => Self { channels: 1, mask: 0 },
            6 if SURROUND_MASKS.contains(&self.mask) => {
                Self { channels: 6, mask: SURROUND_MASKS[0] }
            }
            _ => Self::STEREO,
        }
    }

    /// Each channel's share of the left and of the right. Those with no position are pairs.
    fn shares(self) -> Vec<[f32; 2]> {
        let mut positions = (0..u64::BITS).filter(|bit| self.mask >> bit & 1 == 1);
        let share = |index: usize| match positions.next() {
            _ if self.channels == 1 => [1.0; 2],
            Some(bit) if LOW >> bit & 1 == 1 => [0.0; 2],
            Some(bit) if MIDDLE >> bit & 1 == 1 => [FRAC_1_SQRT_2; 2],
            position => {
                let level = if position.is_some_and(|bit| FRONT >> bit & 1 == 0) {
                    FRAC_1_SQRT_2
                } else {
                    1.0
                };
                if position.map_or(index, |bit| bit as usize) % 2 == 0 {
                    [level, 0.0]
                } else {
                    [0.0, level]
                }
            }
        };
        (0..self.channels).map(share).collect()
    }

    /// Interleaved `samples` of this layout in the playable one `to`.
    pub fn mix(self, samples: &[f32], to: Self) -> Vec<f32> {
        if self.channels == to.channels && self.playable() == to {
            return samples.to_vec();
        }
        let shares = self.shares();
        let gain = shares.iter().map(|[left, _]| left * left).sum::<f32>().max(1.0).sqrt().recip();
        let mixed = samples.chunks_exact(self.channels).flat_map(|moment| {
            let side = |side: usize| {
                moment.iter().zip(&shares).map(|(sample, share)| sample * share[side]).sum::<f32>()
            };
            let [left, right] = [0, 1].map(|k| (gain * side(k)).clamp(-1.0, 1.0));
            let first = if to.channels == 1 { left.midpoint(right) } else { left };
            [first, right, 0.0, 0.0, 0.0, 0.0].into_iter().take(to.channels)
        });
        mixed.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_channel_of_any_layout_is_heard_on_its_side() {
        for layout in [Layout { channels: 4, mask: 0x33 }, Layout { channels: 16, mask: 0 }] {
            for channel in 0..layout.channels {
                let alone = Vec::from_iter((0..layout.channels).map(|k| f32::from(k == channel)));
                let mixed = layout.mix(&alone, layout.playable());
                assert!(
                    mixed[channel % 2] > 0.3 && mixed[1 - channel % 2] == 0.0,
                    "{layout:?}: {mixed:?}"
                );
            }
        }
    }
}
