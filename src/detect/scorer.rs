//! The two networks that look at patches. The screener takes a quick look at every site, and points
//! to where a ball would lie. The scorer has a close look there.

use super::patch::Scale;
use super::{CELLS, CHANNELS, Detection, Patch, SCALES, Site, Surroundings};
use crate::kernels::kernels;
use crate::network::{Images, Network, Shape};
use crate::scene::FrameView;

/// Patches in one pass. More would not stay in the cache.
const BATCH: usize = 8;
/// A detection with less log-odds than this points to nothing.
const POINTING_ODDS: f64 = -4.0;
/// One that lies within so many of its site's cells has been seen as well as it can be.
const CENTRED: f64 = 0.6;

/// Tells roughly how much a site looks like a moving ball, and where that lies.
#[derive(Debug, Clone, PartialEq)]
pub struct Screener(pub Network);

/// Does the same with six times the work, and with the patch's close-up.
#[derive(Debug, Clone, PartialEq)]
pub struct Scorer(pub Network);

/// What the scorer has seen at one site.
#[derive(Debug, Clone, Copy)]
pub struct Look {
    /// Where it has looked.
    pub site: Site,
    /// What it makes of that.
    pub detection: Detection,
    /// What goes on around it.
    pub surroundings: Surroundings,
}

impl Default for Screener {
    fn default() -> Self {
        let tower = [Shape::convolution(2, 1, 16), Shape::convolution(3, 2, 32)];
        Self(Network::towered("screener", [SCALES - 1, CELLS, CHANNELS], &tower, 32))
    }
}

impl Default for Scorer {
    fn default() -> Self {
        let tower = [32, 32, 64].map(|outputs| Shape::convolution(3, 1, outputs));
        Self(Network::towered("scorer", [SCALES, CELLS, CHANNELS], &tower, 64))
    }
}

impl Screener {
    /// One detection for each site.
    pub fn screen(&self, frame: &FrameView, sites: &[Site]) -> Vec<Detection> {
        let _span = tracing::debug_span!("detect").entered();
        let mut detections = Vec::with_capacity(sites.len());
        for sites in sites.chunks(BATCH) {
            let patches = Vec::from_iter(sites.iter().map(|&site| Patch::cut_coarse(frame, site)));
            let outputs = self.0.run(|scale| images(patches.iter().map(|patch| &patch[scale])));
            let decode = |(outputs, site): (&[f32], &Site)| Detection::decode(outputs, *site);
            detections.extend(outputs.cells().zip(sites).map(decode));
        }
        detections
    }
}

impl Scorer {
    /// At `site`, whatever lies beside it.
    pub fn look(&self, frame: &FrameView, site: Site) -> Look {
        let _span = tracing::debug_span!("detect").entered();
        let patch = Patch::cut(frame, site);
        let outputs = self.0.run(|scale| images(std::iter::once(&patch.0[scale])));
        let detection = Detection::decode(&outputs.values, site);
        Look { site, detection, surroundings: Surroundings::of(&patch, site) }
    }

    /// Looks again where `first` points, if that is another place or size.
    pub fn follow(&self, frame: &FrameView, first: Look) -> Look {
        let Look { site, detection, .. } = first;
        let is_centred = detection.site().level == site.level
            && detection.distance_to(site.centre()) < CENTRED * site.cell_size();
        if is_centred || detection.log_odds < POINTING_ODDS {
            return first;
        }
        self.look(frame, detection.site())
    }
}

fn images<'a>(scales: impl ExactSizeIterator<Item = &'a Scale>) -> Images<i16> {
    const AREA: usize = CELLS * CELLS * CHANNELS;
    let mut values = vec![0; scales.len() * AREA];
    for (scale, out) in scales.zip(values.chunks_exact_mut(AREA)) {
        kernels().compand(scale.as_flattened().as_flattened(), out);
    }
    Images { width: CELLS, height: CELLS, channels: CHANNELS, values }
}
