//! Graphics as an overlay composition, for a downstream that mixes them in itself. The frame is then
//! neither copied nor changed.

use gst::prelude::*;
use gst_video::{
    VideoFormat, VideoFrameFlags, VideoMeta, VideoOverlayComposition, VideoOverlayCompositionMeta,
    VideoOverlayFormatFlags, VideoOverlayRectangle, VideoTransferFunction,
};

use super::drawing::Surface;
use super::tile::{AREA, SIDE, Tile};
use crate::video::Video;

/// The tiles in a block of so many pixels a side share a rectangle. One for a whole trail would be
/// most of the frame, and one for each tile would be a thousand textures.
const BLOCK: usize = 128;

/// GStreamer's overlays are ARGB words, in the machine's order of bytes.
const FORMAT: VideoFormat =
    if cfg!(target_endian = "little") { VideoFormat::Bgra } else { VideoFormat::Argb };

/// Whether the peer of `pad`, which has answered `query`, will mix a composition in.
pub fn is_composed_downstream(query: &gst::query::Allocation, pad: &gst::Pad) -> bool {
    use VideoTransferFunction::{AribStdB67, Smpte2084};
    let is_offered = query.find_allocation_meta::<VideoOverlayCompositionMeta>().is_some();
    let Some(caps) = query.get().0.filter(|_| is_offered) else { return false };
    // A composition has no fields, and no level for white in high dynamic range.
    let is_plain = |Video { info, .. }: Video| {
        !info.is_interlaced() && !matches!(info.colorimetry().transfer(), Smpte2084 | AribStdB67)
    };
    // A scaler passes the offer on, and would leave the rectangles at the old size.
    let mut with_overlay = caps.to_owned();
    with_overlay.make_mut().set_features_simple(Some(gst::CapsFeatures::new([
        gst::CAPS_FEATURE_MEMORY_SYSTEM_MEMORY,
        gst_video::CAPS_FEATURE_META_GST_VIDEO_OVERLAY_COMPOSITION,
    ])));
    Video::from_caps(caps).is_some_and(is_plain)
        && !pad.peer_query_caps(Some(&with_overlay)).is_empty()
}

/// Rendered tiles, each with its corner. Colours are multiplied by alpha.
#[derive(Default)]
pub struct Composer(Vec<([usize; 2], [u32; AREA])>);

impl Surface for Composer {
    #[inline(always)]
    fn blend(&mut self, tile: &mut Tile) {
        let mut words = [0; AREA];
        for (lanes, shift) in tile.paint.iter().zip([16, 8, 0, 24]) {
            for (word, value) in words.iter_mut().zip(lanes) {
                *word |= super::blend::round(255.0 * value).min(255) << shift;
            }
        }
        self.0.push((tile.corner, words));
    }
}

impl Composer {
    /// Lays the tiles over any composition that `buffer` has, whose frame is of this `size`.
    pub fn attach(&mut self, buffer: &mut gst::BufferRef, size: [usize; 2]) -> Option<()> {
        let block = |(corner, _): &([usize; 2], _)| corner.map(|at| at / BLOCK);
        self.0.sort_unstable_by_key(block);
        let blocks = self.0.chunk_by(|a, b| block(a) == block(b));
        let own: Option<Vec<_>> = blocks.map(|tiles| rectangle(tiles, size)).collect();
        self.0.clear();
        // Some sinks read only the first such meta.
        let mut all = Vec::new();
        while let Some(earlier) = buffer.meta_mut::<VideoOverlayCompositionMeta>() {
            all.extend(earlier.overlay().iter());
            earlier.remove().ok()?;
        }
        all.extend(own?);
        VideoOverlayCompositionMeta::add(buffer, &VideoOverlayComposition::new(&all).ok()?);
        Some(())
    }
}

fn rectangle(
    tiles: &[([usize; 2], [u32; AREA])],
    frame: [usize; 2],
) -> Option<VideoOverlayRectangle> {
    let span = |axis: usize| {
        let corners = tiles.iter().map(|(corner, _)| corner[axis]);
        let (first, last) = (corners.clone().min()?, corners.max()?);
        Some((first, (last + SIDE).min(frame[axis]) - first))
    };
    let ((left, width), (top, height)) = (span(0)?, span(1)?);
    let mut pixels = vec![[0; 4]; width * height];
    for ([x, y], words) in tiles {
        for (row, words) in
            pixels.chunks_exact_mut(width).skip(y - top).zip(words.chunks_exact(SIDE))
        {
            row[x - left..].iter_mut().zip(words).for_each(|(out, word)| *out = word.to_ne_bytes());
        }
    }
    let (mut image, [width, height]) = (
        gst::Buffer::from_mut_slice(pixels.into_flattened()),
        [width, height].map(|side| side as u32),
    );
    VideoMeta::add(image.get_mut()?, VideoFrameFlags::empty(), FORMAT, width, height).ok()?;
    let flags = VideoOverlayFormatFlags::PREMULTIPLIED_ALPHA;
    Some(VideoOverlayRectangle::new_raw(&image, left as i32, top as i32, width, height, flags))
}
