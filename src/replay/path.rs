//! Where a ball is at any moment, also while the shutter is closed.

use super::take::Take;
use crate::Point;

/// The middle of an exposure gives way to a corner that is nearer than this share of the exposure.
const CORNER_REACH: f64 = 0.1;
/// A velocity that leads further from the next knot than this share of the way there, and a pixel, is not believed.
const MOST_SWERVE: f64 = 0.75;

/// The middle of an exposure, which is the best known point of a curve, or a corner.
#[derive(Debug, Clone, Copy)]
struct Knot {
    time: f64,
    place: Point,
    /// In pixels a second. A corner has none.
    velocity: Option<Point>,
}

/// A smooth line through one track's exposures, with its corners.
#[derive(Debug)]
pub struct Path(Vec<Knot>);

impl Path {
    pub fn new<'a>(takes: impl Iterator<Item = &'a Take>, id: u64) -> Self {
        let mut knots = Vec::<Knot>::new();
        for (take, object) in takes.filter_map(|take| Some((take, take.object(id)?))) {
            let curve = &object.curve;
            let events = object.events.iter().map(|event| (event.t, Point::new(event.x, event.y)));
            let joints =
                curve.pieces().iter().skip(1).map(|piece| (piece.t[0], curve.at(piece.t[0])));
            let corners = joints.chain(events).map(|(t, place)| (t, place, None));
            let step = 0.5 * CORNER_REACH;
            let velocity =
                (curve.at(0.5 + step) - curve.at(0.5 - step)) / (2.0 * step * take.open_for);
            for (t, place, velocity) in corners.chain([(0.5, curve.at(0.5), Some(velocity))]) {
                let time = take.seconds_at(t);
                if knots.iter().all(|knot| (knot.time - time).abs() > CORNER_REACH * take.open_for)
                {
                    knots.push(Knot { time, place, velocity });
                }
            }
            // With no neighbour, a corner's two legs are known from the ends of their exposure.
            for t in [0.0, 1.0].into_iter().filter(|_| curve.pieces().len() > 1) {
                let piece = curve.pieces()[if t == 0.0 { 0 } else { curve.pieces().len() - 1 }];
                let (middle, length) = (piece.t[0].midpoint(piece.t[1]), piece.t[1] - piece.t[0]);
                if (2.0 * CORNER_REACH..0.5 + CORNER_REACH).contains(&length) {
                    let chord = curve.at(piece.t[1]) - curve.at(piece.t[0]);
                    let velocity = Some(chord / (length * take.open_for));
                    knots.push(Knot {
                        time: take.seconds_at(middle),
                        place: curve.at(middle),
                        velocity,
                    });
                }
            }
        }
        knots.sort_by(|a, b| a.time.total_cmp(&b.time));
        Self(knots)
    }

    pub fn at(&self, seconds: f64) -> Option<Point> {
        let next = self.0.partition_point(|knot| knot.time <= seconds);
        let (from, to) = match (self.0[..next].last(), self.0.get(next)) {
            (Some(from), Some(to)) => (from, to),
            (before, after) => {
                let end = before.or(after)?;
                return Some(end.place + end.velocity.unwrap_or_default() * (seconds - end.time));
            }
        };
        let (span, chord) = (to.time - from.time, to.place - from.place);
        let swerve = |knot: &Knot| {
            let swerve = knot.velocity.map(|velocity| velocity * span - chord);
            swerve.filter(|swerve| swerve.length() < MOST_SWERVE * chord.length() + 1.0)
        };
        // A cubic. With one velocity it is a parabola, and with none a straight line.
        let (start, end) = match (swerve(from), swerve(to)) {
            (Some(start), Some(end)) => (start, end),
            (Some(start), None) => (start, -start),
            (None, Some(end)) => (-end, end),
            (None, None) => Default::default(),
        };
        let s = (seconds - from.time) / span;
        Some(from.place + chord * s + (start * (1.0 - s) - end * s) * (s * (1.0 - s)))
    }
}
