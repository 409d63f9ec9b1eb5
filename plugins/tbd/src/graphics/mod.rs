//! The graphics that `tbdtrack` and `tbdoverlay` share.
//!
//! Records feed a `history`, and with a sport the `court`'s play. From those,
//! `design` lays out a `drawing`, which is rendered one small
//! `tile` at a time and mixed into the frame by `blend`. Pixels away from a shape are never read.
//! A downstream that can mix them in itself gets the tiles as a `composition`.

mod blend;
mod composition;
mod court;
mod debug_view;
mod design;
mod drawing;
mod history;
mod spline;
mod standalone;
mod style;
mod text;
mod tile;
mod tracer;

use std::borrow::Cow;

use gst_video::VideoFrameRef;
use tbd::{Inspection, Record};

use crate::copier::{self, Copier};
use crate::video::Video;
use composition::Composer;
pub use composition::is_composed_downstream;
use court::Play;
use design::Design;
use drawing::Drawing;
use history::{History, Shutter};
pub use standalone::Graphics;
pub use style::Style;
use text::Lettering;

/// Draws on the frames of one stream, in order.
#[derive(Default)]
pub struct Painter {
    history: History,
    play: Play,
    drawing: Drawing,
    lettering: Lettering,
    copier: Copier,
    composer: Composer,
    /// Whether the graphics go beside the frame, as an overlay composition.
    pub composes: bool,
}

impl Painter {
    /// Drops the trails, as after a seek.
    pub fn forget(&mut self) {
        (self.history, self.play) = Default::default();
    }

    /// Adds `record` to the trails and draws them. The frame is copied only if there is something
    /// to draw and its memory is shared. If the tracked frame had another `aspect`, it is taken to lie
    /// in the middle of this one, between borders.
    pub fn paint(
        &mut self,
        buffer: &mut gst::Buffer,
        video: &Video,
        (record, inspections): (&Record, &[Inspection]),
        look: (&Style, Option<f64>),
    ) -> Result<(), String> {
        let Some((fields, order)) = record.split_fields().zip(video.fields(buffer)) else {
            return self.paint_rows(buffer, (video, None), (record, inspections), look);
        };
        let mut each = fields.iter().zip(order.first_rows());
        each.try_for_each(|(field, row)| {
            self.paint_rows(buffer, (video, Some(row)), (field, inspections), look)
        })
    }

    /// Adds `record` to the trails, and draws nothing.
    pub fn pass_over(&mut self, record: &Record, style: &Style) {
        match record.split_fields() {
            Some(fields) => fields.iter().for_each(|field| drop(self.add(field, style))),
            None => drop(self.add(record, style)),
        }
    }

    /// Adds `record` to the trails, and returns it with the objects that are shown.
    fn add<'a>(&mut self, record: &'a Record, style: &Style) -> Cow<'a, Record> {
        self.play.add(record, Shutter::of(record).closes());
        let mut record = Cow::Borrowed(record);
        if !self.play.shows_balls(style.show, &record) {
            record.to_mut().objects.clear();
        }
        self.history.add(&record, style);
        record
    }

    /// On every other row from the `first_row` of a field, or else on all.
    fn paint_rows(
        &mut self,
        buffer: &mut gst::Buffer,
        (video, first_row): (&Video, Option<usize>),
        (record, inspections): (&Record, &[Inspection]),
        (style, aspect): (&Style, Option<f64>),
    ) -> Result<(), String> {
        let record = &*self.add(record, style);
        if !self.play.shows(style.show) {
            return Ok(());
        }
        self.drawing.start(&video.format);
        let mut design = Design::new(&mut self.drawing, &mut self.lettering, record, style, aspect);
        if style.bounce_marks {
            design.add_flat_marks(&self.play);
        }
        design.add_history(&self.history);
        design.add_shot_speed(&self.play);
        if style.court_plan {
            design.add_plan(&self.play, record);
        }
        if style.debug_view {
            design.add_inspections(inspections);
        }
        if self.drawing.is_empty() {
            return Ok(());
        }
        if self.composes {
            self.drawing.render(&mut self.composer);
            let attached = self.composer.attach(buffer.make_mut(), self.drawing.size);
            return Ok(attached.ok_or("it takes no overlay composition")?);
        }
        video.read(buffer, None, |_| ())?;
        if copier::is_shared(buffer) {
            *buffer = self.copier.copy(buffer).ok_or("there is no memory for a copy of it")?;
        }
        let mut frame = VideoFrameRef::from_buffer_ref_writable(buffer.make_mut(), &video.info)
            .map_err(|_| "its memory cannot be written")?;
        self.drawing.render(&mut blend::Target::new(&mut frame, video, first_row));
        Ok(())
    }
}
