//! What earlier records leave on screen. Places are in the latest record's pixels, times in seconds.

use std::collections::VecDeque;

use tbd::play::Speedometer;
use tbd::{Court, EventKind, Homography, Object, Point, Record, State};

use super::style::{Style, TrailAnchor, TrailMode};
use super::tracer;

/// How long a bounce stays marked.
pub const MARK_LIFE: f64 = 1.0;

/// A label stands still for this long, as one that flew with the object could not be read.
pub const LABEL_LIFE: f64 = 0.7;

/// For records with no duration.
const ASSUMED_PERIOD: f64 = 1.0 / 30.0;

/// An exposure outlasts the frame period where pictures repeat, but by no more than this factor.
const MOST_REPEATS: f64 = 8.0;

/// A corner takes the place of other knots within this share of a frame period.
const CORNER_REACH: f64 = 0.2;

/// These bound the time spent on a frame, whatever the frame rate and the records.
const MOST_KNOTS: usize = 4096;
const MOST_MARKS: usize = 32;
const MOST_TRAILS: usize = 128;

/// The camera is taken to have kept its pace over up to this many frames that were dropped upstream.
const MOST_DROPPED: u64 = 8;

/// A place that a trail passes through.
#[derive(Debug, Clone, Copy)]
pub struct Knot {
    pub time: f64,
    pub place: Point,
    /// In pixels a second.
    pub speed: f64,
    /// If it is a corner.
    pub turn: Option<Turn>,
}

#[derive(Debug, Clone, Copy)]
pub enum Turn {
    Hit,
    Other,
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
    /// The same place as the picture shows it, with the camera's sweep, until the next picture.
    pub tip: Option<Point>,
    pub marks: VecDeque<Knot>,
    pub label: Option<Label>,
    /// When its latest flight was known to have begun.
    turned: f64,
}

#[derive(Default)]
pub struct History {
    pub trails: Vec<Trail>,
    speedometer: Speedometer,
    /// Whether each object's `speed_kmh` is already its flight's one figure.
    pub has_final_speeds: bool,
    /// When the latest shutter closed.
    pub now: f64,
    /// The start and the size of the latest frame.
    latest: Option<(f64, [u32; 2])>,
    /// Its number.
    frame: u64,
}

pub struct Shutter {
    opens: f64,
    open_for: f64,
    period: f64,
}

impl Shutter {
    pub fn of(record: &Record) -> Self {
        let duration = record.duration_ns.filter(|duration| *duration > 0);
        let period = duration.map_or(ASSUMED_PERIOD, |ns| ns as f64 / 1e9);
        let opens = record.pts_ns.map_or(record.frame as f64 * period, |ns| ns as f64 / 1e9);
        Self {
            opens,
            open_for: period * record.exposure.unwrap_or(1.0).clamp(0.01, MOST_REPEATS),
            period,
        }
    }

    pub fn closes(&self) -> f64 {
        self.opens + self.open_for
    }
}

impl History {
    pub fn add(&mut self, record: &Record, style: &Style) {
        let (shutter, size) = (Shutter::of(record), [record.width, record.height]);
        let earlier = self.latest.replace((shutter.opens, size));
        let has_jumped = earlier.is_some_and(|(opened, was)| opened > shutter.opens || was != size);
        let is_anchored = style.trail_anchor == TrailAnchor::Scene;
        // The tracker starts afresh when a camera gets away from it.
        if has_jumped
            || record.state == State::Cut
            || is_anchored && record.state == State::WarmingUp
        {
            self.trails.clear();
        }
        // A change of frame rate downstream can deliver one record twice.
        let is_repeat = record.state == State::Repeat || earlier == self.latest;
        self.now = shutter.closes();
        let frames = record.frame.saturating_sub(std::mem::replace(&mut self.frame, record.frame));
        if !is_repeat {
            let steps = record.camera.iter().filter(|_| is_anchored).cycle();
            let steps = steps.take(frames.clamp(1, MOST_DROPPED) as usize);
            let camera = steps.copied().reduce(|first, second| first.then(&second));
            self.trails.iter_mut().for_each(|trail| trail.follow(camera));
            let anchor =
                |place, t| if is_anchored { record.at_mid_exposure(place, t) } else { place };
            // On a sport's court a dead ball leaves no marks.
            let has_rules = record.court.as_ref().is_some_and(Court::has_rules);
            let has_marks = record.rally.is_some() || !has_rules;
            self.speedometer.add(record);
            for object in &record.objects {
                // With a sport the shot's speed is shown instead.
                let so_far = || self.speedometer.reading(object.id)?.kmh;
                let kmh = if self.has_final_speeds { object.speed_kmh } else { so_far() };
                let kmh = kmh.filter(|_| !has_rules);
                self.trail(object.id).extend((object, kmh), (&shutter, has_marks), anchor);
            }
        }
        match style.trail_mode {
            TrailMode::Fade => {
                self.trails.retain_mut(|trail| trail.age(self.now, style.trail_length))
            }
            TrailMode::Tracer => self.keep_latest_shots(record.width.into()),
        }
    }

    /// A shot stays until one that starts after its end has begun.
    fn keep_latest_shots(&mut self, width: f64) {
        self.trails.iter_mut().for_each(|trail| tracer::keep_latest_shot(&mut trail.knots, width));
        let shots = self.trails.iter().filter(|trail| tracer::has_begun(&trail.knots, width));
        let newest = shots.map(|trail| trail.knots[0].time).fold(f64::MIN, f64::max);
        self.trails.retain_mut(|trail| {
            let Some(head) = trail.head.filter(|head| head.time >= newest) else { return false };
            trail.age(self.now, f64::INFINITY)
                && (self.now - head.time < MARK_LIFE || tracer::has_begun(&trail.knots, width))
        });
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
    /// Moves on to the next picture. What the `camera` has turned its back on is dropped.
    fn follow(&mut self, camera: Option<Homography>) {
        self.tip = None;
        let Some(camera) = camera else { return };
        let stays =
            |knot: &mut Knot| camera.apply(knot.place).map(|place| knot.place = place).is_some();
        self.knots.retain_mut(stays);
        self.marks.retain_mut(stays);
        self.head.take_if(|head| !stays(head));
        self.label.take_if(|label| !stays(&mut label.knot));
    }

    /// `kmh` is its flight's speed. `anchor` takes a place at a time of the curve to where it is kept.
    fn extend(
        &mut self,
        (object, kmh): (&Object, Option<f64>),
        (shutter, has_marks): (&Shutter, bool),
        anchor: impl Fn(Point, f64) -> Point,
    ) {
        let curve = &object.curve;
        let on_screen = object.speed_px_s.unwrap_or_else(|| curve.length() / shutter.open_for);
        let heading = anchor(curve.at(1.0), 1.0) - anchor(curve.at(0.0), 0.0);
        let is_swept = heading != curve.at(1.0) - curve.at(0.0);
        let speed = if is_swept { heading.length() / shutter.open_for } else { on_screen };
        let knot = |t: f64, place: Point, turn: Option<Turn>| {
            let time = shutter.opens + t * shutter.open_for;
            Knot { time, place: anchor(place, t), speed, turn }
        };
        let (middle, reach) = (knot(0.5, curve.at(0.5), None), CORNER_REACH * shutter.period);
        self.radius = object.radius;
        (self.head, self.tip) = (Some(knot(1.0, curve.at(1.0), None)), Some(curve.at(1.0)));
        self.insert(middle, reach);
        for joint in curve.pieces().iter().skip(1).map(|piece| piece.t[0]) {
            self.insert(knot(joint, curve.at(joint), Some(Turn::Other)), reach);
        }
        for event in &object.events {
            let turn = if event.kind == EventKind::Hit { Turn::Hit } else { Turn::Other };
            let mark = knot(event.t, Point::new(event.x, event.y), Some(turn));
            self.insert(mark, reach);
            self.turned = middle.time - reach;
            // A bounce with a call gets a mark on the court.
            if has_marks && event.call.is_none() {
                push_bounded(&mut self.marks, mark, MOST_MARKS);
            }
        }
        match (&mut self.label, kmh) {
            (None, Some(kmh)) => self.label = Some(Label { knot: middle, heading, kmh }),
            // A flight's figure may still rise, or turn out to be of a ball that goes away.
            (Some(label), _) if label.knot.time > self.turned => {
                label.kmh = kmh.unwrap_or(label.kmh);
                self.label.take_if(|_| kmh.is_none());
            }
            _ => (),
        }
    }

    /// In time order: an event may be reported a frame early or late.
    fn insert(&mut self, knot: Knot, reach: f64) {
        let is_near = |other: &Knot| (other.time - knot.time).abs() < reach;
        if knot.turn.is_some() {
            self.knots.retain(|other| other.turn.is_some() || !is_near(other));
        } else if self.knots.back().is_some_and(|last| last.turn.is_some() && is_near(last)) {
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
