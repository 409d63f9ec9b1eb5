//! What the records say as a whole, and so what each of them could not know yet. Times are the video's.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use gst::ClockTime;
use tbd::play::{Rally, Speed, Speedometer, Umpire};
use tbd::{Court, Event, EventKind, Record};

use super::proof::Evidence;
use super::zoom::Trace;
use crate::range::Range;
use crate::trajectory;

/// Times that are nearer, in seconds, are those of one event.
const SAME_TIME: f64 = 1e-4;
/// Thirty years, in nanoseconds, so that sums of times cannot overflow.
const LATEST: u64 = 1_000_000_000_000_000_000;

pub fn clock_time(seconds: f64) -> ClockTime {
    ClockTime::from_nseconds(((1e9 * seconds) as u64).min(LATEST))
}

pub struct Hindsight {
    pub path: PathBuf,
    pub first: Record,
    pub last: Record,
    pub evidence: Evidence,
    /// Of the ball, if that was asked for.
    pub trace: Option<Trace>,
    /// Whether the court is a sport's, if there is one.
    has_rules: Option<bool>,
    rallies: Vec<Rally>,
    /// Each track's flights that have a speed: from when to when, and that in km/h.
    flights: HashMap<u64, Vec<([f64; 2], f64)>>,
    /// Events that were told in a later frame than their own, by their times and with their tracks.
    late: Vec<(f64, u64, Event)>,
    /// The first and last times of each run of frames with a ball.
    sightings: Vec<[ClockTime; 2]>,
}

/// Those of `path`, with the times of their video: a pipeline may have counted from anywhere.
pub fn records(path: &Path) -> Result<impl Iterator<Item = Result<Record>>> {
    let (mut origin, mut before) = (None, None);
    Ok(trajectory::read(path)?.map(move |record| {
        let mut record = record?;
        if let Some(before) = before.replace(record.frame).filter(|before| *before >= record.frame)
        {
            bail!("{}: frame {} comes after frame {before}", path.display(), record.frame);
        }
        let time = record
            .pts_ns
            .with_context(|| format!("{}: frame {} has no time", path.display(), record.frame))?;
        let origin = *origin.get_or_insert(if record.frame == 0 { time } else { 0 });
        record.pts_ns = Some(time.saturating_sub(origin).min(LATEST));
        record.duration_ns = record.duration_ns.map(|period| period.min(LATEST));
        Ok(record)
    }))
}

pub fn time_of(record: &Record) -> ClockTime {
    ClockTime::from_nseconds(record.pts_ns.unwrap_or(0))
}

pub fn end_of(record: &Record) -> ClockTime {
    time_of(record)
        + ClockTime::from_nseconds(record.duration_ns.unwrap_or(0)).max(ClockTime::MSECOND)
}

fn is_late(event: &Event, record: &Record) -> bool {
    record
        .seconds_at(event.t)
        .zip(record.duration_ns)
        .is_some_and(|(time, period)| time < time_of(record).seconds_f64() - period as f64 / 1e9)
}

impl Hindsight {
    pub fn read(path: &Path, traces_ball: bool) -> Result<Self> {
        ensure!(
            path.is_file() || !path.exists(),
            "{}: the records must be a file, as they are read twice",
            path.display()
        );
        let mut all = records(path)?.peekable();
        let first = match all.peek() {
            Some(Ok(first)) => first.clone(),
            _ => all
                .next()
                .with_context(|| format!("{}: there are no records in it", path.display()))??,
        };
        let (evidence, has_rules, rallies, flights, late, sightings) = Default::default();
        let trace = traces_ball.then(Trace::default);
        let mut known = Self {
            path: path.to_owned(),
            last: first.clone(),
            first,
            evidence,
            trace,
            has_rules,
            rallies,
            flights,
            late,
            sightings,
        };
        let (mut umpire, mut speedometer, mut turns) =
            (Umpire::default(), Speedometer::default(), HashMap::new());
        for record in all {
            let record = record?;
            known.rallies.extend(umpire.add(&record));
            let ended = speedometer.add(&record);
            let mut began = HashMap::new();
            for (id, event) in
                record.new_objects().iter().flat_map(|o| o.events.iter().map(|event| (o.id, event)))
            {
                let time = record.seconds_at(event.t).unwrap_or(0.0);
                began.entry(id).or_insert([turns.insert(id, time).unwrap_or(f64::MIN), time]);
                turns.insert(id, time);
                known.late.extend(is_late(event, &record).then_some((time, id, *event)));
            }
            for (id, speed) in ended {
                let span = began.remove(&id).unwrap_or_else(|| {
                    [turns.remove(&id).unwrap_or(f64::MIN), time_of(&record).seconds_f64()]
                });
                known.add_flight(id, span, speed);
            }
            known.note(record);
        }
        known.rallies.extend(umpire.finish());
        for (id, speed) in speedometer.last_readings() {
            known.add_flight(id, [turns.remove(&id).unwrap_or(f64::MIN), f64::MAX], speed);
        }
        known.late.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(known)
    }

    fn add_flight(&mut self, track: u64, span: [f64; 2], speed: Speed) {
        // With a sport, shots have the speeds.
        if let Some(kmh) = speed.kmh.filter(|_| self.has_rules != Some(true)) {
            self.flights.entry(track).or_default().push((span, kmh));
        }
    }

    fn note(&mut self, record: Record) {
        self.has_rules = self.has_rules.max(record.court.as_ref().map(Court::has_rules));
        self.evidence.add(&record);
        self.trace.iter_mut().for_each(|trace| trace.add(&record));
        match self.sightings.last_mut() {
            _ if record.objects.is_empty() => (),
            Some([_, last]) if !self.last.objects.is_empty() => *last = time_of(&record),
            _ => self.sightings.push([time_of(&record); 2]),
        }
        self.last = record;
    }

    /// Fails if there are none.
    pub fn rallies(&self) -> Result<&[Rally]> {
        let cause = match self.has_rules {
            Some(true) if !self.rallies.is_empty() => return Ok(&self.rallies),
            Some(true) => "no rally was found in it",
            Some(false) => {
                "it has no rallies, as its court is a bare rectangle; track with --sport"
            }
            None => "it has no rallies, as no record has a court; track with --sport",
        };
        bail!("{}: {cause}", self.path.display())
    }

    pub fn frames_per_second(&self) -> Option<f64> {
        let seconds = time_of(&self.last).saturating_sub(time_of(&self.first)).seconds_f64();
        let by_span =
            (seconds > 0.0).then(|| (self.last.frame - self.first.frame) as f64 / seconds);
        let rate = by_span.or(self.first.duration_ns.map(|period| 1e9 / period as f64))?;
        Some((1e3 * rate).round() / 1e3).filter(|rate| (0.001..=1e6).contains(rate))
    }

    /// The range that is asked for. Records of a part of the video stand for that part.
    pub fn within(&self, start: Option<ClockTime>, end: Option<ClockTime>) -> Result<Range> {
        let (first, last) = (time_of(&self.first), end_of(&self.last));
        let range = Range {
            start: start.unwrap_or(first),
            end: end.or((self.first.frame > 0).then_some(last)),
        };
        ensure!(
            range.start < last && !range.has_ended_by(first),
            "{}: its records run from {:.2} to {:.2} s, outside --start and --end",
            self.path.display(),
            first.seconds_f64(),
            last.seconds_f64()
        );
        Ok(range)
    }

    pub fn length_of(&self, range: Range) -> ClockTime {
        range.end.into_iter().fold(end_of(&self.last), ClockTime::min).saturating_sub(range.start)
    }

    /// The time of the last frame of `range` that has a ball, or about that.
    pub fn last_ball_in(&self, range: Range) -> Option<ClockTime> {
        let [_, last] = self.sightings.iter().rfind(|[first, _]| !range.has_ended_by(*first))?;
        let period = end_of(&self.last) - time_of(&self.last);
        let time = range.end.map_or(*last, |end| end.saturating_sub(period).min(*last));
        (time >= range.start).then_some(time)
    }

    /// Gives `record` the events of its own time, its rally and calls, and each flight's final speed.
    pub fn revise(&self, record: &mut Record) {
        let (mut objects, now) =
            (std::mem::take(&mut record.objects), record.seconds_at(0.5).unwrap_or(0.0));
        let [opens, ends] = [time_of(record), end_of(record)].map(ClockTime::seconds_f64);
        let open_for = record.seconds_at(1.0).unwrap_or(opens) - opens;
        let due = self.late[self.late.partition_point(|(time, ..)| *time < opens)..].iter();
        for object in &mut objects {
            // One whose ball was hidden at the time stays where it was told.
            object.events.retain(|event| {
                !is_late(event, record)
                    || !self.has_ball_at(record.seconds_at(event.t).unwrap_or(now))
            });
            let flights = self.flights.get(&object.id).map_or(&[][..], Vec::as_slice);
            let flight = flights.get(flights.partition_point(|([_, end], _)| *end < now));
            object.speed_kmh = flight.filter(|([start, _], _)| *start <= now).map(|(_, kmh)| *kmh);
        }
        for (time, track, event) in due.take_while(|(time, ..)| *time < ends) {
            let own = objects.iter().position(|object| object.id == *track).unwrap_or(0);
            let t = if open_for > 0.0 { (time - opens) / open_for } else { 0.0 };
            objects
                .get_mut(own)
                .into_iter()
                .for_each(|object| object.events.insert(0, with_time(*event, t)));
        }
        if self.has_rules == Some(true) {
            record.rally = self.rally_at(now).map(|(_, number)| number);
            for event in objects.iter_mut().flat_map(|object| &mut object.events) {
                let time = record.seconds_at(event.t).unwrap_or(now);
                let (rally, is_it) =
                    (self.rally_at(time), |other: f64| (other - time).abs() < SAME_TIME);
                record.rally = record.rally.or(rally.map(|(_, number)| number));
                let mut bounces =
                    rally.iter().flat_map(|(rally, _)| &rally.shots).flat_map(|shot| &shot.bounces);
                event.call = bounces.find(|bounce| is_it(bounce.time)).map(|bounce| bounce.call);
                event.serve = event.kind == EventKind::Hit
                    && rally.is_some_and(|(rally, _)| rally.has_serve && is_it(rally.start));
            }
        }
        record.objects = objects;
    }

    fn has_ball_at(&self, seconds: f64) -> bool {
        let (time, period) = (clock_time(seconds), end_of(&self.last) - time_of(&self.last));
        let runs = &self.sightings[..self.sightings.partition_point(|[first, _]| *first <= time)];
        runs.last().is_some_and(|[_, last]| time < *last + period)
    }

    /// With its number.
    fn rally_at(&self, seconds: f64) -> Option<(&Rally, u32)> {
        let index = self.rallies.partition_point(|rally| rally.end + SAME_TIME < seconds);
        let rally = self.rallies.get(index).filter(|rally| rally.start - SAME_TIME <= seconds)?;
        Some((rally, index as u32 + 1))
    }
}

fn with_time(mut event: Event, t: f64) -> Event {
    event.t = t;
    event
}
