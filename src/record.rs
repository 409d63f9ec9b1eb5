//! The result for one frame, and its JSON form.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Court, Curve, Error, FieldOrder, Homography, Point, Rect, Stamp};

/// The `version` of the records that this release writes.
pub const FORMAT_VERSION: u32 = 1;

/// What was found in one frame.
///
/// ```
/// use tbd::{Record, Stamp, State};
///
/// let record = Record::new(Stamp::at_rate(3, 25.0), 640, 480, State::Skipped);
/// assert_eq!(Record::from_json(&record.to_json())?, record);
/// # Ok::<(), tbd::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// The format's version, [`FORMAT_VERSION`].
    pub version: u32,
    /// The frame's number, from 0.
    pub frame: u64,
    /// Presentation time, if the frame had one.
    pub pts_ns: Option<u64>,
    /// The frame period, if known.
    pub duration_ns: Option<u64>,
    /// The frame's SMPTE timecode, as `10:00:00:00`, or `10:00:00;00` with dropped frames.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timecode: Option<String>,
    /// The frame's time of day, in nanoseconds since 1970.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub utc_ns: Option<u64>,
    /// Width of the frame that the coordinates refer to.
    pub width: u32,
    /// Height of that frame.
    pub height: u32,
    /// How the frame was treated.
    pub state: State,
    /// Share of the frame period for which the shutter is open, once known. Where pictures repeat it
    /// can be more than 1.
    pub exposure: Option<f64>,
    /// If the frame was tracked as two fields. Its curves then run from the first field's shutter
    /// opening to the second's closing, and `exposure` is that span's share.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fields: Option<FieldOrder>,
    /// From the frame before to this one, at mid-exposure. `None` if the camera stood still or was
    /// not followed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub camera: Option<Homography>,
    /// With a sport or a calibration, while the court is in view.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub court: Option<Court>,
    /// With a sport, the rally's number, from 1, while the ball is in play.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rally: Option<u32>,
    /// The objects, the most convincing first.
    pub objects: Vec<Object>,
}

/// How a frame was treated.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum State {
    /// Searched for objects.
    Analysed,
    /// The background is not known yet.
    WarmingUp,
    /// The picture repeats the one before, and so do the objects.
    Repeat,
    /// The first frame of another shot.
    Cut,
    /// A live pipeline had no time for it.
    Skipped,
}

/// One tracked object in one frame.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Object {
    /// The same in every frame of a track.
    pub id: u64,
    /// Whether it was seen in this frame.
    pub status: Status,
    /// From 0 to 1; higher is more likely right.
    pub confidence: f64,
    /// In pixels.
    pub radius: f64,
    /// x, y, width and height around the swept object.
    pub bbox: [i32; 4],
    /// Mean speed during the exposure, if the frames have times.
    pub speed_px_s: Option<f64>,
    /// With a sport or a calibration, the true speed if it is known well. Otherwise the speed against
    /// the scene and across the line of sight, if the scale is known.
    pub speed_kmh: Option<f64>,
    /// Where it is over the court, if that is known well.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub world: Option<World>,
    /// The path of the centre.
    pub curve: Curve,
    /// Bounces and hits in or next to this exposure.
    #[serde(default)]
    pub events: Vec<Event>,
}

/// An object at mid-exposure, in the axes of the record's [`Court`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct World {
    /// In metres.
    pub position: [f64; 3],
    /// In metres a second.
    pub velocity: [f64; 3],
    /// The standard deviation of each coordinate of the position.
    #[serde(default)]
    pub position_error: [f64; 3],
    /// The same for the velocity.
    #[serde(default)]
    pub velocity_error: [f64; 3],
}

/// Where an object's curve comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// Found in this frame.
    Measured,
    /// Bridged from other frames.
    Predicted,
}

/// A sudden change of velocity.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    pub kind: EventKind,
    /// When, in the curve's time; outside 0..1 if the shutter was closed.
    pub t: f64,
    /// The centre's x at that time.
    pub x: f64,
    /// The centre's y at that time.
    pub y: f64,
    /// The centre in the axes of the record's [`Court`], if that is known well.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub world: Option<[f64; 3]>,
    /// The standard deviation of each of those coordinates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub world_error: Option<[f64; 3]>,
    /// For a hit, the true speed at which the ball leaves.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub speed_kmh: Option<f64>,
    /// Whether it is the hit that starts a rally.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub serve: bool,
    /// For a bounce that the rules judge, on which side of the lines it is. A dead ball has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub call: Option<Call>,
}

/// Where a bounce lies.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Call {
    /// On the court or the table.
    In,
    /// Off it.
    Out,
    /// Within its own error of the boundary.
    Close,
}

/// The kinds of [`Event`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum EventKind {
    /// The object rebounded from the ground or a wall.
    Bounce,
    /// The object was struck.
    Hit,
}

impl Record {
    /// A record with no objects.
    pub fn new(stamp: Stamp, width: u32, height: u32, state: State) -> Self {
        Self {
            version: FORMAT_VERSION,
            frame: stamp.frame,
            pts_ns: stamp.pts_ns,
            duration_ns: stamp.duration_ns,
            width,
            height,
            state,
            timecode: None,
            utc_ns: None,
            exposure: None,
            fields: None,
            camera: None,
            court: None,
            rally: None,
            objects: Vec::new(),
        }
    }

    /// The seconds at the curve's time `t`. An unknown exposure is taken to fill the frame period.
    pub fn seconds_at(&self, t: f64) -> Option<f64> {
        let open_ns = self.duration_ns.unwrap_or(0) as f64 * self.exposure.unwrap_or(1.0);
        Some((self.pts_ns? as f64 + t * open_ns) / 1e9)
    }

    /// Its objects, unless it is a repeat: those must not count twice.
    pub fn new_objects(&self) -> &[Object] {
        if self.state == State::Repeat { &[] } else { &self.objects }
    }

    /// Where the part of the scene that is at `point` at the curve's time `t` lies at mid-exposure.
    /// The `camera` of later records carries that place on.
    pub fn at_mid_exposure(&self, point: Point, t: f64) -> Point {
        let before = self.camera.and_then(|camera| camera.inverse().apply(point));
        before.map_or(point, |before| {
            point - (point - before) * ((t - 0.5) * self.exposure.unwrap_or(1.0))
        })
    }

    /// The way back from [`at_mid_exposure`](Self::at_mid_exposure).
    pub(crate) fn in_exposure(&self, place: Point, t: f64) -> Point {
        (0..8).fold(place, |point, _| point + (place - self.at_mid_exposure(point, t)))
    }

    /// Fills in the record of a frame that was not worked on from the last one that was.
    pub(crate) fn carry_over(&mut self, shown: &Self) {
        self.exposure = shown.exposure;
        if self.state == State::Repeat {
            // An event happens once, however often its picture is shown.
            let again = |object: &Object| Object { events: Vec::new(), ..object.clone() };
            self.objects = shown.objects.iter().map(again).collect();
            self.court.clone_from(&shown.court);
        }
    }

    /// Takes out all that is in metres. Returns whether there was any.
    pub(crate) fn withhold_figures(&mut self) -> bool {
        let has_any =
            self.objects.iter().any(|object| object.speed_kmh.is_some() || object.world.is_some());
        for object in &mut self.objects {
            (object.speed_kmh, object.world) = (None, None);
            object
                .events
                .iter_mut()
                .for_each(|event| *event = Event::new(event.kind, event.t, event.x, event.y));
        }
        has_any
    }

    /// One line of JSON, without the line end.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a record holds only numbers and names")
    }

    /// Reads one line of JSON. Unknown fields are ignored, and a whole number may be written as `1.0`.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let malformed = |error: serde_json::Error| Error::Record(error.to_string());
        let strict = serde_json::from_str::<Self>(text);
        if strict.as_ref().is_ok_and(|record| record.version == FORMAT_VERSION) {
            return strict.map_err(malformed);
        }
        let mut value: Value = serde_json::from_str(text).map_err(malformed)?;
        mend_whole_numbers(&mut value);
        match value.get("version").and_then(Value::as_u64) {
            Some(version) if version != u64::from(FORMAT_VERSION) => {
                Err(Error::RecordVersion(version))
            }
            _ => serde_json::from_value(value).map_err(malformed),
        }
    }
}

/// Data frames and numerical tools write every number as a fraction.
fn mend_whole_numbers(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(mend_whole_numbers),
        Value::Object(fields) => fields.values_mut().for_each(mend_whole_numbers),
        Value::Number(number) if number.is_f64() => {
            let whole = number.as_f64().filter(|n| n.fract() == 0.0 && n.abs() < i64::MAX as f64);
            *number = whole.map_or(number.clone(), |whole| (whole as i64).into());
        }
        _ => (),
    }
}

impl Object {
    /// A measured object of full confidence, with no speed and no events.
    pub fn new(id: u64, radius: f64, curve: Curve) -> Self {
        Self {
            id,
            status: Status::Measured,
            confidence: 1.0,
            radius,
            bbox: swept_box(&curve, radius),
            speed_px_s: None,
            speed_kmh: None,
            world: None,
            curve,
            events: Vec::new(),
        }
    }
}

impl Event {
    /// An event at the curve's time `t`.
    pub fn new(kind: EventKind, t: f64, x: f64, y: f64) -> Self {
        Self {
            kind,
            t,
            x,
            y,
            world: None,
            world_error: None,
            speed_kmh: None,
            serve: false,
            call: None,
        }
    }
}

fn swept_box(curve: &Curve, radius: f64) -> [i32; 4] {
    let ends = curve.pieces().iter().flat_map(|piece| piece.t);
    let Rect { x, y, width, height } =
        Rect::around(curve.samples(16).chain(ends.map(|t| curve.at(t))), radius);
    [x, y, width as i32, height as i32]
}
