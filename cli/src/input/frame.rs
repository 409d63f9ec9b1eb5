//! One decoded picture, and ways to get at its pixels.

use anyhow::{Context, Result};
use gst::ClockTime;
use gst_video::prelude::*;
use gst_video::{
    VideoColorMatrix, VideoColorRange, VideoColorimetry, VideoConverter, VideoFormat,
    VideoFrameRef, VideoInfo,
};
use image::imageops::{FilterType, resize};
use image::{Rgba, RgbaImage};
use tbd::replay::Image;
use tbd::{ColourMatrix, FieldOrder, PixelFormat, Plane, Stamp};

use super::tone;

/// Enough for what decoders commonly give to need no conversion.
const LENDABLE: [(VideoFormat, PixelFormat); 8] = [
    (VideoFormat::I420, PixelFormat::I420),
    (VideoFormat::Y42b, PixelFormat::Y42b),
    (VideoFormat::Y444, PixelFormat::Y444),
    (VideoFormat::I42010le, PixelFormat::I420Le10),
    (VideoFormat::I42210le, PixelFormat::I422Le10),
    (VideoFormat::Rgbx, PixelFormat::Rgbx),
    (VideoFormat::Gray8, PixelFormat::Gray8),
    (VideoFormat::Gray16Le, PixelFormat::Gray16Le),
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
        (format.pixel_aspect, format.fields) = (self.pixel_aspect()?, self.fields()?);
        let planes = mapped.planes_data().into_iter().zip(mapped.plane_stride());
        let planes = planes.map(|(data, stride)| Plane { data, stride: *stride as usize });
        Ok(read(&tbd::Frame::new(format, &planes.collect::<Vec<_>>())?))
    }

    /// The frame as an ordinary screen shows it. Of an interlaced one that is the first field.
    pub fn to_image(&self) -> Result<RgbaImage> {
        let (mapped, fields) = (self.map()?, self.fields()?);
        let (info, colours) = (mapped.info(), mapped.info().colorimetry());
        let signals = VideoColorimetry::new(
            VideoColorRange::Range0_255,
            VideoColorMatrix::Rgb,
            colours.transfer(),
            colours.primaries(),
        );
        let deep = VideoInfo::builder(VideoFormat::Argb64, info.width(), info.height())
            .colorimetry(&signals);
        let deep = deep.fps(info.fps()).interlace_mode(info.interlace_mode()).build()?;
        let mut buffer = gst::Buffer::with_size(deep.size())?;
        let mut converted = VideoFrameRef::from_buffer_ref_writable(buffer.make_mut(), &deep)?;
        VideoConverter::new(info, &deep, None)?.frame_ref(&mapped, &mut converted);
        let (data, stride) = (converted.plane_data(0)?, deep.stride()[0] as usize);
        Ok(RgbaImage::from_fn(info.width(), info.height(), |x, y| {
            let last = info.height() as usize - 1;
            let is_other = fields.is_some_and(|order| y as usize % 2 != order.first_rows()[0]);
            let rows = [y as usize; 2];
            let rows = if is_other {
                [
                    rows[0].abs_diff(1).min(last),
                    if rows[1] < last { rows[1] + 1 } else { last.saturating_sub(1) },
                ]
            } else {
                rows
            };
            let signal = [1, 2, 3].map(|channel| {
                let at = rows.map(|row| row * stride + 8 * x as usize + 2 * channel);
                at.iter()
                    .map(|&at| f32::from(u16::from_ne_bytes([data[at], data[at + 1]])))
                    .sum::<f32>()
                    / (2.0 * 65535.0)
            });
            let [red, green, blue] =
                tone::mapped(signal, &colours).map(|value| (255.0 * value).round() as u8);
            Rgba([red, green, blue, 255])
        }))
    }

    /// The same, stretched so that its pixels are square.
    pub fn to_square_image(&self) -> Result<RgbaImage> {
        let (image, aspect) = (self.to_image()?, self.pixel_aspect()?);
        if aspect == 1.0 {
            return Ok(image);
        }
        let across = (f64::from(image.width()) * aspect).clamp(1.0, tbd::MAX_FRAME_SIDE as f64);
        Ok(resize(&image, across.round() as u32, image.height(), FilterType::Triangle))
    }

    /// This frame with other pixels, which the library has made of its own.
    pub fn showing(&self, image: &Image) -> Result<Self> {
        let (given, format) = (VideoInfo::from_caps(&self.caps)?, image.format());
        let range = if format.full_range {
            VideoColorRange::Range0_255
        } else {
            VideoColorRange::Range16_235
        };
        let matrix = match format.matrix {
            ColourMatrix::Bt601 => VideoColorMatrix::Bt601,
            ColourMatrix::Bt2020 => VideoColorMatrix::Bt2020,
            _ => VideoColorMatrix::Bt709,
        };
        let colours = VideoColorimetry::new(
            range,
            matrix,
            given.colorimetry().transfer(),
            given.colorimetry().primaries(),
        );
        let info = VideoInfo::builder(VideoFormat::I420, format.width as u32, format.height as u32);
        let info = info.colorimetry(&colours).fps(given.fps()).par(given.par()).build()?;
        let mut bytes = vec![0; info.size()];
        for ((plane, offset), stride) in
            image.planes().into_iter().zip(info.offset()).zip(info.stride())
        {
            let rows =
                bytes[*offset..].chunks_mut(*stride as usize).zip(plane.data.chunks(plane.stride));
            rows.for_each(|(to, from)| to[..from.len()].copy_from_slice(from));
        }
        Ok(Self { buffer: gst::Buffer::from_mut_slice(bytes), caps: info.to_caps()?, ..*self })
    }

    /// With caps that state this rate, if there is one. A time base that passes for theirs would mislead
    /// an encoder, and gives way to a variable rate.
    pub fn at_rate(mut self, rate: Option<f64>) -> Self {
        let stated = self.caps.structure(0).and_then(|fields| fields.get("framerate").ok());
        let variable = stated
            .filter(|rate| gsttbd::period_of(*rate).is_none() && rate.numer() > 0)
            .map(|_| 0.into());
        if let Some(rate) = rate.and_then(gst::Fraction::approximate_f64).or(variable) {
            self.caps.make_mut().set("framerate", rate);
        }
        self
    }

    fn fields(&self) -> Result<Option<FieldOrder>> {
        Ok(gsttbd::field_order(&VideoInfo::from_caps(&self.caps)?, &self.buffer))
    }

    fn map(&self) -> Result<VideoFrameRef<&gst::BufferRef>> {
        let info = VideoInfo::from_caps(&self.caps)?;
        Ok(VideoFrameRef::from_buffer_ref_readable(self.buffer.as_ref(), &info)?)
    }
}
