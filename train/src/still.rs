//! Made-up balls that are fixed to the screen: spare ones, and round parts of graphics.

use std::ops::Range;

use fastrand::Rng;
use tbd::Point;
use tbd::eval::TrueObject;
use tbd::internals::{Canvas, Stroke};

use crate::photos::Photo;
use crate::random::Draw;
use crate::sprite::{Sprite, Streak};
use crate::take::{Ball, Origin};

/// Their ids start here, above those of real balls.
const FIRST_ID: u64 = 999;
/// The frames after which one that is nudged has moved.
const NUDGE_FRAMES: usize = 2;

pub struct Still {
    id: u64,
    pub frames: Range<usize>,
    centre: Point,
    radius: f64,
    sprite: Sprite,
    /// Too little to make it a ball in play.
    nudge: Point,
    /// The graphic that it is part of.
    panel: Vec<Stroke>,
}

impl Still {
    /// One that stays until its scene ends.
    pub fn lasting(random: &mut Rng, size: Point, photos: &[Photo]) -> Self {
        let radius = random.spanning(2.0, (size.x.min(size.y) / 15.0).max(3.0));
        Self {
            id: FIRST_ID + 1,
            frames: if random.chance(0.6) { 0 } else { random.usize(..80) }..usize::MAX,
            centre: Point::new(random.f64() * size.x, random.f64() * size.y),
            sprite: Sprite::new(random, radius, false, photos),
            nudge: Point::default(),
            panel: Vec::new(),
            radius,
        }
    }

    /// One that comes at `time` and goes again. Until the background has it, it looks like a slow ball.
    pub fn passing(random: &mut Rng, size: Point, photos: &[Photo], time: usize) -> Self {
        let mut still = Self::lasting(random, size, photos);
        (still.id, still.frames) = (FIRST_ID - time as u64, time..time + random.usize(15..60));
        if random.chance(0.35) {
            still.nudge = random.direction() * (still.radius * random.between(0.5, 1.3));
        } else if random.bool() {
            still.panel = panel(still.centre, still.radius, random);
        }
        still
    }

    pub fn paint(&self, canvas: &mut Canvas<'_>, time: usize) -> Ball {
        let share = (time - self.frames.start).min(NUDGE_FRAMES) as f64 / NUDGE_FRAMES as f64;
        let (centre, radius) = (self.centre + self.nudge * share, self.radius);
        let streak = Streak {
            path: &|_| centre,
            radius,
            time: 0.0,
            exposure: 0.0,
            opacity: 1.0,
            is_hidden: &|_| false,
        };
        self.panel.iter().for_each(|stroke| canvas.add_stroke(stroke));
        // Its grain stays the same, as an encoder would keep it.
        let contrast = self.sprite.draw(canvas, &streak, &mut Rng::with_seed(0));
        let mut truth = TrueObject::new(self.id, radius, vec![centre; 2]);
        truth.ignore = true;
        let origin = if self.panel.is_empty() { Origin::Still } else { Origin::Impostor };
        Ball { line: truth.points.clone(), truth, origin, contrast }
    }
}

/// A bar through `centre`, with strokes like letters on one side.
fn panel(centre: Point, radius: f64, random: &mut Rng) -> Vec<Stroke> {
    let [ground, ink] = [(); 2].map(|()| [random.f32(), random.f32(), random.f32()]);
    let along = Point::new(if random.bool() { radius } else { -radius }, 0.0);
    let stroke =
        |ends, radius, colour| Stroke { ends, radius, softness: 1.5, colour, opacity: 1.0 };
    let bar = stroke([centre, centre + along * 10.0], radius * random.between(1.3, 3.0), ground);
    let letter = |place: u8| {
        let middle = centre + along * (1.8 + 0.7 * f64::from(place));
        stroke([(); 2].map(|()| middle + random.direction() * (0.7 * radius)), 0.15 * radius, ink)
    };
    [bar].into_iter().chain((1..11).map(letter)).collect()
}
