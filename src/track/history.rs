//! A track's observations, split into flights at bounces and hits.

use nalgebra::SVector;

use super::camera::Camera;
use super::exposure::Exposure;
use super::flight::{Flight, Pace, Sighting};
use crate::fit::{Covariance, Path, Solution, reversed};
use crate::measure::Verdict;
use crate::{Inspection, Point};

/// The roughnesses that are weighed against each other, from a heavy ball to one on a string.
const ROUGHNESS: [f64; 4] = [0.04, 0.1, 0.3, 0.8];
/// Log-odds of each before anything is seen.
const ROUGHNESS_PRIOR: [f64; 4] = [-0.5, 0.0, -1.0, -2.5];
/// No roughness is ever less likely than the best by more than this, so the choice can change.
const MAX_DISFAVOUR: f64 = 12.0;
/// Observations on each side of a time that a flight is fitted to.
const REACH: usize = 7;
/// The log of the chance of a bounce or hit in one tick.
const BREAK_CHANCE: f64 = -3.5;
/// The exposure that is assumed until it is measured.
const USUAL_EXPOSURE: f64 = 0.8;
/// Times are divided by the exposure. No streak shows one that is shorter.
const MIN_EXPOSURE: f64 = 1e-3;

/// An object as one picture shows it.
#[derive(Debug, Clone)]
pub struct Observation {
    /// The middle of the exposure.
    pub time: f64,
    pub path: Path,
    pub covariance: Covariance,
    pub radius: f64,
    /// Log-odds, roughly, that this picture shows the object.
    pub quality: f64,
    /// How far the object may be from `path` because the model did not explain it, in radii.
    pub doubt: f64,
    /// Log-odds for the whole track up to here.
    pub belief: f64,
    /// The log of the track's recent speed in radii a tick.
    pub haste: f64,
    /// The number of the flight that the exposure starts in.
    pub flight: i32,
    pub inspection: Option<Box<Inspection>>,
}

impl Observation {
    /// Of no flight and no belief as yet.
    pub fn new(time: f64, solution: &Solution, verdict: &Verdict) -> Self {
        Self {
            time,
            path: solution.path,
            covariance: solution.covariance,
            radius: solution.model.radius,
            quality: verdict.quality(),
            doubt: verdict.doubt(),
            belief: 0.0,
            haste: 0.0,
            flight: 0,
            inspection: None,
        }
    }

    /// The number of the flight that the exposure ends in.
    pub fn last_flight(&self) -> i32 {
        self.flight + i32::from(self.path.knee.is_some())
    }

    /// Whether some of the exposure lies in flight `number`.
    pub fn shows(&self, number: i32) -> bool {
        (self.flight..=self.last_flight()).contains(&number)
    }

    fn reverse(&mut self) {
        (self.path, self.covariance) = (self.path.reversed(), reversed(&self.covariance));
    }

    /// Whether both lie on one streak.
    pub fn coincides(&self, other: &Self) -> bool {
        let reach = self.radius.max(other.radius);
        let lies_on =
            |a: &Path, b: &Path| a.outline().into_iter().all(|point| b.distance_to(point) < reach);
        lies_on(&self.path, &other.path) || lies_on(&other.path, &self.path)
    }
}

/// Where a track's object should be in a picture.
#[derive(Debug, Clone)]
pub struct Forecast {
    pub path: Path,
    /// The standard deviation of its ends, in pixels.
    pub spread: f64,
    /// In pixels a tick.
    pub speed: f64,
    /// What each roughness expects.
    expected: Vec<Sighting>,
}

#[derive(Debug, Clone)]
pub struct History {
    /// In time order, and never empty once the track is born.
    pub observations: Vec<Observation>,
    pub exposure: Exposure,
    /// The user's, which overrules the measured one.
    pub fixed_exposure: Option<f64>,
    /// Log-odds of each roughness, the best being zero.
    favour: [f64; 4],
}

impl History {
    pub fn new(exposure: Exposure, fixed_exposure: Option<f64>) -> Self {
        Self { observations: Vec::new(), exposure, fixed_exposure, favour: ROUGHNESS_PRIOR }
    }

    pub fn exposure_share(&self) -> f64 {
        self.fixed_exposure.or(self.exposure.share()).unwrap_or(USUAL_EXPOSURE).max(MIN_EXPOSURE)
    }

    /// Flight `number`, in the coordinates of the picture at `origin` and in ticks from then.
    pub fn flight(&self, number: i32, origin: f64, camera: &Camera) -> Option<Flight> {
        let (sightings, speed) = self.sightings(number, origin, camera);
        let fit = |(roughness, favour): (f64, f64)| {
            let flight = Flight::fit(&sightings, Pace { speed, roughness })?;
            Some((flight.evidence + 0.5 * favour, flight))
        };
        let fits = ROUGHNESS.into_iter().zip(self.favour).filter_map(fit);
        fits.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, flight)| flight)
    }

    /// What flight `number` expects of the picture at `time`.
    pub fn forecast(&self, number: i32, time: f64, camera: &Camera) -> Option<Forecast> {
        let (sightings, speed) = self.sightings(number, time, camera);
        let half = 0.5 * self.exposure_share();
        let expect = |roughness| {
            Some(Flight::fit(&sightings, Pace { speed, roughness })?.expect([-half, half]))
        };
        let expected: Vec<Sighting> = ROUGHNESS.into_iter().map(expect).collect::<Option<_>>()?;
        let Sighting { mut path, covariance, .. } = expected[self.likeliest()];
        path.controls[1] += camera.drift(path.mean(), time).0 * (2.0 * half);
        let variance = |k: usize| covariance[(k, k)] + covariance[(k + 1, k + 1)];
        Some(Forecast { path, spread: (variance(0) + 0.25 * variance(2)).sqrt(), speed, expected })
    }

    /// Log-odds that `seen` starts in the flight of `forecast` rather than in a new one.
    pub fn continuity(&self, seen: &Observation, forecast: &Forecast, camera: &Camera) -> f64 {
        self.odds(seen, forecast, camera).into_iter().fold(f64::MIN, f64::max)
    }

    /// Adds the latest observation. `forecast` is that of the last flight.
    pub fn append(&mut self, mut seen: Observation, forecast: Option<&Forecast>, camera: &Camera) {
        let (Some(last), Some(forecast)) = (self.observations.last(), forecast) else {
            seen.flight = self.observations.last().map_or(0, |last| last.last_flight() + 1);
            self.observations.push(seen);
            return;
        };
        seen.flight = last.last_flight();
        let odds = self.odds(&seen, forecast, camera);
        let mut continuity = odds.into_iter().fold(f64::MIN, f64::max);
        if continuity > 0.0 {
            self.favour = odds.map(|odds| (0.9 * (odds - continuity)).max(-MAX_DISFAVOUR));
        }
        continuity = self.reconsider_last(&mut seen, continuity, camera);
        seen.flight += i32::from(continuity <= 0.0);
        // Also across a break, since a wrong exposure makes every frame look like one.
        if let Some(last) = self.observations.last().cloned() {
            self.learn_exposure(&last, &seen, camera);
        }
        self.observations.push(seen);
    }

    /// Adds an observation before all others. `forecast` is that of the first flight.
    pub fn prepend(&mut self, mut seen: Observation, forecast: &Forecast, camera: &Camera) {
        let first = self.observations.first().map_or(0, |first| first.flight);
        let is_joined = seen.path.knee.is_none() && self.continuity(&seen, forecast, camera) > 0.0;
        seen.flight = first - i32::from(!is_joined);
        self.observations.insert(0, seen);
    }

    /// Takes two successive observations.
    pub fn learn_exposure(&mut self, before: &Observation, after: &Observation, camera: &Camera) {
        if before.path.knee.or(after.path.knee).is_none() && after.time - before.time < 2.5 {
            let [first, second] =
                [before, after].map(|seen| self.steadied(seen, after.time, camera).0);
            let velocity = (second.mean() - first.mean()) / (after.time - before.time);
            self.exposure.add([first.chord(), second.chord()], velocity, after.radius);
        }
    }

    /// Whether the direction of the latest observation follows from the one before.
    pub fn has_heading(&self) -> bool {
        matches!(&self.observations[..], [.., before, last] if last.flight == before.last_flight())
    }

    pub fn showing(&self, number: i32) -> impl Iterator<Item = &Observation> {
        self.observations.iter().filter(move |seen| seen.shows(number))
    }

    /// Whether more than one picture shows flight `number`.
    pub fn is_confirmed(&self, number: i32) -> bool {
        self.showing(number).count() > 1
    }

    /// Whether no flight of `seen`, nor any later one, is confirmed.
    pub fn only_strays_from(&self, seen: &Observation) -> bool {
        let last = self.observations.last().map_or(seen.flight, Observation::last_flight);
        !(seen.flight..=last).any(|number| self.is_confirmed(number))
    }

    /// Drops what no fit about `time` or later needs.
    pub fn forget_before(&mut self, time: f64) {
        let older = self.observations.partition_point(|seen| seen.time < time);
        self.observations.drain(..older.saturating_sub(REACH + 1));
    }

    /// A flight of one observation may have been a fault, or read the wrong way round. If `seen`
    /// shows that it was, mends it. Returns the continuity of `seen` after that.
    fn reconsider_last(&mut self, seen: &mut Observation, continuity: f64, camera: &Camera) -> f64 {
        /// A faulty observation counts as this many times less certain, in variance.
        const DISTRUST: f64 = 400.0;
        let [.., before, last] = &self.observations[..] else { return continuity };
        if last.flight == before.last_flight() && last.path.knee.is_none() {
            return continuity;
        }
        let (earlier, index) = (before.last_flight(), self.observations.len() - 1);
        let original = last.clone();
        let judge = |history: &Self, number: i32| {
            let forecast = history.forecast(number, seen.time, camera);
            forecast.map_or(f64::MIN, |forecast| {
                history.odds(seen, &forecast, camera)[history.likeliest()]
            })
        };
        let [start, _, end] = [0.0, 0.5, 1.0].map(|t| original.path.at(t));
        let path = Path::smooth(original.path.mean(), end - start, Point::default());
        let covariance = Covariance::identity() * (DISTRUST * (0.1 * original.radius).powi(2));
        self.observations[index] =
            Observation { path, covariance, flight: earlier, ..original.clone() };
        let resumed = judge(self, earlier);
        if resumed > continuity.max(0.0) + 2.0 {
            seen.flight = earlier;
            return resumed;
        }
        self.observations[index] = original;
        if continuity <= 0.0 && self.observations[index].path.knee.is_none() {
            self.observations[index].reverse();
            let reversed = judge(self, seen.flight);
            if reversed > 0.0 {
                return reversed;
            }
            self.observations[index].reverse();
        }
        continuity
    }

    /// The continuity under each roughness, with that roughness's own odds.
    fn odds(&self, seen: &Observation, forecast: &Forecast, camera: &Camera) -> [f64; 4] {
        let Some(mut sighting) = self.sighting(seen, seen.flight, seen.time, camera) else {
            return [f64::MIN; 4];
        };
        let exposure = self.exposure_share();
        if let Some(knee) = seen.path.knee {
            // The first leg, continued to the end of the exposure.
            let chord = sighting.path.chord() / knee;
            sighting.path =
                Path::smooth(sighting.path.at(0.0) + chord * 0.5, chord, Point::default());
            sighting.covariance /= knee * knee;
        }
        let anywhere = (0.7 * forecast.speed + seen.radius)
            * (0.8 * forecast.speed * exposure + 0.5 * seen.radius);
        let broken = BREAK_CHANCE - 2.0 * anywhere.ln() - 1.5;
        std::array::from_fn(|k| forecast.expected[k].agreement(&sighting) + self.favour[k] - broken)
    }

    fn likeliest(&self) -> usize {
        (0..ROUGHNESS.len()).max_by(|&a, &b| self.favour[a].total_cmp(&self.favour[b])).unwrap_or(0)
    }

    /// The sightings of a flight that are nearest to `origin`, and their speed.
    fn sightings(&self, number: i32, origin: f64, camera: &Camera) -> (Vec<Sighting>, f64) {
        let split = self.observations.partition_point(|seen| seen.time <= origin);
        let near = &self.observations
            [split.saturating_sub(REACH + 1)..self.observations.len().min(split + REACH)];
        let sightings: Vec<_> =
            near.iter().filter_map(|seen| self.sighting(seen, number, origin, camera)).collect();
        let middle = |sighting: &Sighting| 0.5 * (sighting.span[0] + sighting.span[1]);
        // Speeds further from the origin count for less, as a smash slows quickly.
        let weigh =
            |speed: f64, sighting: &Sighting| (speed, 1.0 / (1.0 + middle(sighting).powi(2)));
        let steps = sightings.windows(2).map(|pair| {
            weigh(
                pair[0].path.mean().distance(pair[1].path.mean())
                    / (middle(&pair[1]) - middle(&pair[0])),
                &pair[1],
            )
        });
        let streaks = sightings.iter().map(|one| {
            weigh(one.path.chord().length() / (one.span[1] - one.span[0]).max(0.15), one)
        });
        let (sum, total) =
            steps.chain(streaks).fold((0.0, 1e-9), |(sum, total), (v, w)| (sum + v * w, total + w));
        let speed = sum / total + near.last().map_or(1.0, |seen| seen.radius);
        (sightings, speed)
    }

    /// The part of `seen` that belongs to flight `number`.
    fn sighting(
        &self,
        seen: &Observation,
        number: i32,
        origin: f64,
        camera: &Camera,
    ) -> Option<Sighting> {
        let [from, to] = match (seen.path.knee, number - seen.flight) {
            (None, 0) => [0.0, 1.0],
            (Some(knee), 0) => [0.0, knee],
            (Some(knee), 1) => [knee, 1.0],
            _ => return None,
        };
        let (whole, wobble) = self.steadied(seen, origin, camera);
        let path = Path::through([from, 0.5 * (from + to), to].map(|t| whole.at(t)));
        let (radius, length) = (seen.radius, path.chord().length());
        // The errors that the picture cannot show: those of the model itself.
        let mean = (0.04 * radius + 0.15).hypot(seen.doubt * radius);
        let chord = (0.15 + 0.1 * radius * (1.0 + radius / (length + 0.3 * radius)))
            .hypot(wobble)
            .hypot(2.5 * seen.doubt * radius);
        let bend = 0.4 * radius + 0.02 * length + 2.0 * wobble + 6.0 * seen.doubt * radius;
        let (spreads, own) = match seen.path.knee {
            None => ([mean, chord, bend], seen.covariance),
            Some(_) => {
                let corner = (seen.covariance.trace() / 6.0).sqrt().hypot(0.025 * whole.length());
                ([(2.0 * mean).hypot(corner), chord.hypot(2.0 * corner), 1e3], Covariance::zeros())
            }
        };
        let mut floor = Covariance::from_diagonal(&SVector::from_fn(|k, _| spreads[k / 2].powi(2)));
        let mistimed = if self.fixed_exposure.is_some() {
            0.0
        } else {
            self.exposure.spread() * length / self.exposure_share()
        };
        let mut of_chord = floor.fixed_view_mut::<2, 2>(2, 2);
        of_chord += path.chord().unit().stretch([mistimed * mistimed, 0.0]);
        let span = [from, to].map(|t| seen.time - origin + (t - 0.5) * self.exposure_share());
        Some(Sighting { span, path, covariance: own + floor })
    }

    /// The path of `seen` as a camera held still since `origin` would show it, and how uncertain
    /// that makes its chord.
    fn steadied(&self, seen: &Observation, origin: f64, camera: &Camera) -> (Path, f64) {
        let (mean, exposure) = (seen.path.mean(), self.exposure_share());
        let (drift, wobble) = camera.drift(mean, seen.time);
        let shift = camera.between(seen.time, origin).displacement(mean);
        (seen.path.moved(shift, -drift * exposure), wobble * exposure)
    }
}
