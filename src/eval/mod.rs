//! Scoring records against truth: the paper's trajectory IoU, recall and precision.
//!
//! ```
//! use tbd::eval::{Truth, score};
//! use tbd::{Curve, Object, Point, Record, Stamp, State};
//!
//! let line = r#"{"frame": 2, "objects": [{"id": 0, "radius": 5, "points": [[15, 0], [45, 0]]}]}"#;
//! let truth = Truth::from_json_lines(line)?;
//! let mut record = Record::new(Stamp::at_rate(2, 30.0), 640, 480, State::Analysed);
//! let curve = Curve::line(Point::new(0.0, 0.0), Point::new(60.0, 0.0));
//! record.objects.push(Object::new(1, 5.0, curve));
//!
//! let score = score(&truth, [&record]);
//! assert_eq!(score.recall, Some(1.0));
//! assert!(score.tiou.unwrap() > 0.999);
//! # Ok::<(), tbd::eval::TruthError>(())
//! ```

mod overlap;
mod score;
mod truth;

pub use score::{Score, WARM_UP_FRAMES, score};
pub use truth::{TrueObject, Truth, TruthError};
