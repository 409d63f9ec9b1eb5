//! Seeks a sport's court in a picture, and makes sure that it is no other sport's.

use nalgebra::{Rotation3, Vector3};

use super::guesses::{PaintMap, guesses};
use super::ridges::{Segment, segments};
use super::{Estimate, Fix, Shade, lines};
use crate::court::{Rules, Sensor, Viewpoint, from_square};
use crate::{Homography, Picture, Point, Sport};

/// A court is part of another sport's, and no court, if this share of its paint is that one's too.
const BORROWED: f64 = 0.45;
/// Long straight pieces lie along a greater share of a court's lines than beside them, by this much.
/// Probes alone also find paint in a crowd or a roof.
const MIN_STRAIGHT: f64 = 0.5;
/// Most neighbouring places on a playing surface differ by fewer code values than this.
const MAX_ROUGHNESS: u8 = 14;
/// The guesses that are fitted for the sport and for each other one, and the figures for each guess.
const TRIES: [usize; 2] = [12, 3];
const FIGURES_PER_TRY: usize = 16;
/// With less paint than this share where the doubles side lines would be, there are none.
const NO_DOUBLES: f64 = 0.25;
/// The camera is aimed at a court that is less far [`aside`](Fix::aside) than this.
const AIMED: f64 = 0.12;
/// The lenses that are tried in turn, as the bend with a focal length of the frame's long side.
const BENDS: [f64; 3] = [0.0, -0.3, -0.55];

/// The court of `sport`, or else the sport whose court the picture shows.
pub fn search(picture: &Picture, sport: Sport) -> Result<Fix, Option<Sport>> {
    for shade in [Shade::Light, Shade::Dark] {
        let paint = Paint::of(picture, shade);
        let bends = &BENDS[..if shade == Shade::Light { BENDS.len() } else { 1 }];
        let mut tried: Vec<(Figures<'_>, Option<Fix>)> = Vec::new();
        for &bend in bends {
            let figures = Figures::of(&paint, bend);
            let own = figures.court(sport, TRIES[0]);
            let is_sure = own.as_ref().is_some_and(|fix| fix.is_plain() && fix.aside() < AIMED);
            tried.push((figures, own));
            if is_sure {
                break;
            }
        }
        let score = |fix: &Option<Fix>| fix.as_ref().map_or(0.0, Fix::score);
        let best = tried.into_iter().rev().max_by(|a, b| score(&a.1).total_cmp(&score(&b.1)));
        let Some((figures, own)) = best else { continue };
        // Any window frame with a bar passes for a table, and the outline of any court does.
        let is_rival = |other: &Sport| *other != sport && !other.rules().is_bare();
        let others = Sport::all().filter(is_rival);
        let others =
            others.filter_map(|other| Some((other, figures.best(other.rules(), TRIES[1])?)));
        match (own, others.max_by(|a, b| a.1.score().total_cmp(&b.1.score()))) {
            (Some(own), Some((other, theirs)))
                if theirs.score() > own.score()
                    && (!own.is_plain() || own.borrowed_from(&theirs) > BORROWED) =>
            {
                return Err(Some(other));
            }
            (Some(mut own), _) => {
                // The near end is the negative one, or from the side the left one.
                let usual =
                    Viewpoint { position: Vector3::new(0.4, -1.0, 0.0), ..own.estimate.view };
                own.estimate = own.estimate.facing(&usual);
                return Ok(own);
            }
            (None, Some((other, _))) => return Err(Some(other)),
            (None, None) => (),
        }
    }
    Err(None)
}

/// The straight pieces of one shade that may be paint.
struct Paint<'a> {
    picture: &'a Picture,
    sensor: Sensor,
    shade: Shade,
    segments: Vec<Segment>,
    map: PaintMap,
    /// Whether a fence's mesh lies over everything, and has been left out.
    is_fenced: bool,
}

impl<'a> Paint<'a> {
    fn of(picture: &'a Picture, shade: Shade) -> Self {
        let (sensor, all) = (Sensor::showing(picture), segments(picture, shade));
        let unfenced = lines::without_mesh(&all, sensor);
        let (is_fenced, segments) = (unfenced.is_some(), unfenced.unwrap_or(all));
        Self { picture, sensor, shade, map: PaintMap::new(&segments, sensor), segments, is_fenced }
    }

    fn is_ground(&self, grid: usize, pixel: impl Fn([f64; 2]) -> Option<Point>) -> bool {
        self.is_fenced || is_plain_ground(self.picture, grid, pixel)
    }

    /// From low down the far half is faint, so the near half can have been taken for it.
    fn slid(&self, fix: &Fix) -> Fix {
        const WHOLLY_IN_VIEW: f64 = 0.85;
        let (view, lines) = (fix.estimate.view, fix.rules.lines());
        let across = lines.iter().filter(|line| line.axis == 0 && fix.in_view < WHOLLY_IN_VIEW);
        let slides = across.map(|line| line.at + (fix.rules.size[1] / 2.0).copysign(line.at));
        let slid = |slide: f64| {
            let view = Viewpoint { position: view.position + Vector3::y() * slide, ..view };
            Fix::near(self.picture, &fix.rules, view, self.shade)
        };
        let sound = slides.map(slid).filter(|other| self.bears_out(other));
        sound.fold(
            fix.clone(),
            |best, other| if other.score() > best.score() { other } else { best },
        )
    }

    /// On a floor with many lines, a side can have settled on the line beside its own.
    fn settled(&self, mut best: Fix) -> Fix {
        /// As shares of the court's width or length.
        const SHIFTS: [f64; 6] = [-0.07, -0.04, -0.02, 0.02, 0.04, 0.07];
        let (rules, ground) = (best.rules, best.rules.corners());
        for side in (0..4).cycle().take(8) {
            let (view, axis) = (best.estimate.view, 1 - side % 2);
            for shift in SHIFTS {
                let pixels = std::array::from_fn(|k| {
                    let mut corner = Vector3::new(ground[k][0], ground[k][1], 0.0);
                    corner[axis] +=
                        f64::from(k == side || k == (side + 1) % 4) * shift * rules.size[axis];
                    view.project_with_slope(&corner).0
                });
                let start = Estimate::of_corners(view, ground, pixels, self.sensor.scale()).view;
                let prior =
                    (&Estimate::vague(start), Viewpoint { bend: view.bend, ..start }, self.shade);
                let fix = Fix::new(self.picture, &rules, prior, 14.0, &[3.0, 2.5, 2.5]);
                if fix.score() > best.score() && self.bears_out(&fix) {
                    best = fix;
                }
            }
        }
        best
    }

    fn bears_out(&self, fix: &Fix) -> bool {
        let (rules, view) = (&fix.rules, &fix.estimate.view);
        let straight = |aside| straight_share(rules, view, &self.map, aside);
        fix.is_convincing()
            && straight(0.0) - straight(-9.0).min(straight(9.0)) > MIN_STRAIGHT
            && self.is_ground(24, |shares| {
                let [x, y] = [0, 1].map(|axis| (shares[axis] - 0.5) * rules.size[axis]);
                view.project(&Vector3::new(x, y, 0.0))
            })
    }
}

/// The four-sided figures that the paint makes once a lens's `bend` is taken out.
struct Figures<'a> {
    paint: &'a Paint<'a>,
    bend: f64,
    /// The likeliest first.
    corners: Vec<[Point; 4]>,
    map: PaintMap,
}

impl<'a> Figures<'a> {
    fn of(paint: &'a Paint<'a>, bend: f64) -> Self {
        let (sensor, most) = (paint.sensor, TRIES[0] * FIGURES_PER_TRY);
        let bent = Viewpoint {
            position: Vector3::zeros(),
            camera_from_court: Rotation3::identity(),
            focal: sensor.long_side(),
            bend,
            centre: sensor.centre(),
            sensor,
        };
        let straight = Viewpoint { bend: 0.0, ..bent };
        let through =
            |[from, to]: [&Viewpoint; 2], pixel| to.project_with_slope(&from.ray(pixel)).0;
        let straightened = |segment: &Segment| Segment {
            ends: segment.ends.map(|end| through([&bent, &straight], end)),
            ..*segment
        };
        let segments = Vec::from_iter(paint.segments.iter().map(straightened));
        let is_on_ground = |figure: &[Point; 4]| {
            let map = Homography::from_matrix(from_square(*figure));
            paint.is_ground(16, |[x, y]| {
                Some(through([&straight, &bent], map.carry(Point::new(x, y))))
            })
        };
        let figures = lines::quadrilaterals(&segments, sensor).take(12 * most);
        let corners: Vec<_> = figures.filter(is_on_ground).take(most).collect();
        Self { paint, bend, corners, map: PaintMap::new(&segments, sensor) }
    }

    /// With all its lines, or with those for singles alone.
    fn court(&self, sport: Sport, tries: usize) -> Option<Fix> {
        let (rules, &Paint { picture, shade, .. }) = (sport.rules(), self.paint);
        let whole = self.best(rules, tries);
        let is_sure = whole.as_ref().is_some_and(|fix| fix.painted() > 0.9);
        let singles =
            rules.for_singles().filter(|_| !is_sure).and_then(|rules| self.best(&rules, tries / 2));
        let has_no_doubles = |fix: &Fix| {
            let view = fix.estimate.view;
            let doubles = Fix::new(picture, rules, (&fix.estimate, view, shade), 14.0, &[2.5]);
            doubles.side_lines_painted() < NO_DOUBLES
        };
        let both = whole.into_iter().chain(singles.filter(has_no_doubles));
        both.max_by(|a, b| a.score().total_cmp(&b.score()))
    }

    fn best(&self, rules: &Rules, tries: usize) -> Option<Fix> {
        let Paint { picture, sensor, shade, .. } = *self.paint;
        let figures = &self.corners[..self.corners.len().min(FIGURES_PER_TRY * tries)];
        let fixes = guesses(rules, figures, &self.map, tries).into_iter().map(|guess| {
            let view =
                Estimate::of_corners(guess.view, guess.ground, guess.pixels, sensor.scale()).view;
            let bend = self.bend * (view.focal / sensor.long_side()).powi(2);
            Fix::near(picture, rules, Viewpoint { bend, ..view }, shade)
        });
        let mut sound = Vec::from_iter(fixes.filter(|fix| self.paint.bears_out(fix)));
        sound.sort_by(|a, b| b.score().total_cmp(&a.score()));
        let best = self.paint.slid(sound.first()?);
        let is_other = |fix: &&Fix| fix.score() < 0.97 * best.score();
        let is_contested =
            tries == TRIES[0] && sound.iter().filter(is_other).any(|fix| fix.painted() > 0.85);
        Some(if is_contested { self.paint.settled(best) } else { best })
    }
}

/// The share of the lines in view that has long straight pieces, so many pixels of 1280 `aside`.
fn straight_share(rules: &Rules, view: &Viewpoint, map: &PaintMap, aside: f64) -> f64 {
    const STEPS: usize = 40;
    let [painted, all] = rules.lines().iter().fold([0.0; 2], |sum, line| {
        let points = (0..=STEPS).map(|k| line.point(k as f64 / STEPS as f64));
        let pixel = |[x, y]: [f64; 2]| view.project(&Vector3::new(x, y, 0.0));
        let middle = pixel(line.point(0.5)).zip(pixel(line.point(0.51)));
        let shift =
            middle.map(|(from, to)| (to - from).unit().normal() * aside * view.sensor.scale());
        let cover = map.cover(points.map(|point| Some(pixel(point)? + shift?)));
        [sum[0] + cover[0], sum[1] + cover[1]]
    });
    painted / all.max(1.0)
}

/// Whether the ground is as plain as a playing surface. `pixel` takes shares of its two sides, of
/// which there are `grid` each.
fn is_plain_ground(
    picture: &Picture,
    grid: usize,
    pixel: impl Fn([f64; 2]) -> Option<Point>,
) -> bool {
    let (plane, sensor) = (picture.coarse()[0], Sensor::of(&picture.format));
    let luma = |column: usize, row: usize| {
        let pixel = pixel([column, row].map(|k| (k as f64 + 0.5) / grid as f64))?;
        let sample = || plane.row(pixel.y as usize / plane.step)[pixel.x as usize / plane.step];
        sensor.contains(pixel).then(sample)
    };
    let places = (1..grid).flat_map(|column| (1..grid).map(move |row| (column, row)));
    let steps = places.filter_map(|(column, row)| {
        let here = luma(column, row)?;
        Some(here.abs_diff(luma(column - 1, row)?).max(here.abs_diff(luma(column, row - 1)?)))
    });
    steps.map(|step| if step < MAX_ROUGHNESS { 1 } else { -1 }).sum::<i32>() > 0
}
