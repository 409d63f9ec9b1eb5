//! What lies behind a streak, from the takes around it.

use std::collections::VecDeque;

use super::Image;
use super::image::{Samples, byte};
use super::take::{Area, Streak, Take, between};
use crate::Homography;

/// Each sample is the median of so many takes.
const VOTES: usize = 3;
/// In code values: what a take's likeness loses for each step that it is away.
const AGEING: f32 = 0.15;

/// Another take's view of the area.
struct Witness {
    part: Image,
    /// For each luma sample, whether it is in that take's view and clear of its balls.
    is_clear: Vec<bool>,
    /// What its Y, U and V lack, as the light changes.
    offsets: [f32; 3],
    /// In code values, around the streak.
    error: f32,
}

/// `seen`, which is this `area` of take `index`, as it would be with no ball. It comes with how far it
/// strays from `seen` around the streak, in code values.
pub fn behind(
    takes: &VecDeque<Take>,
    index: usize,
    area: Area,
    (seen, streak): (&Image, &Streak),
) -> (Image, f32) {
    let places = Vec::from_iter(seen.planes[0].places().map(|place| place + area.origin()));
    let is_around = Vec::from_iter(places.iter().map(|place| streak.opacity(*place) == 0.0));
    let witness = |other: usize| {
        let (take, map) = (&takes[other], between(takes, index, other)?);
        let streaks = Vec::from_iter(
            take.record.objects.iter().map(|object| Streak::new(object, &Homography::IDENTITY)),
        );
        let is_clear = Vec::from_iter(places.iter().map(|place| {
            let place = map.carry(*place);
            take.image.contains(place) && streaks.iter().all(|streak| streak.opacity(place) < 0.5)
        }));
        let mut witness =
            Witness { part: area.cut(&take.image, &map), is_clear, offsets: [0.0; 3], error: 0.0 };
        witness.compare(seen, &is_around);
        witness.error += AGEING * index.abs_diff(other) as f32;
        Some(witness)
    };
    let others =
        index.saturating_sub(super::NEIGHBOURS)..takes.len().min(index + super::NEIGHBOURS + 1);
    let mut witnesses = Vec::from_iter(others.filter(|other| *other != index).filter_map(witness));
    witnesses.sort_by(|a, b| a.error.total_cmp(&b.error));

    let mut behind = seen.clone();
    for (plane, samples) in behind.planes.iter_mut().enumerate() {
        let mut is_known = vec![true; samples.data.len()];
        for (sample, luma) in luma_indices(samples, seen).enumerate() {
            let clear = witnesses.iter().filter(|witness| witness.is_clear[luma]).take(VOTES);
            let mut votes = clear.map(|witness| {
                f32::from(witness.part.planes[plane].data[sample]) + witness.offsets[plane]
            });
            match [(); VOTES].map(|()| votes.next()) {
                [Some(a), Some(b), Some(c)] => {
                    samples.data[sample] = byte(a.min(b).max(a.max(b).min(c)))
                }
                [Some(best), ..] => samples.data[sample] = byte(best),
                _ => is_known[sample] = is_around[luma],
            }
        }
        fill_holes(samples, is_known);
    }
    (behind, witnesses.first().map_or(0.0, |best| best.error))
}

/// For each of `samples`, the index of the first luma sample of `image` that it covers.
fn luma_indices(samples: &Samples, image: &Image) -> impl Iterator<Item = usize> + use<> {
    let (width, step, stride) = (samples.width, samples.step, image.planes[0].width);
    (0..samples.data.len()).map(move |index| step * (index / width * stride + index % width))
}

impl Witness {
    fn compare(&mut self, seen: &Image, is_around: &[bool]) {
        /// In code values, for a take that shows too little to compare.
        const UNKNOWN: f32 = 20.0;
        for (plane, (own, seen_there)) in self.part.planes.iter().zip(&seen.planes).enumerate() {
            let pairs = own.data.iter().zip(&seen_there.data).zip(luma_indices(own, seen));
            let shared = pairs.filter(|(_, luma)| self.is_clear[*luma] && is_around[*luma]);
            let mut gaps =
                Vec::from_iter(shared.map(|((own, seen), _)| i16::from(*seen) - i16::from(*own)));
            let middle = gaps.len() / 2;
            if gaps.is_empty() {
                self.error = UNKNOWN;
                return;
            }
            let offset = *gaps.select_nth_unstable(middle).1;
            self.offsets[plane] = offset.into();
            if plane == 0 {
                self.error = gaps.iter().map(|gap| f32::from((gap - offset).abs())).sum::<f32>()
                    / gaps.len() as f32;
            }
        }
    }
}

/// A slow ball hides some samples in every take. They take the mean of their neighbours, from the outside in.
fn fill_holes(samples: &mut Samples, mut is_known: Vec<bool>) {
    let width = samples.width;
    let mut holes = Vec::from_iter((0..is_known.len()).filter(|index| !is_known[*index]));
    loop {
        let mean = |index: usize| {
            let beside = [
                (!index.is_multiple_of(width)).then(|| index - 1),
                (index % width + 1 < width).then_some(index + 1),
                index.checked_sub(width),
                Some(index + width),
            ];
            let known =
                beside.into_iter().flatten().filter(|other| is_known.get(*other) == Some(&true));
            let (sum, count) = known.fold((0.0, 0.0), |(sum, count), other| {
                (sum + f32::from(samples.data[other]), count + 1.0)
            });
            (count > 0.0).then(|| (index, byte(sum / count)))
        };
        let rim = Vec::from_iter(holes.iter().copied().filter_map(mean));
        if rim.is_empty() {
            return;
        }
        for (index, value) in rim {
            (samples.data[index], is_known[index]) = (value, true);
        }
        holes.retain(|index| !is_known[*index]);
    }
}
