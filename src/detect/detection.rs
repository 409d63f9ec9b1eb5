//! A site once a network has looked at it.

use super::Site;
use crate::Point;

/// What may be a ball, in frame pixels.
#[derive(Debug, Clone, Copy)]
pub struct Detection {
    /// Of a ball against clutter.
    pub log_odds: f64,
    /// The middle of the streak.
    pub centre: Point,
    /// From one end of the streak to the other, in either direction.
    pub chord: Point,
    /// Of the ball.
    pub radius: f64,
}

impl Detection {
    /// The one that suits it.
    pub fn site(&self) -> Site {
        Site::of(self.centre, self.radius)
    }

    /// From its streak.
    pub fn distance_to(&self, point: Point) -> f64 {
        point.distance_to_line(&[-0.5, 0.5].map(|t| self.centre + self.chord * t))
    }

    /// Whether both are of one thing.
    pub fn coincides(&self, other: &Self) -> bool {
        self.distance_to(other.centre).min(other.distance_to(self.centre))
            < self.radius.max(other.radius) + 1.0
            && (self.radius / other.radius).ln().abs() < 1.0
    }

    /// The outputs that stand for its shape at `site`. They follow the one for its odds.
    #[cfg(any(test, feature = "internals"))]
    pub fn encode(&self, site: Site) -> [f32; 6] {
        let offset = (self.centre - site.centre()) / site.cell_size();
        let length = (0.5 * self.chord.length() / site.cell_size()).ln_1p();
        // The angle is doubled, since a streak has no direction.
        let (sine, cosine) = (2.0 * self.chord.y.atan2(self.chord.x)).sin_cos();
        let (radius, certainty) = ((self.radius / site.radius()).ln(), length.min(1.0));
        [
            offset.x.asinh(),
            offset.y.asinh(),
            2.0 * radius,
            length,
            certainty * cosine,
            certainty * sine,
        ]
        .map(|value| value as f32)
    }

    /// The reverse of [`encode`](Self::encode), from all of the outputs.
    pub fn decode(outputs: &[f32], site: Site) -> Self {
        let [log_odds, shape @ ..]: [f64; 7] = std::array::from_fn(|k| outputs[k].into());
        let [x, y, radius, length, cosine, sine] = shape.map(|value| value.clamp(-4.0, 4.0));
        let (down, across) = (0.5 * sine.atan2(cosine)).sin_cos();
        Self {
            log_odds,
            centre: site.centre() + Point::new(x.sinh(), y.sinh()) * site.cell_size(),
            chord: Point::new(across, down) * (2.0 * length.max(0.0).exp_m1() * site.cell_size()),
            radius: (site.radius() * (0.5 * radius).exp()).max(1.0),
        }
    }
}
