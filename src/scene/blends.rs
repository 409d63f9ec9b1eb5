//! Notices frames that a converter has mixed from two. A fast ball is then in two places at once, and
//! neither is where it was at the frame's time.

use std::collections::VecDeque;

use super::{FrameView, Strides};
use crate::Rect;
use crate::frame::BytePlane;

/// The latest looks that count.
const MEMORY: usize = 60;
/// A ball has a ghost if the picture before has over this share of its contrast in its place. A share
/// this near to all of it is that of a repeat.
const GHOST: f64 = 0.2;
/// Frames are blended once so many balls have one, and this share of all, and until under half of that has.
const ENOUGH: usize = 5;
const GHOSTLY: f64 = 0.16;
/// A ball with less contrast than so many code values shows no ghost.
const MIN_CONTRAST: f64 = 8.0;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Blending {
    #[default]
    None,
    Suspected,
    Seen,
}

#[derive(Debug, Default)]
pub struct Blends {
    ghosts: VecDeque<bool>,
    pub verdict: Blending,
}

impl Blends {
    /// Takes a picture whose ball has made these strides.
    pub fn watch(&mut self, frame: &FrameView, strides: &Strides) {
        let Some(share) = ghost(frame, strides).filter(|share| (share - 1.0).abs() > GHOST) else {
            return;
        };
        self.ghosts.drain(..self.ghosts.len().saturating_sub(MEMORY - 1));
        self.ghosts.push_back(share > GHOST);
        let count = self.ghosts.iter().filter(|has| **has).count();
        let share = count as f64 / self.ghosts.len() as f64;
        self.verdict = match self.verdict {
            _ if share < GHOSTLY / 2.0 => Blending::None,
            _ if share > GHOSTLY && count >= ENOUGH => Blending::Seen,
            Blending::Seen => Blending::Seen,
            _ => Blending::Suspected,
        };
    }
}

/// The share of the ball that the picture before shows in its place, against the one before that.
fn ghost(frame: &FrameView, strides: &Strides) -> Option<f64> {
    let &Strides { times, ways: [first, second, third], place, radius } = strides;
    // Whatever the exposure, the streak before ends half a stride short of this one's middle.
    let stride = (first + second + third).length() / 3.0;
    if times[3] != frame.time || stride < 3.5 * radius + 2.0 {
        return None;
    }
    let planes = &frame.view.picture.planes;
    let area = Rect::around([place], (0.7 * radius).min(8.0))
        .shrunk_by(planes.step(0))
        .intersection(planes.bounds(0));
    if area.is_empty() {
        return None;
    }
    let [before, earlier] = frame.neighbours.each_ref().map(|view| {
        let mut patch = BytePlane::default();
        view.background(0, area, &mut patch);
        patch
    });
    let own = area.rows().flat_map(|y| &planes[0].row(y)[area.columns()]);
    let (mut shared, mut whole, mut changed) = (0.0, 0.0, 0.0);
    for (own, (before, earlier)) in own.zip(before.data.iter().zip(&earlier.data)) {
        let [ball, trace] = [own, before].map(|value| f64::from(*value) - f64::from(*earlier));
        (shared, whole, changed) =
            (shared + ball * trace, whole + ball * ball, changed + trace * trace);
    }
    // A limb that passes changes the place too, but not in the ball's likeness.
    let is_alike = shared * shared > 0.6 * whole * changed;
    (whole > MIN_CONTRAST.powi(2) * f64::from(area.width * area.height))
        .then(|| if is_alike { shared / whole } else { 0.0 })
}
