//! One picture together with its background: the median of other pictures, moved onto it.

use std::sync::Arc;

use super::Motion;
use crate::frame::colour::YuvToRgb;
use crate::frame::{BytePlane, Grid, Noise, Window};
use crate::kernels::{Blend, Block, Cell, kernels};
use crate::{Picture, Point, Rect};

/// Motion under this many coarse samples is the error of measuring it.
const STILL: f64 = 0.15;
/// A gain this near 1 changes no code value by more than one.
const STEADY_GAIN: f64 = 0.006;
/// Rows that are moved by one shift.
const TILE_ROWS: usize = 32;

/// The side of a [`Tile`] in samples.
pub const TILE_SIDE: usize = 16;

/// A small square of one plane, row by row.
pub type Tile = [[u8; TILE_SIDE]; TILE_SIDE];

/// A picture with all that it is compared with.
#[derive(Debug, Clone)]
pub struct FrameView {
    /// Against the background.
    pub view: View,
    /// Against the median of itself and its two neighbours. That also holds whatever moves slowly,
    /// such as a player behind the object.
    pub brief: View,
    /// Against each of those neighbours, the later one first.
    pub neighbours: [View; 2],
    /// The middle of the exposure, in ticks.
    pub time: f64,
}

/// A picture and the one, three or five samples that its background is made of.
#[derive(Debug, Clone)]
pub struct View {
    pub picture: Arc<Picture>,
    /// Each with the motion from `picture` to it.
    samples: Vec<(Arc<Picture>, Motion)>,
}

impl View {
    pub fn new(
        picture: Arc<Picture>,
        samples: impl Iterator<Item = (Arc<Picture>, Motion)>,
    ) -> Self {
        let size = Point::new(picture.format.width as f64, picture.format.height as f64);
        let still = STILL * picture.coarse()[0].step as f64;
        let settle = |(sample, mut motion): (Arc<Picture>, Motion)| {
            if (motion.gain - 1.0).abs() < STEADY_GAIN {
                motion.gain = 1.0;
            }
            if motion.reach(size) < still {
                motion = Motion { gain: motion.gain, ..Motion::NONE };
            }
            (sample, motion)
        };
        Self { picture, samples: samples.map(settle).collect() }
    }

    pub fn bounds(&self) -> Rect {
        let format = self.picture.format;
        Rect { x: 0, y: 0, width: format.width as u32, height: format.height as u32 }
    }

    /// Whether the samples are used just as they are, so that the background depends on them alone.
    pub fn is_steady(&self) -> bool {
        self.samples.iter().all(|(_, motion)| *motion == Motion::NONE)
    }

    /// Whether the camera has moved since any sample.
    pub fn has_moved(&self) -> bool {
        self.samples.iter().any(|(_, motion)| motion.shift != Point::default())
    }

    /// Fills `out` with the background of `area`, which must lie inside that plane.
    pub fn background(&self, plane: usize, area: Rect, out: &mut BytePlane) {
        let width = area.width as usize;
        out.reshape(width, area.height as usize, self.picture.planes[plane].step);
        if area.is_empty() {
            return;
        }
        // A tile is as wide as one shift can serve to within a quarter of a sample.
        let distortion =
            self.samples.iter().map(|(_, motion)| motion.distortion()).fold(0.0, f64::max);
        let columns = ((0.5 / distortion).min(1e4) as usize).next_multiple_of(64).max(64);
        let mut scratch: [Vec<u8>; 5] = Default::default();
        for top in area.rows().step_by(TILE_ROWS) {
            for left in area.columns().step_by(columns) {
                let (x, y) = (left as i32, top as i32);
                let tile = area.intersection(Rect {
                    x,
                    y,
                    width: columns as u32,
                    height: TILE_ROWS as u32,
                });
                let blocks: Vec<Block<'_>> = (self.samples.iter().zip(&mut scratch))
                    .map(|((sample, motion), scratch)| {
                        self.fetch(sample, motion, plane, tile, scratch)
                    })
                    .collect();
                // Doubling the first two of three leaves their median as it is.
                let five = std::array::from_fn(|k| blocks[k % blocks.len()]);
                let start = (top - area.y as usize) * width + left - area.x as usize;
                let out = &mut out.data[start..][..extent(tile, width)];
                kernels().median(five, tile.width as usize, width, out);
            }
        }
    }

    /// The tile of the picture's `plane` that starts at `corner`. The border is drawn out past it.
    pub fn picture_tile(&self, plane: usize, corner: [i32; 2]) -> Tile {
        tile_of(&self.picture.planes[plane], corner)
    }

    /// The same tile of the background.
    pub fn background_tile(&self, plane: usize, corner: [i32; 2]) -> Tile {
        let moved = |(sample, motion): &(Arc<Picture>, Motion)| {
            let source = &sample.planes[plane];
            if *motion == Motion::NONE {
                return tile_of(source, corner);
            }
            let [x, y] = corner.map(|at| f64::from(at) + (TILE_SIDE - 1) as f64 / 2.0);
            let ([right, down], blend) = shift_at(source.to_frame(x, y), sample, motion, plane);
            let wider: [[u8; TILE_SIDE + 1]; TILE_SIDE + 1] =
                tile_of(source, [corner[0] + right, corner[1] + down]);
            let (from, mut tile) =
                (Block { data: wider.as_flattened(), stride: TILE_SIDE + 1 }, Tile::default());
            kernels().blend(from, blend, TILE_SIDE, TILE_SIDE, tile.as_flattened_mut());
            tile
        };
        if let [only] = &self.samples[..] {
            return moved(only);
        }
        let tiles: [Tile; 5] =
            std::array::from_fn(|k| moved(&self.samples[k % self.samples.len()]));
        let (area, mut median) = (TILE_SIDE * TILE_SIDE, Tile::default());
        let blocks = tiles.each_ref().map(|tile| Block { data: tile.as_flattened(), stride: area });
        kernels().median(blocks, area, area, median.as_flattened_mut());
        median
    }

    /// A whole plane of the background, which is made in `scratch` unless it is there already.
    pub fn background_plane<'a>(
        &'a self,
        plane: usize,
        scratch: &'a mut BytePlane,
    ) -> &'a BytePlane {
        if let [(only, Motion::NONE)] = &self.samples[..] {
            return &only.planes[plane];
        }
        self.background(plane, self.picture.planes[plane].bounds(), scratch);
        scratch
    }

    /// What `sample` shows of `tile`. Where it shows nothing, the picture stands in.
    fn fetch<'a>(
        &self,
        sample: &'a Picture,
        motion: &Motion,
        plane: usize,
        tile: Rect,
        scratch: &'a mut Vec<u8>,
    ) -> Block<'a> {
        let source = &sample.planes[plane];
        if *motion == Motion::NONE {
            return source.block(tile.x as usize, tile.y as usize);
        }
        let middle = |start: i32, length: u32| f64::from(start) + f64::from(length - 1) / 2.0;
        let centre = source.to_frame(middle(tile.x, tile.width), middle(tile.y, tile.height));
        let ([right, down], blend) = shift_at(centre, sample, motion, plane);
        let (width, height) = (source.width as u32 - 1, source.height as u32 - 1);
        let shown = tile.intersection(Rect { x: -right, y: -down, width, height });
        let stride = tile.width as usize;
        scratch.resize(stride * tile.height as usize, 0);
        if shown != tile {
            for (out, y) in scratch.chunks_exact_mut(stride).zip(tile.rows()) {
                out.copy_from_slice(&self.picture.planes[plane].row(y)[tile.columns()]);
            }
        }
        if !shown.is_empty() {
            let from = source.block((shown.x + right) as usize, (shown.y + down) as usize);
            let start = (shown.y - tile.y) as usize * stride + (shown.x - tile.x) as usize;
            let out = &mut scratch[start..][..extent(shown, stride)];
            kernels().blend(from, blend, shown.width as usize, stride, out);
        }
        Block { data: scratch, stride }
    }

    /// The picture and its background on `grid`.
    pub fn window(&self, grid: Grid, noise: Noise) -> Window {
        let mut image = vec![[-1.0; 4]; grid.width * grid.height];
        let mut backdrop = image.clone();
        let mut behind = BytePlane::default();
        for (channel, index) in self.picture.planes_for(grid.scale).into_iter().enumerate() {
            let plane = &self.picture.planes[index];
            let area = grid.area().shrunk_by(plane.step).intersection(plane.bounds());
            if area.is_empty() {
                continue;
            }
            self.background(index, area, &mut behind);
            let seen = plane.block(area.x as usize, area.y as usize);
            shrink(seen, area, plane.step, grid, channel, &mut image);
            shrink(behind.block(0, 0), area, plane.step, grid, channel, &mut backdrop);
        }
        Window::new(grid, [image, backdrop], YuvToRgb::new(&self.picture.format), noise)
    }
}

/// How far the scene at `centre` has moved in a plane of `sample`: whole samples, and the rest.
fn shift_at(centre: Point, sample: &Picture, motion: &Motion, plane: usize) -> ([i32; 2], Blend) {
    let shift = motion.displacement(centre) / sample.planes[plane].step as f64;
    let [right, down] = [shift.x, shift.y].map(|value| value.floor().clamp(-1e5, 1e5));
    let [across, along] = [shift.x - right, shift.y - down].map(|rest| rest.clamp(0.0, 1.0));
    let blend = Blend::new(across, along, 1.0 / motion.gain, sample.neutral(plane));
    ([right as i32, down as i32], blend)
}

fn tile_of<const SIDE: usize>(plane: &BytePlane, [left, top]: [i32; 2]) -> [[u8; SIDE]; SIDE] {
    let Block { data, stride } = plane.block(0, 0);
    let inside = |from: i32, k: usize, length: usize| {
        (i64::from(from) + k as i64).clamp(0, length as i64 - 1) as usize
    };
    let is_inside = left >= 0 && left as usize + SIDE <= plane.width;
    let mut tile = [[0; SIDE]; SIDE];
    for (y, out) in tile.iter_mut().enumerate() {
        let row = &data[inside(top, y, plane.height) * stride..];
        if is_inside {
            out.copy_from_slice(&row[left as usize..][..SIDE]);
        } else {
            *out = std::array::from_fn(|x| row[inside(left, x, plane.width)]);
        }
    }
    tile
}

/// Bytes from the first of `area` to its last, in rows that are `stride` apart.
fn extent(area: Rect, stride: usize) -> usize {
    (area.height as usize - 1) * stride + area.width as usize
}

/// Sets `channel` of each cell to the mean of the samples under it. `block` holds `area` of a
/// plane whose samples are `step` pixels a side.
fn shrink(
    block: Block<'_>,
    area: Rect,
    step: usize,
    grid: Grid,
    channel: usize,
    cells: &mut [Cell],
) {
    let count = (grid.scale / step).max(1);
    let first = |cell: usize, axis: usize, start: i32, length: u32| {
        let sample =
            ((grid.origin[axis] + cell as i32) * grid.scale as i32).div_euclid(step as i32);
        usize::try_from(sample - start).ok().filter(|first| first + count <= length as usize)
    };
    let lefts: Vec<_> = (0..grid.width).map(|x| first(x, 0, area.x, area.width)).collect();
    let mut sums = vec![0_i32; area.width as usize];
    let share = 1.0 / (count * count) as f32;
    for (y, cells) in cells.chunks_exact_mut(grid.width).enumerate() {
        let Some(top) = first(y, 1, area.y, area.height) else { continue };
        let row = |y: usize| &block.data[y * block.stride..];
        sums.iter_mut().zip(row(top)).for_each(|(sum, &value)| *sum = value.into());
        for y in top + 1..top + count {
            sums.iter_mut().zip(row(y)).for_each(|(sum, &value)| *sum += i32::from(value));
        }
        for (cell, left) in cells.iter_mut().zip(&lefts) {
            let sum = match (*left, count) {
                (None, _) => continue,
                (Some(left), 1) => sums[left],
                (Some(left), 2) => sums[left] + sums[left + 1],
                (Some(left), _) => sums[left..left + count].iter().sum(),
            };
            cell[channel] = sum as f32 * share;
        }
    }
}
