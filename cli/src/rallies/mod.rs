//! `tbd rallies`: the rallies in a video's records, as a table and as files.

mod edl;
mod sheet;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use tbd::Record;
use tbd::play::{Rally, Umpire};

use self::edl::Reel;
pub use self::sheet::Row;
use self::sheet::Sheet;
use crate::files::{self, InFile};
use crate::status::warn;
use crate::trajectory;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Records of `tbd track --sport`, as JSON Lines
    records: PathBuf,
    /// Also write them here: as .json, as .csv, or as a CMX 3600 .edl
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// In an EDL, the seconds to keep before and after each rally
    #[arg(long, value_name = "SECONDS", default_value_t = 0.0, value_parser = margin)]
    margin: f64,
    /// In an EDL, the name of the video [default: that of the records, without its ending]
    #[arg(long, value_name = "NAME")]
    clip: Option<String>,
}

#[derive(Clone, Copy)]
enum Format {
    Json,
    Csv,
    Edl,
}

pub fn margin(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|seconds| (0.0..=60.0).contains(seconds)).ok_or("expected 0 to 60")
}

fn format(path: &Path) -> Result<Format> {
    Ok(match files::extension(path).as_str() {
        "json" => Format::Json,
        "csv" => Format::Csv,
        "edl" => Format::Edl,
        _ => bail!("{}: the name must end in .json, .csv or .edl", path.display()),
    })
}

pub fn run(options: &Options) -> Result<()> {
    let output = options.output.as_deref();
    let format = output.map(format).transpose()?;
    files::check_outputs(output.as_slice(), &[&options.records])?;
    let (rallies, [first, last]) = read(&options.records)?;
    let span = first.seconds_at(0.0).zip(last.seconds_at(0.0));
    let period = last.duration_ns.unwrap_or(0) as f64 / 1e9;
    let sheet = Sheet::new(&rallies, span.map_or(0.0, |(start, end)| end - start + period));
    if let Some((path, format)) = output.zip(format) {
        let text = match format {
            Format::Json => serde_json::to_string_pretty(&sheet)? + "\n",
            Format::Csv => sheet.csv()?,
            Format::Edl => {
                let stem = || files::name(&options.records.with_extension(""));
                let reel = Reel::of(&first, &last).in_file(&options.records)?;
                reel.edl(&options.clip.clone().unwrap_or_else(stem), &rallies, options.margin)
            }
        };
        std::fs::write(path, text).in_file(path)?;
    }
    files::print(&sheet.to_string())
}

/// With the first record and the last.
fn read(path: &Path) -> Result<(Vec<Rally>, [Record; 2])> {
    let (mut umpire, mut rallies, mut has_rules) = (Umpire::default(), Vec::new(), None);
    let (mut first, mut last) = (None, None::<Record>);
    for record in trajectory::read(path)? {
        let record = record?;
        let before = last.as_ref().map(|last| last.frame).filter(|frame| *frame >= record.frame);
        if let Some(before) = before {
            bail!("{}: frame {} comes after frame {before}", path.display(), record.frame);
        }
        has_rules = has_rules.max(record.court.as_ref().map(tbd::Court::has_rules));
        rallies.extend(umpire.add(&record));
        first.get_or_insert_with(|| record.clone());
        last = Some(record);
    }
    rallies.extend(umpire.finish());
    let (Some(first), Some(last)) = (first, last) else {
        bail!("{}: there are no records in it", path.display())
    };
    let cause = match has_rules {
        Some(true) => {
            ensure!(last.pts_ns.is_some(), "{}: its records have no times", path.display());
            return Ok((rallies, [first, last]));
        }
        Some(false) => "its court is a bare rectangle, which has no rules; track with --sport",
        None => "no record has a court; track with --sport, or with --calibration if none is found",
    };
    // A rig's file of an empty hall must not stop a script that lists a day's rallies.
    warn(&format!("{}: no rally can be found, as {cause}", path.display()));
    Ok((Vec::new(), [first, last]))
}
