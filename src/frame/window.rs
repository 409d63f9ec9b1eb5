//! A small part of a frame and its background, shrunk and in linear light.

use std::array::from_fn;

use super::colour::{YuvToRgb, linear_slope, to_linear};
use crate::kernels::Cell;
use crate::{Point, Rect};

/// Added to the slope of the gamma curve, so that dark cells are not trusted without limit.
const SLOPE_FLOOR: f32 = 0.15;
/// Clears the fourth channel.
const RGB: Cell = [1.0, 1.0, 1.0, 0.0];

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
        [image, backdrop]: [Vec<Cell>; 2],
        colour: YuvToRgb,
        noise: Noise,
    ) -> Self {
        let per_edge = 0.5 * noise.misalignment / grid.scale as f32;
        let mut window = Self { grid, difference: image, background: backdrop, weight: Vec::new() };
        let luma: Vec<f32> = window.background.iter().map(|cell| cell[0]).collect();
        let cells = window.difference.iter_mut().zip(&mut window.background).enumerate();
        window.weight.extend(cells.map(|(index, (difference, background))| {
            let here = luma[index];
            if here < 0.0 {
                (*difference, *background) = Default::default();
                return [0.0; 4];
            }
            let near = |at: usize| luma.get(at).copied().filter(|&y| y >= 0.0).unwrap_or(here);
            let across =
                |pitch: usize| (near(index + pitch) - near(index.wrapping_sub(pitch))).abs();
            let edge = per_edge * across(1).max(across(grid.width));
            let sigma = (noise.level * noise.level + edge * edge).sqrt() * (1.0 / 255.0);
            let (seen, behind) = (colour.convert(*difference), colour.convert(*background));
            *background = from_fn(|c| RGB[c] * to_linear(behind[c]));
            *difference = from_fn(|c| RGB[c] * to_linear(seen[c]) - background[c]);
            from_fn(|c| {
                let level = 0.25 * (seen[c] + behind[c] + seen[3] + behind[3]);
                RGB[c] / (sigma * (linear_slope(level) + SLOPE_FLOOR))
            })
        }));
        window
    }
}
