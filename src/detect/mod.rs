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

use crate::frame::Noise;
use crate::scene::{FrameView, View};
use map::DifferenceMap;
use specks::Specks;

/// The heat map sweeps the whole of one in so many of the pictures that are searched.
const SWEEP_PERIOD: usize = 3;
/// Of the sites, at most one in so many goes to a sweep, and so many more to each window.
const SITES_PER_PEAK: usize = 4;
const PEAKS_PER_WINDOW: usize = 3;

/// What is sought in one picture.
#[derive(Debug, Clone, Default)]
pub struct Search {
    /// The number of sites.
    pub most: usize,
    /// Sites that are wanted whatever they show.
    pub given: Vec<Site>,
    /// Where the heat map is wanted.
    pub windows: Vec<HeatGrid>,
    /// The background is reused while this stays the same.
    pub generation: Option<u64>,
}

/// Proposes sites in one picture after another.
#[derive(Debug, Default)]
pub struct Detector {
    map: DifferenceMap,
    specks: Specks,
    searches: usize,
}

impl Detector {
    /// How far the picture of `view` strays from its background, going by the last one searched.
    pub fn noise(&self, view: &View) -> Noise {
        self.map.noise(view)
    }

    /// Gets ready for a scene while there is time to spare: its first search is the longest anyway.
    pub fn prepare(&mut self, view: &View) {
        self.map.prepare(view);
        self.searches = 0;
    }

    /// The sites that stand out best. `interest` is a factor on that, and zero for one that is not
    /// wanted.
    pub fn propose(
        &mut self,
        frame: &FrameView,
        heat: &HeatMap,
        Search { most, given: mut sites, windows, generation }: Search,
        interest: impl Fn(&Site) -> f32,
    ) -> Vec<Site> {
        let _span = tracing::debug_span!("detect").entered();
        let picture = &*frame.view.picture;
        picture.planes.complete();
        let peaks = |grid: HeatGrid| {
            let ranked = heat.peaks(picture, grid).into_iter();
            ranked.filter(|(_, site)| interest(site) > 0.0)
        };
        for window in windows {
            site::take_best(peaks(window).collect(), sites.len() + PEAKS_PER_WINDOW, &mut sites);
        }
        if self.searches.is_multiple_of(SWEEP_PERIOD) {
            let swept = HeatGrid::sweep(picture).flat_map(peaks).collect();
            site::take_best(swept, sites.len() + most / SITES_PER_PEAK, &mut sites);
        }
        self.searches += 1;
        self.map.update(frame, generation);
        let mut specks = self.specks.find(&self.map);
        specks.retain_mut(|(rank, site)| {
            *rank *= interest(site);
            *rank > 0.0
        });
        site::take_best(specks, most, &mut sites);
        sites
    }
}
