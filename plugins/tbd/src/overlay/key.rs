//! Key mode: graphics alone, on a transparent frame with the size and times of the video.

use gst::BufferCopyFlags;
use gst_video::VideoFormat::{Abgr, Argb, Bgra, Rgba};

use crate::copier::Copier;
use crate::video::{self, Video};

/// The caps that the pad opposite to `direction` can have, if that one has `caps`.
pub fn opposite_caps(direction: gst::PadDirection, caps: &gst::Caps) -> gst::Caps {
    let mut shape = caps.clone();
    for structure in shape.make_mut().iter_mut() {
        structure.remove_fields(["format", "colorimetry", "chroma-site"]);
    }
    let formats = match direction {
        gst::PadDirection::Sink => {
            gst_video::VideoCapsBuilder::new().format_list([Bgra, Rgba, Argb, Abgr]).build()
        }
        _ => video::caps(),
    };
    shape.intersect_with_mode(&formats, gst::CapsIntersectMode::First)
}

/// A transparent frame of `video` to stand in for `source`.
pub fn blank(copier: &mut Copier, source: &gst::BufferRef, video: &Video) -> Option<gst::Buffer> {
    let mut buffer = copier.spare(video.info.size())?;
    let blank = buffer.get_mut()?;
    blank.map_writable().ok()?.fill(0);
    source.copy_into(blank, BufferCopyFlags::FLAGS | BufferCopyFlags::TIMESTAMPS, ..).ok()?;
    for timecode in source.iter_meta::<gst_video::VideoTimeCodeMeta>() {
        timecode.transform(blank, &gst::meta::MetaTransformCopy::new(..)).ok()?;
    }
    // A mixer would leave out a gap, and with it the trails that are still fading.
    blank.unset_flags(gst::BufferFlags::GAP);
    Some(buffer)
}
