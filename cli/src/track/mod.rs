//! `tbd track`. One thread reads the input into `tbdtrack` (`feed`), and this one takes each
//! frame with its record from there to the files (`outputs`).

mod encoder;
mod feed;
mod outputs;
mod range;

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver};

use anyhow::{Context, Result, bail};
use gst::ClockTime;
use gst::prelude::*;
use indicatif::{ProgressBar, ProgressStyle};

use self::feed::Aside;
use self::outputs::{OutputOptions, Outputs};
use self::range::{Range, RangeOptions};
use crate::files;
use crate::flights::{Summary, counted};
use crate::input::{Input, ReadOptions, Wanted};
use crate::interrupt::{self, Interrupted};
use crate::pipeline::{POLL, Pipeline, QUEUED_FRAMES, blocking_source, frame_sink};
use crate::properties::{Properties, trackable_caps};

/// Nobody waits on a file, so it gets the better answer.
const FILE_LOOKAHEAD: &str = "8";
/// Half a second. Network sources deliver in bursts, and a recording can afford to wait them out.
const LIVE_DEADLINE_NS: &str = "500000000";

#[derive(Debug, clap::Args)]
#[command(after_help = "Files default to --lookahead 8, and live sources to 0.")]
pub struct Options {
    /// A video file, a folder of images, a URI (rtsp://, srt://, http://) or a camera device
    input: PathBuf,
    #[command(flatten)]
    outputs: OutputOptions,
    #[command(flatten)]
    range: RangeOptions,
    #[command(flatten)]
    read: ReadOptions,
    /// Show no progress and no summary
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    properties: Properties,
}

pub fn run(options: &Options) -> Result<()> {
    let input = Input::new(&options.input)?;
    options.outputs.check(&input, &Vec::from_iter(options.properties.files()))?;
    let draws = options.outputs.output.is_some();
    let reader = input.open(&options.read, &Wanted { video: trackable_caps(), sound: draws })?;
    let (is_live, duration) = (reader.is_live(), reader.duration());
    let range = options.range.resolve(duration).context(input.to_string())?;

    let pace = if is_live {
        ("processing-deadline", LIVE_DEADLINE_NS)
    } else {
        ("lookahead", FILE_LOOKAHEAD)
    };
    let tracker = options.properties.tracker(&[pace, ("overlay", &draws.to_string())])?;
    let (pipeline, source, sink) = (Pipeline::stopping_on_error(), blocking_source(), frame_sink());
    let has_court = options.properties.has_court();
    source.set_is_live(is_live);
    sink.set_max_buffers(QUEUED_FRAMES as u32);
    pipeline.add_chain(&[source.clone().upcast(), tracker.clone(), sink.clone().upcast()])?;
    pipeline.change_state(gst::State::Playing)?;

    let (sender, asides) = mpsc::channel();
    let feeder = std::thread::spawn(move || {
        let fed = feed::feed(reader, (range, has_court), (&source, &tracker), &sender);
        let _ = source.end_of_stream();
        fed
    });
    let mut results = Results {
        range,
        asides,
        sound: VecDeque::new(),
        outputs: Outputs::new(&options.outputs),
        summary: Summary::new(has_court),
        progress: progress_bar(range, duration, options.quiet),
    };
    let collected = results.collect(&pipeline, &sink, &input);
    interrupt::request();
    drop(pipeline);
    let fed = feeder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    let finished = results.outputs.finish();
    results.progress.finish_and_clear();
    let flow = collected?;
    finished?;

    let frames = results.summary.frames;
    match fed {
        _ if flow.is_break() => return Ok(()),
        Err(ref error) if error.is::<Interrupted>() => (),
        Err(error) if frames > 0 => bail!("{error:#}; kept {}", counted(frames, "frame")),
        Err(error) => return Err(error),
        Ok(()) if frames > 0 => (),
        Ok(()) if options.range.may_be_empty() => results.outputs.write_nothing()?,
        Ok(()) => bail!("{input}: it has no frame between --start and --end"),
    }
    if !options.quiet {
        files::note(&results.summary.to_string());
    }
    // Ctrl-C is how a live recording is meant to end.
    if is_live { Ok(()) } else { fed }
}

/// What comes out of the tracker, on its way to the files.
struct Results<'a> {
    range: Range,
    asides: Receiver<Aside>,
    /// Sound that waits for its frame to leave the tracker. None marks its end.
    sound: VecDeque<Option<gst::Sample>>,
    outputs: Outputs<'a>,
    summary: Summary,
    progress: ProgressBar,
}

impl Results<'_> {
    /// Breaks if the reader of the records went away before the end.
    fn collect(
        &mut self,
        pipeline: &Pipeline,
        sink: &gst_app::AppSink,
        input: &Input,
    ) -> Result<ControlFlow<()>> {
        loop {
            let frame = sink.try_pull_sample(POLL);
            let has_ended = frame.is_none() && sink.is_eos();
            pipeline.check().with_context(|| input.to_string())?;
            self.take_asides();
            if has_ended {
                return self.write_sound(ClockTime::MAX).map(ControlFlow::Continue);
            }
            if frame.map(|frame| self.write(&frame)).transpose()? == Some(ControlFlow::Break(())) {
                return Ok(ControlFlow::Break(()));
            }
        }
    }

    fn take_asides(&mut self) {
        for aside in self.asides.try_iter() {
            match aside {
                Aside::SoundStart => self.outputs.set_has_sound(true),
                Aside::Sound(sound) => self.sound.push_back(Some(sound)),
                Aside::SoundEnd => self.sound.push_back(None),
            }
        }
    }

    fn write(&mut self, frame: &gst::Sample) -> Result<ControlFlow<()>> {
        let record = frame.buffer().and_then(gsttbd::record).context("a frame has no record")?;
        let time = ClockTime::from_nseconds(record.pts_ns.unwrap_or(0));
        if !self.range.contains(time) {
            return Ok(ControlFlow::Continue(()));
        }
        self.write_sound(time)?;
        self.summary.add(&record);
        self.progress.set_position(time.saturating_sub(self.range.start).mseconds());
        self.progress.set_message(counted(self.summary.frames, "frame"));
        self.outputs.write(frame, record)
    }

    /// Writes the sound that begins before `time`.
    fn write_sound(&mut self, time: ClockTime) -> Result<()> {
        let start = |sound: &gst::Sample| sound.buffer().and_then(|buffer| buffer.pts());
        while self.sound.front().is_some_and(|next| next.as_ref().and_then(start) < Some(time)) {
            match self.sound.pop_front().flatten() {
                Some(sound) => self.outputs.write_sound(&sound)?,
                None => self.outputs.set_has_sound(false),
            }
        }
        Ok(())
    }
}

/// It draws only on a terminal.
fn progress_bar(range: Range, duration: Option<ClockTime>, quiet: bool) -> ProgressBar {
    let end = range.end.into_iter().chain(duration).min();
    let (bar, template) = match end.map(|end| end.saturating_sub(range.start)) {
        _ if quiet => return ProgressBar::hidden(),
        Some(length) => {
            (ProgressBar::new(length.mseconds()), "{wide_bar} {percent}%  {msg}  {eta} left")
        }
        None => (ProgressBar::no_length(), "{spinner} {msg} in {elapsed}; Ctrl-C stops"),
    };
    bar.with_style(ProgressStyle::with_template(template).expect("the templates are well formed"))
}
