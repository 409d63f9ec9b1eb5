//! Follows the game through a stream of records, in bounded memory.

use super::rallies::{Found, can_start, rallies, shot};
use super::rulings::{Laws, Ruling, call_by_lines};
use super::strokes::{Contact, Stroke, Strokes};
use super::{Bounce, Rally};
use crate::court::Rules;
use crate::{Court, Record, State};

/// A rally is final when no stroke has joined it for so many of the sport's longest intervals.
const FINAL: f64 = 2.5;
/// No rally has more. A ball machine could go on for ever.
const MOST_STROKES: usize = 1000;

/// Finds the rallies in records that have a [`Court`]. It reads their places and events, and needs
/// no `rally` or `serve`, so it also serves for records that lack those.
///
/// A court that is no sport's has no rules. There each shot counts as a rally, with all its bounces.
#[derive(Debug, Default)]
pub struct Umpire {
    /// Whether calls that the records lack go by the singles court.
    pub singles: bool,
    /// The latest court's.
    rules: Option<Rules>,
    /// Those that are in no final rally yet.
    strokes: Strokes,
    /// The rallies among them.
    open: Vec<Found>,
    now: f64,
    /// When the court came into view.
    since: Option<f64>,
}

impl Umpire {
    /// Takes the next record, and returns the rallies that no later one can change.
    pub fn add(&mut self, record: &Record) -> Vec<Rally> {
        let Some(time) = record.seconds_at(0.5).filter(|time| time.is_finite()) else {
            return Vec::new();
        };
        let rules = record.court.as_ref().map(Court::rules).or(self.rules);
        let is_break = record.state == State::Cut
            || rules.map(|rules| rules.name) != self.rules.map(|rules| rules.name)
            || time < self.now - 1.0
            || self.strokes.all.len() >= MOST_STROKES;
        let mut done = if is_break { self.finish() } else { Vec::new() };
        (self.rules, self.now) = (rules, time);
        let Some(rules) = rules else { return done };
        if record.court.is_some() {
            self.since.get_or_insert(time);
            self.strokes.add(record, time, &rules);
        }
        let Some(laws) = self.laws() else {
            let ended = self.strokes.all.len().saturating_sub(2);
            done.extend(self.strokes.all.drain(..ended).map(|stroke| lone(&stroke, &rules)));
            let open = |stroke| Found { rally: lone(stroke, &rules), open_until: f64::MIN };
            self.open = self.strokes.all.iter().map(open).collect();
            return done;
        };
        self.open = rallies(&self.strokes.all, &laws);
        let stale = time - FINAL * laws.game.intervals[1] * laws.second;
        let is_final = |found: &&Found| found.rally.end < stale;
        let ended = self.open.iter().take_while(is_final).count();
        done.extend(self.open.drain(..ended).map(|found| found.rally));
        let kept = self.open.first().map_or(stale, |found| stale.min(found.rally.start));
        self.strokes.all.retain(|stroke| stroke.time >= kept);
        done
    }

    /// Returns the rest, as at the end of the records.
    pub fn finish(&mut self) -> Vec<Rally> {
        self.strokes.all.clear();
        self.since = None;
        self.open.drain(..).map(|found| found.rally).collect()
    }

    /// The rallies that later records can still change, as they stand.
    pub fn open(&self) -> impl Iterator<Item = &Rally> {
        self.open.iter().map(|found| &found.rally)
    }

    /// The rally whose ball may still be in play.
    pub(super) fn under_way(&self) -> Option<&Rally> {
        self.open.last().filter(|found| self.now <= found.open_until).map(|found| &found.rally)
    }

    /// Whether more records could put `time` into a rally.
    pub(super) fn may_join(&self, time: f64) -> bool {
        let Some(laws) = self.laws() else { return false };
        let [quickest, longest] = laws.game.intervals.map(|seconds| seconds * laws.second);
        let is_starting =
            |stroke: &Stroke| stroke.travel.is_none() && self.now - stroke.time < quickest;
        let mut earlier = self.strokes.all.iter().filter(|stroke| stroke.time <= time);
        earlier.any(|stroke| {
            is_starting(stroke)
                || self.now - stroke.time < 1.3 * longest && can_start(stroke, &laws)
        })
    }

    fn laws(&self) -> Option<Laws> {
        let (rules, since, second) = (self.rules?, self.since?, self.strokes.second);
        Some(Laws { rules, game: rules.game?, singles: self.singles, second, since })
    }
}

fn lone(stroke: &Stroke, rules: &Rules) -> Rally {
    let bounce = |Contact { time, event, .. }: &Contact| {
        let call = event.call.or_else(|| call_by_lines(event, rules, false))?;
        Some(Bounce { time: *time, place: event.world?, call })
    };
    let ruling = Ruling {
        bounces: stroke.contacts.iter().filter_map(bounce).collect(),
        ..Ruling::default()
    };
    let shots = vec![shot((stroke, &ruling))];
    Rally { start: stroke.time, end: stroke.last_seen, shots, has_serve: false, ending: None }
}
