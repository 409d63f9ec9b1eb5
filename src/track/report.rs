//! What a track says about one picture, given all that it has seen since.

use std::ops::RangeInclusive;

use super::camera::Camera;
use super::flight::Flight;
use super::history::{History, Observation};
use crate::geometry::rounded;
use crate::{Curve, Event, EventKind, Piece, Point, Status};

/// A track is reported once belief in it reaches this.
pub const REPORT_BELIEF: f64 = 3.5;
/// It then stays reported down to this.
const KEEP_BELIEF: f64 = 1.0;
/// A track needs this belief to be reported where it was not seen.
const PREDICT_BELIEF: f64 = 7.0;
/// An object is predicted for this many ticks after it was last seen.
const MAX_PREDICTED_TICKS: f64 = 4.5;
/// A prediction is left out if its standard deviation exceeds this many radii.
const MAX_PREDICTED_SPREAD: f64 = 0.8;
/// The same where the object is seen again later.
const MAX_BRIDGED_SPREAD: f64 = 2.0;
/// Nor is a gap bridged by flights that miss each other by this many radii.
const MAX_JUNCTION_GAP: f64 = 3.0;
/// Gaps of up to this many ticks are bridged when the object is seen again.
const MAX_BRIDGED_TICKS: f64 = 12.5;
/// A change of velocity by less than this share of the speed is no event.
const MIN_IMPULSE: f64 = 0.35;
/// Events nearer than this many ticks are two estimates of one.
const SAME_EVENT_TICKS: f64 = 0.4;
/// An event that is found later than this many ticks is left out.
const MAX_EVENT_DELAY: f64 = 3.0;
/// An object that leaves this many times faster than it came was struck.
const HIT_GAIN: f64 = 1.25;
/// The ground gives back no more speed than gravity adds in this time.
const MAX_FALL_SECONDS: f64 = 1.4;

#[derive(Debug)]
pub struct Report<'a> {
    pub status: Status,
    /// Log-odds, roughly, that it is right.
    pub odds: f64,
    pub radius: f64,
    pub curve: Curve,
    pub events: Vec<Event>,
    /// The time of the latest of these and of those told before.
    pub last_event: f64,
    pub seen: Option<&'a Observation>,
}

/// What records have said of a track.
#[derive(Debug, Clone, Copy)]
pub struct Told {
    pub id: u64,
    /// In ticks.
    pub last_event: f64,
}

/// Where one flight ends and the next begins.
struct Junction {
    /// From the middle of the exposure.
    ticks: f64,
    at: Point,
    /// How far apart the flights are then, in pixels.
    gap: f64,
    kind: Option<EventKind>,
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

pub fn report<'a>(
    history: &'a History,
    told: Option<Told>,
    moment: Moment,
    camera: &Camera,
) -> Option<Report<'a>> {
    let (all, time) = (&history.observations, moment.time);
    let split = all.partition_point(|seen| seen.time <= time);
    let (latest, next) = (all[..split].last()?, all.get(split));
    let seen = (latest.time == time).then_some(latest);
    let belief = all[split - 1..]
        .iter()
        .map(|seen| seen.belief - 0.3 * (seen.time - time).abs())
        .fold(f64::MIN, f64::max);
    let needed = if told.is_some() { KEEP_BELIEF } else { REPORT_BELIEF };
    let odds = match (seen, next) {
        (Some(seen), _) if belief >= needed => belief + seen.quality,
        (None, Some(next))
            if next.time - latest.time < MAX_BRIDGED_TICKS && belief > REPORT_BELIEF =>
        {
            0.5 * belief - 2.0
        }
        (None, None)
            if moment.newest - latest.time < MAX_PREDICTED_TICKS && belief > PREDICT_BELIEF =>
        {
            0.3 * belief - 2.0
        }
        _ => return None,
    };

    let exposure = history.exposure_share();
    let before = all[..split].iter().rev().skip(usize::from(seen.is_some()));
    let first = before.clone().next().map_or(latest.flight, Observation::last_flight);
    let last = next.map_or(latest.last_flight(), |next| next.flight);
    let (flights, junctions) = course(history, first..=last, moment, camera);
    let most = if next.is_some() { MAX_BRIDGED_SPREAD } else { MAX_PREDICTED_SPREAD };
    let is_vague = |(_, flight): &(i32, Flight)| flight.spread() > most * latest.radius + 1.0;
    if seen.is_none()
        && (flights.iter().all(is_vague)
            || junctions.iter().any(|junction| junction.gap > MAX_JUNCTION_GAP * latest.radius))
    {
        return None;
    }
    let share = |ticks: f64| ticks / exposure + 0.5;
    let (drift, _) = camera.drift(latest.path.mean(), time);
    let shaken = |at: Point, t: f64| at + drift * ((t - 0.5) * exposure);
    let mut pieces = Vec::new();
    for (k, (_, flight)) in flights.iter().enumerate() {
        let (before, after) = (k.checked_sub(1).and_then(|k| junctions.get(k)), junctions.get(k));
        let [from, to] = [(before, 0.0), (after, 1.0)]
            .map(|(junction, end)| junction.map_or(end, |j| inside(share(j.ticks))));
        // Both pieces pass through a corner that lies inside the exposure.
        let corner = |t: f64| {
            before.filter(|_| t == from && t > 0.0).or(after.filter(|_| t == to && t < 1.0))
        };
        if to > from {
            let position = |t: f64| {
                shaken(corner(t).map_or_else(|| flight.at((t - 0.5) * exposure), |j| j.at), t)
            };
            pieces.push(Piece::tracing([from, to], position));
        }
    }
    if pieces.is_empty() {
        return None;
    }
    // An event goes to the first picture that knows of it. A bounce late in an exposure, or after
    // it, only shows in the next picture.
    let earliest = before.take(2).next_back().map_or(first, Observation::last_flight);
    let recent = if earliest < first {
        course(history, earliest..=last, moment, camera).1
    } else {
        junctions
    };
    let (mut events, mut last_event) = (Vec::new(), told.map_or(f64::MIN, |told| told.last_event));
    for Junction { ticks, at, kind, .. } in recent {
        let untold = (last_event - time + SAME_EVENT_TICKS).max(-MAX_EVENT_DELAY)..0.5 * exposure;
        if let Some(kind) = kind.filter(|_| untold.contains(&ticks)) {
            let (t, at) = (share(ticks), shaken(at, share(ticks)));
            events.push(Event::new(kind, rounded(t, 4), rounded(at.x, 2), rounded(at.y, 2)));
            last_event = time + ticks;
        }
    }
    let near = &all[split.saturating_sub(3)..all.len().min(split + 2)];
    Some(Report {
        status: if seen.is_some() { Status::Measured } else { Status::Predicted },
        // Of two likely objects the faster is the ball, and the slower a cap or a shoe.
        odds: odds + 2.0 * (latest.haste - 1.0),
        radius: near.iter().map(|seen| seen.radius).sum::<f64>() / near.len() as f64,
        curve: Curve::from_pieces(pieces.into_iter()),
        events,
        last_event,
        seen,
    })
}

/// The flights of these numbers, fitted about the moment, and where each meets the next.
fn course(
    history: &History,
    numbers: RangeInclusive<i32>,
    moment: Moment,
    camera: &Camera,
) -> (Vec<(i32, Flight)>, Vec<Junction>) {
    let flights: Vec<_> =
        numbers.filter_map(|n| Some((n, history.flight(n, moment.time, camera)?))).collect();
    let junctions = flights.windows(2).filter_map(|pair| junction(history, pair, moment)).collect();
    (flights, junctions)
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

/// Where two successive flights, fitted about the moment, come nearest to each other.
fn junction(history: &History, pair: &[(i32, Flight)], moment: Moment) -> Option<Junction> {
    const STEPS: usize = 40;
    let [(before, incoming), (after, outgoing)] = pair else { return None };
    let (all, exposure) = (&history.observations, history.exposure_share());
    let (last, first) = (
        all.iter().rfind(|seen| seen.flight <= *before)?,
        all.iter().find(|seen| seen.last_flight() >= *after)?,
    );
    // A bounce near the end of an exposure can go unnoticed in that picture.
    let (from, to) = match last.path.knee.filter(|_| last.time == first.time) {
        Some(knee) => (last.time + (knee - 0.7) * exposure, last.time + (knee - 0.3) * exposure),
        None => (last.time + 0.1 * exposure, first.time - 0.1 * exposure),
    };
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
    let kind = kind_of(came, left, gravity * MAX_FALL_SECONDS / moment.seconds_per_tick);
    Some(Junction {
        ticks,
        at: (incoming.at(ticks) + outgoing.at(ticks)) * 0.5,
        gap: apart(ticks),
        kind: is_event.then_some(kind),
    })
}

/// `most_lift` is the largest change of velocity that the ground could make. Seen from behind, a
/// ball that bounces at the far end of a court leaves faster than it came.
fn kind_of(came: Point, left: Point, most_lift: f64) -> EventKind {
    let push = left - came;
    let is_lift = -push.y > 2.0 * push.x.abs() && push.length() < most_lift;
    let is_faster = left.length() > HIT_GAIN * came.length();
    if is_faster && !is_lift { EventKind::Hit } else { EventKind::Bounce }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_faster_ball_was_hit_unless_the_ground_could_have_lifted_it() {
        for (came, left, kind) in [
            ([-16.0, 39.0], [-12.0, -4.0], EventKind::Bounce),
            ([0.0, 4.0], [1.0, -20.0], EventKind::Bounce),
            ([-12.0, 15.0], [4.0, -66.0], EventKind::Hit),
            ([2.0, -3.0], [20.0, 5.0], EventKind::Hit),
            ([6.0, 1.0], [-12.0, -24.0], EventKind::Hit),
        ] {
            let [came, left] = [came, left].map(|[x, y]| Point::new(x, y));
            assert_eq!(kind_of(came, left, 50.0), kind, "{came:?} to {left:?}");
        }
    }
}
