//! Turns timestamps into the time that objects move by.
//!
//! The unit, a tick, is the usual step between two different pictures. Lost frames advance the
//! clock. Repeats do not, because a frame-rate converter adds them without skipping any motion.

use std::collections::VecDeque;

use crate::Stamp;

/// Steps that the usual period is the median of.
const PERIOD_MEMORY: usize = 15;
/// Pictures over which ticks are compared with real time; many cycles of any repeat pattern.
const RATE_MEMORY: usize = 120;
/// A step this near a whole number of ticks is one: containers round timestamps.
const JITTER_TICKS: f64 = 0.12;
/// Periods that differ by less than this share do so by that rounding.
const SAME_PERIOD: f64 = 0.035;
/// After a longer gap nothing is where it was.
const MAX_GAP_TICKS: f64 = 30.0;

#[derive(Debug, Default)]
pub struct Clock {
    last: Option<Stamp>,
    periods: VecDeque<f64>,
    /// Ticks and nanoseconds of recent pictures that were not repeats.
    marks: VecDeque<(f64, u64)>,
    now: f64,
}

impl Clock {
    /// Ticks since the frame before, or `None` if time went back or leapt.
    pub fn step(&mut self, stamp: Stamp) -> Option<f64> {
        let last = self.last.replace(stamp)?;
        let frames = stamp.frame.saturating_sub(last.frame).max(1) as f64;
        let ticks = match (last.pts_ns, stamp.pts_ns) {
            (Some(before), Some(now)) if now != before => {
                let elapsed = now.checked_sub(before)? as f64;
                if self.periods.is_empty() {
                    self.periods.extend(last.duration_ns.filter(|&ns| ns > 0).map(|ns| ns as f64));
                }
                remember(&mut self.periods, elapsed / frames, PERIOD_MEMORY);
                elapsed / self.usual_period()?
            }
            _ => frames,
        };
        let whole = ticks.round().max(1.0);
        let ticks = if (ticks - whole).abs() < JITTER_TICKS { whole } else { ticks };
        (ticks <= MAX_GAP_TICKS).then_some(ticks)
    }

    /// Moves on to the latest frame, which shows something new, and returns its time.
    pub fn advance(&mut self, ticks: f64) -> f64 {
        self.now += ticks;
        if let Some(pts) = self.last.and_then(|stamp| stamp.pts_ns) {
            remember(&mut self.marks, (self.now, pts), RATE_MEMORY);
        }
        self.now
    }

    /// Forgets the rate, after a break in the timestamps.
    pub fn restart(&mut self) {
        self.periods.clear();
        self.marks.clear();
    }

    /// How many frame periods of this length, or of the usual one, a tick lasts: more than one where
    /// pictures repeat.
    pub fn periods_per_tick(&self, period_ns: Option<u64>) -> f64 {
        let period = period_ns.filter(|&ns| ns > 0).map(|ns| ns as f64).or(self.usual_period());
        let periods =
            self.seconds_per_tick().zip(period).map(|(seconds, period)| 1e9 * seconds / period);
        periods.filter(|periods| (periods - 1.0).abs() > SAME_PERIOD).unwrap_or(1.0)
    }

    /// In nanoseconds.
    fn usual_period(&self) -> Option<f64> {
        let mut sorted = Vec::from(self.periods.clone());
        sorted.sort_by(f64::total_cmp);
        sorted.get(sorted.len().checked_sub(1)? / 2).copied()
    }

    pub fn seconds_per_tick(&self) -> Option<f64> {
        // The median of short spans, as a long still stretch would spoil one long span. Twenty is a
        // whole number of cycles of the usual repeat patterns.
        let span = (self.marks.len() / 2).clamp(1, 20);
        let pairs = self.marks.iter().zip(self.marks.iter().skip(span));
        let mut rates: Vec<f64> = pairs
            .filter(|(from, to)| to.1 > from.1)
            .map(|(from, to)| (to.1 - from.1) as f64 / (to.0 - from.0))
            .collect();
        let middle = rates.len() / 2;
        let measured =
            (!rates.is_empty()).then(|| *rates.select_nth_unstable_by(middle, f64::total_cmp).1);
        let stated = self.last?.duration_ns.filter(|&ns| ns > 0).map(|ns| ns as f64);
        Some(measured.or(stated)? * 1e-9)
    }
}

fn remember<T>(memory: &mut VecDeque<T>, value: T, most: usize) {
    if memory.len() == most {
        memory.pop_front();
    }
    memory.push_back(value);
}
