//! Frames and sound, encoded and muxed into a sink.

use anyhow::{Context, Result};
use gst::ClockTime;
use gst::prelude::*;
use gst_video::prelude::*;
use gst_video::{VideoBufferFlags, VideoInfo, VideoTimeCodeMeta};
use tbd::{FieldOrder, Record};

use super::recipe::Recipe;
use super::soundtrack::{SoundKind, Soundtrack};
use crate::input::Sound;
use crate::pipeline::{Pipeline, blocking_source, element, set_fields};

/// A recording or a viewer that starts anywhere has a picture after so long.
const LIVE_KEYFRAMES: ClockTime = ClockTime::SECOND;
/// Coded video that may wait for its sound or for the sink, live and from a file. Beyond it the output has stalled.
const MOST_QUEUED: [ClockTime; 2] = [ClockTime::from_seconds(4), ClockTime::from_seconds(30)];

/// A frame that has left the tracker.
#[derive(Debug, Clone)]
pub struct Picture {
    pub buffer: gst::Buffer,
    pub caps: gst::Caps,
    pub time: ClockTime,
    pub period: Option<ClockTime>,
    pub utc_ns: Option<u64>,
}

impl Picture {
    pub fn new(sample: &gst::Sample, record: &Record) -> Result<Self> {
        let (buffer, caps) =
            sample.buffer_owned().zip(sample.caps_owned()).context("a frame has no format")?;
        let (time, period) = (
            ClockTime::from_nseconds(record.pts_ns.unwrap_or(0)),
            record.duration_ns.map(ClockTime::from_nseconds),
        );
        Ok(Self { buffer, caps, time, period, utc_ns: record.utc_ns })
    }

    pub fn end(&self) -> ClockTime {
        self.time + self.period.unwrap_or_default()
    }
}

pub struct Encoder {
    pipeline: Pipeline,
    video: gst_app::AppSrc,
    pub sound: Option<Soundtrack>,
    /// The first frame's, which hold for all. Muxers take no change of them.
    scan: (gst::Fraction, Option<FieldOrder>),
    /// The input's time that is 0 in the output.
    origin: ClockTime,
    /// That at which the last frame ends, and whether it was the last of all.
    end: ClockTime,
    has_ended: bool,
    /// When the next keyframe is due, if it is live.
    keyframe: Option<ClockTime>,
}

impl Encoder {
    /// Begins an output whose first frame will be like `first`.
    pub fn start(
        (recipe, sink): (&Recipe, gst::Element),
        first: &Picture,
        origin: ClockTime,
        sound: Option<SoundKind>,
    ) -> Result<Self> {
        let given = VideoInfo::from_caps(&first.caps)?;
        let scan = (given.fps(), gsttbd::field_order(&given, &first.buffer));
        let has_timecode = first.buffer.meta::<VideoTimeCodeMeta>().is_some();
        let created = first.utc_ns.and_then(|ns| {
            gst::glib::DateTime::from_unix_utc(0)
                .and_then(|start| start.add_seconds(ns as f64 / 1e9))
                .ok()
        });
        let (pipeline, video) = (Pipeline::stopping_on_error(), blocking_source());
        let muxer = recipe.container.muxer(has_timecode, created)?;
        let mut chain = vec![video.clone().upcast()];
        chain.extend(
            recipe.video(&VideoInfo::from_caps(&with_scan(&first.caps, scan))?, has_timecode)?,
        );
        // The muxer may wait for sound that is still behind this video in the input.
        let queue = element("queue", &[("max-size-buffers", "0"), ("max-size-bytes", "0")])?;
        queue.set_property("max-size-time", MOST_QUEUED[usize::from(!recipe.is_live)]);
        recipe.container.mend_video(&queue.static_pad("src").context("queue has no pad")?);
        chain.extend([queue, muxer.clone(), sink]);
        pipeline.add_chain(&chain)?;
        let track = |kind| {
            Soundtrack::new(
                (&pipeline, &muxer),
                (recipe.container, recipe.is_live),
                kind,
                [origin, first.time],
            )
        };
        let sound = sound.map(track).transpose()?;
        pipeline.change_state(gst::State::Playing)?;
        let keyframe = recipe.is_live.then_some(first.time + LIVE_KEYFRAMES);
        Ok(Self {
            pipeline,
            video,
            sound,
            scan,
            origin,
            end: first.time,
            has_ended: false,
            keyframe,
        })
    }

    pub fn push_frame(&mut self, frame: &Picture) -> Result<()> {
        let mut buffer = frame.buffer.clone();
        let stamped = buffer.make_mut();
        stamped.set_pts(frame.time.saturating_sub(self.origin));
        stamped.set_duration(frame.period);
        stamped.unset_video_flags(VideoBufferFlags::INTERLACED | VideoBufferFlags::TFF);
        match self.scan.1 {
            Some(FieldOrder::TopFirst) => {
                stamped.set_video_flags(VideoBufferFlags::INTERLACED | VideoBufferFlags::TFF)
            }
            Some(FieldOrder::BottomFirst) => stamped.set_video_flags(VideoBufferFlags::INTERLACED),
            None => (),
        }
        self.video.set_caps(Some(&with_scan(&frame.caps, self.scan)));
        // Asked for, as each encoder has another name for their distance.
        if self.keyframe.is_some_and(|due| frame.time + frame.period.unwrap_or_default() / 2 >= due)
        {
            self.keyframe = Some(frame.time + LIVE_KEYFRAMES);
            self.video.send_event(
                gst_video::DownstreamForceKeyUnitEvent::builder().all_headers(true).build(),
            );
        }
        // First, or the muxer could wait for sound while this waits for the muxer.
        self.keep_up(frame.time)?;
        self.video.push_buffer(buffer).map_err(|_| self.pipeline.failure())?;
        self.end = frame.end();
        Ok(())
    }

    /// Frees the muxer from waiting for sound that should have come by this time of the input.
    pub fn keep_up(&mut self, time: ClockTime) -> Result<()> {
        self.sound.iter_mut().for_each(|sound| sound.keep_up(time));
        self.pipeline.check()
    }

    /// Stops waiting for the sound of the frames so far.
    pub fn flush(&mut self) {
        self.sound.iter_mut().for_each(|sound| sound.fill_until(self.end));
    }

    pub fn push_sound(&mut self, sound: &Sound) -> Result<()> {
        let end = self.has_ended.then_some(self.end);
        self.sound.as_mut().map_or(Ok(()), |track| track.push(sound, end))
    }

    /// After this it takes only the sound of the frames that it has.
    pub fn end_video(&mut self) {
        if !std::mem::replace(&mut self.has_ended, true) {
            // A refusal follows an error, which `finish` reports.
            let _ = self.video.end_of_stream();
        }
    }

    /// Whether it has the sound of all its frames.
    pub fn is_whole(&self) -> bool {
        self.sound.as_ref().is_none_or(|sound| sound.has_reached(self.end))
    }

    pub fn finish(mut self) -> Result<()> {
        self.sound.take().into_iter().for_each(|sound| sound.finish(self.end));
        self.end_video();
        self.pipeline.finish()
    }
}

fn with_scan(caps: &gst::Caps, (rate, fields): (gst::Fraction, Option<FieldOrder>)) -> gst::Caps {
    let mut caps = caps.clone();
    for format in caps.make_mut().iter_mut() {
        format.set("framerate", rate);
        set_fields(format, fields);
    }
    caps
}
