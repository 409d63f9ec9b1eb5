//! One layer of a network, run on many rows at once.

use crate::kernels::{Strided, kernels};

/// An affine map.
#[derive(Debug, Clone, PartialEq)]
pub struct Layer {
    /// Values that it takes.
    pub inputs: usize,
    /// Values that it gives, a multiple of the kernels' column block.
    pub outputs: usize,
    /// A row of `outputs` for each input, then one of biases.
    pub weights: Vec<f32>,
}

impl Layer {
    /// All weights are zero.
    pub fn new(inputs: usize, outputs: usize) -> Self {
        Self { inputs, outputs, weights: vec![0.0; (inputs + 1) * outputs] }
    }

    /// Sets `out` to one row for each of `rows`.
    pub fn apply(&self, rows: &[f32], out: &mut Vec<f32>) {
        let (factors, biases) = self.weights.split_at(self.inputs * self.outputs);
        out.clear();
        out.reserve(rows.len() / self.inputs * self.outputs);
        (0..rows.len() / self.inputs).for_each(|_| out.extend_from_slice(biases));
        let rows = Strided { data: rows, strides: [self.inputs, 1] };
        kernels().multiply(rows, factors, self.outputs, out);
    }

    /// As [`apply`](Self::apply), with negative values set to zero.
    pub fn activate(&self, rows: &[f32], out: &mut Vec<f32>) {
        self.apply(rows, out);
        out.iter_mut().for_each(|value| *value = if *value > 0.0 { *value } else { 0.0 });
    }
}

/// A convolution, as a layer applied to every square window of a square image.
#[derive(Debug, Clone, Copy)]
pub struct Windows {
    /// Of the image, in cells.
    pub side: usize,
    /// Of a window, in cells.
    pub window: usize,
    /// Of a cell.
    pub channels: usize,
}

impl Windows {
    /// Windows along a side of the image.
    pub const fn count(&self) -> usize {
        self.side + 1 - self.window
    }

    /// Values in one window.
    pub const fn inputs(&self) -> usize {
        self.window * self.window * self.channels
    }

    /// Where the rows of all windows of one image start in it, in order.
    pub fn runs(&self) -> impl Iterator<Item = usize> {
        let (Self { side, window, channels }, count) = (*self, self.count());
        (0..count * count * window).map(move |k| {
            let (index, row) = (k / window, k % window);
            ((index / count + row) * side + index % count) * channels
        })
    }

    /// Sets `out` to one row for each window of each of `images`.
    #[inline(always)]
    pub fn unfold(&self, images: &[f32], out: &mut Vec<f32>) {
        let images = images.chunks_exact(self.side * self.side * self.channels);
        out.clear();
        out.reserve(images.len() * self.count().pow(2) * self.inputs());
        for image in images {
            for start in self.runs() {
                out.extend_from_slice(&image[start..][..self.window * self.channels]);
            }
        }
    }
}
