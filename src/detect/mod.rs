//! Finds what may be a ball. Moving specks and a heat map of round things propose sites, and two
//! networks turn the patches there into detections.

mod detection;
mod heat;
mod map;
mod patch;
mod ring;
mod scorer;
mod site;
mod specks;
mod surroundings;
#[cfg(test)]
mod tests;

pub use detection::Detection;
#[cfg(feature = "internals")]
pub use heat::{HEAT_CHANNELS, HEAT_UNIT};
pub use heat::{HeatGrid, HeatMap};
pub use patch::{CELLS, CHANNELS, Patch, SCALES};
pub use ring::Ring;
pub use scorer::{Look, Scorer, Screener};
pub use site::Site;
pub use surroundings::Surroundings;

use crate::Rect;
use crate::frame::Noise;
use crate::scene::{FrameView, View};
use crate::turns::Turns;
use map::DifferenceMap;
use specks::Specks;

/// The heat map sweeps the whole of one in so many frames while they are searched, and while they are
/// only glanced at.
const SWEEP_PERIODS: [u64; 2] = [3, 12];
/// Of the sites, at most one in so many goes to a sweep, and so many more to each window.
const SITES_PER_PEAK: usize = 4;
const PEAKS_PER_WINDOW: usize = 3;

/// How hard a picture is searched.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Depth {
    /// Only where it has plainly changed.
    Glance,
    /// Also for faint specks, and for round things that stand still.
    #[default]
    Full,
}

/// What is sought in one picture.
#[derive(Debug, Clone, Default)]
pub struct Search {
    /// The number of sites.
    pub most: usize,
    /// Sites that are wanted whatever they show.
    pub given: Vec<Site>,
    /// Where the heat map is wanted.
    pub windows: Vec<HeatGrid>,
    /// How hard it is sought.
    pub depth: Depth,
    /// The background is reused while this stays the same.
    pub generation: Option<u64>,
}

/// Proposes sites in one picture after another.
#[derive(Debug, Default)]
pub struct Detector {
    map: DifferenceMap,
    specks: Specks,
    sweeps: Turns,
    /// The time of the picture that `map` is of.
    searched: Option<f64>,
}

impl Detector {
    /// How far the picture of `view` strays from its background, going by the last one searched.
    pub fn noise(&self, view: &View) -> Noise {
        self.map.noise(view)
    }

    /// Whether `seen` has changed the picture at `time` by more than noise does. It is taken to have,
    /// unless that is the last picture searched.
    pub fn stands_out(&self, seen: &Detection, time: f64) -> bool {
        let ends = [-0.5, 0.5].map(|t| seen.centre + seen.chord * t);
        self.searched != Some(time)
            || self.map.highest(Rect::around(ends, seen.radius + 2.0)) > self.map.plain()
    }

    /// Gets ready for a scene while there is time to spare: its first search is the longest anyway.
    pub fn prepare(&mut self, view: &View) {
        self.map.prepare(view);
        self.sweeps = Turns::default();
    }

    /// The sites that stand out best. `interest` is a factor on that, and zero for one that is not
    /// wanted.
    pub fn propose(
        &mut self,
        frame: &FrameView,
        heat: &HeatMap,
        Search { most, given: mut sites, windows, depth, generation }: Search,
        interest: impl Fn(&Site) -> f32,
    ) -> Vec<Site> {
        let _span = tracing::debug_span!("detect").entered();
        let picture = &*frame.view.picture;
        let largest = self.map.subtract(&frame.view, generation);
        self.searched = Some(frame.time);
        let (least, sweep_period) = match depth {
            Depth::Glance if largest <= self.map.plain() => return sites,
            Depth::Glance => (self.map.plain(), SWEEP_PERIODS[1]),
            Depth::Full => (self.map.threshold, SWEEP_PERIODS[0]),
        };
        self.map.freshen(frame);
        picture.planes.complete();
        let is_wanted = |site: &Site| {
            let area = Rect::around([site.centre()], site.radius());
            interest(site) > 0.0 && (depth == Depth::Full || self.map.highest(area) > least)
        };
        let peaks = |grid: HeatGrid| {
            heat.peaks(picture, grid).into_iter().filter(|(_, site)| is_wanted(site))
        };
        for window in windows {
            site::take_best(peaks(window).collect(), sites.len() + PEAKS_PER_WINDOW, &mut sites);
        }
        if self.sweeps.is_due(picture.stamp, sweep_period) {
            let swept = HeatGrid::sweep(picture).flat_map(peaks).collect();
            site::take_best(swept, sites.len() + most / SITES_PER_PEAK, &mut sites);
        }
        let mut specks = self.specks.find(&self.map, least);
        specks.retain_mut(|(rank, site)| {
            *rank *= interest(site);
            *rank > 0.0
        });
        site::take_best(specks, most, &mut sites);
        sites
    }
}
