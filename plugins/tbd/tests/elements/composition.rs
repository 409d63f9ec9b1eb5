//! Graphics that go beside the frame, for a downstream that mixes them in.

use gst::prelude::*;
use gst_video::{VideoFormat, VideoFrameRef, VideoInfo, VideoOverlayCompositionMeta};

use crate::support::clip::{self, Clip, info, with_record};
use crate::support::key::flight;
use crate::support::{bytes, harness, pass};

/// What comes out after an allocation query. Downstream takes `caps`, and may offer to compose.
fn output(
    element: &str,
    (info, caps): (&VideoInfo, &str),
    offers: bool,
    frames: impl IntoIterator<Item = gst::Buffer>,
) -> Vec<gst::Buffer> {
    let mut harness = harness(element, info);
    harness.set_sink_caps_str(caps);
    if offers {
        harness.add_propose_allocation_meta(VideoOverlayCompositionMeta::meta_api(), None);
    }
    let mut query = gst::query::Allocation::new(Some(&info.to_caps().unwrap()), true);
    assert!(harness.srcpad().unwrap().peer_query(&mut query));
    pass(&mut harness, frames)
}

fn is_composed(frame: &gst::Buffer) -> bool {
    frame.meta::<VideoOverlayCompositionMeta>().is_some()
}

#[test]
fn frames_are_copied_and_drawn_on_only_for_a_downstream_that_does_not_compose() {
    let clip = Clip::new(1);
    let frames = Vec::from_iter(clip.frames(0..12));
    let run = |caps, offers| output("tbdtrack", (&clip.info, caps), offers, frames.clone());
    let composed = run("video/x-raw(ANY)", true);
    let memory = |frame: &gst::Buffer| frame.peek_memory(0).as_ptr();
    assert!(composed.iter().map(memory).eq(frames.iter().map(memory)));
    assert!(is_composed(&composed[11]));
    for drawn in [run("video/x-raw(ANY)", false), run("video/x-raw", true)] {
        assert!(!is_composed(&drawn[11]) && bytes(&drawn[11]) != bytes(&frames[11]));
    }
}

#[test]
fn a_composition_shows_what_would_be_drawn_and_keeps_an_earlier_one() {
    crate::support::init();
    // The trail runs out of the frame through a part of a tile.
    let info = info(VideoFormat::Rgbx, 253, 150);
    let grey =
        |n| with_record(clip::frame([90, 90, 90, 255].repeat(info.size() / 4), n), &flight(n));
    let run = |offers, frames| output("tbdoverlay", (&info, "video/x-raw(ANY)"), offers, frames);
    let [drawn, composed] =
        [false, true].map(|offers| run(offers, Vec::from_iter((0..12).map(grey))));
    let composition = |frame: &gst::Buffer| {
        assert_eq!(frame.iter_meta::<VideoOverlayCompositionMeta>().count(), 1);
        frame.meta::<VideoOverlayCompositionMeta>().unwrap().overlay_owned()
    };
    let (own, mut mixed) = (composition(&composed[11]), composed[11].copy_deep().unwrap());
    let mut frame = VideoFrameRef::from_buffer_ref_writable(mixed.make_mut(), &info).unwrap();
    own.blend(&mut frame).unwrap();
    drop(frame);
    let (mixed, drawn) = (bytes(&mixed), bytes(&drawn[11]));
    let colours =
        || mixed.iter().zip(&drawn).enumerate().filter(|(k, _)| k % 4 < 3).map(|(_, pair)| pair);
    assert!(colours().filter(|(_, drawn)| drawn.abs_diff(90) > 30).count() > 500);
    assert!(colours().all(|(mixed, drawn)| mixed.abs_diff(*drawn) <= 3));

    assert_eq!(composition(&run(true, composed)[11]).n_rectangles(), 2 * own.n_rectangles());
}
