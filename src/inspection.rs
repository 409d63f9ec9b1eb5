//! The solver's working images, for debug views.

use ndarray::{Array2, Array3};

use crate::Rect;

/// What deblatting made of one window. All images share one scale and are indexed by row, column.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Inspection {
    /// The part of the frame that was solved; it may reach past the frame's border.
    pub window: Rect,
    /// Frame pixels along one side of an image pixel.
    pub scale: f64,
    /// The blur (the paper's H), covering `window`; its sum is about 1.
    pub blur: Array2<f32>,
    /// The object's sRGB colour from 0 to 1, not multiplied by the mask (the paper's F / M).
    /// The last axis is red, green, blue; the object's centre is the middle pixel.
    pub appearance: Array3<f32>,
    /// The object's opacity from 0 to 1 (the paper's M), the size of `appearance`.
    pub mask: Array2<f32>,
}
