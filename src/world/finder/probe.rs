//! Looks for the paint across the places where a camera says that a court's lines are.

use nalgebra::Vector3;

use super::ridges::Shade;
use crate::court::{Rules, Viewpoint};
use crate::frame::BytePlane;
use crate::kernels::Block;
use crate::{Picture, Point};

/// Paint is lighter than both its sides by this many code values.
const MIN_CONTRAST: f32 = 5.0;
/// Samples across a line; half of them bounds the reach.
const PROFILE: usize = 49;
/// Paint that is wider than this many samples is read at a coarser level.
const MAX_WIDTH: f64 = 5.0;
const NET_PROBES: usize = 9;

/// One place on a line.
#[derive(Debug, Clone, Copy)]
pub struct Probe {
    pub point: Vector3<f64>,
    /// The line's index, or `None` on the net's tape.
    pub line: Option<usize>,
    /// Across the line, in the picture.
    pub normal: Point,
    /// The pixels of line that it stands for.
    pub length: f64,
    /// How far from the middle of the paint the model may be here, in pixels.
    pub slack: f64,
    /// The middle of the paint.
    pub found: Option<Point>,
}

impl Probe {
    /// The pixels from its paint to where `view` shows the line.
    pub fn miss(&self, view: &Viewpoint) -> Option<f64> {
        Some((self.found? - view.project(&self.point)?).dot(self.normal).abs())
    }
}

/// How to look.
#[derive(Debug, Clone, Copy)]
pub struct Look {
    pub shade: Shade,
    /// Between probes, and to each side of one, in pixels of a frame of 1280.
    pub spacing: f64,
    pub reach: f64,
}

/// The probes that are in view, and the share of the lines' metres that they stand for.
pub fn probe(picture: &Picture, rules: &Rules, view: &Viewpoint, look: Look) -> (Vec<Probe>, f64) {
    let (mut probes, scale) = (Vec::new(), view.sensor.scale());
    let mut add =
        |line: Option<usize>, [from, to]: [Vector3<f64>; 2], paint: Vector3<f64>, doubt: f64| {
            let point = (from + to) / 2.0;
            let ends = view.project(&from).zip(view.project(&to));
            let (Some((from, to)), (pixel, slope)) = (ends, view.project_with_slope(&point)) else {
                return false;
            };
            let normal = (to - from).unit().normal();
            let shown = slope * paint;
            let width = Point::new(shown.x, shown.y).dot(normal).abs();
            let slack = doubt * width / paint.norm();
            let shade = if line.is_none() { Shade::Light } else { look.shade };
            let is_in_view = view.sensor.contains(pixel);
            if is_in_view {
                let reach = look.reach * scale + 2.0 * slack;
                let found = paint_near(picture, (pixel, normal), [width, reach], shade);
                let length = from.distance(to).min(4.0 * look.spacing * scale);
                probes.push(Probe { point, line, normal, length, slack, found });
            }
            is_in_view
        };
    let (mut seen, mut whole) = (0.0, 0.0);
    for (index, line) in rules.lines().iter().enumerate() {
        let place = |share: f64| Vector3::new(line.point(share)[0], line.point(share)[1], 0.0);
        let ends = view.project(&place(0.0)).zip(view.project(&place(1.0)));
        let pixels = ends.map_or(f64::MAX, |(from, to)| from.distance(to));
        let count = (pixels / (look.spacing * scale)).clamp(4.0, 1500.0 / look.spacing) as usize;
        let (metres, mut paint) = (line.span[1] - line.span[0], Vector3::zeros());
        paint[1 - line.axis] = rules.paint;
        for k in 0..count {
            let ends = [k, k + 1].map(|k| place(k as f64 / count as f64));
            // Lines are painted wider than the rules say, and a little out of place.
            let is_seen = add(Some(index), ends, paint, 0.3 * rules.paint);
            seen += if is_seen { metres / count as f64 } else { 0.0 };
        }
        whole += metres;
    }
    for (net, k) in rules.net.iter().flat_map(|net| (0..NET_PROBES).map(move |k| (net, k))) {
        let share = |k: f64| 2.0 * k / NET_PROBES as f64 - 1.0;
        let rise = 0.5 * net.sag * share(k as f64 + 0.5).abs();
        let height = net.height - 0.5 * net.tape + rise;
        let ends =
            [k, k + 1].map(|k| Vector3::new(share(k as f64) * rules.size[0] / 2.0, 0.0, height));
        add(None, ends, Vector3::z() * net.tape, net.doubt + rise + 0.25 * net.tape);
    }
    (probes, seen / whole)
}

/// The middle of the likeliest line within `reach` pixels of `pixel` along `normal`.
fn paint_near(
    picture: &Picture,
    (pixel, normal): (Point, Point),
    [width, reach]: [f64; 2],
    shade: Shade,
) -> Option<Point> {
    let coarse = (width / MAX_WIDTH).max(reach / (PROFILE / 2 - 6) as f64).max(1.0);
    let plane = picture.luma((coarse.log2().ceil() as usize).min(picture.levels()));
    let step = plane.step as f64;
    let flank = (0.5 * width / step + 2.2).min(5.0) as usize;
    let half = ((reach / step).ceil() as usize + flank).min(PROFILE / 2);
    let middle = (pixel + Point::new(0.5, 0.5)) / step - Point::new(0.5, 0.5);
    if plane.width.min(plane.height) < 2 {
        return None;
    }
    let (mut profile, along) = ([0.0; PROFILE], normal.normal() * 2.0);
    let sign = if shade == Shade::Light { 0.5 } else { -0.5 };
    for side in [-along, along] {
        let first = middle + side - normal * half as f64;
        add_samples(plane, [first, normal], sign, &mut profile[..=2 * half]);
    }
    let contrast = |k: usize| profile[k] - profile[k - flank].max(profile[k + flank]);
    let (mut crest, mut best) = (flank, f32::MIN);
    for k in flank..=2 * half - flank {
        let aside = (k as i32 - half as i32) as f32 / (half - flank) as f32;
        let likely = contrast(k) / (1.0 + 2.0 * aside * aside);
        (crest, best) = if likely >= best { (k, likely) } else { (crest, best) };
    }
    if contrast(crest) < MIN_CONTRAST {
        return None;
    }
    // Each edge is where the paint has half faded into the ground on that side.
    let edge = |way: isize| {
        let at = |k: usize| profile[crest.wrapping_add_signed(way * k as isize)];
        let level = 0.5 * (at(0) + at(flank));
        let outside = (1..flank).find(|&k| at(k) < level).unwrap_or(flank);
        outside as f32 - (level - at(outside)) / (at(outside - 1) - at(outside))
    };
    let offset = crest as f64 - half as f64 + f64::from(edge(1) - edge(-1)) / 2.0;
    Some(pixel + normal * (offset * step))
}

/// Adds `factor` times the samples of `plane` at `first` and at each `step` from there. The border is
/// drawn out.
fn add_samples(plane: &BytePlane, [first, step]: [Point; 2], factor: f32, out: &mut [f32]) {
    /// Places have this many bits after the point.
    const FRACTION: u32 = 24;
    const ONE: i64 = 1 << FRACTION;
    let fixed = |Point { x, y }| [x, y].map(|at| (at.clamp(-1e6, 1e6) * ONE as f64) as i64);
    let ([mut x, mut y], [across, down]) = (fixed(first), fixed(step));
    let [right, bottom] = [plane.width, plane.height].map(|side| (side as i64 - 1) * ONE - 1);
    let split = |at: i64| ((at >> FRACTION) as usize, (at & (ONE - 1)) as f32 / ONE as f32);
    let Block { data, stride } = plane.block(0, 0);
    for value in out {
        let ((column, right), (row, lower)) = (split(x.clamp(0, right)), split(y.clamp(0, bottom)));
        let near = &data[row * stride + column..][..stride + 2];
        let between = |a: u8, b: u8| f32::from(a) + (f32::from(b) - f32::from(a)) * right;
        let (top, bottom) = (between(near[0], near[1]), between(near[stride], near[stride + 1]));
        *value += factor * (top + (bottom - top) * lower);
        (x, y) = (x + across, y + down);
    }
}
