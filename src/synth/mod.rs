//! Seeded scenes with exact truth: motion-blurred balls that bounce round a hall for ever.
//!
//! ```
//! use tbd::synth::{Options, Scene};
//! use tbd::{Settings, Tracker};
//!
//! let mut options = Options::default();
//! (options.width, options.height, options.radius) = (640, 360, 8.0);
//! let scene = Scene::new(options)?;
//! let mut tracker = Tracker::new(Settings::default())?;
//! let mut records = Vec::new();
//! for number in 0..10 {
//!     let shot = scene.shot(number);
//!     let results = tracker.track(&shot.frame(), shot.stamp());
//!     records.extend(results.into_iter().map(|result| result.record));
//! }
//! let score = tbd::eval::score(&scene.truth(0..10), &records);
//! assert!(score.recall.is_some());
//! # Ok::<(), tbd::Error>(())
//! ```

mod ball;
pub(crate) mod colour;
mod court;
pub(crate) mod decoy;
mod hall;
mod options;
mod points;
mod random;
mod rig;
pub(crate) mod streak;
#[cfg(test)]
mod tests;

use std::ops::Range;

use crate::eval::{TrueObject, Truth};
use crate::{
    Curve, Error, Event, Frame, Object, Piece, Plane, Point, Record, Stamp, State, VideoFormat,
};
use ball::Ball;
use court::Venue;
use decoy::{Decoy, Kind, Stroke};
pub use options::Options;
use random::Noise;
use rig::Rig;

/// Points along each true path, as [`Truth`] holds it.
const TRUTH_POINTS: usize = 16;

/// An endless clip, any frame of which can be made at any time.
///
/// Its frames are I420 in limited-range BT.709. Each shutter opens at its frame's time.
#[derive(Debug, Clone)]
pub struct Scene {
    options: Options,
    background: Shot,
    balls: Vec<Ball>,
    /// With a sport, in place of the hall and its balls.
    venue: Option<Venue>,
    noise: Option<Noise>,
    /// Unless the camera stands still.
    rig: Option<Rig>,
}

/// One frame of a [`Scene`], with its own pixels.
#[derive(Debug, Clone, PartialEq)]
pub struct Shot {
    format: VideoFormat,
    stamp: Stamp,
    planes: [Vec<u8>; 3],
}

impl Scene {
    /// The same options always give the same scene.
    pub fn new(options: Options) -> Result<Self, Error> {
        options.validate()?;
        let venue = options.sport.and_then(|sport| Venue::new(sport, &options));
        let count = if venue.is_some() { 0 } else { options.objects };
        let balls = Vec::from_iter((0..count).map(|index| Ball::new(&options, index)));
        Ok(Self {
            background: Shot {
                format: options.format(),
                stamp: Stamp::default(),
                planes: venue
                    .as_ref()
                    .map_or_else(|| hall::paint(&options), |venue| venue.paint(&options)),
            },
            rig: Rig::new(&options, &balls),
            balls,
            venue,
            noise: (options.noise > 0.0).then(|| Noise::new(&options)),
            options,
        })
    }

    /// The hall with no balls and no noise, as a still camera shows it.
    pub fn background(&self) -> Frame<'_> {
        self.background.frame()
    }

    /// Frame `number`.
    pub fn shot(&self, number: u64) -> Shot {
        let mut shot = Shot { stamp: self.stamp(number), ..self.background.clone() };
        let strides = shot.strides();
        self.expose(number, shot.planes.each_mut().map(Vec::as_mut_slice), strides);
        shot
    }

    /// Writes frame `number` into the caller's Y, U and V planes, if they can hold it.
    pub fn paint(
        &self,
        number: u64,
        mut planes: [&mut [u8]; 3],
        strides: [usize; 3],
    ) -> Result<(), Error> {
        let layout = [0, 1, 2].map(|index| Plane { data: planes[index], stride: strides[index] });
        Frame::new(self.background.format, &layout)?;
        for ((plane, stride), hall) in planes.iter_mut().zip(strides).zip(self.background.planes())
        {
            for (row, source) in plane.chunks_mut(stride).zip(hall.data.chunks(hall.stride)) {
                row[..source.len()].copy_from_slice(source);
            }
        }
        self.expose(number, planes, strides);
        Ok(())
    }

    /// What a perfect tracker would report for frame `number`. Ids count the balls from 0.
    ///
    /// A bounce belongs to the frame in whose period it falls, so its `t` is above 1 if the
    /// shutter had closed. Its time in frames is `number + t * exposure`.
    pub fn record(&self, number: u64) -> Record {
        let Options { width, height, radius, exposure, frames_per_second, .. } = self.options;
        let (width, height) = (width as u32, height as u32);
        let mut record = Record::new(self.stamp(number), width, height, State::Analysed);
        record.exposure = Some(exposure);
        record.court = self.venue.as_ref().filter(|_| self.rig.is_none()).map(Venue::court);
        record.rally = self.venue.as_ref().and_then(|venue| venue.rally(number, &self.options));
        let bouncing = self.balls.iter().zip(0..).map(|(ball, id)| Object {
            events: ball.bounces(number, exposure),
            ..Object::new(id, radius, ball.curve(number, exposure))
        });
        for object in bouncing.chain(self.played(number)) {
            let mut object = self.filmed(object, number);
            object.speed_px_s = Some(object.curve.length() / exposure * frames_per_second);
            record.objects.push(object);
        }
        record.camera = self.rig.as_ref().zip(number.checked_sub(1)).map(|(rig, before)| {
            let pose = |number: u64| rig.image_from_hall(number as f64 + 0.5 * exposure);
            pose(before).inverse().then(&pose(number)).rounded()
        });
        record
    }

    /// The truth of `frames`, for [`score`](crate::eval::score). A ball that a moving camera cuts
    /// off is ignored.
    pub fn truth(&self, frames: Range<u64>) -> Truth {
        let sampled = |&Object { id, radius, ref curve, .. }: &Object| {
            let mut real = TrueObject::new(id, radius, curve.samples(TRUTH_POINTS).collect());
            let fits = |at: f64, side: usize| (radius - 0.5..side as f64 - radius).contains(&at);
            real.ignore = !real
                .points
                .iter()
                .all(|at| fits(at.x, self.options.width) && fits(at.y, self.options.height));
            real
        };
        frames.map(|n| (n, self.record(n).objects.iter().map(sampled).collect())).collect()
    }

    fn stamp(&self, number: u64) -> Stamp {
        Stamp::at_rate(number, self.options.frames_per_second)
    }

    fn played(&self, number: u64) -> Option<Object> {
        self.venue.as_ref()?.object(number, &self.options)
    }

    /// An object in the hall as frame `number` shows it.
    fn filmed(&self, object: Object, number: u64) -> Object {
        let Some(rig) = &self.rig else { return object };
        let view = |t: f64| rig.image_from_hall(number as f64 + t * self.options.exposure);
        let piece = |piece: &Piece| Piece::tracing(piece.t, |t| view(t).carry(object.curve.at(t)));
        let event = |event: &Event| {
            let Point { x, y } = view(event.t).carry(Point::new(event.x, event.y));
            Event { x, y, ..*event }
        };
        let pieces = object.curve.pieces().iter().filter(|piece| piece.t[1] > piece.t[0]);
        let radius = object.radius * view(0.5).magnification(object.curve.at(0.5)).clamp(0.25, 4.0);
        Object {
            events: object.events.iter().map(event).collect(),
            speed_kmh: object.speed_kmh,
            world: object.world,
            ..Object::new(object.id, radius, Curve::from_pieces(pieces.map(piece)))
        }
    }

    /// Adds all that moves, and the noise, to planes that hold the background.
    fn expose(&self, number: u64, planes: [&mut [u8]; 3], strides: [usize; 3]) {
        let Options { width, height, radius, exposure, .. } = self.options;
        let mut canvas = streak::Canvas { planes, strides, width, height };
        let Options { seed, players, shadows, graphics, .. } = self.options;
        let curves = Vec::from_iter(self.balls.iter().map(|ball| ball.curve(number, exposure)));
        for curve in curves.iter().filter(|_| shadows) {
            // The lamp is behind the camera and to one side, so the shadow falls on the wall.
            let centre = curve.at(0.5) + Point::new(3.0, 2.0) * radius;
            canvas.add_stroke(&Stroke::shadow(centre, 1.3 * radius, 0.6));
        }
        for index in 0..players as u64 {
            Decoy { kind: Kind::Player, seed: seed ^ (index << 32) }
                .draw(&mut canvas, number as f64);
        }
        self.rig.iter().for_each(|rig| rig.film(&mut canvas, number));
        if graphics {
            Decoy { kind: Kind::Ticker, seed }.draw(&mut canvas, number as f64);
        }
        for (ball, curve) in self.balls.iter().zip(curves) {
            let Object { curve, radius, .. } = self.filmed(Object::new(0, radius, curve), number);
            canvas.add_streak(&curve, radius, ball.colour);
        }
        let spare = self.venue.as_ref().filter(|_| self.options.objects > 1);
        let spare = spare.map(|venue| venue.spare_ball(number, &self.options));
        for ball in spare.into_iter().chain(self.played(number)) {
            let Object { curve, radius, .. } = self.filmed(ball, number);
            canvas.add_streak(&curve, radius, court::BALL);
        }
        if let Some(noise) = &self.noise {
            let rows = canvas.planes[0].chunks_mut(strides[0]).take(height);
            noise.add(number, rows.map(|row| &mut row[..width]));
        }
    }
}

impl Shot {
    /// The pixels, for a [`Tracker`](crate::Tracker).
    pub fn frame(&self) -> Frame<'_> {
        Frame::new(self.format, &self.planes()).expect("the planes were made for this format")
    }

    /// Its number and time.
    pub fn stamp(&self) -> Stamp {
        self.stamp
    }

    /// The Y, U and V planes, with no padding.
    pub fn planes(&self) -> [Plane<'_>; 3] {
        let strides = self.strides();
        [0, 1, 2].map(|index| Plane { data: &self.planes[index], stride: strides[index] })
    }

    fn strides(&self) -> [usize; 3] {
        let width = self.format.width;
        [width, width.div_ceil(2), width.div_ceil(2)]
    }
}
