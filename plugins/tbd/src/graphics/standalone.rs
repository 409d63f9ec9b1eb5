//! The graphics outside a pipeline.

use gst::prelude::*;
use gst::subclass::prelude::*;
use tbd::Record;

use super::Painter;
use crate::overlay::Overlay;
use crate::video::Video;

/// Draws what `tbdoverlay` would, for a program that has a video's frames and all its records.
///
/// Such a program knows how each flight ends. So a label shows the object's `speed_kmh` as it is given,
/// from the flight's first frame on.
pub struct Graphics {
    overlay: Overlay,
    painter: Painter,
}

impl Graphics {
    /// In the style of a `tbdoverlay`'s properties. `None` for any other element.
    pub fn like(overlay: &gst::Element) -> Option<Self> {
        let mut painter = Painter::default();
        painter.history.has_final_speeds = true;
        Some(Self { overlay: overlay.clone().downcast().ok()?, painter })
    }

    /// Takes the next record, whose frame is not shown.
    pub fn pass_over(&mut self, record: &Record) {
        self.painter.pass_over(record, &self.overlay.imp().style());
    }

    /// Takes the next record, and draws on its frame. The error is the cause.
    pub fn draw(
        &mut self,
        buffer: &mut gst::Buffer,
        caps: &gst::CapsRef,
        record: &Record,
    ) -> Result<(), String> {
        let video = Video::from_caps(caps).ok_or("its format is not one that is drawn on")?;
        video.format.validate().map_err(|cause| cause.to_string())?;
        self.painter.paint(buffer, &video, (record, &[]), (&self.overlay.imp().style(), None))
    }
}
