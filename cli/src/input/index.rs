//! Counting a file's frames without decoding them: a seek then keeps the frame numbers, and the
//! length is exact.

use std::path::Path;

use anyhow::Result;
use gst::ClockTime;
use gst::prelude::*;

use super::edits;
use crate::interrupt;
use crate::pipeline::{POLL, Pipeline, caps_of, element, file_element, is_video, media_type};

/// Containers that give every frame its own time, and seek exactly.
const DEMUXERS: [&str; 2] = ["qtdemux", "matroskademux"];
/// Codecs in which each packet is one shown frame. In VP8, VP9 and AV1 it may be a hidden one.
const CODECS: [&str; 4] = ["video/x-h264", "video/x-h265", "image/jpeg", "video/x-prores"];
/// No codec sends a frame so far ahead of its time.
const MOST_REORDERED: ClockTime = ClockTime::from_seconds(2);

/// A frame at which decoding can begin.
#[derive(Debug, Clone, Copy)]
pub struct Keyframe {
    pub number: u64,
    /// Since the first frame.
    pub time: ClockTime,
}

/// The keyframes up to `end`, if their numbers are certain.
pub fn keyframes(path: &Path, end: ClockTime) -> Result<Vec<Keyframe>> {
    let Some(packets) = DEMUXERS.iter().find_map(|name| Packets::open(path, name).ok()) else {
        return Ok(Vec::new());
    };
    let (mut times, mut keys, mut opening) = (Vec::new(), Vec::new(), None);
    while let Some(sample) = packets.next()? {
        let is_sure = sample.caps().is_some_and(|caps| CODECS.contains(&media_type(caps)));
        let Some((stamp, buffer)) = stamp_of(&sample).zip(sample.buffer()).filter(|_| is_sure)
        else {
            return Ok(Vec::new());
        };
        let is_key = !buffer.flags().contains(gst::BufferFlags::DELTA_UNIT);
        // Frames before the first keyframe are never shown, nor are those that lean on them.
        if opening.map_or(!is_key, |opening| stamp <= opening) {
            return Ok(Vec::new());
        }
        opening.get_or_insert(stamp);
        let Some(time) = time_of(&sample) else { continue };
        // A stray stamp would be counted in the wrong place.
        if times.last().is_some_and(|last| *last > time + MOST_REORDERED) {
            return Ok(Vec::new());
        }
        if is_key && times.first().is_some_and(|first| time.saturating_sub(*first) > end) {
            break;
        }
        times.push(time);
        keys.extend(is_key.then_some(time));
    }
    times.sort_unstable();
    let keyframe = |time| Keyframe {
        number: times.partition_point(|other| *other < time) as u64,
        time: time - times[0],
    };
    let keyframes = keys.into_iter().filter(|_| packets.has_one_video()).map(keyframe);
    Ok(keyframes.filter(|keyframe| keyframe.time <= end).collect())
}

/// From the first frame to the end of the last, where the container's own word is not enough. The
/// frames may have an `imposed_rate`.
pub fn length(path: &Path, imposed_rate: Option<f64>) -> Result<Option<ClockTime>> {
    let first = |demuxer| Packets::open(path, demuxer).ok()?.next().ok()?;
    // Matroska's stated length counts from its timestamps' 0, wherever the first frame is.
    let start = first("qtdemux").and_then(|packet| time_of(&packet));
    if start.or_else(|| first("matroskademux")?.buffer()?.pts()) == Some(ClockTime::ZERO) {
        return Ok(None);
    }
    let Ok(packets) = Packets::open(path, "parsebin") else { return Ok(None) };
    let (mut count, mut span) = (0_u32, None);
    while let Some(sample) = packets.next()? {
        count = count.saturating_add(1);
        let period = sample.buffer().and_then(|buffer| buffer.duration()).unwrap_or_default();
        if let Some(time) = time_of(&sample) {
            let [first, end] = span.unwrap_or([time; 2]);
            span = Some([first.min(time), end.max(time.saturating_add(period))]);
        }
    }
    let imposed =
        imposed_rate.and_then(|rate| ClockTime::try_from_seconds_f64(f64::from(count) / rate).ok());
    Ok(imposed
        .or(span.map(|[first, end]| end - first))
        .filter(|length| !length.is_zero() && packets.has_one_video()))
}

fn stamp_of(sample: &gst::Sample) -> Option<ClockTime> {
    sample.buffer().and_then(|buffer| buffer.pts().or(buffer.dts()))
}

/// None for a frame that an edit leaves out.
fn time_of(sample: &gst::Sample) -> Option<ClockTime> {
    let segment = sample.segment()?.downcast_ref::<ClockTime>()?;
    segment.to_stream_time(stamp_of(sample).filter(|stamp| Some(*stamp) != segment.stop())?)
}

/// Those of a file's first video track.
struct Packets {
    sink: gst_app::AppSink,
    demuxer: gst::Element,
    _pipeline: Pipeline,
}

impl Packets {
    fn open(path: &Path, demuxer: &str) -> Result<Self> {
        let (pipeline, demuxer) = (Pipeline::unheard(), element(demuxer, &[])?);
        let sink = gst_app::AppSink::builder()
            .sync(false)
            .max_buffers(64)
            .drop_out_of_segment(false)
            .build();
        pipeline.connect_deep_element_added(|_, _, element| {
            if element.factory().is_some_and(|kind| kind.name() == "qtdemux") {
                edits::follow(element, Default::default());
            }
        });
        pipeline.add_chain(&[file_element(gst::URIType::Src, path)?, demuxer.clone()])?;
        pipeline.add(&sink)?;
        let sink_pad = sink.static_pad("sink").expect("appsink has a sink pad");
        demuxer.connect_pad_added(move |_, pad| {
            _ = is_video(&caps_of(pad)).then(|| pad.link(&sink_pad))
        });
        pipeline.change_state(gst::State::Paused)?;
        pipeline.wait_for_preroll(|| Ok(interrupt::check()?))?;
        pipeline.change_state(gst::State::Playing)?;
        Ok(Self { sink, demuxer, _pipeline: pipeline })
    }

    /// Damage or a stall ends them too. The frames before it count as they are.
    fn next(&self) -> Result<Option<gst::Sample>> {
        interrupt::check()?;
        Ok(self.sink.try_pull_sample(POLL * 100))
    }

    /// With more, the decoder may have chosen another.
    fn has_one_video(&self) -> bool {
        self.demuxer.src_pads().iter().filter(|pad| is_video(&caps_of(pad))).count() == 1
    }
}
