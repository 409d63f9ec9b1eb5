//! Moving specks: summits of the difference map and of its halvings. A ball of any size, or its streak, is a
//! narrow summit in one of them.

use super::Site;
use super::map::DifferenceMap;
use crate::frame::BytePlane;
use crate::kernels::kernels;

/// Halvings of the map that are searched.
const LEVELS: usize = 6;
/// The motion around a summit is read this many halvings further up.
const SURROUNDINGS: usize = 3;
/// Eight samples around a summit, in order, beyond the rim of a ball that suits its level.
const RING: [[isize; 2]; 8] =
    [[3, 0], [2, 2], [0, 3], [-2, 2], [-3, 0], [-2, -2], [0, -3], [2, -2]];
/// A picture with more summits than this in one level is noise; the rest is left out.
const MAX_SUMMITS: usize = 8000;

#[derive(Debug, Default)]
pub struct Specks {
    halvings: [BytePlane; LEVELS + SURROUNDINGS - 1],
    row: Vec<u8>,
}

impl Specks {
    /// Those that are higher than `least`, each with how much it stands out.
    pub fn find(&mut self, map: &DifferenceMap, least: u8) -> Vec<(f32, Site)> {
        for index in 0..self.halvings.len() {
            let (finer, coarser) = self.halvings.split_at_mut(index);
            coarser[0].halve_from(finer.last().unwrap_or(&map.now));
        }
        let mut found = Vec::new();
        (0..LEVELS).for_each(|level| self.search(map, (level, least), &mut found));
        found
    }

    fn search(
        &mut self,
        map: &DifferenceMap,
        (level, least): (usize, u8),
        found: &mut Vec<(f32, Site)>,
    ) {
        let plane = if level == 0 { &map.now } else { &self.halvings[level - 1] };
        let (surroundings, first) = (&self.halvings[level + SURROUNDINGS - 1], found.len());
        self.row.clear();
        self.row.resize(plane.width.next_multiple_of(8), 0);
        let Some(inner) = plane.width.checked_sub(2) else { return };
        for y in 0..plane.height {
            if level == 0 && map.row_peaks[y] <= least || found.len() - first > MAX_SUMMITS {
                continue;
            }
            // A ball that is half out of the frame peaks in the first or last row.
            let beside = |other: usize| {
                if other < plane.height { other } else { (2 * y).wrapping_sub(other) }
            };
            let rows =
                [y.wrapping_sub(1), y, y + 1].map(|y| plane.row(beside(y).min(plane.height - 1)));
            kernels().summits(rows, least, &mut self.row[1..=inner]);
            for (start, eight) in (0..).step_by(8).zip(self.row.as_chunks::<8>().0) {
                if u64::from_ne_bytes(*eight) == 0 {
                    continue;
                }
                for (x, _) in (start..).zip(eight).filter(|(_, value)| **value > 0) {
                    let height = prominence(plane, x, y);
                    if height > 0.5 * f32::from(map.threshold) {
                        let around = mean_around(surroundings, [x, y]);
                        let level = plane.step.ilog2() as usize - 1;
                        let site = Site { level, corner: [x, y].map(|cell| 2 * cell as i32 + 1) };
                        found.push((height / (around + 3.0), site));
                    }
                }
            }
        }
    }
}

/// The height of a summit over the ground on both sides, in the direction where that is lowest. A
/// streak has such a direction, and the edge of something wide has not.
fn prominence(plane: &BytePlane, x: usize, y: usize) -> f32 {
    let at = |[right, down]: [isize; 2]| {
        let x = x.saturating_add_signed(right).min(plane.width - 1);
        let y = y.saturating_add_signed(down).min(plane.height - 1);
        f32::from(plane.data[y * plane.width + x])
    };
    let mut ring = [0.0; RING.len()];
    ring.iter_mut().zip(RING).for_each(|(value, offset)| *value = at(offset));
    let sides = (0..4).map(|k| ring[k].max(ring[k + 4])).fold(f32::MAX, f32::min);
    let body = (at([1, 0]) + at([0, 1]) + at([-1, 0]) + at([0, -1])) / 4.0;
    0.6 * at([0, 0]) + 0.4 * body - 0.7 * sides - 0.3 * ring.iter().sum::<f32>() / 8.0
}

/// The mean of the four samples of `coarse` that are nearest to a sample of the level it surrounds.
fn mean_around(coarse: &BytePlane, [x, y]: [usize; 2]) -> f32 {
    let pair = |at: usize, length: usize| {
        let second = (at + (1 << (SURROUNDINGS - 1))) >> SURROUNDINGS;
        [second.saturating_sub(1), second].map(|at| at.min(length - 1))
    };
    let (columns, rows) = (pair(x, coarse.width), pair(y, coarse.height));
    let values = rows.map(|y| columns.map(|x| f32::from(coarse.data[y * coarse.width + x])));
    values.as_flattened().iter().sum::<f32>() / 4.0
}
