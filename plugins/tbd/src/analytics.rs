//! Objects in GStreamer's own analytics meta, for elements that know nothing of records.

use gst_analytics::{
    AnalyticsMetaRefExt, AnalyticsRelationMeta, AnalyticsRelationMetaODExt,
    AnalyticsRelationMetaTrackingExt, RelTypes,
};
use tbd::Object;

const LABEL: &str = "ball";

/// A detection in `area`, which is x, y, width and height, related to its track.
pub fn attach(
    buffer: &mut gst::BufferRef,
    object: &Object,
    area: [u32; 4],
) -> Result<(), gst::glib::BoolError> {
    let now = buffer.pts().unwrap_or_default();
    let mut meta = match buffer.meta_mut::<AnalyticsRelationMeta>() {
        Some(earlier) => earlier,
        None => AnalyticsRelationMeta::add(buffer),
    };
    let [x, y, width, height] = area.map(|pixels| pixels as i32);
    let label = gst::glib::Quark::from_str(LABEL);
    let detection = meta.add_od_mtd(label, x, y, width, height, object.confidence as f32)?.id();
    let track = meta.add_tracking_mtd(object.id, now)?.id();
    meta.set_relation(RelTypes::RELATE_TO, detection, track)
}
