//! Any input as numbered, upright, progressive frames.

mod decoder;
mod frame;
mod images;
mod index;
mod truncation;

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use gst::ClockTime;

use crate::files::{self, InFile};
use crate::interrupt::Interrupted;

pub use frame::Frame;
pub use images::pictures_in;

/// Where video comes from.
#[derive(Debug, Clone)]
pub enum Input {
    File(PathBuf),
    /// A folder, and its pictures in order.
    Images(PathBuf, Vec<PathBuf>),
    Uri(String),
    Camera(PathBuf),
    /// A source that is already set up, such as `tbdtestsrc`, and the format to ask of it.
    Element(gst::Element, gst::Caps),
}

#[derive(Debug, Clone, clap::Args)]
pub struct ReadOptions {
    /// Frames per second of a folder of images
    #[arg(long, value_name = "RATE", default_value_t = Self::default().fps, value_parser = positive)]
    fps: f64,
    /// Give up when a stream or camera sends no video for this long; 0 waits for ever
    #[arg(long, value_name = "SECONDS", default_value_t = Self::default().timeout)]
    timeout: u32,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self { fps: 30.0, timeout: 10 }
    }
}

pub fn positive(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|number| (0.001..=1e6).contains(number));
    number.ok_or("expected a number from 0.001 to 1000000")
}

#[derive(Debug)]
pub enum Item {
    Frame(Frame),
    /// Raw sound, on the same time line as the frames.
    Sound(gst::Sample),
    SoundEnd,
}

/// What to make of the input.
pub struct Wanted {
    /// The formats that frames may have.
    pub video: gst::Caps,
    pub sound: bool,
}

/// One way of getting frames.
trait Source: Send {
    fn next(&mut self) -> Result<Option<Item>>;
    /// Before the first `next`, passes over as much before `time` as can be done cheaply.
    fn skip_towards(&mut self, time: ClockTime) -> Result<()>;
    fn duration(&self) -> Option<ClockTime>;
    fn is_live(&self) -> bool {
        false
    }
    fn has_sound(&self) -> bool {
        false
    }
}

impl Input {
    /// Tells what kind of input a command-line argument names.
    pub fn new(argument: &Path) -> Result<Self> {
        let uri = argument.to_str().filter(|text| is_uri(text) && !argument.exists());
        match uri {
            Some(uri) if uri.starts_with("file:") => {
                Self::new(&gst::glib::filename_from_uri(uri).in_file(argument)?.0)
            }
            Some(uri) => Ok(Self::Uri(uri.to_owned())),
            None => Self::local(argument),
        }
    }

    fn local(path: &Path) -> Result<Self> {
        let (metadata, shown) = (path.metadata().in_file(path)?, path.display());
        if metadata.is_dir() {
            let pictures = pictures_in(path)?;
            ensure!(
                !pictures.is_empty(),
                "{shown}: no PNG, JPEG, BMP or TIFF pictures in the folder"
            );
            return Ok(Self::Images(path.to_owned(), pictures));
        }
        #[cfg(unix)]
        if std::os::unix::fs::FileTypeExt::is_char_device(&metadata.file_type()) {
            return Ok(Self::Camera(path.to_owned()));
        }
        ensure!(!metadata.is_file() || metadata.len() > 0, "{shown}: the file is empty");
        Ok(Self::File(path.to_owned()))
    }

    /// Refuses outputs that would overwrite this input or one of the `others`, or become frames of it.
    pub fn check_outputs(&self, outputs: &[&Path], others: &[&Path]) -> Result<()> {
        let mut inputs = others.to_vec();
        match self {
            Self::File(path) | Self::Camera(path) => inputs.push(path),
            Self::Images(_, pictures) => inputs.extend(pictures.iter().map(PathBuf::as_path)),
            Self::Uri(_) | Self::Element(..) => (),
        }
        files::check_outputs(outputs, &inputs)?;
        let Self::Images(folder, _) = self else { return Ok(()) };
        for output in outputs.iter().filter(|output| images::is_picture(output)) {
            let is_inside =
                same_file::is_same_file(files::folder_of(output), folder).unwrap_or(false);
            ensure!(
                !is_inside,
                "{}: it would become a frame of {self}; name a place outside that folder",
                output.display()
            );
        }
        Ok(())
    }

    pub fn open(&self, options: &ReadOptions, wanted: &Wanted) -> Result<Reader> {
        let source: Box<dyn Source> = match self {
            Self::Images(_, pictures) => Box::new(images::Images::new(pictures, options.fps)),
            _ => {
                let timeout =
                    (options.timeout > 0).then(|| Duration::from_secs(options.timeout.into()));
                let decoder = decoder::Decoder::open(self, timeout, wanted);
                Box::new(decoder.map_err(|error| self.blame(error))?)
            }
        };
        Ok(Reader { input: self.clone(), source, has_given_frame: false })
    }

    /// Names this input in `error`, and the real cause if the file was cut short.
    fn blame(&self, error: anyhow::Error) -> anyhow::Error {
        match self {
            // The error already names the picture.
            Self::Images(..) => error,
            _ if !error.is::<Interrupted>() && self.is_truncated() => self.truncation_error(),
            _ => error.context(self.to_string()),
        }
    }

    fn is_truncated(&self) -> bool {
        matches!(self, Self::File(path) if truncation::is_truncated(path))
    }

    fn truncation_error(&self) -> anyhow::Error {
        anyhow::anyhow!("{self}: the file is truncated")
    }
}

fn is_uri(text: &str) -> bool {
    let is_scheme = |scheme: &str| scheme.chars().all(|c| c.is_ascii_alphanumeric() || c == '+');
    text.split_once("://").is_some_and(|(scheme, _)| scheme.len() > 1 && is_scheme(scheme))
}

impl fmt::Display for Input {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) | Self::Images(path, _) | Self::Camera(path) => {
                path.display().fmt(out)
            }
            Self::Uri(uri) => out.write_str(&without_secrets(uri)),
            Self::Element(..) => out.write_str("the built-in scene"),
        }
    }
}

/// Errors end up in logs, and a camera's password or a stream's passphrase should not.
fn without_secrets(uri: &str) -> String {
    let (scheme, rest) = uri.split_once("://").unwrap_or_default();
    let rest = rest.split('?').next().unwrap_or_default();
    let authority = rest.split('/').next().unwrap_or_default();
    format!("{scheme}://{}", &rest[authority.rfind('@').map_or(0, |at| at + 1)..])
}

/// An open input. Its errors name the input.
pub struct Reader {
    input: Input,
    source: Box<dyn Source>,
    has_given_frame: bool,
}

impl Reader {
    /// Damage is an error only after every frame before it has been given.
    pub fn next_item(&mut self) -> Result<Option<Item>> {
        let item = self.source.next().map_err(|error| self.input.blame(error))?;
        self.has_given_frame |= matches!(item, Some(Item::Frame(_)));
        if item.is_none() {
            ensure!(!self.input.is_truncated(), self.input.truncation_error());
            ensure!(self.has_given_frame, "{}: there are no video frames in it", self.input);
        }
        Ok(item)
    }

    pub fn next_frame(&mut self) -> Result<Option<Frame>> {
        loop {
            match self.next_item()? {
                Some(Item::Frame(frame)) => return Ok(Some(frame)),
                Some(Item::Sound(_) | Item::SoundEnd) => (),
                None => return Ok(None),
            }
        }
    }

    /// Before the first frame: passes over as much before `time` as is cheap and keeps the count.
    pub fn skip_towards(&mut self, time: ClockTime) -> Result<()> {
        self.source.skip_towards(time).with_context(|| self.input.to_string())
    }

    pub fn duration(&self) -> Option<ClockTime> {
        self.source.duration()
    }

    pub fn is_live(&self) -> bool {
        self.source.is_live()
    }

    pub fn has_sound(&self) -> bool {
        self.source.has_sound()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_uri_is_shown_without_its_password_or_passphrase() {
        assert_eq!(without_secrets("rtsp://me:p@ss@camera:554/a@b"), "rtsp://camera:554/a@b");
        assert_eq!(without_secrets("srt://:9000?passphrase=secret"), "srt://:9000");
    }
}
