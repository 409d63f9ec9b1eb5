//! Rallies as a CMX 3600 edit decision list, which puts them end to end.

use std::fmt::Write;

use anyhow::{Context, Result};
use tbd::Record;
use tbd::play::Rally;

/// The characters that a line has room for after its label.
const LONGEST_TEXT: usize = 70;

/// The tracked video, as an editor counts its frames.
pub struct Reel {
    /// Seconds from one frame to the next, and those of the first and the last.
    period: f64,
    span: [f64; 2],
    counting: Counting,
    /// The number that the first frame's timecode stands for.
    first: u64,
}

/// How timecodes number frames.
#[derive(Debug, Clone, Copy)]
struct Counting {
    /// The frame rate, rounded.
    base: u64,
    /// Numbers that are left out at the start of nine minutes in ten.
    dropped: u64,
}

impl Counting {
    fn number(self, timecode: &str) -> Option<u64> {
        let parts = timecode.split([':', ';']).map(|part| part.parse::<u8>().ok().map(u64::from));
        let [hours, minutes, seconds, frames] = parts.collect::<Option<Vec<_>>>()?[..] else {
            return None;
        };
        let minutes = 60 * hours + minutes;
        Some(
            (60 * minutes + seconds) * self.base + frames - self.dropped * (minutes - minutes / 10),
        )
    }

    fn timecode(self, number: u64) -> String {
        let Self { base, dropped } = self;
        let count = if dropped > 0 { gsttbd::with_dropped_frames(number, base) } else { number };
        let (seconds, mark) = (count / base, if dropped > 0 { ';' } else { ':' });
        let (hours, minutes) = (seconds / 3600 % 24, seconds / 60 % 60);
        format!("{hours:02}:{minutes:02}:{:02}{mark}{:02}", seconds % 60, count % base)
    }
}

impl Reel {
    /// From its first record and its last.
    pub fn of(first: &Record, last: &Record) -> Result<Self> {
        let (start, end) =
            first.seconds_at(0.0).zip(last.seconds_at(0.0)).context("it has no times")?;
        let period = match last.frame - first.frame {
            0 => first.duration_ns.unwrap_or(0) as f64 / 1e9,
            frames => (end - start) / frames as f64,
        };
        let is_usable = (1e-3..=1.0).contains(&period) && end < 1e9;
        let base = is_usable.then(|| period.recip().round() as u64);
        let base = base.context("an EDL needs 1 to 1000 frames a second")?;
        let is_dropping = first.timecode.as_ref().is_some_and(|code| code.contains(';'));
        let counting = Counting { base, dropped: if is_dropping { base / 15 } else { 0 } };
        let stamped = first.timecode.as_deref().and_then(|timecode| counting.number(timecode));
        Ok(Self { period, span: [start, end], counting, first: stamped.unwrap_or(first.frame) })
    }

    /// Rallies whose margins meet make one event.
    pub fn edl(&self, clip: &str, rallies: &[Rally], margin: f64) -> String {
        let [start, end] = self.span;
        let frame =
            |time: f64| self.first + ((time.min(end).max(start) - start) / self.period) as u64;
        let mut events = Vec::<(u64, u64, String)>::new();
        for (rally, number) in rallies.iter().zip(1..) {
            let (from, to) = (frame(rally.start - margin), frame(rally.end + margin) + 1);
            match events.last_mut().filter(|(_, last, _)| from < *last) {
                Some((_, last, names)) => {
                    (*last, *names) = (to.max(*last), format!("{names}, {number}"))
                }
                None => events.push((from, to, number.to_string())),
            }
        }
        let line = |text: &str| {
            let printable = text.chars().map(|c| if c.is_control() { ' ' } else { c });
            String::from_iter(printable.take(LONGEST_TEXT))
        };
        let mode = if self.counting.dropped > 0 { "DROP FRAME" } else { "NON-DROP FRAME" };
        let (mut text, mut placed) = (format!("TITLE: {}\r\nFCM: {mode}\r\n", line(clip)), 0);
        for ((from, to, names), event) in events.into_iter().zip(1..) {
            let ends = [from, to, placed, placed + to - from];
            let timecodes = ends.map(|number| self.counting.timecode(number)).join(" ");
            let _ = write!(
                text,
                "\r\n{event:03}  AX       AA/V  C        {timecodes}\r\n* FROM CLIP NAME: {}\r\n* COMMENT: RALLY {}\r\n",
                clip.replace(char::is_control, " "),
                line(&names)
            );
            placed = ends[3];
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timecodes_leave_out_the_dropped_numbers_and_read_back() {
        let dropping = Counting { base: 30, dropped: 2 };
        let codes = [1799, 1800, 17_981, 17_982, 107_892].map(|number| dropping.timecode(number));
        assert_eq!(
            codes,
            ["00:00:59;29", "00:01:00;02", "00:09:59;29", "00:10:00;00", "01:00:00;00"]
        );
        for counting in
            [dropping, Counting { base: 60, dropped: 4 }, Counting { base: 25, dropped: 0 }]
        {
            for number in (0..2_000_000).step_by(599) {
                assert_eq!(counting.number(&counting.timecode(number)), Some(number));
            }
        }
        assert_eq!(dropping.number("1:2:x:4"), None);
    }
}
