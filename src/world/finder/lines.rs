//! Long lines from the segments that lie on them, and the four-sided figures that those make.

use super::ridges::Segment;
use crate::Point;
use crate::court::{Sensor, is_anticlockwise};

/// Only so many of the longest segments start a line, and join one.
const MOST_SEEDS: usize = 250;
const MOST_SEGMENTS: usize = 2000;
const MOST_LINES: usize = 80;
/// The side of a figure shows paint along this share of its length in the frame.
const MIN_COVER: f64 = 0.3;
/// And is this many pixels long, in a frame of 1280.
const MIN_SIDE: f64 = 14.0;
/// Lines nearer to parallel than this sine make no corner.
const MIN_CORNER: f64 = 0.1;

struct Line {
    origin: Point,
    direction: Point,
    /// The stretches that show paint, in order and apart.
    painted: Vec<[f64; 2]>,
    /// The stretch that lies in the frame.
    visible: [f64; 2],
}

impl Line {
    /// By least squares.
    fn through(segments: &[Segment], sensor: Sensor) -> Self {
        let weighted = segments.iter().map(|one| (one.ends, one.length() / one.step));
        let total: f64 = weighted.clone().map(|(_, weight)| weight).sum();
        let sum = |sum: Point, ([a, b], weight): ([Point; 2], f64)| sum + (a + b) * weight;
        let origin = weighted.clone().fold(Point::default(), sum) / (2.0 * total);
        let doubled = |Point { x, y }| Point::new(x * x - y * y, 2.0 * x * y);
        let spread = weighted.fold(Point::default(), |sum, ([a, b], weight)| {
            sum + (doubled((a + b) / 2.0 - origin) + doubled(b - a) / 12.0) * weight
        });
        let (y, x) = (spread.y.atan2(spread.x) / 2.0).sin_cos();
        let direction = Point::new(x, y);
        let ordered = |[a, b]: [f64; 2]| [a.min(b), a.max(b)];
        let spans = segments.iter().map(|one| one.ends.map(|end| (end - origin).dot(direction)));
        let mut painted = Vec::from_iter(spans.map(ordered));
        painted.sort_by(|a, b| a[0].total_cmp(&b[0]));
        painted.dedup_by(|next, kept| {
            let overlaps = next[0] <= kept[1];
            kept[1] = if overlaps { kept[1].max(next[1]) } else { kept[1] };
            overlaps
        });
        let columns = ordered([-origin.x / x, (sensor.size.x - origin.x) / x]);
        let rows = ordered([-origin.y / y, (sensor.size.y - origin.y) / y]);
        let visible = [columns[0].max(rows[0]), columns[1].min(rows[1])];
        Self { origin, direction, painted, visible }
    }

    /// Whether `segment` continues this line, which a lens may bend a little.
    fn takes(&self, segment: &Segment, sensor: Sensor) -> bool {
        let (from, to) = (self.painted[0][0], self.painted[self.painted.len() - 1][1]);
        let [a, b] = segment.ends.map(|end| end - self.origin);
        let along = (a + b).dot(self.direction) / 2.0;
        let beyond = (from - along).max(along - to).max(0.0) - segment.length() / 2.0;
        let slack = sensor.scale() + 0.5 * segment.step + 0.008 * (beyond + segment.length());
        let aside = [a, b].map(|end| end.dot(self.direction.normal()));
        beyond < 0.15 * sensor.long_side()
            && aside[0].abs().max(aside[1].abs()) < slack + 0.002 * along.abs()
            && (aside[0] - aside[1]).abs() < 0.1 * segment.length()
    }

    fn paint_between(&self, from: f64, to: f64) -> f64 {
        self.painted.iter().map(|span| (span[1].min(to) - span[0].max(from)).max(0.0)).sum()
    }

    /// How far along this one `other` crosses it.
    fn crossing(&self, other: &Self) -> Option<f64> {
        let normal = other.direction.normal();
        let sine = self.direction.dot(normal);
        (sine.abs() > MIN_CORNER).then(|| (other.origin - self.origin).dot(normal) / sine)
    }

    /// The length with paint less that without, if the stretch can be the side of a figure.
    fn side(&self, [a, b]: [Option<f64>; 2], sensor: Sensor) -> Option<f64> {
        let (from, to) = (a?.min(b?).max(self.visible[0]), a?.max(b?).min(self.visible[1]));
        let paint =
            (to - from > MIN_SIDE * sensor.scale()).then(|| self.paint_between(from, to))?;
        (paint > MIN_COVER * (to - from)).then_some(2.0 * paint - (to - from))
    }
}

/// `segments` has the longest first.
fn joined(segments: &[Segment], sensor: Sensor) -> Vec<Line> {
    let (mut free, mut lines) = (Vec::from(segments), Vec::new());
    while !free.is_empty() && lines.len() < MOST_SEEDS {
        let mut own = vec![free.remove(0)];
        lines.push(loop {
            let (line, count) = (Line::through(&own, sensor), own.len());
            own.extend(free.extract_if(.., |segment| line.takes(segment, sensor)));
            if own.len() == count {
                break line;
            }
        });
    }
    lines
}

/// The rest of `segments`, if a fence stands before the camera. Its wires run from border to border,
/// as few lines of a court do.
pub fn without_mesh(segments: &[Segment], sensor: Sensor) -> Option<Vec<Segment>> {
    /// A mesh has so many wires at least, and they are not all level, as the rows of a stand are.
    const LEAST_WIRES: usize = 16;
    const STEEP_SINE: f64 = 0.3;
    let is_wire = |line: &Line| {
        let ([from, to], painted) = (line.visible, &line.painted);
        painted[painted.len() - 1][1] - painted[0][0] > 0.7 * (to - from)
            && line.paint_between(from, to) > 0.25 * (to - from)
    };
    let lines = joined(&segments[..segments.len().min(3 * MOST_SEGMENTS)], sensor);
    let wires = Vec::from_iter(lines.into_iter().filter(is_wire));
    let is_steep = |wire: &&Line| {
        wire.direction.y.abs() > STEEP_SINE
            && wire.paint_between(f64::MIN, f64::MAX) > 0.1 * sensor.long_side()
    };
    if wires.iter().filter(is_steep).count() < LEAST_WIRES {
        return None;
    }
    let is_beside = |a: &Line, b: &Line| a.direction.dot(b.direction.normal()).abs() < 0.05;
    let is_woven = |wire: &&Line| wires.iter().filter(|other| is_beside(wire, other)).count() > 4;
    let mesh = Vec::from_iter(wires.iter().filter(is_woven));
    let is_free = |segment: &&Segment| !mesh.iter().any(|wire| wire.takes(segment, sensor));
    Some(segments.iter().filter(is_free).copied().collect())
}

/// The best of them.
fn lines(segments: &[Segment], sensor: Sensor) -> Vec<Line> {
    let mut lines = joined(&segments[..segments.len().min(MOST_SEGMENTS)], sensor);
    // Lettering and crowds line up too, but in short pieces.
    let worth = |line: &Line| -> f64 {
        let lengths = line.painted.iter().map(|span| span[1] - span[0]);
        lengths.map(|length| length * length / (length + 30.0 * sensor.scale())).sum()
    };
    lines.sort_by(|a, b| worth(b).total_cmp(&worth(a)));
    lines.truncate(MOST_LINES);
    lines
}

/// Convex figures with paint on all four sides, the best painted and framed first. Corners run anticlockwise.
pub fn quadrilaterals(segments: &[Segment], sensor: Sensor) -> impl Iterator<Item = [Point; 4]> {
    let lines = lines(segments, sensor);
    let crossings = |line: &Line| Vec::from_iter(lines.iter().map(|other| line.crossing(other)));
    let crossings = Vec::from_iter(lines.iter().map(crossings));
    let side = |line: usize, ends: [usize; 2]| {
        lines[line].side(ends.map(|other| crossings[line][other]), sensor)
    };
    let corner = |(line, other): (usize, usize)| {
        lines[line].origin + lines[line].direction * crossings[line][other].unwrap_or_default()
    };
    let mut found = Vec::new();
    for (a, b) in pairs(lines.len()) {
        let rungs = (a + 1..lines.len()).filter_map(|line| Some((line, side(line, [a, b])?)));
        let rungs = Vec::from_iter(rungs);
        for ((c, first), (d, second)) in pairs(rungs.len()).map(|(i, j)| (rungs[i], rungs[j])) {
            let Some((third, fourth)) = side(a, [c, d]).zip(side(b, [c, d])) else { continue };
            let mut corners = [(a, c), (a, d), (b, d), (b, c)].map(corner);
            match is_anticlockwise(&corners) {
                Some(true) => (),
                Some(false) => corners.reverse(),
                None => continue,
            }
            // Between courts that lie side by side, figures reach from one to the other.
            let aside = |corner: Point| (corner.x - sensor.centre().x) / sensor.inside().x;
            let reach = corners.map(aside).into_iter().fold(0.0, |most: f64, x| most.max(x.abs()));
            found
                .push(((first + second + third + fourth) / (1.0 + (reach / 0.4).powi(4)), corners));
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    found.into_iter().map(|(_, corners)| corners)
}

/// Every two numbers below `count`, the smaller first.
pub fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(move |first| (first + 1..count).map(move |second| (first, second)))
}
