//! The files that `tbd track` writes, whole or in segments.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use gst::ClockTime;
use gst::prelude::*;
use tbd::Record;

use super::segments::{self, Segments, numbered};
use crate::files::{self, InFile};
use crate::input::Sound;
use crate::output::{Encoder, Picture, Recipe, SoundKind};
use crate::pipeline::file_element;
use crate::range::has_reached;
use crate::status::{self, Tally, warn};
use crate::trajectory::{CsvOptions, Writer};
use crate::words::counted;

/// Between tries to write again, for a recorder that outlasts faults.
const RETRY: Duration = Duration::from_secs(1);

/// What is to be written.
pub struct Plan {
    pub video: Option<(PathBuf, Recipe)>,
    pub trajectory: Option<PathBuf>,
    pub csv: CsvOptions,
    pub segment: Option<ClockTime>,
    pub max_size: Option<u64>,
    /// Whether a fault in writing only costs frames until it is over. That needs segments.
    pub outlasts_faults: bool,
    pub is_quiet: bool,
}

impl Plan {
    fn paths(&self) -> Vec<&Path> {
        self.video
            .iter()
            .map(|(path, _)| path)
            .chain(&self.trajectory)
            .map(PathBuf::as_path)
            .collect()
    }
}

/// The files of one segment, or of the whole. Those that stay empty are removed.
struct Files {
    writer: Option<Writer>,
    encoder: Option<Encoder>,
    /// The video's comes first.
    paths: Vec<PathBuf>,
    number: u64,
    /// The number and time of their first frame.
    first: (u64, ClockTime),
    frames: usize,
}

impl Drop for Files {
    fn drop(&mut self) {
        self.encoder = None;
        for path in self.paths.iter().filter(|path| segments::size_of_plain_file(path) == Some(0)) {
            // It does no more harm than it did.
            let _ = std::fs::remove_file(path);
        }
    }
}

impl Files {
    fn encode(&mut self, work: impl FnOnce(&mut Encoder) -> Result<()>) -> Result<()> {
        self.encoder.as_mut().map_or(Ok(()), |encoder| work(encoder).in_file(&self.paths[0]))
    }
}

/// Creates no file before its first frame, so that a bad input destroys no earlier result.
pub struct Recorder {
    plan: Plan,
    segments: Option<Segments>,
    open: Option<Files>,
    /// The segment before, while it waits for the last of its sound.
    closing: Option<Files>,
    has_sound: bool,
    has_sound_ended: bool,
    /// It may reach into the next segment.
    last_sound: Option<Sound>,
    failed: Option<Instant>,
    lost: Tally,
}

impl Recorder {
    pub fn new(plan: Plan) -> Self {
        let segments = plan.segment.map(|_| Segments::new(&plan.paths(), plan.max_size));
        let (open, closing, has_sound, has_sound_ended, last_sound, failed, lost) =
            Default::default();
        Self { plan, segments, open, closing, has_sound, has_sound_ended, last_sound, failed, lost }
    }

    /// Whether frames reach the files.
    pub fn is_writing(&self) -> bool {
        self.failed.is_none()
    }

    /// Breaks when nobody reads the records any more. The `picture` is needed only for video.
    pub fn write(&mut self, picture: Option<&Picture>, record: Record) -> Result<ControlFlow<()>> {
        self.failed.take_if(|failed| failed.elapsed() > RETRY);
        let written = self.is_writing().then(|| self.try_write(picture, record));
        let flow = written.map(|written| self.outlast(written)).transpose()?.flatten();
        status::LOST.add(flow.is_none().into());
        self.lost.add(flow.is_none().into(), |count| {
            format!("{} could not be written", counted(count, "frame"))
        });
        Ok(flow.unwrap_or(ControlFlow::Continue(())))
    }

    fn outlast<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(error) if self.plan.outlasts_faults => {
                warn(&format!("{error:#}; trying again with a new segment"));
                self.failed = Some(Instant::now());
                // What failed once is likely to fail here too, and has been told.
                let _ = self.finish();
                Ok(None)
            }
            result => result.map(Some),
        }
    }

    fn try_write(
        &mut self,
        picture: Option<&Picture>,
        mut record: Record,
    ) -> Result<ControlFlow<()>> {
        let time = ClockTime::from_nseconds(record.pts_ns.unwrap_or(0));
        let is_due = |open: &Files| {
            let lacks_sound = self.has_sound
                && open.encoder.as_ref().is_some_and(|encoder| encoder.sound.is_none());
            self.plan
                .segment
                .is_some_and(|length| has_reached(time, open.first.1 + length) || lacks_sound)
                || self.segments.as_ref().is_some_and(|segments| segments.is_full(open.number))
        };
        if self.open.as_ref().is_some_and(is_due) {
            self.complete_closing()?;
            self.closing = self.open.take();
            self.closing
                .iter_mut()
                .flat_map(|files| &mut files.encoder)
                .for_each(Encoder::end_video);
        }
        self.closing
            .as_mut()
            .map_or(Ok(()), |files| files.encode(|encoder| encoder.keep_up(time)))?;
        if self
            .closing
            .as_ref()
            .is_some_and(|files| files.encoder.as_ref().is_none_or(Encoder::is_whole))
        {
            self.complete_closing()?;
        }
        let open = match self.open.take() {
            Some(open) => open,
            None => self.create(picture, (record.frame, time))?,
        };
        let open = self.open.insert(open);
        if let Some(segments) = &mut self.segments {
            segments.make_room(self.closing.as_ref().unwrap_or(open).number)?;
            // A segment's records describe the segment's own video.
            record.frame -= open.first.0;
            record.pts_ns = Some(time.saturating_sub(open.first.1).nseconds());
        }
        let flow = open.writer.as_mut().map(|writer| writer.write(&record)).transpose()?;
        picture.map_or(Ok(()), |picture| open.encode(|encoder| encoder.push_frame(picture)))?;
        open.frames += 1;
        Ok(flow.unwrap_or(ControlFlow::Continue(())))
    }

    /// Says that sound will come.
    pub fn expect_sound(&mut self) {
        let lacks_it = self
            .open
            .as_ref()
            .and_then(|open| open.encoder.as_ref())
            .is_some_and(|encoder| encoder.sound.is_none());
        if !std::mem::replace(&mut self.has_sound, true) && lacks_it && self.segments.is_none() {
            warn("sound that began after the file did is left out");
        }
    }

    /// `None` is its end.
    pub fn write_sound(&mut self, sound: Option<Sound>) -> Result<()> {
        let mut all = self.closing.iter_mut().chain(&mut self.open);
        let written =
            all.try_for_each(|files| files.encode(|encoder| give(encoder, sound.as_ref())));
        self.has_sound_ended = sound.is_none();
        self.last_sound = sound.or(self.last_sound.take());
        self.outlast(written).map(drop)
    }

    /// Gets all that there is onto the disk, as no frame is coming for a while.
    pub fn pause(&mut self) -> Result<()> {
        self.open.iter_mut().flat_map(|files| &mut files.encoder).for_each(Encoder::flush);
        let completed = self.complete_closing();
        self.outlast(completed).map(drop)
    }

    pub fn finish(&mut self) -> Result<()> {
        let earlier = self.complete_closing();
        self.closing = self.open.take();
        earlier.and(self.complete_closing())
    }

    fn complete_closing(&mut self) -> Result<()> {
        let Some(mut files) = self.closing.take() else { return Ok(()) };
        let finished = files
            .encoder
            .take()
            .map_or(Ok(()), |encoder| encoder.finish().in_file(&files.paths[0]));
        let (Some(segments), Some(path)) = (&mut self.segments, files.paths.first()) else {
            return finished;
        };
        let megabytes = segments.complete(files.number) as f64 / 1e6;
        finished?;
        status::SEGMENTS.add((files.frames > 0).into());
        if !self.plan.is_quiet && files.frames > 0 {
            files::note(&format!(
                "tbd: wrote {}: {}, {megabytes:.1} MB",
                path.display(),
                counted(files.frames, "frame")
            ));
        }
        segments.make_room(self.open.as_ref().map_or(files.number, |open| open.number))
    }

    /// Leaves a trajectory file with no records, for a range with no frames.
    pub fn write_nothing(&self) -> Result<()> {
        let trajectory = self.plan.trajectory.as_ref().filter(|_| self.segments.is_none());
        trajectory.map_or(Ok(()), |path| Writer::create(path, &self.plan.csv).map(drop))
    }

    fn create(&mut self, picture: Option<&Picture>, first: (u64, ClockTime)) -> Result<Files> {
        let closing = self.closing.as_ref().map(|files| files.number);
        let number = self.segments.as_mut().map(|segments| segments.begin(closing)).transpose()?;
        let named = |path: &Path| number.map_or(path.to_owned(), |number| numbered(path, number));
        let mut files = Files {
            writer: None,
            encoder: None,
            paths: Vec::new(),
            number: number.unwrap_or(0),
            first,
            frames: 0,
        };
        if let Some(((path, recipe), picture)) = self.plan.video.as_ref().zip(picture) {
            let path = named(path);
            let sink = file_element(gst::URIType::Sink, &path).in_file(&path)?;
            if recipe.is_live {
                // What is in a buffer dies with the process.
                sink.set_property_from_str("buffer-mode", "unbuffered");
            }
            let sound = self.has_sound.then_some(SoundKind::Decoded);
            files.encoder =
                Some(Encoder::start((recipe, sink), picture, picture.time, sound).in_file(&path)?);
            files.paths.push(path);
            for sound in
                self.last_sound.iter().map(Some).chain(self.has_sound_ended.then_some(None))
            {
                files.encode(|encoder| give(encoder, sound))?;
            }
        }
        if let Some(path) = self.plan.trajectory.as_deref().map(named) {
            files.writer = Some(Writer::create(&path, &self.plan.csv)?);
            files.paths.extend(
                Some(path).filter(|path| path != Path::new(crate::trajectory::STANDARD_OUTPUT)),
            );
        }
        Ok(files)
    }
}

fn give(encoder: &mut Encoder, sound: Option<&Sound>) -> Result<()> {
    if sound.is_none() {
        encoder.sound.iter_mut().for_each(|track| track.expect_no_more());
    }
    sound.map_or(Ok(()), |sound| encoder.push_sound(sound))
}
