//! Finds a court in one picture.
//!
//! Thin `ridges` make long `lines`, and those make four-sided figures. Each figure gives `guesses`
//! at the camera. The best are fitted to the paint that a `probe` finds, and each such `fix` is judged
//! by it. `search` runs those steps.

mod estimate;
mod fix;
mod guesses;
mod lines;
mod probe;
mod ridges;
mod search;
mod shape;

use nalgebra::Vector3;

pub use estimate::Estimate;
pub use fix::{Fix, MIN_IN_VIEW};
pub use ridges::Shade;
pub use search::search;
pub use shape::reshaped;

use crate::court::{Rules, Sensor, Viewpoint, image_from_ground};
use crate::{Calibration, Court, Error, Frame, Importer, Point, Sport, Stamp};

/// Finds the court of `sport` in `frame`, and gives it as a file and as a record would.
pub fn find_court(frame: &Frame<'_>, sport: Sport) -> Result<(Calibration, Court), Error> {
    let picture = Importer::default().import(frame, Stamp::default());
    let lost = |rival| Error::NoCourt(not_found(sport.name(), rival));
    let Fix { estimate: Estimate { view, .. }, rules, .. } =
        search(&picture, sport).map_err(lost)?;
    let corners = sport.rules().corners().map(|[x, y]| view.project(&Vector3::new(x, y, 0.0)));
    let [Some(a), Some(b), Some(c), Some(d)] = corners else {
        return Err(Error::NoCourt("a corner of the court is behind the camera".to_owned()));
    };
    let size = [picture.format.width as u32, picture.format.height as u32];
    Ok((Calibration::new(sport, size, [a, b, c, d]), Court::new(&rules, &view)))
}

pub fn not_found(sport: &str, rival: Option<Sport>) -> String {
    let hint = rival.map(|rival| format!(" (the lines look like those of {rival})"));
    format!("no {sport} court is found{}", hint.unwrap_or_default())
}

/// The furthest apart that two cameras show a corner, in pixels.
pub fn corner_distance(rules: &Rules, first: &Viewpoint, second: &Viewpoint) -> f64 {
    let apart = |[x, y]: [f64; 2]| {
        let [a, b] = [first, second].map(|view| view.project(&Vector3::new(x, y, 0.0)));
        a.zip(b).map_or(f64::INFINITY, |(a, b)| a.distance(b))
    };
    rules.corners().map(apart).into_iter().fold(0.0, f64::max)
}

/// The camera that a calibration's corners give, with no look at the picture.
pub fn calibrated(calibration: &Calibration, sensor: Sensor) -> Result<Estimate, Error> {
    of_corners(&calibration.rules(), calibration.corners_in(sensor)?, sensor).ok_or_else(|| {
        let [across, along] = calibration.rules().size;
        Error::Calibration(format!(
            "no camera shows a court of {across} by {along} m with these corners; check the sport, \
             and that the first two are the ends of an end line"
        ))
    })
}

/// The same if they were placed on the singles court by mistake.
pub fn calibrated_as_singles(calibration: &Calibration, sensor: Sensor) -> Option<Estimate> {
    of_corners(&calibration.rules().for_singles()?, calibration.corners_in(sensor).ok()?, sensor)
}

fn of_corners(rules: &Rules, pixels: [Point; 4], sensor: Sensor) -> Option<Estimate> {
    /// How far out a corner is placed, and may be left by a lens's bend, in pixels of 1280.
    const CORNER_NOISE: f64 = 1.5;
    const MAX_CORNER_MISS: f64 = 15.0;
    let ground = rules.corners();
    let (start, _) = Viewpoint::of_ground(&image_from_ground(ground, pixels)?, sensor)?;
    let estimate = Estimate::of_corners(start, ground, pixels, CORNER_NOISE * sensor.scale());
    let fits = ground.into_iter().zip(pixels).all(|([x, y], pixel)| {
        let shown = estimate.view.project(&Vector3::new(x, y, 0.0));
        shown.is_some_and(|shown| shown.distance(pixel) < MAX_CORNER_MISS * sensor.scale())
    });
    fits.then_some(estimate)
}

impl Calibration {
    /// The court and the camera that these corners alone give, or why no camera would show them.
    /// `pixel_aspect` is a pixel's width over its height.
    pub fn court(&self, pixel_aspect: f64) -> Result<Court, Error> {
        let size = Point::new(self.width.into(), self.height.into());
        let estimate = calibrated(self, Sensor::new(size, pixel_aspect))?;
        Ok(Court::new(&self.rules(), &estimate.view))
    }
}
