//! Trajectory files: JSON Lines in and out, and CSV out.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use tbd::{Object, Point, Record};

use crate::files::{self, InFile};
use crate::flights::{event_name, time_of};

/// The file name that means standard output.
pub const STANDARD_OUTPUT: &str = "-";

const CSV_HEADER: &str =
    "frame,time_s,id,t,x,y,radius,speed_px_s,speed_kmh,status,confidence,event\n";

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
            writer.append(CSV_HEADER).in_file(path)?;
        }
        Ok(writer)
    }

    /// Breaks when nobody reads any more, as under `| head`.
    pub fn write(&mut self, record: &Record) -> Result<ControlFlow<()>> {
        let text = match self.csv_samples {
            Some(samples) => csv_rows(record, samples),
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

/// No cell holds free text, so none needs quoting.
fn csv_rows(record: &Record, samples: usize) -> String {
    let cell = |value: Option<f64>, decimals: usize| {
        value.map(|value| format!("{value:.decimals$}")).unwrap_or_default()
    };
    let mut rows = String::new();
    for object in &record.objects {
        let Object { id, radius, confidence, .. } = object;
        let (px_s, kmh) = (cell(object.speed_px_s, 1), cell(object.speed_kmh, 2));
        let status = if object.status == tbd::Status::Measured { "measured" } else { "predicted" };
        let times = (0..samples).map(|k| (k as f64 + 0.5) / samples as f64);
        let mut moments: Vec<_> = times.map(|t| (t, object.curve.at(t), "")).collect();
        moments
            .extend(object.events.iter().map(|e| (e.t, Point::new(e.x, e.y), event_name(e.kind))));
        moments.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (t, Point { x, y }, event) in moments {
            let (frame, time) = (record.frame, cell(time_of(record, t), 6));
            let _ = writeln!(
                rows,
                "{frame},{time},{id},{t:.4},{x:.2},{y:.2},{radius:.2},{px_s},{kmh},{status},{confidence:.3},{event}"
            );
        }
    }
    rows
}

#[cfg(test)]
mod tests {
    use tbd::{Curve, Event, EventKind, Stamp, State};

    use super::*;

    #[test]
    fn csv_samples_the_exposure_and_puts_events_in_time_order() {
        let mut record = Record::new(Stamp::at_rate(50, 25.0), 640, 480, State::Analysed);
        let curve = Curve::line(Point::new(0.0, 10.0), Point::new(40.0, 10.0));
        let mut object = Object::new(3, 5.0, curve);
        object.speed_px_s = Some(2000.0);
        object.events.push(Event::new(EventKind::Bounce, 0.5, 20.0, 10.0));
        record.objects.push(object);
        record.exposure = Some(0.5);
        assert_eq!(
            csv_rows(&record, 2),
            "50,2.005000,3,0.2500,10.00,10.00,5.00,2000.0,,measured,1.000,\n\
             50,2.010000,3,0.5000,20.00,10.00,5.00,2000.0,,measured,1.000,bounce\n\
             50,2.015000,3,0.7500,30.00,10.00,5.00,2000.0,,measured,1.000,\n"
        );
    }
}
