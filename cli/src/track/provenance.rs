//! Telling a segment from a user's file by its bytes and its number, where no list says. In doubt, it is
//! the user's.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::segments::{numbered, size_of_plain_file};
use crate::output::Container;

/// The first frame begins within so many bytes.
const HEAD: u64 = 64 << 10;
const TS_PACKET: usize = 188;
const TS_HEADER: usize = 4;
/// How every release has begun a segment's records.
const FIRST_RECORD: &[u8] = br#"{"version":1,"frame":0,"pts_ns":0,"#;
const FIRST_COLUMNS: &[u8] =
    b"frame,time_s,id,t,x,y,radius,speed_px_s,speed_kmh,status,confidence,event";
/// x264 writes its settings into the first frame. These are of the releases that kept no list.
const X264_SETTINGS: [&str; 3] = [" subme=2 ", " crf=20.0 ", " vbv_maxrate=100000 "];

/// Of the numbers `present` for `output`, those that a release wrote that kept no list. The recorder's
/// other `outputs` can vouch for a video.
pub fn unlisted_segments(output: &Path, present: &BTreeSet<u64>, outputs: &[PathBuf]) -> Vec<u64> {
    let is_ours = |number: &u64| {
        let path = numbered(output, *number);
        let has_records =
            || outputs.iter().any(|other| is_records(&head(&numbered(other, *number))));
        has_our_format(&path) && (has_records() || has_our_settings(&path))
    };
    counted(&Vec::from_iter(present.iter().copied().filter(is_ours)))
}

/// Those of the rising `numbers` that are part of a count. The command also writes whole videos, under
/// any name, and only their numbers set those apart.
fn counted(numbers: &[u64]) -> Vec<u64> {
    let runs = numbers
        .chunk_by(|number, next| number + 1 == *next)
        .filter(|run| run.len() > 1 || run[0] == 0);
    runs.flat_map(|run| run.iter().copied().skip_while(|number| is_date(*number))).collect()
}

/// As 241224 or 20241224. A count takes long to reach the years from 2010 on.
pub fn is_date(number: u64) -> bool {
    let (year, month, day) = (number / 10_000, number / 100 % 100, number % 100);
    matches!((year, month, day), (10..=99 | 1900..=2199, 1..=12, 1..=31))
}

/// Whether it begins as our records do, or as the files of the muxer that we use for its name.
pub fn has_our_format(path: &Path) -> bool {
    let head = head(path);
    let start = &head[..head.len().min(512)];
    is_records(&head)
        || match Container::of(path) {
            Ok(Container::Matroska | Container::WebM) => contains(start, b"GStreamer matroskamux"),
            Ok(Container::Mp4) => contains(start, b"ftypmp42\0\0\0\0mp42mp41isomiso2"),
            Ok(Container::QuickTime) => {
                contains(start, b"ftypqt  \x20\x05\x03\0qt  \0\0\0\x08free")
            }
            // The second packet is the programme's table, on the muxer's own PID.
            Ok(Container::TransportStream) => {
                start.get(TS_PACKET..).is_some_and(|rest| rest.starts_with(b"\x47\x40\x20"))
            }
            Ok(Container::Flash) | Err(_) => false,
        }
}

fn has_our_settings(path: &Path) -> bool {
    let mut head = head(path);
    if matches!(Container::of(path), Ok(Container::TransportStream)) {
        head =
            head.chunks_exact(TS_PACKET).flat_map(|packet| &packet[TS_HEADER..]).copied().collect();
    }
    X264_SETTINGS.iter().all(|setting| contains(&head, setting.as_bytes()))
}

fn is_records(head: &[u8]) -> bool {
    head.starts_with(FIRST_RECORD) || head.starts_with(FIRST_COLUMNS)
}

/// Nothing of what is no plain file, or cannot be read.
fn head(path: &Path) -> Vec<u8> {
    let mut bytes = Vec::new();
    let file = size_of_plain_file(path).and_then(|_| File::open(path).ok());
    file.and_then(|file| file.take(HEAD).read_to_end(&mut bytes).ok());
    bytes
}

fn contains(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_is_told_from_lone_numbers_and_from_dates() {
        assert_eq!(counted(&[0, 7, 17, 18, 10105, 10106]), [0, 17, 18, 10105, 10106]);
        assert!(counted(&[1, 241224, 241225, 20241224, 20241225]).is_empty());
        // Earlier releases counted on from a user's date.
        assert_eq!(counted(&[241230, 241231, 241232, 241233]), [241232, 241233]);
    }
}
