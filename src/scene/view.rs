//! One picture together with its background: the median of other pictures, moved onto it.

use std::sync::Arc;

use super::Motion;
use super::bars::inside_bars;
use super::warp::{PART, Sample, extent};
use crate::frame::colour::{YuvToRgb, to_linear};
use crate::frame::{BytePlane, Grid, Means, Noise, Window};
use crate::kernels::{Block, kernels};
use crate::{Homography, Picture, Point, Rect};

/// Motion under this many coarse samples is the error of measuring it.
const STILL: f64 = 0.15;
/// A gain this near 1 changes no code value by more than one.
const STEADY_GAIN: f64 = 0.006;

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
    /// The latest first.
    samples: Vec<Sample>,
    /// The part of the frame that moves with the camera.
    live: Rect,
}

impl View {
    /// The samples come oldest first, each with the motion from `picture` to it.
    pub fn new(
        picture: Arc<Picture>,
        samples: impl Iterator<Item = (Arc<Picture>, Motion)>,
    ) -> Self {
        let settle =
            |(sample, motion)| Sample { picture: sample, motion: noticeable(motion, &picture) };
        let mut samples = Vec::from_iter(samples.map(settle));
        samples.reverse();
        let mut view = Self { picture, samples, live: Rect::default() };
        view.live = if view.has_moved() { inside_bars(&view.picture) } else { view.bounds() };
        view
    }

    pub fn bounds(&self) -> Rect {
        let format = self.picture.format;
        Rect { x: 0, y: 0, width: format.width as u32, height: format.height as u32 }
    }

    /// Whether the samples are used just as they are, so that the background depends on them alone.
    pub fn is_steady(&self) -> bool {
        self.samples.iter().all(|sample| sample.motion == Motion::NONE)
    }

    /// Whether the camera has moved since any sample.
    pub fn has_moved(&self) -> bool {
        self.samples.iter().any(|sample| sample.motion.map != Homography::IDENTITY)
    }

    /// Fills `out` with the background of `area`, which must lie inside that plane.
    pub fn background(&self, plane: usize, area: Rect, out: &mut BytePlane) {
        let width = area.width as usize;
        out.reshape(width, area.height as usize, self.picture.planes.step(plane));
        if area.is_empty() {
            return;
        }
        let columns = if self.is_steady() { width } else { PART[0] };
        let mut scratch: [BytePlane; 5] = Default::default();
        for part in parts(area, columns) {
            let start = (part.y - area.y) as usize * width + (part.x - area.x) as usize;
            let out = &mut out.data[start..][..extent(part, width)];
            kernels().median(
                self.fetch(plane, part, &mut scratch),
                part.width as usize,
                width,
                out,
            );
        }
    }

    /// From the picture to the latest sample.
    pub fn bearing(&self) -> Motion {
        self.samples.first().map_or(Motion::NONE, |sample| sample.motion)
    }

    /// From the picture to another that has the same samples and this [`bearing`](Self::bearing).
    pub fn motion_to(&self, bearing: &Motion) -> Motion {
        noticeable(self.bearing().then(&bearing.inverse()), &self.picture)
    }

    /// Fills `out` with `source`, which is a whole `plane` of what lies this `motion` away. The picture
    /// stands in where that does not reach.
    pub fn bring(&self, source: &BytePlane, plane: usize, motion: Motion, out: &mut BytePlane) {
        let (own, mut moved) = (&self.picture.planes[plane], [0; PART[0] * PART[1]]);
        let sample = Sample { picture: self.picture.clone(), motion };
        out.reshape(own.width, own.height, own.step);
        for part in parts(own.bounds(), PART[0]) {
            let stride = part.width as usize;
            let fill = |out: &mut [u8]| {
                let rows = out.chunks_exact_mut(stride).zip(part.rows());
                rows.for_each(|(out, y)| out.copy_from_slice(&own.row(y)[part.columns()]));
            };
            sample.show_from(Some(source), (plane, part, self.live), &mut moved, fill);
            out.paste(part, Block { data: &moved, stride });
        }
    }

    /// A tile that starts with `area` of the picture's `plane`; the rest of it means nothing. The border
    /// is drawn out past the plane.
    pub fn picture_tile(&self, plane: usize, area: Rect) -> Tile {
        tile_of(&self.picture, plane, area)
    }

    /// The picture's linear red, green and blue in the middle of a disc.
    pub fn colour_at(&self, centre: Point, radius: f64) -> [f32; 3] {
        let level = (0.5 * radius).max(1.0).log2() as usize;
        let [y, u, v] = self.picture.planes_for(1 << level).map(|plane| {
            let step = self.picture.planes.step(plane) as f64;
            let [x, y] = [centre.x, centre.y]
                .map(|at| ((at + 0.5) / step - 1.0).round().clamp(-1e5, 1e5) as i32);
            let tile = self.picture_tile(plane, Rect { x, y, width: 2, height: 2 });
            tile[..2].iter().flat_map(|row| &row[..2]).map(|&code| 0.25 * f32::from(code)).sum()
        });
        let [red, green, blue, _] = YuvToRgb::new(&self.picture.format).convert([y, u, v, 0.0]);
        [red, green, blue].map(|coded| to_linear(coded.min(1.0)))
    }

    /// As [`picture_tile`](Self::picture_tile), of the background.
    pub fn background_tile(&self, plane: usize, area: Rect) -> Tile {
        let side = TILE_SIDE as u32;
        let mut tiles = [Tile::default(); 5];
        for (index, sample) in self.samples.iter().enumerate() {
            let (later, [tile, ..]) = tiles.split_at_mut(index) else { break };
            if sample.motion == Motion::NONE {
                *tile = tile_of(&sample.picture, plane, area);
                continue;
            }
            let fill = |out: &mut [u8]| {
                let stand_in =
                    later.last().copied().unwrap_or_else(|| self.picture_tile(plane, area));
                out.copy_from_slice(stand_in.as_flattened());
            };
            sample.show(
                plane,
                Rect { width: side, ..area },
                self.live,
                tile.as_flattened_mut(),
                fill,
            );
        }
        if self.samples.len() == 1 {
            return tiles[0];
        }
        let (area, mut median) = (TILE_SIDE * TILE_SIDE, Tile::default());
        let block =
            |k: usize| Block { data: tiles[k % self.samples.len()].as_flattened(), stride: area };
        kernels().median(std::array::from_fn(block), area, area, median.as_flattened_mut());
        median
    }

    /// A whole plane of the background, which is made in `scratch` unless it is there already.
    pub fn background_plane<'a>(
        &'a self,
        plane: usize,
        scratch: &'a mut BytePlane,
    ) -> &'a BytePlane {
        if let [Sample { picture: only, motion: Motion::NONE }] = &self.samples[..] {
            return &only.planes[plane];
        }
        self.background(plane, self.picture.planes.bounds(plane), scratch);
        scratch
    }

    /// What each sample shows of `part`. Where one shows nothing, the next later one stands in, so
    /// a strip that has come into view has a background one picture later.
    fn fetch<'a>(
        &'a self,
        plane: usize,
        part: Rect,
        scratch: &'a mut [BytePlane; 5],
    ) -> [Block<'a>; 5] {
        let (mut blocks, stride) = ([Block { data: &[], stride: 0 }; 5], part.width as usize);
        for (index, (sample, scratch)) in self.samples.iter().zip(scratch).enumerate() {
            if sample.motion == Motion::NONE {
                blocks[index] = sample.picture.planes.part(plane, part, scratch);
                continue;
            }
            let fill = |out: &mut [u8]| {
                let own = || self.picture.planes[plane].block(part.x as usize, part.y as usize);
                let later = index.checked_sub(1).map_or_else(own, |later| blocks[later]);
                let rows = out.chunks_exact_mut(stride).zip(later.data.chunks(later.stride));
                rows.for_each(|(out, row)| out.copy_from_slice(&row[..stride]));
            };
            scratch.reshape(stride, part.height as usize, self.picture.planes.step(plane));
            sample.show(plane, part, self.live, &mut scratch.data, fill);
            blocks[index] = scratch.block(0, 0);
        }
        // Doubling the first two of three leaves their median as it is.
        std::array::from_fn(|k| blocks[k % self.samples.len()])
    }

    /// The picture and its background on `grid`.
    pub fn window(&self, grid: Grid, noise: Noise) -> Window {
        let (mut means, mut scratch) = (Means::new(grid), BytePlane::default());
        for (channel, index) in self.picture.planes_for(grid.scale).into_iter().enumerate() {
            let (planes, step) = (&self.picture.planes, self.picture.planes.step(index));
            let area = grid.area().shrunk_by(step).intersection(planes.bounds(index));
            if area.is_empty() {
                continue;
            }
            shrink(
                planes.part(index, area, &mut scratch),
                area,
                step,
                grid,
                means.channel_mut(channel),
            );
            self.background(index, area, &mut scratch);
            shrink(scratch.block(0, 0), area, step, grid, means.channel_mut(3 + channel));
        }
        Window::new(&means, YuvToRgb::new(&self.picture.format), noise)
    }
}

/// `area` in pieces of so many `columns`, each low enough for one warp.
fn parts(area: Rect, columns: usize) -> impl Iterator<Item = Rect> {
    let (width, height) = (columns as u32, PART[1] as u32);
    area.rows().step_by(PART[1]).flat_map(move |y| {
        let part = move |x| area.intersection(Rect { x: x as i32, y: y as i32, width, height });
        area.columns().step_by(columns).map(part)
    })
}

/// `motion` without what is only the error of measuring it.
fn noticeable(Motion { map, gain }: Motion, picture: &Picture) -> Motion {
    let is_still = map.reach(picture.size()) < STILL * picture.coarse_step() as f64;
    Motion {
        map: if is_still { Homography::IDENTITY } else { map },
        gain: if (gain - 1.0).abs() < STEADY_GAIN { 1.0 } else { gain },
    }
}

fn tile_of(picture: &Picture, plane: usize, area: Rect) -> Tile {
    let inside @ Rect { x: left, y: top, width, height } =
        area.nearest_in(picture.planes.bounds(plane));
    let (right, bottom) = (left + width as i32 - 1, top + height as i32 - 1);
    let mut scratch = BytePlane::default();
    let near = picture.planes.part(plane, inside, &mut scratch);
    let mut tile = Tile::default();
    let length = (area.height as usize - 1) * near.stride + TILE_SIDE;
    if let Some(rows) = near.data.get(..length).filter(|_| inside == area) {
        for (y, out) in tile[..area.height as usize].iter_mut().enumerate() {
            out.copy_from_slice(&rows[y * near.stride..][..TILE_SIDE]);
        }
        return tile;
    }
    let columns: [usize; TILE_SIDE] =
        std::array::from_fn(|x| ((area.x + x as i32).clamp(left, right) - left) as usize);
    for (y, out) in (area.y..).zip(&mut tile[..area.height as usize]) {
        let row = near.onwards(0, (y.clamp(top, bottom) - top) as usize).data;
        match row.first_chunk().filter(|_| width == area.width) {
            Some(whole) => *out = *whole,
            None => *out = columns.map(|x| row[x]),
        }
    }
    tile
}

/// Sets each cell to the mean of the samples under it, if it has them all. `block` holds `area` of a
/// plane whose samples are `step` pixels a side.
fn shrink(block: Block<'_>, area: Rect, step: usize, grid: Grid, cells: &mut [f32]) {
    let count = (grid.scale / step).max(1);
    let first = |cell: usize, axis: usize, start: i32, length: u32| {
        let sample = ((grid.origin[axis] + cell as i32) * grid.scale as i32) >> step.ilog2();
        usize::try_from(sample - start).ok().filter(|first| first + count <= length as usize)
    };
    let left = |x: usize| first(x, 0, area.x, area.width);
    let mut columns = (0..grid.width).filter_map(|x| Some((x, left(x)?)));
    let Some((from, skipped)) = columns.next() else { return };
    let to = columns.next_back().map_or(from, |(x, _)| x) + 1;
    let (mut sums, share) = (Vec::new(), 1.0 / (count * count) as f32);
    for (y, cells) in cells.chunks_exact_mut(grid.width).enumerate() {
        let Some(top) = first(y, 1, area.y, area.height) else { continue };
        let row = |y: usize| &block.data[y * block.stride..][skipped..area.width as usize];
        let cells = cells[from..to].iter_mut();
        if grid.scale == step {
            cells.zip(row(top)).for_each(|(cell, &value)| *cell = value.into());
        } else if grid.scale < step {
            // Colour has one sample for two pixels.
            let (row, odd) = (row(top), (grid.origin[0] + from as i32) as usize % 2);
            cells.zip(odd..).for_each(|(cell, x)| *cell = row[x / 2].into());
        } else {
            sums.clear();
            sums.extend(row(top).iter().map(|&value| i32::from(value)));
            for y in top + 1..top + count {
                sums.iter_mut().zip(row(y)).for_each(|(sum, &value)| *sum += i32::from(value));
            }
            let means =
                sums.chunks_exact(count).map(|sums| sums.iter().sum::<i32>() as f32 * share);
            cells.zip(means).for_each(|(cell, mean)| *cell = mean);
        }
    }
}
