//! Parts of pictures, with the heat map that each should give.

use fastrand::Rng;
use tbd::Picture;
use tbd::internals::{HeatGrid, Site, distance_to_line};

use crate::random::Draw;
use crate::table::Tables;
use crate::take::{Ball, Exposure};

/// The cells from the middle of a crop to its outermost points, and its points along a side.
const REACH: u32 = 8;
const POINTS: usize = 9;
/// What a ball's offset in cells and its log size are multiplied by, to fit in a byte.
const PRECISION: f64 = 32.0;
/// Crops of clutter in each picture.
const CLUTTER: usize = 3;
/// The heat map is not meant for a smaller ball, in pixels, or for a streak longer than so many radii.
const MIN_RADIUS: f64 = 2.5;
const MAX_LENGTH: f64 = 2.0;
/// Nor can it see one with less contrast than this, in code values.
const MIN_CONTRAST: f64 = 15.0;

/// Adds `crops` around some of the balls and some of the `sites`, and their `heat`.
pub fn add(
    tables: &mut Tables,
    picture: &Picture,
    shown: &Exposure<'_>,
    sites: &[Site],
    random: &mut Rng,
) {
    let round = shown.balls.iter().filter(|ball| is_round(ball) && random.chance(0.7));
    let mut places = Vec::from_iter(round.map(|ball| (ball.centre(), ball.truth.radius)));
    let large = Vec::from_iter(sites.iter().filter(|site| site.level > 0));
    let clutter = (0..CLUTTER).filter(|_| shown.is_labelled).filter_map(|_| random.choice(&large));
    places.extend(clutter.map(|site| (site.centre(), site.radius())));
    for (centre, radius) in places {
        let level = HeatGrid::level_for(radius * random.spanning(0.85, 1.2));
        let centre = centre + random.direction() * (random.f64() * f64::from(REACH << (level + 1)));
        let grid = HeatGrid::around(picture, centre, level, REACH);
        tables.append("crops", grid.cut(picture).as_flattened());
        for index in 0..POINTS * POINTS {
            tables.append("heat", &wanted(shown, &grid, [index % POINTS, index / POINTS]));
        }
    }
}

fn is_round(Ball { truth, line, .. }: &Ball) -> bool {
    truth.radius > MIN_RADIUS && line[0].distance(line[line.len() - 1]) < MAX_LENGTH * truth.radius
}

/// 1 on a ball, 0 off it and -1 where neither would be fair. Then the way to it, and its size.
fn wanted(shown: &Exposure<'_>, grid: &HeatGrid, point: [usize; 2]) -> [i8; 4] {
    let (at, cell, mut class) = (grid.point(point), grid.cell_size(), 0);
    for ball @ Ball { truth, line, .. } in shown.true_balls() {
        let (way, growth) = ((ball.centre() - at) / cell, (truth.radius / grid.radius()).ln());
        let is_plain = !ball.may_be_hidden() && ball.contrast > MIN_CONTRAST;
        if is_round(ball) && is_plain && way.length() < 1.42 && growth.abs() < 0.5 {
            let [x, y, growth] =
                [way.x, way.y, growth].map(|value| (PRECISION * value).round() as i8);
            return [1, x, y, growth];
        } else if distance_to_line(at, line) < truth.radius + cell && growth.abs() < 1.0 {
            class = -1;
        }
    }
    [class, 0, 0, 0]
}
