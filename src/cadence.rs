//! Tells interlaced video from progressive video that is only carried as fields, as films are.
//!
//! Pulldown spreads four pictures over five frames: AA BB BC CD DD. The third and the fourth are joined
//! again from the frame before, which makes the third a repeat.

use crate::frame::{BytePlane, fields};
use crate::{FieldOrder, Picture};

/// The share of the evidence that is kept from frame to frame.
const MEMORY: f64 = 0.7;
/// Fewer changed samples than this are no evidence.
const MIN_CHANGES: f64 = 20.0;
/// Fields are of one moment if they differ by less than the first share of what others do, and are so
/// until they differ by more than the second.
const ONE_MOMENT: [f64; 2] = [0.12, 0.4];
/// The frames of pulldown's cycle.
const CYCLE: usize = 5;

/// Which field a frame's first one is of one moment with.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
enum Partner {
    #[default]
    Unknown,
    Own,
    Earlier,
    Neither,
}

/// What the fields have shown, if they come in one of the two orders.
#[derive(Debug, Default)]
struct Pairing {
    last_luma: BytePlane,
    /// For each frame of the cycle, the last time that anything moved in it.
    partners: [Partner; CYCLE],
}

impl Pairing {
    /// Returns the changes from the `first` field to the one before, and to the `second`.
    fn watch(&mut self, [first, second]: [&BytePlane; 2], phase: usize) -> [f64; 2] {
        let (last, mut counts) = (&mut self.last_luma, [0.0; 2]);
        if (last.width, last.height) == (first.width, first.height) {
            counts = fields::changes(last, first, second).map(f64::from);
        }
        last.reshape(second.width, second.height, second.step);
        last.data.copy_from_slice(&second.data);
        self.partners[phase] = match counts {
            [between, within] if between + within < MIN_CHANGES => self.partners[phase],
            [between, within] if between < ONE_MOMENT[0] * within => Partner::Earlier,
            [between, within] if within < ONE_MOMENT[0] * between => Partner::Own,
            _ => Partner::Neither,
        };
        counts
    }

    /// The phase of the repeat, if there is pulldown. In the frame after the next, all three fields are alike.
    fn repeat(&self) -> Option<usize> {
        use Partner::{Earlier, Neither, Own};
        let from = |phase: usize| [0, 1, 3, 4].map(|later| self.partners[(phase + later) % CYCLE]);
        // Level edges that move can make one frame of its own look like neither.
        (0..CYCLE).find(|phase| {
            matches!(
                from(*phase),
                [Earlier, Earlier, Own, Own | Neither] | [Earlier, Earlier, Neither, Own]
            )
        })
    }
}

#[derive(Debug, Default)]
pub struct Cadence {
    /// In the stated order, and in the other: pulldown often comes with the wrong one.
    pairings: [Pairing; 2],
    last_frame: BytePlane,
    /// While the video is progressive.
    last_field: Option<Box<Picture>>,
    /// From each first field to the neighbour that it is more like, and to the other.
    changes: [f64; 2],
}

impl Cadence {
    /// The picture, or its first field and its second.
    pub fn pictures(&mut self, mut picture: Picture) -> (Picture, Option<Picture>) {
        let Some(mut second) = picture.second_field.take() else { return (picture, None) };
        let (phase, earlier) = (picture.stamp.frame as usize % CYCLE, self.last_field.take());
        let [first_luma, second_luma] = [&picture, &*second].map(|field| field.coarse()[0]);
        let [between, within] = self.pairings[0].watch([first_luma, second_luma], phase);
        self.pairings[1].watch([second_luma, first_luma], phase);
        let sorted = [between.min(within), between.max(within)];
        self.changes = [0, 1].map(|k| MEMORY * self.changes[k] + sorted[k]);
        let is_across = match self.pairings.each_ref().map(Pairing::repeat) {
            [Some(repeat), _] => pull_up(&mut picture, phase, repeat),
            [None, Some(repeat)] => {
                exchange(&mut picture, &mut second);
                pull_up(&mut picture, phase, repeat)
            }
            _ if self.is_progressive(earlier.is_some()) => between < ONE_MOMENT[1] * within,
            _ => {
                picture.share_still_rows(&mut second, &mut self.last_frame);
                return (picture, Some(*second));
            }
        };
        let earlier = earlier.filter(|earlier| is_across && earlier.format == second.format);
        let whole = picture.woven_with(earlier.as_ref().unwrap_or(&second));
        self.last_field = Some(second);
        (whole, None)
    }

    fn is_progressive(&self, was: bool) -> bool {
        let [nearer, further] = self.changes;
        if nearer + further > MIN_CHANGES {
            nearer < ONE_MOMENT[usize::from(was)] * further
        } else {
            was
        }
    }
}

/// Marks a first field if it repeats, and returns whether it belongs with the frame before.
fn pull_up(first: &mut Picture, phase: usize, repeat: usize) -> bool {
    first.is_repeat = phase == repeat;
    first.is_repeat || phase == (repeat + 1) % CYCLE
}

fn exchange(first: &mut Picture, second: &mut Picture) {
    std::mem::swap(&mut first.planes, &mut second.planes);
    for field in [first, second] {
        field.format.fields = field.format.fields.map(|order| match order {
            FieldOrder::TopFirst => FieldOrder::BottomFirst,
            FieldOrder::BottomFirst => FieldOrder::TopFirst,
        });
    }
}
