//! The part of the input that is wanted.

use anyhow::{Context, Result, ensure};
use gst::ClockTime;

/// Containers round their times, Matroska to a millisecond. A frame that is due at a bound must
/// fall on the same side of it in all of them.
const ROUNDING: ClockTime = ClockTime::from_useconds(600);

#[derive(Debug, Clone, clap::Args)]
pub struct RangeOptions {
    /// Begin at this time: seconds, M:SS or H:MM:SS
    #[arg(long, value_name = "TIME", value_parser = time)]
    start: Option<ClockTime>,
    /// Stop before this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    end: Option<ClockTime>,
    /// Take one of N equal ranges, counted from 0; `tbd join` puts their records together
    #[arg(long, value_name = "K/N", value_parser = part, conflicts_with_all = ["start", "end"])]
    part: Option<(u32, u32)>,
}

/// From `start` up to, but without, `end`.
#[derive(Debug, Clone, Copy)]
pub struct Range {
    pub start: ClockTime,
    pub end: Option<ClockTime>,
}

impl RangeOptions {
    pub fn resolve(&self, duration: Option<ClockTime>) -> Result<Range> {
        let Some((index, count)) = self.part else {
            let start = self.start.unwrap_or_default();
            ensure!(self.end.is_none_or(|end| end > start), "--end must be after --start");
            return Ok(Range { start, end: self.end });
        };
        let duration = duration.context("its length is unknown, so --part cannot divide it")?;
        let bound = |index: u32| duration / u64::from(count) * u64::from(index);
        // The last part is open, as a stated duration may fall short.
        Ok(Range { start: bound(index), end: (index + 1 < count).then(|| bound(index + 1)) })
    }

    /// One of many parts of a short video may well hold no frame.
    pub fn is_part(&self) -> bool {
        self.part.is_some()
    }
}

impl Range {
    pub fn has_ended_by(&self, time: ClockTime) -> bool {
        self.end.is_some_and(|end| has_reached(time, end))
    }

    pub fn contains(&self, time: ClockTime) -> bool {
        has_reached(time, self.start) && !self.has_ended_by(time)
    }
}

pub fn has_reached(time: ClockTime, bound: ClockTime) -> bool {
    time.saturating_add(ROUNDING) >= bound
}

pub fn time(text: &str) -> Result<ClockTime, &'static str> {
    let fields: Vec<&str> = text.split(':').collect();
    let seconds = fields.iter().enumerate().try_fold(0.0, |total, (index, field)| {
        let limit = if index == 0 { f64::MAX } else { 60.0 };
        let value = field.parse().ok().filter(|value| (0.0..limit).contains(value))?;
        Some(total * 60.0 + value)
    });
    let seconds = seconds.filter(|seconds| fields.len() <= 3 && *seconds < 1e9);
    let time = seconds.map(|seconds| ClockTime::from_nseconds((seconds * 1e9).round() as u64));
    time.ok_or("expected seconds, M:SS or H:MM:SS, such as 90, 1:30 or 1:30.5")
}

fn part(text: &str) -> Result<(u32, u32), &'static str> {
    let numbers = text.split_once('/').and_then(|(k, n)| k.parse().ok().zip(n.parse().ok()));
    numbers.filter(|(index, count)| index < count).ok_or("expected K/N with K below N, such as 0/4")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn times_read_in_every_form_and_nonsense_does_not() {
        for text in ["90.5", "1:30.5", "0:01:30.500"] {
            assert_eq!(time(text), Ok(ClockTime::from_mseconds(90_500)));
        }
        for text in ["", "-1", "1:60", "1,5", "nan", "inf", "1e30", "1:2:3:4", "1:"] {
            assert!(time(text).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn every_time_is_in_exactly_one_part(count in 1..50u32, length in 1..5000u64, at in 0..6000u64) {
            let holds = |index: &u32| {
                let options = RangeOptions { start: None, end: None, part: Some((*index, count)) };
                let range = options.resolve(Some(ClockTime::from_mseconds(length))).unwrap();
                range.contains(ClockTime::from_mseconds(at))
            };
            prop_assert_eq!((0..count).filter(holds).count(), 1);
        }
    }
}
