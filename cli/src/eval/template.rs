//! The benchmark's templates, which are MATLAB files.

use anyhow::{Context, Result, anyhow, bail, ensure};
use matfile::{MatFile, NumericData};
use tbd::Template;

/// The template, and the object's radius in the frames.
pub fn parse(bytes: &[u8]) -> Result<(Template, f64)> {
    let file = MatFile::parse(bytes).map_err(|_| anyhow!("not a MATLAB 5 to 7 file"))?;
    let array = |name: &str| -> Result<(&[usize], Vec<f64>)> {
        let array = file.find_by_name(name).with_context(|| format!("it has no array `{name}`"))?;
        let values = match array.data() {
            NumericData::Double { real, .. } => real.clone(),
            NumericData::Single { real, .. } => real.iter().map(|&value| value.into()).collect(),
            NumericData::UInt8 { real, .. } => real.iter().map(|&value| value.into()).collect(),
            _ => bail!("`{name}` must be double, single or uint8"),
        };
        Ok((array.size(), values))
    };
    let scale = array("scale")?.1.first().copied().context("`scale` is empty")?;
    let (&[height, width, 3], values) = array("template")? else { bail!("`template` must be RGB") };
    ensure!(values.len() == height * width * 3, "`template` is cut short");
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
