//! A folder of pictures as video.

use std::path::{Path, PathBuf};

use anyhow::Result;
use gst::ClockTime;
use gst_video::{VideoFormat, VideoInfo};

use super::{Frame, Item, Keyframe, Source};
use crate::{files, interrupt};

const EXTENSIONS: [&str; 6] = ["png", "jpg", "jpeg", "bmp", "tif", "tiff"];

/// The pictures of a folder in the order of their frames.
pub fn pictures_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = files::list(folder)?;
    paths.retain(|path| is_picture(path) && !path.is_dir());
    Ok(paths)
}

pub fn is_picture(path: &Path) -> bool {
    EXTENSIONS.contains(&files::extension(path).as_str())
}

pub struct Images {
    pictures: Vec<PathBuf>,
    fps: f64,
    next: usize,
    /// The most that 16-bit pictures have been seen to use.
    bits: u32,
}

impl Images {
    pub fn new(pictures: &[PathBuf], fps: f64) -> Self {
        // The first picture may be dark. A damaged one is named when its turn comes.
        let first = pictures.first().and_then(|path| files::read_picture(path).ok());
        let is_deep = first.is_some_and(|first| files::bits_used(&first) > 0);
        let some = pictures.iter().step_by(pictures.len() / 4 + 1).filter(|_| is_deep);
        let bits = some
            .filter_map(|path| Some(files::bits_used(&files::read_picture(path).ok()?)))
            .fold(0, u32::max);
        Self { pictures: pictures.to_vec(), fps, next: 0, bits }
    }

    fn time_of(&self, number: usize) -> ClockTime {
        ClockTime::from_nseconds((number as f64 * 1e9 / self.fps) as u64)
    }
}

impl Source for Images {
    fn next(&mut self) -> Result<Option<Item>> {
        interrupt::check()?;
        let number = self.next;
        let Some(path) = self.pictures.get(number) else { return Ok(None) };
        let image = files::read_picture(path)?;
        self.bits = self.bits.max(files::bits_used(&image));
        // Four bytes a pixel give the aligned rows that GStreamer expects.
        let image = files::narrowed(image, self.bits);
        let info = VideoInfo::builder(VideoFormat::Rgbx, image.width(), image.height());
        let rate = gst::Fraction::approximate_f64(self.fps);
        let caps = info.fps_if_some(rate).build()?.to_caps()?;
        let mut buffer = gst::Buffer::from_mut_slice(image.into_raw());
        let time = self.time_of(number);
        buffer.make_mut().set_pts(time);
        buffer.make_mut().set_duration(self.time_of(number + 1) - time);
        self.next += 1;
        Ok(Some(Item::Frame(Frame { number: number as u64, time, buffer, caps })))
    }

    fn skip_to(&mut self, keyframe: Keyframe) -> Result<()> {
        self.next = (keyframe.number as usize).min(self.pictures.len() - 1);
        Ok(())
    }

    fn duration(&self) -> Option<ClockTime> {
        Some(self.time_of(self.pictures.len()))
    }

    fn imposed_rate(&self) -> Option<f64> {
        Some(self.fps)
    }
}
