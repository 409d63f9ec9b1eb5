//! `tbd bench`: what the whole element costs on this machine.

mod clip;
mod figures;
mod signature;
mod stages;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cpu_time::ProcessTime;
use gst::prelude::*;
use gst_video::VideoCapsBuilder;
use tracing_subscriber::layer::SubscriberExt;

use self::clip::Clip;
use self::figures::{Figures, Measured, Stream, resident_mib};
use self::signature::Signature;
use self::stages::StageTimes;
use crate::input::{Input, ReadOptions};
use crate::pipeline::{Pipeline, blocking_source, element};
use crate::properties::Properties;
use crate::{files, interrupt};

/// From announcing its format to sending its first frame.
const CAMERA_START: Duration = Duration::from_millis(200);

#[derive(Debug, clap::Args)]
pub struct Options {
    /// A video file or a folder of images [default: the scene of tbdtestsrc]
    clip: Option<PathBuf>,
    /// Frames for each stream; a short clip plays forwards and backwards in turn
    #[arg(long, value_name = "N", default_value_t = 600)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    frames: u32,
    /// Elements to run at once
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=256))]
    streams: u32,
    /// Deliver frames at their rate, as a camera does, and count those that are skipped
    #[arg(long)]
    live: bool,
    /// The size of the built-in scene, which has 60 frames a second
    #[arg(long, value_name = "WxH", default_value = "1920x1080", value_parser = size)]
    #[arg(conflicts_with = "clip")]
    size: (u16, u16),
    /// Print JSON instead of text
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: ReadOptions,
    #[command(flatten)]
    properties: Properties,
}

pub fn run(options: &Options) -> Result<()> {
    let input =
        options.clip.as_deref().map_or_else(|| scene(options), |clip| options.read.input(clip))?;
    let clip = Clip::load(&input, &options.read, options.frames as usize)?;
    let stages = StageTimes::default();
    tracing::subscriber::set_global_default(tracing_subscriber::registry().with(stages.clone()))?;

    let memory_before = resident_mib("VmRSS");
    // Linux then counts its peak from here, and not from the decoding. Without that it reads high.
    let _ = std::fs::write("/proc/self/clear_refs", "5");
    let (wall, cpu) = (Instant::now(), ProcessTime::now());
    let streams = std::thread::scope(|scope| {
        let start = |index| {
            // Cameras are not in step.
            let offset = Duration::from(clip.period) * index / options.streams;
            let clip = &clip;
            scope.spawn(move || stream(clip, options, offset))
        };
        let streams: Vec<_> = (0..options.streams).map(start).collect();
        let joined = streams.into_iter().map(|stream| stream.join());
        joined
            .map(|ended| ended.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect::<Result<_>>()
    });
    let measured = Measured {
        streams: streams.context(input.to_string())?,
        wall: wall.elapsed().saturating_sub(CAMERA_START * options.live.into()),
        cpu: cpu.elapsed(),
        stages,
        added_mib: resident_mib("VmHWM")
            .zip(memory_before)
            .map(|(peak, before)| (peak - before).max(0.0)),
    };
    let figures = Figures::new(&clip, options.live, &measured)?;
    files::print(&if options.json { serde_json::to_string(&figures)? } else { figures.to_string() })
}

/// Runs one element over the clip.
fn stream(clip: &Clip, options: &Options, offset: Duration) -> Result<Stream> {
    let (pipeline, source) = (Pipeline::stopping_on_error(), blocking_source());
    let tracker = options.properties.tracker()?;
    source.set_caps(Some(&clip.caps));
    source.set_is_live(options.live);
    let sink = element("fakesink", &[("sync", "false"), ("enable-last-sample", "false")])?;
    pipeline.add_chain(&[source.clone().upcast(), tracker.clone(), sink])?;
    let signature = Signature::of(&tracker)?;
    pipeline.change_state(gst::State::Playing)?;
    let start = Instant::now() + CAMERA_START + offset;
    for number in 0..options.frames {
        interrupt::check()?;
        if options.live {
            let due = start + Duration::from(clip.period) * number;
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
        }
        source.push_buffer(clip.frame(number)).map_err(|_| pipeline.failure())?;
    }
    source.end_of_stream().map_err(|_| pipeline.failure())?;
    pipeline.finish()?;
    Ok(Stream { stats: tracker.property("stats"), signature: signature.value() })
}

/// `tbdtestsrc`, with as many balls as are to be tracked.
fn scene(options: &Options) -> Result<Input> {
    let balls = options.properties.get("max-objects").unwrap_or("1");
    let (width, height) = options.size;
    let caps = VideoCapsBuilder::new().format(gst_video::VideoFormat::I420).framerate(60.into());
    let caps = caps.width(width.into()).height(height.into()).build();
    Ok(Input::Element(element("tbdtestsrc", &[("objects", balls)])?, caps))
}

fn size(text: &str) -> Result<(u16, u16), String> {
    let side = |text: &str| {
        text.parse().ok().filter(|side| (16..=tbd::MAX_FRAME_SIDE as u16).contains(side))
    };
    let size = text.split_once('x').and_then(|(width, height)| side(width).zip(side(height)));
    size.ok_or(format!(
        "expected a size such as 1280x720, with sides of 16 to {}",
        tbd::MAX_FRAME_SIDE
    ))
}
