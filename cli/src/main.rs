//! The `tbd` command. Each subcommand is a module with its `Options` and a `run`.

mod address;
mod bench;
mod calibrate;
mod canvas;
mod control;
mod deblat;
mod eval;
mod files;
mod html;
mod http;
mod input;
mod interrupt;
mod join;
mod manual;
mod memory;
mod monitor;
mod output;
mod pipeline;
mod properties;
mod rallies;
mod range;
mod render;
mod report;
mod rows;
mod srt;
mod status;
mod summary;
mod track;
mod trajectory;
mod words;

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

/// Finds the sub-frame trajectories of fast moving objects in video
#[derive(Debug, Parser)]
#[command(name = "tbd", version, max_term_width = 100)]
enum Command {
    /// Track a file, a folder of images, a stream or a camera
    Track(track::Options),
    /// Find the court in a frame, or let you place its corners, for track --calibration
    Calibrate(calibrate::Options),
    /// List the rallies in a video's records, or write them for a spreadsheet or an editor
    Rallies(rallies::Options),
    /// Draw a video's records on it with no tracking: whole, cut to its rallies, or in sharp slow motion
    Render(render::Options),
    /// Make a page of the match, or of the flights, that plays each moment of the video
    Report(report::Options),
    /// Recover the path and the sharp object from one blurred picture
    Deblat(deblat::Options),
    /// Measure accuracy against truth
    Eval(eval::Options),
    /// Measure speed, delay and memory on this machine
    Bench(bench::Options),
    /// Join the records of consecutive ranges of one video
    Join(join::Options),
    /// Write the man pages and shell completions
    Manual(manual::Options),
}

/// Flags that no second try would mend, so that a supervisor does not make one.
#[derive(Debug)]
struct Mistake(String);

impl Mistake {
    /// As for a flag that is not understood.
    const EXIT_STATUS: u8 = 2;

    fn unless(holds: bool, cause: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(Self(cause.to_owned()).into()) }
    }
}

impl std::fmt::Display for Mistake {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for Mistake {}

fn run() -> Result<()> {
    // The flags are read from the element, so it must exist first.
    gst::init()?;
    gsttbd::plugin_register_static()?;
    let command = Command::try_parse().unwrap_or_else(|mistake| refuse(&mistake));
    interrupt::catch()?;
    match command {
        Command::Track(options) => track::run(&options),
        Command::Calibrate(options) => calibrate::run(&options),
        Command::Rallies(options) => rallies::run(&options),
        Command::Render(options) => render::run(&options),
        Command::Report(options) => report::run(&options),
        Command::Deblat(options) => deblat::run(&options),
        Command::Eval(options) => eval::run(&options),
        Command::Bench(options) => bench::run(&options),
        Command::Manual(options) => manual::run(&options),
        Command::Join(options) => join::run(&options),
    }
}

/// As clap does, but a misplaced address keeps its secrets.
fn refuse(mistake: &clap::Error) -> ! {
    let addresses =
        std::env::args_os().filter_map(|argument| address::Address::new(argument.as_ref()));
    if !mistake.use_stderr() || addresses.count() == 0 && !mistake.to_string().contains("://") {
        mistake.exit();
    }
    mistake.to_string().lines().for_each(files::note);
    std::process::exit(mistake.exit_code())
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<interrupt::Interrupted>() => interrupt::EXIT_STATUS.into(),
        Err(error) => {
            files::note(&format!("tbd: {error:#}"));
            if error.is::<Mistake>() { Mistake::EXIT_STATUS.into() } else { ExitCode::FAILURE }
        }
    }
}
