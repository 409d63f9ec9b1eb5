//! One pass over a clip, with made-up things laid over it and the truth about every ball.

use std::collections::BTreeMap;

use anyhow::Result;
use fastrand::Rng;
use tbd::eval::TrueObject;
use tbd::{Point, Stamp};

use crate::clips::Clip;
use crate::random::Draw;
use crate::stage::Stage;
use crate::video::{Image, each_frame};

/// Frames after which the tracker starts afresh, so that it sees the start of many scenes.
const SCENE_FRAMES: u64 = 150;
/// Code values by which a repeated picture may differ from the one before.
const REPEAT_NOISE: u8 = 12;

#[derive(Clone, Copy)]
pub struct Take<'a> {
    pub clip: &'a Clip,
    pub seed: u64,
    pub zoom: f64,
    /// Made-up balls in view at once. With none, the clip is left as it is.
    pub balls: usize,
}

/// One picture of a take.
pub struct Shot<'a> {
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
}

impl Ball {
    pub fn is_exact(&self) -> bool {
        self.truth.points.len() > 1
    }

    pub fn tolerance(&self) -> f64 {
        self.truth.tolerance.unwrap_or(2.0 * self.truth.radius)
    }
}

/// Each clip as often as it asks for: first at its own size, then at others.
pub fn takes<'a>(clips: &'a [Clip], random: &mut Rng, balls: usize) -> Vec<Take<'a>> {
    let all = clips.iter().flat_map(|clip| (0..clip.takes).map(move |index| (clip, index)));
    all.map(|(clip, index)| {
        let zoom = if index == 0 { 1.0 } else { random.spanning(0.5, 1.3) };
        Take { clip, seed: random.u64(..), zoom, balls }
    })
    .collect()
}

impl<'a> Take<'a> {
    /// The clip as it is.
    pub fn plain(clip: &'a Clip) -> Self {
        Self { clip, seed: 0, zoom: 1.0, balls: 0 }
    }

    pub fn film(&self, mut visit: impl FnMut(Shot<'_>) -> Result<()>) -> Result<()> {
        let labels = BTreeMap::from_iter(self.clip.truth.frames());
        let mut random = Rng::with_seed(self.seed);
        let (mut stage, mut before, mut shown) = (None, Vec::new(), 0);
        each_frame(&self.clip.video, self.zoom, |number, image| {
            let number = number + self.clip.first_frame;
            // A made-up ball would move on in a picture that repeats.
            if self.balls > 0 && repeats(&image.planes[0], &mut before) {
                return Ok(());
            }
            let starts_scene = shown == 0 || self.balls > 0 && shown % SCENE_FRAMES == 0;
            if starts_scene && self.balls > 0 {
                stage = Some(Stage::new(random.fork(), self.balls));
            }
            let made_up = stage.as_mut().map(|stage| stage.paint(image)).unwrap_or_default();
            let mut balls = self.real_balls(&labels, number);
            balls.extend(
                made_up.into_iter().map(|truth| Ball { line: truth.points.clone(), truth }),
            );
            let rate = image.frames_per_second * stage.as_ref().map_or(1.0, |stage| stage.haste);
            let stamp = Stamp::at_rate(shown + self.clip.first_frame, rate);
            shown += 1;
            visit(Shot {
                image,
                stamp,
                starts_scene,
                balls,
                is_labelled: labels.contains_key(&number),
            })
        })
    }

    fn real_balls(&self, labels: &BTreeMap<u64, &[TrueObject]>, number: u64) -> Vec<Ball> {
        let zoomed = |at: &Point| (*at + Point::new(0.5, 0.5)) * self.zoom - Point::new(0.5, 0.5);
        let ball = |real: &TrueObject| {
            let here = real.points[0];
            // The nearer frame may be a repeat.
            let towards = |frames: [u64; 2]| {
                let others = frames.into_iter().filter_map(|frame| labels.get(&frame)?.first());
                let other = others.map(|other| other.points[0]).find(|at| at.distance(here) > 1.5);
                (here + other.unwrap_or(here)) * 0.5
            };
            let guessed = [
                towards([1, 2].map(|k| number.wrapping_sub(k))),
                here,
                towards([number + 1, number + 2]),
            ];
            let line = if real.points.len() > 1 { &real.points[..] } else { &guessed };
            let mut truth = real.clone();
            truth.points = real.points.iter().map(zoomed).collect();
            truth.radius *= self.zoom;
            truth.tolerance = real.tolerance.map(|tolerance| tolerance * self.zoom);
            Ball { line: line.iter().map(zoomed).collect(), truth }
        };
        labels.get(&number).map_or(Vec::new(), |objects| objects.iter().map(ball).collect())
    }
}

/// Whether next to nothing has changed since `before`, which becomes `luma`.
fn repeats(luma: &[u8], before: &mut Vec<u8>) -> bool {
    let changed = |(a, b): (&u8, &u8)| u32::from(a.abs_diff(*b) > REPEAT_NOISE);
    let count: u32 = luma.iter().zip(&*before).map(changed).sum();
    let is_busy = luma.len() >= 1280 * 720;
    let repeats = is_busy && luma.len() == before.len() && count < 40;
    luma.clone_into(before);
    repeats
}
