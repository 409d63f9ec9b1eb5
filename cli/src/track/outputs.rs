//! The flags that say where the frames, the records and the sound go.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use gst::ClockTime;

use super::air::Air;
use super::hub::{Hub, Pace};
use super::link::{self, Link};
use super::recorder::{Division, Plan, Recorder};
use super::segments;
use super::stage::Look;
use super::take::{Medium, Track};
use crate::address::{self, Address};
use crate::control::Desk;
use crate::input::{Input, ReadOptions, SoundWanted};
use crate::output::{CodecOptions, Container, Content, Recipe};
use crate::status::Gauge;
use crate::trajectory::{CsvOptions, STANDARD_OUTPUT};
use crate::{Mistake, range};

/// In kbit/s: what a contribution link gives 1080 lines.
const LIVE_BITRATE: u32 = 8000;

#[derive(Debug, Clone, clap::Args)]
#[command(group(clap::ArgGroup::new("video").multiple(true)))]
pub struct OutputOptions {
    /// Write the video with the trails drawn on it: .mp4, .mov, .mkv, .ts or .webm; or send it live to
    /// an srt://, udp:// or rtmp:// address. Each kind of output can be given several times
    #[arg(short, long, value_name = "VIDEO", group = "video")]
    output: Vec<PathBuf>,
    /// The same with no graphics
    #[arg(long, value_name = "VIDEO", group = "video")]
    clean_output: Vec<PathBuf>,
    /// The same for the graphics alone: on transparency in .mov and .mkv, and otherwise on black
    #[arg(long, value_name = "VIDEO", group = "video")]
    key_output: Vec<PathBuf>,
    /// Write the records as JSON Lines, or as CSV if the name ends in .csv; - is standard output
    #[arg(short, long, value_name = "FILE")]
    trajectory: Vec<PathBuf>,
    #[command(flatten)]
    csv: CsvOptions,
    /// Begin new files after this long, or with "rally" write each rally and nothing else. They are
    /// numbered on from those that exist: NAME-000000.mkv
    #[arg(long, value_name = "TIME|rally", value_parser = division)]
    segment: Option<Division>,
    /// With --segment rally, the seconds to keep before each serve [default: 1.5]
    #[arg(long, value_name = "SECONDS", value_parser = margin)]
    margin: Option<ClockTime>,
    /// Delete the oldest segments to keep all within this size, such as 200G, and the disk from filling
    #[arg(long, value_name = "SIZE", value_parser = segments::size, requires = "segment")]
    max_size: Option<u64>,
    /// Leave the sound out of the outputs
    #[arg(long, requires = "video")]
    no_sound: bool,
    #[command(flatten)]
    codec: CodecOptions,
}

fn division(text: &str) -> Result<Division, String> {
    match range::time(text) {
        _ if text == "rally" => Ok(Division::Rallies),
        Ok(ClockTime::ZERO) => Err("it must be longer than 0".to_owned()),
        length => length.map(Division::Every).map_err(|cause| format!("{cause}; or rally")),
    }
}

/// Its frames wait in memory, so it is short.
fn margin(text: &str) -> Result<ClockTime, &'static str> {
    range::time(text)
        .ok()
        .filter(|time| *time <= ClockTime::from_seconds(10))
        .ok_or("expected 0 to 10")
}

/// Where video goes.
pub struct Targets {
    files: Vec<(PathBuf, Container, Look)>,
    streams: Vec<(Address, Container, Look)>,
}

impl Targets {
    pub fn looks(&self) -> Vec<Look> {
        self.files
            .iter()
            .map(|file| file.2)
            .chain(self.streams.iter().map(|stream| stream.2))
            .collect()
    }

    /// They are opened before the input, so that viewers can connect.
    pub fn links(&self) -> Result<Vec<Link>> {
        self.streams.iter().map(|(address, ..)| Link::open(address)).collect()
    }
}

/// What the outputs must know of the input and of the user.
pub struct Circumstances {
    pub is_live: bool,
    pub reconnects: bool,
    pub is_quiet: bool,
    pub desk: Option<Desk>,
}

impl OutputOptions {
    /// The input that `argument` names, and the targets. It refuses what is sure to fail, before any work is done.
    pub fn resolve(
        &self,
        (read, argument): (&ReadOptions, &Path),
        others: &[&Path],
    ) -> Result<(Input, Targets)> {
        let (mut files, mut streams) = (Vec::new(), Vec::new());
        for (names, look) in [
            (&self.output, Look::Dressed),
            (&self.clean_output, Look::Clean),
            (&self.key_output, Look::Key),
        ] {
            for name in names {
                // A file's name may begin with @ too.
                match address::unwrapped(name).ok().and_then(|text| Address::new(&text)) {
                    Some(address) => streams.push((address, look)),
                    None => files.push((name.clone(), look)),
                }
            }
        }
        let (input, addresses) = read.input_and_outputs(
            argument,
            streams.iter().map(|(address, _)| address.clone()).collect(),
        )?;
        let paths = Vec::from_iter(
            files.iter().map(|(path, _)| path).chain(&self.trajectory).map(PathBuf::as_path),
        );
        input.check_outputs(&paths, others)?;
        let is_piped = self.segment.is_some() && paths.contains(&Path::new(STANDARD_OUTPUT));
        ensure!(!is_piped, "--segment needs a file for --trajectory, not standard output");
        if let Some(input) = input.plain_file().filter(|_| self.max_size.is_some()) {
            ensure!(
                !paths.iter().any(|path| segments::is_one_of(input, path)),
                "{}: --max-size could delete the input",
                input.display()
            );
        }
        for (index, address) in addresses.iter().enumerate() {
            let is_new = addresses[..index].iter().all(|other| other.whole() != address.whole());
            Mistake::unless(is_new, &format!("{address}: named for two outputs"))?;
        }
        let streams = addresses.into_iter().zip(streams).map(|(address, (_, look))| {
            link::container_for(&address).map(|kind| (address, kind, look))
        });
        let files = files
            .into_iter()
            .map(|(path, look)| Container::of(&path).map(|kind| (path, kind, look)));
        Ok((
            input,
            Targets {
                files: files.collect::<Result<_>>()?,
                streams: streams.collect::<Result<_>>()?,
            },
        ))
    }

    pub fn needs_rallies(&self) -> bool {
        self.segment == Some(Division::Rallies)
    }

    pub fn sound(&self, targets: &Targets) -> SoundWanted {
        match targets {
            _ if self.no_sound || targets.looks().iter().all(|look| *look == Look::Key) => {
                SoundWanted::None
            }
            Targets { streams, .. }
                if streams.iter().any(|(_, kind, _)| *kind == Container::TransportStream) =>
            {
                SoundWanted::Passed
            }
            _ => SoundWanted::Decoded,
        }
    }

    /// The flags that were given and have nothing to act on, each with what it needs.
    pub fn idle_flags(&self, targets: &Targets) -> Vec<(&'static str, &'static str)> {
        let (has_file, has_video) =
            (!targets.files.is_empty() || !self.trajectory.is_empty(), !targets.looks().is_empty());
        let flags = [
            ("samples", self.csv.is_idle(&self.trajectory), "a --trajectory that ends in .csv"),
            ("segment", self.segment.is_some() && !has_file, "a file to write"),
            ("margin", self.margin.is_some() && !self.needs_rallies(), "--segment rally"),
            ("bitrate", self.codec.bitrate.is_some() && !has_video, "--output"),
            ("encoder", self.codec.encoder.is_some() && !has_video, "--output"),
        ];
        flags
            .into_iter()
            .filter(|(_, is_idle, _)| *is_idle)
            .map(|(flag, _, need)| (flag, need))
            .collect()
    }

    /// Starts every output. The `links` are those of the `targets`.
    pub fn hub(
        &self,
        targets: &Targets,
        links: Vec<Link>,
        circumstances: &Circumstances,
    ) -> Result<Hub> {
        let Circumstances { is_live, reconnects, is_quiet, ref desk } = *circumstances;
        let mut hub = Hub::new(if is_live {
            Pace::Live
        } else if links.is_empty() {
            Pace::Free
        } else {
            Pace::Timed
        });
        let recipe = |container, look, bitrate: Option<u32>, is_live| {
            let codec =
                CodecOptions { bitrate: self.codec.bitrate.or(bitrate), ..self.codec.clone() };
            Recipe {
                container,
                codec,
                is_live,
                content: if look == Look::Key { Content::Key } else { Content::Plain },
            }
        };
        for (link, (address, container, look)) in links.into_iter().zip(&targets.streams) {
            let (gauge, has_sound) =
                (Gauge::register(address.to_string()), !self.no_sound && *look != Look::Key);
            let air = Air::new(
                (link, gauge.clone()),
                (recipe(*container, *look, Some(LIVE_BITRATE), true), *look),
                has_sound,
                is_live,
            );
            hub.add(air, vec![gauge])?;
        }
        let videos = targets.files.iter().map(|(path, container, look)| {
            (path, Medium::Video(recipe(*container, *look, None, is_live), *look))
        });
        let tracks = videos
            .chain(self.trajectory.iter().map(|path| (path, Medium::Records(self.csv.clone()))));
        let tracks = Vec::from_iter(tracks.map(|(path, medium)| Track::new(path, medium)));
        let plan = Plan {
            division: self.segment,
            margin: self.margin,
            max_size: self.max_size,
            is_live,
            outlasts_faults: is_live
                && self.segment.is_some()
                && (reconnects || self.max_size.is_some()),
            is_quiet,
            desk: desk.clone(),
        };
        // The files of a segment begin and end together, so they have one thread.
        let size = if self.segment.is_some() { tracks.len().max(1) } else { 1 };
        for tracks in tracks.chunks(size) {
            hub.add(
                Recorder::new(tracks.to_vec(), plan.clone()),
                tracks.iter().map(|track| track.gauge.clone()).collect(),
            )?;
        }
        Ok(hub)
    }

    /// Leaves trajectory files with no records, for a range with no frames.
    pub fn write_nothing(&self) -> Result<()> {
        let mut paths = self.trajectory.iter().filter(|_| self.segment.is_none());
        paths.try_for_each(|path| crate::trajectory::Writer::create(path, &self.csv).map(drop))
    }
}
