//! A camera on a tripod that pans, zooms, shakes and follows a ball. Time is in frame periods.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Rotation3};

use super::Options;
use super::ball::Ball;
use super::random::{Use, uniform};
use super::streak::Canvas;
use crate::{Homography, Point};

/// In widths of the frame: the focal length, and how far a pan goes to each side.
pub const FOCAL_LENGTH: f64 = 1.3;
const SWEEP: f64 = 0.2;
/// How far the log of the focal length goes up and down.
const ZOOM_RANGE: f64 = 0.3;
/// The periods of a hand's tremor, and each one's share of it.
const TREMORS: [(f64, f64); 3] = [(17.0, 0.6), (9.3, 0.3), (5.2, 0.1)];

#[derive(Debug, Clone)]
pub struct Rig {
    options: Options,
    followed: Option<Ball>,
}

impl Rig {
    /// `None` for a camera that stands still.
    pub fn new(options: &Options, balls: &[Ball]) -> Option<Self> {
        let Options { pan, zoom, shake, follow, .. } = *options;
        (pan + zoom + shake + follow > 0.0)
            .then(|| Self { options: *options, followed: balls.first().cloned() })
    }

    /// From the hall, as a still camera shows it, to the picture at `time`.
    pub fn image_from_hall(&self, time: f64) -> Homography {
        let Options { width, height, seed, pan, zoom, shake, follow, .. } = self.options;
        let (centre, width) =
            (Point::new(width as f64 - 1.0, height as f64 - 1.0) * 0.5, width as f64);
        let focal = FOCAL_LENGTH * width;
        let swing = |range: f64, speed: f64| range * (time * speed / range).sin();
        let tremor = |axis: u64| {
            let wave = |(&(period, share), k): (&(f64, f64), u64)| {
                share * (TAU * (time / period + uniform(seed, Use::Tremor, [axis, k]))).sin()
            };
            shake * TREMORS.iter().zip(0..).map(wave).sum::<f64>() / focal
        };
        let ball = self
            .followed
            .as_ref()
            .map_or(centre, |ball| ball.curve(time as u64, 1.0).at(time.fract()));
        let aim = (ball - centre) * follow;
        let across = aim.x.atan2(focal) + swing(SWEEP * width, pan) / focal + tremor(0);
        let down = aim.y.atan2(focal.hypot(aim.x)) + tremor(1);
        let turn = Rotation3::from_euler_angles(0.0, 0.0, 0.5 * tremor(2))
            * Rotation3::from_euler_angles(down, 0.0, 0.0)
            * Rotation3::from_euler_angles(0.0, -across, 0.0);
        let lens =
            |focal: f64| Matrix3::new(focal, 0.0, centre.x, 0.0, focal, centre.y, 0.0, 0.0, 1.0);
        let zoomed = lens(focal * swing(ZOOM_RANGE, 0.01 * zoom).exp());
        Homography::from_matrix(lens(focal))
            .inverse()
            .then(&Homography::from_matrix(zoomed * turn.matrix()))
    }

    /// Replaces the hall on `canvas` with the camera's view of it in frame `number`. Beyond its
    /// edges the hall goes on in a mirror.
    pub fn film(&self, canvas: &mut Canvas<'_>, number: u64) {
        let at = |t: f64| self.image_from_hall(number as f64 + t * self.options.exposure);
        let hall_from_image = at(0.5).inverse();
        let middle =
            hall_from_image.carry(Point::new(canvas.width as f64, canvas.height as f64) * 0.5);
        let sweep = at(1.0).carry(middle) - at(0.0).carry(middle);
        for ((plane, stride), step) in canvas.planes.iter_mut().zip(canvas.strides).zip([1, 2, 2]) {
            let [width, height] = [canvas.width, canvas.height].map(|side| side.div_ceil(step));
            let (step, half) = (step as f64, Point::new(0.5, 0.5));
            let mut view = Vec::with_capacity(width * height);
            for (x, y) in (0..height).flat_map(|y| (0..width).map(move |x| (x as f64, y as f64))) {
                let from = (hall_from_image.carry((Point::new(x, y) + half) * step - half) + half)
                    / step
                    - half;
                let ((left, right, across), (top, bottom, down)) =
                    (mirrored(from.x, width), mirrored(from.y, height));
                let mix = |a: f32, b: f32, share: f32| a + (b - a) * share;
                let row = |y: usize| {
                    mix(plane[y * stride + left].into(), plane[y * stride + right].into(), across)
                };
                view.push(mix(row(top), row(bottom), down));
            }
            blur(&mut view, width, sweep / step);
            for (out, row) in plane.chunks_mut(stride).zip(view.chunks_exact(width)) {
                out.iter_mut().zip(row).for_each(|(out, value)| *out = (value + 0.5) as u8);
            }
        }
    }
}

/// The samples either side of `at` on an axis of this `length`, and the second one's share.
fn mirrored(at: f64, length: usize) -> (usize, usize, f32) {
    let last = (length - 1) as f64;
    let at = if (0.0..last).contains(&at) {
        at
    } else {
        last - (at.rem_euclid(2.0 * last.max(1.0)) - last).abs()
    };
    let first = (at as usize).min(length - 1);
    (first, (first + 1).min(length - 1), (at - first as f64) as f32)
}

/// A box blur along `sweep`, as averages of two copies that lie ever closer together.
fn blur(values: &mut [f32], width: usize, sweep: Point) {
    let height = values.len() / width;
    let offsets = std::iter::successors(Some(sweep / 4.0), |offset| Some(*offset / 2.0));
    for offset in offsets.take_while(|offset| offset.length() > 0.5).take(12) {
        let (before, [right, down]) =
            (values.to_vec(), [offset.x, offset.y].map(|part| part.round() as isize));
        let within =
            |at: usize, by: isize, length: usize| at.saturating_add_signed(by).min(length - 1);
        for (y, out) in values.chunks_exact_mut(width).enumerate() {
            let [a, b] = [down, -down].map(|by| &before[within(y, by, height) * width..][..width]);
            for (x, out) in out.iter_mut().enumerate() {
                *out = 0.5 * (a[within(x, right, width)] + b[within(x, -right, width)]);
            }
        }
    }
}
