//! The tracker's hypotheses about one ball, with a reward for each step that is right.

use tbd::Point;
use tbd::internals::{Edge, Logged, NODES};

use crate::table::Tables;
use crate::take::Ball;

/// What it costs to start a new track on a ball that had one, and to join two balls' tracks, beside
/// a reward of 1 for each right sighting.
const RESTART: f32 = 1.0;
const MIX_UP: f32 = 1.5;
/// What a sighting loses if it is a radius off, so that the better of two is taken.
const INEXACT: f32 = 0.3;
/// The cost of a sighting of clutter. A wrong answer is worse than none.
const FALSE_ALARM: f32 = 1.4;
/// The reward for keeping the track of a ball that is there unseen, and the cost of keeping one of
/// clutter. Without it nothing would say how likely a miss is until the ball is seen again.
const PATIENCE: f32 = 0.2;
/// Features and costs are stored as whole numbers of this part of one.
const PRECISION: f32 = 1024.0;
/// In place of the row of a step's features: there is no such step, or it only ends a track.
const NO_STEP: i16 = -1;
const ENDING: i16 = -2;

/// The layers of one associator, in the form that `train/fit/judge.py` reads.
#[derive(Default)]
pub struct Lattice {
    layers: Vec<i16>,
    features: Vec<i16>,
    /// For each node of the last layer, the ball that its last sighting was on.
    followed: Vec<Option<u64>>,
    /// The balls that any node has been on.
    found: Vec<u64>,
}

fn fixed(value: f32) -> i16 {
    (value * PRECISION).round() as i16
}

/// From the middle of `outline`, in radii.
fn error(ball: &Ball, outline: &[Point; 5]) -> f64 {
    ball.centre().distance(outline[2]) / ball.truth.radius
}

impl Lattice {
    /// Marks the next layer against the truth. It becomes the number of its steps; each node's reward;
    /// whether a miss is on the forecast, or -1; and each step's row and cost, by the node before.
    pub fn add(
        &mut self,
        Logged { nodes, edges, features }: Logged,
        balls: &[Ball],
        is_labelled: bool,
    ) {
        let ball_at = |outline: &[Point; 5]| {
            let on = balls.iter().filter(|ball| ball.is_on(outline));
            on.min_by(|a, b| error(a, outline).total_cmp(&error(b, outline)))
        };
        let under = Vec::from_iter(nodes.iter().map(|node| ball_at(&node.as_ref()?.0)));
        let mut followed = vec![None; nodes.len()];
        let (mut rows, mut costs) = ([[NO_STEP; NODES]; NODES], [[0; NODES]; NODES]);
        let mut on_forecast = [-1; NODES];
        for (Edge { from, to, .. }, row) in edges {
            let before = self.followed.get(from).copied().flatten();
            let is_birth = row.is_some_and(|row| features[row].1);
            let is_miss = nodes[to].is_some_and(|(_, is_seen)| !is_seen);
            // Where balls overlap, a track is still on its own.
            let is_kept = |ball: &Ball| {
                Some(ball.truth.id) == before
                    && nodes[to].is_some_and(|(outline, _)| ball.is_on(&outline))
            };
            let now = if !is_birth && balls.iter().any(is_kept) {
                before
            } else {
                under[to].map(|ball| ball.truth.id)
            };
            costs[from][to] = fixed(match (before, now) {
                (_, Some(id)) if is_birth => RESTART * f32::from(self.found.contains(&id)),
                (Some(before), Some(now)) if !is_miss => MIX_UP * f32::from(before != now),
                _ => 0.0,
            });
            rows[from][to] = row.map_or(ENDING, |row| row as i16);
            followed[to] = if is_miss { before } else { now };
            if is_miss {
                on_forecast[to] =
                    if is_labelled || now.is_some() { now.is_some().into() } else { -1 };
            }
        }
        // Lattices are stored end to end, so the first layer follows any node of the one before.
        if self.layers.is_empty() {
            rows = [rows[0]; NODES];
        }
        let new = Vec::from_iter(
            followed.iter().flatten().filter(|id| !self.found.contains(id)).copied(),
        );
        self.found.extend(new);
        let reward = |index: usize| match nodes.get(index).copied().flatten() {
            None => 0.0,
            Some((outline, true)) => match under[index] {
                Some(ball) if ball.truth.ignore => PATIENCE,
                Some(ball) if ball.is_sized() => {
                    1.0 - INEXACT * error(ball, &outline).min(1.0) as f32
                }
                Some(_) => 1.0,
                None => -FALSE_ALARM * f32::from(is_labelled),
            },
            Some((_, false)) => match followed[index] {
                Some(id) => PATIENCE * f32::from(balls.iter().any(|ball| ball.truth.id == id)),
                None => -PATIENCE * f32::from(is_labelled),
            },
        };
        self.layers.push(features.len() as i16);
        self.layers.extend((0..NODES).map(reward).map(fixed).chain(on_forecast));
        self.layers.extend([rows, costs].as_flattened().as_flattened());
        self.features.extend(features.iter().flat_map(|(features, _)| features.map(fixed)));
        self.followed = followed;
    }

    pub fn write(self, tables: &mut Tables) {
        tables.append("layers", &self.layers);
        tables.append("features", &self.features);
    }
}
