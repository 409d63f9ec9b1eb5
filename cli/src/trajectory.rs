//! Trajectory files: JSON Lines in and out, and CSV out.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use tbd::Record;

use crate::files::{self, InFile};
use crate::rows;
use crate::status::warn;

/// The file name that means standard output.
pub const STANDARD_OUTPUT: &str = "-";

#[derive(Debug, Clone, clap::Args)]
pub struct CsvOptions {
    /// Positions for each object and frame in a CSV trajectory [default: 8]
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1000))]
    samples: Option<u16>,
}

impl CsvOptions {
    /// Whether they were given though none of the `trajectories` is CSV.
    pub fn is_idle(&self, trajectories: &[PathBuf]) -> bool {
        self.samples.is_some() && trajectories.iter().all(|path| files::extension(path) != "csv")
    }
}

/// The records of a JSON Lines file, one at a time. A last one that is cut short, as a power cut leaves
/// it, is passed over.
pub fn read(path: &Path) -> Result<impl Iterator<Item = Result<Record>>> {
    let lines = files::lines(path)?.zip(1..);
    let filled = lines.filter(|(line, _)| !line.as_ref().is_ok_and(|line| line.trim().is_empty()));
    let (mut filled, mut has_records) = (filled.peekable(), false);
    let whole = std::iter::from_fn(move || {
        let (line, number) = filled.next()?;
        let is_cut = |line: &String| {
            let text = line.trim_end_matches('\0');
            serde_json::from_str::<serde::de::IgnoredAny>(text).is_err_and(|error| error.is_eof())
        };
        if std::mem::replace(&mut has_records, true)
            && filled.peek().is_none()
            && line.as_ref().is_ok_and(is_cut)
        {
            warn(&format!("{}: line {number} is cut short, and is left out", path.display()));
            return None;
        }
        Some((line, number))
    });
    Ok(whole.map(move |(line, number)| {
        let line = line?;
        let record = Record::from_json(&line).map_err(|error| match line.trim_start() {
            line if line.starts_with("frame,") => {
                anyhow!("this is CSV; records in JSON Lines are needed")
            }
            line if line.starts_with('[') => {
                anyhow!("expected one record on each line, not an array")
            }
            _ => anyhow!(error.to_string().replace(" at line 1 column ", " at column ")),
        });
        record.with_context(|| format!("line {number}")).in_file(path)
    }))
}

/// Each write goes to the end, wherever a log rotator has put that.
fn create(path: &Path) -> io::Result<File> {
    let file = File::options().create(true).append(true).open(path)?;
    if file.metadata()?.is_file() {
        file.set_len(0)?;
    }
    Ok(file)
}

/// Writes each record at once and whole, so that the file is good whenever the command stops.
pub struct Writer {
    path: PathBuf,
    /// None for standard output.
    file: Option<File>,
    /// None for JSON Lines.
    csv_samples: Option<usize>,
}

impl Writer {
    pub fn create(path: &Path, csv: &CsvOptions) -> Result<Self> {
        let to_file = path != Path::new(STANDARD_OUTPUT);
        let file = to_file.then(|| create(path)).transpose().in_file(path)?;
        let csv_samples =
            (files::extension(path) == "csv").then_some(csv.samples.unwrap_or(8).into());
        let mut writer = Self { path: path.to_owned(), file, csv_samples };
        if csv_samples.is_some() {
            writer.append(rows::HEADER).in_file(path)?;
        }
        Ok(writer)
    }

    /// Breaks when nobody reads any more, as under `| head`.
    pub fn write(&mut self, record: &Record) -> Result<ControlFlow<()>> {
        let text = match self.csv_samples {
            Some(samples) => rows::of(record, samples),
            None => record.to_json() + "\n",
        };
        match self.append(&text) {
            Ok(()) => Ok(ControlFlow::Continue(())),
            Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(ControlFlow::Break(())),
            Err(error) if self.file.is_none() => Err(error).context("standard output"),
            Err(error) => Err(error).in_file(&self.path),
        }
    }

    fn append(&mut self, text: &str) -> io::Result<()> {
        let Some(file) = &mut self.file else { return io::stdout().write_all(text.as_bytes()) };
        let whole_bytes = file.metadata()?.len();
        if let Err(error) = file.write_all(text.as_bytes()) {
            // A full disk may have taken half a line. The first error is the one worth reporting.
            let _ = file.set_len(whole_bytes);
            return Err(error);
        }
        Ok(())
    }
}
