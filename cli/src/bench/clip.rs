//! Frames held in memory, so that neither decoding nor rendering is measured.

use anyhow::{Context, Result};
use gst::ClockTime;

use crate::input::{ASSUMED_PERIOD, Input, ReadOptions, Wanted};
use crate::properties::trackable_caps;

/// The most memory that the frames may take: 172 frames of 1080p.
const MOST_BYTES: usize = 512 << 20;

pub struct Clip {
    pub caps: gst::Caps,
    pub period: ClockTime,
    /// Never empty.
    frames: Vec<gst::Buffer>,
}

impl Clip {
    /// The first frames of `input`, up to `count`, the memory limit or a change of format.
    pub fn load(input: &Input, read: &ReadOptions, count: usize) -> Result<Self> {
        let mut reader = input.open(read, &Wanted::frames(trackable_caps()))?;
        let first = reader.next_frame()?.with_context(|| format!("{input}: it has no frames"))?;
        let count = count.min(MOST_BYTES / first.buffer.size().max(1));
        // A copy lets the source have its own buffer back.
        let (mut frames, mut last_time) = (vec![first.buffer.copy_deep()?], first.time);
        while frames.len() < count
            && let Some(frame) = reader.next_frame()?.filter(|frame| frame.caps == first.caps)
        {
            frames.push(frame.buffer.copy_deep()?);
            last_time = frame.time;
        }
        let mean_period = last_time.saturating_sub(first.time).checked_div(frames.len() as u64 - 1);
        let captured = reader.capture_rate().map(|rate| ClockTime::from_seconds_f64(1.0 / rate));
        let period =
            captured.or(mean_period).filter(|period| !period.is_zero()).unwrap_or(ASSUMED_PERIOD);
        Ok(Self { caps: first.caps, period, frames })
    }

    /// Frame `number` of the clip played forwards and backwards in turn, which has no cuts.
    pub fn frame(&self, number: u32) -> gst::Buffer {
        let cycle = (2 * (self.frames.len() - 1)).max(1);
        let phase = number as usize % cycle;
        let mut buffer = self.frames[phase.min(cycle - phase)].copy();
        let stamped = buffer.make_mut();
        stamped.set_pts(self.period * u64::from(number));
        stamped.set_duration(self.period);
        stamped.unset_flags(gst::BufferFlags::DISCONT);
        buffer
    }
}
