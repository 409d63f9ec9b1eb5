//! What a candidate is judged by: the picture about it, and how that differs from the background
//! and from the two neighbouring pictures. Its size follows the candidate's.

use crate::scene::{FrameView, TILE_SIDE, Tile};
use crate::{Point, Rect};

/// A patch shows the candidate itself, and its surroundings at a quarter of that resolution.
pub const SCALES: usize = 2;
const LEVELS_APART: usize = 2;
/// Cells along a side. A cell is 2×2 luma samples and one of each chroma.
pub const CELLS: usize = 7;
/// Of a cell: four luma values each of the picture and of its three differences, then U and V of
/// the picture and of its difference from the background.
pub const CHANNELS: usize = 20;
/// The radius, in luma samples, of the ball that suits a level best.
const USUAL_RADIUS: f64 = 2.4;

const _: () = assert!(2 * CELLS <= TILE_SIDE);

/// A place and a scale.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Site {
    /// Luma samples are two to this power pixels wide.
    pub level: usize,
    /// The column and row of the patch's middle cell.
    pub cell: [i32; 2],
}

impl Site {
    /// The site that suits a ball of `radius` at `centre`.
    pub fn of(centre: Point, radius: f64) -> Self {
        Self::at(centre, (radius / USUAL_RADIUS).log2().round().clamp(0.0, 12.0) as usize)
    }

    /// The cell of `level` that holds `point`.
    pub fn at(point: Point, level: usize) -> Self {
        let cell = |at: f64| ((at + 0.5) / f64::from(2 << level)).floor().clamp(-1e5, 1e5) as i32;
        Self { level, cell: [cell(point.x), cell(point.y)] }
    }

    /// In pixels.
    pub fn cell_size(&self) -> f64 {
        f64::from(2 << self.level)
    }

    /// Of a luma sample in its patch's widest scale, in pixels.
    pub fn wide_sample_size(&self) -> f64 {
        f64::from(1 << (self.level + (SCALES - 1) * LEVELS_APART))
    }

    /// In the frame.
    pub fn centre(&self) -> Point {
        let [x, y] = self.cell.map(|cell| (f64::from(cell) + 0.5) * self.cell_size() - 0.5);
        Point::new(x, y)
    }

    /// In pixels: that of the ball that suits it best.
    pub fn radius(&self) -> f64 {
        0.5 * USUAL_RADIUS * self.cell_size()
    }
}

/// Differences of code values, by scale, row, column and channel.
#[derive(Debug, Clone, PartialEq)]
pub struct Patch(pub [[[[i8; CHANNELS]; CELLS]; CELLS]; SCALES]);

impl Patch {
    /// The site may lie anywhere.
    pub fn cut(frame: &FrameView, site: Site) -> Self {
        let coarsest = frame.view.picture.levels() - 1;
        Self(std::array::from_fn(|scale| {
            let level = (site.level + scale * LEVELS_APART).min(coarsest);
            cut_scale(frame, Site::at(site.centre(), level))
        }))
    }
}

fn cut_scale(frame: &FrameView, site: Site) -> [[[i8; CHANNELS]; CELLS]; CELLS] {
    let FrameView { view, neighbours: [later, earlier], .. } = frame;
    let [luma, ..] = view.picture.planes_for(1 << site.level);
    let [_, u, v] = view.picture.planes_for(2 << site.level);
    let ([x, y], side) = (site.cell.map(|cell| cell - CELLS as i32 / 2), CELLS as u32);
    let coarse = Rect { x, y, width: side, height: side };
    let fine = Rect { x: 2 * x, y: 2 * y, width: 2 * side, height: 2 * side };
    let seen = view.picture_tile(luma, fine);
    let behind = [view, later, earlier].map(|view| view.background_tile(luma, fine));
    let lumas = [&flat_mean(&seen, 2 * CELLS), &behind[0], &behind[1], &behind[2]]
        .map(|other| difference(&seen, other));
    let [u, v] = [u, v].map(|plane| {
        let seen = view.picture_tile(plane, coarse);
        [flat_mean(&seen, CELLS), view.background_tile(plane, coarse)]
            .map(|other| difference(&seen, &other))
    });
    let mut cells = [[[0; CHANNELS]; CELLS]; CELLS];
    for (y, row) in cells.iter_mut().enumerate() {
        for (x, cell) in row.iter_mut().enumerate() {
            for (out, luma) in cell.chunks_exact_mut(4).zip(&lumas) {
                out[..2].copy_from_slice(&luma[2 * y][2 * x..][..2]);
                out[2..].copy_from_slice(&luma[2 * y + 1][2 * x..][..2]);
            }
            cell[16..].copy_from_slice(&[u[0][y][x], v[0][y][x], u[1][y][x], v[1][y][x]]);
        }
    }
    cells
}

/// A tile that has everywhere the mean of the first `side` rows and columns of `tile`.
fn flat_mean(tile: &Tile, side: usize) -> Tile {
    let sum = |row: &[u8; TILE_SIDE]| row[..side].iter().map(|&v| usize::from(v)).sum::<usize>();
    let mean = (tile[..side].iter().map(sum).sum::<usize>() + side * side / 2) / (side * side);
    [[mean as u8; TILE_SIDE]; TILE_SIDE]
}

fn difference(a: &Tile, b: &Tile) -> [[i8; TILE_SIDE]; TILE_SIDE] {
    let mut out = [[0; TILE_SIDE]; TILE_SIDE];
    let pairs = a.as_flattened().iter().zip(b.as_flattened());
    for (out, (&a, &b)) in out.as_flattened_mut().iter_mut().zip(pairs) {
        // Shifted into the signed range, where saturation is one vector instruction.
        *out = ((a ^ 0x80) as i8).saturating_sub((b ^ 0x80) as i8);
    }
    out
}
