//! The input's sound. Nothing that goes wrong with it may reach the picture.

use std::sync::Arc;
use std::sync::mpsc::Sender;

use anyhow::{Context, Result};
use gst::ClockTime;
use gst::prelude::*;
use parking_lot::Mutex;

use super::dispensable::Dispensable;
use crate::pipeline::{caps_filter, element, media_type};

/// Samples a second, of all sound that is decoded.
pub const RATE: u32 = 48_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SoundWanted {
    None,
    Decoded,
    /// Decoded, and also as it is if it has a [`Codec`].
    Passed,
}

/// Those that MPEG-TS carries as they come.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Codec {
    Aac,
    Mpeg,
    Ac3,
    Opus,
}

impl Codec {
    fn of(caps: &gst::Caps) -> Option<Self> {
        let fields =
            caps.structure(0).filter(|fields| fields.get("stream-format") != Ok("loas"))?;
        match fields.name().as_str() {
            "audio/mpeg" if fields.get("mpegversion") == Ok(1) => Some(Self::Mpeg),
            "audio/mpeg" => Some(Self::Aac),
            "audio/x-ac3" => Some(Self::Ac3),
            "audio/x-opus" => Some(Self::Opus),
            _ => None,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Sound {
    /// In nanoseconds on the frames' time line, which it may start before.
    pub time: i64,
    pub buffer: gst::Buffer,
    /// Interleaved floats at [`RATE`], unless it is passed on as it came.
    pub caps: gst::Caps,
    /// That in which this track is passed on, if it is.
    pub codec: Option<Codec>,
}

impl Sound {
    pub fn is_coded(&self) -> bool {
        media_type(&self.caps) != "audio/x-raw"
    }

    pub fn end(&self) -> i64 {
        self.time
            .saturating_add(self.buffer.duration().map_or(0, |length| length.nseconds() as i64))
    }

    /// The part of decoded sound between two times. It fades at those, so that a join does not click.
    pub fn between(&self, start: i64, end: i64) -> Option<Self> {
        /// In nanoseconds.
        const FADE: f64 = 4e6;
        let channels =
            usize::try_from(self.caps.structure(0)?.get::<i32>("channels").ok()?).ok()?;
        let (bytes, step) = (self.buffer.map_readable().ok()?, 1e9 / f64::from(RATE));
        let moments = bytes.as_chunks::<4>().0.chunks_exact(channels.max(1)).enumerate();
        let timed =
            moments.map(|(index, moment)| (self.time + (index as f64 * step) as i64, moment));
        let kept = Vec::from_iter(timed.filter(|(time, _)| (start..end).contains(time)));
        let faded = kept.iter().flat_map(|(time, moment)| {
            let gain = ((time - start).min(end - time) as f64 / FADE).min(1.0) as f32;
            moment.iter().flat_map(move |sample| (gain * f32::from_le_bytes(*sample)).to_le_bytes())
        });
        let mut buffer = gst::Buffer::from_mut_slice(Vec::from_iter(faded));
        buffer.make_mut().set_duration(ClockTime::from_nseconds((kept.len() as f64 * step) as u64));
        Some(Self { time: kept.first()?.0, buffer, ..self.clone() })
    }
}

/// What the streaming threads hand over.
pub enum Heard {
    /// With its time in the stream.
    Sound(ClockTime, Sound),
    End,
}

/// A bin that takes sound of these `caps`. `time_of` reads a timestamp in its segment.
pub fn branch(
    caps: &gst::Caps,
    wanted: SoundWanted,
    time_of: impl Fn(&gst::Segment, ClockTime) -> Option<ClockTime> + Send + Sync + 'static,
    heard: Sender<Heard>,
) -> Result<gst::Element> {
    let codec = Codec::of(caps).filter(|_| wanted == SoundWanted::Passed);
    if wanted == SoundWanted::Passed && codec.is_none() {
        crate::files::note(&format!("tbd: the sound ({}) is converted", media_type(caps)));
    }
    let bin = Dispensable::new();
    let guard = element(
        "errorignore",
        &[("ignore-notlinked", "true"), ("ignore-eos", "true"), ("convert-to", "ok")],
    )?;
    let decoder = element("decodebin", &[])?;
    let raw = gst::Caps::builder("audio/x-raw")
        .field("format", "F32LE")
        .field("layout", "interleaved")
        .field("rate", RATE as i32);
    let tail = [
        element("audioconvert", &[])?,
        element("audioresample", &[])?,
        caps_filter(&raw.build())?,
        element("fakesink", &[("async", "false"), ("sync", "false")])?,
    ];
    bin.add_many([&guard, &decoder].into_iter().chain(&tail))?;
    gst::Element::link_many(&tail)?;
    let pad_of = |element: &gst::Element| element.static_pad("sink").context("no pad");
    let (entry, coded, first, last) =
        (pad_of(&guard)?, pad_of(&decoder)?, pad_of(&tail[0])?, pad_of(&tail[3])?);
    count_on_from_stuck_times(&first);
    decoder.connect_pad_added(move |_, pad| _ = pad.link(&first));
    let sender = heard.clone();
    let tell = Arc::new(move |pad: &gst::Pad, info: &gst::PadProbeInfo<'_>| {
        let (buffer, caps) = (info.buffer()?.clone(), pad.current_caps()?);
        let time = time_of(pad.sticky_event::<gst::event::Segment>(0)?.segment(), buffer.pts()?)?;
        sender.send(Heard::Sound(time, Sound { time: 0, buffer, caps, codec })).ok()
    });
    if codec.is_some() {
        let (parser, tell) = (element("parsebin", &[])?, tell.clone());
        bin.add(&parser)?;
        guard.link(&parser)?;
        parser.connect_pad_added(move |_, pad| {
            let tell = tell.clone();
            pad.add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
                tell(pad, info);
                gst::PadProbeReturn::Ok
            });
            let _ = pad.link(&coded);
        });
    } else {
        guard.link(&decoder)?;
    }
    // A probe never waits, as a sink would for the pipeline to play.
    last.add_probe(
        gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM,
        move |pad, info| {
            tell(pad, info);
            let is_awaited = info.event().is_none_or(|event| {
                matches!(event.type_(), gst::EventType::Gap | gst::EventType::Eos)
            });
            if is_awaited { gst::PadProbeReturn::Handled } else { gst::PadProbeReturn::Ok }
        },
    );
    // The decoder runs in this thread, so it has given all that it has once it has taken the end.
    let ghost =
        gst::GhostPad::builder_with_target(&entry)?.event_function(move |pad, parent, event| {
            let is_end = event.type_() == gst::EventType::Eos;
            gst::Pad::event_default(pad, parent, event);
            let _ = is_end.then(|| heard.send(Heard::End));
            true
        });
    bin.add_pad(&ghost.build())?;
    Ok(bin.upcast())
}

/// `qtdemux` 1.22 gives one time to all the sound of a QuickTime file over 65,535 samples a second.
fn count_on_from_stuck_times(pad: &gst::Pad) {
    let last = Mutex::new(None);
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        let mut last = last.lock();
        if let Some(buffer) = info.buffer_mut()
            && let Some((stated, length)) = buffer.pts().zip(buffer.duration())
        {
            let is_stuck = |(before, _): &(_, _)| {
                *before == stated && !buffer.flags().contains(gst::BufferFlags::DISCONT)
            };
            let time = last.filter(is_stuck).map_or(stated, |(_, end)| end);
            buffer.make_mut().set_pts(time);
            *last = Some((stated, time.saturating_add(length)));
        }
        gst::PadProbeReturn::Ok
    });
}
