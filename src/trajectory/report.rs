//! What a track says about one picture, given all that it has seen since.

use super::course::{Junction, MAX_JUNCTION_GAP, Moment, course};
use super::flight::Flight;
use super::history::History;
use crate::geometry::rounded;
use crate::motion::Reading;
use crate::{Curve, Event, Inspection, Piece, Point, Status};

/// An object is predicted for this many seconds after it was last seen.
const MAX_PREDICTED_SECONDS: f64 = 0.15;
/// A prediction is left out if its standard deviation exceeds this many radii.
const MAX_PREDICTED_SPREAD: f64 = 0.8;
/// The same where the object is seen again later.
const MAX_BRIDGED_SPREAD: f64 = 2.0;
/// Gaps of up to this many seconds are bridged when the object is seen again.
const MAX_BRIDGED_SECONDS: f64 = 0.42;
/// Events nearer than this many ticks are two estimates of one.
const SAME_EVENT_TICKS: f64 = 0.4;
/// An event that is found later than this many ticks is left out.
const MAX_EVENT_DELAY: f64 = 3.0;

#[derive(Debug)]
pub struct Report {
    pub status: Status,
    pub radius: f64,
    pub curve: Curve,
    /// As a camera held still during the exposure would show it.
    pub against_scene: Curve,
    pub events: Vec<Event>,
    /// The time of the latest of these and of those told before.
    pub last_event: f64,
    pub inspection: Option<Box<Inspection>>,
}

/// `last_event` is the time of the track's latest event that has been told.
pub fn report(history: &History<'_>, mut last_event: f64, moment: Moment) -> Option<Report> {
    let (all, time, exposure) = (history.readings, moment.time, history.shutter.share);
    let split = history.split(time);
    let (last_seen, next) = (all[..split].last()?, all.get(split));
    let latest = &last_seen.measurement;
    let seen = (latest.time == time).then_some(latest);
    let (until, longest) = match next {
        Some(next) => (next.measurement.time, MAX_BRIDGED_SECONDS),
        None => (moment.newest, MAX_PREDICTED_SECONDS),
    };
    if seen.is_none() && (until - latest.time) * moment.seconds_per_tick > longest {
        return None;
    }

    let before = all[..split].iter().rev().skip(usize::from(seen.is_some()));
    let first = before.clone().next().map_or(last_seen.flight, Reading::last_flight);
    let last = next.map_or(last_seen.last_flight(), |next| next.flight);
    let (flights, junctions) = course(history, first..=last, moment);
    let most = if next.is_some() { MAX_BRIDGED_SPREAD } else { MAX_PREDICTED_SPREAD };
    let is_vague = |(_, flight): &(i32, Flight)| flight.spread() > most * latest.radius + 1.0;
    if seen.is_none()
        && (flights.iter().all(is_vague)
            || junctions.iter().any(|junction| junction.gap > MAX_JUNCTION_GAP * latest.radius))
    {
        return None;
    }
    let share = |ticks: f64| ticks / exposure + 0.5;
    let (drift, _) = history.camera.drift(latest.path.mean(), time);
    let shaken = |at: Point, t: f64| at + drift * ((t - 0.5) * exposure);
    let (mut pieces, mut still) = (Vec::new(), Vec::new());
    for (k, (_, flight)) in flights.iter().enumerate() {
        let (before, after) = (k.checked_sub(1).and_then(|k| junctions.get(k)), junctions.get(k));
        let [from, to] = [(before, 0.0), (after, 1.0)]
            .map(|(junction, end)| junction.map_or(end, |j| inside(share(j.ticks))));
        // Both pieces pass through a corner that lies inside the exposure.
        let corner = |t: f64| {
            before.filter(|_| t == from && t > 0.0).or(after.filter(|_| t == to && t < 1.0))
        };
        if to > from {
            let position =
                |t: f64| corner(t).map_or_else(|| flight.at((t - 0.5) * exposure), |j| j.at);
            pieces.push(Piece::tracing([from, to], |t| shaken(position(t), t)));
            still.push(Piece::tracing([from, to], position));
        }
    }
    if pieces.is_empty() {
        return None;
    }
    // An event goes to the first picture that knows of it. A bounce late in an exposure, or after
    // it, only shows in the next picture.
    let earliest = before.take(2).next_back().map_or(first, Reading::last_flight);
    let recent =
        if earliest < first { course(history, earliest..=last, moment).1 } else { junctions };
    let mut events = Vec::new();
    for Junction { ticks, at, kind, .. } in recent {
        let untold = (last_event - time + SAME_EVENT_TICKS).max(-MAX_EVENT_DELAY)..0.5 * exposure;
        if let Some(kind) = kind.filter(|_| untold.contains(&ticks)) {
            let t = share(ticks);
            // Outside the exposure, a reader must be able to undo this from the record alone.
            let at = match (0.0..=1.0).contains(&t) {
                true => shaken(at, t),
                false => at + history.camera.drift_so_far(at, time) * ticks,
            };
            events.push(Event::new(kind, rounded(t, 4), rounded(at.x, 2), rounded(at.y, 2)));
            last_event = time + ticks;
        }
    }
    let near = &all[split.saturating_sub(3)..all.len().min(split + 2)];
    Some(Report {
        status: if seen.is_some() { Status::Measured } else { Status::Predicted },
        radius: near.iter().map(|seen| seen.measurement.radius).sum::<f64>() / near.len() as f64,
        curve: Curve::from_pieces(pieces.into_iter()),
        against_scene: Curve::from_pieces(still.into_iter()),
        events,
        last_event,
        inspection: seen.and_then(|seen| seen.inspection.clone()),
    })
}

/// A time within the exposure; one very near an end is that end, so that no piece is a sliver.
fn inside(t: f64) -> f64 {
    const SLIVER: f64 = 0.02;
    if t < SLIVER {
        0.0
    } else if t > 1.0 - SLIVER {
        1.0
    } else {
        t
    }
}
