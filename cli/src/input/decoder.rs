//! Files, streams and cameras, decoded by GStreamer.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant, UNIX_EPOCH};

use anyhow::{Context, Result, bail, ensure};
use gst::ClockTime;
use gst::prelude::*;

use super::index::Keyframe;
use super::quirks::{self, Plugged};
use super::sound::{Heard, Sound};
use super::streams::{Seen, Streams};
use super::timeline::{Given, NO_TIMES, Timeline};
use super::{Frame, Input, Item, ReadOptions, Source, Wanted};
use crate::interrupt;
use crate::pipeline::{
    INSTALL_ADVICE, POLL, Pipeline, QUEUED_FRAMES, caps_filter, element, file_element,
};

/// After an error, frames still in the queues are collected until none has come for this long. Sound
/// that outlasts the picture is waited for as long.
const DRAIN: Duration = Duration::from_secs(1);

pub struct Decoder {
    // Dropped before the pipeline, which frees any streaming thread that waits to hand over.
    seen: Receiver<Seen>,
    heard: Receiver<Heard>,
    pipeline: Pipeline,
    streams: Arc<Streams>,
    plugged: Arc<Plugged>,
    timeline: Timeline,
    /// The user's, and the one for a stream that states none.
    rates: [Option<f64>; 2],
    timeout: Option<Duration>,
    /// None while a listener waits for its first caller, which may take any time.
    last_video: Option<Instant>,
    last_item: Instant,
    /// Frames that have their times. The first waits until it is known that the second has one.
    ready: VecDeque<Frame>,
    /// One whose stamp is unexpected, while it waits for the next, and how long it was waited for.
    doubted: Option<(gst::Sample, Duration)>,
    sound_ends: usize,
    is_playing: bool,
    video_ended: bool,
    error: Option<anyhow::Error>,
    next_number: u64,
}

impl Decoder {
    pub fn open(input: &Input, options: &ReadOptions, wanted: &Wanted) -> Result<Self> {
        let pipeline = Pipeline::new();
        let ((frames, seen), (sounds, heard)) =
            (mpsc::sync_channel(QUEUED_FRAMES as usize), mpsc::channel());
        let streams = Streams::new(&pipeline, wanted, (frames, sounds));
        let address = if let Input::Uri(address) = input { Some(address) } else { None };
        let plugged = quirks::watch(&pipeline, input, wanted.outlasts_sender);
        let all_at_once = address.is_none_or(|address| address.scheme().starts_with("http"));
        streams.watch(&add_decodebin(&pipeline, input, options.fps)?, all_at_once);
        let is_live =
            pipeline.change_state(gst::State::Paused)? == gst::StateChangeSuccess::NoPreroll;
        streams.is_live.store(is_live, Ordering::Relaxed);
        let listens = address.is_some_and(|address| address.is_srt_listener());
        // To open a listener again would only cut off its sender.
        let may_stall = matches!(input, Input::Uri(_) | Input::Camera(_))
            && !(listens && wanted.outlasts_sender);
        let mut decoder = Self {
            seen,
            heard,
            pipeline,
            streams,
            plugged,
            timeline: Timeline::default(),
            rates: [
                options.fps.filter(|_| !matches!(input, Input::Camera(_))),
                options.assumed_fps,
            ],
            timeout: options.timeout().filter(|_| may_stall),
            last_video: (!listens).then(Instant::now),
            last_item: Instant::now(),
            ready: VecDeque::new(),
            doubted: None,
            sound_ends: 0,
            is_playing: false,
            video_ended: false,
            error: None,
            next_number: 0,
        };
        if !is_live {
            decoder.begin()?;
        }
        Ok(decoder)
    }

    /// Learns from the first frame of a stream that is not live how its frames are timed.
    fn begin(&mut self) -> Result<()> {
        let first = self.wait_for_first_frame()?;
        self.streams.is_live.store(self.plugged.arrivals_since.lock().is_some(), Ordering::Relaxed);
        self.timeline
            .begin_at(first.as_ref().and_then(|first| self.time_of(first)).unwrap_or_default());
        if !self.is_live() && !self.plugged.has_times.load(Ordering::Relaxed) {
            let has_period = first.as_ref().is_some_and(|first| self.given(first).period.is_some());
            let states_rate = has_period && !self.plugged.lacks_rate.load(Ordering::Relaxed);
            self.timeline.imposed_rate =
                self.rates[0].take().or(self.rates[1].filter(|_| !states_rate));
            ensure!(states_rate || !has_period || self.timeline.imposed_rate.is_some(), NO_TIMES);
        }
        Ok(())
    }

    /// The first frame, if the paused stream has one.
    fn wait_for_first_frame(&self) -> Result<Option<gst::Sample>> {
        let sink = || self.streams.state.lock().video_sinks.first().cloned();
        let mut idle_polls = 0;
        loop {
            // The pipeline counts as paused until a sink has joined it, which is after that is known.
            let known = sink().filter(|sink| sink.current_state() >= gst::State::Paused);
            self.pipeline.wait_for_preroll(|| self.check_progress())?;
            if let Some(sink) = known {
                return Ok(sink.try_pull_preroll(ClockTime::ZERO));
            }
            if self.streams.state.lock().has_video_ended() {
                return Ok(None);
            }
            self.pipeline.check_reading(&mut idle_polls)?;
            std::thread::sleep((POLL / 10).into());
        }
    }

    /// Fails if there is no point in waiting for video any longer.
    fn check_progress(&self) -> Result<()> {
        interrupt::check()?;
        let state = self.streams.state.lock();
        if state.is_complete && !state.has_video {
            match &state.undecodable {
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
        self.streams.time_of(sample.segment()?, sample.buffer()?.pts()?)
    }

    /// When a live frame with this time in its stream was taken, by this machine's clock.
    fn time_of_day(&self, given: ClockTime) -> Option<ClockTime> {
        let arriving =
            self.plugged.arrivals_since.lock().and_then(|since| since.elapsed().try_into().ok());
        let now = ClockTime::try_from(UNIX_EPOCH.elapsed().ok()?).ok()?;
        now.checked_add(given)?
            .checked_sub(arriving.or_else(|| self.pipeline.current_running_time())?)
    }

    fn given(&self, sample: &gst::Sample) -> Given {
        Given {
            time: self.time_of(sample),
            period: sample.buffer().and_then(|buffer| buffer.duration()),
        }
    }

    fn take(&mut self, sample: gst::Sample) -> Result<()> {
        let waited = self.last_video.replace(Instant::now()).map(|last| last.elapsed());
        self.resume(Some(self.given(&sample)))?;
        let is_doubted = self.timeline.doubts(self.next_number, self.given(&sample));
        self.doubted = Some((sample, waited.unwrap_or_default()));
        if is_doubted { Ok(()) } else { self.resume(None) }
    }

    /// Gives the frame that waits its time, if one does.
    fn resume(&mut self, following: Option<Given>) -> Result<()> {
        let Some((sample, waited)) = self.doubted.take() else { return Ok(()) };
        let given = self.given(&sample);
        let (mut buffer, caps) = sample
            .buffer_owned()
            .zip(sample.caps_owned())
            .context("the decoder gave an empty sample")?;
        drop(sample);
        let (number, waited) = (self.next_number, self.is_live().then_some(waited));
        let (time, period) = self.timeline.of_frame(number, given, following, waited)?;
        let stamped = buffer.make_mut();
        stamped.set_pts(time);
        stamped.set_dts(ClockTime::NONE);
        stamped.set_duration(period);
        if let Some(taken) = waited.and(given.time).and_then(|given| self.time_of_day(given)) {
            stamp_time_of_day(stamped, taken);
        }
        self.next_number += 1;
        self.ready
            .push_back(Frame { number, time, buffer, caps }.at_rate(self.timeline.imposed_rate));
        Ok(())
    }

    fn sound(&mut self) -> Option<Item> {
        let heard = self.timeline.has_begun().then(|| self.heard.try_recv().ok())??;
        self.last_item = Instant::now();
        match heard {
            Heard::Sound(given, sound) => {
                Some(Item::Sound(Sound { time: self.timeline.of_sound(given), ..sound }))
            }
            Heard::End => {
                self.sound_ends += 1;
                if self.has_sound_ended() { Some(Item::SoundEnd) } else { self.sound() }
            }
        }
    }

    fn has_sound_ended(&self) -> bool {
        self.sound_ends >= self.streams.state.lock().sound_branches
    }

    fn seek(&self, flags: gst::SeekFlags, time: ClockTime) -> Result<Option<ClockTime>> {
        let sink = self
            .streams
            .state
            .lock()
            .video_sinks
            .first()
            .cloned()
            .context("there is no video in it")?;
        sink.seek_simple(gst::SeekFlags::FLUSH | flags, self.timeline.in_stream(time))?;
        Ok(self.wait_for_first_frame()?.and_then(|first| self.time_of(&first)))
    }
}

impl Drop for Decoder {
    fn drop(&mut self) {
        self.streams.is_closed.store(true, Ordering::Relaxed);
    }
}

impl Source for Decoder {
    fn next(&mut self) -> Result<Option<Item>> {
        if !std::mem::replace(&mut self.is_playing, true) {
            self.error = self.pipeline.change_state(gst::State::Playing).err();
            self.last_item = Instant::now();
        }
        if let (Err(error), None) = (self.pipeline.check(), &self.error) {
            (self.error, self.last_item) = (Some(error), Instant::now());
        }
        let is_first_alone =
            |frame: &Frame| self.next_number == 1 && frame.buffer.duration().is_none();
        if self.is_live()
            || self.video_ended
            || self.error.is_some()
            || !self.ready.front().is_some_and(is_first_alone)
        {
            interrupt::check()?;
            if let Some(frame) = self.ready.pop_front() {
                return Ok(Some(Item::Frame(frame)));
            }
        }
        if let Some(sound) = self.sound() {
            return Ok(Some(sound));
        }
        let is_whole = self.video_ended && (self.is_live() || self.has_sound_ended());
        match self.seen.recv_timeout(if is_whole { Duration::ZERO } else { POLL.into() }) {
            Ok(Seen::Frame(sample)) => {
                self.take(sample)?;
                (self.last_item, self.video_ended) = (Instant::now(), false);
            }
            Ok(Seen::End) => {
                self.resume(None)?;
                self.video_ended = self.streams.state.lock().has_video_ended();
            }
            Err(_) if self.doubted.is_some() && (self.is_live() || self.error.is_some()) => {
                self.resume(None)?
            }
            Err(_)
                if is_whole
                    || (self.video_ended || self.error.is_some())
                        && self.last_item.elapsed() > DRAIN =>
            {
                return self.error.take().map_or(Ok(None), Err);
            }
            Err(_) => {
                // A file's first frame may only be slow, and its sound then belongs with it.
                let is_overdue = self.is_live() || self.last_item.elapsed() > 3 * DRAIN;
                if !self.timeline.has_begun() && is_overdue {
                    // Sound is of no use before the first frame, and that may never come.
                    self.heard
                        .try_iter()
                        .filter(|heard| matches!(heard, Heard::End))
                        .for_each(|_| self.sound_ends += 1);
                }
                self.check_progress()?;
            }
        }
        Ok(Some(Item::Nothing))
    }

    fn skip_to(&mut self, Keyframe { number, time }: Keyframe) -> Result<()> {
        // Just after the keyframe, so that rounding cannot land on the one before.
        let flags = gst::SeekFlags::KEY_UNIT | gst::SeekFlags::SNAP_BEFORE;
        match self.seek(flags, time + ClockTime::USECOND) {
            Ok(first) if first == Some(self.timeline.in_stream(time)) => self.next_number = number,
            // Nothing has moved.
            Err(refusal) if refusal.is::<gst::glib::BoolError>() => (),
            _ => drop(self.seek(gst::SeekFlags::ACCURATE, ClockTime::ZERO)?),
        }
        Ok(())
    }

    fn duration(&self) -> Option<ClockTime> {
        let sink = self.streams.state.lock().video_sinks.first().cloned()?;
        let stated = self
            .plugged
            .length
            .get()
            .copied()
            .or_else(|| sink.query_duration())
            .filter(|_| !self.is_live() && self.timeline.imposed_rate.is_none());
        stated.filter(|duration: &ClockTime| !duration.is_zero())
    }

    fn is_live(&self) -> bool {
        self.streams.is_live.load(Ordering::Relaxed)
    }

    fn has_sound(&self) -> bool {
        self.streams.state.lock().has_sound || self.plugged.promises_sound.load(Ordering::Relaxed)
    }

    fn imposed_rate(&self) -> Option<f64> {
        self.timeline.imposed_rate
    }

    fn capture_rate(&self) -> Option<f64> {
        self.rates[0]
    }

    fn tags(&self) -> Option<gst::TagList> {
        let tags = self.streams.state.lock().tags.clone();
        tags.into_iter().flatten().reduce(|all, more| all.merge(&more, gst::TagMergeMode::Append))
    }
}

/// With this machine's time, unless the camera has given its own and has a clock that is set.
fn stamp_time_of_day(buffer: &mut gst::BufferRef, taken: ClockTime) {
    /// The start of 2020 in NTP's time. A clock that was never set counts from 1970 or 2000.
    const SET_SINCE: ClockTime = ClockTime::from_seconds(3_786_825_600);
    while let Some(meta) = buffer.meta_mut::<gst::ReferenceTimestampMeta>() {
        if meta.timestamp() > SET_SINCE || meta.remove().is_err() {
            break;
        }
    }
    let unix = gst::Caps::new_empty_simple("timestamp/x-unix");
    gst::ReferenceTimestampMeta::add(buffer, &unix, taken, None);
}

/// Adds the source, and returns the element from which its streams come.
fn add_decodebin(pipeline: &Pipeline, input: &Input, fps: Option<f64>) -> Result<gst::Element> {
    let mut chain = match input {
        Input::Uri(address) => vec![element("uridecodebin", &[("uri", address.whole())])?],
        Input::Camera(device) => {
            let mut mode = gst::Caps::new_any();
            if let Some(rate) = fps.and_then(gst::Fraction::approximate_f64) {
                let of =
                    |kind: &str| gst::Structure::builder(kind).field("framerate", rate).build();
                mode = ["video/x-raw", "image/jpeg", "video/x-h264"].into_iter().map(of).collect();
            }
            vec![element("v4l2src", &[("device", &device.to_string_lossy())])?, caps_filter(&mode)?]
        }
        Input::File(path) | Input::Images(path, _) => vec![file_element(gst::URIType::Src, path)?],
        Input::Element(source, caps) => vec![source.clone(), caps_filter(caps)?],
    };
    if !matches!(input, Input::Uri(_)) {
        chain.push(element("decodebin", &[])?);
    }
    match &chain[..] {
        [alone] => pipeline.add(alone)?,
        _ => pipeline.add_chain(&chain)?,
    }
    chain.pop().context("there is no source")
}
