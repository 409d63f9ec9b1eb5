//! A match's rallies as a table, as JSON and as CSV.

use std::fmt;

use anyhow::Result;
use serde::Serialize;
use tbd::Call;
use tbd::play::{Ending, Rally};

use crate::words::{call_name, clock, counted, figure};

const VERSION: u32 = 1;
const COLUMNS: [&str; 8] =
    ["rally", "start", "end", "strokes", "ending", "serve_kmh", "serve_call", "fastest_kmh"];

#[derive(Debug, Serialize)]
pub struct Sheet {
    version: u32,
    summary: Totals,
    rallies: Vec<Row>,
}

/// Its fields are the [`COLUMNS`].
#[derive(Debug, Serialize)]
pub struct Row {
    rally: usize,
    start: f64,
    end: f64,
    strokes: usize,
    ending: Option<Ending>,
    serve_kmh: Option<f64>,
    serve_call: Option<Call>,
    fastest_kmh: Option<f64>,
}

#[derive(Debug, Serialize)]
struct Totals {
    rallies: usize,
    strokes: usize,
    longest_rally: Option<usize>,
    serves: usize,
    faults: usize,
    fastest_serve_kmh: Option<f64>,
    fastest_kmh: Option<f64>,
    seconds_in_play: f64,
    seconds: f64,
}

fn to_milliseconds(seconds: f64) -> f64 {
    (1e3 * seconds).round() / 1e3
}

impl Row {
    pub fn new(rally: &Rally, number: usize) -> Self {
        Self {
            rally: number,
            start: to_milliseconds(rally.start),
            end: to_milliseconds(rally.end),
            strokes: rally.shots.len(),
            ending: rally.ending,
            serve_kmh: rally.serve().and_then(|serve| serve.kmh),
            serve_call: rally.serve().and_then(|serve| serve.bounces.last()).map(|last| last.call),
            fastest_kmh: rally.fastest_kmh(),
        }
    }
}

impl Sheet {
    /// Of records that last so many `seconds`.
    pub fn new(rallies: &[Rally], seconds: f64) -> Self {
        let rows =
            Vec::from_iter(rallies.iter().zip(1..).map(|(rally, number)| Row::new(rally, number)));
        let summary = Totals {
            rallies: rows.len(),
            strokes: rows.iter().map(|row| row.strokes).sum(),
            longest_rally: rows.iter().map(|row| row.strokes).max(),
            serves: rallies.iter().filter(|rally| rally.has_serve).count(),
            faults: rows.iter().filter(|row| row.ending == Some(Ending::Fault)).count(),
            fastest_serve_kmh: rows.iter().filter_map(|row| row.serve_kmh).reduce(f64::max),
            fastest_kmh: rows.iter().filter_map(|row| row.fastest_kmh).reduce(f64::max),
            seconds_in_play: to_milliseconds(rows.iter().fold(0.0, |sum, r| sum + r.end - r.start)),
            seconds: to_milliseconds(seconds),
        };
        Self { version: VERSION, summary, rallies: rows }
    }

    pub fn csv(&self) -> Result<String> {
        let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
        writer.write_record(COLUMNS)?;
        self.rallies.iter().try_for_each(|row| writer.serialize(row))?;
        Ok(String::from_utf8(writer.into_inner()?)?)
    }
}

impl fmt::Display for Sheet {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Totals { rallies, strokes, serves, faults, seconds_in_play, seconds, .. } =
            self.summary;
        let Some(longest) = self.summary.longest_rally else {
            return write!(out, "0 rallies in {}", clock(seconds));
        };
        writeln!(
            out,
            "rally      start        end  strokes  ending      serve km/h  call   fastest km/h"
        )?;
        for row @ Row { rally, strokes, .. } in &self.rallies {
            let [start, end] = [row.start, row.end].map(clock);
            let [serve, fastest] = [row.serve_kmh, row.fastest_kmh].map(|kmh| figure(kmh, 0, "-"));
            let (ending, call) =
                (row.ending.map_or("-", Ending::name), row.serve_call.map_or("-", call_name));
            writeln!(
                out,
                "{rally:5} {start:>10} {end:>10} {strokes:8}  {ending:11} {serve:>10}  {call:6} {fastest:>12}"
            )?;
        }
        let [rallies, strokes, serves, faults] =
            [(rallies, "rally"), (strokes, "stroke"), (serves, "serve"), (faults, "fault")]
                .map(|(count, noun)| counted(count, noun));
        let [played, whole] = [seconds_in_play, seconds].map(clock);
        write!(out, "\n{rallies}, {strokes} (at most {longest}), {played} of play in {whole}")?;
        write!(out, "\n{serves} seen, {faults}")?;
        let fastest =
            [("serve", self.summary.fastest_serve_kmh), ("shot", self.summary.fastest_kmh)];
        let mut known = fastest.into_iter().filter_map(|(what, kmh)| Some((what, kmh?)));
        known.try_for_each(|(what, kmh)| write!(out, ", fastest {what} {kmh:.0} km/h"))
    }
}
