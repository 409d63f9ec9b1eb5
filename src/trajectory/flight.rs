//! One smooth curve through the paths of several frames.
//!
//! A flight is a polynomial about the time of interest. Each higher derivative is expected to be
//! smaller than the last by a factor, the roughness, so that a lob is smoothed over many frames
//! and a ball on a string over few.

use nalgebra::{Cholesky, Const, SMatrix, SVector};

use crate::Point;
use crate::fit::{Covariance, Path};

/// Position and its first four derivatives.
const TERMS: usize = 5;

type Terms = SVector<f64, { 2 * TERMS }>;
type TermMatrix = SMatrix<f64, { 2 * TERMS }, { 2 * TERMS }>;
/// The x and y of a path's mean, chord and bend.
type Controls = SVector<f64, 6>;
/// A column of factors on the terms for each control.
type Design = SMatrix<f64, { 2 * TERMS }, 6>;

/// A smooth path, seen between two times.
#[derive(Debug, Clone, Copy)]
pub struct Segment {
    /// In ticks from the flight's origin.
    pub span: [f64; 2],
    pub path: Path,
    pub covariance: Covariance,
}

/// What sets the scale of a flight's priors.
#[derive(Debug, Clone, Copy)]
pub struct Pace {
    /// In pixels a tick.
    pub speed: f64,
    /// In radians a tick, if the flight were a circle.
    pub roughness: f64,
}

#[derive(Debug, Clone)]
pub struct Flight {
    terms: Terms,
    /// Of the inverse of their covariance.
    factors: Cholesky<f64, Const<{ 2 * TERMS }>>,
    /// The log-likelihood of the segments, but for a constant.
    pub evidence: f64,
}

impl Flight {
    pub fn fit(segments: &[Segment], pace: Pace) -> Option<Self> {
        /// Gravity bends even the smoothest flight by up to this share of its speed in a tick.
        const GRAVITY: f64 = 0.2;
        let Pace { speed, roughness } = pace;
        let spreads = [1e4, 10.0, roughness.max(GRAVITY), roughness.powi(2), roughness.powi(3)];
        let mut normal =
            TermMatrix::from_diagonal(&Terms::from_fn(|k, _| (spreads[k / 2] * speed).powi(-2)));
        let mut right = Terms::zeros();
        let mut surprise = -normal.diagonal().product().ln();
        // About one of the segments, so that the sums stay small.
        let centre = segments.last()?.path.mean();
        for segment in segments {
            let noise = (segment.covariance + slack(segment, pace)).cholesky()?;
            let seen = values(&segment.path.moved(-centre, Point::default()));
            let (design, seen) = whitened(noise.l_dirty(), design(segment.span), seen);
            for (row, seen) in design.column_iter().zip(&seen) {
                normal += row * row.transpose();
                right += row * *seen;
            }
            surprise += seen.norm_squared() + noise.determinant().ln();
        }
        let factor = normal.cholesky()?;
        let mut terms = factor.solve(&right);
        surprise += factor.determinant().ln() - terms.dot(&right);
        (terms[0], terms[1]) = (terms[0] + centre.x, terms[1] + centre.y);
        Some(Self { terms, factors: factor, evidence: -0.5 * surprise })
    }

    /// The position `ticks` after the origin.
    pub fn at(&self, ticks: f64) -> Point {
        self.derivative(0, ticks)
    }

    /// The standard deviation of the position at the origin.
    pub fn spread(&self) -> f64 {
        [0, 1].map(|k| self.factors.solve(&Terms::ith(k, 1.0))[k]).iter().sum::<f64>().sqrt()
    }

    pub fn velocity(&self, ticks: f64) -> Point {
        self.derivative(1, ticks)
    }

    fn derivative(&self, order: usize, ticks: f64) -> Point {
        let term = |k: usize| Point::new(self.terms[2 * k], self.terms[2 * k + 1]);
        (order..TERMS)
            .zip(powers(ticks))
            .fold(Point::default(), |sum, (k, power)| sum + term(k) * power)
    }
}

/// tᵏ / k!
fn powers(t: f64) -> [f64; TERMS] {
    [1.0, t, t * t / 2.0, t * t * t / 6.0, t * t * t * t / 24.0]
}

fn values(path: &Path) -> Controls {
    let [mean, chord, bend] = path.controls;
    SVector::from([mean.x, mean.y, chord.x, chord.y, bend.x, bend.y])
}

/// Divides a design and what was seen by the lower triangle of `noise`, one control after the other.
fn whitened(noise: &Covariance, mut design: Design, mut seen: Controls) -> (Design, Controls) {
    for control in 0..seen.len() {
        let (mut column, mut value) = (design.column(control).into_owned(), seen[control]);
        for earlier in 0..control {
            column -= design.column(earlier) * noise[(control, earlier)];
            value -= seen[earlier] * noise[(control, earlier)];
        }
        let scale = noise[(control, control)].recip();
        design.set_column(control, &(column * scale));
        seen[control] = value * scale;
    }
    (design, seen)
}

/// From a flight's terms to the controls of its path over `span`.
fn design([from, to]: [f64; 2]) -> Design {
    let samples = [from, 0.5 * (from + to), to].map(powers);
    let mut design = SMatrix::zeros();
    for k in 0..TERMS {
        let path = Path::through(samples.map(|powers| Point::new(powers[k], 0.0)));
        for (row, control) in path.controls.into_iter().enumerate() {
            (design[(2 * k, 2 * row)], design[(2 * k + 1, 2 * row + 1)]) = (control.x, control.x);
        }
    }
    design
}

/// How far a segment may be from the polynomial: by the first term left out, and in rough
/// flights by uneven timing.
fn slack(segment: &Segment, Pace { speed, roughness }: Pace) -> Covariance {
    /// In ticks, at a roughness of 1.
    const JITTER: f64 = 0.15;
    let [from, to] = segment.span;
    let (reach, duration) = (from.abs().max(to.abs()), to - from);
    let slope = speed * roughness.powi(4) * powers(reach)[4];
    let left_out =
        [slope * reach / 5.0, slope * duration, slope * duration * duration * 2.0 / reach.max(0.5)];
    let mut slack = Covariance::from_diagonal(&SVector::from_fn(|k, _| left_out[k / 2].powi(2)));
    let late = segment.path.chord().unit().stretch([(JITTER * roughness * speed).powi(2), 0.0]);
    let mut of_mean = slack.fixed_view_mut::<2, 2>(0, 0);
    of_mean += late;
    slack
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parabola_is_recovered_from_its_streaks_and_continued() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let [start, velocity, pull] = [900.0, 80.0, 2.0]
                .map(|size| Point::new(random.f64() - 0.5, random.f64() - 0.5) * size);
            let (at, exposure) =
                (|t: f64| start + velocity * t + pull * (t * t), random.f64().max(0.1));
            let segment = |tick: i32| {
                let times = [-0.5, 0.0, 0.5].map(|side| f64::from(tick) + side * exposure);
                let covariance = Covariance::identity() * 1e-4;
                Segment {
                    span: [times[0], times[2]],
                    path: Path::through(times.map(at)),
                    covariance,
                }
            };
            let pace = Pace { speed: velocity.length() + 10.0, roughness: 0.04 };
            let flight = Flight::fit(&[-5, -4, -2, -1].map(segment), pace).unwrap();
            assert!(flight.at(0.5).distance(at(0.5)) < 0.02);
            assert!(flight.velocity(0.0).distance(velocity) < 0.02);
        }
    }
}
