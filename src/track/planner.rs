//! Decides, as data, which windows of a picture are solved and whether the detector runs.
//!
//! Deblatting is the cost, so a picture gets a few windows: first where likely hypotheses expect
//! the ball, and if that leaves any doubt, on the best candidates.

use std::sync::Arc;

use super::associator::Associator;
use crate::Point;
use crate::detect::{Candidate, Site};
use crate::likelihood::Prediction;
use crate::measure::{Guess, Measurement};
use crate::motion::{CameraMotion, Forecast, Sighting, Step};

/// The most hypotheses about one ball that steer the search, and the least probability of each.
const LEADS: usize = 2;
const MIN_LEAD: f64 = 0.03;
/// A forecast gets a window for this many seconds after the last sighting, or for two pictures.
const FORECAST_SECONDS: f64 = 0.2;
/// No window reaches further from a forecast than this many radii. Beyond, candidates are cheaper.
const MAX_MARGIN: f64 = 7.0;
/// A ball that is found with these odds needs no candidates.
const SURE: f64 = 30.0;
/// Sites that are scored in a picture, and how many more for each ball that is sought.
const SITES: [usize; 2] = [24, 6];
/// The same of windows on candidates.
const WINDOWS: [usize; 2] = [1, 1];
/// A candidate with less log-odds than this is not worth a window, nor one so far behind the rest.
const MIN_ODDS: f64 = -3.0;
const MAX_LAG: f64 = 6.0;
/// A candidate with more log-odds than this is worth a second look, against the neighbours.
const THOROUGH_ODDS: f64 = -1.0;
/// How many times likelier a candidate is for lying where a sure ball could be.
const NEARNESS: f64 = 20.0;
/// The scorer's radius may be off by this factor.
pub const SIZE_ERROR: f64 = 1.6;

/// One piece of deblatting.
#[derive(Debug, Clone)]
pub struct Window {
    pub guess: Guess,
    pub sought: Sought,
    /// Whether it is also tried against the neighbouring pictures if it is crowded.
    pub is_thorough: bool,
}

#[derive(Debug, Clone)]
pub enum Sought {
    /// The object of this measurement.
    Again(Arc<Measurement>),
    /// Any of about this radius.
    New(f64),
}

/// Where hypotheses that share their last sighting expect the ball.
#[derive(Debug, Clone)]
pub struct Lead {
    probability: f64,
    last: Arc<Measurement>,
    /// As the moving camera would show it.
    forecast: Forecast,
    is_young: bool,
    /// Where the ball was last seen, and how far from there it can be.
    left: Point,
    reach: f64,
}

impl Lead {
    fn new(ahead: &Prediction, probability: f64, step: &Step, camera: &CameraMotion) -> Self {
        let (last, mut forecast) = (ahead.predictor.last().clone(), ahead.forecast);
        let drift = camera.drift(forecast.path.mean(), step.time).0;
        forecast.path = forecast.path.moved(Point::default(), drift * step.shutter.share);
        // A hit can send a ball off at many radii a tick however slowly it came.
        let reach =
            (forecast.velocity.length() + 6.0 * last.radius) * (step.time - last.time).sqrt();
        Self {
            probability,
            last,
            forecast,
            is_young: ahead.past.sightings() < 2,
            left: ahead.predictor.left,
            reach,
        }
    }

    /// From 0 to 1.
    fn nearness(&self, at: Point) -> f64 {
        let distance = at.distance(self.left).min(at.distance(self.forecast.path.mean()));
        1.0 / (1.0 + (distance / self.reach).powi(2)).powi(2)
    }

    /// The window on its forecast, unless that is too vague.
    pub fn window(&self, step: &Step) -> Option<Window> {
        let (Forecast { path, spread, velocity }, radius) = (self.forecast, self.last.radius);
        let (ticks, speed) = (step.time - self.last.time, velocity.length());
        let is_fresh = ticks * step.seconds_per_tick < FORECAST_SECONDS || ticks < 2.5 * step.ticks;
        let margin = 0.9 * radius + (2.0 * spread).min(3.0 * radius + 0.25 * speed);
        let guess = Guess {
            path,
            margin: margin.min(MAX_MARGIN * radius),
            other: None,
            spread: Some(spread),
        };
        (is_fresh && !self.is_young && spread < 4.0 * radius + 0.3 * speed).then(|| Window {
            is_thorough: guess.is_narrow(radius),
            sought: Sought::Again(self.last.clone()),
            guess,
        })
    }
}

/// The leads of one ball, the likeliest first.
pub fn leads(ball: &Associator, step: &Step, camera: &CameraMotion) -> Vec<Lead> {
    let mut groups: Vec<(&Prediction, f64)> = Vec::new();
    let mut all = Vec::from_iter(ball.predictions());
    all.sort_by(|a, b| b.1.total_cmp(&a.1));
    for (ahead, share) in all {
        let last = ahead.predictor.last();
        let is_alike = |other: &Measurement| other.time == last.time && other.coincides(last);
        match groups.iter_mut().find(|(other, _)| is_alike(other.predictor.last())) {
            Some((_, total)) => *total += share,
            None => groups.push((ahead, share)),
        }
    }
    groups.sort_by(|a, b| b.1.total_cmp(&a.1));
    let likely = groups.into_iter().take(LEADS).filter(|(_, total)| *total > MIN_LEAD);
    likely.map(|(ahead, total)| Lead::new(ahead, total, step, camera)).collect()
}

/// The windows on forecasts. Two that would show the same are one.
pub fn forecast_windows(leads: &[Lead], step: &Step) -> Vec<Window> {
    let mut windows: Vec<Window> = Vec::new();
    for window in leads.iter().filter_map(|lead| lead.window(step)) {
        let is_same = |other: &Window| {
            let apart = |t: f64| other.guess.path.at(t).distance(window.guess.path.at(t));
            apart(0.0).max(apart(1.0)) < 0.5 * other.guess.margin
        };
        if !windows.iter().any(is_same) {
            windows.push(window);
        }
    }
    windows
}

/// Whether a ball has to be sought further, given its [claims](Associator::claims) so far.
pub fn is_sought(claims: &[f64]) -> bool {
    claims.iter().all(|&odds| odds < SURE)
}

/// How many sites are scored when this many balls are `sought`.
pub fn site_count(sought: usize) -> usize {
    SITES[0] + SITES[1] * sought
}

/// The factor on a site's claim to be scored.
pub fn interest(site: &Site, leads: &[Lead]) -> f32 {
    let suits = |lead: &&Lead| (0.3..3.0).contains(&(site.radius() / lead.last.radius));
    let near =
        leads.iter().filter(suits).map(|lead| lead.probability * lead.nearness(site.centre()));
    1.0 + 2.0 * near.fold(0.0, f64::max) as f32
}

/// The windows on those `candidates` that are likeliest and are not `measured` yet. Where the
/// oracle `is_vouching`, none is too unlikely.
pub fn candidate_windows(
    candidates: &[Candidate],
    leads: &[Lead],
    measured: &[Sighting],
    (sought, is_vouching): (usize, bool),
) -> Vec<Window> {
    let with_lead = |candidate: &Candidate| {
        let fits = |lead: &&Lead| {
            (1.0 / SIZE_ERROR..SIZE_ERROR).contains(&(candidate.radius / lead.last.look.radius))
        };
        let near = leads
            .iter()
            .filter(fits)
            .map(|lead| (lead.probability * lead.nearness(candidate.centre), lead));
        let best = near.max_by(|a, b| a.0.total_cmp(&b.0));
        let odds = candidate.log_odds + (NEARNESS * best.map_or(0.0, |best| best.0)).ln_1p();
        (odds, *candidate, best.filter(|best| best.0 * NEARNESS > 1.0).map(|best| best.1))
    };
    let mut ranked = Vec::from_iter(candidates.iter().map(with_lead));
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut windows, mut least) =
        (Vec::<Window>::new(), if is_vouching { f64::MIN } else { MIN_ODDS });
    for (odds, candidate, lead) in ranked {
        if odds < least || windows.len() == WINDOWS[0] + WINDOWS[1] * sought {
            break;
        }
        let is_measured = measured.iter().map(|sighting| &sighting.measurement).any(|seen| {
            let reach = seen.radius.max(candidate.radius) + 1.0;
            let is_as_good = seen.look.log_odds > candidate.log_odds - 2.0;
            let is_sized =
                (1.0 / SIZE_ERROR..SIZE_ERROR).contains(&(candidate.radius / seen.radius));
            is_as_good && is_sized && seen.path.distance_to(candidate.centre) < reach
        });
        let is_planned = |window: &Window| {
            window.guess.path.distance_to(candidate.centre) < window.guess.margin + 1.0
        };
        if is_measured || windows.iter().any(is_planned) {
            continue;
        }
        let is_same_size = |lead: &&Lead| {
            (1.0 / SIZE_ERROR..SIZE_ERROR).contains(&(candidate.radius / lead.last.radius))
        };
        let (path, radius, object) = match lead.filter(is_same_size) {
            Some(lead) => (
                candidate.path().leaving(lead.left),
                lead.last.radius,
                Sought::Again(lead.last.clone()),
            ),
            None => (candidate.path(), candidate.radius, Sought::New(candidate.radius)),
        };
        windows.push(Window {
            guess: Guess::near(path, radius),
            sought: object,
            is_thorough: odds > THOROUGH_ODDS,
        });
        if windows.len() >= sought {
            least = MIN_ODDS.max(least).max(odds - MAX_LAG);
        }
    }
    windows
}
