//! Decides each frame's time. The first is at 0, and time never goes back.

use std::time::Duration;

use anyhow::{Result, bail};
use gst::ClockTime;

/// A frame that is no more than this behind the one before is only out of order.
const DISORDER: ClockTime = ClockTime::from_mseconds(500);
/// Live, time that leaps this much further than the clock is that of another sender.
const LEAP: ClockTime = ClockTime::from_seconds(3);
/// For frames that state none.
pub const ASSUMED_PERIOD: ClockTime = ClockTime::from_mseconds(40);

#[derive(Debug, Default)]
pub struct Timeline {
    /// Frames a second, in place of the stream's times.
    pub imposed_rate: Option<f64>,
    /// From the stream's nanoseconds to ours.
    offset: Option<i128>,
    /// The last frame's time and period.
    last: Option<(ClockTime, Option<ClockTime>)>,
}

impl Timeline {
    /// Makes this time of the stream 0, if no other is.
    pub fn begin_at(&mut self, given: ClockTime) {
        self.offset.get_or_insert(-i128::from(given.nseconds()));
    }

    /// The stream's time for one of ours.
    pub fn in_stream(&self, time: ClockTime) -> ClockTime {
        clamped(i128::from(time.nseconds()) - self.offset.unwrap_or(0))
    }

    pub fn has_begun(&self) -> bool {
        self.offset.is_some()
    }

    /// Ours, in nanoseconds, for a time of the stream. Sound can come before the first frame.
    pub fn of_sound(&self, given: ClockTime) -> i64 {
        (i128::from(given.nseconds()) + self.offset.unwrap_or(0))
            .clamp(i64::MIN as i128 / 2, i64::MAX as i128 / 2) as i64
    }

    /// The time and the period of frame `number`. A live frame comes with the time `waited` for it.
    pub fn of_frame(
        &mut self,
        number: u64,
        (given, period): (Option<ClockTime>, Option<ClockTime>),
        waited: Option<Duration>,
    ) -> Result<(ClockTime, Option<ClockTime>)> {
        self.begin_at(given.unwrap_or_default());
        if let Some(rate) = self.imposed_rate {
            let [time, next] =
                [number, number + 1].map(|n| clamped((n as f64 * 1e9 / rate) as i128));
            return Ok((time, Some(next - time)));
        }
        let stated = given.map(|given| self.of_sound(given));
        let waited = waited.map(|waited| clamped(waited.as_nanos() as i128));
        let time = match (self.last, stated) {
            (None, _) => clamped(stated.unwrap_or(0).into()),
            (Some((last, period)), None) => match period.or(waited) {
                Some(step) => last + step,
                None => bail!("its frames have no times; give their rate with --fps"),
            },
            (Some((last, period)), Some(stated)) => {
                let (step, after) =
                    (stated - last.nseconds() as i64, |time: ClockTime| time.nseconds() as i64);
                if step < -after(DISORDER)
                    || waited.is_some_and(|waited| step > after(waited + LEAP))
                {
                    let time =
                        last + period.unwrap_or(ASSUMED_PERIOD).max(waited.unwrap_or_default());
                    self.offset =
                        self.offset.map(|offset| offset + i128::from(after(time) - stated));
                    time
                } else if step > 0 {
                    clamped(stated.into())
                } else {
                    last + ClockTime::MSECOND
                }
            }
        };
        let period = period
            .filter(|period| !period.is_zero())
            .map(|period| clamped(period.nseconds().into()));
        self.last = Some((time, period));
        Ok((time, period))
    }
}

/// Within thirty years, so that sums of times cannot overflow.
fn clamped(nanoseconds: i128) -> ClockTime {
    ClockTime::from_nseconds(nanoseconds.clamp(0, 1_000_000_000_000_000_000) as u64)
}

/// Times for frames that have none but their arrival, with the network's jitter smoothed away.
#[derive(Debug, Default)]
pub struct Arrivals {
    count: f64,
    /// In seconds.
    time: f64,
    period: f64,
}

impl Arrivals {
    /// A least-squares line through about the last so many.
    const MEMORY: f64 = 60.0;
    /// So many seconds and periods from the line, the camera has paused or changed its rate.
    const BREAK: [f64; 2] = [0.2, 2.0];

    pub fn time(&mut self, arrival: Duration) -> ClockTime {
        let (arrival, last) = (arrival.as_secs_f64(), self.time);
        let miss = arrival - last - self.period;
        let is_break = miss.abs() > Self::BREAK[0] + Self::BREAK[1] * self.period;
        self.count =
            if is_break && self.count > 1.0 { 1.0 } else { (self.count + 1.0).min(Self::MEMORY) };
        let weight = 1.0 / (self.count * (self.count + 1.0));
        self.time =
            (last + self.period + (4.0 * self.count - 2.0) * weight * miss).max(last + 1e-3);
        if self.count > 1.0 {
            self.period = (self.period + 6.0 * weight * miss).max(0.0);
        }
        ClockTime::from_seconds_f64(self.time)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn times(given: &[u64], waited: Option<Duration>) -> Vec<u64> {
        let (mut timeline, period) = (Timeline::default(), Some(ClockTime::from_mseconds(40)));
        let time = |given: &u64| {
            timeline
                .of_frame(0, (Some(ClockTime::from_mseconds(*given)), period), waited)
                .unwrap()
                .0
                .mseconds()
        };
        given.iter().map(time).collect()
    }

    #[test]
    fn an_offset_and_a_restart_are_taken_out_and_a_gap_is_kept() {
        assert_eq!(times(&[9000, 9040, 19000, 700, 740], None), [0, 40, 10000, 10040, 10080]);
        assert_eq!(
            times(&[0, 40, 90000, 90040], Some(Duration::from_millis(200))),
            [0, 40, 240, 280]
        );
    }

    #[test]
    fn arrivals_lose_their_jitter_and_keep_a_pause() {
        let mut arrivals = Arrivals::default();
        let arrival =
            |k: u64| Duration::from_millis(40 * k + k * 7 % 13 + if k < 100 { 0 } else { 2000 });
        let times = Vec::from_iter((0..200).map(|k| arrivals.time(arrival(k)).seconds_f64()));
        assert!(times[30..100].windows(2).all(|pair| (pair[1] - pair[0] - 0.04).abs() < 0.001));
        assert!((times[199] - 9.966).abs() < 0.005);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn time_rises_whatever_the_stream_says(given in prop::collection::vec(0..5000u64, 1..30), is_live: bool) {
            let times = times(&given, is_live.then_some(Duration::ZERO));
            prop_assert!(times[0] == 0 && times.is_sorted_by(|a, b| a < b));
        }
    }
}
