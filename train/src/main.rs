//! Fits the weights that are built into `tbd`, and cross-validates them. See docs/training.md.

mod augment;
mod clips;
mod descent;
mod examples;
mod fit_judge;
mod fit_scorer;
mod flight;
mod lattice;
mod parallel;
mod random;
mod sprite;
mod stage;
mod take;
mod validate;
mod video;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use clap::Parser;
use fastrand::Rng;
use tbd::internals::Likelihood;

use clips::{Clip, FOLDS};
use take::Take;

/// Examples that each scorer is shown.
const LESSONS: usize = 6_000_000;
/// Made-up balls in view at once, for the scorer and for the judge.
const BALLS: [usize; 2] = [4, 1];
/// Times that the clips are tracked and the judge is fitted to what it has been shown so far.
const ROUNDS: usize = 2;
const EPOCHS: usize = 10;

/// Fits the weights that are built into tbd, and cross-validates them
#[derive(Parser)]
struct Arguments {
    /// The folder of clips and their truth
    footage: PathBuf,
    /// Where to write the weights
    #[arg(long, value_name = "FILE")]
    output: PathBuf,
    /// The same seed gives the same weights on the same kind of processor
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// A folder for each fold's weights and the held-out records
    #[arg(long, value_name = "FOLDER")]
    keep: Option<PathBuf>,
    /// Takes the weights of the stages before this one from the --keep folder
    #[arg(long, value_name = "STAGE", default_value = "scorer", requires = "keep")]
    from: Stage,
}

#[derive(Clone, Copy, PartialEq, PartialOrd, clap::ValueEnum)]
enum Stage {
    Scorer,
    Judge,
    Validation,
}

/// One set of weights for each fold, which has not seen that fold, and last one that has seen all.
type Models = Vec<Arc<Likelihood>>;

fn main() -> Result<()> {
    let Arguments { footage, output, seed, keep, from } = Arguments::parse();
    let (clips, started) = (clips::find(&footage)?, Instant::now());
    let names = Vec::from_iter(clips.iter().map(|clip| clip.name)).join(" ");
    let text = format!(
        "Weights of tbd's likelihood, from: scripts/train FOOTAGE --seed {seed}\nClips: {names}"
    );
    let kept = |fold: usize| keep.as_ref().map(|folder| folder.join(format!("fold-{fold}.bin")));
    let save = |models: &Models, stage: &str| -> Result<()> {
        eprintln!("{stage} fitted after {:.0?}", started.elapsed());
        let files = (0..).map_while(kept).zip(models);
        files.into_iter().try_for_each(|(file, model)| write(&file, model, &text))
    };
    keep.iter().try_for_each(std::fs::create_dir_all)?;

    let mut random = Rng::with_seed(seed);
    let [for_scorers, for_judges] = [random.fork(), random.fork()];
    let mut models: Models = match from {
        Stage::Scorer => fit_scorers(&clips, for_scorers)?,
        _ => (0..=FOLDS).filter_map(kept).map(|file| read(&file)).collect::<Result<_>>()?,
    };
    save(&models, "scorers")?;
    if from <= Stage::Judge {
        fit_judges(&clips, &mut models, for_judges)?;
        save(&models, "judges")?;
    }
    write(&output, &models[FOLDS], &text)?;
    validate::validate(&clips, &models, keep.as_deref())?;
    eprintln!("validated after {:.0?}", started.elapsed());
    Ok(())
}

fn fit_scorers(clips: &[Clip], mut random: Rng) -> Result<Models> {
    let takes = take::takes(clips, &mut random, BALLS[0]);
    let examples: Vec<_> =
        parallel::map(&takes, examples::harvest).into_iter().collect::<Result<_>>()?;
    Ok(parallel::map((0..=FOLDS).map(|fold| (fold, random.fork())), |(fold, mut random)| {
        let others = takes.iter().zip(&examples).filter(|(take, _)| take.clip.fold != fold);
        let others = Vec::from_iter(others.map(|(_, examples)| &examples[..]));
        let scorer = fit_scorer::fit(fit_scorer::untrained(&mut random), &others, LESSONS, random);
        Arc::new(Likelihood { scorer, ..Likelihood::default() })
    }))
}

/// Every clip is tracked with a scorer that has not seen it, so that the judge learns how far a
/// scorer can be trusted on new footage.
fn fit_judges(clips: &[Clip], models: &mut Models, mut random: Rng) -> Result<()> {
    let textbook = fit_judge::textbook(&mut random);
    models.iter_mut().for_each(|model| Arc::make_mut(model).judge = textbook.clone());
    let mut lattices = Vec::new();
    for _ in 0..ROUNDS {
        let mut takes = take::takes(clips, &mut random, BALLS[1]);
        takes.extend(
            clips.iter().filter(|clip| clip.truth.frames().next().is_some()).map(Take::plain),
        );
        for run in parallel::map(&takes, |take| {
            lattice::harvest(take, &models[take.clip.fold]).map(|all| (take.clip.fold, all))
        }) {
            let (fold, all) = run?;
            lattices.extend(all.into_iter().map(|lattice| (fold, lattice)));
        }
        eprintln!(
            "{} pictures tracked",
            lattices.iter().map(|(_, lattice)| lattice.len()).sum::<usize>()
        );
        let judges =
            parallel::map((0..=FOLDS).map(|fold| (fold, random.fork())), |(fold, random)| {
                let others = Vec::from_iter(
                    lattices.iter().filter(|(own, _)| *own != fold).map(|(_, lattice)| lattice),
                );
                fit_judge::fit(textbook.clone(), &others, EPOCHS, random)
            });
        models.iter_mut().zip(judges).for_each(|(model, judge)| Arc::make_mut(model).judge = judge);
    }
    Ok(())
}

fn read(file: &Path) -> Result<Arc<Likelihood>> {
    let bytes = std::fs::read(file).with_context(|| file.display().to_string())?;
    let model = Likelihood::from_bytes(&bytes);
    Ok(Arc::new(
        model
            .with_context(|| format!("{} does not hold these networks' weights", file.display()))?,
    ))
}

fn write(file: &Path, model: &Likelihood, text: &str) -> Result<()> {
    std::fs::write(file, model.to_bytes(text)).with_context(|| file.display().to_string())
}
