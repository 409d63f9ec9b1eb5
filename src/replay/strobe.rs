//! Sharp copies that a ball leaves along its flight.

use std::collections::VecDeque;

use super::{Ball, Moment};
use crate::State;

/// Copies are at least so many radii apart, so that each is whole.
const LEAST_GAP: f64 = 2.2;
/// It bounds the memory, and the work on each picture.
const MOST_COPIES: usize = 400;

/// Leaves copies of each ball in the [`Moment`]s that it is given, which must come in order.
#[derive(Debug)]
pub struct Strobe {
    interval: f64,
    life: f64,
    /// With their times, and at their places in the latest moment.
    copies: VecDeque<(f64, Ball)>,
}

impl Strobe {
    /// Copies are made `interval` seconds apart, or a multiple of that for a slow ball, and stay for `life` seconds.
    pub fn new(interval: f64, life: f64) -> Self {
        Self { interval, life, copies: VecDeque::new() }
    }

    /// Draws the copies so far on `moment`, and keeps its balls if that is due.
    pub fn flash(&mut self, moment: &mut Moment) {
        /// Times are rounded, and a frame that is due must not be passed over.
        const PUNCTUAL: f64 = 0.98;
        let (now, record) = (moment.seconds, &moment.record);
        self.copies.retain_mut(|(time, ball)| {
            let place = record.camera.map_or(Some(ball.place), |camera| camera.apply(ball.place));
            place.map(|place| ball.place = place).is_some()
                && now - *time < self.life
                && record.state != State::Cut
        });
        let balls = self.copies.iter().map(|(_, ball)| ball).chain(&moment.balls);
        balls.for_each(|ball| ball.sprite.draw(&mut moment.image, ball.place));
        for ball in &moment.balls {
            let is_due = |(time, last): &(f64, Ball)| {
                now - time > PUNCTUAL * self.interval
                    && last.place.distance(ball.place) > LEAST_GAP * ball.radius
            };
            if self.copies.iter().rfind(|(_, last)| last.id == ball.id).is_none_or(is_due) {
                self.copies.push_back((now, ball.clone()));
            }
        }
        self.copies.drain(..self.copies.len().saturating_sub(MOST_COPIES));
    }
}
