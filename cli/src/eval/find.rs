//! Finding clips, and the truth and template that belong to each.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tbd::eval::Truth;

use super::clip::{Clip, Subject};
use super::{benchmark, labels};
use crate::files::{self, InFile};
use crate::input::{Input, pictures_in};

/// What is taken for a video when a whole folder is scored.
const VIDEO_EXTENSIONS: [&str; 8] = ["mp4", "m4v", "mov", "mkv", "webm", "avi", "ts", "mpg"];

/// The clip at `path`, or those of the data set there. `tolerance` is for CSV labels.
pub fn find(path: &Path, truth: Option<&Path>, tolerance: f64) -> Result<Vec<Clip>> {
    path.metadata().in_file(path)?;
    if truth.is_none()
        && let Some(clips) = benchmark::find(path)?
    {
        return Ok(clips);
    }
    if let Some(truth) = truth.map(Path::to_owned).or_else(|| truth_of(path)) {
        return Ok(vec![load(path, &truth, tolerance)?]);
    }
    let advice =
        "no truth found: give --truth, or put NAME.truth.jsonl or NAME.csv beside the clip";
    let inside = path.is_dir().then(|| files::list(path)).context(advice).in_file(path)??;
    let is_clip =
        |path: &&PathBuf| path.is_dir() || VIDEO_EXTENSIONS.contains(&&*files::extension(path));
    let clips = inside.iter().filter(is_clip).filter_map(|clip| Some((clip, truth_of(clip)?)));
    let clips =
        clips.map(|(clip, truth)| load(clip, &truth, tolerance)).collect::<Result<Vec<_>>>()?;
    ensure!(!clips.is_empty(), "{}: {advice}", path.display());
    Ok(clips)
}

/// The clip's name with `ending` in place of any extension, in the clip's folder.
fn beside(clip: &Path, ending: &str) -> Option<PathBuf> {
    let mut name = if clip.is_dir() { clip.file_name() } else { clip.file_stem() }?.to_owned();
    name.push(ending);
    Some(clip.with_file_name(name))
}

fn truth_of(clip: &Path) -> Option<PathBuf> {
    let near = [".truth.jsonl", "_ball.csv", ".csv"].map(|ending| beside(clip, ending));
    // TrackNet's data sets: video/NAME.mp4 with csv/NAME_ball.csv, or pictures with a Label.csv.
    let apart =
        near[1].as_ref().map(|near| files::folder_of(near).join("../csv").join(files::name(near)));
    near.into_iter()
        .chain([apart, Some(clip.join("Label.csv"))])
        .flatten()
        .find(|path| path.is_file())
}

fn load(path: &Path, truth_path: &Path, tolerance: f64) -> Result<Clip> {
    let text = files::read_text(truth_path)?;
    let is_json =
        text.trim_start().starts_with(['{', '[']) || files::extension(truth_path) == "jsonl";
    let subject = match files::extension(path).as_str() {
        "jsonl" | "ndjson" | "json" => Subject::Records(path.to_owned()),
        _ => Subject::Video(Input::new(path)?),
    };
    // Records have no pictures, but their labels may lie among them.
    let pictures = match &subject {
        Subject::Video(Input::Images(_, pictures)) => pictures.clone(),
        Subject::Records(_) if files::name(truth_path) == "Label.csv" => {
            pictures_in(files::folder_of(truth_path))?
        }
        _ => Vec::new(),
    };
    let names = Vec::from_iter(pictures.iter().map(|picture| files::name(picture)));
    let truth = match is_json {
        true => Truth::from_json_lines(&text).in_file(truth_path)?,
        false => labels::parse(&text, tolerance, &names).in_file(truth_path)?,
    };
    ensure!(truth.frames().next().is_some(), "{}: it lists no frames", truth_path.display());
    let template = beside(path, ".template.png").filter(|template| template.is_file());
    let template = template.as_deref().map(files::read_template).transpose()?;
    let name = files::name(&beside(path, "").unwrap_or(path.to_owned()));
    Ok(Clip { name, subject, truth, template })
}
