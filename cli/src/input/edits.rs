//! Makes `qtdemux` give just the frames that a file's edit list shows. A file that was trimmed without
//! recoding has one, and so has most video with reordered frames.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use gst::ClockTime;
use gst::prelude::*;
use parking_lot::Mutex;

use crate::pipeline::{caps_of, media_type};

/// A box's size and name.
const HEADER: usize = 8;
/// A movie box with an index of many hours is smaller than this.
const MOST_BYTES: usize = 64 << 20;
/// A video track that is so many times shorter than another is a poster.
const POSTER: u64 = 5;

/// Sets up a `qtdemux`. If that then cannot tell the movie's `length`, it is put there.
pub fn follow(demuxer: &gst::Element, length: Arc<OnceLock<ClockTime>>) {
    demuxer.sink_pads().iter().for_each(|pad| withhold_length(pad, length.clone()));
    demuxer.connect_pad_added(|_, pad| {
        if media_type(&caps_of(pad)) == "video/x-raw" {
            leave_out_cut_raw_frames(pad);
        }
    });
    demuxer.connect_no_more_pads(move |demuxer| {
        _ = length.get().and_then(|_| read_whole_index(demuxer))
    });
}

/// From a pipe or a server, `qtdemux` 1.22 ends a track two seconds after the edit's length, unless it
/// knows of later samples. It reads them all for any seek, also for this one that goes no further.
fn read_whole_index(demuxer: &gst::Element) -> Option<()> {
    let input = demuxer.static_pad("sink").filter(|pad| pad.mode() == gst::PadMode::Push)?;
    let output = demuxer.src_pads().pop()?;
    let seek = gst::event::Seek::new(
        1.0,
        gst::SeekFlags::empty(),
        gst::SeekType::None,
        ClockTime::NONE,
        gst::SeekType::None,
        ClockTime::NONE,
    );
    let number = seek.seqnum();
    let stop = input.add_probe(gst::PadProbeType::EVENT_UPSTREAM, move |_, info| {
        let is_ours = info.event().is_some_and(|event| event.seqnum() == number);
        if is_ours { gst::PadProbeReturn::Handled } else { gst::PadProbeReturn::Ok }
    })?;
    output.send_event(seek);
    input.remove_probe(stop);
    Some(())
}

/// `qtdemux` 1.22 holds a keyframe's time before the edit against the movie's length after it, and so
/// stops early by as much as was trimmed. No seek lifts that bound, but a movie of unknown length has none.
fn withhold_length(pad: &gst::Pad, length: Arc<OnceLock<ClockTime>>) {
    // A pipe or a server gives the movie box in pieces.
    let held = Mutex::new(Vec::new());
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        let is_pulled = info.mask.contains(gst::PadProbeType::PULL);
        let (Some(buffer), mut held) = (info.buffer_mut(), held.lock()) else {
            return gst::PadProbeReturn::Ok;
        };
        let Ok(piece) = buffer.map_readable() else { return gst::PadProbeReturn::Ok };
        held.extend_from_slice(&piece);
        drop(piece);
        let movie = find_movie(&held, is_pulled);
        if !is_pulled && movie.as_ref().is_some_and(|movie| movie.end > held.len()) {
            return gst::PadProbeReturn::Handled;
        }
        let mut bytes = std::mem::take(&mut *held);
        let Some(movie) = movie.and_then(|movie| bytes.get_mut(movie)) else {
            return gst::PadProbeReturn::Ok;
        };
        take_length(movie).map(|stated| length.set(stated));
        buffer.make_mut().replace_all_memory(gst::Memory::from_mut_slice(bytes));
        gst::PadProbeReturn::Remove
    });
}

/// A decoder would show the rest of a frame that an edit begins in, at a time when it was not taken. It
/// must be the decoder's own `pad`, as a parser undoes this.
pub fn leave_out_cut_frames(pad: &gst::Pad) {
    pad.add_probe(gst::PadProbeType::BUFFER, |pad, info| {
        if let Some(packet) = info.buffer_mut()
            && let Some(early) =
                edit_start(pad).zip(packet.pts()).and_then(|(start, pts)| start.checked_sub(pts))
            && !early.is_zero()
            && packet.duration() > Some(early)
        {
            // Later frames may lean on it, so it is still decoded.
            packet.make_mut().set_duration(early);
        }
        gst::PadProbeReturn::Ok
    });
}

/// `qtdemux` has already shortened such a frame, and moved it to the edit's start.
fn leave_out_cut_raw_frames(pad: &gst::Pad) {
    pad.add_probe(gst::PadProbeType::BUFFER, |pad, info| {
        let is_cut = |frame: &gst::Buffer| {
            edit_start(pad).filter(|start| !start.is_zero() && frame.pts() == Some(*start))?;
            let rate = caps_of(pad).structure(0)?.get::<gst::Fraction>("framerate").ok()?;
            let periods =
                frame.duration()?.seconds_f64() * f64::from(rate.numer()) / f64::from(rate.denom());
            Some(periods > 0.0 && periods < 0.99)
        };
        match info.buffer().and_then(is_cut) {
            Some(true) => gst::PadProbeReturn::Handled,
            _ => gst::PadProbeReturn::Ok,
        }
    });
}

fn edit_start(pad: &gst::Pad) -> Option<ClockTime> {
    pad.sticky_event::<gst::event::Segment>(0)?.segment().downcast_ref::<ClockTime>()?.start()
}

/// The place of the movie box, which may reach beyond `bytes`. One that `is_pulled` comes by itself.
fn find_movie(bytes: &[u8], is_pulled: bool) -> Option<Range<usize>> {
    let is_movie =
        |headers: &[u8]| &headers[4..8] == b"moov" && (is_pulled || &headers[12..] == b"mvhd");
    let start = bytes
        .windows(2 * HEADER)
        .take(if is_pulled { 1 } else { usize::MAX })
        .position(is_movie)?;
    let size = number(bytes, start..start + 4)? as usize;
    (size <= MOST_BYTES).then_some(start..start + size)
}

/// Blanks the length in a movie box that has edits. That of a fragmented movie does no harm.
fn take_length(movie: &mut [u8]) -> Option<ClockTime> {
    let whole = 0..movie.len();
    let tracks = Vec::from_iter(children(movie, &whole, b"trak"));
    let child = |parent: &Range<usize>, name| children(movie, parent, name).next();
    if child(&whole, b"mvex").is_some()
        || tracks.iter().all(|track| child(track, b"edts").is_none())
    {
        return None;
    }
    let field = length_field(movie, child(&whole, b"mvhd")?, 4)?;
    let ticks_a_second = number(movie, field.start - 4..field.start).filter(|ticks| *ticks > 0)?;
    let nanoseconds =
        number(movie, field.clone())?.mul_div_floor(*ClockTime::SECOND, ticks_a_second);
    let length = ClockTime::try_from(nanoseconds?).ok()?;
    let videos = Vec::from_iter(tracks.iter().filter_map(|track| {
        let handler = movie.get(child(&child(track, b"mdia")?, b"hdlr")?)?.get(16..20)?;
        let ticks = number(movie, length_field(movie, child(track, b"tkhd")?, 8)?)?;
        (handler == b"vide").then_some((track.start, ticks))
    }));
    movie[field].fill(0);
    // It is by the length that `qtdemux` knows to pass over a poster.
    let longest = videos.iter().map(|(_, ticks)| *ticks).max().unwrap_or(0);
    for (start, _) in videos.into_iter().filter(|(_, ticks)| (1..longest / POSTER).contains(ticks))
    {
        movie[start + 4..start + HEADER].copy_from_slice(b"free");
    }
    Some(length)
}

/// In a movie's or a track's `header`, which has a version, two dates and so many bytes `between` first.
fn length_field(movie: &[u8], header: Range<usize>, between: usize) -> Option<Range<usize>> {
    let width = if *movie.get(header.start + HEADER)? == 1 { 8 } else { 4 };
    let start = header.start + HEADER + 4 + 2 * width + between;
    (start + width <= header.end).then_some(start..start + width)
}

/// The places of the boxes with this `name` in the box at `parent`.
fn children<'a>(
    movie: &'a [u8],
    parent: &Range<usize>,
    name: &'a [u8; 4],
) -> impl Iterator<Item = Range<usize>> + use<'a> {
    let mut rest = parent.start + HEADER..parent.end;
    let all = std::iter::from_fn(move || {
        let (start, size) = (rest.start, number(movie, rest.start..rest.start + 4)? as usize);
        rest.start += (HEADER..=rest.len()).contains(&size).then_some(size)?;
        Some(start..rest.start)
    });
    all.filter(move |child| movie[child.start + 4..].starts_with(name))
}

fn number(bytes: &[u8], place: Range<usize>) -> Option<u64> {
    Some(bytes.get(place)?.iter().fold(0, |value, byte| value << 8 | u64::from(*byte)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn boxed(name: &[u8; 4], parts: &[&[u8]]) -> Vec<u8> {
        let contents = parts.concat();
        [&(contents.len() as u32 + 8).to_be_bytes()[..], name, &contents].concat()
    }

    /// Of 600 ticks a second, with one video track that has a box of this name.
    fn movie(version: u8, ticks: u64, name: &[u8; 4]) -> Vec<u8> {
        let ticks = &ticks.to_be_bytes()[if version == 1 { 0 } else { 4 }..];
        let start = [&[version, 0, 0, 0], ticks, ticks].concat();
        let media = boxed(b"mdia", &[&boxed(b"hdlr", &[&[0; 8], b"vide"])]);
        let track = [&boxed(b"tkhd", &[&start, &[0; 8], ticks])[..], &boxed(name, &[]), &media];
        let header = boxed(b"mvhd", &[&start, &600_u32.to_be_bytes(), ticks]);
        boxed(b"moov", &[&header, &boxed(b"trak", &track)])
    }

    #[test]
    fn only_a_movie_with_edits_loses_its_length() {
        for version in [0, 1] {
            let (mut edited, mut plain) =
                (movie(version, 900, b"edts"), movie(version, 900, b"udta"));
            assert_eq!(take_length(&mut edited), Some(ClockTime::from_mseconds(1500)));
            assert_eq!(take_length(&mut edited), Some(ClockTime::ZERO));
            assert_eq!((take_length(&mut plain), plain), (None, movie(version, 900, b"udta")));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn any_damage_gets_an_answer(version in 0..2u8, ticks: u64, damage: [(prop::sample::Index, u8); 3], is_pulled: bool) {
            let mut bytes = movie(version, ticks, b"edts");
            damage.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
            find_movie(&bytes, is_pulled).and_then(|movie| take_length(bytes.get_mut(movie)?));
        }
    }
}
