//! The figures behind the `stats` property.

use std::collections::VecDeque;
use std::time::Duration;

/// The percentiles cover this many of the latest frames: over a minute at 60 frames a second.
const WINDOW: usize = 4096;

#[derive(Clone, Default)]
pub struct Stats {
    frames: u64,
    skipped: u64,
    delays_ns: VecDeque<u64>,
}

impl Stats {
    /// Counts a frame that is leaving, and returns the totals of frames and of skipped ones.
    pub fn count(&mut self, is_skipped: bool, delay: Duration) -> (u64, u64) {
        self.frames += 1;
        self.skipped += u64::from(is_skipped);
        if self.delays_ns.len() == WINDOW {
            self.delays_ns.pop_front();
        }
        self.delays_ns.push_back(delay.as_nanos() as u64);
        (self.frames, self.skipped)
    }

    pub fn into_structure(mut self, queued: usize) -> gst::Structure {
        let delays = self.delays_ns.make_contiguous();
        delays.sort_unstable();
        let percentile = |percent: usize| {
            let rank = (delays.len() * percent).div_ceil(100);
            rank.checked_sub(1).map_or(0, |index| delays[index])
        };
        gst::Structure::builder("tbd-stats")
            .field("frames", self.frames)
            .field("skipped", self.skipped)
            .field("queued", queued as u32)
            .field("latency-p50", percentile(50))
            .field("latency-p95", percentile(95))
            .field("latency-p99", percentile(99))
            .field("latency-max", percentile(100))
            .build()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_nearest_ranks_of_the_latest_frames() {
        gst::init().unwrap();
        let mut stats = Stats::default();
        stats.count(true, Duration::from_secs(9));
        for delay in (1..=WINDOW as u64).rev() {
            stats.count(false, Duration::from_nanos(delay));
        }
        let structure = stats.into_structure(0);
        let fields = ["frames", "skipped", "latency-p50", "latency-p99", "latency-max"];
        let values = fields.map(|name| structure.get::<u64>(name).unwrap());
        assert_eq!(values, [4097, 1, 2048, 4056, 4096]);
    }
}
