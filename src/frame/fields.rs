//! The two fields of an interlaced frame as pictures of the frame's size, and the way back.

use super::plane::BytePlane;
use crate::kernels::kernels;

/// Code values by which one field must be nearer to a sample than another, for that to count.
const CLEARLY_NEARER: u8 = 12;
/// Code values by which a still sample changes.
const NOISE: u8 = 2;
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

/// Gives two spread fields each other's rows, where nothing has moved since the `last` frame, which
/// becomes this one. A thin line would otherwise hop from field to field, and the camera with it.
pub fn share_still_rows([upper, lower]: [&mut BytePlane; 2], last: &mut BytePlane) {
    let (width, height, fields) = (upper.width, upper.height, [upper, lower]);
    if (last.width, last.height) != (width, height) {
        last.reshape(width, height, 1);
        return (0..height).for_each(|y| last.row_mut(y).copy_from_slice(fields[y % 2].row(y)));
    }
    // Of the last three rows.
    let mut moved = [(); 3].map(|()| vec![0; width]);
    for y in 0..=height {
        moved.rotate_left(1);
        if y < height {
            let samples = fields[y % 2].row(y).iter().zip(last.row_mut(y));
            for (moved, (now, before)) in moved[2].iter_mut().zip(samples) {
                *moved = now.abs_diff(std::mem::replace(before, *now));
            }
        }
        let Some(between) = y.checked_sub(1) else { continue };
        let samples = fields[y % 2].row_mut(between).iter_mut().zip(last.row(between));
        let near = moved[0].iter().zip(&moved[1]).zip(&moved[2]);
        for ((guess, other), ((above, own), below)) in samples.zip(near) {
            let change = (*above).max(*own).max(*below).saturating_sub(NOISE);
            let leeway = change.saturating_add(change).saturating_add(change);
            *guess = (*guess).max(other.saturating_sub(leeway)).min(other.saturating_add(leeway));
        }
    }
}

/// The samples of `field` that have changed only since the field `before`, and those that change only
/// towards the one `after`. Both of those have the other rows, so still detail counts for neither.
pub fn changes(before: &BytePlane, field: &BytePlane, after: &BytePlane) -> [u32; 2] {
    let mut counts = [0; 2];
    // The outermost rows are often half lines, or left over.
    for y in (PITCH..field.height.saturating_sub(PITCH)).step_by(PITCH) {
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
