//! Turns the frames of a piece into those of the output: slowed, strobed, zoomed and drawn on.

use std::collections::VecDeque;

use anyhow::{Result, anyhow};
use gst::ClockTime;
use gsttbd::Graphics;
use indicatif::ProgressBar;
use tbd::Record;
use tbd::replay::{Image, NEIGHBOURS, Replay, Strobe};

use super::film::{Film, Format};
use super::hindsight::{Hindsight, clock_time, end_of, time_of};
use super::tape::Tape;
use super::zoom::Zoom;
use crate::input::{ASSUMED_PERIOD, Frame};
use crate::output::Picture;
use crate::range::{Range, has_reached};

/// In seconds of the video, for which a copy stays in a video.
const STROBE_LIFE: f64 = 2.0;

#[derive(Debug, clap::Args)]
pub struct Effects {
    /// Slow motion with a sharp ball: N frames for each one, and no sound
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=64))]
    slow: Option<u32>,
    /// Leave sharp copies of the ball along its flight, so many seconds apart [default: one frame]
    #[arg(long, value_name = "SECONDS", num_args = 0..=1, require_equals = true, value_parser = crate::input::positive)]
    strobe: Option<Option<f64>>,
    /// Follow the ball in a smooth crop, enlarged by this factor [default: 2]
    #[arg(long, value_name = "FACTOR", num_args = 0..=1, default_missing_value = "2", value_parser = factor)]
    zoom: Option<f64>,
    /// Follow the ball in an upright crop of 9:16, as high as the video
    #[arg(long)]
    portrait: bool,
}

fn factor(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|factor| (1.0..=16.0).contains(factor)).ok_or("expected 1 to 16")
}

impl Effects {
    pub fn slow(&self) -> u32 {
        self.slow.unwrap_or(1)
    }

    pub fn has_strobe(&self) -> bool {
        self.strobe.is_some()
    }

    pub fn follows_ball(&self) -> bool {
        self.zoom.is_some() || self.portrait
    }

    pub fn need_replay(&self) -> bool {
        self.slow.is_some() || self.has_strobe()
    }

    pub fn are_any(&self) -> bool {
        self.need_replay() || self.follows_ball()
    }
}

pub struct Studio<'a> {
    effects: &'a Effects,
    graphics: Option<Graphics>,
    zoom: Option<Zoom<'a>>,
    /// That of the records.
    period: ClockTime,
    format: Format,
}

/// A frame of the piece that waits for those after it.
struct Slot {
    frame: Frame,
    record: Record,
    period: ClockTime,
}

impl<'a> Studio<'a> {
    pub fn new(
        effects: &'a Effects,
        graphics: Option<Graphics>,
        known: &'a Hindsight,
        format: Format,
    ) -> Self {
        let zoom = known
            .trace
            .as_ref()
            .map(|trace| Zoom::new(trace, effects.zoom.unwrap_or(1.0), effects.portrait));
        let period = known
            .frames_per_second()
            .map_or(end_of(&known.last) - time_of(&known.last), |rate| clock_time(1.0 / rate));
        Self { effects, graphics, zoom, period, format }
    }

    pub fn render(
        &mut self,
        tape: &mut Tape<'_>,
        piece: Range,
        film: &mut Film<'_>,
        progress: &ProgressBar,
    ) -> Result<()> {
        let mut replay = self.effects.need_replay().then(Replay::default);
        let life = if self.format == Format::Png { f64::INFINITY } else { STROBE_LIFE };
        let mut strobe = self
            .effects
            .strobe
            .map(|seconds| Strobe::new(seconds.unwrap_or(self.period.seconds_f64()), life));
        let lead_in =
            if replay.is_some() { self.period * NEIGHBOURS as u64 } else { ClockTime::ZERO };
        tape.wind_to(piece.start.saturating_sub(lead_in))?;
        let (mut slots, mut is_over, mut end) = (VecDeque::<Slot>::new(), false, None);
        film.begin_piece();
        while !is_over || !slots.is_empty() {
            let is_wanted = tape.next_time()?.map(|time| !piece.has_ended_by(time));
            is_over |= is_wanted != Some(true);
            let needs_more = replay.is_some() || !is_over;
            if let Some(frame) = needs_more.then(|| tape.next_frame()).transpose()?.flatten() {
                let pixel_aspect = frame.pixel_aspect()?;
                self.zoom.iter_mut().for_each(|zoom| zoom.pixel_aspect = pixel_aspect);
                let record = tape.record_of(&frame, |record| self.pass_over(record))?;
                replay
                    .as_mut()
                    .map(|replay| frame.lend(|pixels| replay.push(pixels, &record)))
                    .transpose()?;
                if !has_reached(frame.time, piece.start) {
                    self.pass_over(record);
                } else if !is_over {
                    let step = tape.next_time()?.map(|next| next.saturating_sub(frame.time));
                    slots.push_back(Slot {
                        period: step.or(frame.buffer.duration()).unwrap_or(ASSUMED_PERIOD),
                        frame,
                        record,
                    });
                    is_over |= self.format == Format::Png && strobe.is_none();
                }
            }
            // Repeats bring a replay no further, so only so many wait.
            let is_due = |slot: &Slot, waiting: usize| {
                let ends = (slot.frame.time + slot.period).seconds_f64();
                is_wanted.is_none()
                    || waiting > 8 * NEIGHBOURS
                    || replay.as_ref().is_none_or(|replay| replay.has_enough_for(ends))
            };
            let is_next_due = slots.front().is_some_and(|slot| is_due(slot, slots.len()));
            let Some(slot) = is_next_due.then(|| slots.pop_front()).flatten() else { continue };
            let (time, period) = (slot.frame.time, slot.period);
            self.shoot(slot, (replay.as_mut(), strobe.as_mut()), &mut |picture, has_ball| {
                film.push(picture, has_ball, tape.has_sound())
            })?;
            tape.sound_before(time).iter().try_for_each(|sound| film.push_sound(sound))?;
            end = Some(time + period);
            progress.inc(period.mseconds());
        }
        let sound = end.map(|end| tape.sound_up_to(end)).transpose()?;
        film.end_piece(&sound.unwrap_or_default())
    }

    /// A record whose frame is not shown still leaves its trail on later ones.
    fn pass_over(&mut self, mut record: Record) {
        self.zoom.iter_mut().for_each(|zoom| _ = zoom.frame(&mut record, 0.5));
        self.graphics.iter_mut().for_each(|graphics| graphics.pass_over(&record));
    }

    /// Gives `push` the pictures of one frame, each with whether it has a ball. Their times are slowed.
    fn shoot(
        &mut self,
        Slot { frame, record, period }: Slot,
        (mut replay, mut strobe): (Option<&mut Replay>, Option<&mut Strobe>),
        push: &mut dyn FnMut(Picture, bool) -> Result<()>,
    ) -> Result<()> {
        let (count, start) = (self.effects.slow(), frame.time.seconds_f64());
        for step in 0..count {
            let share = (f64::from(step) + 0.5) / f64::from(count);
            let moment = replay.as_mut().and_then(|replay| {
                let unblended = replay
                    .mid_exposure(start + 0.25 * period.seconds_f64())
                    .filter(|_| self.effects.slow.is_none());
                let mut moment =
                    replay.moment(unblended.unwrap_or(start + share * period.seconds_f64()))?;
                strobe.iter_mut().for_each(|strobe| strobe.flash(&mut moment));
                Some(moment)
            });
            let (mut image, mut record) = moment.map_or_else(
                || (None, record.clone()),
                |moment| (Some(moment.image), moment.record),
            );
            if let Some(zoom) = &mut self.zoom {
                let whole = image.map_or_else(|| frame.lend(Image::new), Ok)?;
                // A moment's record ends at that moment.
                let source = zoom.frame(&mut record, if replay.is_some() { 1.0 } else { 0.5 });
                record.fields = None;
                image =
                    Some(whole.resampled(&source, [record.width as usize, record.height as usize]));
            }
            let Frame { mut buffer, caps, .. } =
                image.map_or_else(|| Ok(frame.clone()), |image| frame.showing(&image))?;
            if let Some(graphics) = &mut self.graphics {
                graphics.draw(&mut buffer, &caps, &record).map_err(|cause| {
                    anyhow!("could not draw on frame {}: {cause}", frame.number)
                })?;
            }
            let time = ClockTime::from_nseconds(
                frame.time.nseconds().saturating_mul(count.into()).min(u64::MAX / 4),
            ) + period * u64::from(step);
            push(
                Picture { buffer, caps, time, period: Some(period), utc_ns: record.utc_ns },
                !record.objects.is_empty(),
            )?;
        }
        Ok(())
    }
}
