//! `tbd calibrate`: where the court lies in one frame, as a file, a picture and a page.

mod page;

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use gst::ClockTime;
use image::RgbaImage;
use tbd::{Calibration, Court, Point, Sport};

use self::page::Start;
use crate::canvas::Canvas;
use crate::files::{self, InFile};
use crate::input::{Frame, Input, ReadOptions, Wanted, positive};
use crate::properties::sport;

/// Without `--frame`, players who hide the court get so many of these pauses to move.
const TRIES: usize = 12;
const PAUSE: ClockTime = ClockTime::from_mseconds(500);

#[derive(Debug, clap::Args)]
#[command(group(clap::ArgGroup::new("game").required(true).args(["sport", "rectangle"])))]
pub struct Options {
    /// A video file, a folder of images, a URI or a camera device
    input: PathBuf,
    /// tennis, table-tennis, badminton, volleyball or pickleball
    #[arg(long, value_parser = sport)]
    sport: Option<Sport>,
    /// In place of a sport: the sides of any rectangle on the ground, in metres
    #[arg(long, value_name = "ACROSS,ALONG", value_parser = numbers::<2>, requires = "ball_diameter")]
    rectangle: Option<[f64; 2]>,
    /// With --rectangle, in metres
    #[arg(long, value_name = "N", value_parser = positive, conflicts_with = "sport")]
    ball_diameter: Option<f64>,
    /// With --rectangle, in kilograms; it tells how much the air slows the ball
    #[arg(long, value_name = "N", value_parser = positive, conflicts_with = "sport")]
    ball_mass: Option<f64>,
    /// The corners in pixels, in place of a search: one end's two, then on around the court
    #[arg(long, value_name = "X,Y,X,Y,X,Y,X,Y", value_parser = numbers::<8>, allow_hyphen_values = true)]
    corners: Option<[f64; 8]>,
    /// Use this frame [default: the first that shows the court]
    #[arg(long, value_name = "N")]
    frame: Option<u64>,
    /// Write the calibration here, and the picture and the page beside it as .png and .html
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    read: ReadOptions,
}

fn numbers<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let each = text
        .split([',', 'x', '×'])
        .map(|part| part.trim().parse().ok().filter(|n: &f64| n.abs() < 1e6));
    let all = each.collect::<Option<Vec<f64>>>().and_then(|all| all.try_into().ok());
    all.ok_or(format!("expected {N} numbers with commas between them"))
}

pub fn run(options: &Options) -> Result<()> {
    let input = options.read.input(&options.input)?;
    let [file, picture, page] = [None, Some("png"), Some("html")].map(|ending| {
        ending.map_or(options.output.clone(), |ending| options.output.with_extension(ending))
    });
    input.check_outputs(&[&file, &picture, &page], &[])?;
    let (frame, found) = look(&input, options)?;
    let (rings, start) = match &found {
        Some(Ok((calibration, _))) => (calibration.clone(), Start::Placed),
        Some(Err(_)) => (by_hand(&frame, options)?, Start::NotFound),
        None => (by_hand(&frame, options)?, Start::NotSought),
    };
    let image = frame.to_image()?;
    let title = input.name();
    let html = page::render(
        &title,
        (&image, frame.pixel_aspect()?),
        (&rings, start),
        &files::name(&file),
    )?;
    std::fs::write(&page, html).in_file(&page)?;
    let advice =
        format!("open {} in a browser, drag the four corners and save the file", page.display());
    match found {
        Some(Ok((calibration, court))) => {
            files::write_png(&picture, &drawn(image, &court, &calibration)?)?;
            std::fs::write(&file, calibration.to_json()).in_file(&file)?;
            files::print(&[file, picture, page].map(|path| path.display().to_string()).join("\n"))
        }
        Some(Err(cause)) => bail!("{input}: {cause}; {advice}"),
        None => {
            files::note(&format!("A rectangle is not searched for: {advice}"));
            files::print(&page.display().to_string())
        }
    }
}

type Found = Result<(Calibration, Court), tbd::Error>;

/// The frame to calibrate, and its court unless there is no way to seek one.
fn look(input: &Input, options: &Options) -> Result<(Frame, Option<Found>)> {
    let mut reader =
        input.open(&options.read.at_any_rate(), &Wanted::frames(Frame::lendable_caps()))?;
    let (mut first, mut due, mut tries) = (None, ClockTime::ZERO, 0);
    while let Some(frame) = reader.next_frame()? {
        if frame.number < options.frame.unwrap_or(0) || frame.time < due {
            continue;
        }
        let found = match (options.corners, options.sport) {
            (Some(_), _) => {
                let given = by_hand(&frame, options)?;
                let court = given.court(frame.pixel_aspect()?).context("--corners")?;
                return Ok((frame, Some(Ok((given, court)))));
            }
            (None, Some(sport)) => frame.lend(|pixels| tbd::find_court(pixels, sport))?,
            (None, None) => return Ok((frame, None)),
        };
        if let Ok((mut calibration, court)) = found {
            calibration.frame = frame.number;
            return Ok((frame, Some(Ok((calibration, court)))));
        }
        (due, tries) = (frame.time.saturating_add(PAUSE), tries + 1);
        first.get_or_insert((frame, Some(found)));
        if options.frame.is_some() || tries == TRIES {
            break;
        }
    }
    first.with_context(|| format!("{input}: it ends before frame {}", options.frame.unwrap_or(0)))
}

/// With the corners that were given, or else with some to drag.
fn by_hand(frame: &Frame, options: &Options) -> Result<Calibration> {
    let size = frame.size()?;
    let usual = [[0.2, 0.85], [0.8, 0.85], [0.65, 0.35], [0.35, 0.35]];
    let corners = [0, 1, 2, 3].map(|k| match options.corners {
        Some(given) => Point::new(given[2 * k], given[2 * k + 1]),
        None => Point::new(usual[k][0] * f64::from(size[0]), usual[k][1] * f64::from(size[1])),
    });
    let mut calibration = match (options.sport, options.rectangle.zip(options.ball_diameter)) {
        (Some(sport), _) => Calibration::new(sport, size, corners),
        (None, Some((sides, ball))) => {
            Calibration::custom(sides, (ball, options.ball_mass), size, corners)?
        }
        (None, None) => bail!("give --sport, or --rectangle and --ball-diameter"),
    };
    calibration.frame = frame.number;
    Ok(calibration)
}

/// The lines and the net's top as the camera would show them, and rings on the corners.
fn drawn(image: RgbaImage, court: &Court, calibration: &Calibration) -> Result<RgbaImage> {
    const CHORDS: usize = 24;
    const MAGENTA: [u8; 3] = [255, 60, 220];
    let width = (f64::from(image.width().max(image.height())) / 1000.0).max(1.0);
    let mut canvas = Canvas::over(image).context("the frame is empty")?;
    let ground = court.lines().into_iter().map(|ends| ends.map(|[x, y]| [x, y, 0.0]));
    let net = court.net_height().map(|z| [-0.5, 0.5].map(|x| [x * court.size[0], 0.0, z]));
    for [from, to] in ground.chain(net) {
        let place =
            |k: usize| [0, 1, 2].map(|c| from[c] + (to[c] - from[c]) * k as f64 / CHORDS as f64);
        let pixels = (0..=CHORDS).filter_map(|k| court.project(place(k)));
        canvas.line(pixels.map(|pixel| pixel + Point::new(0.5, 0.5)), MAGENTA, width);
    }
    for corner in calibration.corners {
        canvas.ring(corner + Point::new(0.5, 0.5), 8.0 * width, MAGENTA, width);
    }
    Ok(canvas.into_image())
}
