//! Everything that is not the object: background, camera motion, gain, time, repeats and cuts.

mod camera;
mod change;
mod clock;
mod motion;
mod view;

use std::collections::VecDeque;
use std::sync::Arc;

use camera::Landmarks;
pub use change::Objects;
use change::{Repeats, find_jolt};
use clock::Clock;
pub use motion::Motion;
pub use view::View;

use crate::frame::BytePlane;
use crate::{Picture, Point, Rect};

/// Pictures that the background is the median of.
const SAMPLES: usize = 5;
/// Pictures needed before a median can leave an object out.
pub const WARM_UP: usize = 3;
/// Time between samples. Spread out, they seldom show a slow object twice in one place.
const SAMPLE_SECONDS: f64 = 0.095;
/// A camera that has moved this share of the frame's width needs a new sample at once.
const SAMPLE_MOVE: f64 = 0.004;
/// Under this share of agreeing patches, the camera was not followed.
const MIN_SUPPORT: f64 = 0.5;

/// What a new picture turned out to be.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Arrival {
    /// It starts a scene; `cut` tells a change of shot from a break in the stream.
    First { cut: bool },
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
}

/// The recent pictures of one shot.
#[derive(Debug, Default)]
pub struct Scene {
    /// Oldest first.
    kept: VecDeque<Kept>,
    /// From the newest sample.
    landmarks: Landmarks,
    repeats: Repeats,
    clock: Clock,
    /// Counts changes to the set of samples.
    generation: u64,
}

impl Scene {
    /// Takes the next picture. The `objects` of the picture before are kept out of the
    /// background, and `memory` is the number of latest pictures to keep.
    pub fn push(&mut self, picture: Picture, objects: &Objects, memory: usize) -> Arrival {
        let _span = tracing::debug_span!("scene").entered();
        let step = self.clock.step(picture.stamp);
        let before = self.kept.back().filter(|kept| kept.picture.format == picture.format);
        let (Some(ticks), Some(before)) = (step, before) else {
            self.clock.restart();
            return self.start(picture, 1.0, false);
        };
        if self.repeats.is_repeat(&picture, &before.picture, objects) {
            return Arrival::Repeat;
        }
        let Some(motion) = self.follow_camera(&picture) else {
            return self.start(picture, ticks, true);
        };
        if self.repeats.second_was_repeat() {
            self.kept.pop_front();
        }
        self.sample_newest(&objects.seen);
        for kept in &mut self.kept {
            kept.motion = kept.motion.then(&motion);
        }
        self.keep(picture, ticks);
        let mut age = self.kept.len();
        self.kept.retain(|kept| {
            age -= 1;
            kept.is_sample || age < memory.max(WARM_UP)
        });
        Arrival::Next(motion)
    }

    /// The newest picture's time in ticks.
    pub fn now(&self) -> f64 {
        self.kept.back().map_or(0.0, |kept| kept.time)
    }

    pub fn seconds_per_tick(&self) -> Option<f64> {
        self.clock.seconds_per_tick()
    }

    /// A usual value if the frames have no times.
    pub fn likely_seconds_per_tick(&self) -> f64 {
        self.seconds_per_tick().unwrap_or(1.0 / 30.0)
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

    /// The picture taken at `time`, if it is still kept.
    pub fn view(&self, time: f64) -> Option<View> {
        // A median needs an odd number of pictures; the subject itself is the one to go without.
        let (is_young, is_odd) = (self.is_young(), self.kept.len() % 2 == 1);
        let counts =
            |kept: &&Kept| if is_young { is_odd || kept.time != time } else { kept.is_sample };
        self.view_against(time, self.kept.iter().filter(counts))
    }

    /// The same picture against the median of itself and its two neighbours. That background also
    /// holds whatever moves slowly, such as a player behind the object.
    pub fn brief_view(&self, time: f64) -> Option<View> {
        let index = self.kept.iter().position(|kept| kept.time == time)?;
        let first = index.saturating_sub(1).min(self.kept.len().checked_sub(WARM_UP)?);
        self.view_against(time, self.kept.range(first..first + WARM_UP))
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
        self.repeats = Repeats::default();
        self.keep(picture, ticks);
        self.sample_newest(&[]);
        Arrival::First { cut }
    }

    fn keep(&mut self, picture: Picture, ticks: f64) {
        let time = self.clock.advance(ticks);
        self.kept.push_back(Kept {
            picture: Arc::new(picture),
            time,
            motion: Motion::NONE,
            is_sample: false,
        });
    }

    /// The motion from the newest picture to `picture`, or `None` at a cut.
    fn follow_camera(&self, picture: &Picture) -> Option<Motion> {
        let (key, before) = (self.samples().next_back()?, self.kept.back()?);
        if !self.landmarks.suffice() {
            return find_jolt(picture, &before.picture).map(|_| Motion::NONE);
        }
        let register =
            |guess| self.landmarks.register(picture.coarse()[0], picture.neutral(0), guess);
        let mut best = register(key.motion);
        if best.support < MIN_SUPPORT {
            let jolted = register(key.motion.then(&find_jolt(picture, &before.picture)?));
            if jolted.support > best.support {
                best = jolted;
            }
        }
        let followed = best.support >= MIN_SUPPORT / 2.0;
        Some(if followed { key.motion.inverse().then(&best.motion) } else { Motion::NONE })
    }

    /// Makes the newest picture a sample if one is due.
    fn sample_newest(&mut self, objects: &[Rect]) {
        if !self.sample_is_due() {
            return;
        }
        for area in objects {
            self.erase(*area);
        }
        let full = self.samples().count() == SAMPLES;
        if let Some(oldest) = self.kept.iter_mut().find(|kept| kept.is_sample && full) {
            oldest.is_sample = false;
        }
        if let Some(newest) = self.kept.back_mut() {
            newest.is_sample = true;
            self.landmarks = Landmarks::choose(newest.picture.coarse()[0]);
            self.generation += 1;
        }
    }

    fn sample_is_due(&self) -> bool {
        let Some(last) = self.samples().next_back() else { return true };
        let format = last.picture.format;
        let size = Point::new(format.width as f64, format.height as f64);
        let ticks = self.now() - last.time;
        let seconds = ticks * self.likely_seconds_per_tick();
        ticks > 0.0
            && (self.samples().count() < SAMPLES
                || seconds >= SAMPLE_SECONDS
                || last.motion.reach(size) > SAMPLE_MOVE * size.x)
    }

    /// Paints the background over `area` of the newest picture.
    fn erase(&mut self, area: Rect) {
        let Some(view) = self.view(self.now()) else { return };
        let patch = |(index, plane): (usize, &BytePlane)| {
            let area = area.shrunk_by(plane.step).intersection(plane.bounds());
            let mut patch = BytePlane::default();
            view.background(index, area, &mut patch);
            (area, patch)
        };
        let patches: Vec<_> = view.picture.planes.iter().enumerate().map(patch).collect();
        drop(view);
        let Some(newest) = self.kept.back_mut() else { return };
        let planes = Arc::make_mut(&mut newest.picture).planes.iter_mut();
        for (plane, (area, patch)) in planes.zip(patches).filter(|(_, (area, _))| !area.is_empty())
        {
            for (k, y) in area.rows().enumerate() {
                plane.row_mut(y)[area.columns()].copy_from_slice(patch.row(k));
            }
        }
    }
}
