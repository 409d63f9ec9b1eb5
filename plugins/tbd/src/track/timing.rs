//! How long the element may hold a frame.

use std::time::{Duration, Instant};

/// Stands in for the period of a variable-rate stream. A slower stream gets less lookahead when
/// live, rather than more delay than was reported.
pub const ASSUMED_PERIOD: Duration = Duration::from_millis(40);

/// Besides the lookahead: one frame being imported, one being analysed, and one ready to leave.
const FRAMES_IN_WORK: usize = 3;

/// Bounds the memory that a long deadline can take at a high frame rate.
const MOST_FRAMES_WAITING: usize = 64;

/// What upstream answered to the latency query.
#[derive(Debug, Clone, Copy, Default)]
pub struct Upstream {
    pub is_live: bool,
    pub latency: Duration,
}

#[derive(Debug, Clone, Copy)]
pub struct Timing {
    pub lookahead: usize,
    pub period: Duration,
    /// The time allowed for analysing a live frame.
    pub allowance: Duration,
}

impl Timing {
    /// The delay that is reported, and that a live stream is held to.
    pub fn latency(&self) -> Duration {
        self.period * self.lookahead as u32 + self.allowance
    }

    /// The frames held when analysis keeps up.
    pub fn depth(&self) -> usize {
        self.lookahead + FRAMES_IN_WORK
    }

    /// The frames held before upstream must wait. A live source never has to wait for analysis,
    /// as there is room for all that it makes before the oldest frame's deadline.
    pub fn capacity(&self, is_live: bool) -> usize {
        let waiting = if is_live { self.allowance.div_duration_f64(self.period) } else { 0.0 };
        self.depth() + (waiting.ceil() as usize).min(MOST_FRAMES_WAITING)
    }

    /// For a live frame whose allowance begins at `start`.
    pub fn deadlines(&self, start: Instant) -> Deadlines {
        Deadlines {
            import: start + self.allowance / 4,
            analyse: start + self.allowance / 2,
            hurry: start + self.allowance * 2 / 3,
            conclude: start + self.latency() - self.allowance / 2,
            leave: start + self.latency(),
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Deadlines {
    /// Under overload, a frame that is not imported by now gives way to a newer one.
    pub import: Instant,
    /// The same, for the start of its analysis.
    pub analyse: Instant,
    /// From now on only the likeliest of its windows is solved.
    pub hurry: Instant,
    /// If its lookahead has not arrived by now, it is concluded without.
    pub conclude: Instant,
    /// It leaves now, with or without a result.
    pub leave: Instant,
}

/// Frames pile up while the element gets its memory ready, and then come in a burst. They are late
/// already, and to skip them would hardly make them less so.
#[derive(Debug, Clone, Copy)]
pub struct Grace {
    spent: Duration,
    /// The burst is over by then, if analysis takes under two thirds of a period.
    until: Instant,
}

impl Grace {
    /// For a delay that `began` then, and ends now.
    pub fn after(began: Instant) -> Self {
        let spent = began.elapsed();
        Self { spent, until: began + 3 * spent }
    }

    /// What a frame that `arrived` then gets besides its allowance.
    pub fn at(self, arrived: Instant) -> Duration {
        if arrived < self.until { self.spent } else { Duration::ZERO }
    }
}
