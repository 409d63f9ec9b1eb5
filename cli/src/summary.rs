//! The line that says what a video's records add up to.

use std::collections::BTreeSet;
use std::fmt;

use tbd::play::{Rally, Speed, Speedometer, Umpire};
use tbd::{EventKind, Record, State};

use crate::words::counted;

const REMEMBERED_TRACKS: usize = 4096;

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
    speedometer: Speedometer,
    /// Of the flights that have ended.
    top_speed: Option<Speed>,
    has_scale: bool,
    pub has_seen_court: bool,
    has_sport: bool,
    /// Whether the court is a sport's, so that there are rallies.
    has_rules: bool,
    umpire: Umpire,
    /// Of the rallies that are final.
    play: Play,
}

#[derive(Debug, Clone, Copy, Default)]
struct Play {
    rallies: usize,
    shots: usize,
    /// In km/h, and its time.
    fastest: Option<(f64, f64)>,
}

impl Play {
    fn with(self, rally: &Rally) -> Self {
        let speeds = rally.shots.iter().filter_map(|shot| Some((shot.kmh?, shot.time)));
        Self {
            rallies: self.rallies + 1,
            shots: self.shots + rally.shots.len(),
            fastest: speeds.chain(self.fastest).max_by(|a, b| a.0.total_cmp(&b.0)),
        }
    }
}

impl Summary {
    pub fn new(has_sport: bool) -> Self {
        Self { has_sport, ..Self::default() }
    }

    pub fn add(&mut self, record: &Record) {
        self.frames += 1;
        self.skipped += usize::from(record.state == State::Skipped);
        self.has_seen_court |= record.court.is_some();
        self.has_rules |= record.court.as_ref().is_some_and(tbd::Court::has_rules);
        self.play = self.umpire.add(record).iter().fold(self.play, Play::with);
        for object in record.new_objects() {
            let events = |kind| object.events.iter().filter(|event| event.kind == kind).count();
            self.tracks += usize::from(self.ids.insert(object.id));
            if self.ids.len() > REMEMBERED_TRACKS {
                self.ids.pop_first();
            }
            self.bounces += events(EventKind::Bounce);
            self.hits += events(EventKind::Hit);
            self.has_scale |= object.speed_kmh.is_some();
        }
        let ended = self.speedometer.add(record);
        self.top_speed = self.fastest_with(ended.into_iter());
    }

    pub fn top_speed(&self) -> Option<Speed> {
        self.fastest_with(self.speedometer.last_readings())
    }

    fn fastest_with(&self, readings: impl Iterator<Item = (u64, Speed)>) -> Option<Speed> {
        let speeds = self.top_speed.into_iter().chain(readings.map(|(_, speed)| speed));
        // Speeds in the picture are not to be mixed with true ones.
        speeds.filter(|speed| speed.kmh.is_some() || !self.has_seen_court).reduce(Speed::faster)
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
        let play = self.umpire.open().fold(self.play, Play::with);
        if self.has_rules {
            let shots = counted(play.shots, "shot");
            write!(out, ", {}, {shots} in play", counted(play.rallies, "rally"))?;
        }
        let caveat = match (self.has_seen_court, self.has_sport) {
            (true, _) => "",
            (false, true) => " (across the line of sight, as there was no court)",
            (false, false) => " (across the line of sight; --sport gives true speeds)",
        };
        // A dead ball's speed is of no interest.
        match (play.fastest, self.top_speed().filter(|_| !self.has_rules)) {
            (Some((kmh, time)), _) => write!(out, ", fastest shot {kmh:.0} km/h at {time:.2} s"),
            (_, Some(speed)) => write!(out, ", top speed {speed} at {:.2} s{caveat}", speed.time),
            (None, None) if self.has_scale && !self.has_seen_court => {
                write!(
                    out,
                    ", no speed, as the ball comes or goes (--sport or --calibration gives it)"
                )
            }
            (None, None) => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use tbd::{Curve, Event, Object, Point, Stamp, Status};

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
        assert_eq!(summary.top_speed().map(|speed| speed.px_s), Some(110.0));
    }
}
