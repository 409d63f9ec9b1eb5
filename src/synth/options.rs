//! What a scene shows.

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::{Error, MAX_OBJECTS, PixelFormat, Sport, VideoFormat};

/// Each side of the frame is at least this many radii, so that a ball has room to fly.
const RADII_PER_SIDE: f64 = 6.0;

/// The choices that make a [`Scene`](super::Scene).
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// In pixels; 1280 by default.
    pub width: usize,
    /// In pixels; 720 by default.
    pub height: usize,
    /// Sets the frames' times and nothing in the picture; 30 by default.
    pub frames_per_second: f64,
    /// Chooses the texture, the flights and the noise; 0 by default.
    pub seed: u64,
    /// The number of balls, from 0 to [`MAX_OBJECTS`]; 1 by default.
    pub objects: usize,
    /// Of each ball, from 1 to 1000 px and at most a sixth of the shorter side; 12 by default.
    pub radius: f64,
    /// Radii travelled in one frame period at the top of a flight, from 0.01 to 40; 4 by default.
    /// Each ball is up to a quarter faster than this, and faster still lower down.
    pub speed: f64,
    /// Share of the frame period for which the shutter is open, from 0.01 to 1; 0.8 by default.
    pub exposure: f64,
    /// Standard deviation of the noise on luma, from 0 to 30 code values; 1 by default.
    pub noise: f64,
    /// Figures that run about behind the balls, from 0 to [`MAX_OBJECTS`]; 0 by default.
    pub players: usize,
    /// Whether each ball casts a shadow on the wall; not by default.
    pub shadows: bool,
    /// Whether a ticker of round letters scrolls along an edge; not by default.
    pub graphics: bool,
    /// The top speed of a pan from side to side, from 0 to 500 px a frame; 0 by default.
    pub pan: f64,
    /// The top speed of a zoom in and out, from 0 to 10 per cent a frame; 0 by default.
    pub zoom: f64,
    /// How far a hand's tremor moves the picture, from 0 to 200 px; 0 by default.
    pub shake: f64,
    /// How closely the camera follows the first ball, from 0 to 1, which holds it still in the
    /// middle of the picture; 0 by default.
    pub follow: f64,
    /// Shows points of this sport in place of the hall; none by default. Then `radius`, `speed`,
    /// `shadows` and `follow` do not count, and two or more `objects` add a spare ball that rolls by
    /// and is not in the truth.
    pub sport: Option<Sport>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            width: 1280,
            height: 720,
            frames_per_second: 30.0,
            seed: 0,
            objects: 1,
            radius: 12.0,
            speed: 4.0,
            exposure: 0.8,
            noise: 1.0,
            players: 0,
            shadows: false,
            graphics: false,
            pan: 0.0,
            zoom: 0.0,
            shake: 0.0,
            follow: 0.0,
            sport: None,
        }
    }
}

impl Options {
    pub(super) fn format(&self) -> VideoFormat {
        VideoFormat::new(PixelFormat::I420, self.width, self.height)
    }

    pub(super) fn validate(&self) -> Result<(), Error> {
        self.format().validate()?;
        require("the frame rate", self.frames_per_second, 1e-6..=1e6)?;
        require("objects", self.objects, 0..=MAX_OBJECTS)?;
        require("players", self.players, 0..=MAX_OBJECTS)?;
        require("radius", self.radius, 1.0..=1000.0)?;
        require("speed", self.speed, 0.01..=40.0)?;
        require("exposure", self.exposure, 0.01..=1.0)?;
        require("noise", self.noise, 0.0..=30.0)?;
        require("pan", self.pan, 0.0..=500.0)?;
        require("zoom", self.zoom, 0.0..=10.0)?;
        require("shake", self.shake, 0.0..=200.0)?;
        require("follow", self.follow, 0.0..=1.0)?;
        let Self { width, height, radius, .. } = self;
        let side = (radius * RADII_PER_SIDE).ceil();
        if self.objects > 0 && self.sport.is_none() && (*width.min(height) as f64) < side {
            return Err(Error::Setting(format!(
                "a radius of {radius} px needs a frame of {side} px a side, not {width}x{height}"
            )));
        }
        Ok(())
    }
}

fn require<T: PartialOrd + Display>(
    name: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), Error> {
    let (least, most) = (range.start(), range.end());
    match range.contains(&value) {
        true => Ok(()),
        false => Err(Error::Setting(format!("{name} must be {least} to {most}, not {value}"))),
    }
}
