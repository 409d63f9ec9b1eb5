//! Gradients of a layer, and Adam's steps along them.

use fastrand::Rng;
use tbd::internals::{Layer, Strided, kernels};

use crate::random::Draw;

/// What learning keeps beside one layer.
pub struct Learner {
    pub gradient: Vec<f32>,
    /// Running means of the gradient and of its square.
    moments: Vec<[f32; 2]>,
    transposed: Vec<f32>,
    steps: i32,
}

/// Gives `layer` weights that keep the size of rectified values, times `gain`.
pub fn scatter(layer: &mut Layer, gain: f64, random: &mut Rng) {
    let spread = gain * (2.0 / layer.inputs as f64).sqrt();
    let factors = &mut layer.weights[..layer.inputs * layer.outputs];
    factors.iter_mut().for_each(|weight| *weight = (spread * random.normal()) as f32);
}

/// Clears the slopes of values that the rectifier cut off.
pub fn rectify(slopes: &mut [f32], values: &[f32]) {
    slopes
        .iter_mut()
        .zip(values)
        .for_each(|(slope, &value)| *slope = if value > 0.0 { *slope } else { 0.0 });
}

pub fn sigmoid(value: f32) -> f32 {
    1.0 / (1.0 + (-value).exp())
}

/// The share of the full rate when `done` of the training is: a short rise and a long fall.
pub fn schedule(done: f64) -> f32 {
    (done / 0.03).min(1.0 - done).max(0.005) as f32
}

impl Learner {
    pub fn new(layer: &Layer) -> Self {
        let count = layer.weights.len();
        let mut learner = Self {
            gradient: vec![0.0; count],
            moments: vec![[0.0; 2]; count],
            transposed: vec![0.0; layer.inputs * layer.outputs],
            steps: 0,
        };
        learner.transpose(layer);
        learner
    }

    /// Adds to the gradient, given the layer's `inputs` and the loss's `slopes` in its outputs.
    pub fn accumulate(&mut self, layer: &Layer, inputs: &[f32], slopes: &[f32]) {
        let (factors, biases) = self.gradient.split_at_mut(layer.inputs * layer.outputs);
        let transposed = Strided { data: inputs, strides: [1, layer.inputs] };
        kernels().multiply(transposed, slopes, layer.outputs, factors);
        for row in slopes.chunks_exact(layer.outputs) {
            biases.iter_mut().zip(row).for_each(|(bias, slope)| *bias += slope);
        }
    }

    /// The loss's slopes in the layer's inputs.
    pub fn back(&self, layer: &Layer, slopes: &[f32], out: &mut Vec<f32>) {
        out.clear();
        out.resize(slopes.len() / layer.outputs * layer.inputs, 0.0);
        let slopes = Strided { data: slopes, strides: [layer.outputs, 1] };
        kernels().multiply(slopes, &self.transposed, layer.inputs, out);
    }

    /// Moves the weights by about `rate`, shrinks them by `decay` of that, and clears the gradient.
    pub fn step(&mut self, layer: &mut Layer, rate: f32, decay: f32) {
        const KEPT: [f32; 2] = [0.9, 0.995];
        /// Keeps the moments of an idle weight from the slow, subnormal numbers.
        const TINY: f32 = 1e-15;
        self.steps += 1;
        let [first, second] = KEPT.map(|kept| 1.0 / (1.0 - kept.powi(self.steps)));
        for ((weight, slope), [mean, square]) in
            layer.weights.iter_mut().zip(&mut self.gradient).zip(&mut self.moments)
        {
            *mean = KEPT[0] * *mean + (1.0 - KEPT[0]) * *slope + TINY;
            *square = KEPT[1] * *square + (1.0 - KEPT[1]) * *slope * *slope + TINY;
            *weight -=
                rate * (first * *mean / ((second * *square).sqrt() + 1e-5) + decay * *weight);
            *slope = 0.0;
        }
        self.transpose(layer);
    }

    fn transpose(&mut self, layer: &Layer) {
        for (output, row) in self.transposed.chunks_exact_mut(layer.inputs).enumerate() {
            let column = layer.weights[output..].iter().step_by(layer.outputs);
            row.iter_mut().zip(column).for_each(|(out, weight)| *out = *weight);
        }
    }
}
