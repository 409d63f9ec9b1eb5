//! The files that `tbd track` writes, whole or in segments.

use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use gst::ClockTime;
use tbd::Record;

use super::encoder::{Container, Encoder};
use super::range::{self, has_reached};
use crate::files;
use crate::input::Input;
use crate::trajectory::{CsvOptions, STANDARD_OUTPUT, Writer};

#[derive(Debug, Clone, clap::Args)]
pub struct OutputOptions {
    /// Write the video with the trails drawn on it: .mp4, .mov, .mkv, .ts or .webm
    #[arg(short, long, value_name = "VIDEO")]
    pub output: Option<PathBuf>,
    /// Write the records as JSON Lines, or as CSV if the name ends in .csv; - is standard output
    #[arg(short, long, value_name = "FILE")]
    trajectory: Option<PathBuf>,
    #[command(flatten)]
    csv: CsvOptions,
    /// Begin new files after this long, numbered on from those that exist: NAME-000000.mkv
    #[arg(long, value_name = "TIME", value_parser = range::time)]
    segment: Option<ClockTime>,
}

impl OutputOptions {
    fn paths(&self) -> Vec<&Path> {
        self.output.iter().chain(&self.trajectory).map(PathBuf::as_path).collect()
    }

    /// Refuses what is sure to fail, before any work is done.
    pub fn check(&self, input: &Input, others: &[&Path]) -> Result<()> {
        input.check_outputs(&self.paths(), others)?;
        self.output.as_deref().map(Container::of).transpose()?;
        if let Some(length) = self.segment {
            ensure!(!length.is_zero(), "--segment must be longer than 0");
            let is_piped = self.paths().contains(&Path::new(STANDARD_OUTPUT));
            ensure!(!is_piped, "--segment needs a file for --trajectory, not standard output");
        }
        Ok(())
    }
}

/// The files that are being written.
struct Open {
    writer: Option<Writer>,
    encoder: Option<Encoder>,
    /// The number and time of their first frame.
    first: (u64, ClockTime),
}

/// Creates no file before its first frame, so that a bad input destroys no earlier result.
pub struct Outputs<'a> {
    options: &'a OutputOptions,
    has_sound: bool,
    open: Option<Open>,
}

impl<'a> Outputs<'a> {
    pub fn new(options: &'a OutputOptions) -> Self {
        Self { options, has_sound: false, open: None }
    }

    /// Breaks when nobody reads the records any more.
    pub fn write(&mut self, frame: &gst::Sample, mut record: Record) -> Result<ControlFlow<()>> {
        let time = ClockTime::from_nseconds(record.pts_ns.unwrap_or(0));
        let due =
            self.open.as_ref().zip(self.options.segment).map(|(o, length)| o.first.1 + length);
        if due.is_some_and(|due| has_reached(time, due)) {
            self.finish()?;
        }
        let open = match &mut self.open {
            Some(open) => open,
            None => self.open.insert(self.create(frame, (record.frame, time))?),
        };
        if self.options.segment.is_some() {
            // A segment's records describe the segment's own video.
            record.frame -= open.first.0;
            record.pts_ns = Some(time.saturating_sub(open.first.1).nseconds());
        }
        let flow = open.writer.as_mut().map(|writer| writer.write(&record)).transpose()?;
        open.encoder.as_ref().map(|encoder| encoder.push_frame(frame)).transpose()?;
        Ok(flow.unwrap_or(ControlFlow::Continue(())))
    }

    /// Says whether sound will come. A file that began without it stays without.
    pub fn set_has_sound(&mut self, has_sound: bool) {
        self.has_sound = has_sound;
        if let (false, Some(Open { encoder: Some(encoder), .. })) = (has_sound, &mut self.open) {
            encoder.end_sound();
        }
    }

    pub fn write_sound(&self, sound: &gst::Sample) -> Result<()> {
        let encoder = self.open.as_ref().and_then(|open| open.encoder.as_ref());
        encoder.map_or(Ok(()), |encoder| encoder.push_sound(sound))
    }

    pub fn finish(&mut self) -> Result<()> {
        self.open.take().and_then(|open| open.encoder).map_or(Ok(()), Encoder::finish)
    }

    /// Leaves a trajectory file with no records, for a range with no frames.
    pub fn write_nothing(&self) -> Result<()> {
        let trajectory =
            self.options.trajectory.as_ref().filter(|_| self.options.segment.is_none());
        trajectory.map_or(Ok(()), |path| Writer::create(path, &self.options.csv).map(drop))
    }

    fn create(&self, frame: &gst::Sample, first: (u64, ClockTime)) -> Result<Open> {
        let OutputOptions { output, trajectory, csv, segment } = self.options;
        let number = segment.map(|_| next_number(&self.options.paths())).transpose()?;
        let named = |path: &PathBuf| number.map_or(path.clone(), |number| numbered(path, number));
        let encoder =
            output.as_ref().map(|path| Encoder::create(&named(path), frame, self.has_sound));
        let encoder = encoder.transpose()?;
        let writer =
            trajectory.as_ref().map(|path| Writer::create(&named(path), csv)).transpose()?;
        Ok(Open { writer, encoder, first })
    }
}

fn numbered(path: &Path, number: u64) -> PathBuf {
    let mut name = OsString::from(path.file_stem().unwrap_or_default());
    name.push(format!("-{number:06}"));
    if let Some(extension) = path.extension() {
        name.push(".");
        name.push(extension);
    }
    path.with_file_name(name)
}

/// One more than the highest segment that exists, so that a restart overwrites nothing.
fn next_number(paths: &[&Path]) -> Result<u64> {
    let mut next = 0;
    for path in paths {
        for other in files::list(files::folder_of(path))? {
            let stem = other.file_stem().unwrap_or_default().to_string_lossy();
            let number = stem.rsplit('-').next().and_then(|digits| digits.parse::<u32>().ok());
            let number = number.map(u64::from);
            let ours = number.filter(|n| numbered(path, *n).file_name() == other.file_name());
            next = ours.map_or(next, |number| next.max(number + 1));
        }
    }
    Ok(next)
}
