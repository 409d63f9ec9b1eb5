//! The look of trails, outlines, bounce marks and labels.
//!
//! Sizes are in pixels of a frame with 1080 lines, and follow the frame's height.

use tbd::{Object, Point, Record, Status};

use super::drawing::Drawing;
use super::history::{History, Knot, LABEL_LIFE, Label, MARK_LIFE, Trail};
use super::style::{ColourMode, SpeedLabel, Style, TrailMode};
use super::text::Lettering;
use super::tile::{Colour, Pen, Sprite, unit};
use super::{spline, tracer};

const TRAIL_WIDTH: f32 = 9.0;
const LINE_WIDTH: f32 = 2.2;
const LEAST_RING_RADIUS: f32 = 9.0;
const DOT_WIDTH: f32 = 13.0;
const TEXT_HEIGHT: f32 = 34.0;

/// Small frames are drawn on as if they had this many lines, to stay legible.
const LEAST_LINES: f32 = 480.0;

/// Chords in each piece of the path during the exposure.
const PATH_CHORDS: usize = 4;

const KM_PER_MILE: f64 = 1.609_344;

pub const WHITE: Colour = [1.0; 3];
pub const PLATE: Colour = [0.04, 0.05, 0.08];

const OBJECT_COLOURS: [Colour; 8] = [
    [1.0, 0.78, 0.1],
    [0.1, 0.82, 1.0],
    [1.0, 0.3, 0.55],
    [0.4, 0.95, 0.35],
    [1.0, 0.48, 0.12],
    [0.7, 0.5, 1.0],
    [0.15, 0.95, 0.78],
    [1.0, 0.25, 0.2],
];

/// From rest to top speed.
const SPEED_COLOURS: [Colour; 5] =
    [[0.2, 0.45, 1.0], [0.1, 0.88, 0.92], [0.55, 0.95, 0.25], [1.0, 0.78, 0.1], [1.0, 0.18, 0.12]];

/// Lays out one frame's graphics.
pub struct Design<'a> {
    pub drawing: &'a mut Drawing,
    lettering: &'a mut Lettering,
    record: &'a Record,
    style: &'a Style,
    /// Pixels of this frame for each of a frame with 1080 lines.
    pub scale: f32,
    /// Pixels of this frame for each of the record's, across and down.
    zoom: [f64; 2],
    /// Those of its borders, at the left and at the top.
    border: [f64; 2],
    opacity: f32,
}

impl<'a> Design<'a> {
    pub fn new(
        drawing: &'a mut Drawing,
        lettering: &'a mut Lettering,
        record: &'a Record,
        style: &'a Style,
        tracked_aspect: Option<f64>,
    ) -> Self {
        /// Shapes that differ by less than this share do so by rounding.
        const SAME_SHAPE: f64 = 0.01;
        let (tracked, size) = ([record.width, record.height], drawing.size.map(|side| side as f64));
        let wider = tracked_aspect
            .map(|aspect| size[0] * f64::from(drawing.pixel_aspect) / size[1] / aspect);
        let wider = wider.filter(|wider| wider.ln().abs() > SAME_SHAPE).unwrap_or(1.0);
        let picture = [size[0] / wider.max(1.0), size[1] * wider.min(1.0)];
        Self {
            scale: (drawing.size[1] as f32).max(LEAST_LINES) / 1080.0,
            zoom: [0, 1].map(|axis| picture[axis] / f64::from(tracked[axis].max(1))),
            border: [0, 1].map(|axis| (size[axis] - picture[axis]) / 2.0),
            opacity: f32::from(style.colour.to_be_bytes()[0]) / 255.0,
            drawing,
            lettering,
            record,
            style,
        }
    }

    pub fn add_history(&mut self, history: &History) {
        for trail in &history.trails {
            if self.style.trail_length > 0.0 {
                self.add_trail(trail, history.now);
            }
            for mark in trail.marks.iter().filter(|_| self.style.bounce_marks) {
                self.add_mark(trail, mark, history.now);
            }
        }
        for object in self.record.objects.iter().filter(|_| self.style.outline) {
            self.add_outline(object);
        }
        for trail in &history.trails {
            if let Some(label) = &trail.label {
                self.add_label(trail, label, history.now);
            }
        }
    }

    /// A thin white pen at a place in the record's pixels.
    pub fn pen(&self, place: Point) -> Pen {
        let zoomed = |value: f64, axis: usize| {
            ((value + 0.5) * self.zoom[axis] - 0.5 + self.border[axis]) as f32
        };
        let at = [zoomed(place.x, 0) * self.drawing.pixel_aspect, zoomed(place.y, 1)];
        Pen { at, width: LINE_WIDTH * self.scale, colour: WHITE, opacity: self.opacity }
    }

    fn add_trail(&mut self, trail: &Trail, now: f64) {
        // A bounce may be known before the object has got there.
        let flown = |knot: &&Knot| trail.head.is_some_and(|head| knot.time < head.time);
        let mut knots: Vec<Knot> = trail.knots.iter().filter(flown).copied().collect();
        let is_tracer = self.style.trail_mode == TrailMode::Tracer;
        if is_tracer {
            tracer::iron(&mut knots);
        }
        knots
            .extend(trail.head.map(|head| Knot { place: trail.tip.unwrap_or(head.place), ..head }));
        let length = if is_tracer { f64::INFINITY } else { self.style.trail_length };
        let chosen = self.style.trail_width as f32;
        let width = if chosen > 0.0 { chosen } else { TRAIL_WIDTH * self.scale };
        let mut line = spline::smooth(&knots);
        trim_tail(&mut line, now - length);
        let pen = |knot: &Knot| {
            let life = unit(1.0 - ((now - knot.time) / length) as f32);
            Pen {
                width: width * (0.25 + 0.75 * life),
                colour: self.colour(trail.id, knot.speed),
                opacity: self.opacity * life * (2.0 - life),
                ..self.pen(knot.place)
            }
        };
        let pens: Vec<Pen> = line.iter().map(pen).collect();
        self.drawing.stroke(pens);
    }

    /// A dot, and a ring that spreads from it as it fades.
    fn add_mark(&mut self, trail: &Trail, mark: &Knot, now: f64) {
        if mark.time > now {
            return;
        }
        let age = unit(((now - mark.time) / MARK_LIFE) as f32);
        let pen = Pen { opacity: self.opacity * (1.0 - age * age), ..self.pen(mark.place) };
        let spread = 1.0 - 0.6 * (1.0 - age).powi(6);
        let ring = Pen { width: 1.4 * pen.width, colour: self.colour(trail.id, mark.speed), ..pen };
        self.drawing.ring(ring, self.ring_radius(trail.radius) * 1.15 * spread);
        self.drawing.stroke([Pen { width: 3.6 * pen.width, ..pen }; 2]);
    }

    /// The path during this exposure, and a ring round the object where that ends.
    fn add_outline(&mut self, object: &Object) {
        let certainty = if object.status == Status::Measured { 1.0 } else { 0.5 };
        let pen =
            |t: f64| Pen { opacity: self.opacity * certainty, ..self.pen(object.curve.at(t)) };
        let times = object.curve.pieces().iter().flat_map(|piece| {
            let step = (piece.t[1] - piece.t[0]) / PATH_CHORDS as f64;
            (1..=PATH_CHORDS).map(move |chord| piece.t[0] + step * chord as f64)
        });
        let (path, end): (Vec<Pen>, Pen) =
            ([0.0].into_iter().chain(times).map(pen).collect(), pen(1.0));
        self.drawing.stroke(path);
        self.drawing.ring(end, self.ring_radius(object.radius));
    }

    /// Beside the path, on its upper side.
    fn add_label(&mut self, trail: &Trail, label: &Label, now: f64) {
        let Some(text) = self.speed_text(label.kmh) else { return };
        let along = label.heading / label.heading.length().max(f64::MIN_POSITIVE);
        let aside = if along.x < 0.0 { [-along.y, along.x] } else { [along.y, -along.x] };
        let gap = self.ring_radius(trail.radius) + 0.8 * TEXT_HEIGHT * self.scale;
        let [x, y] = self.pen(label.knot.place).at;
        let across = gap + 2.0 * TEXT_HEIGHT * self.scale;
        let centre = [x + aside[0] as f32 * across, y + aside[1] as f32 * gap];
        let opacity = unit(5.0 * (1.0 - ((now - label.knot.time) / LABEL_LIFE) as f32));
        let dot = self.dot(centre, DOT_WIDTH, self.colour(trail.id, label.knot.speed), opacity);
        self.add_caption(&text, TEXT_HEIGHT, dot);
    }

    /// In the style's unit, unless that is none.
    pub fn speed_text(&self, kmh: f64) -> Option<String> {
        let (speed, name) = match self.style.speed_label {
            SpeedLabel::None => return None,
            SpeedLabel::Kmh => (kmh, "km/h"),
            SpeedLabel::Mph => (kmh / KM_PER_MILE, "mph"),
        };
        Some(format!("{} {name}", speed.round().clamp(0.0, 9999.0) as u32))
    }

    /// A pen at a place in this frame, whose `width` is in pixels of a frame with 1080 lines.
    pub fn dot(&self, at: [f32; 2], width: f32, colour: Colour, opacity: f32) -> Pen {
        Pen { at, width: width * self.scale, colour, opacity: opacity * self.opacity }
    }

    /// Text on a dark plate, after a dot that says whose it is. The plate is centred where the
    /// pen is, unless it has to move to be wholly in the frame.
    pub fn add_caption(&mut self, text: &str, height: f32, dot: Pen) {
        let aspect = self.drawing.pixel_aspect;
        let image = self.lettering.set(text, (height * self.scale).round(), aspect);
        let size = [image.width as f32, image.height as f32];
        let (plate_height, indent) = (1.25 * size[1], 1.6 * dot.width);
        let half_line = (indent + size[0] * aspect - 0.3 * size[1]) / 2.0;
        let within = |value: f32, margin: f32, side: f32| value.min(side - margin).max(margin);
        let x = within(dot.at[0], half_line + plate_height, self.drawing.size[0] as f32 * aspect);
        let y = within(dot.at[1], plate_height, self.drawing.size[1] as f32);
        let plate = Pen { width: plate_height, colour: PLATE, opacity: 0.8 * dot.opacity, ..dot };
        self.drawing.stroke([x - half_line, x + half_line].map(|x| Pen { at: [x, y], ..plate }));
        self.drawing.stroke([Pen { at: [x - half_line, y], ..dot }; 2]);
        let corner = [(x + indent / 2.0) / aspect - size[0] / 2.0, y - size[1] / 2.0];
        let corner = corner.map(|value| (value + 0.5).round());
        self.drawing.sprite(Sprite { image, corner, size, opacity: dot.opacity });
    }

    /// Just clear of an object whose radius is in the record's pixels.
    fn ring_radius(&self, radius: f64) -> f32 {
        ((radius * self.zoom[1]) as f32 + LINE_WIDTH * self.scale)
            .max(LEAST_RING_RADIUS * self.scale)
    }

    pub fn colour(&self, id: u64, speed: f64) -> Colour {
        match self.style.colour_mode {
            ColourMode::Fixed => {
                let [_, colour @ ..] = self.style.colour.to_be_bytes();
                colour.map(|value| f32::from(value) / 255.0)
            }
            ColourMode::Object => OBJECT_COLOURS[id as usize % OBJECT_COLOURS.len()],
            ColourMode::Speed => {
                let chosen = self.style.top_speed;
                let top = if chosen > 0.0 { chosen } else { 2.0 * f64::from(self.record.width) };
                let place = unit((speed / top) as f32) * (SPEED_COLOURS.len() - 1) as f32;
                let below = (place as usize).min(SPEED_COLOURS.len() - 2);
                let (slow, fast) = (SPEED_COLOURS[below], SPEED_COLOURS[below + 1]);
                [0, 1, 2].map(|c| slow[c] + (fast[c] - slow[c]) * (place - below as f32))
            }
        }
    }
}

/// Cuts off the part of `line` that is older than `time`, so that the tail moves smoothly.
fn trim_tail(line: &mut Vec<Knot>, time: f64) {
    let faded = line.partition_point(|knot| knot.time < time);
    line.drain(..faded.saturating_sub(1));
    if let [tail, next, ..] = &mut line[..]
        && faded > 0
    {
        tail.place += (next.place - tail.place) * ((time - tail.time) / (next.time - tail.time));
    }
}
