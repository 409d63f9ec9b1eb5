//! Scores each labelled clip with weights that have seen nothing of its fold.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use tbd::eval::{Score, score};
use tbd::internals::{Likelihood, tracker_with};
use tbd::{Record, Settings};

use crate::clips::Clip;
use crate::parallel;
use crate::take::Take;

const LOOKAHEADS: [usize; 2] = [0, 8];
/// The means that are given, by the start of the clips' names.
const GROUPS: [&str; 7] =
    ["rallies", "sports", "sports/tennis_game", "real", "moving", "courts", "decoys"];

/// Prints a table. The records are written to `keep`.
pub fn validate(clips: &[Clip], folds: &[Arc<Likelihood>], keep: Option<&Path>) -> Result<()> {
    let labelled = clips.iter().filter(|clip| clip.truth.frames().next().is_some());
    let scores =
        parallel::map(labelled, |clip| Ok((clip.name, track(clip, &folds[clip.fold], keep)?)));
    let scores: Vec<(&str, [Score; 2])> = scores.into_iter().collect::<Result<_>>()?;
    let columns = "  recall  precision  false  switches";
    println!("{:30}{:36}  lookahead 8\n{:30}{columns}{columns}", "", "  lookahead 0", "held out");
    let names = scores.iter().map(|(name, _)| (*name, true));
    for (name, is_clip) in names.chain(GROUPS.map(|group| (group, false))) {
        let is_meant = |other: &str| if is_clip { other == name } else { other.starts_with(name) };
        print!("{name:30}");
        for index in 0..LOOKAHEADS.len() {
            let mean = |of: fn(&Score) -> Option<f64>, decimals: usize| {
                let meant = scores.iter().filter(|(other, _)| is_meant(other));
                let values = Vec::from_iter(meant.filter_map(|(_, scores)| of(&scores[index])));
                let mean = values.iter().sum::<f64>() / values.len() as f64;
                if values.is_empty() { "-".to_owned() } else { format!("{mean:.decimals$}") }
            };
            print!("{:>8}{:>11}", mean(|score| score.recall, 3), mean(|score| score.precision, 3));
            print!(
                "{:>7}{:>10}",
                mean(|s| Some(s.false_objects as f64), 1),
                mean(|s| Some(s.id_switches as f64), 1)
            );
        }
        println!();
    }
    Ok(())
}

fn track(clip: &Clip, likelihood: &Arc<Likelihood>, keep: Option<&Path>) -> Result<[Score; 2]> {
    let mut runs = Vec::new();
    for lookahead in LOOKAHEADS {
        let mut settings = Settings::default();
        (settings.workers, settings.lookahead) = (1, lookahead);
        runs.push((tracker_with(likelihood.clone(), settings)?, Vec::<Record>::new()));
    }
    Take::plain(clip).film(|shot| {
        for (tracker, records) in &mut runs {
            let analyses = tracker.track(&shot.image.frame()?, shot.stamp);
            records.extend(analyses.into_iter().map(|analysis| analysis.record));
        }
        Ok(())
    })?;
    for ((tracker, records), lookahead) in runs.iter_mut().zip(LOOKAHEADS) {
        records.extend(tracker.flush().into_iter().map(|analysis| analysis.record));
        if let Some(folder) = keep {
            let file = folder.join(format!("{}.{lookahead}.jsonl", clip.name.replace('/', "-")));
            let lines: String = records.iter().map(|record| record.to_json() + "\n").collect();
            std::fs::write(&file, lines).with_context(|| file.display().to_string())?;
        }
    }
    Ok([0, 1].map(|index| score(&clip.truth, &runs[index].1)))
}
