//! How a ball moves from picture to picture: the camera, the shutter, and the predictor.

mod camera;
mod exposure;
mod filter;
mod predictor;
mod sighting;
#[cfg(test)]
mod tests;

pub use camera::CameraMotion;
pub use exposure::{Exposure, Shutter};
pub use filter::{Forecast, ROUGHNESS};
pub use predictor::{Agreement, Predictor, Reading};
pub use sighting::Sighting;

use crate::{Homography, Point};

/// A ball that goes more radii a second than this is neither rolling nor carried.
pub const FLYING_SPEED: f64 = 100.0;
/// Nor is one whose path bends by more radii a second squared.
pub const FALLING: f64 = 50.0;

/// The way from one picture to the next.
#[derive(Debug, Clone, Copy)]
pub struct Step {
    /// Of the later picture, in ticks.
    pub time: f64,
    pub ticks: f64,
    pub seconds_per_tick: f64,
    pub camera: Homography,
    pub shutter: Shutter,
    /// Of the frame, in pixels.
    pub size: Point,
}

impl Step {
    /// At least one.
    pub fn ticks_in(&self, seconds: f64) -> u64 {
        (seconds / self.seconds_per_tick).round().max(1.0) as u64
    }

    pub fn seconds(&self) -> f64 {
        self.ticks * self.seconds_per_tick
    }

    /// A fixed camera at 30 frames a second whose shutter is open half of the time.
    #[cfg(test)]
    pub fn made_up(time: f64) -> Self {
        Self {
            time,
            ticks: 1.0,
            seconds_per_tick: 1.0 / 30.0,
            camera: Homography::IDENTITY,
            shutter: Shutter { share: 0.5, spread: 0.0 },
            size: Point::new(1280.0, 720.0),
        }
    }
}
