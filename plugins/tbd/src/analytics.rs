//! Objects in GStreamer's own analytics meta, for elements that know nothing of records.

use std::collections::VecDeque;

use gst::ClockTime;
use gst_analytics::{
    AnalyticsMetaRefExt, AnalyticsRelationMeta, AnalyticsRelationMetaODExt,
    AnalyticsRelationMetaTrackingExt, AnalyticsTrackingMtd, RelTypes,
};
use tbd::{Object, Record};

const LABEL: &str = "ball";
/// An older track does not come back.
const MOST_TRACKS: usize = 256;

/// The latest tracks, each with the time at which it was first seen.
#[derive(Default)]
pub struct Tracks(VecDeque<(u64, ClockTime)>);

impl Tracks {
    pub fn attach(&mut self, buffer: &mut gst::BufferRef, record: &Record) {
        let now = buffer.pts().unwrap_or_default();
        for object in &record.objects {
            let own = self.0.iter().position(|(id, _)| *id == object.id);
            let first_seen =
                own.and_then(|index| self.0.remove(index)).map_or(now, |(_, time)| time.min(now));
            self.0.truncate(MOST_TRACKS);
            self.0.push_front((object.id, first_seen));
            // It fails only for want of memory, and the record still has the object.
            let _ = attach(buffer, (object, record), [first_seen, now]);
        }
    }
}

/// A detection, related to its track.
fn attach(
    buffer: &mut gst::BufferRef,
    (object, record): (&Object, &Record),
    [first_seen, now]: [ClockTime; 2],
) -> Result<(), gst::glib::BoolError> {
    let mut meta = match buffer.meta_mut::<AnalyticsRelationMeta>() {
        Some(earlier) => earlier,
        None => AnalyticsRelationMeta::add(buffer),
    };
    let [x, y, width, height] = crate::meta::area_of(object, record).map(|pixels| pixels as i32);
    let label = gst::glib::Quark::from_str(LABEL);
    let detection = meta.add_od_mtd(label, x, y, width, height, object.confidence as f32)?.id();
    let track = meta.add_tracking_mtd(object.id, first_seen)?.id();
    meta.mtd_mut::<AnalyticsTrackingMtd>(track)
        .map(|mut track| track.update_last_seen(now))
        .transpose()?;
    meta.set_relation(RelTypes::RELATE_TO, detection, track)
}
