//! The list of clips, and how they are split for cross-validation.

use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use csv::StringRecord;
use serde::Deserialize;
use tbd::eval::Truth;
use tbd::synth::Scene;

const COLUMNS: [&str; 5] = ["video", "fold", "takes", "labels", "first_frame"];
/// More takes of one clip would only fill the disk.
const MAX_TAKES: usize = 100;

/// A venue, a sport or a source lies wholly in one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
#[serde(try_from = "String")]
pub enum Fold {
    Number(u8),
    /// No weights are fitted to it.
    Test,
}

impl TryFrom<String> for Fold {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.parse() {
            Ok(number) => Ok(Self::Number(number)),
            Err(_) if text == "test" => Ok(Self::Test),
            Err(_) => Err(format!("a fold is a number or \"test\", not {text:?}")),
        }
    }
}

impl fmt::Display for Fold {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(out),
            Self::Test => out.write_str("test"),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Labels {
    /// Its truth has every ball of the frames that it lists.
    All,
    /// Other balls move in those frames too.
    Some,
    None,
}

/// One line of the list. docs/training.md explains the columns.
#[derive(Debug, Deserialize)]
pub struct Row {
    pub video: String,
    pub fold: Fold,
    takes: usize,
    labels: Labels,
    first_frame: u32,
}

#[derive(Debug, Clone)]
pub enum Source {
    Video(PathBuf),
    Synthetic(Box<Scene>),
}

#[derive(Debug, Clone)]
pub struct Clip {
    /// Its folder and name, without the extension.
    pub name: String,
    pub source: Source,
    /// Empty if nobody has labelled it.
    pub truth: Truth,
    pub labels: Labels,
    pub fold: Fold,
    pub takes: usize,
    /// The truth's number for the first frame that ffmpeg decodes.
    pub first_frame: u64,
}

pub fn read(list: &Path) -> Result<Vec<Row>> {
    let rows = std::fs::File::open(list).map_err(Into::into).and_then(parse);
    rows.with_context(|| list.display().to_string())
}

fn parse(list: impl Read) -> Result<Vec<Row>> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader = builder.delimiter(b'\t').trim(csv::Trim::All).flexible(true).from_reader(list);
    let titles = StringRecord::from_iter(reader.headers()?.iter().map(str::to_lowercase));
    let has_all = COLUMNS.iter().all(|column| titles.iter().any(|title| title == *column));
    ensure!(
        has_all,
        "the first line must name the columns {}, with tabs between",
        COLUMNS.join(", ")
    );
    let mut rows = Vec::<Row>::new();
    for record in reader.records() {
        let record = record?;
        if record.iter().any(|cell| !cell.is_empty()) {
            rows.push(record.deserialize(Some(&titles))?);
        }
    }
    for (index, Row { video, takes, .. }) in rows.iter().enumerate() {
        ensure!(rows[..index].iter().all(|other| other.video != *video), "{video} is listed twice");
        ensure!(*takes <= MAX_TAKES, "{video} has more than {MAX_TAKES} takes");
    }
    let mut folds = rows.iter().map(|row| row.fold).filter(|fold| *fold != Fold::Test);
    let first = folds.next();
    ensure!(folds.any(|fold| Some(fold) != first), "the clips must lie in at least two folds");
    Ok(rows)
}

impl Row {
    pub fn open(self, footage: &Path) -> Result<Clip> {
        let video = footage.join(&self.video);
        ensure!(video.is_file(), "{} is missing", video.display());
        let labels = video.with_extension("truth.jsonl");
        let read = || anyhow::Ok(Truth::from_json_lines(&std::fs::read_to_string(&labels)?)?);
        let truth = match self.labels {
            Labels::All | Labels::Some => read().with_context(|| labels.display().to_string())?,
            Labels::None => Truth::default(),
        };
        let name = Path::new(&self.video).with_extension("").display().to_string();
        let Self { fold, takes, labels, first_frame, .. } = self;
        Ok(Clip {
            name,
            source: Source::Video(video),
            truth,
            labels,
            fold,
            takes,
            first_frame: first_frame.into(),
        })
    }
}

impl Clip {
    pub fn is_labelled(&self) -> bool {
        self.truth.frames().next().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADER: &str = "video\tfold\ttakes\tlabels\tfirst_frame\tsource\n";

    #[test]
    fn no_source_of_the_built_in_list_lies_in_two_folds() {
        let list = include_str!("../clips.tsv");
        let rows = parse(list.as_bytes()).unwrap();
        let sources = list.lines().skip(1).map(|line| line.rsplit('\t').next().unwrap());
        let mut folds = std::collections::HashMap::new();
        for (row, source) in rows.iter().zip(sources).filter(|(_, source)| *source != "rendered") {
            assert_eq!(*folds.entry(source).or_insert(row.fold), row.fold, "{source}");
        }
        assert!(folds.len() > 50);
    }

    #[test]
    fn a_list_from_a_spreadsheet_is_read() {
        let list = format!(
            "\u{feff}{HEADER}my clip.mp4\t0\t2\tall\t0\tme\n\t\t\n \nb.avi\t 1 \t1\tnone\t1\t\n"
        );
        let rows = parse(list.replace('\n', "\r\n").replace("video", "Video").as_bytes()).unwrap();
        assert_eq!((&*rows[0].video, rows[1].fold), ("my clip.mp4", Fold::Number(1)));
    }

    #[test]
    fn a_bad_list_is_refused_with_the_cause() {
        for (line, cause) in [
            ("b.mp4\tone\t1\tall\t0\t", "a fold is a number"),
            ("b.mp4\t1\t1\tmost\t0\t", "line: 3"),
            ("a.mp4\t1\t1\tall\t0\t", "a.mp4 is listed twice"),
            ("b.mp4\t1\t1000\tall\t0\t", "more than 100 takes"),
            ("b.mp4\ttest\t1\tall\t0\t", "two folds"),
        ] {
            let list = format!("{HEADER}a.mp4\t0\t1\tall\t0\t\n{line}\n");
            let error = parse(list.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
