//! Gives the tracker's own records their `rally`, `serve` and `call`.

use std::collections::VecDeque;

use super::rulings::call_by_lines;
use super::{Rally, Umpire};
use crate::{Analysis, EventKind, Record};

/// A result of a file waits at most so many seconds to learn whether play goes on.
const PATIENCE: f64 = 4.0;
/// Times that are nearer, in seconds, are those of one event.
const SAME_TIME: f64 = 1e-4;

/// Results wait here, if they may, until it is known whether their ball is in play.
#[derive(Debug, Default)]
pub struct Marker {
    umpire: Umpire,
    waiting: VecDeque<Analysis>,
    /// Final ones that results still wait for.
    ended: Vec<Rally>,
    /// The latest number, and when its rally was last marked.
    numbered: (u32, f64),
}

impl Marker {
    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn push(&mut self, analysis: Analysis, singles: bool) {
        self.umpire.singles = singles;
        self.ended.extend(self.umpire.add(&analysis.record));
        self.waiting.push_back(analysis);
    }

    /// Whether the oldest result would gain nothing by waiting.
    pub fn is_ready(&self) -> bool {
        let times = [self.waiting.front(), self.waiting.back()];
        let [Some(time), Some(now)] = times.map(|result| result?.record.seconds_at(1.0)) else {
            return true;
        };
        !(0.0..PATIENCE).contains(&(now - time))
            || self.rallies().any(|rally| rally.start <= time && time < rally.end)
            || !self.umpire.may_join(time)
    }

    /// Forgets all but the numbers that have been given.
    pub fn clear(&mut self) {
        *self = Self { numbered: (self.numbered.0, f64::MIN), ..Self::default() };
    }

    /// The oldest result, with what is known now.
    pub fn pop(&mut self) -> Option<Analysis> {
        let mut analysis = self.waiting.pop_front()?;
        let record = &mut analysis.record;
        let rules = record.court.as_ref().map(|court| court.rules());
        if let Some(rules) = rules.filter(|rules| rules.game.is_none()) {
            let events = record.objects.iter_mut().flat_map(|object| &mut object.events);
            for event in events.filter(|event| event.kind == EventKind::Bounce) {
                event.call = call_by_lines(event, &rules, false);
            }
            self.ended.clear();
        } else if let Some(time) = record.seconds_at(0.5) {
            self.mark(record, time);
            self.ended.retain(|rally| rally.end > time - PATIENCE && rally.start < time + 60.0);
        }
        Some(analysis)
    }

    fn rallies(&self) -> impl Iterator<Item = &Rally> {
        self.ended.iter().chain(self.umpire.open())
    }

    fn mark(&mut self, record: &mut Record, time: f64) {
        let (mut objects, mut told) = (std::mem::take(&mut record.objects), None);
        for event in objects.iter_mut().flat_map(|object| &mut object.events) {
            let when = record.seconds_at(event.t).unwrap_or(time);
            let is_it = |other: f64| (other - when).abs() < SAME_TIME;
            let span =
                |rally: &&Rally| (rally.start - SAME_TIME..rally.end + SAME_TIME).contains(&when);
            let Some(rally) = self.rallies().find(span) else { continue };
            let mut bounces = rally.shots.iter().flat_map(|shot| &shot.bounces);
            match event.kind {
                EventKind::Hit => event.serve = rally.has_serve && is_it(rally.start),
                EventKind::Bounce => {
                    event.call = bounces.find(|one| is_it(one.time)).map(|one| one.call)
                }
            }
            // An event can be told after its rally has ended.
            told = Some(rally.start);
        }
        record.objects = objects;
        let around = self.rallies().find(|rally| (rally.start..=rally.end).contains(&time));
        let under_way = self.umpire.under_way().filter(|rally| rally.start <= time);
        let Some(start) = told.or(around.or(under_way).map(|rally| rally.start)) else { return };
        let (number, marked) = &mut self.numbered;
        *number += u32::from(*number == 0 || start > *marked || time < *marked - PATIENCE);
        (*marked, record.rally) = (time.max(start), Some(*number));
    }
}
