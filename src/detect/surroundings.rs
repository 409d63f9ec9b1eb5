//! What goes on around a streak. A ball flies alone; a shoe, a mirror or a letter has company that
//! moves with it.

use super::patch::{Scale, WIDE_LEVELS};
use super::{CELLS, Patch, Site};
use crate::Point;

/// In code values; noise and a shaking camera stay under it.
const CHANGED: u8 = 10;
/// Luma samples along a side of the part of a patch that is read.
const SIDE: usize = 2 * CELLS - 2;
/// Samples from the middle that may show the object itself: in the site's scale and the wide one.
const OWN: [f64; 2] = [4.5, 2.0];
/// Gradients whose squares sum to less than this say little of any flow.
const FLAT: f64 = 1500.0;

/// As a patch shows them.
#[derive(Debug, Clone, Copy, Default)]
pub struct Surroundings {
    /// The share that has changed since both neighbouring pictures. A player who reaches for the
    /// ball makes it high.
    pub activity: f64,
    /// The share that differs from the background, close by and further out.
    pub cover: [f64; 2],
    /// How far that has moved since the picture before, in pixels, if it is no more than a few radii.
    pub flow: Point,
}

/// A luma sample of the picture (0), or of its difference from the background (1) or from a
/// neighbour (2 and 3).
fn luma(cells: &Scale, image: usize, x: usize, y: usize) -> i8 {
    let (x, y) = (x + 1, y + 1);
    cells[y / 2][x / 2][4 * image + 2 * (y % 2) + x % 2]
}

/// Whether a sample of a scale lies around the object.
fn is_around(scale: usize, x: usize, y: usize) -> bool {
    // In half samples.
    let from_middle = |at: usize| (2 * at).abs_diff(SIDE - 1).pow(2);
    from_middle(x) + from_middle(y) > (2.0 * OWN[scale]).powi(2) as usize
}

/// The share of those samples in which all of `images` have changed.
fn changed_share<const N: usize>(patch: &Patch, scale: usize, images: [usize; N]) -> f64 {
    let (mut changed, mut all) = (0_u32, 0_u32);
    for y in 0..SIDE {
        for x in 0..SIDE {
            let size = |image| luma(&patch.0[1 + scale], image, x, y).unsigned_abs();
            let counts = is_around(scale, x, y);
            changed += u32::from(images.iter().fold(counts, |all, &k| all & (size(k) > CHANGED)));
            all += u32::from(counts);
        }
    }
    f64::from(changed) / f64::from(all)
}

impl Surroundings {
    /// `patch` is that of `site`.
    pub fn of(patch: &Patch, site: Site) -> Self {
        Self {
            activity: changed_share(patch, 1, [2, 3]),
            cover: std::array::from_fn(|scale| changed_share(patch, scale, [1])),
            flow: flow(&patch.0[2]) * f64::from(1 << (site.level + WIDE_LEVELS)),
        }
    }
}

/// Lucas and Kanade's, in samples, of what is not background.
fn flow(cells: &Scale) -> Point {
    let at = |image: usize, x: usize, y: usize| f64::from(luma(cells, image, x, y));
    // Half way between the two pictures.
    let between = |x: usize, y: usize| at(0, x, y) - 0.5 * at(2, x, y);
    let (mut xx, mut xy, mut yy, mut pull) = (FLAT, 0.0, FLAT, Point::default());
    let inner = (1..SIDE - 1).flat_map(|y| (1..SIDE - 1).map(move |x| (x, y)));
    for (x, y) in inner.filter(|&(x, y)| is_around(1, x, y)) {
        if at(1, x, y).abs().max(at(2, x, y).abs()) > f64::from(CHANGED) {
            let slope = Point::new(
                between(x + 1, y) - between(x - 1, y),
                between(x, y + 1) - between(x, y - 1),
            ) * 0.5;
            (xx, xy, yy) = (xx + slope.x * slope.x, xy + slope.x * slope.y, yy + slope.y * slope.y);
            pull += slope * -at(2, x, y);
        }
    }
    Point::new(yy * pull.x - xy * pull.y, xx * pull.y - xy * pull.x) / (xx * yy - xy * xy)
}
