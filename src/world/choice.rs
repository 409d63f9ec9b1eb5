//! Which of the balls that are tracked are reported. The one in play on this court comes first, and
//! then one that flies before one that creeps.

use std::collections::VecDeque;

use crate::motion::{FALLING, FLYING_SPEED};
use crate::{Analysis, Object, Point, Record, Status};

/// A fall is read over so many seconds, and must stray from straight by more than so many pixels.
const BEND_SECONDS: f64 = 0.3;
const LEAST_BEND: f64 = 1.5;
/// For so many seconds after it was seen to fly, a ball still does.
const FLIGHT_MEMORY: f64 = 0.7;
/// One that is unseen for so many is forgotten.
const MEMORY: f64 = 3.0;

/// What the fit over a sport's court says of a ball, the least likely to be in play first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Whereabouts {
    /// It flies over the next court.
    Beside,
    Unknown,
    /// It flies over this one, but not from end to end.
    Over,
    Crossing,
}

#[derive(Debug, Default)]
pub struct Chooser {
    balls: Vec<Ball>,
}

/// Times are in seconds.
#[derive(Debug)]
struct Ball {
    id: u64,
    /// The latest, with their times, in the latest picture.
    places: VecDeque<(f64, Point)>,
    flown: f64,
    shown: f64,
}

impl Ball {
    fn last_seen(&self) -> f64 {
        self.places.back().map_or(f64::MIN, |(time, _)| *time)
    }

    fn see(&mut self, object: &Object, record: &Record, now: f64) {
        self.places.push_back((now, object.curve.at(0.5)));
        while self.places.get(2).is_some_and(|(time, _)| now - time > BEND_SECONDS) {
            self.places.pop_front();
        }
        let [from, to] = [0.0, 1.0].map(|t| record.at_mid_exposure(object.curve.at(t), t));
        let open_for = record.seconds_at(1.0).zip(record.seconds_at(0.0)).map(|(a, b)| a - b);
        let is_fast = |seconds: f64| from.distance(to) > FLYING_SPEED * object.radius * seconds;
        if open_for.filter(|seconds| *seconds > 0.0).is_some_and(is_fast)
            || self.falls(object.radius)
        {
            self.flown = now;
        }
    }

    fn falls(&self, radius: f64) -> bool {
        let count = self.places.len();
        let [(start, first), (time, middle), (end, last)] =
            [0, count / 2, count - 1].map(|index| self.places[index]);
        let bend = middle.distance(first + (last - first) * ((time - start) / (end - start)));
        count > 2 && bend > LEAST_BEND.max(0.5 * FALLING * radius * (time - start) * (end - time))
    }
}

impl Chooser {
    /// Keeps at `most` so many objects of a new picture. `whereabouts` is `None` off a sport's court.
    pub fn choose(
        &mut self,
        Analysis { record, inspections }: &mut Analysis,
        most: usize,
        whereabouts: impl Fn(u64) -> Option<Whereabouts>,
    ) {
        let now = record.seconds_at(0.5).unwrap_or(record.frame as f64 / 30.0);
        self.follow(record, now);
        let mut ranks = Vec::new();
        for (index, ball) in self.balls.iter().enumerate() {
            let Some(place) = record.objects.iter().position(|object| object.id == ball.id) else {
                continue;
            };
            let (whereabouts, idle) = (whereabouts(ball.id), now - ball.flown);
            let is_wanted = match whereabouts {
                Some(Whereabouts::Beside) => false,
                Some(Whereabouts::Unknown) => idle < FLIGHT_MEMORY,
                _ => true,
            };
            let was_shown = now - ball.shown < FLIGHT_MEMORY;
            let rank = (whereabouts, idle < FLIGHT_MEMORY, was_shown, usize::MAX - place);
            ranks.extend(is_wanted.then_some((rank, index)));
        }
        ranks.sort_unstable_by(|a, b| b.cmp(a));
        ranks.truncate(most);
        ranks.iter().for_each(|(_, index)| self.balls[*index].shown = now);
        let is_chosen = |object: &Object| ranks.iter().any(|(_, k)| self.balls[*k].id == object.id);
        let mut measured = record.objects.iter().filter(|object| object.status == Status::Measured);
        inspections.retain(|_| measured.next().is_some_and(is_chosen));
        record.objects.retain(is_chosen);
    }

    fn follow(&mut self, record: &Record, now: f64) {
        self.balls.retain(|ball| (0.0..MEMORY).contains(&(now - ball.last_seen())));
        if let Some(camera) = &record.camera {
            let places = self.balls.iter_mut().flat_map(|ball| &mut ball.places);
            places.for_each(|(_, place)| *place = camera.carry(*place));
        }
        for object @ &Object { id, .. } in &record.objects {
            let index = self.balls.iter().position(|ball| ball.id == id).unwrap_or_else(|| {
                let (flown, shown) = (f64::MIN, f64::MIN);
                self.balls.push(Ball { id, places: VecDeque::new(), flown, shown });
                self.balls.len() - 1
            });
            self.balls[index].see(object, record, now);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Curve, Stamp, State};

    /// The ids that are chosen in frame 20, of a ball that rolls and one that is `at` each second.
    fn chosen(at: fn(f64) -> Point, whereabouts: [Option<Whereabouts>; 2]) -> Vec<u64> {
        let (mut chooser, mut ids) = (Chooser::default(), Vec::new());
        let rolls = |seconds: f64| Point::new(100.0 * seconds, 600.0);
        for frame in 0..=20 {
            let mut record = Record::new(Stamp::at_rate(frame, 30.0), 1280, 720, State::Analysed);
            let [opens, closes] = [0.0, 1.0].map(|t| record.seconds_at(t).unwrap());
            let paths = [rolls, at].into_iter().zip(0..).take(if frame < 5 { 1 } else { 2 });
            record.objects = paths
                .map(|(at, id)| Object::new(id, 4.0, Curve::line(at(opens), at(closes))))
                .collect();
            let mut analysis = Analysis { record, inspections: Vec::new() };
            chooser.choose(&mut analysis, 1, |id| whereabouts[id as usize]);
            ids = analysis.record.objects.iter().map(|object| object.id).collect();
        }
        ids
    }

    #[test]
    fn a_ball_that_is_fast_or_falls_goes_before_one_that_creeps() {
        assert_eq!(chosen(|seconds| Point::new(900.0 * seconds, 300.0), [None; 2]), [1]);
        assert_eq!(
            chosen(|seconds| Point::new(50.0, 250.0 * (seconds - 0.5).powi(2)), [None; 2]),
            [1]
        );
        assert_eq!(chosen(|seconds| Point::new(150.0 * seconds, 300.0), [None; 2]), [0]);
    }

    #[test]
    fn on_a_court_neither_a_rolling_ball_nor_the_next_court_s_is_reported() {
        use Whereabouts::{Beside, Crossing, Unknown};
        let flies = |seconds: f64| Point::new(900.0 * seconds, 300.0);
        assert!(chosen(flies, [Some(Unknown), Some(Beside)]).is_empty());
        assert_eq!(chosen(flies, [Some(Unknown), Some(Crossing)]), [1]);
    }
}
