//! Writing a video file, with sound.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use gst::ClockTime;
use gst::prelude::*;
use gst_video::{VideoCapsBuilder, VideoFormat, VideoInfo};

use crate::files::{self, InFile};
use crate::pipeline::{Pipeline, blocking_source, caps_filter, element, file_element};

/// An element's name and properties.
type Recipe = (&'static str, &'static [(&'static str, &'static str)]);

/// Constant quality. Without `bitrate`, x264enc would cap that at 2 Mbit/s.
const H264: Recipe = (
    "x264enc",
    &[("speed-preset", "veryfast"), ("pass", "qual"), ("quantizer", "20"), ("bitrate", "100000")],
);
const VP8: Recipe = (
    "vp8enc",
    &[("deadline", "1"), ("end-usage", "cq"), ("cq-level", "10"), ("target-bitrate", "20000000")],
);
const AAC: Recipe = ("avenc_aac", &[("bitrate", "160000")]);
const VORBIS: Recipe = ("vorbisenc", &[]);
const UNBOUNDED_QUEUE: Recipe =
    ("queue", &[("max-size-buffers", "0"), ("max-size-bytes", "0"), ("max-size-time", "0")]);

/// One macroblock: x264enc takes nothing smaller.
const LEAST_SIDE: u32 = 16;

/// The elements that make one kind of file.
#[derive(Debug, Clone, Copy)]
pub struct Container {
    muxer: &'static str,
    video: Recipe,
    sound: Recipe,
}

impl Container {
    /// The kind of file that a name asks for.
    pub fn of(path: &Path) -> Result<Self> {
        let (muxer, video, sound) = match files::extension(path).as_str() {
            "mp4" | "m4v" => ("mp4mux", H264, AAC),
            "mov" => ("qtmux", H264, AAC),
            "mkv" => ("matroskamux", H264, AAC),
            "ts" => ("mpegtsmux", H264, AAC),
            "webm" => ("webmmux", VP8, VORBIS),
            _ => anyhow::bail!("{}: name it .mp4, .mov, .mkv, .ts or .webm", path.display()),
        };
        Ok(Self { muxer, video, sound })
    }
}

pub struct Encoder {
    path: PathBuf,
    pipeline: Pipeline,
    video: gst_app::AppSrc,
    sound: Option<gst_app::AppSrc>,
    /// The input's time that is 0 in the file.
    origin: ClockTime,
}

impl Encoder {
    /// Begins a file whose first frame will be `first`.
    pub fn create(path: &Path, first: &gst::Sample, with_sound: bool) -> Result<Self> {
        let container = Container::of(path)?;
        Self::start(path, container, first, with_sound).in_file(path)
    }

    fn start(path: &Path, kind: Container, first: &gst::Sample, with_sound: bool) -> Result<Self> {
        let make = |(name, properties): Recipe| element(name, properties);
        let pipeline = Pipeline::stopping_on_error();
        let video = blocking_source();
        let muxer = element(kind.muxer, &[])?;
        pipeline.add_chain(&[
            video.clone().upcast(),
            element("videoconvertscale", &[])?,
            playable_format(first.caps().context("a frame has no format")?)?,
            make(kind.video)?,
            // The muxer may wait for sound that is still behind this video in the input.
            make(UNBOUNDED_QUEUE)?,
            muxer.clone(),
            file_element(gst::URIType::Sink, path)?,
        ])?;
        let sound =
            with_sound.then(|| gst_app::AppSrc::builder().format(gst::Format::Time).build());
        if let Some(source) = &sound {
            let encoder = make(kind.sound)?;
            let (convert, resample) =
                (element("audioconvert", &[])?, element("audioresample", &[])?);
            pipeline.add_chain(&[source.clone().upcast(), convert, resample, encoder.clone()])?;
            encoder.link(&muxer)?;
        }
        pipeline.change_state(gst::State::Playing)?;
        let origin = first.buffer().and_then(|buffer| buffer.pts()).unwrap_or_default();
        Ok(Self { path: path.to_owned(), pipeline, video, sound, origin })
    }

    pub fn push_frame(&self, frame: &gst::Sample) -> Result<()> {
        self.push(&self.video, frame)
    }

    pub fn push_sound(&self, sound: &gst::Sample) -> Result<()> {
        self.sound.as_ref().map_or(Ok(()), |source| self.push(source, sound))
    }

    /// Frees the muxer from waiting for more sound.
    pub fn end_sound(&mut self) {
        if let Some(source) = self.sound.take() {
            // A refusal follows an error, which the next frame or `finish` reports.
            let _ = source.end_of_stream();
        }
    }

    /// Leaves out what comes before the first frame.
    fn push(&self, source: &gst_app::AppSrc, sample: &gst::Sample) -> Result<()> {
        let Some(mut buffer) = sample.buffer_owned() else { return Ok(()) };
        let Some(time) = buffer.pts().and_then(|time| time.checked_sub(self.origin)) else {
            return Ok(());
        };
        buffer.make_mut().set_pts(time);
        buffer.make_mut().set_dts(ClockTime::NONE);
        source.set_caps(sample.caps_owned().as_ref());
        let pushed = source.push_buffer(buffer).map_err(|_| self.pipeline.failure());
        pushed.and_then(|_| self.pipeline.check()).in_file(&self.path)
    }

    /// Completes the file.
    pub fn finish(mut self) -> Result<()> {
        self.end_sound();
        let ended = self.video.end_of_stream().map_err(|_| self.pipeline.failure());
        ended.and_then(|_| self.pipeline.finish()).in_file(&self.path)
    }
}

/// What every player takes: 8-bit 4:2:0 with even sides, and one size throughout.
fn playable_format(caps: &gst::CapsRef) -> Result<gst::Element> {
    let info = VideoInfo::from_caps(caps)?;
    let even = |side: u32| side.next_multiple_of(2).max(LEAST_SIDE) as i32;
    let caps = VideoCapsBuilder::new().format(VideoFormat::I420).pixel_aspect_ratio(info.par());
    caps_filter(&caps.width(even(info.width())).height(even(info.height())).build())
}
