//! Things that move and are not the ball: players, vehicles, tickers and counters.
//!
//! All have round parts of a ball's size. Time is in frame periods.

use std::f64::consts::{PI, TAU};

use super::colour::{self, Rgb};
use super::random::{Use, uniform};
use super::streak::Canvas;
use crate::{Point, Rect};

/// What a [`Decoy`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "internals"), expect(dead_code, reason = "some are only for training"))]
pub enum Kind {
    /// Runs to and fro, with a round head, bright shoes and swinging limbs.
    Player,
    /// A large body with round spots and mirrors.
    Vehicle,
    /// A band of round letters and bullets that scroll.
    Ticker,
    /// Figures that change where they stand, as those of a clock do.
    Counter,
}

/// One moving thing, which can be drawn at any time.
#[derive(Debug, Clone, Copy)]
pub struct Decoy {
    /// What it is.
    pub kind: Kind,
    /// Chooses its size, colours and way.
    pub seed: u64,
}

/// All that is within `radius` of a line.
#[derive(Debug, Clone, Copy)]
pub struct Stroke {
    /// Of the line.
    pub ends: [Point; 2],
    /// In pixels.
    pub radius: f64,
    /// The width of its blurred edge, in pixels.
    pub softness: f64,
    /// In sRGB.
    pub colour: Rgb,
    /// From 0 to 1.
    pub opacity: f32,
}

impl Stroke {
    fn solid(ends: [Point; 2], radius: f64, colour: Rgb) -> Self {
        Self { ends, radius, softness: 1.5, colour, opacity: 1.0 }
    }

    /// A soft, dark oval that lies flat.
    pub fn shadow(centre: Point, radius: f64, opacity: f32) -> Self {
        let ends = [-0.6, 0.6].map(|side| centre + Point::new(side * radius, 0.0));
        Self { ends, radius: 0.6 * radius, softness: 1.0 + 0.5 * radius, colour: [0.0; 3], opacity }
    }
}

impl Canvas<'_> {
    /// The stroke may lie anywhere.
    pub fn add_stroke(&mut self, stroke: &Stroke) {
        let frame = Rect { x: 0, y: 0, width: self.width as u32, height: self.height as u32 };
        let area = Rect::around(stroke.ends, stroke.radius + stroke.softness).intersection(frame);
        let codes = colour::to_yuv(stroke.colour);
        let [start, along] = [stroke.ends[0], stroke.ends[1] - stroke.ends[0]];
        let (inverse, sharpness) = (along / along.dot(along).max(1e-12), 1.0 / stroke.softness);
        for (plane, step) in [(0, 1), (1, 2), (2, 2)].into_iter().filter(|_| !area.is_empty()) {
            let (area, middle) = (area.shrunk_by(step), 0.5 * (step - 1) as f64);
            for y in area.rows() {
                let row = &mut self.planes[plane][y * self.strides[plane]..][area.columns()];
                for (x, value) in area.columns().zip(row) {
                    let at = Point::new((x * step) as f64 + middle, (y * step) as f64 + middle);
                    let miss = at - start - along * (at - start).dot(inverse).clamp(0.0, 1.0);
                    let cover = ((stroke.radius - miss.length()) * sharpness + 0.5).clamp(0.0, 1.0);
                    let change = cover as f32 * stroke.opacity * (codes[plane] - f32::from(*value));
                    *value = (f32::from(*value) + change + 0.5) as u8;
                }
            }
        }
    }
}

impl Decoy {
    /// Paints it over `canvas`.
    pub fn draw(&self, canvas: &mut Canvas<'_>, time: f64) {
        let size = Point::new(canvas.width as f64, canvas.height as f64);
        let strokes = match self.kind {
            Kind::Player => self.player(size, time),
            Kind::Vehicle => self.vehicle(size, time),
            Kind::Ticker => self.ticker(size, time),
            Kind::Counter => self.counter(size, time),
        };
        strokes.iter().for_each(|stroke| canvas.add_stroke(stroke));
    }

    fn random(&self, index: u64) -> f64 {
        uniform(self.seed, Use::Decoy, [self.kind as u64, index])
    }

    fn colour(&self, index: u64) -> Rgb {
        let grey = self.random(100 + 4 * index);
        [1, 2, 3].map(|c| (0.6 * grey + 0.4 * self.random(100 + 4 * index + c)) as f32)
    }

    fn player(&self, size: Point, time: f64) -> Vec<Stroke> {
        let unit = size.x.min(size.y) * (0.02 + 0.04 * self.random(0));
        let run = (time * (0.02 + 0.04 * self.random(1)) + TAU * self.random(2)).sin();
        let stride = time * (0.15 + 0.3 * self.random(3));
        let hip = Point::new(
            size.x * (0.3 + 0.4 * self.random(4) + 0.25 * run),
            size.y * (0.5 + 0.3 * self.random(5)) + 0.2 * unit * (2.0 * stride).sin(),
        );
        let (neck, skin) = (hip - Point::new(0.0, 2.8 * unit), [0.8, 0.6, 0.48]);
        let tip = |from: Point, angle: f64, length: f64| {
            from + Point::new(angle.sin(), angle.cos()) * (length * unit)
        };
        let mut strokes = Vec::new();
        for side in [0.0, PI] {
            let foot = tip(hip, 0.6 * (stride + side).sin(), 3.6);
            let hand = tip(neck, (1.0 + self.random(6)) * (0.8 * stride + side + 2.0).sin(), 3.0);
            strokes.extend([
                Stroke::solid([hip, foot], 0.35 * unit, self.colour(0)),
                Stroke::solid([foot; 2], 0.45 * unit, [0.95; 3]),
                Stroke::solid([neck, hand], 0.25 * unit, skin),
                Stroke::solid([hand; 2], 0.35 * unit, skin),
            ]);
        }
        strokes.push(Stroke::solid([hip, neck], 0.8 * unit, self.colour(1)));
        strokes.push(Stroke::solid([tip(neck, PI, 1.3); 2], 0.65 * unit, skin));
        strokes
    }

    fn vehicle(&self, size: Point, time: f64) -> Vec<Stroke> {
        let radius = size.x.min(size.y) * (0.05 + 0.12 * self.random(0));
        let (down, across) = (TAU * self.random(1)).sin_cos();
        let (heading, course) = (Point::new(across, down), size.length() + 2.0 * radius);
        let done = (time * (0.004 + 0.025 * self.random(2)) + self.random(3)).fract() - 0.5;
        let centre = size * 0.5 + heading * (done * course);
        let place = |x: f64, y: f64| centre + (heading * x + heading.normal() * y) * radius;
        let mut strokes =
            vec![Stroke::solid([place(-1.2, 0.0), place(1.2, 0.0)], radius, self.colour(0))];
        for k in 1..8 {
            let [x, y, spot] = [0, 1, 2].map(|part| self.random(10 * k + part));
            // The first two are mirrors.
            let y = if k < 3 { 1.06 * (2 * k) as f64 - 3.18 } else { 1.4 * y - 0.7 };
            let at = place(2.4 * x - 1.2, y);
            strokes.push(Stroke::solid(
                [at; 2],
                radius * 0.025 * 9_f64.powf(spot),
                self.colour(k / 3),
            ));
        }
        strokes
    }

    fn counter(&self, size: Point, time: f64) -> Vec<Stroke> {
        let unit = (size.y * (0.005 + 0.015 * self.random(0))).max(2.0);
        let corner = Point::new(size.x * 0.85 * self.random(1), size.y * 0.9 * self.random(2));
        let ink = self.colour(0).map(|c| (1.6 * c).min(1.0));
        let figure = |place: u64| {
            let shown = (time * (0.4 + self.random(3)) / 4_f64.powi(3 - place as i32)) as u64 % 10;
            let at = move |k: u64| {
                let [x, y] = [k, k + 1].map(|k| (3.0 * self.random(1000 + 20 * shown + k)).floor());
                corner + Point::new(2.0 * place as f64 + 0.65 * x + 1.0, y + 1.0) * unit
            };
            [0, 2, 4, 6].map(|k| Stroke::solid([at(k), at(k + 2)], 0.2 * unit, ink))
        };
        (0..4).flat_map(figure).collect()
    }

    fn ticker(&self, size: Point, time: f64) -> Vec<Stroke> {
        let unit = (size.y * (0.008 + 0.014 * self.random(0))).max(2.0);
        let level = if self.random(1) < 0.75 { size.y - 2.0 * unit } else { 2.0 * unit };
        let (band, ink) = (self.colour(0).map(|c| 0.5 * c), self.colour(1).map(|c| 0.7 + 0.3 * c));
        let (band, ink) = if self.random(2) < 0.75 { (band, ink) } else { (ink, band) };
        let (pitch, scrolled) = (2.3 * unit, time * unit * (0.15 + 1.6 * self.random(3)));
        let ends = [0.0, size.x].map(|x| Point::new(x, level));
        let mut strokes = vec![Stroke::solid(ends, 2.0 * unit, band)];
        let first = (scrolled / pitch) as u64;
        for index in first..first + (size.x / pitch) as u64 + 2 {
            let centre = Point::new(index as f64 * pitch - scrolled, level);
            let random = |k: u64| self.random(1000 + 20 * index + k);
            let corner = |k: u64| {
                let [x, y] = [random(k), random(k + 1)].map(|at| (3.0 * at).floor() - 1.0);
                centre + Point::new(0.7 * x, y) * unit
            };
            let (thin, round) = (0.17 * unit, (0.5 + 0.5 * random(1)) * unit);
            match (10.0 * random(0)) as u8 {
                0..=3 => {}
                4 => strokes.push(Stroke::solid([centre; 2], 0.6 * round, ink)),
                5 | 6 => strokes.extend([
                    Stroke::solid([centre; 2], round, ink),
                    Stroke::solid([centre; 2], round - 2.0 * thin, band),
                ]),
                _ => strokes.extend(
                    [2, 4, 6].map(|k| Stroke::solid([corner(k), corner(k + 2)], thin, ink)),
                ),
            }
        }
        strokes
    }
}
