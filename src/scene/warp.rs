//! Moves a sample onto the picture that it is the background of.

use super::Motion;
use crate::frame::BytePlane;
use crate::kernels::{Warp, kernels};
use crate::{Picture, Point, Rect};

/// The width and height, in samples, of a part that one affine map serves to a fraction of a sample.
pub const PART: [usize; 2] = [128, 32];

/// Samples beyond the corners of a part that the warp may read.
const MARGIN: f64 = 4.0;

/// A picture that another's background is made from.
#[derive(Debug, Clone)]
pub struct Sample {
    pub picture: std::sync::Arc<Picture>,
    /// From the other picture to this one.
    pub motion: Motion,
}

impl Sample {
    /// Writes what it shows of `part` of the other picture's `plane` into `out`, whose rows are as
    /// wide as that part. Only what lies in the frame's `live` area moves. Where it shows nothing,
    /// `fill` has to write `out` first.
    pub fn show(
        &self,
        plane: usize,
        part: Rect,
        live: Rect,
        out: &mut [u8],
        fill: impl FnOnce(&mut [u8]),
    ) {
        self.show_from(None, (plane, part, live), out, fill);
    }

    /// The same of a `substitute` for that plane of its picture.
    pub fn show_from(
        &self,
        substitute: Option<&BytePlane>,
        (plane, part, live): (usize, Rect, Rect),
        out: &mut [u8],
        fill: impl FnOnce(&mut [u8]),
    ) {
        let (planes, step) = (&self.picture.planes, self.picture.planes.step(plane));
        let live = live.shrunk_by(step).intersection(planes.bounds(plane));
        let (moving, half) = (part.intersection(live), Point::new(0.5, 0.5));
        let from = |x: f64, y: f64| {
            let sample = Point::new(f64::from(moving.x) + x, f64::from(moving.y) + y);
            (self.motion.map.carry((sample + half) * step as f64 - half) + half) / step as f64
                - half
        };
        let (width, height) = (f64::from(moving.width), f64::from(moving.height));
        let corners @ [a, b, c, d] =
            [from(0.0, 0.0), from(width, 0.0), from(0.0, height), from(width, height)];
        let is_shown = |at: &Point| {
            (1.0..f64::from(live.width) - 1.0).contains(&(at.x - f64::from(live.x)))
                && (1.0..f64::from(live.height) - 1.0).contains(&(at.y - f64::from(live.y)))
        };
        if moving != part || !corners.iter().all(is_shown) {
            fill(out);
        }
        let read = Rect::around(corners, MARGIN).intersection(live);
        if moving.is_empty() || read.is_empty() {
            return;
        }
        let (across, down) = ((b + d - a - c) / (2.0 * width), (c + d - a - b) / (2.0 * height));
        let middle = from(0.5 * width, 0.5 * height) * 0.5 + (a + b + c + d) * 0.125;
        let origin = middle
            - (across * width + down * height) * 0.5
            - Point::new(read.x.into(), read.y.into());
        let size = [read.width, read.height].map(|side| side as usize);
        let warp = Warp::new(
            [origin, across, down].map(|at| [at.x, at.y]),
            size,
            1.0 / self.motion.gain,
            self.picture.neutral(plane),
        );
        let stride = part.width as usize;
        let start = (moving.y - part.y) as usize * stride + (moving.x - part.x) as usize;
        let out = &mut out[start..][..extent(moving, stride)];
        let mut scratch = BytePlane::default();
        kernels().warp(
            match substitute {
                Some(whole) => whole.block(read.x as usize, read.y as usize),
                None => planes.part(plane, read, &mut scratch),
            },
            warp,
            moving.width as usize,
            stride,
            out,
        );
    }
}

/// Bytes from the first of `area` to its last, in rows that are `stride` apart.
pub fn extent(area: Rect, stride: usize) -> usize {
    (area.height as usize - 1) * stride + area.width as usize
}
