//! Fits successive flights together, so that each one's end anchors the next one's start.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn, SMatrix, Vector3};

use super::ballistics::{Moment, UNKNOWNS};
use super::leg::{Answer, Leg, bears_out};
use super::terms::{BLOCK, Link, Terms};
use crate::court::Rules;

/// A fit has converged when a step promises less than this.
const SETTLED: f64 = 0.2;
/// A step that does no good is tried again so much shorter.
const BACK_OFF: f64 = 0.35;

pub struct Chain<'a> {
    pub links: Vec<Link<'a>>,
    terms: Terms,
    /// Of the curvature without the limits.
    factors: Cholesky<f64, Dyn>,
    step: DVector<f64>,
}

impl<'a> Chain<'a> {
    /// `None` if the numbers make no sense.
    pub fn new(links: Vec<Link<'a>>, rules: &Rules) -> Option<Self> {
        Self::with(Terms::of(&links, rules), links)
    }

    fn with(mut terms: Terms, links: Vec<Link<'a>>) -> Option<Self> {
        let limited =
            terms.of_limits.take().and_then(|limits| (limits + &terms.curvature).cholesky());
        let factors = std::mem::replace(&mut terms.curvature, DMatrix::zeros(0, 0)).cholesky()?;
        let step = limited.as_ref().unwrap_or(&factors).solve(&terms.pull);
        terms.cost.is_finite().then_some(Self { links, terms, factors, step })
    }

    /// Gauss-Newton, with at most `tries` steps.
    pub fn improved(mut self, rules: &Rules, tries: usize) -> Self {
        let mut length: f64 = 1.0;
        for _ in 0..tries {
            if length * self.step.dot(&self.terms.pull) < 2.0 * SETTLED {
                break;
            }
            let mut links = self.links.clone();
            for (index, link) in links.iter_mut().enumerate() {
                link.time += length * self.step[BLOCK * index];
                link.flight.unknowns +=
                    self.step.fixed_rows::<UNKNOWNS>(BLOCK * index + 1) * length;
            }
            let terms = Terms::of(&links, rules);
            match (terms.cost < self.terms.cost).then(|| Self::with(terms, links)).flatten() {
                Some(better) => (self, length) = (better, (2.0 * length).min(1.0)),
                None => length *= BACK_OFF,
            }
        }
        self
    }

    /// Minus the log of the probability of the sightings, whatever the unknowns, by Laplace's
    /// method. It is what tells a bounce from a hit, and both from no turn at all.
    pub fn surprise(&self) -> f64 {
        let volume: f64 = self.factors.l_dirty().diagonal().iter().map(|side| side.ln()).sum();
        self.terms.cost + self.terms.widths + volume
    }

    /// At the last sighting.
    pub fn last_velocity(&self) -> Option<Vector3<f64>> {
        Some(self.terms.courses.last()?.at(self.links.last()?.sightings.last()?.time).velocity)
    }

    /// The flights that come to the last turn and leave it.
    pub fn last_turn(&self) -> Option<[Moment; 2]> {
        let time = self.links.last()?.time;
        self.terms
            .courses
            .last_chunk::<2>()
            .map(|courses| courses.each_ref().map(|course| course.at(time)))
    }

    /// For `leg`, which is the link at `index`.
    pub fn answer(&self, index: usize, leg: &Leg, rules: &Rules) -> Answer {
        /// Seconds beyond its last sighting for which a course is worked out.
        const BEYOND: f64 = 0.3;
        let (link, start) = (&self.links[index], BLOCK * index);
        let own = self.terms.pull.len() - start;
        // The block of the inverse comes from the rows of the factor from here on.
        let mut columns = DMatrix::identity(own, BLOCK);
        let factor = self.factors.l_dirty().view((start, start), (own, own));
        factor.solve_lower_triangular_mut(&mut columns);
        let covariance = columns.tr_mul(&columns);
        let covariance = covariance.fixed_view::<BLOCK, BLOCK>(0, 0);
        let next = self.links.get(index + 1).map_or(f64::MIN, |next| next.time);
        let course = link.flight.course(link.time, next.max(leg.last().time + BEYOND));
        let (turn, mut slope) = (course.at(link.time), SMatrix::<f64, 3, BLOCK>::zeros());
        slope.set_column(0, &turn.velocity);
        slope.fixed_columns_mut::<UNKNOWNS>(1).copy_from(&turn.position_slope);
        Answer {
            covariance: covariance.fixed_view::<UNKNOWNS, UNKNOWNS>(1, 1).into(),
            turn: (link.time, slope * covariance * slope.transpose()),
            is_sound: bears_out(&leg.sightings, (&link.flight, &course), rules),
            course,
        }
    }
}
