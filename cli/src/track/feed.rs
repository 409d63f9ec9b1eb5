//! The thread that reads the input and feeds the tracker.

use std::sync::mpsc::Sender;

use anyhow::Result;
use gst::ClockTime;
use gst::prelude::*;

use super::range::{Range, has_reached};
use crate::input::{Item, Reader};

/// Tracked before a range begins, so that its first frames have a background and their tracks.
pub const LEAD_IN: ClockTime = ClockTime::from_seconds(2);

/// With a court, tracked before a range and after it, so that the shots at its ends are whole.
const WHOLE_SHOTS: ClockTime = ClockTime::from_seconds(5);

/// What goes around the tracker, in the order in which it was read.
pub enum Aside {
    SoundStart,
    Sound(gst::Sample),
    SoundEnd,
}

/// Feeds the frames of `range`, with a lead-in and with the frames after it that the tracker
/// looks ahead to.
pub fn feed(
    mut reader: Reader,
    (range, has_court): (Range, bool),
    (source, tracker): (&gst_app::AppSrc, &gst::Element),
    asides: &Sender<Aside>,
) -> Result<()> {
    // The receiver goes away only after an error of its own.
    let tell = |aside| drop(asides.send(aside));
    let margin = if has_court && !reader.is_live() { WHOLE_SHOTS } else { ClockTime::ZERO };
    let (begin, lookahead) =
        (range.start.saturating_sub(LEAD_IN.max(margin)), tracker.property::<u32>("lookahead"));
    let fed = Range { end: range.end.map(|end| end.saturating_add(margin)), ..range };
    reader.skip_towards(begin)?;
    let (mut has_begun, mut frames_after, mut sound_is_complete) = (false, 0, false);
    while let Some(item) = reader.next_item()? {
        match item {
            Item::Frame(frame) if !has_begun && !has_reached(frame.time, begin) => (),
            Item::Frame(frame) => {
                if !std::mem::replace(&mut has_begun, true) {
                    tracker.set_property("first-frame", frame.number);
                    if reader.has_sound() {
                        tell(Aside::SoundStart);
                    }
                }
                frames_after += u32::from(fed.has_ended_by(frame.time));
                if frames_after <= lookahead {
                    source.set_caps(Some(&frame.caps));
                    if source.push_buffer(frame.buffer).is_err() {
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
