//! Reads the picture that the `template` property names.

use std::error::Error;
use std::fs;

use image::{DynamicImage, ImageDecoder, ImageReader};
use tbd::{MAX_TEMPLATE_SIDE, Template};

pub fn load(path: &str) -> Result<Template, gst::ErrorMessage> {
    decode(path).map_err(|cause| {
        let is_missing = fs::exists(path).is_ok_and(|exists| !exists);
        let code = if is_missing { gst::ResourceError::NotFound } else { gst::ResourceError::Read };
        gst::error_msg!(code, ("Could not use \"{path}\" as a template (PNG or JPEG): {cause}"))
    })
}

fn decode(path: &str) -> Result<Template, Box<dyn Error>> {
    // Opening a pipe would wait for a writer.
    if !fs::metadata(path)?.is_file() {
        return Err("it is not a file".into());
    }
    let mut decoder = ImageReader::open(path)?.with_guessed_format()?.into_decoder()?;
    let (width, height) = decoder.dimensions();
    // The header is enough to refuse it, however large it would be in memory.
    if width.max(height) as usize > MAX_TEMPLATE_SIDE {
        return Err(tbd::Error::TemplateSize(width as usize, height as usize).into());
    }
    let orientation = decoder.orientation()?;
    let mut picture = DynamicImage::from_decoder(decoder)?;
    picture.apply_orientation(orientation);
    let rgba = picture.into_rgba8();
    Ok(Template::from_rgba(rgba.width() as usize, rgba.height() as usize, &rgba)?)
}
