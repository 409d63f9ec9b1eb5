//! An output of files: whole, in segments of one length, or one for each rally.

use std::io::ErrorKind;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use gst::ClockTime;

use super::gate::{Gate, Passage};
use super::hub::{Hearing, Output, Parcel, tells_at_once};
use super::segments::Segments;
use super::take::{Faults, Medium, Take, Track};
use crate::control::{Desk, Recording};
use crate::files;
use crate::output::Encoder;
use crate::range::has_reached;
use crate::status::{self, warn};
use crate::words::counted;

/// After a fault, until a new segment is tried. It doubles from the first to the second while that would
/// only cut up the files that are well.
const RETRIES: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(300)];
/// With no frame for this long, all that there is goes onto the disk.
const STALL: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Division {
    Every(ClockTime),
    Rallies,
}

#[derive(Clone)]
pub struct Plan {
    pub division: Option<Division>,
    pub margin: Option<ClockTime>,
    pub max_size: Option<u64>,
    pub is_live: bool,
    /// Whether a fault only costs frames until it is over. That needs segments.
    pub outlasts_faults: bool,
    pub is_quiet: bool,
    pub desk: Option<Desk>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Health {
    Well,
    /// Until a new segment works.
    Failing,
    Ended,
}

/// Creates no file before its first frame, so that a bad input destroys no earlier result.
pub struct Recorder {
    plan: Plan,
    tracks: Vec<Track>,
    health: Vec<Health>,
    segments: Option<Segments>,
    gate: Option<Gate>,
    /// Each with its rally's number.
    open: Option<(Take, Option<u32>)>,
    /// The segment before, while it waits for the last of its sound.
    closing: Option<(Take, Option<u32>)>,
    /// Those that have not been dealt with, and those that have ended a track.
    faults: Faults,
    fatal: Vec<anyhow::Error>,
    /// When to try again after a fault, and the pause before that.
    retry: (Option<Instant>, Duration),
}

impl Recorder {
    pub fn new(tracks: Vec<Track>, plan: Plan) -> Self {
        let paths = Vec::from_iter(tracks.iter().map(|track| track.path.as_path()));
        let segments = plan.division.map(|_| Segments::new(&paths, plan.max_size));
        let gate = (plan.division == Some(Division::Rallies))
            .then(|| Gate::new(plan.margin, plan.is_live));
        let (open, closing, faults, fatal) = Default::default();
        let (health, retry) = (vec![Health::Well; tracks.len()], (None, RETRIES[0]));
        Self { plan, tracks, health, segments, gate, open, closing, faults, fatal, retry }
    }

    fn is_due(&self, open: &Take, parcel: &Parcel, time: ClockTime) -> bool {
        let has_video =
            || self.tracks.iter().any(|track| matches!(track.medium, Medium::Video(..)));
        let lacks_sound = parcel.hearing != Hearing::None && !open.has_sound && has_video();
        let Some((segments, number)) = self.segments.as_ref().zip(open.number) else {
            return false;
        };
        matches!(self.plan.division, Some(Division::Every(length)) if has_reached(time, open.start + length) || lacks_sound)
            || self.retry.0.is_some_and(|due| Instant::now() > due)
            || segments.is_full(number)
    }

    fn write(&mut self, parcel: &Parcel) {
        if self
            .open
            .as_ref()
            .zip(parcel.time())
            .is_some_and(|((open, _), time)| self.is_due(open, parcel, time))
        {
            self.close();
        }
        if self.open.is_none() && parcel.record.is_some() {
            let closing = self.closing.as_ref().and_then(|(take, _)| take.number);
            let number = self.segments.as_mut().map(|segments| segments.begin(closing));
            let wanted = self
                .tracks
                .iter()
                .zip(&self.health)
                .map(|(track, health)| (*health != Health::Ended).then_some(track));
            let rally = self.gate.as_ref().and_then(|gate| gate.rally).map(|(number, _)| number);
            (self.open, self.retry.0) =
                (Some((Take::begin(wanted, number, parcel, &mut self.faults), rally)), None);
        }
        let Some((open, _)) = &mut self.open else { return };
        if self.segments.is_none()
            && parcel.hearing != Hearing::None
            && !std::mem::replace(&mut open.has_sound, true)
        {
            self.tracks
                .iter()
                .filter(|track| matches!(track.medium, Medium::Video(..)))
                .for_each(|_| warn("sound that began after the file did is left out"));
        }
        let oldest = self.closing.as_ref().map_or(open.number, |(take, _)| take.number);
        self.segments
            .iter_mut()
            .zip(oldest)
            .for_each(|(segments, number)| segments.make_room(number));
        open.write_sound(parcel, &mut self.faults);
        open.write_frame(parcel, &mut self.faults);
        for (index, track) in self.tracks.iter().enumerate().filter(|_| parcel.record.is_some()) {
            match open.path(index) {
                Some(_) => track.gauge.deliver(),
                None => track
                    .gauge
                    .lose(1, self.plan.outlasts_faults.then_some("it could not be written")),
            }
        }
    }

    /// Ends the open take's video. It is completed once it has its sound.
    fn close(&mut self) {
        if let Some((mut take, rally)) = self.open.take() {
            self.complete();
            take.with_encoders(Encoder::end_video, &mut self.faults);
            self.closing = Some((take, rally));
        }
    }

    fn complete(&mut self) {
        let Some((take, rally)) = self.closing.take() else { return };
        let (number, frames, faults) = (take.number, take.frames, self.faults.len());
        let written =
            Vec::from_iter((0..self.tracks.len()).filter(|index| take.path(*index).is_some()));
        let paths = take.finish(&mut self.faults);
        let Some((segments, number)) = self.segments.as_mut().zip(number) else { return };
        let megabytes = segments.complete(number) as f64 / 1e6;
        segments.make_room(self.open.as_ref().and_then(|(open, _)| open.number).unwrap_or(number));
        if self.faults.len() == faults {
            written.iter().for_each(|index| self.health[*index] = Health::Well);
            self.retry.1 =
                if written.len() == self.tracks.len() { RETRIES[0] } else { self.retry.1 };
        }
        let Some(path) = paths.first() else { return };
        status::SEGMENTS.add(1);
        if !self.plan.is_quiet {
            files::note(&format!(
                "tbd: wrote {}: {}, {megabytes:.1} MB",
                path.display(),
                counted(frames, "frame")
            ));
        }
        self.plan.desk.iter().for_each(|desk| desk.list(Recording { paths: paths.clone(), rally }));
    }

    fn deal_with_faults(&mut self) {
        for (index, fault) in std::mem::take(&mut self.faults) {
            let is_unread = fault
                .downcast_ref::<std::io::Error>()
                .is_some_and(|cause| cause.kind() == ErrorKind::BrokenPipe);
            if self.plan.outlasts_faults {
                warn(&format!("{fault:#}; trying again with a new segment"));
                self.health[index] = Health::Failing;
                let has_others = self.open.as_ref().is_some_and(|(open, _)| {
                    (0..self.tracks.len()).any(|index| open.path(index).is_some())
                });
                let pause = if has_others { self.retry.1 } else { RETRIES[0] };
                let due = Instant::now() + pause;
                self.retry = (
                    Some(self.retry.0.map_or(due, |earlier| earlier.min(due))),
                    (2 * pause).min(RETRIES[1]),
                );
            } else if std::mem::replace(&mut self.health[index], Health::Ended) == Health::Ended {
                continue;
            } else if is_unread {
                // As under `| head`.
                self.tracks[index].gauge.retire();
            } else {
                if tells_at_once(self.plan.is_live) && status::outputs().len() > 1 {
                    warn(&format!("{fault:#}; the other outputs go on"));
                }
                self.fatal.push(fault);
            }
        }
    }
}

impl Output for Recorder {
    fn take(&mut self, parcel: &Arc<Parcel>) -> ControlFlow<()> {
        match self.gate.as_mut().map_or(Passage::Open, |gate| gate.pass(parcel)) {
            Passage::Open => self.write(parcel),
            Passage::Opens(parcels) => {
                self.close();
                parcels.iter().for_each(|parcel| self.write(parcel));
            }
            Passage::Shut => {
                self.close();
                // With nothing to write, a track is as well as its last file was.
                let well = self
                    .tracks
                    .iter()
                    .zip(&self.health)
                    .filter(|(_, health)| **health == Health::Well);
                well.for_each(|(track, _)| track.gauge.deliver());
            }
        }
        self.closing.iter_mut().for_each(|(take, _)| take.write_sound(parcel, &mut self.faults));
        if self.closing.as_ref().is_some_and(|(take, _)| take.is_whole()) {
            self.complete();
        }
        self.deal_with_faults();
        if self.health.iter().all(|health| *health == Health::Ended) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn patience(&self) -> Duration {
        if self.plan.is_live { STALL } else { Duration::MAX }
    }

    fn idle(&mut self) {
        self.open
            .iter_mut()
            .for_each(|(take, _)| take.with_encoders(Encoder::flush, &mut self.faults));
        self.complete();
        self.deal_with_faults();
    }

    fn finish(mut self) -> Vec<anyhow::Error> {
        self.close();
        self.complete();
        self.deal_with_faults();
        self.fatal
    }
}
