//! `tbd track`. A `pass` takes the input through the `stage`, and its `results` go by the `hub` to the
//! `outputs`: a `recorder` of files, or a live output on `air`.

mod air;
mod chunks;
mod feed;
mod gate;
mod hub;
mod ledger;
mod link;
mod outputs;
mod pass;
mod provenance;
mod recorder;
mod results;
mod segments;
mod stage;
mod take;
mod unnamed;

use std::net::SocketAddr;
use std::num::NonZero;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use gst::ClockTime;
use gst::prelude::*;

use self::outputs::{Circumstances, OutputOptions, Targets};
use self::pass::{Ending, Pass};
use self::results::Results;
use self::stage::Look;
pub use self::stage::Stage;
use crate::control::ControlOptions;
use crate::input::{Input, ReadOptions, Reader, Wanted};
use crate::interrupt::Interrupted;
use crate::properties::{Properties, trackable_caps};
use crate::range::{Range, RangeOptions};
use crate::status::{self, warn};
use crate::summary::Summary;
use crate::words::counted;
use crate::{Mistake, files, http, memory, monitor, pipeline};

/// Nobody waits on a file, so it gets the better answer.
const FILE_LOOKAHEAD: &str = "8";
/// Half a second. Network sources deliver in bursts, and a recording can afford to wait them out.
const LIVE_DEADLINE_NS: &str = "500000000";
/// A pass keeps about so many busy, with its decoder and its tracker.
const CORES_PER_JOB: usize = 2;
/// Each job's decoder holds its frames, so memory bounds them.
const MOST_JOBS: usize = 16;

#[derive(Debug, clap::Args)]
#[command(after_help = "Files default to --lookahead 8, and live sources to 0.")]
pub struct Options {
    /// A video file, a folder of images, a URI (rtsp://, srt://, udp://, http://), a camera device, or
    /// @FILE for the URI in that file
    input: PathBuf,
    #[command(flatten)]
    outputs: OutputOptions,
    #[command(flatten)]
    range: RangeOptions,
    #[command(flatten)]
    read: ReadOptions,
    /// Open a stream or camera again whenever it ends, fails or times out [default with a live output]
    #[arg(long)]
    reconnect: bool,
    /// Serve /metrics for Prometheus, and /health; a port alone is on the loopback interface
    #[arg(long, value_name = "[ADDRESS:]PORT", env = "TBD_METRICS", value_parser = http::address)]
    metrics: Option<SocketAddr>,
    #[command(flatten)]
    control: ControlOptions,
    /// Chunks of a long file to track at once, when no video is written; 1 is a single pass [default: half the cores]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZero<u8>>,
    /// Show no progress, no summary and no line for each segment
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    properties: Properties,
}

/// What holds for every pass over the input.
struct Job<'a> {
    options: &'a Options,
    input: Input,
    targets: Targets,
    wanted: Wanted,
}

pub fn run(options: &Options) -> Result<()> {
    let Options { outputs, properties, control, .. } = options;
    let has_court = properties.has_court() || control.is_wanted();
    Mistake::unless(has_court || !outputs.needs_rallies(), "--segment rally needs --sport")?;
    let (input, targets) =
        outputs.resolve((&options.read, &options.input), &Vec::from_iter(properties.files()))?;
    // The console has a picture.
    let stage = Stage::new(
        properties,
        Vec::from_iter(
            targets.looks().into_iter().chain(control.is_wanted().then_some(Look::Dressed)),
        ),
    )?;
    monitor::start(options.metrics, &stage)?;
    let desk = control.start(&stage, &input.name())?;
    let links = targets.links()?;
    let is_remote = matches!(input, Input::Uri(_) | Input::Camera(_));
    let persists = is_remote && (options.reconnect || !links.is_empty());
    let wanted = Wanted {
        video: trackable_caps(),
        sound: outputs.sound(&targets),
        names_losses: !targets.looks().is_empty(),
        outlasts_sender: persists,
    };
    let job = Job { options, input, targets, wanted };
    let reader = loop {
        match job.open() {
            Err(error) if persists && !format!("{error:#}").contains(pipeline::INSTALL_ADVICE) => {
                feed::pause_after(error)?
            }
            opened => break opened?,
        }
    };
    let is_live = reader.is_live();
    let duration =
        if options.range.is_part() { reader.exact_duration()? } else { reader.duration() };
    let range = options.range.resolve(duration).context(job.input.to_string())?;
    job.warn_of_idle_flags(is_live);
    is_live.then(memory::keep_trim);

    let circumstances =
        Circumstances { is_live, reconnects: persists, is_quiet: options.quiet, desk };
    let end = range.end.into_iter().chain(duration).min();
    let mut results = Results {
        hub: outputs.hub(&job.targets, links, &circumstances)?,
        desk: circumstances.desk,
        summary: Summary::new(options.properties.has_court()),
        progress: status::progress_bar(
            end.map(|end| end.saturating_sub(range.start)),
            options.quiet,
        ),
        start: range.start,
        skipped: Default::default(),
        size: None,
    };
    // A file on a server has an end, and is not played again.
    let ending = job.track(
        (reader, stage),
        range,
        persists && (is_live || duration.is_none()),
        &mut results,
    );
    let finished = results.hub.finish();
    results.progress.finish_and_clear();
    let (flow, fed) = ending?;
    finished?;

    let frames = results.summary.frames;
    match fed {
        _ if flow.is_break() => return Ok(()),
        Err(ref error) if error.is::<Interrupted>() => (),
        Err(error) if frames > 0 => bail!("{error:#}; kept {}", counted(frames, "frame")),
        Err(error) => return Err(error),
        Ok(()) if frames > 0 => (),
        Ok(()) if options.range.is_part() => outputs.write_nothing()?,
        Ok(()) => bail!("{}: it has no frame between --start and --end", job.input),
    }
    if !options.quiet {
        files::note(&results.summary.to_string());
    }
    // Ctrl-C is how a live recording is meant to end.
    if is_live { Ok(()) } else { fed }
}

impl Job<'_> {
    fn open(&self) -> Result<Reader> {
        self.input.open(&self.options.read, &self.wanted)
    }

    fn pass(&self, reader: &Reader, stage: Stage, range: Range) -> Result<Pass<'_>> {
        let properties = &self.options.properties;
        let rate = reader.capture_rate().map(|rate| rate.to_string());
        let rates = rate.as_deref().zip(properties.get("capture-rate"));
        ensure!(
            rates.is_none_or(|(a, b)| a == b),
            "{}: it has times of its own, so --fps and --capture-rate must agree",
            self.input
        );
        let pace = if reader.is_live() {
            ("processing-deadline", LIVE_DEADLINE_NS)
        } else {
            ("lookahead", FILE_LOOKAHEAD)
        };
        for (name, value) in
            [pace].into_iter().chain(rate.as_deref().map(|rate| ("capture-rate", rate)))
        {
            // The control port may have set it while the input was being opened.
            let usual =
                stage.tracker.find_property(name).map(|spec| spec.default_value().serialize().ok());
            if properties.get(name).is_none() && usual == Some(stage.get(name).serialize().ok()) {
                pipeline::set(&stage.tracker, name, value);
            }
        }
        Ok(Pass { input: &self.input, stage, range, has_court: properties.has_court() })
    }

    fn track(
        &self,
        (mut reader, stage): (Reader, Stage),
        range: Range,
        reconnects: bool,
        results: &mut Results,
    ) -> Result<Ending> {
        let lead_in = |range| feed::lead_in(range, self.options.properties.has_court());
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let usual = cores.div_ceil(CORES_PER_JOB).min(MOST_JOBS);
        let jobs = self.options.jobs.map_or(usual, |jobs| jobs.get().into());
        let chunks = reader
            .duration()
            .filter(|_| jobs > 1 && self.can_be_cut())
            .map(|duration| chunks::of(range, duration));
        if let Some(chunks @ [_, .., last]) = chunks.as_deref() {
            let keyframes = self.input.keyframes(last.start)?;
            let entry =
                |chunk: Range| keyframes.iter().rfind(|keyframe| keyframe.time <= lead_in(chunk));
            // Each must begin within the one before, or all would decode the same frames.
            let is_near = |pair: &[Range]| {
                entry(pair[1]).is_some_and(|keyframe| keyframe.time > pair[0].start)
            };
            if chunks.windows(2).all(is_near) {
                drop(reader);
                let track = |chunk: Range, relay: &mut chunks::Relay<'_>| {
                    let mut reader = self.open()?;
                    entry(chunk).map_or(Ok(()), |keyframe| reader.skip_to(*keyframe))?;
                    self.pass(&reader, Stage::new(&self.options.properties, Vec::new())?, chunk)?
                        .run(reader, None, relay)
                };
                return chunks::run(chunks, jobs, track, results);
            }
        }
        let pass = self.pass(&reader, stage, range)?;
        reader.skip_towards(if reader.is_live() { ClockTime::ZERO } else { lead_in(range) })?;
        pass.run(reader, reconnects.then_some(&|| self.open()), results)
    }

    /// A scale or a calibration holds for one frame, from which the camera must be followed.
    fn can_be_cut(&self) -> bool {
        let has = |name| self.options.properties.get(name).is_some();
        self.targets.looks().is_empty()
            && !self.options.control.is_wanted()
            && self.input.plain_file().is_some()
            && !has("pixels-per-metre")
            && !has("calibration")
    }

    /// Scripts that give such flags must go on working, so they are not refused.
    fn warn_of_idle_flags(&self, is_live: bool) {
        let Options { properties, reconnect, jobs, .. } = self.options;
        let has = |name| properties.get(name).is_some();
        let mut idle = self.options.outputs.idle_flags(&self.targets);
        let has_graphics = self.targets.looks().iter().any(|look| *look != Look::Clean);
        let is_drawn = has_graphics && properties.get("overlay") != Some("false")
            || self.options.control.is_wanted();
        idle.extend(
            properties
                .drawing()
                .filter(|_| !is_drawn)
                .map(|flag| (flag, "an --output that is drawn on")),
        );
        for (flag, is_idle, need) in [
            ("processing-deadline", has("processing-deadline") && !is_live, "a live source"),
            ("reconnect", *reconnect && !self.wanted.outlasts_sender, "a stream or a camera"),
            (
                "jobs",
                jobs.is_some() && !self.can_be_cut(),
                "a file, and no --output, --control, --calibration or --pixels-per-metre",
            ),
            ("singles", has("singles") && !properties.has_court(), "--sport"),
            ("court-plan", has("court-plan") && !properties.has_court(), "--sport"),
            (
                "object-diameter",
                has("object-diameter") && (properties.has_court() || has("pixels-per-metre")),
                "the absence of --sport and --pixels-per-metre",
            ),
            (
                "pixels-per-metre",
                has("pixels-per-metre") && properties.has_court(),
                "the absence of --sport",
            ),
        ] {
            idle.extend(is_idle.then_some((flag, need)));
        }
        idle.into_iter()
            .for_each(|(flag, need)| warn(&format!("--{flag} has no effect: it needs {need}")));
    }
}
