//! The part of training that needs the tracker: it turns clips into examples, and validates weights.
//! `train/fit` runs it, and takes the gradients. See docs/training.md.

mod clips;
mod crops;
mod flight;
mod lattice;
mod parallel;
mod patches;
mod photos;
mod random;
mod sprite;
mod stage;
mod still;
mod synthetic;
mod table;
mod take;
mod tracks;
mod validate;
mod video;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Args, Parser};
use fastrand::Rng;
use tbd::Weights;
use tbd::internals::{COMPAND_KNEE, HEAT_UNIT, Networks};

use clips::{Clip, Fold, Source};
use table::Tables;
use take::Take;

/// The most frames in a take, and in a brief one. The rest of a clip is more of the same.
const FRAMES: [u64; 2] = [300, 40];
/// Made-up balls in view at once, for the patches.
const CROWD: usize = 9;
/// Scenes of `tbdtestsrc` that are tracked beside the clips.
const SYNTHETIC_SCENES: usize = 70;
/// The share of the takes with one made-up ball that get several.
const SEVERAL: f64 = 0.15;

/// Turns clips into examples, and validates weights. scripts/train runs it
#[derive(Parser)]
enum Command {
    /// Prints the networks, their features and the folds, as JSON
    Describe {
        /// The list of clips
        clips: PathBuf,
    },
    /// Writes examples for the heat map, the screener and the scorer
    Patches(Harvest),
    /// Tracks the clips, and writes examples for the judge and the calibrator
    Tracks(Harvest),
    /// Scores each clip with weights that have not seen it
    Validate {
        #[command(flatten)]
        inputs: Inputs,
        /// Only the clips whose names start with one of these
        #[arg(long, value_name = "PREFIX")]
        only: Vec<String>,
    },
}

#[derive(Args)]
struct Inputs {
    /// The list of clips
    clips: PathBuf,
    /// The folder that they are in
    footage: PathBuf,
    /// The folder of each fold's weights
    work: PathBuf,
}

#[derive(Args)]
struct Harvest {
    #[command(flatten)]
    inputs: Inputs,
    /// The folder to write to
    output: PathBuf,
    seed: u64,
    /// Takes only the start of each clip, once
    #[arg(long)]
    brief: bool,
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Describe { clips } => describe(&clips),
        Command::Patches(harvest) => {
            harvest.run(0, |clip| vec![CROWD; clip.takes], patches::harvest)
        }
        Command::Tracks(harvest) => {
            let takes = |clip: &Clip| {
                let kinds: &[usize] = if clip.is_labelled() { &[0, 1] } else { &[1] };
                kinds.repeat((clip.takes / 2).max(clip.takes.min(1)))
            };
            harvest.run(SYNTHETIC_SCENES, takes, tracks::harvest)
        }
        Command::Validate { inputs, only } => {
            let mut clips = inputs.load()?;
            let is_meant =
                |name: &str| only.is_empty() || only.iter().any(|start| name.starts_with(start));
            clips.retain(|(clip, _)| clip.is_labelled() && is_meant(&clip.name));
            validate::validate(&clips, &inputs.work.join("records"))
        }
    }
}

fn describe(clips: &Path) -> Result<()> {
    let mut description = Networks::architecture();
    let rows = clips::read(clips)?;
    let fitted = rows.iter().filter(|row| row.fold != Fold::Test);
    description["clips"] = fitted.map(|row| (row.video.clone(), row.fold.to_string())).collect();
    description["hash"] = Networks::hash().into();
    description["compand_knee"] = COMPAND_KNEE.into();
    description["heat_unit"] = HEAT_UNIT.into();
    println!("{description}");
    Ok(())
}

impl Inputs {
    /// Each clip, with the weights that have seen nothing of its fold.
    fn load(&self) -> Result<Vec<(Clip, Weights)>> {
        let mut by_fold = std::collections::HashMap::new();
        let mut with_weights = |clip: Clip| {
            if let std::collections::hash_map::Entry::Vacant(entry) = by_fold.entry(clip.fold) {
                let file = self.work.join(format!("without-{}.bin", clip.fold));
                let read = || anyhow::Ok(Weights::from_bytes(&std::fs::read(&file)?)?);
                entry.insert(read().with_context(|| file.display().to_string())?);
            }
            let weights = by_fold[&clip.fold].clone();
            Ok((clip, weights))
        };
        clips::read(&self.clips)?
            .into_iter()
            .map(|row| with_weights(row.open(&self.footage)?))
            .collect()
    }
}

impl Harvest {
    /// `takes` gives the number of made-up balls in each take of a clip. So many synthetic `scenes`
    /// join them, each in the fold of one clip.
    fn run(
        &self,
        scenes: usize,
        takes: impl Fn(&Clip) -> Vec<usize>,
        harvest: impl Fn(&Take<'_>, &Weights) -> Result<Tables> + Sync,
    ) -> Result<()> {
        let (clips, photos) =
            (self.inputs.load()?, photos::read(&self.inputs.footage.join("balls"))?);
        let (mut random, mut all) = (Rng::with_seed(self.seed), Vec::new());
        for (clip, weights) in clips.iter().filter(|(clip, _)| clip.fold != Fold::Test) {
            let mut takes = takes(clip);
            let distinct = 1 + usize::from(takes.first() != takes.get(1));
            if self.brief {
                takes = Vec::from_iter(random.choice(takes));
            }
            for (index, balls) in takes.into_iter().enumerate() {
                let balls =
                    if balls == 1 && random.f64() < SEVERAL { stage::MOST_TRACKED } else { balls };
                let take = Take::varied(clip, index >= distinct, balls, &photos, &mut random);
                all.push((Take { frames: FRAMES[usize::from(self.brief)], ..take }, weights));
            }
        }
        let mut synthetic = Vec::new();
        for (clip, weights) in clips
            .iter()
            .filter(|(clip, _)| clip.fold != Fold::Test)
            .step_by(clips.len().div_ceil(scenes.max(1)))
            .take(scenes)
        {
            synthetic.push((synthetic::clip(clip.fold, &mut random)?, weights));
        }
        let frames = FRAMES[usize::from(self.brief)];
        all.extend(
            synthetic
                .iter()
                .map(|(clip, weights)| (Take { frames, ..Take::plain(clip) }, *weights)),
        );
        std::fs::create_dir_all(&self.output).with_context(|| self.output.display().to_string())?;
        let write = |(index, (take, weights)): (usize, &(Take<'_>, &Weights))| {
            let is_real = take.balls == 0 && matches!(take.clip.source, Source::Video(_));
            let kind = if is_real { "real" } else { "staged" };
            let name = take.clip.name.replace(['/', '.'], "-");
            let stem = format!("{index:04}.{}.{kind}.{name}", take.clip.fold);
            harvest(take, weights)?.write(&self.output, &stem)
        };
        parallel::map(all.iter().enumerate(), write).into_iter().collect()
    }
}
