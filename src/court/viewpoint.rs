//! A camera in the court's axes: a pinhole whose lens bends lines.

use nalgebra::{Matrix2, Matrix2x3, Matrix3, Rotation3, SMatrix, SVector, Vector2, Vector3};

use crate::scene::inside_bars;
use crate::{Homography, Picture, Point, Rect, VideoFormat};

/// A change of a [`Viewpoint`]: its turn (3), the log of its zoom, its move (3), its bend and its
/// centre (2).
pub type Change = SVector<f64, 10>;

/// What is nearer than this many metres, or behind, is not seen.
const NEAREST: f64 = 0.05;
/// Focal lengths, in long sides of the frame: from an action camera's to a long lens's.
pub const FOCAL_RANGE: [f64; 2] = [0.35, 8.0];

/// The frame that a camera fills.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sensor {
    pub size: Point,
    /// A pixel's width over its height.
    pub aspect: f64,
    /// The width and the height of each black bar, which is no part of the camera's picture.
    pub bars: Point,
}

impl Sensor {
    pub const fn new(size: Point, aspect: f64) -> Self {
        Self { size, aspect, bars: Point::new(0.0, 0.0) }
    }

    pub fn of(format: &VideoFormat) -> Self {
        Self::new(Point::new(format.width as f64, format.height as f64), format.pixel_aspect)
    }

    /// With the bars that `picture` has.
    pub fn showing(picture: &Picture) -> Self {
        let Rect { x, y, .. } = inside_bars(picture);
        Self { bars: Point::new(x.into(), y.into()), ..Self::of(&picture.format) }
    }

    /// Whether its frames have this format's size.
    pub fn suits(&self, format: &VideoFormat) -> bool {
        self.size == Self::of(format).size
    }

    /// The size between the bars.
    pub fn inside(&self) -> Point {
        self.size - self.bars * 2.0
    }

    pub fn centre(&self) -> Point {
        (self.size - Point::new(1.0, 1.0)) / 2.0
    }

    /// In pixel heights.
    pub fn long_side(&self) -> f64 {
        (self.inside().x * self.aspect).max(self.inside().y)
    }

    /// Pixels for each of a frame whose long side has 1280.
    pub fn scale(&self) -> f64 {
        self.long_side() / 1280.0
    }

    pub fn contains(&self, point: Point) -> bool {
        let (from, to) = (self.bars, self.size - self.bars);
        (from.x..to.x - 1.0).contains(&point.x) && (from.y..to.y - 1.0).contains(&point.y)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Viewpoint {
    pub position: Vector3<f64>,
    /// The camera's x runs right, its y down and its z ahead.
    pub camera_from_court: Rotation3<f64>,
    /// In pixel heights.
    pub focal: f64,
    /// A ray at r focal lengths from the axis is shown at r (1 + bend r²).
    pub bend: f64,
    /// Where the lens's axis meets the frame, which a crop takes off the middle.
    pub centre: Point,
    pub sensor: Sensor,
}

impl Viewpoint {
    /// The camera with a straight lens that comes nearest to showing the ground as `image_from_ground`
    /// does, and the share by which it falls short. `None` if it would be under the ground.
    pub fn of_ground(image_from_ground: &Matrix3<f64>, sensor: Sensor) -> Option<(Self, f64)> {
        let (Point { x, y }, aspect) = (sensor.centre(), sensor.aspect);
        let centring = Matrix3::new(aspect, 0.0, -aspect * x, 0.0, 1.0, -y, 0.0, 0.0, 1.0);
        let map = centring * image_from_ground;
        // The ground's axes must come out at right angles and of one length.
        let defect = |row: usize| {
            let [a, b] = [map[(row, 0)], map[(row, 1)]];
            Vector2::new(2.0 * a * b, a * a - b * b)
        };
        let (flat, deep) = (defect(0) + defect(1), defect(2));
        let [least, most] = FOCAL_RANGE.map(|sides| sides * sensor.long_side());
        let focal = (-flat.dot(&deep) / deep.norm_squared()).max(0.0).sqrt().clamp(least, most);
        let map = Matrix3::from_diagonal(&Vector3::new(1.0, 1.0, focal)) * map;
        let [across, along, origin] = [0, 1, 2].map(|k| map.column(k).into_owned());
        let squares = across.norm_squared() + along.norm_squared();
        let misfit = (flat + deep * focal * focal).norm() / squares;
        let (across, along) = (across.normalize(), along.normalize());
        let (sum, difference) = ((across + along).normalize(), (across - along).normalize());
        let [across, along] = [sum + difference, sum - difference].map(|axis| axis.normalize());
        let rotation = Matrix3::from_columns(&[across, along, across.cross(&along)]);
        let position = -(rotation.transpose() * origin) / (squares / 2.0).sqrt();
        let camera_from_court = Rotation3::from_matrix_unchecked(rotation);
        let centre = sensor.centre();
        let view = Self { position, camera_from_court, focal, bend: 0.0, centre, sensor };
        (position.z > 0.0 && misfit.is_finite()).then_some((view, misfit))
    }

    /// The distance of `point` ahead of the camera.
    pub fn depth(&self, point: &Vector3<f64>) -> f64 {
        (self.camera_from_court * (point - self.position)).z
    }

    pub fn project(&self, point: &Vector3<f64>) -> Option<Point> {
        let seen = self.camera_from_court * (point - self.position);
        let ray = seen.xy() / seen.z;
        (seen.z > NEAREST).then(|| self.pixel(ray * (1.0 + self.bend * self.unfolded(&ray))))
    }

    /// With the derivative by the point. What is behind the camera counts as just ahead of it.
    pub fn project_with_slope(&self, point: &Vector3<f64>) -> (Point, Matrix2x3<f64>) {
        let seen = self.camera_from_court * (point - self.position);
        let depth = seen.z.max(NEAREST);
        let ray = seen.xy() / depth;
        let stretch = 1.0 + self.bend * self.unfolded(&ray);
        let lens = Matrix2::identity() * stretch + ray * ray.transpose() * (2.0 * self.bend);
        let pinhole = Matrix2x3::new(1.0, 0.0, -ray.x, 0.0, 1.0, -ray.y) / depth;
        let slope = self.focals() * lens * pinhole * self.camera_from_court.matrix();
        (self.pixel(ray * stretch), slope)
    }

    /// With the derivative by a [`Change`].
    pub fn project_for_fit(&self, point: &Vector3<f64>) -> (Point, SMatrix<f64, 2, 10>) {
        let (pixel, slope) = self.project_with_slope(point);
        let seen = self.camera_from_court * (point - self.position);
        let (ray, out) = (seen.xy() / seen.z.max(NEAREST), pixel - self.centre);
        let by_seen = slope * self.camera_from_court.matrix().transpose();
        let mut whole = SMatrix::<f64, 2, 10>::zeros();
        whole.fixed_columns_mut::<3>(0).copy_from(&(-by_seen * seen.cross_matrix()));
        whole.set_column(3, &Vector2::new(out.x, out.y));
        whole.fixed_columns_mut::<3>(4).copy_from(&-slope);
        whole.set_column(7, &(self.focals() * ray * self.unfolded(&ray)));
        whole.fixed_columns_mut::<2>(8).fill_with_identity();
        (pixel, whole)
    }

    pub fn changed(&self, change: &Change) -> Self {
        let mut camera_from_court = Rotation3::new(change.xyz()) * self.camera_from_court;
        camera_from_court.renormalize();
        Self {
            position: self.position + change.fixed_rows::<3>(4),
            camera_from_court,
            focal: self.focal * change[3].exp(),
            bend: self.bend + change[7],
            centre: self.centre + Point::new(change[8], change[9]),
            sensor: self.sensor,
        }
    }

    /// The direction in which `pixel` looks, at a depth of 1.
    pub fn ray(&self, pixel: Point) -> Vector3<f64> {
        let out = (pixel - self.centre) / self.focal;
        let bent = Vector2::new(out.x * self.sensor.aspect, out.y);
        let ray = (0..6).fold(bent, |ray, _| bent / (1.0 + self.bend * self.unfolded(&ray)));
        self.camera_from_court.inverse() * ray.push(1.0)
    }

    /// After turning and zooming so that the picture moves by `motion`.
    pub fn moved(&self, motion: &Homography) -> Self {
        let Point { x, y } = self.sensor.size;
        let places = [[0.25, 0.25], [0.75, 0.25], [0.75, 0.75], [0.25, 0.75]];
        let pairs = places.map(|[u, v]| Point::new(u * x, v * y));
        let pairs = pairs.map(|pixel| (self.position + self.ray(pixel), motion.carry(pixel)));
        (0..2).fold(*self, |view, _| {
            let (mut normal, mut pull) = (SMatrix::<f64, 4, 4>::zeros(), SVector::zeros());
            for (point, goal) in &pairs {
                let (pixel, slope) = view.project_for_fit(point);
                let (miss, slope) = (*goal - pixel, slope.fixed_columns::<4>(0));
                normal += slope.transpose() * slope;
                pull += slope.transpose() * Vector2::new(miss.x, miss.y);
            }
            let step = normal.cholesky().map(|solver| solver.solve(&pull));
            step.map_or(view, |step| view.changed(&step.fixed_resize(0.0)))
        })
    }

    /// The same picture, with the court's ends exchanged.
    pub fn ends_exchanged(&self) -> Self {
        let half_turn = Rotation3::new(Vector3::z() * std::f64::consts::PI);
        let camera_from_court = self.camera_from_court * half_turn;
        Self { position: half_turn * self.position, camera_from_court, ..*self }
    }

    /// Whether somebody would film from here: from above, upright and not too far off.
    pub fn is_sensible(&self, court_length: f64) -> bool {
        const MAX_ROLL_SINE: f64 = 0.35;
        const MAX_LENGTHS_AWAY: f64 = 10.0;
        /// From lower down than about 3°, lines run into each other.
        const MIN_RISE_SINE: f64 = 0.05;
        let up = self.camera_from_court * Vector3::z();
        let [least, most] = FOCAL_RANGE.map(|sides| sides * self.sensor.long_side());
        up.x.abs() < MAX_ROLL_SINE
            && up.y < -MAX_ROLL_SINE
            && self.position.z > MIN_RISE_SINE * self.position.norm()
            && self.position.norm() < MAX_LENGTHS_AWAY * court_length
            && (0.9 * least..1.1 * most).contains(&self.focal)
    }

    fn focals(&self) -> Matrix2<f64> {
        Matrix2::new(self.focal / self.sensor.aspect, 0.0, 0.0, self.focal)
    }

    fn pixel(&self, bent: Vector2<f64>) -> Point {
        self.centre + Point::new(bent.x / self.sensor.aspect, bent.y) * self.focal
    }

    /// The ray's r², held short of where the lens's formula would fold the outside back in.
    fn unfolded(&self, ray: &Vector2<f64>) -> f64 {
        ray.norm_squared().min(0.25 / self.bend.abs())
    }
}

/// The map that takes each of four places on the ground to its pixel, with those ahead of it.
pub fn image_from_ground(ground: [[f64; 2]; 4], pixels: [Point; 4]) -> Option<Matrix3<f64>> {
    let ground = from_square(ground.map(|[x, y]| Point::new(x, y)));
    Some(from_square(pixels) * ground.try_inverse()?)
}

/// The map that takes (0, 0), (1, 0), (1, 1) and (0, 1) to the corners of a convex quadrilateral.
pub fn from_square([a, b, c, d]: [Point; 4]) -> Matrix3<f64> {
    let (skew, right, up) = (a - b + c - d, b - c, d - c);
    let area = right.normal().dot(up);
    let (g, h) = (skew.normal().dot(up) / area, right.normal().dot(skew) / area);
    let (first, second) = (b * (1.0 + g) - a, d * (1.0 + h) - a);
    Matrix3::new(first.x, second.x, a.x, first.y, second.y, a.y, g, h, 1.0)
}

/// Whether the corners run anticlockwise on the screen, if they are those of a convex figure.
pub fn is_anticlockwise(corners: &[Point; 4]) -> Option<bool> {
    let turns = [0, 1, 2, 3].map(|k| {
        let [a, b, c] = [0, 1, 2].map(|step| corners[(k + step) % 4]);
        (b - a).normal().dot(c - b)
    });
    [true, false].into_iter().find(|&anticlockwise| {
        turns.iter().all(|&turn| if anticlockwise { turn < 0.0 } else { turn > 0.0 })
    })
}
