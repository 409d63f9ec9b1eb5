//! Noticing that a file was cut short. Demuxers mostly take that for an ordinary end.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

const TS_PACKET_BYTES: u64 = 188;
const TS_SYNC_BYTE: u8 = 0x47;
const EBML_MAGIC: [u8; 4] = [0x1a, 0x45, 0xdf, 0xa3];
/// Enough for the longest header of a top-level element in any container here.
const HEADER_BYTES: usize = 16;

/// The whole size of the top-level element with this header, if it is one and states it.
type ElementSize = fn(&[u8; HEADER_BYTES]) -> Option<u64>;

/// Whether an MP4, Matroska, AVI or MPEG-TS file is shorter than its own headers say.
pub fn is_truncated(path: &Path) -> bool {
    path.is_file() && File::open(path).and_then(check).unwrap_or(false)
}

fn check(mut file: impl Read + Seek) -> io::Result<bool> {
    let length = file.seek(SeekFrom::End(0))?;
    let mut header_at = |offset: u64| -> io::Result<[u8; HEADER_BYTES]> {
        let mut header = [0; HEADER_BYTES];
        let available = length.saturating_sub(offset).min(HEADER_BYTES as u64) as usize;
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut header[..available])?;
        Ok(header)
    };
    let first = header_at(0)?;
    let element_size: ElementSize = if &first[4..8] == b"ftyp" {
        mp4_box
    } else if first.starts_with(&EBML_MAGIC) {
        matroska_element
    } else if first.starts_with(b"RIFF") {
        riff_chunk
    } else {
        let is_ts = [first, header_at(TS_PACKET_BYTES)?].iter().all(|p| p[0] == TS_SYNC_BYTE);
        return Ok(is_ts && length % TS_PACKET_BYTES != 0);
    };
    let mut offset = 0;
    while offset < length {
        let Some(size) = element_size(&header_at(offset)?) else { return Ok(false) };
        offset = offset.saturating_add(size);
    }
    Ok(offset > length)
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, byte| value << 8 | u64::from(*byte))
}

fn mp4_box(header: &[u8; HEADER_BYTES]) -> Option<u64> {
    // Phones append data of their own after the last box.
    let known = [b"ftyp", b"moov", b"mdat", b"moof", b"free", b"skip", b"wide", b"uuid", b"sidx"];
    known.iter().find(|name| header[4..8] == name[..])?;
    let size = match big_endian(&header[..4]) {
        1 => big_endian(&header[8..]),
        size => size,
    };
    (size >= 8).then_some(size)
}

fn matroska_element(header: &[u8; HEADER_BYTES]) -> Option<u64> {
    const SEGMENT: [u8; 4] = [0x18, 0x53, 0x80, 0x67];
    [EBML_MAGIC, SEGMENT].iter().find(|id| header.starts_with(&id[..]))?;
    let size_bytes = header[4].leading_zeros() as usize + 1;
    let unknown = (1u64 << (7 * size_bytes)) - 1;
    let size = big_endian(&header[4..4 + size_bytes]) & unknown;
    (size_bytes <= 8 && size != unknown).then_some(size + 4 + size_bytes as u64)
}

fn riff_chunk(header: &[u8; HEADER_BYTES]) -> Option<u64> {
    let size = u32::from_le_bytes([header[4], header[5], header[6], header[7]]);
    // A writer that cannot seek leaves the size at its largest value.
    (header.starts_with(b"RIFF") && size != u32::MAX).then_some(u64::from(size) + 8)
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn each_container_is_whole_until_it_loses_a_byte() {
        let packet = [&[TS_SYNC_BYTE][..], &[0; 187]].concat();
        for whole in [
            &b"\0\0\0\x0cftypisom\0\0\0\x01mdat\0\0\0\0\0\0\0\x12ab"[..],
            b"\x1a\x45\xdf\xa3\x81a\x18\x53\x80\x67\x40\x03abc",
            b"RIFF\x06\0\0\0AVI ab",
            &packet.repeat(3),
        ] {
            assert!(!check(Cursor::new(whole)).unwrap(), "{whole:?}");
            assert!(check(Cursor::new(&whole[..whole.len() - 1])).unwrap(), "{whole:?}");
        }
    }

    #[test]
    fn unknown_sizes_and_trailers_are_not_damage() {
        for whole in [
            &b"\0\0\0\x0cftypisom\0\0\0\0mdatabc"[..],
            b"\0\0\0\x0cftypisoma phone's trailer",
            b"\x1a\x45\xdf\xa3\x81a\x18\x53\x80\x67\x01\xff\xff\xff\xff\xff\xff\xffabc",
            b"RIFF\xff\xff\xff\xffAVI ab",
        ] {
            assert!(!check(Cursor::new(whole)).unwrap(), "{whole:?}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn any_bytes_get_an_answer(start in 0..3usize, rest in prop::collection::vec(any::<u8>(), 0..40)) {
            let start = [&b"\0\0\0\x08ftyp"[..], &EBML_MAGIC, b"RIFF"][start];
            prop_assert!(check(Cursor::new([start, &rest].concat())).is_ok());
        }
    }
}
