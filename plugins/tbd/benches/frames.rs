//! The CPU time that the tracker takes for each frame of some clips, with one worker and no budget.
//!
//!     cargo bench -p gst-plugin-tbd --bench frames -- [sport=SPORT] [objects=1] CLIP...
//!
//! A sport holds for the clips after it, which are tracked as if live: the court is sought on a
//! thread of its own. A frame's time is the least of a few runs, which leaves out the host's hiccups.

mod common;

use std::time::Duration;

use gst::prelude::*;
use gst_video::prelude::*;
use rustix::time::ClockId;
use tbd::{Frame, PixelFormat, Plane, Settings, Stamp, Tracker, VideoFormat};

use common::Outcome;

const RUNS: usize = 3;

fn main() -> Outcome<()> {
    gst::init()?;
    let mut settings = Settings::default();
    (settings.workers, settings.shot_lookahead) = (1, 0);
    println!("frames   ms: p50     p99     max  at frame  clip");
    for argument in std::env::args().skip(1).filter(|argument| argument != "--bench") {
        match argument.split_once('=') {
            Some(("sport", value)) => settings.sport = Some(value.parse()?),
            Some(("objects", value)) => settings.max_objects = value.parse()?,
            _ => report(&argument, &settings)?,
        }
    }
    Ok(())
}

fn report(clip: &str, settings: &Settings) -> Outcome<()> {
    let mut times = frame_times(clip, settings)?;
    for _ in 1..RUNS {
        let again = frame_times(clip, settings)?;
        times.iter_mut().zip(again).for_each(|(time, again)| *time = again.min(*time));
    }
    let slowest = (0..times.len()).max_by_key(|&frame| times[frame]).ok_or("it has no frames")?;
    times.sort();
    let [p50, p99, most] = [50, 99, 100]
        .map(|percent| times[(times.len() * percent).div_ceil(100) - 1].as_secs_f64() * 1e3);
    println!("{:6} {p50:9.2} {p99:7.2} {most:7.2} {slowest:9}  {clip}", times.len());
    Ok(())
}

/// With the import's copy.
fn frame_times(clip: &str, settings: &Settings) -> Outcome<Vec<Duration>> {
    let decoding = "filesrc name=file ! decodebin ! videoconvert ! video/x-raw,format=I420";
    let pipeline =
        gst::parse::launch(&format!("{decoding} ! appsink name=sink sync=false max-buffers=1"))?;
    let part =
        |name| pipeline.downcast_ref::<gst::Bin>().and_then(|bin| bin.by_name(name)).ok_or(name);
    part("file")?.set_property("location", clip);
    let sink = part("sink")?.downcast::<gst_app::AppSink>().or(Err("sink"))?;
    pipeline.set_state(gst::State::Paused)?;
    pipeline.state(gst::ClockTime::NONE).0?;
    pipeline.set_state(gst::State::Playing)?;
    let (mut tracker, mut times) = (Tracker::new(settings.clone())?, Vec::new());
    while let Ok(sample) = sink.pull_sample() {
        let (buffer, caps) = sample.buffer().zip(sample.caps()).ok_or("an empty sample")?;
        let info = gst_video::VideoInfo::from_caps(caps)?;
        let mapped = gst_video::VideoFrameRef::from_buffer_ref_readable(buffer, &info)?;
        let (data, strides) = (mapped.planes_data(), mapped.plane_stride());
        let planes = [0, 1, 2].map(|k| Plane { data: data[k], stride: strides[k] as usize });
        let format =
            VideoFormat::new(PixelFormat::I420, info.width() as usize, info.height() as usize);
        let [pts_ns, duration_ns] =
            [buffer.pts(), buffer.duration()].map(|time| time.map(u64::from));
        let stamp = Stamp { frame: times.len() as u64, pts_ns, duration_ns };
        let start = common::cpu_time(ClockId::ThreadCPUTime);
        std::hint::black_box(tracker.track(&Frame::new(format, &planes)?, stamp));
        times.push(common::cpu_time(ClockId::ThreadCPUTime) - start);
    }
    common::finish(&pipeline)?;
    Ok(times)
}
