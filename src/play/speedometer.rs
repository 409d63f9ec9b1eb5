//! The one speed that stands for a flight, wherever it is shown.

use super::Speed;
use crate::motion::{FALLING, FLYING_SPEED};
use crate::{Object, Point, Record};

/// A speed counts if it is within this share of the median of itself and the two before.
const AGREEING: f64 = 0.15;
/// A ball has shown which way it goes once it has gone this share of the frame's width.
const TELLING_TRAVEL: f64 = 0.05;
/// It comes or goes if its depth changes by this share of its way across. A lens is taken to be as long
/// as the frame is wide; most are longer.
const MOST_DEPTH: f64 = 0.5;
/// A radius errs by this share, and by so many pixels more.
const RADIUS_NOISE: [f64; 2] = [0.06, 0.2];
/// A ball on the ground comes or goes if this share of its way is up or down the picture.
const STEEP: f64 = 0.4;
/// Seconds over which a fall shows, and after which a track that is unseen has ended.
const FALL_SECONDS: f64 = 0.06;
const GONE: f64 = 3.0;
/// No record has so many balls, but for a made-up one.
const MOST_TRACKS: usize = 256;

/// Reads the top speed of each track's flight, from one bounce or hit to the next, in bounded memory.
///
/// With no court `speed_kmh` is across the line of sight, so a flight that plainly comes or goes has
/// no reading.
#[derive(Debug, Default)]
pub struct Speedometer {
    gauges: Vec<Gauge>,
}

#[derive(Debug, Clone, Copy)]
struct Glimpse {
    time: f64,
    /// Against the scene, in pixels a second.
    velocity: Point,
    /// As it would be with no zoom since the flight began.
    radius: f64,
}

#[derive(Debug, Default)]
struct Gauge {
    track: u64,
    last_seen: f64,
    /// The last three, and the highest that counts.
    recent: Vec<Speed>,
    top: Option<Speed>,
    /// Whether a court's fit gives the speeds.
    is_true: bool,
    /// The first and the latest.
    ends: Option<[Glimpse; 2]>,
    log_zoom: f64,
    /// Against the scene, in the frame's widths.
    travel: f64,
    is_airborne: bool,
}

impl Speedometer {
    /// Takes the next record, and returns the readings of the flights that have ended, with their tracks.
    pub fn add(&mut self, record: &Record) -> Vec<(u64, Speed)> {
        let Some(now) = record.seconds_at(0.5) else { return Vec::new() };
        let spare = self.gauges.len().saturating_sub(MOST_TRACKS);
        let mut ended = Vec::from_iter(self.gauges.drain(..spare));
        ended.extend(
            self.gauges.extract_if(.., |gauge| !(0.0..GONE).contains(&(now - gauge.last_seen))),
        );
        let size = Point::new(record.width.into(), record.height.into());
        let zoom = record.camera.map_or(0.0, |camera| camera.zoom(size).ln());
        self.gauges.iter_mut().for_each(|gauge| gauge.log_zoom += zoom);
        for object in record.new_objects() {
            let fresh = || Gauge { track: object.id, last_seen: now, ..Gauge::default() };
            let own = self.gauges.iter().position(|gauge| gauge.track == object.id);
            let mut gauge = own.map_or_else(fresh, |index| self.gauges.remove(index));
            let mut speed = Speed::of(record, object);
            for event in &object.events {
                // The speed goes to the flight that has the middle of the exposure.
                speed
                    .take_if(|_| event.t >= 0.5)
                    .inspect(|speed| gauge.see(*speed, object, record));
                ended.push(std::mem::replace(&mut gauge, fresh()));
                let (px_s, time) =
                    (object.speed_px_s.unwrap_or(0.0), record.seconds_at(event.t).unwrap_or(now));
                gauge.top = event.speed_kmh.map(|kmh| Speed {
                    px_s,
                    kmh: Some(kmh),
                    frame: record.frame,
                    time,
                });
                gauge.is_true = gauge.top.is_some();
            }
            speed.inspect(|speed| gauge.see(*speed, object, record));
            self.gauges.push(Gauge { last_seen: now, ..gauge });
        }
        ended.iter().filter_map(|gauge| Some((gauge.track, gauge.reading(true)?))).collect()
    }

    /// That of a track's latest flight, so far.
    pub fn reading(&self, track: u64) -> Option<Speed> {
        self.gauges.iter().find(|gauge| gauge.track == track)?.reading(false)
    }

    /// Those of the flights under way, if they ended now.
    pub fn last_readings(&self) -> impl Iterator<Item = (u64, Speed)> {
        self.gauges.iter().filter_map(|gauge| Some((gauge.track, gauge.reading(true)?)))
    }
}

impl Gauge {
    fn see(&mut self, speed: Speed, object: &Object, record: &Record) {
        // Speeds in the picture are not to be mixed with true ones.
        self.is_true |= record.court.is_some();
        if self.is_true && speed.kmh.is_none() {
            return;
        }
        self.recent.drain(..self.recent.len().saturating_sub(2));
        self.recent.push(speed);
        let mut values = Vec::from_iter(self.recent.iter().map(Speed::value));
        values.sort_by(f64::total_cmp);
        if let [_, median, _] = values[..] {
            let agreeing = self.recent.iter().filter(|one| one.value() < (1.0 + AGREEING) * median);
            self.top = self.top.into_iter().chain(agreeing.copied()).reduce(Speed::faster);
        }
        let [from, to] = [0.0, 1.0].map(|t| record.at_mid_exposure(object.curve.at(t), t));
        let open_for =
            record.seconds_at(1.0).zip(record.seconds_at(0.0)).map_or(0.0, |(a, b)| a - b);
        let velocity =
            if open_for > 0.0 { (to - from) / open_for } else { (to - from).unit() * speed.px_s };
        let now =
            Glimpse { time: speed.time, velocity, radius: object.radius / self.log_zoom.exp() };
        let [first, last] = self.ends.unwrap_or([now; 2]);
        self.travel += velocity.length() * (now.time - last.time) / f64::from(record.width);
        let (seconds, pull) = (now.time - first.time, velocity.distance(first.velocity));
        self.is_airborne |= velocity.length() > FLYING_SPEED * object.radius
            || seconds > FALL_SECONDS && pull > FALLING * object.radius * seconds;
        self.ends = Some([first, now]);
    }

    /// A flight that `has_ended` with one or two speeds has those alone to go by.
    fn reading(&self, has_ended: bool) -> Option<Speed> {
        let few = || self.recent.iter().copied().reduce(Speed::faster).filter(|_| has_ended);
        self.top.or_else(few).filter(|top| top.kmh.is_none() || self.is_true || self.goes_across())
    }

    fn goes_across(&self) -> bool {
        let Some([first, last]) = self.ends else { return false };
        let noise = RADIUS_NOISE[0] + RADIUS_NOISE[1] / last.radius;
        let depth = (last.radius / first.radius).ln().abs() - noise;
        let is_steep = (first.velocity + last.velocity).unit().y.abs() > STEEP;
        self.travel > TELLING_TRAVEL
            && depth < MOST_DEPTH * self.travel
            && (self.is_airborne || !is_steep)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Curve, Stamp, State};

    /// Of a ball that has this place and radius at each second, and so many km/h in each frame.
    fn reading(at: fn(f64) -> (Point, f64), kmh: fn(u64) -> f64) -> Option<f64> {
        let mut speedometer = Speedometer::default();
        for frame in 0..20 {
            let mut record = Record::new(Stamp::at_rate(frame, 30.0), 1280, 720, State::Analysed);
            let [(from, radius), (to, _)] = [0.0, 1.0].map(|t| at(record.seconds_at(t).unwrap()));
            let mut object = Object::new(1, radius, Curve::line(from, to));
            (object.speed_px_s, object.speed_kmh) =
                (Some(30.0 * from.distance(to)), Some(kmh(frame)));
            record.objects.push(object);
            speedometer.add(&record);
        }
        speedometer.reading(1)?.kmh
    }

    #[test]
    fn a_flight_reads_its_top_speed_and_no_lone_wild_one() {
        let across = |seconds: f64| (Point::new(900.0 * seconds, 300.0), 8.0);
        assert_eq!(reading(across, |frame| 40.0 + frame as f64), Some(59.0));
        assert_eq!(reading(across, |frame| if frame == 7 { 500.0 } else { 40.0 }), Some(40.0));
    }

    #[test]
    fn a_ball_that_shrinks_or_rolls_up_the_picture_has_no_reading_and_a_toss_has() {
        let shrinks = |seconds: f64| (Point::new(300.0 * seconds, 300.0), 9.0 - 3.0 * seconds);
        let rolls_away =
            |seconds: f64| (Point::new(160.0 * seconds, 600.0 - 170.0 * seconds), 26.0);
        let tossed = |seconds: f64| (Point::new(0.0, 900.0 * (seconds - 0.4).powi(2)), 10.0);
        assert_eq!(
            [shrinks, rolls_away, tossed].map(|at| reading(at, |_| 9.0)),
            [None, None, Some(9.0)]
        );
    }
}
