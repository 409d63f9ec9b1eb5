//! Which runs of strokes are play. Each stroke is worth something, and each doubtful step from one
//! to the next has a price. So one wrong call or one hidden hit does not split a rally, and a ball
//! that is knocked back does not make one.

use super::rulings::{Laws, Ruling};
use super::strokes::{Stroke, Travel};
use super::{Ending, Rally, Shot};

/// The worth of a serve, of a shot at the other side or a pass, and of a hit whose flight is not known.
const SERVE: f64 = 2.0;
const SHOT: f64 = 1.0;
const BARE_HIT: f64 = 0.2;
/// The price of a start that is no serve: as the court comes into view, and later.
const NO_SERVE: [f64; 2] = [1.5, 2.2];
/// That of an end at a bare hit.
const BARE_END: f64 = 0.7;
/// That of play after a ball that was out or dead, and after one that was in the net.
const DOUBTFUL: f64 = 1.5;
const UNLIKELY: f64 = 2.5;
/// That of a stroke that comes late, and of each second by which it does.
const LATE: [f64; 2] = [1.2, 0.4];
/// A rally that is behind its best by more than this is over.
const HOPELESS: f64 = 3.0;
/// A gentle shot has less than this share of the sport's pace.
const GENTLE: f64 = 0.5;
/// A ball is struck within so many seconds of its bounce.
const AFTER_BOUNCE: f64 = 1.4;

/// A rally, and what more strokes could make of it.
#[derive(Debug, Clone)]
pub struct Found {
    pub rally: Rally,
    /// Until when its ball is taken to be in play if nothing more is seen.
    pub open_until: f64,
}

/// Those of `strokes`, in order.
pub fn rallies(strokes: &[Stroke], laws: &Laws) -> Vec<Found> {
    let (strokes, mut found, mut first) = (mended(strokes, laws), Vec::new(), 0);
    while first < strokes.len() {
        let next = from_first(&strokes[first..], laws);
        first += next.as_ref().map_or(1, |next| next.rally.shots.len());
        found.extend(next);
    }
    found
}

/// Whether a rally can start with it.
pub fn can_start(stroke: &Stroke, laws: &Laws) -> bool {
    stroke.heading(&laws.rules).is_some() || laws.can_be_serve(stroke)
}

/// Without what is no stroke, and with those that must have been played out of sight.
fn mended(strokes: &[Stroke], laws: &Laws) -> Vec<Stroke> {
    let (mut kept, rules) = (Vec::<Stroke>::new(), &laws.rules);
    let [quickest, longest] = laws.game.intervals.map(|seconds| seconds * laws.second);
    for stroke in strokes {
        let is_aimless = stroke.travel.is_some() && rules.strokes.alternate || stroke.hit.is_none();
        let mut is_stroke = can_start(stroke, laws) || !is_aimless;
        let heading = stroke.heading(rules).filter(|_| rules.strokes.alternate);
        if let Some(last) =
            kept.last().filter(|last| heading.is_some() && last.heading(rules) == heading)
        {
            let (gap, ruling) = (stroke.time - last.time, laws.rule(last, false));
            let is_serve = laws.can_be_serve(stroke);
            if gap < 2.0 * quickest {
                is_stroke = is_serve && !laws.can_be_serve(last);
            } else if gap < longest * if is_serve { 0.7 } else { 1.3 } && price_of(&ruling) == 0.0 {
                let earliest = ruling.down.unwrap_or(last.time).min(stroke.time);
                kept.push(Stroke::at(
                    earliest + (0.5 * (stroke.time - earliest)).min(2.0 * quickest),
                ));
            }
        }
        match kept.last_mut() {
            _ if is_stroke => kept.push(stroke.clone()),
            Some(last) if stroke.time - last.last_seen < quickest => absorb(last, stroke),
            _ => (),
        }
    }
    kept
}

fn absorb(stroke: &mut Stroke, rest: &Stroke) {
    stroke.contacts.extend(&rest.contacts);
    stroke.last_seen = rest.last_seen;
    stroke.clearance = stroke.clearance.or(rest.clearance);
    stroke.dropped = stroke.dropped.or(rest.dropped);
    if let Some((own, more)) = stroke.travel.as_mut().zip(rest.travel)
        && own.heading == more.heading
        && more.reach > own.reach
    {
        (own.reach, own.reached) = (more.reach, more.reached);
    }
}

/// Of any play after a stroke that came down so.
fn price_of(ruling: &Ruling) -> f64 {
    match ruling.ending {
        _ if ruling.is_guess => 0.0,
        Some(Ending::Net) => UNLIKELY,
        Some(Ending::Out | Ending::Fault) => DOUBTFUL,
        _ if ruling.has_died => DOUBTFUL,
        _ => 0.0,
    }
}

/// The time by which a ball that is in play has been struck again.
fn due(stroke: &Stroke, ruling: &Ruling, laws: &Laws) -> f64 {
    let longest = laws.game.intervals[1] * laws.second;
    let latest = stroke.time + longest;
    let landed = ruling.down.filter(|_| ruling.ending.is_some());
    let due = landed.map_or(latest, |time| latest.min(time + AFTER_BOUNCE * laws.second));
    ruling.unplaced.filter(|time| *time < due).map_or(due, |time| time + 0.75 * longest)
}

/// The best rally that starts with the first of `strokes`, if there is one.
fn from_first(strokes: &[Stroke], laws: &Laws) -> Option<Found> {
    let has_serve = laws.can_be_serve(strokes.first()?);
    let mut rulings = vec![laws.rule(&strokes[0], has_serve)];
    let is_soon = |first: &Stroke, next: &Stroke| {
        next.time - first.time < 0.5 * laws.game.intervals[1] * laws.second
    };
    let is_late = strokes[0].time - laws.since > laws.game.intervals[1] * laws.second;
    let no_serve = NO_SERVE[usize::from(is_late)];
    let mut score = match strokes {
        _ if has_serve => SERVE,
        [first, ..] if can_start(first, laws) => SHOT - no_serve,
        [first, next, ..]
            if first.hit.is_some() && is_soon(first, next) && can_start(next, laws) =>
        {
            BARE_HIT - no_serve
        }
        _ => return None,
    };
    // The score and the strokes of the best end, and how many follow that at no price.
    let (mut best, mut unbroken) = ((score, 1), 1);
    for (index, pair) in strokes.windows(2).enumerate() {
        let ([last, next], ruling) = ([&pair[0], &pair[1]], &rulings[index]);
        let late = (next.time - due(last, ruling, laws)) / laws.second;
        let price = price_of(ruling) + if late > 0.0 { LATE[0] + LATE[1] * late } else { 0.0 };
        let is_shot = next.heading(&laws.rules).is_some();
        // A ball that is knocked to the server is no part of the rally.
        let has_reason_to_end = price > 0.0
            || next.is_tossed && laws.game.may_bounce
            || (best.0 <= 0.0 || !has_serve && index < 2) && !is_return(last, next, laws);
        if has_reason_to_end && laws.can_be_serve(next) || best.0 - score + price > HOPELESS {
            break;
        }
        let is_pass = !laws.rules.strokes.alternate && next.from.is_some();
        let worth =
            if is_shot || is_pass { SHOT } else { BARE_HIT * f64::from(next.hit.is_some()) };
        score += worth - price;
        // After a stroke that nothing shows, one that is gentle or caught may be a dead ball.
        let is_gentle = |travel: Travel| travel.top_pace < GENTLE * laws.rules.strokes.pace;
        let is_inferred = last.hit.is_none() && last.travel.is_none();
        if is_inferred
            && (next.travel.is_some_and(is_gentle) || is_shot && next.contacts.is_empty())
        {
            score -= SHOT;
        }
        rulings.push(laws.rule(next, false));
        let at_end = score - if is_shot { 0.0 } else { BARE_END };
        if at_end > best.0 {
            (best, unbroken) = ((at_end, index + 2), index + 2);
        } else if price == 0.0 && unbroken == index + 1 {
            unbroken += 1;
        }
        // What comes after a doubtful start has a better one of its own.
        if best.0 <= 0.0 && price > 0.0 {
            break;
        }
    }
    let (last, ruling) = (&strokes[best.1 - 1], &rulings[best.1 - 1]);
    let end = ruling.down.unwrap_or(last.last_seen.min(due(last, ruling, laws))).max(last.time);
    let end = strokes.get(best.1).map_or(end, |next| end.min(next.time));
    let (latest, of_latest) = (&strokes[unbroken - 1], &rulings[unbroken - 1]);
    let is_alive = price_of(of_latest) == 0.0;
    (best.0 > 0.0).then(|| Found {
        open_until: if is_alive { due(latest, of_latest, laws) } else { end },
        rally: Rally {
            start: strokes[0].time,
            end,
            has_serve,
            ending: ruling.ending,
            shots: strokes[..best.1].iter().zip(&rulings).map(shot).collect(),
        },
    })
}

/// Whether `next` sends back the ball that `last` brought.
fn is_return(last: &Stroke, next: &Stroke, laws: &Laws) -> bool {
    let is_near =
        |x: f64| next.from.is_none_or(|[from, _]| (from[0] - x).abs() < 0.4 * laws.rules.size[0]);
    let both = last.travel.zip(next.travel);
    both.is_some_and(|(came, left)| came.heading != left.heading && is_near(came.aside))
}

pub fn shot((stroke, ruling): (&Stroke, &Ruling)) -> Shot {
    Shot {
        time: stroke.time,
        is_seen: stroke.hit.is_some(),
        from: stroke.from.map(|[place, _]| place),
        kmh: stroke.hit.and_then(|hit| hit.speed_kmh),
        clearance: stroke.clearance,
        bounces: ruling.bounces.clone(),
    }
}
