//! Where the likely hypotheses about a ball expect it.

use std::sync::Arc;

use super::associator::Associator;
use super::planner::{Effort, Sought, Window};
use crate::Point;
use crate::likelihood::Prediction;
use crate::measure::{Guess, Measurement};
use crate::motion::{CameraMotion, Forecast, Step};

/// The most leads about one ball.
const LEADS: usize = 3;
/// A lead that is less likely than this gets a site, but no window.
const LIKELY: f64 = 0.08;
/// A forecast gets a window for this many seconds after the last sighting, or for two pictures.
const FORECAST_SECONDS: f64 = 0.2;
/// No window reaches further from a forecast than this many radii. Beyond, sites are cheaper.
const MAX_MARGIN: f64 = 7.0;

/// Where hypotheses that share their last sighting expect the ball.
#[derive(Debug, Clone)]
pub struct Lead {
    pub probability: f64,
    pub last: Arc<Measurement>,
    /// As the moving camera would show it.
    forecast: Forecast,
    /// Whether the forecast still says more than the last place does.
    is_fresh: bool,
    is_young: bool,
    /// Where the ball was last seen, and how far from there it can be.
    pub left: Point,
    reach: f64,
}

impl Lead {
    fn new(ahead: &Prediction, probability: f64, step: &Step, camera: &CameraMotion) -> Self {
        let (last, mut forecast) = (ahead.predictor.last().clone(), ahead.forecast);
        let drift = camera.drift(forecast.path.mean(), step.time).0;
        forecast.path = forecast.path.moved(Point::default(), drift * step.shutter.share);
        let ticks = step.time - last.time;
        Self {
            probability,
            is_fresh: ticks * step.seconds_per_tick < FORECAST_SECONDS || ticks < 2.5 * step.ticks,
            is_young: ahead.past.sightings() < 2,
            left: ahead.predictor.left,
            // A hit can send a ball off at many radii a tick however slowly it came.
            reach: (forecast.velocity.length() + 6.0 * last.radius) * ticks.sqrt(),
            last,
            forecast,
        }
    }

    pub fn is_likely(&self) -> bool {
        self.probability > LIKELY
    }

    /// The best guess at the ball's place.
    pub fn place(&self) -> Point {
        if self.is_fresh { self.forecast.path.mean() } else { self.left }
    }

    /// From 0 to its probability.
    pub fn nearness(&self, at: Point) -> f64 {
        let distance = at.distance(self.left).min(at.distance(self.forecast.path.mean()));
        self.probability / (1.0 + (distance / self.reach).powi(2)).powi(2)
    }

    /// The window on its forecast, unless that is too vague.
    pub fn window(&self) -> Option<Window> {
        let (Forecast { path, spread, velocity }, radius) = (self.forecast, self.last.radius);
        let margin = 0.9 * radius + (2.0 * spread).min(3.0 * radius + 0.25 * velocity.length());
        let guess = Guess {
            path,
            margin: margin.min(MAX_MARGIN * radius),
            other: None,
            spread: Some(spread),
        };
        let is_sharp = spread < 4.0 * radius + 0.3 * velocity.length();
        (self.is_likely() && self.is_fresh && !self.is_young && is_sharp).then(|| Window {
            effort: if guess.is_narrow(radius) { Effort::Thorough } else { Effort::Deblat },
            sought: Sought::Again(self.last.clone()),
            guess,
            look: None,
            promise: self.probability,
        })
    }
}

/// The leads of one ball, the likeliest first.
pub fn leads(ball: &Associator, step: &Step, camera: &CameraMotion) -> Vec<Lead> {
    let mut groups: Vec<(&Prediction, f64)> = Vec::new();
    let mut all = Vec::from_iter(ball.predictions());
    all.sort_by(|a, b| b.1.total_cmp(&a.1));
    for (ahead, share) in all {
        let last = ahead.predictor.last();
        let is_alike = |other: &Measurement| other.time == last.time && other.coincides(last);
        match groups.iter_mut().find(|(other, _)| is_alike(other.predictor.last())) {
            Some((_, total)) => *total += share,
            None => groups.push((ahead, share)),
        }
    }
    groups.sort_by(|a, b| b.1.total_cmp(&a.1));
    let likeliest = groups.into_iter().take(LEADS);
    likeliest.map(|(ahead, total)| Lead::new(ahead, total, step, camera)).collect()
}
