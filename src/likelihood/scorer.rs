//! The cheap first look at a candidate: a small convolutional network on its patch.

use super::layer::{Layer, Windows};
use crate::detect::{CELLS, CHANNELS, Candidate, Patch, SCALES, Site, Surroundings};
use crate::kernels::{COLUMN_BLOCK, kernels};
use crate::scene::FrameView;

const FILTERS: usize = 16;
/// The two convolutions that each scale of a patch goes through.
pub const CONVOLUTIONS: [Windows; 2] = [
    Windows { side: CELLS, window: 2, channels: CHANNELS },
    Windows { side: CELLS - 1, window: 3, channels: FILTERS },
];
/// Values that those leave of one scale.
pub const SUMMARY: usize = CONVOLUTIONS[1].count() * CONVOLUTIONS[1].count() * FILTERS;
const HIDDEN: usize = 64;
/// Patches in one pass. More would not stay in the cache.
const BATCH: usize = 4;

/// Tells how much a patch looks like a ball, and roughly where its streak lies.
#[derive(Debug, Clone, PartialEq)]
pub struct Scorer {
    /// The convolutions of each scale in turn, then the hidden layer and the output.
    pub layers: [Layer; 2 * SCALES + 2],
}

/// What goes into and comes out of each of the scorer's layers.
#[derive(Debug, Default)]
pub struct Activations {
    image: Vec<f32>,
    /// By layer. The last layer takes the output of the one before.
    pub inputs: [Vec<f32>; 2 * SCALES + 1],
    /// By layer.
    pub outputs: [Vec<f32>; 2 * SCALES + 2],
}

impl Default for Scorer {
    fn default() -> Self {
        Self {
            layers: std::array::from_fn(|index| match index.checked_sub(2 * SCALES) {
                None => Layer::new(CONVOLUTIONS[index % 2].inputs(), FILTERS),
                Some(0) => Layer::new(SCALES * SUMMARY, HIDDEN),
                Some(_) => Layer::new(HIDDEN, COLUMN_BLOCK),
            }),
        }
    }
}

impl Scorer {
    /// One candidate for each site.
    pub fn score(&self, frame: &FrameView, sites: &[Site]) -> Vec<Candidate> {
        let _span = tracing::debug_span!("detect").entered();
        let (mut activations, mut candidates) = (Activations::default(), Vec::new());
        for sites in sites.chunks(BATCH) {
            let patches: Vec<Patch> = sites.iter().map(|&site| Patch::cut(frame, site)).collect();
            let outputs = self.run(&patches, &mut activations).chunks_exact(COLUMN_BLOCK);
            candidates.extend(
                outputs.zip(sites).map(|(outputs, &site)| Candidate::decode(outputs, site)),
            );
        }
        candidates
    }

    /// The candidate at one site, and what goes on around it.
    pub(crate) fn study(&self, frame: &FrameView, site: Site) -> (Candidate, Surroundings) {
        let _span = tracing::debug_span!("detect").entered();
        let patch = [Patch::cut(frame, site)];
        let candidate = Candidate::decode(self.run(&patch, &mut Activations::default()), site);
        (candidate, Surroundings::of(&patch[0], site))
    }

    /// A row of outputs for each patch.
    pub fn run<'a>(&self, patches: &[Patch], activations: &'a mut Activations) -> &'a [f32] {
        const AREA: usize = CELLS * CELLS * CHANNELS;
        let Activations { image, inputs, outputs } = activations;
        image.resize(patches.len() * AREA, 0.0);
        for (scale, first) in (0..SCALES).map(|scale| (scale, 2 * scale)) {
            for (patch, out) in patches.iter().zip(image.chunks_exact_mut(AREA)) {
                kernels().compand(patch.0[scale].as_flattened().as_flattened(), out);
            }
            CONVOLUTIONS[0].unfold(image, &mut inputs[first]);
            self.layers[first].activate(&inputs[first], &mut outputs[first]);
            CONVOLUTIONS[1].unfold(&outputs[first], &mut inputs[first + 1]);
            self.layers[first + 1].activate(&inputs[first + 1], &mut outputs[first + 1]);
        }
        let ([.., joined], [convolved @ .., hidden, out]) = (inputs, outputs);
        joined.clear();
        joined.reserve(patches.len() * SCALES * SUMMARY);
        for start in (0..patches.len()).map(|patch| patch * SUMMARY) {
            for summaries in convolved.iter().skip(1).step_by(2) {
                joined.extend_from_slice(&summaries[start..][..SUMMARY]);
            }
        }
        self.layers[2 * SCALES].activate(joined, hidden);
        self.layers[2 * SCALES + 1].apply(hidden, out);
        out
    }
}
