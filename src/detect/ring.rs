//! Whether a thing moves with its surroundings. A hand takes its arm along, a letter its word, and a
//! door handle its door. What lies around a ball stays behind.

use std::array::from_fn;

use crate::scene::{TILE_SIDE, View};
use crate::{Point, Rect};

/// The ring is a square of three by three sectors, less the one that holds the thing itself.
const SECTORS: [[usize; 2]; 8] = [[0, 0], [1, 0], [2, 0], [2, 1], [2, 2], [1, 2], [0, 2], [0, 1]];
/// Samples along a side of a sector.
const SIDE: usize = (TILE_SIDE - 1) / 3;
/// A sector whose code values vary by no more than this is flat, and like no other.
const NOISE: f32 = 2.5;

type Sectors = [[f32; SIDE * SIDE]; SECTORS.len()];

/// The luma around a thing, from about two to six of its radii, with the thing in the middle.
#[derive(Debug, Clone, Default)]
pub struct Ring {
    /// At two levels, so that rings of much the same radius share one.
    levels: Vec<(usize, Sectors)>,
}

impl Ring {
    /// Around a thing of `radius`, which may lie anywhere.
    pub fn cut(view: &View, centre: Point, radius: f64) -> Self {
        let finer = (radius.max(1.0).log2() as usize).min(view.picture.levels() - 1);
        Self {
            levels: [finer, finer + 1].map(|level| (level, sectors(view, centre, level))).into(),
        }
    }

    /// The correlation of each sector with that of `other`, the highest first.
    pub fn correlations(&self, other: &Self) -> [f64; SECTORS.len()] {
        let shared = self.levels.iter().find_map(|(level, own)| {
            Some((own, &other.levels.iter().find(|other| other.0 == *level)?.1))
        });
        let Some((own, other)) = shared else { return Default::default() };
        let mut all =
            from_fn(|k| f64::from(own[k].iter().zip(&other[k]).map(|(a, b)| a * b).sum::<f32>()));
        all.sort_by(|a: &f64, b| b.total_cmp(a));
        all
    }
}

/// Each less its mean, and of length one unless it is flat.
fn sectors(view: &View, centre: Point, level: usize) -> Sectors {
    let first = |at: f64| ((at + 0.5) / f64::from(1 << level) - 1.5 * SIDE as f64).clamp(-1e5, 1e5);
    let ([x, y], side) = ([centre.x, centre.y].map(first), TILE_SIDE as u32);
    let area = Rect { x: x.floor() as i32, y: y.floor() as i32, width: side, height: side };
    let tile = view.picture_tile(view.picture.planes_for(1 << level)[0], area);
    let [right, down] = [x, y].map(|at| (at - at.floor()) as f32);
    let mix = |a: f32, b: f32, share: f32| a + share * (b - a);
    SECTORS.map(|[column, row]| {
        let samples: [f32; SIDE * SIDE] = from_fn(|k| {
            let (x, y) = (column * SIDE + k % SIDE, row * SIDE + k / SIDE);
            let along = |y: usize| mix(tile[y][x].into(), tile[y][x + 1].into(), right);
            mix(along(y), along(y + 1), down)
        });
        let mean = samples.iter().sum::<f32>() / samples.len() as f32;
        let energy: f32 =
            samples.iter().map(|sample| (sample - mean).powi(2) + NOISE * NOISE).sum();
        samples.map(|sample| (sample - mean) / energy.sqrt())
    })
}
