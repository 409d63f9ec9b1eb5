//! The game so far, as the console and the overlay show it.

use std::collections::VecDeque;

use serde_json::{Value, json};
use tbd::play::{Rally, Shot, Umpire, is_current};
use tbd::{Court, Event, EventKind, Record, State};

/// The console lists so many shots and rallies, and the plan has so many bounces.
const KEPT: usize = 12;
/// In seconds: how long a speed, a call, and all else after a rally stay on the overlay.
const SPEED_LIFE: f64 = 3.0;
const CALL_LIFE: f64 = 2.5;
const RALLY_LIFE: f64 = 3.0;

/// Times that are nearer, in seconds, are those of one event.
const SAME_TIME: f64 = 1e-3;

#[derive(Default)]
pub struct Score {
    umpire: Umpire,
    pub court: Option<Court>,
    /// The newest first.
    pub shots: VecDeque<Value>,
    pub rallies: VecDeque<Value>,
    /// What the overlay has been told.
    pub graphics: Value,
    game: Option<Game>,
    /// The latest hit and the latest bounce with a call, each with when it happened and when it was told.
    hit: Option<([f64; 2], Event)>,
    bounce: Option<([f64; 2], Event)>,
    bounces: Vec<Value>,
}

/// The latest rally.
struct Game {
    number: u32,
    /// When it was last in play, and whether it is now.
    in_play: (f64, bool),
    rally: Option<Rally>,
    /// The start of the rally before. Records can be marked before the umpire here knows their rally.
    after: f64,
    /// How many of its shots have been told.
    told: usize,
}

fn keep(list: &mut VecDeque<Value>, item: &Value, is_same: impl Fn(&Value) -> bool) {
    list.retain(|other| !is_same(other));
    list.push_front(item.clone());
    list.truncate(KEPT);
}

impl Score {
    /// Returns the named events that follow from `record`. `style` has the properties of the graphics.
    pub fn add(&mut self, record: &Record, style: &Value) -> Vec<(&'static str, Value)> {
        let (now, mut events) = (record.seconds_at(0.5).unwrap_or(0.0), Vec::new());
        let ended = self.umpire.add(record);
        if record.state != State::Skipped {
            self.court.clone_from(&record.court);
        }
        if let Some(number) = record
            .rally
            .filter(|number| self.game.as_ref().is_none_or(|game| game.number != *number))
        {
            self.follow(None, now, &mut events);
            let last = self.game.as_ref().and_then(|game| game.rally.as_ref());
            let after =
                last.map(|rally| rally.start).filter(|start| *start < now).unwrap_or(f64::MIN);
            self.game = Some(Game { number, in_play: (now, true), rally: None, after, told: 0 });
            self.bounces.clear();
        }
        if let Some(game) =
            self.game.as_mut().filter(|game| game.in_play.1 || record.rally.is_some())
        {
            let until = if record.rally.is_some() { now } else { game.in_play.0 };
            let is_own = |rally: &&Rally| game.after < rally.start && rally.start <= until;
            let own = ended.iter().chain(self.umpire.open()).filter(is_own).last();
            game.rally = own.cloned().or(game.rally.take());
        }
        self.follow(record.rally, now, &mut events);
        self.note_events(record, now);
        let graphics = self.graphics_at(now, style);
        if graphics != self.graphics {
            events.push(("graphics", graphics.clone()));
            self.graphics = graphics;
        }
        events
    }

    /// Tells each shot once it has landed or been returned, and the rally once it is not `in_play`.
    fn follow(&mut self, in_play: Option<u32>, now: f64, events: &mut Vec<(&'static str, Value)>) {
        let Some(game) = self.game.as_mut().filter(|game| game.in_play.1 || in_play.is_some())
        else {
            return;
        };
        game.in_play = if in_play.is_some() { (now, true) } else { (game.in_play.0, false) };
        let Some(rally) = &game.rally else { return };
        let has_landed = |shot: &Shot| {
            shot.bounces
                .last()
                .is_some_and(|bounce| shot.from.is_none_or(|from| from[1] * bounce.place[1] < 0.0))
        };
        let is_last_over = in_play.is_none() || rally.shots.last().is_some_and(has_landed);
        for (index, shot) in rally
            .shots
            .iter()
            .enumerate()
            .take(rally.shots.len() - usize::from(!is_last_over))
            .skip(game.told)
        {
            let bounce = shot.bounces.last();
            let data = json!({
                "rally": game.number, "stroke": index + 1, "time": shot.time, "serve": index == 0 && rally.has_serve,
                "speed_kmh": shot.kmh, "call": bounce.map(|bounce| bounce.call), "bounce": bounce.map(|bounce| &bounce.place[..2]),
            });
            keep(&mut self.shots, &data, |_| false);
            events.push(("shot", data));
            game.told = index + 1;
        }
        if in_play.is_none() {
            let data = json!(crate::rallies::Row::new(rally, game.number as usize));
            keep(&mut self.rallies, &data, |other| other["rally"] == game.number);
            events.push(("rally", data));
        }
    }

    fn note_events(&mut self, record: &Record, now: f64) {
        for (ball, event) in record
            .new_objects()
            .iter()
            .flat_map(|ball| ball.events.iter().map(move |event| (ball, event)))
        {
            let told = ([record.seconds_at(event.t).unwrap_or(now), now], *event);
            if event.kind == EventKind::Hit && record.rally.is_some() {
                self.hit = is_current(event, ball, record).then_some(told);
            }
            if let Some(([x, y, _], call)) = event.world.zip(event.call) {
                self.bounce = Some(told);
                self.bounces.drain(..self.bounces.len().saturating_sub(KEPT - 1));
                self.bounces.push(json!({"place": [x, y], "call": call}));
            }
        }
    }

    /// Null if nothing is to be shown.
    fn graphics_at(&self, now: f64, style: &Value) -> Value {
        let game = self.game.as_ref().filter(|game| now - game.in_play.0 < RALLY_LIFE);
        let is_shown = style["overlay"] == true && (game.is_some() || style["show"] != "play");
        let Some(court) = self.court.as_ref().filter(|_| is_shown) else { return Value::Null };
        let shots = game.and_then(|game| game.rally.as_ref()).map(|rally| &rally.shots);
        // No shot's speed or call must pass for the next one's.
        let struck =
            shots.and_then(|shots| shots.last()).map_or(f64::MIN, |shot| shot.time - SAME_TIME);
        let current = |event: Option<([f64; 2], Event)>, life: f64| {
            event
                .filter(|([time, told], _)| *time >= struck && now - told < life)
                .map(|(_, event)| event)
        };
        let hit = current(self.hit, SPEED_LIFE).filter(|_| style["speed-label"] != "none");
        json!({
            "speed_kmh": hit.and_then(|hit| hit.speed_kmh),
            "serve": hit.is_some_and(|hit| hit.serve),
            "unit": style["speed-label"],
            "call": current(self.bounce, CALL_LIFE).and_then(|bounce| bounce.call),
            "strokes": shots.map(Vec::len),
            "bounces": self.bounces,
            "court": {"size": court.size, "lines": court.lines(), "has_net": court.net_height().is_some(), "is_turned": court.position[1] > 0.0},
        })
    }
}

#[cfg(test)]
mod tests {
    use tbd::synth::{Options, Scene};

    use super::*;

    #[test]
    fn each_shot_and_rally_is_told_once_and_graphics_fade() {
        let mut options = Options::default();
        (options.width, options.height, options.sport) = (320, 180, "tennis".parse().ok());
        let (scene, mut score) = (Scene::new(options).unwrap(), Score::default());
        let style = json!({"overlay": true, "show": "play", "speed-label": "kmh"});
        let records =
            (0..).map(|frame| scene.record(frame)).take_while(|record| record.rally != Some(4));
        let events = Vec::from_iter(records.flat_map(|record| score.add(&record, &style)));
        let field = |kind: &str, name: &str| {
            Value::from_iter(
                events.iter().filter(|(own, _)| *own == kind).map(|(_, data)| data[name].clone()),
            )
        };
        assert_eq!(field("rally", "ending"), json!(["unreturned", "fault", "net"]));
        assert_eq!(field("shot", "stroke"), json!([1, 2, 3, 4, 1, 1, 2]));
        assert_eq!(field("shot", "call"), json!(["in", "in", "in", "in", "out", "in", null]));
        let mut strokes = Vec::from_iter(
            field("graphics", "strokes").as_array().unwrap().iter().map(Value::as_u64),
        );
        strokes.dedup();
        assert_eq!(strokes[..5], [Some(1), Some(2), Some(3), Some(4), None]);
    }
}
