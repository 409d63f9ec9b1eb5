//! Lays made-up balls, their shadows and decoys over real video.

use std::ops::Range;

use fastrand::Rng;
use tbd::Point;
use tbd::eval::TrueObject;
use tbd::internals::{Canvas, Decoy, Kind, Stroke};

use crate::flight::Flight;
use crate::random::Draw;
use crate::sprite::{Sprite, Streak};
use crate::video::Image;

/// The ids of made-up balls start here, above those of real ones.
pub const FIRST_ID: u64 = 1000;

pub struct Stage {
    random: Rng,
    exposure: f64,
    decoys: Vec<Decoy>,
    /// One for each ball that can be in view at once.
    actors: Vec<Option<Actor>>,
    /// In frames.
    time: usize,
    next_id: u64,
    /// The luma at some places in the picture before.
    probes: Vec<u8>,
    /// How many times faster than 30 a second the frames are said to come.
    pub haste: f64,
}

struct Actor {
    id: u64,
    frames: Range<usize>,
    /// Those in which something is taken to be in front of it.
    unseen: Range<usize>,
    pillar: Range<f64>,
    flight: Flight,
    radius: f64,
    sprite: Sprite,
    companion: Companion,
}

/// What moves in step with a ball.
#[derive(Clone, Copy)]
enum Companion {
    Nothing,
    /// On the floor, this far across for each pixel of height.
    FloorShadow(f64),
    /// At this offset in radii.
    WallShadow(Point),
    Reflection,
}

impl Stage {
    pub fn new(mut random: Rng, balls: usize) -> Self {
        let kinds =
            [(Kind::Ticker, 0.3), (Kind::Vehicle, 0.2), (Kind::Player, 0.3), (Kind::Counter, 0.3)];
        let decoy =
            |(kind, share)| random.chance(share).then(|| Decoy { kind, seed: random.u64(..) });
        Self {
            decoys: kinds.into_iter().filter_map(decoy).collect(),
            exposure: if random.chance(0.6) {
                random.between(0.4, 1.0)
            } else {
                random.spanning(0.04, 0.5)
            },
            actors: (0..balls).map(|_| None).collect(),
            haste: [1.0, 1.0, 1.0, 1.0, 2.0, 2.0, 4.0, 8.0][random.usize(..8)],
            time: 0,
            next_id: FIRST_ID,
            probes: Vec::new(),
            random,
        }
    }

    /// Paints the next picture, and tells where its balls are.
    pub fn paint(&mut self, image: &mut Image) -> Vec<TrueObject> {
        let (mut canvas, mut balls) = (image.canvas(), Vec::new());
        let size = Point::new(canvas.width as f64, canvas.height as f64);
        self.decoys.iter().for_each(|decoy| decoy.draw(&mut canvas, self.time as f64));
        let busy = self.busy_place(&canvas);
        for index in 0..self.actors.len() {
            let actor = match self.actors[index].take() {
                Some(actor) if actor.frames.end > self.time => actor,
                last => self.cast(size, busy, last),
            };
            let actor = self.actors[index].insert(actor);
            if !actor.frames.contains(&self.time) {
                continue;
            }
            let (time, exposure) = ((self.time - actor.frames.start) as f64, self.exposure);
            let path = |t: f64| actor.flight.at(time + t * exposure).0;
            let ((centre, radius), floor) =
                (actor.flight.at(time + 0.5 * exposure), actor.flight.floor);
            let streak = Streak {
                path: &path,
                radius,
                time,
                exposure,
                opacity: 1.0,
                hidden: actor.pillar.clone(),
            };
            match actor.companion {
                Companion::Nothing => {}
                Companion::FloorShadow(slant) => {
                    let at = Point::new(centre.x + slant * (floor - centre.y), floor + radius);
                    canvas.add_stroke(&Stroke::shadow(
                        at,
                        radius,
                        0.3 + 0.1 * (actor.id % 5) as f32,
                    ));
                }
                Companion::WallShadow(offset) => {
                    let ends = [0.0, 1.0].map(|t| path(t) + offset * radius);
                    let opacity =
                        (0.8 * radius / (2.0 * radius + ends[0].distance(ends[1]))) as f32;
                    let round =
                        Stroke { ends, radius, softness: 1.0 + radius, colour: [0.0; 3], opacity };
                    canvas.add_stroke(&round);
                }
                Companion::Reflection => {
                    let mirrored =
                        |t: f64| Point::new(path(t).x, 2.0 * (floor + radius) - path(t).y);
                    let streak =
                        Streak { path: &mirrored, opacity: 0.15, hidden: 0.0..0.0, ..streak };
                    actor.sprite.draw(&mut canvas, &streak, &mut self.random);
                }
            }
            let is_seen = !actor.unseen.contains(&self.time);
            if is_seen {
                actor.sprite.draw(&mut canvas, &streak, &mut self.random);
            }
            let points = (0..8).map(|k| path((f64::from(k) + 0.5) / 8.0)).collect();
            let mut ball = TrueObject::new(actor.id, radius, points);
            let is_inside = (0.0..size.x).contains(&centre.x) && (0.0..size.y).contains(&centre.y);
            ball.tolerance = Some((1.5 * radius).max(4.0));
            ball.ignore = !is_seen || !is_inside || actor.pillar.contains(&centre.x);
            balls.push(ball);
        }
        self.time += 1;
        balls
    }

    /// A place that has changed since the picture before, such as on a player.
    fn busy_place(&mut self, canvas: &Canvas<'_>) -> Option<Point> {
        const PITCH: usize = 211;
        let now = Vec::from_iter(canvas.planes[0].iter().step_by(PITCH).copied());
        let before = std::mem::replace(&mut self.probes, now);
        let changed =
            before.iter().zip(&self.probes).enumerate().filter(|(_, (a, b))| a.abs_diff(**b) > 25);
        let at = PITCH * self.random.choice(Vec::from_iter(changed.map(|(index, _)| index)))?;
        Some(Point::new((at % canvas.strides[0]) as f64, (at / canvas.strides[0]) as f64))
    }

    fn cast(&mut self, size: Point, busy: Option<Point>, last: Option<Actor>) -> Actor {
        // A game goes on with one ball. Where there are several, they are there for variety.
        let same = last.filter(|_| self.actors.len() == 1 && self.random.chance(0.8));
        let (random, side) = (&mut self.random, size.x.min(size.y));
        let largest = if random.chance(0.45) {
            6.0
        } else if random.chance(0.8) {
            side / 25.0
        } else {
            side / 9.0
        };
        let radius = match &same {
            Some(last) => (last.radius * random.spanning(0.75, 1.33)).clamp(0.9, side / 8.0),
            None => random.spanning((largest / 6.0).max(0.9), largest.max(2.0)),
        };
        // A small ball is a far one, and moves many of its radii in a frame.
        let fastest = (20.0 * radius + 20.0).min(side / 4.0) / self.haste.sqrt();
        let slowest = if random.chance(if radius > 8.0 { 0.6 } else { 0.35 }) {
            0.1 * radius + 0.3
        } else {
            0.1 * fastest
        };
        let speed = random.spanning(slowest.min(fastest), fastest);
        let start =
            self.time + if self.time == 0 && random.bool() { 0 } else { random.usize(..15) };
        let length = random.usize(20..70);
        let hides = start + random.usize(..2 * length);
        let pillar = random.between(0.0, 4.0 * size.x);
        self.next_id += 1;
        let actor = Actor {
            id: self.next_id,
            frames: start..start + length,
            unseen: hides..hides + random.spanning(1.0, 12.0) as usize,
            pillar: pillar..pillar + radius * random.spanning(1.0, 12.0),
            flight: Flight::new(random, (size, busy), radius, speed, length),
            radius,
            sprite: same.map_or_else(|| Sprite::new(random, radius), |last| last.sprite),
            companion: match random.u8(..20) {
                0..=4 => Companion::FloorShadow(random.between(-0.6, 0.6)),
                5 | 6 => Companion::WallShadow(random.direction() * random.between(1.0, 5.0)),
                7 => Companion::Reflection,
                _ => Companion::Nothing,
            },
        };
        // Another ball close by is no sign of clutter.
        match self.actors.iter().flatten().find(|other| other.frames.end > start + 10) {
            Some(Actor { frames, flight, radius, .. }) if random.chance(0.15) => Actor {
                frames: frames.clone(),
                flight: flight.beside(random.direction() * (radius * random.spanning(1.8, 6.0))),
                radius: *radius,
                sprite: Sprite::new(random, *radius),
                ..actor
            },
            _ => actor,
        }
    }
}
