//! `tbd eval`: accuracy against truth.

mod benchmark;
mod clip;
mod find;
mod labels;
mod matlab;
mod table;
mod template;
mod variant;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde::Serialize;
use tbd::eval::{Score, score};

use self::clip::{Clip, Subject};
use self::variant::Variant;
use crate::input::{ReadOptions, positive};
use crate::status::warn;
use crate::{files, trajectory};

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Videos, folders of images, records to score as they are, or folders that hold data sets
    #[arg(required = true, value_name = "CLIP")]
    clips: Vec<PathBuf>,
    /// The truth of the one CLIP [default: NAME.truth.jsonl, NAME.csv or NAME_ball.csv beside it]
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// The settings to track with; several are separated by commas
    #[arg(long, value_name = "NAME", value_delimiter = ',', default_value = "t0-0.5")]
    variant: Vec<Variant>,
    /// Frames of delay spent on a better answer; the paper's tracker has none
    #[arg(long, value_name = "N", default_value_t = 0)]
    #[arg(value_parser = clap::value_parser!(u8).range(0..=tbd::MAX_LOOKAHEAD as i64))]
    lookahead: u8,
    /// A picture of the object for t1 and oracle [default: NAME.template.png, or the data set's]
    #[arg(long, value_name = "FILE")]
    template: Option<PathBuf>,
    /// File of weights from scripts/train, in place of the built-in ones
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// How near to a CSV label a curve must pass to be a hit
    #[arg(long, value_name = "PIXELS", default_value_t = 10.0, value_parser = positive)]
    tolerance: f64,
    /// Print JSON Lines instead of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: ReadOptions,
}

/// One line of the results.
#[derive(Serialize)]
struct Row {
    clip: String,
    /// None for records that were scored as they are.
    variant: Option<Variant>,
    #[serde(flatten)]
    score: Score,
}

pub fn run(options: &Options) -> Result<()> {
    let weights = options.model.as_deref().map(files::read_model).transpose()?;
    let clips = find_clips(options)?;
    let has_video = clips.iter().any(|clip| matches!(clip.subject, Subject::Video(_)));
    if !has_video
        && (options.lookahead > 0
            || options.read.fps.is_some()
            || options.template.is_some()
            || weights.is_some()
            || options.variant != [Variant::Learning])
    {
        warn("records are scored as they are, so the flags for tracking have no effect");
    }
    let mut table = table::Table::begin(clips.iter().map(|clip| &*clip.name), options.json)?;
    for clip in &clips {
        let mut add = |variant, records: Vec<_>| {
            table.add(Row { clip: clip.name.clone(), variant, score: score(&clip.truth, &records) })
        };
        match &clip.subject {
            Subject::Records(path) => add(None, read_records(path)?)?,
            Subject::Video(input) => {
                for &variant in &options.variant {
                    add(Some(variant), variant.track(input, clip, options, weights.clone())?)?;
                }
            }
        }
    }
    table.end()
}

/// Reads all truth and templates first, so that a fault in them shows before hours of tracking.
fn find_clips(options: &Options) -> Result<Vec<Clip>> {
    let is_single = options.truth.is_none() || options.clips.len() == 1;
    ensure!(is_single, "--truth goes with one clip; several need their truth beside them");
    let mut clips = Vec::new();
    for path in &options.clips {
        clips.extend(find::find(path, options.truth.as_deref(), options.tolerance)?);
    }
    let template = options.template.as_deref().map(files::read_template).transpose()?;
    for clip in clips.iter_mut().filter(|clip| matches!(clip.subject, Subject::Video(_))) {
        clip.template = template.clone().or(clip.template.take());
        let lacks_template = clip.template.is_none() && options.variant.contains(&Variant::T1);
        ensure!(!lacks_template, "{}: the variant t1 needs --template", clip.name);
    }
    Ok(clips)
}

fn read_records(path: &Path) -> Result<Vec<tbd::Record>> {
    let records = trajectory::read(path)?.collect::<Result<Vec<_>>>()?;
    ensure!(!records.is_empty(), "{}: there are no records in it", path.display());
    Ok(records)
}
