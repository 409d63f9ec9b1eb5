//! Finds the hit that began a leg whose start was hidden, by following its flight backwards.

use nalgebra::{Matrix3, Vector3};

use super::ballistics::Moment;
use super::leg::{Answer, Leg};
use crate::World;
use crate::court::{Rules, Serve};

/// The most seconds that a flight is followed back, and the steps that takes.
const REACH: f64 = 0.5;
const STEPS: usize = 50;
/// A shot leaves with this share of the sport's pace along the court.
const LEAST_PACE: f64 = 0.15;
/// A ball that came is a guide for so many seconds. It keeps about this share of its pace, give or
/// take the next, as it may bounce unseen.
const CAME_SECONDS: f64 = 1.0;
const KEPT_PACE: [f64; 2] = [0.8, 0.15];
/// A player meets the ball no further from where it was heading than this share of the length.
const PLAYER_REACH: f64 = 0.15;
/// A serve's height is within so many deviations of the usual.
const SERVE_GATE: f64 = 2.0;

pub struct HiddenHit {
    pub left: Moment,
    /// Of the position and of the velocity.
    pub covariances: [Matrix3<f64>; 2],
}

impl HiddenHit {
    /// `came` is the last place that is known of any ball in play, with its time.
    pub fn of(leg: &Leg, came: Option<(f64, World)>, rules: &Rules, period: f64) -> Option<Self> {
        let (answer, first, game) = (leg.sound_answer()?, leg.first().time, rules.game?);
        let pace = answer.course.at(first).velocity.y;
        let came = came.filter(|(time, world)| {
            (0.0..CAME_SECONDS).contains(&(first - time)) && world.velocity[1] * pace < 0.0
        });
        let mut answer =
            Answer { course: leg.flight.course(first - REACH, first), ..answer.clone() };
        if came.is_none() && leg.turn.seen.is_none() {
            // Over a table and in badminton, other strokes are played from the same place.
            let is_told_apart =
                game.serve.depths()[1] > rules.size[1] / 2.0 && rules.raised.is_none();
            // The start of a toss fits a serve too.
            let has_crossed = answer.course.at(leg.last().time).position.y * pace > 0.0;
            if !is_told_apart || !has_crossed {
                return None;
            }
            answer = as_served(leg, answer, &game.serve)?;
        }
        let back = |step: usize| answer.course.at(first - REACH * step as f64 / STEPS as f64);
        let is_clear = |moment: &Moment| {
            moment.position.z > rules.ball.radius - rules.raised.unwrap_or(0.0)
                && 3.6 * moment.velocity.norm() < rules.strokes.fastest
        };
        let mut flown = (0..=STEPS).map(back).take_while(is_clear);
        let depth = |moment: &Moment| -moment.position.y * pace.signum();
        // The time, and the deviation of its place along the court.
        let (time, doubt) = match (leg.turn.seen, came) {
            _ if pace.abs() < LEAST_PACE * rules.strokes.pace => return None,
            (Some((_, time)), _) => (time, 0.3 * period * pace.abs()),
            (None, Some((then, World { position, velocity, .. }))) => {
                let ahead = |time: f64| position[1] + KEPT_PACE[0] * velocity[1] * (time - then);
                let aside = |time: f64| position[0] + KEPT_PACE[0] * velocity[0] * (time - then);
                let met = flown.find(|at| (at.position.y - ahead(at.time)) * pace <= 0.0)?;
                let miss =
                    (met.position.x - aside(met.time)).hypot(met.position.y - ahead(met.time));
                if met.time < then || miss > PLAYER_REACH * rules.size[1] {
                    return None;
                }
                (met.time, KEPT_PACE[1] * velocity[1].abs() * (first - then) + 0.01 * rules.size[1])
            }
            // Only a serve has a place that is known.
            (None, None) => {
                let struck = flown.find(|moment| depth(moment) > game.serve.depth[0])?;
                (struck.time, game.serve.depth[1])
            }
        };
        let (left, [of_position, of_velocity]) = answer.at(time);
        let blur = |rate: Vector3<f64>| rate * rate.transpose() * (doubt / left.velocity.y).powi(2);
        let covariances =
            [of_position + blur(left.velocity), of_velocity + blur(left.acceleration)];
        (depth(&left) > 0.0 && is_clear(&left) && time > first - REACH)
            .then_some(Self { left, covariances })
    }
}

/// The flight, given that it passed the server at a serve's height. `None` if it cannot have.
fn as_served(leg: &Leg, answer: Answer, serve: &Serve) -> Option<Answer> {
    let first = leg.first().time;
    let mut flown =
        (0..=STEPS).map(|step| answer.course.at(first - REACH * step as f64 / STEPS as f64));
    let at = flown.find(|at| -at.position.y * at.velocity.y.signum() > serve.depth[0])?;
    let slope =
        at.position_slope.row(2) - at.position_slope.row(1) * (at.velocity.z / at.velocity.y);
    let [lowest, highest] = serve.height;
    let shared = answer.covariance * slope.transpose();
    let variance = (slope * shared).x + (0.2 * (highest - lowest)).powi(2);
    let miss = lowest.midpoint(highest) - at.position.z;
    let mut flight = leg.flight;
    flight.unknowns += shared * (miss / variance);
    (miss.abs() < SERVE_GATE * variance.sqrt()).then(|| Answer {
        course: flight.course(first - REACH, first),
        covariance: answer.covariance - shared * shared.transpose() / variance,
        ..answer
    })
}
