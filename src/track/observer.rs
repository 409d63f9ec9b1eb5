//! Solves one window and makes a measurement of it. Workers do this side by side.

use std::sync::Arc;

use super::Budget;
use super::planner::{Sought, Window};
use crate::deblat::Model;
use crate::detect::Site;
use crate::frame::Noise;
use crate::likelihood::Likelihood;
use crate::measure::{Against, Known, Measurement, Precedent, Solved, measure, measure_in_crowd};
use crate::scene::FrameView;
use crate::{Point, Rect, Settings};

/// With less log-odds than this from the scorer, a streak's detail is not worth learning.
const LEARNING_ODDS: f64 = -3.0;
/// The most doubt that a sighting can have, as the share of its say in the model that it loses.
const MAX_DOUBT: f64 = 0.8;
/// An object that is this unlike the user's template is another.
const MAX_UNLIKENESS: f64 = 0.7;

/// What the work on one picture reads.
#[derive(Debug, Clone)]
pub struct Observer {
    pub frame: FrameView,
    pub noise: Noise,
    pub settings: Settings,
    /// The oracle's windows. If there are any, nothing outside them counts.
    pub areas: Vec<Rect>,
    pub likelihood: Arc<Likelihood>,
    pub budget: Budget,
}

impl Observer {
    /// Whether an object at `centre` is wanted, if its `radius` may be off by the factor `error`.
    pub fn allows(&self, centre: Point, radius: f64, error: f64) -> bool {
        self.settings.allows(centre, radius, error)
            && (self.areas.is_empty() || self.areas.iter().any(|area| area.contains(centre)))
    }

    pub fn observe(
        &self,
        Window { guess, sought, is_thorough, .. }: Window,
    ) -> Option<Measurement> {
        let Self { frame, noise, settings, .. } = self;
        let known = match &sought {
            Sought::Again(last) => Known::Model(&last.model),
            Sought::New(radius) => Known::Little(*radius, settings.template.as_ref()),
        };
        let mut found = match is_thorough && !self.budget.is_spent() {
            true => measure_in_crowd(frame, *noise, known, &guess),
            false => measure(Against::background(&frame.view, *noise), known, &guess),
        }?;
        let (path, radius, evidence) =
            (found.solution.path, found.solution.model.radius, found.evidence);
        let is_another = settings.template.is_some() && evidence.unlikeness > Some(MAX_UNLIKENESS);
        if is_another || !self.allows(path.mean(), radius, 1.0) {
            return None;
        }
        let (look, surroundings) =
            self.likelihood.scorer.study(frame, Site::of(path.at(0.5), radius));
        if look.log_odds > LEARNING_ODDS {
            found.learn();
        }
        Some(Measurement {
            time: frame.time,
            path,
            covariance: found.solution.covariance,
            radius,
            evidence,
            look,
            surroundings,
            precedent: Precedent::default(),
            was_forecast: guess.spread.is_some(),
            model: self.next_model(&sought, &found, look.log_odds),
            inspection: settings.inspect.then(|| Box::new(found.inspect())),
        })
    }

    fn next_model(&self, sought: &Sought, found: &Solved, log_odds: f64) -> Model {
        let seen = &found.solution.model;
        let mut model = match (sought, &self.settings.template) {
            (Sought::Again(last), _) => last.model.clone(),
            (Sought::New(_), None) => return seen.clone(),
            (Sought::New(_), Some(template)) => {
                let mut model = seen.plain();
                model.wear(template);
                model
            }
        };
        model.update(seen, kept(self.settings.forgetting, log_odds));
        model
    }
}

/// The share of the model that is kept after a sighting with these odds. A doubtful one teaches
/// less, but to keep nothing and to keep all mean just that.
fn kept(forgetting: f64, log_odds: f64) -> f64 {
    forgetting.powf(1.0 - MAX_DOUBT / (1.0 + log_odds.exp()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn doubt_keeps_more_of_the_model_unless_all_or_nothing_is_asked_for() {
        for log_odds in [-20.0, -1.0, 0.0, 20.0] {
            assert_eq!([kept(0.0, log_odds), kept(1.0, log_odds)], [0.0, 1.0]);
        }
        assert!((kept(0.5, 20.0) - 0.5).abs() < 1e-6 && kept(0.5, -20.0) > 0.85);
    }
}
