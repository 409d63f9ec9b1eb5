//! The fast-moving-object detector: blobs that differ from the background, and chains of them
//! that move like one object.

mod blob;
mod chain;
mod components;
mod map;

pub use blob::Blob;
pub use chain::{Chains, Seed};

use crate::frame::Noise;
use crate::scene::View;
use components::Components;
use map::DifferenceMap;

/// Blobs kept of one picture, the most promising first.
const MAX_BLOBS: usize = 160;
/// The second threshold, in code values above the first.
const PART_CONTRAST: u8 = 30;

/// Finds blobs in one picture after another.
#[derive(Debug, Default)]
pub struct Detector {
    map: DifferenceMap,
    components: Components,
}

impl Detector {
    /// How far the picture of `view` strays from its background, going by the last one detected in.
    pub fn noise(&self, view: &View) -> Noise {
        self.map.noise(view)
    }

    /// Gets its memory ready while there is time to spare: the first search is the longest anyway.
    pub fn prepare(&mut self, view: &View) {
        self.map.prepare(view);
    }

    /// The next picture does not follow the last.
    pub fn forget(&mut self) {
        self.map.now.data.fill(0);
    }

    /// What stands out from the background, the most promising first. The background is reused
    /// while `generation` stays the same.
    pub fn detect(&mut self, view: &View, generation: Option<u64>) -> Vec<Blob> {
        let _span = tracing::debug_span!("detect").entered();
        self.map.update(view, generation);
        let mut blobs = self.blobs_above(self.map.threshold, view);
        // An object that a shadow or a faint blur joins to something else comes free higher up.
        let mut parts = self.blobs_above(self.map.threshold.saturating_add(PART_CONTRAST), view);
        parts.retain(|part| !blobs.iter().any(|whole| whole.is_much_as(part)));
        blobs.append(&mut parts);
        blobs.sort_by(|a, b| b.promise.total_cmp(&a.promise));
        blobs.truncate(MAX_BLOBS);
        blobs
    }

    fn blobs_above(&mut self, threshold: u8, view: &View) -> Vec<Blob> {
        self.components.label(&self.map, threshold);
        let Self { map, components } = &*self;
        components.iter().filter_map(|runs| Blob::describe(runs, map, view, components)).collect()
    }
}
