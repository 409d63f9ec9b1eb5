//! `tbd join`: the records of consecutive ranges as one file.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use tbd::{Object, Record};

use crate::files;
use crate::status::warn;
use crate::trajectory::{self, CsvOptions, STANDARD_OUTPUT, Writer};

/// A track goes on across a seam if it turns up within this many radii of where it was heading.
const SEAM_RADII: f64 = 3.0;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Records of `tbd track --part`, or of `--start` and `--end`, in any order
    #[arg(required = true)]
    parts: Vec<PathBuf>,
    /// Write JSON Lines here, or CSV if the name ends in .csv
    #[arg(short, long, value_name = "FILE", default_value = STANDARD_OUTPUT)]
    trajectory: PathBuf,
    #[command(flatten)]
    csv: CsvOptions,
}

pub fn run(options: &Options) -> Result<()> {
    let parts: Vec<&Path> = options.parts.iter().map(PathBuf::as_path).collect();
    files::check_outputs(&[&options.trajectory], &parts)?;
    let parts = in_order(&parts)?;
    let mut writer = Writer::create(&options.trajectory, &options.csv)?;
    if options.csv.is_idle(std::slice::from_ref(&options.trajectory)) {
        warn("--samples has no effect: it needs a --trajectory that ends in .csv");
    }
    let mut ids = Renumbering::default();
    for part in parts {
        for record in trajectory::read(part)? {
            if writer.write(&ids.renumbered(record?))?.is_break() {
                return Ok(());
            }
        }
        ids.end_part();
    }
    Ok(())
}

/// Makes ids and rallies' numbers unique across parts, each of which counted by itself.
#[derive(Default)]
pub struct Renumbering {
    /// The new id for each of this part's, once it has had a record.
    ids: Option<HashMap<u64, u64>>,
    previous: Option<Record>,
    is_past_first: bool,
    next_id: u64,
    /// The latest rally's new number, and its old one if it is of this part.
    rally: (u32, Option<u32>),
}

impl Renumbering {
    pub fn renumbered(&mut self, mut record: Record) -> Record {
        if let Some(old) = record.rally {
            let goes_on = match self.rally.1 {
                Some(latest) => latest == old,
                None => self.previous.as_ref().is_some_and(|before| before.rally.is_some()),
            };
            let new = self.rally.0.saturating_add(u32::from(!goes_on));
            self.rally = (if self.is_past_first { new } else { old }, Some(old));
            record.rally = Some(self.rally.0);
        }
        let ids = self.ids.get_or_insert_with(|| continued_ids(self.previous.as_ref(), &record));
        for object in &mut record.objects {
            let fresh = if self.is_past_first { self.next_id } else { object.id };
            object.id = *ids.entry(object.id).or_insert(fresh);
            self.next_id = self.next_id.max(object.id.saturating_add(1));
        }
        self.previous.insert(record).clone()
    }

    pub fn end_part(&mut self) {
        (self.ids, self.rally.1, self.is_past_first) = (None, None, true);
    }
}

/// The parts that hold records, checked in full before anything is written.
fn in_order<'a>(parts: &[&'a Path]) -> Result<Vec<&'a Path>> {
    let mut starts = Vec::new();
    for part in parts {
        starts
            .extend(trajectory::read(part)?.next().transpose()?.map(|first| (first.frame, *part)));
    }
    ensure!(!starts.is_empty(), "{}: there are no records in it", parts[0].display());
    starts.sort();
    let mut expected = starts[0].0;
    for (_, part) in &starts {
        for record in trajectory::read(part)? {
            let (frame, part) = (record?.frame, part.display());
            if frame < expected {
                bail!("{part}: frame {frame} comes twice");
            } else if frame > expected {
                bail!("{part}: frames {expected} to {} are missing", frame - 1);
            }
            expected = expected.saturating_add(1);
        }
    }
    Ok(starts.into_iter().map(|(_, part)| part).collect())
}

/// For each track of `after` that continues one of `before`, the id that it had there.
fn continued_ids(before: Option<&Record>, after: &Record) -> HashMap<u64, u64> {
    let Some(before) = before else { return HashMap::new() };
    let next_opening = 1.0 / before.exposure.unwrap_or(1.0);
    let gap = |old: &Object, new: &Object| {
        // A bounce while the shutter is closed may leave the object anywhere that it could reach.
        let reach = old.curve.at(1.0).distance(old.curve.at(next_opening));
        (old.curve.at(1.0).distance(new.curve.at(0.0)) - reach).max(0.0) / old.radius
    };
    let mut pairs: Vec<_> = (before.objects.iter())
        .flat_map(|old| after.objects.iter().map(move |new| (old, new)))
        .filter(|(old, new)| gap(old, new) < SEAM_RADII)
        .map(|(old, new)| (old.curve.at(next_opening).distance(new.curve.at(0.0)), old.id, new.id))
        .collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut ids = HashMap::new();
    for (_, old, new) in pairs {
        if !ids.values().any(|taken| *taken == old) {
            ids.entry(new).or_insert(old);
        }
    }
    ids
}
