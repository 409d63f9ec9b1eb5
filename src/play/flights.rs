//! Tracks in the picture, cut into flights at their bounces and hits.

use std::collections::HashMap;
use std::fmt;

use super::Speedometer;
use crate::{EventKind, Object, Point, Record, Status};

/// Chords that stand for one exposure's curve in a drawn trail.
const TRAIL_CHORDS: usize = 4;

/// A measured speed, and when it was measured.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Speed {
    /// On the screen.
    pub px_s: f64,
    /// As the object's `speed_kmh`.
    pub kmh: Option<f64>,
    /// The record's number.
    pub frame: u64,
    /// In the records' seconds.
    pub time: f64,
}

impl Speed {
    /// Unless the object was not seen, or turned during the exposure.
    pub fn of(record: &Record, object: &Object) -> Option<Self> {
        // A curve with a corner mixes two flights, and it is where a racket can lengthen the path.
        let is_sound = object.status == Status::Measured && object.curve.pieces().len() == 1;
        let open_for = record.seconds_at(1.0)? - record.seconds_at(0.0)?;
        let by_curve = || {
            (object.speed_kmh.is_some() && open_for > 0.0).then(|| object.curve.length() / open_for)
        };
        let px_s = object.speed_px_s.or_else(by_curve).filter(|_| is_sound)?;
        Some(Self {
            px_s,
            kmh: object.speed_kmh,
            frame: record.frame,
            time: record.seconds_at(0.5)?,
        })
    }

    /// In km/h if the scale is known, else in px/s.
    pub fn value(&self) -> f64 {
        self.kmh.unwrap_or(self.px_s)
    }

    /// That of its [`value`](Self::value).
    pub fn unit(&self) -> &'static str {
        if self.kmh.is_some() { "km/h" } else { "px/s" }
    }

    /// Of the two.
    pub fn faster(self, other: Self) -> Self {
        if other.value() > self.value() { other } else { self }
    }
}

impl fmt::Display for Speed {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = usize::from(self.kmh.is_some());
        write!(out, "{:.decimals$} {}", self.value(), self.unit())
    }
}

/// A point of a trail.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Waypoint {
    /// The record's number.
    pub frame: u64,
    /// In the records' seconds.
    pub time: Option<f64>,
    /// In its frame at mid-exposure.
    pub place: Point,
}

/// A track from its start, a bounce or a hit to the next of those, or to its end.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Flight {
    /// The object's `id`.
    pub track: u64,
    /// Never empty.
    pub path: Vec<Waypoint>,
    /// Those that were measured on the way.
    pub speeds: Vec<Speed>,
    /// The [`Speedometer`]'s reading.
    pub top_speed: Option<Speed>,
    /// What happened at the last waypoint of the path.
    pub ending: Option<EventKind>,
}

impl Flight {
    fn starting(track: u64, start: Waypoint) -> Self {
        Self { track, path: vec![start], speeds: Vec::new(), top_speed: None, ending: None }
    }

    /// Ends it at the waypoint added last. An event can be reported frames late, so this returns the
    /// waypoints and speeds that turn out to belong to the next flight.
    fn end(&mut self, kind: EventKind) -> (Vec<Waypoint>, Vec<Speed>) {
        self.ending = Some(kind);
        let time = self.last().time;
        (
            self.path.extract_if(.., |waypoint| waypoint.time > time).collect(),
            self.speeds
                .extract_if(.., |speed| time.is_some_and(|time| speed.time > time))
                .collect(),
        )
    }

    /// Where it starts.
    pub fn first(&self) -> Waypoint {
        self.path[0]
    }

    /// Where it ends.
    pub fn last(&self) -> Waypoint {
        self.path[self.path.len() - 1]
    }
}

/// Cuts tracks into flights, in the order in which they start.
#[derive(Debug, Default)]
pub struct Flights {
    /// Those so far.
    pub all: Vec<Flight>,
    /// The index of each track's latest flight.
    latest: HashMap<u64, usize>,
    speedometer: Speedometer,
}

impl Flights {
    /// Takes the next record.
    pub fn add(&mut self, record: &Record) {
        let ended = self.speedometer.add(record);
        for object in record.new_objects() {
            let earlier =
                self.latest.get(&object.id).copied().filter(|_| !object.events.is_empty());
            if let Some(flight) =
                earlier.map(|index| &mut self.all[index]).filter(|flight| flight.ending.is_none())
            {
                flight.top_speed =
                    ended.iter().find(|(track, _)| *track == object.id).map(|(_, speed)| *speed);
            }
            let times = (0..=TRAIL_CHORDS).map(|k| k as f64 / TRAIL_CHORDS as f64);
            let mut steps: Vec<_> = times.map(|t| (t, object.curve.at(t), None)).collect();
            steps.extend(object.events.iter().map(|e| (e.t, Point::new(e.x, e.y), Some(e.kind))));
            steps.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut speed = Speed::of(record, object);
            for (t, place, ending) in steps {
                let place = record.at_mid_exposure(place, t);
                let waypoint = Waypoint { frame: record.frame, time: record.seconds_at(t), place };
                let flight = self.extend(object.id, waypoint);
                // The speed goes to the flight that has the middle of the exposure.
                flight.speeds.extend(speed.take_if(|_| t >= 0.5));
                if let Some((path, speeds)) = ending.map(|kind| flight.end(kind)) {
                    for later in path {
                        self.extend(object.id, later);
                    }
                    self.all[self.latest[&object.id]].speeds.extend(speeds);
                }
            }
            let flight = &mut self.all[self.latest[&object.id]];
            if flight.ending.is_none() {
                let own = self.speedometer.last_readings().find(|(track, _)| *track == object.id);
                flight.top_speed = own.map(|(_, speed)| speed);
            }
        }
    }

    /// The flight that `waypoint` now ends.
    fn extend(&mut self, track: u64, waypoint: Waypoint) -> &mut Flight {
        let next = self.all.len();
        let index = self.latest.entry(track).or_insert(next);
        match self.all.get_mut(*index) {
            Some(flight) if flight.ending.is_none() => flight.path.push(waypoint),
            Some(ended) => {
                let mut flight = Flight::starting(track, ended.last());
                flight.path.push(waypoint);
                self.all.push(flight);
                *index = next;
            }
            None => self.all.push(Flight::starting(track, waypoint)),
        }
        &mut self.all[*index]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Curve, Event, Stamp, State};

    /// One track of four frames with a bounce in the second, and a repeat of that frame.
    fn records() -> Vec<Record> {
        let record = |frame: u64| {
            let x = 10.0 * frame as f64;
            let curve = Curve::line(Point::new(x, 0.0), Point::new(x + 10.0, 0.0));
            let mut object = Object::new(7, 3.0, curve);
            object.speed_px_s = Some(100.0 + x);
            object
                .events
                .extend((frame == 1).then(|| Event::new(EventKind::Bounce, 0.3, 13.0, 0.0)));
            object.status = if frame == 3 { Status::Predicted } else { Status::Measured };
            let mut record = Record::new(Stamp::at_rate(frame, 10.0), 64, 48, State::Analysed);
            record.objects.push(object);
            record
        };
        let mut repeat = record(1);
        repeat.state = State::Repeat;
        vec![record(0), record(1), repeat, record(2), record(3)]
    }

    #[test]
    fn a_bounce_ends_one_flight_and_starts_the_next() {
        let mut flights = Flights::default();
        records().iter().for_each(|record| flights.add(record));
        let [before, after] = &flights.all[..] else { panic!("{flights:?}") };
        assert_eq!((before.ending, after.ending), (Some(EventKind::Bounce), None));
        let bounce = Waypoint { frame: 1, time: Some(0.13), place: Point::new(13.0, 0.0) };
        assert_eq!((before.last(), after.first()), (bounce, bounce));
        assert_eq!((before.speeds.len(), after.speeds.len()), (1, 2));
    }

    #[test]
    fn a_bounce_that_is_reported_a_frame_late_makes_the_same_flights() {
        let mut late = records();
        late[1].objects[0].events.clear();
        late[3].objects[0].events.push(Event::new(EventKind::Bounce, -0.7, 13.0, 0.0));
        let [on_time, late] = [records(), late].map(|records| {
            let mut flights = Flights::default();
            records.iter().for_each(|record| flights.add(record));
            let places = |flight: &Flight| Vec::from_iter(flight.path.iter().map(|at| at.place));
            Vec::from_iter(flights.all.into_iter().map(|f| (places(&f), f.speeds, f.ending)))
        });
        assert_eq!(late, on_time);
    }
}
