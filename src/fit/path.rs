//! The form in which a path within one exposure is fitted.

use crate::{Curve, Piece, Point};

/// A parabola, or two lines that meet in a bounce. Either is linear in its three controls.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Path {
    /// Of a parabola: the mean position, the chord from start to end, and the coefficient of t².
    /// Of two lines: the start, the corner and the end.
    pub controls: [Point; 3],
    /// The time of the corner, from 0 to 1, if there is one.
    pub knee: Option<f64>,
}

impl Path {
    pub fn smooth(mean: Point, chord: Point, bend: Point) -> Self {
        Self { controls: [mean, chord, bend], knee: None }
    }

    pub fn broken(points: [Point; 3], knee: f64) -> Self {
        Self { controls: points, knee: Some(knee.clamp(0.03, 0.97)) }
    }

    /// The parabola that is at these points at times 0, ½ and 1.
    pub fn through([start, middle, end]: [Point; 3]) -> Self {
        Self::smooth(
            (start + middle * 4.0 + end) / 6.0,
            end - start,
            (start + end - middle * 2.0) * 2.0,
        )
    }

    /// The weight of each control at time `t`.
    pub fn basis(&self, t: f64) -> [f64; 3] {
        match self.knee {
            None => [1.0, t - 0.5, (t - 0.5).powi(2) - 1.0 / 12.0],
            Some(knee) if t < knee => [1.0 - t / knee, t / knee, 0.0],
            Some(knee) => [0.0, (1.0 - t) / (1.0 - knee), (t - knee) / (1.0 - knee)],
        }
    }

    pub fn at(&self, t: f64) -> Point {
        let ([a, b, c], [first, second, third]) = (self.basis(t), self.controls);
        first * a + second * b + third * c
    }

    /// The mean position over the exposure.
    pub fn mean(&self) -> Point {
        let [first, second, third] = self.controls;
        self.knee.map_or(first, |knee| (first * knee + second + third * (1.0 - knee)) * 0.5)
    }

    pub fn chord(&self) -> Point {
        self.at(1.0) - self.at(0.0)
    }

    /// Five points in order, between which the path is nearly straight.
    pub fn outline(&self) -> [Point; 5] {
        let middle = self.knee.unwrap_or(0.5);
        [0.0, 0.5 * middle, middle, 0.5 + 0.5 * middle, 1.0].map(|t| self.at(t))
    }

    pub fn length(&self) -> f64 {
        self.outline().windows(2).map(|pair| pair[0].distance(pair[1])).sum()
    }

    pub fn distance_to(&self, point: Point) -> f64 {
        point.distance_to_line(&self.outline())
    }

    pub fn reversed(&self) -> Self {
        let [first, second, third] = self.controls;
        match self.knee {
            None => Self::smooth(first, -second, third),
            Some(knee) => Self::broken([third, second, first], 1.0 - knee),
        }
    }

    /// Reversed, if it ends nearer to `point` than it starts.
    pub fn leaving(&self, point: Point) -> Self {
        if self.at(1.0).distance(point) < self.at(0.0).distance(point) {
            self.reversed()
        } else {
            *self
        }
    }

    /// Reversed, if it runs against `heading`.
    pub fn along(&self, heading: Point) -> Self {
        if self.chord().dot(heading) < 0.0 { self.reversed() } else { *self }
    }

    /// Moved by `shift`, and by `sweep` more at the end than at the start.
    pub fn moved(&self, shift: Point, sweep: Point) -> Self {
        let [first, second, third] = self.controls;
        let at = |point: Point, t: f64| point + shift + sweep * (t - 0.5);
        match self.knee {
            None => Self::smooth(first + shift, second + sweep, third),
            Some(knee) => Self::broken([at(first, 0.0), at(second, knee), at(third, 1.0)], knee),
        }
    }

    pub fn to_curve(self) -> Curve {
        let spans = self.knee.map_or(vec![[0.0, 1.0]], |knee| vec![[0.0, knee], [knee, 1.0]]);
        Curve::from_pieces(spans.into_iter().map(|span| Piece::tracing(span, |t| self.at(t))))
    }
}
