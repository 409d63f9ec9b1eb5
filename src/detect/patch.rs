//! What a site is judged by: the picture about it, and how that differs from the background and
//! from the two neighbouring pictures. Its size follows the site's.

use std::array::from_fn;

use super::Site;
use crate::Rect;
use crate::scene::{FrameView, TILE_SIDE, Tile};

/// A patch shows a close-up at twice the site's resolution, the site, and its surroundings.
pub const SCALES: usize = 3;
/// The halvings from a site to its surroundings.
pub const WIDE_LEVELS: usize = 2;
/// Cells along a side. A cell is 2×2 luma samples and one of each chroma.
pub const CELLS: usize = TILE_SIDE / 2;
/// Of a cell: four luma values each of the picture less its mean, and of its three differences. Then
/// U and V less their means, less the background's, and as they are. Last the brightness, and
/// whether it is outside the frame.
pub const CHANNELS: usize = 24;
const OUTSIDE: i8 = 32;

/// One scale of a patch: differences of code values, by row, column and channel.
pub type Scale = [[[i8; CHANNELS]; CELLS]; CELLS];

/// The scales of a site, the finest first.
#[derive(Debug, Clone, PartialEq)]
pub struct Patch(pub [Scale; SCALES]);

impl Patch {
    /// The site may lie anywhere.
    pub fn cut(frame: &FrameView, site: Site) -> Self {
        let [near, wide] = Self::cut_coarse(frame, site);
        let close = match site.level {
            0 => enlarged(&near),
            level => cut_scale(frame, site, level - 1),
        };
        Self([close, near, wide])
    }

    /// All scales but the close-up.
    pub fn cut_coarse(frame: &FrameView, site: Site) -> [Scale; SCALES - 1] {
        [0, WIDE_LEVELS].map(|halvings| cut_scale(frame, site, site.level + halvings))
    }
}

fn cut_scale(frame: &FrameView, site: Site, level: usize) -> Scale {
    let FrameView { view, neighbours: [later, earlier], .. } = frame;
    let level = level.min(view.picture.levels() - 1);
    let [luma, ..] = view.picture.planes_for(1 << level);
    let [_, u, v] = view.picture.planes_for(2 << level);
    let [x, y] = Site::at(site.centre(), level).corner.map(|corner| corner - CELLS as i32);
    let fine = Rect { x, y, width: TILE_SIDE as u32, height: TILE_SIDE as u32 };
    let coarse = Rect { x: x >> 1, y: y >> 1, width: CELLS as u32 + 1, height: CELLS as u32 + 1 };
    let seen = view.picture_tile(luma, fine);
    let behind = [view, later, earlier].map(|view| view.background_tile(luma, fine));
    let lumas = [&flat_mean(&seen, TILE_SIDE), &behind[0], &behind[1], &behind[2]]
        .map(|other| difference(&seen, other));
    let [u, v] = [u, v].map(|plane| {
        let [seen, behind] =
            [view.picture_tile(plane, coarse), view.background_tile(plane, coarse)]
                .map(|tile| under_cells(&tile, [x, y]));
        [flat_mean(&seen, CELLS), behind, [[128; TILE_SIDE]; TILE_SIDE]]
            .map(|other| difference(&seen, &other))
    });
    let bounds = view.picture.planes.bounds(luma);
    let is_inside = |first: i32, length: u32| -> [bool; CELLS] {
        from_fn(|cell| (0..=length as i32).contains(&(first + 2 * cell as i32 + 1)))
    };
    let (columns, rows) = (is_inside(x, bounds.width), is_inside(y, bounds.height));
    let mut cells = [[[0; CHANNELS]; CELLS]; CELLS];
    for (y, row) in cells.iter_mut().enumerate() {
        for (x, cell) in row.iter_mut().enumerate() {
            for (out, luma) in cell.chunks_exact_mut(4).zip(&lumas) {
                out[..2].copy_from_slice(&luma[2 * y][2 * x..][..2]);
                out[2..].copy_from_slice(&luma[2 * y + 1][2 * x..][..2]);
            }
            for (out, k) in cell[16..22].chunks_exact_mut(2).zip(0..) {
                out.copy_from_slice(&[u[k][y][x], v[k][y][x]]);
            }
            let diagonal = u16::from(seen[2 * y][2 * x]) + u16::from(seen[2 * y + 1][2 * x + 1]);
            cell[22] = (diagonal / 8) as i8 - 32;
            cell[23] = if columns[x] && rows[y] { 0 } else { OUTSIDE };
        }
    }
    cells
}

/// The chroma of each cell. Cells that start at an odd luma sample lie between two of `tile`.
fn under_cells(tile: &Tile, first: [i32; 2]) -> Tile {
    let ([right, down], mut out) = (first.map(|at| (at & 1) as usize), Tile::default());
    for (y, row) in out[..CELLS].iter_mut().enumerate() {
        let four = [(0, 0), (right, 0), (0, down), (right, down)]
            .map(|(right, down)| &tile[y + down][right..][..CELLS]);
        for (x, out) in row[..CELLS].iter_mut().enumerate() {
            *out = ((four.iter().map(|row| u16::from(row[x])).sum::<u16>() + 2) / 4) as u8;
        }
    }
    out
}

/// The middle of `scale` at twice the size, where the frame has no finer samples.
fn enlarged(scale: &Scale) -> Scale {
    from_fn(|y| {
        from_fn(|x| {
            let mut cell = scale[(CELLS / 2 + y) / 2][(CELLS / 2 + x) / 2];
            cell[..16].chunks_exact_mut(4).for_each(|four| four.fill(four[2 * (y % 2) + x % 2]));
            cell
        })
    })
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
