//! Sequential RANSAC: strokes in a blur, and the paths that they suggest.

use super::{Mark, Path};
use crate::Point;

/// Random samples for each stroke.
const TRIALS: usize = 12;
/// A stroke that holds this share of the mass leaves nothing for another path to explain.
const ENOUGH: f64 = 0.93;
/// A second stroke needs this share of the first one's mass.
const MIN_SECOND: f64 = 0.08;

/// A line or parabola through marks: the offset across `axis` is `bow` times a quadratic in the
/// distance along it that is zero at `origin` and at `span`.
#[derive(Debug, Clone, Copy)]
struct Stroke {
    origin: Point,
    axis: Point,
    span: f64,
    bow: f64,
    /// The range along the axis that the marks cover without a gap.
    extent: [f64; 2],
    mass: f64,
}

impl Stroke {
    fn at(&self, along: f64) -> Point {
        self.origin
            + self.axis * along
            + self.axis.normal() * (self.bow * along * (along - self.span))
    }

    /// The distance along the axis, if `point` is within `tolerance` of the stroke.
    fn locate(&self, point: Point, tolerance: f64) -> Option<f64> {
        let offset = point - self.origin;
        let along = offset.dot(self.axis);
        let across = offset.dot(self.axis.normal()) - self.bow * along * (along - self.span);
        (across.abs() < tolerance).then_some(along)
    }

    fn path(&self) -> Path {
        let [from, to] = self.extent;
        Path::through([from, 0.5 * (from + to), to].map(|along| self.at(along)))
    }
}

struct Search {
    tolerance: f64,
    /// The longest gap inside a stroke.
    gap: f64,
    /// Seeded alike for every blur, so that results repeat.
    random: fastrand::Rng,
}

/// A line, and where that leaves mass over, a parabola and two lines that meet.
pub fn candidates(marks: &[Mark], tolerance: f64, radius: f64) -> Vec<Path> {
    let mut search =
        Search { tolerance, gap: 3.0 * radius + 2.0, random: fastrand::Rng::with_seed(1) };
    let Some(line) = search.stroke(marks, false) else { return Vec::new() };
    let mut paths = vec![line.path()];
    if line.mass < ENOUGH * marks.iter().map(|mark| mark.mass).sum::<f64>() {
        paths.extend(
            search.stroke(marks, true).filter(|curved| curved.mass > line.mass).map(|s| s.path()),
        );
        let rest: Vec<Mark> = marks
            .iter()
            .filter(|mark| line.locate(mark.at, tolerance).is_none())
            .copied()
            .collect();
        let second =
            search.stroke(&rest, false).filter(|second| second.mass > MIN_SECOND * line.mass);
        paths.extend(second.and_then(|second| join(&line, &second, search.gap)));
    }
    paths
}

/// The path along two strokes that end within `gap` of each other.
fn join(first: &Stroke, second: &Stroke, gap: f64) -> Option<Path> {
    let first_path = first.path().leaving(second.path().mean()).reversed();
    let (start, corner) = (first_path.at(0.0), first_path.at(1.0));
    let second_path = second.path().leaving(corner);
    let knee = first.mass / (first.mass + second.mass);
    (second_path.at(0.0).distance(corner) < 2.0 * gap)
        .then(|| Path::broken([start, corner, second_path.at(1.0)], knee))
}

impl Search {
    /// The stroke with most mass.
    fn stroke(&mut self, marks: &[Mark], curved: bool) -> Option<Stroke> {
        let total: f64 = marks.iter().map(|mark| mark.mass).sum();
        let mut best: Option<Stroke> = None;
        let mut inliers = Vec::with_capacity(marks.len());
        for _ in 0..if curved { 2 * TRIALS } else { TRIALS } {
            let mut points =
                [self.draw(marks, total)?, self.draw(marks, total)?, self.draw(marks, total)?];
            // The two that are furthest apart set the axis.
            let side = |k: usize| points[k].distance(points[(k + 1) % 3]);
            let longest = (0..3).max_by(|&a, &b| side(a).total_cmp(&side(b)))?;
            points.rotate_left(longest);
            let [origin, far, third] = points;
            let (axis, span) = ((far - origin).unit(), far.distance(origin));
            let along = (third - origin).dot(axis);
            let bow = (third - origin).dot(axis.normal()) / (along * (along - span)).min(-1.0);
            let bow = if curved && (bow * span).abs() < 2.0 { bow } else { 0.0 };
            let mut stroke = Stroke { origin, axis, span, bow, extent: [0.0; 2], mass: 0.0 };
            inliers.clear();
            inliers.extend(
                marks
                    .iter()
                    .filter_map(|mark| Some((stroke.locate(mark.at, self.tolerance)?, mark.mass))),
            );
            let to_beat = best.map_or(0.0, |best| best.mass);
            if inliers.iter().map(|(_, mass)| mass).sum::<f64>() > to_beat {
                inliers.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
                for run in inliers.chunk_by(|a, b| b.0 - a.0 < self.gap) {
                    (stroke.extent, stroke.mass) =
                        ([run[0].0, run[run.len() - 1].0], run.iter().map(|m| m.1).sum());
                    best = best.filter(|best| best.mass >= stroke.mass).or(Some(stroke));
                }
            }
        }
        best
    }

    /// A mark at random, in proportion to its mass.
    fn draw(&mut self, marks: &[Mark], total: f64) -> Option<Point> {
        let mut left = self.random.f64() * total;
        let drawn = marks.iter().find(|mark| {
            left -= mark.mass;
            left <= 0.0
        });
        drawn.or(marks.last()).map(|mark| mark.at)
    }
}
