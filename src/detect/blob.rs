//! Describes a component as a disc swept along a stroke.

use std::f64::consts::PI;

use super::components::{Components, Run};
use super::map::DifferenceMap;
use crate::scene::View;
use crate::{Point, Rect};

/// A blob's peak must be this many times the threshold; noise seldom gets there.
const MIN_PEAK: f64 = 1.6;
/// A component that covers more of the frame than this is a change of scene.
const MAX_COVER: f64 = 0.3;
/// Samples under this share of a component's typical value are its halo or its shadow.
const HALO: f64 = 0.35;
/// A large component is thinned out to no fewer samples than this.
const ENOUGH_SAMPLES: usize = 150;
/// No radius under this many samples can be told from it.
const MIN_RADIUS: f64 = 0.9;

/// A part of the foreground, in frame pixels.
#[derive(Debug, Clone, Copy)]
pub struct Blob {
    pub centre: Point,
    /// From one end of the stroke to the other, in either direction.
    pub chord: Point,
    /// Four times the offset of the chord's middle from the stroke's.
    pub bend: Point,
    pub radius: f64,
    /// The mean change of Y, U and V from the background.
    pub tint: [f64; 3],
    /// The sum of the difference over its pixels.
    pub mass: f64,
    /// Log-odds, roughly, that this is a free object and not noise or part of something larger.
    pub promise: f64,
}

impl Blob {
    pub(super) fn describe(
        runs: &[Run],
        map: &DifferenceMap,
        view: &View,
        components: &Components,
    ) -> Option<Self> {
        let area: usize = runs.iter().map(|run| run.columns().len()).sum();
        if area < 2 || area as f64 > MAX_COVER * map.now.data.len() as f64 {
            return None;
        }
        let mut core = Core {
            runs,
            map,
            pitch: (area / ENOUGH_SAMPLES).isqrt().max(1),
            least: 0,
            level: u8::MAX,
        };
        let (mut sum, mut squares, mut peak) = (0.0, 0.0, 0.0);
        core.each(|_, _, value| {
            (sum, squares, peak) = (sum + value, squares + value * value, value.max(peak))
        });
        let (area, contrast) = (area as f64, peak / f64::from(components.threshold));
        if contrast < MIN_PEAK {
            return None;
        }
        (core.least, core.level) = ((HALO * squares / sum) as u8, (squares / sum) as u8);
        let shape = core.shape();
        let (tint, staleness) = core.look(view);
        let ends = [-0.5, 0.5].map(|side| shape.centre + shape.chord * side);
        let around = Rect::around(ends, 2.0 * shape.radius + 10.0);
        let crowding = (components.foreground_in(around) - area).max(0.0) / (area + 12.0);
        let swept = PI * shape.radius.powi(2) + 2.0 * shape.radius * shape.chord.length();
        let hollowness = (0.8 - shape.area / swept).max(0.0);
        let promise = (contrast / MIN_PEAK).ln().min(1.5) + 0.5 * (area / 6.0).ln().min(1.5)
            - 0.7 * crowding.ln_1p()
            - 1.6 * staleness
            - 4.0 * hollowness;
        let step = map.now.step as f64;
        Some(Self {
            centre: map.now.to_frame(shape.centre.x, shape.centre.y),
            chord: shape.chord * step,
            bend: shape.bend * step,
            radius: shape.radius * step,
            tint,
            mass: sum * (core.pitch as f64 * step).powi(2),
            promise,
        })
    }

    /// Whether `part` is this blob, or a piece of the same streak.
    pub fn is_much_as(&self, part: &Self) -> bool {
        self.radius < 2.2 * part.radius && part.centre.distance_to_line(&self.ends()) < self.radius
    }

    pub fn ends(&self) -> [Point; 2] {
        [-0.5, 0.5].map(|side| self.centre + self.chord * side + self.bend / 6.0)
    }
}

/// The samples of a component without its halo.
struct Core<'a> {
    runs: &'a [Run],
    map: &'a DifferenceMap,
    /// Samples from one that is read to the next, in both directions.
    pitch: usize,
    /// Values up to this are left out.
    least: u8,
    /// Values are capped at this, the typical one.
    level: u8,
}

/// In samples of the map.
struct Shape {
    centre: Point,
    chord: Point,
    bend: Point,
    radius: f64,
    area: f64,
}

impl Core<'_> {
    /// Calls `visit` with each sample's column, row and weight.
    fn each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let pitch = self.pitch;
        for run in self.runs.iter().filter(|run| pitch == 1 || usize::from(run.y) % pitch == 0) {
            let (y, row) = (usize::from(run.y), self.map.now.row(run.y.into()));
            for x in (run.columns().start.next_multiple_of(pitch)..run.columns().end).step_by(pitch)
            {
                if row[x] > self.least {
                    visit(x, y, row[x].min(self.level).into());
                }
            }
        }
    }

    /// A disc has a variance of r²/4 in every direction, and a stroke adds L²/12 along itself.
    fn shape(&self) -> Shape {
        let (mut area, mut total, mut sums) = (0.0, 0.0, [0.0; 5]);
        self.each(|x, y, weight| {
            let (x, y) = (x as f64, y as f64);
            (area, total) = (area + 1.0, total + weight);
            sums.iter_mut().zip([x, y, x * x, x * y, y * y]).for_each(|(s, v)| *s += weight * v);
        });
        let [x, y, xx, xy, yy] = sums.map(|sum| sum / total);
        let (centre, xx, xy, yy) = (Point::new(x, y), xx - x * x, xy - x * y, yy - y * y);
        let angle = 0.5 * (2.0 * xy).atan2(xx - yy);
        let axis = Point::new(angle.cos(), angle.sin());
        let spread = (0.5 * (xx - yy)).hypot(xy);
        let (along, mut across) = (0.5 * (xx + yy) + spread, 0.5 * (xx + yy) - spread);
        let mut curvature = 0.0;
        if along > 4.0 * across.max(1.0) {
            let (mut skew, mut kurtosis) = (0.0, 1e-9);
            self.each(|x, y, weight| {
                let offset = Point::new(x as f64, y as f64) - centre;
                let bow = offset.dot(axis).powi(2) - along;
                skew += weight * bow * offset.dot(axis.normal());
                kurtosis += weight * bow * bow;
            });
            curvature = skew / kurtosis;
            across -= curvature * skew / total;
        }
        let squared_length = 12.0 * (along - across).max(0.0);
        Shape {
            centre,
            chord: axis * squared_length.sqrt(),
            bend: axis.normal() * (curvature * squared_length),
            radius: (2.0 * (across.max(0.0) + 1.0 / 12.0).sqrt()).max(MIN_RADIUS),
            area: area * (self.pitch * self.pitch) as f64,
        }
    }

    /// The tint, and the share that was foreground in the picture before as well.
    fn look(&self, view: &View) -> ([f64; 3], f64) {
        let picture = view.picture.coarse().map(|plane| plane.block(0, 0));
        let (mut tint, mut total, mut stale) = ([0.0; 3], 0.0, 0.0);
        self.each(|x, y, weight| {
            let at = y * self.map.now.width + x;
            for (k, tint) in tint.iter_mut().enumerate() {
                let change = f64::from(picture[k].data[y * picture[k].stride + x])
                    - f64::from(self.map.background[k].data[at]);
                *tint += weight * change;
            }
            total += weight;
            stale += weight.min(self.map.before.data[at].into());
        });
        (tint.map(|sum| sum / total), stale / total)
    }
}
