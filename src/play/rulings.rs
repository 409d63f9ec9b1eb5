//! What the rules say of one stroke: whether it can be a serve, and how it came down.

use super::strokes::{AT_NET, Contact, Stroke, Travel};
use super::{Bounce, Ending};
use crate::court::{Game, Rules};
use crate::{Call, Event};

/// A place within this many deviations of a line may be on either side.
const CLOSE: f64 = 2.0;
/// A ball whose centre is this many radii up is not on the ground.
const ALOFT: f64 = 2.5;
/// A contact is no part of a stroke after so many of the sport's longest intervals.
const LONGEST_FLIGHT: f64 = 1.3;

/// The rules, and how they are applied.
#[derive(Debug, Clone, Copy)]
pub struct Laws {
    pub rules: Rules,
    pub game: Game,
    pub singles: bool,
    /// See [`Strokes::second`](super::strokes::Strokes::second).
    pub second: f64,
    /// When the court came into view.
    pub since: f64,
}

#[derive(Debug, Clone, Default)]
pub struct Ruling {
    pub bounces: Vec<Bounce>,
    /// When it landed or met the net.
    pub down: Option<f64>,
    /// If nobody plays on.
    pub ending: Option<Ending>,
    /// Whether it then bounced more often than a ball in play may.
    pub has_died: bool,
    /// When it next turned, if that has no place and so may have been a stroke.
    pub unplaced: Option<f64>,
    /// Whether the ending rests on a bounce that was not seen, and so may have been missed.
    pub is_guess: bool,
}

/// The least and the most x, and y.
type Area = [[f64; 2]; 2];

/// Against the whole court, as for one that has no rules.
pub fn call_by_lines(event: &Event, rules: &Rules, singles: bool) -> Option<Call> {
    let sides = [rules.width(singles), rules.size[1]];
    call(event, sides.map(|side| [-side / 2.0, side / 2.0]), rules)
}

fn call(event: &Event, area: Area, rules: &Rules) -> Option<Call> {
    let (place, errors) = (event.world?, event.world_error.unwrap_or_default());
    let outside = |deviations: f64| {
        let beyond = |k: usize| (area[k][0] - place[k]).max(place[k] - area[k][1]);
        (beyond(0) + deviations * errors[0]).max(beyond(1) + deviations * errors[1])
    };
    Some(match rules.raised {
        Some(height) if place[2] < -height / 2.0 => Call::Out,
        _ if outside(CLOSE) <= 0.0 => Call::In,
        // What has bounced at a table's height has touched the table.
        Some(_) if place[1] * (area[1][0] + area[1][1]) >= 0.0 => Call::Close,
        // A ball that touches a line with its edge is in.
        _ if outside(-CLOSE) > 0.5 * rules.ball.radius => Call::Out,
        _ => Call::Close,
    })
}

impl Laws {
    /// Whether it was struck from where a serve is, and as one is.
    pub fn can_be_serve(&self, stroke: &Stroke) -> bool {
        let (serve, rules) = (self.game.serve, &self.rules);
        let Some((hit, travel)) = stroke.hit.zip(stroke.travel) else { return false };
        let Some([[x, y, z], errors]) = stroke.from else { return false };
        let is_within = |value: f64, [least, most]: [f64; 2], error: f64| {
            (least - error..most + error).contains(&value)
        };
        let first_bounce = stroke.contacts.first().and_then(|contact| contact.event.world);
        is_within(-travel.heading * y, serve.depths(), errors[1])
            && is_within(z, serve.height, errors[2])
            && is_within(x.abs(), [0.0, 0.5 * rules.size[0] + 0.2], errors[0])
            && is_within(hit.speed_kmh.unwrap_or(3.6 * travel.top_pace), serve.kmh, 0.0)
            && travel.top_pace > 0.4 * serve.kmh[0] / 3.6
            && (!serve.bounces_first || first_bounce.is_none_or(|place| place[1] * y > 0.0))
    }

    pub fn rule(&self, stroke: &Stroke, is_serve: bool) -> Ruling {
        let mut ruling = Ruling::default();
        let latest = stroke.time + LONGEST_FLIGHT * self.game.intervals[1] * self.second;
        let mut contacts = stroke.contacts.iter().filter(|contact| contact.time < latest);
        let heading = stroke.travel.map(|travel| travel.heading);
        if let Some(heading) = heading.filter(|_| is_serve && self.game.serve.bounces_first) {
            let own = contacts.next();
            ruling.bounces.extend(own.and_then(|own| self.bounce(own, self.half(-heading), true)));
        }
        // A ball that clips the net and goes over is in play.
        let is_over = stroke.travel.is_some_and(|travel| travel.reach > self.net_reach());
        let mut contacts = contacts.filter(|contact| !(is_over && self.is_aloft(contact)));
        let Some(first) = contacts.next() else {
            let is_past = |travel: &Travel| {
                self.rules.raised.is_some() && travel.reach > self.rules.size[1] / 2.0
            };
            let passed = stroke.travel.filter(is_past).map(|travel| travel.reached);
            ruling.down = stroke.dropped.filter(|_| is_over).or(passed);
            ruling.ending = ruling.down.map(|_| Ending::Out);
            ruling.is_guess = stroke.dropped.is_none();
            return self.as_fault(ruling, is_serve);
        };
        ruling.down = Some(first.time);
        if let Some(time) = self.netted(stroke, first) {
            (ruling.down, ruling.ending) = (Some(time.min(first.time)), Some(Ending::Net));
            return self.as_fault(ruling, is_serve);
        }
        let side = heading.or(first.event.world.map(|place| place[1].signum())).unwrap_or(1.0);
        let area = if is_serve { self.service_box(stroke, side) } else { self.half(side) };
        let landing = self.bounce(first, area, is_serve);
        ruling.bounces.extend(landing);
        let is_out = ruling.bounces.iter().any(|bounce| bounce.call == Call::Out);
        ruling.ending = landing.map(|_| if is_out { Ending::Out } else { Ending::Unreturned });
        let second = contacts.next();
        ruling.unplaced = second.filter(|it| it.event.world.is_none()).map(|it| it.time);
        ruling.has_died = match self.game.may_bounce {
            true => second.is_some_and(|second| second.event.world.is_some()),
            false => landing.is_some(),
        };
        self.as_fault(ruling, is_serve)
    }

    fn as_fault(&self, mut ruling: Ruling, is_serve: bool) -> Ruling {
        if is_serve && matches!(ruling.ending, Some(Ending::Out | Ending::Net)) {
            ruling.ending = Some(Ending::Fault);
        }
        ruling
    }

    fn net_reach(&self) -> f64 {
        0.5 * AT_NET * self.rules.size[1]
    }

    fn is_aloft(&self, contact: &Contact) -> bool {
        contact.event.world.is_some_and(|place| place[2] > ALOFT * self.rules.ball.radius)
    }

    /// When it met the net or fell short of it, if it did before its `first` contact or at that.
    fn netted(&self, stroke: &Stroke, first: &Contact) -> Option<f64> {
        let travel = stroke.travel?;
        let at_net = -AT_NET * self.rules.size[1]..self.net_reach();
        let is_netted = match first.event.world {
            Some(place) => self.is_aloft(first) || place[1] * travel.heading <= 0.0,
            None => at_net.contains(&travel.reach),
        };
        is_netted.then_some(travel.reached)
    }

    /// The records' own call stands, since they do not say whether it is singles. Older ones judged
    /// a serve by the whole court.
    fn bounce(&self, contact: &Contact, area: Area, is_serve: bool) -> Option<Bounce> {
        let told = if is_serve { contact.ruled } else { contact.event.call };
        let call = told.or_else(|| call(&contact.event, area, &self.rules))?;
        Some(Bounce { time: contact.time, place: contact.event.world?, call })
    }

    fn half(&self, side: f64) -> Area {
        let width = self.rules.width(self.singles);
        [[-width / 2.0, width / 2.0], towards(side, [0.0, self.rules.size[1] / 2.0])]
    }

    fn service_box(&self, stroke: &Stroke, side: f64) -> Area {
        let serve = self.game.serve;
        let [half_width, near, far] = serve.boxes[usize::from(self.singles)];
        // From the very middle, either box may be the right one.
        let is_aside = |[from, errors]: &[[f64; 3]; 2]| {
            serve.is_diagonal && from[0].abs() > CLOSE * errors[0] + 0.3
        };
        let across = match stroke.from.filter(is_aside) {
            Some([[x, ..], _]) => towards(-x, [-0.5 * self.rules.paint, half_width]),
            None => [-half_width, half_width],
        };
        [across, towards(side, [near, far])]
    }
}

/// The span between two distances from the middle, on the `side` that has that sign.
fn towards(side: f64, [near, far]: [f64; 2]) -> [f64; 2] {
    if side > 0.0 { [near, far] } else { [-far, -near] }
}
