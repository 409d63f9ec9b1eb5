//! What a hypothesis has been like so far.

use std::sync::Arc;

use super::appearance::{Appearance, Traits};
use super::named::{named, qualified};
use crate::Point;
use crate::detect::Ring;
use crate::measure::Measurement;
use crate::motion::{FLYING_SPEED, Step};

/// An object has moved once it is this many radii, and a pixel, from where it was.
const MOVED: f64 = 0.5;
/// The recent and the lasting means forget by 1/e in so many seconds, and in no fewer than three
/// sightings.
const MEMORY_SECONDS: [f64; 2] = [0.2, 1.5];
/// The sightings that its shade is the mean of. Balls that cross overlap for fewer.
const SHADE_MEMORY: u32 = 15;
/// After so long out of sight, what is seen may be another ball.
const LOST_SECONDS: f64 = 0.4;
/// Rings are compared across at least so many radii. Across less, even the scene is much the same.
const RING_SPAN: f64 = 1.5;

named! {
    /// How a track goes on from one sighting to the next.
    Manner {
        /// The log of the motion's density over that of clutter.
        motion,
        speed,
        /// The share of the step that the surroundings make too.
        shared_flow,
        straightness,
        /// Whether it has gone far enough to compare rings, and the correlations of their best
        /// sector, their best three and all.
        has_ring,
        ring_best,
        ring_most,
        ring_all,
    }
}

named! {
    /// The totals of a track.
    Career { is_first, sightings, seconds, travel, screen_travel, has_moved, at_rest, best_odds }
}

#[derive(Debug, Clone)]
pub struct Past {
    sightings: u32,
    /// How many of them have come since it was last lost, and the time of the latest.
    unbroken: (u32, f64),
    /// Where it was first seen, and where it has last moved to, in the present picture.
    origin: Point,
    anchor: Point,
    /// Since it got to `anchor`, and how many of those it has been seen there.
    seconds_still: [f64; 2],
    /// Its greatest distance from `origin`, in radii.
    travel: f64,
    /// The same on the screen, where a graphic stays put, with the place that it starts from.
    screen_travel: (f64, Point),
    has_moved: bool,
    /// The lasting mean of its sightings' [`shade`]s.
    shade: [f64; 3],
    /// Two of its rings, the later first, with their places in the present picture.
    rings: [(Point, Arc<Ring>); 2],
    /// Of its last sighting.
    appearance: Appearance,
    /// The recent and the lasting means.
    means: [(Traits, Manner); 2],
    /// The highest that the recent mean of its odds has been.
    best_odds: f64,
    /// For which it has been seen, and how many of those since it last went at the [`FLYING_SPEED`].
    seconds: f64,
    seconds_slow: f64,
}

impl Past {
    /// The number of its [`values`](Self::values).
    pub(super) const FEATURES: usize =
        Career::NAMES.len() + 2 * (Traits::NAMES.len() + Manner::NAMES.len());

    /// An object that `is_vouched` for by the oracle need not move.
    pub fn new(first: &Measurement, is_vouched: bool, step: &Step) -> Self {
        let origin = first.path.mean();
        Self {
            sightings: 1,
            unbroken: (1, first.time),
            origin,
            anchor: origin,
            seconds_still: [0.0; 2],
            travel: 0.0,
            screen_travel: (0.0, origin),
            has_moved: is_vouched,
            shade: shade(first),
            rings: [(); 2].map(|()| (origin, first.ring.clone())),
            means: [(Traits::of(first), Manner::default()); 2],
            appearance: Appearance::of(first, step),
            best_odds: 0.0,
            seconds: 0.0,
            seconds_slow: 0.0,
        }
    }

    /// Moves on to the next picture.
    pub fn advance(&mut self, step: &Step) {
        let places = self.rings.iter_mut().map(|(place, _)| place);
        places
            .chain([&mut self.origin, &mut self.anchor])
            .for_each(|at| *at = step.camera.carry(*at));
        self.seconds_still[0] += step.seconds();
    }

    /// With `seen`, which it has got to in this `manner`.
    pub(super) fn with(&self, seen: &Measurement, manner: Manner, step: &Step) -> Self {
        let (mut past, at) = (self.clone(), seen.path.mean());
        past.sightings = past.sightings.saturating_add(1);
        let was_lost = (seen.time - self.unbroken.1) * step.seconds_per_tick > LOST_SECONDS;
        past.unbroken = (if was_lost { 1 } else { self.unbroken.0.saturating_add(1) }, seen.time);
        past.appearance = Appearance::of(seen, step);
        past.travel = self.travel_to(seen);
        let (furthest, start) = self.screen_travel;
        past.screen_travel = (furthest.max(at.distance(start) / seen.radius), start);
        past.shade =
            mixed(self.shade, shade(seen), 1.0 / f64::from(past.sightings.min(SHADE_MEMORY)));
        past.seconds_still[1] = past.seconds_still[0];
        if at.distance(past.anchor) > MOVED * seen.radius + 1.0 {
            (past.anchor, past.seconds_still, past.has_moved) = (at, [0.0; 2], true);
        }
        if at.distance(past.rings[0].0) > RING_SPAN * seen.radius {
            past.rings = [(at, seen.ring.clone()), past.rings[0].clone()];
        }
        for ((traits, manners), memory) in past.means.iter_mut().zip(MEMORY_SECONDS) {
            let share =
                |count: u32| (step.seconds() / memory).min(1.0 / 3.0).max(1.0 / f64::from(count));
            *traits =
                mixed(traits.values(), Traits::of(seen).values(), share(past.sightings)).into();
            *manners = mixed(manners.values(), manner.values(), share(self.sightings)).into();
        }
        past.best_odds = past.best_odds.max(past.recent().odds);
        past.seconds += step.seconds();
        let seconds = self.seconds_still[0].max(step.seconds());
        let flies = at.distance(self.anchor) > FLYING_SPEED * seen.radius * seconds;
        past.seconds_slow = if flies { 0.0 } else { self.seconds_slow + step.seconds() };
        past
    }

    pub fn sightings(&self) -> u32 {
        self.sightings
    }

    pub fn unbroken(&self) -> u32 {
        self.unbroken.0
    }

    pub fn has_moved(&self) -> bool {
        self.has_moved
    }

    /// Whether it has gone some way, and looks more like a ball than not.
    pub fn is_convincing(&self) -> bool {
        self.sightings > 3 && self.travel > 3.0 && self.recent().odds > 0.25
    }

    /// Whether it has been slow for longer than at the top of a lob.
    pub fn creeps(&self) -> bool {
        const SECONDS: f64 = 0.6;
        self.seconds_slow > SECONDS
    }

    pub fn seconds_at_rest(&self) -> f64 {
        self.seconds_still[0]
    }

    pub(super) fn appearance(&self) -> &Appearance {
        &self.appearance
    }

    pub(super) fn recent(&self) -> &Traits {
        &self.means[0].0
    }

    /// Its greatest distance from its start if it goes on to `seen`, in radii.
    pub(super) fn travel_to(&self, seen: &Measurement) -> f64 {
        self.travel.max(seen.path.mean().distance(self.origin) / seen.radius)
    }

    /// How far `seen` is from its usual hue and brightness, as far as a streak can show them.
    pub fn discolouring(&self, seen: &Measurement) -> [f64; 2] {
        let changes: [f64; 3] = std::array::from_fn(|c| shade(seen)[c] - self.shade[c]);
        let brightening = changes.iter().sum::<f64>() / 3.0;
        let opacity = (2.0 * seen.radius / seen.path.length()).min(1.0);
        [changes.iter().map(|change| (change - brightening).abs()).sum(), brightening.abs()]
            .map(|change| opacity * change)
    }

    /// The latest ring that is far enough from `seen` to be compared with its own.
    pub(super) fn ring_apart_from(&self, seen: &Measurement) -> Option<&Ring> {
        let is_apart = |place: Point| seen.path.mean().distance(place) > RING_SPAN * seen.radius;
        self.rings.iter().find(|(place, _)| is_apart(*place)).map(|(_, ring)| &**ring)
    }

    pub(super) fn career(&self) -> Career {
        Career {
            is_first: f64::from(self.sightings == 1),
            sightings: 0.5 * f64::from(self.sightings.min(30)).ln(),
            seconds: (self.seconds / 0.3).min(10.0).ln_1p(),
            travel: 0.5 * self.travel.min(60.0).ln_1p(),
            screen_travel: 0.5 * (3.0 * self.screen_travel.0.min(20.0)).ln_1p(),
            has_moved: f64::from(self.has_moved),
            at_rest: (self.seconds_still[1] / 0.2).min(15.0).ln_1p(),
            best_odds: self.best_odds,
        }
    }

    pub(super) fn names() -> Vec<String> {
        let means = |span: &str| [Traits::NAMES, Manner::NAMES].map(|names| qualified(span, names));
        [qualified("career", Career::NAMES), means("recent").concat(), means("lasting").concat()]
            .concat()
    }

    pub(super) fn values(&self) -> impl Iterator<Item = f64> {
        let means =
            |(traits, manner): (Traits, Manner)| traits.values().into_iter().chain(manner.values());
        self.career().values().into_iter().chain(self.means.into_iter().flat_map(means))
    }
}

/// Its colour as the eye would weigh it.
fn shade(seen: &Measurement) -> [f64; 3] {
    seen.colour.map(|light| f64::from(light).sqrt())
}

fn mixed<const N: usize>(old: [f64; N], new: [f64; N], share: f64) -> [f64; N] {
    std::array::from_fn(|k| old[k] + share * (new[k] - old[k]))
}
