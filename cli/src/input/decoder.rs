//! Files, streams and cameras, decoded by GStreamer.

use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use gst::ClockTime;
use gst::prelude::*;

use super::index::{self, Keyframe};
use super::{Frame, Input, Item, Source, Wanted};
use crate::pipeline::{
    INSTALL_ADVICE, POLL, Pipeline, QUEUED_FRAMES, caps_filter, element, file_element, frame_sink,
    media_type,
};
use crate::{files, interrupt};

/// After an error, frames still in the queues are collected until none has come for this long.
const DRAIN_AFTER_ERROR: Duration = Duration::from_secs(1);

/// What the streaming threads hand over.
enum Delivery {
    Video(gst::Sample),
    Sound(gst::Sample),
    VideoEnd,
    SoundEnd,
}

/// What the decoder has made of the input's streams so far.
#[derive(Default)]
struct Streams {
    video: OnceLock<()>,
    sound: OnceLock<()>,
    complete: OnceLock<()>,
    /// The format of video that no decoder takes.
    undecodable: OnceLock<String>,
}

pub struct Decoder {
    // Dropped before the pipeline, which frees any streaming thread that waits to hand over.
    deliveries: Receiver<Delivery>,
    pipeline: Pipeline,
    video_sink: gst_app::AppSink,
    streams: Arc<Streams>,
    file: Option<PathBuf>,
    is_live: bool,
    timeout: Option<Duration>,
    /// None while a listener waits for its first caller, which may take any time.
    last_video: Option<Instant>,
    video_ended: bool,
    sound_ended: bool,
    /// The first error, and when something last came after it.
    error: Option<(anyhow::Error, Instant)>,
    next_number: u64,
    next_time: ClockTime,
}

impl Decoder {
    pub fn open(input: &Input, timeout: Option<Duration>, wanted: &Wanted) -> Result<Self> {
        let pipeline = Pipeline::new();
        let (sender, deliveries) = mpsc::sync_channel(QUEUED_FRAMES as usize);
        let video_sink = frame_sink();
        video_sink.set_caps(Some(&wanted.video));
        deliver(&video_sink, sender.clone(), Delivery::Video, || Delivery::VideoEnd);
        let video = [
            element("videoconvert", &[])?,
            // Blending in the other field would add a second streak from another exposure.
            element("deinterlace", &[("method", "linear"), ("fields", "top")])?,
            element("videoflip", &[("video-direction", "auto")])?,
            element("videoconvert", &[])?,
            video_sink.clone().upcast(),
        ];
        pipeline.add_chain(&video)?;
        let decodebin = add_decodebin(&pipeline, input)?;
        let streams = watch_streams(&decodebin, &video[0], wanted.sound.then_some(sender));
        let is_live =
            pipeline.change_state(gst::State::Paused)? == gst::StateChangeSuccess::NoPreroll;
        let listens = matches!(input, Input::Uri(uri) if is_srt_listener(uri));
        let decoder = Self {
            deliveries,
            pipeline,
            video_sink,
            streams,
            file: if let Input::File(path) = input { Some(path.clone()) } else { None },
            is_live,
            timeout: timeout.filter(|_| matches!(input, Input::Uri(_) | Input::Camera(_))),
            last_video: (!listens).then(Instant::now),
            video_ended: false,
            sound_ended: false,
            error: None,
            next_number: 0,
            next_time: ClockTime::ZERO,
        };
        if !is_live {
            decoder.wait_for_first_frame()?;
        }
        Ok(decoder)
    }

    /// The first frame's time, if the paused stream has a frame.
    fn wait_for_first_frame(&self) -> Result<Option<ClockTime>> {
        self.pipeline.wait_for_preroll(|| self.check_progress())?;
        let first = self.video_sink.try_pull_preroll(ClockTime::ZERO);
        Ok(first.and_then(|sample| self.time_of(&sample)))
    }

    /// Fails if there is no point in waiting for video any longer.
    fn check_progress(&self) -> Result<()> {
        interrupt::check()?;
        if self.streams.complete.get().is_some() && self.streams.video.get().is_none() {
            match self.streams.undecodable.get() {
                Some(format) => bail!("missing codec: no decoder for {format}; {INSTALL_ADVICE}"),
                None => bail!("there is no video in it"),
            }
        }
        if let Some((timeout, last)) = self.timeout.zip(self.last_video) {
            let seconds = timeout.as_secs();
            ensure!(last.elapsed() < timeout, "no video came for {seconds} s (see --timeout)");
        }
        Ok(())
    }

    fn time_of(&self, sample: &gst::Sample) -> Option<ClockTime> {
        let segment = sample.segment()?.downcast_ref::<ClockTime>()?;
        let pts = sample.buffer()?.pts()?;
        if self.is_live { segment.to_running_time(pts) } else { segment.to_stream_time(pts) }
    }

    /// The sample's buffer on the input's own time line, and its caps.
    fn retimed(sample: gst::Sample, time: ClockTime) -> Result<(gst::Buffer, gst::Caps)> {
        let parts = sample.buffer_owned().zip(sample.caps_owned());
        let (mut buffer, caps) = parts.context("the decoder gave an empty sample")?;
        drop(sample);
        buffer.make_mut().set_pts(time);
        buffer.make_mut().set_dts(ClockTime::NONE);
        Ok((buffer, caps))
    }

    fn frame(&mut self, sample: gst::Sample) -> Result<Frame> {
        // Raw streams have no times, only a frame period.
        let time = self.time_of(&sample).unwrap_or(self.next_time);
        let (buffer, caps) = Self::retimed(sample, time)?;
        let number = self.next_number;
        self.next_number += 1;
        self.next_time = time.saturating_add(buffer.duration().unwrap_or_default());
        self.last_video = Some(Instant::now());
        Ok(Frame { number, time, buffer, caps })
    }

    fn seek(&self, flags: gst::SeekFlags, time: ClockTime) -> Result<Option<ClockTime>> {
        self.pipeline.seek_simple(gst::SeekFlags::FLUSH | flags, time)?;
        self.wait_for_first_frame()
    }
}

impl Source for Decoder {
    fn next(&mut self) -> Result<Option<Item>> {
        if self.pipeline.current_state() == gst::State::Paused && self.error.is_none() {
            self.pipeline.change_state(gst::State::Playing)?;
        }
        loop {
            if let (Err(error), None) = (self.pipeline.check(), &self.error) {
                self.error = Some((error, Instant::now()));
            }
            let ended = self.video_ended && (self.sound_ended || !self.has_sound() || self.is_live);
            let drained =
                self.error.as_ref().is_some_and(|(_, last)| last.elapsed() > DRAIN_AFTER_ERROR);
            let delivery =
                self.deliveries.recv_timeout(if ended { Duration::ZERO } else { POLL.into() });
            if let (Ok(_), Some((_, last))) = (&delivery, &mut self.error) {
                *last = Instant::now();
            }
            match delivery {
                Ok(Delivery::Video(sample)) => {
                    interrupt::check()?;
                    return Ok(Some(Item::Frame(self.frame(sample)?)));
                }
                Ok(Delivery::Sound(sample)) => {
                    let Some(time) = self.time_of(&sample) else { continue };
                    let (buffer, caps) = Self::retimed(sample, time)?;
                    if !self.video_ended {
                        self.check_progress()?;
                    }
                    return Ok(Some(Item::Sound(
                        gst::Sample::builder().buffer(&buffer).caps(&caps).build(),
                    )));
                }
                Ok(Delivery::VideoEnd) => self.video_ended = true,
                Ok(Delivery::SoundEnd) => {
                    self.sound_ended = true;
                    return Ok(Some(Item::SoundEnd));
                }
                Err(_) if ended || drained => {
                    return self.error.take().map_or(Ok(None), |(error, _)| Err(error));
                }
                Err(_) => self.check_progress()?,
            }
        }
    }

    fn skip_towards(&mut self, time: ClockTime) -> Result<()> {
        let Some(path) = self.file.as_ref().filter(|path| path.is_file() && !time.is_zero()) else {
            return Ok(());
        };
        let Some(Keyframe { number, time }) = index::keyframe_before(path, time)? else {
            return Ok(());
        };
        if number == 0 {
            return Ok(());
        }
        // Just after the keyframe, so that rounding cannot land on the one before.
        let flags = gst::SeekFlags::KEY_UNIT | gst::SeekFlags::SNAP_BEFORE;
        match self.seek(flags, time + ClockTime::USECOND) {
            Ok(first) if first == Some(time) => self.next_number = number,
            // Nothing has moved.
            Err(refusal) if refusal.is::<gst::glib::BoolError>() => (),
            _ => drop(self.seek(gst::SeekFlags::ACCURATE, ClockTime::ZERO)?),
        }
        Ok(())
    }

    fn duration(&self) -> Option<ClockTime> {
        self.pipeline
            .query_duration()
            .filter(|duration: &ClockTime| !self.is_live && !duration.is_zero())
    }

    fn is_live(&self) -> bool {
        self.is_live
    }

    fn has_sound(&self) -> bool {
        self.streams.sound.get().is_some()
    }
}

fn is_srt_listener(uri: &str) -> bool {
    uri.starts_with("srt://:") || (uri.starts_with("srt://") && uri.contains("mode=listener"))
}

/// Adds the source, and returns the element from which its decoded streams come.
fn add_decodebin(pipeline: &Pipeline, input: &Input) -> Result<gst::Element> {
    let source = match input {
        Input::Uri(uri) => {
            let decodebin = element("uridecodebin", &[])?;
            decodebin.set_property("uri", uri);
            pipeline.add(&decodebin)?;
            return Ok(decodebin);
        }
        Input::Camera(device) => {
            let camera = element("v4l2src", &[])?;
            camera.set_property("device", device.to_string_lossy().as_ref());
            camera
        }
        Input::File(path) | Input::Images(path, _) => file_element(gst::URIType::Src, path)?,
        Input::Element(source, caps) => {
            let (filter, decodebin) = (caps_filter(caps)?, element("decodebin", &[])?);
            pipeline.add_chain(&[source.clone(), filter, decodebin.clone()])?;
            return Ok(decodebin);
        }
    };
    let decodebin = element("decodebin", &[])?;
    pipeline.add_chain(&[source, decodebin.clone()])?;
    Ok(decodebin)
}

/// Links the first video stream to `video`, and the first sound stream to `sound` if that is given.
fn watch_streams(
    decodebin: &gst::Element,
    video: &gst::Element,
    sound: Option<SyncSender<Delivery>>,
) -> Arc<Streams> {
    let (streams, wants_sound) = (Arc::new(Streams::default()), sound.is_some());
    let video = video.static_pad("sink").expect("videoconvert has a sink pad");
    let seen = streams.clone();
    decodebin.connect_pad_added(move |decodebin, pad| {
        let caps = pad.current_caps().unwrap_or_else(|| pad.query_caps(None));
        match (media_type(&caps), &sound) {
            ("video/x-raw", _) if pad.link(&video).is_ok() => drop(seen.video.set(())),
            ("audio/x-raw", Some(sender)) if seen.sound.set(()).is_ok() => {
                let sink = gst_app::AppSink::builder().sync(false).async_(false).build();
                deliver(&sink, sender.clone(), Delivery::Sound, || Delivery::SoundEnd);
                if let Err(error) = attach(decodebin, pad, sink.upcast_ref()) {
                    gst::element_error!(
                        decodebin,
                        gst::CoreError::Pad,
                        ("cannot read the sound: {error}")
                    );
                }
            }
            _ => (),
        }
    });
    let seen = streams.clone();
    decodebin.connect_no_more_pads(move |_| {
        let _ = seen.complete.set(());
    });
    let seen = streams.clone();
    decodebin.connect("unknown-type", false, move |arguments| {
        let caps = arguments[2].get::<gst::Caps>().ok()?;
        let format = media_type(&caps);
        if format.starts_with("video/") {
            let _ = seen.undecodable.set(format.to_owned());
        } else if format.starts_with("audio/") && wants_sound {
            files::note(&format!("tbd: a sound track is left out: no decoder for {format}"));
        }
        None
    });
    streams
}

fn attach(decodebin: &gst::Element, pad: &gst::Pad, sink: &gst::Element) -> Result<()> {
    decodebin.parent().and_downcast::<gst::Bin>().context("the pipeline is gone")?.add(sink)?;
    sink.sync_state_with_parent()?;
    pad.link(&sink.static_pad("sink").context("the sink has no pad")?)?;
    Ok(())
}

fn deliver(
    sink: &gst_app::AppSink,
    sender: SyncSender<Delivery>,
    wrap: fn(gst::Sample) -> Delivery,
    end: fn() -> Delivery,
) {
    let end_sender = sender.clone();
    let callbacks = gst_app::AppSinkCallbacks::builder()
        .new_sample(move |sink| {
            let sample = sink.pull_sample().map_err(|_| gst::FlowError::Flushing)?;
            sender.send(wrap(sample)).map_err(|_| gst::FlowError::Flushing)?;
            Ok(gst::FlowSuccess::Ok)
        })
        .eos(move |_| drop(end_sender.send(end())));
    sink.set_callbacks(callbacks.build());
}
