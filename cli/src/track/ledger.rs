//! Which numbered files of an output the recorder wrote. A name proves nothing, so a hidden file beside
//! them lists each one's number and size.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::provenance;
use super::segments::{numbered, size_of_plain_file};
use crate::status::warn;

const HEADING: &str = "tbd segments 1";
/// In place of the size of one that is still being written.
const OPEN: &str = "open";

pub struct Ledger {
    pub output: PathBuf,
    /// The bytes of each, once it is complete.
    sizes: BTreeMap<u64, Option<u64>>,
}

impl Ledger {
    /// Where there is no list yet, those of an earlier release are picked from the numbers `present`.
    pub fn open(output: &Path, present: &BTreeSet<u64>, outputs: &[PathBuf]) -> Self {
        let listed = read(&list_of(output, "")).unwrap_or_else(|| {
            provenance::unlisted_segments(output, present, outputs)
                .into_iter()
                .map(|number| (number, None))
                .collect()
        });
        // One that was open when its recorder was killed has to look the part.
        let settled = listed.into_iter().filter_map(|(number, size)| {
            let path = numbered(output, number);
            let found = || {
                size_of_plain_file(&path)
                    .filter(|size| *size == 0 || provenance::has_our_format(&path))
            };
            Some((number, Some(size.or_else(found)?)))
        });
        Self { output: output.to_owned(), sizes: settled.collect() }
    }

    /// The size of the file with this number, if that is still the one that the recorder wrote.
    pub fn bytes_of(&self, number: u64) -> Option<u64> {
        let listed = self.sizes.get(&number)?;
        size_of_plain_file(&numbered(&self.output, number))
            .filter(|size| listed.is_none_or(|listed| listed == *size))
    }

    /// Before its file is made, so that a kill leaves none unlisted. Those that have gone are forgotten.
    pub fn begin(&mut self, number: u64) {
        let kept = self
            .sizes
            .iter()
            .filter(|(number, size)| size.is_none() || self.bytes_of(**number).is_some());
        self.sizes = kept.map(|(number, size)| (*number, *size)).chain([(number, None)]).collect();
        self.save();
    }

    pub fn complete(&mut self, number: u64) {
        match self.bytes_of(number) {
            Some(size) => self.sizes.insert(number, Some(size)),
            None => self.sizes.remove(&number),
        };
        self.save();
    }

    /// A failure costs no frame. The whole list is written again with the next segment.
    fn save(&self) {
        let lines = self.sizes.iter().map(|(number, size)| {
            format!("{number} {}\n", size.map_or(OPEN.to_owned(), |size| size.to_string()))
        });
        let text = format!("{HEADING}\n{}", String::from_iter(lines));
        let [list, draft] = ["", ".new"].map(|ending| list_of(&self.output, ending));
        // A kill may have left one.
        let _ = fs::remove_file(&draft);
        let written = File::create_new(&draft).and_then(|mut file| file.write_all(text.as_bytes()));
        if let Err(error) = written.and_then(|()| fs::rename(&draft, &list)) {
            let _ = fs::remove_file(&draft);
            // The segment itself meets a full disk too, and tells of it.
            if !matches!(
                error.kind(),
                io::ErrorKind::StorageFull
                    | io::ErrorKind::FileTooLarge
                    | io::ErrorKind::QuotaExceeded
            ) {
                warn(&format!("{}: {error}", list.display()));
            }
        }
    }
}

fn list_of(output: &Path, ending: &str) -> PathBuf {
    let parts = [
        ".".as_ref(),
        output.file_name().unwrap_or_default(),
        ".segments".as_ref(),
        ending.as_ref(),
    ];
    output.with_file_name(OsString::from_iter(parts))
}

/// A damaged line costs only its own segment.
fn read(list: &Path) -> Option<BTreeMap<u64, Option<u64>>> {
    let bytes = size_of_plain_file(list).and_then(|_| fs::read(list).ok())?;
    let text = String::from_utf8_lossy(&bytes);
    let entry = |line: &str| {
        let (number, size) = line.split_once(' ')?;
        Some((number.parse().ok()?, if size == OPEN { None } else { Some(size.parse().ok()?) }))
    };
    let mut lines = text.lines();
    (lines.next()? == HEADING).then(|| lines.filter_map(entry).collect())
}
