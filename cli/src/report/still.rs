//! The frame that the trails are drawn over.

use anyhow::{Context, Result, bail, ensure};
use gst::ClockTime;
use image::RgbaImage;
use image::imageops::{FilterType, resize};
use tbd::play::{Flight, Waypoint};
use tbd::{Point, Record};

use super::poses::Poses;
use crate::canvas::Canvas;
use crate::input::{Frame, Input, ReadOptions, Wanted};

/// Sizes that differ in shape by more than rounding explains belong to different videos.
const SHAPE_TOLERANCE: f64 = 0.02;

/// A frame with square pixels.
pub struct Still {
    pub image: RgbaImage,
    pub frame: u64,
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
        Ok(Self { image, frame: frame.number, poses })
    }

    /// Where `waypoint` lies in a drawing of `frame`, in which pixel centres are at halves, if that is known.
    pub fn place(&self, waypoint: Waypoint, frame: u64) -> Option<Point> {
        let (point, size) = (
            self.poses.between(waypoint.frame, frame)?.apply(waypoint.place)?,
            self.poses.size(frame),
        );
        let scale =
            [f64::from(self.image.width()) / size.x, f64::from(self.image.height()) / size.y];
        Some(Point::new((point.x + 0.5) * scale[0], (point.y + 0.5) * scale[1]))
    }

    pub fn trail<'a>(&'a self, flight: &'a Flight, frame: u64) -> impl Iterator<Item = Point> + 'a {
        flight.path.iter().filter_map(move |waypoint| self.place(*waypoint, frame))
    }

    /// The place of the bounce or hit that ends `flight`.
    pub fn ending(&self, flight: &Flight, frame: u64) -> Option<Point> {
        flight.ending.and_then(|_| self.place(flight.last(), frame))
    }

    /// The width of a trail, from which every other size in the drawing follows.
    pub fn line_width(&self) -> f64 {
        (f64::from(self.image.width().max(self.image.height())) / 400.0).max(2.0)
    }

    pub fn with_trails(
        &self,
        flights: &[Flight],
        drawn: std::ops::Range<usize>,
    ) -> Result<RgbaImage> {
        let mut canvas = Canvas::over(self.image.clone()).context("the frame is empty")?;
        for index in drawn.clone() {
            canvas.line(
                self.trail(&flights[index], self.frame),
                super::colour(index),
                self.line_width(),
            );
        }
        for centre in flights[drawn].iter().filter_map(|flight| self.ending(flight, self.frame)) {
            canvas.ring(centre, 3.0 * self.line_width(), [255; 3], 0.7 * self.line_width());
        }
        Ok(canvas.into_image())
    }
}

/// The first frame, from about `time` on, that is not before frame `number`.
fn find(input: &Input, number: u64, time: ClockTime) -> Result<Frame> {
    let mut reader = input
        .open(&ReadOptions::default().at_any_rate(), &Wanted::frames(Frame::lendable_caps()))?;
    reader.skip_towards(time)?;
    while let Some(frame) = reader.next_frame()? {
        if frame.number >= number {
            return Ok(frame);
        }
    }
    bail!("{input}: it ends before frame {number}; give the video that was tracked")
}
