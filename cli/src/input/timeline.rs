//! Gives each frame its time in the outputs. The first is at 0, and time never goes back. Stamps stay
//! as they are unless the library's clock finds them stray.

use std::time::Duration;

use anyhow::{Result, bail};
use gst::ClockTime;
use tbd::{Clock, Stamp, Timestamp};

/// Live, time that leaps this much further than the clock is that of another sender.
const LEAP: ClockTime = ClockTime::from_seconds(3);
/// For frames that state none.
pub const ASSUMED_PERIOD: ClockTime = ClockTime::from_mseconds(40);

pub const NO_TIMES: &str = "its frames have no times; give their rate with --fps";

/// What the stream says of a frame.
#[derive(Debug, Clone, Copy)]
pub struct Given {
    pub time: Option<ClockTime>,
    pub period: Option<ClockTime>,
}

impl Given {
    fn stamp(self, frame: u64) -> Stamp {
        let [pts_ns, duration_ns] =
            [self.time, self.period].map(|time| time.map(ClockTime::nseconds));
        Stamp { frame, pts_ns, duration_ns }
    }
}

#[derive(Debug, Default)]
pub struct Timeline {
    /// Frames a second, in place of the stream's times.
    pub imposed_rate: Option<f64>,
    /// From the stream's nanoseconds to ours.
    offset: Option<i128>,
    clock: Clock,
    /// Whether the stamps have ever gone on.
    has_times: bool,
    /// The last frame's time.
    last: Option<ClockTime>,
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

    /// Whether frame `number` had better wait for the one after it.
    pub fn doubts(&self, number: u64, given: Given) -> bool {
        self.imposed_rate.is_none() && self.clock.doubts(given.stamp(number))
    }

    /// The time and the period of frame `number`. A live frame comes with the time `waited` for it.
    pub fn of_frame(
        &mut self,
        number: u64,
        given: Given,
        following: Option<Given>,
        waited: Option<Duration>,
    ) -> Result<(ClockTime, Option<ClockTime>)> {
        self.begin_at(given.time.unwrap_or_default());
        if let Some(rate) = self.imposed_rate {
            let [time, next] =
                [number, number + 1].map(|n| clamped((n as f64 * 1e9 / rate) as i128));
            return Ok((time, Some(next - time)));
        }
        let stamp = given.stamp(number);
        let verdict =
            self.clock.read(stamp, following.map(|following| following.stamp(number + 1)));
        let [usual, period] = [self.clock.period_ns(), self.clock.duration_ns(stamp.duration_ns)]
            .map(|ns| ns.map(|ns| clamped(ns.into())));
        let stated = given.time.map(|time| self.of_sound(time));
        let waited = waited.map(|waited| clamped(waited.as_nanos() as i128));
        let time = match (self.last, stated.filter(|_| verdict != Timestamp::Stray)) {
            (None, _) => clamped(stated.unwrap_or(0).into()),
            (Some(last), None) => {
                match usual.or(waited).or(period).or(self.has_times.then_some(ASSUMED_PERIOD)) {
                    Some(step) => last + step.max(ClockTime::USECOND),
                    None => bail!("{NO_TIMES}"),
                }
            }
            (Some(last), Some(stated)) => {
                let (step, usual) = (stated - signed(last), usual.unwrap_or(ASSUMED_PERIOD));
                let is_leap = waited.is_some_and(|waited| step > signed(waited + LEAP));
                if is_leap || step <= 0 && verdict == Timestamp::Break {
                    let time = last + usual.max(waited.unwrap_or_default());
                    self.offset =
                        self.offset.map(|offset| offset + i128::from(signed(time) - stated));
                    time
                } else if step > 0 {
                    self.has_times = true;
                    clamped(stated.into())
                } else {
                    // A little under a period, so that the stream's times catch up.
                    last + (usual - usual / 10).max(ClockTime::USECOND)
                }
            }
        };
        let time = clamped(time.nseconds().into());
        self.last = Some(time);
        Ok((time, period))
    }
}

fn signed(time: ClockTime) -> i64 {
    time.nseconds() as i64
}

/// Within thirty years, so that sums of times cannot overflow.
fn clamped(nanoseconds: i128) -> ClockTime {
    ClockTime::from_nseconds(nanoseconds.clamp(0, 1_000_000_000_000_000_000) as u64)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn times(given: &[u64], waited: Option<Duration>) -> Vec<u64> {
        let (mut timeline, period) = (Timeline::default(), Some(ClockTime::from_mseconds(40)));
        let at = |frame: usize| {
            Some(Given { time: Some(ClockTime::from_mseconds(*given.get(frame)?)), period })
        };
        let time = |frame: usize| {
            timeline
                .of_frame(frame as u64, at(frame).unwrap(), at(frame + 1), waited)
                .unwrap()
                .0
                .mseconds()
        };
        (0..given.len()).map(time).collect()
    }

    #[test]
    fn an_offset_and_a_restart_are_taken_out_and_a_gap_is_kept() {
        assert_eq!(
            times(&[9000, 9040, 19000, 19040, 700, 740], None),
            [0, 40, 10000, 10040, 10080, 10120]
        );
        assert_eq!(
            times(&[0, 40, 90000, 90040], Some(Duration::from_millis(200))),
            [0, 40, 240, 280]
        );
    }

    #[test]
    fn stray_and_stuck_stamps_give_way_to_the_beat() {
        assert_eq!(times(&[0, 40, 80, 20120, 20120, 20120], None), [0, 40, 80, 120, 160, 200]);
        assert_eq!(times(&[0, 40, 80, 9000, 160, 0, 240], None), [0, 40, 80, 120, 160, 200, 240]);
        assert_eq!(times(&[0; 4], None), [0, 40, 80, 120]);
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
