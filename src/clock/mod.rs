//! Estimates when each frame was taken. Timestamps may be missing, rounded, stray, stuck, jittered or
//! bunched, and the stated rate may be nonsense.
//!
//! A camera keeps a beat, so the stamps lie about a straight `line`. One that leaves it is believed
//! only if the stream goes on from there: frames were lost, or the rate has changed. Otherwise it is
//! noise, and the frame came on the beat. The next stamp tells which, so an `account` is put right
//! one frame later.

mod account;
mod line;
#[cfg(test)]
mod tests;

use account::Account;

use crate::Stamp;

/// What a frame's timestamp turned out to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Timestamp {
    /// It is near enough to when the frame was taken.
    Sound,
    /// It is missing, stuck or far out. The frame came one period after the last.
    Stray,
    /// Time has begun, gone back or leapt, and goes on from here.
    Break,
}

/// Reads the timestamps of one stream. The [`Tracker`](crate::Tracker) has one of its own.
///
/// ```
/// use tbd::{Clock, Stamp, Timestamp};
///
/// let (mut clock, at) = (Clock::default(), |frame| Stamp::at_rate(frame, 25.0));
/// (0..10).for_each(|frame| _ = clock.read(at(frame), None));
/// let stray = Stamp { frame: 10, ..at(500) };
/// assert!(clock.doubts(stray));
/// assert_eq!(clock.read(stray, Some(at(11))), Timestamp::Stray);
/// assert_eq!(clock.period_ns(), Some(40_000_000));
/// ```
#[derive(Debug, Clone, Default)]
pub struct Clock {
    /// Up to the frame before the latest, each with hindsight.
    settled: Account,
    /// With the latest, and what was made of that.
    current: Account,
    latest: Option<(Stamp, Timestamp)>,
    beats: f64,
}

impl Clock {
    /// Whether this next stamp is unexpected, so that it is worth waiting for the one after it.
    pub fn doubts(&self, stamp: Stamp) -> bool {
        self.current.is_surprised_by(stamp)
    }

    /// Takes the next frame's stamp, with the `following` one if that is known already.
    pub fn read(&mut self, stamp: Stamp, following: Option<Stamp>) -> Timestamp {
        let has_broken = self.latest.is_some_and(|(latest, told)| {
            let (_, found) = self.settled.take(latest, Some(stamp));
            found == Timestamp::Break && told != found
        });
        self.current.clone_from(&self.settled);
        let verdict;
        (self.beats, verdict) = self.current.take(stamp, following);
        self.latest = Some((stamp, verdict));
        if has_broken { Timestamp::Break } else { verdict }
    }

    /// The usual time from frame to frame, unless that is not known yet.
    pub fn period_ns(&self) -> Option<u64> {
        Some((self.beat_ns()? * self.usual_beats()).round() as u64)
    }

    /// A frame's stated duration, or the usual period where the stamps belie that.
    pub fn duration_ns(&self, stated_ns: Option<u64>) -> Option<u64> {
        /// Periods that differ by less than this share are the same.
        const SAME_PERIOD: f64 = 0.035;
        let stated = stated_ns?;
        let differs = |period: &u64| period.abs_diff(stated) as f64 > SAME_PERIOD * *period as f64;
        let likely = self.period_ns().filter(differs).unwrap_or(stated);
        account::is_plausible(likely).then_some(likely)
    }

    /// From the frame before to the latest. A beat is the period that the stream began with.
    pub(crate) fn beats(&self) -> f64 {
        self.beats
    }

    pub(crate) fn usual_beats(&self) -> f64 {
        self.current.usual()
    }

    pub(crate) fn beat_ns(&self) -> Option<f64> {
        self.current.beat_ns()
    }
}
