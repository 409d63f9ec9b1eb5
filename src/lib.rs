//! Real-time Tracking by Deblatting.
//!
//! A fast object is a streak in video, and the streak is its path while the shutter was open.
//! A [`Tracker`] takes frames in order and gives one [`Record`] for each, with that path as a
//! [`Curve`].
//!
//! ```
//! use tbd::{Frame, PixelFormat, Plane, Settings, Stamp, Tracker, VideoFormat};
//!
//! let format = VideoFormat::new(PixelFormat::Gray8, 320, 240);
//! let pixels = vec![90; 320 * 240];
//! let mut tracker = Tracker::new(Settings::default())?;
//! let mut results = Vec::new();
//! for number in 0..5 {
//!     let frame = Frame::new(format, &[Plane { data: &pixels, stride: 320 }])?;
//!     results.extend(tracker.track(&frame, Stamp::at_rate(number, 30.0)));
//! }
//! results.extend(tracker.flush());
//! assert_eq!(results.len(), 5);
//! assert!(results[4].record.objects.is_empty());
//! # Ok::<(), tbd::Error>(())
//! ```
#![warn(missing_docs)]

mod analysis;
mod cadence;
mod clock;
mod court;
mod curve;
mod deblat;
mod detect;
mod error;
mod fit;
mod frame;
mod geometry;
mod homography;
mod inspection;
mod interlace;
mod kernels;
mod likelihood;
mod measure;
mod motion;
mod network;
mod notices;
mod pool;
mod record;
mod scene;
mod settings;
mod still;
mod track;
mod tracker;
mod trajectory;
mod turns;
mod world;

pub mod eval;
pub mod play;
pub mod replay;
pub mod synth;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

pub use analysis::{Analysis, Hint};
pub use clock::{Clock, Timestamp};
pub use court::{Calibration, Court, Sport};
pub use curve::{Curve, Piece};
pub use error::Error;
pub use frame::{
    ColourMatrix, FieldOrder, Frame, Importer, MAX_FRAME_SIDE, Picture, PixelFormat, Plane,
    SharedBytes, Stamp, VideoFormat,
};
pub use geometry::{Point, Rect};
pub use homography::Homography;
pub use inspection::Inspection;
pub use likelihood::Weights;
pub use record::{Call, Event, EventKind, FORMAT_VERSION, Object, Record, State, Status, World};
pub use settings::{MAX_LOOKAHEAD, MAX_OBJECTS, MAX_TEMPLATE_SIDE, Settings, Template};
pub use still::{Deblatted, StillOptions, deblat_still};
pub use tracker::Tracker;
pub use world::find_court;
