//! The shot tracer: one line for the whole of the latest shot.

use std::collections::VecDeque;

use tbd::Point;

use super::history::{Knot, Turn};

/// A shot has begun once it has gone this share of the frame's width.
const BEGUN: f64 = 0.03;
/// After a bounce it must also have gone this share of the way before, so that the hops of a ball
/// that has landed do not wipe out its flight.
const REBOUND: f64 = 0.5;
/// Steps of this share of the width are too long for the top of a lob.
const BRISK: f64 = 0.004;
const SMOOTHING_ROUNDS: usize = 4;

fn steps(knots: &VecDeque<Knot>) -> impl Iterator<Item = f64> {
    knots.iter().zip(knots.iter().skip(1)).map(|(from, to)| from.place.distance(to.place))
}

/// Whether `knots` are a shot, in a frame this `width`.
pub fn has_begun(knots: &VecDeque<Knot>, width: f64) -> bool {
    steps(knots).sum::<f64>() > BEGUN * width
}

/// Drops the knots of all but the latest shot.
pub fn keep_latest_shot(knots: &mut VecDeque<Knot>, width: f64) {
    let (whole, mut before, mut start) = (steps(knots).sum::<f64>(), 0.0, 0);
    for ((index, knot), step) in knots.iter().enumerate().skip(1).zip(steps(knots)) {
        before += step;
        let needed = match knot.turn {
            Some(Turn::Hit) => 0.0,
            Some(Turn::Other) => REBOUND * before,
            None if doubles_back(knots, index, width) => 0.0,
            None => continue,
        };
        if whole - before > needed.max(BEGUN * width) {
            start = index;
        }
    }
    knots.drain(..start);
}

/// Whether the ball is sent back at an inner knot. A hit that is hidden by the player has no event.
fn doubles_back(knots: &VecDeque<Knot>, index: usize, width: f64) -> bool {
    let [before, at, after] =
        [index - 1, index, index + 1].map(|k| knots.get(k).map(|knot| knot.place));
    let (Some(before), Some(at), Some(after)) = (before, at, after) else { return false };
    let (came, left) = (at - before, after - at);
    came.length().min(left.length()) > BRISK * width
        && came.x * left.x + came.y * left.y < -0.5 * came.length() * left.length()
}

/// Takes out the jitter between corners, and leaves a parabola as it is. Each knot moves half way
/// to the cubic through its four neighbours.
pub fn iron(knots: &mut [Knot]) {
    for _ in 0..SMOOTHING_ROUNDS {
        let places = Vec::from_iter(knots.windows(5).map(ironed));
        knots.iter_mut().skip(2).zip(places).for_each(|(knot, place)| knot.place = place);
    }
}

fn ironed(five: &[Knot]) -> Point {
    let (own, others) = (five[2], [five[0], five[1], five[3], five[4]]);
    let gaps = || five.windows(2).map(|pair| pair[1].time - pair[0].time);
    let is_even = gaps().fold(0.0, f64::max) < 2.5 * gaps().fold(f64::MAX, f64::min);
    if !is_even || five[1..4].iter().any(|knot| knot.turn.is_some()) {
        return own.place;
    }
    let term = |knot: &Knot| {
        let rest = others.iter().filter(|other| other.time != knot.time);
        knot.place * rest.map(|other| (own.time - other.time) / (knot.time - other.time)).product()
    };
    (others.iter().map(term).fold(own.place, |sum, term| sum + term)) * 0.5
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ironing_takes_out_jitter_and_keeps_the_arc() {
        let arc = |time: f64| Point::new(20.0 * time, time * (time - 30.0));
        let knot = |k: u32| {
            let (time, jitter) = (f64::from(k), f64::from(k % 2) * 4.0 - 2.0);
            Knot { time, place: arc(time) + Point::new(0.0, jitter), speed: 0.0, turn: None }
        };
        let mut knots = Vec::from_iter((0..30).map(knot));
        iron(&mut knots);
        assert!(knots[6..24].iter().all(|knot| knot.place.distance(arc(knot.time)) < 0.2));
    }
}
