//! The files of one segment, or of the whole: one for each track, and each with a fate of its own.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use gst::ClockTime;
use gst::prelude::*;

use super::hub::{Hearing, Parcel};
use super::segments::{numbered, size_of_plain_file};
use super::stage::Look;
use super::unnamed::Unnamed;
use crate::files::InFile;
use crate::output::{Encoder, Recipe, SoundKind};
use crate::pipeline::file_element;
use crate::status::Gauge;
use crate::trajectory::{CsvOptions, STANDARD_OUTPUT, Writer};

/// A file that the user has named, or the segments of that name.
#[derive(Clone)]
pub struct Track {
    pub path: PathBuf,
    pub medium: Medium,
    pub gauge: Arc<Gauge>,
}

#[derive(Clone)]
pub enum Medium {
    Video(Recipe, Look),
    Records(CsvOptions),
}

impl Track {
    pub fn new(path: &Path, medium: Medium) -> Self {
        Self { path: path.to_owned(), medium, gauge: Gauge::register(path.display().to_string()) }
    }
}

/// Each fault, with the index of its track.
pub type Faults = Vec<(usize, anyhow::Error)>;

pub struct Take {
    /// None for a track that has failed, or that nobody reads any more.
    files: Vec<Option<File>>,
    /// That of a segment.
    pub number: Option<u64>,
    /// The time of its first frame.
    pub start: ClockTime,
    pub frames: usize,
    pub has_sound: bool,
}

/// It is removed if it stays empty.
struct File {
    path: PathBuf,
    sink: Option<Sink>,
    has_frames: bool,
}

enum Sink {
    Video(Box<Encoder>, Look, Option<Unnamed>),
    Records(Writer),
}

impl Drop for File {
    fn drop(&mut self) {
        self.sink = None;
        let size =
            size_of_plain_file(&self.path).filter(|_| self.path != Path::new(STANDARD_OUTPUT));
        if size.is_some_and(|size| size == 0 || !self.has_frames) {
            // It does no more harm than it did.
            let _ = std::fs::remove_file(&self.path);
        }
    }
}

impl File {
    fn create(track: &Track, number: Option<u64>, first: &Parcel) -> Result<Self> {
        let path = number.map_or(track.path.clone(), |number| numbered(&track.path, number));
        // One that could not be opened may be the user's, and stays.
        let mut file = Self { path, sink: None, has_frames: number.is_none() };
        let path = &file.path;
        file.sink = Some(match &track.medium {
            Medium::Records(csv) => Sink::Records(Writer::create(path, csv)?),
            Medium::Video(recipe, look) => {
                let unnamed =
                    (recipe.is_live && number.is_some()).then(|| Unnamed::beside(path)).flatten();
                let sink = file_element(
                    gst::URIType::Sink,
                    &unnamed.as_ref().map_or(path.clone(), Unnamed::way_in),
                )
                .in_file(path)?;
                if recipe.is_live {
                    // What is in a buffer dies with the process.
                    sink.set_property_from_str("buffer-mode", "unbuffered");
                }
                let picture = first.picture(*look).context("a frame lacks its picture")?;
                let sound = (first.hearing != Hearing::None && *look != Look::Key)
                    .then_some(SoundKind::USUAL);
                let mut encoder =
                    Encoder::start((recipe, sink), picture, picture.time, sound).in_file(path)?;
                first
                    .earlier_sound
                    .iter()
                    .try_for_each(|sound| encoder.push_sound(sound))
                    .in_file(path)?;
                Sink::Video(Box::new(encoder), *look, unnamed)
            }
        });
        Ok(file)
    }

    /// Names it, once it has something in it.
    fn encode(&mut self, work: impl FnOnce(&mut Encoder, Look) -> Result<()>) -> Result<()> {
        let Some(Sink::Video(encoder, look, unnamed)) = &mut self.sink else { return Ok(()) };
        let done = work(encoder, *look);
        let named =
            unnamed.take_if(|file| file.has_bytes()).map_or(Ok(()), |file| file.name(&self.path));
        done.and(named).in_file(&self.path)
    }

    fn finish(&mut self) -> Result<()> {
        let Some(Sink::Video(encoder, _, unnamed)) = self.sink.take() else { return Ok(()) };
        let finished = encoder.finish();
        finished
            .and(unnamed.filter(Unnamed::has_bytes).map_or(Ok(()), |file| file.name(&self.path)))
            .in_file(&self.path)
    }
}

impl Take {
    /// With a file for each of the `tracks` that is there.
    pub fn begin<'a>(
        tracks: impl Iterator<Item = Option<&'a Track>>,
        number: Option<u64>,
        first: &Parcel,
        faults: &mut Faults,
    ) -> Self {
        let create = |(index, track): (usize, Option<&Track>)| {
            File::create(track?, number, first).map_err(|fault| faults.push((index, fault))).ok()
        };
        let (start, has_sound) = (first.time().unwrap_or_default(), first.hearing != Hearing::None);
        Self {
            files: tracks.enumerate().map(create).collect(),
            number,
            start,
            frames: 0,
            has_sound,
        }
    }

    /// A file for which `work` fails is closed.
    fn each(&mut self, faults: &mut Faults, mut work: impl FnMut(&mut File) -> Result<()>) {
        for (index, slot) in self.files.iter_mut().enumerate() {
            if let Some(Err(fault)) = slot.as_mut().map(&mut work) {
                faults.push((index, fault));
                *slot = None;
            }
        }
    }

    /// The path of this track's file, while that is being written.
    pub fn path(&self, track: usize) -> Option<&Path> {
        Some(&self.files[track].as_ref()?.path)
    }

    pub fn write_sound(&mut self, parcel: &Parcel, faults: &mut Faults) {
        self.each(faults, |file| {
            file.encode(|encoder, _| {
                parcel.sound.iter().try_for_each(|sound| encoder.push_sound(sound))?;
                encoder
                    .sound
                    .iter_mut()
                    .filter(|_| parcel.hearing == Hearing::Ended)
                    .for_each(|track| track.expect_no_more());
                parcel.time().map_or(Ok(()), |time| encoder.keep_up(time))
            })
        });
    }

    pub fn write_frame(&mut self, parcel: &Parcel, faults: &mut Faults) {
        let Some(mut record) = parcel.record.clone() else { return };
        if self.number.is_some() {
            // A segment's records describe the segment's own video.
            record.frame = self.frames as u64;
            record.pts_ns = parcel.time().map(|time| time.saturating_sub(self.start).nseconds());
        }
        self.each(faults, |file| {
            if let Some(Sink::Records(writer)) = &mut file.sink
                && writer.write(&record)?.is_break()
            {
                return Err(std::io::Error::from(ErrorKind::BrokenPipe).into());
            }
            file.encode(|encoder, look| {
                parcel.picture(look).map_or(Ok(()), |picture| encoder.push_frame(picture))
            })?;
            file.has_frames = true;
            Ok(())
        });
        self.frames += 1;
    }

    /// Does `work` that cannot fail on each encoder.
    pub fn with_encoders(&mut self, work: fn(&mut Encoder), faults: &mut Faults) {
        self.each(faults, |file| {
            file.encode(|encoder, _| {
                work(encoder);
                Ok(())
            })
        });
    }

    /// Whether it has the sound of all its frames.
    pub fn is_whole(&self) -> bool {
        self.files.iter().flatten().all(
            |file| !matches!(&file.sink, Some(Sink::Video(encoder, ..)) if !encoder.is_whole()),
        )
    }

    /// Returns the files that are complete.
    pub fn finish(mut self, faults: &mut Faults) -> Vec<PathBuf> {
        self.each(faults, File::finish);
        self.files.iter().flatten().map(|file| file.path.clone()).collect()
    }
}
