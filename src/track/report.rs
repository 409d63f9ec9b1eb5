//! What a track says about one picture, given all that it has seen since.

use super::camera::Camera;
use super::course::{Junction, MAX_JUNCTION_GAP, Moment, course};
use super::flight::Flight;
use super::history::{History, Observation};
use crate::geometry::rounded;
use crate::{Curve, Event, Inspection, Piece, Point, Status};

/// A track is reported once belief in it reaches this.
pub const REPORT_BELIEF: f64 = 3.5;
/// It then stays reported down to this.
const KEEP_BELIEF: f64 = 1.0;
/// A track needs this belief to be reported where it was not seen.
const PREDICT_BELIEF: f64 = 7.0;
/// An object is predicted for this many ticks after it was last seen.
const MAX_PREDICTED_TICKS: f64 = 4.5;
/// An object that is unseen for longer than this was missed in two pictures.
const LOST_TICKS: f64 = 1.5;
/// A prediction is left out if its standard deviation exceeds this many radii.
const MAX_PREDICTED_SPREAD: f64 = 0.8;
/// The same where the object is seen again later.
const MAX_BRIDGED_SPREAD: f64 = 2.0;
/// Gaps of up to this many ticks are bridged when the object is seen again.
const MAX_BRIDGED_TICKS: f64 = 12.5;
/// Events nearer than this many ticks are two estimates of one.
const SAME_EVENT_TICKS: f64 = 0.4;
/// An event that is found later than this many ticks is left out.
const MAX_EVENT_DELAY: f64 = 3.0;

#[derive(Debug)]
pub struct Report {
    pub status: Status,
    /// Log-odds, roughly, that it is right.
    pub odds: f64,
    pub radius: f64,
    pub curve: Curve,
    pub events: Vec<Event>,
    /// The time of the latest of these and of those told before.
    pub last_event: f64,
    pub inspection: Option<Box<Inspection>>,
}

/// What records have said of a track.
#[derive(Debug, Clone, Copy)]
pub struct Told {
    pub id: u64,
    /// In ticks.
    pub last_event: f64,
}

pub fn report(
    history: &History,
    told: Option<Told>,
    moment: Moment,
    camera: &Camera,
) -> Option<Report> {
    let (all, time) = (&history.observations, moment.time);
    let split = all.partition_point(|seen| seen.time <= time);
    let (latest, next) = (all[..split].last()?, all.get(split));
    let seen = (latest.time == time).then_some(latest);
    // A track that is about to be lost snatches at whatever is near.
    if moment.newest - all.last()?.time > LOST_TICKS && history.only_strays_from(latest) {
        return None;
    }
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
    let is_used = |seen: &&Observation| flights.iter().any(|(number, _)| seen.shows(*number));
    let seen = seen.filter(is_used);
    let near = &all[split.saturating_sub(3)..all.len().min(split + 2)];
    Some(Report {
        status: if seen.is_some() { Status::Measured } else { Status::Predicted },
        // Of two likely objects the faster is the ball, and the slower a cap or a shoe.
        odds: odds + 2.0 * (latest.haste - 1.0),
        radius: near.iter().map(|seen| seen.radius).sum::<f64>() / near.len() as f64,
        curve: Curve::from_pieces(pieces.into_iter()),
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::EventKind;
    use crate::fit::{Covariance, Path};
    use crate::track::exposure::Exposure;

    const EXPOSURE: f64 = 0.5;
    const RACKET: [Point; 2] = [Point::new(-20.0, -30.0), Point::new(40.0, 30.0)];

    /// A ball that is hit at the origin, half a tick before picture 5.
    fn ball(time: f64) -> Point {
        (if time < 4.5 { Point::new(10.0, 4.0) } else { Point::new(-25.0, 2.0) }) * (time - 4.5)
    }

    /// The ball in `pictures` pictures, but for picture 5, which has this mean and chord.
    fn history(pictures: i32, fifth: [Point; 2]) -> History {
        let mut history = History::new(Exposure::default(), Some(EXPOSURE));
        history.observations.extend((0..pictures).map(|number| {
            let time = f64::from(number);
            let real = [ball(time), ball(time + 0.5 * EXPOSURE) - ball(time - 0.5 * EXPOSURE)];
            let [mean, chord] = if number == 5 { fifth } else { real };
            Observation {
                time,
                path: Path::smooth(mean, chord, Point::default()),
                covariance: Covariance::identity() * 0.01,
                radius: 3.0,
                quality: 2.0,
                doubt: 0.0,
                belief: 10.0,
                haste: 1.0,
                flight: (number - 5).signum(),
                inspection: None,
            }
        }));
        history
    }

    fn fifth_report(history: &History, newest: f64) -> Option<Report> {
        let moment = Moment { time: 5.0, newest, seconds_per_tick: 0.04 };
        report(history, None, moment, &Camera::default())
    }

    #[test]
    fn a_racket_between_two_flights_that_meet_is_passed_over() {
        let history = history(11, RACKET);
        let report = fifth_report(&history, 10.0).unwrap();
        for t in [0.0, 1.0] {
            assert!(report.curve.at(t).distance(ball(5.0 + (t - 0.5) * EXPOSURE)) < 0.5, "{t}");
        }
        assert_eq!(report.status, Status::Predicted);
        let [hit] = &report.events[..] else { panic!("{:?}", report.events) };
        assert!(hit.kind == EventKind::Hit && (hit.t + 0.5).abs() < 0.1, "{hit:?}");
    }

    #[test]
    fn a_short_flight_stays_if_the_others_do_not_meet_without_it() {
        let mut history = history(11, RACKET);
        for seen in &mut history.observations[6..] {
            seen.path = seen.path.moved(Point::new(0.0, -60.0), Point::default());
        }
        let report = fifth_report(&history, 10.0).unwrap();
        assert_eq!(report.status, Status::Measured);
        assert!(report.curve.at(0.5).distance(RACKET[0]) < 0.5);
    }

    #[test]
    fn a_last_jump_is_reported_only_until_later_pictures_fail_to_confirm_it() {
        let history = history(6, RACKET);
        assert!(fifth_report(&history, 5.0).is_some());
        assert!(fifth_report(&history, 7.0).is_none());
    }
}
