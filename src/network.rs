//! Small convolutional networks, run on many inputs at once. A dense layer is a convolution of
//! images that are one cell large. Those that see pictures run on integers, and the others on floats.

use serde::Serialize;

use crate::kernels::{COLUMN_BLOCK, FIXED_ONE, Factors, Windows, kernels};

/// Images of one shape, by row, column and channel.
#[derive(Debug, Clone, Default)]
pub struct Images<T = f32> {
    pub width: usize,
    pub height: usize,
    pub channels: usize,
    pub values: Vec<T>,
}

impl<T> Images<T> {
    /// Each row of so many `values` as an image of one cell.
    pub fn rows(channels: usize, values: Vec<T>) -> Self {
        Self { width: 1, height: 1, channels, values }
    }

    /// The channels of every cell, in order.
    pub fn cells(&self) -> std::slice::ChunksExact<'_, T> {
        self.values.chunks_exact(self.channels)
    }

    fn each(&self) -> std::slice::ChunksExact<'_, T> {
        self.values.chunks_exact(self.width * self.height * self.channels)
    }
}

/// The shape of a convolution, which has no padding.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Shape {
    window: usize,
    stride: usize,
    outputs: usize,
}

impl Shape {
    /// `outputs` is a multiple of [`COLUMN_BLOCK`].
    pub const fn convolution(window: usize, stride: usize, outputs: usize) -> Self {
        Self { window, stride, outputs }
    }

    pub const fn dense(outputs: usize) -> Self {
        Self::convolution(1, 1, outputs)
    }

    fn shrunk(&self, side: usize) -> usize {
        (side - self.window) / self.stride + 1
    }
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Layer {
    #[serde(flatten)]
    shape: Shape,
    inputs: usize,
    /// A row of outputs for each row, column and channel of a window, then one of biases.
    #[serde(skip)]
    weights: Vec<f32>,
    /// The same, once the network has been [rounded](Network::round).
    #[serde(skip)]
    factors: Factors,
}

/// What a network runs on.
pub trait Number: Copy + Default {
    /// The floor of a layer that is not rectified.
    const LEAST: Self;

    fn convolve(layer: &Layer, windows: Windows<'_, Self>, floor: Self, out: &mut [Self]);

    fn to_float(self) -> f32;
}

impl Number for f32 {
    const LEAST: Self = Self::MIN;

    fn convolve(layer: &Layer, windows: Windows<'_>, floor: Self, out: &mut [Self]) {
        kernels().convolve(windows, &layer.weights, floor, out);
    }

    fn to_float(self) -> f32 {
        self
    }
}

impl Number for i16 {
    const LEAST: Self = Self::MIN;

    fn convolve(layer: &Layer, windows: Windows<'_, Self>, floor: Self, out: &mut [Self]) {
        kernels().convolve_fixed(windows, &layer.factors, floor, out);
    }

    fn to_float(self) -> f32 {
        f32::from(self) / FIXED_ONE
    }
}

impl Layer {
    fn apply<T: Number>(&self, input: &Images<T>, floor: T) -> Images<T> {
        let (Shape { window, stride, outputs }, line) = (self.shape, input.width * self.inputs);
        let [width, height] = [input.width, input.height].map(|side| self.shape.shrunk(side));
        let mut starts = Vec::with_capacity(input.each().len() * width * height);
        for image in 0..input.each().len() {
            for top in (0..height).map(|y| (image * input.height + y * stride) * line) {
                starts.extend((0..width).map(|x| top + x * stride * self.inputs));
            }
        }
        let (data, run) = (&input.values[..], window * self.inputs);
        let windows = Windows { data, starts: &starts, rows: window, run, stride: line };
        let mut values = vec![T::default(); starts.len() * outputs];
        T::convolve(self, windows, floor, &mut values);
        Images { width, height, channels: outputs, values }
    }
}

/// Layers of these `shapes` in turn, with all weights zero.
fn chain(mut inputs: usize, shapes: impl Iterator<Item = Shape>) -> Vec<Layer> {
    let layer = |shape: Shape| {
        let inputs = std::mem::replace(&mut inputs, shape.outputs);
        let weights = vec![0.0; (shape.window.pow(2) * inputs + 1) * shape.outputs];
        Layer { shape, inputs, weights, factors: Factors::default() }
    };
    shapes.map(layer).collect()
}

/// Every layer is rectified but the last, which is dense and has [`COLUMN_BLOCK`] outputs.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Network {
    pub name: &'static str,
    /// Of the smallest input, in cells.
    side: usize,
    channels: usize,
    /// If there are any, each takes one input, and the head takes all that they give as one row.
    towers: Vec<Vec<Layer>>,
    head: Vec<Layer>,
}

impl Network {
    /// One that goes straight through `hidden` layers, and takes images of any size.
    pub fn plain(name: &'static str, channels: usize, hidden: &[Shape]) -> Self {
        let widen = |side: usize, shape: &Shape| (side - 1) * shape.stride + shape.window;
        let head = chain(channels, hidden.iter().copied().chain([Shape::dense(COLUMN_BLOCK)]));
        Self { name, side: hidden.iter().rev().fold(1, widen), channels, towers: Vec::new(), head }
    }

    /// One that takes `count` images, each through a `tower` of its own.
    pub fn towered(
        name: &'static str,
        [count, side, channels]: [usize; 3],
        tower: &[Shape],
        hidden: usize,
    ) -> Self {
        let left = tower.iter().fold(side, |side, shape| shape.shrunk(side));
        let joined = count * left * left * tower.last().map_or(channels, |shape| shape.outputs);
        Self {
            side,
            channels,
            towers: vec![chain(channels, tower.iter().copied()); count],
            ..Self::plain(name, joined, &[Shape::dense(hidden)])
        }
    }

    /// Layer by layer, the towers first.
    pub fn weights_mut(&mut self) -> impl Iterator<Item = &mut f32> {
        let layers = self.towers.iter_mut().flatten().chain(&mut self.head);
        layers.flat_map(|layer| &mut layer.weights)
    }

    /// Makes it ready to run on integers, with the weights that it has now. Every layer must have an
    /// even number of inputs.
    pub fn round(&mut self) {
        for layer in self.towers.iter_mut().flatten().chain(&mut self.head) {
            layer.factors = Factors::new(&layer.weights, layer.shape.outputs);
        }
    }

    /// `input` gives that of each tower, or that of the head. All hold equally many images.
    pub fn run<T: Number>(&self, mut input: impl FnMut(usize) -> Images<T>) -> Images {
        let climb = |(index, tower): (usize, &Vec<Layer>)| {
            tower.iter().fold(input(index), |images, layer| layer.apply(&images, T::default()))
        };
        let tops = Vec::from_iter(self.towers.iter().enumerate().map(climb));
        let mut images = if tops.is_empty() { input(0) } else { joined(&tops) };
        for (left, layer) in (0..self.head.len()).rev().zip(&self.head) {
            images = layer.apply(&images, if left == 0 { T::LEAST } else { T::default() });
        }
        let Images { width, height, channels, values } = images;
        Images { width, height, channels, values: values.into_iter().map(T::to_float).collect() }
    }

    /// Its outputs for a fixed input, which the trainer works out too.
    pub fn probe(&self) -> Vec<f32> {
        self.probe_with(|value| value)
    }

    /// The same on integers.
    pub fn rounded_probe(&self) -> Vec<f32> {
        self.probe_with(|value| (value * FIXED_ONE).round() as i16)
    }

    fn probe_with<T: Number>(&self, number: fn(f32) -> T) -> Vec<f32> {
        let (side, channels) = (self.side, self.channels);
        let length = side * side * channels;
        let value = |k: usize| ((k * k + 3 * k) % 23) as f32 / 22.0 - 0.5;
        let input = |index: usize| Images {
            width: side,
            height: side,
            channels,
            values: (index * length..(index + 1) * length).map(value).map(number).collect(),
        };
        self.run(input).values
    }
}

fn joined<T: Number>(tops: &[Images<T>]) -> Images<T> {
    let (count, mut values) = (tops[0].each().len(), Vec::<T>::new());
    for image in 0..count {
        tops.iter()
            .flat_map(|top| top.each().nth(image))
            .for_each(|top| values.extend_from_slice(top));
    }
    Images::rows(tops.iter().map(|top| top.width * top.height * top.channels).sum(), values)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scattered(mut network: Network, random: &mut fastrand::Rng) -> Network {
        network.weights_mut().for_each(|weight| *weight = 0.4 * random.f32() - 0.2);
        network
    }

    fn assert_near(a: &[f32], b: &[f32]) {
        assert_eq!(a.len(), b.len());
        assert!(a.iter().any(|a| a.abs() > 0.01));
        assert!(a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-4), "{a:?} against {b:?}");
    }

    #[test]
    fn a_large_image_gives_what_each_of_its_windows_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let hidden = [Shape::convolution(3, 2, 16), Shape::convolution(3, 1, 32)];
        let network = scattered(Network::plain("test", 2, &hidden), &mut random);
        let values = Vec::from_iter((0..13 * 9 * 2).map(|_| random.f32()));
        let whole = Images { width: 13, height: 9, channels: 2, values };
        let outputs = network.run(|_| whole.clone());
        assert_eq!([network.side, outputs.width, outputs.height], [7, 4, 2]);
        for (index, cell) in outputs.cells().enumerate() {
            let (x, y) = (2 * (index % 4), 2 * (index / 4));
            let rows = (y..y + 7).flat_map(|y| &whole.values[(y * 13 + x) * 2..][..14]);
            let window =
                Images { width: 7, height: 7, channels: 2, values: rows.copied().collect() };
            assert_near(cell, &network.run(|_| window.clone()).values);
        }
    }

    #[test]
    fn a_batch_gives_what_each_of_its_members_does() {
        let mut random = fastrand::Rng::with_seed(2);
        let tower = [Shape::convolution(2, 1, 16)];
        let network = scattered(Network::towered("test", [2, 3, 4], &tower, 32), &mut random);
        let all = [(); 2].map(|()| Vec::from_iter((0..5 * 36).map(|_| random.f32())));
        let images =
            |values: &[f32]| Images { width: 3, height: 3, channels: 4, values: values.into() };
        let batch = network.run(|tower| images(&all[tower]));
        assert_eq!(batch.cells().len(), 5);
        for (index, row) in batch.cells().enumerate() {
            assert_near(row, &network.run(|tower| images(&all[tower][36 * index..][..36])).values);
        }
    }
}
