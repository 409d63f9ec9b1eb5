//! A converter to a lower rate keeps the nearest frames and stamps them evenly, though they were not
//! taken so: 50 to 30 leaves steps of 40, 40 and 20 ms. A ball's strides show which pattern that is.

use std::collections::VecDeque;
use std::sync::LazyLock;

use crate::Point;

/// The log-odds against a change of pattern, and more against an uneven one, which has many phases.
const COST_TO_CHANGE: [f64; 2] = [10.0, 4.0];
/// The deviation of strides that follow no pattern, as a share.
const ERRATIC_NOISE: f64 = 0.3;
/// The deviation of a stride's length: a share of it, and pixels more.
const NOISE: [f64; 2] = [0.04, 0.7];
/// A ball goes on in flight if successive strides have a cosine over this.
const STRAIGHT: f64 = 0.9;

/// A ball's last three steps from picture to picture, against the scene.
#[derive(Debug, Clone, Copy)]
pub struct Strides {
    /// Of the four pictures, in ticks.
    pub times: [f64; 4],
    pub ways: [Point; 3],
    /// The last sighting's middle and radius.
    pub place: Point,
    pub radius: f64,
}

/// Pictures that are even, and those that are even only on the whole, as the first two patterns.
const EVEN: usize = 0;
const ERRATIC: usize = 1;

/// How well the times of the latest pictures were known.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Timed {
    Well,
    Roughly,
    /// A pattern has just been found, which they did not follow.
    Wrongly,
}

/// The steps of one cycle, whose mean is 1.
static PATTERNS: LazyLock<Vec<Vec<f64>>> = LazyLock::new(|| {
    // In lowest terms, from 25, 30, 48, 50, 60, 100 or 120 frames a second to 20, 24, 25, 30, 50 or 60.
    let ratios = [
        (1, 1),
        (1, 1),
        (3, 2),
        (5, 2),
        (5, 3),
        (10, 3),
        (5, 4),
        (6, 5),
        (8, 5),
        (12, 5),
        (25, 12),
    ];
    let phases = |(of, kept): (u32, u32)| {
        (0..kept).map(move |phase| {
            let source = |picture: u32| (picture * of + phase) / kept;
            (0..kept)
                .map(|k| f64::from((source(k + 1) - source(k)) * kept) / f64::from(of))
                .collect()
        })
    };
    ratios.into_iter().flat_map(phases).collect()
});

#[derive(Debug, Default)]
pub struct Rhythm {
    /// The steps so far, with those of lost frames.
    count: usize,
    /// The times of the latest pictures, if each came one step after the last.
    run: VecDeque<f64>,
    /// How far each pattern is behind the likeliest, in log-odds. Empty until there has been a ball.
    lags: Vec<f64>,
    likeliest: usize,
}

impl Rhythm {
    /// The time of a picture that the stamps put so many `ticks` after `now`.
    pub fn advance(&mut self, now: f64, ticks: f64) -> f64 {
        let (pattern, steps) = (&PATTERNS[self.likeliest], ticks.round() as usize);
        let uneven = || (self.count..self.count + steps).map(|k| pattern[k % pattern.len()]).sum();
        let time =
            now + if self.likeliest > ERRATIC && ticks == steps as f64 { uneven() } else { ticks };
        self.count += steps;
        self.run
            .drain(..if ticks == 1.0 { self.run.len().saturating_sub(3) } else { self.run.len() });
        self.run.push_back(time);
        time
    }

    pub fn learn(&mut self, Strides { times, ways, radius, .. }: &Strides) -> Timed {
        let lengths = ways.map(Point::length);
        let shortest = lengths.into_iter().fold(f64::MAX, f64::min);
        let is_flight = ways.windows(2).all(|two| two[0].unit().dot(two[1].unit()) > STRAIGHT);
        if !is_flight || shortest < 0.5 * radius + 2.0 || !self.run.iter().eq(times) {
            return self.timed();
        }
        // An even change of speed drops out of this.
        let bulge = |[before, own, after]: [f64; 3]| (2.0 * own / (before + after)).ln();
        let noise = NOISE[0].hypot((NOISE[1] + 0.05 * radius) / shortest);
        self.lags.resize(PATTERNS.len(), f64::INFINITY);
        self.lags[self.likeliest] = 0.0;
        for (index, (lag, pattern)) in self.lags.iter_mut().zip(PATTERNS.iter()).enumerate() {
            let paces =
                [0, 1, 2].map(|k| lengths[k] / pattern[(self.count - 3 + k) % pattern.len()]);
            let noise = if index == ERRATIC { noise.hypot(ERRATIC_NOISE) } else { noise };
            let misfit = 2.0 * ((bulge(paces) / noise).powi(2) / 3.0).ln_1p() + noise.ln();
            let phases =
                if index > ERRATIC { COST_TO_CHANGE[1] + (pattern.len() as f64).ln() } else { 0.0 };
            *lag = lag.min(COST_TO_CHANGE[0] + phases) + misfit;
        }
        let least = self.lags.iter().copied().fold(f64::MAX, f64::min);
        self.lags.iter_mut().for_each(|lag| *lag -= least);
        let likeliest = self.lags.iter().position(|lag| *lag == 0.0).unwrap_or(EVEN);
        let is_new = std::mem::replace(&mut self.likeliest, likeliest) != likeliest;
        if is_new && likeliest > ERRATIC { Timed::Wrongly } else { self.timed() }
    }

    fn timed(&self) -> Timed {
        if self.likeliest == ERRATIC { Timed::Roughly } else { Timed::Well }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ball_s_strides_give_the_steps_that_a_converter_has_left() {
        let mut random = fastrand::Rng::with_seed(1);
        for (from, to) in
            [(30, 30), (60, 30), (50, 30), (60, 24), (30, 25), (60, 25), (30, 24), (100, 30)]
        {
            for _ in 0..10 {
                let (phase, speed) = (random.f64(), 15.0 + 30.0 * random.f64());
                let ratio = f64::from(from) / f64::from(to);
                let taken =
                    Vec::from_iter((0..60).map(|k| (f64::from(k) * ratio + phase).floor() / ratio));
                let place =
                    |t: &f64| Point::new(speed * t + random.f64() - 0.5, 0.3 * (t - 30.0).powi(2));
                let places = Vec::from_iter(taken.iter().map(place));
                let (mut rhythm, mut times) = (Rhythm::default(), vec![0.0]);
                for k in 1..60 {
                    times.push(rhythm.advance(times[k - 1], 1.0));
                    let error = times[k] - times[k - 1] - (taken[k] - taken[k - 1]);
                    assert!(k < 16 && from % to != 0 || error.abs() < 1e-9, "{from} to {to}: {k}");
                    if let Some(&times) = times.last_chunk() {
                        let ways = [2, 1, 0].map(|back| places[k - back] - places[k - back - 1]);
                        rhythm.learn(&Strides { times, ways, place: places[k], radius: 4.0 });
                    }
                }
            }
        }
    }
}
