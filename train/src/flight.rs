//! Made-up flights: thrown, struck, bouncing, rolling, swung or coming to rest. Time is in frame periods.

use fastrand::Rng;
use tbd::Point;

use crate::random::Draw;

/// Steps of the simulation in one frame period.
const STEPS: usize = 24;

pub struct Flight {
    /// The centre and the radius at each step.
    steps: Vec<(Point, f64)>,
    /// The level at which the centre bounces.
    pub floor: f64,
    /// Whether it is on the ground, which the camera looks down on.
    pub rolls: bool,
}

impl Flight {
    /// In a frame of `size`, at about `speed` pixels a frame. It may start at a `busy` place, and
    /// may be kept up there, as a juggled or dribbled ball is.
    pub fn new(
        random: &mut Rng,
        (size, busy): (Point, Option<Point>),
        radius: f64,
        speed: f64,
        frames: usize,
    ) -> Self {
        let busy = busy.filter(|_| random.chance(0.6));
        let floor = (size.y * random.between(0.55, 0.97) - radius).max(busy.map_or(0.0, |at| at.y));
        let anywhere =
            Point::new(random.between(0.05, 0.95) * size.x, random.between(0.05, 1.0) * floor);
        let (mut at, haunt) = (busy.unwrap_or(anywhere), busy.filter(|_| random.chance(0.6)));
        let leash = (radius * random.spanning(2.0, 12.0)).max(speed * random.between(2.0, 6.0));
        let mut velocity = random.direction() * speed;
        let rolls = speed < radius && random.chance(0.4);
        let gravity =
            if rolls { 0.0 } else { speed * speed / (size.y * random.spanning(0.25, 4.0)) };
        let drag = if random.chance(0.4) { random.spanning(0.5, 6.0) / size.y } else { 0.0 };
        let (rebound, has_walls) = (random.between(0.35, 1.0), random.chance(0.6));
        let hits = if random.chance(0.6) { 1.0 / random.spanning(12.0, 60.0) } else { 0.0 };
        let swing =
            if random.chance(0.08) { speed / (size.y * random.between(0.15, 0.4)) } else { 0.0 };
        let settles =
            if random.chance(0.15) { random.between(0.3, 0.7) * frames as f64 } else { f64::MAX };
        let (depth, approach) = (random.between(0.0, 0.35), random.between(-0.08, 0.08));
        let tick = 1.0 / STEPS as f64;
        let mut step = |time: f64| {
            if time > settles {
                velocity = velocity * (1.0 - 0.25 * tick);
            } else if swing > 0.0 && haunt.is_none() {
                let (sine, cosine) = (swing * tick).sin_cos();
                velocity = velocity * cosine + Point::new(-velocity.y, velocity.x) * sine;
            } else {
                velocity +=
                    (Point::new(0.0, gravity) - velocity * (drag * velocity.length())) * tick;
                if random.chance(hits * tick) {
                    let inwards = (size * 0.45 - at) / size.length();
                    velocity =
                        (random.direction() * 0.7 + inwards) * (speed * random.spanning(0.6, 2.5));
                }
                let out = at - haunt.unwrap_or(at);
                if out.length() > leash && out.x * velocity.x + out.y * velocity.y > 0.0 {
                    velocity = (random.direction() * 0.4 - out / out.length())
                        * (speed * random.spanning(0.6, 1.5));
                }
                if at.y > floor && velocity.y > 0.0 {
                    velocity = Point::new(velocity.x * rebound.powf(0.3), -velocity.y * rebound);
                }
                let is_leaving =
                    at.x < radius && velocity.x < 0.0 || at.x > size.x - radius && velocity.x > 0.0;
                if has_walls && is_leaving {
                    velocity.x *= -rebound.sqrt();
                }
            }
            at += velocity * tick;
            (at, (radius * (depth * (approach * time.min(settles)).sin()).exp()).max(0.8))
        };
        let steps = (0..(frames + 1) * STEPS + 2).map(|k| step(k as f64 * tick)).collect();
        let flight = Self { steps, floor, rolls };
        if busy.is_none() && random.chance(0.3) { flight.in_depth(random, size) } else { flight }
    }

    /// As it looks when it also leaves the camera or comes at it, as a drive or a pitch does.
    fn in_depth(mut self, random: &mut Rng, size: Point) -> Self {
        let vanishing =
            Point::new(random.between(0.2, 0.8) * size.x, random.between(0.1, 0.6) * size.y);
        let (rate, last) = (random.spanning(0.02, 0.8) / STEPS as f64, self.steps.len() - 1);
        let is_leaving = random.chance(0.6);
        for (index, (at, radius)) in self.steps.iter_mut().enumerate() {
            let from_camera = if is_leaving { index } else { last - index };
            let scale = 1.0 / (1.0 + rate * from_camera as f64);
            (*at, *radius) = (vanishing + (*at - vanishing) * scale, (*radius * scale).max(0.8));
        }
        self
    }

    /// The flight of a ball that goes along with this one, and may cross it on the way.
    pub fn beside(&self, offset: Point, crosses: bool) -> Self {
        let side =
            |step: usize| 1.0 - 2.0 * f64::from(crosses) * step as f64 / self.steps.len() as f64;
        let moved =
            |(step, &(at, radius)): (usize, &(Point, f64))| (at + offset * side(step), radius);
        let steps = self.steps.iter().enumerate().map(moved).collect();
        Self { steps, floor: self.floor + offset.y, ..*self }
    }

    /// The centre and the radius.
    pub fn at(&self, time: f64) -> (Point, f64) {
        let place = time * STEPS as f64;
        let [(from, radius), (to, _)] = [0, 1].map(|next| self.steps[place as usize + next]);
        (from + (to - from) * place.fract(), radius)
    }
}
