//! The thread that reads the input and feeds the tracker.

use std::sync::mpsc::Sender;

use anyhow::Result;
use gst::ClockTime;

use super::range::{Range, has_reached};
use crate::input::{Item, Reader};

/// Tracked before a range begins, so that its first frames have a background and their tracks.
pub const LEAD_IN: ClockTime = ClockTime::from_seconds(2);

/// What goes around the tracker, in the order in which it was read.
pub enum Aside {
    /// The number in the input of the first frame that the tracker gets.
    FirstFrame(u64),
    SoundStart,
    Sound(gst::Sample),
    SoundEnd,
}

/// Feeds the frames of `range`, with a lead-in and with `lookahead` frames after it.
pub fn feed(
    mut reader: Reader,
    range: Range,
    lookahead: u32,
    tracker: &gst_app::AppSrc,
    asides: &Sender<Aside>,
) -> Result<()> {
    // The receiver goes away only after an error of its own.
    let tell = |aside| drop(asides.send(aside));
    let begin = range.start.saturating_sub(LEAD_IN);
    reader.skip_towards(begin)?;
    let (mut has_begun, mut frames_after, mut sound_is_complete) = (false, 0, false);
    while let Some(item) = reader.next_item()? {
        match item {
            Item::Frame(frame) if !has_begun && !has_reached(frame.time, begin) => (),
            Item::Frame(frame) => {
                if !std::mem::replace(&mut has_begun, true) {
                    tell(Aside::FirstFrame(frame.number));
                    if reader.has_sound() {
                        tell(Aside::SoundStart);
                    }
                }
                frames_after += u32::from(range.has_ended_by(frame.time));
                if frames_after <= lookahead {
                    tracker.set_caps(Some(&frame.caps));
                    if tracker.push_buffer(frame.buffer).is_err() {
                        break;
                    }
                } else if sound_is_complete || !reader.has_sound() || reader.is_live() {
                    break;
                }
            }
            Item::Sound(sound) => {
                let time = sound.buffer().and_then(|buffer| buffer.pts()).unwrap_or_default();
                sound_is_complete |= range.has_ended_by(time);
                if range.contains(time) {
                    tell(Aside::Sound(sound));
                }
            }
            Item::SoundEnd => {
                sound_is_complete = true;
                tell(Aside::SoundEnd);
            }
        }
    }
    Ok(())
}
