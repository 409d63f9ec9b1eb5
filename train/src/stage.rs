//! Lays made-up balls, their shadows and decoys over real video.

use std::ops::Range;

use fastrand::Rng;
use tbd::Point;
use tbd::eval::TrueObject;
use tbd::internals::{Canvas, Decoy, Kind, Stroke, from_yuv};

use crate::flight::Flight;
use crate::photos::Photo;
use crate::random::Draw;
use crate::sprite::{Sprite, Streak};
use crate::still::Still;
use crate::take::{Ball, Origin};
use crate::video::Image;

/// The ids of made-up balls start here, above those of real ones.
const FIRST_ID: u64 = 1000;
/// A stage with more balls than this is for the scorer, and is not tracked.
pub const MOST_TRACKED: usize = 3;
/// A ball that has gone less than so many radii is at rest. It still counts for so many frames: on a
/// stage that is tracked, and on one for the scorer, which is to tell moving balls.
const REST_RADII: f64 = 0.25;
const REST_FRAMES: [f64; 2] = [45.0, 12.0];

pub struct Stage<'a> {
    random: Rng,
    photos: &'a [Photo],
    stills: Vec<Still>,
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
    /// The frames in which a hand or a foot covers a part of it, and where that is, in radii.
    grip: (Range<usize>, Point),
    flight: Flight,
    radius: f64,
    sprite: Sprite,
    companion: Companion,
    origin: Origin,
    /// The frames at rest after which it no longer counts.
    patience: f64,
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

impl<'a> Stage<'a> {
    pub fn new(mut random: Rng, balls: usize, photos: &'a [Photo]) -> Self {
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
            stills: Vec::new(),
            photos,
            random,
        }
    }

    /// Paints the next picture, and tells where its balls are.
    pub fn paint(&mut self, image: &mut Image) -> Vec<Ball> {
        let mut canvas = image.canvas();
        let size = Point::new(canvas.width as f64, canvas.height as f64);
        while self.time == 0 && self.random.chance(0.35) {
            self.stills.push(Still::lasting(&mut self.random, size, self.photos));
        }
        let is_tracked = self.actors.len() <= MOST_TRACKED;
        if is_tracked && self.random.chance(1.0 / 60.0) {
            self.stills.push(Still::passing(&mut self.random, size, self.photos, self.time));
        }
        let shown = self.stills.iter().filter(|still| still.frames.contains(&self.time));
        let mut balls = Vec::from_iter(shown.map(|still| still.paint(&mut canvas, self.time)));
        self.decoys.iter().for_each(|decoy| decoy.draw(&mut canvas, self.time as f64));
        let busy = self.busy_place(&canvas);
        for index in 0..self.actors.len() {
            let actor = match self.actors[index].take() {
                Some(actor) if actor.frames.end > self.time => actor,
                last => self.cast(&canvas, busy, last),
            };
            let actor = self.actors[index].insert(actor);
            if actor.frames.contains(&self.time) {
                balls.push(actor.paint(&mut canvas, self.time, self.exposure, &mut self.random));
            }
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

    fn cast(&mut self, canvas: &Canvas<'_>, busy: Option<Point>, last: Option<Actor>) -> Actor {
        let size = Point::new(canvas.width as f64, canvas.height as f64);
        let is_crowded = self.actors.len() > MOST_TRACKED;
        // A game goes on with one ball. Where there are several, they are there for variety.
        let same = last.filter(|_| self.actors.len() == 1 && self.random.chance(0.8));
        let (random, side) = (&mut self.random, size.x.min(size.y));
        let largest = if random.chance(0.35) {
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
            0.05 * radius + 0.25
        } else {
            0.1 * fastest
        };
        let speed = random.spanning(slowest.min(fastest), fastest);
        let start = self.time
            + if self.time == 0 && random.bool() {
                0
            } else {
                random.usize(..15) / self.actors.len()
            };
        // Many short flights teach the scorer more than a few long ones.
        let length = if is_crowded { random.usize(12..40) } else { random.usize(20..70) };
        let hides = start + random.usize(..2 * length);
        let pillar = random.between(0.0, 4.0 * size.x);
        let gripped = start + random.usize(..2 * length);
        let flight = Flight::new(random, (size, busy), radius, speed, length);
        let flies = speed > 1.5 * radius || radius < 4.0;
        let mut sprite = Sprite::new(random, radius, flies, self.photos);
        if radius > 3.0 && !flies && random.chance(0.15) {
            sprite.blend_in(colour_at(canvas, flight.at(0.0).0), random);
        } else if random.chance(0.12) {
            sprite.dye(colour_at(canvas, Point::new(random.f64() * size.x, random.f64() * size.y)));
        }
        let is_impostor = is_crowded && radius > 5.0 && speed < radius && random.chance(0.45);
        if is_impostor {
            sprite.deform(random);
        }
        self.next_id += 1;
        let actor = Actor {
            id: self.next_id,
            patience: REST_FRAMES[usize::from(is_crowded)],
            origin: if is_impostor { Origin::Impostor } else { Origin::MadeUp },
            frames: start..start + length,
            unseen: hides..hides + random.spanning(1.0, 12.0) as usize,
            pillar: pillar..pillar + radius * random.spanning(1.0, 12.0),
            grip: (
                gripped..gripped + random.usize(..16),
                random.direction() * random.between(1.0, 1.6),
            ),
            radius,
            sprite: same.map_or(sprite, |last| last.sprite),
            companion: match random.u8(..20) {
                0..=13 if flight.rolls => Companion::WallShadow(Point::new(
                    random.between(-0.7, 0.7),
                    random.between(0.2, 1.0),
                )),
                0..=4 => Companion::FloorShadow(random.between(-0.6, 0.6)),
                5 | 6 => Companion::WallShadow(random.direction() * random.between(1.0, 5.0)),
                7 => Companion::Reflection,
                _ => Companion::Nothing,
            },
            flight,
        };
        // Another ball close by is no sign of clutter.
        match self.actors.iter().flatten().find(|other| other.frames.end > start + 10) {
            Some(Actor { frames, flight, radius, .. })
                if random.chance(if is_crowded { 0.1 } else { 0.5 }) =>
            {
                Actor {
                    frames: frames.clone(),
                    flight: flight.beside(
                        random.direction() * (radius * random.spanning(1.8, 8.0)),
                        random.bool(),
                    ),
                    radius: *radius,
                    sprite: Sprite::new(random, *radius, false, self.photos),
                    origin: Origin::MadeUp,
                    ..actor
                }
            }
            _ => actor,
        }
    }
}

/// In sRGB, at the pixel that is nearest.
fn colour_at(canvas: &Canvas<'_>, at: Point) -> [f32; 3] {
    let (x, y) = ((at.x as usize).min(canvas.width - 1), (at.y as usize).min(canvas.height - 1));
    let code = |plane: usize, step: usize| {
        canvas.planes[plane][y / step * canvas.strides[plane] + x / step]
    };
    from_yuv([code(0, 1), code(1, 2), code(2, 2)])
}

impl Actor {
    fn paint(
        &self,
        canvas: &mut Canvas<'_>,
        frame: usize,
        exposure: f64,
        random: &mut Rng,
    ) -> Ball {
        let time = (frame - self.frames.start) as f64;
        let path = |t: f64| self.flight.at(time + t * exposure).0;
        let (centre, radius) = self.flight.at(time + 0.5 * exposure);
        let hand = self.grip.0.contains(&frame).then(|| centre + self.grip.1 * radius);
        let is_hidden = |at: Point| {
            self.pillar.contains(&at.x) || hand.is_some_and(|hand| hand.distance(at) < radius)
        };
        let streak =
            Streak { path: &path, radius, time, exposure, opacity: 1.0, is_hidden: &is_hidden };
        self.paint_companion(canvas, &streak, random);
        let is_seen = !self.unseen.contains(&frame);
        let contrast = if is_seen { self.sprite.draw(canvas, &streak, random) } else { 0.0 };
        let points = (0..8).map(|k| path((f64::from(k) + 0.5) / 8.0)).collect();
        let mut truth = TrueObject::new(self.id, radius, points);
        let is_inside = (0.0..canvas.width as f64).contains(&centre.x)
            && (0.0..canvas.height as f64).contains(&centre.y);
        let is_at_rest = time > self.patience
            && self.flight.at(time - self.patience).0.distance(centre) < REST_RADII * radius;
        truth.tolerance = Some((1.5 * radius).max(4.0));
        truth.ignore = !is_seen || !is_inside || is_at_rest || self.pillar.contains(&centre.x);
        Ball { line: truth.points.clone(), truth, origin: self.origin, contrast }
    }

    fn paint_companion(&self, canvas: &mut Canvas<'_>, streak: &Streak<'_>, random: &mut Rng) {
        let (Streak { path, radius, .. }, floor) = (*streak, self.flight.floor);
        match self.companion {
            Companion::Nothing => {}
            Companion::FloorShadow(slant) => {
                let at = Point::new(path(0.5).x + slant * (floor - path(0.5).y), floor + radius);
                canvas.add_stroke(&Stroke::shadow(at, radius, 0.3 + 0.1 * (self.id % 5) as f32));
            }
            Companion::WallShadow(offset) => {
                let ends = [0.0, 1.0].map(|t| path(t) + offset * radius);
                let opacity = (0.8 * radius / (2.0 * radius + ends[0].distance(ends[1]))) as f32;
                canvas.add_stroke(&Stroke {
                    ends,
                    radius,
                    softness: 1.0 + radius,
                    colour: [0.0; 3],
                    opacity,
                });
            }
            Companion::Reflection => {
                let mirrored = |t: f64| Point::new(path(t).x, 2.0 * (floor + radius) - path(t).y);
                let streak =
                    Streak { path: &mirrored, opacity: 0.15, is_hidden: &|_| false, ..*streak };
                self.sprite.draw(canvas, &streak, random);
            }
        }
    }
}
