//! Fits a camera to corners or to paint, and keeps how well it is known.

use nalgebra::{SMatrix, Vector3};

use super::probe::Probe;
use crate::court::{Change, Viewpoint};
use crate::{Homography, Point};

type Square = SMatrix<f64, 10, 10>;

/// The usual focal length in long sides of the frame, and the deviation of its logarithm.
const USUAL_FOCAL: [f64; 2] = [1.1, 0.6];
/// The deviation of the share by which a lens moves the frame's corners.
const USUAL_BEND: f64 = 0.04;
/// That of the axis from the middle of the frame, in its long sides.
const USUAL_CROP: f64 = 0.01;
/// The deviation of a probe, in pixels of a frame of 1280. Neighbours err alike, hence so much.
const PROBE_NOISE: f64 = 0.5;

#[derive(Debug, Clone, Copy)]
pub struct Estimate {
    pub view: Viewpoint,
    /// The inverse of the covariance of a [`Change`].
    information: Square,
}

/// That `point` is seen at `pixel`, as far as the direction `normal` goes.
#[derive(Debug, Clone, Copy)]
struct Match {
    point: Vector3<f64>,
    pixel: Point,
    normal: Point,
    noise: f64,
}

impl Estimate {
    /// Knows only what cameras are like, and starts from `view`.
    pub fn vague(view: Viewpoint) -> Self {
        let view = Viewpoint { bend: 0.0, centre: view.sensor.centre(), ..view };
        let corner = view.sensor.inside().length() / 2.0 / view.focal;
        let mut spreads = Change::repeat(1e3);
        (spreads[3], spreads[7]) = (USUAL_FOCAL[1], USUAL_BEND / (corner * corner));
        spreads.fixed_rows_mut::<2>(8).fill(USUAL_CROP * view.sensor.long_side());
        Self { view, information: Square::from_diagonal(&spreads.map(|spread| spread.powi(-2))) }
    }

    /// How many deviations the focal length is from the usual one.
    pub fn oddness(&self) -> f64 {
        (self.view.focal / self.view.sensor.long_side() / USUAL_FOCAL[0]).ln() / USUAL_FOCAL[1]
    }

    /// Minus the log of the probability of its lens, but for a constant.
    pub fn improbability(&self) -> f64 {
        let usual = Self::vague(self.view);
        let change = usual.change_from(&self.view);
        0.5 * (change.dot(&(usual.information * change)) + self.oddness().powi(2))
    }

    /// The camera with a straight lens that best shows `ground` at `pixels`, each of which may be
    /// `noise` pixels out.
    pub fn of_corners(
        view: Viewpoint,
        ground: [[f64; 2]; 4],
        pixels: [Point; 4],
        noise: f64,
    ) -> Self {
        let both = |([x, y], pixel): ([f64; 2], Point)| {
            let point = Vector3::new(x, y, 0.0);
            [Point::new(1.0, 0.0), Point::new(0.0, 1.0)].map(|normal| Match {
                point,
                pixel,
                normal,
                noise,
            })
        };
        let matches = Vec::from_iter(ground.into_iter().zip(pixels).flat_map(both));
        let mut prior = Self::vague(view);
        prior.view.focal = USUAL_FOCAL[0] * view.sensor.long_side();
        (7..10).for_each(|k| prior.information[(k, k)] *= 1e4);
        prior.fitted(view, &matches, f64::INFINITY, 10)
    }

    /// Given the paint that `probes` found, starting from `view`. Paint further than `reach` pixels
    /// from its line hardly counts.
    pub fn given(&self, view: Viewpoint, probes: &[Probe], reach: f64) -> Self {
        let noise = PROBE_NOISE * view.sensor.scale();
        let found = |probe: &Probe| {
            // The whole net is too high or too low together.
            let slack = if probe.line.is_some() { probe.slack } else { 3.0 * probe.slack };
            let Probe { point, normal, .. } = *probe;
            Some(Match { point, normal, pixel: probe.found?, noise: noise.hypot(slack) })
        };
        self.fitted(view, &Vec::from_iter(probes.iter().filter_map(found)), reach, 3)
    }

    /// After the picture has moved by `motion`. A camera on a tripod turns about a point near its
    /// lens, and one in the hand wanders.
    pub fn moved(&self, motion: &Homography) -> Self {
        let view = self.view.moved(motion);
        let turn = (motion.reach(view.sensor.size) / view.focal).min(0.1);
        let aim = 0.2 * view.sensor.scale() / view.focal + 0.05 * turn;
        let wander = 2e-4 + 0.2 * turn;
        let zoom = (view.focal / self.view.focal).ln().abs();
        let spreads =
            [aim, aim, aim, aim + 0.1 * zoom, wander, wander, wander, 0.05 * zoom, 0.0, 0.0];
        let noise = Square::from_diagonal(&Change::from(spreads).map(|spread| spread * spread));
        let covariance = self.information.try_inverse().map(|covariance| covariance + noise);
        let information = covariance.and_then(|covariance| covariance.try_inverse());
        information.map_or(Self::vague(view), |information| Self { view, information })
    }

    /// With the court's ends named as `other` names them.
    pub fn facing(mut self, other: &Viewpoint) -> Self {
        if self.view.position.xy().dot(&other.position.xy()) < 0.0 {
            let signs =
                Square::from_diagonal(&Change::from_fn(|k, _| if k / 2 == 2 { -1.0 } else { 1.0 }));
            (self.view, self.information) =
                (self.view.ends_exchanged(), signs * self.information * signs);
        }
        self
    }

    /// The deviation of the scale of heights over the court's middle, as a share of it. Lines on the
    /// ground fix the other two axes far better.
    pub fn height_doubt(&self, height: f64) -> f64 {
        let [foot, top] = [0.0, height].map(|z| self.view.project_for_fit(&(Vector3::z() * z)));
        let up = top.0 - foot.0;
        let by_change =
            (top.1 - foot.1).transpose() * nalgebra::Vector2::new(up.x, up.y) / up.dot(up);
        let variance =
            self.information.cholesky().map(|whole| whole.solve(&by_change).dot(&by_change));
        variance.map_or(1.0, f64::sqrt)
    }

    /// Gauss-Newton, with this estimate as the prior.
    fn fitted(&self, mut view: Viewpoint, matches: &[Match], reach: f64, rounds: usize) -> Self {
        let mut information = self.information;
        for _ in 0..rounds {
            let mut pull = self.information * self.change_from(&view);
            information = self.information;
            for one in matches {
                let (pixel, slope) = view.project_for_fit(&one.point);
                let slope = (slope.row(0) * one.normal.x + slope.row(1) * one.normal.y).transpose();
                let miss = (one.pixel - pixel).dot(one.normal);
                let stray = miss / (0.5 * reach).max(one.noise);
                let weight = (one.noise * (1.0 + stray * stray)).powi(-2);
                information.ger(weight, &slope, &slope, 1.0);
                pull += slope * (weight * miss);
            }
            let step = information.cholesky().map(|whole| whole.solve(&pull));
            let Some(step) = step.filter(|step| step.norm().is_finite()) else { break };
            // The focal length and the distance trade along a curve.
            view = view.changed(&(step / (step[3].abs() / 0.2).max(1.0)));
        }
        Self { view, information }
    }

    fn change_from(&self, view: &Viewpoint) -> Change {
        let turn = (self.view.camera_from_court / view.camera_from_court).into_inner();
        let turn = (turn - turn.transpose()) / 2.0;
        let way = self.view.position - view.position;
        let (zoom, bend) = ((self.view.focal / view.focal).ln(), self.view.bend - view.bend);
        let ([tilt, pan, roll], Point { x, y }) =
            ([turn[(2, 1)], turn[(0, 2)], turn[(1, 0)]], self.view.centre - view.centre);
        Change::from([tilt, pan, roll, zoom, way.x, way.y, way.z, bend, x, y])
    }
}
