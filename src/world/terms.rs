//! The cost of a chain of flights: minus the log of the probability of the sightings, of each
//! flight's spin and drag, and of the turns that join them.

use nalgebra::{DMatrix, DVector, SVector, Vector3};

use super::ballistics::{Course, Flight, Moment, UNKNOWNS, Unknowns};
use super::leg::{Covariance, Origin, Sighting};
use crate::court::{About, Rules};

/// Each link's unknowns: the time of its turn, and then its flight's.
pub const BLOCK: usize = 1 + UNKNOWNS;
/// A term's derivative by the flight before a turn, the turn's time, and the flight after it.
type Row = SVector<f64, { UNKNOWNS + BLOCK }>;

/// The degrees of freedom of the Student distributions that let outliers go.
const TAILS: f64 = 4.0;
/// A leg is fitted to about so many of its sightings. Neighbours err alike, so more add little.
const MOST_SIGHTINGS: usize = 12;
/// How far the ball may move while it touches a racket or the ground, in its radii.
const HIT_SLIP: f64 = 1.0;
const BOUNCE_SLIP: f64 = 0.25;
/// Few balls are struck nearer to the floor than this many metres.
const MIN_HIT_HEIGHT: f64 = 0.2;
/// Spin about the line of flight, the level axis across it and the upright, as shares of the usual.
const SPIN_SHARES: [f64; 3] = [0.35, 1.0, 0.5];
/// The same for a ball that rolls, but for the upright; and its speed upwards in metres a second.
const LEVEL: f64 = 0.003;

/// A leg as one fit sees it.
#[derive(Debug, Clone, Copy)]
pub struct Link<'a> {
    pub sightings: &'a [Sighting],
    pub origin: Origin,
    /// When its turn is, and when that was expected.
    pub time: f64,
    pub expected: About,
    /// How far from the net that turn would be if it were a hit.
    pub stroke_depth: About,
    pub flight: Flight,
}

/// The cost, and the normal equations of a step down it.
pub struct Terms {
    pub cost: f64,
    /// The logarithms of the priors' widths, which count when two chains are compared.
    pub widths: f64,
    pub curvature: DMatrix<f64>,
    pub pull: DVector<f64>,
    pub courses: Vec<Course>,
    /// More curvature, from limits. They hold a value from one side only, and so do not make it
    /// known.
    pub of_limits: Option<DMatrix<f64>>,
}

/// How a value is expected to be spread.
#[derive(Clone, Copy, PartialEq)]
enum Prior {
    Normal,
    HeavyTailed,
    /// It only tells against unlikely values, beside a prior that the value has already.
    Hint,
    /// A hint that tells only against lower values.
    Least,
}

impl Terms {
    pub fn of(links: &[Link<'_>], rules: &Rules) -> Self {
        let size = BLOCK * links.len();
        let mut terms = Self {
            cost: 0.0,
            widths: 0.0,
            curvature: DMatrix::zeros(size, size),
            pull: DVector::zeros(size),
            courses: Vec::new(),
            of_limits: None,
        };
        for (index, link) in links.iter().enumerate() {
            let [first, last] = [0, link.sightings.len() - 1].map(|k| link.sightings[k].time);
            let next = links.get(index + 1).filter(|next| next.origin != Origin::Unseen);
            let course =
                link.flight.course(first.min(link.time), next.map_or(last, |n| n.time.max(last)));
            terms.add_sightings(index, link.sightings, &course);
            terms.add_air(index, &link.flight, rules);
            let ends = [first, next.map_or(last, |next| next.time)].map(|time| course.at(time));
            terms.add_obstacles(index, &course, &ends, rules);
            let came = terms.courses.last().map(|before| before.at(link.time));
            terms.add_turn(index, link, (came, course.at(link.time)), rules);
            terms.courses.push(course);
        }
        terms
    }

    fn add_sightings(&mut self, index: usize, sightings: &[Sighting], course: &Course) {
        /// So many at each end are always taken, as they place the turns.
        const ENDS: usize = 3;
        let (mut curvature, mut pull) = (Covariance::zeros(), Unknowns::zeros());
        let (count, stride) = (sightings.len(), sightings.len().div_ceil(MOST_SIGHTINGS));
        for (k, seen) in sightings.iter().enumerate() {
            let counts = match k {
                _ if k < ENDS || k + ENDS >= count => 1.0,
                _ if (k - ENDS).is_multiple_of(stride) => stride.min(count - ENDS - k) as f64,
                _ => continue,
            };
            let (position, by_unknowns) = course.place(seen.time);
            let (miss, by_position) = seen.miss(&position);
            let squared = miss.norm_squared() / TAILS;
            self.cost += counts * (TAILS + 2.0) / 2.0 * squared.ln_1p();
            let weight = counts * (TAILS + 2.0) / TAILS / (1.0 + squared);
            let slope = (by_position * by_unknowns).transpose();
            curvature += slope * (slope.transpose() * weight);
            pull += slope * (miss * weight);
        }
        let start = BLOCK * index + 1;
        let mut block = self.curvature.fixed_view_mut::<UNKNOWNS, UNKNOWNS>(start, start);
        block += curvature;
        let mut block = self.pull.fixed_rows_mut::<UNKNOWNS>(start);
        block += pull;
    }

    fn add_air(&mut self, index: usize, flight: &Flight, rules: &Rules) {
        let ahead = heading(&flight.velocity());
        let (spin, [drag, spread]) = flight.usual_air(&rules.ball);
        let shares = if flight.is_rolling() { [LEVEL, LEVEL, 1.0] } else { SPIN_SHARES };
        if flight.is_rolling() {
            let radius = rules.ball.radius;
            for (k, usual) in [(2, [radius, 0.1 * radius]), (5, [0.0, LEVEL])] {
                self.add(
                    index,
                    (flight.unknowns[k], Row::ith(BLOCK + k, 1.0)),
                    usual,
                    Prior::Normal,
                );
            }
        }
        for (axis, share) in [ahead, Vector3::z().cross(&ahead), Vector3::z()].iter().zip(shares) {
            let mut row = Row::zeros();
            row.fixed_rows_mut::<3>(BLOCK + 6).copy_from(axis);
            self.add(index, (flight.spin().dot(axis), row), [0.0, share * spin], Prior::Normal);
        }
        self.add(
            index,
            (flight.unknowns[9], Row::ith(BLOCK + 9, 1.0)),
            [drag.ln(), spread],
            Prior::Normal,
        );
    }

    /// A flight keeps above the floor, and passes over the net.
    fn add_obstacles(
        &mut self,
        index: usize,
        course: &Course,
        [from, to]: &[Moment; 2],
        rules: &Rules,
    ) {
        let floor = [-rules.raised.unwrap_or(0.0), 2.0 * rules.ball.radius];
        for end in [from, to] {
            let (height, mut row) = Side::After.place(end, &Vector3::z());
            row[UNKNOWNS] = 0.0;
            self.add(index, (height, row), floor, Prior::Least);
        }
        let Some((net, over)) = rules.net.zip(course.crossing(from, to)) else { return };
        if over.position.x.abs() < rules.size[0] / 2.0 {
            // A flight that ends just beyond the net can as well be drawn back as lifted.
            let depth =
                |end: &Moment| Side::After.place(end, &(Vector3::y() * end.position.y.signum()));
            let ([height, along], [start, end]) = (
                [Vector3::z(), Vector3::y()].map(|axis| Side::After.place(&over, &axis)),
                [from, to].map(depth),
            );
            let sunk = (
                net.height - net.doubt - height.0,
                -less(height, height.1[UNKNOWNS] / along.1[UNKNOWNS], along).1,
            );
            let (excess, mut row) =
                [start, end].into_iter().fold(sunk, |a, b| if b.0 < a.0 { b } else { a });
            row[UNKNOWNS] = 0.0;
            self.add(index, (-excess, -row), [0.0, 0.01 * rules.size[0]], Prior::Least);
        }
    }

    /// `came` is `None` at the start of the chain.
    fn add_turn(
        &mut self,
        index: usize,
        link: &Link<'_>,
        (came, left): (Option<Moment>, Moment),
        rules: &Rules,
    ) {
        use Side::{After, Before};
        let (axes, radius) = ([Vector3::x(), Vector3::y(), Vector3::z()], rules.ball.radius);
        let came = came.filter(|_| link.origin != Origin::Unseen);
        let free = if link.flight.is_rolling() { 2 } else { 3 };
        let time = (link.time, Row::ith(UNKNOWNS, 1.0));
        match came {
            Some(came) => {
                // The ground's height or the player's place takes the role of the time's prior.
                self.add(index, time, link.expected, Prior::Hint);
                self.widths -= came.velocity.norm().max(2.0).ln();
                let slip = radius * if link.origin == Origin::Hit { HIT_SLIP } else { BOUNCE_SLIP };
                for axis in &axes {
                    let gap = less(After.place(&left, axis), 1.0, Before.place(&came, axis));
                    self.add(index, gap, [0.0, slip], Prior::Normal);
                }
            }
            None => {
                self.add(index, time, [link.expected[0], 1e-3], Prior::Normal);
                let room = [rules.size[0] / 2.0 + 1.0, rules.size[1], 2.0 + rules.size[1] / 4.0];
                for (axis, room) in axes.iter().zip(room).take(free) {
                    self.add(index, After.place(&left, axis), [0.0, room], Prior::Normal);
                }
            }
        }
        let side = Vector3::y() * left.position.y.signum();
        let [depth, height] = [side, Vector3::z()].map(|axis| After.place(&left, &axis));
        match link.origin {
            Origin::Bounce(level) => {
                self.add(index, height, [level + radius, 0.2 * radius], Prior::Normal)
            }
            Origin::Hit => {
                self.add(index, depth, link.stroke_depth, Prior::HeavyTailed);
                self.add(index, height, rules.strokes.height, Prior::Hint);
                let lowest = MIN_HIT_HEIGHT - rules.raised.unwrap_or(0.0);
                self.add(index, height, [lowest, 0.3 * MIN_HIT_HEIGHT], Prior::Least);
                if rules.strokes.alternate {
                    // The ball came over the net, and is sent back.
                    let slack = 0.02 * rules.strokes.pace;
                    self.add(index, After.pace(&left, &-side), [0.0, slack], Prior::Least);
                    if let Some(came) = came {
                        self.add(
                            index,
                            Before.pace(&came, &side),
                            [-2.0 * slack, slack],
                            Prior::Least,
                        );
                    }
                }
            }
            Origin::Unseen => self.add(
                index,
                depth,
                [rules.strokes.depth[0], 2.0 * rules.strokes.depth[1]],
                Prior::Hint,
            ),
        }
        match (link.origin, came) {
            (Origin::Bounce(_), Some(came)) => {
                let ([slide, lift], ahead) = (rules.ball.rebound, heading(&came.velocity));
                let (pace, fall) = (came.velocity.xy().norm(), came.velocity.z.abs());
                // Spin can throw even a ball that falls straight down to one side.
                let kick = 0.1 * fall + 0.1;
                for (axis, kept, spread) in [
                    (ahead, slide[0], (slide[1] * pace).hypot(kick)),
                    (Vector3::z().cross(&ahead), 0.0, (0.3 * slide[1] * pace).hypot(kick)),
                    (Vector3::z(), -lift[0], lift[1] * fall + 0.05),
                ] {
                    let gain = less(After.pace(&left, &axis), kept, Before.pace(&came, &axis));
                    self.add(index, gain, [0.0, spread], Prior::HeavyTailed);
                }
            }
            _ => {
                for (axis, share) in axes.iter().zip([0.3, 1.0, 0.4]).take(free) {
                    let usual = [0.0, share * rules.strokes.pace];
                    self.add(index, After.pace(&left, axis), usual, Prior::HeavyTailed);
                }
            }
        }
    }

    /// Adds that `value`, whose derivative is `row`, should be about `usual`.
    fn add(
        &mut self,
        index: usize,
        (value, row): (f64, Row),
        [usual, spread]: About,
        prior: Prior,
    ) {
        if prior == Prior::Least && value >= usual {
            return;
        }
        let squared = ((value - usual) / spread).powi(2);
        let (cost, weight) = match prior {
            Prior::Normal => (squared / 2.0, 1.0),
            _ => {
                ((TAILS + 1.0) / 2.0 * (squared / TAILS).ln_1p(), (TAILS + 1.0) / (TAILS + squared))
            }
        };
        self.cost += cost;
        self.widths += if matches!(prior, Prior::Hint | Prior::Least) { 0.0 } else { spread.ln() };
        let (weight, size) = (weight / (spread * spread), self.pull.len());
        // The first link has no flight before it, and those entries are zero.
        let skipped = if index == 0 { UNKNOWNS } else { 0 };
        let (start, row) = (BLOCK * index + skipped - UNKNOWNS, &row.as_slice()[skipped..]);
        let sums = match prior {
            Prior::Least => self.of_limits.get_or_insert_with(|| DMatrix::zeros(size, size)),
            _ => &mut self.curvature,
        };
        for (k, slope) in row.iter().enumerate().filter(|(_, slope)| **slope != 0.0) {
            self.pull[start + k] += weight * slope * (usual - value);
            let column = &mut sums.as_mut_slice()[(start + k) * size + start..];
            column.iter_mut().zip(row).for_each(|(sum, other)| *sum += weight * slope * other);
        }
    }
}

/// Of a turn.
#[derive(Clone, Copy)]
enum Side {
    Before = 0,
    After = BLOCK as isize,
}

impl Side {
    /// The position along `axis` at the turn, and its derivative.
    fn place(self, moment: &Moment, axis: &Vector3<f64>) -> (f64, Row) {
        let by_flight = moment.position_slope.tr_mul(axis);
        (moment.position.dot(axis), self.row(by_flight, moment.velocity.dot(axis)))
    }

    /// The same for the velocity.
    fn pace(self, moment: &Moment, axis: &Vector3<f64>) -> (f64, Row) {
        let by_flight = moment.velocity_slope.tr_mul(axis);
        (moment.velocity.dot(axis), self.row(by_flight, moment.acceleration.dot(axis)))
    }

    fn row(self, by_flight: Unknowns, by_time: f64) -> Row {
        let mut row = Row::ith(UNKNOWNS, by_time);
        row.fixed_rows_mut::<UNKNOWNS>(self as usize).copy_from(&by_flight);
        row
    }
}

fn less(first: (f64, Row), factor: f64, second: (f64, Row)) -> (f64, Row) {
    (first.0 - factor * second.0, first.1 - second.1 * factor)
}

/// Level, and of length 1. It is along the court for a ball that goes straight up.
fn heading(velocity: &Vector3<f64>) -> Vector3<f64> {
    Vector3::new(velocity.x, velocity.y + 1e-3_f64.copysign(velocity.y), 0.0).normalize()
}
