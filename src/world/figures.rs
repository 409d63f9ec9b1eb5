//! What a ball's fit says about one record. A figure that is not known well is left out.

use std::collections::VecDeque;

use nalgebra::{Matrix3, Vector3};

use super::Vantage;
use super::ballistics::{GRAVITY, Moment};
use super::hidden_hit::HiddenHit;
use super::leg::{Leg, Origin, Timing};
use super::legs::Legs;
use crate::court::Rules;
use crate::geometry::rounded;
use crate::{Event, EventKind, Object, Point, Record, World};

const KMH: f64 = 3.6;
/// The most that a position's deviation may be, in court lengths and in metres more.
const MAX_PLACE_DOUBT: [f64; 2] = [0.07, 0.1];
/// The same for a speed, as a share of it and in metres a second more.
const MAX_SPEED_DOUBT: [f64; 2] = [0.12, 0.1];
/// A speed need not wait for its shot's bounce once its deviation is this share of it.
const EARLY_SPEED_DOUBT: f64 = 0.022;
/// A turn changes the velocity by this share of the speed, and by this many metres a second more.
const MIN_IMPULSE: [f64; 2] = [0.15, 1.0];
/// A ball that falls from fewer radii than this is coming to rest.
const MIN_FALL: f64 = 7.0;
/// A line is known to this many pixels of a frame of 1280.
const LINE_DOUBT: f64 = 0.25;
/// Four corners give lengths on the ground to this share, whatever they leave open about heights.
const GROUND_DOUBT: f64 = 0.03;
/// A turn within this many deviations of the net may be at it.
const CLOSE: f64 = 2.0;

/// What a record was made with.
pub struct Setting<'a> {
    pub rules: &'a Rules,
    /// The latest places of the balls that were reported, with their times, oldest first.
    pub placed: &'a VecDeque<(f64, World)>,
    pub timing: Timing,
    pub view: Option<Vantage>,
}

impl Setting<'_> {
    /// Fills in the object's place and speed.
    pub fn place(&self, object: &mut Object, ball: &Legs) {
        let leg = ball.leg_at(self.timing.time).filter(|leg| leg.is_telling());
        let (Some(answer), Some(Vantage { view, .. })) =
            (leg.and_then(Leg::sound_answer), self.view)
        else {
            return;
        };
        let (moment, [of_position, of_velocity]) = answer.at(self.timing.time);
        let of_position = self.with_camera(&moment.position, of_position);
        let slack = 6.0 * view.sensor.scale() + 2.0 * object.radius + 0.5 * object.curve.length();
        let is_there = |pixel: Point| pixel.distance(object.curve.at(0.5)) < slack;
        if !view.project(&moment.position).is_some_and(is_there) || !self.is_placed(&of_position) {
            return;
        }
        let errors = |covariance: Matrix3<f64>| metres(&covariance.diagonal().map(f64::sqrt));
        object.speed_kmh = self.speed(&moment, &of_velocity, MAX_SPEED_DOUBT[0]);
        object.world = Some(World {
            position: metres(&moment.position),
            velocity: metres(&moment.velocity),
            position_error: errors(of_position),
            velocity_error: errors(of_velocity),
        });
    }

    /// The turns up to this exposure that are known and have not been told.
    pub fn events(&self, record: &Record, ball: &mut Legs) -> Vec<Event> {
        let (mut events, Timing { time, open_for, .. }) = (Vec::new(), self.timing);
        for (index, leg) in ball.legs.iter().enumerate() {
            let before = index.checked_sub(1).map(|before| &ball.legs[before]);
            let seen = leg.turn.seen.filter(|_| leg.turn.origin == Origin::Unseen);
            let when = seen.map_or(leg.turn.time, |(_, when)| when);
            if when < ball.told + ball.period {
                continue;
            }
            let is_over = when < ball.settled
                || ball.legs.get(index + 1).is_some_and(|next| next.judged_at > 0);
            if when > time + 0.5 * open_for {
                break;
            }
            let hidden = self.hidden_hit(leg).filter(|hit| hit.left.time > ball.told + ball.period);
            if !is_over && !self.is_ripe(before, leg, hidden.as_ref()) {
                break;
            }
            let as_seen = || leg.turn.seen.map(|(kind, _)| Event::new(kind, 0.0, 0.0, 0.0));
            let fitted = || before.and_then(|before| self.event(before, leg));
            let Some(event) = hidden
                .as_ref()
                .map(|hit| self.hit(hit))
                .or_else(|| fitted().unwrap_or_else(as_seen))
            else {
                continue;
            };
            let struck = hidden.and_then(|hit| {
                Some((hit.left.time, self.view?.view.project(&hit.left.position)?))
            });
            let (at, pixel) = struck.unwrap_or_else(|| (when, self.pixel(leg, when)));
            let t = 0.5 + (at - time) / self.timing.told_for;
            let Point { x, y } = record.in_exposure(pixel, t);
            events.push(Event { t: rounded(t, 4), x: rounded(x, 2), y: rounded(y, 2), ..event });
            ball.told = when;
        }
        events
    }

    fn hidden_hit(&self, leg: &Leg) -> Option<HiddenHit> {
        let came = || self.placed.iter().rfind(|(time, _)| *time < leg.first().time).copied();
        (leg.turn.origin == Origin::Unseen && leg.is_telling())
            .then(|| HiddenHit::of(leg, came(), self.rules, self.timing.period))?
    }

    /// But for its time and pixel.
    fn hit(&self, HiddenHit { left, covariances: [of_place, of_velocity] }: &HiddenHit) -> Event {
        Event {
            speed_kmh: self.speed(left, of_velocity, MAX_SPEED_DOUBT[0]),
            ..self.turn(
                EventKind::Hit,
                &left.position,
                Some(self.with_camera(&left.position, *of_place)),
            )
        }
    }

    /// With its place, if the `covariance` of that is small enough.
    fn turn(
        &self,
        kind: EventKind,
        place: &Vector3<f64>,
        covariance: Option<Matrix3<f64>>,
    ) -> Event {
        let known = covariance.filter(|covariance| self.is_placed(covariance));
        Event {
            world: known.map(|_| metres(place)),
            world_error: known.map(|covariance| metres(&covariance.diagonal().map(f64::sqrt))),
            ..Event::new(kind, 0.0, 0.0, 0.0)
        }
    }

    /// Whether a turn can be told while its leg goes on.
    fn is_ripe(&self, before: Option<&Leg>, leg: &Leg, hidden: Option<&HiddenHit>) -> bool {
        let Some(answer) = leg.answer.as_ref() else { return false };
        let (moment, [_, of_velocity]) =
            hidden.map_or_else(|| answer.at(answer.turn.0), |hit| (hit.left, hit.covariances));
        let landing = answer.course.place(leg.last().time + self.timing.period).0;
        // The rally waits for its serve, so that is told by the time that it lands.
        let may_serve =
            leg.turn.may_serve || before.is_some_and(|before| before.is_like_toss(self.rules));
        let is_due = may_serve && landing.z < self.rules.ball.radius;
        let doubt = if is_due { MAX_SPEED_DOUBT[0] } else { EARLY_SPEED_DOUBT };
        leg.turn.origin != Origin::Hit && hidden.is_none()
            || answer.is_sound
                && leg.is_telling()
                && self.speed(&moment, &of_velocity, doubt).is_some()
    }

    /// The turn between two legs but for its time and pixel, or that it is too slight to be an
    /// event, if the fit knows.
    fn event(&self, before: &Leg, leg: &Leg) -> Option<Option<Event>> {
        let (after, incoming) = (leg.answer.as_ref()?, before.answer.as_ref()?);
        let (time, of_place) = after.turn;
        let ((left, [_, of_velocity]), came) = (after.at(time), incoming.course.at(time).velocity);
        let least = MIN_IMPULSE[0] * came.norm().max(left.velocity.norm()) + MIN_IMPULSE[1];
        let has_fallen = came.z.powi(2) > 2.0 * GRAVITY.norm() * MIN_FALL * self.rules.ball.radius;
        let is_event = match leg.turn.origin {
            Origin::Unseen => return None,
            Origin::Hit if !after.is_sound => return None,
            Origin::Hit => (left.velocity - came).norm() > least,
            Origin::Bounce(_) => has_fallen,
        };
        if !is_event {
            return Some(None);
        }
        let of_place = self.with_camera(&left.position, of_place);
        let telling = if leg.turn.origin == Origin::Hit { leg } else { before };
        let is_sound = telling.is_telling() && telling.sound_answer().is_some();
        let mut event = self.turn(EventKind::Bounce, &left.position, is_sound.then_some(of_place));
        match leg.turn.origin {
            Origin::Bounce(_) => (),
            _ if self.is_netted(&left, &came, &of_place) => (),
            _ => {
                event.kind = EventKind::Hit;
                event.speed_kmh =
                    self.speed(&left, &of_velocity, MAX_SPEED_DOUBT[0]).filter(|_| is_sound);
            }
        }
        Some(Some(event))
    }

    /// Whether the net, and no player, took the ball's speed.
    fn is_netted(&self, left: &Moment, came: &Vector3<f64>, covariance: &Matrix3<f64>) -> bool {
        self.rules.net.is_some_and(|net| {
            left.position.y.abs() < 0.02 * self.rules.size[1] + CLOSE * covariance[(1, 1)].sqrt()
                && left.position.z < net.height + net.sag + 2.0 * self.rules.ball.radius
                && left.velocity.norm() < 0.4 * came.norm()
        })
    }

    /// Where this frame shows the place at which `leg` began.
    fn pixel(&self, leg: &Leg, time: f64) -> Point {
        let first = leg.first();
        let fitted = leg.sound_answer().filter(|_| leg.turn.origin != Origin::Unseen);
        let streak = first.pixel + first.drift * (time - first.time).max(-self.timing.period);
        let guessed = first.view.position + first.view.ray(streak) * first.view.position.norm();
        let place = fitted.map_or(guessed, |answer| answer.course.place(time).0);
        self.view.map_or(first.view, |vantage| vantage.view).project(&place).unwrap_or(streak)
    }

    /// Adds what is not known of the camera to the covariance of `place`.
    fn with_camera(&self, place: &Vector3<f64>, mut covariance: Matrix3<f64>) -> Matrix3<f64> {
        let Some(Vantage { view, height_doubt, .. }) = self.view else { return covariance };
        let slope = view.project_with_slope(&place.xy().push(0.0)).1;
        let ground = slope.fixed_columns::<2>(0).try_inverse().unwrap_or_default();
        let mut level = covariance.fixed_view_mut::<2, 2>(0, 0);
        level += ground * ground.transpose() * (LINE_DOUBT * view.sensor.scale()).powi(2);
        covariance[(2, 2)] += (height_doubt * place.z).powi(2);
        covariance
    }

    fn is_placed(&self, covariance: &Matrix3<f64>) -> bool {
        covariance.trace().sqrt() < MAX_PLACE_DOUBT[0] * self.rules.size[1] + MAX_PLACE_DOUBT[1]
    }

    /// In km/h, if its deviation is no more than this `share` of it.
    fn speed(&self, moment: &Moment, covariance: &Matrix3<f64>, share: f64) -> Option<f64> {
        let (speed, heading) = (moment.velocity.norm(), moment.velocity.try_normalize(1e-9)?);
        let is_rolling =
            moment.position.z < 2.0 * self.rules.ball.radius && moment.acceleration.z.abs() < 0.1;
        let most = if is_rolling { GROUND_DOUBT } else { 1.0 };
        let of_camera = self.view.map_or(0.0, |vantage| vantage.height_doubt.min(most) * speed);
        // What is unknown across the heading makes the ball faster, whichever way it lies.
        let along = heading.dot(&(covariance * heading));
        let doubt =
            (along + of_camera * of_camera).sqrt() + (covariance.trace() - along) / (2.0 * speed);
        (doubt < share * speed + MAX_SPEED_DOUBT[1] && KMH * speed < self.rules.strokes.fastest)
            .then(|| rounded(KMH * speed, 1))
    }
}

fn metres(vector: &Vector3<f64>) -> [f64; 3] {
    vector.map(|value| rounded(value, 3)).into()
}
