//! What a shot has taught so far: how its ball looks, and where other things pass for one.
//!
//! Neither counts until it is a little old, so that a track is no evidence for or against itself.

use std::collections::VecDeque;

use crate::Point;
use crate::detect::Candidate;
use crate::measure::{Measurement, Precedent};
use crate::motion::Step;

/// Seconds after which what was seen counts.
const DELAY_SECONDS: f64 = 0.3;
/// Looks of balls that are kept, and the seconds from one to the next.
const LOOKS: usize = 64;
const LOOK_SECONDS: f64 = 0.1;
/// With so many looks, half as much is known as can be.
const HALF_KNOWN: f64 = 4.0;
/// How much one ball's log radius, brightness and hue vary.
const SPREADS: [f64; 3] = [0.3, 0.2, 0.07];
/// Candidates that are kept, for how many seconds, and their least log-odds.
const HAUNTS: usize = 256;
const HAUNT_SECONDS: f64 = 4.0;
const MIN_HAUNT_ODDS: f64 = -2.0;
/// The neighbourhood of a place, as a share of the frame's diagonal.
const NEIGHBOURHOOD: f64 = 0.04;

#[derive(Debug, Default)]
pub struct Experience {
    /// Oldest first, as are the haunts.
    looks: VecDeque<Look>,
    haunts: VecDeque<Haunt>,
    /// In seconds, as all times here.
    now: f64,
    /// In pixels.
    neighbourhood: f64,
}

#[derive(Debug, Clone, Copy)]
struct Look {
    time: f64,
    radius: f64,
    brightness: f64,
    hue: Point,
}

/// A place where something looked like a ball.
#[derive(Debug, Clone, Copy)]
struct Haunt {
    time: f64,
    /// On the screen, as a graphic stays, and in the scene, as a lamp does.
    places: [Point; 2],
    radius: f64,
    /// The probability of a ball, times the seconds that it stands for.
    weight: f64,
}

impl Look {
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
        self.now += step.ticks * step.seconds_per_tick;
        self.neighbourhood = NEIGHBOURHOOD * step.size.length();
        let zoom = step.camera.zoom(step.size);
        self.looks.iter_mut().for_each(|look| look.radius *= zoom);
        self.haunts.retain_mut(|haunt| {
            haunt.places[1] = step.camera.carry(haunt.places[1]);
            self.now - haunt.time < HAUNT_SECONDS
        });
    }

    /// Takes the `balls` that are beyond doubt in this picture.
    pub fn learn_balls<'a>(&mut self, balls: impl Iterator<Item = &'a Measurement>) {
        if self.looks.back().is_none_or(|last| self.now - last.time > LOOK_SECONDS) {
            self.looks.extend(balls.map(|seen| Look::of(seen, self.now)));
            self.looks.drain(..self.looks.len().saturating_sub(LOOKS));
        }
    }

    pub fn learn_candidates(&mut self, candidates: &[Candidate], step: &Step) {
        let likely = candidates.iter().filter(|candidate| candidate.log_odds > MIN_HAUNT_ODDS);
        self.haunts.extend(likely.map(|&Candidate { log_odds, centre, radius, .. }| Haunt {
            time: self.now,
            places: [centre; 2],
            radius,
            weight: step.ticks * step.seconds_per_tick / (1.0 + (-log_odds).exp()),
        }));
        self.haunts.drain(..self.haunts.len().saturating_sub(HAUNTS));
    }

    pub fn precedent(&self, seen: &Measurement) -> Precedent {
        let (own, at) = (Look::of(seen, self.now), seen.path.mean());
        let size = |look: &Look| look.likeness_of_size(own.radius);
        let colour = |look: &Look| look.likeness_of_colour(&own);
        Precedent {
            knowledge: self.knowledge(),
            likeness: [
                self.likeness(size),
                self.likeness(colour),
                self.likeness(|look| size(look) * colour(look)),
            ],
            haunting: [
                self.haunting_of(at, seen.radius),
                self.haunting(at, |_| self.neighbourhood),
                self.haunting(at, |_| f64::INFINITY),
            ],
        }
    }

    /// What it adds to the log-odds of a candidate; never more than zero.
    pub fn suspicion(&self, &Candidate { centre, radius, .. }: &Candidate) -> f64 {
        /// Seconds of haunting that halve the odds, and the likeness that is as good as any.
        const HAUNTED: f64 = 0.1;
        const ALIKE: f64 = 0.25;
        let likeness = self.likeness(|look| look.likeness_of_size(radius));
        0.6 * self.knowledge() * (likeness / ALIKE).clamp(0.05, 1.0).ln()
            - (self.haunting_of(centre, radius) / HAUNTED).min(3.0).ln_1p()
    }

    /// From 0 to 1: how far the known balls rule out those whose radius is not `wanted`.
    pub fn rules_out(&self, wanted: impl Fn(f64) -> bool) -> f64 {
        let share = self.likeness(|look| f64::from(wanted(look.radius)));
        self.knowledge() * (1.0 - 4.0 * share).max(0.0)
    }

    fn known(&self) -> impl Iterator<Item = &Look> {
        self.looks.iter().take_while(|look| self.now - look.time > DELAY_SECONDS)
    }

    fn knowledge(&self) -> f64 {
        let count = self.known().count() as f64;
        count / (count + HALF_KNOWN)
    }

    fn likeness(&self, to: impl Fn(&Look) -> f64) -> f64 {
        self.known().map(to).sum::<f64>() / self.known().count().max(1) as f64
    }

    fn haunting_of(&self, at: Point, radius: f64) -> f64 {
        self.haunting(at, |other| 1.5 * other.min(radius) + 0.5 * other.max(radius) + 2.0)
    }

    /// `reach` is a function of a haunt's radius.
    fn haunting(&self, at: Point, reach: impl Fn(f64) -> f64) -> f64 {
        let old = self.haunts.iter().take_while(|haunt| self.now - haunt.time > DELAY_SECONDS);
        let is_near = |haunt: &&Haunt| {
            let squared = |place: Point| (place - at).dot(place - at);
            squared(haunt.places[0]).min(squared(haunt.places[1])) < reach(haunt.radius).powi(2)
        };
        old.filter(is_near).map(|haunt| haunt.weight).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_known_ball_and_a_haunted_place_count_only_after_a_while() {
        let [place, elsewhere] = [100.0, 900.0].map(|x| Point::new(x, 300.0));
        let ball = Measurement::made_up(0.0, elsewhere, Point::default(), 3.0);
        let lamp = Measurement { radius: 12.0, ..Measurement::made_up(0.0, place, place, 3.0) };
        let mut experience = Experience::default();
        for step in (0..60).map(|time| Step::made_up(time.into())) {
            experience.advance(&step);
            experience.learn_balls([&ball].into_iter());
            experience.learn_candidates(&[lamp.look], &step);
            if step.time == 5.0 {
                assert_eq!(experience.precedent(&lamp), Precedent::default());
            }
        }
        let [of_ball, of_lamp] = [&ball, &lamp].map(|seen| experience.precedent(seen));
        assert!(of_ball.knowledge > 0.7 && of_ball.likeness[2] > 0.99 && of_lamp.likeness[0] < 0.1);
        assert!(of_ball.haunting[1] == 0.0 && of_lamp.haunting[0] > 1.5);
        assert!(experience.suspicion(&lamp.look) < -1.0 && experience.suspicion(&ball.look) == 0.0);
    }
}
