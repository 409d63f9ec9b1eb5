//! A camera that is fitted to a court's paint, and how well the picture bears it out.

use super::probe::{Look, Probe, probe};
use super::{Estimate, Shade};
use crate::Picture;
use crate::court::{Rules, Viewpoint};

/// Paint this near a line bears it out, in pixels of a frame of 1280.
const ON_LINE: f64 = 0.9;
/// A court shows paint along this share of its lines in view.
const MIN_PAINTED: f64 = 0.7;
/// And has this share of its lines in view. Less is a close-up.
pub const MIN_IN_VIEW: f64 = 0.4;
/// And that many pixels of them, in a frame of 1280.
const MIN_PIXELS: f64 = 600.0;
/// Beside a plainer court of another sport, one must show this share of its paint.
const MIN_PAINTED_BESIDE: f64 = 0.8;

#[derive(Debug, Clone)]
pub struct Fix {
    pub estimate: Estimate,
    pub shade: Shade,
    /// The sport's, or those of its court with the singles lines alone.
    pub rules: Rules,
    /// The share of the lines' metres that is in view.
    pub in_view: f64,
    /// Minus the log of the probability of the paint and of such a camera, but for a constant.
    pub misfit: f64,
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
            let miss = probe.miss(&estimate.view);
            miss.is_some_and(|miss| miss < (ON_LINE * scale).max(0.7) + 1.5 * probe.slack)
        };
        let misfit = misfit(&probes, &estimate.view) + estimate.improbability();
        let probes = probes.iter().map(|probe| (*probe, agrees(probe))).collect();
        Self { estimate, shade, rules: *rules, in_view, misfit, probes }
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
    pub fn is_convincing(&self) -> bool {
        let rules = &self.rules;
        let (lines, view) = (rules.lines(), &self.estimate.view);
        let is_there = |index: &usize| self.share(|probe| probe.line == Some(*index)) > 0.4;
        let there = Vec::from_iter((0..lines.len()).filter(is_there));
        let running = |axis: usize| there.iter().filter(|&&k| lines[k].axis == axis).count();
        // Any four lines fit some camera.
        running(0).min(running(1)) >= 2
            && (there.len() + usize::from(self.has_net())) as f64
                > (0.6 * lines.len() as f64).max(4.0)
            && self.painted() > MIN_PAINTED
            && self.in_view > MIN_IN_VIEW
            && self.pixels(|_| true)[0] > MIN_PIXELS * view.sensor.scale()
            && view.is_sensible(rules.size[1])
    }

    /// Whether the net's tape is where it should be, which bears out the scale of heights.
    pub fn has_net(&self) -> bool {
        self.share(|probe| probe.line.is_none()) > 0.4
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

    /// Lines that lie across several courts cover more paint than one court's do, but with gaps.
    pub fn score(&self) -> f64 {
        /// A table from its end and from its side differ in little but the lens that they need.
        const COST_OF_ODD_LENS: f64 = 0.03;
        /// A court that is this far [`aside`](Self::aside) counts half.
        const OFF_AIM: f64 = 0.25;
        let [painted, all] = self.pixels(|_| true);
        let lens = 1.0 - COST_OF_ODD_LENS * self.estimate.oddness().powi(2);
        painted * (painted / all).powi(4) * self.in_view * lens
            / (1.0 + (self.aside() / OFF_AIM).powi(2))
    }

    /// How far its paint lies to one side of the picture's middle, as a share of the width.
    pub fn aside(&self) -> f64 {
        let (sensor, found) =
            (self.estimate.view.sensor, self.probes.iter().filter(|(_, agrees)| *agrees));
        let moment: f64 = found.filter_map(|(probe, _)| Some(probe.found?.x * probe.length)).sum();
        (moment / self.pixels(|_| true)[0].max(1.0) - sensor.centre().x).abs() / sensor.inside().x
    }

    /// The share of the outermost side lines that shows paint.
    pub fn side_lines_painted(&self) -> f64 {
        let lines = self.rules.lines();
        let is_side = |index: usize| {
            lines[index].axis == 1
                && lines[index].at.abs() > self.rules.size[0] / 2.0 - self.rules.paint
        };
        self.share(|probe| probe.line.is_some_and(is_side))
    }

    /// The share of this one's paint that lies on the lines of `other`.
    pub fn borrowed_from(&self, other: &Self) -> f64 {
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

fn misfit(probes: &[Probe], view: &Viewpoint) -> f64 {
    /// Paint that is missing counts as if it were so many deviations out.
    const MISSING: f64 = 2.0;
    /// Neighbours err alike, so all of the lines count as so many probes.
    const INDEPENDENT: f64 = 100.0;
    let on_lines = probes.iter().filter(|probe| probe.line.is_some()).count();
    let cost = |probe: &Probe| {
        let noise = 0.5 * (ON_LINE * view.sensor.scale().max(1.0)).hypot(probe.slack);
        let miss = probe.miss(view).map_or(MISSING, |miss| MISSING.min(miss / noise));
        0.5 * miss * miss * if probe.line.is_some() { INDEPENDENT / on_lines as f64 } else { 1.0 }
    };
    probes.iter().map(cost).sum()
}
