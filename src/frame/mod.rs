//! Borrowed video planes in, the tracker's own pictures out.

mod format;
mod picture;

pub use format::{ColourMatrix, Frame, MAX_FRAME_SIDE, PixelFormat, Plane, Stamp, VideoFormat};
pub use picture::{Importer, Picture};
