//! Where the frames, the records and the sound go.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Result, ensure};
use gst::ClockTime;
use tbd::Record;

use super::air::Air;
use super::recorder::{Plan, Recorder};
use super::{link, segments};
use crate::address::{self, Address};
use crate::input::{Input, Sound, SoundWanted};
use crate::output::{CodecOptions, Container, Picture, Recipe};
use crate::range;
use crate::status;
use crate::trajectory::{CsvOptions, STANDARD_OUTPUT};

/// In kbit/s: what a contribution link gives 1080 lines.
const LIVE_BITRATE: u32 = 8000;
/// Live sound that is so many nanoseconds ahead of the picture has another sender's times.
const MOST_LEAD: i64 = 5_000_000_000;
/// Buffers of sound that wait while a live source sends no picture.
const MOST_WAITING: usize = 2000;

#[derive(Debug, Clone, clap::Args)]
pub struct OutputOptions {
    /// Write the video with the trails drawn on it: .mp4, .mov, .mkv, .ts or .webm; or send it live to
    /// an srt://, udp:// or rtmp:// address
    #[arg(short, long, value_name = "VIDEO")]
    output: Option<PathBuf>,
    /// Write the records as JSON Lines, or as CSV if the name ends in .csv; - is standard output
    #[arg(short, long, value_name = "FILE")]
    trajectory: Option<PathBuf>,
    #[command(flatten)]
    csv: CsvOptions,
    /// Begin new files after this long, numbered on from those that exist: NAME-000000.mkv
    #[arg(long, value_name = "TIME", value_parser = range::time)]
    segment: Option<ClockTime>,
    /// Delete the oldest segments to keep all within this size, such as 200G, and the disk from filling
    #[arg(long, value_name = "SIZE", value_parser = segments::size, requires = "segment")]
    max_size: Option<u64>,
    /// Leave the sound out of the output
    #[arg(long, requires = "output")]
    no_sound: bool,
    #[command(flatten)]
    codec: CodecOptions,
}

/// Where the video goes.
pub enum Target {
    File(PathBuf, Container),
    Live(Address, Container),
}

impl OutputOptions {
    /// That of a live output.
    pub fn address(&self) -> Option<Address> {
        // A file's name may begin with @ too.
        Address::new(&address::unwrapped(self.output.as_ref()?).ok()?)
    }

    /// Refuses what is sure to fail, before any work is done. The `address` has its password.
    pub fn target(
        &self,
        input: &Input,
        address: Option<Address>,
        others: &[&Path],
    ) -> Result<Option<Target>> {
        let file = self.output.as_ref().filter(|_| address.is_none());
        let paths = Vec::from_iter(file.into_iter().chain(&self.trajectory).map(PathBuf::as_path));
        input.check_outputs(&paths, others)?;
        if let Some(length) = self.segment {
            ensure!(!length.is_zero(), "--segment must be longer than 0");
            let is_piped = paths.contains(&Path::new(STANDARD_OUTPUT));
            ensure!(!is_piped, "--segment needs a file for --trajectory, not standard output");
        }
        if let Some(input) = input.plain_file().filter(|_| self.max_size.is_some()) {
            ensure!(
                !paths.iter().any(|path| segments::is_one_of(input, path)),
                "{}: --max-size could delete the input",
                input.display()
            );
        }
        Ok(match (address, file) {
            (Some(address), _) => {
                Some(link::container_for(&address).map(|kind| Target::Live(address, kind))?)
            }
            (None, Some(file)) => Some(Target::File(file.clone(), Container::of(file)?)),
            (None, None) => None,
        })
    }

    pub fn sound(&self, target: Option<&Target>) -> SoundWanted {
        match target.filter(|_| !self.no_sound) {
            Some(Target::Live(_, Container::TransportStream)) => SoundWanted::Passed,
            Some(_) => SoundWanted::Decoded,
            None => SoundWanted::None,
        }
    }

    /// The flags that were given and have nothing to act on, each with what it needs.
    pub fn idle_flags(&self, target: Option<&Target>) -> Vec<(&'static str, &'static str)> {
        let has_file = matches!(target, Some(Target::File(..))) || self.trajectory.is_some();
        let flags = [
            (
                "samples",
                self.csv.is_idle(self.trajectory.as_deref()),
                "a --trajectory that ends in .csv",
            ),
            ("segment", self.segment.is_some() && !has_file, "a file to write"),
            ("bitrate", self.codec.bitrate.is_some() && target.is_none(), "--output"),
            ("encoder", self.codec.encoder.is_some() && target.is_none(), "--output"),
        ];
        flags
            .into_iter()
            .filter(|(_, is_idle, _)| *is_idle)
            .map(|(flag, _, need)| (flag, need))
            .collect()
    }

    /// The live output, which is opened before the input so that viewers can connect.
    pub fn air(&self, target: Option<&Target>, input: &Input) -> Result<Option<Air>> {
        let Some(Target::Live(address, container)) = target else { return Ok(None) };
        let codec = CodecOptions {
            bitrate: self.codec.bitrate.or(Some(LIVE_BITRATE)),
            ..self.codec.clone()
        };
        let is_from_file = input.plain_file().is_some() || matches!(input, Input::Images(..));
        Air::open(
            address,
            Recipe { container: *container, codec, is_live: true, is_fine: false },
            is_from_file,
        )
        .map(Some)
    }

    /// For an input that `is_live`, and may be one that `reconnects`.
    pub fn plan(
        &self,
        target: Option<&Target>,
        (is_live, reconnects): (bool, bool),
        is_quiet: bool,
    ) -> Plan {
        let video = match target {
            Some(Target::File(path, container)) => Some((
                path.clone(),
                Recipe {
                    container: *container,
                    codec: self.codec.clone(),
                    is_live,
                    is_fine: false,
                },
            )),
            _ => None,
        };
        let outlasts_faults =
            is_live && self.segment.is_some() && (reconnects || self.max_size.is_some());
        let (trajectory, csv) = (self.trajectory.clone(), self.csv.clone());
        Plan {
            video,
            trajectory,
            csv,
            segment: self.segment,
            max_size: self.max_size,
            outlasts_faults,
            is_quiet,
        }
    }
}

pub struct Outputs {
    pub recorder: Recorder,
    air: Option<Air>,
    is_live: bool,
    /// Sound that waits for its frame to leave the tracker. None marks its end.
    sound: VecDeque<Option<Sound>>,
}

impl Outputs {
    pub fn new(plan: Plan, air: Option<Air>, is_live: bool) -> Self {
        Self { recorder: Recorder::new(plan), air, is_live, sound: VecDeque::new() }
    }

    pub fn expect_sound(&mut self) {
        self.recorder.expect_sound();
        self.air.iter().for_each(|air| air.push_sound(None));
    }

    /// `None` is its end.
    pub fn add_sound(&mut self, sound: Option<Sound>) {
        if self.is_live && self.sound.len() == MOST_WAITING {
            self.sound.pop_front();
        }
        self.sound.push_back(sound);
    }

    /// Breaks when nobody reads the records any more.
    pub fn write(
        &mut self,
        frame: Option<&gst::Sample>,
        record: Record,
    ) -> Result<ControlFlow<()>> {
        let picture = frame.map(|frame| Picture::new(frame, &record)).transpose()?;
        let now = picture.as_ref().map_or(0, |picture| picture.time.nseconds() as i64);
        if self.is_live {
            self.sound
                .retain(|sound| sound.as_ref().is_some_and(|sound| sound.time < now + MOST_LEAD));
        }
        self.write_sound(now)?;
        let flow = self.recorder.write(picture.as_ref(), record)?;
        if let Some((air, picture)) = self.air.as_mut().zip(picture) {
            air.push_frame(picture);
        }
        if self.recorder.is_writing() && self.air.as_ref().is_none_or(Air::is_up) {
            *status::LAST_FRAME.lock() = Some(Instant::now());
        }
        Ok(flow)
    }

    /// Writes the sound that begins before `time`.
    fn write_sound(&mut self, time: i64) -> Result<()> {
        while self
            .sound
            .front()
            .is_some_and(|next| next.as_ref().is_none_or(|sound| sound.time < time))
        {
            match (self.sound.pop_front().flatten(), &self.air) {
                (Some(sound), Some(air)) => air.push_sound(Some(sound)),
                (sound, _) => self.recorder.write_sound(sound)?,
            }
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Result<()> {
        let written = self.write_sound(i64::MAX);
        self.air.take().into_iter().for_each(Air::finish);
        written.and(self.recorder.finish())
    }
}
