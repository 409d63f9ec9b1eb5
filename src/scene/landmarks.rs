//! Small textured patches of a key picture, and the motion and gain that take them to another.

use nalgebra::{Matrix2, Vector2};

use super::Motion;
use super::consensus::{Match, Poll, median};
use crate::frame::BytePlane;
use crate::kernels::{Blend, Block, SQUARE_SIDE as SIDE, Square, kernels};
use crate::{Homography, Picture, Point, Rect};

/// A patch's samples.
const AREA: usize = SIDE * SIDE;
/// The product with this is a patch's sum.
const ONES: Square = [1; AREA];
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
const MIN_LIKENESS: f64 = 0.5;
/// Steps towards a patch, and the length in samples of one that is the last.
const MAX_STEPS: usize = 5;
const SETTLED: f64 = 0.15;
/// A fixed camera is checked on one patch in so many.
const SPOT_CHECK: usize = 3;
/// It has not moved if they are within this many samples of their places, so many of them.
const UNMOVED: (f64, usize) = (0.06, 13);
/// Turning or zooming by more than this between pictures is a failed fit.
const MAX_DISTORTION: f64 = 0.25;

#[derive(Debug)]
struct Patch {
    corner: [usize; 2],
    /// The samples, and their central differences across and down.
    squares: [Square; 3],
    /// Of each of those.
    means: [f64; 3],
    /// The product of each with the samples, both less their means.
    overlaps: [f64; 3],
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
        let whole = luma.block(0, 0);
        let best_in = |cell: usize| {
            let corners = (0..TRIES * TRIES).map(|k| {
                let (column, row) =
                    (cell % GRID[0] * TRIES + k % TRIES, cell / GRID[0] * TRIES + k / TRIES);
                [
                    area.x as usize + MARGIN + across * column / (GRID[0] * TRIES - 1),
                    area.y as usize + MARGIN + down * row / (GRID[1] * TRIES - 1),
                ]
            });
            Patch::new(whole, corners.max_by_key(|&[x, y]| roughness(whole.onwards(x, y)))?)
        };
        let mut patches = Vec::with_capacity(GRID[0] * GRID[1]);
        patches.extend((0..GRID[0] * GRID[1]).filter_map(best_in));
        Self(patches)
    }

    /// Refines `guess`, from the key picture to `picture`, after so many `halvings` of both. `None`
    /// if too little of the scene has texture to tell.
    pub fn register(
        &self,
        picture: &Picture,
        halvings: usize,
        guess: Motion,
    ) -> Option<Registration> {
        let (mut luma, black) = (Luma::new(picture, halvings), picture.neutral(0));
        let step = luma.step;
        let size = Point::new(luma.bounds.width.into(), luma.bounds.height.into()) * step;
        if guess.map.reach(size) < SETTLED * step
            && let Some(gain) = self.gain_if_fixed(&mut luma, black)
        {
            return Some(Registration { motion: Motion { gain, ..Motion::NONE }, support: 1.0 });
        }
        let (mut poll, mut gains, mut voters) = (
            Poll { matches: Vec::with_capacity(self.0.len()), size, step },
            Vec::with_capacity(self.0.len()),
            0.0,
        );
        let (mut left, mut right) = (size.x, 0.0);
        for patch in &self.0 {
            let Some((found, glimpse)) = patch.find(&mut luma, &guess.map) else { continue };
            let is_found = glimpse.likeness > MIN_LIKENESS;
            // Noise is never found again, which says nothing against a motion.
            if is_found || patch.texture > FAINT_TEXTURE * AREA as f64 {
                voters += poll.say(&found);
                (left, right) = (found.from.x.min(left), found.from.x.max(right));
            }
            if is_found {
                poll.matches.push(found);
                gains.push(patch.gain(&glimpse, black));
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

    /// `None` unless nearly all of a few patches are just where they were.
    fn gain_if_fixed(&self, luma: &mut Luma<'_>, black: u8) -> Option<f64> {
        let gains = Vec::from_iter(self.0.iter().step_by(SPOT_CHECK).filter_map(|patch| {
            let [x, y] = patch.corner.map(|at| at as f64);
            let seen = patch.glimpse(luma, Point::new(x, y))?;
            (seen.likeness > MIN_LIKENESS && seen.step.length() < UNMOVED.0)
                .then(|| patch.gain(&seen, black))
        }));
        (gains.len() >= UNMOVED.1).then(|| median(gains.into_iter()))?
    }
}

/// One level of the picture that patches are sought in.
struct Luma<'a> {
    picture: &'a Picture,
    plane: usize,
    bounds: Rect,
    step: f64,
    scratch: BytePlane,
}

impl<'a> Luma<'a> {
    fn new(picture: &'a Picture, halvings: usize) -> Self {
        let plane = picture.planes_for(1 << halvings)[0];
        let (bounds, step) = (picture.planes.bounds(plane), picture.planes.step(plane) as f64);
        Self { picture, plane, bounds, step, scratch: BytePlane::default() }
    }

    /// The square whose first sample is at `corner`, unless it reaches outside.
    fn square(&mut self, corner: Point) -> Option<Square> {
        let fits = |at: f64, length: u32| at >= 0.0 && at < f64::from(length) - SIDE as f64;
        if !fits(corner.x, self.bounds.width) || !fits(corner.y, self.bounds.height) {
            return None;
        }
        let (x, y, side) = (corner.x as i32, corner.y as i32, SIDE as u32 + 1);
        let area = Rect { x, y, width: side, height: side };
        let blend = Blend::new(corner.x - f64::from(x), corner.y - f64::from(y));
        let mut square = [0; AREA];
        kernels().blend(
            self.picture.planes.part(self.plane, area, &mut self.scratch),
            blend,
            &mut square,
        );
        Some(square)
    }
}

/// How a patch compares with one place in a picture.
struct Glimpse {
    /// The shift towards a better place, in samples.
    step: Point,
    /// The share of its variance that is explained.
    likeness: f64,
    mean: f64,
}

/// Texture in the weaker direction counts most, as an edge alone cannot place a patch.
fn roughness(patch: Block<'_>) -> u32 {
    let [across, down] = kernels().roughness(patch);
    across + down + 2 * across.min(down)
}

/// The product of two squares less their `means`, from that of the squares themselves.
fn centred(product: i32, means: [f64; 2]) -> f64 {
    f64::from(product) - AREA as f64 * means[0] * means[1]
}

impl Patch {
    fn new(luma: Block<'_>, corner @ [x, y]: [usize; 2]) -> Option<Self> {
        let mut squares = [[0; AREA]; 3];
        kernels().slopes(luma.onwards(x - 1, y - 1), &mut squares);
        let [values, across, down] = &squares;
        let sums =
            squares.each_ref().map(|own| kernels().overlaps(own, [values, across, down, &ONES]));
        let means = sums.map(|[.., sum]| f64::from(sum) / AREA as f64);
        let product = |i: usize, j: usize| centred(sums[i][j], [means[i], means[j]]);
        // A central difference is twice the gradient.
        let structure = Matrix2::from_fn(|i, j| 0.25 * product(i + 1, j + 1));
        let texture = structure.trace();
        let inverse = |damping: f64| (structure + Matrix2::identity() * damping).try_inverse();
        let weight = structure * inverse(DOUBT[0] * AREA as f64 + DOUBT[1] * texture)?;
        // An edge says nothing of a shift along itself.
        let compliance = inverse(0.002 * texture)?;
        (texture > MIN_TEXTURE * AREA as f64).then_some(Self {
            corner,
            squares,
            means,
            overlaps: [0, 1, 2].map(|k| product(k, 0)),
            texture,
            compliance,
            weight,
        })
    }

    fn gain(&self, seen: &Glimpse, black: u8) -> f64 {
        let lit = |mean: f64| (mean - f64::from(black)).max(1.0);
        lit(seen.mean) / lit(self.means[0])
    }

    /// Lucas and Kanade's search, from where `guess` puts it. `None` if that is outside the frame.
    fn find(&self, luma: &mut Luma<'_>, guess: &Homography) -> Option<(Match, Glimpse)> {
        let ([x, y], step) = (self.corner.map(|value| value as f64), luma.step);
        let (corner, half) = (Point::new(x, y), (SIDE - 1) as f64 / 2.0);
        let from = Point::new(x + half + 0.5, y + half + 0.5) * step - Point::new(0.5, 0.5);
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

    fn glimpse(&self, luma: &mut Luma<'_>, corner: Point) -> Option<Glimpse> {
        let seen = luma.square(corner)?;
        let [values, across, down] = &self.squares;
        let [products @ .., squared, sum] =
            kernels().overlaps(&seen, [values, across, down, &seen, &ONES]);
        let mean = f64::from(sum) / AREA as f64;
        let (own, variance) = (self.overlaps[0], centred(squared, [mean; 2]));
        let contrast = (own / variance.max(1.0)).sqrt();
        let alike = |k: usize| contrast * centred(products[k], [self.means[k], mean]);
        let pull = Vector2::from_fn(|axis, _| 0.5 * (self.overlaps[axis + 1] - alike(axis + 1)));
        let (step, error) =
            (self.compliance * pull, own - 2.0 * alike(0) + contrast * contrast * variance);
        Some(Glimpse {
            step: Point::new(step.x, step.y),
            likeness: 1.0 - error / own.max(1.0),
            mean,
        })
    }
}
