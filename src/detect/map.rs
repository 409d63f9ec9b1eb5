//! The difference between a picture and its background, at the coarse resolution.
//!
//! What also differs from both neighbouring pictures counts double. That lifts a fast ball above a
//! player behind it, and above the place that a player has left.

use crate::Rect;
use crate::frame::{BytePlane, Noise};
use crate::kernels::{DifferenceRows, kernels};
use crate::scene::{FrameView, Motion, View};

/// The share of an edge's height, in 256ths, that is forgiven with a still and a moving camera.
const EDGE_SLACK: [u8; 2] = [24, 56];
/// How far edges are out of place with a still and a moving camera, in frame pixels.
const MISALIGNMENT: [f32; 2] = [0.15, 0.5];
/// Encoders flatten noise in still areas but not beside the object, so it is never taken as less.
const MIN_NOISE: f32 = 1.2;
/// Samples that the noise is measured on.
const NOISE_SAMPLES: usize = 4096;
/// Specks of noise reach 1.8 thresholds, and few balls are under 6.
const PLAIN_THRESHOLDS: u8 = 3;
/// A background that fits badly raises the threshold too, but no noise is this high.
const ALWAYS_PLAIN: u8 = 20;

#[derive(Debug, Default)]
struct Background {
    /// Y, U and V.
    planes: [BytePlane; 3],
    slack: BytePlane,
}

impl Background {
    fn find_slack(&mut self, view: &View) {
        let (luma, share) = (&self.planes[0], EDGE_SLACK[usize::from(view.has_moved())]);
        self.slack.reshape(luma.width, luma.height, luma.step);
        for y in 0..luma.height {
            let rows = [y.saturating_sub(1), y, (y + 1).min(luma.height - 1)];
            kernels().edges(rows.map(|y| luma.row(y)), share, self.slack.row_mut(y));
        }
    }
}

#[derive(Debug, Default)]
pub struct DifferenceMap {
    /// As it was made for some picture. To move that costs a fifth of making it again.
    made: Background,
    /// Its generation, that picture's [bearing](View::bearing), and whether the camera had moved.
    cached: Option<(u64, Motion, bool)>,
    moved: Background,
    is_moved: bool,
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
        let own = [&mut self.made.slack, &mut self.now];
        self.made.planes.iter_mut().chain(own).for_each(|plane| plane.reshape(width, height, step));
        self.cached = None;
    }

    /// Sets the difference from the background, and returns its largest value.
    pub fn subtract(&mut self, view: &View, generation: Option<u64>) -> u8 {
        self.is_moved = self.renew_background(view, generation);
        let (picture, background) =
            (view.picture.coarse(), if self.is_moved { &self.moved } else { &self.made });
        let BytePlane { width, height, step, .. } = *picture[0];
        self.now.reshape(width, height, step);
        let (pitch, mut counts, mut largest) =
            (((width * height) / NOISE_SAMPLES) | 1, [0; 256], 0);
        for y in 0..height {
            let rows = DifferenceRows {
                picture: picture.map(|plane| plane.row(y)),
                background: background.planes.each_ref().map(|plane| plane.row(y)),
                slack: background.slack.row(y),
            };
            let out = self.now.row_mut(y);
            largest = kernels().difference(rows, out).max(largest);
            for &value in out.iter().skip(y * 7 % pitch).step_by(pitch) {
                counts[usize::from(value)] += 1;
            }
        }
        self.usual = usual_difference(counts);
        self.threshold = (2.5 + 1.4 * self.usual).min(200.0) as u8;
        largest
    }

    /// Then mixes in the difference from the neighbours.
    pub fn freshen(&mut self, frame: &FrameView) {
        let (picture, [later, earlier]) = (&frame.view.picture, &mut self.neighbours);
        let luma = picture.coarse_planes()[0];
        let later = frame.neighbours[0].background_plane(luma, later);
        let earlier = frame.neighbours[1].background_plane(luma, earlier);
        let slack = if self.is_moved { &self.moved.slack } else { &self.made.slack };
        self.row_peaks.clear();
        self.row_peaks.extend((0..self.now.height).map(|y| {
            let (own, neighbours) = (picture.planes[luma].row(y), [later.row(y), earlier.row(y)]);
            kernels().freshen(own, neighbours, slack.row(y), self.now.row_mut(y))
        }));
    }

    /// Noise and an encoder's flicker stay under this.
    pub fn plain(&self) -> u8 {
        self.threshold.saturating_mul(PLAIN_THRESHOLDS).min(ALWAYS_PLAIN)
    }

    /// The largest value in `area` of the frame.
    pub fn highest(&self, area: Rect) -> u8 {
        let area = area.shrunk_by(self.now.step).intersection(self.now.bounds());
        let rows = area.rows().filter(|_| !area.is_empty());
        rows.flat_map(|y| &self.now.row(y)[area.columns()]).fold(0, |most, &value| value.max(most))
    }

    pub fn noise(&self, view: &View) -> Noise {
        Noise {
            level: MIN_NOISE.hypot(0.6 * self.usual),
            misalignment: MISALIGNMENT[usize::from(view.has_moved())],
        }
    }

    /// Returns whether it had to be moved.
    fn renew_background(&mut self, view: &View, generation: Option<u64>) -> bool {
        let (indices, planes) = (view.picture.coarse_planes(), &view.picture.planes);
        let cached = self.cached.filter(|(made, ..)| Some(*made) == generation);
        let Some((_, bearing, had_moved)) = cached else {
            for (out, index) in self.made.planes.iter_mut().zip(indices) {
                view.background(index, planes.bounds(index), out);
            }
            self.made.find_slack(view);
            self.cached = generation.map(|made| (made, view.bearing(), view.has_moved()));
            return false;
        };
        let motion = view.motion_to(&bearing);
        if motion == Motion::NONE && had_moved == view.has_moved() {
            return false;
        }
        for ((made, out), index) in self.made.planes.iter().zip(&mut self.moved.planes).zip(indices)
        {
            view.bring(made, index, motion, out);
        }
        self.moved.find_slack(view);
        true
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
