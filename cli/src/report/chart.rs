//! A figure of each flight against time, as SVG whose text keeps its size at any width.

use maud::{Markup, html};
use tbd::Point;

use super::colour_class;
use super::list::Entry;
use super::trail::thinned;

/// The plot's side in its own units.
const SIDE: f64 = 1000.0;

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

/// Each line has times and values. With none there is no chart.
pub fn render(title: &str, lines: &[(&Entry, Vec<Point>)]) -> Markup {
    let is_sane = |point: &&Point| point.length() < 1e9;
    let points = || lines.iter().flat_map(|(_, line)| line).filter(is_sane);
    let Some(start) = points().map(|point| point.x).reduce(f64::min) else { return html! {} };
    let [end, top] =
        points().fold([start, 0.0], |[end, top], point| [point.x.max(end), point.y.max(top)]);
    let (across, up) = (Axis::covering(start, end, 5), Axis::covering(0.0, top, 4));
    let percent = |share: f64| format!("{:.1}%", 100.0 * share);
    let drawn = |line: &[Point]| {
        let places = line
            .iter()
            .filter(is_sane)
            .map(|at| (0.0, Point::new(across.share(at.x), 1.0 - up.share(at.y)) * SIDE));
        let kept = thinned(&Vec::from_iter(places), 2.0, f64::MAX);
        Vec::from_iter(kept.iter().map(|(_, place)| format!("{:.0},{:.0}", place.x, place.y)))
            .join(" ")
    };
    html! {
        figure.chart {
            figcaption { (title) }
            svg {
                @for (value, label) in up.ticks() {
                    @let y = percent(1.0 - up.share(value));
                    line x1="0" x2="100%" y1=(y) y2=(y) {}
                    text x="-8" y=(y) dy="4" text-anchor="end" { (label) }
                }
                @for (time, label) in across.ticks() {
                    text x=(percent(across.share(time))) y="100%" dy="20" text-anchor="middle" { (label) }
                }
                text x="50%" y="100%" dy="38" text-anchor="middle" { "time (s)" }
                svg viewBox={"0 0 " (SIDE) " " (SIDE)} preserveAspectRatio="none" overflow="visible" {
                    @for (entry, line) in lines {
                        a.(colour_class(entry.colour)) href={"#" (entry.row.id)} {
                            title { "Flight " (entry.row.number) }
                            polyline points=(drawn(line)) {}
                        }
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
