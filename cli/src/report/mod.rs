//! `tbd report`: a video's records as one self-contained page.

mod chart;
mod court;
mod page;
mod pages;
mod poses;
mod still;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use gst::ClockTime;
use tbd::play::{Flights, Rally, Umpire};
use tbd::{Court, Point, Record};

use self::page::Report;
use self::poses::Poses;
use self::still::Still;
use crate::files::{self, InFile};
use crate::input::Input;
use crate::status::warn;
use crate::summary::Summary;
use crate::trajectory;
use crate::words::counted;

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

    let (Digest { summary, flights, game, poses }, shown) =
        digest(&options.records, options.frame)?;
    let time = ClockTime::from_nseconds(shown.pts_ns.unwrap_or(0).min(u64::MAX / 2));
    let still = Still::take(&input, &shown, time, poses)?;
    let (flights, pages) = (&flights.all[..], pages::of(&flights.all, game.ruled()));
    let page = Report { still: &still, summary: &summary, flights, game: &game, pages: &pages }
        .render(&input.name())?;
    let own =
        pages.iter().rfind(|page| page.seconds.start <= time.seconds_f64()).unwrap_or(&pages[0]);
    files::write_png(&still_path, &still.with_trails(flights, own.flights.clone())?)?;
    std::fs::write(&page_path, page).in_file(&page_path)?;
    files::print(&format!("{}\n{}", page_path.display(), still_path.display()))
}

/// What the records add up to.
#[derive(Default)]
struct Digest {
    summary: Summary,
    flights: Flights,
    game: Game,
    poses: Poses,
}

#[derive(Default)]
struct Game {
    /// The first that the records had.
    court: Option<Court>,
    rallies: Vec<Rally>,
}

impl Game {
    /// The rallies, if the court is a sport's. Then all other flights are of dead balls.
    fn ruled(&self) -> Option<&[Rally]> {
        self.court.as_ref().filter(|court| court.has_rules()).map(|_| &self.rallies[..])
    }
}

/// With the record of the frame to show.
fn digest(path: &Path, frame: Option<u64>) -> Result<(Digest, Record)> {
    let mut digest = Digest::default();
    let Digest { summary, flights, game, poses } = &mut digest;
    // The records whose frame may be the one to show, without their objects.
    let (mut umpire, mut bare) = (Umpire::default(), Vec::new());
    let (mut frames, mut doubled) = (HashSet::new(), Vec::new());
    for record in trajectory::read(path)? {
        let mut record = record?;
        if !frames.insert(record.frame) {
            doubled.push(record.frame);
            continue;
        }
        summary.add(&record);
        flights.add(&record);
        game.rallies.extend(umpire.add(&record));
        game.court = game.court.take().or_else(|| record.court.clone());
        poses.add(&record);
        let has_speed = !record.objects.is_empty() && frame.is_none();
        if bare.is_empty() || has_speed || frame == Some(record.frame) {
            record.objects = Vec::new();
            bare.push(record);
        }
    }
    if let Some(first) = doubled.first() {
        let count = counted(doubled.len(), "record");
        warn(&format!(
            "{}: frame {first} comes twice; left out are {count} of frames that had one",
            path.display()
        ));
    }
    ensure!(summary.frames > 0, "{}: there are no records in it", path.display());
    let wanted = frame.or(summary.top_speed().map(|speed| speed.frame));
    let is_wanted = |record: &Record| wanted.is_none_or(|wanted| wanted == record.frame);
    let shown = bare
        .into_iter()
        .find(is_wanted)
        .context("it has no record of the frame that --frame names")
        .in_file(path)?;
    if summary.has_seen_court {
        for flight in &mut flights.all {
            flight.speeds.retain(|speed| speed.kmh.is_some());
            flight.top_speed.take_if(|speed| speed.kmh.is_none());
        }
    }
    game.rallies.extend(umpire.finish());
    if let Some(rallies) = game.ruled() {
        flights.all.retain(|flight| pages::rally_of(flight, rallies).is_some());
    }
    Ok((digest, shown))
}

fn colour(flight: usize) -> [u8; 3] {
    PALETTE[flight % PALETTE.len()]
}

/// Gives an element of the page the colour of its flight.
fn colour_class(flight: usize) -> String {
    format!("c{}", flight % PALETTE.len())
}

fn palette_style() -> String {
    let rule = |(index, [red, green, blue]): (usize, [u8; 3])| {
        format!(".c{index} {{ color: #{red:02x}{green:02x}{blue:02x}; }}\n")
    };
    PALETTE.into_iter().enumerate().map(rule).collect()
}

/// The `points` of an SVG polyline that stays within `tolerance` of `places`.
fn points(places: impl Iterator<Item = Point>, tolerance: f64) -> String {
    /// It bounds the work on a long straight line.
    const MOST_SKIPPED: usize = 64;
    let places = Vec::from_iter(places);
    let (mut kept, mut from) = (Vec::from_iter(places.first().copied()), 0);
    for to in 2..=places.len() {
        let is_near = |end: &Point| {
            let chord = *end - places[from];
            places[from + 1..to].iter().all(|place| {
                let out = *place - places[from];
                let share = (out.x * chord.x + out.y * chord.y)
                    / chord.length().powi(2).max(f64::MIN_POSITIVE);
                out.distance(chord * share.clamp(0.0, 1.0)) < tolerance
            })
        };
        if to - from > MOST_SKIPPED || !places.get(to).is_some_and(is_near) {
            from = to - 1;
            kept.push(places[from]);
        }
    }
    Vec::from_iter(kept.iter().map(|place| format!("{:.0},{:.0}", place.x, place.y))).join(" ")
}
