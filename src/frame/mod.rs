//! Borrowed video planes in; the tracker's own pictures and linear-light windows out.

pub(crate) mod colour;
pub(crate) mod fields;
mod format;
mod mosaic;
mod picture;
mod plane;
mod pyramid;
mod unpack;
mod window;

pub use format::{
    ColourMatrix, FieldOrder, Frame, MAX_FRAME_SIDE, PixelFormat, Plane, Stamp, VideoFormat,
};
pub use picture::{Importer, Picture};
pub(crate) use plane::BytePlane;
pub use plane::SharedBytes;
pub(crate) use window::{CellPoint, Grid, Means, Noise, Window};
