//! Scenes, frames that a test can alter, and a run of the tracker over them.

use std::ops::Range;

use tbd::eval::{Score, score};
use tbd::synth::{Options, Scene};
use tbd::{Frame, PixelFormat, Plane, Record, Settings, Stamp, Tracker, VideoFormat};

pub const FRAMES: Range<u64> = 0..60;

/// A small scene with one ball, as `change` leaves it.
pub fn scene(change: impl FnOnce(&mut Options)) -> Scene {
    let mut options = Options::default();
    (options.width, options.height, options.radius) = (640, 360, 8.0);
    change(&mut options);
    Scene::new(options).unwrap()
}

pub fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

pub fn ahead(lookahead: usize) -> Settings {
    settings(|settings| settings.lookahead = lookahead)
}

/// An I420 frame of even size.
#[derive(Clone)]
pub struct Image {
    pub format: VideoFormat,
    pub stamp: Stamp,
    pub planes: [Vec<u8>; 3],
}

impl Image {
    pub fn of(scene: &Scene, number: u64) -> Self {
        let shot = scene.shot(number);
        let planes = shot.planes().map(|plane| plane.data.to_vec());
        Self { format: shot.frame().format(), stamp: shot.stamp(), planes }
    }

    pub fn frame(&self) -> Frame<'_> {
        let plane = |k: usize| Plane { data: &self.planes[k], stride: self.width(k) };
        Frame::new(self.format, &[0, 1, 2].map(plane)).unwrap()
    }

    pub fn width(&self, plane: usize) -> usize {
        self.format.width / if plane == 0 { 1 } else { 2 }
    }

    /// The part whose corner and size, all even, are given.
    pub fn crop(&self, [x, y]: [usize; 2], [width, height]: [usize; 2]) -> Self {
        let cut = |k: usize| {
            let step = if k == 0 { 1 } else { 2 };
            let rows = self.planes[k].chunks(self.width(k)).skip(y / step).take(height / step);
            rows.flat_map(|row| &row[x / step..][..width / step]).copied().collect()
        };
        let format = VideoFormat::new(PixelFormat::I420, width, height);
        Self { format, stamp: self.stamp, planes: [0, 1, 2].map(cut) }
    }

    /// Shows `other` in the columns of `columns`, which are even.
    pub fn cover(&mut self, other: &Self, columns: Range<usize>) {
        for k in 0..3 {
            let (width, step) = (self.width(k), if k == 0 { 1 } else { 2 });
            let columns = columns.start / step..columns.end / step;
            for (row, from) in self.planes[k].chunks_mut(width).zip(other.planes[k].chunks(width)) {
                row[columns.clone()].copy_from_slice(&from[columns.clone()]);
            }
        }
    }
}

pub fn film(scene: &Scene, frames: Range<u64>) -> impl Iterator<Item = Image> {
    frames.map(|number| Image::of(scene, number))
}

/// All that a tracker has said.
pub struct Heard {
    pub records: Vec<Record>,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
}

pub fn listen(images: impl IntoIterator<Item = Image>, settings: Settings) -> Heard {
    let mut tracker = Tracker::new(settings).unwrap();
    let mut results = Vec::new();
    for image in images {
        results.extend(tracker.track(&image.frame(), image.stamp));
    }
    let records = results.into_iter().chain(tracker.flush()).map(|result| result.record).collect();
    Heard { records, warnings: tracker.take_warnings(), notes: tracker.take_notes() }
}

pub fn track(images: impl IntoIterator<Item = Image>, settings: Settings) -> Vec<Record> {
    listen(images, settings).records
}

pub fn rate(scene: &Scene, settings: Settings) -> Score {
    score(&scene.truth(FRAMES), &track(film(scene, FRAMES), settings))
}

/// The least TIoU, and the least recall and precision.
#[track_caller]
pub fn assert_score(score: Score, tiou: f64, hits: f64, what: impl std::fmt::Debug) {
    let holds =
        score.tiou >= Some(tiou) && score.recall >= Some(hits) && score.precision >= Some(hits);
    assert!(holds, "{what:?}: {score:?}");
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
