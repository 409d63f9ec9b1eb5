//! Takes each figure in the picture for each rectangle of a court, and keeps the guesses under
//! which most of the other lines fall on paint too.

use nalgebra::Matrix3;

use super::lines::pairs;
use super::ridges::Segment;
use crate::Point;
use crate::court::{Rules, Sensor, Stripe, Viewpoint, from_square, image_from_ground};
use crate::kernels::kernels;

/// The side of a cell of the map, in pixels of a frame of 1280.
const CELL: f64 = 4.0;
/// Places along each line at which the map is read.
const SAMPLES: usize = 10;
/// What a pixel of line without paint costs, where one with paint earns 1.
const MISS: f64 = 1.2;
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
}

/// A court's lines in short pieces, laid out so that many are projected at once.
struct Pieces {
    /// The x and the y of each one's start, and then of its end.
    ends: [Vec<f32>; 4],
    /// What the last projection gave each: its cell of the map, its heading and its pixels in view.
    cells: Vec<u32>,
    headings: Vec<u32>,
    lengths: Vec<f32>,
}

impl Pieces {
    fn of(lines: &[Stripe]) -> Self {
        /// Whole vectors need no scalar loop after them. The pieces that fill up have no length.
        const VECTOR: usize = 16;
        let count = (lines.len() * SAMPLES).next_multiple_of(VECTOR);
        let ends = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(end, axis)| {
            let along =
                |line: &Stripe, k| line.point((k + end) as f64 / SAMPLES as f64)[axis] as f32;
            let all = lines.iter().flat_map(|line| (0..SAMPLES).map(move |k| along(line, k)));
            all.chain(std::iter::repeat(0.0)).take(count).collect()
        });
        Self { ends, cells: vec![0; count], headings: vec![0; count], lengths: vec![0.0; count] }
    }
}

/// Has no branch and no cast, so that it is vectorised.
#[inline(always)]
fn project(
    [x0, y0, x1, y1]: &[Vec<f32>; 4],
    (image_from_ground, map): (Matrix3<f32>, &PaintMap),
    cells: &mut [u32],
    headings: &mut [u32],
    lengths: &mut [f32],
) {
    // Adding 2²³ leaves a whole number in the low bits.
    let whole = |value: f32| (value.floor() + 8_388_608.0).to_bits() & 0x7f_ffff;
    let (count, Point { x: width, y: height }) = (cells.len(), map.sensor.size);
    let (x0, y0, x1, y1) = (&x0[..count], &y0[..count], &x1[..count], &y1[..count]);
    let (headings, lengths) = (&mut headings[..count], &mut lengths[..count]);
    let (right, bottom) = (width as f32 - 1.0, height as f32 - 1.0);
    let (per_cell, longest) = (1.0 / map.cell as f32, map.sensor.long_side() as f32 / 4.0);
    let ([[a, d, g], [b, e, h], [c, f, i]], columns) =
        (image_from_ground.data.0, map.columns as u32);
    let seen = |x: f32, y: f32| {
        let nearness = 1.0 / (g * x + h * y + i);
        ((a * x + b * y + c) * nearness, (d * x + e * y + f) * nearness, nearness > 0.0)
    };
    for k in 0..count {
        let (from, to) = (seen(x0[k], y0[k]), seen(x1[k], y1[k]));
        let (x, y) = (0.5 * (from.0 + to.0), 0.5 * (from.1 + to.1));
        let is_in_view = from.2 & to.2 & (x >= 0.0) & (x < right) & (y >= 0.0) & (y < bottom);
        let (across, down) = (to.0 - from.0, to.1 - from.1);
        let length = (across * across + down * down).sqrt().min(longest);
        let turned = if down < 0.0 { -across } else { across };
        let cell = whole(y * per_cell).wrapping_mul(columns).wrapping_add(whole(x * per_cell));
        headings[k] = whole(4.0 - 4.0 * turned / (across.abs() + down.abs())).min(7);
        (cells[k], lengths[k]) = if is_in_view { (cell, length) } else { (0, 0.0) };
    }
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

    /// What [`cover`](Self::cover) would say of all the lines, as one figure.
    fn score(&self, pieces: &mut Pieces, image_from_ground: &Matrix3<f64>) -> f64 {
        let (Pieces { ends, cells, headings, lengths }, view) =
            (pieces, (image_from_ground.cast(), self));
        kernels().run(
            #[inline(always)]
            || project(ends, view, cells, headings, lengths),
        );
        let mut painted = 0.0;
        for ((&cell, heading), length) in cells.iter().zip(&*headings).zip(&*lengths) {
            let directions = self.cells.get(cell as usize).copied().unwrap_or(0);
            painted += length * [-MISS as f32, 1.0][usize::from(directions >> heading & 1)];
        }
        painted.into()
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
    // Half a turn more gives the same court from its other end.
    let figures =
        Vec::from_iter(figures.iter().flat_map(|&[a, b, c, d]| [[a, b, c, d], [b, c, d, a]]));
    let (mut all, mut pieces) = (Vec::new(), Pieces::of(&lines));
    for pixels in &figures {
        let image_from_square = from_square(*pixels);
        for rectangle @ (_, square_from_ground) in &rectangles {
            let image_from_ground = image_from_square * square_from_ground;
            if let Some((view, misfit)) = Viewpoint::of_ground(&image_from_ground, map.sensor)
                && misfit < MAX_MISFIT
                && view.is_sensible(rules.size[1])
            {
                let score = map.score(&mut pieces, &image_from_ground) * (1.0 - misfit);
                all.extend((score > 0.0).then_some((score, pixels, rectangle)));
            }
        }
    }
    all.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut kept: Vec<Guess> = Vec::new();
    for (_, &pixels, &(ground, square_from_ground)) in all {
        let view = Viewpoint::of_ground(&(from_square(pixels) * square_from_ground), map.sensor);
        let Some(guess) = view.map(|(view, _)| Guess { ground, pixels, view }) else { continue };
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
