//! The game: serves, shots, rallies and their endings, from records alone.
//!
//! `strokes` cuts the ball's path into [`Shot`]s, `rulings` judges one of them, and `rallies` finds
//! the runs of them that are play. An [`Umpire`] does all that as records come. With no court there
//! are only [`Flights`], whose speeds a [`Speedometer`] reads.
//!
//! ```
//! use tbd::play::Umpire;
//! use tbd::synth::{Options, Scene};
//!
//! let mut options = Options::default();
//! (options.width, options.height, options.sport) = (320, 180, Some("tennis".parse()?));
//! let (scene, mut umpire) = (Scene::new(options)?, Umpire::default());
//! let mut rallies = Vec::from_iter((0..300).flat_map(|frame| umpire.add(&scene.record(frame))));
//! rallies.extend(umpire.finish());
//! assert_eq!(rallies[0].shots.len(), 4);
//! # Ok::<(), tbd::Error>(())
//! ```

mod flights;
mod marker;
mod rallies;
mod rulings;
mod speedometer;
mod strokes;
#[cfg(test)]
mod tests;
mod umpire;

use serde::Serialize;

pub use flights::{Flight, Flights, Speed, Waypoint};
pub(crate) use marker::Marker;
pub use speedometer::Speedometer;
pub use umpire::Umpire;

use crate::{Call, Event, EventKind, Object, Record, World};

/// From a serve until the ball is dead. Times are in the records' seconds.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Rally {
    /// That of its first hit.
    pub start: f64,
    /// When its last shot landed or met the net, or else was last seen.
    pub end: f64,
    /// One for each stroke, in order. There is at least one.
    pub shots: Vec<Shot>,
    /// Whether the first is a serve. A clip can begin in mid-rally.
    pub has_serve: bool,
    /// If that was seen.
    pub ending: Option<Ending>,
}

/// What became of a rally's last shot.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ending {
    /// It landed out, or missed the table.
    Out,
    /// It did not get over the net.
    Net,
    /// It landed in.
    Unreturned,
    /// It was a serve, and was out or in the net.
    Fault,
}

/// A stroke's flight, up to the next stroke. Places are in the axes of the [`Court`](crate::Court).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Shot {
    /// That of the hit.
    pub time: f64,
    /// Whether the hit is an event in the records. Otherwise it is known from what the ball did, and
    /// its time is a guess.
    pub is_seen: bool,
    /// Where it was struck.
    pub from: Option<[f64; 3]>,
    /// The speed at which it left.
    pub kmh: Option<f64>,
    /// Of the ball's centre in metres, over the height that the net has in its middle.
    pub clearance: Option<f64>,
    /// Those that have a call: its first, and both of a serve in table tennis.
    pub bounces: Vec<Bounce>,
}

/// A bounce that the rules judge.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Bounce {
    /// In the records' seconds.
    pub time: f64,
    /// The ball's centre.
    pub place: [f64; 3],
    /// A serve's is against its box.
    pub call: Call,
}

/// Whether `ball` is still on the shot that `hit`, one of its events in `record`, began. Live, a hit can be
/// told after the return, and its speed must not pass for the next shot's.
pub fn is_current(hit: &Event, ball: &Object, record: &Record) -> bool {
    /// No return is shown within so many seconds of a hit, in any sport.
    const PROMPT: f64 = 0.3;
    let game = record.court.as_ref().and_then(|court| court.rules().game);
    let prompt = game.map_or(PROMPT, |game| game.intervals[0].max(PROMPT));
    let age = record.seconds_at(1.0).zip(record.seconds_at(hit.t)).map(|(now, then)| now - then);
    let has_bounced = ball.events.last().is_some_and(|last| last.kind == EventKind::Bounce);
    // It falls or has just bounced, on its way from there.
    let is_under_way = |(from, World { position, velocity, .. }): ([f64; 3], World)| {
        (position[1] - from[1]) * velocity[1] > 0.0 && (velocity[2] < 0.0 || has_bounced)
    };
    age.is_none_or(|age| age <= prompt) || hit.world.zip(ball.world).is_some_and(is_under_way)
}

impl Rally {
    /// Its first shot, if that is the serve.
    pub fn serve(&self) -> Option<&Shot> {
        self.shots.first().filter(|_| self.has_serve)
    }

    /// The speed of its fastest shot.
    pub fn fastest_kmh(&self) -> Option<f64> {
        self.shots.iter().filter_map(|shot| shot.kmh).reduce(f64::max)
    }
}

impl Ending {
    /// As files spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Out => "out",
            Self::Net => "net",
            Self::Unreturned => "unreturned",
            Self::Fault => "fault",
        }
    }
}
