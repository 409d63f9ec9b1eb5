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
        let sharing = |is_same: fn(&Arc<Measurement>, &Arc<Measurement>) -> bool| {
            let earlier = track.readings.iter().rev().map(|reading| &reading.measurement);
            earlier.filter(|seen| seen.time < time).find_map(|seen| {
                free().find(|(_, told)| told.sightings.iter().any(|other| is_same(seen, other)))
            })
        };
        // Balls that overlap have sightings that coincide, so the very same ones count first.
        sharing(Arc::ptr_eq)
            .or_else(|| free().find(|(_, told)| told.birth == track.birth))
            .or_else(|| sharing(|a, b| a.time == b.time && a.coincides(b)))
            .map(|(index, _)| index)
    }
}
