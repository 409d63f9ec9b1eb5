//! The results of a benchmark, as text and as JSON.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use anyhow::Result;
use serde::Serialize;

use super::clip::Clip;
use super::stages::{STAGES, StageTimes};
use crate::words::counted;

/// The endings of the latency fields in the element's `stats`.
const PERCENTILES: [&str; 4] = ["p50", "p95", "p99", "max"];
/// CPU time outside the stages: drawing, copying, metadata and GStreamer itself.
const OTHER: &str = "other";

pub struct Stream {
    /// Its element's.
    pub stats: gst::Structure,
    pub signature: u32,
}

pub struct Measured {
    pub streams: Vec<Stream>,
    pub wall: Duration,
    pub cpu: Duration,
    pub stages: StageTimes,
    pub added_mib: Option<f64>,
}

#[derive(Serialize)]
pub struct Figures {
    width: u32,
    height: u32,
    format: String,
    frame_rate: f64,
    live: bool,
    streams: usize,
    cores: usize,
    frames: u64,
    skipped: u64,
    frames_per_second: f64,
    cpu_ms_per_frame: f64,
    stage_cpu_ms: BTreeMap<&'static str, f64>,
    /// Of the stream that did worst.
    latency_ms: BTreeMap<&'static str, f64>,
    added_memory_mib: Option<f64>,
    /// Not of a live run, whose results depend on the clock.
    signature: Option<u32>,
}

impl Figures {
    pub fn new(clip: &Clip, live: bool, measured: &Measured) -> Result<Self> {
        let Measured { streams, wall, cpu, stages, added_mib } = measured;
        let info = gst_video::VideoInfo::from_caps(&clip.caps)?;
        let field = |name: &str| {
            streams.iter().map(|one| one.stats.get(name)).collect::<Result<Vec<u64>, _>>()
        };
        let frames: u64 = field("frames")?.iter().sum();
        let per_frame = |time: Duration| time.as_secs_f64() * 1e3 / frames as f64;
        let mut stage_cpu_ms =
            BTreeMap::from(STAGES.map(|stage| (stage, per_frame(stages.of(stage)))));
        stage_cpu_ms.insert(OTHER, per_frame(*cpu) - stage_cpu_ms.values().sum::<f64>());
        let mut latency_ms = BTreeMap::new();
        for name in PERCENTILES {
            let worst = field(&format!("latency-{name}"))?.into_iter().max().unwrap_or(0);
            latency_ms.insert(name, worst as f64 / 1e6);
        }
        Ok(Self {
            width: info.width(),
            height: info.height(),
            format: info.format().to_string(),
            frame_rate: 1.0 / clip.period.seconds_f64(),
            live,
            streams: streams.len(),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            frames,
            skipped: field("skipped")?.iter().sum(),
            frames_per_second: frames as f64 / wall.as_secs_f64(),
            cpu_ms_per_frame: per_frame(*cpu),
            stage_cpu_ms,
            latency_ms,
            added_memory_mib: *added_mib,
            signature: streams.first().filter(|_| !live).map(|stream| stream.signature),
        })
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { width, height, format, frame_rate, frames, skipped, cpu_ms_per_frame, .. } =
            self;
        let streams = counted(self.streams, if self.live { "live stream" } else { "stream" });
        let cores = counted(self.cores, "core");
        writeln!(
            out,
            "{streams} of {width}x{height} {format} at {frame_rate:.2} frames/s, on {cores}"
        )?;
        writeln!(out, "frames      {frames}, of which {skipped} skipped")?;
        writeln!(out, "throughput  {:.1} frames/s", self.frames_per_second)?;
        let load = cpu_ms_per_frame * frame_rate / 1e3;
        writeln!(
            out,
            "CPU         {cpu_ms_per_frame:.3} ms a frame, or {load:.2} cores for each stream"
        )?;
        for stage in STAGES.into_iter().chain([OTHER]) {
            writeln!(out, "  {stage:10}{:.3} ms", self.stage_cpu_ms[stage])?;
        }
        let latencies = PERCENTILES.map(|name| format!("{name} {:.2} ms", self.latency_ms[name]));
        let remark = if self.live { "" } else { " (with queueing; see --live)" };
        writeln!(out, "latency     {}{remark}", latencies.join(", "))?;
        if let Some(signature) = self.signature {
            writeln!(out, "signature   {signature}")?;
        }
        match self.added_memory_mib {
            Some(added) => write!(out, "memory      {added:.1} MiB added at the peak"),
            None => write!(out, "memory      not measured on this system"),
        }
    }
}

/// A field of Linux's account of this process: `VmRSS` is its memory now, and `VmHWM` the peak.
pub fn resident_mib(field: &str) -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find(|line| line.starts_with(field))?;
    Some(line.split_whitespace().nth(1)?.parse::<f64>().ok()? / 1024.0)
}
