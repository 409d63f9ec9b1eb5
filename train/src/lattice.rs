//! The tracker's hypotheses in one take, with a reward for each step that is right.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use tbd::internals::{
    Edge, Features, Input, Likelihood, Logged, distance_to_line, take_log, tracker_with,
};
use tbd::{Point, Settings};

use crate::take::{Ball, Take};

/// What it costs to start a new track on a ball that had one, and to join two balls' tracks, beside
/// a reward of 1 for each right sighting.
const RESTART: f32 = 0.4;
const MIX_UP: f32 = 1.0;
/// The cost of a sighting of clutter. A wrong answer is worse than none.
const FALSE_ALARM: f32 = 1.4;
/// The reward for keeping the track of a ball that is there unseen, and the cost of keeping one of
/// clutter. Without it nothing would say how likely a miss is until the ball is seen again.
const PATIENCE: f32 = 0.2;

/// The layers of one associator, in order.
pub type Lattice = Vec<Layer>;

pub struct Layer {
    /// Of each node: above zero on a ball, below it on clutter, and zero if that is unknown.
    pub rewards: Vec<f32>,
    pub steps: Vec<Step>,
    pub features: Vec<Features>,
}

pub struct Step {
    pub from: usize,
    pub to: usize,
    /// Its features, unless it only ends a track.
    pub row: Option<usize>,
    /// For what it does to ids.
    pub reward: f32,
    /// Of a miss: whether the ball is on the forecast.
    pub is_on_forecast: Option<bool>,
}

/// One lattice for each object that is sought in each scene of the take.
pub fn harvest(take: &Take<'_>, likelihood: &Arc<Likelihood>) -> Result<Vec<Lattice>> {
    let mut settings = Settings::default();
    (settings.workers, settings.max_objects) = (1, 1 + take.balls);
    let mut tracker = tracker_with(likelihood.clone(), settings.clone())?;
    let (mut markers, mut truths, mut lattices) =
        (Vec::<Marker>::new(), HashMap::new(), Vec::new());
    take.film(|shot| {
        if shot.starts_scene {
            tracker = tracker_with(likelihood.clone(), settings.clone())?;
            take_log(&mut tracker);
            lattices.extend(markers.drain(..).map(|marker| marker.lattice));
            markers.resize_with(settings.max_objects, Marker::default);
        }
        tracker.track(&shot.image.frame()?, shot.stamp);
        truths.insert(shot.stamp.frame, (shot.balls, shot.is_labelled));
        for (frame, layers) in take_log(&mut tracker) {
            let (balls, is_labelled) = &truths[&frame];
            markers
                .iter_mut()
                .zip(layers)
                .for_each(|(marker, layer)| marker.mark(layer, balls, *is_labelled));
        }
        Ok(())
    })?;
    lattices.extend(markers.into_iter().map(|marker| marker.lattice));
    Ok(lattices)
}

/// Marks one associator's layers against the truth.
#[derive(Default)]
struct Marker {
    lattice: Lattice,
    /// For each node of the last layer, the ball that its last sighting was on.
    followed: Vec<Option<u64>>,
    /// The balls that any node has been on.
    found: Vec<u64>,
}

impl Marker {
    fn mark(
        &mut self,
        Logged { nodes, edges, features }: Logged,
        balls: &[Ball],
        is_labelled: bool,
    ) {
        let ball_at = |outline: &[Point]| {
            balls.iter().find(|ball| {
                ball.truth.points.iter().any(|&at| distance_to_line(at, outline) < ball.tolerance())
            })
        };
        let under = Vec::from_iter(nodes.iter().map(|node| ball_at(&node.as_ref()?.0)));
        let is_seen = |index: usize| nodes[index].is_some_and(|(_, is_seen)| is_seen);
        let mut followed = Vec::from_iter(under.iter().map(|ball| ball.map(|ball| ball.truth.id)));
        let mut steps = Vec::new();
        for (Edge { from, to, .. }, row) in edges {
            let (before, now) =
                (self.followed.get(from).copied().flatten(), under[to].map(|ball| ball.truth.id));
            let is_birth = row.is_some_and(|row| features[row][Input::Birth as usize] > 0.0);
            let is_miss = row.is_some() && !is_seen(to);
            let cost = match (before, now) {
                (_, Some(id)) if is_birth => RESTART * f32::from(self.found.contains(&id)),
                (Some(before), Some(now)) if !is_miss => MIX_UP * f32::from(before != now),
                _ => 0.0,
            };
            if is_miss {
                followed[to] = before;
            }
            let is_on_forecast =
                (is_miss && (is_labelled || now.is_some())).then_some(now.is_some());
            steps.push(Step { from, to, row, reward: -cost, is_on_forecast });
        }
        let new = Vec::from_iter(
            followed.iter().flatten().filter(|id| !self.found.contains(id)).copied(),
        );
        self.found.extend(new);
        let reward = |index: usize| match (nodes[index], under[index], followed[index]) {
            (None, ..) => 0.0,
            (Some((_, true)), Some(ball), _) => {
                if ball.truth.ignore {
                    PATIENCE
                } else {
                    1.0
                }
            }
            (Some((_, true)), None, _) => -FALSE_ALARM * f32::from(is_labelled),
            (_, _, Some(id)) => PATIENCE * f32::from(balls.iter().any(|ball| ball.truth.id == id)),
            (_, _, None) => -PATIENCE * f32::from(is_labelled),
        };
        let rewards = (0..nodes.len()).map(reward).collect();
        self.lattice.push(Layer { rewards, steps, features });
        self.followed = followed;
    }
}
