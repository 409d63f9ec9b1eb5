//! Blind deblatting of a single picture.

use std::sync::Arc;

use crate::deblat::{Model, Problem, Resolution, solve_object};
use crate::detect::{Detection, Detector, Search};
use crate::fit::{Path, Prior, Refiner, Residuals, Solution, blur_of};
use crate::geometry::rounded;
use crate::measure::{Against, Guess, Known, find_blur, measure, path_of, pose};
use crate::scene::{FrameView, Motion, View};
use crate::{
    Curve, Error, Frame, Importer, Inspection, MAX_FRAME_SIDE, Point, Rect, Stamp, Template,
    Weights,
};

/// Sites that are scored, and detections that are deblatted, to choose the object.
const SITES: usize = 64;
const MAX_ATTEMPTS: usize = 5;
/// The object's radius in cells, enough to show its shape.
const FINE_RADIUS: f64 = 8.0;
const ALTERNATIONS: usize = 3;
const OBJECT_ITERATIONS: usize = 12;
const BLUR_ROUNDS: usize = 3;
/// The weight of the pull towards a plain disc, as a share of the data's curvature.
const STIFFNESS: f32 = 0.01;

/// What is known about the object in a still.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct StillOptions {
    /// Where to look; the clearest streak in the picture if not given.
    pub area: Option<Rect>,
    /// The object's radius in pixels; measured if not given.
    pub radius: Option<f64>,
    /// A picture of the object.
    pub template: Option<Template>,
}

/// The object and path that explain a still.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Deblatted {
    /// The path. One picture does not tell its direction.
    pub curve: Curve,
    /// The object's radius in pixels.
    pub radius: f64,
    /// From 0 to 1: how much of the difference from the background the result explains.
    pub confidence: f64,
    /// Blur, appearance and mask.
    pub inspection: Inspection,
}

/// Recovers the path, appearance and mask of the streak that `image` has and `background` lacks.
pub fn deblat_still(
    image: &Frame<'_>,
    background: &Frame<'_>,
    options: &StillOptions,
) -> Result<Deblatted, Error> {
    if image.format() != background.format() {
        return Err(Error::BackgroundMismatch);
    }
    if options.radius.is_some_and(|radius| !(1.0..=MAX_FRAME_SIDE as f64).contains(&radius)) {
        return Err(Error::Setting(format!("radius must be 1 to {MAX_FRAME_SIDE} px")));
    }
    let [image, background] = [image, background]
        .map(|frame| Arc::new(Importer::default().import(frame, Stamp::default())));
    let view = View::new(image, std::iter::once((background, Motion::NONE)));
    // With no other pictures, the background stands in for the neighbours.
    let frame = FrameView {
        neighbours: [view.clone(), view.clone()],
        brief: view.clone(),
        view,
        time: 0.0,
    };
    let is_inside = |at: Point| options.area.is_none_or(|area| area.contains(at));
    let mut detector = Detector::default();
    let (networks, search) = (Weights::built_in().0, Search { most: SITES, ..Search::default() });
    let sites = detector
        .propose(&frame, &networks.heat, search, |site| f32::from(is_inside(site.centre())));
    let look = |site| networks.scorer.follow(&frame, networks.scorer.look(&frame, site)).detection;
    let mut detections = Vec::from_iter(sites.into_iter().map(look));
    detections.sort_by(|a, b| b.log_odds.total_cmp(&a.log_odds));

    let against = Against::background(&frame.view, detector.noise(&frame.view));
    let attempt = |detection: &Detection| {
        let radius = options.radius.unwrap_or(detection.radius);
        let known = Known::Little(radius, options.template.as_ref());
        let found = measure(against, known, &Guess::near(path_of(detection), radius))?;
        // What the border cuts off could be anything.
        Some((found.evidence.unexplained() + 1.0 - found.evidence.visible, found))
    };
    let attempts = detections.iter().take(MAX_ATTEMPTS).filter_map(attempt);
    let (_, rough) = attempts.min_by(|a, b| a.0.total_cmp(&b.0)).ok_or(Error::NoObject)?;
    alternate(against, rough.solution, options).ok_or(Error::NoObject)
}

/// Alternates the object step and the blur step at a finer resolution than tracking uses.
fn alternate(
    against: Against<'_>,
    Solution { mut path, mut model, .. }: Solution,
    options: &StillOptions,
) -> Option<Deblatted> {
    model.radius = options.radius.unwrap_or(model.radius);
    model.resample(Resolution::new(model.radius, FINE_RADIUS));
    if let Some(template) = &options.template {
        model.wear(template);
    }
    let guess = Guess::near(path, model.radius);
    let mut problem = pose(against, &model, &guess)?;
    let template = model.patch();
    let stiffness = if options.template.is_some() { 10.0 * STIFFNESS } else { STIFFNESS };
    let mut blur = blur_of(&problem, &path);
    for _ in 0..ALTERNATIONS {
        let mut patch = model.patch();
        solve_object(&mut problem, &blur, &mut patch, (&template, stiffness), OBJECT_ITERATIONS);
        model.learn(&patch);
        let corridor = Guess { path, margin: 0.5 * model.radius, ..guess };
        blur = find_blur(&mut problem, &model, &model.patch(), &corridor, BLUR_ROUNDS);
        path = refine(&mut problem, &model, path).path;
    }
    let (solution, patch) = (refine(&mut problem, &model, path), model.patch());
    let (Residuals { level, inside, around, .. }, _) =
        Refiner::new(&mut problem, &path, &patch).review(&solution, &patch);
    Some(Deblatted {
        curve: path.to_curve(),
        radius: rounded(model.radius, 2),
        confidence: rounded(level / (level + inside + around), 3),
        inspection: problem.inspect(&blur, &patch),
    })
}

/// Moves the path alone.
fn refine(problem: &mut Problem, model: &Model, path: Path) -> Solution {
    let mut controls = [[model.radius; 2]; 3];
    // One picture says little about the acceleration along a parabola.
    controls[2][0] *= if path.knee.is_none() { 0.1 } else { 1.0 };
    let prior = Prior { path, controls, radius: 1e-3, colour: 1e-3 };
    Refiner::new(problem, &path, &model.patch()).refine(path, model, &prior, 2)
}
