//! The thread that reads the input and feeds the tracker.

use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use gst::ClockTime;
use gst::prelude::*;

use crate::input::{Frame, Item, Reader, Sound};
use crate::interrupt::{self, Interrupted};
use crate::monitor::Pulse;
use crate::pipeline::POLL;
use crate::range::{Range, has_reached};
use crate::status::{self, warn};

/// Tracked before a range begins, so that its first frames have a background and their tracks.
const LEAD_IN: ClockTime = ClockTime::from_seconds(2);

/// With a court, tracked before a range and after it, so that the shots at its ends are whole.
const WHOLE_SHOTS: ClockTime = ClockTime::from_seconds(5);

/// Between tries to open an input again.
const RECONNECT_POLLS: usize = 10;
/// With no frame for this long, the input has stalled.
const STALL: Duration = Duration::from_secs(1);

/// What goes around the tracker, in the order in which it was read.
pub enum Aside {
    SoundStart,
    Sound(Sound),
    SoundEnd,
}

/// The time from which frames are tracked for `range`.
pub fn lead_in(range: Range, has_court: bool) -> ClockTime {
    range.start.saturating_sub(if has_court { WHOLE_SHOTS } else { LEAD_IN })
}

pub struct Feed<'a> {
    pub source: &'a gst_app::AppSrc,
    pub tracker: &'a gst::Element,
    pub asides: Sender<Aside>,
    pub range: Range,
    pub has_court: bool,
}

/// How far the feeding has come. It goes on across reconnections.
#[derive(Default)]
struct Progress {
    /// The next frame's number, the end of the last one, and when that came.
    last: Option<(u64, ClockTime, Instant)>,
    /// What this connection's numbers and times lack.
    shift: Option<(u64, ClockTime)>,
    frames_after: u32,
    has_told_of_sound: bool,
    is_stalled: bool,
}

impl Feed<'_> {
    /// Feeds the frames of the range, with a lead-in and with the frames after it that the tracker
    /// looks ahead to. With a way to `reopen` it, the input is opened again whenever it ends.
    pub fn run(&self, reader: Reader, reopen: Option<&dyn Fn() -> Result<Reader>>) -> Result<()> {
        let mut progress = Progress::default();
        let Some(reopen) = reopen else { return self.read(reader, &mut progress, None).map(drop) };
        let (pulse, mut opened) = (Pulse::of("the input"), Ok(reader));
        loop {
            match opened.and_then(|reader| self.read(reader, &mut progress, Some(&pulse))) {
                Ok(true) => return Ok(()),
                ended => pause_after(ended.err().unwrap_or(anyhow!("the input has ended")))?,
            }
            (progress.shift, opened) = (None, pulse.resting(reopen));
        }
    }

    /// Returns whether no more is wanted.
    fn read(
        &self,
        mut reader: Reader,
        progress: &mut Progress,
        pulse: Option<&Pulse>,
    ) -> Result<bool> {
        // The receiver goes away only after an error of its own.
        let tell = |aside| drop(self.asides.send(aside));
        let margin =
            if self.has_court && !reader.is_live() { WHOLE_SHOTS } else { ClockTime::ZERO };
        let (begin, lookahead) =
            (lead_in(self.range, self.has_court), self.tracker.property::<u32>("lookahead"));
        let fed = Range { end: self.range.end.map(|end| end.saturating_add(margin)), ..self.range };
        let (mut sound_is_complete, mut early_sound) = (false, Vec::new());
        while let Some(item) = reader.next_item()? {
            pulse.inspect(|pulse| pulse.beat());
            match item {
                Item::Frame(frame) => {
                    let frame = progress.continued(frame);
                    if !has_reached(frame.time, begin) {
                        continue;
                    }
                    if progress
                        .last
                        .replace((
                            frame.number + 1,
                            frame.time + frame.buffer.duration().unwrap_or(ClockTime::MSECOND),
                            Instant::now(),
                        ))
                        .is_none()
                    {
                        self.tracker.set_property("first-frame", frame.number);
                        self.source.set_caps(Some(&frame.caps));
                        reader
                            .tags()
                            .map(|tags| self.source.send_event(gst::event::Tag::new(tags)));
                    }
                    progress.is_stalled = false;
                    if reader.has_sound()
                        && !std::mem::replace(&mut progress.has_told_of_sound, true)
                    {
                        tell(Aside::SoundStart);
                    }
                    progress.frames_after += u32::from(fed.has_ended_by(frame.time));
                    if progress.frames_after <= lookahead {
                        self.source.set_caps(Some(&frame.caps));
                        if self.source.push_buffer(frame.buffer).is_err() {
                            return Ok(true);
                        }
                    } else if sound_is_complete || !reader.has_sound() || reader.is_live() {
                        return Ok(true);
                    }
                }
                Item::Sound(sound) => early_sound.push(sound),
                Item::SoundEnd if reader.is_live() => (),
                Item::SoundEnd => {
                    sound_is_complete = true;
                    tell(Aside::SoundEnd);
                }
                Item::Nothing => {
                    let has_stalled = reader.is_live()
                        && progress.last.is_some_and(|(.., when)| when.elapsed() > STALL);
                    if has_stalled && !std::mem::replace(&mut progress.is_stalled, true) {
                        warn("no video is coming");
                    }
                }
            }
            // A connection's sound has its place once its first frame has.
            let shift = progress
                .shift
                .map(|(_, shift)| shift)
                .or(progress.last.is_none().then_some(ClockTime::ZERO));
            for mut sound in shift.iter().flat_map(|_| std::mem::take(&mut early_sound)) {
                sound.time += shift.unwrap_or_default().nseconds() as i64;
                sound_is_complete |=
                    self.range.end.is_some_and(|end| sound.time >= end.nseconds() as i64);
                if !sound_is_complete && sound.end() > self.range.start.nseconds() as i64 {
                    tell(Aside::Sound(sound));
                }
            }
        }
        Ok(false)
    }
}

impl Progress {
    /// With the number and the time that it has after all earlier connections.
    fn continued(&mut self, mut frame: Frame) -> Frame {
        let resumed = |(number, end, when): (u64, ClockTime, Instant)| {
            (number, end + ClockTime::try_from(when.elapsed()).unwrap_or_default())
        };
        let (numbers, time) =
            *self.shift.get_or_insert_with(|| self.last.map(resumed).unwrap_or_default());
        (frame.number, frame.time) = (frame.number + numbers, frame.time + time);
        frame.buffer.make_mut().set_pts(frame.time);
        frame
    }
}

/// Logs why an input must be opened again, and waits a little. Ctrl-C is passed on.
pub fn pause_after(error: anyhow::Error) -> Result<()> {
    if error.is::<Interrupted>() {
        return Err(error);
    }
    warn(&format!("{error:#}; connecting again"));
    status::RECONNECTIONS.add(1);
    (0..RECONNECT_POLLS)
        .try_for_each(|_| Ok(interrupt::check().map(|()| std::thread::sleep(POLL.into()))?))
}
