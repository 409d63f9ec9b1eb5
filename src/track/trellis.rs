//! Sums over all paths through layers of nodes: the forward and backward algorithms.

use std::collections::VecDeque;

/// A step from a node of one layer to a node of the next.
#[derive(Debug, Clone, Copy)]
pub struct Edge {
    /// The index of the earlier node.
    pub from: usize,
    /// That of the later one.
    pub to: usize,
    /// The factor on the weight of every path that takes it.
    pub factor: f64,
}

#[derive(Debug)]
pub struct Layer<T> {
    pub time: f64,
    pub nodes: Vec<T>,
    /// The probability of each node, given nothing later.
    pub shares: Vec<f64>,
    /// From the layer before, with factors that take its shares to these.
    edges: Vec<Edge>,
}

/// The latest layers. Older ones live on in the shares of the first.
#[derive(Debug)]
pub struct Trellis<T> {
    /// Oldest first, and never empty.
    layers: VecDeque<Layer<T>>,
    depth: usize,
}

/// One layer in the light of all later ones.
#[derive(Debug)]
pub struct Hindsight<'a, T> {
    /// From that layer on, each with the weight of the paths that lead on from each node.
    layers: Vec<(&'a Layer<T>, Vec<f64>)>,
}

impl<T> Trellis<T> {
    /// Keeps `depth` layers before the newest.
    pub fn new(root: T, depth: usize) -> Self {
        let root =
            Layer { time: f64::MIN, nodes: vec![root], shares: vec![1.0], edges: Vec::new() };
        Self { layers: VecDeque::from([root]), depth }
    }

    pub fn newest(&self) -> &Layer<T> {
        &self.layers[self.layers.len() - 1]
    }

    pub fn push(&mut self, time: f64, nodes: Vec<T>, mut edges: Vec<Edge>) {
        let (before, mut shares) = (&self.newest().shares, vec![0.0; nodes.len()]);
        edges.iter().for_each(|edge| shares[edge.to] += before[edge.from] * edge.factor);
        let total = shares.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        shares.iter_mut().for_each(|share| *share /= total);
        edges.iter_mut().for_each(|edge| edge.factor /= total);
        if self.layers.len() > self.depth {
            self.layers.pop_front();
        }
        self.layers.push_back(Layer { time, nodes, shares, edges });
    }

    /// `None` unless the layer of that `time` is kept.
    pub fn hindsight(&self, time: f64) -> Option<Hindsight<'_, T>> {
        let first = self.layers.iter().position(|layer| layer.time == time)?;
        let mut layers: Vec<(&Layer<T>, Vec<f64>)> = Vec::new();
        for layer in self.layers.range(first..).rev() {
            let mut onward = vec![f64::from(layers.is_empty()); layer.nodes.len()];
            if let Some((next, after)) = layers.last() {
                next.edges
                    .iter()
                    .for_each(|edge| onward[edge.from] += edge.factor * after[edge.to]);
            }
            layers.push((layer, onward));
        }
        layers.reverse();
        Some(Hindsight { layers })
    }
}

impl<'a, T> Hindsight<'a, T> {
    /// The number of later layers.
    pub fn depth(&self) -> usize {
        self.layers.len() - 1
    }

    /// Each node of the layer, with its probability.
    pub fn nodes(&self) -> impl Iterator<Item = (&'a T, f64)> {
        let (layer, onward) = &self.layers[0];
        layer
            .nodes
            .iter()
            .zip(layer.shares.iter().zip(onward).map(|(share, onward)| share * onward))
    }

    /// The node at `index`, then the likeliest one to follow in each later layer.
    pub fn sequel(&self, index: usize) -> impl Iterator<Item = &'a T> {
        let later = self.layers[1..].iter().scan(index, |at, (layer, onward)| {
            let weight = |edge: &Edge| edge.factor * onward[edge.to];
            let leaving = layer.edges.iter().filter(|edge| edge.from == *at);
            *at = leaving.max_by(|a, b| weight(a).total_cmp(&weight(b)))?.to;
            Some(&layer.nodes[*at])
        });
        std::iter::once(&self.layers[0].0.nodes[index]).chain(later)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every path through `layers`, with its weight.
    fn paths(layers: &[Vec<Edge>]) -> Vec<(Vec<usize>, f64)> {
        layers.iter().fold(vec![(vec![0], 1.0)], |paths, edges| {
            let longer = |(path, weight): (Vec<usize>, f64)| {
                let leaving = edges.iter().filter(|edge| Some(&edge.from) == path.last());
                Vec::from_iter(
                    leaving.map(|edge| ([&path[..], &[edge.to]].concat(), weight * edge.factor)),
                )
            };
            paths.into_iter().flat_map(longer).collect()
        })
    }

    #[test]
    fn probabilities_are_those_of_listing_every_path() {
        let mut random = fastrand::Rng::with_seed(9);
        for _ in 0..100 {
            let (mut trellis, mut layers, mut before) = (Trellis::new(0, 3), Vec::new(), 1);
            for time in 1..=6 {
                let count = random.usize(1..5);
                let pairs = (0..before * count).map(|k| (k / count, k % count));
                let edge = |(from, to)| {
                    let factor = (8.0 * random.f64() - 4.0).exp();
                    (from + to == 0 || random.bool()).then_some(Edge { from, to, factor })
                };
                layers.push(Vec::from_iter(pairs.filter_map(edge)));
                trellis.push(
                    f64::from(time),
                    (0..count).collect(),
                    layers[layers.len() - 1].clone(),
                );
                before = count;
            }
            let paths = paths(&layers);
            let total: f64 = paths.iter().map(|path| path.1).sum();
            assert!(trellis.hindsight(2.0).is_none());
            for time in 3..=6 {
                for (&node, probability) in trellis.hindsight(time as f64).unwrap().nodes() {
                    let through = paths.iter().filter(|path| path.0[time] == node);
                    assert!(
                        (probability - through.map(|path| path.1).sum::<f64>() / total).abs()
                            < 1e-9
                    );
                }
            }
        }
    }
}
