//! What an object looks like: a plain disc, plus the detail that the object step has learned.
//!
//! Size and colour change from frame to frame with distance and light. Kept apart from the
//! detail, they are four numbers that the curve's refinement can follow at once.

use std::array::from_fn;

use crate::Template;
use crate::frame::colour::to_linear;
use crate::kernels::{Cell, kernels};

/// The radius in cells that tracking shrinks windows to. More buys no accuracy.
const TRACKING_RADIUS: f64 = 4.0;
/// A patch reaches this many radii from its centre, which leaves room for a shadow or a tail.
const SUPPORT: f64 = 1.45;

/// The texture above which an object counts as patterned.
const PATTERNED: f64 = 0.2;
/// In a smaller object, in pixels, a pattern cannot be told from coding errors.
const MIN_PATTERNED_RADIUS: f64 = 6.0;

/// How finely an object is sampled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Resolution {
    /// Frame pixels along one side of a cell: 1 or an even number.
    pub scale: usize,
    /// A patch's side in cells.
    pub side: usize,
}

impl Resolution {
    /// Makes `radius` about `cells` cells.
    pub fn new(radius: f64, cells: f64) -> Self {
        let ratio = radius / cells;
        let scale = if ratio < 1.25 { 1 } else { 2 * (0.5 * ratio + 0.75).floor() as usize };
        let reach = SUPPORT * radius / scale as f64;
        Self { scale, side: ((2.0 * reach + 1.0) as usize).next_multiple_of(4).max(12) }
    }
}

#[derive(Debug, Clone)]
pub struct Model {
    /// In frame pixels; the geometric mean of the two axes where pixels are not square.
    pub radius: f64,
    /// Linear red, green and blue.
    pub colour: [f32; 3],
    pub resolution: Resolution,
    /// The share of its streaks' signal that the model leaves unexplained.
    pub texture: f64,
    /// A pixel's width over its height.
    aspect: f64,
    /// The learned F and M less the disc's.
    detail: Vec<Cell>,
}

impl Model {
    /// A plain grey disc, at the resolution used for tracking.
    pub fn disc(radius: f64, aspect: f64) -> Self {
        let resolution = Resolution::new(radius, TRACKING_RADIUS);
        let detail = vec![[0.0; 4]; resolution.side.pow(2)];
        Self {
            radius,
            colour: [0.3; 3],
            resolution,
            texture: 0.0,
            aspect: aspect.clamp(0.5, 2.0),
            detail,
        }
    }

    /// A grey disc of this size and resolution.
    pub fn plain(&self) -> Self {
        Self { colour: [0.5; 3], detail: vec![[0.0; 4]; self.detail.len()], ..*self }
    }

    /// Whether the object's look changes too much from frame to frame to be learned.
    pub fn is_patterned(&self) -> bool {
        self.texture > PATTERNED && self.radius > MIN_PATTERNED_RADIUS
    }

    /// The paper's F and M.
    pub fn patch(&self) -> Vec<Cell> {
        /// The mask hardly gives way to a colour that exceeds it.
        const METRIC: Cell = [1.0, 1.0, 1.0, 1e3];
        let mut patch = self.plain_patch();
        let values = patch.as_flattened_mut().iter_mut().zip(self.detail.as_flattened());
        values.for_each(|(value, detail)| *value += detail);
        kernels().confine(&mut patch, &[METRIC; 4]);
        patch
    }

    /// The disc alone.
    pub fn plain_patch(&self) -> Vec<Cell> {
        let radius = self.radius_in_cells();
        self.shaded(move |distance| (radius - distance + 0.5).clamp(0.0, 1.0))
    }

    /// The derivative of the patch in the radius, per frame pixel.
    pub fn rim(&self) -> Vec<Cell> {
        let (radius, per_pixel) = (self.radius_in_cells(), 1.0 / self.resolution.scale as f32);
        self.shaded(|distance| per_pixel * (1.0 - (radius - distance).abs()).max(0.0))
    }

    /// The largest radius that the patch has room for.
    pub fn room(&self) -> f64 {
        ((self.resolution.side / 2 - 1) * self.resolution.scale) as f64
    }

    /// Keeps `forgetting` of this model and takes the rest from `seen`.
    pub fn update(&mut self, seen: &Self, forgetting: f64) {
        let mix = |old: f32, new: f32| new + forgetting as f32 * (old - new);
        self.radius = seen.radius + forgetting * (self.radius - seen.radius);
        // One picture says little of it, so it changes more slowly.
        self.texture = seen.texture + forgetting.sqrt() * (self.texture - seen.texture);
        self.colour = from_fn(|c| mix(self.colour[c], seen.colour[c]));
        if self.resolution == seen.resolution {
            for (old, new) in self.detail.iter_mut().zip(&seen.detail) {
                *old = from_fn(|c| mix(old[c], new[c]));
            }
        }
        self.follow_size();
    }

    /// Changes the resolution if the radius has left the range that it suits.
    fn follow_size(&mut self) {
        let suits =
            |factor: f64| Resolution::new(self.radius * factor, TRACKING_RADIUS) == self.resolution;
        if ![0.93, 1.0, 1.07].into_iter().any(suits) {
            self.resample(Resolution::new(self.radius, TRACKING_RADIUS));
        }
    }

    pub fn resample(&mut self, resolution: Resolution) {
        let old = std::mem::replace(&mut self.resolution, resolution);
        let zoom = resolution.scale as f32 / old.scale as f32;
        self.detail = offsets(resolution.side)
            .map(|at| sample(&self.detail, old.side, at.map(|v| v * zoom)))
            .collect();
    }

    /// Takes `patch` as the object, moved so that its mask is centred: otherwise the object and
    /// its path could drift in opposite directions.
    pub fn learn(&mut self, patch: &[Cell]) {
        let side = self.resolution.side;
        let mass = patch.iter().map(|cell| cell[3]).sum::<f32>().max(1e-3);
        let [right, down] = [0, 1].map(|axis| {
            offsets(side).zip(patch).map(|(at, cell)| at[axis] * cell[3]).sum::<f32>() / mass
        });
        let centred = offsets(side).map(|[x, y]| sample(patch, side, [x + right, y + down]));
        self.detail = centred
            .zip(self.plain_patch())
            .map(|(cell, disc)| from_fn(|c| cell[c] - disc[c]))
            .collect();
    }

    /// Takes colour and detail from a picture of the object, scaled to the radius.
    pub fn wear(&mut self, template: &Template) {
        const SUBSAMPLES: usize = 4;
        let Template { width, height, rgba } = template;
        let opaque = rgba.chunks_exact(4).all(|pixel| pixel[3] == 255);
        let zoom = ((width * height) as f32).sqrt() / (2.0 * self.radius_in_cells());
        let look_up = |at: [f32; 2]| -> Cell {
            let [x, y] =
                [(at[0], width), (at[1], height)].map(|(at, &size)| 2.0 * at * zoom / size as f32);
            if x.abs().max(y.abs()) >= 1.0 || opaque && x.hypot(y) > 1.0 {
                return [0.0; 4];
            }
            let index =
                |at: f32, size: usize| ((0.5 * (at + 1.0) * size as f32) as usize).min(size - 1);
            let pixel: Cell = from_fn(|c| {
                f32::from(rgba[4 * (index(y, *height) * width + index(x, *width)) + c]) / 255.0
            });
            from_fn(|c| pixel[3] * if c < 3 { to_linear(pixel[c]) } else { 1.0 })
        };
        let average = |[x, y]: [f32; 2]| {
            let nudge = |k: usize| (k as f32 + 0.5) / SUBSAMPLES as f32 - 0.5;
            let cells = (0..SUBSAMPLES.pow(2))
                .map(|k| look_up([x + nudge(k % SUBSAMPLES), y + nudge(k / SUBSAMPLES)]));
            sum(cells).map(|total| total / SUBSAMPLES.pow(2) as f32)
        };
        let patch: Vec<Cell> = offsets(self.resolution.side).map(average).collect();
        let total = sum(patch.iter().copied());
        if total[3] > 0.0 {
            self.colour = from_fn(|c| total[c] / total[3]);
            self.learn(&patch);
        }
    }

    fn radius_in_cells(&self) -> f32 {
        (self.radius / self.resolution.scale as f64) as f32
    }

    /// A patch of the model's colour whose opacity depends on the distance from the centre.
    fn shaded(&self, opacity: impl Fn(f32) -> f32) -> Vec<Cell> {
        let ([red, green, blue], aspect) = (self.colour, self.aspect as f32);
        let (side, colour) = (self.resolution.side, [red, green, blue, 1.0]);
        let (mut patch, half) = (vec![[0.0; 4]; side * side], (side / 2) as f32);
        for (y, row) in patch.chunks_exact_mut(side).enumerate() {
            let down = (y as f32 - half).powi(2) / aspect;
            for (k, quad) in (0_i32..).zip(row.as_chunks_mut::<4>().0) {
                let across: [f32; 4] = from_fn(|x| (4 * k + x as i32) as f32 - half);
                let masks = across.map(|x| opacity((x * x * aspect + down).sqrt()));
                *quad = masks.map(|mask| colour.map(|value| value * mask));
            }
        }
        patch
    }
}

/// Each cell's place relative to the centre of a patch.
fn offsets(side: usize) -> impl Iterator<Item = [f32; 2]> {
    let half = (side / 2) as i32;
    (-half..half).flat_map(move |y| (-half..half).map(move |x| [x as f32, y as f32]))
}

fn sum(cells: impl Iterator<Item = Cell>) -> Cell {
    cells.fold([0.0; 4], |total, cell| from_fn(|c| total[c] + cell[c]))
}

/// Bilinear, at an offset from the centre; zero outside the patch.
fn sample(patch: &[Cell], side: usize, at: [f32; 2]) -> Cell {
    // One more, so that the cast rounds down wherever a cell is in reach.
    let [x, y] = at.map(|value| (value + (side / 2 + 1) as f32).max(0.0));
    let (column, row) = (x as usize, y as usize);
    let (right, down) = (x - column as f32, y - row as f32);
    let corner = |dx: usize, dy: usize, weight: f32| {
        let (x, y) = ((column + dx).wrapping_sub(1), (row + dy).wrapping_sub(1));
        if x < side && y < side {
            patch[y * side + x].map(|value| value * weight)
        } else {
            [0.0; 4]
        }
    };
    let (left, up) = (1.0 - right, 1.0 - down);
    sum([
        corner(0, 0, left * up),
        corner(1, 0, right * up),
        corner(0, 1, left * down),
        corner(1, 1, right * down),
    ]
    .into_iter())
}
