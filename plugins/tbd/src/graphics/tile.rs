//! Renders shapes into one small square of pixels.
//!
//! Each loop runs over a whole tile without a branch and is inlined, so that the compiler
//! vectorises it for the instruction set that is chosen at run time.

use std::sync::Arc;

pub const SIDE: usize = 8;
pub const AREA: usize = SIDE * SIDE;

/// A soft dark edge keeps lines clear on any picture: its reach in pixels, and its opacity.
pub const SHADOW_REACH: f32 = 2.0;
const SHADOW_OPACITY: f32 = 0.4;

/// One value for each pixel of a tile, row by row.
pub type Lanes = [f32; AREA];

/// sRGB from 0 to 1.
pub type Colour = [f32; 3];

/// A place on screen in heights of a pixel, so that circles are round at any pixel aspect ratio.
pub type Spot = [f32; 2];

/// A line's place and look at one point.
#[derive(Debug, Clone, Copy)]
pub struct Pen {
    pub at: Spot,
    pub width: f32,
    pub colour: Colour,
    pub opacity: f32,
}

/// Red, green, blue and alpha, with the colours multiplied by alpha.
pub struct Image {
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<[f32; 4]>,
}

/// An image laid over a block of the frame's pixels.
pub struct Sprite {
    pub image: Arc<Image>,
    pub corner: [f32; 2],
    pub size: [f32; 2],
    pub opacity: f32,
}

pub enum Shape {
    /// With round ends, in the colour of the second pen.
    Line(Pen, Pen),
    /// The pen is at the centre.
    Ring(Pen, f32),
    Sprite(Sprite),
}

/// Shapes that join without showing their overlap: at each pixel the strongest one counts.
pub struct Layer {
    ink: Lanes,
    shadow: Lanes,
    colour: [Lanes; 3],
}

pub struct Tile {
    /// The column and row of its first pixel.
    pub corner: [usize; 2],
    /// As in an [`Image`].
    pub paint: [Lanes; 4],
    x: Lanes,
    y: Lanes,
}

impl Layer {
    #[inline(always)]
    pub fn new() -> Self {
        Self { ink: [0.0; AREA], shadow: [0.0; AREA], colour: [[0.0; AREA]; 3] }
    }

    #[inline(always)]
    pub fn add(&mut self, shape: &Shape, tile: &Tile) {
        match shape {
            Shape::Line(from, to) => {
                let line = Line::new(from.at, to.at);
                for i in 0..AREA {
                    let (share, distance) = line.nearest([tile.x[i], tile.y[i]]);
                    let width = from.width + (to.width - from.width) * share;
                    let opacity = from.opacity + (to.opacity - from.opacity) * share;
                    self.touch(i, distance, Pen { width, opacity, ..*to });
                }
            }
            Shape::Ring(pen, radius) => {
                for i in 0..AREA {
                    self.touch(i, ring_distance([tile.x[i], tile.y[i]], pen.at, *radius), *pen);
                }
            }
            Shape::Sprite(_) => {}
        }
    }

    #[inline(always)]
    fn touch(&mut self, i: usize, distance: f32, pen: Pen) {
        let inside = 0.5 * pen.width - distance;
        // A line thinner than a pixel gets fainter instead.
        let opacity = pen.opacity * unit(pen.width);
        let ink = unit(inside + 0.5) * opacity;
        let shadow = unit(inside * (1.0 / SHADOW_REACH) + 1.0) * opacity;
        // As a factor: a choice between new and old would become a branch round the store.
        let takes_over = select(ink > self.ink[i], 1.0, 0.0);
        for (lanes, value) in self.colour.iter_mut().zip(pen.colour) {
            lanes[i] += (value - lanes[i]) * takes_over;
        }
        self.ink[i] = select(ink > self.ink[i], ink, self.ink[i]);
        self.shadow[i] = select(shadow > self.shadow[i], shadow, self.shadow[i]);
    }
}

impl Tile {
    #[inline(always)]
    pub fn new(corner: [usize; 2], pixel_aspect: f32) -> Self {
        let [left, top] = corner.map(|value| value as f32);
        let (mut x, mut y) = ([0.0; AREA], [0.0; AREA]);
        for i in 0..AREA as i32 {
            x[i as usize] = (left + (i % SIDE as i32) as f32) * pixel_aspect;
            y[i as usize] = top + (i / SIDE as i32) as f32;
        }
        Self { corner, paint: [[0.0; AREA]; 4], x, y }
    }

    #[inline(always)]
    pub fn add_layer(&mut self, layer: &Layer) {
        for i in 0..AREA {
            let ink = layer.ink[i];
            let alpha = ink + (layer.shadow[i] - ink).abs() * SHADOW_OPACITY;
            let [red, green, blue] = &layer.colour;
            self.cover(i, [red[i] * ink, green[i] * ink, blue[i] * ink, alpha]);
        }
    }

    #[inline(always)]
    pub fn add_sprite(&mut self, sprite: &Sprite) {
        let image = &*sprite.image;
        let sources = |axis: usize, count: usize| -> [Option<usize>; SIDE] {
            std::array::from_fn(|step| {
                let along = (self.corner[axis] + step) as f32 + 0.5 - sprite.corner[axis];
                let source = along * count as f32 / sprite.size[axis];
                (source >= 0.0 && source < count as f32).then_some(source as usize)
            })
        };
        let (columns, rows) = (sources(0, image.width), sources(1, image.height));
        for i in 0..AREA {
            if let (Some(column), Some(row)) = (columns[i % SIDE], rows[i / SIDE]) {
                let pixel = image.pixels[row * image.width + column];
                self.cover(i, pixel.map(|value| value * sprite.opacity));
            }
        }
    }

    #[inline(always)]
    fn cover(&mut self, i: usize, pixel: [f32; 4]) {
        for (lanes, value) in self.paint.iter_mut().zip(pixel) {
            lanes[i] = value + lanes[i] * (1.0 - pixel[3]);
        }
    }
}

/// A straight line, ready to have distances measured from it.
pub struct Line {
    start: Spot,
    step: Spot,
    per_square_length: f32,
}

impl Line {
    #[inline(always)]
    pub fn new(start: Spot, end: Spot) -> Self {
        let step = [end[0] - start[0], end[1] - start[1]];
        let square_length = step[0] * step[0] + step[1] * step[1];
        Self { start, step, per_square_length: 1.0 / square_length.max(1e-6) }
    }

    /// How far along the line, from 0 to 1, the point nearest to `spot` is, and how far away.
    #[inline(always)]
    pub fn nearest(&self, spot: Spot) -> (f32, f32) {
        let (x, y) = (spot[0] - self.start[0], spot[1] - self.start[1]);
        let share = unit((x * self.step[0] + y * self.step[1]) * self.per_square_length);
        let (x, y) = (x - self.step[0] * share, y - self.step[1] * share);
        (share, (x * x + y * y).sqrt())
    }
}

#[inline(always)]
pub fn ring_distance(spot: Spot, centre: Spot, radius: f32) -> f32 {
    let (x, y) = (spot[0] - centre[0], spot[1] - centre[1]);
    ((x * x + y * y).sqrt() - radius).abs()
}

/// Clamps to 0..1, and takes what is not a number as 0.
#[inline(always)]
pub fn unit(value: f32) -> f32 {
    let value = select(value > 0.0, value, 0.0);
    select(value < 1.0, value, 1.0)
}

/// Both values are read first, which is what lets a choice become one vector instruction.
#[inline(always)]
fn select(condition: bool, yes: f32, no: f32) -> f32 {
    if condition { yes } else { no }
}
