//! A track's sightings about one picture, split into flights at bounces and hits.

use nalgebra::SVector;

use super::flight::{Flight, Pace, Segment};
use crate::Point;
use crate::fit::{Covariance, Path, reversed};
use crate::motion::{CameraMotion, ROUGHNESS, Reading, Shutter};
use crate::track::Settled;

/// Sightings on each side of a time that a flight is fitted to.
const REACH: usize = 7;
/// A stray sighting's mean, chord and bend may be this many radii out.
const STRAY_SPREADS: [f64; 3] = [1.5, 4.0, 8.0];
/// That a streak beside a turn holds the turn, though it shows no corner.
const HIDDEN_TURN_ODDS: f64 = 0.3;

#[derive(Debug, Clone, Copy)]
pub struct History<'a> {
    /// In time order.
    pub readings: &'a [Reading],
    /// The probability of each roughness.
    pub roughness: [f64; 4],
    pub shutter: Shutter,
    pub camera: &'a CameraMotion,
}

impl<'a> History<'a> {
    pub fn of(track: &'a Settled, shutter: Shutter, camera: &'a CameraMotion) -> Self {
        Self { readings: &track.readings, roughness: track.roughness, shutter, camera }
    }

    /// Flight `number`, in the coordinates of the picture at `origin` and in ticks from then.
    pub fn flight(&self, number: i32, origin: f64) -> Option<Flight> {
        let split = self.split(origin);
        let near =
            &self.readings[split.saturating_sub(REACH + 1)..self.readings.len().min(split + REACH)];
        let own = Vec::from_iter(
            near.iter().filter(|seen| (seen.flight..=seen.last_flight()).contains(&number)),
        );
        let segment = |seen: &&Reading| self.segment(seen, number, origin);
        let mut segments = Vec::from_iter(own.iter().map(segment));
        let speed = usual_speed(&segments) + near.last()?.measurement.radius;
        let mut best = self.fit(&segments, speed)?;
        // A turn inside an exposure can go unnoticed, and then draws that streak out of the flight.
        let ends =
            [(0, near[0].flight < number), (own.len() - 1, near.last()?.last_flight() > number)];
        for (index, _) in ends.into_iter().filter(|(_, turns)| *turns && own.len() > 3) {
            let seen = own[index];
            if seen.is_stray || seen.measurement.path.knee.is_some() {
                continue;
            }
            let stray = segment(&&Reading { is_stray: true, ..seen.clone() });
            let trusted = std::mem::replace(&mut segments[index], stray);
            match self.fit(&segments, speed) {
                Some(other) if other.0 + HIDDEN_TURN_ODDS.ln() > best.0 => best = other,
                _ => segments[index] = trusted,
            }
        }
        Some(best.1)
    }

    /// With the likeliest roughness, and the log-likelihood of that.
    fn fit(&self, segments: &[Segment], speed: f64) -> Option<(f64, Flight)> {
        let fit = |(roughness, share): (f64, f64)| {
            let flight = Flight::fit(segments, Pace { speed, roughness })?;
            Some((flight.evidence + share.ln(), flight))
        };
        let fits = ROUGHNESS.into_iter().zip(self.roughness).filter_map(fit);
        fits.max_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// How many sightings are no later than `time`.
    pub fn split(&self, time: f64) -> usize {
        self.readings.partition_point(|seen| seen.measurement.time <= time)
    }

    /// The part of `seen` that belongs to flight `number`.
    fn segment(&self, seen: &Reading, number: i32, origin: f64) -> Segment {
        let (measured, whole, Shutter { share, spread }) =
            (&seen.measurement, seen.path(), self.shutter);
        let knee = whole.knee.unwrap_or(1.0);
        let [from, to] = if number == seen.flight { [0.0, knee] } else { [knee, 1.0] };
        // As a camera held still since `origin` would show it.
        let (drift, wobble) = self.camera.drift(whole.mean(), measured.time);
        let origin_from_seen = self.camera.between(measured.time, origin);
        let whole = whole.moved(Point::default(), -drift * share);
        let path = Path::through(
            [from, 0.5 * (from + to), to].map(|t| origin_from_seen.carry(whole.at(t))),
        );

        let [mean, chord, bend] = match seen.is_stray {
            true => STRAY_SPREADS.map(|radii| radii * (measured.radius + 0.1 * path.length())),
            false => measured.spreads(path.chord()),
        };
        let spreads = [mean, chord.hypot(wobble * share), bend + 2.0 * wobble * share];
        let mut covariance =
            Covariance::from_diagonal(&SVector::from_fn(|k, _| spreads[k / 2].powi(2)));
        if measured.path.knee.is_none() {
            covariance +=
                if seen.is_reversed { reversed(&measured.covariance) } else { measured.covariance };
        }
        let mistimed = spread * path.chord().length() / share;
        let mut of_chord = covariance.fixed_view_mut::<2, 2>(2, 2);
        of_chord += path.chord().unit().stretch([mistimed * mistimed, 0.0]);
        let span = [from, to].map(|t| measured.time - origin + (t - 0.5) * share);
        Segment { span, path, covariance }
    }
}

/// In pixels a tick. Speeds further from the origin count for less, as a smash slows quickly.
fn usual_speed(segments: &[Segment]) -> f64 {
    let middle = |segment: &Segment| 0.5 * (segment.span[0] + segment.span[1]);
    let weigh = |way: Point, ticks: f64, at: &Segment| {
        (way.length() / ticks, 1.0 / (1.0 + middle(at).powi(2)))
    };
    let steps = segments.windows(2).map(|pair| {
        weigh(
            pair[1].path.mean() - pair[0].path.mean(),
            middle(&pair[1]) - middle(&pair[0]),
            &pair[1],
        )
    });
    let streaks = segments
        .iter()
        .map(|one| weigh(one.path.chord(), (one.span[1] - one.span[0]).max(0.15), one));
    let (sum, total) =
        steps.chain(streaks).fold((0.0, 1e-9), |(sum, total), (v, w)| (sum + v * w, total + w));
    sum / total
}
