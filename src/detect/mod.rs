//! Candidates for the ball: specks of every size that stand out from the background, and the
//! patches that they are judged by.

mod candidate;
mod map;
mod patch;
mod peaks;
mod spots;
mod surroundings;

pub use candidate::Candidate;
pub use patch::{CELLS, CHANNELS, Patch, SCALES, Site};
pub use surroundings::Surroundings;

use crate::frame::Noise;
use crate::scene::{FrameView, View};
use map::DifferenceMap;
use peaks::Peaks;

/// Finds candidates in one picture after another.
#[derive(Debug, Default)]
pub struct Detector {
    map: DifferenceMap,
    peaks: Peaks,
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

    /// The `most` sites that stand out best. `interest` is a factor on that, and
    /// zero for a site that is not wanted. The background is reused while `generation` stays the same.
    pub fn detect(
        &mut self,
        frame: &FrameView,
        generation: Option<u64>,
        most: usize,
        interest: impl Fn(&Site) -> f32,
    ) -> Vec<Site> {
        let _span = tracing::debug_span!("detect").entered();
        frame.view.picture.planes.complete();
        self.map.update(frame, generation);
        self.peaks.find(&self.map, &frame.view.picture, most, interest)
    }
}
