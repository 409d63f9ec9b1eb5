//! The search for a track's object in one picture.

use super::Context;
use super::follow::Track;
use super::history::{Forecast, Observation};
use crate::Point;
use crate::deblat::Model;
use crate::detect::Blob;
use crate::measure::{Guess, Known, Measurement, Subject, measure, measure_in_crowd, stroke_of};

/// A measurement of less worth than this fails the consistency check.
const MIN_WORTH: f64 = -2.0;
/// The same in a picture before the track began, where only one place is tried.
const MIN_EARLIER_WORTH: f64 = -1.5;
/// A measurement of this worth ends the search.
const AMPLE_WORTH: f64 = 0.0;
/// One of this worth spares the detector.
const SURE_WORTH: f64 = 1.0;
/// A track that has had this much belief tries a second blob when the first fails.
const SECOND_TRY_BELIEF: f64 = 9.0;
/// A forecast is of no use after this many ticks without a sighting.
const MAX_FORECAST_TICKS: f64 = 8.0;
/// A track with this much belief is worth a search of all the ground around its forecast.
const TRUSTED: f64 = 6.0;
/// That search is given up after this many ticks.
const MAX_SWEEP_TICKS: f64 = 3.5;
/// No window reaches further from a forecast than this many radii. Beyond, blobs are cheaper.
const MAX_MARGIN: f64 = 7.0;
/// A blob longer than this many radii is a line of the court; such a streak is too faint to see.
const MAX_STREAK: f64 = 60.0;
/// Only this share of the last streak is relied on, as its end may have been hidden.
const STREAK_TRUSTED: f64 = 0.6;

/// A measurement that a track may take.
#[derive(Debug)]
pub struct Find {
    pub seen: Observation,
    pub model: Model,
    /// The quality, less what it costs to be away from the forecast.
    pub worth: f64,
    /// The share of the ground around the object that moves too, or looks like it.
    pub company: f64,
}

impl Find {
    /// Runs the object step on a measurement that is to be kept.
    pub fn new(mut measurement: Measurement, time: f64, worth: f64, inspect: bool) -> Self {
        measurement.learn();
        let inspection = inspect.then(|| Box::new(measurement.inspect()));
        let Measurement { solution, verdict, .. } = measurement;
        Self {
            seen: Observation { inspection, ..Observation::new(time, &solution, &verdict) },
            model: solution.model,
            company: verdict.company.max(verdict.attachment),
            worth,
        }
    }
}

/// How the search of one picture stands.
pub enum Outcome {
    Nothing,
    /// What lies on the forecast. It has yet to be compared with the detector's blobs.
    Doubtful(Box<Measurement>),
    Found(Box<Find>),
}

impl Outcome {
    fn found(worth: f64, found: Measurement, context: &Context) -> Self {
        Self::Found(Box::new(Find::new(
            found,
            context.subject().time,
            worth,
            context.settings.inspect,
        )))
    }

    pub fn is_found(&self) -> bool {
        matches!(self, Self::Found(_))
    }
}

/// A measurement and its worth.
type Appraised = Option<(f64, Measurement)>;

struct Search<'a> {
    track: &'a Track,
    forecast: &'a Forecast,
    context: &'a Context,
    /// Since the last sighting.
    ticks: f64,
    /// The mean place of that sighting, and the ends that the object may have left it by.
    centre: Point,
    exits: [Point; 2],
    /// How far from there the next streak can start, in pixels.
    reach: f64,
    /// The blobs that the object could have got to.
    near: Vec<&'a Blob>,
}

impl<'a> Search<'a> {
    fn new(track: &'a Track, forecast: &'a Forecast, context: &'a Context) -> Self {
        let (last, radius, time) = (track.last(), track.model.radius, context.subject().time);
        // The first streak of a flight may have been read the wrong way round.
        let other_end = last.path.at(if track.history.has_heading() { 1.0 } else { 0.0 });
        let [centre, exits @ ..] = [last.path.mean(), last.path.at(1.0), other_end]
            .map(|point| context.camera.between(last.time, time).apply(point));
        let ticks = time - last.time;
        let gap = ticks - STREAK_TRUSTED * track.history.exposure_share();
        let reach = (1.3 * forecast.speed + radius) * gap + 2.0 * radius;
        let mut search =
            Self { track, forecast, context, ticks, centre, exits, reach, near: Vec::new() };
        let within_reach = |blob: &&Blob| {
            let (exit, slack) = (search.exit_to(blob.centre), 0.2 * blob.chord.length());
            blob.ends().iter().any(|end| end.distance(exit) < reach + slack)
                || forecast.path.distance_to(blob.centre)
                    < reach.min(3.0 * forecast.spread + radius)
        };
        search.near = context.blobs.iter().filter(within_reach).collect();
        search
    }

    fn exit_to(&self, next: Point) -> Point {
        let [end, other] = self.exits;
        if other.distance(next) < end.distance(next) { other } else { end }
    }

    /// The near blobs of the object's size, the likeliest first.
    fn rivals(&self) -> Vec<&'a Blob> {
        let (radius, Forecast { path, spread, .. }) = (self.track.model.radius, self.forecast);
        let resembles = |blob: &&Blob| {
            blob.radius > 0.45 * radius
                && blob.radius < 1.6 * radius + 1.5
                && blob.promise > -2.0
                && blob.chord.length() < MAX_STREAK * radius
        };
        let rank = |blob: &Blob| {
            blob.promise - (path.distance_to(blob.centre) / (spread + radius)).ln_1p()
        };
        let mut rivals: Vec<_> = self.near.iter().copied().filter(resembles).collect();
        rivals.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
        rivals
    }

    fn look(&self, guess: Guess) -> Appraised {
        let model = &self.track.model;
        let is_narrow = guess.spread.is_some() && guess.is_narrow(model.radius);
        let look = if is_narrow { measure_in_crowd } else { measure };
        self.appraise(look(self.context.subject(), Known::Model(model), &guess)?)
    }

    fn appraise(&self, mut found: Measurement) -> Appraised {
        let Self { track, forecast, context, .. } = *self;
        let radius = track.model.radius;
        let left = self.exit_to(found.solution.path.mean());
        let continuity = track.orient(&mut found, forecast, left, context);
        let (path, quality) = (found.solution.path, found.verdict.quality());
        // Among many blobs, one that looks right by chance is likelier.
        let stray = 0.7 * (self.near.len() as f64).ln_1p()
            + (path.at(0.0).distance(left) / self.reach).powi(2);
        // A bounce looks as good as any other frame. A poor match off the forecast is something
        // else, or the rim of an object that is going out of sight.
        let letdown = (track.usual_quality - quality - 0.7).max(0.0)
            * (1.0 - continuity / 8.0).clamp(0.0, 1.0);
        // No moving object draws the same streak twice; a gap in the background does.
        let is_stuck = path.length() > 1.5 * radius + 4.0
            && path.mean().distance(self.centre) < 0.15 * path.length();
        let worth = quality - letdown - if is_stuck { 3.0 } else { 0.0 }
            + (0.25 * continuity - 0.5 * stray).clamp(-stray, 1.5);
        tracing::trace!(time = context.subject().time, worth, continuity, ?found.verdict, ?path, "search");
        context.allows(&found.solution).then_some((worth, found))
    }
}

impl Track {
    /// Looks only where the object should be, and takes only what leaves no doubt.
    pub fn confirm(&self, forecast: &Forecast, context: &Context) -> Outcome {
        match Search::new(self, forecast, context).look(expecting(forecast, self.model.radius)) {
            Some((worth, found)) if worth > SURE_WORTH => Outcome::found(worth, found, context),
            Some((_, found)) => Outcome::Doubtful(Box::new(found)),
            None => Outcome::Nothing,
        }
    }

    /// Looks where the object should be, unless `earlier` did, then at blobs that it could have
    /// reached.
    pub fn search(&self, forecast: &Forecast, earlier: Outcome, context: &Context) -> Outcome {
        let (search, radius) = (Search::new(self, forecast, context), self.model.radius);
        let (rivals, expected) = (search.rivals(), expecting(forecast, radius));
        let mut best = None;
        if let Outcome::Doubtful(found) = earlier {
            best = search.appraise(*found);
        } else if search.ticks < MAX_FORECAST_TICKS
            && forecast.spread < 6.0 * radius + 0.3 * forecast.speed
        {
            let touches = |at: &Point| forecast.path.distance_to(*at) < expected.margin;
            let mut strokes = rivals.iter().map(|blob| stroke_of(blob));
            let other = strokes.find(|stroke| stroke.outline().iter().any(touches));
            best = search.look(Guess { other, ..expected });
        }
        for blob in rivals.into_iter().take(1 + usize::from(self.best_belief > SECOND_TRY_BELIEF)) {
            let tried = |(worth, found): &(f64, Measurement)| {
                *worth > AMPLE_WORTH
                    || found.solution.path.mean().distance(blob.centre) < 0.5 * radius
            };
            if !best.as_ref().is_some_and(tried) {
                let stroke = stroke_of(blob).leaving(search.exit_to(blob.centre));
                let rival = search.look(Guess::near(stroke, radius));
                best = [best, rival].into_iter().flatten().max_by(|a, b| a.0.total_cmp(&b.0));
            }
        }
        // A streak that touches something else makes no blob of its own.
        let has_failed = best.as_ref().is_none_or(|(worth, _)| *worth < MIN_WORTH);
        if has_failed && self.belief > TRUSTED && search.ticks < MAX_SWEEP_TICKS {
            let margin = (0.8 * forecast.speed + 2.0 * radius).min(MAX_MARGIN * radius);
            best = search.look(Guess { margin, ..expected });
        }
        best.filter(|(worth, _)| *worth > MIN_WORTH)
            .map_or(Outcome::Nothing, |(worth, found)| Outcome::found(worth, found, context))
    }

    /// Looks only where the first flight leads back to in an earlier picture.
    pub fn trace_back(&mut self, subject: &Subject, context: &Context) -> Option<()> {
        let first = self.history.observations.first()?;
        let forecast = self.history.forecast(first.flight, subject.time, &context.camera)?;
        let guess = Guess { spread: None, ..expecting(&forecast, first.radius) };
        let mut found = measure_in_crowd(subject, Known::Model(&self.model), &guess)?;
        found.solution.head(found.solution.path.leaving(first.path.at(0.0)).reversed());
        let worth = found.verdict.quality();
        let find = (worth > MIN_EARLIER_WORTH && context.allows(&found.solution))
            .then(|| Find::new(found, subject.time, worth, context.settings.inspect))?;
        self.history.prepend(find.seen, &forecast, &context.camera);
        Some(())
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
    let margin = margin.min(MAX_MARGIN * radius);
    Guess { path: forecast.path, margin, other: None, spread: Some(forecast.spread) }
}
