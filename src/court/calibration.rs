//! The calibration file: a court's four corners in one frame.

use serde_json::{Map, Value, json};

use super::{Rules, Sensor, Sport, is_anticlockwise};
use crate::geometry::rounded;
use crate::{Error, MAX_FRAME_SIDE, Point};

const VERSION: u64 = 1;
/// Sizes that differ in shape by more than rounding explains belong to different videos.
const SHAPE_TOLERANCE: f64 = 0.01;

/// Where a court lies in one frame of a video.
///
/// ```
/// let calibration = tbd::Calibration::read(
///     br#"{"version": 1, "sport": "tennis", "width": 1920, "height": 1080, "frame": 0,
///          "corners": [[464.9, 863.9], [1448.6, 865.5], [1223.8, 316.4], [699.7, 316.0]]}"#,
/// )?;
/// assert_eq!(calibration.sport(), "tennis".parse().ok());
/// # Ok::<(), tbd::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Calibration {
    /// Of the frame, in pixels.
    pub width: u32,
    /// Of the frame, in pixels.
    pub height: u32,
    /// The frame's number.
    pub frame: u64,
    /// On the paint's outer edge, at (−x, −y), (+x, −y), (+x, +y) and (−x, +y).
    pub corners: [Point; 4],
    game: Game,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Game {
    Known(Sport),
    Custom { size: [f64; 2], diameter: f64, mass: Option<f64> },
}

impl Calibration {
    /// For frame 0 of a video of this size.
    pub fn new(sport: Sport, [width, height]: [u32; 2], corners: [Point; 4]) -> Self {
        Self { width, height, frame: 0, corners, game: Game::Known(sport) }
    }

    /// The same for a rectangle on the ground, whose `size` is across and along. Lengths are in
    /// metres, and the ball's `mass` is in kilograms.
    pub fn custom(
        size: [f64; 2],
        (diameter, mass): (f64, Option<f64>),
        [width, height]: [u32; 2],
        corners: [Point; 4],
    ) -> Result<Self, Error> {
        let require = |holds: bool, rule: &str| holds.then_some(()).ok_or_else(|| fault(rule));
        let is_side = |side: &f64| (0.05..=200.0).contains(side);
        require(size.iter().all(is_side), "the rectangle's sides must be 0.05 to 200 metres")?;
        require((0.002..=1.0).contains(&diameter), "the ball must be 0.002 to 1 metre wide")?;
        let is_mass = mass.is_none_or(|mass| (1e-4..=20.0).contains(&mass));
        require(is_mass, "the ball's mass must be 0.0001 to 20 kilograms")?;
        Ok(Self { width, height, frame: 0, corners, game: Game::Custom { size, diameter, mass } })
    }

    /// `None` for a custom rectangle.
    pub fn sport(&self) -> Option<Sport> {
        if let Game::Known(sport) = self.game { Some(sport) } else { None }
    }

    /// The court's size, across and along, and its [lines](crate::Court::lines).
    pub fn plan(&self) -> ([f64; 2], Vec<[[f64; 2]; 2]>) {
        (self.rules().size, self.rules().plan())
    }

    /// Reads a file as editors save it: UTF-8 or UTF-16, with comments, curly quotes or a comma too
    /// many. Unknown fields are ignored.
    pub fn read(bytes: &[u8]) -> Result<Self, Error> {
        let fields = Fields::parse(&decoded(bytes))?;
        let version = fields.whole("version", u64::MAX)?;
        if version != VERSION {
            return Err(fault(format!("it has version {version}; this release reads {VERSION}")));
        }
        let side = |name| match fields.whole(name, MAX_FRAME_SIDE as u64)? {
            0 => Err(fault(format!("\"{name}\" must not be 0"))),
            side => Ok(side as u32),
        };
        let size = [side("width")?, side("height")?];
        let corners = list(fields.get("corners")?, list_of_numbers)
            .filter(|corners| corners.as_flattened().iter().all(|value| value.abs() < 1e6))
            .ok_or_else(|| fault("\"corners\" must be four pairs of numbers, [x, y]"))?
            .map(|[x, y]| Point::new(x, y));
        let name = fields.get("sport")?.as_str().ok_or_else(|| fault("\"sport\" must be text"))?;
        let calibration = if name.trim().eq_ignore_ascii_case(Rules::CUSTOM) {
            let rectangle = list_of_numbers(fields.get("rectangle")?)
                .ok_or_else(|| fault("\"rectangle\" must be two numbers, [across, along]"))?;
            let mass = fields.get("ball_mass").ok().map(|_| fields.number("ball_mass"));
            let ball = (fields.number("ball_diameter")?, mass.transpose()?);
            Self::custom(rectangle, ball, size, corners)?
        } else {
            let known = || Vec::from_iter(Sport::all().map(Sport::name)).join(", ");
            let unknown =
                |_| fault(format!("\"sport\" must be {} or custom, not {name:?}", known()));
            Self::new(name.parse().map_err(unknown)?, size, corners)
        };
        Ok(Self { frame: fields.whole("frame", u64::MAX)?, ..calibration })
    }

    /// The file's text, with a field on each line.
    pub fn to_json(&self) -> String {
        let corners = self.corners.map(|corner| [corner.x, corner.y].map(|at| rounded(at, 2)));
        let mut fields = vec![("version", json!(VERSION)), ("sport", json!(self.rules().name))];
        if let Game::Custom { size, diameter, mass } = self.game {
            fields.extend([("rectangle", json!(size)), ("ball_diameter", json!(diameter))]);
            fields.extend(mass.map(|mass| ("ball_mass", json!(mass))));
        }
        fields.extend([("width", json!(self.width)), ("height", json!(self.height))]);
        fields.extend([("frame", json!(self.frame)), ("corners", json!(corners))]);
        let lines = fields.iter().map(|(name, value)| format!("  \"{name}\": {value}"));
        format!("{{\n{}\n}}\n", Vec::from_iter(lines).join(",\n"))
    }

    pub(crate) fn rules(&self) -> Rules {
        match self.game {
            Game::Known(sport) => *sport.rules(),
            Game::Custom { size, diameter, mass } => Rules::custom(size, diameter, mass),
        }
    }

    /// The corners in a frame that may have been scaled, running as the court's axes do.
    pub(crate) fn corners_in(&self, sensor: Sensor) -> Result<[Point; 4], Error> {
        let Point { x: width, y: height } = sensor.size;
        let scale = Point::new(width / f64::from(self.width), height / f64::from(self.height));
        let is_same = |stretch: f64| (stretch * scale.x / scale.y - 1.0).abs() < SHAPE_TOLERANCE;
        if !is_same(1.0) && !is_same(sensor.aspect) {
            return Err(fault(format!(
                "it is for a picture of {}x{}, and the video's {width}x{height} has another shape",
                self.width, self.height
            )));
        }
        let [a, b, c, d] = self
            .corners
            .map(|Point { x, y }| Point::new((x + 0.5) * scale.x - 0.5, (y + 0.5) * scale.y - 0.5));
        match is_anticlockwise(&[a, b, c, d]) {
            Some(true) => Ok([a, b, c, d]),
            // A court is its own mirror image.
            Some(false) => Ok([b, a, d, c]),
            None => Err(fault(
                "its corners are crossed or in a line; list them in turn around the court, \
                 starting with both ends of one end line",
            )),
        }
    }
}

fn fault(cause: impl Into<String>) -> Error {
    Error::Calibration(cause.into())
}

/// Bytes of other encodings are replaced, which does no harm to numbers and keywords.
fn decoded(bytes: &[u8]) -> String {
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&Vec::from_iter(bytes.as_chunks().0.iter().copied().map(unit)))
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => wide(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.replace(['\u{feff}', '\u{1a}'], "").replace('\u{2212}', "-")
}

/// With names in lower case.
struct Fields(Map<String, Value>);

impl Fields {
    fn parse(text: &str) -> Result<Self, Error> {
        /// The parser recurses, and a calibration has three levels.
        const MAX_BRACKETS: usize = 200;
        if text.trim().is_empty() {
            return Err(fault("the file is empty"));
        }
        let lenient = |error: serde_json::Error| {
            let text = text.replace(['“', '”', '„'], "\"");
            let is_shallow = text.matches(['[', '{']).count() < MAX_BRACKETS;
            let value = is_shallow.then(|| json5::from_str(&text).ok()).flatten();
            value.ok_or_else(|| fault(format!("it is not JSON: {error}")))
        };
        let Value::Object(fields) = serde_json::from_str(text).or_else(lenient)? else {
            return Err(fault("it must be one JSON object, in braces"));
        };
        Ok(Self(fields.into_iter().map(|(name, v)| (name.trim().to_lowercase(), v)).collect()))
    }

    fn get(&self, name: &str) -> Result<&Value, Error> {
        let value = self.0.get(name).filter(|value| !value.is_null());
        value.ok_or_else(|| fault(format!("it has no \"{name}\"")))
    }

    fn number(&self, name: &str) -> Result<f64, Error> {
        let value = self.get(name)?;
        number(value).ok_or_else(|| fault(format!("\"{name}\" must be a number, not {value}")))
    }

    fn whole(&self, name: &str, most: u64) -> Result<u64, Error> {
        let value = self.number(name)?;
        if value > most as f64 {
            return Err(fault(format!("\"{name}\" must be at most {most}")));
        }
        let is_whole = value >= 0.0 && value.fract() == 0.0;
        let rule = || fault(format!("\"{name}\" must be a whole number from 0 up, not {value}"));
        is_whole.then_some(value as u64).ok_or_else(rule)
    }
}

fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).filter(|n| n.is_finite())
}

fn list<T, const N: usize>(value: &Value, item: fn(&Value) -> Option<T>) -> Option<[T; N]> {
    value.as_array()?.iter().map(item).collect::<Option<Vec<T>>>()?.try_into().ok()
}

fn list_of_numbers(value: &Value) -> Option<[f64; 2]> {
    list(value, number)
}
