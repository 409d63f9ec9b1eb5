//! Points and rectangles in frame coordinates, where (0, 0) is the centre of the top-left pixel.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Range, Sub};

use nalgebra::{Matrix2, Vector2};

/// A position or a displacement, in pixels of the frame.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Point {
    /// Rightwards.
    pub x: f64,
    /// Downwards.
    pub y: f64,
}

impl Point {
    /// The point at `x`, `y`.
    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// Distance from the origin.
    pub fn length(self) -> f64 {
        (self.x * self.x + self.y * self.y).sqrt()
    }

    /// Distance from `other`.
    pub fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }

    pub(crate) fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    /// Turned by a right angle.
    pub(crate) fn normal(self) -> Self {
        Self::new(-self.y, self.x)
    }

    /// Scaled to length 1; rightwards if it has no direction.
    pub(crate) fn unit(self) -> Self {
        let length = self.length();
        if length > 1e-9 { self / length } else { Self::new(1.0, 0.0) }
    }

    /// How far along the line from `start` (0) to `end` (1) this lies.
    pub(crate) fn share_of_segment(self, start: Self, end: Self) -> f64 {
        let along = end - start;
        (self - start).dot(along) / along.dot(along).max(1e-12)
    }

    /// Distance from the line that joins `corners` in order.
    pub(crate) fn distance_to_line(self, corners: &[Self]) -> f64 {
        let squared = corners.windows(2).map(|pair| {
            let share = self.share_of_segment(pair[0], pair[1]).clamp(0.0, 1.0);
            let miss = self - pair[0] - (pair[1] - pair[0]) * share;
            miss.dot(miss)
        });
        squared.fold(f64::INFINITY, f64::min).sqrt()
    }

    /// The matrix that scales by `along` in this unit direction and by `across` at right angles.
    pub(crate) fn stretch(self, [along, across]: [f64; 2]) -> Matrix2<f64> {
        let direction = Vector2::new(self.x, self.y);
        Matrix2::identity() * across + direction * direction.transpose() * (along - across)
    }
}

impl Add for Point {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl AddAssign for Point {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Point {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Neg for Point {
    type Output = Self;
    fn neg(self) -> Self {
        Self::new(-self.x, -self.y)
    }
}

impl Mul<f64> for Point {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

impl Div<f64> for Point {
    type Output = Self;
    fn div(self, divisor: f64) -> Self {
        Self::new(self.x / divisor, self.y / divisor)
    }
}

/// A block of whole pixels of the frame.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Rect {
    /// First column.
    pub x: i32,
    /// First row.
    pub y: i32,
    /// Number of columns.
    pub width: u32,
    /// Number of rows.
    pub height: u32,
}

impl Rect {
    /// The part of `bounds` that is nearest to it, which is one row or column if it is all outside.
    /// Neither may be empty, and `bounds` starts at the origin.
    pub(crate) fn nearest_in(self, bounds: Self) -> Self {
        let span = |from: i32, count: u32, length: u32| {
            let ends = [from, from.saturating_add_unsigned(count - 1)];
            let [first, last] = ends.map(|at| at.clamp(0, length as i32 - 1));
            (first, last.abs_diff(first) + 1)
        };
        let (x, width) = span(self.x, self.width, bounds.width);
        let (y, height) = span(self.y, self.height, bounds.height);
        Self { x, y, width, height }
    }

    /// The block around `points`, with `margin` pixels to spare.
    pub(crate) fn around(points: impl IntoIterator<Item = Point>, margin: f64) -> Self {
        // Far beyond any frame, and small enough that sums of coordinates cannot overflow.
        const LIMIT: f64 = 1e6;
        let (mut low, mut high) = ([LIMIT; 2], [-LIMIT; 2]);
        for point in points {
            low = [low[0].min(point.x), low[1].min(point.y)];
            high = [high[0].max(point.x), high[1].max(point.y)];
        }
        let whole = |value: f64| value.clamp(-LIMIT, LIMIT) as i64;
        Self::between(
            low.map(|value| whole((value - margin).floor())),
            high.map(|value| whole((value + margin).ceil())),
        )
    }

    fn between([x, y]: [i64; 2], [right, bottom]: [i64; 2]) -> Self {
        let (width, height) = ((right - x).max(0) as u32, (bottom - y).max(0) as u32);
        Self { x: x as i32, y: y as i32, width, height }
    }

    fn corners(self) -> [[i64; 2]; 2] {
        let (x, y) = (i64::from(self.x), i64::from(self.y));
        [[x, y], [x + i64::from(self.width), y + i64::from(self.height)]]
    }

    pub(crate) fn is_empty(self) -> bool {
        self.width == 0 || self.height == 0
    }

    pub(crate) fn contains(self, point: Point) -> bool {
        let [low, high] = self.corners().map(|corner| corner.map(|value| value as f64 - 0.5));
        (low[0]..=high[0]).contains(&point.x) && (low[1]..=high[1]).contains(&point.y)
    }

    pub(crate) fn intersection(self, other: Self) -> Self {
        let ([low, high], [other_low, other_high]) = (self.corners(), other.corners());
        Self::between(
            [0, 1].map(|k| low[k].max(other_low[k])),
            [0, 1].map(|k| high[k].min(other_high[k])),
        )
    }

    /// The blocks of `step` pixels a side that this touches.
    pub(crate) fn shrunk_by(self, step: usize) -> Self {
        let ([low, high], step) = (self.corners(), step as i64);
        Self::between(
            low.map(|v| v.div_euclid(step)),
            high.map(|v| (v + step - 1).div_euclid(step)),
        )
    }

    /// The columns, for a block that lies inside a plane.
    pub(crate) fn columns(self) -> Range<usize> {
        self.x as usize..self.x as usize + self.width as usize
    }

    /// The rows, for a block that lies inside a plane.
    pub(crate) fn rows(self) -> Range<usize> {
        self.y as usize..self.y as usize + self.height as usize
    }
}

/// `value` to so many decimal places.
pub(crate) fn rounded(value: f64, places: i32) -> f64 {
    (value * 10_f64.powi(places)).round() / 10_f64.powi(places)
}
