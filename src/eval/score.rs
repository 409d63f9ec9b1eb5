//! Matching reported objects to real ones, and summing up a clip.

use std::collections::HashMap;

use serde::Serialize;

use super::overlap::{Overlap, overlap};
use super::{TrueObject, Truth};
use crate::{Object, Record};

/// Frames numbered below this are not scored: no tracker knows the background yet.
pub const WARM_UP_FRAMES: u64 = 2;

/// How well records fit the truth. A share is `None` where the truth gives nothing to judge it by.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// Mean trajectory IoU over the real objects with several points; a miss counts as 0.
    pub tiou: Option<f64>,
    /// Share of the real objects that were hit.
    pub recall: Option<f64>,
    /// Share of the reported objects that were hits.
    pub precision: Option<f64>,
    /// Share of the hits on moving objects whose curve runs the right way.
    pub direction: Option<f64>,
    /// How often a real object was hit under another id than the time before.
    pub id_switches: usize,
    /// Reported objects that hit nothing.
    #[serde(rename = "false")]
    pub false_objects: usize,
    /// Frames scored.
    pub frames: usize,
}

/// Scores every reported object, whatever its status. A frame with no record reports nothing.
pub fn score<'a>(truth: &Truth, records: impl IntoIterator<Item = &'a Record>) -> Score {
    let reported: HashMap<u64, &[Object]> =
        records.into_iter().map(|record| (record.frame, record.objects.as_slice())).collect();
    let mut score = Score::default();
    let [mut tiou, mut recall, mut direction] = [Mean::default(); 3];
    let mut last_ids = HashMap::new();
    for (frame, real) in truth.frames().filter(|(frame, _)| *frame >= WARM_UP_FRAMES) {
        let found = reported.get(&frame).copied().unwrap_or_default();
        let hits = assign(real, found);
        score.frames += 1;
        score.false_objects += found.len() - hits.iter().flatten().count();
        for (object, hit) in real.iter().zip(hits) {
            if object.ignore {
                last_ids.remove(&object.id);
                continue;
            }
            recall.add(f64::from(hit.is_some()));
            if object.points.len() > 1 {
                tiou.add(hit.and_then(|(_, overlap)| overlap.tiou).unwrap_or(0.0));
            }
            let Some((id, overlap)) = hit else { continue };
            if let Some(forward) = overlap.forward {
                direction.add(f64::from(forward));
            }
            let switched = last_ids.insert(object.id, id).is_some_and(|last| last != id);
            score.id_switches += usize::from(switched);
        }
    }
    let hits = recall.sum;
    let precision = (recall.count > 0).then(|| hits / (hits + score.false_objects as f64).max(1.0));
    Score { tiou: tiou.get(), recall: recall.get(), precision, direction: direction.get(), ..score }
}

/// For each real object, the id and overlap of the reported one that hit it. Best pairs go first.
fn assign(real: &[TrueObject], found: &[Object]) -> Vec<Option<(u64, Overlap)>> {
    let mut pairs = Vec::new();
    for (i, truth) in real.iter().enumerate() {
        let overlaps = found.iter().map(|object| overlap(truth, &object.curve)).enumerate();
        pairs.extend(overlaps.filter_map(|(j, overlap)| Some((i, j, overlap?))));
    }
    pairs.sort_by(|a, b| b.2.rank.total_cmp(&a.2.rank));
    let mut hits = vec![None; real.len()];
    let mut used = vec![false; found.len()];
    for (i, j, overlap) in pairs {
        if hits[i].is_none() && !used[j] {
            hits[i] = Some((found[j].id, overlap));
            used[j] = true;
        }
    }
    hits
}

#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f64,
    count: usize,
}

impl Mean {
    fn add(&mut self, value: f64) {
        self.sum += value;
        self.count += 1;
    }

    fn get(self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Curve, Point, Stamp, State};

    const RADIUS: f64 = 5.0;

    fn path(y: f64) -> Curve {
        Curve::line(Point::new(0.0, y), Point::new(80.0, y))
    }

    fn real(id: u64, y: f64) -> TrueObject {
        TrueObject::new(id, RADIUS, path(y).samples(8).collect())
    }

    fn record(frame: u64, objects: &[(u64, Curve)]) -> Record {
        let mut record = Record::new(Stamp::at_rate(frame, 30.0), 100, 100, State::Analysed);
        record.objects =
            objects.iter().map(|(id, c)| Object::new(*id, RADIUS, c.clone())).collect();
        record
    }

    #[test]
    fn a_miss_counts_as_zero_and_warm_up_frames_not_at_all() {
        let truth = (0..4).map(|frame| (frame, vec![real(0, 10.0)])).collect();
        let records = [record(0, &[(1, path(90.0))]), record(2, &[(1, path(10.0 + RADIUS))])];
        let score = score(&truth, &records);
        // Disks one radius apart have an IoU of 0.2430.
        assert!((score.tiou.unwrap() - 0.2430 / 2.0).abs() < 1e-4);
        assert_eq!((score.recall, score.precision, score.frames), (Some(0.5), Some(1.0), 2));
    }

    #[test]
    fn a_reversed_curve_keeps_its_tiou_and_loses_direction() {
        let truth = Truth::from_iter([(2, vec![real(0, 10.0)])]);
        let reversed = Curve::line(Point::new(80.0, 10.0), Point::new(0.0, 10.0));
        let score = score(&truth, [&record(2, &[(1, reversed)])]);
        assert!(score.tiou.unwrap() > 0.999);
        assert_eq!(score.direction, Some(0.0));
    }

    #[test]
    fn the_better_curve_takes_the_object_and_the_other_is_false() {
        let truth = Truth::from_iter([(2, vec![real(0, 10.0)])]);
        let score = score(&truth, [&record(2, &[(1, path(13.0)), (2, path(10.0))])]);
        assert!(score.tiou.unwrap() > 0.999);
        assert_eq!((score.false_objects, score.precision), (1, Some(0.5)));
    }

    #[test]
    fn an_ignored_object_counts_for_nothing_and_may_come_back_under_a_new_id() {
        let ball = |frame| vec![TrueObject { ignore: frame == 4, ..real(0, 10.0) }];
        let truth = (2..6).map(|frame| (frame, ball(frame))).collect();
        let records =
            [(2, 1), (3, 2), (4, 2), (5, 3)].map(|(n, id)| record(n, &[(id, path(10.0))]));
        let score = score(&truth, &records);
        assert_eq!((score.id_switches, score.false_objects, score.recall), (1, 0, Some(1.0)));
    }

    #[test]
    fn a_single_point_is_hit_within_its_tolerance_and_gives_no_tiou() {
        let point = TrueObject::new(0, RADIUS, vec![Point::new(40.0, 10.0)]);
        let truth =
            (2..4).map(|n| (n, vec![TrueObject { tolerance: Some(20.0), ..point.clone() }]));
        let records = [record(2, &[(1, path(29.0))]), record(3, &[(1, path(31.0))])];
        let score = score(&truth.collect(), &records);
        assert_eq!((score.tiou, score.direction, score.recall), (None, None, Some(0.5)));
    }

    #[test]
    fn empty_truth_counts_only_false_objects() {
        let score = score(&Truth::from_iter([(2, vec![])]), [&record(2, &[(1, path(0.0))])]);
        assert_eq!(score, Score { false_objects: 1, frames: 1, ..Score::default() });
    }
}
