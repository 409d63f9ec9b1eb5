//! Decides, as data, which windows of a picture are solved and whether the detector runs.
//!
//! Deblatting is the cost, so a picture gets a few windows: first where likely hypotheses expect
//! the ball, and if that leaves any doubt, on the best candidates.

use std::sync::Arc;

use super::associator::{Associator, Claim, Scan};
use super::experience::Experience;
use crate::Point;
use crate::detect::{Candidate, Site};
use crate::likelihood::Prediction;
use crate::measure::{Guess, Measurement};
use crate::motion::{CameraMotion, Forecast, Sighting, Step};

/// The most hypotheses about one ball that steer the search, and the least probability of each.
const LEADS: usize = 2;
const MIN_LEAD: f64 = 0.08;
/// A forecast gets a window for this many seconds after the last sighting, or for two pictures.
const FORECAST_SECONDS: f64 = 0.2;
/// No window reaches further from a forecast than this many radii. Beyond, candidates are cheaper.
const MAX_MARGIN: f64 = 7.0;
/// A ball that is found with these odds needs no candidates.
const SURE: f64 = 12.0;
/// Sites that are scored in a picture, and how many more for each ball that is sought.
const SITES: [usize; 2] = [26, 6];
/// A measurement whose log-odds are this far under a candidate's has missed what that shows.
const MAX_SHORTFALL: f64 = 2.0;
/// So has one whose path is this many times longer than the candidate.
const MAX_OVERSHOOT: f64 = 3.0;
/// Unless its fit leaves less than this unexplained.
const CLEAN: f64 = 0.4;
/// A candidate with less log-odds than this is not worth a window, nor one so far behind the rest.
const MIN_ODDS: f64 = -2.0;
const MAX_LAG: f64 = 6.0;
/// A candidate with more log-odds than this is worth a second look, against the neighbours.
const THOROUGH_ODDS: f64 = 0.0;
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
    /// Roughly the probability that it holds a ball. Short of time, the likeliest are solved.
    pub promise: f64,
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
struct Lead {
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

    /// From 0 to its probability.
    fn nearness(&self, at: Point) -> f64 {
        let distance = at.distance(self.left).min(at.distance(self.forecast.path.mean()));
        self.probability / (1.0 + (distance / self.reach).powi(2)).powi(2)
    }

    /// The window on its forecast, unless that is too vague.
    fn window(&self, step: &Step) -> Option<Window> {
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
            promise: self.probability,
        })
    }
}

/// The leads of one ball, the likeliest first.
fn leads(ball: &Associator, step: &Step, camera: &CameraMotion) -> Vec<Lead> {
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

/// Whether a ball of this `radius`, or its streak, can stand out at the scale of `site`.
fn shows(site: &Site, radius: f64) -> bool {
    (0.3..3.0).contains(&(site.radius() / radius))
}

/// The factor on a site's claim to be scored, for the size of ball that it would show.
pub fn interest_by_level(experience: &Experience) -> [f32; 10] {
    std::array::from_fn(|level| {
        let site = Site { level, cell: [0; 2] };
        1.0 - 0.6 * experience.rules_out(|radius| shows(&site, radius)) as f32
    })
}

fn are_one_size(a: f64, b: f64) -> bool {
    (1.0 / SIZE_ERROR..SIZE_ERROR).contains(&(a / b))
}

/// Adds those of `more` that would not show the same as one of `windows`.
fn add_distinct(windows: &mut Vec<Window>, more: impl Iterator<Item = Window>) {
    for window in more {
        let is_same = |other: &Window| {
            let apart = |t: f64| other.guess.path.at(t).distance(window.guess.path.at(t));
            let are_two = matches!((&other.sought, &window.sought), (Sought::Again(a), Sought::Again(b)) if a.is_another_ball(b));
            !are_two && apart(0.0).max(apart(1.0)) < 0.5 * other.guess.margin
        };
        if !windows.iter().any(is_same) {
            windows.push(window);
        }
    }
}

/// The plan for one picture.
#[derive(Debug)]
pub struct Planner {
    /// Of each ball.
    leads: Vec<Vec<Lead>>,
    step: Step,
    /// Whether the oracle says that the balls are there, so that no candidate is too unlikely.
    is_vouched: bool,
}

impl Planner {
    pub fn new(balls: &[Associator], scan: &Scan, camera: &CameraMotion) -> Self {
        let leads = balls.iter().map(|ball| leads(ball, &scan.step, camera)).collect();
        Self { leads, step: scan.step, is_vouched: scan.is_vouched }
    }

    /// One on the likeliest forecast of each ball.
    pub fn first_windows(&self) -> Vec<Window> {
        let mut windows = Vec::new();
        add_distinct(
            &mut windows,
            self.leads.iter().filter_map(|own| own.first()?.window(&self.step)),
        );
        windows
    }

    /// How many sites are scored, given what each ball has `found` in the first windows. With none,
    /// the detector rests.
    pub fn site_count(&self, found: &[Option<Claim>]) -> usize {
        let is_sure = |claim: &&Option<Claim>| {
            !self.is_vouched && claim.is_some_and(|claim| claim.odds > SURE)
        };
        match found.len() - found.iter().filter(is_sure).count() {
            0 => 0,
            sought => SITES[0] + SITES[1] * sought,
        }
    }

    /// The factor on a site's claim to be scored.
    pub fn interest(&self, site: &Site) -> f32 {
        let suits = |lead: &&Lead| shows(site, lead.last.radius);
        let near =
            self.leads.iter().flatten().filter(suits).map(|lead| lead.nearness(site.centre()));
        1.0 + 2.0 * near.fold(0.0, f64::max) as f32
    }

    /// Those on the other forecasts of balls that are not `found`, and on the likeliest `candidates`
    /// that are not `measured` yet.
    pub fn second_windows(
        &self,
        found: &[Option<Claim>],
        measured: &[Sighting],
        candidates: &[Candidate],
        experience: &Experience,
    ) -> Vec<Window> {
        let missing =
            Vec::from_iter(self.leads.iter().zip(found).filter(|(_, claim)| claim.is_none()));
        let looks =
            found.iter().flatten().map(|claim| measured[claim.index].measurement.look.log_odds);
        let mut least = match missing.len() {
            0 => looks.fold(f64::MAX, f64::min).max(MIN_ODDS),
            _ if self.is_vouched => f64::MIN,
            _ => MIN_ODDS,
        };
        let mut ranked =
            Vec::from_iter(candidates.iter().map(|candidate| self.rank(candidate, experience)));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut chosen = Vec::<Window>::new();
        for (odds, candidate, lead) in ranked {
            if odds < least || chosen.len() > missing.len() {
                break;
            }
            let is_measured = |Sighting { measurement: seen, .. }: &Sighting| {
                let is_as_good = seen.look.log_odds > candidate.log_odds - MAX_SHORTFALL
                    && are_one_size(candidate.radius, seen.look.radius)
                    && seen.path.length()
                        < MAX_OVERSHOOT * (candidate.chord.length() + candidate.radius);
                let is_clean = seen.evidence.unexplained() < CLEAN && seen.look.log_odds > 0.0;
                seen.path.distance_to(candidate.centre) < seen.radius.max(candidate.radius) + 1.0
                    && (is_as_good || is_clean)
            };
            let is_chosen = |Window { guess, .. }: &Window| {
                guess.path.distance_to(candidate.centre) < guess.margin + 1.0
            };
            if !measured.iter().any(is_measured) && !chosen.iter().any(is_chosen) {
                chosen.push(window_on(candidate, lead, odds));
                if chosen.len() >= missing.len() {
                    least = least.max(MIN_ODDS).max(odds - MAX_LAG);
                }
            }
        }
        let mut windows = self.first_windows();
        let first = windows.len();
        let others = missing.iter().flat_map(|(own, _)| own.iter().skip(1));
        add_distinct(&mut windows, others.filter_map(|lead| lead.window(&self.step)));
        windows.drain(first..).chain(chosen).collect()
    }

    /// A candidate's log-odds given the shot and the leads, and the lead that it may well go on from.
    fn rank<'a>(
        &'a self,
        candidate: &'a Candidate,
        experience: &Experience,
    ) -> (f64, &'a Candidate, Option<&'a Lead>) {
        let fitting = self
            .leads
            .iter()
            .flatten()
            .filter(|lead| are_one_size(candidate.radius, lead.last.look.radius));
        let gains = fitting.map(|lead| (NEARNESS * lead.nearness(candidate.centre), lead));
        let best = gains.max_by(|a, b| a.0.total_cmp(&b.0));
        let odds = candidate.log_odds
            + experience.suspicion(candidate)
            + best.map_or(0.0, |(gain, _)| gain.ln_1p());
        (odds, candidate, best.filter(|(gain, _)| *gain > 1.0).map(|(_, lead)| lead))
    }
}

fn window_on(candidate: &Candidate, lead: Option<&Lead>, log_odds: f64) -> Window {
    let (guess, sought) = match lead.filter(|lead| are_one_size(candidate.radius, lead.last.radius))
    {
        Some(Lead { left, last, .. }) => {
            (Guess::near(candidate.path().leaving(*left), last.radius), Sought::Again(last.clone()))
        }
        None => (Guess::near(candidate.path(), candidate.radius), Sought::New(candidate.radius)),
    };
    Window {
        guess,
        sought,
        is_thorough: log_odds > THOROUGH_ODDS,
        promise: 1.0 / (1.0 + (-log_odds).exp()),
    }
}
