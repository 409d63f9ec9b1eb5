//! The sound of one output. A muxer waits for every track, so this one keeps up with the picture
//! whatever the input does: with silence, or for sound that is only passed on, with gaps.

use anyhow::Result;
use gst::ClockTime;
use gst::prelude::*;

use super::container::Container;
use crate::input::{Codec, SOUND_RATE, Sound};
use crate::pipeline::{Pipeline, element};
use crate::status::warn;

const RATE: i64 = SOUND_RATE as i64;
const SECOND: i64 = 1_000_000_000;
/// How far sound may lag the picture, in samples: at least, at first and at most. Live, the picture
/// pauses that long when the sound stops. A file's tracks can lie far apart, and nobody waits for it.
const LIVE_SLACK: [i64; 3] = [RATE / 10, RATE * 2 / 5, RATE];
const FILE_SLACK: [i64; 3] = [10 * RATE; 3];
/// What it loses with each frame whose sound needs less.
const SLACK_DECAY: i64 = RATE / 500;
/// Sound that is within so many samples of where the last ended follows on, as timestamps jitter.
const JITTER: i64 = RATE / 40;
/// A shorter silence is not worth a warning, and a longer one is not written out.
const SILENCES: [i64; 2] = [RATE / 2, 600 * RATE];

/// GStreamer's positions of stereo and of 5.1. It has too few to mix more channels than the third.
const STEREO: u64 = 0x3;
const SURROUND: u64 = 0x3f;
const MOST_CHANNELS: usize = 16;

/// What kind of sound an output is made for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SoundKind {
    Encoded(Codec),
    Passed(Codec),
}

impl SoundKind {
    pub const USUAL: Self = Self::Encoded(Codec::Aac);
}

pub struct Soundtrack {
    kind: SoundKind,
    source: gst_app::AppSrc,
    /// The input's time that is 0 in the output, in nanoseconds.
    origin: i64,
    /// All in samples.
    priming: i64,
    slack: i64,
    slack_limits: [i64; 2],
    written: i64,
    silent_for: i64,
    /// Of the track, once they are settled, and of what goes in.
    channels: Option<[usize; 2]>,
    /// It holds those of the track.
    mixer: gst::Element,
    is_stereo: bool,
    has_sounded: bool,
}

impl Soundtrack {
    /// The output's time counts from the input's `origin`, and the track begins at its `first`.
    pub fn new(
        (pipeline, muxer): (&Pipeline, &gst::Element),
        (container, is_live): (Container, bool),
        kind: SoundKind,
        [origin, first]: [ClockTime; 2],
    ) -> Result<Self> {
        let source = gst_app::AppSrc::builder().format(gst::Format::Time).max_bytes(0).build();
        let (mut chain, mut priming) = (vec![source.clone().upcast()], 0);
        let mixer = element("capsfilter", &[])?;
        if let SoundKind::Encoded(codec) = kind {
            let (encoder, samples) = container.sound_encoder(codec)?;
            chain.extend([
                element("audioconvert", &[])?,
                mixer.clone(),
                element("audioconvert", &[])?,
                encoder,
            ]);
            priming = samples;
        }
        pipeline.add_many(&chain)?;
        gst::Element::link_many(chain.iter().chain([muxer]))?;
        let written = (first.saturating_sub(origin).seconds_f64() * RATE as f64) as i64;
        let (origin, [least, slack, most]) =
            (origin.nseconds() as i64, if is_live { LIVE_SLACK } else { FILE_SLACK });
        Ok(Self {
            kind,
            source,
            origin,
            priming,
            slack,
            slack_limits: [least, most],
            written,
            silent_for: 0,
            channels: None,
            mixer,
            is_stereo: container == Container::Flash || kind != SoundKind::USUAL,
            has_sounded: false,
        })
    }

    /// The sample that is heard at this time of the input.
    fn sample_at(&self, time: i64) -> i64 {
        (i128::from(time - self.origin) * i128::from(RATE) / i128::from(SECOND)) as i64
            - self.priming
    }

    /// Whether all sound before this time of the input is in, or is waited for no longer.
    pub fn has_reached(&self, time: ClockTime) -> bool {
        self.written + JITTER >= self.sample_at(time.nseconds() as i64)
    }

    /// Leaves out what is too late or not of its kind, and what comes at or after `end`.
    pub fn push(&mut self, sound: &Sound, end: Option<ClockTime>) -> Result<()> {
        let start = self.sample_at(sound.time);
        let late = self.written - start;
        if end.is_some_and(|end| sound.time >= end.nseconds() as i64)
            || self.sample_at(sound.end()) < 0
            || sound.is_coded() != matches!(self.kind, SoundKind::Passed(_))
        {
            return Ok(());
        }
        if late > JITTER && self.silent_for > 0 {
            self.slack = (self.slack + late + JITTER).min(self.slack_limits[1]);
        }
        if sound.is_coded() {
            if start >= 0 && late <= JITTER {
                let mut buffer = sound.buffer.clone();
                buffer
                    .make_mut()
                    .set_pts(ClockTime::from_nseconds((sound.time - self.origin).max(0) as u64));
                buffer.make_mut().set_dts(ClockTime::NONE);
                self.source.set_caps(Some(&sound.caps));
                self.send(buffer, self.sample_at(sound.end()) - self.written);
                (self.silent_for, self.has_sounded) = (0, true);
            }
            return Ok(());
        }
        let Some(fields) = sound.caps.structure(0) else { return Ok(()) };
        let given = fields.get::<i32>("channels").unwrap_or(1).max(1) as usize;
        let mask = fields.get::<gst::Bitmask>("channel-mask").map_or(0, |mask| mask.0);
        let channels = self.expect(given.min(MOST_CHANNELS), mask);
        if !self.has_sounded && given > channels {
            warn(&format!("{given} channels of sound are mixed down to {channels}"));
        }
        let follows = self.has_sounded && self.silent_for == 0 && late.abs() <= JITTER;
        if !follows {
            self.fill(start);
        }
        let bytes = sound.buffer.map_readable()?;
        let moments = bytes.as_chunks().0.chunks_exact(given).skip(if follows {
            0
        } else {
            late.max(0) as usize
        });
        let samples = moments.flat_map(|moment| {
            moment.iter().take(MOST_CHANNELS).map(|bytes| f32::from_le_bytes(*bytes))
        });
        // An encoder fails on what is not a number.
        let bytes = Vec::from_iter(
            samples.flat_map(|sample| if sample.is_finite() { sample } else { 0.0 }.to_le_bytes()),
        );
        if !bytes.is_empty() {
            self.send_raw(gst::Buffer::from_mut_slice(bytes), given.min(MOST_CHANNELS));
            (self.silent_for, self.has_sounded) = (0, true);
        }
        Ok(())
    }

    /// For a picture that has come to this time of the input.
    pub fn keep_up(&mut self, time: ClockTime) {
        let (now, least) = (self.sample_at(time.nseconds() as i64), self.slack_limits[0]);
        if self.silent_for == 0 && self.slack > least + (now - self.written).max(0) + SLACK_DECAY {
            self.slack -= SLACK_DECAY;
        }
        self.fill(now - self.slack);
    }

    pub fn fill_until(&mut self, time: ClockTime) {
        self.fill(self.sample_at(time.nseconds() as i64));
    }

    /// None has been announced, so none is waited for or missed until some comes.
    pub fn expect_none_yet(&mut self) {
        (self.slack, self.silent_for) = (0, SILENCES[0]);
    }

    /// No more is coming, so none is waited for or missed.
    pub fn expect_no_more(&mut self) {
        (self.slack, self.slack_limits) = (0, [0; 2]);
        self.silent_for = SILENCES[0].max(self.silent_for);
    }

    /// Ends it no sooner than the picture, which ends at this time of the input.
    pub fn finish(mut self, time: ClockTime) {
        self.expect_no_more();
        self.fill(self.sample_at(time.nseconds() as i64).max(1));
        // A refusal follows an error, which the pipeline reports.
        let _ = self.source.end_of_stream();
    }

    /// Says what goes in from now on, and returns the track's channels. The first sound settles those, as
    /// mono, stereo or 5.1, which every player takes.
    fn expect(&mut self, given: usize, mask: u64) -> usize {
        let caps = |channels: usize, mask: u64| {
            // Channels with no positions could not be mixed.
            let mask =
                if mask.count_ones() as usize == channels { mask } else { (1 << channels) - 1 };
            let caps = gst::Caps::builder("audio/x-raw")
                .field("format", "F32LE")
                .field("layout", "interleaved");
            let caps = caps.field("rate", RATE as i32).field("channels", channels as i32);
            caps.field_if("channel-mask", gst::Bitmask(mask), channels > 1).build()
        };
        let own = self.channels.map(|[own, _]| own).unwrap_or_else(|| {
            let own = if matches!(given, 1 | 6) && !self.is_stereo { given } else { 2 };
            self.mixer.set_property("caps", caps(own, if own == 6 { SURROUND } else { STEREO }));
            own
        });
        self.source.set_caps(Some(&caps(given, mask)));
        self.channels = Some([own, given]);
        own
    }

    /// With silence, up to this sample.
    fn fill(&mut self, end: i64) {
        let length = end - self.written;
        if length <= 0 {
            return;
        }
        if self.silent_for < SILENCES[0] && self.silent_for + length >= SILENCES[0] {
            warn("the sound is absent; the picture goes on without it");
        }
        self.silent_for += length;
        if matches!(self.kind, SoundKind::Passed(_)) {
            self.source.send_event(
                gst::event::Gap::builder(time_of(self.written)).duration(time_of(length)).build(),
            );
            self.written = end;
            return;
        }
        let channels = self.channels.map_or_else(|| self.expect(2, STEREO), |[_, given]| given);
        let bytes = |samples: i64| samples as usize * channels * size_of::<f32>();
        let zeros = gst::Memory::from_mut_slice(vec![0; bytes(length.min(RATE))]);
        self.written = self.written.max(end - SILENCES[1]);
        while self.written < end {
            let mut buffer = gst::Buffer::new();
            buffer.make_mut().append_memory(zeros.share(..bytes((end - self.written).min(RATE))));
            self.send_raw(buffer, channels);
        }
    }

    fn send_raw(&mut self, mut buffer: gst::Buffer, channels: usize) {
        let samples = (buffer.size() / channels / size_of::<f32>()) as i64;
        buffer.make_mut().set_pts(time_of(self.written));
        buffer.make_mut().set_duration(time_of(samples));
        self.send(buffer, samples);
    }

    fn send(&mut self, buffer: gst::Buffer, samples: i64) {
        // A refusal follows an error, which the pipeline reports.
        let _ = self.source.push_buffer(buffer);
        self.written += samples.max(0);
    }
}

fn time_of(samples: i64) -> ClockTime {
    ClockTime::from_nseconds((i128::from(samples) * i128::from(SECOND) / i128::from(RATE)) as u64)
}
