//! `tbd deblat`: the path, appearance and mask of the streak in one picture.

mod sheet;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use image::RgbaImage;
use tbd::replay::Image;
use tbd::{
    Frame, Object, PixelFormat, Plane, Record, Rect, Stamp, State, StillOptions, VideoFormat,
};

use crate::files::{self, InFile};

#[derive(Debug, clap::Args)]
pub struct Options {
    /// A picture with a streak
    image: PathBuf,
    /// The same view without it
    background: PathBuf,
    /// Write a PNG of input, blur, appearance and mask, with the sharp sub-frames below
    #[arg(short, long, value_name = "PNG")]
    output: Option<PathBuf>,
    /// How many sharp sub-frames to render along the path
    #[arg(long, value_name = "N", default_value_t = 8)]
    #[arg(value_parser = clap::value_parser!(u32).range(0..=64))]
    subframes: u32,
    /// Where to look, in pixels [default: at the clearest streak]
    #[arg(long, value_name = "X,Y,WIDTH,HEIGHT", value_parser = area, allow_hyphen_values = true)]
    search_area: Option<Rect>,
    /// The object's radius in pixels [default: measured]
    #[arg(long, value_name = "N", value_parser = crate::input::positive)]
    radius: Option<f64>,
    /// A picture of the object, cropped to it
    #[arg(long, value_name = "FILE")]
    template: Option<PathBuf>,
}

pub fn run(options: &Options) -> Result<()> {
    let inputs = [&options.image, &options.background].into_iter().chain(&options.template);
    let inputs: Vec<&Path> = inputs.map(PathBuf::as_path).collect();
    files::check_outputs(options.output.as_deref().as_slice(), &inputs)?;
    let pictures =
        [files::read_picture(&options.image)?, files::read_picture(&options.background)?];
    let bits = pictures.iter().map(files::bits_used).fold(0, u32::max);
    let [image, background] = pictures.map(|picture| files::narrowed(picture, bits));
    let ((width, height), other) = (image.dimensions(), background.dimensions());
    ensure!(
        other == (width, height),
        "{}: it is {}x{}, but the image is {width}x{height}",
        options.background.display(),
        other.0,
        other.1
    );

    let mut known = StillOptions::default();
    (known.area, known.radius) = (options.search_area, options.radius);
    known.template = options.template.as_deref().map(files::read_template).transpose()?;
    let (image, background) = (frame(&image)?, frame(&background)?);
    let found = tbd::deblat_still(&image, &background, &known);
    let found = found.in_file(&options.image)?;

    let mut object = Object::new(0, found.radius, found.curve.clone());
    object.confidence = found.confidence;
    let mut record = Record::new(Stamp::default(), width, height, State::Analysed);
    record.objects.push(object);
    files::print(&record.to_json())?;
    options.output.as_ref().map_or(Ok(()), |path| {
        let [image, background] = [image, background].map(|frame| Image::new(&frame));
        files::write_png(path, &sheet::render(&image, &background, &found, options.subframes))
    })
}

fn frame(image: &RgbaImage) -> Result<Frame<'_>, tbd::Error> {
    let (width, height) = (image.width() as usize, image.height() as usize);
    let format = VideoFormat::new(PixelFormat::Rgbx, width, height);
    Frame::new(format, &[Plane { data: image, stride: 4 * width }])
}

fn area(text: &str) -> Result<Rect, &'static str> {
    let numbers: Option<Vec<i16>> = text.split(',').map(|part| part.trim().parse().ok()).collect();
    match numbers.as_deref() {
        Some(&[x, y, width, height]) if width > 0 && height > 0 => {
            Ok(Rect { x: x.into(), y: y.into(), width: width as u32, height: height as u32 })
        }
        _ => Err("expected x,y,width,height in whole pixels"),
    }
}
