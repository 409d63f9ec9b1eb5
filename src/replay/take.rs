//! One exposure with its record, and how the camera turned between exposures.

use std::collections::VecDeque;

use super::{Image, Sprite};
use crate::{Homography, Object, Point, Record, Rect};

/// A streak is taken out up to so many radii from its path and so many pixels more, as coding smears it.
const REACH: [f64; 2] = [1.35, 2.0];
/// Beyond that it fades out over so many radii and pixels.
const FEATHER: [f64; 2] = [0.25, 2.0];
/// Its ends are known less well than its sides, by this share of its length.
const OVERRUN: f64 = 0.12;
const CHORDS: usize = 6;

#[derive(Debug)]
pub struct Take {
    pub image: Image,
    pub record: Record,
    /// In seconds: when the shutter opened, and for how long.
    pub opens: f64,
    pub open_for: f64,
    /// Whether it shares no view with the one before.
    pub starts_scene: bool,
    pub matte: Option<Matte>,
}

/// What deblatting made of a take.
#[derive(Debug)]
pub struct Matte {
    /// The picture without its streaks, if it had any.
    pub plate: Option<Image>,
    /// For each of the record's objects, unless the fit is doubtful.
    pub sprites: Vec<Option<Sprite>>,
}

impl Take {
    /// At the time `t` of its curves.
    pub fn seconds_at(&self, t: f64) -> f64 {
        self.opens + t * self.open_for
    }

    pub fn object(&self, id: u64) -> Option<&Object> {
        self.record.objects.iter().find(|object| object.id == id)
    }

    pub fn sprite(&self, id: u64) -> Option<&Sprite> {
        let index = self.record.objects.iter().position(|object| object.id == id)?;
        self.matte.as_ref()?.sprites[index].as_ref()
    }

    pub fn plate(&self) -> &Image {
        self.matte.as_ref().and_then(|matte| matte.plate.as_ref()).unwrap_or(&self.image)
    }
}

/// From the pixels of one take to those of another, if they are of one scene.
pub fn between(takes: &VecDeque<Take>, from: usize, to: usize) -> Option<Homography> {
    let mut steps = (from.min(to) + 1..=from.max(to)).map(|index| takes.get(index));
    let forwards = steps.try_fold(Homography::IDENTITY, |map, take| {
        let take = take.filter(|take| !take.starts_scene)?;
        Some(take.record.camera.map_or(map, |step| map.then(&step)))
    })?;
    Some(if from <= to { forwards } else { forwards.inverse() })
}

/// The pixels that a ball has passed over in one exposure.
#[derive(Debug)]
pub struct Streak {
    corners: Vec<Point>,
    reach: f64,
    feather: f64,
}

impl Streak {
    /// In the pixels to which `map` leads.
    pub fn new(object: &Object, map: &Homography) -> Self {
        let even =
            (0..=CHORDS).map(|k| -OVERRUN + (1.0 + 2.0 * OVERRUN) * k as f64 / CHORDS as f64);
        let joints = object.curve.pieces().iter().skip(1).take(CHORDS).map(|piece| piece.t[0]);
        let mut times = Vec::from_iter(even.chain(joints));
        times.sort_by(f64::total_cmp);
        let [reach, feather] =
            [REACH, FEATHER].map(|[radii, pixels]| radii * object.radius + pixels);
        let corners = times.into_iter().map(|t| map.carry(object.curve.at(t))).collect();
        Self { corners, reach, feather }
    }

    /// From 1 within it to 0 clear of it.
    pub fn opacity(&self, place: Point) -> f32 {
        (1.0 - (place.distance_to_line(&self.corners) - self.reach) / self.feather).clamp(0.0, 1.0)
            as f32
    }

    /// The part of `image` that holds it with so many pixels to `spare`, from a pixel that is a multiple of `step`.
    pub fn area(&self, image: &Image, spare: f64, step: usize) -> Option<Area> {
        let format = image.format();
        let whole = Rect { x: 0, y: 0, width: format.width as u32, height: format.height as u32 };
        let rect = Rect::around(self.corners.iter().copied(), self.reach + self.feather + spare)
            .intersection(whole);
        let (columns, rows) = (rect.columns(), rect.rows());
        let corner = [columns.start, rows.start].map(|first| first / step * step);
        (!rect.is_empty())
            .then(|| Area { corner, size: [columns.end - corner[0], rows.end - corner[1]] })
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Area {
    pub corner: [usize; 2],
    pub size: [usize; 2],
}

impl Area {
    pub fn origin(&self) -> Point {
        Point::new(self.corner[0] as f64, self.corner[1] as f64)
    }

    /// What `image` shows there, where `map` leads from the area's frame to that one.
    pub fn cut(&self, image: &Image, map: &Homography) -> Image {
        image.resampled(&Homography::shift(self.origin()).then(map), self.size)
    }
}
