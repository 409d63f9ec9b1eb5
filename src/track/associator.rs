//! The hypotheses about one ball. Each picture extends them all, and the likeliest are kept.
//!
//! Hypotheses that share their last two sightings have much the same future, so they become one
//! node of a trellis, whose weight is their sum and whose past is that of the likeliest.

use std::ops::Range;
use std::sync::Arc;

use super::hypothesis::{Branch, Hypothesis, Move};
use super::log::Logged;
use super::trellis::{Edge, Trellis};
use crate::likelihood::{Calibrator, Case, Features, Grounds, Judge, Prediction};
use crate::measure::Measurement;
use crate::motion::{Reading, Sighting, Step};

/// Later pictures that can change what is said of one.
pub const DEPTH: usize = 16;
/// Hypotheses that are kept in which the ball was seen, and in which it was not.
const BEAM: [usize; 2] = [10, 5];
/// The most nodes in a layer.
#[cfg(feature = "internals")]
pub const NODES: usize = 1 + BEAM[0] + BEAM[1];
/// One with less than this share of the weight is dropped.
const MIN_SHARE: f64 = 1e-6;
/// The nearest sightings of one batch that a hypothesis is linked with.
const LINKS: usize = 4;
/// A ball that is unseen for longer starts a new track. A high clear is out of the frame so long.
const MAX_UNSEEN_SECONDS: f64 = 2.5;
/// No step is surer than this, in log-odds, so that weights stay finite.
const MAX_RATIO: f64 = 40.0;
/// A claim's right falls by 1/e for each such change of hue, as a sum over three channels from 0 to 1.
const HUE_SPREAD: f64 = 0.04;
/// A claim's right grows with its track's sightings since it was last lost, up to so many. Otherwise a track that is born
/// after a hit takes the ball from the one that goes on through it.
const SENIOR: u32 = 8;
/// The log-odds that the oracle's word adds to a sighting.
const ORACLE_RATIO: f64 = 12.0;

/// The first node of every layer is `None`: there is no ball.
#[derive(Debug)]
pub struct Associator {
    trellis: Trellis<Option<Hypothesis>>,
    /// The newest hypotheses in the picture that is being worked on, unless they end before it.
    predictions: Vec<Option<Prediction>>,
    branches: Vec<Branch>,
    /// Whether that picture starts a scene.
    is_cut: bool,
}

/// The measurements of one picture so far.
#[derive(Debug, Clone)]
pub struct Scan {
    pub step: Step,
    pub sightings: Vec<Sighting>,
    /// Whether the oracle has said that the objects are there.
    pub is_vouched: bool,
}

/// A ball's claim to a sighting, and to any others of the same streak.
#[derive(Debug, Clone, Copy)]
pub struct Claim {
    pub index: usize,
    /// That it goes on from the ball's track.
    pub odds: f64,
    /// Against another ball's claim. Any good streak has good odds, so motion and colour count again.
    pub right: f64,
}

/// What is finally said of the ball in one picture.
#[derive(Debug, Clone)]
pub struct Settled {
    /// That it is there, going by the hypotheses alone.
    pub probability: f64,
    /// For its confidence. There are none if the oracle vouches for it.
    pub grounds: Option<Grounds>,
    /// Its sightings about that time, oldest first. There is none at that time if it was unseen.
    pub readings: Arc<[Reading]>,
    /// See [`Predictor::roughness`](crate::motion::Predictor::roughness).
    pub roughness: [f64; 4],
    /// See [`Hypothesis::birth`].
    pub birth: (f64, usize),
}

impl Settled {
    /// That it is there, going by how often the like of it has been.
    pub fn confidence(&self, calibrator: &Calibrator) -> f64 {
        self.grounds.as_ref().map_or(self.probability, |grounds| calibrator.confidence(grounds))
    }
}

/// The branches that lead to one node.
struct Merger {
    /// The sighting of this picture, and the one before it.
    key: (Option<usize>, Option<*const Measurement>),
    weight: f64,
    /// The weight and index of the heaviest.
    best: (f64, usize),
    branches: Vec<usize>,
}

impl Default for Associator {
    fn default() -> Self {
        let trellis = Trellis::new(None, DEPTH);
        Self { trellis, predictions: Vec::new(), branches: Vec::new(), is_cut: false }
    }
}

impl Associator {
    /// No track goes on into the next picture.
    pub fn cut(&mut self) {
        self.is_cut = true;
    }

    /// The newest hypotheses, each with its probability.
    pub fn hypotheses(&self) -> impl Iterator<Item = (&Hypothesis, f64)> {
        let newest = self.trellis.newest();
        let all = newest.nodes.iter().zip(&newest.shares).filter(|_| !self.is_cut);
        all.filter_map(|(node, share)| Some((node.as_ref()?, *share)))
    }

    /// The same, moved on to the picture that is being worked on.
    pub fn predictions(&self) -> impl Iterator<Item = (&Prediction, f64)> {
        let all = self.predictions.iter().zip(&self.trellis.newest().shares);
        all.filter_map(|(prediction, share)| Some((prediction.as_ref()?, *share)))
    }

    /// Starts work on a picture, with the branches in which the ball is not seen.
    pub fn predict(&mut self, step: &Step, judge: &Judge) {
        let goes_on = |hypothesis: &&Hypothesis| {
            let seconds = (step.time - hypothesis.last().time) * step.seconds_per_tick;
            !self.is_cut && (hypothesis.unseen.is_none() || seconds < MAX_UNSEEN_SECONDS)
        };
        let nodes = self.trellis.newest().nodes.iter();
        self.predictions =
            nodes.map(|node| Some(node.as_ref().filter(goes_on)?.predict(step))).collect();
        let miss = |(from, ahead): (usize, &Option<Prediction>)| {
            Some((Some(from), Move::Miss { on_forecast: 0.0 }, ahead.as_ref()?.miss()))
        };
        let misses = self.predictions.iter().enumerate().filter_map(miss).collect();
        self.branches.clear();
        self.weigh(misses, judge, 0.0);
    }

    /// Adds the branches that lead to these sightings of `scan`.
    pub fn branch(&mut self, scan: &Scan, batch: Range<usize>, judge: &Judge) {
        let Scan { step, sightings, .. } = scan;
        let birth = |index: usize| (index, Prediction::birth(&sightings[index].measurement, step));
        let (mut births, mut moves) = (Vec::from_iter(batch.map(birth)), Vec::new());
        moves.extend(births.iter().map(|&(index, features)| (None, Move::Birth(index), features)));
        for (from, ahead) in self.predictions.iter().enumerate() {
            let Some(ahead) = ahead else { continue };
            let distance = |index: usize| {
                let at = sightings[index].measurement.path.mean();
                at.distance(ahead.forecast.path.mean()).min(at.distance(ahead.predictor.left))
            };
            if births.len() > LINKS {
                births
                    .select_nth_unstable_by(LINKS, |a, b| distance(a.0).total_cmp(&distance(b.0)));
            }
            for (index, birth) in births.iter().take(LINKS) {
                let agreement = ahead.predictor.assess(&sightings[*index], step);
                let features = ahead.link(&sightings[*index].measurement, birth, &agreement, step);
                moves.push((Some(from), Move::Link(*index, agreement), features));
            }
        }
        self.weigh(moves, judge, if scan.is_vouched { ORACLE_RATIO } else { 0.0 });
    }

    fn weigh(&mut self, moves: Vec<(Option<usize>, Move, Features)>, judge: &Judge, bonus: f64) {
        let judgements = judge.weigh(&Vec::from_iter(moves.iter().map(|(.., features)| *features)));
        for ((from, mut how, features), judgement) in moves.into_iter().zip(judgements) {
            if let Move::Miss { on_forecast } = &mut how {
                *on_forecast = judgement.on_forecast;
            }
            let log_likelihood_ratio =
                (judgement.log_likelihood_ratio + bonus).clamp(-MAX_RATIO, MAX_RATIO);
            self.branches.push(Branch { from, how, features, log_likelihood_ratio });
        }
    }

    /// One for each of `sightings`.
    pub fn claims(&self, sightings: &[Sighting]) -> Vec<Claim> {
        let mut claims = Vec::from_iter((0..sightings.len()).map(|index| Claim {
            index,
            odds: 0.0,
            right: 0.0,
        }));
        let shares = &self.trellis.newest().shares;
        for branch in &self.branches {
            if let (Some(from), Move::Link(index, agreement)) = (branch.from, &branch.how) {
                let odds = shares[from] * branch.log_likelihood_ratio.exp();
                claims[*index].odds += odds;
                let past = self.predictions[from].as_ref().map(|ahead| &ahead.past);
                let hue =
                    past.map_or(0.0, |past| past.discolouring(&sightings[*index].measurement)[0]);
                let seniority = past.map_or(1, |past| past.unbroken().min(SENIOR)).pow(3);
                claims[*index].right +=
                    odds * agreement.total() * (-hue / HUE_SPREAD).exp() * f64::from(seniority);
            }
        }
        claims
    }

    /// Ends work on the picture. Only the sightings that are `open` to this ball count.
    pub fn extend(
        &mut self,
        scan: &Scan,
        open: impl Fn(usize) -> bool,
        log: Option<&mut Vec<Logged>>,
    ) {
        self.branches.retain(|branch| branch.how.sighting().is_none_or(&open));
        let newest = self.trellis.newest();
        // A track ends at its last sighting, so that each account of events is one path.
        let can_end = |index: &usize| {
            self.is_cut || newest.nodes[*index].as_ref().is_none_or(|h| h.unseen.is_none())
        };
        let ending = Vec::from_iter((0..newest.nodes.len()).filter(can_end));
        let mut edges =
            Vec::from_iter(ending.iter().map(|&from| (Edge { from, to: 0, factor: 1.0 }, None)));
        let (mut nodes, mut features) = (vec![None], Vec::new());
        for merger in self.survivors(ending.iter().map(|&index| newest.shares[index]).sum()) {
            for branch in merger.branches.iter().map(|&index| &self.branches[index]) {
                let (to, factor) = (nodes.len(), branch.log_likelihood_ratio.exp());
                let froms = branch.from.as_ref().map_or(&ending[..], std::slice::from_ref);
                edges.extend(
                    froms.iter().map(|&from| (Edge { from, to, factor }, Some(features.len()))),
                );
                features.extend(log.is_some().then_some((branch.features, branch.from.is_none())));
            }
            nodes.push(self.follow(&self.branches[merger.best.1], scan));
        }
        if let Some(log) = log {
            let place = |node: &Option<Hypothesis>| {
                node.as_ref().map(|h| (h.path.outline(), h.unseen.is_none()))
            };
            log.push(Logged {
                nodes: nodes.iter().map(place).collect(),
                edges: edges.clone(),
                features,
            });
        }
        self.trellis.push(scan.step.time, nodes, edges.into_iter().map(|(edge, _)| edge).collect());
        self.is_cut = false;
    }

    /// Merges and prunes the branches. `ending` is the share of the hypotheses that can end.
    fn survivors(&self, ending: f64) -> Vec<Merger> {
        let (newest, mut mergers) = (self.trellis.newest(), Vec::<Merger>::new());
        for (index, branch) in self.branches.iter().enumerate() {
            let parent = branch.from.and_then(|from| newest.nodes[from].as_ref());
            let key =
                (branch.how.sighting(), parent.map(|parent| std::ptr::from_ref(parent.last())));
            let weight = branch.from.map_or(ending, |from| newest.shares[from])
                * branch.log_likelihood_ratio.exp();
            match mergers.iter_mut().find(|merger| merger.key == key) {
                Some(merger) => {
                    merger.weight += weight;
                    merger.best =
                        if weight > merger.best.0 { (weight, index) } else { merger.best };
                    merger.branches.push(index);
                }
                None => mergers.push(Merger {
                    key,
                    weight,
                    best: (weight, index),
                    branches: vec![index],
                }),
            }
        }
        let least = MIN_SHARE * mergers.iter().map(|merger| merger.weight).sum::<f64>();
        mergers.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        let mut kept = [0; 2];
        mergers.retain(|merger| {
            let kind = usize::from(merger.key.0.is_none());
            kept[kind] += 1;
            kept[kind] <= BEAM[kind] && merger.weight > least
        });
        mergers
    }

    fn follow(
        &self,
        branch: &Branch,
        Scan { step, sightings, is_vouched }: &Scan,
    ) -> Option<Hypothesis> {
        let parent = || {
            let from = branch.from?;
            self.trellis.newest().nodes[from].as_ref().zip(self.predictions[from].as_ref())
        };
        match &branch.how {
            Move::Birth(index) => {
                Some(Hypothesis::born(*index, &sightings[*index], *is_vouched, step))
            }
            Move::Miss { on_forecast } => {
                parent().map(|(parent, ahead)| parent.missed(ahead, *on_forecast))
            }
            Move::Link(index, agreement) => parent()
                .map(|(parent, ahead)| parent.linked(ahead, &sightings[*index], agreement, step)),
        }
    }

    /// The likeliest place of the ball in the picture at `time`, given all pictures so far.
    pub fn settle(&self, time: f64) -> Option<Settled> {
        /// Hypotheses that are less likely make no difference.
        const NEGLIGIBLE: f64 = 1e-4;
        let hindsight = self.trellis.hindsight(time)?;
        let likely = hindsight.nodes().enumerate().filter(|(_, (_, share))| *share > NEGLIGIBLE);
        let likely = Vec::from_iter(
            likely.filter_map(|(index, (node, share))| Some((index, node.as_ref()?, share))),
        );
        let support = |hypothesis: &Hypothesis, unseen: bool| -> f64 {
            let alike = likely.iter().filter(|(_, other, _)| hypothesis.agrees_with(other));
            alike
                .filter(|(_, other, _)| other.unseen.is_some() == unseen)
                .map(|(.., share)| share)
                .sum()
        };
        let rank = |&(_, hypothesis, share): &(usize, &Hypothesis, f64)| {
            support(hypothesis, hypothesis.unseen.is_some()) + 0.01 * share
        };
        let &(index, chosen, _) = likely.iter().max_by(|a, b| rank(a).total_cmp(&rank(b)))?;
        let descends = |later: &&Hypothesis| {
            later
                .predictor
                .readings()
                .iter()
                .any(|reading| std::ptr::eq(&*reading.measurement, chosen.last()))
        };
        let latest = hindsight.sequel(index).map_while(Option::as_ref).filter(descends).last()?;
        let is_bridged = latest.last().time > time;
        let on_forecast = if is_bridged { 1.0 } else { chosen.unseen.unwrap_or(0.5) };
        let case = Case {
            time,
            probability: (support(chosen, false) + on_forecast * support(chosen, true)).min(1.0),
            hindsight: hindsight.depth(),
            then: (&chosen.past, chosen.last()),
            latest: (&latest.past, latest.last()),
        };
        Some(Settled {
            probability: case.probability,
            grounds: (!latest.is_vouched).then(|| case.grounds()),
            readings: latest.predictor.readings().clone(),
            roughness: latest.predictor.roughness(),
            birth: latest.birth,
        })
    }
}
