//! The shapes for one frame, and which tiles each one touches.

use std::ops::Range;
use std::sync::LazyLock;

use tbd::VideoFormat;

use super::tile::{self, Layer, Line, Pen, SHADOW_REACH, SIDE, Shape, Spot, Sprite, Tile};

/// The widest instruction set, chosen as the library chooses it.
static ARCH: LazyLock<pulp::Arch> = LazyLock::new(|| {
    #[cfg(target_arch = "x86_64")]
    if std::env::var_os("TBD_NO_AVX512").is_some() {
        return pulp::x86::V3::try_new().map_or(pulp::Arch::Scalar, pulp::Arch::V3);
    }
    pulp::Arch::new()
});

/// What rendered tiles are laid on.
pub trait Surface {
    fn blend(&mut self, tile: &mut Tile);
}

/// Later shapes cover earlier ones.
#[derive(Default)]
pub struct Drawing {
    /// The frame's width and height.
    pub size: [usize; 2],
    pub pixel_aspect: f32,
    /// Each with the number of its layer.
    shapes: Vec<(u32, Shape)>,
    layers: u32,
    touches: Vec<Touch>,
}

/// A tile's row, its column and the index of a shape, packed so that they sort in that order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Touch(u64);

impl Touch {
    fn new(column: usize, row: usize, shape: usize) -> Self {
        Self((row as u64) << 48 | (column as u64) << 32 | shape as u64)
    }

    fn corner(self) -> [usize; 2] {
        [32, 48].map(|shift| usize::from((self.0 >> shift) as u16) * SIDE)
    }

    fn shape(self) -> usize {
        self.0 as u32 as usize
    }
}

impl Drawing {
    /// Empties it for a frame of `format`.
    pub fn start(&mut self, format: &VideoFormat) {
        self.size = [format.width, format.height];
        self.pixel_aspect = format.pixel_aspect as f32;
        self.shapes.clear();
        self.touches.clear();
        self.layers = 0;
    }

    pub fn is_empty(&self) -> bool {
        self.touches.is_empty()
    }

    /// One line through all of `pens`.
    pub fn stroke(&mut self, pens: impl IntoIterator<Item = Pen>) {
        self.layers += 1;
        let mut pens = pens.into_iter();
        let Some(mut from) = pens.next() else { return };
        for to in pens {
            if from.opacity > 0.0 || to.opacity > 0.0 {
                let (line, reach) = (Line::new(from.at, to.at), from.width.max(to.width) / 2.0);
                let distance = |spot: Spot| line.nearest(spot).1 - reach;
                self.add(Shape::Line(from, to), [from.at, to.at], reach, distance);
            }
            from = to;
        }
    }

    pub fn ring(&mut self, pen: Pen, radius: f32) {
        self.layers += 1;
        let distance = |spot: Spot| tile::ring_distance(spot, pen.at, radius) - pen.width / 2.0;
        self.add(Shape::Ring(pen, radius), [pen.at; 2], radius + pen.width / 2.0, distance);
    }

    pub fn sprite(&mut self, sprite: Sprite) {
        self.layers += 1;
        let ([left, top], [width, height]) = (sprite.corner, sprite.size);
        let corners = [[left, top], [left + width, top + height]];
        let corners = corners.map(|[x, y]| [x * self.pixel_aspect, y]);
        self.add(Shape::Sprite(sprite), corners, -SHADOW_REACH, |_| 0.0);
    }

    /// The shape lies within `reach` of the box between `ends`, at `distance` from any spot.
    fn add(&mut self, shape: Shape, ends: [Spot; 2], reach: f32, distance: impl Fn(Spot) -> f32) {
        let (reach, scale) = (reach + SHADOW_REACH, [self.pixel_aspect, 1.0]);
        let tiles = |axis: usize| -> Range<usize> {
            let (a, b) = (ends[0][axis], ends[1][axis]);
            let first = ((a.min(b) - reach) / scale[axis] + 1.0) as usize;
            let end = (((a.max(b) + reach) / scale[axis] + 1.0) as usize).min(self.size[axis]);
            first.saturating_sub(1) / SIDE..end.div_ceil(SIDE)
        };
        let (columns, rows) = (tiles(0), tiles(1));
        let half_side = (SIDE - 1) as f32 / 2.0;
        let half_diagonal = half_side * (self.pixel_aspect * self.pixel_aspect + 1.0).sqrt();
        let middle = |tile: usize, axis: usize| ((tile * SIDE) as f32 + half_side) * scale[axis];
        for row in rows {
            for column in columns.clone() {
                if distance([middle(column, 0), middle(row, 1)]) < half_diagonal + SHADOW_REACH {
                    self.touches.push(Touch::new(column, row, self.shapes.len()));
                }
            }
        }
        self.shapes.push((self.layers, shape));
    }

    pub fn render(&mut self, target: &mut impl Surface) {
        self.touches.sort_unstable();
        ARCH.dispatch(Rendering(self, target));
    }
}

/// Compiled once for each instruction set. A closure would not be inlined into those copies.
struct Rendering<'a, T>(&'a Drawing, &'a mut T);

impl<T: Surface> pulp::WithSimd for Rendering<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let Self(Drawing { shapes, touches, pixel_aspect, .. }, target) = self;
        let layer_of = |touch: &Touch| shapes[touch.shape()].0;
        for touches in touches.chunk_by(|a, b| a.corner() == b.corner()) {
            let mut tile = Tile::new(touches[0].corner(), *pixel_aspect);
            for touches in touches.chunk_by(|a, b| layer_of(a) == layer_of(b)) {
                if let (_, Shape::Sprite(sprite)) = &shapes[touches[0].shape()] {
                    tile.add_sprite(sprite);
                    continue;
                }
                let mut layer = Layer::new();
                for touch in touches {
                    layer.add(&shapes[touch.shape()].1, &tile);
                }
                tile.add_layer(&layer);
            }
            target.blend(&mut tile);
        }
    }
}
