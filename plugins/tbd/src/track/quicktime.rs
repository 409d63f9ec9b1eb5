//! What an MP4 or QuickTime file says of its time and its fields, and `qtdemux` does not pass on.

use std::io::{Read, Seek, SeekFrom};
use std::time::Duration;

use tbd::FieldOrder;

/// The key under which Android phones give the rate of slow motion.
pub const CAPTURE_RATE_KEY: &str = "com.android.capture.fps";
/// One that every Android phone gives.
const ANDROID_KEY: &[u8] = b"com.android.version";
/// A movie box with an index of many hours is smaller than this.
const MOST_BYTES: u64 = 64 << 20;
/// A fragmented file has a box for each fragment, and its movie box comes before those.
const MOST_BOXES: usize = 64;

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Notes {
    pub capture_rate: Option<f64>,
    pub timecode: Option<StartTimecode>,
    /// How long after its first frame the file's creation is stamped. Android does so when it stops.
    pub stamped_after: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StartTimecode {
    /// Since midnight.
    pub frames: u32,
    /// Frames, and the seconds that they take.
    pub rate: [u32; 2],
    pub drops_frames: bool,
}

/// Nothing for a file of another kind.
pub fn read(mut file: impl Read + Seek) -> Notes {
    let Some(movie) = movie_box(&mut file) else { return Notes::default() };
    let places = [inside(&movie, &[b"meta"]), inside(&movie, &[b"udta", b"meta"])];
    let mut tracks = boxes(&movie).filter(|(name, _)| name == b"trak");
    let is_android = |meta| keys(meta).is_some_and(|mut keys| keys.any(|key| key == ANDROID_KEY));
    let is_stamped_late = places.into_iter().flatten().any(is_android);
    Notes {
        stamped_after: length(&movie).filter(|_| is_stamped_late).unwrap_or_default(),
        capture_rate: places.into_iter().flatten().find_map(capture_rate),
        timecode: tracks.find_map(|(_, track)| timecode(track, &mut file)),
    }
}

/// That of the uncompressed video in a QuickTime file, which `qtdemux` 1.22 calls progressive.
pub fn stated_field_order(mut file: impl Read + Seek) -> Option<FieldOrder> {
    /// The bytes of a video's description that come before its boxes.
    const FIXED: usize = 78;
    let movie = movie_box(&mut file)?;
    boxes(&movie).filter(|(name, _)| name == b"trak").find_map(|(_, track)| {
        let descriptions = inside(track, &[b"mdia", b"minf", b"stbl", b"stsd"])?.get(8..)?;
        match inside(boxes(descriptions).next()?.1.get(FIXED..)?, &[b"fiel"])? {
            [2, 1 | 9] => Some(FieldOrder::TopFirst),
            [2, 6 | 14] => Some(FieldOrder::BottomFirst),
            _ => None,
        }
    })
}

fn movie_box(file: &mut (impl Read + Seek)) -> Option<Vec<u8>> {
    let mut offset: u64 = 0;
    for _ in 0..MOST_BOXES {
        let header = bytes_at(file, offset, 16)?;
        let (size, skipped) = match word(&header, 0)? {
            1 => (u64::from_be_bytes(*header.get(8..)?.first_chunk()?), 16),
            size => (size.into(), 8),
        };
        let length = size.checked_sub(skipped)?;
        if header.get(4..8)? == b"moov" {
            return bytes_at(file, offset + skipped, length.min(MOST_BYTES));
        }
        offset = offset.checked_add(size)?;
    }
    None
}

fn bytes_at(file: &mut (impl Read + Seek), offset: u64, most: u64) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(offset)).ok()?;
    file.take(most).read_to_end(&mut bytes).ok().map(|_| bytes)
}

fn word(bytes: &[u8], at: usize) -> Option<u32> {
    bytes.get(at..)?.first_chunk().copied().map(u32::from_be_bytes)
}

/// The name and the contents of each.
fn boxes(mut rest: &[u8]) -> impl Iterator<Item = ([u8; 4], &[u8])> {
    std::iter::from_fn(move || {
        let whole = rest.split_off(..word(rest, 0)? as usize)?;
        Some((*whole.get(4..)?.first_chunk()?, &whole[8..]))
    })
}

fn inside<'a>(contents: &'a [u8], path: &[&[u8; 4]]) -> Option<&'a [u8]> {
    path.iter().try_fold(contents, |contents, wanted| {
        Some(boxes(contents).find(|(name, _)| name == *wanted)?.1)
    })
}

fn length(movie: &[u8]) -> Option<Duration> {
    let header = inside(movie, &[b"mvhd"])?;
    let (scale, units) = match header.first()? {
        0 => (word(header, 12)?, word(header, 16)?.into()),
        _ => (word(header, 20)?, u64::from_be_bytes(*header.get(24..)?.first_chunk()?)),
    };
    Duration::try_from_secs_f64(units as f64 / f64::from(scale)).ok()
}

/// In MP4, but not in QuickTime, a meta box starts with a version.
fn unversioned(meta: &[u8]) -> &[u8] {
    meta.strip_prefix(&[0; 4]).unwrap_or(meta)
}

fn keys(meta: &[u8]) -> Option<impl Iterator<Item = &[u8]>> {
    Some(boxes(inside(unversioned(meta), &[b"keys"])?.get(8..)?).map(|(_, key)| key))
}

fn capture_rate(meta: &[u8]) -> Option<f64> {
    let index = keys(meta)?.position(|key| key == CAPTURE_RATE_KEY.as_bytes())? as u32 + 1;
    let data = inside(unversioned(meta), &[b"ilst", &index.to_be_bytes(), b"data"])?;
    let value = data.get(8..)?;
    match word(data, 0)? {
        1 => str::from_utf8(value).ok()?.trim().parse().ok(),
        23 => Some(f32::from_be_bytes(*value.first_chunk()?).into()),
        24 => Some(f64::from_be_bytes(*value.first_chunk()?)),
        _ => word(value, 0).map(f64::from),
    }
}

fn timecode(track: &[u8], file: &mut (impl Read + Seek)) -> Option<StartTimecode> {
    let table = inside(track, &[b"mdia", b"minf", b"stbl"])?;
    let entry = inside(inside(table, &[b"stsd"])?.get(8..)?, &[b"tmcd"])?;
    let wide = || Some(u64::from_be_bytes(*inside(table, &[b"co64"])?.get(8..)?.first_chunk()?));
    let offset = inside(table, &[b"stco"])
        .and_then(|chunks| word(chunks, 8))
        .map(u64::from)
        .or_else(wide)?;
    let rate = [word(entry, 16)?, word(entry, 20)?];
    // At 50 frames a second the track may count 25, and some writers round 29.97 down.
    let (exact, counted) = (f64::from(rate[0]) / f64::from(rate[1]), f64::from(*entry.get(24)?));
    let factor =
        if counted > 0.0 && counted < exact.floor() { exact.round() / counted } else { 1.0 };
    Some(StartTimecode {
        frames: (f64::from(word(&bytes_at(file, offset, 4)?, 0)?) * factor) as u32,
        rate,
        drops_frames: word(entry, 12)? & 1 == 1,
    })
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    fn boxed(name: &[u8], parts: &[&[u8]]) -> Vec<u8> {
        let contents = parts.concat();
        [&(contents.len() as u32 + 8).to_be_bytes(), name, &contents].concat()
    }

    #[test]
    fn a_phone_s_rate_is_read_and_a_cut_file_gives_none() {
        let keys = boxed(
            b"keys",
            &[
                &[0; 8],
                &boxed(b"mdta", &[b"other"]),
                &boxed(b"mdta", &[CAPTURE_RATE_KEY.as_bytes()]),
            ],
        );
        let data = boxed(b"data", &[&[0, 0, 0, 23, 0, 0, 0, 0], &240f32.to_be_bytes()]);
        let meta = boxed(b"meta", &[&keys, &boxed(b"ilst", &[&boxed(&[0, 0, 0, 2], &[&data])])]);
        let file = [boxed(b"ftyp", &[b"isom"]), boxed(b"moov", &[&meta])].concat();
        assert_eq!(read(Cursor::new(&file)).capture_rate, Some(240.0));
        assert!(
            (0..file.len()).all(|length| read(Cursor::new(&file[..length])) == Notes::default())
        );
    }
}
