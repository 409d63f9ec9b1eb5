//! A ball in the air: acceleration is g − k|v|v + s × v. One that rolls has no g.

use nalgebra::{Matrix3, SMatrix, SVector, Vector3};

use crate::court::{About, Ball};

pub const GRAVITY: Vector3<f64> = Vector3::new(0.0, 0.0, -9.81);

/// Position (3), velocity (3), spin s (3) and the logarithm of the drag k.
pub const UNKNOWNS: usize = 10;
pub type Unknowns = SVector<f64, UNKNOWNS>;
/// The derivative of a vector by the [`Unknowns`].
pub type Slope = SMatrix<f64, 3, UNKNOWNS>;

/// A step lasts this many seconds at most, and drag and spin change the velocity by this share.
const MAX_STEP: f64 = 0.25;
const MAX_CHANGE: f64 = 0.3;
/// These bound the work on nonsense. Run backwards, drag soon gives any speed at all.
const MAX_STEPS: usize = 80;
const MAX_SPEED: f64 = 170.0;

/// All that decides a flight, at the time `start`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Flight {
    pub start: f64,
    pub unknowns: Unknowns,
    /// The share of gravity that acts on it: none while it rolls, and otherwise all, unless that is on trial.
    pub weight: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Moment {
    pub time: f64,
    pub position: Vector3<f64>,
    pub velocity: Vector3<f64>,
    pub acceleration: Vector3<f64>,
    pub position_slope: Slope,
    pub velocity_slope: Slope,
}

/// A flight worked out over a stretch of time.
#[derive(Debug, Clone)]
pub struct Course(Vec<Moment>);

impl Flight {
    /// With no spin.
    pub fn new(start: f64, position: Vector3<f64>, velocity: Vector3<f64>, drag: f64) -> Self {
        let mut unknowns = Unknowns::zeros();
        unknowns.fixed_rows_mut::<3>(0).copy_from(&position);
        unknowns.fixed_rows_mut::<3>(3).copy_from(&velocity);
        unknowns[9] = drag.ln();
        Self { start, unknowns, weight: 1.0 }
    }

    /// About the one with no spin that passes both places at their times.
    pub fn between(
        (start, from): (f64, Vector3<f64>),
        (end, to): (f64, Vector3<f64>),
        drag: f64,
    ) -> Self {
        let (seconds, way) = ((end - start).max(1e-3), to - from);
        let slowing = (drag * way.norm()).clamp(1e-6, 3.0);
        let velocity = (way / seconds - GRAVITY * (seconds / 2.0)) * (slowing.exp_m1() / slowing);
        Self::new(start, from, velocity, drag).aimed((end, to))
    }

    /// About the one of another weight that is where this one is at its start and at `end`.
    pub fn reweighed(&self, weight: f64, end: f64) -> Self {
        Self { weight, ..*self }.aimed((end, self.course(end, end).place(end).0))
    }

    /// The one of another weight that looks the same from `eye`, as it is so much nearer or further.
    pub fn rescaled(&self, weight: f64, eye: &Vector3<f64>) -> Self {
        let (scale, mut unknowns) = (weight / self.weight, self.unknowns);
        unknowns.fixed_rows_mut::<3>(0).copy_from(&eye.lerp(&self.position(), scale));
        unknowns.fixed_rows_mut::<3>(3).scale_mut(scale);
        unknowns[9] -= scale.ln();
        Self { unknowns, weight, ..*self }
    }

    fn aimed(self, (end, to): (f64, Vector3<f64>)) -> Self {
        (0..2).fold(self, |mut flight, _| {
            let reached = flight.course(flight.start, end).at(end);
            let aim =
                reached.position_slope.fixed_columns::<3>(3).try_inverse().unwrap_or_default();
            let velocity = flight.velocity() + aim * (to - reached.position);
            flight.unknowns.fixed_rows_mut::<3>(3).copy_from(&velocity.cap_magnitude(MAX_SPEED));
            flight
        })
    }

    pub fn is_rolling(&self) -> bool {
        self.weight == 0.0
    }

    /// The deviation of its spin, and its usual drag. A roll's are the ground's grip and friction.
    pub fn usual_air(&self, ball: &Ball) -> (f64, About) {
        const ROLLING: (f64, About) = (0.15, [0.02, 1.5]);
        if self.is_rolling() { ROLLING } else { (ball.spin, ball.drag) }
    }

    pub fn position(&self) -> Vector3<f64> {
        self.unknowns.xyz()
    }

    pub fn velocity(&self) -> Vector3<f64> {
        self.unknowns.fixed_rows::<3>(3).into()
    }

    pub fn spin(&self) -> Vector3<f64> {
        self.unknowns.fixed_rows::<3>(6).into()
    }

    /// The same flight, told from another time.
    pub fn restarted(&self, start: f64) -> Self {
        let (moment, mut unknowns) = (self.course(start, start).at(start), self.unknowns);
        unknowns.fixed_rows_mut::<3>(0).copy_from(&moment.position);
        unknowns.fixed_rows_mut::<3>(3).copy_from(&moment.velocity);
        Self { start, unknowns, ..*self }
    }

    pub fn course(&self, from: f64, to: f64) -> Course {
        let drag = self.unknowns[9].clamp(-12.0, 2.0).exp();
        let air = Air { gravity: GRAVITY * self.weight, spin: self.spin(), drag };
        let mut first = Moment {
            time: self.start,
            position: self.position(),
            velocity: self.velocity(),
            acceleration: air.acceleration(&self.velocity()),
            position_slope: Slope::identity(),
            velocity_slope: Slope::zeros(),
        };
        first.velocity_slope.fixed_columns_mut::<3>(3).fill_with_identity();
        let mut moments = Vec::with_capacity(16);
        moments.push(first);
        for end in [from.min(self.start), to.max(self.start + 1e-3)] {
            moments.reverse();
            for _ in 0..MAX_STEPS {
                let last = &moments[moments.len() - 1];
                let rate = air.drag * last.velocity.norm() + air.spin.norm();
                let longest = (MAX_CHANGE / rate).min(MAX_STEP);
                let seconds = (end - last.time).max(-longest).min(longest);
                if seconds.abs() < 1e-6 || last.velocity.norm() > MAX_SPEED {
                    break;
                }
                moments.push(air.step(last, seconds));
            }
        }
        Course(moments)
    }
}

struct Air {
    gravity: Vector3<f64>,
    spin: Vector3<f64>,
    drag: f64,
}

impl Air {
    fn acceleration(&self, velocity: &Vector3<f64>) -> Vector3<f64> {
        self.gravity - velocity * (self.drag * velocity.norm()) + self.spin.cross(velocity)
    }

    /// Runge-Kutta of the fourth order, and of the second for the derivatives.
    fn step(&self, from: &Moment, seconds: f64) -> Moment {
        let second = from.velocity + from.acceleration * (seconds / 2.0);
        let at_second = self.acceleration(&second);
        let third = from.velocity + at_second * (seconds / 2.0);
        let at_third = self.acceleration(&third);
        let fourth = from.velocity + at_third * seconds;
        let pull = from.acceleration + (at_second + at_third) * 2.0 + self.acceleration(&fourth);
        let velocity = from.velocity + pull * (seconds / 6.0);

        let middle = (second + third) / 2.0;
        let speed = middle.norm().max(1e-9);
        let resists = Matrix3::identity() * speed + middle * middle.transpose() / speed;
        let by_velocity = self.spin.cross_matrix() - resists * self.drag;
        let mut direct = Slope::zeros();
        direct.fixed_columns_mut::<3>(6).copy_from(&-middle.cross_matrix());
        direct.set_column(9, &(middle * (-self.drag * speed)));
        let slope = from.velocity_slope;
        let halfway = slope + (by_velocity * slope + direct) * (seconds / 2.0);
        let velocity_slope = slope + (by_velocity * halfway + direct) * seconds;
        Moment {
            time: from.time + seconds,
            position: from.position + (from.velocity + middle * 4.0 + fourth) * (seconds / 6.0),
            velocity,
            acceleration: self.acceleration(&velocity),
            position_slope: from.position_slope
                + (slope + halfway * 4.0 + velocity_slope) * (seconds / 6.0),
            velocity_slope,
        }
    }
}

impl Course {
    pub fn at(&self, time: f64) -> Moment {
        let (position, position_slope) = self.place(time);
        let (from, to, share) = self.around(time);
        let [a, b, c, d] = hermite(share, to.time - from.time);
        Moment {
            time,
            position,
            velocity: from.velocity * a
                + from.acceleration * b
                + to.velocity * c
                + to.acceleration * d,
            acceleration: from.acceleration.lerp(&to.acceleration, share),
            position_slope,
            velocity_slope: from.velocity_slope * (1.0 - share) + to.velocity_slope * share,
        }
    }

    /// The position alone, with its derivative. Beyond its ends a course goes straight on.
    pub fn place(&self, time: f64) -> (Vector3<f64>, Slope) {
        let (from, to, share) = self.around(time);
        let [a, mut b, c, mut d] = hermite(share, to.time - from.time);
        b += (time - from.time).min(0.0);
        d += (time - to.time).max(0.0);
        (
            from.position * a + from.velocity * b + to.position * c + to.velocity * d,
            from.position_slope * a
                + from.velocity_slope * b
                + to.position_slope * c
                + to.velocity_slope * d,
        )
    }

    pub fn end(&self) -> f64 {
        self.0[self.0.len() - 1].time
    }

    /// Where it passes the net's plane between two of its moments, if it does.
    pub fn crossing(&self, from: &Moment, to: &Moment) -> Option<Moment> {
        let halve = |[early, late]: [f64; 2], _| {
            let middle = (early + late) / 2.0;
            let (before, after, share) = self.around(middle);
            let y = before.position.y + share * (after.position.y - before.position.y);
            if y * from.position.y > 0.0 { [middle, late] } else { [early, middle] }
        };
        (from.position.y * to.position.y < 0.0)
            .then(|| self.at((0..12).fold([from.time, to.time], halve)[0]))
    }

    fn around(&self, time: f64) -> (&Moment, &Moment, f64) {
        let next = self.0.partition_point(|moment| moment.time < time).max(1).min(self.0.len() - 1);
        let (from, to) = (&self.0[next.saturating_sub(1)], &self.0[next]);
        (from, to, ((time - from.time) / (to.time - from.time).max(1e-9)).clamp(0.0, 1.0))
    }
}

/// The weights of the first value and its rate, and of the second and its rate.
fn hermite(share: f64, seconds: f64) -> [f64; 4] {
    let (rest, blend) = (1.0 - share, share * share * (3.0 - 2.0 * share));
    [1.0 - blend, seconds * share * rest * rest, blend, -seconds * share * share * rest]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_falling_shuttle_follows_the_closed_form() {
        let (drag, seconds) = (0.21, 1.3);
        let flight = Flight::new(0.0, Vector3::zeros(), Vector3::zeros(), drag);
        let (fallen, terminal) = (flight.course(0.0, 2.0).at(seconds), (9.81 / drag).sqrt());
        let phase = 9.81 * seconds / terminal;
        assert!((fallen.velocity.z + terminal * phase.tanh()).abs() < 2e-3);
        assert!((fallen.position.z + phase.cosh().ln() / drag).abs() < 2e-3);
    }

    #[test]
    fn derivatives_agree_with_differences_and_a_restart_changes_nothing() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..50 {
            let sizes = [5.0, 5.0, 2.0, 10.0, 40.0, 10.0, 1.0, 1.0, 1.0, 2.0];
            let mut unknowns = Unknowns::from(sizes.map(|size| size * (random.f64() - 0.5)));
            unknowns[9] -= 3.0;
            let (flight, time) =
                (Flight { start: 1.0, unknowns, weight: 1.0 }, 0.95 + random.f64());
            let at = |flight: Flight| flight.course(0.9, 2.0).at(time);
            for k in 0..UNKNOWNS {
                let mut nudged = flight;
                nudged.unknowns[k] += 1e-5;
                let difference = (at(nudged).position - at(flight).position) / 1e-5;
                // The derivatives are of the second order, which is enough to steer a fit.
                let miss = (difference - at(flight).position_slope.column(k)).norm();
                assert!(miss < 0.04 * difference.norm() + 0.05, "{k}: {miss} of {difference}");
            }
            assert!((at(flight.restarted(1.2)).position - at(flight).position).norm() < 5e-3);
        }
    }
}
