//! Tells from the paint whether the pixels have the shape that the video states. A picture that was
//! scaled to another shape with no tag still shows a court, to a camera that is wrong.

use nalgebra::Vector3;

use super::{Estimate, Fix};
use crate::Picture;
use crate::court::{Sensor, Viewpoint, image_from_ground};

/// The shapes that cameras film in.
const SHAPES: [f64; 2] = [16.0 / 9.0, 4.0 / 3.0];
/// Another shape is tried if it stretches the picture by a factor in this range, or by its inverse.
const STRETCHES: std::ops::Range<f64> = 1.1..1.9;
/// The log-odds that it takes to overrule the video: if the net is only found that way, and otherwise.
const SURE: [f64; 2] = [3.0, 12.0];

/// The same court with pixels of another shape, if the paint is sure of that.
pub fn reshaped(picture: &Picture, fix: &Fix) -> Option<Fix> {
    let (view, rules) = (fix.estimate.view, &fix.rules);
    let (inside, ground) = (view.sensor.inside(), rules.corners());
    let pixels = ground.map(|[x, y]| view.project_with_slope(&Vector3::new(x, y, 0.0)).0);
    let shapes = SHAPES.map(|shape| if inside.x < inside.y * 0.9 { shape.recip() } else { shape });
    let aspects = shapes.map(|shape| shape * inside.y / inside.x).into_iter().chain([1.0]);
    let is_other =
        |aspect: &f64| STRETCHES.contains(&(aspect / view.sensor.aspect).ln().abs().exp());
    let with = |aspect: f64| {
        let sensor = Sensor { aspect, ..view.sensor };
        let (start, _) = Viewpoint::of_ground(&image_from_ground(ground, pixels)?, sensor)?;
        let start = Estimate::of_corners(start, ground, pixels, sensor.scale()).view;
        let other = Fix::near(picture, rules, start, fix.shade);
        Some(other).filter(|other| other.is_convincing() && other.has_net())
    };
    let best =
        aspects.filter(is_other).filter_map(with).min_by(|a, b| a.misfit.total_cmp(&b.misfit));
    best.filter(|best| best.misfit + SURE[usize::from(fix.has_net())] < fix.misfit)
}
