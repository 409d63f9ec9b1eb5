//! Starts tracks from the detector's seeds, and from the oracle's hints.

use super::Context;
use super::follow::Track;
use super::search::Find;
use crate::Hint;
use crate::detect::Seed;
use crate::fit::Path;
use crate::measure::{Guess, Known, Measurement, measure_blind, measure_in_crowd, stroke_of};

/// A seed whose newest blob has less quality than this is not followed up.
const MIN_QUALITY: f64 = -1.0;

/// Deblats the seed's newest blob blind, then the older ones with the object that it showed.
pub fn from_seed(seed: &Seed, context: &Context) -> Option<Track> {
    let blobs = &seed.blobs;
    let guess = |k: usize, radius: f64| {
        let ((before, earlier), (after, later)) =
            (blobs[k.saturating_sub(1)], blobs[(k + 1).min(blobs.len() - 1)]);
        let heading = later.centre - context.camera.between(before, after).apply(earlier.centre);
        Guess::near(stroke_of(&blobs[k].1).along(heading), radius)
    };
    let newest = blobs.len() - 1;
    let radius = blobs.iter().map(|(_, blob)| blob.radius).sum::<f64>() / blobs.len() as f64;
    let first = blind(context, &guess(newest, radius), radius)?;
    tracing::trace!(time = context.subject().time, seed.score, ?first.verdict, ?first.solution.path, "seed");
    if first.verdict.quality() < MIN_QUALITY {
        return None;
    }
    let keep = |found: Measurement, time: f64| {
        let quality = found.verdict.quality();
        Find::new(found, time, quality, context.settings.inspect)
    };
    let last = keep(first, blobs[newest].0);
    let mut track = Track::new(last.model.clone(), context);
    let earlier = (0..newest).filter_map(|k| {
        let subject = context.subjects.iter().find(|subject| subject.time == blobs[k].0)?;
        let found =
            measure_in_crowd(subject, Known::Model(&last.model), &guess(k, last.model.radius))?;
        (found.verdict.quality() > MIN_QUALITY - 1.5).then(|| keep(found, subject.time))
    });
    let mut finds: Vec<Find> = earlier.collect();
    finds.push(last);
    if finds.len() < 2 {
        return None;
    }
    for pair in finds.windows(2) {
        track.history.learn_exposure(&pair[0].seen, &pair[1].seen, &context.camera);
    }
    for find in finds {
        let forecast = track.forecast(find.seen.time, context);
        track.take(find, forecast.as_ref(), context);
    }
    Some(track)
}

/// The oracle's window: around the true path, with nothing else taken from it.
pub fn hinted(hint: &Hint) -> Option<Guess> {
    let points = &hint.points;
    let path = Path::through([*points.first()?, points[points.len() / 2], *points.last()?]);
    let stray = points.iter().map(|&point| path.distance_to(point)).fold(0.0, f64::max);
    let is_sound =
        (0.5..1e4).contains(&hint.radius) && points.iter().all(|point| point.length() < 1e6);
    is_sound
        .then_some(Guess { margin: 2.0 * hint.radius + stray, ..Guess::near(path, hint.radius) })
}

pub fn blind(context: &Context, guess: &Guess, radius: f64) -> Option<Measurement> {
    let found =
        measure_blind(context.subject(), radius, context.settings.template.as_ref(), guess)?;
    context.allows(&found.solution).then_some(found)
}
