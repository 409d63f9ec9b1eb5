//! The frame that the trails are drawn over.

use anyhow::{Context, Result, bail, ensure};
use gst::ClockTime;
use gst_video::{VideoCapsBuilder, VideoFormat};
use image::RgbaImage;
use image::imageops::{FilterType, resize};
use tbd::{Point, Record};

use super::poses::Poses;
use crate::canvas::Canvas;
use crate::flights::{Flight, Moment};
use crate::input::{Frame, Input, ReadOptions, Wanted};

/// Sizes that differ in shape by more than rounding explains belong to different videos.
const SHAPE_TOLERANCE: f64 = 0.02;

/// A frame with square pixels.
pub struct Still {
    pub image: RgbaImage,
    pub frame: u64,
    /// Pixels of the image for each pixel of the records, across and down.
    scale: [f64; 2],
    poses: Poses,
}

impl Still {
    /// The frame of `record`, which comes at about `time`.
    pub fn take(input: &Input, record: &Record, time: ClockTime, poses: Poses) -> Result<Self> {
        let frame = match find(input, record.frame, time)? {
            // The records' times may be those of another pipeline, and so have led too far.
            frame if frame.number > record.frame => find(input, record.frame, ClockTime::ZERO)?,
            frame => frame,
        };
        let [width, height] = frame.size()?;
        let shape = |width: u32, height: u32| f64::from(width) / f64::from(height);
        ensure!(
            (shape(width, height) / shape(record.width, record.height) - 1.0).abs()
                < SHAPE_TOLERANCE,
            "{input}: it is {width}x{height}, but the records are of a {}x{} video",
            record.width,
            record.height
        );
        let mut image = frame.to_image()?;
        let aspect = frame.pixel_aspect()?;
        if aspect != 1.0 {
            let across = (f64::from(width) * aspect).clamp(1.0, tbd::MAX_FRAME_SIDE as f64);
            image = resize(&image, across.round() as u32, height, FilterType::Triangle);
        }
        let scale = [shape(image.width(), record.width), shape(height, record.height)];
        Ok(Self { image, frame: frame.number, scale, poses })
    }

    /// Where `moment` lies in a drawing, in which pixel centres are at halves, if that is known.
    pub fn place(&self, moment: Moment) -> Option<Point> {
        let point = self.poses.between(moment.frame, self.frame)?.apply(moment.place)?;
        Some(Point::new((point.x + 0.5) * self.scale[0], (point.y + 0.5) * self.scale[1]))
    }

    pub fn trail<'a>(&'a self, flight: &'a Flight) -> impl Iterator<Item = Point> + 'a {
        flight.path.iter().filter_map(|moment| self.place(*moment))
    }

    /// The place of the bounce or hit that ends `flight`.
    pub fn ending(&self, flight: &Flight) -> Option<Point> {
        flight.ending.and_then(|_| self.place(flight.last()))
    }

    /// The width of a trail, from which every other size in the drawing follows.
    pub fn line_width(&self) -> f64 {
        (f64::from(self.image.width().max(self.image.height())) / 400.0).max(2.0)
    }

    pub fn with_trails(&self, flights: &[Flight]) -> Result<RgbaImage> {
        let mut canvas = Canvas::over(self.image.clone()).context("the frame is empty")?;
        for (index, flight) in flights.iter().enumerate() {
            canvas.line(self.trail(flight), super::colour(index), self.line_width());
        }
        for centre in flights.iter().filter_map(|flight| self.ending(flight)) {
            canvas.ring(centre, 3.0 * self.line_width(), [255; 3], 0.7 * self.line_width());
        }
        Ok(canvas.into_image())
    }
}

/// The first frame, from about `time` on, that is not before frame `number`.
fn find(input: &Input, number: u64, time: ClockTime) -> Result<Frame> {
    let video = VideoCapsBuilder::new().format(VideoFormat::Rgbx).build();
    let mut reader = input.open(&ReadOptions::default(), &Wanted { video, sound: false })?;
    reader.skip_towards(time)?;
    while let Some(frame) = reader.next_frame()? {
        if frame.number >= number {
            return Ok(frame);
        }
    }
    bail!("{input}: it ends before frame {number}; give the video that was tracked")
}
