//! Blind deblatting of a single picture.

use std::sync::Arc;

use crate::deblat::{Model, Problem, Resolution, solve_object};
use crate::detect::{Blob, Detector};
use crate::fit::{Path, Prior, Refiner, Residuals, Solution, blur_of};
use crate::geometry::rounded;
use crate::measure::{Guess, Subject, find_blur, measure_blind, pose, stroke_of};
use crate::scene::{Motion, View};
use crate::{Curve, Error, Frame, Importer, Inspection, MAX_FRAME_SIDE, Rect, Stamp, Template};

/// Blobs that are deblatted to choose the object.
const MAX_ATTEMPTS: usize = 5;
/// A streak of this quality ends the choice. People and shadows stay well under it.
const AMPLE_QUALITY: f64 = 1.5;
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
    let mut detector = Detector::default();
    let (mut blobs, noise) = (detector.detect(&view, None), detector.noise(&view));
    blobs.retain(|blob| options.area.is_none_or(|area| area.contains(blob.centre)));
    let appeal = |blob: &Blob| blob.promise + 0.15 * blob.mass.ln();
    blobs.sort_by(|a, b| appeal(b).total_cmp(&appeal(a)));

    let subject = Subject { view, brief_view: None, noise, time: 0.0 };
    let attempt = |blob: &Blob| {
        let radius = options.radius.unwrap_or(blob.radius);
        let found = measure_blind(
            &subject,
            radius,
            options.template.as_ref(),
            &Guess::near(stroke_of(blob), radius),
        )?;
        // What the border cuts off could be anything.
        Some((found.verdict.quality() - 2.0 * (1.0 - found.verdict.visible), found))
    };
    let mut attempts = Vec::new();
    for (quality, found) in blobs.iter().take(MAX_ATTEMPTS).filter_map(attempt) {
        attempts.push((quality, found));
        if quality > AMPLE_QUALITY {
            break;
        }
    }
    let (_, rough) =
        attempts.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).ok_or(Error::NoObject)?;
    alternate(&subject, rough.solution, options).ok_or(Error::NoObject)
}

/// Alternates the object step and the blur step at a finer resolution than tracking uses.
fn alternate(
    subject: &Subject,
    Solution { mut path, mut model, .. }: Solution,
    options: &StillOptions,
) -> Option<Deblatted> {
    model.radius = options.radius.unwrap_or(model.radius);
    model.resample(Resolution::new(model.radius, FINE_RADIUS));
    if let Some(template) = &options.template {
        model.wear(template);
    }
    let guess = Guess::near(path, model.radius);
    let mut problem = pose(subject, &model, &guess)?;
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
