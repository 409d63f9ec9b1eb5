//! Whether the records are those of this video: of its shape and its length, and with a ball where it has one.

use anyhow::{Result, bail, ensure};
use gst::ClockTime;
use tbd::replay::Image;
use tbd::{Homography, Point, Record, State, Status};

use super::hindsight::{end_of, time_of};
use super::tape::Shelf;
use crate::input::{Frame, Wanted};
use crate::words::counted;

/// Sizes that differ in shape by more than rounding explains belong to different videos.
const SHAPE_TOLERANCE: f64 = 0.02;
/// Decoders differ by a frame or two at the end of a file.
const SPARE_FRAMES: u64 = 2;
/// So many runs of so many frames are looked at, until one bears the records out.
const RUNS: usize = 4;
const RUN_FRAMES: usize = 12;
const SURE: f64 = 0.9;
/// A ball has left its place once it is so many radii away.
const GONE: f64 = 3.0;
/// The share of a run's frames that must show it.
const SEEN_SHARE: f64 = 0.4;

const ADVICE: &str = "give the video that was tracked, not a cut or a copy at another rate";

/// The first runs of frames in which a ball is plain to see, and moves.
#[derive(Default)]
pub struct Evidence {
    runs: Vec<Vec<Sighting>>,
    open: Vec<Sighting>,
}

#[derive(Clone, Copy)]
struct Sighting {
    frame: u64,
    time: ClockTime,
    track: u64,
    place: Point,
    radius: f64,
    /// From the pixels of its run's first frame.
    view: Homography,
}

impl Sighting {
    fn seen_from(&self, other: &Self, place: Point) -> Option<Point> {
        self.view.inverse().then(&other.view).apply(place)
    }

    /// The nearest of `run` in which the ball has left this place.
    fn after_leaving(&self, run: &[Self]) -> Option<usize> {
        let has_left = |index: &usize| {
            self.seen_from(&run[*index], self.place)
                .is_some_and(|place| place.distance(run[*index].place) > GONE * self.radius)
        };
        (0..run.len()).filter(has_left).min_by_key(|index| run[*index].frame.abs_diff(self.frame))
    }
}

impl Evidence {
    pub fn add(&mut self, record: &Record) {
        if self.runs.len() == RUNS || record.state == State::Repeat {
            return;
        }
        let ball = record
            .objects
            .first()
            .filter(|ball| ball.status == Status::Measured && ball.confidence >= SURE);
        let last = self.open.last().filter(|last| {
            ball.is_some_and(|ball| ball.id == last.track) && record.state != State::Cut
        });
        let view = last.map(|last| last.view.then(&record.camera.unwrap_or_default()));
        self.open.truncate(if view.is_some() { RUN_FRAMES } else { 0 });
        self.open.extend(ball.map(|ball| Sighting {
            frame: record.frame,
            time: time_of(record),
            track: ball.id,
            place: ball.curve.at(0.5),
            radius: ball.radius,
            view: view.unwrap_or_default(),
        }));
        if self.open.len() == RUN_FRAMES {
            let run = std::mem::take(&mut self.open);
            self.runs
                .extend(run.iter().all(|one| one.after_leaving(&run).is_some()).then_some(run));
        }
    }
}

/// `end` is where the wanted range stops.
pub fn check(shelf: &Shelf<'_>, end: Option<ClockTime>) -> Result<()> {
    let (input, known) = (shelf.input, shelf.hindsight);
    let (records, wanted) = (known.path.display(), Wanted::frames(Frame::lendable_caps()));
    let mut reader = shelf.open(&wanted, ClockTime::ZERO)?;
    let duration = reader.duration();
    let Some(first) = reader.next_frame()? else { return Ok(()) };
    let ([width, height], Record { width: across, height: down, .. }) =
        (first.size()?, &known.first);
    let wider = f64::from(width) / f64::from(height) * f64::from(*down) / f64::from(*across);
    ensure!(
        (wider - 1.0).abs() < SHAPE_TOLERANCE,
        "{input}: it is {width}x{height}, but {records} is of a {across}x{down} video"
    );
    drop(reader);

    let (last, ends) = (known.last.frame, end_of(&known.last));
    let slack = (ends - time_of(&known.last)) * SPARE_FRAMES;
    let is_part = known.first.frame > 0 || end.is_some_and(|end| end <= ends + slack);
    // A container's length may be that of its sound, so frames have the last word.
    if duration.is_none_or(|length| length + slack < ends || length > ends + slack && !is_part) {
        let mut reader = shelf.open(&wanted, time_of(&known.last))?;
        let mut count = 0;
        while let Some(frame) =
            reader.next_frame()?.filter(|_| count <= last.saturating_add(SPARE_FRAMES + 1))
        {
            count = frame.number + 1;
        }
        let told = counted(last.saturating_add(1) as usize, "frame");
        ensure!(
            count + SPARE_FRAMES > last,
            "{input}: it has {}, but {records} is of {told}; {ADVICE}",
            counted(count as usize, "frame")
        );
        ensure!(
            is_part || count <= last + SPARE_FRAMES + 1,
            "{input}: it goes on after the {told} of {records}, which may be of a cut of it; if they are of its beginning, give --end {:.2}",
            ends.seconds_f64()
        );
    }

    let zoom = f64::from(height) / f64::from(*down);
    let mut reader = None;
    for run in &known.evidence.runs {
        let reader = match &mut reader {
            Some(reader) => reader,
            None => reader.insert(shelf.open(&wanted, run[0].time)?),
        };
        let mut images = Vec::new();
        while let Some(sighting) = run.get(images.len()) {
            let Some(frame) = reader.next_frame()? else { break };
            if frame.number >= sighting.frame {
                images.push((frame.time, frame.lend(Image::new)?));
            }
        }
        if is_borne_out(run, &images, zoom) {
            return Ok(());
        }
    }
    match known.evidence.runs.first() {
        Some(run) => bail!(
            "{input}: it shows no ball where {records} has one, as at {:.2} s; {ADVICE}, or else --force",
            run[0].time.seconds_f64()
        ),
        None => Ok(()),
    }
}

/// Whether the pictures come at the run's pace, and differ more at its ball than around it.
fn is_borne_out(run: &[Sighting], images: &[(ClockTime, Image)], zoom: f64) -> bool {
    /// In shares of a colour's range.
    const NOISE: f32 = 0.01;
    let ([(start, _), .., (end, _)], [first, .., last]) = (images, run) else { return false };
    let pace = (*end - *start).seconds_f64() / last.time.saturating_sub(first.time).seconds_f64();
    let is_seen = |(one, (_, image)): &(&Sighting, &(ClockTime, Image))| {
        let Some(other) = one.after_leaving(run).filter(|index| *index < images.len()) else {
            return false;
        };
        let change = |place: Point| {
            let colour = |image: &Image, place: Point| {
                image.colour_at((place + Point::new(0.5, 0.5)) * zoom - Point::new(0.5, 0.5))
            };
            let (now, then) = (
                colour(image, place)?,
                colour(&images[other].1, one.seen_from(&run[other], place)?)?,
            );
            Some((0..3).map(|c| (now[c] - then[c]).abs()).fold(0.0, f32::max))
        };
        let ring = |radii: f64| {
            let places = (0..8).map(|k| (f64::from(k) * std::f64::consts::FRAC_PI_4).sin_cos());
            let mut changes =
                Vec::from_iter(places.filter_map(|(y, x)| {
                    change(one.place + Point::new(x, y) * (radii * one.radius))
                }));
            changes.sort_by(f32::total_cmp);
            changes.get(changes.len() / 2).copied().unwrap_or(0.0)
        };
        ring(0.5) > 2.0 * ring(GONE) + NOISE
    };
    (0.75..1.33).contains(&pace)
        && run.iter().zip(images).filter(is_seen).count() as f64 >= SEEN_SHARE * run.len() as f64
}
