//! Patches of balls and of clutter, as the detector finds them in a take.

use std::collections::HashMap;

use anyhow::Result;
use fastrand::Rng;
use tbd::internals::{
    Arrival, CELLS, Candidate, Detector, Objects, Patch, Scene, Site, area_around, distance_to_line,
};
use tbd::{Importer, Point};

use crate::random::Draw;
use crate::stage::FIRST_ID;
use crate::take::{Ball, Shot, Take};

/// Sites taken from the detector in each picture.
const SITES: usize = 48;
/// The share of plain clutter that is kept. Successive pictures have much the same.
const CLUTTER_KEPT: f64 = 0.6;

pub struct Example {
    pub patch: Patch,
    pub site: Site,
    pub label: Label,
}

#[derive(Debug, Clone, Copy)]
pub enum Label {
    Clutter,
    /// With its shape, if that is known exactly.
    Ball {
        shape: Option<Candidate>,
        is_real: bool,
    },
    /// In the picture of this number, whose real ball nobody has marked.
    Unknown(u64),
}

pub fn harvest(take: &Take<'_>) -> Result<Vec<Example>> {
    let (importer, mut detector, mut scene) =
        (Importer::default(), Detector::default(), Scene::default());
    let (mut random, mut examples) = (Rng::with_seed(take.seed), Vec::new());
    let (mut objects, mut origins) = (Objects::default(), HashMap::new());
    take.film(|shot| {
        if shot.starts_scene {
            scene = Scene::default();
        }
        let arrival = scene.push(importer.import(&shot.image.frame()?, shot.stamp), &objects);
        // The tracker keeps a ball out of the background once it has moved, and if it has found it.
        objects.seen.clear();
        for Ball { truth, line } in shot.balls.iter().filter(|ball| ball.truth.id % 4 != 3) {
            let (origin, has_moved) = origins.entry(truth.id).or_insert((line[0], false));
            *has_moved |= origin.distance(line[0]) > 2.0 * truth.radius + 4.0;
            objects.seen.extend(has_moved.then(|| area_around(line, 1.5 * truth.radius + 3.0)));
        }
        let Some(frame) = scene.frame_view(scene.now()).filter(|_| arrival != Arrival::Repeat)
        else {
            return Ok(());
        };
        let mut sites = detector.detect(&frame, scene.generation(), SITES, |_| 1.0);
        sites.extend(off_peak_sites(&shot, &sites, &mut random));
        for site in sites {
            let Some(label) = label(&shot, site) else { continue };
            if matches!(label, Label::Clutter) && !random.chance(CLUTTER_KEPT) {
                continue;
            }
            let patch = Patch::cut(&frame, site);
            if !matches!(label, Label::Ball { .. }) || shows_something(&patch) {
                examples.push(Example { patch, site, label });
            }
        }
        Ok(())
    })?;
    Ok(examples)
}

/// The scorer also judges wherever a window's fit has ended up, be it a peak or not.
fn off_peak_sites(shot: &Shot<'_>, peaks: &[Site], random: &mut Rng) -> Vec<Site> {
    let mut sites = Vec::new();
    for Ball { truth, .. } in &shot.balls {
        let centre = truth.points[truth.points.len() / 2];
        for spread in [0.3, 6.0] {
            let at = centre + random.direction() * (spread * truth.radius * random.f64());
            sites.push(Site::of(at, truth.radius * random.spanning(0.7, 1.4)));
        }
    }
    for peak in peaks.iter().skip(random.usize(..12)).step_by(12).filter(|_| shot.is_labelled) {
        let at =
            peak.centre() + random.direction() * (peak.cell_size() * random.spanning(0.5, 8.0));
        sites.push(Site::of(at, peak.radius() * random.spanning(0.4, 1.5)));
    }
    sites
}

/// `None` where neither answer would be fair.
fn label(shot: &Shot<'_>, site: Site) -> Option<Label> {
    let (centre, cell) = (site.centre(), site.cell_size());
    let mut label =
        Some(if shot.is_labelled { Label::Clutter } else { Label::Unknown(shot.stamp.frame) });
    for ball @ Ball { truth, line } in &shot.balls {
        let (distance, size) = (distance_to_line(centre, line), truth.radius / site.radius());
        // A label is a few pixels out, and says little of the size.
        let (slack, sizes) = if ball.is_exact() { (0.0, 0.3..2.3) } else { (2.0, 0.25..3.0) };
        let is_on = distance < (0.8 * truth.radius).max(0.8 * cell) + slack;
        if is_on && sizes.contains(&size) && !truth.ignore {
            let shape = ball.is_exact().then(|| shape_of(ball));
            return Some(Label::Ball { shape, is_real: truth.id < FIRST_ID });
        }
        let is_near = distance < 1.2 * truth.radius + 1.2 * cell + 3.0 * slack;
        if is_near && (0.12..3.5).contains(&size) {
            label = None;
        }
    }
    label
}

fn shape_of(Ball { truth, line }: &Ball) -> Candidate {
    let count = line.len() as f64;
    Candidate {
        centre: line.iter().fold(Point::default(), |sum, &at| sum + at) / count,
        // The points are the middles of equal parts of the exposure.
        chord: (line[line.len() - 1] - line[0]) * (count / (count - 1.0)),
        radius: truth.radius,
        log_odds: 0.0,
    }
}

/// Whether the middle of the patch differs from the background or from the picture before.
fn shows_something(patch: &Patch) -> bool {
    let middle = CELLS / 2 - 1..=CELLS / 2 + 1;
    let cells = patch.0[0][middle.clone()].iter().flat_map(|row| &row[middle.clone()]);
    cells
        .flat_map(|cell| cell[4..12].iter().chain(&cell[18..]))
        .any(|value| value.unsigned_abs() > 5)
}
