//! The codec that an output's video gets. Depth, range and fields stay as they came.

use std::sync::OnceLock;

use anyhow::{Context, Result};
use gst::prelude::*;
use gst_video::{VideoCapsBuilder, VideoColorMatrix, VideoFormat, VideoFormatFlags, VideoInfo};

use super::container::Container;
use super::key;
use crate::input::is_high_range;
use crate::pipeline::{POLL, Pipeline, caps_filter, element};
use crate::status::warn;

/// One macroblock: x264enc takes nothing smaller.
const LEAST_SIDE: u32 = 16;
/// For an encoder with no constant quality. Sport needs about so many bits for each pixel.
const BITS_PER_PIXEL: f64 = 0.2;
/// H.264 on NVIDIA, on Intel and AMD, on Apple, and on ARM boards.
const HARDWARE: [&str; 6] =
    ["nvh264enc", "vah264enc", "qsvh264enc", "amfh264enc", "vtenc_h264_hw", "v4l2h264enc"];
/// The user's choice that asks for none of those.
const SOFTWARE: &str = "software";

#[derive(Debug, Clone, clap::Args)]
pub struct CodecOptions {
    /// The video's rate in kbit/s [default: constant quality, or 8000 for a live output]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=2_000_000))]
    pub bitrate: Option<u32>,
    /// The GStreamer element that encodes H.264, or "software" [default: hardware that works, else software]
    #[arg(long, value_name = "NAME")]
    pub encoder: Option<String>,
}

#[derive(Debug, Clone)]
pub struct Recipe {
    pub container: Container,
    pub codec: CodecOptions,
    /// Whether frames must leave as they come.
    pub is_live: bool,
    pub content: Content,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Content {
    Plain,
    /// With a small ball that must stay sharp, which costs bits.
    Fine,
    /// The graphics alone, on transparency.
    Key,
}

impl Recipe {
    /// The elements from raw video like `given` to what the muxer takes.
    pub fn video(&self, given: &VideoInfo, has_timecode: bool) -> Result<Vec<gst::Element>> {
        let is_hdr = is_high_range(&given.colorimetry());
        // Streaming sites take only progressive video of 8 bits.
        let is_flash = self.container == Container::Flash;
        let is_deep =
            given.format_info().depth()[0] > 8 && !is_flash && (is_hdr || !given.is_gray());
        let mut chain = Vec::new();
        if self.content == Content::Key {
            match key::transparent(self.container) {
                Some(chain) => return chain,
                None => chain.push(key::on_black()?),
            }
        }
        chain.extend([element("videoconvertscale", &[])?, caps_filter(&shape(given, is_deep))?]);
        let keeps_fields = given.is_interlaced() && !is_flash && self.container != Container::WebM;
        if given.is_interlaced() && !keeps_fields {
            warn(&format!(
                "{} cannot carry fields, so the video is deinterlaced",
                if is_flash { "RTMP" } else { "WebM" }
            ));
            chain.extend([
                element("videoconvert", &[])?,
                element("deinterlace", &[("fields", "top")])?,
            ]);
        }
        if self.container == Container::WebM {
            if self.codec.encoder.as_ref().is_some_and(|name| name != SOFTWARE) {
                warn("--encoder has no effect on WebM");
            }
            chain.extend([element("videoconvert", &[])?, self.vpx(is_deep)?]);
            return Ok(chain);
        }
        // Players that show HDR mostly do so only from H.265, which is too slow for live video.
        let is_h265 = is_hdr
            && is_deep
            && !self.is_live
            && !given.is_interlaced()
            && gst::ElementFactory::find("x265enc").is_some();
        let is_plain = !is_deep && !is_hdr && !keeps_fields;
        // QuickTime's family has a track for it.
        let has_inner_timecode =
            has_timecode && !matches!(self.container, Container::Mp4 | Container::QuickTime);
        if is_h265 {
            chain.extend([self.x265()?, element("h265parse", &[])?]);
        } else if let Some(name) = self.other_encoder(given, is_plain && !has_inner_timecode) {
            chain.extend([
                element("videoconvert", &[])?,
                self.rated(name, given)?,
                element(
                    "h264parse",
                    &[("config-interval", if self.is_live { "-1" } else { "0" })],
                )?,
            ]);
        } else {
            let parser =
                element("h264parse", &[("update-timecode", &has_inner_timecode.to_string())])?;
            chain.extend([self.x264(keeps_fields, has_inner_timecode)?, parser]);
        }
        Ok(chain)
    }

    fn x264(&self, has_fields: bool, has_timecode: bool) -> Result<gst::Element> {
        // At constant quality `bitrate` is a cap, of 2 Mbit/s unless it is set.
        let (pass, bitrate) =
            self.codec.bitrate.map_or(("qual", 100_000), |bitrate| ("cbr", bitrate));
        let quantizer = if self.content == Content::Fine { "15" } else { "20" };
        let encoder = element(
            "x264enc",
            &[("speed-preset", "veryfast"), ("pass", pass), ("quantizer", quantizer)],
        )?;
        encoder.set_property("bitrate", bitrate);
        encoder.set_property("interlaced", has_fields);
        if self.is_live {
            encoder.set_property_from_str("tune", "zerolatency");
        }
        if has_timecode {
            encoder.set_property("option-string", "pic-struct=1");
        }
        Ok(encoder)
    }

    fn x265(&self) -> Result<gst::Element> {
        let quality =
            self.codec.bitrate.map_or("crf=20".to_owned(), |bitrate| format!("bitrate={bitrate}"));
        element(
            "x265enc",
            &[("speed-preset", "superfast"), ("log-level", "none"), ("option-string", &quality)],
        )
    }

    fn vpx(&self, is_deep: bool) -> Result<gst::Element> {
        let (usage, bitrate) =
            self.codec.bitrate.map_or(("cq", 20_000), |bitrate| ("vbr", bitrate));
        let settings = [
            ("deadline", "1"),
            ("end-usage", usage),
            ("cq-level", "10"),
            ("target-bitrate", &(1000 * bitrate).to_string()),
        ];
        let encoder = element(if is_deep { "vp9enc" } else { "vp8enc" }, &settings)?;
        if is_deep {
            encoder.set_property("cpu-used", 6);
        }
        Ok(encoder)
    }

    /// The user's encoder, or one in hardware, if it has been seen to work on such video.
    fn other_encoder(&self, given: &VideoInfo, suits_hardware: bool) -> Option<&'static str> {
        static WORKING: OnceLock<Option<String>> = OnceLock::new();
        let names = match self.codec.encoder.as_deref() {
            Some(SOFTWARE | "x264enc") => return None,
            Some(name) if suits_hardware => vec![name],
            Some(name) => {
                warn(&format!(
                    "{name} is not used: it may lose the video's depth, fields or timecode"
                ));
                return None;
            }
            None => Vec::from_iter(
                HARDWARE.into_iter().filter(|name| gst::ElementFactory::find(name).is_some()),
            ),
        };
        let works = |name: &&str| {
            let tried = self.try_out(name, given);
            tried
                .inspect_err(|cause| {
                    warn(&format!("{name} does not work ({cause:#}); encoding goes on without it"))
                })
                .is_ok()
        };
        suits_hardware.then(|| {
            WORKING.get_or_init(|| names.into_iter().find(works).map(str::to_owned)).as_deref()
        })?
    }

    fn try_out(&self, name: &str, given: &VideoInfo) -> Result<()> {
        let (pipeline, sink) =
            (Pipeline::unheard(), gst_app::AppSink::builder().sync(false).build());
        pipeline.add_chain(&[
            element("videotestsrc", &[("num-buffers", "3")])?,
            caps_filter(&shape(given, false))?,
            element("videoconvert", &[])?,
            self.rated(name, given)?,
            element("h264parse", &[])?,
            sink.clone().upcast(),
        ])?;
        pipeline.change_state(gst::State::Playing)?;
        let sample = (0..100)
            .find_map(|_| pipeline.check().map(|()| sink.try_pull_sample(POLL)).transpose());
        sample.context("it gave no video")?.map(drop)
    }

    /// Encoders differ in the unit of their rate, and in how it is set.
    fn rated(&self, name: &str, given: &VideoInfo) -> Result<gst::Element> {
        let usual =
            BITS_PER_PIXEL * f64::from(given.width() * given.height()) * rate(given) / 1000.0;
        let (encoder, kbit) = (
            element(name, &[])?,
            self.codec.bitrate.unwrap_or(usual.clamp(200.0, 100_000.0) as u32),
        );
        if let Some(spec) = encoder
            .find_property("bitrate")
            .and_then(|spec| spec.downcast::<gst::glib::ParamSpecUInt>().ok())
        {
            let is_in_kbit = spec.blurb().is_some_and(|text| text.to_lowercase().contains("kb"));
            encoder.set_property(
                "bitrate",
                (if is_in_kbit { kbit } else { 1000 * kbit }).clamp(spec.minimum(), spec.maximum()),
            );
        } else if encoder.has_property("extra-controls") {
            encoder.set_property(
                "extra-controls",
                gst::Structure::builder("controls")
                    .field("video_bitrate", 1000 * kbit as i32)
                    .build(),
            );
        }
        Ok(encoder)
    }
}

/// Frames a second, or a usual rate if they vary.
fn rate(video: &VideoInfo) -> f64 {
    let stated = f64::from(video.fps().numer()) / f64::from(video.fps().denom());
    if stated > 0.0 { stated.min(1000.0) } else { 30.0 }
}

/// One size and one set of colours throughout. Eight bits get 4:2:0, which every player takes.
fn shape(given: &VideoInfo, is_deep: bool) -> gst::Caps {
    let is_yuv = given.format_info().flags().contains(VideoFormatFlags::YUV);
    let format = match given.format_info().h_sub()[1] {
        _ if !is_deep => VideoFormat::I420,
        0 if is_yuv => VideoFormat::I42210le,
        _ => VideoFormat::I42010le,
    };
    let whole = |side: u32, step: u32| side.next_multiple_of(step).max(LEAST_SIDE) as i32;
    let colours = given.colorimetry();
    let colours =
        (is_yuv && colours.matrix() != VideoColorMatrix::Unknown).then(|| colours.to_string());
    VideoCapsBuilder::new()
        .format(format)
        .pixel_aspect_ratio(given.par())
        .width(whole(given.width(), 2))
        .height(whole(given.height(), if given.is_interlaced() { 4 } else { 2 }))
        .field_if_some("colorimetry", colours)
        .build()
}
