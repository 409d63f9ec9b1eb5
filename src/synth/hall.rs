//! The background: a tiled wall above a floor of boards, both with grain.

use super::Options;
use super::colour::{self, Rgb};
use super::random::{Use, uniform};

/// Shares of the frame's height.
const SKIRTING: f64 = 0.84;
const BOUNCE_LINE: f64 = 0.93;

/// The side of one cell of grain, in pixels.
const GRAIN_CELL: usize = 4;

struct Surface {
    colour: Rgb,
    /// Width and height, in frame heights.
    tile: [f64; 2],
}

const WALL: Surface = Surface { colour: [0.16, 0.27, 0.38], tile: [0.21, 0.07] };
const FLOOR: Surface = Surface { colour: [0.42, 0.29, 0.19], tile: [0.45, 0.032] };

/// The y that the bottom of a ball reaches.
pub fn floor_level(height: usize) -> f64 {
    (height - 1) as f64 * BOUNCE_LINE
}

/// Y, U and V planes with no padding.
pub fn paint(options: &Options) -> [Vec<u8>; 3] {
    let Options { width, height, seed, .. } = *options;
    let columns = width / GRAIN_CELL + 2;
    let cells = 0..columns * (height / GRAIN_CELL + 2);
    let grain: Vec<f64> = cells.map(|cell| uniform(seed, Use::Grain, [cell as u64, 0])).collect();
    let mut planes = [const { Vec::new() }; 3];
    for y in 0..height {
        for x in 0..width {
            let (surface, tone) = tile_at(options, x, y);
            let light = tone * (0.92 + 0.16 * interpolate(&grain, columns, x, y));
            let codes = colour::to_yuv(surface.colour.map(|value| value * light as f32));
            let count = if x % 2 == 0 && y % 2 == 0 { 3 } else { 1 };
            for (plane, value) in planes.iter_mut().zip(codes).take(count) {
                plane.push(colour::code(value));
            }
        }
    }
    planes
}

/// The surface at a pixel, and how light it is there.
fn tile_at(options: &Options, x: usize, y: usize) -> (Surface, f64) {
    let height = options.height as f64;
    let (across, down) = (x as f64 / height, y as f64 / height);
    let surface = if down < SKIRTING { WALL } else { FLOOR };
    let row = (down - SKIRTING).abs() / surface.tile[1];
    let column = across / surface.tile[0] + 0.5 * (row as u64) as f64;
    let (row_index, column_index) = (row as u64, column as u64);
    let tile = 0.86 + 0.28 * uniform(options.seed, Use::Tile, [row_index, column_index]);
    let into_row = (row - row_index as f64) * surface.tile[1];
    let into_column = (column - column_index as f64) * surface.tile[0];
    let joint = if into_row.min(into_column) < 0.003 { 0.75 } else { 1.0 };
    let off_centre = x as f64 / options.width as f64 - 0.5;
    let lamp = 1.0 - 0.9 * off_centre * off_centre - 0.25 * (down - 0.6).abs();
    (surface, tile * joint * lamp)
}

fn interpolate(cells: &[f64], columns: usize, x: usize, y: usize) -> f64 {
    let share = |pixel: usize| (pixel % GRAIN_CELL) as f64 / GRAIN_CELL as f64;
    let along = |first: usize| cells[first] + (cells[first + 1] - cells[first]) * share(x);
    let first = y / GRAIN_CELL * columns + x / GRAIN_CELL;
    along(first) + (along(first + columns) - along(first)) * share(y)
}
