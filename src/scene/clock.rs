//! Turns timestamps into the time that objects move by. They may be missing, rounded to milliseconds,
//! at odds with the frames' durations, or slowed down.
//!
//! The unit, a tick, is the usual step between two different pictures. Lost frames advance the
//! clock. Repeats do not, because a frame-rate converter adds them without skipping any motion. But
//! a short run of them in a stream that has no others is a pause, such as a toss makes at its top.

use std::collections::VecDeque;

use crate::Stamp;

/// Steps that the usual period is taken from.
const PERIOD_MEMORY: usize = 15;
/// Pictures over which ticks are compared with real time; many cycles of any repeat pattern.
const RATE_MEMORY: usize = 120;
/// A step this near a whole number of ticks is one.
const JITTER_TICKS: f64 = 0.12;
/// Matroska and FLV round times to this many nanoseconds.
const COARSEST_UNIT: u64 = 1_000_000;
/// Periods that differ by less than this share are the same.
const SAME_PERIOD: f64 = 0.035;
/// After a longer gap nothing is where it was.
const MAX_GAP_TICKS: f64 = 30.0;
/// A pause lasts for so many repeats, and follows at least so many pictures with none.
const PAUSE_REPEATS: std::ops::RangeInclusive<f64> = 1.5..=8.5;
const STEADY_PICTURES: u32 = 10;

/// How the stream's time relates to the time in front of the camera.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Pace {
    /// Real seconds for each of the stream's.
    Scaled(f64),
    /// Pictures in a real second, whatever the timestamps say.
    Captured(f64),
}

impl Default for Pace {
    fn default() -> Self {
        Self::Scaled(1.0)
    }
}

/// From one frame to the next, in nanoseconds.
#[derive(Debug, Clone, Copy)]
struct Step {
    length: f64,
    /// Whether the earlier frame's duration said otherwise.
    belies_duration: bool,
}

#[derive(Debug, Default)]
pub struct Clock {
    pub pace: Pace,
    last: Option<Stamp>,
    steps: VecDeque<Step>,
    /// By how many nanoseconds rounding may have changed the difference of two times.
    rounding: f64,
    /// Ticks and nanoseconds of recent pictures that were not repeats.
    marks: VecDeque<(f64, u64)>,
    now: f64,
    /// The ticks of all frames since then, and how many pictures before came with no repeat.
    passed: f64,
    steady: u32,
    /// The nanoseconds of a tick that those give.
    measured: Option<f64>,
}

impl Clock {
    /// Ticks since the frame before, or `None` if time went back or leapt.
    pub fn step(&mut self, stamp: Stamp) -> Option<f64> {
        let last = self.last.replace(stamp)?;
        let frames = stamp.frame.saturating_sub(last.frame).max(1) as f64;
        let (ticks, slack) = match (last.pts_ns, stamp.pts_ns) {
            (Some(before), Some(now)) if now != before => {
                let elapsed = now.checked_sub(before)?;
                // A field's time is its frame's, and half a period more.
                let is_whole = |ns: u64| ns.is_multiple_of(COARSEST_UNIT);
                let is_rounded = is_whole(elapsed)
                    || stamp.frame != last.frame
                        && is_whole(elapsed.saturating_add(last.duration_ns.unwrap_or(0)));
                if stamp.frame != last.frame {
                    self.rounding = if is_rounded { 1.01 * COARSEST_UNIT as f64 } else { 0.0 };
                }
                let (length, stated) = (elapsed as f64 / frames, stated(last));
                let belies_duration = stated.is_some_and(|stated| {
                    (length - stated).abs() > self.rounding.max(JITTER_TICKS * stated)
                });
                remember(&mut self.steps, Step { length, belies_duration }, PERIOD_MEMORY);
                let period = self.usual_period()?;
                (elapsed as f64 / period, JITTER_TICKS.max(self.rounding / period))
            }
            _ => (frames, 0.0),
        };
        let whole = ticks.round().max(1.0);
        let ticks = if (ticks - whole).abs() < slack { whole } else { ticks };
        self.passed += ticks;
        (ticks <= MAX_GAP_TICKS).then_some(ticks)
    }

    /// Moves on to the latest frame, which shows something new, and returns its time.
    pub fn advance(&mut self, ticks: f64) -> f64 {
        let repeats = std::mem::take(&mut self.passed) - ticks;
        let is_pause = self.steady >= STEADY_PICTURES && PAUSE_REPEATS.contains(&repeats);
        self.steady = if repeats > 0.5 { 0 } else { self.steady.saturating_add(1) };
        self.now += if is_pause { ticks + repeats } else { ticks };
        if let Some(pts) = self.last.and_then(|stamp| stamp.pts_ns) {
            remember(&mut self.marks, (self.now, pts), RATE_MEMORY);
        }
        self.measured = self.measure();
        self.now
    }

    /// Forgets the rate, after a break in the timestamps.
    pub fn restart(&mut self) {
        self.steps.clear();
        self.marks.clear();
        self.passed = 0.0;
    }

    /// A frame's duration, or the usual step if the durations have proved stale.
    pub fn duration(&self, stated_ns: Option<u64>) -> Option<u64> {
        let belied = self.steps.iter().filter(|step| step.belies_duration).count();
        let is_stale = self.steps.len() > 1 && 4 * belied > 3 * self.steps.len();
        let usual = is_stale.then(|| self.usual_period()).flatten();
        stated_ns.map(|stated| usual.map_or(stated, |usual| usual.round() as u64))
    }

    /// How many frame periods of this length, or of the usual one, a tick lasts: more than one where
    /// pictures repeat.
    pub fn periods_per_tick(&self, period_ns: Option<u64>) -> f64 {
        let period =
            period_ns.filter(|&ns| ns > 0).map(|ns| ns as f64).or_else(|| self.usual_period());
        let periods = self.tick().zip(period).map(|(tick, period)| tick / period);
        periods.filter(|periods| (periods - 1.0).abs() > SAME_PERIOD).unwrap_or(1.0)
    }

    /// In real time.
    pub fn seconds_per_tick(&self) -> Option<f64> {
        match self.pace {
            Pace::Scaled(scale) => Some(self.tick()? * 1e-9 * scale),
            Pace::Captured(rate) => Some(1.0 / rate),
        }
    }

    /// In the stream's nanoseconds.
    fn tick(&self) -> Option<f64> {
        self.measured.or(stated(self.last?))
    }

    /// The middle step, in nanoseconds. Those that rounding alone parts from it are averaged with it.
    fn usual_period(&self) -> Option<f64> {
        let mut sorted = Vec::from_iter(self.steps.iter().map(|step| step.length));
        // One step may be over a lost frame.
        sorted.extend(self.last.and_then(stated).filter(|_| sorted.len() == 1));
        sorted.sort_by(f64::total_cmp);
        let middle = *sorted.get(sorted.len().checked_sub(1)? / 2)?;
        sorted.retain(|length| (length - middle).abs() <= self.rounding);
        Some(sorted.iter().sum::<f64>() / sorted.len() as f64)
    }

    fn measure(&self) -> Option<f64> {
        // The median of short spans, as a long still stretch would spoil one long span. Twenty is a
        // whole number of cycles of the usual repeat patterns.
        let span = (self.marks.len() / 2).clamp(1, 20);
        let rate = |(from, to): (&(f64, u64), &(f64, u64))| {
            (to.1 > from.1).then(|| (to.1 - from.1) as f64 / (to.0 - from.0))
        };
        let mut rates =
            Vec::from_iter(self.marks.iter().zip(self.marks.iter().skip(span)).filter_map(rate));
        let middle = rates.len() / 2;
        let median =
            (!rates.is_empty()).then(|| *rates.select_nth_unstable_by(middle, f64::total_cmp).1)?;
        // Where rounding explains the difference, the longest span knows better, and the stated period best.
        let longest = self.marks.front().zip(self.marks.back()).and_then(rate);
        let finer = [(longest, span), (self.last.and_then(stated), self.marks.len() - 1)];
        Some(finer.into_iter().fold(median, |coarse, (fine, span)| {
            fine.filter(|fine| (fine - coarse).abs() * (span as f64) < self.rounding)
                .unwrap_or(coarse)
        }))
    }
}

fn stated(stamp: Stamp) -> Option<f64> {
    stamp.duration_ns.filter(|&ns| ns > 0).map(|ns| ns as f64)
}

fn remember<T>(memory: &mut VecDeque<T>, value: T, most: usize) {
    if memory.len() == most {
        memory.pop_front();
    }
    memory.push_back(value);
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every step must be one tick.
    fn after(frames: u64, stamp: impl Fn(u64) -> (f64, f64)) -> Clock {
        let mut clock = Clock::default();
        for frame in 0..frames {
            let (pts, duration) = stamp(frame);
            let ticks = clock.step(Stamp {
                frame,
                pts_ns: Some(pts as u64),
                duration_ns: Some(duration as u64),
            });
            assert!(frame < 2 || ticks == Some(1.0), "frame {frame}: {ticks:?}");
            clock.advance(ticks.unwrap_or(1.0));
        }
        clock
    }

    #[test]
    fn a_pause_in_a_steady_stream_takes_time_and_a_converter_s_repeats_do_not() {
        let ticks = |is_repeat: fn(u64) -> bool| {
            let (mut clock, mut now) = (Clock::default(), 0.0);
            for frame in 0..30 {
                let step = clock.step(Stamp::at_rate(frame, 50.0)).unwrap_or(1.0);
                now = if is_repeat(frame) { now } else { clock.advance(step) };
            }
            now
        };
        assert_eq!(ticks(|frame| (20..23).contains(&frame)), 30.0);
        assert_eq!([ticks(|frame| frame % 3 > 0), ticks(|frame| frame == 20)], [10.0, 29.0]);
    }

    #[test]
    fn times_that_are_rounded_to_milliseconds_give_the_true_period() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let (period, start) = (1e9 / (20.0 + 460.0 * random.f64()), 1e9 * random.f64());
            let whole = |ns: f64| (ns / 1e6).round() * 1e6;
            let time = |frame: u64| whole(start + frame as f64 * period);
            let error =
                |clock: Clock| (clock.seconds_per_tick().unwrap() * 1e9 / period - 1.0).abs();
            assert!(error(after(5, |frame| (time(frame), period))) < 1e-6);
            assert!(error(after(120, |frame| (time(frame), whole(period)))) < 0.009);
        }
    }

    #[test]
    fn stale_durations_give_way_to_the_steps() {
        for period in [4_166_667.0, 266_666_667.0] {
            let clock = after(4, |frame| (frame as f64 * period, 33_333_333.0));
            assert_eq!(clock.duration(Some(33_333_333)), Some(period as u64));
        }
    }
}
