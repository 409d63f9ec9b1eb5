//! One track: its object, its past, and the belief that it follows something fast and free.

use super::Context;
use super::exposure::Exposure;
use super::history::{Forecast, History, Observation};
use super::report::Told;
use super::search::Find;
use crate::Rect;
use crate::deblat::Model;

/// The share of a track's belief that carries over to the next picture.
const BELIEF_KEPT: f64 = 0.8;
const MAX_BELIEF: f64 = 14.0;
/// A track that has had this much belief loses none for slowing down.
const ESTABLISHED: f64 = 10.0;
/// In radii a tick: the speeds under which an object rests, earns no belief, and loses some.
const RESTING: f64 = 0.15;
const SLOW: f64 = 0.7;
const BRISK: f64 = 1.5;
/// With company on all sides, an object has to be this many radii a tick faster to earn belief.
const CROWD_SPEED: f64 = 8.0;

#[derive(Debug, Clone)]
pub struct Track {
    /// Set when the track is first reported.
    pub told: Option<Told>,
    pub model: Model,
    pub history: History,
    /// Log-odds, roughly, that it follows a fast, free object.
    pub belief: f64,
    /// The highest that belief has been.
    pub best_belief: f64,
    /// A running mean of its sightings' quality.
    pub usual_quality: f64,
    /// The same of their company.
    usual_company: f64,
    /// The same of the log of its speed in radii a tick.
    usual_haste: f64,
    /// When the object last moved.
    pub moved: f64,
    /// Whether the search goes on. An ended track only waits to be reported.
    pub is_live: bool,
}

impl Track {
    /// It has yet to [`take`](Self::take) its first sighting.
    pub fn new(model: Model, context: &Context) -> Self {
        Self {
            told: None,
            model,
            history: History::new(Exposure::expecting(context.exposure), context.settings.exposure),
            belief: 0.0,
            best_belief: 0.0,
            usual_quality: 0.0,
            usual_company: 0.0,
            usual_haste: 0.0,
            moved: context.subject().time,
            is_live: true,
        }
    }

    pub fn last(&self) -> &Observation {
        self.history.observations.last().expect("a track is born with an observation")
    }

    /// The area that the object swept when it was last seen.
    pub fn area(&self) -> Rect {
        Rect::around(self.last().path.outline(), 1.5 * self.last().radius + 2.0)
    }

    pub fn forecast(&self, time: f64, context: &Context) -> Option<Forecast> {
        self.history.forecast(
            self.history.observations.last()?.last_flight(),
            time,
            &context.camera,
        )
    }

    /// Takes the latest sighting into the history, the model and the belief.
    pub fn take(&mut self, find: Find, forecast: Option<&Forecast>, context: &Context) {
        let Find { seen, model, worth, company } = find;
        let step = self.history.observations.last().map(|last| {
            let before = context.camera.between(last.time, seen.time).apply(last.path.mean());
            before.distance(seen.path.mean()) / (seen.time - last.time)
        });
        // After a bounce the object can be back where it was.
        let turned = seen.path.knee.map_or(0.0, |_| seen.path.length());
        let speed = step.unwrap_or(seen.path.length()).max(turned) / seen.radius;
        if speed > RESTING {
            self.moved = seen.time;
        }
        let newest = if step.is_some() { 0.25 } else { 1.0 };
        self.usual_quality += newest * (seen.quality - self.usual_quality);
        self.usual_company += newest * (company - self.usual_company);
        self.usual_haste += 0.4 * newest * (speed.clamp(0.5, 6.0).ln() - self.usual_haste);
        self.believe(worth, step.map(|_| speed), company);

        // A doubtful sighting teaches the model less.
        let doubt = (-0.5 * seen.quality).clamp(0.0, 1.0) * 0.8;
        let forgetting = context.settings.forgetting;
        self.model.update(&model, forgetting + doubt * (1.0 - forgetting));
        let seen = Observation { belief: self.belief, haste: self.usual_haste, ..seen };
        self.history.append(seen, forecast, &context.camera);
    }

    /// `speed` is in radii a tick, and unknown at the first sighting.
    fn believe(&mut self, worth: f64, speed: Option<f64>, company: f64) {
        let least = if self.best_belief > ESTABLISHED { 0.0 } else { -2.0 };
        let haste = speed.map_or(0.0, |speed| (speed / BRISK).ln().clamp(least, 1.0));
        // Slow things abound, above all on people, so going slowly keeps belief but never earns it.
        let slow = SLOW + CROWD_SPEED * company.min(self.usual_company);
        let most = if speed.is_some_and(|speed| speed < slow) { self.belief } else { MAX_BELIEF };
        self.belief = (BELIEF_KEPT * self.belief + worth + haste).min(most);
        self.best_belief = self.best_belief.max(self.belief);
    }

    /// Whether it is so surely a ball that no other object could take its place.
    pub fn is_settled(&self) -> bool {
        self.is_live && self.belief > ESTABLISHED && self.usual_haste > BRISK.ln()
    }

    pub fn miss(&mut self) {
        self.belief = BELIEF_KEPT * self.belief - 0.5;
    }

    /// Takes over the identity and the past of `lost`, which was the same object.
    pub fn succeed(&mut self, lost: Self, context: &Context) {
        let own = std::mem::replace(&mut self.history, lost.history).observations;
        self.history.observations.retain(|seen| seen.time < own[0].time);
        self.belief += 0.5 * lost.belief.max(0.0);
        (self.told, self.best_belief) = (lost.told, lost.best_belief.max(self.belief));
        for seen in own {
            let forecast = self.forecast(seen.time, context);
            let seen = Observation { belief: self.belief, ..seen };
            self.history.append(seen, forecast.as_ref(), &context.camera);
        }
    }

    /// What decides which tracks go on when there are too many.
    pub fn standing(&self) -> f64 {
        self.belief + 0.3 * self.best_belief
    }
}
