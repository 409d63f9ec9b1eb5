//! What a scene has taught so far: how its ball looks, and where other things pass for one.
//!
//! Neither counts until it is a little old, so that a track is no evidence for or against itself.

use std::collections::VecDeque;

use crate::detect::Detection;
use crate::measure::{Measurement, Precedent};
use crate::motion::Step;
use crate::turns::Turns;
use crate::{Point, Stamp};

/// Seconds after which what was seen counts. No usual rate has a frame just then, where rounding
/// would decide.
const DELAY_SECONDS: f64 = 0.31;
/// Looks of balls that are kept, and the seconds from one to the next.
const LOOKS: usize = 64;
const LOOK_SECONDS: f64 = 0.12;
/// With so many looks, half as much is known as can be.
const HALF_KNOWN: f64 = 4.0;
/// How much one ball's log radius, brightness and hue vary.
const SPREADS: [f64; 3] = [0.3, 0.2, 0.07];
/// Detections in the clutter map, for how many seconds, and their least log-odds.
const MAX_CLUTTER: usize = 256;
const CLUTTER_SECONDS: f64 = 3.99;
const MIN_CLUTTER_ODDS: f64 = -2.0;
/// The neighbourhood of a place, as a share of the frame's diagonal.
const NEIGHBOURHOOD: f64 = 0.04;

#[derive(Debug, Default)]
pub struct Experience {
    /// Oldest first, as is the clutter map.
    looks: VecDeque<KnownBall>,
    clutter_map: VecDeque<Clutter>,
    turns: Turns,
    /// In seconds, as all times here.
    now: f64,
    /// In pixels.
    neighbourhood: f64,
}

#[derive(Debug, Clone, Copy)]
struct KnownBall {
    time: f64,
    radius: f64,
    brightness: f64,
    hue: Point,
}

/// A place where something looked like a ball.
#[derive(Debug, Clone, Copy)]
struct Clutter {
    time: f64,
    /// On the screen, as a graphic stays, and in the scene, as a lamp does.
    places: [Point; 2],
    radius: f64,
    /// The probability of a ball, times the seconds that it stands for.
    weight: f64,
}

impl KnownBall {
    fn of(seen: &Measurement, time: f64) -> Self {
        let [red, green, blue] = seen.model.colour.map(|light| f64::from(light.max(0.0)).sqrt());
        let brightness = (red + green + blue) / 3.0;
        let hue = Point::new(red - brightness, blue - brightness);
        Self { time, radius: seen.radius, brightness, hue }
    }

    /// From 0 to 1.
    fn likeness_of_size(&self, radius: f64) -> f64 {
        bell((radius / self.radius).ln() / SPREADS[0])
    }

    fn likeness_of_colour(&self, other: &Self) -> f64 {
        let brightness = (self.brightness - other.brightness) / SPREADS[1];
        bell(brightness.hypot(self.hue.distance(other.hue) / SPREADS[2]))
    }
}

fn bell(deviations: f64) -> f64 {
    (1.0 + 0.25 * deviations * deviations).powi(-2)
}

impl Experience {
    pub fn advance(&mut self, step: &Step) {
        self.now += step.seconds();
        self.neighbourhood = NEIGHBOURHOOD * step.size.length();
        let zoom = step.camera.zoom(step.size);
        self.looks.iter_mut().for_each(|look| look.radius *= zoom);
        self.clutter_map.retain_mut(|entry| {
            entry.places[1] = step.camera.carry(entry.places[1]);
            self.now - entry.time < CLUTTER_SECONDS
        });
    }

    /// Takes the `balls` that are beyond doubt in this picture.
    pub fn learn_balls<'a>(
        &mut self,
        balls: impl Iterator<Item = &'a Measurement>,
        stamp: Stamp,
        step: &Step,
    ) {
        let (mut balls, frames) = (balls.peekable(), step.ticks_in(LOOK_SECONDS));
        if balls.peek().is_some() && self.turns.is_due(stamp, frames) {
            self.looks.extend(balls.map(|seen| KnownBall::of(seen, self.now)));
            self.looks.drain(..self.looks.len().saturating_sub(LOOKS));
        }
    }

    pub fn learn_clutter(&mut self, detections: &[Detection], step: &Step) {
        let likely = detections.iter().filter(|detection| detection.log_odds > MIN_CLUTTER_ODDS);
        self.clutter_map.extend(likely.map(|&Detection { log_odds, centre, radius, .. }| {
            Clutter {
                time: self.now,
                places: [centre; 2],
                radius,
                weight: step.seconds() / (1.0 + (-log_odds).exp()),
            }
        }));
        self.clutter_map.drain(..self.clutter_map.len().saturating_sub(MAX_CLUTTER));
    }

    pub fn precedent(&self, seen: &Measurement) -> Precedent {
        let (own, at) = (KnownBall::of(seen, self.now), seen.path.mean());
        let size = |look: &KnownBall| look.likeness_of_size(own.radius);
        let colour = |look: &KnownBall| look.likeness_of_colour(&own);
        Precedent {
            knowledge: self.knowledge(),
            likeness: [
                self.likeness(size),
                self.likeness(colour),
                self.likeness(|look| size(look) * colour(look)),
            ],
            clutter: [
                self.clutter_at(at, seen.radius),
                self.clutter_near(at, |_| self.neighbourhood),
                self.clutter_near(at, |_| f64::INFINITY),
            ],
        }
    }

    /// From 0 to 1: how far the known balls rule out those whose radius is not `wanted`.
    pub fn rules_out(&self, wanted: impl Fn(f64) -> bool) -> f64 {
        let share = self.likeness(|look| f64::from(wanted(look.radius)));
        self.knowledge() * (1.0 - 4.0 * share).max(0.0)
    }

    fn known(&self) -> impl Iterator<Item = &KnownBall> {
        self.looks.iter().take_while(|look| self.now - look.time > DELAY_SECONDS)
    }

    fn knowledge(&self) -> f64 {
        let count = self.known().count() as f64;
        count / (count + HALF_KNOWN)
    }

    fn likeness(&self, to: impl Fn(&KnownBall) -> f64) -> f64 {
        self.known().map(to).sum::<f64>() / self.known().count().max(1) as f64
    }

    /// The seconds for which something there has passed for a ball of late.
    pub fn clutter_at(&self, at: Point, radius: f64) -> f64 {
        self.clutter_near(at, |other| 1.5 * other.min(radius) + 0.5 * other.max(radius) + 2.0)
    }

    /// `reach` is a function of an entry's radius.
    fn clutter_near(&self, at: Point, reach: impl Fn(f64) -> f64) -> f64 {
        let old = self.clutter_map.iter().take_while(|entry| self.now - entry.time > DELAY_SECONDS);
        let is_near = |entry: &&Clutter| {
            let squared = |place: Point| (place - at).dot(place - at);
            squared(entry.places[0]).min(squared(entry.places[1])) < reach(entry.radius).powi(2)
        };
        old.filter(is_near).map(|entry| entry.weight).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_known_ball_and_a_cluttered_place_count_only_after_a_while() {
        let [place, elsewhere] = [100.0, 900.0].map(|x| Point::new(x, 300.0));
        let ball = Measurement::made_up(0.0, elsewhere, Point::default(), 3.0);
        let lamp = Measurement { radius: 12.0, ..Measurement::made_up(0.0, place, place, 3.0) };
        let mut experience = Experience::default();
        for step in (0..60).map(|time| Step::made_up(time.into())) {
            experience.advance(&step);
            experience.learn_balls(
                [&ball].into_iter(),
                Stamp::at_rate(step.time as u64, 30.0),
                &step,
            );
            experience.learn_clutter(&[lamp.detection], &step);
            if step.time == 5.0 {
                assert_eq!(experience.precedent(&lamp), Precedent::default());
            }
        }
        let [of_ball, of_lamp] = [&ball, &lamp].map(|seen| experience.precedent(seen));
        assert!(of_ball.knowledge > 0.7 && of_ball.likeness[2] > 0.99 && of_lamp.likeness[0] < 0.1);
        assert!(of_ball.clutter[1] == 0.0 && of_lamp.clutter[0] > 1.5);
    }
}
