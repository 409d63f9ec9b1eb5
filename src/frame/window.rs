//! A small part of a frame and its background, shrunk and in linear light.

use super::colour::{YuvToRgb, linear_slope, to_linear};
use crate::kernels::Cell;
use crate::{Point, Rect};

/// Added to the slope of the gamma curve, so that dark cells are not trusted without limit.
const SLOPE_FLOOR: f32 = 0.15;

/// A position in a window, in cells; (0, 0) is the centre of its top-left cell.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CellPoint {
    pub x: f64,
    pub y: f64,
}

/// Where a window lies in the frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Grid {
    /// The first column and row, counted in cells from the frame's corner.
    pub origin: [i32; 2],
    pub width: usize,
    pub height: usize,
    /// Frame pixels along one side of a cell.
    pub scale: usize,
}

impl Grid {
    /// The smallest grid that holds `area` and whose rows are whole vectors of four cells.
    pub fn covering(area: Rect, scale: usize) -> Self {
        let cells = area.shrunk_by(scale);
        let (width, height) = (cells.width.next_multiple_of(4) as usize, cells.height as usize);
        Self { origin: [cells.x, cells.y], width, height, scale }
    }

    pub fn area(&self) -> Rect {
        let [x, y] = self.origin.map(|cells| cells * self.scale as i32);
        let [width, height] = [self.width, self.height].map(|cells| (cells * self.scale) as u32);
        Rect { x, y, width, height }
    }

    pub fn cell_at(&self, point: Point) -> CellPoint {
        let axis =
            |value: f64, origin: i32| (value + 0.5) / self.scale as f64 - 0.5 - f64::from(origin);
        CellPoint { x: axis(point.x, self.origin[0]), y: axis(point.y, self.origin[1]) }
    }

    pub fn point_at(&self, cell: CellPoint) -> Point {
        let axis =
            |value: f64, origin: i32| (value + f64::from(origin) + 0.5) * self.scale as f64 - 0.5;
        Point::new(axis(cell.x, self.origin[0]), axis(cell.y, self.origin[1]))
    }
}

/// How far a picture strays from its background where nothing moves.
#[derive(Debug, Clone, Copy, Default)]
pub struct Noise {
    /// Standard deviation in code values.
    pub level: f32,
    /// How far edges are out of place, in frame pixels.
    pub misalignment: f32,
}

/// The data of one deblatting problem. The fourth channel of each cell is zero.
#[derive(Debug, Clone)]
pub struct Window {
    pub grid: Grid,
    /// The paper's I − B.
    pub difference: Vec<Cell>,
    /// The paper's B.
    pub background: Vec<Cell>,
    /// One over the noise of `difference`; zero outside the frame.
    pub weight: Vec<Cell>,
}

impl Window {
    /// Takes each cell's mean Y, U and V in the picture and in the background. Luma is negative
    /// outside the frame.
    pub fn new(
        grid: Grid,
        [image, backdrop]: [&[[f32; 3]]; 2],
        colour: YuvToRgb,
        noise: Noise,
    ) -> Self {
        let cells = grid.width * grid.height;
        let blank = vec![[0.0; 4]; cells];
        let mut window =
            Self { grid, difference: blank.clone(), background: blank.clone(), weight: blank };
        let per_edge = 0.5 * noise.misalignment / grid.scale as f32;
        for index in (0..cells).filter(|&index| image[index][0] >= 0.0) {
            let luma = |at: usize| {
                backdrop
                    .get(at)
                    .map(|cell| cell[0])
                    .filter(|&y| y >= 0.0)
                    .unwrap_or(backdrop[index][0])
            };
            let across =
                |pitch: usize| (luma(index + pitch) - luma(index.wrapping_sub(pitch))).abs();
            let edge = per_edge * across(1).max(across(grid.width));
            let sigma = (noise.level * noise.level + edge * edge).sqrt() / 255.0;
            let (seen, behind) = (colour.convert(image[index]), colour.convert(backdrop[index]));
            let rgb = |value: &dyn Fn(usize) -> f32| [value(0), value(1), value(2), 0.0];
            window.background[index] = rgb(&|c| to_linear(behind[c]));
            window.difference[index] = rgb(&|c| to_linear(seen[c]) - to_linear(behind[c]));
            window.weight[index] = rgb(&|c| {
                let level = 0.25 * (seen[c] + behind[c] + seen[3] + behind[3]);
                1.0 / (sigma * (linear_slope(level) + SLOPE_FLOOR))
            });
        }
        window
    }
}
