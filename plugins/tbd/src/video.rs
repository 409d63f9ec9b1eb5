//! GStreamer's raw video in the library's terms.

use gst_video::prelude::*;
use gst_video::{
    VideoBufferFlags, VideoColorMatrix, VideoColorRange, VideoFieldOrder, VideoFormat,
    VideoFrameRef, VideoInfo, VideoInterlaceMode,
};
use tbd::{ColourMatrix, FieldOrder, PixelFormat};

/// In order of preference, when upstream has the choice.
const FORMATS: [(VideoFormat, PixelFormat); 24] = [
    (VideoFormat::I420, PixelFormat::I420),
    (VideoFormat::Yv12, PixelFormat::Yv12),
    (VideoFormat::Nv12, PixelFormat::Nv12),
    (VideoFormat::Nv21, PixelFormat::Nv21),
    (VideoFormat::Y42b, PixelFormat::Y42b),
    (VideoFormat::Y444, PixelFormat::Y444),
    (VideoFormat::Yuy2, PixelFormat::Yuy2),
    (VideoFormat::Uyvy, PixelFormat::Uyvy),
    (VideoFormat::V210, PixelFormat::V210),
    (VideoFormat::I42010le, PixelFormat::I420Le10),
    (VideoFormat::I42210le, PixelFormat::I422Le10),
    (VideoFormat::P01010le, PixelFormat::P010Le),
    (VideoFormat::Bgrx, PixelFormat::Bgrx),
    (VideoFormat::Rgbx, PixelFormat::Rgbx),
    (VideoFormat::Xrgb, PixelFormat::Xrgb),
    (VideoFormat::Xbgr, PixelFormat::Xbgr),
    (VideoFormat::Bgra, PixelFormat::Bgrx),
    (VideoFormat::Rgba, PixelFormat::Rgbx),
    (VideoFormat::Argb, PixelFormat::Xrgb),
    (VideoFormat::Abgr, PixelFormat::Xbgr),
    (VideoFormat::Rgb, PixelFormat::Rgb),
    (VideoFormat::Bgr, PixelFormat::Bgr),
    (VideoFormat::Gray8, PixelFormat::Gray8),
    (VideoFormat::Gray16Le, PixelFormat::Gray16Le),
];

/// Every format that is tracked and drawn on. Any size and interlacing is let in, because an
/// error can then say what is wrong, where failed negotiation cannot.
pub fn caps() -> gst::Caps {
    gst_video::VideoCapsBuilder::new().format_list(FORMATS.map(|(format, _)| format)).build()
}

/// An always-present pad.
pub fn pad_template(direction: gst::PadDirection, caps: &gst::Caps) -> gst::PadTemplate {
    let name = if direction == gst::PadDirection::Src { "src" } else { "sink" };
    gst::PadTemplate::new(name, direction, gst::PadPresence::Always, caps)
        .expect("an always pad's name needs no pattern")
}

/// Negotiated caps, as both GStreamer and the library describe them.
#[derive(Debug, Clone, PartialEq)]
pub struct Video {
    pub info: VideoInfo,
    pub format: tbd::VideoFormat,
}

impl Video {
    pub fn from_caps(caps: &gst::CapsRef) -> Option<Self> {
        let info = VideoInfo::from_caps(caps).ok()?;
        let (_, pixels) = FORMATS.into_iter().find(|(format, _)| *format == info.format())?;
        let mut format =
            tbd::VideoFormat::new(pixels, info.width() as usize, info.height() as usize);
        let colorimetry = info.colorimetry();
        match colorimetry.range() {
            VideoColorRange::Range0_255 => format.full_range = true,
            VideoColorRange::Range16_235 if !info.is_rgb() => format.full_range = false,
            _ => {}
        }
        format.matrix = match colorimetry.matrix() {
            VideoColorMatrix::Bt601 | VideoColorMatrix::Fcc => ColourMatrix::Bt601,
            VideoColorMatrix::Bt2020 => ColourMatrix::Bt2020,
            _ => ColourMatrix::Bt709,
        };
        if info.par().numer() > 0 && info.par().denom() > 0 {
            format.pixel_aspect = f64::from(info.par().numer()) / f64::from(info.par().denom());
        }
        Some(Self { info, format })
    }

    /// The frame period, unless the rate is variable.
    pub fn period(&self) -> Option<gst::ClockTime> {
        period_of(self.info.fps())
    }

    /// The field order of `buffer`, if it is interlaced.
    pub fn fields(&self, buffer: &gst::BufferRef) -> Option<FieldOrder> {
        field_order(&self.info, buffer)
    }

    /// Lends the pixels of `buffer` to `read`, once they are known to be a whole picture.
    pub fn read<T>(
        &self,
        buffer: &gst::BufferRef,
        fields: Option<FieldOrder>,
        read: impl FnOnce(&tbd::Frame<'_>) -> T,
    ) -> Result<T, String> {
        self.check_layout(buffer)?;
        let mapped = VideoFrameRef::from_buffer_ref_readable(buffer, &self.info)
            .map_err(|_| "its memory cannot be mapped")?;
        let count = mapped.n_planes() as usize;
        let (data, mut planes) = (mapped.planes_data(), [tbd::Plane::default(); 4]);
        for (index, plane) in planes[..count].iter_mut().enumerate() {
            // Mapping trusts a video meta, whose planes may claim more than the buffer holds.
            let held = buffer.size().saturating_sub(mapped.plane_offset()[index]);
            plane.data = &data[index][..held.min(data[index].len())];
            plane.stride = mapped.plane_stride()[index] as usize;
        }
        let mut format = self.format;
        format.fields = fields;
        let frame = tbd::Frame::new(format, &planes[..count]).map_err(|e| e.to_string())?;
        Ok(read(&frame))
    }

    /// Refuses what GStreamer would answer with a critical warning.
    fn check_layout(&self, buffer: &gst::BufferRef) -> Result<(), String> {
        let Some(meta) = buffer.meta::<gst_video::VideoMeta>() else {
            let (held, needed) = (buffer.size(), self.info.size());
            return match held >= needed {
                true => Ok(()),
                false => Err(format!("it holds {held} bytes, but the caps need {needed}")),
            };
        };
        let fits = meta.format() == self.info.format()
            && meta.width() >= self.info.width()
            && meta.height() >= self.info.height()
            && meta
                .stride()
                .iter()
                .all(|&stride| stride > 0 && (stride as u32).checked_mul(meta.height()).is_some());
        if fits { Ok(()) } else { Err("its video meta does not fit the caps".to_owned()) }
    }
}

/// The order in which `tbdtrack` takes the fields of `buffer`, if it is interlaced.
pub fn field_order(info: &VideoInfo, buffer: &gst::BufferRef) -> Option<FieldOrder> {
    let flags = buffer.video_flags();
    let is_top_first = match (info.interlace_mode(), info.field_order()) {
        (VideoInterlaceMode::Interleaved, VideoFieldOrder::TopFieldFirst) => true,
        (VideoInterlaceMode::Interleaved, VideoFieldOrder::BottomFieldFirst) => false,
        (VideoInterlaceMode::Mixed, _) if !flags.contains(VideoBufferFlags::INTERLACED) => {
            return None;
        }
        (VideoInterlaceMode::Interleaved | VideoInterlaceMode::Mixed, _) => {
            flags.contains(VideoBufferFlags::TFF)
        }
        _ => return None,
    };
    Some(if is_top_first { FieldOrder::TopFirst } else { FieldOrder::BottomFirst })
}

/// The period of a frame rate, unless that is 0/1, or so high that it must be a time base.
pub fn period_of(rate: gst::Fraction) -> Option<gst::ClockTime> {
    const SHORTEST: gst::ClockTime = gst::ClockTime::from_useconds(100);
    let (frames, seconds) = (u64::try_from(rate.numer()).ok()?, u64::try_from(rate.denom()).ok()?);
    (gst::ClockTime::SECOND * seconds).checked_div(frames).filter(|period| *period >= SHORTEST)
}

/// Has upstream crop its frames itself, as pixels are read and drawn without regard to a crop meta.
pub fn decline_cropping(query: &mut gst::query::Allocation) {
    if let Some(index) = query.find_allocation_meta::<gst_video::VideoCropMeta>() {
        query.remove_nth_allocation_meta(index);
    }
}
