//! Cuts the ball's path at its hits, and wherever it turns back with no hit in sight.

use crate::court::Rules;
use crate::{Call, Event, EventKind, Object, Record, World};

/// A ball heads for an end if it has this share of the sport's pace along the court.
const LEAST_PACE: f64 = 0.06;
/// A toss has less than this share.
const TOSS_PACE: f64 = 0.1;
/// One with this share is on its way over the net, if it starts before this share of the length.
const BRISK_PACE: f64 = 0.3;
const LATEST_START: f64 = 0.25;
/// The net takes a ball within this share of the court's length from it.
pub const AT_NET: f64 = 0.06;
/// A ball that is back by this share of the length has been there and back unseen.
const SETBACK: f64 = 0.3;
/// In seconds: two hits are one if they are nearer, and one is told no later.
const SAME_HIT: f64 = 0.18;
const LATEST_HIT: f64 = 1.0;
/// After so many seconds out of sight, the ball is not taken to be on the same shot.
const LOST: f64 = 2.5;
/// For so many, another ball is not taken for it unless that is placed.
const STRANGER: f64 = 1.0;
/// A straight line between two places is a guide for so many seconds.
const STRAIGHT: f64 = 0.12;
/// Bounces beyond these say nothing more.
const MOST_CONTACTS: usize = 64;

/// All that was seen of one stroke's flight, whether in play or not.
#[derive(Debug, Clone, Default)]
pub struct Stroke {
    pub time: f64,
    /// If the records have it.
    pub hit: Option<Event>,
    /// Where it was struck, with the deviations: the hit's place, or else the ball's just before.
    pub from: Option<[[f64; 3]; 2]>,
    /// Whether the ball came with no pace along the court, as from a hand.
    pub is_tossed: bool,
    pub travel: Option<Travel>,
    pub contacts: Vec<Contact>,
    pub last_seen: f64,
    pub clearance: Option<f64>,
    /// When it fell below a table's top.
    pub dropped: Option<f64>,
}

/// Along the court.
#[derive(Debug, Clone, Copy)]
pub struct Travel {
    /// The sign of its velocity in y.
    pub heading: f64,
    /// How far beyond the net it set out, and was placed furthest; negative before it.
    pub start: f64,
    pub reach: f64,
    /// When it got that far, and at which x.
    pub reached: f64,
    pub aside: f64,
    /// In metres a second.
    pub top_pace: f64,
}

/// With the ground, the table or the net.
#[derive(Debug, Clone, Copy)]
pub struct Contact {
    pub time: f64,
    pub event: Event,
    /// The record's call, if that knew of serves.
    pub ruled: Option<Call>,
}

impl Stroke {
    pub fn at(time: f64) -> Self {
        Self { time, last_seen: time, ..Self::default() }
    }

    /// Its heading, if it is a shot at the other side, and no toss, tap or rebound.
    pub fn heading(&self, rules: &Rules) -> Option<f64> {
        let travel = self.travel?;
        let is_brisk = travel.top_pace > BRISK_PACE * rules.strokes.pace;
        let at_net = -AT_NET * rules.size[1];
        let has_crossed = travel.start < 0.0 && travel.reach > at_net.max(0.5 * travel.start);
        (has_crossed || is_brisk && travel.start < LATEST_START * rules.size[1])
            .then_some(travel.heading)
    }

    /// The stroke that must have been played, if this one has landed and `later` is back over the net.
    fn returned(&self, later: &Contact) -> Option<Self> {
        let (heading, last) = (self.travel?.heading, self.contacts.last()?);
        let (from, to) = (last.event.world?, later.event.world?);
        let is_back = heading * from[1] > 0.0 && heading * to[1] < 0.0 && later.time > last.time;
        let mut stroke = is_back.then(|| Self::at(last.time + 0.3 * (later.time - last.time)))?;
        stroke.pass(later.time, to, (to[1] - from[1]) / (later.time - last.time), from[1]);
        Some(Self { last_seen: later.time, ..stroke })
    }

    /// Notes that the ball is at a place, with this `pace` along the court.
    fn pass(&mut self, time: f64, [x, y, _]: [f64; 3], pace: f64, set_out: f64) {
        let heading = pace.signum();
        let start = self.from.map_or(set_out, |[from, _]| from[1]) * heading;
        let first =
            Travel { heading, start, reach: f64::MIN, reached: time, aside: x, top_pace: 0.0 };
        let travel = self.travel.get_or_insert(first);
        travel.top_pace = travel.top_pace.max(pace.abs());
        if travel.heading * y > travel.reach {
            (travel.reach, travel.reached, travel.aside) = (travel.heading * y, time, x);
        }
    }
}

#[derive(Debug)]
pub struct Strokes {
    /// In time order.
    pub all: Vec<Stroke>,
    /// The records' seconds in a real one, which is more than 1 in slow motion.
    pub second: f64,
    /// Its running estimate, as a logarithm.
    log_second: f64,
    /// The id of the ball that was last placed, and that place with its time.
    followed: Option<u64>,
    placed: Option<(f64, World)>,
}

impl Default for Strokes {
    fn default() -> Self {
        Self { all: Vec::new(), second: 1.0, log_second: 0.0, followed: None, placed: None }
    }
}

impl Strokes {
    /// `time` is the middle of the record's exposure.
    pub fn add(&mut self, record: &Record, time: f64, rules: &Rules) {
        let is_near =
            |object: &&Object| object.world.is_none_or(|world| !rules.is_beside(world.position[0]));
        let rank = |object: &&Object| (object.world.is_none(), Some(object.id) != self.followed);
        let Some(ball) = record.new_objects().iter().filter(is_near).min_by_key(rank) else {
            return;
        };
        // What cannot be placed while our ball flies may be anything.
        let is_stranger = self.followed != Some(ball.id)
            && self.all.last().is_some_and(|last| time - last.last_seen < STRANGER * self.second)
            && ball.world.is_none();
        self.followed = ball.world.map(|_| ball.id).or(self.followed);
        for event in ball.events.iter().filter(|event| !is_stranger || event.world.is_some()) {
            let Some(when) = record.seconds_at(event.t).filter(|when| when.is_finite()) else {
                continue;
            };
            match event.kind {
                EventKind::Hit => self.add_hit(when, event, rules),
                EventKind::Bounce => {
                    let ruled = record.rally.and(event.call);
                    self.add_contact(Contact { time: when, event: *event, ruled }, rules);
                }
            }
        }
        ball.world.inspect(|world| self.add_place(time, world, rules));
        if let Some(stroke) = self.in_flight(time).filter(|_| !is_stranger) {
            stroke.last_seen = stroke.last_seen.max(time);
        }
    }

    fn in_flight(&mut self, time: f64) -> Option<&mut Stroke> {
        let lost = LOST * self.second;
        self.all.last_mut().filter(|stroke| time - stroke.last_seen < lost)
    }

    fn add_hit(&mut self, time: f64, hit: &Event, rules: &Rules) {
        let [latest, earliest] =
            [0, 1].map(|k| self.all.iter().nth_back(k).map_or(f64::MIN, |s| s.time));
        // Live, a hit is told once its speed is known, and by then the ball has turned back.
        let is_same = |last: &&mut Stroke| match last.hit {
            Some(_) => time - last.time < SAME_HIT * self.second,
            None => (-LATEST_HIT..SAME_HIT).contains(&((time - last.time) / self.second)),
        };
        let before = self.placed.filter(|(then, _)| (time - then).abs() < STRAIGHT * self.second);
        let own = hit.world.map(|place| [place, hit.world_error.unwrap_or_default()]);
        let from = own.or(before.map(|(_, world)| [world.position, world.position_error]));
        let is_tossed = before
            .is_some_and(|(_, world)| world.velocity[1].abs() < TOSS_PACE * rules.strokes.pace);
        match self.all.last_mut().filter(is_same) {
            Some(last) if last.hit.is_some() && hit.world.is_none() => (),
            Some(last) => (last.time, last.hit, last.from) = (time.max(earliest), Some(*hit), from),
            None if time > latest => {
                self.all.push(Stroke { hit: Some(*hit), from, is_tossed, ..Stroke::at(time) })
            }
            None => (),
        }
    }

    fn add_contact(&mut self, contact: Contact, rules: &Rules) {
        match self.in_flight(contact.time).map(|stroke| stroke.returned(&contact)) {
            Some(unseen) => self.all.extend(unseen),
            None => self.all.push(Stroke::at(contact.time)),
        }
        let before = self.all.iter_mut().rfind(|stroke| stroke.time <= contact.time);
        if let Some(stroke) = before.filter(|stroke| stroke.contacts.len() < MOST_CONTACTS) {
            stroke.contacts.push(contact);
            // The two ends of a flight say where it went, if nothing between them was placed.
            if let (None, Some([from, _]), Some(to)) =
                (stroke.travel, stroke.from, contact.event.world)
            {
                let pace =
                    (to[1] - from[1]) * self.second / (contact.time - stroke.time).max(SAME_HIT);
                if pace.abs() > BRISK_PACE * rules.strokes.pace {
                    stroke.pass(contact.time, to, pace, from[1]);
                }
            }
        }
    }

    fn add_place(&mut self, time: f64, world: &World, rules: &Rules) {
        let ([_, y, z], pace) = (world.position, world.velocity[1]);
        let before = self.placed.replace((time, *world));
        let before = before.filter(|(then, _)| time - then < STRAIGHT * self.second.max(4.0));
        before.inspect(|(then, old)| self.measure_second(time - then, [old, world]));
        let is_moving = pace.abs() > LEAST_PACE * rules.strokes.pace;
        let has_turned = |travel: Travel| {
            travel.heading * pace < 0.0
                || travel.reach - travel.heading * y > SETBACK * rules.size[1]
        };
        let second = self.second;
        let start = match self.in_flight(time) {
            Some(stroke) if time < stroke.time => return,
            Some(stroke) => (is_moving && stroke.travel.is_some_and(has_turned)).then(|| {
                // It has come from where a player could meet the last shot.
                let ([usual, spread], reach) =
                    (rules.strokes.depth, stroke.travel.map_or(0.0, |t| t.reach));
                let way = reach.clamp(usual, usual + spread) + y * pace.signum();
                (time - (way / pace.abs()).clamp(0.0, LATEST_HIT) * second)
                    .max(stroke.last_seen.min(time))
            }),
            None => is_moving.then_some(time),
        };
        self.all.extend(start.map(|start| Stroke { last_seen: time, ..Stroke::at(start) }));
        let Some(stroke) = self.in_flight(time) else { return };
        if rules.raised.is_some() && z < -2.0 * rules.ball.radius {
            stroke.dropped.get_or_insert(time);
        }
        let over = before.filter(|(then, old)| {
            old.position[1] * y < 0.0 && time - then < STRAIGHT * second && *then >= stroke.time
        });
        if let Some(((_, World { position: [_, from, height], .. }), net)) = over.zip(rules.net) {
            stroke.clearance.get_or_insert(height + (z - height) * from / (from - y) - net.height);
        }
        if is_moving {
            // A ball that was struck unseen, or in an unknown place, has come some way.
            stroke.pass(
                time,
                world.position,
                pace,
                y - pace * ((time - stroke.time) / second).min(LATEST_HIT),
            );
        }
    }

    /// Velocities are real ones, so two places tell how fast the records' clock runs.
    fn measure_second(&mut self, seconds: f64, [old, new]: [&World; 2]) {
        /// The share of the estimate that one step decides. A fit's errors are less than this factor.
        const SAY: f64 = 0.2;
        const SLOWED: f64 = 1.5;
        let length = |vector: [f64; 3]| vector[0].hypot(vector[1]).hypot(vector[2]);
        let step = |a: [f64; 3], b: [f64; 3]| length([0, 1, 2].map(|k| a[k] - b[k]));
        let (speed, change) = (length(new.velocity), step(old.velocity, new.velocity));
        let second = seconds * speed / step(old.position, new.position);
        if change < 0.1 * speed && second.is_finite() && second > 0.0 {
            self.log_second += SAY * (second.clamp(0.7, 50.0).ln() - self.log_second);
            self.second = Some(self.log_second.exp()).filter(|own| *own > SLOWED).unwrap_or(1.0);
        }
    }
}
