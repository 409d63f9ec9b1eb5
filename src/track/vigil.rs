//! Whether every picture is worked on. Most of a camera's day has no ball in it, and a search is
//! dearest when it finds none.

use std::sync::Arc;

use super::associator::{Associator, Scan};
use super::hypothesis::Hypothesis;
use super::observer::Observer;
use super::{Task, TrackSet, believed, claims};
use crate::Stamp;
use crate::detect::{Depth, Detection, Search};
use crate::motion::Step;
use crate::pool::Pool;
use crate::scene::WARM_UP;

/// A glance screens so many sites, and looks closely at the best few that have these log-odds.
const GLANCE_SITES: usize = 16;
const GLANCE_LOOKS: usize = 3;
const MIN_SCREENED: f64 = -3.0;
/// The scorer's log-odds that make a stir, and how many more a place needs that has fooled it for a second.
const STIR_ODDS: [f64; 2] = [-0.5, 4.0];
/// The probability at which hypotheses count as a track.
const TRACK_CHANCE: f64 = 0.1;

/// A reason to stay awake.
#[derive(Debug, Clone, Copy)]
pub enum Sign {
    /// Nothing is known of a new scene.
    Scene,
    /// Something looks like a ball.
    Stir,
    /// A track has begun. It may be of a ball that is about to be served.
    Track,
    /// A ball is in flight. It may go out of sight, and be faint when it returns.
    Flight,
}

impl Sign {
    fn seconds(self) -> f64 {
        match self {
            Self::Scene => 0.5,
            Self::Stir => 0.1,
            Self::Track => 1.0,
            Self::Flight => 2.5,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Vigil {
    /// Every picture is worked on, for so many more seconds.
    Awake(f64),
    /// One picture in a few gets a glance. The last that is done with was of this frame.
    Dozing(u64),
}

impl Default for Vigil {
    fn default() -> Self {
        Self::Awake(Sign::Scene.seconds())
    }
}

impl Vigil {
    pub fn is_dozing(self) -> bool {
        matches!(self, Self::Dozing(_))
    }

    pub fn note(&mut self, sign: Sign) {
        let left = if let Self::Awake(left) = *self { left } else { 0.0 };
        *self = Self::Awake(left.max(sign.seconds()));
    }

    /// After a picture that came so many `seconds` after the last.
    fn pass(&mut self, stamp: Stamp, seconds: f64) {
        *self = match *self {
            Self::Awake(left) if left > 0.0 => Self::Awake(left - seconds),
            _ => Self::Dozing(stamp.frame),
        };
    }

    /// Whether the newest of so many `waiting` pictures is due. None may wait longer than the scene keeps
    /// it, as a stir takes the tracker back over them all.
    pub fn wants_glance(self, stamp: Stamp, waiting: usize) -> bool {
        let round = |frame: u64| frame / WARM_UP as u64;
        matches!(self, Self::Dozing(last) if round(last) != round(stamp.frame) || waiting >= WARM_UP)
    }
}

impl TrackSet {
    /// Wakes the tracker if what moves in the picture may be a ball. Otherwise that picture and those
    /// before it are done with, as one in which no ball was seen.
    pub fn glance(&mut self, task: Task<'_>, pool: &mut Pool) {
        let _span = tracing::debug_span!("track").entered();
        let (step, stamp) = (self.step_into(&task), task.frame.view.picture.stamp);
        let search = Search {
            most: GLANCE_SITES,
            depth: Depth::Glance,
            generation: task.generation,
            ..Search::default()
        };
        let observer = Arc::new(Observer::new(task, &self.detector));
        let mut screened = self.screen(&observer, search, |_| 1.0, pool);
        screened.sort_by(|a, b| b.log_odds.total_cmp(&a.log_odds));
        let best = screened.iter().take(GLANCE_LOOKS).filter(|one| one.log_odds > MIN_SCREENED);
        let mut looks = best.map(|one| observer.look_about(one.site()));
        if looks.any(|look| self.stirs(&look.detection, &step)) {
            return self.vigil.note(Sign::Stir);
        }
        self.experience.advance(&step);
        self.experience.learn_clutter(&screened, &step);
        self.balls.iter_mut().for_each(|ball| ball.predict(&step, &observer.networks.judge));
        let nothing = Scan { step, sightings: Vec::new(), is_vouched: false };
        claims::extend(&mut self.balls, nothing, None, pool);
        (self.step, self.scored) = (Some(step), Vec::new());
        self.vigil.pass(stamp, step.seconds());
    }

    /// After a picture that has been worked on.
    pub(super) fn keep_vigil(&mut self, stamp: Stamp, step: &Step) {
        let is_plain = |ball: &Hypothesis| {
            ball.unseen.is_none() && self.detector.stands_out(&ball.last().detection, step.time)
        };
        let flies =
            |ball: &Hypothesis| is_plain(ball) && ball.past.is_convincing() && !ball.past.creeps();
        let chance = |ball: &Associator| -> f64 {
            ball.hypotheses().filter(|(one, _)| is_plain(one)).map(|(_, share)| share).sum()
        };
        if self.balls.iter().filter_map(believed).any(flies) {
            self.vigil.note(Sign::Flight);
        } else if self.balls.iter().any(|ball| chance(ball) > TRACK_CHANCE) {
            self.vigil.note(Sign::Track);
        } else if self.log.is_some() || self.scored.iter().any(|one| self.stirs(one, step)) {
            // The log is for training, which learns from clutter too.
            self.vigil.note(Sign::Stir);
        }
        self.vigil.pass(stamp, step.seconds());
    }

    fn stirs(&self, seen: &Detection, step: &Step) -> bool {
        let fooled = self.experience.clutter_at(seen.centre, seen.radius).min(1.0);
        seen.log_odds > STIR_ODDS[0] + STIR_ODDS[1] * fooled
            && self.detector.stands_out(seen, step.time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_sign_holds_and_then_no_picture_waits_longer_than_it_is_kept() {
        // Whole frames, fields, and frames of which two in three are repeats.
        for frame_of in [|picture| picture, |picture| picture / 2, |picture| picture * 3] {
            let (mut vigil, mut waiting, mut glances) = (Vigil::default(), 0, 0);
            vigil.note(Sign::Flight);
            vigil.note(Sign::Stir);
            for picture in 0..200_u64 {
                let stamp = Stamp::at_rate(frame_of(picture), 32.0);
                assert_eq!(vigil.is_dozing(), picture > 80, "{picture}");
                waiting += 1;
                assert!(waiting <= WARM_UP);
                glances += u32::from(vigil.wants_glance(stamp, waiting));
                if !vigil.is_dozing() || vigil.wants_glance(stamp, waiting) {
                    vigil.pass(stamp, waiting as f64 / 32.0);
                    waiting = 0;
                }
            }
            assert!(glances >= 39 && (glances <= 41 || frame_of(1) == 3), "{glances}");
        }
    }
}
