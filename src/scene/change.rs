//! Compares whole pictures: repeats, cuts and jolts of the camera.

use super::Motion;
use crate::frame::BytePlane;
use crate::kernels::kernels;
use crate::{Homography, Picture, Point, Rect};

/// Code values by which an encoder may change a repeated picture.
const ENCODER_NOISE: u8 = 10;
/// A repeat has less than this share of the change of the pictures before it.
const REPEAT_SHARE: f64 = 0.06;
/// A scene with no more change than this is at rest, and less change in it is no sign of a repeat.
const AT_REST: u64 = 50;
/// An object moves on if it changes its area by this share of what it did before.
const MOVING_SHARE: f64 = 0.5;
/// Code values that do not count in that.
const FINE_NOISE: u8 = 4;
/// Rows from one that is compared at first to the next.
const GLANCE_PITCH: usize = 14;
/// More near-copies in a row than this are a scene that has come to rest.
const MAX_NOISY_REPEATS: usize = 4;
/// A stream that repeats pictures does so at least once in this many.
const HABIT: usize = 26;
/// The longest side of the thumbnails that are searched for a jolt.
const THUMBNAIL_SIDE: usize = 160;
/// The largest jolt that is searched for, in thumbnail samples.
const MAX_JOLT: usize = 8;
/// Thumbnails that correlate less than this at their best shift show different shots.
const MIN_CORRELATION: f64 = 0.6;

/// What the tracker knows of the picture before.
#[derive(Debug, Clone, Default)]
pub struct Objects {
    /// The areas that objects swept in it.
    pub seen: Vec<Rect>,
    /// Those of things that may be objects.
    pub suspected: Vec<Rect>,
    /// Whether an object is in flight but out of sight.
    pub any_hidden: bool,
    /// Whether there has been no sign of one for some time.
    pub is_idle: bool,
}

/// Recognises repeated pictures by a sudden lack of change.
#[derive(Debug, Default)]
pub struct Repeats {
    /// The change in each of the last few new pictures.
    recent: [u64; 3],
    seen: usize,
    run: usize,
    /// The value of `seen` at the last repeat.
    last_repeat: Option<usize>,
    /// The rows that are compared at first: of the last new picture, and room for the next.
    glances: [Vec<u8>; 2],
}

impl Repeats {
    /// `earlier` is the picture before `before`.
    pub fn is_repeat(
        &mut self,
        picture: &Picture,
        (before, earlier): (&Picture, Option<&Picture>),
        objects: &Objects,
    ) -> bool {
        let planes = || picture.coarse().into_iter().zip(before.coarse());
        let change_in = |area: Rect, pitch: usize| -> u64 {
            let rows = planes().flat_map(|(now, then)| {
                area.rows().step_by(pitch).map(|y| (now.row(y), then.row(y)))
            });
            rows.map(|(now, then)| {
                u64::from(kernels().distance(
                    &now[area.columns()],
                    &then[area.columns()],
                    ENCODER_NOISE,
                ))
            })
            .sum()
        };
        let (bounds, step) =
            (picture.planes.bounds(picture.coarse_planes()[0]), picture.coarse_step());

        // The median, so that a repeat that went unnoticed does not hide the later ones.
        let mut recent = self.recent;
        recent.sort_unstable();
        let usual = recent[recent.len() - self.seen.clamp(1, recent.len()).div_ceil(2)];
        // A few rows settle most pictures, and reading the rest is costly.
        let [then, now] = &mut self.glances;
        if then.is_empty() {
            glance_at(before, then);
        }
        glance_at(picture, now);
        let glance =
            GLANCE_PITCH as u64 / 2 * u64::from(kernels().distance(now, then, ENCODER_NOISE));
        let (is_still, may_be_copy) = (objects.is_idle && usual <= AT_REST, now == then);
        let change = if is_still || glance as f64 > 4.0 * REPEAT_SHARE * usual as f64 {
            glance
        } else {
            change_in(bounds, 2)
        };
        let sudden = (change as f64) < REPEAT_SHARE * usual as f64
            && self.run < MAX_NOISY_REPEATS
            && usual > AT_REST;
        // A shaking camera that pauses changes little too, but the object has moved on.
        let stayed = |area: &Rect| {
            let area = area.shrunk_by(step).intersection(bounds);
            area.is_empty() || 8 * change_in(area, 1) < u64::from(area.width * area.height)
        };
        // So has a speck, whose change is less than an encoder's elsewhere.
        let moves_on = |area: &Rect| {
            let last = earlier.map_or(0, |earlier| fine_change([before, earlier], *area));
            last > 0 && fine_change([picture, before], *area) as f64 > MOVING_SHARE * last as f64
        };
        // Nor does anything change while the only moving thing is behind something.
        let is_expected =
            !objects.any_hidden || self.last_repeat.is_some_and(|at| self.seen - at < HABIT);
        let repeat = is_expected
            && (sudden
                && objects.seen.iter().all(stayed)
                && !objects.suspected.iter().any(moves_on)
                || may_be_copy
                    && planes()
                        .all(|(now, then)| (0..now.height).all(|y| now.row(y) == then.row(y))));
        if repeat {
            (self.run, self.last_repeat) = (self.run + 1, Some(self.seen));
        } else {
            if self.run >= MAX_NOISY_REPEATS && (change as f64) < REPEAT_SHARE * usual as f64 {
                self.recent.fill(change);
            }
            self.recent[self.seen % self.recent.len()] = change;
            (self.seen, self.run) = (self.seen + 1, 0);
            self.glances.reverse();
        }
        repeat
    }

    /// Whether the third picture has just shown that the second was a repeat. Until then there was
    /// no change to compare with.
    pub fn second_was_repeat(&self) -> bool {
        self.seen == 2 && (self.recent[0] as f64) < REPEAT_SHARE * self.recent[1] as f64
    }
}

/// Copies every [`GLANCE_PITCH`]th row of the coarse planes.
fn glance_at(picture: &Picture, out: &mut Vec<u8>) {
    let mut scratch = BytePlane::default();
    out.clear();
    for plane in picture.coarse_planes() {
        let bounds = picture.planes.bounds(plane);
        for y in bounds.rows().step_by(GLANCE_PITCH) {
            let row =
                picture.planes.part(plane, Rect { y: y as i32, height: 1, ..bounds }, &mut scratch);
            out.extend_from_slice(&row.data[bounds.columns()]);
        }
    }
}

/// How much the luma of two pictures differs in `area`.
fn fine_change(pictures: [&Picture; 2], area: Rect) -> u64 {
    let [now, then] = pictures.map(|picture| &picture.planes[0]);
    let area = area.shrunk_by(now.step).intersection(now.bounds());
    let row = |y: usize| {
        kernels().distance(&now.row(y)[area.columns()], &then.row(y)[area.columns()], FINE_NOISE)
    };
    area.rows().filter(|_| !area.is_empty()).map(|y| u64::from(row(y))).sum()
}

/// The shift that best takes `before` to `picture`, or `None` if they show different shots.
pub fn find_jolt(picture: &Picture, before: &Picture) -> Option<Motion> {
    let (now, then) = (thumbnail(picture), thumbnail(before));
    let reach = MAX_JOLT.min(now.width.min(now.height) / 4);
    let inner = now.width - 2 * reach;
    let rows = |[x, y]: [usize; 2]| {
        let (now, then) = (&now, &then);
        (0..now.height - 2 * reach)
            .map(move |k| (&now.row(y + k)[x..][..inner], &then.row(reach + k)[reach..][..inner]))
    };
    let shifts = (0..=2 * reach).flat_map(|y| (0..=2 * reach).map(move |x| [x, y]));
    let best = shifts.min_by_key(|&shift| {
        let distance: u32 = rows(shift).step_by(2).map(|(a, b)| kernels().distance(a, b, 0)).sum();
        (distance, shift[0].abs_diff(reach) + shift[1].abs_diff(reach))
    })?;
    let [x, y] = best.map(|at| (at as f64 - reach as f64) * now.step as f64);
    let alike = correlation(rows(best).flat_map(|(a, b)| a.iter().zip(b))) > MIN_CORRELATION;
    alike.then_some(Motion { map: Homography::shift(Point::new(x, y)), gain: 1.0 })
}

fn thumbnail(picture: &Picture) -> &BytePlane {
    let levels = (picture.coarse_level() + 1..picture.levels()).map(|level| picture.luma(level));
    let mut small = levels.filter(|luma| luma.width.max(luma.height) <= THUMBNAIL_SIDE);
    small.next().unwrap_or(picture.luma(picture.levels()))
}

fn correlation<'a>(pairs: impl Iterator<Item = (&'a u8, &'a u8)>) -> f64 {
    /// Variance, in code values, that both pictures are taken to share: two blank ones are alike.
    const SHARED: f64 = 50.0;
    let mut sums = [0_u64; 6];
    for (&a, &b) in pairs {
        let (a, b) = (u64::from(a), u64::from(b));
        sums.iter_mut().zip([1, a, b, a * a, b * b, a * b]).for_each(|(sum, term)| *sum += term);
    }
    let [_, a, b, aa, bb, ab] = sums.map(|sum| sum as f64 / sums[0].max(1) as f64);
    (ab - a * b + SHARED) / ((aa - a * a + SHARED) * (bb - b * b + SHARED)).sqrt()
}
