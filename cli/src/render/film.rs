//! One output file, made of pieces end to end.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use gst::ClockTime;
use image::RgbaImage;

use crate::files::{self, InFile};
use crate::input::{Frame, Sound};
use crate::output::{CodecOptions, Container, Content, Encoder, Picture, Recipe, SoundKind};
use crate::pipeline::file_element;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Format {
    Video(Container),
    Gif,
    Png,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        match files::extension(path).as_str() {
            "gif" => Ok(Self::Gif),
            "png" => Ok(Self::Png),
            _ => Container::of(path).map(Self::Video).map_err(|_| {
                anyhow!("{}: name it .mp4, .mov, .mkv, .ts, .webm, .gif or .png", path.display())
            }),
        }
    }
}

/// Creates no file before its first frame.
pub struct Film<'a> {
    path: &'a Path,
    format: Format,
    codec: &'a CodecOptions,
    content: Content,
    writer: Option<Writer>,
    frames: usize,
    length: ClockTime,
    /// The time of this piece's first frame, as it is given and in the film.
    piece: Option<[ClockTime; 2]>,
}

enum Writer {
    Video(Box<Encoder>),
    Gif(Gif),
    /// The last picture that has a ball, or else the last.
    Png(Picture, bool),
}

impl<'a> Film<'a> {
    pub fn new(path: &'a Path, format: Format, codec: &'a CodecOptions, content: Content) -> Self {
        Self {
            path,
            format,
            codec,
            content,
            writer: None,
            frames: 0,
            length: ClockTime::ZERO,
            piece: None,
        }
    }

    pub fn begin_piece(&mut self) {
        self.piece = None;
    }

    pub fn push(&mut self, mut picture: Picture, has_ball: bool, has_sound: bool) -> Result<()> {
        let [given, own] = *self.piece.get_or_insert([picture.time, self.length]);
        picture.time = own + picture.time.saturating_sub(given);
        (self.frames, self.length) = (self.frames + 1, picture.end());
        let writer = match self.writer.take() {
            Some(writer) => writer,
            None => self.create(&picture, has_sound).in_file(self.path)?,
        };
        match self.writer.insert(writer) {
            Writer::Video(encoder) => encoder.push_frame(&picture),
            Writer::Gif(gif) => gif.push(&picture),
            Writer::Png(_, true) if !has_ball => Ok(()),
            Writer::Png(kept, has_one) => {
                (*kept, *has_one) = (picture, has_ball);
                Ok(())
            }
        }
        .in_file(self.path)
    }

    fn create(&self, first: &Picture, has_sound: bool) -> Result<Writer> {
        Ok(match self.format {
            Format::Video(container) => {
                let recipe = Recipe {
                    container,
                    codec: self.codec.clone(),
                    is_live: false,
                    content: self.content,
                };
                let (sink, sound) = (
                    file_element(gst::URIType::Sink, self.path)?,
                    has_sound.then_some(SoundKind::USUAL),
                );
                Writer::Video(Box::new(Encoder::start(
                    (&recipe, sink),
                    first,
                    ClockTime::ZERO,
                    sound,
                )?))
            }
            Format::Gif => Writer::Gif(Gif::create(self.path, image_of(first)?.dimensions())?),
            Format::Png => Writer::Png(first.clone(), false),
        })
    }

    /// Of the piece under way, and well before its end.
    pub fn push_sound(&mut self, sound: &Sound) -> Result<()> {
        self.splice(sound, None)
    }

    /// With the rest of its sound.
    pub fn end_piece(&mut self, sound: &[Sound]) -> Result<()> {
        sound.iter().try_for_each(|sound| self.splice(sound, Some(self.length)))
    }

    fn splice(&mut self, sound: &Sound, end: Option<ClockTime>) -> Result<()> {
        let (Some([given, own]), Some(Writer::Video(encoder))) = (self.piece, &mut self.writer)
        else {
            return Ok(());
        };
        let [given, own] = [given, own].map(|time| time.nseconds() as i64);
        let moved = Sound { time: sound.time + own - given, ..sound.clone() };
        let part = moved.between(own, end.map_or(i64::MAX, |end| end.nseconds() as i64));
        part.map_or(Ok(()), |part| encoder.push_sound(&part)).in_file(self.path)
    }

    /// Returns its frames and its length.
    pub fn finish(self) -> Result<(usize, ClockTime)> {
        match self.writer {
            Some(Writer::Video(encoder)) => encoder.finish().in_file(self.path)?,
            Some(Writer::Gif(gif)) => gif.finish().in_file(self.path)?,
            Some(Writer::Png(picture, _)) => files::write_png(self.path, &image_of(&picture)?)?,
            None => (),
        }
        Ok((self.frames, self.length))
    }
}

fn image_of(Picture { buffer, caps, time, .. }: &Picture) -> Result<RgbaImage> {
    Frame { number: 0, time: *time, buffer: buffer.clone(), caps: caps.clone() }.to_square_image()
}

struct Gif {
    encoder: gif::Encoder<BufWriter<File>>,
    size: [u16; 2],
    /// In hundredths of a second.
    shown: u64,
}

impl Gif {
    fn create(path: &Path, (width, height): (u32, u32)) -> Result<Self> {
        let size = [u16::try_from(width)?, u16::try_from(height)?];
        let mut encoder =
            gif::Encoder::new(BufWriter::new(File::create(path)?), size[0], size[1], &[])?;
        encoder.set_repeat(gif::Repeat::Infinite)?;
        Ok(Self { encoder, size, shown: 0 })
    }

    fn push(&mut self, picture: &Picture) -> Result<()> {
        /// Browsers show a frame with a shorter delay for a tenth of a second.
        const LEAST_DELAY: u64 = 2;
        /// One pixel in so many has a say in the palette.
        const SAMPLING: i32 = 10;
        let delay = ((picture.end().mseconds() + 5) / 10).saturating_sub(self.shown);
        if delay < LEAST_DELAY && self.shown > 0 {
            return Ok(());
        }
        let (mut image, [width, height]) = (image_of(picture)?, self.size);
        if image.dimensions() != (width.into(), height.into()) {
            image = image::imageops::thumbnail(&image, width.into(), height.into());
        }
        let mut frame = gif::Frame::from_rgba_speed(width, height, &mut image, SAMPLING);
        frame.delay = delay.clamp(LEAST_DELAY, u16::MAX.into()) as u16;
        self.shown += delay.max(LEAST_DELAY);
        Ok(self.encoder.write_frame(&frame)?)
    }

    fn finish(self) -> Result<()> {
        self.encoder.into_inner()?.into_inner().map(drop).context("its end could not be written")
    }
}
