//! The features of one measurement on its own.

use super::named::named;
use crate::Point;
use crate::measure::{Comparison, Evidence, Measurement};
use crate::motion::Step;

named! {
    /// How a measurement looks, and what is around it.
    Appearance {
        odds,
        probability,
        /// The part of the odds that is beyond doubt.
        certainty,
        /// What changes, what is not background, and how fast that moves, around it.
        activity,
        near_cover,
        far_cover,
        flow,
        length,
        /// Only the smallest sizes differ: a speck shows little of its shape.
        smallness,
        size_in_frame,
        at_border,
        was_forecast,
        period,
        /// Near scenery shifts against far scenery only if the camera moves.
        camera_speed,
        /// How well the scene's ball is known, and how like it this is.
        knowledge,
        known_size,
        known_colour,
        known_look,
        /// How long something has passed for a ball.
        clutter_here,
        clutter_near,
        clutter_anywhere,
    }
}

named! {
    /// What deblatting says of a measurement. All are zero if it has no streak.
    Streak {
        is_fitted,
        strength,
        amplitude,
        misfit,
        clutter,
        unlikeness,
        is_new,
        attachment,
        company,
        hidden,
        against_neighbours,
        is_silhouette,
        has_corner,
        /// How far the fit is from what the scorer sees.
        other_place,
        other_size,
        other_length,
    }
}

named! {
    /// What tells a ball from a part of something else, when it goes on for a while.
    Traits { odds, doubt, is_fitted, company, unexplained, near_cover, far_cover, known_look, clutter_here }
}

impl Appearance {
    pub fn of(seen: &Measurement, step: &Step) -> Self {
        let Measurement { detection, path, radius, surroundings, precedent, .. } = seen;
        let ([known_size, known_colour, known_look], at) = (likeness(seen), path.mean());
        let [clutter_here, clutter_near, clutter_anywhere] = clutter(seen);
        let sweep = step.camera.reach(step.size) / step.size.length();
        Self {
            odds: odds(seen),
            probability: (0.5 * detection.log_odds).tanh(),
            certainty: (odds(seen) - 0.5).max(0.0),
            activity: 2.0 * surroundings.activity.sqrt(),
            near_cover: 2.0 * surroundings.cover[0].sqrt(),
            far_cover: 2.0 * surroundings.cover[1].sqrt(),
            flow: (2.0 * surroundings.flow.length() / radius).ln_1p(),
            length: 0.7 * (path.length() / radius).ln_1p(),
            smallness: 2.0 / radius,
            size_in_frame: (60.0 * radius / step.size.length()).ln_1p(),
            at_border: (-depth_in_frame(at, step).max(0.0) / (3.0 * radius + path.length())).exp(),
            was_forecast: f64::from(seen.was_forecast),
            period: 0.7 * (30.0 * step.seconds_per_tick).clamp(0.1, 1.5).ln(),
            camera_speed: 0.5 * (sweep / 0.001).min(30.0).ln_1p(),
            knowledge: precedent.knowledge,
            known_size,
            known_colour,
            known_look,
            clutter_here,
            clutter_near,
            clutter_anywhere,
        }
    }
}

impl Streak {
    pub fn of(Measurement { streak, detection, path, radius, .. }: &Measurement) -> Self {
        let Some(evidence) = streak else { return Self::default() };
        let [fitted, scored] = [path.length(), detection.chord.length()].map(|l| l + 2.0 * radius);
        let apart = detection.centre.distance(path.mean());
        Self {
            is_fitted: 1.0,
            strength: (evidence.strength / 40.0).clamp(0.05, 8.0).ln(),
            amplitude: 2.0 * (evidence.amplitude.clamp(0.0, 2.0) - 1.0),
            misfit: (evidence.misfit / 0.15).min(30.0).ln_1p(),
            clutter: 0.7 * (evidence.clutter / 0.02).min(100.0).ln_1p(),
            unlikeness: (evidence.unlikeness.unwrap_or(0.0) / 0.1).ln_1p(),
            is_new: f64::from(evidence.unlikeness.is_none()),
            attachment: (evidence.attachment / 0.04).ln_1p(),
            company: 3.0 * evidence.company,
            hidden: 3.0 * (1.0 - evidence.visible),
            against_neighbours: f64::from(evidence.comparison == Comparison::Neighbours),
            is_silhouette: f64::from(evidence.comparison == Comparison::Silhouette),
            has_corner: f64::from(path.knee.is_some()),
            other_place: (apart / (radius + 0.15 * path.length())).ln_1p(),
            other_size: 2.0 * (detection.radius / radius).ln().abs(),
            other_length: 1.5 * (fitted / scored).ln().abs(),
        }
    }
}

impl Traits {
    pub fn of(seen: &Measurement) -> Self {
        /// What counts as unexplained where nothing was fitted.
        const UNFITTED: f64 = 3.0;
        let [near_cover, far_cover] = seen.surroundings.cover.map(|share| 2.0 * share.sqrt());
        let unexplained = seen.streak.as_ref().map_or(UNFITTED, Evidence::unexplained);
        Self {
            odds: odds(seen),
            doubt: 2.0 / (1.0 + seen.detection.log_odds.exp()),
            is_fitted: f64::from(seen.streak.is_some()),
            company: seen.streak.map_or(0.0, |evidence| 3.0 * evidence.company),
            unexplained: 0.7 * unexplained.clamp(0.05, 10.0).ln(),
            near_cover,
            far_cover,
            known_look: likeness(seen)[2],
            clutter_here: clutter(seen)[0],
        }
    }
}

/// A quarter of the scorer's log-odds.
pub fn odds(seen: &Measurement) -> f64 {
    0.25 * seen.detection.log_odds.clamp(-10.0, 10.0)
}

/// In pixels from the nearest border; negative outside.
pub fn depth_in_frame(at: Point, step: &Step) -> f64 {
    at.x.min(at.y).min(step.size.x - at.x).min(step.size.y - at.y)
}

fn likeness(Measurement { precedent, .. }: &Measurement) -> [f64; 3] {
    precedent.likeness.map(|likeness| precedent.knowledge * (0.7 * (likeness + 0.02).ln() + 1.0))
}

fn clutter(seen: &Measurement) -> [f64; 3] {
    let [here, near, anywhere] = seen.precedent.clutter;
    [here / 0.05, near / 0.1, anywhere / 1.5].map(|ratio| 0.7 * ratio.ln_1p())
}
