//! Numbered files: their names, and deleting the oldest to make room.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::ledger::Ledger;
use super::provenance;
use crate::files;
use crate::status::{DELETED, warn};
use crate::words::counted;

/// The bytes of a disk that are kept free for the frames on their way to it: a tenth, within these.
const RESERVE: [u64; 2] = [96 << 10, 64 << 20];
/// A count starts with six digits. This is the first number with more.
const LONG_NUMBER: u64 = 1_000_000;

pub fn size(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_lowercase();
    let (prefix, base) = unit
        .trim_end_matches('b')
        .strip_suffix('i')
        .map_or((unit.trim_end_matches('b'), 1e3), |prefix| (prefix, 1024_f64));
    let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix);
    let bytes = number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(power)
        .map(|(number, power)| number * base.powi(power as i32));
    bytes
        .filter(|bytes| (1.0..1e19).contains(bytes))
        .map(|bytes| bytes as u64)
        .ok_or("expected a size such as 500M, 200G or 1.5TiB")
}

pub fn numbered(path: &Path, number: u64) -> PathBuf {
    let mut name = OsString::from(path.file_stem().unwrap_or_default());
    name.push(format!("-{number:06}"));
    if let Some(extension) = path.extension() {
        name.push(".");
        name.push(extension);
    }
    path.with_file_name(name)
}

/// If `file` has the name of a segment of `output`.
fn number_of(file: &Path, output: &Path) -> Option<u64> {
    let number =
        file.file_stem()?.to_string_lossy().rsplit('-').next()?.parse::<u32>().ok()?.into();
    (numbered(output, number).file_name() == file.file_name()).then_some(number)
}

/// Whether `file` is a segment of `output`.
pub fn is_one_of(file: &Path, output: &Path) -> bool {
    let segment = number_of(file, output).map(|number| numbered(output, number));
    segment.is_some_and(|segment| same_file::is_same_file(segment, file).unwrap_or(false))
}

/// The numbers of all that is named as a segment of `output`, whoever wrote it.
fn numbers_in_use(output: &Path) -> BTreeSet<u64> {
    // A folder that cannot be read takes no file either, and that is told.
    let entries = files::folder_of(output).read_dir().into_iter().flatten().flatten();
    entries.filter_map(|entry| number_of(&entry.path(), output)).collect()
}

/// The segments of some outputs. Nothing else in their folders is ever touched, whatever its name.
pub struct Segments {
    outputs: Vec<PathBuf>,
    /// One for each output, from the first segment on.
    ledgers: Vec<Ledger>,
    cap: Option<u64>,
    /// The bytes of each that is complete.
    earlier: BTreeMap<u64, u64>,
    /// One more than the highest there has been, so that a restart overwrites nothing.
    next: u64,
}

impl Segments {
    pub fn new(outputs: &[&Path], cap: Option<u64>) -> Self {
        Self {
            outputs: outputs.iter().map(PathBuf::from).collect(),
            ledgers: Vec::new(),
            cap,
            earlier: BTreeMap::new(),
            next: 0,
        }
    }

    /// The number for a new one, for which room is made. One may still be `closing`. Others may have
    /// taken some away, so the folders are read again.
    pub fn begin(&mut self, closing: Option<u64>) -> u64 {
        let in_use = Vec::from_iter(self.outputs.iter().map(|output| numbers_in_use(output)));
        if self.ledgers.is_empty() {
            self.open_ledgers(&in_use);
        }
        self.earlier.clear();
        for (ledger, numbers) in self.ledgers.iter().zip(&in_use) {
            for &number in numbers {
                match ledger.bytes_of(number) {
                    Some(bytes) => *self.earlier.entry(number).or_default() += bytes,
                    // To count on from a date would take the name of the user's next file.
                    None if number >= LONG_NUMBER || provenance::is_date(number) => continue,
                    None => (),
                }
                self.next = self.next.max(number + 1);
            }
        }
        while in_use.iter().any(|numbers| numbers.contains(&self.next)) {
            self.next += 1;
        }
        let number = self.next;
        self.next += 1;
        self.make_room(closing.unwrap_or(number));
        self.ledgers.iter_mut().for_each(|ledger| ledger.begin(number));
        number
    }

    fn open_ledgers(&mut self, in_use: &[BTreeSet<u64>]) {
        for (output, numbers) in self.outputs.iter().zip(in_use) {
            let ledger = Ledger::open(output, numbers, &self.outputs);
            let mut others = numbers.iter().filter(|number| ledger.bytes_of(**number).is_none());
            if let Some(first) = others.next().filter(|_| self.cap.is_some()) {
                warn(&format!(
                    "--max-size leaves out {} with a segment's name that tbd is not known to have recorded, such as {}",
                    counted(1 + others.count(), "file"),
                    numbered(output, *first).display()
                ));
            }
            self.ledgers.push(ledger);
        }
    }

    /// Whether the segment has its share of the cap or of the disk, and must end to leave room for another.
    pub fn is_full(&self, number: u64) -> bool {
        let is_pressed =
            || self.earlier.is_empty() && self.outputs.iter().any(|path| is_disk_short(path));
        self.cap.is_some_and(|cap| {
            2 * self.bytes_in(number) > cap
                || self.bytes_in(number) > RESERVE[0] / 2 && is_pressed()
        })
    }

    /// With a cap, deletes the oldest until they and those from `open` on fit it. A disk that is nearly full
    /// loses its own oldest.
    pub fn make_room(&mut self, open: u64) {
        let Some(cap) = self.cap else { return };
        self.earlier.split_off(&open);
        let growing: u64 = (open..self.next).map(|number| self.bytes_in(number)).sum();
        let mut from = 0;
        while let Some(&number) = self.earlier.range(from..).next().map(|(number, _)| number) {
            let is_over = self.earlier.values().sum::<u64>() + growing > cap;
            let pressed = Vec::from_iter(
                self.ledgers.iter().filter(|ledger| is_over || is_disk_short(&ledger.output)),
            );
            if pressed.is_empty() {
                break;
            }
            for ledger in pressed.into_iter().filter(|ledger| ledger.bytes_of(number).is_some()) {
                let path = numbered(&ledger.output, number);
                match std::fs::remove_file(&path) {
                    Ok(()) => files::note(&format!("tbd: deleted {} to make room", path.display())),
                    Err(cause) => warn(&format!(
                        "{} could not be deleted to make room: {cause}",
                        path.display()
                    )),
                }
            }
            match self.bytes_in(number) {
                left @ 1.. if !is_over => drop(self.earlier.insert(number, left)),
                _ => DELETED.add(self.earlier.remove(&number).is_some().into()),
            }
            from = number + 1;
        }
    }

    /// Counts it among those that may be deleted.
    pub fn complete(&mut self, number: u64) -> u64 {
        self.ledgers.iter_mut().for_each(|ledger| ledger.complete(number));
        let bytes = self.bytes_in(number);
        self.earlier.insert(number, bytes);
        bytes
    }

    fn bytes_in(&self, number: u64) -> u64 {
        self.ledgers.iter().filter_map(|ledger| ledger.bytes_of(number)).sum()
    }
}

fn is_disk_short(output: &Path) -> bool {
    fs4::statvfs(files::folder_of(output)).is_ok_and(|disk| {
        disk.total_space() > 0
            && disk.available_space() < (disk.total_space() / 10).clamp(RESERVE[0], RESERVE[1])
    })
}

/// None for a link, a folder or a device.
pub fn size_of_plain_file(path: &Path) -> Option<u64> {
    path.symlink_metadata()
        .ok()
        .filter(|metadata| metadata.is_file())
        .map(|metadata| metadata.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_read_in_every_form_and_nonsense_does_not() {
        assert_eq!(
            ["1500", "1.5k", "1.5 kB", "2MiB"].map(size),
            [1500, 1500, 1500, 2 << 20].map(Ok)
        );
        assert!(
            ["", "0", "-1G", "G", "1,5G", "5 frames", "nan", "1e99"]
                .iter()
                .all(|text| size(text).is_err())
        );
    }
}
