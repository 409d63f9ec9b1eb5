//! One decoded picture, and ways to get at its pixels.

use anyhow::{Context, Result};
use gst::ClockTime;
use gst_video::prelude::*;
use gst_video::{VideoColorMatrix, VideoColorRange, VideoFormat, VideoFrameRef, VideoInfo};
use image::{Rgba, RgbaImage};
use tbd::{ColourMatrix, PixelFormat, Plane, Stamp};

/// Enough for what decoders commonly give to need no conversion.
const LENDABLE: [(VideoFormat, PixelFormat); 7] = [
    (VideoFormat::I420, PixelFormat::I420),
    (VideoFormat::Y42b, PixelFormat::Y42b),
    (VideoFormat::Y444, PixelFormat::Y444),
    (VideoFormat::I42010le, PixelFormat::I420Le10),
    (VideoFormat::I42210le, PixelFormat::I422Le10),
    (VideoFormat::Rgbx, PixelFormat::Rgbx),
    (VideoFormat::Gray8, PixelFormat::Gray8),
];

/// Its buffer's timestamp is `time`.
#[derive(Debug, Clone)]
pub struct Frame {
    /// From 0 at the start of the input, wherever reading began.
    pub number: u64,
    /// Since the start of the input.
    pub time: ClockTime,
    pub buffer: gst::Buffer,
    pub caps: gst::Caps,
}

impl Frame {
    /// The formats that [`lend`](Self::lend) takes.
    pub fn lendable_caps() -> gst::Caps {
        gst_video::VideoCapsBuilder::new().format_list(LENDABLE.map(|(format, _)| format)).build()
    }

    pub fn stamp(&self) -> Stamp {
        let duration_ns = self.buffer.duration().map(ClockTime::nseconds);
        Stamp { frame: self.number, pts_ns: Some(self.time.nseconds()), duration_ns }
    }

    pub fn size(&self) -> Result<[u32; 2]> {
        Ok(VideoInfo::from_caps(&self.caps).map(|info| [info.width(), info.height()])?)
    }

    /// A pixel's width over its height.
    pub fn pixel_aspect(&self) -> Result<f64> {
        let ratio = VideoInfo::from_caps(&self.caps)?.par();
        Ok(f64::from(ratio.numer()) / f64::from(ratio.denom()))
    }

    /// Shows `read` the pixels in the library's terms.
    pub fn lend<T>(&self, read: impl FnOnce(&tbd::Frame<'_>) -> T) -> Result<T> {
        let mapped = self.map()?;
        let info = mapped.info();
        let known = LENDABLE.into_iter().find(|(format, _)| *format == info.format());
        let (_, pixels) = known.context("the decoder gave a format that was not asked for")?;
        let mut format =
            tbd::VideoFormat::new(pixels, info.width() as usize, info.height() as usize);
        format.full_range =
            info.is_rgb() || info.colorimetry().range() == VideoColorRange::Range0_255;
        format.matrix = match info.colorimetry().matrix() {
            VideoColorMatrix::Bt601 | VideoColorMatrix::Fcc => ColourMatrix::Bt601,
            VideoColorMatrix::Bt2020 => ColourMatrix::Bt2020,
            _ => ColourMatrix::Bt709,
        };
        format.pixel_aspect = self.pixel_aspect()?;
        let planes = mapped.planes_data().into_iter().zip(mapped.plane_stride());
        let planes = planes.map(|(data, stride)| Plane { data, stride: *stride as usize });
        Ok(read(&tbd::Frame::new(format, &planes.collect::<Vec<_>>())?))
    }

    /// The frame, which must be RGBx, as an opaque picture.
    pub fn to_image(&self) -> Result<RgbaImage> {
        let mapped = self.map()?;
        let (data, stride) = (mapped.plane_data(0)?, mapped.plane_stride()[0] as usize);
        Ok(RgbaImage::from_fn(mapped.width(), mapped.height(), |x, y| {
            let pixel = &data[y as usize * stride + 4 * x as usize..];
            Rgba([pixel[0], pixel[1], pixel[2], 255])
        }))
    }

    fn map(&self) -> Result<VideoFrameRef<&gst::BufferRef>> {
        let info = VideoInfo::from_caps(&self.caps)?;
        Ok(VideoFrameRef::from_buffer_ref_readable(self.buffer.as_ref(), &info)?)
    }
}
