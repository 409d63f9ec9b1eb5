//! The accounts that can be given of a turn: a bounce, a hit, another ball, or no turn at all.
//! Depth is hard to see, so each is fitted from several starts.

use nalgebra::Vector3;

use super::ballistics::Flight;
use super::chain::Chain;
use super::leg::{Origin, Sighting, is_in_play};
use super::terms::Link;
use crate::court::Rules;

/// What it costs to believe in a turn that the tracker saw, one that it did not, and a new ball.
const SEEN_TURN: f64 = 2.0;
const UNSEEN_TURN: f64 = 9.0;
const NEW_BALL: f64 = 12.0;
/// And what it costs more if a ball bounces on the floor, where there is a table.
const OFF_TABLE: f64 = 4.0;
/// Each round's steps, and how far behind the best an account may be after it.
const HEATS: [(usize, f64); 3] = [(3, 60.0), (4, 12.0), (8, 2.5)];
/// An account that is left after the last round is a rival if its velocity differs by this share.
const RIVAL_DIFFERENCE: f64 = 0.4;

/// The likeliest account of the last of `links`. It has a link fewer if there was no turn, and the
/// leg before then has the `joined` sightings. With it comes whether it has a rival.
pub fn best<'a>(
    links: &[Link<'a>],
    joined: &'a [Sighting],
    (is_fitted, is_seen): (bool, bool),
    rules: &Rules,
) -> Option<(Chain<'a>, bool)> {
    let (new, earlier) = links.split_last()?;
    let turn = if is_seen { SEEN_TURN } else { UNSEEN_TURN };
    let price = |origin| match origin {
        Origin::Unseen => NEW_BALL,
        Origin::Bounce(level) if level < 0.0 => turn + OFF_TABLE,
        _ => turn,
    };
    let mut starts: Vec<(f64, Vec<Link<'a>>)> = Vec::new();
    starts.extend(is_fitted.then(|| (price(new.origin), links.to_vec())));
    for flight in free_flights(new.sightings, rules) {
        starts.push((NEW_BALL, [earlier, &[unseen(new, new.sightings, flight)]].concat()));
    }
    if let Some((old, context)) = earlier.split_last() {
        let with = |tail: &[Link<'a>]| [context, tail].concat();
        starts.push((0.0, with(&[Link { sightings: joined, ..*old }])));
        // The flight may have been lost through a wrong start, and not through a turn.
        if !is_seen && old.origin != Origin::Unseen {
            let loose = |flight| with(&[unseen(old, joined, flight)]);
            starts.extend(
                free_flights(joined, rules).into_iter().map(|flight| (NEW_BALL, loose(flight))),
            );
        }
        let time = new.expected[0];
        let place = old.flight.course(time, time).place(time).0;
        for flight in flights_from((time, place), new.sightings, rules) {
            starts.push((turn, with(&[*old, Link { origin: Origin::Hit, time, flight, ..*new }])));
        }
        starts.extend(usual_hit(old, new, &place, rules).map(|pair| (turn, with(&pair))));
        for level in [0.0].into_iter().chain(rules.raised.map(|height| -height)) {
            let pair = bounce(old, new, (&place, level), rules);
            starts.extend(pair.map(|pair| (price(pair[1].origin), with(&pair))));
        }
    }
    let chain = |(price, links)| Some((price, Chain::new(links, rules)?));
    let mut field = Vec::from_iter(starts.into_iter().filter_map(chain));
    for (steps, lead) in HEATS {
        field =
            field.into_iter().map(|(price, chain)| (price, chain.improved(rules, steps))).collect();
        field.retain(|(_, chain)| {
            chain.links.len() < links.len() || is_possible(chain, is_seen, rules)
        });
        let total = |(price, chain): &(f64, Chain<'_>)| price + chain.surprise();
        field.sort_by(|a, b| total(a).total_cmp(&total(b)));
        // Two starts that have come to the same place need not both go on.
        field.dedup_by(|a, b| (total(a) - total(b)).abs() < 0.3 && origins(&a.1).eq(origins(&b.1)));
        let least = total(field.first()?);
        field.retain(|account| total(account) <= least + lead);
    }
    let mut chains = field.into_iter().map(|(_, chain)| chain);
    let best = chains.next()?;
    let velocity = best.last_velocity()?;
    let differs =
        |other: Vector3<f64>| (other - velocity).norm() > RIVAL_DIFFERENCE * velocity.norm() + 1.0;
    let has_rival = chains.filter_map(|chain| chain.last_velocity()).any(differs);
    Some((best, has_rival))
}

pub fn unseen<'a>(link: &Link<'a>, sightings: &'a [Sighting], flight: Flight) -> Link<'a> {
    let time = sightings[0].time;
    Link { sightings, origin: Origin::Unseen, time, expected: [time, 1.0], flight, ..*link }
}

fn origins<'a>(chain: &'a Chain<'_>) -> impl Iterator<Item = Origin> + 'a {
    chain.links.iter().map(|link| link.origin)
}

/// Whether the last turn can be what `chain` takes it for.
fn is_possible(chain: &Chain<'_>, is_seen: bool, rules: &Rules) -> bool {
    /// In metres.
    const TABLE_EDGE: f64 = 0.12;
    /// A share of the speed in the picture, and pixels a second more in a frame of 1280.
    const MIN_KINK: [f64; 2] = [0.15, 25.0];
    /// Spin can add this much to a bounce's speed, as a share and in metres a second.
    const MAX_GAIN: [f64; 2] = [0.25, 0.7];
    /// And it can send the ball back at so many metres a second.
    const MAX_BACKSPIN: f64 = 3.0;
    let (Some(link), Some([came, left])) = (chain.links.last(), chain.last_turn()) else {
        return true;
    };
    let gain = left.velocity.norm() - (1.0 + MAX_GAIN[0]) * came.velocity.norm();
    let is_sent_back = left.velocity.xy().dot(&came.velocity.xy()) < 0.0
        && left.velocity.xy().norm() > MAX_BACKSPIN;
    match link.origin {
        Origin::Bounce(_) if gain > MAX_GAIN[1] || is_sent_back => false,
        Origin::Bounce(0.0) if rules.raised.is_some() => rules.outside(&left.position) < TABLE_EDGE,
        Origin::Bounce(_) => !rules.hides(&link.sightings[0].view.position, &left.position),
        // A push along the line of sight would mend any flight that fits badly.
        Origin::Hit if !is_seen => {
            let view = &link.sightings[0].view;
            let slope = view.project_with_slope(&left.position).1;
            let [came, left] = [came, left].map(|moment| slope * moment.velocity);
            (left - came).norm() > MIN_KINK[0] * came.norm() + MIN_KINK[1] * view.sensor.scale()
        }
        _ => true,
    }
}

/// From either end of the court towards the other, and along the ground.
pub fn free_flights(sightings: &[Sighting], rules: &Rules) -> Vec<Flight> {
    let (first, last) = (&sightings[0], &sightings[sightings.len() - 1]);
    let middle = first.view.depth(&Vector3::zeros());
    let reach = (first.view.depth(&(Vector3::y() * rules.size[1] / 2.0)) - middle).abs();
    let travel = (0.5 * rules.strokes.pace * (last.time - first.time)).min(1.6 * reach);
    let flight = |end: f64| {
        let [from, to] = [middle + end * reach, middle + end * (reach - travel)];
        let [from, to] =
            [(first, from), (last, to)].map(|(seen, depth)| above_ground(seen, depth, rules));
        Flight::between((first.time, from), (last.time, to), rules.ball.drag[0])
    };
    [-1.0, 1.0].map(flight).into_iter().chain(roll([first, last], rules)).collect()
}

/// On a sport's court a ball that rolls is dead, and needs no figures.
fn roll(ends: [&Sighting; 2], rules: &Rules) -> Option<Flight> {
    let [from, to] = ends.map(|seen| above_ground(seen, 1e4, rules));
    let velocity = (to - from) / (ends[1].time - ends[0].time).max(1e-3);
    let flight =
        Flight { weight: 0.0, ..Flight::new(ends[0].time, from, velocity, rules.ball.drag[0]) };
    (rules.game.is_none() && is_in_play(&from, rules) && is_in_play(&to, rules)).then_some(flight)
}

/// From a known start: towards the camera and away from it.
fn flights_from(start: (f64, Vector3<f64>), sightings: &[Sighting], rules: &Rules) -> Vec<Flight> {
    let (first, last) = (&sightings[0], &sightings[sightings.len() - 1]);
    let travel = (0.4 * rules.strokes.pace * (last.time - start.0)).min(0.6 * rules.size[1]);
    let along = (last.view.camera_from_court * Vector3::y()).z.abs();
    let flight = |way: f64| {
        let end = above_ground(last, last.view.depth(&start.1) + way * along * travel, rules);
        Flight::between(start, (last.time, end), rules.ball.drag[0]).restarted(first.time)
    };
    [-1.0, 1.0].map(flight).into()
}

/// At `depth` on the line of sight, or nearer if that is under the floor.
fn above_ground(seen: &Sighting, depth: f64, rules: &Rules) -> Vector3<f64> {
    let floor = rules.ball.radius - rules.raised.unwrap_or(0.0);
    let to_floor = (floor - seen.view.position.z) / seen.view.ray(seen.pixel).z;
    seen.at_depth(if to_floor > 0.0 { depth.min(to_floor) } else { depth }.max(0.5))
}

/// Both flights, if the ball was struck at the usual height on the line of sight to `place`. A toss or
/// a volley has nothing to fix its depth, and may have been taken for quite another flight.
fn usual_hit<'a>(
    old: &Link<'a>,
    new: &Link<'a>,
    place: &Vector3<f64>,
    rules: &Rules,
) -> Option<[Link<'a>; 2]> {
    /// In court lengths. From nearer, a fit gets there by itself.
    const MIN_MOVE: f64 = 0.08;
    let (eye, time) = (new.sightings[0].view.position, new.expected[0]);
    let stretch = (rules.strokes.height[0] - eye.z) / (place.z - eye.z);
    let struck = eye + (place - eye) * stretch;
    let start = match old.origin {
        _ if stretch <= 0.0 || !is_in_play(&struck, rules) => return None,
        _ if (struck - place).norm() < MIN_MOVE * rules.size[1] => return None,
        Origin::Bounce(_) => return None,
        Origin::Hit => old.flight.position(),
        Origin::Unseen => old.sightings[0].at_depth(old.sightings[0].view.depth(&struck)),
    };
    let came = Flight::between((old.flight.start, start), (time, struck), rules.ball.drag[0]);
    let outward = |flight: &Flight| flight.velocity().y * struck.y;
    let flights = flights_from((time, struck), new.sightings, rules).into_iter();
    let flight = flights.min_by(|a, b| outward(a).total_cmp(&outward(b)))?;
    Some([Link { flight: came, ..*old }, Link { origin: Origin::Hit, time, flight, ..*new }])
}

/// Both flights, if they met where the line of sight to `place` reaches `level`.
fn bounce<'a>(
    old: &Link<'a>,
    new: &Link<'a>,
    (place, level): (&Vector3<f64>, f64),
    rules: &Rules,
) -> Option<[Link<'a>; 2]> {
    let (eye, time, ball) = (new.sightings[0].view.position, new.expected[0], rules.ball);
    let stretch = (level + ball.radius - eye.z) / (place.z - eye.z);
    let ground = eye + (place - eye) * stretch;
    let start = (old.flight.start, old.flight.position());
    let flight = Flight::between(start, (time, ground), ball.drag[0]);
    let came = flight.restarted(time).velocity();
    let left = (came.xy() * ball.rebound[0][0]).push(came.z.abs() * ball.rebound[1][0]);
    let rebound = Flight::new(time, ground, left, ball.drag[0]).restarted(new.sightings[0].time);
    let after = Link { origin: Origin::Bounce(level), time, flight: rebound, ..*new };
    (stretch > 0.0 && is_in_play(&ground, rules)).then_some([Link { flight, ..*old }, after])
}
