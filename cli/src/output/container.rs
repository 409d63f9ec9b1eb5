//! The kinds of file and stream that an output can be, and their muxers.

use std::path::Path;

use anyhow::{Result, bail};
use gst::ClockTime;
use gst::prelude::*;
use parking_lot::Mutex;

use crate::files;
use crate::input::Codec;
use crate::pipeline::element;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Container {
    Mp4,
    QuickTime,
    Matroska,
    TransportStream,
    WebM,
    Flash,
}

impl Container {
    /// The kind of file that a name asks for.
    pub fn of(path: &Path) -> Result<Self> {
        Ok(match files::extension(path).as_str() {
            "mp4" | "m4v" => Self::Mp4,
            "mov" => Self::QuickTime,
            "mkv" => Self::Matroska,
            "ts" => Self::TransportStream,
            "webm" => Self::WebM,
            _ => bail!("{}: name it .mp4, .mov, .mkv, .ts or .webm", path.display()),
        })
    }

    /// `created` is the time of day of the first frame.
    pub fn muxer(
        self,
        has_timecode: bool,
        created: Option<gst::glib::DateTime>,
    ) -> Result<gst::Element> {
        let muxer = match self {
            Self::Mp4 => {
                element("mp4mux", &[("force-create-timecode-trak", &has_timecode.to_string())])
            }
            Self::QuickTime => element("qtmux", &[]),
            Self::Matroska => element("matroskamux", &[]),
            Self::WebM => element("webmmux", &[]),
            // Seven packets fill a datagram.
            Self::TransportStream => element("mpegtsmux", &[("alignment", "7")]),
            Self::Flash => element("flvmux", &[("streamable", "true")]),
        }?;
        match (created, muxer.dynamic_cast_ref::<gst::TagSetter>()) {
            (Some(date), _) if muxer.has_property("creation-time") => {
                muxer.set_property("creation-time", date)
            }
            (Some(date), Some(tags)) => {
                tags.add_tag::<gst::tags::DateTime>(&date.into(), gst::TagMergeMode::Replace)
            }
            _ => (),
        }
        Ok(muxer)
    }

    /// Makes up for the muxer's faults, in the coded video that passes `pad`.
    pub fn mend_video(self, pad: &gst::Pad) {
        match self {
            Self::Mp4 | Self::QuickTime => cover_every_frame(pad),
            // Each change of the measured bit rate would be sent as metadata. GStreamer 1.22 mishandles `Drop` here.
            Self::Flash => drop(pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, |_, info| {
                let is_tag = info.event().is_some_and(|event| event.type_() == gst::EventType::Tag);
                if is_tag { gst::PadProbeReturn::Handled } else { gst::PadProbeReturn::Ok }
            })),
            _ => (),
        }
    }

    /// With the samples of silence that a decoder plays before the first one that went in.
    pub fn sound_encoder(self, codec: Codec) -> Result<(gst::Element, i64)> {
        let rate = [("bitrate", "160000")];
        Ok(match codec {
            _ if self == Self::WebM => (element("vorbisenc", &[])?, 0),
            Codec::Aac => (element("avenc_aac", &rate)?, 1024),
            Codec::Mpeg => (element("avenc_mp2", &rate)?, 481),
            Codec::Ac3 => (element("avenc_ac3", &rate)?, 256),
            Codec::Opus => (element("opusenc", &rate)?, 0),
        })
    }
}

/// `qtmux` ends a track with its last packet's decoding time and duration, and reads no other duration.
/// Where frames are reordered and their rate varies, players would then cut the last frame off.
fn cover_every_frame(pad: &gst::Pad) {
    let state = Mutex::new(None);
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        let mut state = state.lock();
        if let Some(packet) = info.buffer_mut()
            && let Some((shown, decoded)) = packet.pts().zip(packet.dts())
        {
            let (delay, end) = state.get_or_insert((shown.saturating_sub(decoded), shown));
            *end = (shown + packet.duration().unwrap_or(ClockTime::MSECOND)).max(*end);
            packet.make_mut().set_duration(end.checked_sub(decoded + *delay));
        }
        gst::PadProbeReturn::Ok
    });
}
