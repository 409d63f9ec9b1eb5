//! What can go wrong.

use crate::{FORMAT_VERSION, MAX_FRAME_SIDE, MAX_TEMPLATE_SIDE};

/// Why input was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A frame is empty or larger than [`MAX_FRAME_SIDE`]; holds its width and height.
    #[error("a frame of {0}x{1} px is not supported: each side must be 1 to {MAX_FRAME_SIDE} px")]
    FrameSize(usize, usize),
    /// The planes of a frame do not fit its format.
    #[error("bad frame layout: {0}")]
    FrameLayout(String),
    /// A template is empty or larger than [`MAX_TEMPLATE_SIDE`]; holds its width and height.
    #[error(
        "a template of {0}x{1} px is not supported: each side must be 1 to {MAX_TEMPLATE_SIDE} px"
    )]
    TemplateSize(usize, usize),
    /// A setting is out of range.
    #[error("bad setting: {0}")]
    Setting(String),
    /// Text is not a record.
    #[error("malformed record: {0}")]
    Record(String),
    /// A record was written by a later release.
    #[error("record version {0} is not supported: this release reads version {FORMAT_VERSION}")]
    RecordVersion(u64),
    /// A calibration cannot be read, or does not suit the video.
    #[error("bad calibration: {0}")]
    Calibration(String),
    /// A picture does not show the court that was asked for.
    #[error("{0}")]
    NoCourt(String),
    /// A still and its background differ in size or format.
    #[error("the image and its background differ in size or format")]
    BackgroundMismatch,
    /// A still does not differ from its background.
    #[error("no moving object found: the image does not differ enough from its background")]
    NoObject,
    /// A file of weights is damaged, or is for other networks.
    #[error("bad weights: {0}")]
    Weights(String),
}
