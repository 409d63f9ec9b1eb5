//! A heat map of round things in one picture. It needs no background, so it finds a ball that is
//! slow, or in front of a player. It finds wheels and heads too, so it only proposes.

use super::Site;
use crate::frame::BytePlane;
use crate::kernels::FIXED_ONE;
use crate::network::{Images, Network, Shape};
use crate::{Picture, Point, Rect};

/// Of a cell: its 2×2 luma samples, U and V, each less 128.
pub const HEAT_CHANNELS: usize = 6;
/// The code values that are one unit of the network's input.
pub const HEAT_UNIT: f32 = 48.0;
const UNIT_IN_256THS: i32 = (256.0 * FIXED_ONE / HEAT_UNIT + 0.5) as i32;
/// The radius, in luma samples, of the ball that suits a level best.
const USUAL_RADIUS: f64 = 3.3;
/// The cells that the map reads on each side of a point, and those from one point to the next.
const REACH: u32 = 5;
const PITCH: u32 = 2;
/// A sweep of a whole picture starts at the level that has no more luma samples than this.
const SWEPT_SAMPLES: f64 = 80_000.0;
/// A level with fewer cells than this on a side has no room for a ball.
const MIN_CELLS: u32 = 8;
/// A window reaches this many cells from its middle, which is about ten radii.
const WINDOW_REACH: u32 = 16;
/// A peak with less log-odds than this is not worth a site.
const MIN_ODDS: f32 = -3.0;

/// The points of one level at which the map is made.
#[derive(Debug, Clone, Copy)]
pub struct HeatGrid {
    /// Luma samples are two to this power pixels wide.
    pub level: usize,
    /// The cells that are read. They may lie outside the picture.
    pub cells: Rect,
}

impl HeatGrid {
    /// The level that suits a ball of `radius`.
    pub fn level_for(radius: f64) -> usize {
        (radius / USUAL_RADIUS).log2().round().clamp(0.0, 12.0) as usize
    }

    /// One that reaches so many cells from `centre`.
    pub fn around(picture: &Picture, centre: Point, level: usize, reach: u32) -> Self {
        let level = level.min(picture.levels() - 1);
        let [x, y] = Site::at(centre, level).corner.map(|at| (at >> 1) - (reach + REACH) as i32);
        let side = 2 * (reach + REACH) + 1;
        Self { level, cells: Rect { x, y, width: side, height: side } }
    }

    /// For a ball of `radius` that was lost near `centre`.
    pub fn window(picture: &Picture, centre: Point, radius: f64) -> Self {
        Self::around(picture, centre, Self::level_for(radius), WINDOW_REACH)
    }

    /// Those that cover `picture`, for all balls but the small ones.
    pub fn sweep(picture: &Picture) -> impl Iterator<Item = Self> {
        let excess = picture.size().x * picture.size().y / SWEPT_SAMPLES;
        (excess.log(4.0).ceil().max(0.0) as usize..picture.levels()).map_while(|level| {
            let Rect { width, height, .. } =
                picture.planes.bounds(picture.planes_for(2 << level)[1]);
            let (start, more) = (-(REACH as i32), 2 * REACH);
            let cells = Rect { x: start, y: start, width: width + more, height: height + more };
            (width.min(height) >= MIN_CELLS).then_some(Self { level, cells })
        })
    }

    /// Where the map's point in this column and row lies in the frame.
    pub fn point(&self, [x, y]: [usize; 2]) -> Point {
        let at = |first: i32, index: usize| {
            let cell = f64::from(first) + f64::from(REACH) + f64::from(PITCH) * index as f64;
            (cell + 0.5) * self.cell_size() - 0.5
        };
        Point::new(at(self.cells.x, x), at(self.cells.y, y))
    }

    /// In pixels.
    pub fn cell_size(&self) -> f64 {
        f64::from(2 << self.level)
    }

    /// In pixels: that of the ball that suits it best.
    pub fn radius(&self) -> f64 {
        0.5 * USUAL_RADIUS * self.cell_size()
    }

    /// Its cells, row by row. The picture's border is drawn out.
    pub fn cut(&self, picture: &Picture) -> Vec<[i8; HEAT_CHANNELS]> {
        let (Rect { x, y, width, height }, [luma, ..]) =
            (self.cells, picture.planes_for(1 << self.level));
        let [_, u, v] = picture.planes_for(2 << self.level);
        let luma = drawn_out(
            picture,
            luma,
            Rect { x: 2 * x, y: 2 * y, width: 2 * width, height: 2 * height },
        );
        let [u, v] = [u, v].map(|plane| drawn_out(picture, plane, self.cells));
        let (width, mut cells) = (width as usize, Vec::with_capacity(u.len()));
        let chroma = u.chunks_exact(width).zip(v.chunks_exact(width));
        for (pair, (u, v)) in luma.chunks_exact(4 * width).zip(chroma) {
            let (top, bottom) = pair.as_chunks::<2>().0.split_at(width);
            let codes = top.iter().zip(bottom).zip(u.iter().zip(v));
            let codes = codes.map(|((&[a, b], &[c, d]), (&u, &v))| [a, b, c, d, u, v]);
            cells.extend(codes.map(|codes| codes.map(|code| (code ^ 0x80) as i8)));
        }
        cells
    }
}

/// The samples of `area` of a plane, with the nearest in place of any that it lacks.
fn drawn_out(picture: &Picture, plane: usize, area: Rect) -> Vec<u8> {
    let (near, mut scratch) = (area.nearest_in(picture.planes.bounds(plane)), BytePlane::default());
    let (block, width) = (picture.planes.part(plane, near, &mut scratch), area.width as usize);
    let before = (near.x - area.x).clamp(0, (area.width - near.width) as i32) as usize;
    let mut out = Vec::with_capacity(width * area.height as usize);
    for y in (0..area.height as i32).map(|y| (area.y + y - near.y).clamp(0, near.height as i32 - 1))
    {
        let (row, start) = (&block.onwards(0, y as usize).data[..near.width as usize], out.len());
        out.resize(start + before, row[0]);
        out.extend_from_slice(row);
        out.resize(start + width, row[row.len() - 1]);
    }
    out
}

/// Its outputs at each point are the log-odds of a ball, the way to that in cells, and the log of
/// its radius over the usual one.
#[derive(Debug, Clone, PartialEq)]
pub struct HeatMap(pub Network);

impl Default for HeatMap {
    fn default() -> Self {
        let hidden = [(PITCH as usize, 16), (1, 16), (1, 32)]
            .map(|(stride, outputs)| Shape::convolution(3, stride, outputs));
        Self(Network::plain("heat", HEAT_CHANNELS, &hidden))
    }
}

impl HeatMap {
    /// The sites that its peaks on `grid` point to, each with its log-odds.
    pub fn peaks(&self, picture: &Picture, grid: HeatGrid) -> Vec<(f32, Site)> {
        let map = self.0.run(|_| Images {
            width: grid.cells.width as usize,
            height: grid.cells.height as usize,
            channels: HEAT_CHANNELS,
            values: grid
                .cut(picture)
                .as_flattened()
                .iter()
                .map(|&code| ((i32::from(code) * UNIT_IN_256THS + 128) >> 8) as i16)
                .collect(),
        });
        let beside = |at: usize, length: usize| at.saturating_sub(1)..length.min(at + 2);
        let peak = |(index, outputs): (usize, &[f32])| {
            let (x, y) = (index % map.width, index / map.width);
            let is_higher =
                |x: usize, y: usize| map.values[(y * map.width + x) * map.channels] > outputs[0];
            if beside(y, map.height).any(|y| beside(x, map.width).any(|x| is_higher(x, y))) {
                return None;
            }
            let [right, down, growth] = [1, 2, 3].map(|k| f64::from(outputs[k]).clamp(-2.0, 2.0));
            let centre = grid.point([x, y]) + Point::new(right, down) * grid.cell_size();
            Some((outputs[0], Site::of(centre, grid.radius() * growth.exp())))
        };
        map.cells()
            .enumerate()
            .filter(|(_, outputs)| outputs[0] > MIN_ODDS)
            .filter_map(peak)
            .collect()
    }
}
