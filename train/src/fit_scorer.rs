//! Fits the scorer to examples, dwelling on those that it gets wrong.

use fastrand::Rng;
use tbd::internals::{Activations, COLUMN_BLOCK, CONVOLUTIONS, Patch, SCALES, SUMMARY, Scorer};

use crate::augment::vary;
use crate::descent::{Learner, rectify, scatter, schedule, sigmoid};
use crate::examples::{Example, Label};
use crate::random::Draw;

/// Examples in one pass through the network, and passes in one step.
const BATCH: usize = 16;
const BATCHES_PER_STEP: usize = 12;
const RATE: f32 = 4e-3;
const DECAY: f32 = 0.03;
/// The weight of a ball's shape in the loss, beside that of its odds.
const SHAPE_WEIGHT: f32 = 0.35;
/// The share of the training after which the scorer is trusted to find unmarked balls.
const TRUSTED_AFTER: f64 = 0.25;

pub fn untrained(random: &mut Rng) -> Scorer {
    let mut scorer = Scorer::default();
    let [inner @ .., last] = &mut scorer.layers;
    inner.iter_mut().for_each(|layer| scatter(layer, 1.0, random));
    scatter(last, 0.2, random);
    scorer
}

/// Shows `scorer` this many `lessons`, drawn from the examples of `takes`.
pub fn fit(mut scorer: Scorer, takes: &[&[Example]], lessons: usize, mut random: Rng) -> Scorer {
    let known =
        takes.iter().flat_map(|take| *take).filter(|e| !matches!(e.label, Label::Unknown(_)));
    // Each with its error when it was last shown.
    let mut pool: Vec<(&Example, f32)> = known.map(|example| (example, 0.05)).collect();
    let mut pass = Pass::new(&scorer);
    let (mut batches, mut has_unknown, total) = (0, false, lessons / BATCH);
    while batches < total && !pool.is_empty() {
        if !has_unknown && batches as f64 > TRUSTED_AFTER * total as f64 {
            pool.extend(takes.iter().flat_map(|take| sure_clutter(&scorer, take)));
            has_unknown = true;
        }
        let mut order = Vec::new();
        for (index, (example, error)) in pool.iter().enumerate() {
            let (least, copies) = match example.label {
                Label::Ball { is_real: true, .. } => (0.5, 2),
                Label::Ball { .. } => (0.2, 1),
                _ => (0.04, 1),
            };
            order.extend(
                (0..copies)
                    .filter(|_| random.chance(least + 8.0 * f64::from(*error)))
                    .map(|_| index),
            );
        }
        random.shuffle(&mut order);
        for batch in order.chunks(BATCH).take(total - batches) {
            let examples = Vec::from_iter(batch.iter().map(|&index| pool[index].0));
            let errors = pass.learn(&scorer, &examples, &mut random);
            batch
                .iter()
                .zip(errors)
                .for_each(|(&index, error)| pool[index].1 = error.max(0.5 * pool[index].1));
            batches += 1;
            if batches % BATCHES_PER_STEP == 0 {
                let rate = RATE * schedule(batches as f64 / total as f64);
                pass.learners
                    .iter_mut()
                    .zip(&mut scorer.layers)
                    .for_each(|(l, layer)| l.step(layer, rate, DECAY));
            }
        }
    }
    scorer
}

/// In a picture that nobody has labelled, what is neither of the two likeliest things is clutter.
fn sure_clutter<'a>(scorer: &Scorer, take: &'a [Example]) -> Vec<(&'a Example, f32)> {
    let number = |example: &Example| {
        if let Label::Unknown(number) = example.label { Some(number) } else { None }
    };
    let unknown = Vec::from_iter(take.iter().filter(|example| number(example).is_some()));
    let (mut clutter, mut activations) = (Vec::new(), Activations::default());
    for picture in unknown.chunk_by(|a, b| number(a) == number(b)) {
        let patches = Vec::from_iter(picture.iter().map(|example| example.patch.clone()));
        let odds = scorer.run(&patches, &mut activations).iter().step_by(COLUMN_BLOCK);
        let mut ranked =
            Vec::from_iter(picture.iter().copied().zip(odds.map(|&odds| sigmoid(odds))));
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        for _ in 0..2 {
            let Some(best) = ranked.first().map(|(example, _)| example.site) else { break };
            ranked.retain(|(other, _)| {
                other.site.centre().distance(best.centre()) > 8.0 * best.cell_size()
            });
        }
        clutter.extend(ranked);
    }
    clutter
}

struct Pass {
    learners: Vec<Learner>,
    activations: Activations,
    slopes: [Vec<f32>; 4],
}

impl Pass {
    fn new(scorer: &Scorer) -> Self {
        let learners = scorer.layers.iter().map(Learner::new).collect();
        Self { learners, activations: Activations::default(), slopes: Default::default() }
    }

    /// Adds the gradient of the examples' loss, and returns the error in each one's probability.
    fn learn(&mut self, scorer: &Scorer, examples: &[&Example], random: &mut Rng) -> Vec<f32> {
        let (patches, shapes): (Vec<Patch>, Vec<_>) =
            examples.iter().map(|example| vary(example, random)).unzip();
        let outputs = scorer.run(&patches, &mut self.activations);
        let mut slopes = vec![0.0; outputs.len()];
        let rows = slopes.chunks_exact_mut(COLUMN_BLOCK).zip(outputs.chunks_exact(COLUMN_BLOCK));
        for ((slopes, outputs), (example, shape)) in rows.zip(examples.iter().zip(shapes)) {
            slopes[0] = sigmoid(outputs[0].max(-20.0))
                - f32::from(matches!(example.label, Label::Ball { .. }));
            for (k, wanted) in (1..).zip(shape.iter().flat_map(|shape| shape.encode(example.site)))
            {
                slopes[k] = SHAPE_WEIGHT * (3.0 * (outputs[k] - wanted)).clamp(-1.0, 1.0);
            }
        }
        self.back(scorer, &slopes);
        slopes.iter().step_by(COLUMN_BLOCK).map(|slope| slope.abs()).collect()
    }

    fn back(&mut self, Scorer { layers }: &Scorer, slopes: &[f32]) {
        let Self { learners, activations: Activations { inputs, outputs, .. }, slopes: scratch } =
            self;
        let ([of_layer, of_joined, of_windows, of_image], hidden) = (scratch, 2 * SCALES);
        learners[hidden + 1].accumulate(&layers[hidden + 1], &outputs[hidden], slopes);
        learners[hidden + 1].back(&layers[hidden + 1], slopes, of_layer);
        rectify(of_layer, &outputs[hidden]);
        learners[hidden].accumulate(&layers[hidden], &inputs[hidden], of_layer);
        learners[hidden].back(&layers[hidden], of_layer, of_joined);
        for (scale, first, second) in (0..SCALES).map(|scale| (scale, 2 * scale, 2 * scale + 1)) {
            of_layer.clear();
            of_joined
                .chunks_exact(SUMMARY)
                .skip(scale)
                .step_by(SCALES)
                .for_each(|part| of_layer.extend_from_slice(part));
            rectify(of_layer, &outputs[second]);
            learners[second].accumulate(&layers[second], &inputs[second], of_layer);
            learners[second].back(&layers[second], of_layer, of_windows);
            of_image.clear();
            of_image.resize(outputs[first].len(), 0.0);
            let windows = CONVOLUTIONS[1];
            let mut runs = of_windows.chunks_exact(windows.window * windows.channels);
            for image in of_image.chunks_exact_mut(windows.side * windows.side * windows.channels) {
                for (start, run) in windows.runs().zip(&mut runs) {
                    image[start..].iter_mut().zip(run).for_each(|(sum, slope)| *sum += slope);
                }
            }
            rectify(of_image, &outputs[first]);
            learners[first].accumulate(&layers[first], &inputs[first], of_image);
        }
    }
}
