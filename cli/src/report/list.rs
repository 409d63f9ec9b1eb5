//! What the page lists, under the one set of numbers that all its parts use.

use tbd::Point;
use tbd::play::{Flight, Rally, Shot, Waypoint};

use super::digest::Digest;
use super::figures::{Ends, Pace};
use super::still::Still;
use crate::words::{call_name, counted, event_name};

/// Up to so many flights are one group. More are cut into groups of at least the second, and at most the third many.
const MOST_ALONE: usize = 100;
const USUAL_FLIGHTS: usize = 50;
const MOST_GROUPS: usize = 400;

/// What a row of the list says.
#[derive(Debug, Clone, Default)]
pub struct Row {
    pub id: String,
    pub number: String,
    /// In the records' seconds.
    pub start: f64,
    pub end: f64,
    pub what: Option<String>,
    pub pace: Option<Pace>,
    /// In metres, from its lowest point to its highest.
    pub height: Option<f64>,
    pub result: Option<&'static str>,
}

/// A shot or a flight.
#[derive(Debug)]
pub struct Entry {
    pub row: Row,
    /// Unbroken parts of its path.
    pub trail: Vec<Vec<Waypoint>>,
    /// Where it bounced or was hit.
    pub marks: Vec<Waypoint>,
    /// Times and metres over its lowest point.
    pub heights: Vec<Point>,
    pub colour: usize,
}

/// A rally, or flights that follow each other. It has at least one entry.
#[derive(Debug)]
pub struct Group {
    /// None if it is the only one, and needs no opening.
    pub row: Option<Row>,
    pub entries: Vec<Entry>,
}

impl Group {
    pub fn start(&self) -> f64 {
        self.entries[0].row.start
    }

    /// Whether each entry is among the `count` fastest.
    pub fn fastest(&self, count: usize) -> Vec<bool> {
        let speed = |index: usize| self.entries[index].row.pace.map_or(0.0, Pace::value);
        let mut ranked = Vec::from_iter(0..self.entries.len());
        ranked.sort_by(|a, b| speed(*b).total_cmp(&speed(*a)));
        let mut is_kept = vec![false; ranked.len()];
        ranked.into_iter().take(count).for_each(|index| is_kept[index] = true);
        is_kept
    }
}

pub fn rally_id(rally: usize) -> String {
    format!("rally-{}", rally + 1)
}

pub fn shot_id(rally: usize, shot: usize) -> String {
    format!("shot-{}-{}", rally + 1, shot + 1)
}

pub fn of(digest: &Digest, still: &Still) -> Vec<Group> {
    if let Some(court) = digest.court.as_ref().filter(|_| digest.is_match()) {
        let each = digest.rallies.iter().enumerate();
        return each
            .map(|(index, rally)| of_rally((index, rally), &digest.flights.all, Ends::of(court)))
            .collect();
    }
    let all = &digest.flights.all;
    let size = if all.len() <= MOST_ALONE {
        MOST_ALONE
    } else {
        USUAL_FLIGHTS.max(all.len().div_ceil(MOST_GROUPS))
    };
    let group = |(part, flights): (usize, &[Flight])| {
        let entries = Vec::from_iter(
            (part * size..).zip(flights).map(|flight| of_flight(flight, digest, still)),
        );
        let row = (all.len() > size).then(|| Row {
            id: format!("flights-{}", part + 1),
            number: format!("{}–{}", part * size + 1, part * size + flights.len()),
            ..spanning(&entries)
        });
        Group { row, entries }
    };
    all.chunks(size).enumerate().map(group).collect()
}

/// With the times and the top figures of `entries`.
fn spanning(entries: &[Entry]) -> Row {
    let rows = || entries.iter().map(|entry| &entry.row);
    Row {
        start: entries[0].row.start,
        end: rows().map(|row| row.end).fold(f64::MIN, f64::max),
        pace: rows().filter_map(|row| row.pace).max_by(|a, b| a.value().total_cmp(&b.value())),
        height: rows().filter_map(|row| row.height).reduce(f64::max),
        ..Row::default()
    }
}

fn of_rally((index, rally): (usize, &Rally), flights: &[Flight], ends: Ends) -> Group {
    /// In seconds. A shot starts and ends with an event, whose time is that of a waypoint.
    const SAME_TIME: f64 = 1e-3;
    let entry = |(stroke, shot): (usize, &Shot)| {
        let end = rally.shots.get(stroke + 1).map_or(rally.end, |next| next.time);
        let is_own = |at: &Waypoint| {
            at.time.is_some_and(|time| shot.time - SAME_TIME < time && time < end + SAME_TIME)
        };
        let earlier = &flights
            [..flights.partition_point(|flight| flight.first().time < Some(end - SAME_TIME))];
        let count = earlier
            .iter()
            .rev()
            .take_while(|flight| flight.last().time > Some(shot.time + SAME_TIME))
            .count();
        let own = &earlier[earlier.len() - count..];
        let kind = if stroke == 0 && rally.has_serve { "serve" } else { "shot" };
        let is_last = stroke + 1 == rally.shots.len();
        let into_net = (is_last && rally.ending == Some(tbd::play::Ending::Net)).then_some("net");
        let row = Row {
            id: shot_id(index, stroke),
            number: format!("{}.{}", index + 1, stroke + 1),
            start: shot.time,
            end,
            what: Some(
                ends.of_player(rally, stroke)
                    .map_or(kind.to_owned(), |end| format!("{} {kind}", ends.name(end))),
            ),
            pace: shot.kmh.map(Pace::Kmh),
            height: None,
            result: into_net.or(shot.bounces.last().map(|bounce| call_name(bounce.call))),
        };
        let trail =
            own.iter().map(|flight| Vec::from_iter(flight.path.iter().copied().filter(is_own)));
        let bounces = own.iter().filter(|flight| flight.ending == Some(tbd::EventKind::Bounce));
        let marks = bounces.map(Flight::last).filter(is_own).collect();
        Entry {
            row,
            trail: trail.filter(|part| !part.is_empty()).collect(),
            marks,
            heights: Vec::new(),
            colour: stroke,
        }
    };
    let entries = Vec::from_iter(rally.shots.iter().enumerate().map(entry));
    let row = Row {
        id: rally_id(index),
        number: (index + 1).to_string(),
        what: Some(counted(rally.shots.len(), "stroke")),
        result: rally.ending.map(|ending| ending.name()),
        ..spanning(&entries)
    };
    Group { row: Some(row), entries }
}

fn of_flight((index, flight): (usize, &Flight), digest: &Digest, still: &Still) -> Entry {
    let [start, end] = [flight.first(), flight.last()].map(|at| at.time.unwrap_or(0.0));
    let mut heights = match digest.heights.get(&flight.track) {
        _ if flight.top_speed.is_none() => Vec::new(),
        Some(all) => all
            .iter()
            .skip(all.partition_point(|at| at.x < start))
            .take_while(|at| at.x <= end)
            .copied()
            .collect(),
        None => {
            heights_by_scale(flight, still).filter(|_| digest.court.is_none()).unwrap_or_default()
        }
    };
    let lowest = heights.iter().map(|at| at.y).fold(f64::MAX, f64::min);
    heights.iter_mut().for_each(|at| at.y -= lowest);
    let row = Row {
        id: format!("flight-{}", index + 1),
        number: (index + 1).to_string(),
        start,
        end,
        what: None,
        pace: flight.top_speed.map(Pace::of),
        height: heights.iter().map(|at| at.y).reduce(f64::max).filter(|metres| *metres < 1e4),
        result: flight.ending.map(event_name),
    };
    Entry {
        row,
        trail: vec![flight.path.clone()],
        marks: Vec::from_iter(flight.ending.map(|_| flight.last())),
        heights,
        colour: index,
    }
}

/// Up the picture, from anywhere.
fn heights_by_scale(flight: &Flight, still: &Still) -> Option<Vec<Point>> {
    let mut scales = Vec::from_iter(
        flight.speeds.iter().filter_map(|speed| Some(speed.kmh? / 3.6 / speed.px_s)),
    );
    scales.sort_by(f64::total_cmp);
    let metres = scales.get(scales.len() / 2).filter(|metres| metres.is_finite())?;
    let height = |at: &Waypoint| {
        Some(Point::new(
            at.time?,
            -metres * still.poses.between(at.frame, flight.first().frame)?.apply(at.place)?.y,
        ))
    };
    Some(flight.path.iter().filter_map(height).collect())
}
