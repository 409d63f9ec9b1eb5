//! What a user can choose.

use std::sync::Arc;

use crate::likelihood::Networks;
use crate::{Calibration, Error, Point, Rect, Sport, Weights};

/// The largest [`Settings::lookahead`].
pub const MAX_LOOKAHEAD: usize = 120;
/// The largest [`Settings::max_objects`].
pub const MAX_OBJECTS: usize = 32;
/// The longest side of a [`Template`], in pixels.
pub const MAX_TEMPLATE_SIDE: usize = 1024;

/// How to track. The defaults need no tuning.
///
/// ```
/// let mut settings = tbd::Settings::default();
/// settings.lookahead = 8;
/// settings.object_diameter = Some(0.067);
/// assert!(settings.validate().is_ok());
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Frames of delay spent on a better answer; 0 is causal.
    pub lookahead: usize,
    /// How many objects to report, the most convincing first.
    pub max_objects: usize,
    /// Threads that solve windows; 0 follows the cores. Results do not depend on it.
    pub workers: usize,
    /// A picture of the object.
    pub template: Option<Template>,
    /// Share of the object model kept at each update (the paper's γ), from 0 to 1.
    pub forgetting: f64,
    /// The object's diameter in metres, which gives km/h.
    pub object_diameter: Option<f64>,
    /// The picture's scale at the start of a shot, which gives km/h and overrules `object_diameter`.
    pub pixels_per_metre: Option<f64>,
    /// Objects with a smaller radius in pixels are not tracked.
    pub min_radius: Option<f64>,
    /// Objects with a larger radius in pixels are not tracked.
    pub max_radius: Option<f64>,
    /// Only objects inside this part of the frame are tracked.
    pub search_area: Option<Rect>,
    /// Share of the frame period for which the shutter is open; measured if not given.
    pub exposure: Option<f64>,
    /// Whether each result carries its [`Inspection`](crate::Inspection)s.
    pub inspect: bool,
    /// The sport whose court is sought, which gives true speeds, places and calls.
    pub sport: Option<Sport>,
    /// Where the court is, in place of a search.
    pub calibration: Option<Calibration>,
    /// Whether calls refer to the singles court.
    pub singles: bool,
    /// With a sport or a calibration, the further frames for which a result may wait until its shot
    /// is whole. 0 is for live video: nothing waits, for a shot or for the search for the court.
    pub shot_lookahead: usize,
    /// For slow motion, the frames that the camera took in a second. Speeds then follow it, and not
    /// the timestamps.
    pub capture_rate: Option<f64>,
    /// Without that, the real seconds for each second of the timestamps.
    pub playback_rate: f64,
    /// A pixel's width over its height, in place of what the frames state.
    pub pixel_aspect: Option<f64>,
    /// Other weights than the built-in ones.
    pub weights: Option<Weights>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            lookahead: 0,
            max_objects: 1,
            workers: 0,
            template: None,
            forgetting: 0.5,
            object_diameter: None,
            pixels_per_metre: None,
            min_radius: None,
            max_radius: None,
            search_area: None,
            exposure: None,
            inspect: false,
            sport: None,
            calibration: None,
            singles: false,
            shot_lookahead: 2000,
            capture_rate: None,
            playback_rate: 1.0,
            pixel_aspect: None,
            weights: None,
        }
    }
}

impl Settings {
    pub(crate) fn networks(&self) -> Arc<Networks> {
        self.weights.clone().unwrap_or_else(Weights::built_in).0
    }

    /// Names the first setting that is out of range.
    pub fn validate(&self) -> Result<(), Error> {
        let require = |holds: bool, rule: &str| match holds {
            true => Ok(()),
            false => Err(Error::Setting(rule.to_owned())),
        };
        let positive = |value: Option<f64>| value.is_none_or(|v| v > 0.0 && v.is_finite());
        let lookahead_rule = format!("lookahead must be at most {MAX_LOOKAHEAD}");
        let objects_rule = format!("max-objects must be 1 to {MAX_OBJECTS}");
        require(self.lookahead <= MAX_LOOKAHEAD, &lookahead_rule)?;
        require((1..=MAX_OBJECTS).contains(&self.max_objects), &objects_rule)?;
        require((0.0..=1.0).contains(&self.forgetting), "forgetting must be 0 to 1")?;
        if let Some((sport, calibration)) = self.sport.zip(self.calibration.as_ref()) {
            let rule = format!(
                "sport is {sport}, but the calibration is for {}",
                calibration.rules().name
            );
            require(calibration.sport() == Some(sport), &rule)?;
        }
        let is_rate = |rate: f64| (1e-3..=1e6).contains(&rate);
        require(self.capture_rate.is_none_or(is_rate), "capture-rate must be 0.001 to 1000000")?;
        require(is_rate(self.playback_rate), "the playback rate must be 0.001 to 1000000")?;
        let is_shape = self.pixel_aspect.is_none_or(|aspect| (0.1..=10.0).contains(&aspect));
        require(is_shape, "pixel-aspect must be 0.1 to 10")?;
        require(positive(self.object_diameter), "object-diameter must be above 0")?;
        require(positive(self.pixels_per_metre), "pixels-per-metre must be above 0")?;
        require(positive(self.min_radius), "min-radius must be above 0")?;
        require(positive(self.max_radius), "max-radius must be above 0")?;
        require(
            self.min_radius.unwrap_or(0.0) <= self.max_radius.unwrap_or(f64::MAX),
            "min-radius must not exceed max-radius",
        )?;
        require(
            self.search_area.is_none_or(|area| area.width > 0 && area.height > 0),
            "search-area must not be empty",
        )?;
        require(
            self.exposure.is_none_or(|share| share > 0.0 && share <= 1.0),
            "exposure must be above 0 and at most 1",
        )
    }

    /// Whether there is a sport or a calibration.
    pub fn has_court(&self) -> bool {
        self.sport.is_some() || self.calibration.is_some()
    }

    /// Those that are in pixels.
    pub(crate) fn lengths(&self) -> impl PartialEq + use<> {
        (self.pixels_per_metre, self.min_radius, self.max_radius, self.search_area)
    }

    /// For the same view in frames that are larger by these factors, across and down.
    pub(crate) fn scaled(&self, by: Point) -> Self {
        let length = |pixels: Option<f64>| pixels.map(|pixels| pixels * by.y);
        let search_area = self.search_area.map(|Rect { x, y, width, height }| Rect {
            x: (f64::from(x) * by.x) as i32,
            y: (f64::from(y) * by.y) as i32,
            width: (f64::from(width) * by.x).ceil() as u32,
            height: (f64::from(height) * by.y).ceil() as u32,
        });
        let [pixels_per_metre, min_radius, max_radius] =
            [self.pixels_per_metre, self.min_radius, self.max_radius].map(length);
        Self { pixels_per_metre, min_radius, max_radius, search_area, ..self.clone() }
    }

    /// Whether an object at `centre` is wanted, if its `radius` may be off by the factor `error`.
    pub(crate) fn allows(&self, centre: Point, radius: f64, error: f64) -> bool {
        self.search_area.is_none_or(|area| area.contains(centre))
            && self.min_radius.is_none_or(|least| radius * error >= least)
            && self.max_radius.is_none_or(|most| radius / error <= most)
    }

    /// Whether the search area has no pixel of a frame of this `size`.
    pub(crate) fn misses_frame(&self, size: crate::Point) -> bool {
        let frame = Rect { x: 0, y: 0, width: size.x as u32, height: size.y as u32 };
        self.search_area.is_some_and(|area| area.intersection(frame).is_empty())
    }
}

/// A picture of the object, cropped to it. Transparent pixels are not part of the object; in an
/// opaque picture the object is taken to be the inscribed ellipse.
#[derive(Debug, Clone, PartialEq)]
pub struct Template {
    pub(crate) width: usize,
    pub(crate) height: usize,
    pub(crate) rgba: Arc<[u8]>,
}

impl Template {
    /// Takes rows of sRGB red, green, blue and straight alpha, with no padding.
    pub fn from_rgba(width: usize, height: usize, rgba: &[u8]) -> Result<Self, Error> {
        let sides = 1..=MAX_TEMPLATE_SIDE;
        if !sides.contains(&width) || !sides.contains(&height) {
            return Err(Error::TemplateSize(width, height));
        }
        if rgba.len() != width * height * 4 {
            let held = rgba.len();
            return Err(Error::Setting(format!(
                "a template of {width}x{height} px cannot be {held} bytes of RGBA"
            )));
        }
        if rgba.chunks_exact(4).all(|pixel| pixel[3] == 0) {
            return Err(Error::Setting("the template is wholly transparent".to_owned()));
        }
        Ok(Self { width, height, rgba: rgba.into() })
    }
}
