//! A small part of a frame and its background, shrunk and in linear light.

use std::array::from_fn;
use std::ops::Range;

use super::colour::{YuvToRgb, linear_slope, to_linear};
use crate::kernels::{Backdrop, Cell, kernels};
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

/// Each cell's mean Y, U and V in the picture, and then in the background.
#[derive(Debug)]
pub struct Means {
    grid: Grid,
    /// One channel after the other, and a row more to each side of the last luma.
    values: Vec<f32>,
}

impl Means {
    /// All are negative, which stands for outside the frame.
    pub fn new(grid: Grid) -> Self {
        Self { grid, values: vec![-1.0; (6 * grid.height + 2) * grid.width] }
    }

    /// Channels 0 to 2 are the picture's.
    pub fn channel_mut(&mut self, channel: usize) -> &mut [f32] {
        let range = self.range(channel);
        &mut self.values[range]
    }

    fn range(&self, channel: usize) -> Range<usize> {
        let Grid { width, height, .. } = self.grid;
        let start = (channel * height + channel.saturating_sub(2).min(2)) * width;
        start..start + height * width
    }
}

impl Window {
    pub fn new(means: &Means, colour: YuvToRgb, noise: Noise) -> Self {
        let (grid, luma) = (means.grid, means.range(3));
        let blank = || vec![[0.0; 4]; luma.len()];
        let mut window = Self { grid, difference: blank(), background: blank(), weight: blank() };
        let channels = from_fn(|channel| &means.values[means.range(channel)]);
        let beside =
            [luma.start - 1, luma.start + 1, luma.start - grid.width, luma.start + grid.width]
                .map(|start| &means.values[start..]);
        let Self { difference, background, weight, .. } = &mut window;
        let noise = [noise.level, 0.5 * noise.misalignment / grid.scale as f32];
        kernels().run(
            #[inline(always)]
            || convert(channels, beside, (colour, noise), difference, background, weight),
        );
        window
    }

    /// What an object in it is seen against, and the difference that it has to explain.
    pub fn against(&self) -> (Backdrop<'_>, &[Cell]) {
        (Backdrop { background: &self.background, weight: &self.weight }, &self.difference)
    }
}

/// `beside` is the background's luma to the left, right, top and bottom. The noise is its level, and
/// what an edge adds for each code value. The loop has no branch, so that it is vectorised.
#[inline(always)]
fn convert(
    channels: [&[f32]; 6],
    beside: [&[f32]; 4],
    (colour, [level, per_edge]): (YuvToRgb, [f32; 2]),
    difference: &mut [Cell],
    background: &mut [Cell],
    weight: &mut [Cell],
) {
    let count = difference.len();
    let (background, weight) = (&mut background[..count], &mut weight[..count]);
    let ([y, u, v, back_y, back_u, back_v], [left, right, above, below]) = (channels, beside);
    let (y, u, v) = (&y[..count], &u[..count], &v[..count]);
    let (back_y, back_u, back_v) = (&back_y[..count], &back_u[..count], &back_v[..count]);
    let (left, right) = (&left[..count], &right[..count]);
    let (above, below) = (&above[..count], &below[..count]);
    for k in 0..count {
        let here = back_y[k];
        let inside = if here < 0.0 { 0.0 } else { 1.0 };
        let near = |luma: f32| if luma < 0.0 { here } else { luma };
        let (across, down) = (near(right[k]) - near(left[k]), near(below[k]) - near(above[k]));
        let edge = per_edge * across.abs().max(down.abs());
        let sigma = (level * level + edge * edge).sqrt() * (1.0 / 255.0);
        let seen = colour.convert([y[k], u[k], v[k], 0.0]);
        let behind = colour.convert([here, back_u[k], back_v[k], 0.0]);
        for c in 0..3 {
            let level = 0.25 * (seen[c] + behind[c] + seen[3] + behind[3]);
            background[k][c] = inside * to_linear(behind[c]);
            difference[k][c] = inside * (to_linear(seen[c]) - to_linear(behind[c]));
            weight[k][c] = inside / (sigma * (linear_slope(level) + SLOPE_FLOOR));
        }
        (difference[k][3], background[k][3], weight[k][3]) = (0.0, 0.0, 0.0);
    }
}
