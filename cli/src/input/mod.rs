//! Any input as numbered, upright frames, with times that start at 0.

mod decoder;
mod dispensable;
mod edits;
mod frame;
mod images;
mod index;
mod pcr;
mod quirks;
mod sound;
mod streams;
mod tables;
mod timeline;
mod tone;
mod truncation;

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use gst::ClockTime;

use crate::address::{self, Address, PASSWORD_VARIABLE};
use crate::files::{self, InFile};
use crate::interrupt::Interrupted;
use crate::status::warn;

pub use frame::Frame;
pub use images::pictures_in;
pub use index::Keyframe;
pub use sound::{Codec, RATE as SOUND_RATE, Sound, SoundWanted};
pub use timeline::ASSUMED_PERIOD;
pub use tone::is_high_range;

const FOLDER_FPS: f64 = 30.0;
const TIMEOUT_SECONDS: u32 = 10;

/// Where video comes from.
#[derive(Debug, Clone)]
pub enum Input {
    File(PathBuf),
    /// A folder, and its pictures in order.
    Images(PathBuf, Vec<PathBuf>),
    Uri(Address),
    Camera(PathBuf),
    /// A source that is already set up, such as `tbdtestsrc`, and the format to ask of it.
    Element(gst::Element, gst::Caps),
}

#[derive(Debug, Clone, Default, clap::Args)]
pub struct ReadOptions {
    /// Frames a second of a folder of images [default: 30], a raw stream or a camera device; for other
    /// video, the same as --capture-rate
    #[arg(long, value_name = "RATE", value_parser = positive)]
    pub fps: Option<f64>,
    /// Give up when a stream or camera sends no video for this long; 0 waits for ever [default: 10]
    #[arg(long, value_name = "SECONDS")]
    timeout: Option<u32>,
    /// Read the input's password, or an SRT passphrase, from this file and not from $TBD_PASSWORD
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// For a stream with no times, if the user gives no rate.
    #[arg(skip)]
    assumed_fps: Option<f64>,
}

impl ReadOptions {
    /// For a reader that only wants a picture.
    pub fn at_any_rate(&self) -> Self {
        Self { assumed_fps: Some(FOLDER_FPS), ..self.clone() }
    }

    /// For a video that was tracked at the rate `tracked`, unless the user has `given` one.
    pub fn at_rate(given: Option<f64>, tracked: Option<f64>) -> Self {
        Self { fps: given, assumed_fps: tracked, ..Self::default() }
    }

    fn timeout(&self) -> Option<Duration> {
        let seconds = self.timeout.unwrap_or(TIMEOUT_SECONDS);
        (seconds > 0).then(|| Duration::from_secs(seconds.into()))
    }

    /// The input that `argument` names, with its password.
    pub fn input(&self, argument: &Path) -> Result<Input> {
        Ok(self.input_and_outputs(argument, Vec::new())?.0)
    }

    /// A password that the input has no use for encrypts the SRT `outputs`.
    pub fn input_and_outputs(
        &self,
        argument: &Path,
        outputs: Vec<Address>,
    ) -> Result<(Input, Vec<Address>)> {
        let input = Input::new(argument)?;
        let source = if let Input::Uri(address) = &input { Some(address) } else { None };
        source.into_iter().chain(&outputs).try_for_each(Address::check)?;
        let has_exposed = outputs.iter().any(Address::is_unencrypted_srt);
        let needs_password = source.is_some() || has_exposed;
        if self.password_file.is_some() && !needs_password
            || self.timeout.is_some() && !matches!(input, Input::Uri(_) | Input::Camera(_))
        {
            warn("--timeout and --password-file have no effect on a file");
        }
        let Some(password) = needs_password.then(|| self.password()).transpose()?.flatten() else {
            return Ok((input, outputs));
        };
        let Some(source) = source.filter(|source| source.takes_password() || !has_exposed) else {
            let encrypted = |output: Address| {
                if output.is_unencrypted_srt() {
                    output.with_password(&password)
                } else {
                    Ok(output)
                }
            };
            return Ok((input, outputs.into_iter().map(encrypted).collect::<Result<_>>()?));
        };
        for exposed in outputs.iter().filter(|output| output.is_unencrypted_srt()) {
            warn(&format!(
                "{exposed} is not encrypted: the password is the input's, so it needs a passphrase of its own"
            ));
        }
        Ok((Input::Uri(source.clone().with_password(&password)?), outputs))
    }

    fn password(&self) -> Result<Option<String>> {
        let password = self.password_file.as_deref().map(address::line_of).transpose()?;
        Ok(password
            .or_else(|| std::env::var(PASSWORD_VARIABLE).ok())
            .filter(|password| !password.is_empty()))
    }
}

pub fn positive(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|number| (0.001..=1e6).contains(number));
    number.ok_or("expected a number from 0.001 to 1000000")
}

#[derive(Debug)]
pub enum Item {
    Frame(Frame),
    Sound(Sound),
    SoundEnd,
    /// Nothing has come yet.
    Nothing,
}

/// What to make of the input.
#[derive(Clone)]
pub struct Wanted {
    /// The formats that frames may have.
    pub video: gst::Caps,
    pub sound: SoundWanted,
    /// Whether the user is told of each track that is left out.
    pub names_losses: bool,
    /// Whether a listener waits for another sender when one has gone.
    pub outlasts_sender: bool,
}

impl Wanted {
    pub fn frames(video: gst::Caps) -> Self {
        Self { video, sound: SoundWanted::None, names_losses: false, outlasts_sender: false }
    }
}

/// One way of getting frames.
trait Source: Send {
    fn next(&mut self) -> Result<Option<Item>>;
    /// Before the first `next`. If that cannot be done, it stays at the start.
    fn skip_to(&mut self, keyframe: Keyframe) -> Result<()>;
    fn duration(&self) -> Option<ClockTime>;
    /// The frames a second that give the times, if the input does not.
    fn imposed_rate(&self) -> Option<f64>;
    /// What `--fps` says of video that has times of its own.
    fn capture_rate(&self) -> Option<f64> {
        None
    }
    fn is_live(&self) -> bool {
        false
    }
    fn has_sound(&self) -> bool {
        false
    }
    fn tags(&self) -> Option<gst::TagList> {
        None
    }
}

impl Input {
    /// Tells what kind of input a command-line argument names.
    pub fn new(argument: &Path) -> Result<Self> {
        let argument = address::unwrapped(argument)?;
        match Address::new(&argument) {
            Some(address) if address.scheme() == "file" => {
                Self::local(&gst::glib::filename_from_uri(address.whole()).in_file(&argument)?.0)
            }
            Some(address) => Ok(Self::Uri(address)),
            None => Self::local(&argument),
        }
    }

    /// A title for it.
    pub fn name(&self) -> String {
        match self {
            Self::File(path) | Self::Images(path, _) | Self::Camera(path) => files::name(path),
            _ => self.to_string(),
        }
    }

    /// Unless it is a pipe, which can be read only once.
    pub fn plain_file(&self) -> Option<&Path> {
        if let Self::File(path) = self { path.is_file().then_some(path) } else { None }
    }

    /// The places up to `end` at which a file can be entered with its count of frames kept.
    pub fn keyframes(&self, end: ClockTime) -> Result<Vec<Keyframe>> {
        self.plain_file().map_or(Ok(Vec::new()), |path| index::keyframes(path, end))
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
            Self::Images(_, pictures) => Box::new(images::Images::new(
                pictures,
                options.fps.or(options.assumed_fps).unwrap_or(FOLDER_FPS),
            )),
            _ => {
                let decoder = decoder::Decoder::open(self, options, wanted);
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

impl fmt::Display for Input {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) | Self::Images(path, _) | Self::Camera(path) => {
                path.display().fmt(out)
            }
            Self::Uri(address) => address.fmt(out),
            Self::Element(..) => out.write_str("the built-in scene"),
        }
    }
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
                Some(_) => (),
                None => return Ok(None),
            }
        }
    }

    /// Before the first frame: passes over as much before `time` as is cheap and keeps the count.
    pub fn skip_towards(&mut self, time: ClockTime) -> Result<()> {
        let keyframe = match (&self.input, self.source.imposed_rate()) {
            _ if time.is_zero() => None,
            (Input::Images(..), Some(rate)) => {
                Some(Keyframe { number: (time.seconds_f64() * rate) as u64, time })
            }
            _ => self.input.keyframes(time)?.pop(),
        };
        keyframe.map_or(Ok(()), |keyframe| self.skip_to(keyframe))
    }

    pub fn skip_to(&mut self, keyframe: Keyframe) -> Result<()> {
        if keyframe.number > 0 {
            self.source.skip_to(keyframe).with_context(|| self.input.to_string())?;
        }
        Ok(())
    }

    /// As the input states it.
    pub fn duration(&self) -> Option<ClockTime> {
        self.source.duration()
    }

    /// This may read the whole file.
    pub fn exact_duration(&self) -> Result<Option<ClockTime>> {
        let counted =
            self.input.plain_file().map(|path| index::length(path, self.source.imposed_rate()));
        Ok(counted.transpose()?.flatten().or(self.duration()))
    }

    /// What `--fps` says of video that has times of its own.
    pub fn capture_rate(&self) -> Option<f64> {
        self.source.capture_rate()
    }

    pub fn is_live(&self) -> bool {
        self.source.is_live()
    }

    pub fn has_sound(&self) -> bool {
        self.source.has_sound()
    }

    /// Those of the video so far.
    pub fn tags(&self) -> Option<gst::TagList> {
        self.source.tags()
    }
}
