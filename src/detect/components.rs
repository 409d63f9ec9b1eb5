//! Connected parts of the foreground, as runs of samples.

use std::ops::Range;

use super::map::DifferenceMap;
use crate::Rect;

/// Runs in a row with no more samples than this between them are one.
const MAX_GAP: u16 = 1;
/// A picture with more runs than this is not a few objects on a background; the rest is left out.
const MAX_RUNS: usize = 30_000;
/// The side of the tiles in which foreground is counted, in samples.
const TILE: usize = 8;

/// Foreground samples side by side.
#[derive(Debug, Clone, Copy)]
pub struct Run {
    pub y: u16,
    start: u16,
    end: u16,
    /// An earlier run of the same component, or this one.
    parent: u32,
}

impl Run {
    pub fn columns(&self) -> Range<usize> {
        self.start.into()..self.end.into()
    }
}

#[derive(Debug, Default)]
pub struct Components {
    /// Values above this are foreground.
    pub threshold: u8,
    /// Once labelled, sorted by component.
    runs: Vec<Run>,
    /// Foreground samples in each tile.
    tiles: Vec<u8>,
    tile_bounds: Rect,
}

impl Components {
    pub fn label(&mut self, map: &DifferenceMap, threshold: u8) {
        self.threshold = threshold;
        self.runs.clear();
        let mut above = 0..0;
        for (y, &peak) in map.row_peaks.iter().enumerate() {
            let first = self.runs.len();
            if peak > threshold && first < MAX_RUNS {
                self.find_runs(map.now.row(y), y as u16, threshold);
                self.join_rows(above, first..self.runs.len());
            }
            above = first..self.runs.len();
        }
        for index in 0..self.runs.len() {
            self.runs[index].parent = self.runs[self.runs[index].parent as usize].parent;
        }
        self.count_tiles(map.now.bounds());
        self.runs.sort_unstable_by_key(|run| (run.parent, run.y, run.start));
    }

    pub fn iter(&self) -> impl Iterator<Item = &[Run]> {
        self.runs.chunk_by(|a, b| a.parent == b.parent)
    }

    /// The foreground samples in the tiles that `area` touches.
    pub fn foreground_in(&self, area: Rect) -> f64 {
        let tiles = area.shrunk_by(TILE).intersection(self.tile_bounds);
        let row = |y: usize| &self.tiles[y * self.tile_bounds.width as usize..][tiles.columns()];
        tiles.rows().flat_map(row).map(|&count| u32::from(count)).sum::<u32>().into()
    }

    fn find_runs(&mut self, row: &[u8], y: u16, threshold: u8) {
        let first = self.runs.len();
        let (chunks, rest) = row.as_chunks::<32>();
        let mut padded = [0; 32];
        padded[..rest.len()].copy_from_slice(rest);
        for (from, chunk) in (0..).step_by(32).zip(chunks.iter().chain([&padded])) {
            let mut bits = bits_above(chunk, threshold);
            while bits != 0 {
                let start = bits.trailing_zeros();
                let end = start + (bits >> start).trailing_ones();
                bits &= u64::MAX << end;
                let (start, end, parent) =
                    (from + start as u16, from + end as u16, self.runs.len() as u32);
                match self.runs[first..].last_mut() {
                    Some(run) if start - run.end <= MAX_GAP => run.end = end,
                    _ => self.runs.push(Run { y, start, end, parent }),
                }
            }
        }
    }

    fn join_rows(&mut self, mut above: Range<usize>, mut below: Range<usize>) {
        while !above.is_empty() && !below.is_empty() {
            let (upper, lower) = (self.runs[above.start], self.runs[below.start]);
            if upper.start <= lower.end && lower.start <= upper.end {
                let (a, b) = (self.root(above.start), self.root(below.start));
                self.runs[a.max(b)].parent = a.min(b) as u32;
            }
            if upper.end < lower.end { above.start += 1 } else { below.start += 1 }
        }
    }

    fn root(&mut self, mut index: usize) -> usize {
        while self.runs[index].parent as usize != index {
            self.runs[index].parent = self.runs[self.runs[index].parent as usize].parent;
            index = self.runs[index].parent as usize;
        }
        index
    }

    fn count_tiles(&mut self, bounds: Rect) {
        self.tile_bounds = bounds.shrunk_by(TILE);
        let width = self.tile_bounds.width as usize;
        self.tiles.clear();
        self.tiles.resize(width * self.tile_bounds.height as usize, 0);
        for run in &self.runs {
            let row = &mut self.tiles[usize::from(run.y) / TILE * width..];
            let Range { start, end } = run.columns();
            for (tile, count) in row[..end.div_ceil(TILE)].iter_mut().enumerate().skip(start / TILE)
            {
                *count += (end.min((tile + 1) * TILE) - start.max(tile * TILE)) as u8;
            }
        }
    }
}

/// One bit for each value, set if it is above `threshold`.
fn bits_above(values: &[u8; 32], threshold: u8) -> u64 {
    /// Multiplying by this gathers the low bits of eight bytes in the top one.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let flags = values.map(|value| u8::from(value > threshold));
    if flags == [0; 32] {
        return 0;
    }
    let bytes = flags
        .as_chunks()
        .0
        .iter()
        .map(|eight| u64::from_le_bytes(*eight).wrapping_mul(GATHER) >> 56);
    bytes.rfold(0, |bits, byte| bits << 8 | byte)
}
