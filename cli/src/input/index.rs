//! Counting a file's frames without decoding them, so that a seek keeps the frame numbers.

use std::path::Path;

use anyhow::Result;
use gst::ClockTime;
use gst::prelude::*;

use crate::interrupt;
use crate::pipeline::{POLL, Pipeline, element, file_element, media_type};

/// Containers that give every frame its own time, and seek exactly.
const DEMUXERS: [&str; 2] = ["qtdemux", "matroskademux"];
/// Codecs in which each packet is one shown frame. In VP8, VP9 and AV1 it may be a hidden one.
const CODECS: [&str; 4] = ["video/x-h264", "video/x-h265", "image/jpeg", "video/x-prores"];

/// A frame at which decoding can begin.
#[derive(Debug, Clone, Copy)]
pub struct Keyframe {
    pub number: u64,
    pub time: ClockTime,
}

/// The last keyframe at or before `target`, if its number is certain.
pub fn keyframe_before(path: &Path, target: ClockTime) -> Result<Option<Keyframe>> {
    let Some((_pipeline, sink)) = DEMUXERS.iter().find_map(|name| demux(path, name).ok()) else {
        return Ok(None);
    };
    let (mut times, mut keyframe) = (Vec::new(), None);
    loop {
        interrupt::check()?;
        // An error or a stall only means that the file is decoded from its start.
        let Some(sample) = sink.try_pull_sample(POLL * 100) else {
            if sink.is_eos() {
                break;
            }
            return Ok(None);
        };
        let Some((time, is_key)) = packet(&sample) else { return Ok(None) };
        // Frames before the first keyframe are never shown, nor are those that lean on them.
        if times.first().map_or(!is_key, |first| time <= *first) {
            return Ok(None);
        }
        if is_key && time > target {
            break;
        }
        times.push(time);
        keyframe = if is_key { Some(time) } else { keyframe };
    }
    let number = |time| times.iter().filter(|other| **other < time).count() as u64;
    Ok(keyframe.map(|time| Keyframe { number: number(time), time }))
}

/// A packet's time and whether it is a keyframe, if it is sure to give exactly one frame.
fn packet(sample: &gst::Sample) -> Option<(ClockTime, bool)> {
    let buffer = sample.buffer()?;
    let time = sample.segment()?.downcast_ref::<ClockTime>()?.to_stream_time(buffer.pts()?)?;
    let is_key = !buffer.flags().contains(gst::BufferFlags::DELTA_UNIT);
    CODECS.contains(&media_type(sample.caps()?)).then_some((time, is_key))
}

fn demux(path: &Path, demuxer: &str) -> Result<(Pipeline, gst_app::AppSink)> {
    let pipeline = Pipeline::new();
    let demuxer = element(demuxer, &[])?;
    let sink = gst_app::AppSink::builder().sync(false).max_buffers(64).build();
    pipeline.add_chain(&[file_element(gst::URIType::Src, path)?, demuxer.clone()])?;
    pipeline.add(&sink)?;
    let sink_pad = sink.static_pad("sink").expect("appsink has a sink pad");
    demuxer.connect_pad_added(move |_, pad| {
        if pad.name() == "video_0" {
            let _ = pad.link(&sink_pad);
        }
    });
    pipeline.change_state(gst::State::Paused)?;
    pipeline.wait_for_preroll(|| Ok(interrupt::check()?))?;
    pipeline.change_state(gst::State::Playing)?;
    Ok((pipeline, sink))
}
