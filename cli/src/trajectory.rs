//! Trajectory files: JSON Lines in and out, and CSV out.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use tbd::Record;

use crate::files::{self, InFile};
use crate::rows;

/// The file name that means standard output.
pub const STANDARD_OUTPUT: &str = "-";

#[derive(Debug, Clone, clap::Args)]
pub struct CsvOptions {
    /// Positions for each object and frame in a CSV trajectory
    #[arg(long, value_name = "N", default_value_t = 8)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1000))]
    samples: u16,
}

/// The records of a JSON Lines file, one at a time.
pub fn read(path: &Path) -> Result<impl Iterator<Item = Result<Record>>> {
    let lines = files::lines(path)?.zip(1..);
    let filled = lines.filter(|(line, _)| !line.as_ref().is_ok_and(|line| line.trim().is_empty()));
    Ok(filled.map(move |(line, number)| {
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

/// Writes each record at once and whole, so that the file is good whenever the command stops.
pub struct Writer {
    path: PathBuf,
    /// None for standard output.
    file: Option<File>,
    written: u64,
    /// None for JSON Lines.
    csv_samples: Option<usize>,
}

impl Writer {
    pub fn create(path: &Path, csv: &CsvOptions) -> Result<Self> {
        let to_file = path != Path::new(STANDARD_OUTPUT);
        let file = to_file.then(|| File::create(path)).transpose().in_file(path)?;
        let csv_samples = (files::extension(path) == "csv").then_some(csv.samples.into());
        let mut writer = Self { path: path.to_owned(), file, written: 0, csv_samples };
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
        if let Err(error) = file.write_all(text.as_bytes()) {
            // A full disk may have taken half a line. The first error is the one worth reporting.
            let _ = file.set_len(self.written);
            return Err(error);
        }
        self.written += text.len() as u64;
        Ok(())
    }
}
