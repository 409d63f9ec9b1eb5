//! The difference between a picture and its background, at the coarse resolution.
//!
//! What also differs from both neighbouring pictures counts double. That lifts a fast ball above a
//! player behind it, and above the place that a player has left.

use crate::frame::{BytePlane, Noise};
use crate::kernels::{DifferenceRows, kernels};
use crate::scene::{FrameView, View};

/// The share of an edge's height, in 256ths, that is forgiven with a still and a moving camera.
const EDGE_SLACK: [u8; 2] = [24, 56];
/// How far edges are out of place with a still and a moving camera, in frame pixels.
const MISALIGNMENT: [f32; 2] = [0.15, 0.5];
/// Encoders flatten noise in still areas but not beside the object, so it is never taken as less.
const MIN_NOISE: f32 = 1.2;
/// Samples that the noise is measured on.
const NOISE_SAMPLES: usize = 4096;

#[derive(Debug, Default)]
pub struct DifferenceMap {
    /// Y, U and V.
    background: [BytePlane; 3],
    slack: BytePlane,
    /// The generation that `background` and `slack` hold unchanged, if any.
    cached: Option<u64>,
    pub now: BytePlane,
    /// The luma of the neighbouring pictures, if they have to be moved.
    neighbours: [BytePlane; 2],
    /// The largest value in each row of `now`.
    pub row_peaks: Vec<u8>,
    /// Values above this are foreground.
    pub threshold: u8,
    /// See [`usual_difference`].
    usual: f32,
}

impl DifferenceMap {
    pub fn prepare(&mut self, view: &View) {
        let (picture, step) = (&view.picture, view.picture.coarse_step());
        let bounds = picture.planes.bounds(picture.coarse_planes()[0]);
        let (width, height) = (bounds.width as usize, bounds.height as usize);
        let own = [&mut self.slack, &mut self.now];
        self.background.iter_mut().chain(own).for_each(|plane| plane.reshape(width, height, step));
        self.cached = None;
    }

    pub fn update(&mut self, frame: &FrameView, generation: Option<u64>) {
        let view = &frame.view;
        let moved = usize::from(view.has_moved());
        let key = generation.filter(|_| view.is_steady());
        if key.is_none() || key != self.cached {
            self.renew_background(view, EDGE_SLACK[moved]);
            self.cached = key;
        }
        let picture = view.picture.coarse();
        let BytePlane { width, height, step, .. } = *picture[0];
        self.now.reshape(width, height, step);
        let ([later, earlier], luma) = (&mut self.neighbours, view.picture.coarse_planes()[0]);
        let later = frame.neighbours[0].background_plane(luma, later);
        let earlier = frame.neighbours[1].background_plane(luma, earlier);
        let (pitch, mut counts) = (((width * height) / NOISE_SAMPLES) | 1, [0; 256]);
        self.row_peaks.clear();
        for y in 0..height {
            let rows = DifferenceRows {
                picture: picture.map(|plane| plane.row(y)),
                background: self.background.each_ref().map(|plane| plane.row(y)),
                slack: self.slack.row(y),
            };
            let out = self.now.row_mut(y);
            kernels().difference(rows, out);
            for &value in out.iter().skip(y * 7 % pitch).step_by(pitch) {
                counts[usize::from(value)] += 1;
            }
            let neighbours = [later.row(y), earlier.row(y)];
            self.row_peaks.push(kernels().freshen(rows.picture[0], neighbours, rows.slack, out));
        }
        self.usual = usual_difference(counts);
        self.threshold = (2.5 + 1.4 * self.usual).min(200.0) as u8;
    }

    pub fn noise(&self, view: &View) -> Noise {
        Noise {
            level: MIN_NOISE.hypot(0.6 * self.usual),
            misalignment: MISALIGNMENT[usize::from(view.has_moved())],
        }
    }

    fn renew_background(&mut self, view: &View, share: u8) {
        for (out, index) in self.background.iter_mut().zip(view.picture.coarse_planes()) {
            view.background(index, view.picture.planes.bounds(index), out);
        }
        let luma = &self.background[0];
        self.slack.reshape(luma.width, luma.height, luma.step);
        for y in 0..luma.height {
            let rows = [y.saturating_sub(1), y, (y + 1).min(luma.height - 1)];
            kernels().edges(rows.map(|y| luma.row(y)), share, self.slack.row_mut(y));
        }
    }
}

/// The value that three quarters of a histogram lie under, to a fraction of a code value.
fn usual_difference(counts: [u32; 256]) -> f32 {
    let mut wanted = 0.75 * counts.iter().sum::<u32>() as f32;
    for (value, count) in counts.into_iter().enumerate() {
        if count > 0 && count as f32 >= wanted {
            return (value as f32 - 0.5 + wanted / count as f32).max(0.0);
        }
        wanted -= count as f32;
    }
    0.0
}
