//! Camera motion and gain, from small textured patches of a key picture.

use nalgebra::{Matrix2, SMatrix, SVector, Vector2};

use super::Motion;
use crate::Point;
use crate::frame::BytePlane;
use crate::kernels::{Blend, kernels};

/// A patch's side in coarse samples.
const SIDE: usize = 16;
const AREA: usize = SIDE * SIDE;
/// Columns and rows of the grid that spreads patches over the frame.
const GRID: [usize; 2] = [8, 6];
/// Mean squared gradient, in code values, under which a patch shows only noise.
const MIN_TEXTURE: f32 = 3.0;
/// With fewer patches than this, the moving objects themselves could outvote the scene.
const MIN_PATCHES: usize = 10;
/// A patch matches if this much of its variance is explained.
const MIN_LIKENESS: f32 = 0.6;
const MAX_ITERATIONS: usize = 8;
/// Steps smaller than this, in samples, end the iteration.
const SETTLED: f64 = 0.04;
/// Turning or zooming by more than this between pictures is a failed fit.
const MAX_DISTORTION: f64 = 0.15;

#[derive(Debug)]
struct Patch {
    corner: [usize; 2],
    /// The samples less their mean.
    values: [f32; AREA],
    mean: f32,
    variance: f32,
    gradients: [[f32; AREA]; 2],
    /// Inner products of the gradients.
    structure: Matrix2<f64>,
}

/// What one patch says about a trial motion.
struct Vote {
    /// The patch's place, from -0.5 to 0.5 across the frame.
    place: Point,
    /// Its `structure`, scaled to trace 1 so that strong edges do not outvote weak ones.
    structure: Matrix2<f64>,
    /// `structure` times the shift that is still missing.
    pull: Vector2<f64>,
    /// That shift's length along the directions that the patch can see.
    miss: f64,
    likeness: f32,
    gain: f64,
}

/// The patches of a key picture.
#[derive(Debug, Default)]
pub struct Landmarks(Vec<Patch>);

/// A motion, and the share of patches that agree with it.
pub struct Registration {
    pub motion: Motion,
    pub support: f64,
}

impl Landmarks {
    /// Picks the patch with most texture in each cell of the grid.
    pub fn choose(luma: &BytePlane) -> Self {
        const MARGIN: usize = 4;
        const TRIES: usize = 3;
        let room = |length: usize| length.checked_sub(SIDE + 2 * MARGIN);
        let (Some(across), Some(down)) = (room(luma.width), room(luma.height)) else {
            return Self::default();
        };
        let best_in = |cell: usize| {
            let corners = (0..TRIES * TRIES).map(|k| {
                let (column, row) =
                    (cell % GRID[0] * TRIES + k % TRIES, cell / GRID[0] * TRIES + k / TRIES);
                [across * column / (GRID[0] * TRIES - 1), down * row / (GRID[1] * TRIES - 1)]
                    .map(|offset| MARGIN + offset)
            });
            Patch::new(luma, corners.max_by_key(|&corner| roughness(luma, corner))?)
        };
        Self((0..GRID[0] * GRID[1]).filter_map(best_in).collect())
    }

    /// Whether there is enough texture to follow the camera.
    pub fn suffice(&self) -> bool {
        self.0.len() >= MIN_PATCHES
    }

    /// Refines `motion`, from the key picture to the one whose coarse luma is `luma`.
    pub fn register(&self, luma: &BytePlane, black: u8, mut motion: Motion) -> Registration {
        let size = Point::new(luma.width as f64, luma.height as f64) * luma.step as f64;
        let mut support = 0.0;
        for _ in 0..MAX_ITERATIONS {
            let votes: Vec<Vote> =
                self.0.iter().filter_map(|patch| patch.vote(luma, black, &motion, size)).collect();
            let matching = || votes.iter().filter(|vote| vote.likeness > MIN_LIKENESS);
            support = matching().filter(|vote| vote.miss < 0.5).count() as f64
                / votes.len().max(MIN_PATCHES) as f64;
            motion.gain = median(matching().map(|vote| vote.gain)).unwrap_or(motion.gain);
            let Some(step) = consensus(&votes, size, luma.step as f64) else { break };
            if motion.then(&step).distortion() > MAX_DISTORTION {
                break;
            }
            motion = motion.then(&step);
            if step.reach(size) < SETTLED * luma.step as f64 {
                break;
            }
        }
        Registration { motion, support }
    }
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
        let (values, mean) = centred(read(x, y));
        let variance = kernels().dot(&values, &values);
        (structure.trace() as f32 > MIN_TEXTURE * AREA as f32).then_some(Self {
            corner,
            values,
            mean,
            variance,
            gradients,
            structure,
        })
    }

    fn vote(&self, luma: &BytePlane, black: u8, motion: &Motion, size: Point) -> Option<Vote> {
        let [x, y] = self.corner.map(|value| value as f64);
        let half = (SIDE - 1) as f64 / 2.0;
        let centre = luma.to_frame(x + half, y + half);
        let moved = Point::new(x, y) + motion.displacement(centre) / luma.step as f64;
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
        let trace = self.structure.trace();
        let structure = self.structure / trace;
        let pull =
            Vector2::from_fn(|axis, _| f64::from(dot(&self.gradients[axis], &error)) / trace);
        let missing = (structure + Matrix2::identity() * 0.02).try_inverse()? * pull;
        let lit = |mean: f32| f64::from(mean - f32::from(black)).max(1.0);
        Some(Vote {
            place: Point::new(centre.x / size.x - 0.5, centre.y / size.y - 0.5),
            structure,
            pull,
            miss: missing.dot(&pull).max(0.0).sqrt(),
            likeness: 1.0 - dot(&error, &error) / self.variance.max(1.0),
            gain: lit(mean) / lit(self.mean),
        })
    }
}

/// The small affine step that most votes ask for.
fn consensus(votes: &[Vote], size: Point, step: f64) -> Option<Motion> {
    /// Holds turning and zooming at zero where the patches cannot tell them.
    const DAMPING: f64 = 0.02;
    let tolerance = 1.5 * median(votes.iter().map(|vote| vote.miss))? + 0.02;
    let mut normal = SMatrix::<f64, 6, 6>::identity() * DAMPING;
    let mut right = SVector::<f64, 6>::zeros();
    for vote in votes {
        let Point { x, y } = vote.place;
        let basis = SMatrix::<f64, 2, 6>::new(1.0, x, y, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, x, y);
        let agreement = 1.0 / (1.0 + (vote.miss / tolerance).powi(2));
        let weight = agreement * agreement * f64::from(vote.likeness.clamp(0.1, 1.0)).powi(2);
        normal += basis.transpose() * vote.structure * basis * weight;
        right += basis.transpose() * vote.pull * weight;
    }
    let solution = normal.cholesky()?.solve(&right) * step;
    let [shift, per_x, per_y] = [0, 1, 2].map(|k| Point::new(solution[k], solution[k + 3]));
    let [right, down] = Motion::NONE.axes;
    Some(Motion {
        axes: [right + per_x / size.x, down + per_y / size.y],
        shift: shift - (per_x + per_y) * 0.5,
        gain: 1.0,
    })
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}
