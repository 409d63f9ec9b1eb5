//! Records on buffers and on the bus.

use std::sync::Arc;

use gst::glib;
use gst::meta::CustomMeta;
use gst_video::VideoRegionOfInterestMeta;
use tbd::{Inspection, Object, Record};

const META_NAME: &str = "TbdRecordMeta";
/// Apart from the record, as it cannot be serialised.
const VIEW_META_NAME: &str = "TbdDebugViewMeta";
const MESSAGE_NAME: &str = "tbd-record";
const JSON_FIELD: &str = "json";
const ASPECT_FIELD: &str = "display-aspect";
const INSPECTIONS_FIELD: &str = "inspections";
const REGION_TYPE: &str = "tbd-object";

/// Opaque to other programs: it only carries the debug view to `tbdoverlay`.
#[derive(Clone, glib::Boxed)]
#[boxed_type(name = "GstTbdInspections")]
struct Inspections(Arc<[Inspection]>);

pub(crate) fn register() {
    for name in
        [META_NAME, VIEW_META_NAME].into_iter().filter(|name| !CustomMeta::is_registered(name))
    {
        // With no tags, converters, scalers and encoders all pass it on.
        CustomMeta::register(name, &[]);
    }
}

/// The record that `tbdtrack` attached to `buffer`, if any.
///
/// Its coordinates are those of the frame that was tracked, whose size it names.
pub fn record(buffer: &gst::BufferRef) -> Option<Record> {
    let meta = CustomMeta::from_buffer(buffer, META_NAME).ok()?;
    Record::from_json(meta.structure().get(JSON_FIELD).ok()?).ok()
}

/// The width over the height of the frame that was tracked, as it is shown.
pub(crate) fn tracked_aspect(buffer: &gst::BufferRef) -> Option<f64> {
    CustomMeta::from_buffer(buffer, META_NAME).ok()?.structure().get(ASPECT_FIELD).ok()
}

pub(crate) fn inspections(buffer: &gst::BufferRef) -> Arc<[Inspection]> {
    let meta = CustomMeta::from_buffer(buffer, VIEW_META_NAME).ok();
    let carried = meta.and_then(|meta| meta.structure().get(INSPECTIONS_FIELD).ok());
    carried.map_or_else(Arc::default, |Inspections(inspections)| inspections)
}

/// Attaches `record`, whose text is `json`, in place of any from a tracker further upstream.
pub(crate) fn attach(
    buffer: &mut gst::BufferRef,
    record: &Record,
    (json, pixel_aspect): (&str, f64),
    inspections: Vec<Inspection>,
) {
    remove(buffer);
    let mut meta = CustomMeta::add(buffer, META_NAME).expect("the plugin registers its meta");
    meta.mut_structure().set(JSON_FIELD, json);
    meta.mut_structure()
        .set(ASPECT_FIELD, pixel_aspect * f64::from(record.width) / f64::from(record.height));
    if !inspections.is_empty() {
        let mut meta =
            CustomMeta::add(buffer, VIEW_META_NAME).expect("the plugin registers its meta");
        meta.mut_structure().set(INSPECTIONS_FIELD, Inspections(inspections.into()));
    }
    for object in &record.objects {
        attach_region(buffer, record, object);
    }
}

fn remove(buffer: &mut gst::BufferRef) {
    use gst::buffer::BufferMetaForeachAction::{Keep, Remove};

    let Ok(earlier) = CustomMeta::from_mut_buffer(buffer, META_NAME) else { return };
    // A locked meta stays, and there is nothing to be done about it.
    let _ = earlier.remove();
    let _ = CustomMeta::from_mut_buffer(buffer, VIEW_META_NAME).and_then(|view| view.remove());
    buffer.foreach_meta_mut(|mut meta| {
        let region = meta.downcast_ref::<VideoRegionOfInterestMeta>();
        let is_ours = region.is_some_and(|region| region.roi_type() == REGION_TYPE);
        std::ops::ControlFlow::Continue(if is_ours { Remove } else { Keep })
    });
}

/// The object's x, y, width and height, within the frame.
pub(crate) fn area_of(object: &Object, record: &Record) -> [u32; 4] {
    let clip = |start: i32, length: i32, side: u32| {
        let within = |value: i32| u32::try_from(value).unwrap_or(0).min(side);
        (within(start), within(start.saturating_add(length)).saturating_sub(within(start)))
    };
    let [x, y, width, height] = object.bbox;
    let ((x, width), (y, height)) = (clip(x, width, record.width), clip(y, height, record.height));
    [x, y, width, height]
}

fn attach_region(buffer: &mut gst::BufferRef, record: &Record, object: &Object) {
    let mut region =
        VideoRegionOfInterestMeta::add(buffer, REGION_TYPE, area_of(object, record).into());
    region.set_id(object.id as i32);
    region.add_param(
        gst::Structure::builder(REGION_TYPE)
            .field("id", object.id)
            .field("confidence", object.confidence)
            .field("radius", object.radius)
            .build(),
    );
}

pub(crate) fn message(source: &gst::Element, json: &str) -> gst::Message {
    let structure = gst::Structure::builder(MESSAGE_NAME).field(JSON_FIELD, json).build();
    gst::message::Element::builder(structure).src(source).build()
}
