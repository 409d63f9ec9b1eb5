//! What describes a court and the camera that films it. `world` finds those, and uses them.

mod calibration;
mod sport;
#[cfg(test)]
mod tests;
mod viewpoint;

use nalgebra::{Rotation3, UnitQuaternion, Vector3};
use serde::{Deserialize, Serialize};

pub use calibration::Calibration;
pub use sport::{About, Ball, Game, Rules, Serve, Sport, Stripe};
pub use viewpoint::{Change, Sensor, Viewpoint, from_square, image_from_ground, is_anticlockwise};

use crate::Point;
use crate::geometry::rounded;

/// A court, and the camera that shows it in one frame.
///
/// Its axes are in metres from the middle of the court or the table's top: x across, y along and
/// z up.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Court {
    /// A [`Sport`]'s name, or `custom`.
    pub sport: String,
    /// Across and along.
    pub size: [f64; 2],
    /// Where the camera is.
    pub position: [f64; 3],
    /// From the court's axes to the camera's, as an axis whose length is the angle.
    pub rotation: [f64; 3],
    /// The focal length in pixels, across and down.
    pub focal: [f64; 2],
    /// Where the lens's axis meets the frame.
    pub centre: [f64; 2],
    /// A ray at r focal lengths from the axis is shown at r (1 + `bend` r²).
    pub bend: f64,
}

impl Court {
    pub(crate) fn new(rules: &Rules, view: &Viewpoint) -> Self {
        let rotation = UnitQuaternion::from_rotation_matrix(&view.camera_from_court).scaled_axis();
        Self {
            sport: rules.name.to_owned(),
            size: rules.size,
            position: view.position.map(|metres| rounded(metres, 4)).into(),
            rotation: rotation.map(|angle| rounded(angle, 6)).into(),
            focal: [view.focal / view.sensor.aspect, view.focal].map(|focal| rounded(focal, 2)),
            centre: [view.centre.x, view.centre.y].map(|pixels| rounded(pixels, 2)),
            bend: rounded(view.bend, 5),
        }
    }

    /// The pixel that shows `point`, unless it is behind the camera.
    pub fn project(&self, point: [f64; 3]) -> Option<Point> {
        let centre = Point::new(self.centre[0], self.centre[1]);
        let view = Viewpoint {
            position: self.position.into(),
            camera_from_court: Rotation3::new(self.rotation.into()),
            focal: self.focal[1],
            bend: self.bend,
            centre,
            sensor: Sensor::new(centre * 2.0, self.focal[1] / self.focal[0]),
        };
        view.project(&Vector3::from(point)).filter(|pixel| pixel.length() < 1e6)
    }

    /// The x and y of both ends of each line on the ground.
    pub fn lines(&self) -> Vec<[[f64; 2]; 2]> {
        self.rules().plan()
    }

    /// Whether it is a [`Sport`]'s, so that there are serves and rallies.
    pub fn has_rules(&self) -> bool {
        self.rules().game.is_some()
    }

    /// Of a custom court, the ball is not known.
    pub(crate) fn rules(&self) -> Rules {
        /// In metres.
        const USUAL_DIAMETER: f64 = 0.07;
        let Some(rules) = Sport::all().map(Sport::rules).find(|rules| rules.name == self.sport)
        else {
            return Rules::custom(self.size, USUAL_DIAMETER, None);
        };
        rules.for_singles().filter(|singles| singles.size == self.size).unwrap_or(*rules)
    }

    /// The height of the net's middle, if there is one.
    pub fn net_height(&self) -> Option<f64> {
        Some(self.rules().net?.height)
    }
}
