//! What a stream says of when its frames were taken: their rate, timecode and time of day.

use std::fs::File;
use std::time::{Duration, SystemTime};

use gst::ClockTime;
use gst::prelude::*;
use gst_video::{ValidVideoTimeCode, VideoTimeCodeFlags, VideoTimeCodeMeta};

use super::quicktime::{self, CAPTURE_RATE_KEY, Notes, StartTimecode};
use crate::video::Video;

/// Phones tag ordinary video too, with a rate that they only aim at. Within this factor of the
/// stream's own, the timestamps know better.
const LEAST_SLOWING: f64 = 1.9;
/// From 1900, when NTP's time begins, to 1970.
const NTP_TO_UNIX: ClockTime = ClockTime::from_seconds(2_208_988_800);

/// What a frame's record gets besides the tracker's result.
#[derive(Debug, Clone, Default)]
pub struct Labels {
    pub timecode: Option<ValidVideoTimeCode>,
    /// GStreamer's timecodes cannot say so at every rate.
    drops_frames: bool,
    pub utc_ns: Option<u64>,
}

impl Labels {
    /// As SMPTE writes it.
    pub fn timecode_text(&self) -> Option<String> {
        let (timecode, mark) = (self.timecode.as_ref()?, if self.drops_frames { ';' } else { ':' });
        let (hours, minutes) = (timecode.hours(), timecode.minutes());
        Some(format!(
            "{hours:02}:{minutes:02}:{:02}{mark}{:02}",
            timecode.seconds(),
            timecode.frames()
        ))
    }
}

/// Since the start of the stream.
#[derive(Debug, Default)]
pub struct Times {
    /// Of the file that the stream comes from, once that has been asked.
    notes: Option<Notes>,
    tagged_rate: Option<f64>,
    created: Option<ClockTime>,
}

impl Times {
    pub fn note_tags(&mut self, tags: &gst::TagListRef) {
        for comment in tags.iter_tag::<gst::tags::ExtendedComment>() {
            let pair = comment
                .get()
                .split_once('=')
                .filter(|(key, _)| key.eq_ignore_ascii_case(CAPTURE_RATE_KEY));
            self.tagged_rate =
                pair.and_then(|(_, rate)| rate.trim().parse().ok()).or(self.tagged_rate);
        }
        let date =
            tags.get::<gst::tags::DateTime>().map(|tag| tag.get()).filter(|date| date.has_second());
        self.created =
            date.and_then(|date| since_1970(&date.to_g_date_time().ok()?)).or(self.created);
    }

    /// Looks into the file that feeds `sink`, the first time.
    pub fn ask(&mut self, sink: &gst::Pad) {
        self.notes.get_or_insert_with(|| {
            let mut query = gst::query::Uri::new();
            let uri = sink.peer_query(&mut query).then(|| query.uri()).flatten();
            let path =
                uri.and_then(|uri| gst::glib::filename_from_uri(&uri).ok()).map(|(path, _)| path);
            // Reading a pipe would take its bytes away.
            let file = path.filter(|path| path.is_file()).and_then(|path| File::open(path).ok());
            file.map(quicktime::read).unwrap_or_default()
        });
    }

    /// The rate that the tags give, if they say that the video is slowed down or sped up.
    pub fn capture_rate(&self, video: &Video) -> Option<f64> {
        let rate = self.notes.and_then(|notes| notes.capture_rate).or(self.tagged_rate)?;
        let is_slowed =
            |period: ClockTime| (rate * period.seconds_f64()).ln().abs() > LEAST_SLOWING.ln();
        ((1e-3..=1e6).contains(&rate) && video.period().is_none_or(is_slowed)).then_some(rate)
    }

    /// `position` is the frame's time in its file, and `age` the time since a live one was taken.
    pub fn labels(
        &self,
        buffer: &gst::BufferRef,
        position: Option<ClockTime>,
        age: Option<Duration>,
    ) -> Labels {
        let start = self.notes.and_then(|notes| notes.timecode).zip(position);
        let own = buffer.meta::<VideoTimeCodeMeta>().map(|meta| meta.tc());
        let stamped = buffer.iter_meta::<gst::ReferenceTimestampMeta>().find_map(|meta| {
            match meta.reference().structure(0)?.name().as_str() {
                "timestamp/x-unix" => Some(meta.timestamp()),
                // A camera with no clock counts from its own start.
                "timestamp/x-ntp" => meta.timestamp().checked_sub(NTP_TO_UNIX),
                _ => None,
            }
        });
        let by_clock = || (SystemTime::UNIX_EPOCH + age?).elapsed().ok()?.try_into().ok();
        let late = self.notes.and_then(|notes| notes.stamped_after.try_into().ok());
        let in_file =
            || self.created?.checked_add(position?)?.checked_sub(late.unwrap_or_default());
        let counted = || start.and_then(|(start, position)| timecode_at(start, position));
        let (timecode, drops_frames) = match own {
            Some(own) => (Some(own.clone()), own.flags().contains(VideoTimeCodeFlags::DROP_FRAME)),
            None => (counted(), start.is_some_and(|(start, _)| start.drops_frames)),
        };
        Labels {
            timecode,
            drops_frames,
            utc_ns: stamped.or_else(by_clock).or_else(in_file).map(ClockTime::nseconds),
        }
    }
}

fn since_1970(date: &gst::glib::DateTime) -> Option<ClockTime> {
    let seconds = u64::try_from(date.to_unix()).ok().filter(|seconds| *seconds > 0)?;
    ClockTime::SECOND
        .checked_mul(seconds)?
        .checked_add(ClockTime::from_useconds(date.microsecond() as u64))
}

fn timecode_at(start: StartTimecode, position: ClockTime) -> Option<ValidVideoTimeCode> {
    let [frames, seconds] =
        start.rate.map(|term| i32::try_from(term).ok().filter(|term| *term > 0));
    let exact = f64::from(frames?) / f64::from(seconds?);
    let nominal = Some(exact.round()).filter(|nominal| (1.0..=1000.0).contains(nominal))?;
    let (base, count) =
        (nominal as u64, u64::from(start.frames) + (position.seconds_f64() * exact + 0.25) as u64);
    let number = if start.drops_frames { with_dropped_frames(count, base) } else { count };
    let [hours, minutes, seconds, frames] =
        [number / base / 3600 % 24, number / base / 60 % 60, number / base % 60, number % base]
            .map(|part| part as u32);
    let at = |rate: (i32, i32), flags| {
        ValidVideoTimeCode::new(rate.into(), None, flags, hours, minutes, seconds, frames, 0).ok()
    };
    let is_ntsc = start.drops_frames || (exact - nominal).abs() > 0.01;
    let flags = if start.drops_frames {
        VideoTimeCodeFlags::DROP_FRAME
    } else {
        VideoTimeCodeFlags::empty()
    };
    // GStreamer knows no NTSC rates but those near 24, 30 and 60.
    let ntsc = is_ntsc.then(|| at((base as i32 * 1000, 1001), flags)).flatten();
    ntsc.or_else(|| at((base as i32, 1), VideoTimeCodeFlags::empty()))
}

/// A `count` of frames as a drop-frame timecode numbers them, which leaves numbers out in nine minutes
/// of ten. `base` is the frame rate, rounded.
pub fn with_dropped_frames(count: u64, base: u64) -> u64 {
    let base = base.max(1);
    let dropped = base / 15;
    let minute = 60 * base - dropped;
    let (tens, rest) = (count / (10 * minute + dropped), count % (10 * minute + dropped));
    count + dropped * (9 * tens + rest.saturating_sub(dropped) / minute)
}
