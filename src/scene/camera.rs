//! Follows the camera from a key picture, from coarse to fine where it has to.

use std::sync::OnceLock;

use super::Motion;
use super::bars::inside_bars;
use super::change::find_jolt;
use super::landmarks::{Landmarks, Registration};
use crate::{Homography, Picture};

/// Resolutions that have landmarks, from the picture's coarse level on.
const LEVELS: usize = 3;
/// With this share of agreeing patches, no other guess is tried.
const SURE_SUPPORT: f64 = 0.55;
/// With less than this, the camera was not followed.
const MIN_SUPPORT: f64 = 0.25;
/// The same for one that was moving, and so can hardly have stopped dead.
const MIN_MOVING_SUPPORT: f64 = 0.15;
/// The finest landmarks find a motion that is up to this many samples from the guess.
const REACH: f64 = 1.5;

/// How a picture follows from the one before.
pub enum Followed {
    By(Motion),
    /// It is the same shot, but the camera has moved and it is not known how.
    Lost,
    Cut,
}

#[derive(Debug, Default)]
pub struct Camera {
    /// Of the key picture, the finest first. A camera that does as expected needs only those.
    landmarks: [OnceLock<Landmarks>; LEVELS],
    /// Into the picture before, if that was more than a tremor.
    last_step: Option<Homography>,
    /// Whether that step was too unlike the one before for the finest landmarks.
    is_jerky: bool,
}

impl Camera {
    pub fn change_key(&mut self) {
        self.landmarks = Default::default();
    }

    /// `so_far` is the motion from `key` to `before`.
    pub fn follow(
        &mut self,
        (key, so_far): (&Picture, &Motion),
        before: &Picture,
        picture: &Picture,
    ) -> Followed {
        let (size, sample) = (picture.size(), picture.coarse_step() as f64);
        let last_step = self.last_step.take();
        let expected = so_far.then(&Motion { map: last_step.unwrap_or_default(), gain: 1.0 });
        let is_sure =
            |found: &Option<Registration>| found.is_some_and(|found| found.support >= SURE_SUPPORT);
        let better = |a: Option<Registration>, b: Option<Registration>| match (a, b) {
            (Some(a), Some(b)) => Some(if b.support > a.support + 0.05 { b } else { a }),
            _ => a.or(b),
        };
        let mut best = None;
        if !std::mem::take(&mut self.is_jerky) {
            best = self.register(0, key, picture, expected);
            // Before a plain wall, all that coarser patches would follow is the ball.
            if best.is_none() && last_step.is_none() {
                return find_jolt(picture, before)
                    .map_or(Followed::Cut, |_| Followed::By(Motion::NONE));
            }
        }
        if !is_sure(&best) {
            best = better(best, self.descend(key, picture, expected));
        }
        let mut jolt = None;
        if !is_sure(&best) {
            jolt = find_jolt(picture, before);
            let Some(jolt) = &jolt else { return Followed::Cut };
            let jolted = so_far.then(jolt);
            if jolted != expected {
                best = better(best, self.descend(key, picture, jolted));
            }
        }
        let least = if last_step.is_some() { MIN_MOVING_SUPPORT } else { MIN_SUPPORT };
        let Some(Registration { motion, .. }) = best.filter(|found| found.support >= least) else {
            // Something large in front of a fixed camera hides its landmarks too.
            let has_moved = last_step.is_some() && jolt != Some(Motion::NONE);
            return if has_moved && best.is_some() {
                Followed::Lost
            } else {
                Followed::By(Motion::NONE)
            };
        };
        let step = so_far.inverse().then(&motion);
        self.last_step = Some(step.map).filter(|map| map.reach(size) > 0.5 * sample);
        self.is_jerky = expected.map.inverse().then(&motion.map).reach(size) > REACH * sample;
        Followed::By(step)
    }

    /// Each level starts from what the coarser one found. On plain ground, or through heavy blur,
    /// a coarser one has the last word if it is sure.
    fn descend(&self, key: &Picture, picture: &Picture, mut guess: Motion) -> Option<Registration> {
        let mut found: Option<Registration> = None;
        for level in (0..LEVELS).rev() {
            let Some(mut next) = self.register(level, key, picture, guess) else { continue };
            if next.support >= MIN_SUPPORT {
                guess = next.motion;
            } else if found.is_some_and(|found| found.support >= SURE_SUPPORT) {
                break;
            }
            if level > 0 {
                // Coarse patches are large, and one player can carry most of them along.
                next.support =
                    if next.support > 0.5 * (1.0 + SURE_SUPPORT) { SURE_SUPPORT } else { 0.0 };
            }
            found = Some(next);
        }
        found
    }

    /// `None` if the key has too little texture at that level.
    fn register(
        &self,
        level: usize,
        key: &Picture,
        picture: &Picture,
        guess: Motion,
    ) -> Option<Registration> {
        let halvings = picture.coarse_level() + level;
        let landmarks = self.landmarks[level]
            .get_or_init(|| Landmarks::choose(key.luma(halvings), inside_bars(key)));
        landmarks.register(picture, halvings, guess)
    }
}
