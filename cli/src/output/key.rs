//! Video of the graphics alone.

use anyhow::{Context, Result};
use gst::prelude::*;
use gst_video::{VideoCapsBuilder, VideoFormat};

use super::Container;
use crate::pipeline::{caps_filter, element};

/// The elements that encode it with its transparency, if the container has a codec for that.
pub fn transparent(container: Container) -> Option<Result<Vec<gst::Element>>> {
    let (format, encoder) = match container {
        Container::QuickTime => {
            (VideoFormat::Rgba, element("pngenc", &[("compression-level", "1")]))
        }
        Container::Matroska => (VideoFormat::Bgra, element("avenc_ffv1", &[])),
        _ => return None,
    };
    let format = caps_filter(&VideoCapsBuilder::new().format(format).build());
    Some([element("videoconvertscale", &[]), format, encoder].into_iter().collect())
}

/// Puts it on black, as a mixer's luma key takes it. A converter would only drop the opacity.
pub fn on_black() -> Result<gst::Element> {
    let filter = caps_filter(&VideoCapsBuilder::new().format(VideoFormat::Bgra).build())?;
    filter.static_pad("src").context("capsfilter has no pad")?.add_probe(
        gst::PadProbeType::BUFFER,
        |_, info| {
            if let Some(mut bytes) =
                info.buffer_mut().and_then(|buffer| buffer.make_mut().map_writable().ok())
            {
                for [colour @ .., opacity] in
                    bytes.as_chunks_mut::<4>().0.iter_mut().filter(|pixel| **pixel != [0; 4])
                {
                    *colour =
                        colour.map(|value| (u16::from(value) * u16::from(*opacity) / 255) as u8);
                    *opacity = u8::MAX;
                }
            }
            gst::PadProbeReturn::Ok
        },
    );
    Ok(filter)
}
