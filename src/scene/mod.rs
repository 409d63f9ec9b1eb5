//! Everything that is not the object: background, camera motion, gain, time, repeats and cuts.

mod bars;
mod blends;
mod camera;
mod change;
mod consensus;
mod landmarks;
mod motion;
#[cfg(test)]
pub mod painted;
mod rhythm;
mod ticker;
mod view;
mod warp;

use std::collections::VecDeque;
use std::sync::Arc;

pub use bars::inside_bars;
pub use blends::{Blending, Blends};
use camera::{Camera, Followed};
pub use change::Objects;
use change::Repeats;
pub use motion::Motion;
pub use rhythm::{Strides, Timed};
pub use ticker::{Pace, Ticker};
pub use view::{FrameView, TILE_SIDE, Tile, View};

use crate::frame::BytePlane;
use crate::{Picture, Rect};

/// Pictures that the background is the median of.
const SAMPLES: usize = 5;
/// Pictures needed before a median can leave an object out.
pub const WARM_UP: usize = 3;
/// Time between samples. A ball stays out of their median if it clears its own width in two of
/// these, which is under 4 radii a second.
const SAMPLE_SECONDS: f64 = 0.27;
/// A camera that has moved this share of the frame's width needs a new sample at once.
const SAMPLE_MOVE: f64 = 0.004;

/// What a new picture turned out to be.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Arrival {
    /// It starts a scene.
    First {
        /// Tells a change of shot from a break in the stream, or a camera that got away.
        cut: bool,
    },
    /// It continues the scene, with this motion from the picture before.
    Next(Motion),
    /// It was dropped as a copy of the picture before.
    Repeat,
}

#[derive(Debug)]
struct Kept {
    picture: Arc<Picture>,
    time: f64,
    /// From this picture to the newest.
    motion: Motion,
    is_sample: bool,
    /// Where objects are to be painted out, once it serves only as a sample.
    objects: Vec<Rect>,
}

/// The recent pictures of one shot.
#[derive(Debug, Default)]
pub struct Scene {
    /// Oldest first.
    kept: VecDeque<Kept>,
    /// Its key is the newest sample.
    camera: Camera,
    repeats: Repeats,
    /// Gives the pictures their times.
    pub ticker: Ticker,
    /// Counts changes to the set of samples.
    generation: u64,
}

impl Scene {
    /// As [`push_after`](Self::push_after), for a whole frame that is timed by its stamp alone.
    #[cfg(any(test, feature = "internals"))]
    pub fn push(&mut self, picture: Picture, objects: &Objects) -> Arrival {
        let [step, _] = self.ticker.read(picture.stamp, None, 1);
        self.push_after(step, picture, objects)
    }

    /// Takes the next picture, with the `step` that the ticker has read for it. The `objects` of the
    /// picture before are kept out of the background.
    pub fn push_after(
        &mut self,
        step: Option<f64>,
        picture: Picture,
        objects: &Objects,
    ) -> Arrival {
        let _span = tracing::debug_span!("scene").entered();
        self.ticker.pass(step);
        if picture.is_repeat && step.is_some() && !self.kept.is_empty() {
            return Arrival::Repeat;
        }
        let before = self.kept.back().filter(|kept| kept.picture.format == picture.format);
        let (Some(ticks), Some(before)) = (step, before) else {
            self.ticker.restart();
            return self.start(picture, 1.0, false);
        };
        let earlier = self.kept.iter().nth_back(1).map(|kept| &*kept.picture);
        if self.repeats.is_repeat(&picture, (&before.picture, earlier), objects) {
            return Arrival::Repeat;
        }
        if self.repeats.second_was_repeat() {
            self.kept.pop_front();
        }
        self.sample_newest(&objects.seen);
        let Some((key, before)) =
            self.kept.iter().rfind(|kept| kept.is_sample).zip(self.kept.back())
        else {
            return self.start(picture, ticks, false);
        };
        let motion =
            match self.camera.follow((&key.picture, &key.motion), &before.picture, &picture) {
                Followed::By(motion) => motion,
                Followed::Lost => return self.start(picture, ticks, false),
                Followed::Cut => return self.start(picture, ticks, true),
            };
        for kept in &mut self.kept {
            kept.motion = kept.motion.then(&motion);
        }
        self.keep(picture, ticks);
        if let Some(index) = self.kept.len().checked_sub(WARM_UP + 1) {
            self.erase_objects(index);
        }
        let mut age = self.kept.len();
        self.kept.retain(|kept| {
            age -= 1;
            kept.is_sample || age < WARM_UP
        });
        Arrival::Next(motion)
    }

    /// The newest picture's time in ticks.
    pub fn now(&self) -> f64 {
        self.kept.back().map_or(0.0, |kept| kept.time)
    }

    /// The last picture that was not a repeat.
    pub fn newest(&self) -> Option<&Picture> {
        self.kept.back().map(|kept| &*kept.picture)
    }

    /// Changes whenever the samples do; `None` while they differ from view to view.
    pub fn generation(&self) -> Option<u64> {
        (!self.is_young()).then_some(self.generation)
    }

    /// Whether the background is still made of the scene's first few pictures, and so improves with
    /// each one.
    fn is_young(&self) -> bool {
        self.samples().count() < SAMPLES
    }

    /// The times of the last [`WARM_UP`] pictures, oldest first, once there are so many.
    pub fn recent_times(&self) -> Option<[f64; WARM_UP]> {
        let first = self.kept.len().checked_sub(WARM_UP)?;
        Some(std::array::from_fn(|k| self.kept[first + k].time))
    }

    /// The picture taken at `time` against the background, if it is still kept.
    pub fn view(&self, time: f64) -> Option<View> {
        // A median needs an odd number of pictures; the subject itself is the one to go without.
        let (is_young, is_odd) = (self.is_young(), self.kept.len() % 2 == 1);
        let counts =
            |kept: &&Kept| if is_young { is_odd || kept.time != time } else { kept.is_sample };
        self.view_against(time, self.kept.iter().filter(counts))
    }

    /// One of the [recent](Self::recent_times) pictures, with all that it is compared with.
    pub fn frame_view(&self, time: f64) -> Option<FrameView> {
        let recent = self.kept.range(self.kept.len().checked_sub(WARM_UP)?..);
        let mut others = recent.clone().rev().filter(|kept| kept.time != time);
        let mut neighbour = || self.view_against(time, others.next().into_iter());
        Some(FrameView {
            neighbours: [neighbour()?, neighbour()?],
            brief: self.view_against(time, recent)?,
            view: self.view(time)?,
            time,
        })
    }

    fn view_against<'a>(&self, time: f64, samples: impl Iterator<Item = &'a Kept>) -> Option<View> {
        let subject = self.kept.iter().find(|kept| kept.time == time)?;
        let moved =
            |kept: &Kept| (kept.picture.clone(), subject.motion.then(&kept.motion.inverse()));
        Some(View::new(subject.picture.clone(), samples.map(moved)))
    }

    fn samples(&self) -> impl DoubleEndedIterator<Item = &Kept> {
        self.kept.iter().filter(|kept| kept.is_sample)
    }

    fn start(&mut self, picture: Picture, ticks: f64, cut: bool) -> Arrival {
        self.kept.clear();
        (self.repeats, self.camera) = Default::default();
        self.keep(picture, ticks);
        self.sample_newest(&[]);
        Arrival::First { cut }
    }

    fn keep(&mut self, picture: Picture, ticks: f64) {
        let time = self.ticker.advance(ticks);
        self.kept.push_back(Kept {
            picture: Arc::new(picture),
            time,
            motion: Motion::NONE,
            is_sample: false,
            objects: Vec::new(),
        });
    }

    /// Makes the newest picture a sample if one is due.
    fn sample_newest(&mut self, objects: &[Rect]) {
        let times: Vec<f64> = self.samples().map(|kept| kept.time).collect();
        let (now, has_moved) = (self.now(), self.has_moved_since_sample());
        // Less a hair, as it is a whole number of ticks at usual rates, but for rounding.
        let interval = SAMPLE_SECONDS / self.ticker.likely_seconds_per_tick() - 1e-3;
        if let [first, .., last] = times[..]
            && times.len() == SAMPLES
        {
            let is_spreading = !has_moved && now - first < interval * (SAMPLES - 1) as f64;
            // In a new scene the samples spread out as fast as time passes.
            let is_due = match is_spreading {
                true => now - last >= (last - first) / SAMPLES as f64,
                false => has_moved || self.is_new_round(interval),
            };
            if !is_due {
                return;
            }
            let gap_without = |k: &usize| times.get(k + 1).unwrap_or(&now) - times[k - 1];
            let least_missed =
                (1..SAMPLES).min_by(|a, b| gap_without(a).total_cmp(&gap_without(b)));
            let dropped = times[least_missed.filter(|_| is_spreading).unwrap_or(0)];
            self.kept.iter_mut().for_each(|kept| kept.is_sample &= kept.time != dropped);
        }
        if let Some(newest) = self.kept.back_mut().filter(|kept| !kept.is_sample) {
            (newest.is_sample, newest.objects) = (true, objects.to_vec());
            newest.picture.planes.complete();
            self.camera.change_key();
            self.generation += 1;
        }
    }

    /// Rounds of about so many ticks keep time with the frames' numbers, so that passes over a file
    /// that start apart come to have one background.
    fn is_new_round(&self, ticks: f64) -> bool {
        let Some((last, newest)) = self.samples().next_back().zip(self.kept.back()) else {
            return true;
        };
        let frames = (ticks * self.ticker.frames_per_tick()).ceil().max(1.0) as u64;
        let [then, now] = [last, newest].map(|kept| kept.picture.stamp.frame / frames);
        newest.time - last.time >= ticks * if then == now { 1.5 } else { 0.5 }
    }

    fn has_moved_since_sample(&self) -> bool {
        self.samples().next_back().is_some_and(|last| {
            let size = last.picture.size();
            last.motion.map.reach(size) > SAMPLE_MOVE * size.x
        })
    }

    /// Paints the background over the objects of a sample.
    fn erase_objects(&mut self, index: usize) {
        let objects = std::mem::take(&mut self.kept[index].objects);
        if objects.is_empty() || !self.kept[index].is_sample {
            return;
        }
        let Some(view) = self.view(self.kept[index].time) else { return };
        let patch = |(plane, area): (usize, &Rect)| {
            let planes = &view.picture.planes;
            let area = area.shrunk_by(planes.step(plane)).intersection(planes.bounds(plane));
            let mut patch = BytePlane::default();
            view.background(plane, area, &mut patch);
            (plane, area, patch)
        };
        let planes = 0..view.picture.planes.len();
        let areas = planes.flat_map(|plane| objects.iter().map(move |area| (plane, area)));
        let patches: Vec<_> = areas.map(patch).filter(|(_, area, _)| !area.is_empty()).collect();
        drop(view);
        let planes = &mut Arc::make_mut(&mut self.kept[index].picture).planes;
        for (plane, area, patch) in patches {
            planes.overlay(plane, area, patch);
        }
        self.generation += 1;
    }
}
