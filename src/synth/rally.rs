//! A court in perspective, and a point that is played on it over and over. Time is in seconds.

use nalgebra::{Matrix3, Rotation3, Vector3};

use super::colour::{self, Rgb};
use super::random::{Use, uniform};
use super::{Options, rig};
use crate::court::{Rules, Sensor, Viewpoint};
use crate::world::Flight;
use crate::{Call, Curve, Event, EventKind, Object, Piece, Point, Sport, World};

pub const BALL: Rgb = [0.9, 0.98, 0.35];
const SURFACE: Rgb = [0.14, 0.28, 0.55];
const RUN_OFF: Rgb = [0.2, 0.36, 0.27];
const PAINT: Rgb = [0.92; 3];

const SHOTS: u64 = 4;
/// With no ball in view, before each point.
const PAUSE: f64 = 0.4;
/// A smaller ball would not be seen, so it is drawn with this radius in pixels.
const LEAST_RADIUS: f64 = 1.8;

#[derive(Debug, Clone)]
pub struct Rally {
    rules: Rules,
    view: Viewpoint,
    /// Each flight, what begins it, and when it ends.
    legs: Vec<(Flight, EventKind, f64)>,
}

impl Rally {
    pub fn new(sport: Sport, options: &Options) -> Self {
        let rules = *sport.rules();
        Self { view: viewpoint(&rules, options), legs: play(&rules, options.seed), rules }
    }

    /// Y, U and V planes with no padding.
    pub fn paint(&self, options: &Options) -> [Vec<u8>; 3] {
        const SAMPLES: [[f64; 2]; 4] = [[-0.37, -0.12], [0.12, -0.37], [0.37, 0.12], [-0.12, 0.37]];
        let lines = self.rules.lines();
        let colour = |pixel: Point| {
            let (eye, ray) = (self.view.position, self.view.ray(pixel));
            let at_net = eye - ray * (eye.y / ray.y);
            let on_tape = self.rules.net.is_some_and(|net| {
                (net.height - net.tape..net.height).contains(&at_net.z)
                    && at_net.x.abs() < 0.55 * self.rules.size[0]
            });
            let ground = eye - ray * (eye.z / ray.z.min(-1e-3));
            let on_line = lines.iter().any(|line| {
                (ground[1 - line.axis] - line.at).abs() < 0.5 * self.rules.paint
                    && (line.span[0]..line.span[1]).contains(&ground[line.axis])
            });
            let cell = [pixel.x, pixel.y].map(|at| (at / 6.0 + 1.0) as u64);
            let grain = 0.95 + 0.1 * uniform(options.seed, Use::Grain, cell) as f32;
            match self.rules.outside(&ground, false) < 0.0 {
                _ if on_tape || on_line => PAINT,
                true => SURFACE.map(|value| value * grain),
                false => RUN_OFF.map(|value| value * grain * grain),
            }
        };
        [0, 1, 2].map(|plane| {
            let step = if plane == 0 { 1 } else { 2 };
            let [width, height] = [options.width, options.height].map(|side| side.div_ceil(step));
            let sample = |index: usize| {
                let middle = Point::new((index % width) as f64, (index / width) as f64)
                    + Point::new(0.5, 0.5);
                let pixel = |[x, y]: [f64; 2]| {
                    (middle + Point::new(x, y)) * step as f64 - Point::new(0.5, 0.5)
                };
                let values = SAMPLES.map(|offset| colour::to_yuv(colour(pixel(offset)))[plane]);
                colour::code(values.iter().sum::<f32>() / SAMPLES.len() as f32)
            };
            (0..width * height).map(sample).collect()
        })
    }

    /// The ball in frame `number`, as a still camera shows it.
    pub fn object(&self, number: u64, options: &Options) -> Option<Object> {
        let period = 1.0 / options.frames_per_second;
        let open_for = options.exposure * period;
        let opens = (number as f64 * period) % self.legs.last()?.2;
        let moment = |t: f64| {
            let time = opens + t * open_for;
            let (flight, ..) =
                self.legs.iter().rfind(|leg| leg.0.start <= time).unwrap_or(&self.legs[0]);
            flight.course(time, time).at(time)
        };
        let pixel = |place: Vector3<f64>| self.view.project_with_slope(&place).0;
        let turns = self.legs.iter().filter(|leg| (opens..opens + period).contains(&leg.0.start));
        let events = Vec::from_iter(turns.map(|&(flight, kind, _)| {
            let (place, Point { x, y }) = (flight.position(), pixel(flight.position()));
            let call = if self.rules.outside(&place, false) <= 0.0 { Call::In } else { Call::Out };
            Event {
                world: Some(place.into()),
                speed_kmh: (kind == EventKind::Hit).then(|| 3.6 * flight.velocity().norm()),
                call: (kind == EventKind::Bounce).then_some(call),
                ..Event::new(kind, (flight.start - opens) / open_for, x, y)
            }
        }));
        let knees = events.iter().map(|event| event.t).filter(|t| (0.01..0.99).contains(t));
        let bounds = Vec::from_iter([0.0].into_iter().chain(knees).chain([1.0]));
        let pieces = bounds
            .windows(2)
            .map(|span| Piece::tracing([span[0], span[1]], |t| pixel(moment(t).position)));
        let middle = moment(0.5);
        let radius = self.rules.ball.radius * self.view.focal / self.view.depth(&middle.position);
        let world = World {
            position: middle.position.into(),
            velocity: middle.velocity.into(),
            ..World::default()
        };
        (opens >= PAUSE).then(|| Object {
            speed_kmh: Some(3.6 * middle.velocity.norm()),
            world: Some(world),
            events,
            ..Object::new(0, radius.clamp(LEAST_RADIUS, 1000.0), Curve::from_pieces(pieces))
        })
    }
}

/// From behind the negative end and somewhat to one side, just far enough to see the whole court.
fn viewpoint(rules: &Rules, options: &Options) -> Viewpoint {
    let random = |k: u64| uniform(options.seed, Use::Viewpoint, [k, 0]);
    let (aside, rise) = (0.7 * (random(0) - 0.5), 0.3 + 0.15 * random(1));
    let ahead = -Vector3::new(aside.sin() * rise.cos(), -aside.cos() * rise.cos(), rise.sin());
    let right = ahead.cross(&Vector3::z()).normalize();
    let axes = Matrix3::from_columns(&[right, ahead.cross(&right), ahead]);
    let sensor = Sensor::of(&options.format());
    let from = |lengths: f64| Viewpoint {
        position: Vector3::z() * (0.5 * rules.strokes.height[0])
            - ahead * (lengths * rules.size[1]),
        camera_from_court: Rotation3::from_matrix_unchecked(axes.transpose()),
        focal: rig::FOCAL_LENGTH * sensor.size.x,
        bend: 0.0,
        centre: sensor.centre(),
        sensor,
    };
    let shows_all = |view: &Viewpoint| {
        let corners = rules.corners().map(|[x, y]| view.project(&(Vector3::new(x, y, 0.0) * 1.2)));
        corners.iter().all(|corner| corner.is_some_and(|corner| sensor.contains(corner)))
    };
    (10..100).map(|tenths| from(f64::from(tenths) / 10.0)).find(shows_all).unwrap_or(from(10.0))
}

/// The last shot lands out with an odd seed, unless it would miss a table.
fn play(rules: &Rules, seed: u64) -> Vec<(Flight, EventKind, f64)> {
    let random = |shot: u64, k: u64| uniform(seed, Use::Flight, [shot, k]);
    let (ball, [width, length]) = (rules.ball, rules.size);
    // Where a ball is struck overhead, it is not let bounce.
    let is_volleyed = rules.strokes.height[0] > 1.5;
    let mut from =
        (PAUSE + 0.15, Vector3::new(0.1 * width, -rules.strokes.depth[0], rules.strokes.height[0]));
    let toss = from.1 - Vector3::z() * 0.1 * rules.strokes.height[0];
    let mut legs =
        vec![(Flight::between((PAUSE - 0.1, toss), from, ball.drag[0]), EventKind::Hit, from.0)];
    for shot in 0..SHOTS {
        let (side, is_last) = (-from.1.y.signum(), shot + 1 == SHOTS);
        let is_out = is_last && seed % 2 == 1 && rules.raised.is_none();
        let depth = if is_out { 0.54 } else { 0.27 + 0.12 * random(shot, 0) };
        let height = if is_volleyed && !is_last { rules.strokes.height[0] } else { ball.radius };
        let target =
            Vector3::new(0.6 * width * (random(shot, 1) - 0.5), side * depth * length, height);
        let brisk = (target - from.1).norm() / rules.strokes.pace;
        let aimed = |tries: i32| {
            let end = from.0 + brisk * 1.1_f64.powi(tries);
            (Flight::between(from, (end, target), ball.drag[0]), end)
        };
        let clears = |(flight, end): &(Flight, f64)| {
            let course = flight.course(from.0, *end);
            let over = course.crossing(&course.at(from.0), &course.at(*end));
            over.zip(rules.net)
                .is_none_or(|(over, net)| over.position.z > 1.25 * net.height + 2.0 * ball.radius)
        };
        let (flight, end) = (0..30).map(aimed).find(clears).unwrap_or(aimed(30));
        legs.push((flight, EventKind::Hit, end));
        let came = flight.course(end, end).at(end);
        from = (end, came.position);
        if height == ball.radius {
            let left = (came.velocity.xy() * ball.rebound[0][0])
                .push(-came.velocity.z * ball.rebound[1][0]);
            let (rebound, top) =
                (Flight::new(end, came.position, left, ball.drag[0]), end + left.z / 9.81);
            let until = top.min(end + 0.25 * length / left.xy().norm()).max(end + 0.17);
            legs.push((rebound, EventKind::Bounce, until));
            from = (until, rebound.course(end, until).at(until).position);
        }
    }
    legs
}
