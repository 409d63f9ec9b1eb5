//! The path of an object's centre during one exposure.

use serde::{Deserialize, Serialize};

use crate::Point;
use crate::geometry::rounded;

/// One smooth part of a [`Curve`].
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Piece {
    /// The span of the curve's time that this piece covers.
    pub t: [f64; 2],
    /// Coefficients of x in the curve's time, lowest power first.
    pub x: [f64; 3],
    /// Coefficients of y in the curve's time, lowest power first.
    pub y: [f64; 3],
}

impl Piece {
    /// The parabola that meets `position` at the start, middle and end of `span`.
    pub(crate) fn tracing(span @ [from, to]: [f64; 2], position: impl Fn(f64) -> Point) -> Self {
        let [start, middle, end] = [from, 0.5 * (from + to), to].map(position);
        let square = (start + end - middle * 2.0) * (2.0 / (to - from).powi(2));
        let linear = (end - start) / (to - from) - square * (from + to);
        let constant = start - (linear + square * from) * from;
        Self { t: span, x: [constant.x, linear.x, square.x], y: [constant.y, linear.y, square.y] }
    }

    fn at(&self, t: f64) -> Point {
        let value = |c: &[f64; 3]| c[0] + t * (c[1] + t * c[2]);
        Point::new(value(&self.x), value(&self.y))
    }
}

/// A path in frame pixels. Its time runs from 0 (the shutter opens) to 1 (it closes).
///
/// ```
/// use tbd::{Curve, Point};
///
/// let curve = Curve::line(Point::new(0.0, 0.0), Point::new(30.0, 40.0));
/// assert_eq!(curve.at(0.5), Point::new(15.0, 20.0));
/// assert!((curve.length() - 50.0).abs() < 1e-9);
/// ```
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Piece>", into = "Vec<Piece>")]
pub struct Curve {
    pieces: Vec<Piece>,
}

impl Curve {
    /// Steady motion from `start` to `end`.
    pub fn line(start: Point, end: Point) -> Self {
        let piece = Piece {
            t: [0.0, 1.0],
            x: [start.x, end.x - start.x, 0.0],
            y: [start.y, end.y - start.y, 0.0],
        };
        Self { pieces: vec![piece] }
    }

    /// There must be at least one. Coefficients are rounded, which keeps records short.
    pub(crate) fn from_pieces(pieces: impl Iterator<Item = Piece>) -> Self {
        let round = |piece: Piece| Piece {
            t: piece.t.map(|t| rounded(t, 4)),
            x: piece.x.map(|value| rounded(value, 3)),
            y: piece.y.map(|value| rounded(value, 3)),
        };
        Self { pieces: pieces.map(round).collect() }
    }

    /// The pieces in time order; there is at least one.
    pub fn pieces(&self) -> &[Piece] {
        &self.pieces
    }

    /// The position at time `t`. Outside 0..1 the nearest piece is continued.
    pub fn at(&self, t: f64) -> Point {
        let last = &self.pieces[self.pieces.len() - 1];
        let piece = self.pieces.iter().find(|piece| t <= piece.t[1]);
        piece.unwrap_or(last).at(t)
    }

    /// Positions in the middle of `count` equal parts of the exposure.
    pub fn samples(&self, count: usize) -> impl Iterator<Item = Point> + '_ {
        (0..count).map(move |k| self.at((k as f64 + 0.5) / count as f64))
    }

    /// Distance travelled, in pixels.
    pub fn length(&self) -> f64 {
        self.length_by(Point::length)
    }

    /// Distance travelled, where `measure` gives the length of a short step.
    pub(crate) fn length_by(&self, measure: impl Fn(Point) -> f64) -> f64 {
        const CHORDS: usize = 8;
        let piece_length = |piece: &Piece| -> f64 {
            let step = (piece.t[1] - piece.t[0]) / CHORDS as f64;
            let at = |k: usize| piece.at(piece.t[0] + step * k as f64);
            (0..CHORDS).map(|k| measure(at(k + 1) - at(k))).sum()
        };
        self.pieces.iter().map(piece_length).sum()
    }
}

impl TryFrom<Vec<Piece>> for Curve {
    type Error = &'static str;

    fn try_from(pieces: Vec<Piece>) -> Result<Self, Self::Error> {
        if pieces.is_empty() {
            return Err("a curve needs at least one piece");
        }
        Ok(Self { pieces })
    }
}

impl From<Curve> for Vec<Piece> {
    fn from(curve: Curve) -> Self {
        curve.pieces
    }
}
