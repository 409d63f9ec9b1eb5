//! The share of a tick for which the shutter is open: streak length over distance travelled.

use std::collections::VecDeque;

use crate::Point;

/// Samples that the estimate is the weighted median of.
const MEMORY: usize = 90;
/// The estimate's range. Below it a streak cannot be told from a sharp object.
const RANGE: [f64; 2] = [0.02, 1.0];

#[derive(Debug, Clone, Default)]
pub struct Exposure {
    /// Shares and their weights.
    samples: VecDeque<(f64, f64)>,
    share: Option<f64>,
}

impl Exposure {
    /// Starts from what another track has found.
    pub fn expecting(share: Option<f64>) -> Self {
        Self { samples: share.map(|share| (share, 1.0)).into_iter().collect(), share }
    }

    pub fn share(&self) -> Option<f64> {
        self.share
    }

    /// The standard deviation of the share.
    pub fn spread(&self) -> f64 {
        0.25 / (1.0 + 6.0 * self.samples.iter().map(|sample| sample.1).sum::<f64>())
    }

    /// Takes the chords of two successive exposures and the mean velocity between them. On a
    /// parabola the chords' mean is exactly that velocity times the exposure.
    pub fn add(&mut self, [first, second]: [Point; 2], velocity: Point, radius: f64) {
        let speed = velocity.length();
        let askew = (first + second).dot(velocity.unit().normal()).abs()
            > 0.3 * (first + second).length() + radius;
        if speed < 0.5 * radius || askew || first.dot(second) < -radius * radius {
            return;
        }
        let turn = first.distance(second) / (first.length() + second.length() + 2.0 * radius);
        let weight = (speed / (4.0 * radius)).min(1.0).powi(2) / (1.0 + (turn / 0.15).powi(2));
        if self.samples.len() == MEMORY {
            self.samples.pop_front();
        }
        self.samples.push_back(((first + second).dot(velocity) / (2.0 * speed * speed), weight));
        let mut sorted = Vec::from(self.samples.clone());
        sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = 0.5 * sorted.iter().map(|sample| sample.1).sum::<f64>();
        let middle = sorted.into_iter().find(|sample| {
            left -= sample.1;
            left <= 0.0
        });
        self.share = middle.map(|sample| sample.0.clamp(RANGE[0], RANGE[1]));
    }
}
