//! Reads the files that the `template`, `calibration` and `model` properties name.

use std::error::Error;
use std::fs;

use image::{DynamicImage, ImageDecoder, ImageReader};
use tbd::{Calibration, MAX_TEMPLATE_SIDE, Template, Weights};

/// In bytes. A larger file is a video that was named by mistake.
const LARGEST_CALIBRATION: u64 = 1 << 20;
const LARGEST_MODEL: u64 = 16 << 20;

type Reading<T> = Result<T, Box<dyn Error>>;

pub fn template(path: &str) -> Result<Template, gst::ErrorMessage> {
    load(path, "a template (PNG or JPEG)", decode)
}

pub fn calibration(path: &str) -> Result<Calibration, gst::ErrorMessage> {
    load(path, "a calibration", |path| parse(path, LARGEST_CALIBRATION, Calibration::read))
}

pub fn model(path: &str) -> Result<Weights, gst::ErrorMessage> {
    load(path, "a model", |path| parse(path, LARGEST_MODEL, Weights::from_bytes))
}

fn parse<T>(path: &str, largest: u64, read: fn(&[u8]) -> Result<T, tbd::Error>) -> Reading<T> {
    if fs::metadata(path)?.len() > largest {
        return Err("it is far too large for one".into());
    }
    read(&fs::read(path)?).map_err(|error| match error {
        tbd::Error::Calibration(cause) | tbd::Error::Weights(cause) => cause.into(),
        other => other.into(),
    })
}

fn load<T>(path: &str, role: &str, read: fn(&str) -> Reading<T>) -> Result<T, gst::ErrorMessage> {
    // Opening a pipe would wait for a writer.
    let checked =
        || if fs::metadata(path)?.is_file() { read(path) } else { Err("it is not a file".into()) };
    checked().map_err(|cause| {
        let is_missing = fs::exists(path).is_ok_and(|exists| !exists);
        let code = if is_missing { gst::ResourceError::NotFound } else { gst::ResourceError::Read };
        gst::error_msg!(code, ("Could not use \"{path}\" as {role}: {cause}"))
    })
}

fn decode(path: &str) -> Reading<Template> {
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
