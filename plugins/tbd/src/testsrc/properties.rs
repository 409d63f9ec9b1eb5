//! The properties of `tbdtestsrc`, and the scene that follows from them.

use std::sync::LazyLock;

use gst_video::VideoInfo;
use tbd::MAX_OBJECTS;
use tbd::synth::Options;

use crate::property::Mutable::Stopped;
use crate::property::{Table, sport};

/// An automatic radius is the shorter side over this, but no less than the tracker can follow.
const RADII_PER_SIDE: f64 = 60.0;
const LEAST_AUTOMATIC_RADIUS: f64 = 2.0;

#[derive(Clone, Default)]
pub struct Properties {
    pub is_live: bool,
    pub truth_location: Option<String>,
    seed: u32,
    objects: u32,
    radius: f64,
    speed: f64,
    exposure: f64,
    noise: f64,
    players: u32,
    shadows: bool,
    graphics: bool,
    pan: f64,
    zoom: f64,
    shake: f64,
    follow: f64,
    sport: Option<String>,
}

#[rustfmt::skip]
pub static TABLE: LazyLock<Table<Properties>> = LazyLock::new(|| {
    let usual = Options::default();
    Table::<Properties>::new()
        .with(|p| &mut p.is_live, Stopped.flag("is-live", false,
            "Make frames at the frame rate, as a camera does"))
        .with(|p| &mut p.truth_location, Stopped.text("truth-location",
            "File to write the true paths to, as JSON Lines"))
        .with(|p| &mut p.seed, Stopped.count("seed", 0..=u32::MAX, 0,
            "Chooses the texture, the flights and the noise"))
        .with(|p| &mut p.objects, Stopped.count("objects", 0..=MAX_OBJECTS as u32, 1,
            "Number of balls"))
        .with(|p| &mut p.radius, Stopped.number("radius", 0.0..=1000.0, 0.0,
            "Radius of each ball in pixels (0 is a sixtieth of the shorter side)"))
        .with(|p| &mut p.speed, Stopped.number("speed", 0.01..=40.0, usual.speed,
            "Least speed, in radii a frame"))
        .with(|p| &mut p.exposure, Stopped.number("exposure", 0.01..=1.0, usual.exposure,
            "Share of the frame period for which the shutter is open"))
        .with(|p| &mut p.noise, Stopped.number("noise", 0.0..=30.0, usual.noise,
            "Standard deviation of the noise on luma, in code values"))
        .with(|p| &mut p.players, Stopped.count("players", 0..=MAX_OBJECTS as u32, 0,
            "Number of figures that run about behind the balls"))
        .with(|p| &mut p.shadows, Stopped.flag("shadows", false,
            "Give each ball a shadow on the wall"))
        .with(|p| &mut p.graphics, Stopped.flag("graphics", false,
            "Scroll a ticker of round letters along an edge"))
        .with(|p| &mut p.pan, Stopped.number("pan", 0.0..=500.0, 0.0,
            "Top speed of a pan from side to side, in pixels a frame"))
        .with(|p| &mut p.zoom, Stopped.number("zoom", 0.0..=10.0, 0.0,
            "Top speed of a zoom in and out, in per cent a frame"))
        .with(|p| &mut p.shake, Stopped.number("shake", 0.0..=200.0, 0.0,
            "Pixels by which a hand's tremor moves the picture"))
        .with(|p| &mut p.follow, Stopped.number("follow", 0.0..=1.0, 0.0,
            "How closely the camera follows the first ball (1 holds it still)"))
        .with(|p| &mut p.sport, Stopped.text("sport",
            "Show points of this sport on its court, in place of the hall; objects=2 adds a spare ball"))
});

impl Properties {
    pub fn options(&self, info: &VideoInfo) -> Result<Options, tbd::Error> {
        let shorter_side = f64::from(info.width().min(info.height()));
        let automatic = (shorter_side / RADII_PER_SIDE).max(LEAST_AUTOMATIC_RADIUS);
        let mut options = Options::default();
        (options.width, options.height) = (info.width() as usize, info.height() as usize);
        options.frames_per_second = f64::from(info.fps().numer()) / f64::from(info.fps().denom());
        options.seed = self.seed.into();
        options.objects = self.objects as usize;
        options.radius = if self.radius == 0.0 { automatic } else { self.radius };
        (options.speed, options.exposure, options.noise) = (self.speed, self.exposure, self.noise);
        options.players = self.players as usize;
        (options.shadows, options.graphics) = (self.shadows, self.graphics);
        (options.pan, options.zoom) = (self.pan, self.zoom);
        (options.shake, options.follow) = (self.shake, self.follow);
        options.sport = sport(&self.sport)?;
        Ok(options)
    }
}
