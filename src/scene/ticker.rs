//! Turns the [`Clock`]'s steps into the time that objects move by.
//!
//! The unit, a tick, is the usual step between two different pictures. Lost frames take time. Repeats
//! do not, because a frame-rate converter adds them without skipping any motion. But a short run of
//! them in a stream that has no others is a pause, such as a toss makes at its top.

use std::collections::VecDeque;

use super::rhythm::Rhythm;
use crate::{Clock, Stamp, Timestamp};

/// Pictures over which ticks are compared with steps; many cycles of any repeat pattern.
const RATE_MEMORY: usize = 120;
/// Periods that differ by less than this share are the same.
const SAME_PERIOD: f64 = 0.035;
/// A pause lasts for so many repeats, and follows at least so many pictures with none.
const PAUSE_REPEATS: std::ops::RangeInclusive<f64> = 1.5..=8.5;
const STEADY_PICTURES: u32 = 10;
/// After so many pictures with no ball, no result that is still open depends on a tick's length.
const IDLE_PICTURES: u32 = 20;

/// How the stream's time relates to the time in front of the camera.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Pace {
    /// Real seconds for each of the stream's.
    Scaled(f64),
    /// Frames in a real second, whatever the timestamps say.
    Captured(f64),
}

#[derive(Debug)]
pub struct Ticker {
    pub pace: Pace,
    pub clock: Clock,
    /// The clock's beats in the step that a tick is, if nothing repeats.
    unit: f64,
    /// The frames in a step: a half if they are tracked as fields.
    share: f64,
    /// A step's nanoseconds in the stream, as the clock had them at the latest picture.
    step_ns: Option<f64>,
    /// The steps up to the latest frame, and up to the latest new picture.
    steps: [f64; 2],
    /// The even ticks and the steps of recent new pictures, and the steps for each tick by those.
    marks: VecDeque<[f64; 2]>,
    stretch: f64,
    /// In ticks: as if the pictures were taken evenly, and as they were.
    even: f64,
    now: f64,
    pub rhythm: Rhythm,
    /// The new pictures since the last repeat, and since the last ball.
    steady: u32,
    idle: u32,
}

impl Default for Ticker {
    fn default() -> Self {
        Self {
            pace: Pace::Scaled(1.0),
            clock: Clock::default(),
            unit: 1.0,
            share: 1.0,
            step_ns: None,
            steps: [0.0; 2],
            marks: VecDeque::new(),
            stretch: 1.0,
            even: 0.0,
            now: 0.0,
            rhythm: Rhythm::default(),
            steady: 0,
            idle: 0,
        }
    }
}

impl Ticker {
    /// The step up to each of a frame's `pictures`, which are two if it has fields. It is `None` if
    /// time went back or leapt.
    pub fn read(
        &mut self,
        stamp: Stamp,
        following: Option<Stamp>,
        pictures: usize,
    ) -> [Option<f64>; 2] {
        self.share = 1.0 / pictures as f64;
        if self.clock.read(stamp, following) == Timestamp::Break {
            self.unit = 1.0;
            return [None, Some(1.0)];
        }
        let [whole, usual] = [self.clock.beats(), self.clock.usual_beats()]
            .map(|beats| beats / (self.unit * self.share));
        let second = (usual * (1.0 - self.share)).min(whole / 2.0);
        [Some(whole - second), Some(second)]
    }

    /// Takes the step up to the next picture, which may be a repeat.
    pub fn pass(&mut self, step: Option<f64>) {
        self.step_ns = self.clock.beat_ns().map(|beat| beat * self.unit * self.share);
        self.steps[0] += step.unwrap_or(1.0);
    }

    /// Moves on to that picture, which shows something new, and returns its time.
    pub fn advance(&mut self, step: f64) -> f64 {
        let repeats = self.steps[0] - self.steps[1] - step;
        let is_pause = self.steady >= STEADY_PICTURES && PAUSE_REPEATS.contains(&repeats);
        self.steady = if repeats > 0.25 { 0 } else { self.steady.saturating_add(1) };
        let ticks = if is_pause { step + repeats } else { step };
        (self.even, self.steps[1]) = (self.even + ticks, self.steps[0]);
        self.now = self.rhythm.advance(self.now, ticks);
        self.marks.drain(..self.marks.len().saturating_sub(RATE_MEMORY - 1));
        self.marks.push_back([self.even, self.steps[0]]);
        self.stretch = self.measure_stretch().unwrap_or(1.0);
        self.now
    }

    /// Forgets how often pictures repeat.
    pub fn restart(&mut self) {
        self.marks.clear();
        self.steps[1] = self.steps[0] - 1.0;
    }

    /// After each new picture. Returns whether ticks have a new length, which follows a change of rate as
    /// soon as no track would notice.
    pub fn watch(&mut self, has_ball: bool) -> bool {
        self.idle = if has_ball { 0 } else { self.idle.saturating_add(1) };
        let usual = self.clock.usual_beats();
        let is_due = self.idle > IDLE_PICTURES && (usual / self.unit - 1.0).abs() > SAME_PERIOD;
        if is_due {
            self.unit = usual;
            self.marks.clear();
        }
        is_due
    }

    /// How many pictures' periods of this length, or of the usual one, a tick lasts: more than one where
    /// pictures repeat.
    pub fn periods_per_tick(&self, period_ns: Option<u64>) -> f64 {
        let usual = || Some(self.clock.period_ns()? as f64 * self.share);
        let period = period_ns.filter(|&ns| ns > 0).map(|ns| ns as f64).or_else(usual);
        let periods = self.step_ns.zip(period).map(|(step, period)| step * self.stretch / period);
        periods.filter(|periods| (periods - 1.0).abs() > SAME_PERIOD).unwrap_or(1.0)
    }

    /// Half of one for fields, and more than one where pictures repeat.
    pub fn frames_per_tick(&self) -> f64 {
        self.periods_per_tick(None) * self.share
    }

    /// In real time; `None` if the frames have no times.
    pub fn seconds_per_tick(&self) -> Option<f64> {
        match self.pace {
            Pace::Scaled(scale) => Some(self.step_ns? * self.stretch * 1e-9 * scale),
            Pace::Captured(rate) => Some(self.share / rate),
        }
    }

    /// A usual value if the frames have no times.
    pub fn likely_seconds_per_tick(&self) -> f64 {
        self.seconds_per_tick().unwrap_or(1.0 / 30.0)
    }

    /// The median of short spans, as a long still stretch would spoil one long span.
    fn measure_stretch(&self) -> Option<f64> {
        /// A whole number of cycles of the usual repeat patterns.
        const SPAN: usize = 20;
        let spans =
            self.marks.iter().zip(self.marks.iter().skip((self.marks.len() / 2).clamp(1, SPAN)));
        let mut rates =
            Vec::from_iter(spans.map(|(from, to)| (to[1] - from[1]) / (to[0] - from[0])));
        let middle = rates.len() / 2;
        (!rates.is_empty()).then(|| *rates.select_nth_unstable_by(middle, f64::total_cmp).1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn step(ticker: &mut Ticker, stamp: Stamp) -> f64 {
        let [step, _] = ticker.read(stamp, None, 1);
        ticker.pass(step);
        step.unwrap_or(1.0)
    }

    #[test]
    fn a_pause_in_a_steady_stream_takes_time_and_a_converter_s_repeats_do_not() {
        let ticks = |is_repeat: fn(u64) -> bool| {
            let (mut ticker, mut now) = (Ticker::default(), 0.0);
            for frame in 0..30 {
                let step = step(&mut ticker, Stamp::at_rate(frame, 50.0));
                now = if is_repeat(frame) { now } else { ticker.advance(step) };
            }
            now
        };
        assert_eq!(ticks(|frame| (20..23).contains(&frame)), 30.0);
        assert_eq!([ticks(|frame| frame % 3 > 0), ticks(|frame| frame == 20)], [10.0, 29.0]);
    }

    #[test]
    fn a_tick_keeps_its_length_when_the_rate_halves_until_the_ball_has_gone() {
        let (mut ticker, mut seen) = (Ticker::default(), Vec::new());
        for frame in 0..70 {
            let step = step(
                &mut ticker,
                Stamp { frame, ..Stamp::at_rate(frame + frame.saturating_sub(20), 50.0) },
            );
            ticker.advance(step);
            seen.push((step, (1e3 * ticker.likely_seconds_per_tick()).round()));
            ticker.watch(frame < 40);
        }
        assert_eq!(
            [20, 21, 55, 69].map(|frame| seen[frame]),
            [(1.0, 20.0), (2.0, 20.0), (2.0, 20.0), (1.0, 40.0)]
        );
    }
}
