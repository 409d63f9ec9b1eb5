//! A picture's planes, of which the coarser ones are made only when and where they are read.
//!
//! While a ball is beyond doubt, tracking reads a few windows and patches. To halve the whole frame
//! for those would cost more than solving them.

use std::ops::Index;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::mosaic::{self, Mosaic};
use super::plane::BytePlane;
use crate::Rect;
use crate::kernels::{Block, prefetch};

/// Rows up to this long are fetched ahead. In longer ones the processor does so itself.
const SHORT_ROW: u32 = 512;
/// Buffers kept for each plane; the tracker lets go of at most a few pictures at a time.
const MAX_SPARES: usize = 4;

/// The memory of dropped planes, by their index. Clones share it.
#[derive(Debug, Clone, Default)]
pub struct Spares(Arc<Mutex<Vec<Vec<Vec<u8>>>>>);

impl Spares {
    /// A plane with no shape yet.
    pub fn take(&self, index: usize) -> BytePlane {
        BytePlane::using(self.0.lock().get_mut(index).and_then(Vec::pop).unwrap_or_default())
    }

    /// Keeps the memory of `plane`, unless there are `most` such already.
    pub fn give(&self, index: usize, plane: BytePlane, most: usize) {
        let mut all = self.0.lock();
        if all.len() <= index {
            all.resize_with(index + 1, Vec::new);
        }
        if all[index].len() < most && plane.data.capacity() > 0 {
            all[index].push(plane.data);
        }
    }
}

#[derive(Debug, Default)]
struct Slot {
    whole: OnceLock<BytePlane>,
    /// The samples that have been made in parts. Once they are as many as it has, it is made whole.
    parts: AtomicUsize,
    /// Stands for the plane until it is wanted whole.
    patched: Option<Patched>,
    mosaic: Mutex<Mosaic>,
}

/// A plane on loan, and what is painted over it. The background is read in parts, and
/// to copy a frame for the sake of a ball would cost more than all of those.
#[derive(Debug, Clone)]
struct Patched {
    under: BytePlane,
    patches: Vec<(Rect, BytePlane)>,
}

impl Patched {
    fn part<'a>(&'a self, area: Rect, scratch: &'a mut BytePlane) -> Block<'a> {
        let under = self.under.block(area.x as usize, area.y as usize);
        if self.patches.iter().all(|(place, _)| place.intersection(area).is_empty()) {
            return under;
        }
        self.copy(area, scratch);
        scratch.block(0, 0)
    }

    fn copy(&self, area: Rect, out: &mut BytePlane) {
        out.reshape(area.width as usize, area.height as usize, self.under.step);
        for (place, plane) in [(self.under.bounds(), &self.under)]
            .into_iter()
            .chain(self.patches.iter().map(|(place, patch)| (*place, patch)))
        {
            let shared = place.intersection(area);
            if !shared.is_empty() {
                let source =
                    plane.block((shared.x - place.x) as usize, (shared.y - place.y) as usize);
                out.paste(Rect { x: shared.x - area.x, y: shared.y - area.y, ..shared }, source);
            }
        }
    }
}

/// Luma at full resolution, then Y, U and V for each halving. Indexing makes a whole plane.
#[derive(Debug)]
pub struct Pyramid {
    slots: Vec<Slot>,
    /// Of the first plane.
    size: [usize; 2],
    spares: Spares,
}

impl Pyramid {
    /// The luma at half resolution is made when it is wanted, if it has no shape.
    pub fn new(first: [BytePlane; 4], levels: usize, spares: Spares) -> Self {
        let size = [first[0].width, first[0].height];
        let mut slots = Vec::from_iter((0..=3 * levels).map(|_| Slot::default()));
        for (slot, plane) in slots.iter_mut().zip(first).filter(|(_, plane)| plane.step > 0) {
            slot.whole = plane.into();
        }
        Self { slots, size, spares }
    }

    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Frame pixels along one side of a sample of that plane.
    pub fn step(&self, index: usize) -> usize {
        1 << index.div_ceil(3)
    }

    pub fn bounds(&self, index: usize) -> Rect {
        let [width, height] = self.size.map(|side| side.div_ceil(self.step(index)) as u32);
        Rect { x: 0, y: 0, width, height }
    }

    /// The samples of `area`, which must lie inside that plane. They may be made in `scratch`.
    pub fn part<'a>(&'a self, index: usize, area: Rect, scratch: &'a mut BytePlane) -> Block<'a> {
        let samples = |area: Rect| area.width as usize * area.height as usize;
        let Slot { whole, parts, patched, mosaic } = &self.slots[index];
        if let Some(patched) = patched.as_ref().filter(|_| whole.get().is_none()) {
            return patched.part(area, scratch);
        }
        let made = || parts.fetch_add(samples(area), Ordering::Relaxed) + samples(area);
        if whole.get().is_none() && self.step(index) == mosaic::STEP {
            let make = |part, out: &mut _| self.halve(index, part, out);
            mosaic.lock().copy(area, self.bounds(index), make, scratch);
        } else if whole.get().is_some() || made() > samples(self.bounds(index)) {
            return self[index].block(area.x as usize, area.y as usize);
        } else {
            self.halve(index, area, scratch);
        }
        scratch.block(0, 0)
    }

    /// Makes `area` of a plane from the finer one.
    fn halve(&self, index: usize, area: Rect, out: &mut BytePlane) {
        let (finer, Rect { x, y, width, height }) = (finer(index), area);
        let doubled = Rect { x: 2 * x, y: 2 * y, width: 2 * width, height: 2 * height };
        let (area, mut deeper) = (doubled.intersection(self.bounds(finer)), BytePlane::default());
        let size = [area.width, area.height].map(|side| side as usize);
        let source = self.part(finer, area, &mut deeper);
        if finer <= 3 && area.width <= SHORT_ROW {
            (0..size[1]).for_each(|y| prefetch(&source.onwards(0, y).data[..size[0]]));
        }
        out.halve_block(source, size, self.step(finer));
    }

    /// Makes every halving whole.
    pub fn complete(&self) {
        self.halvings().for_each(|index| _ = &self[index]);
    }

    /// A plane to paint on. Those that have been made from it stay as they are.
    pub fn canvas(&mut self, index: usize) -> &mut BytePlane {
        _ = &self[index];
        self.slots[index].patched = None;
        let plane = self.slots[index].whole.get_mut().expect("indexing has made it");
        plane.own(|| self.spares.take(index).data);
        plane
    }

    /// Paints `patch` over `area`, with no copy of a plane that is on loan.
    pub fn overlay(&mut self, index: usize, area: Rect, patch: BytePlane) {
        let slot = &mut self.slots[index];
        if slot.whole.get().is_some_and(BytePlane::is_on_loan) {
            slot.patched = slot.whole.take().map(|under| Patched { under, patches: Vec::new() });
        }
        match slot.patched.as_mut().filter(|_| slot.whole.get().is_none()) {
            Some(patched) => patched.patches.push((area, patch)),
            None => self.canvas(index).paste(area, patch.block(0, 0)),
        }
    }

    /// Has all the halvings made again, from the first luma and chroma.
    pub fn forget_halvings(&mut self) {
        self.halvings().for_each(|index| self.forget(index));
    }

    fn halvings(&self) -> impl Iterator<Item = usize> + use<> {
        [1].into_iter().chain(4..self.len())
    }

    fn forget(&mut self, index: usize) {
        if let Some(plane) = std::mem::take(&mut self.slots[index]).whole.into_inner() {
            self.spares.give(index, plane, MAX_SPARES);
        }
    }
}

/// The plane that this one is a halving of.
fn finer(index: usize) -> usize {
    index.saturating_sub(3)
}

impl Index<usize> for Pyramid {
    type Output = BytePlane;

    fn index(&self, index: usize) -> &BytePlane {
        self.slots[index].whole.get_or_init(|| {
            let mut plane = self.spares.take(index);
            match &self.slots[index].patched {
                Some(patched) => patched.copy(self.bounds(index), &mut plane),
                None => plane.halve_from(&self[finer(index)]),
            }
            plane
        })
    }
}

impl Clone for Pyramid {
    fn clone(&self) -> Self {
        let slot = |slot: &Slot| Slot {
            whole: slot.whole.clone(),
            patched: slot.patched.clone(),
            ..Slot::default()
        };
        Self {
            slots: self.slots.iter().map(slot).collect(),
            size: self.size,
            spares: self.spares.clone(),
        }
    }
}

impl Drop for Pyramid {
    fn drop(&mut self) {
        (0..self.len()).for_each(|index| self.forget(index));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::plane::Loan;
    use crate::{Plane, SharedBytes};

    #[test]
    fn patches_over_a_loan_read_as_paint_on_a_copy() {
        let mut random = fastrand::Rng::with_seed(2);
        let owner: SharedBytes = Arc::new(Vec::from_iter((0..50 * 40).map(|_| random.u8(..))));
        let loan = Loan::of(Plane { data: (*owner).as_ref(), stride: 50 }, &owner).unwrap();
        let mut first: [BytePlane; 4] = Default::default();
        first[0] = BytePlane::borrowed(loan, 48, 40, 1);
        let mut patched = Pyramid::new(first, 1, Spares::default());
        let mut painted = patched.clone();
        let mut area = || {
            let (x, y) = (random.i32(0..30), random.i32(0..25));
            Rect { x, y, width: random.u32(1..18), height: random.u32(1..15) }
        };
        for (area, shade) in [(area(), 1), (area(), 2), (area(), 3)] {
            let mut patch = BytePlane::using(vec![shade; 18 * 15]);
            patch.reshape(area.width as usize, area.height as usize, 1);
            painted.canvas(0).paste(area, patch.block(0, 0));
            patched.overlay(0, area, patch);
        }
        for area in (0..100).map(|_| area()) {
            let mut scratch = BytePlane::default();
            let part = patched.part(0, area, &mut scratch);
            for (k, y) in area.rows().enumerate() {
                let row = &part.onwards(0, k).data[..area.width as usize];
                assert_eq!(row, &painted[0].row(y)[area.columns()]);
            }
        }
        assert_eq!(patched[0].data, painted[0].data);
    }

    #[test]
    fn a_part_has_the_samples_of_the_whole_plane() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let (width, height) = (random.usize(1..300), 2 * random.usize(1..40));
            let mut first: [BytePlane; 4] = Default::default();
            for (index, step) in [(0, 1), (2, 2), (3, 2)] {
                first[index].reshape(width.div_ceil(step), height / step, step);
                random.fill(&mut first[index].data);
            }
            let lazy = Pyramid::new(first, 4, Spares::default());
            let (eager, index) = (lazy.clone(), random.usize(..lazy.len()));
            let bounds = lazy.bounds(index);
            assert_eq!((eager[index].bounds(), eager[index].step), (bounds, lazy.step(index)));
            for _ in 0..5 {
                let (x, y) =
                    (random.u32(..bounds.width) as i32, random.u32(..bounds.height) as i32);
                let area = Rect { x, y, width: random.u32(1..40), height: random.u32(1..8) };
                let (area, mut scratch) = (area.intersection(bounds), BytePlane::default());
                let part = lazy.part(index, area, &mut scratch);
                for (k, y) in area.rows().enumerate() {
                    let row = &part.onwards(0, k).data[..area.width as usize];
                    assert_eq!(row, &eager[index].row(y)[area.columns()]);
                }
            }
        }
    }
}
