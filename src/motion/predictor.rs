//! The ways in which one run of measurements can be read as flights.
//!
//! One picture seldom tells a streak's direction, or a bounce from a fault. So the likeliest few
//! readings are kept as branches, and later pictures decide.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::filter::{FilterBank, Forecast, density};
use super::sighting::Leg;
use super::{Sighting, Step};
use crate::Point;
use crate::fit::Path;
use crate::measure::Measurement;

const BRANCHES: usize = 3;
/// A branch with less than this share is dropped.
const MIN_SHARE: f64 = 2e-3;
/// Readings that a branch keeps: the deepest hypothesis, and a flight's fit before that.
const MEMORY: usize = 26;
/// Bounces and hits a second, each.
const TURN_RATE: f64 = 0.5;
/// The chance that a streak's fit has a corner where the flight leads to expect none.
const CORNER_CHANCE: f64 = 0.3;
/// The chance of a faulty fit, and what a doubt of one radius adds to it.
const STRAY_CHANCE: [f64; 2] = [0.005, 0.1];
/// A ball that is unseen for this many seconds has as likely as not turned more than once.
const LOST_SECONDS: f64 = 0.7;
/// Half of all flights are slower than this many radii and this many diagonals of the frame a second.
const USUAL_SPEED: [f64; 2] = [60.0, 0.2];
/// The times between two sightings at which a turn is tried, as shares of the gap.
const TURN_TIMES: [f64; 4] = [0.0, 0.27, 0.55, 0.82];

/// How a sighting follows from the flight before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Move {
    Fly,
    /// It flew on, but the fit is faulty: only the rough place holds.
    Stray,
    Bounce,
    Hit,
    /// It was out of sight, and may have done anything.
    Resume,
}

/// A measurement's part in a trajectory.
#[derive(Debug, Clone)]
pub struct Reading {
    pub measurement: Arc<Measurement>,
    pub is_reversed: bool,
    /// Whether only its rough place can be relied on.
    pub is_stray: bool,
    /// The number of the flight that the exposure starts in.
    pub flight: i32,
}

impl Reading {
    /// In the direction of travel.
    pub fn path(&self) -> Path {
        let path = self.measurement.path;
        let path = if self.is_reversed { path.reversed() } else { path };
        if self.is_stray { Path::smooth(path.mean(), path.chord(), Point::default()) } else { path }
    }

    /// The number of the flight that the exposure ends in.
    pub fn last_flight(&self) -> i32 {
        self.flight + i32::from(self.measurement.path.knee.is_some() && !self.is_stray)
    }
}

#[derive(Debug, Clone)]
struct Branch {
    share: f64,
    flight: FilterBank,
    /// Oldest first, and never empty.
    readings: Arc<[Reading]>,
}

/// One way to go on from one branch.
#[derive(Debug, Clone, Copy)]
struct Choice {
    density: f64,
    branch: usize,
    how: Move,
    is_reversed: bool,
    /// After a turn: what the step from there says of the velocity, and how uncertain that is.
    velocity: (Point, f64),
}

/// How well a sighting goes with a predictor. Each density is over that of clutter.
#[derive(Debug, Clone, Default)]
pub struct Agreement {
    pub flying: f64,
    pub straying: f64,
    pub bouncing: f64,
    pub hit: f64,
    pub resumed: f64,
    /// The likeliest first.
    choices: Vec<Choice>,
}

impl Agreement {
    pub fn total(&self) -> f64 {
        self.flying + self.straying + self.bouncing + self.hit + self.resumed
    }
}

#[derive(Debug, Clone)]
pub struct Predictor {
    /// The likeliest first, and never empty.
    branches: Vec<Branch>,
    /// Where the last sighting was, in the present picture.
    pub left: Point,
}

/// A density in the plane with a tail so heavy that `scale` hardly matters.
fn broad(miss: Point, scale: f64) -> f64 {
    let squared = scale * scale + miss.dot(miss);
    scale / (TAU * squared * squared.sqrt())
}

/// In pixels a tick.
fn usual_speed(radius: f64, step: &Step) -> f64 {
    (USUAL_SPEED[0] * radius + USUAL_SPEED[1] * step.size.length()) * step.seconds_per_tick
}

/// The density of a chord of which nothing is expected.
fn any_chord(leg: &Leg, radius: f64) -> f64 {
    broad(leg.chord, 2.0 * radius)
}

impl Predictor {
    pub fn start(sighting: &Sighting, step: &Step) -> Self {
        let branch = |is_reversed| {
            let (flight, reading) = afresh(sighting, is_reversed, 0, step);
            Branch { share: 0.5, flight, readings: Arc::new([reading]) }
        };
        Self { branches: [false, true].map(branch).into(), left: sighting.measurement.path.mean() }
    }

    /// Moves on to the next picture.
    pub fn advance(&mut self, step: &Step) {
        self.branches.iter_mut().for_each(|branch| branch.flight.advance(step));
        self.left = step.camera.carry(self.left);
    }

    /// The likeliest reading of the latest measurements, oldest first.
    pub fn readings(&self) -> &Arc<[Reading]> {
        &self.branches[0].readings
    }

    pub fn last(&self) -> &Arc<Measurement> {
        &self.branches[0].last().measurement
    }

    /// The probability of each of the [`ROUGHNESS`](super::ROUGHNESS)es.
    pub fn roughness(&self) -> [f64; 4] {
        self.branches[0].flight.shares
    }

    /// In pixels a tick squared.
    pub fn acceleration(&self) -> Point {
        self.branches[0].flight.acceleration()
    }

    /// The sightings of the present flight.
    pub fn flown(&self) -> usize {
        let (all, number) = (self.readings().iter().rev(), self.branches[0].last().last_flight());
        all.take_while(|reading| reading.last_flight() == number).count()
    }

    pub fn forecast(&self, step: &Step) -> Forecast {
        self.branches[0].flight.forecast(step.shutter)
    }

    pub fn assess(&self, sighting: &Sighting, step: &Step) -> Agreement {
        let (seen, mut choices) = (&sighting.measurement, Vec::with_capacity(8 * BRANCHES));
        let seconds = (step.time - self.last().time) * step.seconds_per_tick;
        let lost = 1.0 - (-(seconds / LOST_SECONDS).powi(2)).exp2();
        let turned = (1.0 - lost) * 0.5 * (1.0 - (-2.0 * TURN_RATE * seconds).exp());
        let straight = 1.0 - lost - 2.0 * turned;
        let stray = STRAY_CHANCE[0] + STRAY_CHANCE[1] * seen.doubt();
        for (index, branch) in self.branches.iter().enumerate() {
            for is_reversed in [false, true] {
                let mut offer = |how, density: f64, velocity| {
                    let density = branch.share * density;
                    choices.push(Choice { density, branch: index, how, is_reversed, velocity });
                };
                let (first, second) = sighting.legs(is_reversed);
                let (whole, corner) =
                    (sighting.whole(is_reversed), second.map_or(1.0, |_| CORNER_CHANCE));
                let along =
                    |leg: &Leg| branch.flight.densities(leg, step.shutter).iter().sum::<f64>();
                offer(Move::Fly, straight * corner * along(&first), Default::default());
                if whole.chord.dot(branch.flight.at(0.0)[1]) >= 0.0 {
                    let leg = distrusted(&whole, seen.radius, &branch.flight);
                    offer(Move::Stray, straight * stray * along(&leg), Default::default());
                }
                // The other branches end in nearly the same place.
                if branch.share > 0.2 {
                    for (how, density, velocity) in branch.turns(&first, seen.radius, step) {
                        offer(how, turned * corner * density, velocity);
                    }
                    let reach = (0.3 * usual_speed(seen.radius, step) * seconds
                        / step.seconds_per_tick)
                        .min(0.3 * step.size.length());
                    let anywhere =
                        broad(whole.mean - self.left, reach) * any_chord(&whole, seen.radius);
                    offer(Move::Resume, (lost + 1e-4) * anywhere, Default::default());
                }
            }
        }
        // Both directions of a streak are the same piece of clutter.
        let clutter =
            2.0 * any_chord(&sighting.whole(false), seen.radius) / (step.size.x * step.size.y);
        let ratio =
            |how| choices.iter().filter(|c| c.how == how).map(|c| c.density).sum::<f64>() / clutter;
        let [flying, straying, bouncing, hit, resumed] =
            [Move::Fly, Move::Stray, Move::Bounce, Move::Hit, Move::Resume].map(ratio);
        Agreement { flying, straying, bouncing, hit, resumed, choices }
    }

    /// With `sighting` taken in. `agreement` must be its [assessment](Self::assess).
    pub fn with(&self, sighting: &Sighting, agreement: &Agreement, step: &Step) -> Self {
        let mut choices = agreement.choices.clone();
        choices.retain(|choice| choice.density > 0.0 && choice.density.is_finite());
        choices.sort_by(|a, b| b.density.total_cmp(&a.density));
        let mut kept: Vec<Choice> = Vec::new();
        for choice in choices {
            // New flights are alike whatever led to them, and so is a ball that hardly blurs.
            let is_sharp = sighting.measurement.path.length() < 0.7 * sighting.measurement.radius;
            let is_same = |other: &&mut Choice| {
                let is_new = |choice: &Choice| !matches!(choice.how, Move::Fly | Move::Stray);
                let turns_alike = other.is_reversed == choice.is_reversed || is_sharp;
                turns_alike
                    && (is_new(other) && is_new(&choice)
                        || (other.how, other.branch) == (choice.how, choice.branch))
            };
            match kept.iter_mut().find(is_same) {
                Some(same) => same.density += choice.density,
                None => kept.push(choice),
            }
        }
        kept.sort_by(|a, b| b.density.total_cmp(&a.density));
        kept.truncate(BRANCHES);
        let total: f64 = kept.iter().map(|choice| choice.density).sum();
        let likely = kept.iter().filter(|choice| choice.density >= MIN_SHARE * total);
        let follow = |choice: &Choice| {
            self.branches[choice.branch].follow(choice, choice.density / total, sighting, step)
        };
        let branches: Vec<Branch> = likely.map(follow).collect();
        if branches.is_empty() {
            return Self::start(sighting, step);
        }
        Self { branches, left: sighting.measurement.path.mean() }
    }
}

impl Branch {
    fn last(&self) -> &Reading {
        &self.readings[self.readings.len() - 1]
    }

    /// The density of `leg` after a bounce and after a hit, each with the velocity that it implies.
    fn turns(&self, leg: &Leg, radius: f64, step: &Step) -> [(Move, f64, (Point, f64)); 2] {
        let earliest = self.last().measurement.time - step.time;
        let mut turns = [Move::Bounce, Move::Hit].map(|how| (how, 0.0, Default::default()));
        let mut best = [0.0; 2];
        for when in TURN_TIMES.map(|share| earliest + share * (leg.offset - earliest)) {
            let ([corner, came], flown) = (self.flight.at(when), leg.offset - when);
            let (velocity, speed) = ((leg.mean - corner) / flown, came.length());
            // The corner may be anywhere between this time and the next that is tried.
            let between = 0.1 * speed * (leg.offset - earliest);
            let variance = (self.flight.variance_at(when) + leg.variances[0] + between * between)
                / (flown * flown);
            let (miss, heading) = (leg.chord - velocity * leg.duration, velocity.unit());
            let across = leg.variances[1]
                + leg.duration.powi(2) * (variance + 0.005 * velocity.dot(velocity));
            let mistimed = 0.3 + step.shutter.spread / step.shutter.share;
            let along = across + (mistimed * leg.duration * velocity.length()).powi(2);
            let squared =
                miss.dot(heading).powi(2) / along + miss.dot(heading.normal()).powi(2) / across;
            // The four-dimensional density's other two errors are taken as usual ones.
            let of_chord = TAU * std::f64::consts::E * density(squared + 2.0, along * across);
            let rebound = Point::new(0.75 * came.x, -0.6 * came.y);
            let priors = [
                broad(velocity - rebound, 0.4 * speed + variance.sqrt()),
                broad(velocity, speed + usual_speed(radius, step) + variance.sqrt()),
            ];
            for ((turn, best), prior) in turns.iter_mut().zip(&mut best).zip(priors) {
                let density = prior * of_chord / (flown * flown * TURN_TIMES.len() as f64);
                turn.1 += density;
                if density > *best {
                    (*best, turn.2) =
                        (density, (velocity, 0.6 * velocity.length() + variance.sqrt()));
                }
            }
        }
        turns
    }

    fn follow(&self, choice: &Choice, share: f64, sighting: &Sighting, step: &Step) -> Self {
        let (measurement, is_reversed) = (sighting.measurement.clone(), choice.is_reversed);
        let (radius, (first, second)) = (measurement.radius, sighting.legs(is_reversed));
        let (mut flight, number) = (self.flight, self.last().last_flight());
        let mut reading = Reading { measurement, is_reversed, is_stray: false, flight: number };
        match choice.how {
            Move::Fly => flight.correct(&first, radius, step.shutter),
            Move::Stray => {
                let leg = distrusted(&sighting.whole(is_reversed), radius, &flight);
                flight.correct(&leg, radius, step.shutter);
                reading.is_stray = true;
            }
            Move::Bounce | Move::Hit => {
                flight =
                    FilterBank::start(&first, radius, choice.velocity, step.shutter).after(&flight);
                reading.flight += 1;
            }
            Move::Resume => (flight, reading) = afresh(sighting, is_reversed, number + 1, step),
        }
        if let Some(leg) = second.filter(|_| !reading.is_stray) {
            let spread = 2.0 * flight.at(0.0)[1].length() + usual_speed(radius, step);
            flight = FilterBank::start(&leg, radius, (Point::default(), spread), step.shutter)
                .after(&flight);
        }
        let older = &self.readings[self.readings.len().saturating_sub(MEMORY - 1)..];
        Self { share, flight, readings: older.iter().cloned().chain([reading]).collect() }
    }
}

/// A flight that nothing leads up to. A corner in its first streak is more often a fault than not.
fn afresh(
    sighting: &Sighting,
    is_reversed: bool,
    flight: i32,
    step: &Step,
) -> (FilterBank, Reading) {
    let (measurement, mut leg) = (sighting.measurement.clone(), sighting.whole(is_reversed));
    let (radius, is_stray) = (measurement.radius, measurement.path.knee.is_some());
    leg.variances[1] += if is_stray { (0.5 * measurement.path.length()).powi(2) } else { 0.0 };
    let spread = 2.0 * (usual_speed(radius, step) + leg.chord.length() / leg.duration);
    let bank = FilterBank::start(&leg, radius, (Point::default(), spread), step.shutter);
    (bank, Reading { measurement, is_reversed, is_stray, flight })
}

/// `leg` as no more than a rough place on `flight`.
fn distrusted(leg: &Leg, radius: f64, flight: &FilterBank) -> Leg {
    let length = leg.chord.length().max(flight.at(0.0)[1].length() * leg.duration);
    Leg {
        variances: [0.6 * radius + 0.2 * length, 2.0 * radius + 0.7 * length]
            .map(|spread| spread * spread),
        ..*leg
    }
}
