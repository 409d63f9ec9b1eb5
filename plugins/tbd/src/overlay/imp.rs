//! The overlay as GStreamer sees it.

use std::sync::LazyLock;

use gst::subclass::ElementMetadata;
use gst::{FlowError, glib};
use gst_base::prelude::*;
use gst_base::subclass::BaseTransformMode;
use gst_base::subclass::base_transform::GenerateOutputSuccess;
use gst_base::subclass::prelude::*;
use parking_lot::Mutex;

use super::key;
use crate::copier::Copier;
use crate::graphics::{self, Painter, Style};
use crate::meta;
use crate::property::Mutable::{Playing, Stopped};
use crate::property::Table;
use crate::video::{self, Video};

pub struct Overlay {
    properties: Mutex<Properties>,
    stream: Mutex<Stream>,
}

#[derive(Default)]
struct Properties {
    key: bool,
    overlay: bool,
    style: Style,
}

#[derive(Default)]
struct Stream {
    /// As it leaves.
    video: Option<Video>,
    /// As it was when the caps were agreed.
    is_key: bool,
    painter: Painter,
    blanks: Copier,
}

static TABLE: LazyLock<Table<Properties>> = LazyLock::new(|| {
    let key = Stopped.flag("key", false, "Give the graphics alone, on transparency");
    let overlay =
        Playing.flag("overlay", true, "Draw; if false, the video is clean and a key is blank");
    Table::<Properties>::new()
        .with(|p| &mut p.key, key)
        .with(|p| &mut p.overlay, overlay)
        .including(|p| &mut p.style, Style::table())
});

#[glib::object_subclass]
impl ObjectSubclass for Overlay {
    const NAME: &'static str = "GstTbdOverlay";
    type Type = super::Overlay;
    type ParentType = gst_base::BaseTransform;

    fn new() -> Self {
        Self { properties: Mutex::new(TABLE.defaults()), stream: Mutex::default() }
    }
}

impl ObjectImpl for Overlay {
    fn properties() -> &'static [glib::ParamSpec] {
        TABLE.specs()
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        TABLE.set(&mut self.properties.lock(), spec, value);
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        TABLE.get(&mut self.properties.lock(), spec).expect("every property is in the table")
    }
}

impl GstObjectImpl for Overlay {}

impl ElementImpl for Overlay {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            let about = "Draws trails, speeds and bounces from the records of tbdtrack";
            ElementMetadata::new("Trail overlay", "Filter/Editor/Video", about, crate::AUTHOR)
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            [gst::PadDirection::Sink, gst::PadDirection::Src]
                .map(|direction| video::pad_template(direction, &video::caps()))
        });
        &*TEMPLATES
    }
}

impl BaseTransformImpl for Overlay {
    const MODE: BaseTransformMode = BaseTransformMode::AlwaysInPlace;
    const PASSTHROUGH_ON_SAME_CAPS: bool = false;
    const TRANSFORM_IP_ON_PASSTHROUGH: bool = false;

    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        *self.stream.lock() = Stream::default();
        Ok(())
    }

    fn transform_caps(
        &self,
        direction: gst::PadDirection,
        caps: &gst::Caps,
        filter: Option<&gst::Caps>,
    ) -> Option<gst::Caps> {
        let caps = if self.is_key() { key::opposite_caps(direction, caps) } else { caps.clone() };
        let filtered = filter.map(|f| f.intersect_with_mode(&caps, gst::CapsIntersectMode::First));
        Some(filtered.unwrap_or(caps))
    }

    fn set_caps(&self, _: &gst::Caps, leaving: &gst::Caps) -> Result<(), gst::LoggableError> {
        let video = Video::from_caps(leaving);
        let video = video.ok_or_else(|| gst::loggable_error!(gst::CAT_RUST, "Unusable caps"))?;
        if let Err(cause) = video.format.validate() {
            self.refuse(&cause.to_string());
            return Err(gst::loggable_error!(gst::CAT_RUST, "{cause}"));
        }
        let (is_key, mut stream) = (self.is_key(), self.stream.lock());
        (stream.video, stream.is_key) = (Some(video), is_key);
        Ok(())
    }

    fn propose_allocation(
        &self,
        decided: Option<&gst::query::Allocation>,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        if self.is_key() {
            // The video's pixels are never read, so any layout will do.
            query.add_allocation_meta::<gst_video::VideoMeta>(None);
            return Ok(());
        }
        self.parent_propose_allocation(decided, query)?;
        video::decline_cropping(query);
        let composes = graphics::is_composed_downstream(query, self.obj().src_pad());
        self.stream.lock().painter.composes = composes;
        Ok(())
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        if event.type_() == gst::EventType::FlushStop {
            self.stream.lock().painter.forget();
        }
        self.parent_sink_event(event)
    }

    /// In place of a transform, for which the base class would copy even a frame with no graphics.
    fn generate_output(&self) -> Result<GenerateOutputSuccess, FlowError> {
        let Some(buffer) = self.take_queued_buffer() else {
            return Ok(GenerateOutputSuccess::NoOutput);
        };
        let Properties { overlay, style, .. } = *self.properties.lock();
        let drawn = self.stream.lock().draw(buffer, &style, overlay);
        drawn.map(GenerateOutputSuccess::Buffer).map_err(|cause| {
            self.refuse(&cause);
            FlowError::Error
        })
    }
}

impl Overlay {
    pub(crate) fn style(&self) -> Style {
        self.properties.lock().style
    }

    fn is_key(&self) -> bool {
        self.properties.lock().key
    }

    fn refuse(&self, cause: &str) {
        gst::element_imp_error!(
            self,
            gst::StreamError::Format,
            ("Could not draw on a frame: {cause}")
        );
    }
}

impl Stream {
    fn draw(
        &mut self,
        buffer: gst::Buffer,
        style: &Style,
        draws: bool,
    ) -> Result<gst::Buffer, String> {
        let video = self.video.as_ref().ok_or("it came before any caps")?;
        let (record, inspections) = (meta::record(&buffer), meta::inspections(&buffer));
        let aspect = meta::tracked_aspect(&buffer);
        let mut buffer = match self.is_key {
            true => key::blank(&mut self.blanks, &buffer, video).ok_or("there is no memory")?,
            false => buffer,
        };
        match record {
            Some(record) if draws => {
                self.painter.paint(&mut buffer, video, (&record, &inspections), (style, aspect))?
            }
            Some(record) => self.painter.pass_over(&record, style),
            None => (),
        }
        Ok(buffer)
    }
}
