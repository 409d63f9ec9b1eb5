//! Fits the judge so that the right paths through the tracker's own lattices outweigh the rest.
//!
//! The loss is the log of the weight of all paths, less that of the same paths with each one's
//! reward added to its score. A wrong label can then cost only so much. It is taken once over a
//! whole stretch, which is what lookahead sees, and once at each picture, which is what a live
//! tracker sees.

use fastrand::Rng;
use tbd::internals::{COLUMN_BLOCK, FEATURES, Features, HIDDEN, Input, Judge, Pass};

use crate::descent::{Learner, rectify, scatter, schedule, sigmoid};
use crate::lattice::{Lattice, Layer};

/// Log-odds for each unit of reward.
const TILT: f64 = 5.0;
/// Pictures in a stretch, and those at its start that only lead in: it starts from any hypothesis.
const STRETCH: usize = 48;
const LEAD_IN: usize = 6;
const STRETCHES_PER_STEP: usize = 6;
/// The weights of the loss at each picture, and of that of forecasts, beside the whole stretch's.
const LIVE_WEIGHT: f64 = 0.7;
const FORECAST_WEIGHT: f64 = 0.5;
const RATE: f32 = 6e-3;
/// Of the network, and of the sum.
const DECAY: [f32; 2] = [0.1, 0.03];

/// The score of a textbook: the look and the motion, and a price for each birth and miss.
pub fn textbook(random: &mut Rng) -> Judge {
    let mut judge = Judge::default();
    scatter(&mut judge.layers[0], 0.5, random);
    let terms = [
        (Input::Birth, -4.0),
        (Input::Miss, -0.4),
        (Input::Link, -3.0),
        (Input::Look, 2.4),
        (Input::Motion, 1.6),
    ];
    for (input, weight) in terms {
        judge.layers[1].weights[(HIDDEN + input as usize) * COLUMN_BLOCK] = weight;
    }
    judge
}

/// Goes through `lattices` this many times.
pub fn fit(mut judge: Judge, lattices: &[&Lattice], epochs: usize, mut random: Rng) -> Judge {
    let mut learners = judge.layers.each_ref().map(Learner::new);
    let (mut pass, mut back) = (Pass::default(), Vec::new());
    for epoch in 0..epochs {
        let mut stretches = Vec::new();
        for lattice in lattices {
            let first = random.usize(..STRETCH - LEAD_IN);
            stretches.push((&lattice[..lattice.len().min(first + LEAD_IN)], 0));
            let starts = (first..lattice.len()).step_by(STRETCH - LEAD_IN);
            stretches.extend(
                starts.map(|start| (&lattice[start..lattice.len().min(start + STRETCH)], LEAD_IN)),
            );
        }
        stretches.retain(|(layers, _)| {
            layers.iter().any(|layer| layer.rewards.iter().any(|&reward| reward != 0.0))
        });
        random.shuffle(&mut stretches);
        for (index, batch) in stretches.chunks(STRETCHES_PER_STEP).enumerate() {
            for &(layers, lead_in) in batch {
                let rows: Vec<Features> =
                    layers.iter().flat_map(|layer| layer.features.iter().copied()).collect();
                judge.run(&rows, &mut pass);
                let slopes = slopes(layers, lead_in, &pass.outputs);
                // Most steps are so unlikely that they teach nothing.
                let telling = (0..rows.len())
                    .filter(|row| slopes[row * COLUMN_BLOCK..][..2].iter().any(|s| s.abs() > 1e-4));
                let telling = Vec::from_iter(telling);
                let pick = |all: &[f32], width: usize, used: usize| {
                    Vec::from_iter(
                        telling.iter().flat_map(|row| &all[row * width..][..used]).copied(),
                    )
                };
                let slopes = pick(&slopes, COLUMN_BLOCK, COLUMN_BLOCK);
                let joined = HIDDEN + FEATURES;
                learners[1].accumulate(
                    &judge.layers[1],
                    &pick(&pass.joined, joined, joined),
                    &slopes,
                );
                learners[1].back(&judge.layers[1], &slopes, &mut back);
                let mut of_units = Vec::from_iter(
                    back.chunks_exact(joined).flat_map(|row| &row[..HIDDEN]).copied(),
                );
                rectify(&mut of_units, &pick(&pass.joined, joined, HIDDEN));
                learners[0].accumulate(
                    &judge.layers[0],
                    &pick(rows.as_flattened(), FEATURES, FEATURES),
                    &of_units,
                );
            }
            let done = (epoch as f64
                + (index * STRETCHES_PER_STEP) as f64 / stretches.len() as f64)
                / epochs as f64;
            for ((learner, layer), decay) in learners.iter_mut().zip(&mut judge.layers).zip(DECAY) {
                learner.step(layer, RATE * schedule(done), decay);
            }
        }
    }
    judge
}

/// The loss's slope in each of the judge's `outputs` for `layers`.
fn slopes(layers: &[Layer], lead_in: usize, outputs: &[f32]) -> Vec<f32> {
    let mut rows = 0;
    let firsts = Vec::from_iter(layers.iter().map(|layer| {
        rows += layer.features.len();
        rows - layer.features.len()
    }));
    let place = |time: usize, row: usize| (firsts[time] + row) * COLUMN_BLOCK;
    let mut slopes = vec![0.0; outputs.len()];
    for is_tilted in [false, true] {
        let factors = Vec::from_iter(layers.iter().enumerate().map(|(time, layer)| {
            let tilt = TILT * f64::from(is_tilted && time >= lead_in);
            Vec::from_iter(layer.steps.iter().map(|step| {
                let score = step
                    .row
                    .map_or(0.0, |row| f64::from(outputs[place(time, row)]).clamp(-40.0, 40.0));
                (score + tilt * f64::from(step.reward + layer.rewards[step.to])).exp()
            }))
        }));
        let (shares, flows) = forward(layers, &factors);
        // The slope in the log weight of each node of the layer at hand.
        let sign = if is_tilted { -1.0 } else { 1.0 };
        let mut pulls = Vec::from_iter(shares[layers.len()].iter().map(|share| sign * share));
        for (time, layer) in layers.iter().enumerate().rev() {
            let (now, is_live) = (&shares[time + 1], !is_tilted && time >= lead_in);
            if is_live {
                let tilted = Vec::from_iter(
                    now.iter()
                        .zip(&layer.rewards)
                        .map(|(share, &r)| share * (TILT * f64::from(r)).exp()),
                );
                let total: f64 = tilted.iter().sum();
                pulls.iter_mut().zip(now).zip(tilted).for_each(|((pull, share), tilted)| {
                    *pull += LIVE_WEIGHT * (share - tilted / total)
                });
            }
            let mut earlier = vec![0.0; shares[time].len()];
            for (step, flow) in layer.steps.iter().zip(&flows[time]) {
                earlier[step.from] += pulls[step.to] * flow;
                let Some(at) = step.row.map(|row| place(time, row)) else { continue };
                slopes[at] += (pulls[step.to] * flow) as f32;
                if let Some(is_on) = step.is_on_forecast.filter(|_| is_live) {
                    slopes[at + 1] += (FORECAST_WEIGHT * now[step.to]) as f32
                        * (sigmoid(outputs[at + 1]) - f32::from(is_on));
                }
            }
            pulls = earlier;
        }
    }
    slopes
}

/// The shares of the nodes before and in each layer, and the part of its node's weight that each
/// step brings.
fn forward(layers: &[Layer], factors: &[Vec<f64>]) -> (Vec<Vec<f64>>, Vec<Vec<f64>>) {
    let roots = layers.first().and_then(|first| first.steps.iter().map(|step| step.from + 1).max());
    let (mut shares, mut flows) = (vec![vec![1.0; roots.unwrap_or(1)]], Vec::new());
    for (layer, factors) in layers.iter().zip(factors) {
        let (before, mut now) = (&shares[shares.len() - 1], vec![1e-200; layer.rewards.len()]);
        let weights = Vec::from_iter(
            layer.steps.iter().zip(factors).map(|(step, factor)| before[step.from] * factor),
        );
        layer.steps.iter().zip(&weights).for_each(|(step, weight)| now[step.to] += weight);
        flows.push(Vec::from_iter(
            layer.steps.iter().zip(weights).map(|(step, weight)| weight / now[step.to]),
        ));
        let total: f64 = now.iter().sum();
        shares.push(now.into_iter().map(|weight| weight / total).collect());
    }
    (shares, flows)
}
