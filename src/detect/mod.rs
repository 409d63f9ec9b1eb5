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

/// What stands out from the background in one picture.
#[derive(Debug, Clone)]
pub struct Detection {
    /// The most promising first.
    pub blobs: Vec<Blob>,
    pub noise: Noise,
}

/// Finds blobs in one picture after another.
#[derive(Debug, Default)]
pub struct Detector {
    map: DifferenceMap,
    components: Components,
}

impl Detector {
    /// The background is reused while `generation` stays the same.
    pub fn detect(&mut self, view: &View, generation: Option<u64>) -> Detection {
        let _span = tracing::debug_span!("detect").entered();
        self.map.update(view, generation);
        self.components.label(&self.map);
        let Self { map, components } = &*self;
        let describe = |runs| Blob::describe(runs, map, view, components);
        let mut blobs: Vec<Blob> = components.iter().filter_map(describe).collect();
        blobs.sort_by(|a, b| b.promise.total_cmp(&a.promise));
        blobs.truncate(MAX_BLOBS);
        Detection { blobs, noise: self.map.noise }
    }
}
