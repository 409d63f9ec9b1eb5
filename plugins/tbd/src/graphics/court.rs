//! The graphics that need a court: the shot's speed, marks that lie flat, and the plan.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use tbd::play::is_current;
use tbd::{Call, Court, Event, EventKind, Record, State};

use super::design::{Design, PLATE, WHITE};
use super::style::Show;
use super::tile::{Colour, Pen, unit};

/// In seconds: how long a shot's speed and a bounce's mark stay, and how long they take to fade.
const SPEED_LIFE: f64 = 3.0;
const MARK_LIFE: f64 = 2.5;
const FADE: f64 = 0.4;
const PLAN_MARKS: usize = 12;

/// In pixels of a frame with 1080 lines. The margin keeps graphics in television's safe area.
const MARGIN: f32 = 60.0;
const SPEED_HEIGHT: f32 = 58.0;
const PLAN_LENGTH: f32 = 260.0;
const PLAN_BORDER: f32 = 24.0;

/// A mark's radius, in court widths.
const MARK_RADIUS: f64 = 0.028;
const MARK_CHORDS: usize = 16;

#[derive(Clone, Copy)]
struct Bounce {
    /// When it was told, which live can be a little after it happened.
    time: f64,
    place: [f64; 3],
    colour: Colour,
}

/// What the shots so far leave on screen.
#[derive(Default)]
pub struct Play {
    /// The latest that was seen; a skipped frame has none.
    court: Option<Court>,
    has_seen_court: bool,
    /// When a ball was last in play.
    in_play: Option<f64>,
    /// The latest hit in play, and when it was told.
    shot: Option<(f64, Event)>,
    bounces: VecDeque<Bounce>,
    now: f64,
}

impl Play {
    pub fn add(&mut self, record: &Record, now: f64) {
        if now < self.now {
            *self = Self::default();
        }
        let is_again = std::mem::replace(&mut self.now, now) == now;
        if record.state != State::Skipped {
            self.court.clone_from(&record.court);
        }
        self.has_seen_court |= self.court.is_some();
        // A bare rectangle has no rallies.
        let is_live = record.rally.is_some() || self.court.as_ref().is_some_and(|c| !c.has_rules());
        self.in_play = is_live.then_some(now).or(self.in_play);
        let objects = record.objects.iter().filter(|_| !is_again);
        for (object, event) in
            objects.flat_map(|object| object.events.iter().map(move |e| (object, e)))
        {
            if event.kind == EventKind::Hit && is_live {
                self.shot = is_current(event, object, record).then_some((now, *event));
            }
            if let Some((place, call)) = event.world.zip(event.call) {
                self.bounces.drain(..self.bounces.len().saturating_sub(PLAN_MARKS - 1));
                self.bounces.push_back(Bounce { time: now, place, colour: colour(call) });
            }
        }
    }

    /// Whether anything is drawn on the latest frame.
    pub fn shows(&self, show: Show) -> bool {
        let is_recent = |time: f64| self.now - time < MARK_LIFE;
        match show {
            Show::Always => true,
            Show::Court => self.court.is_some() || !self.has_seen_court,
            Show::Play => self.court.is_some() && self.in_play.is_some_and(is_recent),
        }
    }

    /// Whether the latest record's balls are drawn. A rally's last mark and speed outlast those.
    pub fn shows_balls(&self, show: Show, record: &Record) -> bool {
        let is_live = record.rally.is_some() || self.in_play == Some(self.now);
        self.shows(show) && (show != Show::Play || is_live)
    }

    fn opacity(&self, since: f64, life: f64) -> f32 {
        unit(((since + life - self.now) / FADE) as f32)
    }
}

fn colour(call: Call) -> Colour {
    match call {
        Call::In => [0.35, 0.95, 0.55],
        Call::Out => [1.0, 0.25, 0.2],
        _ => WHITE,
    }
}

impl Design<'_> {
    /// Rings on the ground, which the perspective flattens.
    pub fn add_flat_marks(&mut self, play: &Play) {
        let Some(court) = &play.court else { return };
        for Bounce { time, place: [x, y, z], colour } in play.bounces.iter().copied() {
            let opacity = play.opacity(time, MARK_LIFE);
            // The ball's centre is a radius over the surface, and a floor may lie under a table.
            let level = z.min(0.0);
            for (share, width) in [(1.0, 1.5), (0.2, 2.0)].into_iter().filter(|_| opacity > 0.0) {
                let radius = share * MARK_RADIUS * court.size[0];
                let pen = |k: usize| {
                    let (sine, cosine) = (TAU * k as f64 / MARK_CHORDS as f64).sin_cos();
                    let pen =
                        self.pen(court.project([x + radius * cosine, y + radius * sine, level])?);
                    Some(Pen {
                        width: width * pen.width,
                        colour,
                        opacity: opacity * pen.opacity,
                        ..pen
                    })
                };
                let pens: Option<Vec<Pen>> = (0..=MARK_CHORDS).map(pen).collect();
                self.drawing.stroke(pens.unwrap_or_default());
            }
        }
    }

    /// In the bottom right corner, where it stays until the next shot's.
    pub fn add_shot_speed(&mut self, play: &Play) {
        let Some((time, hit)) = play.shot else { return };
        let Some(speed) = hit.speed_kmh.and_then(|kmh| self.speed_text(kmh)) else { return };
        let text = if hit.serve { format!("serve {speed}") } else { speed };
        let opacity = play.opacity(time, SPEED_LIFE);
        let [right, bottom] = self.safe_corner();
        let half_width = if hit.serve { 3.9 } else { 2.6 };
        let at = [
            right - half_width * SPEED_HEIGHT * self.scale,
            bottom - 0.6 * SPEED_HEIGHT * self.scale,
        ];
        let dot = self.dot(at, 0.3 * SPEED_HEIGHT, self.colour(0, f64::MAX), opacity);
        if opacity > 0.0 {
            self.add_caption(&text, SPEED_HEIGHT, dot);
        }
    }

    /// Over the speed, with the camera's end at the bottom.
    pub fn add_plan(&mut self, play: &Play, record: &Record) {
        let Some(court) = &play.court else { return };
        let metre = PLAN_LENGTH * self.scale / court.size[0].max(court.size[1]) as f32;
        let border = PLAN_BORDER * self.scale;
        let half = court.size.map(|side| 0.5 * side as f32 * metre);
        let [right, bottom] = self.safe_corner();
        let middle =
            [right - half[0] - border, bottom - 1.6 * SPEED_HEIGHT * self.scale - half[1] - border];
        let turn = if court.position[1] > 0.0 { -metre } else { metre };
        let spot = |[x, y]: [f64; 2]| {
            let within =
                |offset: f32, half: f32| offset.min(half + 0.8 * border).max(-half - 0.8 * border);
            [
                middle[0] + within(x as f32 * turn, half[0]),
                middle[1] - within(y as f32 * turn, half[1]),
            ]
        };
        // A wide pen that goes round and up and down fills a plate with round corners.
        let plate = self.dot(middle, 2.0 * PLAN_BORDER, PLATE, 0.8);
        let columns = (2.0 * half[0] / border).ceil().clamp(1.0, 64.0) as usize;
        let across = |k: usize| middle[0] + half[0] * (2.0 * k as f32 / columns as f32 - 1.0);
        let ends = (0..=columns)
            .flat_map(|k| [1.0, -1.0, 1.0].map(|way| [across(k), middle[1] + way * half[1]]));
        let top = [columns, 0].map(|k| [across(k), middle[1] - half[1]]);
        self.drawing.stroke(ends.chain(top).map(|at| Pen { at, ..plate }));
        let net = court.net_height().map(|_| [-0.56, 0.56].map(|x| [x * court.size[0], 0.0]));
        for line in court.lines().into_iter().chain(net) {
            self.drawing.stroke(line.map(|end| self.dot(spot(end), 1.6, WHITE, 0.8)));
        }
        for Bounce { place: [x, y, _], colour, .. } in play.bounces.iter().copied() {
            self.drawing.stroke([self.dot(spot([x, y]), 8.0, colour, 1.0); 2]);
        }
        for (id, [x, y, _]) in record.objects.iter().filter_map(|o| Some((o.id, o.world?.position)))
        {
            self.drawing.stroke([self.dot(spot([x, y]), 10.0, self.colour(id, f64::MAX), 1.0); 2]);
        }
    }

    fn safe_corner(&self) -> [f32; 2] {
        let [width, height] = self.drawing.size.map(|side| side as f32);
        [width * self.drawing.pixel_aspect, height].map(|side| side - MARGIN * self.scale)
    }
}
