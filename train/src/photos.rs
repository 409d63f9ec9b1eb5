//! Photographs of real balls, which made-up balls wear.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use image::RgbImage;

/// The share of a photograph's radius that is used, since its rim has some of the background.
const INSIDE_RIM: f32 = 0.92;

/// A square that a ball's disc fills.
#[derive(Clone)]
pub struct Photo(Arc<RgbImage>);

impl Photo {
    /// In sRGB, at an offset in radii.
    pub fn colour(&self, offset: [f32; 2]) -> [f32; 3] {
        let last = (self.0.width() - 1) as f32;
        let shrink = INSIDE_RIM / (offset[0].powi(2) + offset[1].powi(2)).sqrt().max(1.0);
        let [x, y] = offset.map(|along| 0.5 * last * (1.0 + shrink * along));
        let at = |right: u32, down: u32| {
            self.0.get_pixel(x as u32 + right, y as u32 + down).0.map(f32::from)
        };
        let mix =
            |a: [f32; 3], b: [f32; 3], share: f32| [0, 1, 2].map(|c| a[c] + share * (b[c] - a[c]));
        let [top, bottom] = [0, 1].map(|down| mix(at(0, down), at(1, down), x.fract()));
        mix(top, bottom, y.fract()).map(|code| code / 255.0)
    }
}

/// Each PNG file in `folder` is a row of squares. With no such folder there are none.
pub fn read(folder: &Path) -> Result<Vec<Photo>> {
    let entries = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let mut files =
        Vec::from_iter(entries.filter(|file| file.extension().is_some_and(|e| e == "png")));
    files.sort();
    let mut photos = Vec::new();
    for file in files {
        let row = image::open(&file).with_context(|| file.display().to_string())?.into_rgb8();
        let side = row.height();
        ensure!(side > 1 && row.width() % side == 0, "{} is not a row of squares", file.display());
        let tile = |left| image::imageops::crop_imm(&row, left, 0, side, side).to_image();
        photos.extend(
            (0..row.width()).step_by(side as usize).map(|left| Photo(Arc::new(tile(left)))),
        );
    }
    Ok(photos)
}
