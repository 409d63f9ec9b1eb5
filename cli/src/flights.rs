//! What records add up to: tracks, the flights between their bounces, and speeds.

use std::collections::{BTreeSet, HashMap};
use std::fmt;

use tbd::{EventKind, Object, Point, Record, State, Status};

/// Chords that stand for one exposure's curve in a drawn trail.
const TRAIL_CHORDS: usize = 4;
const REMEMBERED_TRACKS: usize = 4096;

/// Seconds at the curve's time `t`. An unknown exposure is taken to fill the frame period.
pub fn time_of(record: &Record, t: f64) -> Option<f64> {
    let open_ns = record.duration_ns.unwrap_or(0) as f64 * record.exposure.unwrap_or(1.0);
    Some((record.pts_ns? as f64 + t * open_ns) / 1e9)
}

pub fn event_name(kind: EventKind) -> &'static str {
    match kind {
        EventKind::Bounce => "bounce",
        EventKind::Hit => "hit",
        _ => "event",
    }
}

/// `1 track`, `2 tracks`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A repeated picture repeats its objects, which must not count twice.
pub fn new_objects(record: &Record) -> &[Object] {
    if record.state == State::Repeat { &[] } else { &record.objects }
}

/// A measured speed, and when it was measured.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Speed {
    pub px_s: f64,
    pub kmh: Option<f64>,
    pub frame: u64,
    pub time: f64,
}

impl Speed {
    fn of(record: &Record, object: &Object) -> Option<Self> {
        // A curve with a corner mixes two flights, and it is where a racket can lengthen the path.
        let is_sound = object.status == Status::Measured && object.curve.pieces().len() == 1;
        let px_s = object.speed_px_s.filter(|_| is_sound)?;
        Some(Self { px_s, kmh: object.speed_kmh, frame: record.frame, time: time_of(record, 0.5)? })
    }

    /// In km/h if the scale is known, else in px/s.
    pub fn value(&self) -> f64 {
        self.kmh.unwrap_or(self.px_s)
    }

    pub fn unit(&self) -> &'static str {
        if self.kmh.is_some() { "km/h" } else { "px/s" }
    }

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

/// Running totals, small enough for a stream that lasts for days.
#[derive(Debug, Default)]
pub struct Summary {
    pub frames: usize,
    pub skipped: usize,
    tracks: usize,
    /// Those of the latest tracks. An older one does not come back.
    ids: BTreeSet<u64>,
    pub bounces: usize,
    pub hits: usize,
    pub top_speed: Option<Speed>,
    pub has_seen_court: bool,
    /// In km/h, and its time.
    fastest_shot: Option<(f64, f64)>,
    has_sport: bool,
}

impl Summary {
    pub fn new(has_sport: bool) -> Self {
        Self { has_sport, ..Self::default() }
    }

    pub fn add(&mut self, record: &Record) {
        self.frames += 1;
        self.skipped += usize::from(record.state == State::Skipped);
        self.has_seen_court |= record.court.is_some();
        for object in new_objects(record) {
            let events = |kind| object.events.iter().filter(|event| event.kind == kind).count();
            self.tracks += usize::from(self.ids.insert(object.id));
            if self.ids.len() > REMEMBERED_TRACKS {
                self.ids.pop_first();
            }
            self.bounces += events(EventKind::Bounce);
            self.hits += events(EventKind::Hit);
            let speeds = self.top_speed.into_iter().chain(Speed::of(record, object));
            // Speeds in the picture are not to be mixed with true ones.
            let speeds = speeds.filter(|speed| speed.kmh.is_some() || !self.has_seen_court);
            self.top_speed = speeds.reduce(Speed::faster);
            let shots = object.events.iter().filter_map(|e| e.speed_kmh.zip(time_of(record, e.t)));
            self.fastest_shot = shots.chain(self.fastest_shot).max_by(|a, b| a.0.total_cmp(&b.0));
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", counted(self.frames, "frame"))?;
        if self.skipped > 0 {
            write!(out, " ({} skipped)", self.skipped)?;
        }
        let (tracks, bounces) = (counted(self.tracks, "track"), counted(self.bounces, "bounce"));
        write!(out, ", {tracks}, {bounces}, {}", counted(self.hits, "hit"))?;
        let caveat = match (self.has_seen_court, self.has_sport) {
            (true, _) => "",
            (false, true) => " (across the line of sight, as there was no court)",
            (false, false) => " (across the line of sight; --sport gives true speeds)",
        };
        match (self.fastest_shot, self.top_speed) {
            (Some((kmh, time)), _) => write!(out, ", fastest shot {kmh:.0} km/h at {time:.2} s"),
            (_, Some(speed)) => write!(out, ", top speed {speed} at {:.2} s{caveat}", speed.time),
            (None, None) => Ok(()),
        }
    }
}

/// A point of a trail.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Moment {
    pub frame: u64,
    pub time: Option<f64>,
    /// In its frame at mid-exposure.
    pub place: Point,
}

/// A track from its start, a bounce or a hit to the next of those, or to its end.
#[derive(Debug, Clone, PartialEq)]
pub struct Flight {
    pub track: u64,
    /// Never empty.
    pub path: Vec<Moment>,
    pub speeds: Vec<Speed>,
    /// What happened at the last moment of the path.
    pub ending: Option<EventKind>,
}

impl Flight {
    fn starting(track: u64, start: Moment) -> Self {
        Self { track, path: vec![start], speeds: Vec::new(), ending: None }
    }

    /// Ends it at the moment added last. An event can be reported frames late, so this returns the
    /// moments and speeds that turn out to belong to the next flight.
    fn end(&mut self, kind: EventKind) -> (Vec<Moment>, Vec<Speed>) {
        self.ending = Some(kind);
        let time = self.last().time;
        (
            self.path.extract_if(.., |moment| moment.time > time).collect(),
            self.speeds
                .extract_if(.., |speed| time.is_some_and(|time| speed.time > time))
                .collect(),
        )
    }

    pub fn first(&self) -> Moment {
        self.path[0]
    }

    pub fn last(&self) -> Moment {
        self.path[self.path.len() - 1]
    }

    pub fn top_speed(&self) -> Option<Speed> {
        self.speeds.iter().copied().reduce(Speed::faster)
    }
}

/// Cuts tracks into flights, in the order in which they start.
#[derive(Debug, Default)]
pub struct Flights {
    pub all: Vec<Flight>,
    /// The index of each track's latest flight.
    latest: HashMap<u64, usize>,
}

impl Flights {
    pub fn add(&mut self, record: &Record) {
        for object in new_objects(record) {
            let times = (0..=TRAIL_CHORDS).map(|k| k as f64 / TRAIL_CHORDS as f64);
            let mut steps: Vec<_> = times.map(|t| (t, object.curve.at(t), None)).collect();
            steps.extend(object.events.iter().map(|e| (e.t, Point::new(e.x, e.y), Some(e.kind))));
            steps.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut speed = Speed::of(record, object);
            for (t, place, ending) in steps {
                let place = record.at_mid_exposure(place, t);
                let moment = Moment { frame: record.frame, time: time_of(record, t), place };
                let flight = self.extend(object.id, moment);
                // The speed goes to the flight that has the middle of the exposure.
                flight.speeds.extend(speed.take_if(|_| t >= 0.5));
                if let Some((path, speeds)) = ending.map(|kind| flight.end(kind)) {
                    for later in path {
                        self.extend(object.id, later);
                    }
                    self.all[self.latest[&object.id]].speeds.extend(speeds);
                }
            }
        }
    }

    /// The flight that `moment` now ends.
    fn extend(&mut self, track: u64, moment: Moment) -> &mut Flight {
        let next = self.all.len();
        let index = self.latest.entry(track).or_insert(next);
        match self.all.get_mut(*index) {
            Some(flight) if flight.ending.is_none() => flight.path.push(moment),
            Some(ended) => {
                let mut flight = Flight::starting(track, ended.last());
                flight.path.push(moment);
                self.all.push(flight);
                *index = next;
            }
            None => self.all.push(Flight::starting(track, moment)),
        }
        &mut self.all[*index]
    }
}

#[cfg(test)]
mod tests {
    use tbd::{Curve, Event, Stamp};

    use super::*;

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
    fn the_summary_counts_no_repeat_and_no_predicted_speed() {
        let mut summary = Summary::default();
        records().iter().for_each(|record| summary.add(record));
        let expected = "5 frames, 1 track, 1 bounce, 0 hits, top speed 120 px/s at 0.25 s \
                        (across the line of sight; --sport gives true speeds)";
        assert_eq!(summary.to_string(), expected);
    }

    #[test]
    fn a_curve_with_a_corner_sets_no_top_speed() {
        let corner = r#"[{"t": [0, 0.5], "x": [20, 90, 0], "y": [0, 0, 0]},
                         {"t": [0.5, 1], "x": [100, -70, 0], "y": [0, 0, 0]}]"#;
        let mut records = records();
        let object = &mut records[3].objects[0];
        (object.curve, object.speed_px_s) = (serde_json::from_str(corner).unwrap(), Some(800.0));
        let mut summary = Summary::default();
        records.iter().for_each(|record| summary.add(record));
        assert_eq!(summary.top_speed.map(|speed| speed.px_s), Some(110.0));
    }

    #[test]
    fn a_bounce_ends_one_flight_and_starts_the_next() {
        let mut flights = Flights::default();
        records().iter().for_each(|record| flights.add(record));
        let [before, after] = &flights.all[..] else { panic!("{flights:?}") };
        assert_eq!((before.ending, after.ending), (Some(EventKind::Bounce), None));
        let bounce = Moment { frame: 1, time: Some(0.13), place: Point::new(13.0, 0.0) };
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
