//! A smooth line through a trail's knots.

use tbd::Point;

use super::history::Knot;

/// How far a chord may stray from the curve, in pixels.
const FLATNESS: f64 = 0.2;
const MOST_CHORDS: f64 = 16.0;

/// A turn is a corner, even if no event says so, when its cosine is below this: 70 degrees.
const SHARP_TURN: f64 = 0.34;

/// `knots`, and enough between them that straight lines look like one curve.
pub fn smooth(knots: &[Knot]) -> Vec<Knot> {
    let mut line: Vec<Knot> = knots.first().copied().into_iter().collect();
    for (index, pair) in knots.windows(2).enumerate() {
        let (from, to) = (pair[0], pair[1]);
        let chord = to.place - from.place;
        // How each end's tangent differs from the chord. A free end bends as the other does.
        let bend = |index: usize| Some(heading(knots, index)? * chord.length() - chord);
        let (start, end) = match (bend(index), bend(index + 1)) {
            (Some(start), Some(end)) => (start, end),
            (Some(bend), None) => (bend, -bend),
            (None, Some(bend)) => (-bend, bend),
            (None, None) => Default::default(),
        };
        let stray = start.length().max(end.length()) / 4.0;
        let chords = (stray / FLATNESS).sqrt().ceil().clamp(1.0, MOST_CHORDS) as usize;
        line.extend((1..=chords).map(|step| {
            let s = step as f64 / chords as f64;
            Knot {
                place: from.place + chord * s + (start * (1.0 - s) - end * s) * (s * (1.0 - s)),
                time: from.time + (to.time - from.time) * s,
                speed: from.speed + (to.speed - from.speed) * s,
                turn: None,
            }
        }));
    }
    line
}

/// The direction of travel through a knot, unless it is an end or a corner.
fn heading(knots: &[Knot], index: usize) -> Option<Point> {
    let (before, knot, after) = (knots[index.checked_sub(1)?], knots[index], knots.get(index + 1)?);
    let (inward, outward) = (knot.place - before.place, after.place - knot.place);
    let (near, far) = (inward.length(), outward.length());
    let is_smooth = inward.x * outward.x + inward.y * outward.y > SHARP_TURN * near * far;
    // These weights give the tangent of the circle through the three.
    let tangent = inward * (far / near) + outward * (near / far);
    (is_smooth && knot.turn.is_none()).then(|| tangent / tangent.length())
}

#[cfg(test)]
mod tests {
    use super::super::history::Turn;
    use super::*;

    fn knot(x: f64, y: f64) -> Knot {
        Knot { time: 0.0, place: Point::new(x, y), speed: 0.0, turn: None }
    }

    #[test]
    fn uneven_knots_on_a_circle_give_that_circle() {
        let knots = [0.0, 0.5, 0.7, 1.3, 1.8f64].map(|a| knot(300.0 * a.cos(), 300.0 * a.sin()));
        for pair in smooth(&knots).windows(2) {
            let middle = (pair[0].place + pair[1].place) / 2.0;
            assert!((middle.length() - 300.0).abs() < 0.6, "{middle:?}");
        }
    }

    #[test]
    fn corners_and_standstills_stay_as_they_are() {
        let corner = Knot { turn: Some(Turn::Other), ..knot(100.0, 20.0) };
        let knots = [knot(0.0, 0.0), corner, knot(200.0, 0.0), knot(200.0, 0.0), knot(0.0, 9.0)];
        let places = |knots: &[Knot]| knots.iter().map(|knot| knot.place).collect::<Vec<_>>();
        assert_eq!(places(&smooth(&knots)), places(&knots));
    }
}
