//! GStreamer's analytics meta.

use gst_analytics::{
    AnalyticsMetaRefExt, AnalyticsODMtd, AnalyticsRelationMeta, AnalyticsTrackingMtd,
};

use crate::support::run::{Run, SCENE};
use crate::support::*;

#[test]
fn the_ball_is_a_detection_that_another_element_draws() {
    let last = |drawer: &str| {
        let tracked = format!("tbdtestsrc num-buffers=10 {SCENE} ! tbdtrack overlay=false");
        Run::new(&format!("{tracked} ! {drawer} ! video/x-raw ! fakesink name=sink"))
            .output()
            .pop()
            .unwrap()
    };
    let plain = last("identity");
    let meta = plain.meta::<AnalyticsRelationMeta>().unwrap();
    let area = meta.iter::<AnalyticsODMtd>().next().unwrap().location().unwrap();
    assert_eq!([area.x, area.y, area.w, area.h], gsttbd::record(&plain).unwrap().objects[0].bbox);
    let (_, first_seen, last_seen, _) = meta.iter::<AnalyticsTrackingMtd>().next().unwrap().info();
    assert!(Some(last_seen) == plain.pts() && first_seen < last_seen / 2, "{first_seen}");
    assert!(bytes(&last("objectdetectionoverlay")) != bytes(&plain));
}
