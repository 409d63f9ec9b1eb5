//! Tracks a take, and marks what the tracker thought against the truth.

use std::collections::HashMap;

use anyhow::Result;
use tbd::internals::{rehearse, take_log};
use tbd::{Curve, Homography, Settings, Tracker, Weights};

use crate::clips::Labels;
use crate::lattice::Lattice;
use crate::table::Tables;
use crate::take::{Ball, Origin, Take};

/// The numbers of later pictures with which each picture is settled, in turn.
const HINDSIGHTS: [[usize; 3]; 3] = [[0, 1, 8], [0, 3, 8], [0, 5, 15]];
/// In radii: the step of the scene that is more than noise, and that of a camera which follows a ball.
const MIN_STEP: f64 = 0.03;
const FOLLOWED_STEP: f64 = 0.4;
const MIN_TRAVEL: f64 = 1.0;
/// More balls than this teach nothing more about one.
const MAX_OBJECTS: usize = 4;

/// Each ball's [`Lattice`], and the `grounds` of each settled ball after whether it was right.
pub fn harvest(take: &Take<'_>, weights: &Weights) -> Result<Tables> {
    let real = take.clip.truth.most_objects() + usize::from(take.clip.labels != Labels::All);
    let mut settings = Settings::default();
    (settings.workers, settings.lookahead, settings.weights) = (1, 16, Some(weights.clone()));
    settings.max_objects = (real + take.balls).clamp(1, MAX_OBJECTS);
    let mut tracker = Tracker::new(settings.clone())?;
    let (mut lattices, mut truths, mut tables) =
        (Vec::<Lattice>::new(), HashMap::<_, (Vec<Ball>, bool)>::new(), Tables::default());
    let mut travels = HashMap::new();
    take.film(|mut shown| {
        if shown.starts_scene {
            tracker.reset();
            take_log(&mut tracker);
            travels.clear();
            lattices.drain(..).for_each(|lattice| lattice.write(&mut tables));
            lattices.resize_with(settings.max_objects, Lattice::default);
        }
        tracker.track(&shown.image.frame()?, shown.stamp);
        shown.balls.retain(|ball| ball.origin != Origin::Impostor);
        truths.insert(shown.stamp.frame, (shown.balls, shown.is_labelled));
        for trace in take_log(&mut tracker) {
            let (balls, is_labelled) = truths.entry(trace.frame).or_default();
            balls.retain_mut(|ball| {
                ball.origin != Origin::Still || is_followed(ball, trace.camera, &mut travels)
            });
            for (lattice, layer) in lattices.iter_mut().zip(trace.layers) {
                lattice.add(layer, balls, *is_labelled);
            }
        }
        let hindsights = HINDSIGHTS[shown.stamp.frame as usize % HINDSIGHTS.len()];
        for (frame, said) in hindsights.into_iter().filter_map(|later| rehearse(&tracker, later)) {
            let (balls, is_labelled) = &truths[&frame];
            for (grounds, curve) in said {
                let hit = balls.iter().find(|ball| is_hit(ball, &curve));
                if hit.map_or(*is_labelled, |ball| !ball.truth.ignore) {
                    tables.append("grounds", &[f32::from(hit.is_some())]);
                    tables.append("grounds", &grounds);
                }
            }
        }
        Ok(())
    })?;
    lattices.into_iter().for_each(|lattice| lattice.write(&mut tables));
    Ok(tables)
}

/// Whether the scene has moved behind a `still` ball. Then nothing tells it from one that the camera
/// follows, and it counts while that goes on. `travels` has the radii so far, by id.
fn is_followed(
    still: &mut Ball,
    camera: Option<Homography>,
    travels: &mut HashMap<u64, f64>,
) -> bool {
    let carried = camera.and_then(|camera| camera.apply(still.centre()));
    let step = carried.map_or(0.0, |at| at.distance(still.centre()) / still.truth.radius);
    let travel = travels.entry(still.truth.id).or_default();
    *travel += if step > MIN_STEP { step } else { 0.0 };
    still.truth.ignore = step < FOLLOWED_STEP;
    *travel > MIN_TRAVEL
}

pub fn is_hit(ball: &Ball, curve: &Curve) -> bool {
    ball.is_on(&[0.0, 0.25, 0.5, 0.75, 1.0].map(|t| curve.at(t)))
}
