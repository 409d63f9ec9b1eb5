//! Three points by a sport's rules, and the dead time between them. Time is in seconds.

use nalgebra::Vector3;

use super::random::{Use, uniform};
use crate::court::{Game, Rules};
use crate::world::Flight;
use crate::{Call, EventKind};

/// With no ball in view: before the first toss, and between two things that happen.
const PAUSES: [f64; 2] = [0.15, 1.0];
/// Each point's strokes, and where its last shot goes.
const POINTS: [(u64, Aim); 3] = [(4, Aim::Court), (1, Aim::Long), (2, Aim::Net)];

#[derive(Debug, Clone, Copy, PartialEq)]
enum Aim {
    Court,
    Long,
    Net,
}

/// One flight of the ball. It is in view from its start to its end.
#[derive(Debug, Clone, Copy)]
pub struct Leg {
    pub flight: Flight,
    pub end: f64,
    /// What begins it, unless a hand lets go.
    pub turn: Option<EventKind>,
    pub is_serve: bool,
    pub call: Option<Call>,
}

#[derive(Debug, Clone)]
pub struct Points {
    pub legs: Vec<Leg>,
    /// When each rally starts and ends.
    pub rallies: Vec<[f64; 2]>,
    /// After which they are played again.
    pub seconds: f64,
    rules: Rules,
    game: Game,
    seed: u64,
}

type Waypoint = (f64, Vector3<f64>);

impl Points {
    /// With an odd seed the first point ends out, unless that would miss a table.
    pub fn new(rules: Rules, game: Game, seed: u64) -> Self {
        let mut points =
            Self { legs: Vec::new(), rallies: Vec::new(), seconds: PAUSES[0], rules, game, seed };
        for (index, (strokes, aim)) in (0..).zip(POINTS) {
            let aim = match (aim, rules.raised) {
                (Aim::Court, None) if seed % 2 == 1 => Aim::Long,
                (Aim::Long, Some(_)) => Aim::Net,
                _ => aim,
            };
            points.play(index, strokes, aim);
            points.seconds += PAUSES[1];
            if index == 0 {
                points.knock_back();
            } else if game.may_bounce {
                points.bounce_by_hand();
            }
            points.seconds += PAUSES[1];
        }
        points
    }

    fn server(&self) -> Vector3<f64> {
        let (serve, [width, length]) = (self.game.serve, self.rules.size);
        let [near, far] = serve.depths();
        let depth = if far > length / 2.0 { 0.51 * length + 0.05 } else { near.midpoint(far) };
        Vector3::new(0.1 * width, -depth, serve.height[0].midpoint(serve.height[1]))
    }

    fn hand_height(&self) -> f64 {
        if self.rules.raised.is_some() { 0.3 } else { 1.1 }
    }

    fn between(&self, from: Waypoint, to: Waypoint) -> Flight {
        Flight::between(from, to, self.rules.ball.drag[0])
    }

    /// Gives where it ends.
    fn fly(&mut self, flight: Flight, end: f64, turn: Option<EventKind>) -> Waypoint {
        self.legs.push(Leg { flight, end, turn, is_serve: false, call: None });
        self.seconds = end;
        (end, flight.restarted(end).position())
    }

    fn rebound(&self, came: &Flight, time: f64) -> Flight {
        let (came, ball) = (came.restarted(time), self.rules.ball);
        let [along, up] = [0, 1].map(|k| ball.rebound[k][0]);
        let left = (came.velocity().xy() * along).push(-came.velocity().z * up);
        Flight::new(time, came.position(), left, ball.drag[0])
    }

    /// Off the ground at the end of the last leg, until what `end` gives for that flight.
    fn bounce(&mut self, call: Option<Call>, end: impl Fn(&Self, &Flight) -> f64) -> Waypoint {
        let came = self.legs[self.legs.len() - 1];
        let rebound = self.rebound(&came.flight, came.end);
        let reached = self.fly(rebound, end(self, &rebound), Some(EventKind::Bounce));
        self.legs.last_mut().into_iter().for_each(|leg| leg.call = call);
        reached
    }

    fn landing(&self, flight: &Flight) -> f64 {
        let course = flight.course(flight.start, flight.start + 3.0);
        let mut times = (10..3000).map(|ms| flight.start + 1e-3 * f64::from(ms));
        times
            .find(|time| course.place(*time).0.z < self.rules.ball.radius)
            .unwrap_or(flight.start + 3.0)
    }

    fn clears_net(&self, flight: &Flight, end: f64) -> bool {
        let course = flight.course(flight.start, end);
        let over = course.crossing(&course.at(flight.start), &course.at(end));
        over.zip(self.rules.net).is_none_or(|(over, net)| {
            over.position.z > net.height + 2.0 * self.rules.ball.radius + 0.2 * net.height.min(1.0)
        })
    }

    /// The briskest flight to `target` that `is_good`, and when it gets there.
    fn aimed(
        &self,
        from: Waypoint,
        target: Vector3<f64>,
        is_good: impl Fn(&Flight, f64) -> bool,
    ) -> (Flight, f64) {
        let brisk = (target - from.1).norm() / self.rules.strokes.pace;
        let aimed = |tries: i32| {
            let end = from.0 + brisk * 1.05_f64.powi(tries);
            (self.between(from, (end, target)), end)
        };
        (0..60).map(aimed).find(|(flight, end)| is_good(flight, *end)).unwrap_or(aimed(60))
    }

    fn toss(&mut self) -> Waypoint {
        let (struck, hand) = (self.server(), self.hand_height());
        let (seconds, height) = match struck.z > hand {
            true => (0.55, hand.max(struck.z - 1.4)),
            false => (0.25, hand),
        };
        let (start, end) = ((self.seconds, struck.xy().push(height)), self.seconds + seconds);
        self.fly(self.between(start, (end, struck)), end, None)
    }

    fn play(&mut self, point: u64, strokes: u64, last_aim: Aim) {
        let (mut from, serve) = (self.toss(), self.legs.len());
        let (start, Game { may_bounce, .. }) = (from.0, self.game);
        for stroke in 0..strokes {
            let is_last = stroke + 1 == strokes;
            let aim = if is_last { last_aim } else { Aim::Court };
            let target = self.target(from.1, [point, stroke], aim, is_last || may_bounce);
            from = match stroke == 0 && self.game.serve.bounces_first {
                true => self.serve_off_table(from, aim),
                false => {
                    let is_good =
                        |flight: &Flight, end| aim == Aim::Net || self.clears_net(flight, end);
                    let (flight, end) = self.aimed(from, target, is_good);
                    self.fly(flight, end, Some(EventKind::Hit))
                }
            };
            if !is_last && may_bounce {
                from = self.bounce(Some(Call::In), |points, rebound| {
                    let (left, reach) = (rebound.velocity(), 0.25 * points.rules.size[1]);
                    rebound.start + (left.z / 9.81).min(reach / left.xy().norm()).max(0.17)
                });
            }
        }
        self.legs[serve].is_serve = true;
        self.rallies.push([start, from.0]);
        let mut call = Some(if last_aim == Aim::Long { Call::Out } else { Call::In });
        if last_aim == Aim::Net {
            let back = Vector3::y() * (0.03 * self.rules.strokes.pace).copysign(from.1.y);
            let drop = Flight::new(from.0, from.1, back, self.rules.ball.drag[0]);
            self.fly(drop, self.landing(&drop), Some(EventKind::Bounce));
            call = None;
        }
        self.bounce(call, |points, rebound| points.landing(rebound).min(rebound.start + 0.5));
    }

    /// Of a point's stroke, which is struck at `from`. Unless it `lands`, it is volleyed there.
    fn target(
        &self,
        from: Vector3<f64>,
        [point, stroke]: [u64; 2],
        aim: Aim,
        lands: bool,
    ) -> Vector3<f64> {
        let random = |k: u64| uniform(self.seed, Use::Flight, [4 * point + stroke, k]);
        let (Rules { size: [width, length], ball, net, .. }, side) = (self.rules, -from.y.signum());
        let [half_width, near, far] = self.game.serve.boxes[0];
        let (x, depth, line) = match stroke {
            0 => (-0.45 * half_width, near + 0.7 * (far - near), far),
            _ => {
                (0.6 * width * (random(1) - 0.5), (0.27 + 0.12 * random(0)) * length, length / 2.0)
            }
        };
        match aim {
            Aim::Net => {
                Vector3::new(x / 2.0, -side * ball.radius, net.map_or(0.0, |net| 0.7 * net.height))
            }
            Aim::Long => Vector3::new(x, side * (line + 0.04 * length), ball.radius),
            Aim::Court if lands => Vector3::new(x, side * depth, ball.radius),
            Aim::Court => Vector3::new(x, side * depth, self.rules.strokes.height[0]),
        }
    }

    /// By way of the server's own half, to the other or to the net.
    fn serve_off_table(&mut self, from: Waypoint, aim: Aim) -> Waypoint {
        let [_, length] = self.rules.size;
        let depth = if aim == Aim::Net { 0.08 } else { 0.27 };
        let own = Vector3::new(0.5 * from.1.x, -depth * length, self.rules.ball.radius);
        let (flight, end) = self.aimed(from, own, |flight, end| {
            let rebound = self.rebound(flight, end);
            let landing = self.landing(&rebound);
            let is_on = rebound.restarted(landing).position().y < 0.35 * length;
            match aim {
                Aim::Net => end - from.0 > 0.2,
                _ => is_on && self.clears_net(&rebound, landing),
            }
        });
        self.fly(flight, end, Some(EventKind::Hit));
        self.bounce(Some(Call::In), |points, rebound| match aim {
            Aim::Net => rebound.start - (own.y + own.z) / rebound.velocity().y,
            _ => points.landing(rebound),
        })
    }

    /// A gentle throw from the far side to the server, who catches it.
    fn knock_back(&mut self) {
        let (start, server) = (self.seconds + PAUSES[1], self.server());
        let [from, to] = [-0.5, 0.8].map(|share| (server.xy() * share).push(self.hand_height()));
        let flies = |flight: &Flight, end: f64| {
            self.clears_net(flight, end) && flight.velocity().z > 0.8 * flight.velocity().y.abs()
        };
        let (flight, end) = self.aimed((start, from), to, flies);
        self.fly(flight, end, None);
    }

    fn bounce_by_hand(&mut self) {
        let hand = self.server().xy().push(self.hand_height());
        let drop = Flight::new(self.seconds, hand, -1.5 * Vector3::z(), self.rules.ball.drag[0]);
        self.fly(drop, self.landing(&drop), None);
        self.bounce(None, |_, rebound| rebound.start + rebound.velocity().z / 9.81);
    }
}
