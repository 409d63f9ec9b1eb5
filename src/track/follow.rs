//! One track, and the search for its object in the next picture.

use super::Context;
use super::history::{Forecast, History, Observation};
use super::measure::{Guess, Known, Measurement, Subject, measure};
use crate::deblat::Model;
use crate::detect::Blob;
use crate::fit::Path;
use crate::{Point, Rect};

/// A measurement of less worth than this fails the consistency check.
const MIN_WORTH: f64 = -2.0;
/// A measurement of this worth ends the search.
const AMPLE_WORTH: f64 = 0.0;
/// Blobs that are deblatted in the search for a lost object, in one picture.
const MAX_RIVALS: usize = 2;
/// A forecast is of no use after this many ticks without a sighting.
const MAX_FORECAST_TICKS: f64 = 12.0;
/// A track with this much belief is worth a search of all the ground around its forecast.
const TRUSTED: f64 = 6.0;
/// That search reaches no further than this many radii.
const MAX_MARGIN: f64 = 7.0;
/// The share of a track's belief that carries over to the next picture.
const BELIEF_KEPT: f64 = 0.8;
const MAX_BELIEF: f64 = 14.0;
/// In radii a tick.
const SLOW: f64 = 0.7;

#[derive(Debug, Clone)]
pub struct Track {
    /// Given when the track is first reported.
    pub id: Option<u64>,
    pub model: Model,
    pub history: History,
    /// Log-odds, roughly, that it follows a fast, free object.
    pub belief: f64,
    /// The highest that belief has been.
    pub best_belief: f64,
    /// A running mean of its sightings' quality.
    pub usual_quality: f64,
    /// When the object last moved.
    pub moved: f64,
    /// Whether the search goes on. An ended track only waits to be reported.
    pub is_live: bool,
}

/// A measurement that a track may take.
#[derive(Debug)]
pub struct Find {
    pub seen: Observation,
    pub model: Model,
    /// The quality, less what it costs to be away from the forecast.
    pub worth: f64,
}

impl Find {
    /// Runs the object step on a measurement that is to be kept.
    pub fn new(mut measurement: Measurement, time: f64, worth: f64, inspect: bool) -> Self {
        measurement.learn();
        let inspection = inspect.then(|| Box::new(measurement.inspect()));
        let seen = Observation::new(time, &measurement.solution, &measurement.verdict);
        Self { seen: Observation { inspection, ..seen }, model: measurement.solution.model, worth }
    }
}

pub fn stroke_of(blob: &Blob) -> Path {
    Path::smooth(blob.centre, blob.chord, blob.bend)
}

impl Track {
    pub fn last(&self) -> &Observation {
        self.history.observations.last().expect("a track is born with an observation")
    }

    /// The area that the object swept when it was last seen.
    pub fn area(&self) -> Rect {
        Rect::around(self.last().path.outline(), 1.5 * self.last().radius + 2.0)
    }

    pub fn forecast(&self, time: f64, context: &Context) -> Option<Forecast> {
        self.history.forecast(self.last().last_flight(), time, &context.camera)
    }

    /// Looks where the object should be, then at blobs that it could have reached.
    pub fn search(&self, forecast: &Forecast, context: &Context) -> Option<Find> {
        let subject = context.subject();
        let (last, radius) = (self.last(), self.model.radius);
        let ticks = subject.time - last.time;
        let [centre, left] = [last.path.mean(), last.path.at(1.0)]
            .map(|point| context.camera.between(last.time, subject.time).apply(point));
        let gap = ticks - self.history.exposure_share();
        let reach = (1.3 * forecast.speed + radius) * gap + 2.0 * radius;
        let within_reach = |blob: &&Blob| {
            blob.ends().iter().any(|end| end.distance(left) < reach + 0.2 * blob.chord.length())
                || forecast.path.distance_to(blob.centre)
                    < reach.min(3.0 * forecast.spread + radius)
        };
        let near: Vec<&Blob> = context.blobs.iter().filter(within_reach).collect();
        let mut rivals: Vec<&Blob> =
            near.iter().copied().filter(|blob| self.resembles(blob)).collect();
        let rank = |blob: &Blob| {
            blob.promise
                - (forecast.path.distance_to(blob.centre) / (forecast.spread + radius)).ln_1p()
        };
        rivals.sort_by(|a, b| rank(b).total_cmp(&rank(a)));

        let appraise = |guess: Guess| {
            let mut found = measure(subject, Known::Model(&self.model), &guess)?;
            let continuity = self.orient(&mut found, forecast, left, context);
            // Among many blobs, one that looks right by chance is likelier.
            let stray = 0.7 * (near.len() as f64).ln_1p()
                + (found.solution.path.at(0.0).distance(left) / reach).powi(2);
            // A bounce looks as good as any other frame. A poor match off the forecast is
            // something else, or the rim of an object that is going out of sight.
            let quality = found.verdict.quality();
            let letdown = (self.usual_quality - quality - 0.7).max(0.0)
                * (1.0 - continuity / 8.0).clamp(0.0, 1.0);
            // No moving object draws the same streak twice; a gap in the background does.
            let path = &found.solution.path;
            let is_stuck =
                path.length() > 1.5 * radius && path.mean().distance(centre) < 0.15 * path.length();
            let worth = quality - letdown - if is_stuck { 3.0 } else { 0.0 }
                + (0.25 * continuity - 0.5 * stray).clamp(-stray, 1.5);
            tracing::trace!(time = subject.time, id = self.id, worth, continuity, ?found.verdict, at = ?found.solution.path.mean(), "search");
            context.allows(&found.solution).then_some((worth, found))
        };
        let mut best = None;
        if ticks < MAX_FORECAST_TICKS && forecast.spread < 6.0 * radius + 0.3 * forecast.speed {
            let mut guess = expecting(forecast, radius);
            let touching = |blob: &&&Blob| {
                stroke_of(blob)
                    .outline()
                    .iter()
                    .any(|&at| forecast.path.distance_to(at) < guess.margin)
            };
            guess.other = rivals.iter().find(touching).map(|blob| stroke_of(blob));
            best = appraise(guess);
        }
        for blob in rivals.into_iter().take(MAX_RIVALS) {
            let tried = |(worth, found): &(f64, Measurement)| {
                *worth > AMPLE_WORTH
                    || found.solution.path.mean().distance(blob.centre) < 0.5 * radius
            };
            if !best.as_ref().is_some_and(tried) {
                let rival = appraise(Guess::near(stroke_of(blob).leaving(left), radius));
                best = [best, rival].into_iter().flatten().max_by(|a, b| a.0.total_cmp(&b.0));
            }
        }
        // A streak that touches something else makes no blob of its own.
        if self.belief > TRUSTED
            && best.as_ref().is_none_or(|(worth, _)| *worth < MIN_WORTH)
            && ticks < 3.5
        {
            let margin = (0.8 * forecast.speed + 2.0 * radius).min(MAX_MARGIN * radius);
            best = appraise(Guess { margin, ..expecting(forecast, radius) });
        }
        let (worth, found) = best.filter(|(worth, _)| *worth > MIN_WORTH)?;
        Some(Find::new(found, subject.time, worth, context.settings.inspect))
    }

    /// Looks only where the first flight leads back to in an earlier picture.
    pub fn trace_back(&mut self, subject: &Subject, context: &Context) -> Option<()> {
        let first = self.history.observations.first()?;
        let forecast = self.history.forecast(first.flight, subject.time, &context.camera)?;
        let guess = Guess { spread: None, ..expecting(&forecast, first.radius) };
        let mut found = measure(subject, Known::Model(&self.model), &guess)?;
        found.solution.head(found.solution.path.leaving(first.path.at(0.0)).reversed());
        let worth = found.verdict.quality();
        let find = (worth > MIN_WORTH + 0.5 && context.allows(&found.solution))
            .then(|| Find::new(found, subject.time, worth, context.settings.inspect))?;
        self.history.prepend(find.seen, &forecast, &context.camera);
        Some(())
    }

    /// Takes the latest sighting into the history, the model and the belief.
    pub fn take(&mut self, find: Find, forecast: Option<&Forecast>, context: &Context) {
        let Find { seen, model, worth } = find;
        let (time, radius, quality) = (seen.time, seen.radius, seen.quality);
        let step = self.history.observations.last().map(|last| {
            let before = context.camera.between(last.time, time).apply(last.path.mean());
            before.distance(seen.path.mean()) / (time - last.time)
        });
        // After a bounce the object can be back where it was.
        let turned = seen.path.knee.map_or(0.0, |_| seen.path.length());
        let speed = step.unwrap_or(seen.path.length()).max(turned) / radius;
        self.history.append(seen, forecast, &context.camera);
        if speed > 0.15 {
            self.moved = time;
        }
        let haste = if step.is_some() { (speed / 1.5).ln().clamp(-2.0, 1.0) } else { 0.0 };
        // Slow things abound, so going slowly can keep belief but never earn it.
        let most = if speed < SLOW && step.is_some() { self.belief } else { MAX_BELIEF };
        self.belief = (BELIEF_KEPT * self.belief + worth + haste).min(most);
        self.best_belief = self.best_belief.max(self.belief);
        self.usual_quality +=
            (quality - self.usual_quality) * if step.is_some() { 0.25 } else { 1.0 };
        if let Some(last) = self.history.observations.last_mut() {
            last.belief = self.belief;
        }
        // A doubtful sighting teaches the model less.
        let doubt = (-0.5 * quality).clamp(0.0, 1.0) * 0.8;
        let forgetting = context.settings.forgetting;
        self.model.update(&model, forgetting + doubt * (1.0 - forgetting));
    }

    /// Takes over the identity and the past of `lost`, which was the same object.
    pub fn succeed(&mut self, lost: Self, context: &Context) {
        let own = std::mem::replace(&mut self.history, lost.history).observations;
        self.history.observations.retain(|seen| seen.time < own[0].time);
        self.belief += 0.5 * lost.belief.max(0.0);
        (self.id, self.best_belief) = (lost.id, lost.best_belief.max(self.belief));
        for seen in own {
            let forecast = self.forecast(seen.time, context);
            self.history.append(
                Observation { belief: self.belief, ..seen },
                forecast.as_ref(),
                &context.camera,
            );
        }
    }

    /// What decides which tracks go on when there are too many.
    pub fn standing(&self) -> f64 {
        self.belief + 0.3 * self.best_belief
    }

    pub fn miss(&mut self) {
        self.belief = BELIEF_KEPT * self.belief - 0.5;
    }

    fn resembles(&self, blob: &Blob) -> bool {
        let radius = self.model.radius;
        blob.radius > 0.45 * radius && blob.radius < 1.6 * radius + 1.5 && blob.promise > -2.0
    }

    /// Turns the path the way that the object most likely went, and returns its continuity.
    pub fn orient(
        &self,
        found: &mut Measurement,
        forecast: &Forecast,
        left: Point,
        context: &Context,
    ) -> f64 {
        let solution = &found.solution;
        let path = match solution.path.knee {
            None => solution.path.along(forecast.path.chord()),
            Some(_) => solution.path.leaving(forecast.path.at(0.0)),
        };
        let seen = Observation {
            path,
            ..Observation::new(context.subject().time, solution, &found.verdict)
        };
        let continuity = self.history.continuity(&seen, forecast, &context.camera);
        found.solution.head(if continuity > 0.0 { path } else { path.leaving(left) });
        continuity
    }
}

fn expecting(forecast: &Forecast, radius: f64) -> Guess {
    let margin = 0.9 * radius + (2.0 * forecast.spread).min(3.0 * radius + 0.25 * forecast.speed);
    Guess { path: forecast.path, margin, other: None, spread: Some(forecast.spread) }
}
