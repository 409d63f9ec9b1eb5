//! Takes each figure in the picture for each rectangle of a court, and keeps the guesses under
//! which most of the other lines fall on paint too.

use nalgebra::{Matrix3, Vector3};

use super::lines::pairs;
use super::ridges::Segment;
use crate::Point;
use crate::court::{Rules, Sensor, Stripe, Viewpoint, from_square, image_from_ground};

/// The side of a cell of the map, in pixels of a frame of 1280.
const CELL: f64 = 4.0;
/// Places along each line at which the map is read.
const SAMPLES: usize = 10;
/// What a pixel of line without paint costs, where one with paint earns 1.
const MISS: f64 = 0.5;
/// The share by which a guess may stretch or shear the ground; a lens's bend does some of that.
const MAX_MISFIT: f64 = 0.15;

/// For each cell, a bit for each of eight directions in which a segment passes near it.
pub struct PaintMap {
    cells: Vec<u8>,
    columns: usize,
    cell: f64,
    sensor: Sensor,
}

/// Four places on the ground, the pixels that they are taken to be, and the camera for that.
pub struct Guess {
    pub ground: [[f64; 2]; 4],
    pub pixels: [Point; 4],
    pub view: Viewpoint,
    score: f64,
}

impl PaintMap {
    pub fn new(segments: &[Segment], sensor: Sensor) -> Self {
        let cell = (CELL * sensor.scale()).max(2.0);
        let [columns, rows] = [sensor.size.x, sensor.size.y].map(|side| (side / cell) as usize + 1);
        let mut map = Self { cells: vec![0; columns * rows], columns, cell, sensor };
        for segment in segments {
            let (start, direction) = (segment.ends[0], (segment.ends[1] - segment.ends[0]).unit());
            let turned = [-0.12, 0.12].map(|by| heading(direction + direction.normal() * by));
            for step in 0..=(2.0 * segment.length() / cell) as usize {
                for aside in [-0.5, 0.0, 0.5] {
                    let offset = direction * (0.5 * step as f64) + direction.normal() * aside;
                    if let Some(index) = map.index(start + offset * cell) {
                        map.cells[index] |= turned[0] | turned[1];
                    }
                }
            }
        }
        map
    }

    fn index(&self, point: Point) -> Option<usize> {
        let index =
            || (point.y / self.cell) as usize * self.columns + (point.x / self.cell) as usize;
        self.sensor.contains(point).then(index)
    }

    /// The pixels in view of a line through `points`: those with paint, and all.
    pub fn cover(&self, points: impl Iterator<Item = Option<Point>>) -> [f64; 2] {
        let (mut before, mut lengths) = (None, [0.0; 2]);
        for point in points {
            if let Some((from, to)) = std::mem::replace(&mut before, point).zip(point)
                && let Some(index) = self.index((from + to) / 2.0)
            {
                let length = from.distance(to).min(self.sensor.long_side() / 4.0);
                lengths[0] +=
                    if self.cells[index] & heading(to - from) != 0 { length } else { 0.0 };
                lengths[1] += length;
            }
        }
        lengths
    }

    fn score(&self, lines: &[Stripe], image_from_ground: &Matrix3<f64>) -> f64 {
        let score = |line: &Stripe| {
            let [start, end] = [0.0, 1.0].map(|share| line.point(share));
            let [start, end] =
                [start, end].map(|[x, y]| image_from_ground * Vector3::new(x, y, 1.0));
            let [painted, all] = self.cover((0..=SAMPLES).map(|k| {
                let seen = start.lerp(&end, k as f64 / SAMPLES as f64);
                (seen.z > 0.0).then(|| Point::new(seen.x, seen.y) / seen.z)
            }));
            painted - MISS * (all - painted)
        };
        lines.iter().map(score).sum()
    }
}

/// One bit for each eighth of a half turn.
fn heading(Point { x, y }: Point) -> u8 {
    let x = if y < 0.0 { -x } else { x };
    1 << ((4.0 - 4.0 * x / (x.abs() + y.abs())) as u32).min(7)
}

/// The best first, and at `most` so many.
pub fn guesses(rules: &Rules, figures: &[[Point; 4]], map: &PaintMap, most: usize) -> Vec<Guess> {
    let lines = rules.lines();
    let unit_square =
        [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]].map(|[x, y]| Point::new(x, y));
    let to_square = |ground| Some((ground, image_from_ground(ground, unit_square)?));
    let rectangles = Vec::from_iter(rectangles(&lines, rules.paint).filter_map(to_square));
    let mut all = Vec::new();
    // Half a turn more gives the same court from its other end.
    for pixels in figures.iter().flat_map(|&[a, b, c, d]| [[a, b, c, d], [b, c, d, a]]) {
        let image_from_square = from_square(pixels);
        for (ground, square_from_ground) in &rectangles {
            let image_from_ground = image_from_square * square_from_ground;
            if let Some((view, misfit)) = Viewpoint::of_ground(&image_from_ground, map.sensor)
                && misfit < MAX_MISFIT
                && view.is_sensible(rules.size[1])
            {
                let score = map.score(&lines, &image_from_ground) * (1.0 - misfit);
                all.push(Guess { ground: *ground, pixels, view, score });
            }
        }
    }
    all.sort_by(|a, b| b.score.total_cmp(&a.score));
    let mut kept: Vec<Guess> = Vec::new();
    for guess in all.into_iter().take_while(|guess| guess.score > 0.0) {
        let is_same = |other: &Guess| {
            let apart = |view: Viewpoint| (view.position - guess.view.position).norm();
            apart(other.view).min(apart(other.view.ends_exchanged())) < 0.015 * rules.size[1]
        };
        if !kept.iter().any(is_same) {
            kept.push(guess);
        }
        if kept.len() == most {
            break;
        }
    }
    kept
}

/// Those that have paint along at least half of each side. Corners run anticlockwise.
fn rectangles(lines: &[Stripe], paint: f64) -> impl Iterator<Item = [[f64; 2]; 4]> {
    let spans = |axis: usize| {
        let mut places = Vec::from_iter(lines.iter().filter(|l| l.axis != axis).map(|l| l.at));
        places.sort_by(f64::total_cmp);
        places.dedup();
        Vec::from_iter(pairs(places.len()).map(|(from, to)| [places[from], places[to]]))
    };
    let is_painted = move |axis: usize, at: f64, [from, to]: [f64; 2]| {
        let own = lines.iter().filter(|line| line.axis == axis && line.at == at);
        let lengths = own.map(|line| (line.span[1].min(to) - line.span[0].max(from)).max(0.0));
        lengths.sum::<f64>() + paint > (to - from) / 2.0
    };
    let (across, along) = (spans(0), spans(1));
    let all = across.into_iter().flat_map(move |x| along.clone().into_iter().map(move |y| (x, y)));
    all.filter(move |(x, y)| (0..2).all(|k| is_painted(0, y[k], *x) && is_painted(1, x[k], *y)))
        .map(|(x, y)| [[x[0], y[0]], [x[1], y[0]], [x[1], y[1]], [x[0], y[1]]])
}
