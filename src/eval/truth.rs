//! Where the objects really were, and the JSON Lines form of that.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer};

use crate::{Hint, Point};

/// One real object in one frame.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct TrueObject {
    /// The same in every frame that shows this object.
    pub id: u64,
    /// In pixels.
    pub radius: f64,
    /// The centre in the middle of equal parts of the exposure. One point gives no TIoU.
    pub points: Vec<Point>,
    /// A curve that passes closer than this, in pixels, is a hit; two radii if not given.
    pub tolerance: Option<f64>,
    /// Finding it and missing it both count for nothing.
    pub ignore: bool,
}

impl TrueObject {
    /// An object that counts, with the default tolerance.
    pub fn new(id: u64, radius: f64, points: Vec<Point>) -> Self {
        Self { id, radius, points, tolerance: None, ignore: false }
    }
}

/// The real objects of each scored frame. A frame that was never inserted is not scored.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Truth {
    frames: BTreeMap<u64, Vec<TrueObject>>,
}

/// Why text is not truth.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: malformed truth: {cause}")]
#[non_exhaustive]
pub struct TruthError {
    /// The line at fault, from 1.
    pub line: usize,
    /// What is wrong with it.
    pub cause: String,
}

impl Truth {
    /// Reads one line for each scored frame, such as
    /// `{"frame": 7, "objects": [{"id": 0, "radius": 16.2, "points": [[310, 283]]}]}`.
    pub fn from_json_lines(text: &str) -> Result<Self, TruthError> {
        let mut truth = Self::default();
        let lines = text.trim_start_matches('\u{feff}').lines().zip(1..);
        for (text, line) in lines.filter(|(text, _)| !text.trim().is_empty()) {
            let (frame, objects) = parse_line(text).map_err(|cause| TruthError { line, cause })?;
            if truth.insert(frame, objects).is_some() {
                return Err(TruthError { line, cause: format!("frame {frame} is listed twice") });
            }
        }
        Ok(truth)
    }

    /// Makes `frame` a scored frame, and returns the objects that it had before.
    pub fn insert(&mut self, frame: u64, objects: Vec<TrueObject>) -> Option<Vec<TrueObject>> {
        self.frames.insert(frame, objects)
    }

    /// Each scored frame's number and objects, in order.
    pub fn frames(&self) -> impl DoubleEndedIterator<Item = (u64, &[TrueObject])> {
        self.frames.iter().map(|(frame, objects)| (*frame, objects.as_slice()))
    }

    /// The most objects that any one frame has.
    pub fn most_objects(&self) -> usize {
        self.frames.values().map(Vec::len).max().unwrap_or(0)
    }

    /// What the oracle tells [`Tracker::push_with_oracle`](crate::Tracker::push_with_oracle).
    pub fn hints(&self, frame: u64) -> Vec<Hint> {
        let objects = self.frames.get(&frame).into_iter().flatten();
        objects.map(|o| Hint { points: o.points.clone(), radius: o.radius }).collect()
    }
}

impl FromIterator<(u64, Vec<TrueObject>)> for Truth {
    fn from_iter<I: IntoIterator<Item = (u64, Vec<TrueObject>)>>(frames: I) -> Self {
        Self { frames: frames.into_iter().collect() }
    }
}

#[derive(Deserialize)]
struct FrameLine {
    #[serde(deserialize_with = "whole")]
    frame: u64,
    objects: Vec<ObjectLine>,
}

#[derive(Deserialize)]
struct ObjectLine {
    #[serde(deserialize_with = "whole")]
    id: u64,
    radius: f64,
    points: Vec<[f64; 2]>,
    tolerance: Option<f64>,
    #[serde(default)]
    ignore: bool,
}

/// Data frames and numerical tools write 7 as `7.0`.
fn whole<'de, D: Deserializer<'de>>(text: D) -> Result<u64, D::Error> {
    let number = serde_json::Number::deserialize(text)?;
    let rounded = number.as_f64().map(|value| value as u64);
    let exact = number.as_u64().or(rounded.filter(|whole| Some(*whole as f64) == number.as_f64()));
    exact.ok_or_else(|| serde::de::Error::custom(format!("{number} is not a count")))
}

fn parse_line(text: &str) -> Result<(u64, Vec<TrueObject>), String> {
    if text.trim_start().starts_with('[') {
        return Err("expected one object on each line, not an array".to_owned());
    }
    let FrameLine { frame, objects } = serde_json::from_str(text).map_err(|error| {
        // The parser sees one line at a time, so its own line number would mislead.
        error.to_string().replace(" at line 1 column ", " at column ")
    })?;
    let checked =
        objects.into_iter().map(|ObjectLine { id, radius, points, tolerance, ignore }| {
            if points.is_empty() {
                return Err(format!("object {id} has no points"));
            }
            if radius <= 0.0 || tolerance.is_some_and(|tolerance| tolerance <= 0.0) {
                return Err(format!("the radius and tolerance of object {id} must be above 0"));
            }
            let points = points.into_iter().map(|[x, y]| Point::new(x, y)).collect();
            Ok(TrueObject { id, radius, points, tolerance, ignore })
        });
    Ok((frame, checked.collect::<Result<_, _>>()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    const BALL: &str = r#"{"id":4,"radius":3,"points":[[1,2]],"tolerance":9,"ignore":true}"#;

    #[test]
    fn reads_every_field_past_a_byte_order_mark_and_blank_lines() {
        let text = format!("\u{feff}{{\"frame\":7.0,\"objects\":[{BALL}]}}\r\n\r\n");
        let truth = Truth::from_json_lines(&text).unwrap();
        let points = vec![Point::new(1.0, 2.0)];
        let hint = Hint { points: points.clone(), radius: 3.0 };
        let ball = TrueObject { id: 4, radius: 3.0, points, tolerance: Some(9.0), ignore: true };
        assert_eq!(truth, Truth::from_iter([(7, vec![ball])]));
        assert_eq!(truth.hints(7), [hint]);
        assert_eq!(truth.hints(8), []);
    }

    #[test]
    fn faults_name_their_line_and_cause() {
        let cases = [
            (r#"{"frame":0,"objects":[]}"#, "frame 0 is listed twice"),
            (r#"{"frame":1.5,"objects":[]}"#, "1.5 is not a count"),
            ("[", "not an array"),
            (r#"{"frame":1}"#, "missing field `objects` at column 11"),
            (r#"{"frame":1,"objects":[{"id":0,"radius":3,"points":[]}]}"#, "no points"),
            (r#"{"frame":1,"objects":[{"id":0,"radius":0,"points":[[1,2]]}]}"#, "above 0"),
        ];
        for (line, cause) in cases {
            let text = format!("{{\"frame\":0,\"objects\":[]}}\n\n{line}");
            let error = Truth::from_json_lines(&text).unwrap_err();
            assert_eq!(error.line, 3);
            assert!(error.cause.contains(cause), "{error}");
        }
    }
}
