//! A track's flights about one picture, and the bounces and hits that join them.

use std::ops::RangeInclusive;

use super::flight::Flight;
use super::history::History;
use super::turn::Turn;
use crate::motion::Reading;
use crate::{EventKind, Point};

/// Flights that miss each other by this many radii do not meet.
pub const MAX_JUNCTION_GAP: f64 = 3.0;
/// A change of velocity by less than this share of the speed is no event.
const MIN_IMPULSE: f64 = 0.35;
/// The ground gives back no more speed than gravity adds in this time.
const MAX_FALL_SECONDS: f64 = 1.4;

/// Where one flight ends and the next begins.
pub struct Junction {
    /// From the middle of the exposure.
    pub ticks: f64,
    pub at: Point,
    /// How far apart the flights are then, in pixels.
    pub gap: f64,
    pub kind: Option<EventKind>,
}

/// The times that matter to a report.
#[derive(Debug, Clone, Copy)]
pub struct Moment {
    pub time: f64,
    /// The time of the newest picture that has been searched.
    pub newest: f64,
    /// A usual value if the frames have no times.
    pub seconds_per_tick: f64,
}

/// The flights of these numbers, fitted about the moment, and where each meets the next.
pub fn course(
    history: &History<'_>,
    numbers: RangeInclusive<i32>,
    moment: Moment,
) -> (Vec<(i32, Flight)>, Vec<Junction>) {
    let flights = Vec::from_iter(
        numbers.filter_map(|number| Some((number, history.flight(number, moment.time)?))),
    );
    let junctions = flights.windows(2).filter_map(|pair| junction(history, pair, moment)).collect();
    (flights, junctions)
}

/// Where two successive flights, fitted about the moment, come nearest to each other.
fn junction(history: &History<'_>, pair: &[(i32, Flight)], moment: Moment) -> Option<Junction> {
    const STEPS: usize = 40;
    let [(before, incoming), (after, outgoing)] = pair else { return None };
    let (all, exposure) = (history.readings, history.shutter.share);
    let (last, first) = (
        all.iter().rfind(|seen| seen.flight <= *before)?,
        all.iter().find(|seen| seen.last_flight() >= *after)?,
    );
    // A bounce inside an exposure can go unnoticed in that picture.
    let from = last.path().knee.filter(|_| last.flight == *before).map_or(-0.2, |knee| knee - 0.7);
    let to = first.path().knee.filter(|_| first.flight < *after).map_or(0.2, |knee| knee - 0.3);
    let (last, first) = (&last.measurement, &first.measurement);
    let (from, to) = (last.time + from * exposure, first.time + to * exposure);
    let apart = |ticks: f64| incoming.at(ticks).distance(outgoing.at(ticks));
    let nearest = |from: f64, to: f64| {
        let times = (0..=STEPS).map(|k| from + (to - from) * k as f64 / STEPS as f64);
        times
            .map(|ticks| (apart(ticks), ticks))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|best| best.1)
    };
    let ticks = nearest(from - moment.time, to - moment.time)?;
    let [came, left] = [incoming, outgoing].map(|flight| flight.velocity(ticks));
    let (speed, impulse) = (came.length().max(left.length()), came.distance(left));
    let is_event = impulse > MIN_IMPULSE * speed + 0.3 * last.radius
        && apart(ticks) < 1.5 * last.radius + 0.25 * impulse;
    let gravity = (came - incoming.velocity(ticks - 1.0)).y;
    let is_near =
        |seen: &&Reading| (last.time - 1.0..=first.time + 1.0).contains(&seen.measurement.time);
    let covers = all.iter().filter(is_near).map(|seen| seen.measurement.surroundings.cover[1]);
    let most_lift = gravity * MAX_FALL_SECONDS / moment.seconds_per_tick;
    let kind = Turn { came, left, most_lift, company: covers.fold(0.0, f64::max) }.kind();
    Some(Junction {
        ticks,
        at: (incoming.at(ticks) + outgoing.at(ticks)) * 0.5,
        gap: apart(ticks),
        kind: is_event.then_some(kind),
    })
}
