//! Small textured patches of a key picture, and the motion and gain that take them to another.

use nalgebra::{Matrix2, Vector2};

use super::Motion;
use super::consensus::{Match, Poll, median};
use crate::frame::BytePlane;
use crate::kernels::{Blend, kernels};
use crate::{Homography, Point, Rect};

/// A patch's side in samples.
const SIDE: usize = 16;
const AREA: usize = SIDE * SIDE;
/// Columns and rows of the grid that spreads patches over the frame.
const GRID: [usize; 2] = [8, 6];
/// Mean squared gradient, in code values, under which a patch shows nothing, and under which it may
/// be grass or may be noise.
const MIN_TEXTURE: f64 = 0.3;
const FAINT_TEXTURE: f64 = 3.0;
/// The mean squared gradient at which a direction counts half, and the share of its whole gradient
/// that adds to that, as the jags of an edge are no texture.
const DOUBT: [f64; 2] = [0.5, 0.015];
/// With fewer patches than this, the moving objects themselves could outvote the scene.
const MIN_PATCHES: usize = 10;
/// So could one object if the patches spread over less than this share of the shorter side.
const MIN_SPREAD: f64 = 0.45;
/// A patch is found if this much of its variance is explained.
const MIN_LIKENESS: f32 = 0.5;
/// Steps towards a patch, and the length in samples of one that is the last.
const MAX_STEPS: usize = 5;
const SETTLED: f64 = 0.15;
/// Turning or zooming by more than this between pictures is a failed fit.
const MAX_DISTORTION: f64 = 0.25;

#[derive(Debug)]
struct Patch {
    corner: [usize; 2],
    /// The samples less their mean.
    values: [f32; AREA],
    mean: f32,
    variance: f32,
    gradients: [[f32; AREA]; 2],
    /// The sum of its squared gradients.
    texture: f64,
    /// From the pull of an error to the shift that removes it.
    compliance: Matrix2<f64>,
    /// See [`Match::weight`].
    weight: Matrix2<f64>,
}

/// The patches of a key picture.
#[derive(Debug, Default)]
pub struct Landmarks(Vec<Patch>);

/// A motion, and the share of patches that agree with it.
#[derive(Clone, Copy)]
pub struct Registration {
    pub motion: Motion,
    pub support: f64,
}

impl Landmarks {
    /// Picks the patch with most texture in each cell of a grid over the frame's `live` area.
    pub fn choose(luma: &BytePlane, live: Rect) -> Self {
        let area = live.shrunk_by(luma.step).intersection(luma.bounds());
        const MARGIN: usize = 4;
        const TRIES: usize = 3;
        let room = |length: usize| length.checked_sub(SIDE + 2 * MARGIN);
        let (Some(across), Some(down)) = (room(area.width as usize), room(area.height as usize))
        else {
            return Self::default();
        };
        let best_in = |cell: usize| {
            let corners = (0..TRIES * TRIES).map(|k| {
                let (column, row) =
                    (cell % GRID[0] * TRIES + k % TRIES, cell / GRID[0] * TRIES + k / TRIES);
                [
                    area.x as usize + MARGIN + across * column / (GRID[0] * TRIES - 1),
                    area.y as usize + MARGIN + down * row / (GRID[1] * TRIES - 1),
                ]
            });
            Patch::new(luma, corners.max_by_key(|&corner| roughness(luma, corner))?)
        };
        Self((0..GRID[0] * GRID[1]).filter_map(best_in).collect())
    }

    /// Refines `guess`, from the key picture to the one whose luma at this level is `luma`. `None`
    /// if too little of the scene has texture to tell.
    pub fn register(&self, luma: &BytePlane, black: u8, guess: Motion) -> Option<Registration> {
        let step = luma.step as f64;
        let size = Point::new(luma.width as f64, luma.height as f64) * step;
        let (mut poll, mut gains, mut voters) =
            (Poll { matches: Vec::new(), size, step }, Vec::new(), 0.0);
        let lit = |mean: f32| f64::from(mean - f32::from(black)).max(1.0);
        let (mut left, mut right) = (size.x, 0.0);
        for patch in &self.0 {
            let Some((found, glimpse)) = patch.find(luma, &guess.map) else { continue };
            let is_found = glimpse.likeness > MIN_LIKENESS;
            // Noise is never found again, which says nothing against a motion.
            if is_found || patch.texture > FAINT_TEXTURE * AREA as f64 {
                voters += poll.say(&found);
                (left, right) = (found.from.x.min(left), found.from.x.max(right));
            }
            if is_found {
                poll.matches.push(found);
                gains.push(lit(glimpse.mean) / lit(patch.mean));
            }
        }
        if voters < MIN_PATCHES as f64 || right - left < MIN_SPREAD * size.x.min(size.y) {
            return None;
        }
        let (map, agreeing) = poll.consensus(guess.map);
        let motion = Motion { map, gain: median(gains.into_iter()).unwrap_or(guess.gain) };
        Some(match motion.distortion(size * 0.5) < MAX_DISTORTION {
            true => Registration { motion, support: agreeing / voters },
            false => Registration { motion: guess, support: 0.0 },
        })
    }
}

/// How a patch compares with one place in a picture.
struct Glimpse {
    /// The shift towards a better place, in samples.
    step: Point,
    /// The share of its variance that is explained.
    likeness: f32,
    mean: f32,
}

/// Texture in the weaker direction counts most, as an edge alone cannot place a patch.
fn roughness(luma: &BytePlane, [x, y]: [usize; 2]) -> u32 {
    let row = |x: usize, y: usize| &luma.row(y)[x..x + SIDE];
    let distance =
        |a: &[u8], b: &[u8]| a.iter().zip(b).map(|(a, b)| u32::from(a.abs_diff(*b))).sum::<u32>();
    let (mut across, mut down) = (0, 0);
    for y in (y..y + SIDE).step_by(2) {
        across += distance(row(x, y), row(x + 2, y));
        down += distance(row(x, y), row(x, y + 2));
    }
    across + down + 2 * across.min(down)
}

/// The values less their mean, and that mean.
fn centred(mut values: [f32; AREA]) -> ([f32; AREA], f32) {
    let mean = kernels().dot(&values, &[1.0 / AREA as f32; AREA]);
    values.iter_mut().for_each(|value| *value -= mean);
    (values, mean)
}

impl Patch {
    fn new(luma: &BytePlane, corner @ [x, y]: [usize; 2]) -> Option<Self> {
        let read = |x: usize, y: usize| {
            let mut values = [0.0; AREA];
            for (k, out) in values.chunks_exact_mut(SIDE).enumerate() {
                out.iter_mut()
                    .zip(&luma.row(y + k)[x..x + SIDE])
                    .for_each(|(out, &v)| *out = v.into());
            }
            values
        };
        let slope = |after: [f32; AREA], before: [f32; AREA]| {
            centred(std::array::from_fn(|k| 0.5 * (after[k] - before[k]))).0
        };
        let gradients =
            [slope(read(x + 1, y), read(x - 1, y)), slope(read(x, y + 1), read(x, y - 1))];
        let structure =
            Matrix2::from_fn(|i, j| f64::from(kernels().dot(&gradients[i], &gradients[j])));
        let texture = structure.trace();
        let inverse = |damping: f64| (structure + Matrix2::identity() * damping).try_inverse();
        let weight = structure * inverse(DOUBT[0] * AREA as f64 + DOUBT[1] * texture)?;
        // An edge says nothing of a shift along itself.
        let compliance = inverse(0.002 * texture)?;
        let (values, mean) = centred(read(x, y));
        let variance = kernels().dot(&values, &values);
        (texture > MIN_TEXTURE * AREA as f64).then_some(Self {
            corner,
            values,
            mean,
            variance,
            gradients,
            texture,
            compliance,
            weight,
        })
    }

    /// Lucas and Kanade's search, from where `guess` puts it. `None` if that is outside the frame.
    fn find(&self, luma: &BytePlane, guess: &Homography) -> Option<(Match, Glimpse)> {
        let ([x, y], step) = (self.corner.map(|value| value as f64), luma.step as f64);
        let (corner, half) = (Point::new(x, y), (SIDE - 1) as f64 / 2.0);
        let from = luma.to_frame(x + half, y + half);
        let mut shift = (guess.carry(from) - from) / step;
        let mut glimpse = self.glimpse(luma, corner + shift)?;
        for _ in 1..MAX_STEPS {
            let moves_on = glimpse.step.length() > SETTLED;
            let Some(next) =
                moves_on.then(|| self.glimpse(luma, corner + shift + glimpse.step)).flatten()
            else {
                break;
            };
            shift += std::mem::replace(&mut glimpse, next).step;
        }
        Some((
            Match { from, to: from + (shift + glimpse.step) * step, weight: self.weight },
            glimpse,
        ))
    }

    fn glimpse(&self, luma: &BytePlane, moved: Point) -> Option<Glimpse> {
        let fits = |at: f64, length: usize| at >= 0.0 && at < (length - SIDE) as f64;
        if !fits(moved.x, luma.width) || !fits(moved.y, luma.height) {
            return None;
        }
        let mut bytes = [0; AREA];
        let blend = Blend::new(moved.x.fract(), moved.y.fract(), 1.0, 0);
        kernels().blend(
            luma.block(moved.x as usize, moved.y as usize),
            blend,
            SIDE,
            SIDE,
            &mut bytes,
        );
        let (seen, mean) = centred(bytes.map(f32::from));
        let dot = |a: &[f32; AREA], b: &[f32; AREA]| kernels().dot(a, b);
        let variance = dot(&seen, &seen).max(1.0);
        let contrast = (self.variance / variance).sqrt();
        let error = std::array::from_fn(|k| self.values[k] - contrast * seen[k]);
        let pull = Vector2::from_fn(|axis, _| f64::from(dot(&self.gradients[axis], &error)));
        let step = self.compliance * pull;
        let likeness = 1.0 - dot(&error, &error) / self.variance.max(1.0);
        Some(Glimpse { step: Point::new(step.x, step.y), likeness, mean })
    }
}
