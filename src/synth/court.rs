//! A court in perspective, on which three points are played over and over.

use nalgebra::{Matrix3, Rotation3, Vector3};

use super::colour::{self, Rgb};
use super::points::{Leg, Points};
use super::random::{Use, uniform};
use super::{Options, rig};
use crate::court::{Rules, Sensor, Viewpoint};
use crate::{Court, Curve, Event, EventKind, Object, Piece, Point, Sport, World};

pub const BALL: Rgb = [0.9, 0.98, 0.35];
const SURFACE: Rgb = [0.14, 0.28, 0.55];
const RUN_OFF: Rgb = [0.2, 0.36, 0.27];
const PAINT: Rgb = [0.92; 3];

/// A smaller ball would not be seen, so it is drawn with this radius in pixels.
const LEAST_RADIUS: f64 = 1.8;
/// The seconds that a spare ball takes to roll along the court.
const ROLL_SECONDS: f64 = 16.0;

#[derive(Debug, Clone)]
pub struct Venue {
    rules: Rules,
    view: Viewpoint,
    points: Points,
}

impl Venue {
    pub fn new(sport: Sport, options: &Options) -> Option<Self> {
        let rules = *sport.rules();
        let points = Points::new(rules, rules.game?, options.seed);
        Some(Self { view: viewpoint(&rules, options), points, rules })
    }

    pub fn court(&self) -> Court {
        Court::new(&self.rules, &self.view)
    }

    /// The number of the rally that frame `number` is in.
    pub fn rally(&self, number: u64, options: &Options) -> Option<u32> {
        let (Points { rallies, seconds, .. }, period) =
            (&self.points, 1.0 / options.frames_per_second);
        let (rounds, opens) = (number as f64 * period / seconds, number as f64 * period % seconds);
        let index =
            rallies.iter().position(|[start, end]| (start - period..=*end).contains(&opens))?;
        Some((rounds.floor() * rallies.len() as f64 + index as f64 + 1.0) as u32)
    }

    /// One that rolls up and down beside the court.
    pub fn spare_ball(&self, number: u64, options: &Options) -> Object {
        let place = |t: f64| {
            let rolls =
                (number as f64 + t * options.exposure) / options.frames_per_second / ROLL_SECONDS;
            let along = 0.3 - 0.75 * (rolls % 2.0 - 1.0).abs();
            Vector3::new(
                0.56 * self.rules.size[0],
                along * self.rules.size[1],
                self.rules.ball.radius,
            )
        };
        let [from, to] = [0.0, 1.0].map(|t| self.view.project_with_slope(&place(t)).0);
        Object::new(1, self.radius_at(&place(0.5)), Curve::line(from, to))
    }

    fn radius_at(&self, place: &Vector3<f64>) -> f64 {
        (self.rules.ball.radius * self.view.focal / self.view.depth(place))
            .clamp(LEAST_RADIUS, 1000.0)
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
            match self.rules.outside(&ground) < 0.0 {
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
        let (opens, legs) = (number as f64 * period % self.points.seconds, &self.points.legs);
        let own = legs.iter().position(|leg| (leg.flight.start..leg.end).contains(&opens))?;
        let moment = |t: f64| {
            let time = opens + t * open_for;
            let is_next = |leg: &&Leg| leg.turn.is_some() && leg.flight.start <= time;
            let Leg { flight, .. } =
                legs[own + 1..].iter().take_while(is_next).last().unwrap_or(&legs[own]);
            flight.course(time, time).at(time)
        };
        let pixel = |place: Vector3<f64>| self.view.project_with_slope(&place).0;
        let turns = legs.iter().filter(|leg| (opens..opens + period).contains(&leg.flight.start));
        let events =
            Vec::from_iter(turns.filter_map(|&Leg { flight, turn, is_serve, call, .. }| {
                let (place, Point { x, y }) = (flight.position(), pixel(flight.position()));
                let kind = turn?;
                Some(Event {
                    world: Some(place.into()),
                    speed_kmh: (kind == EventKind::Hit).then(|| 3.6 * flight.velocity().norm()),
                    serve: is_serve,
                    call,
                    ..Event::new(kind, (flight.start - opens) / open_for, x, y)
                })
            }));
        let knees = events.iter().map(|event| event.t).filter(|t| (0.01..0.99).contains(t));
        let bounds = Vec::from_iter([0.0].into_iter().chain(knees).chain([1.0]));
        let pieces = bounds
            .windows(2)
            .map(|span| Piece::tracing([span[0], span[1]], |t| pixel(moment(t).position)));
        let middle = moment(0.5);
        let world = World {
            position: middle.position.into(),
            velocity: middle.velocity.into(),
            ..World::default()
        };
        Some(Object {
            speed_kmh: Some(3.6 * middle.velocity.norm()),
            world: Some(world),
            events,
            ..Object::new(0, self.radius_at(&middle.position), Curve::from_pieces(pieces))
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
