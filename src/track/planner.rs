//! Decides, as data, where a picture is looked at.
//!
//! Close looks and deblatting are the cost, so a picture gets a few: first where likely hypotheses
//! expect the ball, and if that leaves any doubt, on the best detections. Which of them is the ball
//! is for the judge to say.

use std::sync::Arc;

use super::associator::{Associator, Claim, Scan};
use super::experience::Experience;
use super::lead::{Lead, leads};
use crate::Picture;
use crate::detect::{Detection, HeatGrid, Look, Search, Site};
use crate::measure::{Guess, Measurement, path_of};
use crate::motion::{CameraMotion, Sighting};

/// A ball that is found with these odds needs no search.
const SURE: f64 = 12.0;
/// A spare ball is sought in every picture once it has a lead that is this likely.
const WORTH_A_SEARCH: f64 = 0.1;
/// Sites that are screened in a picture, and how many more for each ball that is sought.
const SITES: [usize; 2] = [20, 6];
/// The same for the detections that get a close look.
const LOOKS: [usize; 2] = [3, 1];
/// So many round things that the scorer has liked get another in the next picture. The heat map does
/// not sweep that one, and a new track is too unlikely to be a lead.
const SECOND_LOOKS: usize = 2;
/// A detection with less log-odds than these is not worth a close look, and a measurement.
const MIN_SCREENED: f64 = -4.0;
const MIN_SCORED: f64 = -4.0;
/// One that no lead expects needs more.
const MIN_UNGATED: f64 = -2.5;
/// One with more is worth a second look.
const LIKED_ODDS: f64 = -1.5;
/// One that no lead expects needs these to be deblatted, and for a second try against the neighbours.
const DEBLAT_ODDS: f64 = -0.5;
const THOROUGH_ODDS: f64 = 1.0;
/// A measurement whose log-odds are this far under a detection's has missed what that shows.
const MAX_SHORTFALL: f64 = 2.0;
/// A detection is within a lead's gate where that has this [nearness](Lead::nearness).
const GATE: f64 = 0.05;
/// A smaller ball, in pixels, shows no shape to the heat map.
const MIN_ROUND_RADIUS: f64 = 4.5;
/// A detection's radius may be off by this factor.
pub const SIZE_ERROR: f64 = 1.6;

/// One place to measure.
#[derive(Debug, Clone)]
pub struct Window {
    pub guess: Guess,
    pub sought: Sought,
    /// The scorer's, if it has been there.
    pub look: Option<Look>,
    pub effort: Effort,
    /// Roughly the probability that it holds a ball. Short of time, the likeliest are solved.
    pub promise: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// The scorer's look has to do.
    Look,
    Deblat,
    /// Also against the neighbouring pictures, if the window is crowded.
    Thorough,
}

#[derive(Debug, Clone)]
pub enum Sought {
    /// The object of this measurement.
    Again(Arc<Measurement>),
    /// Any of about this radius.
    New(f64),
}

impl Sought {
    pub fn radius(&self) -> f64 {
        match self {
            Self::Again(last) => last.radius,
            Self::New(radius) => *radius,
        }
    }
}

/// Whether a ball of this `radius`, or its streak, can stand out at the scale of `site`.
fn shows(site: &Site, radius: f64) -> bool {
    (0.3..3.0).contains(&(site.radius() / radius))
}

/// The factor on a site's claim to be screened, for the size of ball that it would show.
pub fn interest_by_level(experience: &Experience) -> [f32; 10] {
    std::array::from_fn(|level| {
        let site = Site { level, corner: [0; 2] };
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
    /// Whether the oracle says that the balls are there, so that no detection is too unlikely.
    is_vouched: bool,
}

impl Planner {
    pub fn new(balls: &[Associator], scan: &Scan, camera: &CameraMotion) -> Self {
        let leads = balls.iter().map(|ball| leads(ball, &scan.step, camera)).collect();
        Self { leads, is_vouched: scan.is_vouched }
    }

    /// One on the likeliest forecast of each ball.
    pub fn first_windows(&self) -> Vec<Window> {
        let mut windows = Vec::new();
        add_distinct(&mut windows, self.leads.iter().filter_map(|own| own.first()?.window()));
        windows
    }

    /// What is sought, given what each ball has `found` in the first windows. The detector
    /// rests if as many as are `needed` are beyond doubt, and no other has a lead.
    pub fn search(
        &self,
        found: &[Option<Claim>],
        needed: usize,
        picture: &Picture,
    ) -> Option<Search> {
        let is_sure = |claim: &&Option<Claim>| {
            !self.is_vouched && claim.is_some_and(|claim| claim.odds > SURE)
        };
        let sought = found.len() - found.iter().filter(is_sure).count();
        let lost = self.missing(found).filter_map(|own| own.first());
        let round = lost.filter(|lead| lead.is_likely() && lead.last.radius > MIN_ROUND_RADIUS);
        let mut search = Search {
            most: SITES[0] + SITES[1] * sought,
            windows: round
                .map(|lead| HeatGrid::window(picture, lead.place(), lead.last.radius))
                .collect(),
            ..Search::default()
        };
        for lead in self.missing(found).flatten().filter(|lead| lead.window().is_none()) {
            let site = Site::of(lead.place(), lead.last.detection.radius);
            if !search.given.iter().any(|other| other.coincides(&site)) {
                search.given.push(site);
            }
        }
        let has_lead = self.missing(found).flatten().any(|lead| lead.probability > WORTH_A_SEARCH);
        let has_doubt = found.iter().any(|claim| claim.is_some() && !is_sure(&claim));
        (found.len() - sought < needed || has_lead || has_doubt).then_some(search)
    }

    /// The factor on a site's claim to be screened.
    pub fn interest(&self, site: &Site) -> f32 {
        let suits = |lead: &&Lead| shows(site, lead.last.radius);
        let near =
            self.leads.iter().flatten().filter(suits).map(|lead| lead.nearness(site.centre()));
        1.0 + 2.0 * near.fold(0.0, f64::max) as f32
    }

    /// Where those of the `screened` point that get a close look: the best that are not `measured`
    /// yet, and the best in the gate of each ball that is not `found`. The best round things that
    /// were `scored` in the picture before join them.
    pub fn shortlist(
        &self,
        found: &[Option<Claim>],
        measured: &[Sighting],
        screened: &[Detection],
        scored: Vec<Detection>,
    ) -> Vec<Site> {
        let ranked = self.ranked(screened.to_vec(), |detection| detection, MIN_SCREENED, measured);
        let count = LOOKS[0] + LOOKS[1] * self.missing(found).count();
        let gated = self.gated(found, ranked.iter());
        let chosen =
            ranked.iter().enumerate().filter(|(rank, _)| *rank < count || gated.contains(rank));
        let mut sites = Vec::from_iter(chosen.map(|(_, detection)| detection.site()));
        let liked = self.ranked(scored, |detection| detection, LIKED_ODDS, measured).into_iter();
        for site in liked
            .filter(|one| one.radius > MIN_ROUND_RADIUS)
            .take(SECOND_LOOKS)
            .map(|one| one.site())
        {
            if !sites.iter().any(|other| other.coincides(&site)) {
                sites.push(site);
            }
        }
        sites
    }

    /// Those on the other forecasts of balls that are not `found`, and on the `looks` that may be
    /// of a ball. The likeliest of those are deblatted.
    pub fn second_windows(
        &self,
        found: &[Option<Claim>],
        measured: &[Sighting],
        looks: Vec<Look>,
    ) -> Vec<Window> {
        let mut windows = self.first_windows();
        let first = windows.len();
        let others = self.missing(found).filter_map(|own| own.get(1)?.window());
        add_distinct(&mut windows, others);
        let ranked = self.ranked(looks, |look| &look.detection, MIN_SCORED, measured);
        let deblatted = 1 + self.missing(found).count();
        let gated = self.gated(found, ranked.iter().map(|look| &look.detection));
        let on_looks = ranked.into_iter().enumerate().filter_map(|(rank, look)| {
            let (log_odds, is_gated) = (look.detection.log_odds, gated.contains(&rank));
            let is_best = rank < deblatted && (log_odds > DEBLAT_ODDS || self.is_vouched);
            let effort = match is_best || is_gated {
                true if is_gated || log_odds > THOROUGH_ODDS => Effort::Thorough,
                true => Effort::Deblat,
                false if log_odds > MIN_UNGATED => Effort::Look,
                false => return None,
            };
            Some(self.window_on(look, effort))
        });
        windows.drain(first..).chain(on_looks).collect()
    }

    /// The leads of each ball that is not `found`.
    fn missing<'a>(&'a self, found: &'a [Option<Claim>]) -> impl Iterator<Item = &'a Vec<Lead>> {
        self.leads.iter().zip(found).filter(|(_, claim)| claim.is_none()).map(|(own, _)| own)
    }

    /// For each ball that is not `found`, the index of the first of `detections` in its gate.
    fn gated<'a>(
        &self,
        found: &[Option<Claim>],
        detections: impl Iterator<Item = &'a Detection> + Clone,
    ) -> Vec<usize> {
        let first =
            |own: &Vec<Lead>| detections.clone().position(|one| best_lead(own, one).is_some());
        self.missing(found).filter_map(first).collect()
    }

    /// Those of `all` that have the `least` log-odds and show something new, the likeliest first.
    fn ranked<T>(
        &self,
        mut all: Vec<T>,
        detection: fn(&T) -> &Detection,
        least: f64,
        measured: &[Sighting],
    ) -> Vec<T> {
        all.sort_by(|a, b| detection(b).log_odds.total_cmp(&detection(a).log_odds));
        let mut kept = Vec::<T>::new();
        for one in all {
            let own = detection(&one);
            let shows_it = |Sighting { measurement: seen, .. }: &Sighting| {
                seen.path.distance_to(own.centre) < seen.radius.max(own.radius) + 1.0
                    && seen.detection.log_odds > (own.log_odds - MAX_SHORTFALL).min(0.0)
                    && (are_one_size(own.radius, seen.detection.radius)
                        || seen.detection.log_odds > own.log_odds)
            };
            let is_new = !measured.iter().any(shows_it)
                && !kept.iter().any(|other| detection(other).coincides(own));
            if is_new && (own.log_odds > least || self.is_vouched) {
                kept.push(one);
            }
        }
        kept
    }

    fn window_on(&self, look: Look, effort: Effort) -> Window {
        let (Detection { log_odds, radius, .. }, path) = (look.detection, path_of(&look.detection));
        let lead = best_lead(self.leads.iter().flatten(), &look.detection);
        let (guess, sought) = match lead.filter(|lead| are_one_size(radius, lead.last.radius)) {
            Some(Lead { left, last, .. }) => {
                (Guess::near(path.leaving(*left), last.radius), Sought::Again(last.clone()))
            }
            None => (Guess::near(path, radius), Sought::New(radius)),
        };
        Window { guess, sought, look: Some(look), effort, promise: 1.0 / (1.0 + (-log_odds).exp()) }
    }
}

/// The nearest of `leads` whose gate holds `detection`.
fn best_lead<'a>(
    leads: impl IntoIterator<Item = &'a Lead>,
    detection: &Detection,
) -> Option<&'a Lead> {
    let fitting =
        leads.into_iter().filter(|lead| are_one_size(detection.radius, lead.last.detection.radius));
    let near = fitting.map(|lead| (lead.nearness(detection.centre), lead));
    near.filter(|(nearness, _)| *nearness > GATE)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, lead)| lead)
}
