//! The picture at any moment within a frame, with a sharp ball: the paper's temporal super-resolution.
//!
//! [`sub_frame`] puts one object on one background. A [`Replay`] does all the work for video: `backdrop`
//! finds what a streak hides, `matting` recovers the ball, and `path` says where it is.
//!
//! ```
//! use tbd::replay::Replay;
//! use tbd::synth::{Options, Scene};
//!
//! let mut options = Options::default();
//! (options.width, options.height, options.radius) = (320, 180, 6.0);
//! let (scene, mut replay) = (Scene::new(options)?, Replay::default());
//! for frame in 0..12 {
//!     replay.push(&scene.shot(frame).frame(), &scene.record(frame));
//! }
//! let moment = replay.moment(0.21).expect("there are frames");
//! assert_eq!((moment.image.format().width, moment.record.objects.len()), (320, 1));
//! # Ok::<(), tbd::Error>(())
//! ```

mod backdrop;
mod image;
mod matting;
mod path;
mod sprite;
mod strobe;
mod take;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

pub use self::image::Image;
use self::path::Path;
pub use self::sprite::{Sprite, sub_frame};
pub use self::strobe::Strobe;
use self::take::{Streak, Take, between};
use crate::{Curve, Event, Frame, Homography, Importer, Object, Point, Record, Stamp, State};

/// The pictures on each side of one that tell what its streaks hide. A replay is at its best from so
/// many after its first, and looks one more ahead.
pub const NEIGHBOURS: usize = 6;
/// In seconds, for records with no times.
const ASSUMED_PERIOD: f64 = 1.0 / 30.0;
/// The least and the most of a frame period that an exposure is taken to last.
const EXPOSURES: [f64; 2] = [0.001, 8.0];

/// Takes frames with their records, and gives the picture at any moment among them.
#[derive(Debug, Default)]
pub struct Replay {
    importer: Importer,
    takes: VecDeque<Take>,
    /// The time of the moment that was given last.
    last: Option<f64>,
}

/// One moment of a [`Replay`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Moment {
    /// In the records' seconds.
    pub seconds: f64,
    /// Each ball is sharp, or else its streak is as it was. The rest is blended from frame to frame.
    pub image: Image,
    /// For graphics: an exposure from the moment before to this one.
    pub record: Record,
    balls: Vec<Ball>,
}

/// A sharp one.
#[derive(Debug, Clone)]
struct Ball {
    id: u64,
    place: Point,
    radius: f64,
    sprite: Sprite,
}

impl Replay {
    /// Takes the next frame. The fields of an interlaced one count as two.
    pub fn push(&mut self, frame: &Frame<'_>, record: &Record) {
        if record.state == State::Repeat && !self.takes.is_empty() {
            return;
        }
        let picture = self.importer.import(frame, Stamp::default());
        match (record.split_fields(), &picture.second_field) {
            (Some([first, second]), Some(later)) => {
                self.add(Image::of_picture(&picture), first);
                self.add(Image::of_picture(later), second);
            }
            _ => self.add(Image::of_picture(&picture), record.clone()),
        }
    }

    fn add(&mut self, image: Image, mut record: Record) {
        let period =
            record.duration_ns.filter(|ns| *ns > 0).map_or(ASSUMED_PERIOD, |ns| ns as f64 / 1e9);
        let opens = record.pts_ns.map_or(record.frame as f64 * period, |ns| ns as f64 / 1e9);
        let open_for = period
            * record
                .exposure
                .filter(|share| !share.is_nan())
                .unwrap_or(1.0)
                .clamp(EXPOSURES[0], EXPOSURES[1]);
        if self.takes.back().is_some_and(|last| last.opens >= opens) {
            *self = Self::default();
        }
        // The tracker starts afresh when a camera gets away from it.
        let starts_scene = self.takes.back().is_none_or(|last| {
            let has_lost_view =
                record.state == State::WarmingUp && last.record.state == State::Analysed;
            record.state == State::Cut || has_lost_view || last.image.format() != image.format()
        });
        record.objects.truncate(crate::MAX_OBJECTS);
        // An exposure ends before the next begins, whatever the records say.
        self.takes
            .back_mut()
            .into_iter()
            .for_each(|last| last.open_for = last.open_for.min(2.0 * (opens - last.opens)));
        self.takes.push_back(Take { image, record, opens, open_for, starts_scene, matte: None });
    }

    /// Whether more frames would change nothing in the moment at `seconds`.
    pub fn has_enough_for(&self, seconds: f64) -> bool {
        self.takes.iter().filter(|take| take.opens > seconds).count() > NEIGHBOURS
    }

    /// The middle of the exposure under way at `seconds`, at which nothing is blended.
    pub fn mid_exposure(&self, seconds: f64) -> Option<f64> {
        Some(self.takes.get(self.index_at(seconds))?.seconds_at(0.5))
    }

    fn index_at(&self, seconds: f64) -> usize {
        self.takes.partition_point(|take| take.opens <= seconds).saturating_sub(1)
    }

    /// The moment at `seconds` of the records' time, unless there is no frame. Frames that lie well before
    /// it are forgotten.
    pub fn moment(&mut self, seconds: f64) -> Option<Moment> {
        self.takes.drain(..self.index_at(seconds).saturating_sub(NEIGHBOURS + 1));
        let own = self.index_at(seconds);
        let (other, share) = self.partner(self.takes.get(own)?, own, seconds);
        for index in [own.min(other), own.max(other)] {
            if self.takes[index].matte.is_none() {
                self.takes[index].matte = Some(matting::matte(&self.takes, index));
            }
        }
        let (take, view) = (&self.takes[own], self.view(own, seconds));
        let to_own = view.inverse();
        let to_other = to_own.then(&between(&self.takes, own, other)?);
        let mut image = Image::dissolve(
            [(take.plate(), to_own), (self.takes[other].plate(), to_other)],
            share as f32,
        );

        let mut balls = Vec::new();
        for object @ &Object { id, radius, .. } in &take.record.objects {
            if let Some((sprite, place)) = take.sprite(id).zip(self.path(own, id).at(seconds)) {
                let sprite =
                    sprite.mixed(self.takes[other].sprite(id).unwrap_or(sprite), share as f32);
                balls.push(Ball { id, place, radius, sprite });
                continue;
            }
            let streak = Streak::new(object, &view);
            if let Some(area) = streak.area(&image, 0.0, 2) {
                image.paste(&area.cut(&take.image, &to_own), area.corner, |place| {
                    streak.opacity(place + area.origin())
                });
            }
        }
        balls.iter().for_each(|ball| ball.sprite.draw(&mut image, ball.place));
        let record = self.record(own, seconds);
        self.last = Some(seconds);
        Some(Moment { seconds, image, record, balls })
    }

    /// The take that is blended with the one at `index`, and its share.
    fn partner(&self, take: &Take, index: usize, seconds: f64) -> (usize, f64) {
        let middle = take.seconds_at(0.5);
        let other = if seconds < middle { index.saturating_sub(1) } else { index + 1 };
        match between(&self.takes, index, other).filter(|_| other != index) {
            Some(_) => (
                other,
                ((seconds - middle) / (self.takes[other].seconds_at(0.5) - middle)).clamp(0.0, 1.0),
            ),
            None => (index, 0.0),
        }
    }

    /// From the pixels of the take at `index` to those of a moment near it.
    fn view(&self, index: usize, seconds: f64) -> Homography {
        let (other, share) = self.partner(&self.takes[index], index, seconds);
        let whole = between(&self.takes, index, other).unwrap_or_default().0;
        let still = Homography::IDENTITY.0;
        Homography(std::array::from_fn(|k| still[k] + share * (whole[k] / whole[8] - still[k])))
    }

    /// From the takes on both sides in which the ball is, with no gap.
    fn path(&self, index: usize, id: u64) -> Path {
        let has_ball = |other: &usize| {
            between(&self.takes, index, *other).is_some() && self.takes[*other].object(id).is_some()
        };
        let first =
            (index.saturating_sub(2)..index).rev().take_while(has_ball).last().unwrap_or(index);
        Path::new((first..index + 3).take_while(has_ball).map(|other| &self.takes[other]), id)
    }

    fn record(&self, index: usize, seconds: f64) -> Record {
        let take = &self.takes[index];
        let since = self.last.filter(|last| *last < seconds).unwrap_or(take.opens.min(seconds));
        let before = self.index_at(since);
        let mut record = take.record.clone();
        (record.pts_ns, record.duration_ns) =
            (Some((1e9 * since) as u64), Some((1e9 * (seconds - since)) as u64));
        (record.exposure, record.fields) = (Some(1.0), None);
        let (step, view) = (between(&self.takes, before, index), self.view(index, seconds));
        let camera = step.map(|step| self.view(before, since).inverse().then(&step).then(&view));
        record.camera = camera.filter(|camera| *camera != Homography::IDENTITY);
        record.state = if step.is_some() { State::Analysed } else { State::Cut };
        if let Some(court) = &mut record.court {
            let centre = view.carry(Point::new(court.centre[0], court.centre[1]));
            court.centre = [centre.x, centre.y];
        }
        for object in &mut record.objects {
            let (id, path) = (object.id, self.path(index, object.id));
            let [from, to] =
                [since, seconds].map(|time| path.at(time).unwrap_or(object.curve.at(0.5)));
            let told = self.takes.iter().filter_map(|take| Some((take, take.object(id)?)));
            let events = told
                .flat_map(|(take, object)| object.events.iter().map(move |event| (take, event)));
            let due = events.filter_map(|(take, event)| {
                let time = take.seconds_at(event.t);
                // One whose ball was hidden then is told with its own frame.
                let is_in_view = self.takes[self.index_at(time)].object(id).is_some()
                    && time >= self.takes[0].opens;
                let due = if is_in_view { time } else { take.opens };
                (since..seconds)
                    .contains(&due)
                    .then_some(Event { t: (time - since) / (seconds - since), ..*event })
            });
            object.events = due.collect();
            object.curve = Curve::line(from, to);
        }
        record
    }
}
