//! The homography that most patches ask for.

use nalgebra::{Matrix2, Matrix3, SMatrix, SVector, Vector2};

use crate::{Homography, Point};

/// The error of one patch's shift, in samples, and the most by which one that agrees is out.
const PATCH_ERROR: f64 = 0.08;
const TOLERANCE: f64 = 0.5;
/// Holds a step at zero where the patches cannot tell it.
const DAMPING: f64 = 0.003;
/// If fewer than this share agree with the guess, so many other maps are drawn from three patches.
const CLEAR_MAJORITY: f64 = 0.75;
const TRIALS: usize = 30;
/// Rounds of reweighting, and the change in samples that ends them.
const ROUNDS: usize = 5;
const SETTLED: f64 = 0.04;
/// A camera stands still unless a motion explains this many patches more.
const MIN_GAIN: f64 = 1.5;

/// Across, down, zoom, roll, two of shear and two of perspective, from the middle of the frame and
/// in widths of it.
type Parameters = SVector<f64, 8>;

/// Where one patch was found.
pub struct Match {
    /// In the key picture and in this one, in pixels.
    pub from: Point,
    pub to: Point,
    /// How well it shows a shift in each direction, from 0 to 1. The cap keeps strong edges from
    /// outvoting weak ones.
    pub weight: Matrix2<f64>,
}

/// The matches in one frame.
pub struct Poll {
    pub matches: Vec<Match>,
    /// Of the frame, and of a sample, in pixels.
    pub size: Point,
    pub step: f64,
}

impl Poll {
    /// The map that most matches agree with, and their [say](Self::say). Players and graphics have maps of
    /// their own, so a mean of all will not do.
    pub fn consensus(&self, guess: Homography) -> (Homography, f64) {
        let (count, mut best) = (self.matches.len(), guess);
        if (self.agreeing(&guess).count() as f64) < CLEAR_MAJORITY * count as f64 {
            let mut random = fastrand::Rng::with_seed(0);
            let drawn = (0..TRIALS).filter_map(|_| {
                self.through([(); 3].map(|()| &self.matches[random.usize(..count)]), &guess)
            });
            let rated = drawn.chain([guess]).map(|map| (self.discord(&map), map));
            best = rated.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(guess, |(_, map)| map);
        }
        for _ in 0..ROUNDS {
            let Some(next) = self.improve(&best) else { break };
            let change = std::mem::replace(&mut best, next).inverse().then(&next);
            if change.reach(self.size) < SETTLED * self.step {
                break;
            }
        }
        if self.discord(&Homography::IDENTITY) < self.discord(&best) + MIN_GAIN {
            best = Homography::IDENTITY;
        }
        (best, self.agreeing(&best).map(|(seen, _)| self.say(seen)).sum())
    }

    /// About 1 on average, and less in the middle of the picture, where the players are.
    pub fn say(&self, seen: &Match) -> f64 {
        0.5 + 2.0 * (seen.from.x / self.size.x - 0.5).abs()
    }

    /// The shift that `map` still lacks at a match, in samples, and its square along the directions
    /// that the patch can see.
    fn miss(&self, map: &Homography, seen: &Match) -> (Vector2<f64>, f64) {
        let Point { x, y } = (seen.to - map.carry(seen.from)) / self.step;
        let shift = Vector2::new(x, y);
        (shift, shift.dot(&(seen.weight * shift)).max(0.0))
    }

    /// The matches that agree with `map`, each with its miss.
    fn agreeing(&self, map: &Homography) -> impl Iterator<Item = (&Match, f64)> {
        let misses = self.matches.iter().map(move |seen| (seen, self.miss(map, seen).1.sqrt()));
        misses.filter(|(_, miss)| *miss < TOLERANCE)
    }

    /// Each match counts from 0, if it agrees exactly, to its say.
    fn discord(&self, map: &Homography) -> f64 {
        self.matches
            .iter()
            .map(|seen| {
                self.say(seen) * (self.miss(map, seen).1 / (TOLERANCE * TOLERANCE)).min(1.0)
            })
            .sum()
    }

    /// `guess`, shifted, zoomed and rolled to fit `three`.
    fn through(&self, three: [&Match; 3], guess: &Homography) -> Option<Homography> {
        self.stepped::<4>(guess, three.into_iter().map(|seen| (seen, 1.0)))
    }

    fn improve(&self, map: &Homography) -> Option<Homography> {
        let usual = 2.0 * median(self.agreeing(map).map(|(_, miss)| miss))? + 0.02;
        let weight = |seen| (1.0 + self.miss(map, seen).1 / (usual * usual)).powi(-2);
        self.stepped::<8>(map, self.matches.iter().map(|seen| (seen, weight(seen))))
    }

    /// `map` after a Gauss-Newton step in its first `FREE` parameters.
    fn stepped<'a, const FREE: usize>(
        &self,
        map: &Homography,
        weighted: impl Iterator<Item = (&'a Match, f64)>,
    ) -> Option<Homography> {
        let Point { x: width, y: height } = self.size;
        let centring =
            Homography([1.0, 0.0, -0.5 * width, 0.0, 1.0, -0.5 * height, 0.0, 0.0, width]);
        let (samples, back) = (width / self.step, centring.inverse());
        let mut now = parameters(&back.then(map).then(&centring)) * samples;
        let stiffness = stiffness(&now).fixed_view::<FREE, FREE>(0, 0).into_owned();
        let mut normal = stiffness + SMatrix::<f64, FREE, FREE>::identity() * DAMPING;
        let mut right = -stiffness * now.fixed_rows::<FREE>(0);
        for (seen, weight) in weighted {
            let Point { x, y } = (seen.from - self.size * 0.5) / width;
            let terms =
                [[1.0, 0.0, x, -y, x, y, x * x, x * y], [0.0, 1.0, y, x, -y, x, x * y, y * y]];
            let basis = SMatrix::<f64, 2, FREE>::from_fn(|axis, k| terms[axis][k]);
            let pulls = basis.transpose() * (seen.weight * weight);
            normal += pulls * basis;
            right += pulls * self.miss(map, seen).0;
        }
        let mut free = now.fixed_rows_mut::<FREE>(0);
        free += normal.cholesky()?.solve(&right);
        Some(centring.then(&homography(&(now / samples))).then(&back))
    }
}

/// A camera that turns hardly shears the picture, and changes its perspective only along the way
/// that it turns. That holds the corners where no patch does, and keeps a fixed camera's still.
fn stiffness(now: &Parameters) -> SMatrix<f64, 8, 8> {
    let (shift, roll) = (Point::new(now[0], now[1]), now[3].abs());
    let firmness = |spread: f64| (PATCH_ERROR / spread).powi(2);
    let mut stiffness = SMatrix::<f64, 8, 8>::zeros();
    let shear = firmness(0.1 + 0.01 * shift.length() + 0.3 * roll);
    (stiffness[(4, 4)], stiffness[(5, 5)]) = (shear, shear);
    let perspective = [1.0, 0.02].map(|share| firmness(0.1 + share * shift.length()));
    stiffness.fixed_view_mut::<2, 2>(6, 6).copy_from(&shift.unit().stretch(perspective));
    stiffness
}

fn parameters(centred: &Homography) -> Parameters {
    let [a, b, x, c, d, y, g, h, _] = centred.0.map(|value| value / centred.0[8]);
    [x, y, 0.5 * (a + d) - 1.0, 0.5 * (c - b), 0.5 * (a - d), 0.5 * (b + c), -g, -h].into()
}

fn homography(parameters: &Parameters) -> Homography {
    let [x, y, zoom, roll, stretch, skew, g, h] = (*parameters).into();
    let (across, down) = (1.0 + zoom + stretch, 1.0 + zoom - stretch);
    Homography::from_matrix(Matrix3::new(across, skew - roll, x, skew + roll, down, y, -g, -h, 1.0))
}

pub fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}
