//! Tells a bounce from a hit. A floor or a wall mirrors a flight and adds no speed. A hit needs
//! somebody near, and can send the ball anywhere.

use crate::{EventKind, Point};

/// An object that leaves this many times faster than it came was struck.
const HIT_GAIN: f64 = 1.25;
/// One that keeps less than this share of its speed has met something dead, whatever its heading.
const DEAD: f64 = 0.6;
/// The ground seldom gives back a greater share of the speed than this.
const LIVELY: f64 = 0.85;
/// The shares of the surroundings that a racket covers, and that a player does.
const COMPANY: [f64; 2] = [0.08, 0.15];

/// A sudden change of velocity, in the picture.
#[derive(Debug, Clone, Copy)]
pub struct Turn {
    pub came: Point,
    pub left: Point,
    /// The largest change that the ground could make. Seen from behind, a ball that bounces at the
    /// far end of a court leaves faster than it came.
    pub most_lift: f64,
    /// The share of the surroundings that is not background.
    pub company: f64,
}

impl Turn {
    pub fn kind(&self) -> EventKind {
        let Self { came, left, most_lift, company } = *self;
        let (push, gain) = (left - came, left.length() / came.length());
        // Friction and spin change the speed along a surface, but not by much.
        let slides = |came: f64, left: f64| {
            (left - 0.85 * came).abs() < 0.35 * came.abs() + 0.15 * push.length()
        };
        let is_hit = if push.y < 0.0 && slides(came.x, left.x) && -push.y > push.x.abs() {
            gain > HIT_GAIN && push.length() > most_lift || gain > LIVELY && company > COMPANY[1]
        } else {
            let is_mirrored = slides(came.x, left.x) || slides(came.y, left.y);
            gain > HIT_GAIN || company > COMPANY[0] || gain > DEAD && !is_mirrored
        };
        if is_hit { EventKind::Hit } else { EventKind::Bounce }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use EventKind::{Bounce, Hit};

    #[test]
    fn a_turn_is_a_bounce_only_if_a_surface_explains_it() {
        for (what, came, left, company, kind) in [
            ("floor", [-16.0, 39.0], [-12.0, -4.0], 0.0, Bounce),
            ("floor at a player's feet", [-8.0, 34.0], [-6.0, -1.0], 0.3, Bounce),
            ("far end of a court", [0.0, 4.0], [1.0, -20.0], 0.0, Bounce),
            ("side wall", [23.0, 24.0], [-21.0, 24.0], 0.0, Bounce),
            ("front wall", [6.0, -44.0], [-7.0, 0.0], 0.03, Bounce),
            ("drive", [-12.0, 15.0], [4.0, -66.0], 0.0, Hit),
            ("serve", [2.0, -3.0], [20.0, 5.0], 0.0, Hit),
            ("soft lift", [0.0, 15.0], [3.0, -15.0], 0.3, Hit),
            ("soft block", [-67.0, 1.0], [45.0, -4.0], 0.1, Hit),
            ("soft return from far off", [5.0, 10.0], [-6.0, -10.0], 0.0, Hit),
        ] {
            let [came, left] = [came, left].map(|[x, y]| Point::new(x, y));
            assert_eq!(Turn { came, left, most_lift: 50.0, company }.kind(), kind, "{what}");
        }
    }
}
