//! Speed against time, as SVG.

use maud::{Markup, html};
use tbd::Point;

use super::{colour_class, points};
use tbd::play::{Flight, Speed};

const WIDTH: f64 = 900.0;
const HEIGHT: f64 = 280.0;
/// The plot's edges, which leave room for the labels.
const LEFT: f64 = 60.0;
const RIGHT: f64 = WIDTH - 24.0;
const TOP: f64 = 32.0;
const BOTTOM: f64 = HEIGHT - 44.0;

/// Round values that cover a range.
#[derive(Debug, PartialEq)]
struct Axis {
    first: f64,
    step: f64,
    steps: usize,
}

impl Axis {
    /// In at most about `most` steps of 1, 2 or 5 times a power of ten.
    fn covering(low: f64, high: f64, most: usize) -> Self {
        let rough = (high - low).max(0.01) / most as f64;
        let power = 10f64.powf(rough.log10().floor());
        let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power);
        let step = steps.find(|step| *step >= rough).unwrap_or(10.0 * power);
        let first = (low / step).floor() * step;
        Self { first, step, steps: (((high - first) / step).ceil() as usize).clamp(1, most + 2) }
    }

    /// From 0 at the first tick to 1 at the last.
    fn share(&self, value: f64) -> f64 {
        (value - self.first) / (self.step * self.steps as f64)
    }

    /// Each tick's value and label.
    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let decimals = (-self.step.log10().floor()).max(0.0) as usize;
        let values = (0..=self.steps).map(|k| self.first + self.step * k as f64);
        values.map(move |value| (value, format!("{value:.decimals$}")))
    }
}

/// Of the flights whose indices are `drawn`. `top` is their highest speed.
pub fn render(flights: &[Flight], drawn: &[usize], top: Speed) -> Markup {
    let times = || drawn.iter().flat_map(|&index| &flights[index].speeds).map(|speed| speed.time);
    let (start, end) = (times().fold(top.time, f64::min), times().fold(top.time, f64::max));
    let (across, up) = (Axis::covering(start, end, 10), Axis::covering(0.0, top.value(), 5));
    let x = |time| (LEFT + (RIGHT - LEFT) * across.share(time)).round();
    let y = |speed| (BOTTOM - (BOTTOM - TOP) * up.share(speed)).round();
    let place = |speed: &Speed| Point::new(x(speed.time), y(speed.value()));
    html! {
        svg.chart viewBox={"0 0 " (WIDTH) " " (HEIGHT)} role="img" aria-label="Speed against time" {
            @for (speed, label) in up.ticks() {
                line.grid x1=(LEFT) x2=(RIGHT) y1=(y(speed)) y2=(y(speed)) {}
                text x=(LEFT - 8.0) y=(y(speed) + 4.0) text-anchor="end" { (label) }
            }
            @for (time, label) in across.ticks() {
                text x=(x(time)) y=(BOTTOM + 18.0) text-anchor="middle" { (label) }
            }
            text x=(LEFT - 8.0) y=(TOP - 16.0) text-anchor="end" { (top.unit()) }
            text x=((LEFT + RIGHT) / 2.0) y=(HEIGHT - 6.0) text-anchor="middle" { "time (s)" }
            @for (index, flight) in drawn.iter().map(|&index| (index, &flights[index])) {
                @if let Some(fastest) = flight.top_speed {
                    a.(colour_class(index)) href={"#flight-" (index + 1)} {
                        title { "Flight " (index + 1) ": up to " (fastest) }
                        polyline points=(points(flight.speeds.iter().map(place), 0.7)) {}
                        circle cx=(place(&fastest).x) cy=(place(&fastest).y) r="3.5" {}
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn ticks_are_round() {
        let labels: Vec<_> = Axis::covering(0.13, 0.92, 5).ticks().map(|tick| tick.1).collect();
        assert_eq!(labels, ["0.0", "0.2", "0.4", "0.6", "0.8", "1.0"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn an_axis_covers_its_range(low in 0.0..1e5, size in -4.0..6.0f64) {
            let high = low + 10f64.powf(size);
            let axis = Axis::covering(low, high, 5);
            prop_assert!(axis.share(low) > -1e-6 && axis.share(high) < 1.0 + 1e-6, "{axis:?}");
        }
    }
}
