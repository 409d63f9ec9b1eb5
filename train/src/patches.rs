//! Patches of balls and of clutter, as the detector finds them in a take.

use std::collections::HashMap;

use anyhow::Result;
use fastrand::Rng;
use tbd::internals::{
    Arrival, CELLS, Detection, Detector, Objects, Patch, Scene, Search, Site, area_around,
    distance_to_line, networks,
};
use tbd::{Importer, Weights};

use crate::crops;
use crate::random::Draw;
use crate::table::Tables;
use crate::take::{Ball, Exposure, Origin, Take};

/// Sites taken from the detector in each picture.
const SITES: usize = 40;
/// Successive pictures are much the same, so one in so many is used.
const PITCH: u64 = 2;
/// The share of plain clutter that is kept, and the screener's log-odds at which half of the rest is.
const CLUTTER_KEPT: f64 = 0.08;
const HARD_ODDS: f64 = -2.5;

/// The first of a patch's labels. `train/fit/patches.py` has the same numbers.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    Clutter,
    MadeUpBall,
    RealBall,
    /// It should point to the ball. Only the screener has to take it for one.
    BesideBall,
    /// In a picture that may have a ball which nobody has labelled.
    LikelyClutter,
}

/// Its `patches` and their `labels`, with [crops](crops::add) for the heat map.
pub fn harvest(take: &Take<'_>, weights: &Weights) -> Result<Tables> {
    let (importer, networks) = (Importer::default(), networks(weights));
    let (mut detector, mut scene) = (Detector::default(), Scene::default());
    let (mut random, mut tables) = (Rng::with_seed(take.seed), Tables::default());
    let (mut objects, mut origins) = (Objects::default(), HashMap::new());
    take.film(|shown| {
        if shown.starts_scene {
            scene = Scene::default();
        }
        let arrival = scene.push(importer.import(&shown.image.frame()?, shown.stamp), &objects);
        // The tracker keeps a ball out of the background once it has moved, and if it has found it.
        objects.seen.clear();
        for Ball { truth, line, .. } in shown.balls.iter().filter(|ball| ball.truth.id % 3 != 2) {
            let (origin, has_moved) = origins.entry(truth.id).or_insert((line[0], false));
            *has_moved |= origin.distance(line[0]) > 2.0 * truth.radius + 4.0;
            objects.seen.extend(has_moved.then(|| area_around(line, 1.5 * truth.radius + 3.0)));
        }
        let is_due = random.u64(..PITCH) == 0 && arrival != Arrival::Repeat;
        let Some(frame) = scene.frame_view(scene.now()) else { return Ok(()) };
        let real = |ball: &&Ball| ball.origin == Origin::Real;
        let wanted = shown.balls.iter().filter(|ball| is_due || real(ball));
        let mut sites = Vec::from_iter(wanted.flat_map(|ball| sites_about(ball, &mut random)));
        if is_due {
            let search =
                Search { most: SITES, generation: scene.generation(), ..Search::default() };
            let proposed = detector.propose(&frame, &networks.heat, search, |_| 1.0);
            let screened = networks.screener.screen(&frame, &proposed);
            let found =
                worth_learning(&shown, proposed.into_iter().zip(screened).collect(), &mut random);
            crops::add(&mut tables, &frame.view.picture, &shown, &found, &mut random);
            sites.extend(found);
        }
        for site in sites {
            let patch = Patch::cut(&frame, site);
            let Some((kind, shape)) = label(&shown, site, Visibility::of(&patch)) else { continue };
            let kind = if kind == Kind::Clutter && !shown.is_labelled {
                Kind::LikelyClutter
            } else {
                kind
            };
            tables.append("patches", patch.0.as_flattened().as_flattened().as_flattened());
            tables.append("labels", &[f32::from(kind as u8)]);
            tables.append("labels", &shape);
        }
        Ok(())
    })?;
    Ok(tables)
}

/// The scorer also looks at forecasts and wherever a fit has ended up, be it a peak or not.
fn sites_about(Ball { truth, .. }: &Ball, random: &mut Rng) -> Vec<Site> {
    let centre = truth.points[truth.points.len() / 2];
    let spreads = [0.4, 4.0].into_iter().take(1 + usize::from(random.chance(0.3)));
    let site = |spread: f64| {
        let at = centre + random.direction() * (spread * truth.radius * random.f64());
        Site::of(at, truth.radius * random.spanning(0.75, 1.33))
    };
    spreads.map(site).collect()
}

/// Some of the sites that were `screened`, and where the likely ones point. In a picture that nobody
/// has labelled, whatever may be its ball is left out.
fn worth_learning(
    shown: &Exposure<'_>,
    mut screened: Vec<(Site, Detection)>,
    random: &mut Rng,
) -> Vec<Site> {
    let is_known = |site: &Site| {
        label(shown, *site, Visibility::CLEAR).is_none_or(|(kind, _)| kind != Kind::Clutter)
    };
    screened.sort_by(|a, b| b.1.log_odds.total_cmp(&a.1.log_odds));
    let unknown = screened.iter().filter(|(site, _)| !shown.is_labelled && !is_known(site));
    let suspects =
        unknown.enumerate().take_while(|(rank, (_, seen))| *rank < 2 || seen.log_odds > 0.0);
    let suspects = Vec::from_iter(suspects.map(|(_, (site, _))| *site));
    let mut sites = Vec::new();
    for (site, detection) in &screened {
        let is_near =
            |other: &Site| site.centre().distance(other.centre()) < 4.0 * other.cell_size();
        let hardness = 1.0 / (1.0 + (HARD_ODDS - detection.log_odds).exp());
        if is_known(site) {
            sites.extend(
                random.chance(0.6 - 0.1 * detection.log_odds.clamp(-4.0, 4.0)).then_some(*site),
            );
        } else if !suspects.iter().any(is_near) && random.chance(CLUTTER_KEPT + hardness) {
            sites.push(*site);
            sites.extend(
                (detection.site() != *site && random.chance(hardness)).then(|| detection.site()),
            );
        }
    }
    sites
}

/// With the outputs for the ball's shape, which are NaN where they are not known. `None` where no
/// answer would be fair.
fn label(
    shown: &Exposure<'_>,
    site: Site,
    Visibility { shows_motion, least_contrast }: Visibility,
) -> Option<(Kind, [f32; 6])> {
    let (centre, cell) = (site.centre(), site.cell_size());
    let mut label = Some((Kind::Clutter, [f32::NAN; 6]));
    for ball @ Ball { truth, line, origin, contrast } in shown.true_balls() {
        let (distance, size) = (distance_to_line(centre, line), truth.radius / site.radius());
        // A label is a few pixels out, and says little of the size.
        let (slack, sizes) = if ball.is_sized() { (0.0, 0.45..2.0) } else { (2.0, 0.3..2.6) };
        let is_shown = shows_motion && !truth.ignore && *contrast > least_contrast;
        if is_shown
            && sizes.contains(&size)
            && distance < (0.7 * truth.radius).max(0.7 * cell) + slack
        {
            let kind = if *origin == Origin::Real { Kind::RealBall } else { Kind::MadeUpBall };
            return Some((kind, shape(ball, site)));
        }
        let is_near = distance < 1.2 * truth.radius + 1.2 * cell + 3.0 * slack;
        if is_near && (0.12..3.5).contains(&size) && (shows_motion || *origin != Origin::Still) {
            label = (is_shown && ball.is_sized() && (0.25..2.8).contains(&size))
                .then(|| (Kind::BesideBall, shape(ball, site)));
        }
    }
    label
}

fn shape(ball @ Ball { truth, line, .. }: &Ball, site: Site) -> [f32; 6] {
    let (count, centre, radius) = (truth.points.len() as f64, ball.centre(), truth.radius);
    // The points are the middles of equal parts of the exposure.
    let chord = (line[line.len() - 1] - line[0]) * (count / (count - 1.0).max(1.0));
    let mut shape = Detection { centre, chord, radius, log_odds: 0.0 }.encode(site);
    if !ball.is_exact() {
        shape[if ball.is_sized() { 3 } else { 0 }..].fill(f32::NAN);
    }
    shape
}

/// What a patch can show. To be taught a ball that nobody could see is to be taught to guess.
#[derive(Clone, Copy)]
struct Visibility {
    /// Whether its middle differs from the background or from the picture before.
    shows_motion: bool,
    /// That a ball needs among whatever else does, in code values.
    least_contrast: f64,
}

impl Visibility {
    const CLEAR: Self = Self { shows_motion: true, least_contrast: 0.0 };

    fn of(patch: &Patch) -> Self {
        let (near, middle) = (&patch.0[1], CELLS / 2 - 2..CELLS / 2 + 2);
        let cells = near[middle.clone()].iter().flat_map(|row| &row[middle.clone()]);
        let mut changes = cells.flat_map(|cell| cell[4..12].iter().chain(&cell[18..20]));
        let all = near.as_flattened().iter().flat_map(|cell| &cell[4..8]);
        let mut sizes = Vec::from_iter(all.map(|value| value.unsigned_abs()));
        let usual = *sizes.select_nth_unstable(2 * CELLS * CELLS).1;
        Self {
            shows_motion: changes.any(|value| value.unsigned_abs() > 6),
            least_contrast: (2.5 + 1.5 * f64::from(usual)).min(18.0),
        }
    }
}
