//! The frame that the trails are drawn over.

use anyhow::{Context, Result, bail, ensure};
use gst::ClockTime;
use image::RgbaImage;
use tbd::play::Waypoint;
use tbd::{Point, Record};

use super::PALETTE;
use super::list::Entry;
use super::poses::Poses;
use crate::canvas::Canvas;
use crate::input::{Frame, Input, ReadOptions, Wanted};

/// Sizes that differ in shape by more than rounding explains belong to different videos.
const SHAPE_TOLERANCE: f64 = 0.02;

/// A frame with square pixels.
pub struct Still {
    pub image: RgbaImage,
    pub frame: u64,
    /// The records' seconds at the video's start.
    pub lead: f64,
    pub poses: Poses,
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
        let lead = time.seconds_f64() - frame.time.seconds_f64();
        Ok(Self { image: frame.to_square_image()?, frame: frame.number, lead, poses })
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

    /// The SVG matrix that takes what is near `waypoint`, in a drawing of its own frame, to one of `frame`.
    pub fn matrix_near(&self, waypoint: Waypoint, frame: u64) -> Option<[f64; 6]> {
        let reach = self.poses.size(waypoint.frame) / 8.0;
        let pair = |offset: Point| {
            let mut beside = waypoint;
            beside.place += offset;
            self.place(beside, waypoint.frame).zip(self.place(beside, frame))
        };
        let (from, to) = pair(Point::default())?;
        let (right, down) = (pair(Point::new(reach.x, 0.0))?, pair(Point::new(0.0, reach.y))?);
        let (across, along) =
            ((right.1 - to) / (right.0.x - from.x), (down.1 - to) / (down.0.y - from.y));
        let shift = to - across * from.x - along * from.y;
        Some([across.x, across.y, along.x, along.y, shift.x.round(), shift.y.round()])
    }

    /// The width of a trail, from which every other size in the drawing follows.
    pub fn line_width(&self) -> f64 {
        (f64::from(self.image.width().max(self.image.height())) / 400.0).max(2.0)
    }

    pub fn with_trails(&self, entries: &[Entry]) -> Result<RgbaImage> {
        let mut canvas = Canvas::over(self.image.clone()).context("the frame is empty")?;
        let place = |waypoint: &Waypoint| self.place(*waypoint, self.frame);
        for Entry { trail, colour, .. } in entries {
            for part in trail {
                canvas.line(
                    part.iter().filter_map(place),
                    PALETTE[colour % PALETTE.len()],
                    self.line_width(),
                );
            }
        }
        for centre in entries.iter().flat_map(|entry| &entry.marks).filter_map(place) {
            canvas.ring(centre, 3.0 * self.line_width(), [255; 3], 0.7 * self.line_width());
        }
        Ok(canvas.into_image())
    }
}

pub fn pixel_aspect(input: &Input) -> Result<f64> {
    find(input, 0, ClockTime::ZERO)?.pixel_aspect()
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
