//! The benchmark's templates, which are MATLAB files.

use anyhow::{Context, Result, bail, ensure};
use tbd::Template;

use super::matlab::{self, Array};

/// The template, and the object's radius in the frames.
pub fn parse(bytes: &[u8]) -> Result<(Template, f64)> {
    let scale = *matlab::array(bytes, "scale")?.values.first().context("`scale` is empty")?;
    ensure!(scale.is_normal() && scale > 0.0, "`scale` must be above 0");
    let Array { size, values } = matlab::array(bytes, "template")?;
    let [height, width, 3] = size[..] else { bail!("`template` must be RGB") };
    let gain = if values.iter().any(|value| *value > 2.0) { 1.0 } else { 255.0 };
    let rgba = (0..width * height).flat_map(|pixel| {
        // MATLAB stores columns, one colour after another.
        let at = |channel| values[(channel * width + pixel % width) * height + pixel / width];
        let [red, green, blue] = [0, 1, 2].map(|channel| (at(channel) * gain).round() as u8);
        [red, green, blue, 255]
    });
    Ok((
        Template::from_rgba(width, height, &rgba.collect::<Vec<_>>())?,
        height as f64 / 2.0 / scale,
    ))
}
