//! Parts one take into its balls and the picture behind them. The records give the blur, so only the
//! object step is left.

use std::array::from_fn;
use std::collections::VecDeque;

use super::take::{Area, Matte, Streak, Take};
use super::{Image, Sprite, backdrop};
use crate::deblat::{Model, Problem, Resolution, solve_object};
use crate::frame::colour::YuvToRgb;
use crate::frame::{Grid, Means, Noise, Window};
use crate::kernels::{Cell, Tap, kernels};
use crate::{Homography, Object, Point, Rect, Status};

/// A ball keeps every pixel up to about this radius. A larger one is shrunk to it.
const MOST_RADIUS: f64 = 20.0;
const ITERATIONS: usize = 60;
/// The weight of the pull towards what is expected, as a share of the data's curvature.
const STIFFNESS: f32 = 0.015;
/// The share of that which is the ball of the take before. The rest is a plain disc.
const MEMORY: f32 = 0.35;
/// A fit is doubtful if it leaves this share of the streak unexplained.
const MOST_UNEXPLAINED: f32 = 0.5;
/// In code values, and in pixels.
const LEAST_NOISE: f32 = 1.5;
const MISALIGNMENT: f32 = 0.3;
/// Pixels around a streak by which takes are compared.
const SURROUND: f64 = 4.0;
/// Smaller balls are specks, in pixels.
const LEAST_RADIUS: f64 = 0.5;

pub fn matte(takes: &VecDeque<Take>, index: usize) -> Matte {
    let take = &takes[index];
    let mut plate = None;
    let sprite = |object: &Object| {
        let longest = take.image.format().width.max(take.image.format().height) as f64;
        let is_sane = (LEAST_RADIUS..longest / 2.0).contains(&object.radius)
            && object.curve.length() < 2.0 * longest;
        let resolution = is_sane.then(|| Resolution::new(object.radius, MOST_RADIUS))?;
        let streak = Streak::new(object, &Homography::IDENTITY);
        let area = streak.area(&take.image, SURROUND, resolution.scale.max(2))?;
        let seen = area.cut(&take.image, &Homography::IDENTITY);
        let (behind, strays) = backdrop::behind(takes, index, area, (&seen, &streak));
        let is_ball = ball_against_clutter(&seen, &behind, object, area);
        let opacity = |place| streak.opacity(place + area.origin()) * is_ball(place);
        plate.get_or_insert_with(|| take.image.clone()).paste(&behind, area.corner, opacity);

        let earlier = takes
            .range(..index)
            .rev()
            .take_while(|_| !take.starts_scene)
            .find_map(|take| Some((take.sprite(object.id)?, take.object(object.id)?.radius)));
        let noise = Noise { level: strays.max(LEAST_NOISE), misalignment: MISALIGNMENT };
        let window = window([&seen, &behind], area, (object, resolution), noise);
        let aspect = take.image.format().pixel_aspect;
        (object.status == Status::Measured)
            .then(|| solve(Problem::new(window, resolution.side), object, aspect, earlier))?
    };
    let sprites = take.record.objects.iter().map(sprite).collect();
    Matte { plate, sprites }
}

/// From 1 to 0 as a place of the area differs from its background by more than the streak does along its
/// path. That is something else, such as an arm, and stays.
fn ball_against_clutter<'a>(
    seen: &'a Image,
    behind: &'a Image,
    object: &Object,
    area: Area,
) -> impl Fn(Point) -> f32 + 'a {
    const SAMPLES: usize = 20;
    /// In code values.
    const SLACK: f32 = 12.0;
    let contrast = |place: Point| -> f32 {
        seen.planes.iter().zip(&behind.planes).map(|(a, b)| (a.at(place) - b.at(place)).abs()).sum()
    };
    let mut along =
        Vec::from_iter(object.curve.samples(SAMPLES).map(|place| contrast(place - area.origin())));
    along.sort_by(f32::total_cmp);
    let possible = 2.0 * along[SAMPLES * 9 / 10] + SLACK;
    move |place| (2.0 - contrast(place) / possible).clamp(0.0, 1.0)
}

/// With room for a patch at each place of the curve, also outside the frame.
fn window(
    pair: [&Image; 2],
    area: Area,
    (object, resolution): (&Object, Resolution),
    noise: Noise,
) -> Window {
    let Resolution { scale, side } = resolution;
    let margin = ((side / 2 + 2) * scale) as f64;
    let within = Rect::around(
        [area.origin(), area.origin() + Point::new(area.size[0] as f64, area.size[1] as f64)],
        2.0 * margin,
    );
    let grid =
        Grid::covering(Rect::around(object.curve.samples(32), margin).intersection(within), scale);
    let grid = Grid { width: grid.width.max(side + 4), height: grid.height.max(side + 4), ..grid };
    let mut means = Means::new(grid);
    for (channel, samples) in pair.iter().flat_map(|image| &image.planes).enumerate() {
        for (cell, mean) in means.channel_mut(channel).iter_mut().enumerate() {
            let [x, y] = [(cell % grid.width, 0), (cell / grid.width, 1)].map(|(index, axis)| {
                (index as i64 + i64::from(grid.origin[axis])) * scale as i64
                    - area.corner[axis] as i64
            });
            if x >= 0
                && y >= 0
                && x as usize + scale <= area.size[0]
                && y as usize + scale <= area.size[1]
            {
                let at = |k: usize| {
                    let [x, y] = [x as usize + k % scale, y as usize + k / scale]
                        .map(|pixels| pixels / samples.step);
                    f32::from(samples.data[y * samples.width + x])
                };
                *mean = (0..scale * scale).map(at).sum::<f32>() / (scale * scale) as f32;
            }
        }
    }
    Window::new(&means, YuvToRgb::new(&pair[0].format()), noise)
}

/// The `earlier` sprite of this ball comes with its radius then.
fn solve(
    mut problem: Problem,
    object: &Object,
    aspect: f64,
    earlier: Option<(&Sprite, f64)>,
) -> Option<Sprite> {
    let resolution = Resolution { scale: problem.window.grid.scale, side: problem.layout.side };
    let blur = blur(&problem, object);
    let mut disc = Model::disc(object.radius, aspect);
    disc.resample(resolution);
    disc.colour = colour(&problem, &blurred(&problem, &blur, &disc.plain_patch()))?;
    let (side, scale) = (resolution.side, resolution.scale as f64);
    let mut expected = Sprite { cells: disc.plain_patch(), side, scale };
    if let Some((sprite, radius)) = earlier {
        let resized =
            Sprite::tracing(side, scale, |offset| sprite.at(offset * (radius / object.radius)));
        expected = expected.mixed(&resized, MEMORY);
    }
    let mut sprite = expected.clone();
    solve_object(&mut problem, &blur, &mut sprite.cells, (&expected.cells, STIFFNESS), ITERATIONS);
    trim(&mut sprite, object.radius, aspect);
    let layer = blurred(&problem, &blur, &sprite.cells);
    (unexplained(&problem, &layer) < MOST_UNEXPLAINED).then_some(sprite)
}

/// Takes out what a shadow or coding has left around the ball: the further out, the more opaque a cell must be.
fn trim(sprite: &mut Sprite, radius: f64, aspect: f64) {
    /// In radii, and a pixel more.
    const RIM: [f64; 2] = [1.0, 1.5];
    let trimmed = |offset: Point| {
        let out = (Point::new(offset.x * aspect.sqrt(), offset.y / aspect.sqrt()).length() - 1.0)
            / radius;
        let (cell, least) =
            (sprite.at(offset), ((out - RIM[0]) / (RIM[1] - RIM[0])).clamp(0.0, 1.0) as f32);
        let kept = if cell[3] > least { (cell[3] - least) / (1.0 - least) / cell[3] } else { 0.0 };
        cell.map(|value| value * kept)
    };
    *sprite = Sprite::tracing(sprite.side, sprite.scale, trimmed);
}

/// The paper's H, for a ball that follows its curve.
fn blur(problem: &Problem, object: &Object) -> Vec<Tap> {
    let count = (2.0 * object.curve.length() / problem.window.grid.scale as f64) as usize + 2;
    let ([columns, rows], mut weights) = (problem.tap_range(), vec![0.0; problem.layer.len()]);
    for place in object.curve.samples(count).map(|place| problem.tap_place(place)) {
        let neighbours = |at: f64, count: usize| {
            let low = at.floor();
            [(low, 1.0 + low - at), (low + 1.0, at - low)]
                .into_iter()
                .filter(move |(index, _)| (0.0..count as f64).contains(index))
        };
        for (y, down) in neighbours(place.y, rows) {
            for (x, across) in neighbours(place.x, columns) {
                weights[y as usize * problem.layout.width + x as usize] +=
                    (down * across) as f32 / count as f32;
            }
        }
    }
    let taps = (0..).zip(weights).map(|(at, weight)| Tap { at, weight });
    taps.filter(|tap| tap.weight > 0.0).collect()
}

/// H∗F and H∗M.
fn blurred(problem: &Problem, blur: &[Tap], patch: &[Cell]) -> Vec<Cell> {
    let mut layer = vec![[0.0; 4]; problem.layer.len()];
    kernels().stamp(problem.layout, blur, patch, &mut layer);
    layer
}

/// That of the plain object which best explains the window, if the mask of `layer` is in view.
fn colour(problem: &Problem, layer: &[Cell]) -> Option<[f32; 3]> {
    let Window { difference, background, weight, .. } = &problem.window;
    let [red, green, blue] = from_fn(|c| {
        let (mut pull, mut mass) = (0.0, 0.0);
        for (k, [.., cover]) in layer.iter().enumerate() {
            let trust = cover * weight[k][c].powi(2);
            pull += trust * (difference[k][c] + cover * background[k][c]);
            mass += trust * cover;
        }
        (mass > 0.0).then(|| (pull / mass).clamp(0.0, 1.0))
    });
    Some([red?, green?, blue?])
}

/// The share of the streak's difference from the background that `layer` leaves, beyond the noise.
fn unexplained(problem: &Problem, layer: &[Cell]) -> f32 {
    let Window { difference, background, weight, .. } = &problem.window;
    let (mut signal, mut left) = (0.0, 0.0);
    for (k, cell) in layer.iter().enumerate() {
        for c in (0..3).filter(|c| weight[k][*c] > 0.0) {
            let miss = difference[k][c] - (cell[c] - cell[3] * background[k][c]);
            signal += cell[3] * (weight[k][c] * difference[k][c]).powi(2);
            left += cell[3] * ((weight[k][c] * miss).powi(2) - 1.0);
        }
    }
    left / signal
}
