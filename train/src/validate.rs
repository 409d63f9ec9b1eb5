//! Scores each labelled clip with weights that have seen nothing of its fold.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use anyhow::{Context, Result};
use tbd::eval::{WARM_UP_FRAMES, score};
use tbd::internals::{Trace, take_log};
use tbd::{Point, Record, Settings, Tracker, Weights};

use crate::clips::Clip;
use crate::parallel;
use crate::take::{Ball, Take};
use crate::tracks::is_hit;

const LOOKAHEADS: [usize; 2] = [0, 8];
const STAGES: [&str; 3] = ["proposed", "scored", "measured"];
const SCORES: [&str; 5] = ["reported", "precision", "TIoU", "false %", "switches"];
/// The lower ends of the ranges of confidence that are checked.
const CONFIDENCES: [f64; 5] = [0.0, 0.75, 0.85, 0.95, 0.99];

/// What one clip gives.
struct Outcome {
    /// The stages, then the scores at each lookahead.
    figures: Vec<Option<f64>>,
    /// At each lookahead: each object's confidence, and whether it was a ball.
    objects: [Vec<(f64, bool)>; 2],
}

/// Prints the tables. The records are written to `folder`.
pub fn validate(clips: &[(Clip, Weights)], folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
    let outcomes = parallel::map(clips, |(clip, weights)| track(clip, weights, folder));
    let outcomes: Vec<Outcome> = outcomes.into_iter().collect::<Result<_>>()?;
    let titles = STAGES.iter().chain(&SCORES).chain(&SCORES);
    println!("{:70}{:50}lookahead 8", "", "lookahead 0");
    println!("{:40}{}", "held out", String::from_iter(titles.map(|title| format!("{title:>10}"))));
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for ((clip, _), outcome) in clips.iter().zip(&outcomes) {
        print_means(&clip.name, &[outcome]);
        groups.entry(clip.name.split('/').next().unwrap_or_default()).or_default().push(outcome);
    }
    groups.iter().for_each(|(name, outcomes)| print_means(&format!("mean of {name}"), outcomes));
    for (index, lookahead) in LOOKAHEADS.into_iter().enumerate() {
        print_calibration(lookahead, outcomes.iter().flat_map(|outcome| &outcome.objects[index]));
    }
    Ok(())
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

fn print_means(name: &str, outcomes: &[&Outcome]) {
    let cell = |column: usize| {
        let mean = mean(outcomes.iter().filter_map(|outcome| outcome.figures[column]));
        mean.map_or(format!("{:>10}", "-"), |mean| format!("{mean:10.3}"))
    };
    println!("{name:40}{}", String::from_iter((0..outcomes[0].figures.len()).map(cell)));
}

fn print_calibration<'a>(lookahead: usize, objects: impl Iterator<Item = &'a (f64, bool)>) {
    let mut ranges = BTreeMap::<_, Vec<_>>::new();
    for object in objects {
        ranges
            .entry(CONFIDENCES.partition_point(|&least| least <= object.0))
            .or_default()
            .push(object);
    }
    for objects in ranges.values() {
        let [said, right] = [|o: &&(f64, bool)| o.0, |o: &&(f64, bool)| f64::from(o.1)]
            .map(|of| mean(objects.iter().map(of)).unwrap_or_default());
        println!(
            "lookahead {lookahead}: of {:5} objects near {said:.3}, {right:.3} are balls",
            objects.len()
        );
    }
}

/// Whether the ball got through each of the [`STAGES`].
fn stages(ball: &Ball, trace: &Trace) -> [bool; 3] {
    let suits = |at: Point, radius: f64| {
        ball.is_within(&[at], radius) && (0.25..4.0).contains(&(radius / ball.truth.radius))
    };
    [
        trace.sites.iter().any(|site| suits(site.centre(), site.radius())),
        trace.detections.iter().any(|seen| seen.log_odds > 0.0 && suits(seen.centre, seen.radius)),
        trace.measured.iter().any(|outline| ball.is_on(outline)),
    ]
}

fn track(clip: &Clip, weights: &Weights, folder: &Path) -> Result<Outcome> {
    let mut runs = Vec::new();
    for lookahead in LOOKAHEADS {
        let mut settings = Settings::default();
        (settings.workers, settings.lookahead) = (1, lookahead);
        (settings.weights, settings.max_objects) =
            (Some(weights.clone()), clip.truth.most_objects().max(1));
        runs.push((Tracker::new(settings)?, Vec::<Record>::new()));
    }
    let (mut truths, mut traces) = (BTreeMap::new(), HashMap::new());
    take_log(&mut runs[0].0);
    Take::plain(clip).film(|shown| {
        for (tracker, records) in &mut runs {
            let analyses = tracker.track(&shown.image.frame()?, shown.stamp);
            records.extend(analyses.into_iter().map(|analysis| analysis.record));
        }
        let logged = take_log(&mut runs[0].0).into_iter();
        traces.extend(logged.map(|trace| (trace.frame, Trace { layers: Vec::new(), ..trace })));
        if (shown.is_labelled || !shown.balls.is_empty()) && shown.stamp.frame >= WARM_UP_FRAMES {
            truths.insert(shown.stamp.frame, shown.balls);
        }
        Ok(())
    })?;
    // A picture that repeats has no trace of its own.
    let traced = truths.iter().filter_map(|(frame, balls)| Some((balls, traces.get(frame)?)));
    let passes = Vec::from_iter(traced.flat_map(|(balls, trace)| {
        balls.iter().filter(|ball| !ball.truth.ignore).map(|ball| stages(ball, trace))
    }));
    let recall = |stage: usize| mean(passes.iter().map(|passed| passed[stage].into()));
    let mut outcome =
        Outcome { figures: (0..STAGES.len()).map(recall).collect(), objects: Default::default() };
    for (index, (mut tracker, mut records)) in runs.into_iter().enumerate() {
        records.extend(tracker.flush().into_iter().map(|analysis| analysis.record));
        let file =
            folder.join(format!("{}.{}.jsonl", clip.name.replace('/', "-"), LOOKAHEADS[index]));
        let lines: String = records.iter().map(|record| record.to_json() + "\n").collect();
        std::fs::write(&file, lines).with_context(|| file.display().to_string())?;
        let score = score(&clip.truth, &records);
        let false_share = 100.0 * score.false_objects as f64 / score.frames.max(1) as f64;
        outcome.figures.extend([score.recall, score.precision, score.tiou]);
        outcome.figures.extend([false_share, score.id_switches as f64].map(Some));
        for (record, balls) in
            records.iter().filter_map(|record| Some((record, truths.get(&record.frame)?)))
        {
            let marked = |object: &tbd::Object| {
                (object.confidence, balls.iter().any(|ball| is_hit(ball, &object.curve)))
            };
            outcome.objects[index].extend(record.objects.iter().map(marked));
        }
    }
    Ok(outcome)
}
