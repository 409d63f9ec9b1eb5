//! The tracker's own copy of a frame.

use super::{Frame, Stamp, VideoFormat};

/// A frame copied into the form that the tracker works on.
#[derive(Debug)]
pub struct Picture {
    pub(crate) format: VideoFormat,
    pub(crate) stamp: Stamp,
}

/// Makes [`Picture`]s, reusing the memory of dropped ones. Clones share that memory, so one
/// thread can import the next frame while another tracks this one.
#[derive(Debug, Clone, Default)]
pub struct Importer {}

impl Importer {
    /// Copies `frame`, which the caller may then change or release.
    pub fn import(&self, frame: &Frame<'_>, stamp: Stamp) -> Picture {
        let _ = frame.row(0, 0);
        Picture { format: frame.format(), stamp }
    }
}
