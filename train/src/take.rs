//! One pass over a clip, with made-up things laid over it and the truth about every ball.

use std::collections::BTreeMap;

use anyhow::Result;
use fastrand::Rng;
use tbd::eval::TrueObject;
use tbd::internals::distance_to_line;
use tbd::{Point, Stamp};

use crate::clips::{Clip, Labels, Source};
use crate::photos::Photo;
use crate::random::Draw;
use crate::stage::Stage;
use crate::synthetic;
use crate::video::{Framing, Image, each_frame};

/// Frames after which the tracker starts afresh, so that it sees the start of many scenes.
const SCENE_FRAMES: u64 = 150;
/// Code values by which a repeated picture may differ from the one before.
const REPEAT_NOISE: u8 = 12;
/// Labels of smaller balls, in pixels, are too rough to teach a place or a size.
const MIN_SIZED_RADIUS: f64 = 6.5;

#[derive(Clone, Copy)]
pub struct Take<'a> {
    pub clip: &'a Clip,
    pub seed: u64,
    pub framing: Framing,
    /// The most that are shown.
    pub frames: u64,
    /// Made-up balls in view at once. With none, nothing is laid over the clip.
    pub balls: usize,
    pub photos: &'a [Photo],
}

/// One picture of a take.
pub struct Exposure<'a> {
    pub image: &'a Image,
    pub stamp: Stamp,
    pub starts_scene: bool,
    pub balls: Vec<Ball>,
    /// Whether there is no ball but those.
    pub is_labelled: bool,
}

#[derive(Debug, Clone)]
pub struct Ball {
    pub truth: TrueObject,
    /// The line that it lies on: its path if that is known, or else from half way to the label
    /// before to half way to the one after.
    pub line: Vec<Point>,
    pub origin: Origin,
    /// From what is behind it, in code values. That of a real ball is taken to be enough.
    pub contrast: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Real,
    MadeUp,
    /// Made up, and fixed to the screen as a spare ball is, or one that the camera follows.
    Still,
    /// Made up as a ball is, but of another shape or part of a graphic.
    Impostor,
}

impl Exposure<'_> {
    pub fn true_balls(&self) -> impl Iterator<Item = &Ball> {
        self.balls.iter().filter(|ball| ball.origin != Origin::Impostor)
    }
}

impl Ball {
    pub fn is_exact(&self) -> bool {
        self.truth.points.len() > 1
    }

    /// Whether its place and its size are known well enough to be taught.
    pub fn is_sized(&self) -> bool {
        let step = self.line[0].distance(self.line[self.line.len() - 1]);
        self.is_exact() || self.truth.radius > MIN_SIZED_RADIUS && step < 2.0 * self.truth.radius
    }

    pub fn may_be_hidden(&self) -> bool {
        self.truth.ignore && self.origin != Origin::Still
    }

    pub fn centre(&self) -> Point {
        self.truth.points.iter().fold(Point::default(), |sum, &at| sum + at)
            / self.truth.points.len() as f64
    }

    /// Whether a path with this `outline` counts as a hit.
    pub fn is_on(&self, outline: &[Point]) -> bool {
        self.truth.points.iter().any(|&at| distance_to_line(at, outline) < self.tolerance())
    }

    /// Whether any of `points` lies on its line, give or take a `margin`.
    pub fn is_within(&self, points: &[Point], margin: f64) -> bool {
        points.iter().any(|&at| distance_to_line(at, &self.line) < self.tolerance().max(margin))
    }

    fn tolerance(&self) -> f64 {
        self.truth.tolerance.unwrap_or(2.0 * self.truth.radius)
    }
}

impl<'a> Take<'a> {
    /// The whole clip as it is.
    pub fn plain(clip: &'a Clip) -> Self {
        Self { clip, seed: 0, framing: Framing::WHOLE, frames: u64::MAX, balls: 0, photos: &[] }
    }

    /// Mirrored or not, and at another size if it `is_resized`.
    pub fn varied(
        clip: &'a Clip,
        is_resized: bool,
        balls: usize,
        photos: &'a [Photo],
        random: &mut Rng,
    ) -> Self {
        let zoom = if is_resized { random.spanning(0.55, 1.3) } else { 1.0 };
        let framing = Framing { zoom, is_mirrored: random.bool() };
        Self { clip, seed: random.u64(..), framing, frames: u64::MAX, balls, photos }
    }

    pub fn film(&self, mut visit: impl FnMut(Exposure<'_>) -> Result<()>) -> Result<()> {
        let labels = BTreeMap::from_iter(self.clip.truth.frames());
        let mut random = Rng::with_seed(self.seed);
        let (mut stage, mut before, mut shown) = (None, Vec::new(), 0);
        let each = |number: u64, image: &mut Image| {
            let number = number + self.clip.first_frame;
            // A made-up ball would move on in a picture that repeats.
            if self.balls > 0 && repeats(&image.planes[0], &mut before) {
                return Ok(());
            }
            let starts_scene = shown == 0 || self.balls > 0 && shown % SCENE_FRAMES == 0;
            if starts_scene && self.balls > 0 {
                stage = Some(Stage::new(random.fork(), self.balls, self.photos));
            }
            let mut balls = real_balls(&labels, number, image);
            if let Some(stage) = &mut stage {
                let glance =
                    |image: &Image, ball: &Ball| image.glance(ball.centre(), ball.truth.radius);
                let bare = Vec::from_iter(balls.iter().map(|ball| glance(image, ball)));
                let made_up = stage.paint(image);
                for (ball, bare) in balls.iter_mut().zip(bare) {
                    let changes = glance(image, ball).into_iter().zip(bare).filter(|(a, b)| a != b);
                    // Something has been painted over it.
                    ball.truth.ignore |= changes.count() > 2;
                }
                balls.extend(made_up);
            }
            let rate = image.frames_per_second * stage.as_ref().map_or(1.0, |stage| stage.haste);
            let stamp = Stamp::at_rate(shown + self.clip.first_frame, rate);
            shown += 1;
            visit(Exposure {
                image,
                stamp,
                starts_scene,
                balls,
                is_labelled: self.clip.labels == Labels::All && labels.contains_key(&number),
            })
        };
        match &self.clip.source {
            Source::Video(video) => each_frame(video, self.framing, self.frames, each),
            Source::Synthetic(scene) => synthetic::each_frame(scene, self.frames, each),
        }
    }
}

fn real_balls(labels: &BTreeMap<u64, &[TrueObject]>, number: u64, image: &Image) -> Vec<Ball> {
    let ball = |real: &TrueObject| {
        let here = real.points[0];
        // The nearer frame may be a repeat.
        let towards = |frames: [u64; 2]| {
            let same = |frame| labels.get(&frame)?.iter().find(|other| other.id == real.id);
            let mut others = frames.into_iter().filter_map(same).map(|other| other.points[0]);
            (here + others.find(|at| at.distance(here) > 1.5).unwrap_or(here)) * 0.5
        };
        let guessed = [
            towards([1, 2].map(|k| number.wrapping_sub(k))),
            here,
            towards([number + 1, number + 2]),
        ];
        let line = if real.points.len() > 1 { &real.points[..] } else { &guessed };
        let mut truth = real.clone();
        truth.points = real.points.iter().map(|&at| image.place(at)).collect();
        truth.radius *= image.framing.zoom;
        truth.tolerance = real.tolerance.map(|tolerance| tolerance * image.framing.zoom);
        Ball {
            line: line.iter().map(|&at| image.place(at)).collect(),
            truth,
            origin: Origin::Real,
            contrast: f64::INFINITY,
        }
    };
    labels.get(&number).map_or(Vec::new(), |objects| objects.iter().map(ball).collect())
}

/// Whether next to nothing has changed since `before`, which becomes `luma`.
fn repeats(luma: &[u8], before: &mut Vec<u8>) -> bool {
    let changed = |(a, b): (&u8, &u8)| u32::from(a.abs_diff(*b) > REPEAT_NOISE);
    let count: u32 = luma.iter().zip(&*before).map(changed).sum();
    let is_busy = luma.len() >= 1100 * 620;
    let repeats = is_busy && luma.len() == before.len() && count < 40;
    luma.clone_into(before);
    repeats
}
