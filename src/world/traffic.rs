//! What has been flying over a sport's court lately, and beside it.

use super::choice::Whereabouts;
use super::legs::Legs;
use crate::court::Rules;

/// Play has stopped if no ball has crossed the net for so many of the sport's longest intervals.
const LULL: f64 = 0.8;
/// The next court is taken to be in use for so many seconds after a ball flew there.
const NEIGHBOURS_STAY: f64 = 30.0;

/// Whether a rally is under way, going by the balls that cross the net.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Play {
    /// The court has only just come into view.
    Unknown,
    On,
    Stopped,
}

/// Times are in seconds.
#[derive(Debug)]
pub struct Traffic {
    /// The length of a lull.
    lull: f64,
    /// When the court came into view.
    since: f64,
    now: f64,
    crossed: f64,
    beside: f64,
}

impl Traffic {
    /// `None` for a court that is no sport's.
    pub fn new(rules: &Rules, now: f64) -> Option<Self> {
        let touches = if rules.strokes.alternate { 1.0 } else { 3.0 };
        let lull = LULL * touches * rules.game?.intervals[1];
        Some(Self { lull, since: now, now, crossed: f64::MIN, beside: f64::MIN })
    }

    pub fn watch<'a>(&mut self, balls: impl Iterator<Item = &'a Legs>, now: f64) {
        self.now = now;
        for ball in balls {
            self.crossed = ball.last_crossing().map_or(self.crossed, |time| time.max(self.crossed));
            if ball.whereabouts(now) == Whereabouts::Beside {
                self.beside = now;
            }
        }
    }

    pub fn play(&self) -> Play {
        match [self.crossed, self.since].map(|time| self.now - time < self.lull) {
            [true, _] => Play::On,
            [false, true] => Play::Unknown,
            [false, false] => Play::Stopped,
        }
    }

    /// Whether a ball that is in hand may be another than the one in play.
    pub fn leaves_doubt(&self) -> bool {
        self.play() != Play::On || self.now - self.beside < NEIGHBOURS_STAY
    }
}
