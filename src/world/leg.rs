//! One leg of a ball's path: the sightings between two turns, and the flight that explains them.

use nalgebra::{Matrix2, Matrix2x3, Matrix3, SMatrix, Vector2, Vector3};

use super::ballistics::{Course, Flight, Moment, UNKNOWNS};
use crate::court::{Rules, Viewpoint};
use crate::motion::FLYING_SPEED;
use crate::{EventKind, Object, Point, Record};

pub type Covariance = SMatrix<f64, UNKNOWNS, UNKNOWNS>;

/// The deviation of a sighting in pixels, and the shares of the radius and of a frame's travel that
/// add to it.
const NOISE: f64 = 0.35;
const NOISE_OF_RADIUS: f64 = 0.06;
const NOISE_OF_TRAVEL: f64 = 0.04;
/// A sighting further than this many deviations from a flight is not on it.
pub const GATE: f64 = 4.0;

/// The middle of one exposure's curve.
#[derive(Debug, Clone, Copy)]
pub struct Sighting {
    /// In seconds.
    pub time: f64,
    pub pixel: Point,
    /// Against the scene, in pixels a second.
    pub drift: Point,
    pub radius: f64,
    pub view: Viewpoint,
    /// Turns an error in pixels into deviations.
    whitening: Matrix2<f64>,
}

/// When a picture was taken, in seconds.
#[derive(Debug, Clone, Copy)]
pub struct Timing {
    /// Of the middle of its exposure.
    pub time: f64,
    /// Between pictures.
    pub period: f64,
    pub open_for: f64,
    /// The same as a reader of the record works it out, who has no `exposure` at first.
    pub told_for: f64,
    /// The deviation of `time`, as a share of the period.
    pub jitter: f64,
}

impl Timing {
    pub fn scaled(self, factor: f64) -> Self {
        let [time, period, open_for, told_for] =
            [self.time, self.period, self.open_for, self.told_for].map(|seconds| seconds * factor);
        Self { time, period, open_for, told_for, ..self }
    }
}

impl Sighting {
    pub fn new(
        (object, record): (&Object, &Record),
        timing: Timing,
        view: Viewpoint,
        rules: &Rules,
    ) -> Self {
        let [from, to] = [0.0, 1.0].map(|t| record.at_mid_exposure(object.curve.at(t), t));
        let drift = (to - from) / timing.open_for;
        let corner = if object.curve.pieces().len() > 1 { 2.0 } else { 1.0 };
        let across = corner
            * (NOISE * view.sensor.scale().max(1.0).sqrt() + NOISE_OF_RADIUS * object.radius);
        let across = across.hypot(rules.ball.wobble * view.focal / view.position.norm());
        let along =
            across.hypot(NOISE_OF_TRAVEL.hypot(timing.jitter) * drift.length() * timing.period);
        let whitening = drift.unit().stretch([1.0 / along, 1.0 / across]);
        Self {
            time: timing.time,
            pixel: object.curve.at(0.5),
            drift,
            radius: object.radius,
            view,
            whitening,
        }
    }

    /// By how many deviations it misses a ball at `position`, and how that would lessen as the
    /// ball moves.
    pub fn miss(&self, position: &Vector3<f64>) -> (Vector2<f64>, Matrix2x3<f64>) {
        let (pixel, slope) = self.view.project_with_slope(position);
        let miss = self.pixel - pixel;
        (self.whitening * Vector2::new(miss.x, miss.y), self.whitening * slope)
    }

    /// The place on its line of sight at `depth`.
    pub fn at_depth(&self, depth: f64) -> Vector3<f64> {
        self.view.position + self.view.ray(self.pixel) * depth
    }
}

/// How a leg begins.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Origin {
    /// Out of sight, so that it owes nothing to the leg before.
    Unseen,
    Hit,
    /// Off a surface at this height.
    Bounce(f64),
}

/// The turn at the start of a leg.
#[derive(Debug, Clone, Copy)]
pub struct Turn {
    pub origin: Origin,
    pub time: f64,
    /// What the tracker took it for, and when, if it saw one.
    pub seen: Option<(EventKind, f64)>,
    /// Whether a hit would be a serve, as no rally was under way.
    pub may_serve: bool,
}

#[derive(Debug, Clone)]
pub struct Leg {
    /// In time order, and never empty.
    pub sightings: Vec<Sighting>,
    pub turn: Turn,
    /// Where the next fit starts from.
    pub flight: Flight,
    pub answer: Option<Answer>,
    /// How many sightings it had when its turn was last judged.
    pub judged_at: usize,
    /// Whether a quite different flight then did nearly as well.
    pub has_rival: bool,
}

/// A fitted flight.
#[derive(Debug, Clone)]
pub struct Answer {
    pub course: Course,
    pub covariance: Covariance,
    /// The time of the turn in the same fit, and the covariance of its place.
    pub turn: (f64, Matrix3<f64>),
    /// Whether a ball in flight explains the sightings.
    pub is_sound: bool,
}

impl Leg {
    pub fn first(&self) -> &Sighting {
        &self.sightings[0]
    }

    pub fn last(&self) -> &Sighting {
        &self.sightings[self.sightings.len() - 1]
    }

    /// The answer, if figures may be taken from it.
    pub fn sound_answer(&self) -> Option<&Answer> {
        self.answer.as_ref().filter(|answer| answer.is_sound)
    }

    /// Whether it has enough sightings to show that it is a flight, or a bounce that says so, and
    /// no other flight explains them as well.
    pub fn is_telling(&self) -> bool {
        const MIN_SIGHTINGS: usize = 4;
        !self.has_rival
            && (self.sightings.len() >= MIN_SIGHTINGS
                || matches!(self.turn.origin, Origin::Bounce(_)))
    }

    /// Whether it is fast in the picture, or bends. A slow, even path fits any flight along the line of sight.
    pub fn looks_airborne(&self) -> bool {
        /// In pixels, and in radii more.
        const LEAST_BEND: [f64; 2] = [1.5, 0.3];
        let (first, last) = (self.first(), self.last());
        let velocity = (last.pixel - first.pixel) / (last.time - first.time);
        let bends = |seen: &Sighting| {
            let even = first.pixel + velocity * (seen.time - first.time);
            seen.pixel.distance(even) > LEAST_BEND[0] + LEAST_BEND[1] * first.radius
        };
        velocity.length() > FLYING_SPEED * first.radius || self.sightings.iter().any(bends)
    }

    /// Whether it goes straight up the picture for a while, and no further than the toss of an overhead serve.
    pub fn is_like_toss(&self, rules: &Rules) -> bool {
        const LEAST_SECONDS: f64 = 0.3;
        const MOST_METRES: [f64; 2] = [0.4, 2.5];
        const OVERHEAD: f64 = 2.0;
        let first = self.first();
        let stays_near = |seen: &Sighting| {
            let metres = (seen.pixel - first.pixel) * (rules.ball.radius / first.radius);
            metres.x.abs() < MOST_METRES[0] && metres.y.abs() < MOST_METRES[1]
        };
        rules.game.is_some_and(|game| game.serve.height[1] > OVERHEAD)
            && first.drift.y < 0.0
            && self.last().time - first.time > LEAST_SECONDS
            && self.sightings.iter().all(stays_near)
    }
}

/// Whether `course` passes the `sightings` as a real ball of this game could.
pub fn bears_out(
    sightings: &[Sighting],
    (flight, course): (&Flight, &Course),
    rules: &Rules,
) -> bool {
    /// The most that the middle one of the misses may be, in deviations.
    const MAX_USUAL_MISS: f64 = 2.2;
    /// The most that drag and spin may differ from the usual, in deviations.
    const MAX_ODDNESS: f64 = 4.5;
    /// Blur makes small balls look larger, and a shuttle is no sphere.
    const SIZE_RANGE: [f64; 2] = [0.4, 2.2];
    let (ball, count) = (rules.ball, sightings.len());
    let (mut misses, mut sizes, mut is_inside) = (Vec::new(), Vec::new(), true);
    for seen in sightings.iter().step_by(1 + count / 16) {
        let position = course.place(seen.time).0;
        let radius = ball.radius * seen.view.focal / seen.view.depth(&position);
        misses.push(seen.miss(&position).0.norm());
        sizes.push((seen.radius + 1.5) / (radius + 1.5));
        is_inside &= is_in_play(&position, rules) && !rules.hides(&seen.view.position, &position);
    }
    let rank = |values: &mut Vec<f64>, share: f64| {
        let index = (share * (values.len() - 1) as f64).round() as usize;
        *values.select_nth_unstable_by(index, f64::total_cmp).1
    };
    let over =
        course.crossing(&course.at(sightings[0].time), &course.at(sightings[count - 1].time));
    let is_through_net = rules.net.zip(over).is_some_and(|(net, Moment { position, .. })| {
        position.x.abs() < rules.size[0] / 2.0
            && position.z < net.height - net.doubt - 2.0 * ball.radius
    });
    let (spin, drag) = flight.usual_air(&ball);
    is_inside
        && !is_through_net
        && rank(&mut misses, 0.5) < MAX_USUAL_MISS
        && rank(&mut misses, 0.75) < GATE
        && (SIZE_RANGE[0]..SIZE_RANGE[1]).contains(&rank(&mut sizes, 0.5))
        && flight.spin().norm() < MAX_ODDNESS * spin
        && (flight.unknowns[9] - drag[0].ln()).abs() < MAX_ODDNESS * drag[1]
}

/// Whether a ball can be there in a game: over the floor, and not far from the court.
pub fn is_in_play(position: &Vector3<f64>, rules: &Rules) -> bool {
    /// In metres.
    const RUN_OFF: f64 = 4.0;
    const MAX_SUNK: f64 = 0.15;
    let margin = RUN_OFF + 0.2 * rules.size[1];
    (0..2).all(|axis| position[axis].abs() < rules.size[axis] / 2.0 + margin)
        && position.z > -rules.raised.unwrap_or(0.0) - MAX_SUNK
}

impl Answer {
    /// With the covariances of the position and of the velocity.
    pub fn at(&self, time: f64) -> (Moment, [Matrix3<f64>; 2]) {
        let moment = self.course.at(time);
        let slopes = [moment.position_slope, moment.velocity_slope];
        (moment, slopes.map(|slope| slope * self.covariance * slope.transpose()))
    }

    /// By how many deviations `seen` misses the flight, whose own doubt counts too.
    pub fn surprise(&self, seen: &Sighting) -> f64 {
        let (position, by_unknowns) = self.course.place(seen.time);
        let (miss, by_position) = seen.miss(&position);
        let slope = by_position * by_unknowns;
        let spread = slope * self.covariance * slope.transpose() + Matrix2::identity();
        spread.try_inverse().map_or(f64::INFINITY, |inverse| miss.dot(&(inverse * miss)).sqrt())
    }
}
