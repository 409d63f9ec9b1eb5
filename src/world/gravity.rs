//! Gravity is known, so the way that balls fall tells whether the frames are as far apart as the video
//! says. Where they are λ times further, a ball seems to weigh λ² times as much.

use std::collections::VecDeque;

use super::accounts;
use super::ballistics::Flight;
use super::chain::Chain;
use super::leg::{self, Origin, Sighting};
use super::terms::Link;
use crate::court::Rules;

/// The weights on trial, which the usual pairs of rates give: 25 for 30, 30 for 50, and so on.
const WEIGHTS: [f64; 12] = [0.0156, 0.0625, 0.16, 0.25, 0.36, 0.5, 0.67, 1.0, 1.48, 2.0, 2.78, 4.0];
const TRUE_WEIGHT: usize = 7;
const RATES: [f64; 11] = [12.0, 15.0, 24.0, 25.0, 30.0, 48.0, 50.0, 60.0, 100.0, 120.0, 240.0];
/// The most log-odds that one trial gives against a weight, as its legs may be misread.
const MOST_SAY: f64 = 14.0;
/// Players slice or roll most of their shots alike, so this much for a lighter or a heavier ball counts for nothing.
const STYLE: [f64; 2] = [1.0, 2.0];
/// The latest trials that count.
const MEMORY: usize = 8;
/// The first so many give a first impression.
const SETTLING: usize = 3;
/// The log-odds for another weight at which the rate is suspect: during those, and later.
const SUSPECT: [f64; 2] = [-3.0, 1.5];
/// Those at which it is belied, by a usual rate and by any, and at which it is to be corrected.
const BELIED: [f64; 2] = [5.0, 7.0];
const SURE: f64 = 8.0;
/// That also needs so much over the next best.
const CLEAR_LEAD: f64 = 3.0;

/// Of each fit.
const STEPS: usize = 10;

/// What a few legs in a row say against each weight.
#[derive(Debug, Clone, Copy)]
pub struct Trial {
    /// When the first of them began. A later trial from then, with more legs, takes this one's place.
    pub since: f64,
    against: [f64; WEIGHTS.len()],
}

impl Trial {
    /// One that `is_thorough` also starts afresh, as a wrong rate can turn a volley back to front.
    pub fn of(links: Vec<Link<'_>>, rules: &Rules, is_thorough: bool) -> Option<Self> {
        let since = links.first()?.sightings[0].time;
        let usual = with_weight(&links, 1.0, rules, is_thorough)?;
        let mut against = [f64::INFINITY; WEIGHTS.len()];
        against[TRUE_WEIGHT] = 0.0;
        for (outwards, style) in [-1, 1].into_iter().zip(STYLE) {
            let (mut links, mut least) = (usual.links.clone(), 0.0_f64);
            let next =
                |index: &usize| index.checked_add_signed(outwards).filter(|k| *k < WEIGHTS.len());
            for index in std::iter::successors(Some(TRUE_WEIGHT), next).skip(1) {
                let Some(chain) = with_weight(&links, WEIGHTS[index], rules, is_thorough) else {
                    break;
                };
                let cost = chain.surprise() - usual.surprise();
                against[index] = cost.max((cost + style).min(0.0));
                (links, least) = (chain.links, least.min(against[index]));
                if against[index] > least + MOST_SAY {
                    break;
                }
            }
        }
        let least = against.into_iter().fold(0.0, f64::min);
        Some(Self { since, against: against.map(|cost| (cost - least).min(MOST_SAY)) })
    }

    /// Of the sightings between two turns in the picture, if they are a shot only at a far other rate, as
    /// in slow motion. Legs are then too short and too wrong for a trial of their own.
    pub fn of_misfit(sightings: &[Sighting], rules: &Rules) -> Option<Self> {
        /// The weights that are at most this far from the true one are left to the legs.
        const NEAR: usize = 2;
        let (first, last) = (sightings.first()?, sightings.last()?);
        let flight = *accounts::free_flights(sightings, rules).first()?;
        let (time, origin, stroke_depth) = (first.time, Origin::Unseen, rules.strokes.depth);
        let link = Link { sightings, origin, time, expected: [time, 1.0], stroke_depth, flight };
        let is_shot = |chain: &Chain<'_>| {
            let flight = chain.links[0].flight;
            let course = flight.course(first.time, last.time);
            let over = course.crossing(&course.at(first.time), &course.at(last.time));
            over.is_some_and(|over| over.position.x.abs() < rules.size[0] / 2.0)
                && leg::bears_out(sightings, (&flight, &course), rules)
        };
        let usual = alone(&link, 1.0, rules).filter(|chain| !is_shot(chain))?;
        let chains = WEIGHTS.map(|weight| alone(&link, weight, rules).filter(is_shot));
        let costs = chains
            .map(|chain| chain.map_or(f64::INFINITY, |chain| chain.surprise() - usual.surprise()));
        let best = (0..WEIGHTS.len()).min_by(|a, b| costs[*a].total_cmp(&costs[*b]))?;
        let against = costs.map(|cost| (cost - costs[best]).min(MOST_SAY));
        (best.abs_diff(TRUE_WEIGHT) > NEAR && costs[best] < -MOST_SAY)
            .then_some(Self { since: time, against })
    }
}

/// The best fit of one leg by itself, from fresh starts.
fn alone<'a>(link: &Link<'a>, weight: f64, rules: &Rules) -> Option<Chain<'a>> {
    let end = link.sightings.last()?.time;
    let start = |flight: Flight| {
        let link = accounts::unseen(link, link.sightings, flight.reweighed(weight, end));
        Some(Chain::new(vec![link], rules)?.improved(rules, STEPS))
    };
    likeliest(accounts::free_flights(link.sightings, rules).into_iter().map(start))
}

/// The best fit with another weight. A bounce holds the depth; with none, that may have made up for the weight.
fn with_weight<'a>(
    links: &[Link<'a>],
    weight: f64,
    rules: &Rules,
    is_thorough: bool,
) -> Option<Chain<'a>> {
    let fit = |change: &dyn Fn(&Link<'a>) -> Flight| {
        let links = links.iter().map(|link| Link { flight: change(link), ..*link }).collect();
        Some(Chain::new(links, rules)?.improved(rules, STEPS))
    };
    let end = |link: &Link<'a>| link.sightings[link.sightings.len() - 1].time;
    let in_place = fit(&|link| link.flight.reweighed(weight, end(link)));
    let is_held = links.iter().any(|link| matches!(link.origin, Origin::Bounce(_)));
    let moved = (!is_held)
        .then(|| fit(&|link| link.flight.rescaled(weight, &link.sightings[0].view.position)));
    let fresh = |link: &Link<'a>| {
        alone(link, weight, rules)
            .map_or(Flight { weight, ..link.flight }, |chain| chain.links[0].flight)
    };
    let afresh = (!is_held && is_thorough).then(|| fit(&fresh));
    likeliest([in_place, moved.flatten(), afresh.flatten()].into_iter())
}

fn likeliest<'a>(chains: impl Iterator<Item = Option<Chain<'a>>>) -> Option<Chain<'a>> {
    chains.flatten().min_by(|a, b| a.surprise().total_cmp(&b.surprise()))
}

/// What the trials so far say of the frame rate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Verdict {
    Untried,
    Holds,
    Suspect,
    /// It may rather be so many frames a second, or the camera may be wrong.
    Belied(f64),
    /// If the camera is right, it is so many.
    Sure(f64),
}

#[derive(Debug, Default)]
pub struct Trials(VecDeque<Trial>);

impl Trials {
    pub fn are_few(&self) -> bool {
        self.0.len() < SETTLING
    }

    pub fn add(&mut self, trial: Trial) {
        self.0.retain(|earlier| earlier.since != trial.since);
        self.0.drain(..self.0.len().saturating_sub(MEMORY - 1));
        self.0.push_back(trial);
    }

    /// On so many frames a second. A rate that the user `has_given` is doubted only if it is out by half.
    pub fn verdict(&self, rate: f64, has_given: bool) -> Verdict {
        let total = |index: usize| self.0.iter().map(|trial| trial.against[index]).sum::<f64>();
        let is_tried = |index: &usize| index.abs_diff(TRUE_WEIGHT) > 2 * usize::from(has_given);
        let other =
            |index: usize| (total(TRUE_WEIGHT) - total(index), rate / WEIGHTS[index].sqrt());
        let mut others = Vec::from_iter((0..WEIGHTS.len()).filter(is_tried).map(other));
        others.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (lead, likeliest) = others[0];
        let mut usual = others.iter().filter_map(|&(lead, rate)| Some((lead, usual_rate(rate)?)));
        let best = usual.next().filter(|(own, _)| *own > lead - CLEAR_LEAD);
        let next = usual.next().map_or(0.0, |(lead, _)| lead);
        match (self.0.len(), best) {
            (0, _) => Verdict::Untried,
            (2.., Some((own, rate))) if own > SURE && own > next + CLEAR_LEAD && !has_given => {
                Verdict::Sure(rate)
            }
            (2.., _) if lead > BELIED[1] || best.is_some_and(|(own, _)| own > BELIED[0]) => {
                Verdict::Belied(best.map_or(likeliest, |(_, rate)| rate))
            }
            (count, _) if lead > SUSPECT[usize::from(count >= SETTLING)] => Verdict::Suspect,
            _ => Verdict::Holds,
        }
    }
}

/// The rate that cameras have which is near this one, if there is one.
fn usual_rate(rate: f64) -> Option<f64> {
    let apart = |usual: &f64| (usual / rate).ln().abs();
    RATES
        .into_iter()
        .min_by(|a, b| apart(a).total_cmp(&apart(b)))
        .filter(|usual| apart(usual) < 0.04)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_trial_raises_suspicion_and_several_give_the_rate() {
        let favouring = |since: f64, weight: usize| Trial {
            since,
            against: std::array::from_fn(|index| {
                (6.0 * index.abs_diff(weight) as f64).min(MOST_SAY)
            }),
        };
        let mut trials = Trials::default();
        assert_eq!(trials.verdict(30.0, false), Verdict::Untried);
        (0..3).for_each(|_| trials.add(favouring(0.0, TRUE_WEIGHT + 1)));
        assert_eq!(trials.verdict(30.0, false), Verdict::Suspect);
        trials.add(favouring(1.0, TRUE_WEIGHT + 1));
        assert_eq!(trials.verdict(30.0, false), Verdict::Sure(25.0));
        assert!(matches!(trials.verdict(40.0, false), Verdict::Belied(_)));
        assert_eq!(trials.verdict(30.0, true), Verdict::Holds);
        (2..5).for_each(|since| trials.add(favouring(since.into(), TRUE_WEIGHT)));
        assert_eq!(trials.verdict(30.0, false), Verdict::Holds);
    }
}
