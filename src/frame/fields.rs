//! The two fields of an interlaced frame as pictures of the frame's size, and the way back.

use super::plane::BytePlane;
use crate::kernels::kernels;

/// Code values by which one field must be nearer to a sample than another, for that to count.
const CLEARLY_NEARER: u8 = 12;
/// Rows from one that is compared to the next.
const PITCH: usize = 3;

/// Fills `whole` with the rows of `field`, which are those of this `parity`, and means of them between.
pub fn spread(field: &BytePlane, parity: usize, whole: &mut BytePlane) {
    let own = |y: usize| field.row((y.saturating_sub(parity) / 2).min(field.height - 1));
    for y in 0..whole.height {
        let (out, above, below) = (whole.row_mut(y), own(y), own(y + 1));
        match y % 2 == parity {
            true => out.copy_from_slice(above),
            false => mean(above, below, out),
        }
    }
}

fn mean(above: &[u8], below: &[u8], out: &mut [u8]) {
    for (out, (above, below)) in out.iter_mut().zip(above.iter().zip(below)) {
        *out = ((u16::from(*above) + u16::from(*below) + 1) >> 1) as u8;
    }
}

/// Puts the rows of this `parity` from `other` into `plane`.
pub fn weave(plane: &mut BytePlane, other: &BytePlane, parity: usize) {
    for y in (parity..plane.height).step_by(2) {
        plane.row_mut(y).copy_from_slice(other.row(y));
    }
}

/// The samples of `field` that have changed only since the field `before`, and those that change only
/// towards the one `after`. Both of those have the other rows, so still detail counts for neither.
pub fn changes(before: &BytePlane, field: &BytePlane, after: &BytePlane) -> [u32; 2] {
    let mut counts = [0; 2];
    for y in (0..field.height).step_by(PITCH) {
        let (before, after) = (before.row(y), after.row(y));
        if kernels().distance(before, after, CLEARLY_NEARER) == 0 {
            continue;
        }
        for (now, (before, after)) in field.row(y).iter().zip(before.iter().zip(after)) {
            let (since, until) = (now.abs_diff(*before), now.abs_diff(*after));
            counts[0] += u32::from(since.saturating_sub(until) > CLEARLY_NEARER);
            counts[1] += u32::from(until.saturating_sub(since) > CLEARLY_NEARER);
        }
    }
    counts
}
