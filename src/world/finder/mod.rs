//! Finds a court in one picture.
//!
//! Thin `ridges` make long `lines`, and those make four-sided figures. Each figure gives `guesses`
//! at the camera. The best are fitted to the paint that a `probe` finds, and judged by it.

mod estimate;
mod guesses;
mod lines;
mod probe;
mod ridges;

use nalgebra::Vector3;

pub use estimate::Estimate;
use guesses::PaintMap;
use probe::{Look, Probe, probe};
pub use ridges::Shade;

use crate::court::{Rules, Sensor, Viewpoint, from_square, image_from_ground};
use crate::{Calibration, Court, Error, Frame, Homography, Importer, Picture, Point, Sport, Stamp};

/// Paint this near a line bears it out, in pixels of a frame of 1280.
const ON_LINE: f64 = 0.9;
/// A court shows paint along this share of its lines in view.
const MIN_PAINTED: f64 = 0.7;
/// And has this share of its lines in view. Less is a close-up.
pub const MIN_IN_VIEW: f64 = 0.4;
/// And that many pixels of them, in a frame of 1280.
const MIN_PIXELS: f64 = 600.0;
/// A court is part of another sport's, and no court, if this share of its paint is that one's too.
const BORROWED: f64 = 0.45;
/// Beside a plainer court of another sport, one must show this share of its paint.
const MIN_PAINTED_BESIDE: f64 = 0.8;
/// Long straight pieces lie along a greater share of a court's lines than beside them, by this much.
/// Probes alone also find paint in a crowd or a roof.
const MIN_STRAIGHT: f64 = 0.5;
/// Most neighbouring places on a playing surface differ by fewer code values than this.
const MAX_ROUGHNESS: u8 = 14;
const MOST_FIGURES: usize = 120;

/// A camera, and how well the picture bears it out.
#[derive(Debug, Clone)]
pub struct Fix {
    pub estimate: Estimate,
    pub shade: Shade,
    /// The share of the lines' metres that is in view.
    pub in_view: f64,
    /// Each with whether its paint is where the camera says.
    probes: Vec<(Probe, bool)>,
}

impl Fix {
    /// Fits the camera to the paint in rounds, each with a reach in pixels of a frame of 1280.
    pub fn new(
        picture: &Picture,
        rules: &Rules,
        (prior, view, shade): (&Estimate, Viewpoint, Shade),
        spacing: f64,
        reaches: &[f64],
    ) -> Self {
        let (mut estimate, mut probes, mut in_view) = (*prior, Vec::new(), 0.0);
        estimate.view = view;
        let scale = prior.view.sensor.scale();
        for &reach in reaches {
            (probes, in_view) =
                probe(picture, rules, &estimate.view, Look { shade, spacing, reach });
            estimate = prior.given(estimate.view, &probes, reach * scale);
        }
        let agrees = |probe: &Probe| {
            let pixels = probe.found.zip(estimate.view.project(&probe.point));
            let miss = pixels.map(|(found, line)| (found - line).dot(probe.normal).abs());
            miss.is_some_and(|miss| miss < (ON_LINE * scale).max(0.7) + 1.5 * probe.slack)
        };
        let probes = probes.iter().map(|probe| (*probe, agrees(probe))).collect();
        Self { estimate, shade, in_view, probes }
    }

    /// From a camera that may be some way out.
    pub fn near(picture: &Picture, rules: &Rules, view: Viewpoint, shade: Shade) -> Self {
        Self::new(
            picture,
            rules,
            (&Estimate::vague(view), view, shade),
            14.0,
            &[9.0, 6.0, 4.0, 3.0, 2.5],
        )
    }

    /// The share of the lines in view that shows paint.
    pub fn painted(&self) -> f64 {
        self.share(|probe| probe.line.is_some())
    }

    /// Whether this is a court, and not some lines that happen to fit a part of one.
    pub fn is_convincing(&self, rules: &Rules) -> bool {
        let (lines, view) = (rules.lines(), &self.estimate.view);
        let is_there = |index: &usize| self.share(|probe| probe.line == Some(*index)) > 0.4;
        let there = Vec::from_iter((0..lines.len()).filter(is_there));
        let running = |axis: usize| there.iter().filter(|&&k| lines[k].axis == axis).count();
        // Any four lines fit some camera.
        let has_net = self.share(|probe| probe.line.is_none()) > 0.4;
        running(0).min(running(1)) >= 2
            && (there.len() + usize::from(has_net)) as f64 > (0.6 * lines.len() as f64).max(4.0)
            && self.painted() > MIN_PAINTED
            && self.in_view > MIN_IN_VIEW
            && self.pixels(|_| true)[0] > MIN_PIXELS * view.sensor.scale()
            && view.is_sensible(rules.size[1])
    }

    /// Whether it shows so much paint that no search could do better.
    pub fn is_plain(&self) -> bool {
        self.painted() > MIN_PAINTED_BESIDE
    }

    /// Those with paint, and all.
    fn pixels(&self, counts: impl Fn(&Probe) -> bool) -> [f64; 2] {
        let probes = self.probes.iter().filter(|(probe, _)| counts(probe));
        probes.fold([0.0; 2], |[painted, all], (probe, agrees)| {
            [painted + if *agrees { probe.length } else { 0.0 }, all + probe.length]
        })
    }

    fn share(&self, counts: impl Fn(&Probe) -> bool) -> f64 {
        let [painted, all] = self.pixels(counts);
        painted / all.max(1.0)
    }

    fn score(&self) -> f64 {
        /// A table from its end and from its side differ in little but the lens that they need.
        const COST_OF_ODD_LENS: f64 = 0.03;
        let [painted, all] = self.pixels(|_| true);
        painted
            * (painted / all).powi(2)
            * (1.0 - COST_OF_ODD_LENS * self.estimate.oddness().powi(2))
    }

    /// The share of this one's paint that lies on the lines of `other`.
    fn borrowed_from(&self, other: &Self) -> f64 {
        let near = 2.0 * self.estimate.view.sensor.scale();
        let is_theirs = |probe: &Probe| {
            other.probes.iter().filter(|(_, agrees)| *agrees).any(|(theirs, _)| {
                probe.found.zip(theirs.found).is_some_and(|(a, b)| {
                    (a - b).dot(theirs.normal).abs() < near && a.distance(b) < theirs.length
                })
            })
        };
        self.pixels(is_theirs)[0] / self.pixels(|_| true)[0]
    }
}

/// Finds the court of `sport` in `frame`, and gives it as a file and as a record would.
pub fn find_court(frame: &Frame<'_>, sport: Sport) -> Result<(Calibration, Court), Error> {
    let picture = Importer::default().import(frame, Stamp::default());
    let lost = |rival| Error::NoCourt(not_found(sport.name(), rival));
    let view = search(&picture, sport).map_err(lost)?.estimate.view;
    let corners = sport.rules().corners().map(|[x, y]| view.project(&Vector3::new(x, y, 0.0)));
    let [Some(a), Some(b), Some(c), Some(d)] = corners else {
        return Err(Error::NoCourt("a corner of the court is behind the camera".to_owned()));
    };
    let size = [picture.format.width as u32, picture.format.height as u32];
    Ok((Calibration::new(sport, size, [a, b, c, d]), Court::new(sport.rules(), &view)))
}

pub fn not_found(sport: &str, rival: Option<Sport>) -> String {
    let hint = rival.map(|rival| format!(" (the lines look like those of {rival})"));
    format!("no {sport} court is found{}", hint.unwrap_or_default())
}

/// The furthest apart that two cameras show a corner, in pixels.
pub fn corner_distance(rules: &Rules, first: &Viewpoint, second: &Viewpoint) -> f64 {
    let apart = |[x, y]: [f64; 2]| {
        let [a, b] = [first, second].map(|view| view.project(&Vector3::new(x, y, 0.0)));
        a.zip(b).map_or(f64::INFINITY, |(a, b)| a.distance(b))
    };
    rules.corners().map(apart).into_iter().fold(0.0, f64::max)
}

/// The court of `sport`, or else the sport whose court the picture shows.
pub fn search(picture: &Picture, sport: Sport) -> Result<Fix, Option<Sport>> {
    let sensor = Sensor::of(&picture.format);
    for shade in [Shade::Light, Shade::Dark] {
        let segments = ridges::segments(picture, shade);
        let is_on_ground = |figure: &[Point; 4]| {
            let map = Homography::from_matrix(from_square(*figure));
            is_plain_ground(picture, 16, |[x, y]| Some(map.carry(Point::new(x, y))))
        };
        let figures = lines::quadrilaterals(&segments, sensor).take(20 * MOST_FIGURES);
        let figures = Vec::from_iter(figures.filter(is_on_ground).take(MOST_FIGURES));
        let map = PaintMap::new(&segments, sensor);
        let best = |sport: Sport, tries: usize| {
            let rules = sport.rules();
            let fixes =
                guesses::guesses(rules, &figures[..figures.len().min(12 * tries)], &map, tries)
                    .into_iter()
                    .map(|guess| {
                        let start = Estimate::of_corners(
                            guess.view,
                            guess.ground,
                            guess.pixels,
                            sensor.scale(),
                        );
                        Fix::near(picture, rules, start.view, shade)
                    });
            let sound = fixes.filter(|fix| {
                let straight = |aside| straight_share(rules, &fix.estimate.view, &map, aside);
                fix.is_convincing(rules)
                    && straight(0.0) - straight(-9.0).min(straight(9.0)) > MIN_STRAIGHT
                    && is_plain_ground(picture, 24, |shares| {
                        let [x, y] = [0, 1].map(|axis| (shares[axis] - 0.5) * rules.size[axis]);
                        fix.estimate.view.project(&Vector3::new(x, y, 0.0))
                    })
            });
            sound.max_by(|a, b| a.score().total_cmp(&b.score()))
        };
        let others = Sport::all().filter(|other| *other != sport);
        let others = others.filter_map(|other| Some((other, best(other, 3)?)));
        let rival = others.max_by(|a, b| a.1.score().total_cmp(&b.1.score()));
        match (best(sport, 10), rival) {
            (Some(own), Some((other, theirs)))
                if theirs.score() > own.score()
                    && (!own.is_plain() || own.borrowed_from(&theirs) > BORROWED) =>
            {
                return Err(Some(other));
            }
            (Some(own), _) => {
                // The near end is the negative one, or from the side the left one.
                let usual =
                    Viewpoint { position: Vector3::new(0.4, -1.0, 0.0), ..own.estimate.view };
                return Ok(Fix { estimate: own.estimate.facing(&usual), ..own });
            }
            // Any window frame with a bar passes for a table.
            (None, Some((other, _))) if other.rules().raised.is_none() => return Err(Some(other)),
            (None, _) => (),
        }
    }
    Err(None)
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

/// The camera that a calibration's corners give, with no look at the picture.
pub fn calibrated(calibration: &Calibration, sensor: Sensor) -> Result<Estimate, Error> {
    /// How far out a corner is placed, and may be left by a lens's bend, in pixels of 1280.
    const CORNER_NOISE: f64 = 1.5;
    const MAX_CORNER_MISS: f64 = 15.0;
    let (ground, pixels) = (calibration.rules().corners(), calibration.corners_in(sensor)?);
    let start =
        image_from_ground(ground, pixels).and_then(|map| Viewpoint::of_ground(&map, sensor));
    let noise = CORNER_NOISE * sensor.scale();
    let estimate = start.map(|(view, _)| Estimate::of_corners(view, ground, pixels, noise));
    let fits = |estimate: &Estimate| {
        ground.into_iter().zip(pixels).all(|([x, y], pixel)| {
            let shown = estimate.view.project(&Vector3::new(x, y, 0.0));
            shown.is_some_and(|shown| shown.distance(pixel) < MAX_CORNER_MISS * sensor.scale())
        })
    };
    estimate.filter(fits).ok_or_else(|| {
        let [across, along] = calibration.rules().size;
        Error::Calibration(format!(
            "no camera shows a court of {across} by {along} m with these corners; check the sport, \
             and that the first two are the ends of an end line"
        ))
    })
}

impl Calibration {
    /// The court and the camera that these corners alone give, or why no camera would show them.
    /// `pixel_aspect` is a pixel's width over its height.
    pub fn court(&self, pixel_aspect: f64) -> Result<Court, Error> {
        let size = Point::new(self.width.into(), self.height.into());
        let estimate = calibrated(self, Sensor { size, aspect: pixel_aspect })?;
        Ok(Court::new(&self.rules(), &estimate.view))
    }
}
