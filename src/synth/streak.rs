//! Exposes a moving disk onto a picture, in linear light.

use super::colour::{self, Rgb, TO_LINEAR, TO_SRGB};
use crate::{Curve, Point};

/// A disk is cut into about this many slices or more, so that a small one is still round.
const LEAST_SLICES: f64 = 64.0;

/// Less cover than this changes no code value, and may be rounding error.
const VISIBLE_COVER: f32 = 2e-4;

/// I420 planes that are known to hold the picture.
pub struct Canvas<'a> {
    /// Y, U and V.
    pub planes: [&'a mut [u8]; 3],
    /// In bytes.
    pub strides: [usize; 3],
    /// In pixels.
    pub width: usize,
    /// In pixels.
    pub height: usize,
}

impl Canvas<'_> {
    /// The disk may lie anywhere.
    pub fn add_streak(&mut self, curve: &Curve, radius: f64, colour: Rgb) {
        let size = Point::new(self.width as f64, self.height as f64);
        let Some(cover) = Cover::new(curve, radius, size) else { return };
        let (to_linear, to_srgb) = (&*TO_LINEAR, &*TO_SRGB);
        let ball = to_linear.apply(colour);
        let mix = |behind: Rgb, share: f32| {
            let behind = to_linear.apply(behind);
            to_srgb.apply([0, 1, 2].map(|c| behind[c] + (ball[c] - behind[c]) * share))
        };
        for (rows, y) in cover.shares.chunks(2 * cover.width).zip((cover.top..).step_by(2)) {
            let (upper, lower) = rows.split_at(cover.width);
            let blocks = upper.chunks_exact(2).zip(lower.chunks_exact(2));
            for ((upper, lower), x) in blocks.zip((cover.left..).step_by(2)) {
                let shares = [upper[0], upper[1], lower[0], lower[1]];
                let is_visible = shares.iter().any(|share| *share > VISIBLE_COVER);
                if is_visible
                    && (0..self.width as isize).contains(&x)
                    && (0..self.height as isize).contains(&y)
                {
                    self.mix_block(x as usize, y as usize, shares, mix);
                }
            }
        }
    }

    /// Four pixels share their chroma, so they change together.
    fn mix_block(&mut self, x: usize, y: usize, shares: [f32; 4], mix: impl Fn(Rgb, f32) -> Rgb) {
        let [luma, blue, red] = &mut self.planes;
        let u = &mut blue[y / 2 * self.strides[1] + x / 2];
        let v = &mut red[y / 2 * self.strides[2] + x / 2];
        let (mut u_sum, mut v_sum, mut count) = (0.0, 0.0, 0.0);
        for (corner, share) in shares.into_iter().enumerate() {
            let (x, y) = (x + corner % 2, y + corner / 2);
            if x < self.width && y < self.height {
                let pixel = &mut luma[y * self.strides[0] + x];
                let mixed = colour::to_yuv(mix(colour::from_yuv([*pixel, *u, *v]), share));
                *pixel = colour::code(mixed[0]);
                (u_sum, v_sum, count) = (u_sum + mixed[1], v_sum + mixed[2], count + 1.0);
            }
        }
        (*u, *v) = (colour::code(u_sum / count), colour::code(v_sum / count));
    }
}

/// The share of the exposure for which the disk covers each pixel of a box with even sides.
struct Cover {
    left: isize,
    top: isize,
    width: usize,
    shares: Vec<f32>,
}

impl Cover {
    /// Each slice of each instant marks only its two ends, and a running sum fills the rows, so
    /// the cost follows the streak's area rather than its length times the disk's. `None` if it
    /// never touches a frame of `size`.
    fn new(curve: &Curve, radius: f64, size: Point) -> Option<Self> {
        let instants = (2.0 * curve.length()).clamp(8.0, 1024.0) as usize;
        // From here on, pixel k reaches from k to k + 1.
        let touches = |at: &Point| {
            (-radius..size.x + radius).contains(&at.x) && (-radius..size.y + radius).contains(&at.y)
        };
        let centres = curve.samples(instants).map(|centre| centre + Point::new(0.5, 0.5));
        let centres =
            Some(Vec::from_iter(centres.filter(touches))).filter(|all| !all.is_empty())?;
        let extent = |along: fn(&Point) -> f64| {
            let low = centres.iter().map(along).fold(f64::MAX, f64::min);
            let high = centres.iter().map(along).fold(f64::MIN, f64::max);
            let first = (low - radius).floor() as isize & !1;
            (first, (((high + radius) as isize + 3 - first) as usize).next_multiple_of(2))
        };
        let ((left, width), (top, height)) = (extent(|p| p.x), extent(|p| p.y));
        let mut shares = vec![0.0; width * height];
        let slices_per_row = (LEAST_SLICES / (2.0 * radius)).ceil();
        let weight = 1.0 / (slices_per_row * instants as f64);
        for centre in centres {
            let Point { x, y } = centre - Point::new(left as f64, top as f64);
            let slice_at = |y: f64| (y * slices_per_row + 0.5) as usize;
            for slice in slice_at(y - radius)..slice_at(y + radius) {
                let level = (slice as f64 + 0.5) / slices_per_row;
                let half = (radius * radius - (level - y) * (level - y)).max(0.0).sqrt();
                let row = &mut shares[level as usize * width..][..width];
                for (end, step) in [(x - half, weight), (x + half, -weight)] {
                    let (column, past) = (end as usize, end - (end as usize) as f64);
                    row[column] += (step * (1.0 - past)) as f32;
                    row[column + 1] += (step * past) as f32;
                }
            }
        }
        for row in shares.chunks_mut(width) {
            (1..width).for_each(|column| row[column] += row[column - 1]);
        }
        Some(Self { left, top, width, shares })
    }
}
