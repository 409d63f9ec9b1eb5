//! `tbd report`: a video's records as one self-contained page.

mod chart;
mod court;
mod page;
mod poses;
mod still;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use gst::ClockTime;
use tbd::Record;

use self::poses::Poses;
use self::still::Still;
use crate::files::{self, InFile};
use crate::flights::{Flights, Summary};
use crate::input::Input;
use crate::shots::Shots;
use crate::trajectory;

/// Flights take these in turn. They stay apart for colour-blind readers (Okabe and Ito's set).
const PALETTE: [[u8; 3]; 6] =
    [[230, 159, 0], [86, 180, 233], [0, 158, 115], [240, 228, 66], [213, 94, 0], [204, 121, 167]];

#[derive(Debug, clap::Args)]
pub struct Options {
    /// The video or folder of images that was tracked
    video: PathBuf,
    /// Its records, as JSON Lines
    records: PathBuf,
    /// Write the page here [default: the records' name with .html]
    #[arg(short, long, value_name = "HTML")]
    output: Option<PathBuf>,
    /// Write the still with the trails here [default: the page's name with .png]
    #[arg(long, value_name = "PNG")]
    still: Option<PathBuf>,
    /// Draw over this frame [default: that of the top speed]
    #[arg(long, value_name = "N")]
    frame: Option<u64>,
}

pub fn run(options: &Options) -> Result<()> {
    let input = Input::new(&options.video)?;
    let page_path = options.output.clone().unwrap_or(options.records.with_extension("html"));
    let still_path = options.still.clone().unwrap_or(page_path.with_extension("png"));
    input.check_outputs(&[&page_path, &still_path], &[&options.records])?;

    let (Digest { summary, flights, shots, poses }, shown) =
        digest(&options.records, options.frame)?;
    let time = ClockTime::from_nseconds(shown.pts_ns.unwrap_or(0).min(u64::MAX / 2));
    let still = Still::take(&input, &shown, time, poses)?;
    let page = page::render(&files::name(&options.video), &still, &summary, &flights.all, &shots)?;
    files::write_png(&still_path, &still.with_trails(&flights.all)?)?;
    std::fs::write(&page_path, page).in_file(&page_path)?;
    files::print(&format!("{}\n{}", page_path.display(), still_path.display()))
}

/// What the records add up to.
#[derive(Default)]
struct Digest {
    summary: Summary,
    flights: Flights,
    shots: Shots,
    poses: Poses,
}

/// With the record of the frame to show.
fn digest(path: &Path, frame: Option<u64>) -> Result<(Digest, Record)> {
    let (mut digest, mut shown) = (Digest::default(), None);
    let Digest { summary, flights, shots, poses } = &mut digest;
    for record in trajectory::read(path)? {
        let record = record?;
        summary.add(&record);
        flights.add(&record);
        shots.add(&record);
        poses.add(&record);
        let wanted = frame.or(summary.top_speed.map(|speed| speed.frame));
        if wanted.map_or(shown.is_none(), |wanted| wanted == record.frame) {
            shown = Some(record);
        }
    }
    ensure!(summary.frames > 0, "{}: there are no records in it", path.display());
    let shown = shown.context("it has no record of the frame that --frame names").in_file(path)?;
    if summary.has_seen_court {
        flights.all.iter_mut().for_each(|flight| flight.speeds.retain(|speed| speed.kmh.is_some()));
    }
    Ok((digest, shown))
}

fn colour(flight: usize) -> [u8; 3] {
    PALETTE[flight % PALETTE.len()]
}

/// Gives an element of the page the colour of its flight.
fn colour_style(flight: usize) -> String {
    let [red, green, blue] = colour(flight);
    format!("color:#{red:02x}{green:02x}{blue:02x}")
}

/// The `points` of an SVG polyline.
fn points(places: impl Iterator<Item = tbd::Point>) -> String {
    places.map(|place| format!("{:.1},{:.1}", place.x, place.y)).collect::<Vec<_>>().join(" ")
}
