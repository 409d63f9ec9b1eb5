//! Round spots of the picture itself, inside what moves. A large ball in front of a player is no
//! summit of the difference from the background, since the player differs too.

use super::Site;
use crate::Picture;
use crate::frame::BytePlane;

/// Eight samples around a spot, just beyond the rim of a ball that suits its level.
const RING: [[isize; 2]; 8] =
    [[2, 0], [2, 2], [0, 2], [-2, 2], [-2, 0], [-2, -2], [0, -2], [2, -2]];
const REACH: usize = 2;
/// Chroma has less range than luma, and less shading.
const PLANE_WEIGHTS: [u16; 3] = [1, 2, 2];
/// In weighted code values.
const MIN_CONTRAST: u16 = 30;

/// Adds the spots where `difference` exceeds `threshold`, each with its contrast.
pub fn find(
    picture: &Picture,
    difference: &BytePlane,
    threshold: u8,
    found: &mut Vec<(f32, Site)>,
) {
    let BytePlane { width, height, step, .. } = *difference;
    let planes = picture.planes_for(step).map(|index| &picture.planes[index]);
    if planes.iter().any(|plane| (plane.width, plane.height) != (width, height)) {
        return;
    }
    let planes = planes.map(|plane| &plane.data[..]);
    let ring = RING.map(|[right, down]| down * width as isize + right);
    for y in REACH..height.saturating_sub(REACH) {
        let row =
            difference.row(y).iter().enumerate().take(width.saturating_sub(REACH)).skip(REACH);
        for (x, _) in row.filter(|(_, value)| **value > threshold) {
            let at = y * width + x;
            let contrast = |offset: isize| -> u16 {
                let differences = planes
                    .iter()
                    .map(|plane| plane[at].abs_diff(plane[at.wrapping_add_signed(offset)]));
                differences
                    .zip(PLANE_WEIGHTS)
                    .map(|(difference, weight)| u16::from(difference) * weight)
                    .sum()
            };
            // A ball may touch something of its own colour on one side, but not on two.
            let (mut least, mut second) = (u16::MAX, u16::MAX);
            for offset in ring {
                let contrast = contrast(offset);
                (least, second) = (least.min(contrast), second.min(least.max(contrast)));
                if second < MIN_CONTRAST {
                    break;
                }
            }
            if second >= MIN_CONTRAST {
                let site = Site { level: step.ilog2() as usize - 1, cell: [x as i32, y as i32] };
                // Larger spots are rarer, so one is less likely to be there by chance.
                found.push((f32::from(least + second) * (step as f32).sqrt(), site));
            }
        }
    }
}
