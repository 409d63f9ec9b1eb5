//! How well one curve fits one real object.

use std::f64::consts::PI;

use super::TrueObject;
use crate::{Curve, Point};

/// Points along a curve at which its distance from the truth is taken.
const GAP_SAMPLES: usize = 64;

/// A curve that is near enough to a real object to be a hit.
#[derive(Debug, Clone, Copy)]
pub(super) struct Overlap {
    /// Where curves compete for an object, the highest rank wins.
    pub rank: f64,
    /// In the better of the two directions, as the method's authors take it.
    pub tiou: Option<f64>,
    /// Whether the reported direction was the better one, if the object moved enough to tell.
    pub forward: Option<bool>,
}

pub(super) fn overlap(truth: &TrueObject, curve: &Curve) -> Option<Overlap> {
    let TrueObject { points, radius, .. } = truth;
    let gaps = curve.samples(GAP_SAMPLES).flat_map(|q| points.iter().map(move |p| p.distance(q)));
    let gap = gaps.fold(f64::INFINITY, f64::min);
    if gap >= truth.tolerance.unwrap_or(2.0 * radius) {
        return None;
    }
    let [first, .., last] = points[..] else {
        return Some(Overlap { rank: -gap, tiou: None, forward: None });
    };
    let mut path: Vec<Point> = curve.samples(points.len()).collect();
    let ahead = mean_iou(points, &path, *radius);
    path.reverse();
    let back = mean_iou(points, &path, *radius);
    let tiou = ahead.max(back);
    let forward = (first.distance(last) > *radius).then_some(ahead >= back);
    Some(Overlap { rank: tiou, tiou: Some(tiou), forward })
}

fn mean_iou(truth: &[Point], path: &[Point], radius: f64) -> f64 {
    let ious = truth.iter().zip(path).map(|(p, q)| disk_iou(p.distance(*q), radius));
    ious.sum::<f64>() / truth.len() as f64
}

/// Intersection over union of two disks of `radius` whose centres are `distance` apart.
fn disk_iou(distance: f64, radius: f64) -> f64 {
    let diameters = distance / (2.0 * radius);
    if diameters.is_nan() || diameters >= 1.0 {
        return 0.0;
    }
    let angle = 2.0 * diameters.acos();
    let lens = angle - angle.sin();
    lens / (2.0 * PI - lens)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn disk_iou_agrees_with_counting_pixels() {
        let radius = 100.0;
        for distance in [0.0, 13.0, 100.0, 170.0, 200.0, 260.0] {
            let (mut both, mut either) = (0.0, 0.0);
            for (x, y) in (-100..=360).flat_map(|x| (-100..=100).map(move |y| (x, y))) {
                let pixel = Point::new(f64::from(x), f64::from(y));
                let [a, b] = [0.0, distance].map(|x| pixel.distance(Point::new(x, 0.0)) < radius);
                both += f64::from(a && b);
                either += f64::from(a || b);
            }
            assert!((disk_iou(distance, radius) - both / either).abs() < 2e-3, "at {distance}");
        }
    }
}
