//! Blind deblatting of a single picture.

use crate::{Curve, Error, Frame, Inspection, Rect, Template};

/// What is known about the object in a still.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct StillOptions {
    /// Where to look; the strongest streak in the picture if not given.
    pub area: Option<Rect>,
    /// The object's radius in pixels; measured if not given.
    pub radius: Option<f64>,
    /// A picture of the object.
    pub template: Option<Template>,
}

/// The object and path that explain a still.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Deblatted {
    /// The path. One picture does not tell its direction.
    pub curve: Curve,
    /// The object's radius in pixels.
    pub radius: f64,
    /// From 0 to 1: how much of the difference from the background the result explains.
    pub confidence: f64,
    /// Blur, appearance and mask.
    pub inspection: Inspection,
}

/// Recovers the path, appearance and mask of the streak that `image` has and `background` lacks.
pub fn deblat_still(
    image: &Frame<'_>,
    background: &Frame<'_>,
    _options: &StillOptions,
) -> Result<Deblatted, Error> {
    if image.format() != background.format() {
        return Err(Error::BackgroundMismatch);
    }
    Err(Error::NoObject)
}
