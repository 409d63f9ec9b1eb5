//! How often a settled ball is really there.
//!
//! The hypotheses' own probability is too sure, since successive pictures err alike: what fools the
//! judge once fools it in every picture. So a last small network weighs that probability against
//! the track as a whole.

use super::appearance::Appearance;
use super::named::{fill, named, qualified};
use super::past::{Career, Past};
use crate::measure::Measurement;
use crate::network::{Images, Network, Shape};

named! {
    /// What the hypotheses say of one picture.
    Belief { log_odds, probability, hindsight, is_unseen, is_bridged, ticks_unseen, seen_later }
}

const GROUNDS: usize =
    Belief::NAMES.len() + Career::NAMES.len() + Appearance::NAMES.len() + Past::FEATURES;

/// The inputs of the calibrator.
pub type Grounds = [f32; GROUNDS];

/// In the order of [`Grounds`].
pub fn names() -> Vec<String> {
    [
        qualified("belief", Belief::NAMES),
        qualified("then", &[Career::NAMES, Appearance::NAMES].concat()),
        Past::names(),
    ]
    .concat()
}

/// A ball's likeliest hypothesis in one picture.
#[derive(Debug, Clone, Copy)]
pub struct Case<'a> {
    /// Of that picture.
    pub time: f64,
    /// Summed over the hypotheses that agree with it.
    pub probability: f64,
    /// The number of later pictures that this rests on.
    pub hindsight: usize,
    /// Its past and its last sighting: in that picture, and in the latest that it goes on to.
    pub then: (&'a Past, &'a Measurement),
    pub latest: (&'a Past, &'a Measurement),
}

impl Case<'_> {
    pub fn grounds(&self) -> Grounds {
        let Self { time, probability, hindsight, then: (past, last), latest } = *self;
        let probability = probability.clamp(2e-4, 1.0 - 2e-4);
        let belief = Belief {
            log_odds: 0.25 * (probability / (1.0 - probability)).ln(),
            probability: 2.0 * probability - 1.0,
            hindsight: 0.5 * (hindsight.min(8) as f64).ln_1p(),
            is_unseen: f64::from(last.time < time),
            is_bridged: f64::from(last.time < time && latest.1.time > time),
            ticks_unseen: (time - last.time).ln_1p(),
            seen_later: 0.5
                * f64::from(latest.0.sightings().saturating_sub(past.sightings()).min(8)).ln_1p(),
        };
        let mut grounds = [0.0; GROUNDS];
        let own = belief
            .values()
            .into_iter()
            .chain(past.career().values())
            .chain(past.appearance().values());
        fill(&mut grounds, own.chain(latest.0.values()));
        grounds
    }
}

/// Gives a record its `confidence`.
#[derive(Debug, Clone, PartialEq)]
pub struct Calibrator(pub Network);

impl Default for Calibrator {
    fn default() -> Self {
        Self(Network::plain("calibrator", GROUNDS, &[Shape::dense(32)]))
    }
}

impl Calibrator {
    /// The probability that a ball is where these `grounds` put it.
    pub(crate) fn confidence(&self, grounds: &Grounds) -> f64 {
        let log_odds = self.0.run(|_| Images::rows(GROUNDS, grounds.into())).values[0];
        1.0 / (1.0 + f64::from(-log_odds).exp())
    }
}
