//! Whether a track goes anywhere. Someone who stands still, or a mark that a ball has left in the
//! background, can look like a ball for seconds.

use crate::Point;
use crate::measure::Measurement;
use crate::motion::Step;

/// A track that has stood for longer is not reported: unless it flew there, and if it did.
const MAX_IDLE_SECONDS: [f64; 2] = [0.2, 2.0];
/// To fly is to move on so many times, and to get so many radii away.
const FLIGHT: (u32, f64) = (4, 3.0);
/// After a gap of more seconds and pictures than these, what is seen may be something else.
const GAP: (f64, f64) = (0.15, 2.5);

/// Since a track was last out of sight.
#[derive(Debug, Clone, Copy)]
pub struct Progress {
    /// In the present picture.
    pub start: Point,
    moves: u32,
    has_flown: bool,
    idle_seconds: f64,
}

impl Progress {
    pub fn new(start: Point, has_flown: bool) -> Self {
        Self { start, moves: 0, has_flown, idle_seconds: 0.0 }
    }

    /// With `seen`, which comes `ticks` after the sighting before.
    pub fn with(mut self, seen: &Measurement, has_moved_on: bool, ticks: f64, step: &Step) -> Self {
        let (at, seconds) = (seen.path.mean(), ticks * step.seconds_per_tick);
        if seconds > GAP.0 && ticks > GAP.1 * step.ticks {
            return Self::new(at, false);
        }
        self.moves = self.moves.saturating_add(has_moved_on.into());
        self.has_flown |=
            self.moves >= FLIGHT.0 && at.distance(self.start) > FLIGHT.1 * seen.radius;
        self.idle_seconds = if has_moved_on { 0.0 } else { self.idle_seconds + seconds };
        self
    }

    pub fn is_idle(&self) -> bool {
        self.idle_seconds > MAX_IDLE_SECONDS[usize::from(self.has_flown)]
    }
}
