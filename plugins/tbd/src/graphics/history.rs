//! What earlier records leave on screen. Places are in the records' pixels, times in seconds.

use std::collections::VecDeque;

use tbd::{Object, Point, Record, State};

/// How long a bounce stays marked.
pub const MARK_LIFE: f64 = 1.0;

/// A label stands still for this long, as one that flew with the object could not be read.
pub const LABEL_LIFE: f64 = 0.7;

/// A label shows the median of this many frames' speeds, so one bad frame never goes on air.
const SPEEDS_PER_LABEL: usize = 3;

/// For records with no duration.
const ASSUMED_PERIOD: f64 = 1.0 / 30.0;

/// A corner takes the place of other knots within this share of a frame period.
const CORNER_REACH: f64 = 0.2;

/// These bound the time spent on a frame, whatever the frame rate and the records.
const MOST_KNOTS: usize = 4096;
const MOST_MARKS: usize = 32;
const MOST_TRAILS: usize = 128;

/// A place that a trail passes through.
#[derive(Debug, Clone, Copy)]
pub struct Knot {
    pub time: f64,
    pub place: Point,
    /// In pixels a second.
    pub speed: f64,
    pub is_corner: bool,
}

pub struct Label {
    pub knot: Knot,
    pub heading: Point,
    pub kmh: f64,
}

#[derive(Default)]
pub struct Trail {
    pub id: u64,
    pub radius: f64,
    /// The middle of each exposure, which is the best known point of a curve, and the corners.
    pub knots: VecDeque<Knot>,
    /// Where the latest exposure ended.
    pub head: Option<Knot>,
    pub marks: VecDeque<Knot>,
    pub label: Option<Label>,
    speeds_kmh: VecDeque<f64>,
}

#[derive(Default)]
pub struct History {
    pub trails: Vec<Trail>,
    /// When the latest shutter closed.
    pub now: f64,
    /// The start and the size of the latest frame.
    latest: Option<(f64, [u32; 2])>,
}

struct Shutter {
    opens: f64,
    open_for: f64,
    period: f64,
}

impl Shutter {
    fn of(record: &Record) -> Self {
        let duration = record.duration_ns.filter(|duration| *duration > 0);
        let period = duration.map_or(ASSUMED_PERIOD, |ns| ns as f64 / 1e9);
        let opens = record.pts_ns.map_or(record.frame as f64 * period, |ns| ns as f64 / 1e9);
        Self { opens, open_for: period * record.exposure.unwrap_or(1.0).clamp(0.01, 1.0), period }
    }
}

impl History {
    pub fn add(&mut self, record: &Record, trail_length: f64) {
        let (shutter, size) = (Shutter::of(record), [record.width, record.height]);
        let earlier = self.latest.replace((shutter.opens, size));
        let has_jumped = earlier.is_some_and(|(opened, was)| opened > shutter.opens || was != size);
        if has_jumped || record.state == State::Cut {
            self.trails.clear();
        }
        // A change of frame rate downstream can deliver one record twice.
        let is_repeat = record.state == State::Repeat || earlier == self.latest;
        self.now = shutter.opens + shutter.open_for;
        for object in record.objects.iter().filter(|_| !is_repeat) {
            self.trail(object.id).extend(object, &shutter);
        }
        self.trails.retain_mut(|trail| trail.age(self.now, trail_length));
    }

    fn trail(&mut self, id: u64) -> &mut Trail {
        let index = self.trails.iter().position(|trail| trail.id == id).unwrap_or_else(|| {
            if self.trails.len() == MOST_TRAILS {
                self.trails.remove(0);
            }
            self.trails.push(Trail { id, ..Trail::default() });
            self.trails.len() - 1
        });
        &mut self.trails[index]
    }
}

impl Trail {
    fn extend(&mut self, object: &Object, shutter: &Shutter) {
        let curve = &object.curve;
        let speed = object.speed_px_s.unwrap_or_else(|| curve.length() / shutter.open_for);
        let knot = |t: f64, place: Point, is_corner: bool| {
            let time = shutter.opens + t * shutter.open_for;
            Knot { time, place, speed, is_corner }
        };
        let (middle, reach) = (knot(0.5, curve.at(0.5), false), CORNER_REACH * shutter.period);
        self.radius = object.radius;
        self.head = Some(knot(1.0, curve.at(1.0), false));
        self.insert(middle, reach);
        for joint in curve.pieces().iter().skip(1).map(|piece| piece.t[0]) {
            self.insert(knot(joint, curve.at(joint), true), reach);
        }
        for event in &object.events {
            let mark = knot(event.t, Point::new(event.x, event.y), true);
            self.insert(mark, reach);
            push_bounded(&mut self.marks, mark, MOST_MARKS);
        }
        if let Some(kmh) = object.speed_kmh {
            push_bounded(&mut self.speeds_kmh, kmh, SPEEDS_PER_LABEL);
            if self.label.is_none() && self.speeds_kmh.len() == SPEEDS_PER_LABEL {
                let mut speeds = Vec::from(self.speeds_kmh.clone());
                speeds.sort_by(f64::total_cmp);
                let heading = curve.at(1.0) - curve.at(0.0);
                self.label = Some(Label { knot: middle, heading, kmh: speeds[speeds.len() / 2] });
            }
        }
    }

    /// In time order: an event may be reported a frame early or late.
    fn insert(&mut self, knot: Knot, reach: f64) {
        let is_near = |other: &Knot| (other.time - knot.time).abs() < reach;
        if knot.is_corner {
            self.knots.retain(|other| other.is_corner || !is_near(other));
        } else if self.knots.back().is_some_and(|last| last.is_corner && is_near(last)) {
            return;
        }
        let index = self.knots.partition_point(|other| other.time <= knot.time);
        self.knots.insert(index, knot);
        if self.knots.len() > MOST_KNOTS {
            self.knots.pop_front();
        }
    }

    /// Drops what has faded, and returns whether the trail is still of use.
    fn age(&mut self, now: f64, length: f64) -> bool {
        // One faded knot stays, for the tail to run out towards.
        while self.knots.get(1).is_some_and(|second| now - second.time >= length) {
            self.knots.pop_front();
        }
        self.marks.retain(|mark| now - mark.time < MARK_LIFE);
        self.label.take_if(|label| now - label.knot.time >= LABEL_LIFE);
        self.head.is_some_and(|head| now - head.time < length.max(MARK_LIFE))
    }
}

fn push_bounded<T>(items: &mut VecDeque<T>, item: T, most: usize) {
    if items.len() == most {
        items.pop_front();
    }
    items.push_back(item);
}
