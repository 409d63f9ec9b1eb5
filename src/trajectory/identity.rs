//! Gives tracks their ids. Hypotheses merge and replace each other, so a track is known by the
//! sightings that it shares with what has been reported.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::measure::Measurement;
use crate::track::Settled;

/// Tracks that are remembered: those that can be reported at once, and as many that are lost.
const MEMORY: usize = 2 * crate::MAX_OBJECTS;
/// Reported sightings that are remembered of each.
const SIGHTINGS: usize = 6;

/// A new track takes the id of a like one that was lost within so many ticks, near enough to have
/// got there at so many radii a tick more than its streaks showed.
const HEIR_TICKS: std::ops::Range<f64> = 1.5..12.0;
const HEIR_RADII: f64 = 6.0;

/// What records have said of a track.
#[derive(Debug)]
pub struct Told {
    pub id: u64,
    /// The time of its latest event, in ticks.
    pub last_event: f64,
    /// The time of the latest picture that it was reported in.
    time: f64,
    birth: (f64, usize),
    sightings: VecDeque<Arc<Measurement>>,
}

#[derive(Debug, Default)]
pub struct Identities {
    /// The most recently reported first.
    told: VecDeque<Told>,
    given: u64,
}

impl Identities {
    /// Forgets all but the ids that have been given.
    pub fn clear(&mut self) {
        self.told.clear();
    }

    /// What earlier pictures than that at `time` have said of `track`.
    pub fn find(&self, track: &Settled, time: f64) -> Option<&Told> {
        self.position(track, time).map(|index| &self.told[index])
    }

    /// Notes that `track` is reported in the picture at `time`.
    pub fn tell(&mut self, track: &Settled, time: f64) -> &mut Told {
        let known = self.position(track, time).and_then(|index| self.told.remove(index));
        let mut told = known.unwrap_or_else(|| {
            self.given += 1;
            Told {
                id: self.given,
                last_event: f64::MIN,
                time,
                birth: track.birth,
                sightings: VecDeque::new(),
            }
        });
        (told.time, told.birth) = (time, track.birth);
        let seen = track.readings.iter().map(|reading| &reading.measurement);
        seen.filter(|seen| seen.time == time)
            .for_each(|seen| told.sightings.push_front(seen.clone()));
        told.sightings.truncate(SIGHTINGS);
        self.told.truncate(MEMORY);
        self.told.push_front(told);
        &mut self.told[0]
    }

    fn position(&self, track: &Settled, time: f64) -> Option<usize> {
        let free = || self.told.iter().enumerate().filter(|(_, told)| told.time < time);
        let teller = |seen: &Measurement| {
            let is_same =
                |other: &Arc<Measurement>| other.time == seen.time && other.coincides(seen);
            free().find(|(_, told)| told.sightings.iter().any(is_same))
        };
        let earlier = track.readings.iter().rev().filter(|reading| reading.measurement.time < time);
        let shared = earlier.filter_map(|reading| teller(&reading.measurement)).next();
        shared
            .or_else(|| free().find(|(_, told)| told.birth == track.birth))
            .or_else(|| free().find(|(_, told)| told.leaves_to(track, time)))
            .map(|(index, _)| index)
    }
}

impl Told {
    /// Whether `track` is this one again, though no hypothesis that joins them has lasted.
    fn leaves_to(&self, track: &Settled, time: f64) -> bool {
        let (Some(last), Some(first)) = (self.sightings.front(), track.readings.first()) else {
            return false;
        };
        let (first, ticks) = (&first.measurement, first.measurement.time - last.time);
        // The last sighting and the first are often of a ball that is half hidden.
        let is_alike = self
            .sightings
            .iter()
            .any(|old| track.readings.iter().any(|new| old.looks_like(&new.measurement)));
        let paces = self.sightings.iter().map(|old| old.path.length() + HEIR_RADII * old.radius);
        let reach = paces.fold(0.0, f64::max) * ticks;
        HEIR_TICKS.contains(&(time - self.time))
            && is_alike
            && first.path.mean().distance(last.path.mean()) < reach
    }
}
