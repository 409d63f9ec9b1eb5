//! How the picture changes when a camera pans, tilts, rolls or zooms.

use nalgebra::{Matrix3, Vector3};
use serde::{Deserialize, Serialize};

use crate::Point;
use crate::geometry::rounded;

/// A projective map of pixels: nine numbers, row by row.
///
/// ```
/// use tbd::{Homography, Point};
///
/// let pan = Homography([1.0, 0.0, -40.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
/// assert_eq!(pan.then(&pan).apply(Point::new(100.0, 7.0)), Some(Point::new(20.0, 7.0)));
/// assert_eq!(pan.then(&pan.inverse()), Homography::IDENTITY);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Homography(pub [f64; 9]);

/// A point that is sent further than this many pixels has left the camera's side of the scene.
const HORIZON: f64 = 1e6;

impl Default for Homography {
    fn default() -> Self {
        Self::IDENTITY
    }
}

impl Homography {
    /// That of a camera that stands still.
    pub const IDENTITY: Self = Self([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);

    /// Where `point` goes, unless that is behind the camera or nowhere.
    pub fn apply(&self, point: Point) -> Option<Point> {
        let matrix = self.matrix();
        let image = matrix * Vector3::new(point.x, point.y, 1.0);
        let place = Point::new(image.x, image.y) / image.z;
        (image.z * matrix.determinant() > 0.0 && place.length() < HORIZON).then_some(place)
    }

    /// This one followed by `next`.
    pub fn then(&self, next: &Self) -> Self {
        Self::from_matrix(next.matrix() * self.matrix())
    }

    /// The way back. Where there is none, the result sends every point nowhere.
    pub fn inverse(&self) -> Self {
        self.matrix().try_inverse().map_or(Self([0.0; 9]), Self::from_matrix)
    }

    pub(crate) fn shift(by: Point) -> Self {
        Self([1.0, 0.0, by.x, 0.0, 1.0, by.y, 0.0, 0.0, 1.0])
    }

    pub(crate) fn matrix(&self) -> Matrix3<f64> {
        Matrix3::from_row_slice(&self.0)
    }

    /// Scaled by a positive factor, so that long chains neither overflow nor turn round.
    pub(crate) fn from_matrix(matrix: Matrix3<f64>) -> Self {
        let scale = matrix.row(2).amax().max(f64::MIN_POSITIVE);
        Self(std::array::from_fn(|k| matrix[(k / 3, k % 3)] / scale))
    }

    /// As [`apply`](Self::apply), but a point behind the camera is only sent far off.
    pub(crate) fn carry(&self, Point { x, y }: Point) -> Point {
        let [a, b, c, d, e, f, ..] = self.0;
        Point::new(a * x + b * y + c, d * x + e * y + f) / self.depth(Point::new(x, y))
    }

    /// Where a short `step` from `point` goes.
    pub(crate) fn turn(&self, point: Point, step: Point) -> Point {
        let [a, b, _, d, e, _, g, h, _] = self.0;
        let turned = Point::new(a * step.x + b * step.y, d * step.x + e * step.y);
        (turned - self.carry(point) * (g * step.x + h * step.y)) / self.depth(point)
    }

    /// The factor on the size of what lies at `point`.
    pub(crate) fn magnification(&self, point: Point) -> f64 {
        (self.matrix().determinant() / self.depth(point).powi(3)).abs().sqrt()
    }

    /// The factor on the focal length, for a frame of `size`. A pan alone also magnifies the
    /// middle of the picture, but does so in both directions.
    pub(crate) fn zoom(&self, size: Point) -> f64 {
        (self.magnification(size * 0.5) / self.inverse().magnification(size * 0.5)).sqrt()
    }

    /// The largest displacement in a frame of `size`.
    pub(crate) fn reach(&self, size: Point) -> f64 {
        let corners = [Point::default(), Point::new(size.x, 0.0), Point::new(0.0, size.y), size];
        corners.into_iter().map(|corner| self.carry(corner).distance(corner)).fold(0.0, f64::max)
    }

    /// With 1 last, and no more decimals than move a point by a hundredth of a pixel.
    pub(crate) fn rounded(&self) -> Self {
        const DECIMALS: [i32; 9] = [7, 7, 3, 7, 7, 3, 11, 11, 0];
        Self(std::array::from_fn(|k| rounded(self.0[k] / self.0[8], DECIMALS[k])))
    }

    fn depth(&self, point: Point) -> f64 {
        (self.0[6] * point.x + self.0[7] * point.y + self.0[8]).max(1e-3)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chains_inverses_and_derivatives_agree_with_points() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..200 {
            let sizes = [0.2, 0.2, 200.0, 0.2, 0.2, 200.0, 2e-4, 2e-4, 0.2];
            let mut any = |k: usize| Homography::IDENTITY.0[k] + sizes[k] * (random.f64() - 0.5);
            let [first, second] = [(); 2].map(|()| Homography(std::array::from_fn(&mut any)));
            let (point, step) =
                (Point::new(random.f64(), random.f64()) * 1e3, Point::new(1e-3, 2e-3));
            let moved = first.apply(point).unwrap();
            assert!(first.then(&second).carry(point).distance(second.carry(moved)) < 1e-6);
            assert!(first.inverse().carry(moved).distance(point) < 1e-6);
            assert!(first.rounded().carry(point).distance(moved) < 0.01);
            assert!(first.turn(point, step).distance(first.carry(point + step) - moved) < 1e-7);
        }
    }

    #[test]
    fn a_point_goes_nowhere_behind_the_camera_or_through_nonsense() {
        let (turn, point) =
            (Homography([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, -0.01, 0.0, 1.0]), Point::new(200.0, 0.0));
        assert!(turn.apply(point * 0.25).is_some());
        for broken in
            [turn, Homography([0.0; 9]), Homography([1.0; 9]).inverse(), Homography([1e308; 9])]
        {
            assert_eq!(broken.apply(point), None);
        }
        assert_eq!(
            Homography(Homography::IDENTITY.0.map(|value| -2.0 * value)).apply(point),
            Some(point)
        );
    }
}
