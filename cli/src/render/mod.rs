//! `tbd render`: a video and its records, with no tracking.
//!
//! A first pass over the records gives `hindsight`, which `proof` holds against the video. The `cut` says
//! which pieces of the `tape` are wanted, and the `studio` turns their frames into those of a `film`.

mod cut;
mod film;
mod hindsight;
mod proof;
mod studio;
mod tape;
mod zoom;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use gst::ClockTime;

use self::cut::{Cut, CutOptions};
use self::film::{Film, Format};
use self::hindsight::Hindsight;
use self::studio::{Effects, Studio};
use self::tape::{Shelf, Tape};
use crate::files;
use crate::input::{Frame, Input, ReadOptions, SoundWanted, Wanted};
use crate::output::{CodecOptions, Content};
use crate::properties::{GraphicsFlags, trackable_caps};
use crate::status::{self, warn};
use crate::words::counted;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// The video or folder of images that was tracked
    video: PathBuf,
    /// Its records, as JSON Lines
    records: PathBuf,
    /// Write a video (.mp4, .mov, .mkv, .ts, .webm or .gif) or one picture (.png); %d in the name gives a
    /// file for each rally
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    cut: CutOptions,
    #[command(flatten)]
    effects: Effects,
    /// Leave the sound out
    #[arg(long)]
    no_sound: bool,
    #[command(flatten)]
    codec: CodecOptions,
    /// Frames a second of a folder of images or a raw stream [default: as in the records]
    #[arg(long, value_name = "RATE", value_parser = crate::input::positive)]
    fps: Option<f64>,
    /// Draw the records even if they seem to be of another video
    #[arg(long)]
    force: bool,
    /// Show no progress and no summary
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    graphics: GraphicsFlags,
}

pub fn run(options: &Options) -> Result<()> {
    let input = Input::new(&options.video)?;
    let is_stored = input.plain_file().is_some() || matches!(input, Input::Images(..));
    ensure!(
        is_stored,
        "{input}: only a file or a folder can be rendered, as it is read more than once"
    );
    let format = Format::of(&options.output)?;
    input.check_outputs(&[&options.output], &[&options.records])?;
    let hindsight = Hindsight::read(&options.records, options.effects.follows_ball())?;
    let mut cuts = options.cut.resolve(&hindsight, &options.output)?;
    cuts.iter().try_for_each(|cut| input.check_outputs(&[&cut.path], &[&options.records]))?;
    if format == Format::Png && !options.effects.has_strobe() {
        cuts.iter_mut().for_each(|cut| options.cut.keep_one_frame(cut, &hindsight));
    }
    options.warn_of_idle_flags(format);

    let read = ReadOptions::at_rate(options.fps, hindsight.frames_per_second());
    let shelf = Shelf::new(&input, &read, &hindsight, &cuts)?;
    if !options.force {
        proof::check(&shelf, options.cut.end)?;
    }
    let has_sound =
        matches!(format, Format::Video(_)) && !options.no_sound && options.effects.slow() == 1;
    let wanted = Wanted {
        sound: if has_sound { SoundWanted::Decoded } else { SoundWanted::None },
        ..Wanted::frames(if options.effects.are_any() || !matches!(format, Format::Video(_)) {
            Frame::lendable_caps()
        } else {
            trackable_caps()
        })
    };
    let length =
        cuts.iter().flat_map(|cut| &cut.pieces).map(|piece| hindsight.length_of(*piece)).sum();
    let progress = status::progress_bar(Some(length), options.quiet);
    let mut studio =
        Studio::new(&options.effects, options.graphics.graphics()?, &hindsight, format);
    let mut tape = Tape::new(&shelf, wanted);
    let content = if options.effects.need_replay() { Content::Fine } else { Content::Plain };
    for Cut { path, pieces } in &cuts {
        let mut film = Film::new(path, format, &options.codec, content);
        let made = pieces
            .iter()
            .try_for_each(|piece| studio.render(&mut tape, *piece, &mut film, &progress));
        // What was made before a fault or Ctrl-C is kept.
        let finished = film.finish();
        made?;
        let (frames, length): (usize, ClockTime) = finished?;
        ensure!(frames > 0, "{input}: it has no frame between --start and --end");
        if !options.quiet {
            let extent = format!(": {}, {:.1} s", counted(frames, "frame"), length.seconds_f64());
            let extent = if format == Format::Png { "" } else { &extent };
            progress.suspend(|| files::note(&format!("wrote {}{extent}", path.display())));
        }
    }
    progress.finish_and_clear();
    Ok(())
}

impl Options {
    fn warn_of_idle_flags(&self, format: Format) {
        let is_coded = matches!(format, Format::Video(_));
        let idle = [
            ("bitrate", self.codec.bitrate.is_some() && !is_coded, "a video other than .gif"),
            ("encoder", self.codec.encoder.is_some() && !is_coded, "a video other than .gif"),
            ("margin", self.cut.has_idle_margin(&self.output), "--rallies"),
        ];
        for (flag, _, need) in idle.into_iter().filter(|(_, is_idle, _)| *is_idle) {
            warn(&format!("--{flag} has no effect: it needs {need}"));
        }
    }
}
