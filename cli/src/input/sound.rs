//! The input's sound. Nothing that goes wrong with it may reach the picture.

use std::sync::mpsc::Sender;

use anyhow::{Context, Result};
use gst::ClockTime;
use gst::prelude::*;

use super::dispensable::Dispensable;
use crate::pipeline::{caps_filter, element, media_type};

/// Samples a second, of all sound that is decoded.
pub const RATE: u32 = 48_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SoundWanted {
    None,
    Decoded,
    /// As it is, if MPEG-TS can carry it, and otherwise decoded.
    Passed,
}

#[derive(Debug, Clone)]
pub struct Sound {
    /// In nanoseconds on the frames' time line, which it may start before.
    pub time: i64,
    pub buffer: gst::Buffer,
    /// Interleaved floats at [`RATE`], unless it is passed on as it came.
    pub caps: gst::Caps,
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
        Some(Self { time: kept.first()?.0, buffer, caps: self.caps.clone() })
    }
}

/// What the streaming threads hand over.
pub enum Heard {
    /// With its time in the stream.
    Sound(ClockTime, gst::Buffer, gst::Caps),
    End,
}

fn can_pass(caps: &gst::Caps) -> bool {
    let layout = caps.structure(0).and_then(|fields| fields.get::<&str>("stream-format").ok());
    matches!(media_type(caps), "audio/mpeg" | "audio/x-ac3" | "audio/x-opus")
        && layout != Some("loas")
}

/// A bin that takes sound of these `caps`. `time_of` reads a timestamp in its segment.
pub fn branch(
    caps: &gst::Caps,
    wanted: SoundWanted,
    time_of: impl Fn(&gst::Segment, ClockTime) -> Option<ClockTime> + Send + Sync + 'static,
    heard: Sender<Heard>,
) -> Result<gst::Element> {
    let passes = wanted == SoundWanted::Passed && can_pass(caps);
    if wanted == SoundWanted::Passed && !passes {
        crate::files::note(&format!("tbd: the sound ({}) is converted to AAC", media_type(caps)));
    }
    let bin = Dispensable::new();
    let guard = element(
        "errorignore",
        &[("ignore-notlinked", "true"), ("ignore-eos", "true"), ("convert-to", "ok")],
    )?;
    let decoder = element(if passes { "parsebin" } else { "decodebin" }, &[])?;
    let raw = gst::Caps::builder("audio/x-raw")
        .field("format", "F32LE")
        .field("layout", "interleaved")
        .field("rate", RATE as i32);
    let mut tail = match passes {
        true => Vec::new(),
        false => vec![
            element("audioconvert", &[])?,
            element("audioresample", &[])?,
            caps_filter(&raw.build())?,
        ],
    };
    tail.push(element("fakesink", &[("async", "false"), ("sync", "false")])?);
    bin.add_many([&guard, &decoder].into_iter().chain(&tail))?;
    guard.link(&decoder)?;
    gst::Element::link_many(&tail)?;
    let [entry, first, last] =
        [&guard, &tail[0], &tail[tail.len() - 1]].map(|element| element.static_pad("sink"));
    let (entry, first, last) =
        (entry.context("no pad")?, first.context("no pad")?, last.context("no pad")?);
    decoder.connect_pad_added(move |_, pad| _ = pad.link(&first));
    let sender = heard.clone();
    // A probe never waits, as a sink would for the pipeline to play.
    last.add_probe(
        gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM,
        move |pad, info| {
            let timed = info.buffer().and_then(|buffer| {
                let time =
                    time_of(pad.sticky_event::<gst::event::Segment>(0)?.segment(), buffer.pts()?)?;
                Some(Heard::Sound(time, buffer.clone(), pad.current_caps()?))
            });
            let _ = timed.map(|sound| sender.send(sound));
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
