//! Makes a measurement of one window. Workers do this side by side.
//!
//! Deblatting gives the exact path, but only of a streak on a background. So the scorer has the
//! last word on where the ball is, and its detection stands in for a fit that is of something else.

use std::sync::Arc;

use super::planner::{Effort, Sought, Window};
use super::{Budget, Task};
use crate::deblat::Model;
use crate::detect::{Detection, Detector, Look, Ring, Site};
use crate::fit::{Covariance, Path, Solution};
use crate::frame::Noise;
use crate::likelihood::Networks;
use crate::measure::{
    Against, CLEAN, Guess, Known, Measurement, Precedent, Solved, confirm, measure,
    measure_in_crowd, path_of,
};
use crate::scene::FrameView;
use crate::{Point, Rect, Settings};

/// With less log-odds than this from the scorer, a streak's detail is not worth learning, and a
/// place without a streak is no measurement.
const MIN_ODDS: f64 = -3.0;
/// The most doubt that a sighting can have, as the share of its say in the model that it loses.
const MAX_DOUBT: f64 = 0.8;
/// An object that is this unlike the user's template is another.
const MAX_UNLIKENESS: f64 = 0.7;
/// A ball with these log-odds is scored in one frame in so many, while it is spotless and on its forecast.
const UNDOUBTED_ODDS: f64 = 3.0;
const RESCORING_PERIOD: u64 = 3;
/// A fit that is not clean is of what the scorer sees if it lies within so many radii, and differs in size and
/// length by less than these factors.
const MAX_OFFSET: f64 = 0.3;
const MAX_RESIZING: f64 = 1.22;
const MAX_OVERSHOOT: f64 = 3.0;
/// A fit has missed the ball if its log-odds are this far under those of a place close by.
const MAX_SHORTFALL: f64 = 2.5;
/// In pixels: the scorer's place and its radius are only so good. So a speck's fit is seldom dropped.
const SCORER_ERRORS: [f64; 2] = [1.5, 3.0];

/// What the work on one picture reads.
#[derive(Debug, Clone)]
pub struct Observer {
    pub frame: FrameView,
    pub noise: Noise,
    pub settings: Settings,
    /// The oracle's windows. If there are any, nothing outside them counts.
    pub areas: Vec<Rect>,
    pub networks: Arc<Networks>,
    pub budget: Budget,
}

/// A solved window, and the scorer's look at its path.
struct Fit {
    solved: Solved,
    look: Look,
}

impl Fit {
    fn is_trusted(&self) -> bool {
        self.solved.evidence.is_clean() || self.is_of(&self.look.detection)
    }

    fn is_of(&self, detection: &Detection) -> bool {
        let (path, radius) = (self.solved.solution.path, self.solved.solution.model.radius);
        let resizing = (radius + SCORER_ERRORS[1]) / (detection.radius + SCORER_ERRORS[1]);
        path.distance_to(detection.centre) < MAX_OFFSET * detection.radius + SCORER_ERRORS[0]
            && (1.0 / MAX_RESIZING..MAX_RESIZING).contains(&resizing)
            && path.length() < MAX_OVERSHOOT * (detection.chord.length() + detection.radius)
    }

    /// Whether it says more of the ball than the `other` look does.
    fn beats(&self, other: &Detection) -> bool {
        let (own, is_clean) = (self.look.detection, self.solved.evidence.is_clean());
        let is_as_likely = own.log_odds > other.log_odds - MAX_SHORTFALL;
        // The scorer knows only straight streaks.
        let shows_bounce = self.solved.solution.path.knee.is_some()
            && self.solved.evidence.unexplained() < 2.0 * CLEAN;
        other.log_odds < MIN_ODDS
            || shows_bounce
            || self.is_trusted() && is_as_likely
            || self.is_of(other) && own.log_odds > 0.0
            || is_clean
                && self.solved.solution.path.distance_to(other.centre)
                    < other.radius + SCORER_ERRORS[0]
    }
}

impl Observer {
    pub fn new(Task { frame, areas, settings, budget, .. }: Task<'_>, detector: &Detector) -> Self {
        let (noise, networks) = (detector.noise(&frame.view), settings.networks());
        Self { frame, noise, settings: settings.clone(), areas, networks, budget }
    }

    /// Whether an object at `centre` is wanted, if its `radius` may be off by the factor `error`.
    pub fn allows(&self, centre: Point, radius: f64, error: f64) -> bool {
        self.settings.allows(centre, radius, error)
            && (self.areas.is_empty() || self.areas.iter().any(|area| area.contains(centre)))
    }

    /// The scorer's look at `site`, or at where that points.
    pub fn look_about(&self, site: Site) -> Look {
        let scorer = &self.networks.scorer;
        scorer.follow(&self.frame, scorer.look(&self.frame, site))
    }

    /// The fit or the detection. A fit on a forecast is kept beside a better detection, which may be
    /// of another ball or a limb: the judge knows the track, and can tell.
    pub fn observe(&self, window: &Window) -> [Option<Measurement>; 2] {
        let fit = self.fit(window);
        // Only a fit can be held against the user's template.
        if self.settings.template.is_some() {
            let is_alike = |fit: &Fit| fit.solved.evidence.unlikeness <= Some(MAX_UNLIKENESS);
            return [fit.filter(is_alike).and_then(|fit| self.with_streak(fit, window)), None];
        }
        let is_plain = |fit: &Fit| fit.is_trusted() && fit.look.detection.log_odds > 0.0;
        let on_forecast =
            || self.look_about(Site::of(window.guess.path.at(0.5), window.sought.radius()));
        let look = window.look.or_else(|| (!fit.as_ref().is_some_and(is_plain)).then(on_forecast));
        let look = look.filter(|look| !fit.as_ref().is_some_and(|fit| fit.beats(&look.detection)));
        let fit = fit.filter(|_| look.is_none() || window.look.is_none());
        [
            fit.and_then(|fit| self.with_streak(fit, window)),
            look.and_then(|look| self.where_seen(look, window)),
        ]
    }

    /// A ball that has left its forecast, as after a bounce, is deblatted where it is.
    fn where_seen(&self, look: Look, window: &Window) -> Option<Measurement> {
        let Detection { log_odds, centre, radius, .. } = look.detection;
        let has_left =
            window.guess.path.mean().distance(centre) > MAX_OFFSET * radius + SCORER_ERRORS[0];
        if window.look.is_some() || !has_left || log_odds < 0.0 || self.budget.is_spent() {
            return self.without_streak(look, window);
        }
        let guess = Guess::near(path_of(&look.detection), window.sought.radius());
        let [fit, detection] = self.observe(&Window { guess, look: Some(look), ..window.clone() });
        fit.or(detection)
    }

    fn fit(&self, Window { guess, sought, look, effort, .. }: &Window) -> Option<Fit> {
        if let Some(fit) = self.confirm(guess, sought) {
            return Some(fit);
        }
        let solved = self.deblat(guess, sought, *effort)?;
        let site = Site::of(solved.solution.path.at(0.5), solved.solution.model.radius);
        let known = look.filter(|look| look.site == site);
        Some(Fit {
            look: known.unwrap_or_else(|| self.networks.scorer.look(&self.frame, site)),
            solved,
        })
    }

    /// A plain ball that is where it should be needs no blur step, and the scorer only now and then.
    fn confirm(&self, guess: &Guess, sought: &Sought) -> Option<Fit> {
        let Sought::Again(last) = sought else { return None };
        let is_sharp = guess.spread.is_some_and(|spread| spread < last.radius);
        let was_plain = last.streak.is_some_and(|streak| streak.is_spotless());
        if !is_sharp || !was_plain || last.model.is_patterned() {
            return None;
        }
        let solved =
            confirm(Against::background(&self.frame.view, self.noise), &last.model, guess)?;
        let (path, frame) = (solved.solution.path, self.frame.view.picture.stamp.frame);
        let site = Site::of(path.at(0.5), solved.solution.model.radius);
        let look =
            if frame.is_multiple_of(RESCORING_PERIOD) || last.detection.log_odds < UNDOUBTED_ODDS {
                self.networks.scorer.look(&self.frame, site)
            } else {
                let detection =
                    Detection { centre: path.at(0.5), chord: path.chord(), ..last.detection };
                Look { site, detection, surroundings: last.surroundings }
            };
        Some(Fit { solved, look })
    }

    fn deblat(&self, guess: &Guess, sought: &Sought, effort: Effort) -> Option<Solved> {
        let known = match sought {
            Sought::Again(last) => Known::Model(&last.model),
            Sought::New(radius) => Known::Little(*radius, self.settings.template.as_ref()),
        };
        match effort {
            Effort::Look => None,
            Effort::Thorough if !self.budget.is_spent() => {
                measure_in_crowd(&self.frame, self.noise, known, guess)
            }
            _ => measure(Against::background(&self.frame.view, self.noise), known, guess),
        }
    }

    fn with_streak(&self, Fit { mut solved, look }: Fit, window: &Window) -> Option<Measurement> {
        let log_odds = look.detection.log_odds;
        if log_odds > MIN_ODDS {
            solved.learn();
        }
        let inspection = self.settings.inspect.then(|| Box::new(solved.inspect(&window.guess)));
        let Solution { path, model, covariance, .. } = &solved.solution;
        Some(Measurement {
            covariance: *covariance,
            streak: Some(solved.evidence),
            inspection,
            ..self.measurement(*path, (model, log_odds), look, window)?
        })
    }

    fn without_streak(&self, look: Look, window: &Window) -> Option<Measurement> {
        let Detection { log_odds, centre, chord, radius } = look.detection;
        let view = &self.frame.view;
        let mut model = Model::disc(radius, view.picture.format.pixel_aspect);
        model.colour = match &window.sought {
            // The middle of a streak is mostly background.
            Sought::Again(last) if chord.length() > 2.0 * radius => last.model.colour,
            _ => view.colour_at(centre, radius),
        };
        // It may be of two balls, or of one and a hand, so it changes the model little.
        self.measurement(path_of(&look.detection), (&model, MIN_ODDS), look, window)
            .filter(|_| log_odds > MIN_ODDS)
    }

    /// Of an object that was `seen` on `path` with some odds, unless it is not wanted. It has no streak yet.
    fn measurement(
        &self,
        path: Path,
        (seen, log_odds): (&Model, f64),
        look: Look,
        window: &Window,
    ) -> Option<Measurement> {
        self.allows(path.mean(), seen.radius, 1.0).then(|| Measurement {
            time: self.frame.time,
            path,
            covariance: Covariance::zeros(),
            radius: seen.radius,
            streak: None,
            detection: look.detection,
            surroundings: look.surroundings,
            ring: Arc::new(Ring::cut(&self.frame.view, path.mean(), seen.radius)),
            colour: self.frame.view.colour_at(path.at(0.5), seen.radius),
            precedent: Precedent::default(),
            was_forecast: window.guess.spread.is_some(),
            model: self.next_model(&window.sought, seen, log_odds),
            inspection: None,
        })
    }

    fn next_model(&self, sought: &Sought, seen: &Model, log_odds: f64) -> Model {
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
