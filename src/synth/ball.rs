//! One ball's flight in closed form. Bounces lose nothing, so it never slows down.
//!
//! Time is in frame periods.

use super::colour::Rgb;
use super::random::{Use, uniform};
use super::{Options, hall};
use crate::{Curve, Event, EventKind, Piece};

/// In sRGB; all are lighter than the hall.
const COLOURS: [Rgb; 6] = [
    [0.88, 0.96, 0.25],
    [0.97, 0.97, 0.95],
    [1.0, 0.62, 0.2],
    [0.5, 0.95, 1.0],
    [1.0, 0.62, 0.78],
    [0.55, 1.0, 0.6],
];

#[derive(Debug, Clone)]
pub struct Ball {
    pub colour: Rgb,
    across: Axis,
    down: Axis,
}

/// Motion along one axis, as legs from one bounce to the next.
#[derive(Debug, Clone)]
struct Axis {
    /// The time that a leg takes.
    period: f64,
    /// The share of a leg that is done at time 0.
    phase: f64,
    /// The position in even and in odd legs, as polynomials in the share of the leg.
    legs: [[f64; 3]; 2],
}

impl Ball {
    pub fn new(options: &Options, index: usize) -> Self {
        let random = |k: u64| uniform(options.seed, Use::Flight, [index as u64, k]);
        let (left, right) = (options.radius, options.width as f64 - 1.0 - options.radius);
        let floor = hall::floor_level(options.height) - options.radius;
        let rise = (floor - options.radius) * (0.55 + 0.4 * random(0));
        let speed = options.speed * options.radius * (1.0 + 0.25 * random(1));
        let rebound_speed = speed * (1.1 + 0.4 * random(2));
        let arc = [floor, -4.0 * rise, 4.0 * rise];
        Self {
            colour: COLOURS[index % COLOURS.len()],
            across: Axis {
                period: (right - left) / speed,
                phase: 2.0 * random(3),
                legs: [[left, right - left, 0.0], [right, left - right, 0.0]],
            },
            down: Axis { period: 4.0 * rise / rebound_speed, phase: random(4), legs: [arc, arc] },
        }
    }

    /// The path while the shutter of `frame` is open.
    pub fn curve(&self, frame: u64, exposure: f64) -> Curve {
        let inside =
            self.bounce_times(frame, exposure).into_iter().filter(|t| *t > 0.0 && *t < 1.0);
        let ends: Vec<f64> = [0.0].into_iter().chain(inside).chain([1.0]).collect();
        let pieces: Vec<Piece> =
            ends.windows(2).map(|ends| self.piece(frame, exposure, [ends[0], ends[1]])).collect();
        Curve::try_from(pieces).expect("two ends make a piece")
    }

    /// The bounces from the opening of this frame's shutter to that of the next.
    pub fn bounces(&self, frame: u64, exposure: f64) -> Vec<Event> {
        let bounce = |t: f64| {
            let Piece { x, y, .. } = self.piece(frame, exposure, [t, t]);
            let value = |c: [f64; 3]| c[0] + t * (c[1] + t * c[2]);
            Event::new(EventKind::Bounce, t, value(x), value(y))
        };
        self.bounce_times(frame, exposure).into_iter().map(bounce).collect()
    }

    /// In the curve's time, in order.
    fn bounce_times(&self, frame: u64, exposure: f64) -> Vec<f64> {
        let delays = [&self.across, &self.down].into_iter().flat_map(|axis| axis.bounces(frame));
        let mut times: Vec<f64> = delays.map(|delay| delay / exposure).collect();
        times.sort_by(f64::total_cmp);
        times
    }

    fn piece(&self, frame: u64, exposure: f64, t: [f64; 2]) -> Piece {
        let along = |axis: &Axis| axis.polynomial(frame, exposure, t[0].midpoint(t[1]));
        Piece { t, x: along(&self.across), y: along(&self.down) }
    }
}

impl Axis {
    /// Legs done when `frame` begins. Whole pairs are left out, to keep the numbers small.
    fn progress(&self, frame: u64) -> f64 {
        (frame as f64 / self.period + self.phase) % 2.0
    }

    /// How long after the start of `frame` each of its bounces comes.
    fn bounces(&self, frame: u64) -> impl Iterator<Item = f64> {
        let progress = self.progress(frame);
        let delays = (progress.ceil() as u32..).map(move |leg| f64::from(leg) - progress);
        delays.map(|legs| legs * self.period).take_while(|delay| *delay < 1.0)
    }

    /// The leg that is under way at the curve's time `t`, as a polynomial in that time.
    fn polynomial(&self, frame: u64, exposure: f64, t: f64) -> [f64; 3] {
        let (progress, rate) = (self.progress(frame), exposure / self.period);
        let leg = (progress + rate * t).floor();
        let ([a, b, c], done) = (self.legs[leg as usize % 2], progress - leg);
        [a + done * (b + done * c), rate * (b + 2.0 * done * c), rate * rate * c]
    }
}
