//! The rules, on made-up events.

use super::*;
use crate::synth::{Options, Scene};
use crate::{Court, Curve, Event, EventKind, Object, Point, Record, Sport, Stamp, State, World};
use Call::{Close, In, Out};

const RATE: f64 = 30.0;

/// What happens at a time and a place.
#[derive(Clone, Copy)]
enum Step {
    Hit,
    Bounce,
    /// It comes into view, or passes there.
    Seen,
    /// It goes out of view.
    Lost,
}
use Step::*;

type Script = Vec<(f64, Step, [f64; 3])>;

fn scene(sport: &str, seed: u64) -> Scene {
    let sport = Some(sport.parse().unwrap());
    Scene::new(Options { width: 64, height: 48, sport, seed, ..Options::default() }).unwrap()
}

fn court(sport: &str) -> Option<Court> {
    scene(sport, 0).record(0).court
}

/// A ball that goes straight from each step to the next, `slowed` so many times.
fn records(sport: &str, script: &Script, slowed: f64) -> Vec<Record> {
    let (court, frames) = (court(sport), (script[script.len() - 1].0 + 1.0) * RATE * slowed);
    let record = |frame: u64| {
        let mut record = Record::new(Stamp::at_rate(frame, RATE), 64, 48, State::Analysed);
        let [opens, closes] = [0, 1].map(|k| (frame + k) as f64 / RATE / slowed);
        let is_under_way = |pair: &&[(f64, Step, [f64; 3])]| {
            !matches!(pair[0].1, Lost) && pair[0].0 < closes && opens <= pair[1].0
        };
        let ball = script.windows(2).rfind(is_under_way).map(|pair| {
            let ((start, _, from), (end, _, to)) = (pair[0], pair[1]);
            let velocity = [0, 1, 2].map(|k| (to[k] - from[k]) / (end - start));
            let flown = opens.midpoint(closes).clamp(start, end) - start;
            let position = [0, 1, 2].map(|k| from[k] + velocity[k] * flown);
            let event = |&(time, step, place): &(f64, Step, [f64; 3])| {
                let kind = match step {
                    Hit => EventKind::Hit,
                    Bounce => EventKind::Bounce,
                    Seen | Lost => return None,
                };
                (opens..closes).contains(&time).then(|| Event {
                    world: Some(place),
                    world_error: Some([0.03; 3]),
                    speed_kmh: (kind == EventKind::Hit).then(|| 3.6 * velocity[1].abs()),
                    ..Event::new(kind, (time - opens) / (closes - opens), 0.0, 0.0)
                })
            };
            Object {
                world: Some(World { position, velocity, ..World::default() }),
                events: script.iter().filter_map(event).collect(),
                ..Object::new(1, 2.0, Curve::line(Point::default(), Point::default()))
            }
        });
        (record.court, record.objects) = (court.clone(), ball.into_iter().collect());
        record
    };
    (0..frames as u64).map(record).collect()
}

fn umpired(records: impl IntoIterator<Item = Record>) -> Vec<Rally> {
    let mut umpire = Umpire::default();
    let mut rallies = Vec::from_iter(records.into_iter().flat_map(|record| umpire.add(&record)));
    rallies.extend(umpire.finish());
    rallies
}

/// Each rally's strokes, its ending and its calls.
fn outcome(sport: &str, script: &Script) -> Vec<(usize, Option<Ending>, Vec<Call>)> {
    let calls = |rally: &Rally| {
        rally.shots.iter().flat_map(|shot| &shot.bounces).map(|bounce| bounce.call).collect()
    };
    let rallies = umpired(records(sport, script, 1.0));
    rallies.iter().map(|rally| (rally.shots.len(), rally.ending, calls(rally))).collect()
}

/// A tennis serve at one second, from the right of the negative end.
fn serve([x, y]: [f64; 2]) -> Script {
    vec![(1.01, Hit, [1.0, -12.0, 2.8]), (1.51, Bounce, [x, y, 0.03])]
}

/// So many tennis strokes, each with its bounce, from the end with this `sign`.
fn exchange(start: f64, sign: f64, count: u8) -> Script {
    let stroke = |k: u8| {
        let (time, end) = (start + 1.3 * f64::from(k), sign * [1.0, -1.0][usize::from(k % 2)]);
        [(time, Hit, [0.0, 12.0 * end, 1.0]), (time + 0.9, Bounce, [0.0, -8.0 * end, 0.03])]
    };
    (0..count).flat_map(stroke).collect()
}

/// With the ball going out of view after its last bounce.
fn gone(parts: &[Script]) -> Script {
    let mut script = parts.concat();
    let (time, _, [x, y, _]) = script[script.len() - 1];
    script.push((time + 0.3, Lost, [x, 1.3 * y, 0.5]));
    script
}

#[test]
fn a_serve_is_called_against_its_own_box() {
    for (place, call) in [
        ([-2.0, 5.0], In),
        ([-2.0, 8.4], Out),
        ([2.0, 5.0], Out),
        ([-4.8, 5.0], Out),
        ([-2.0, 6.42], Close),
    ] {
        let ending = if call == Out { Ending::Fault } else { Ending::Unreturned };
        assert_eq!(outcome("tennis", &gone(&[serve(place)])), [(1, Some(ending), vec![call])]);
    }
    for (sport, from, short, good) in
        [("pickleball", [1.0, -7.0, 0.7], 1.6, 5.0), ("badminton", [0.6, -2.6, 1.0], 1.6, 3.0)]
    {
        for (depth, call) in [(short, Out), (good, In)] {
            let script = gone(&[vec![(1.01, Hit, from), (1.61, Bounce, [-1.0, depth, 0.03])]]);
            assert_eq!(outcome(sport, &script)[0].2, [call], "{sport}");
        }
    }
}

#[test]
fn a_table_tennis_serve_must_bounce_on_both_halves() {
    let served = |second: [f64; 3]| {
        let steps = [
            (1.01, Hit, [0.0, -1.5, 0.3]),
            (1.21, Bounce, [0.0, -0.7, 0.02]),
            (1.61, Bounce, second),
        ];
        outcome("table-tennis", &gone(&[steps.into()]))
    };
    assert_eq!(served([0.0, 0.8, 0.02]), [(1, Some(Ending::Unreturned), vec![In, In])]);
    assert_eq!(served([0.0, 2.2, -0.74]), [(1, Some(Ending::Fault), vec![In, Out])]);
}

#[test]
fn only_a_shot_s_first_bounce_is_called_and_none_after_the_net() {
    let second = vec![(3.9, Bounce, [0.0, -14.0, 0.03])];
    let winner = gone(&[serve([-2.0, 5.0]), exchange(2.0, 1.0, 1), second]);
    assert_eq!(outcome("tennis", &winner), [(2, Some(Ending::Unreturned), vec![In, In])]);
    let netted = vec![
        (2.0, Hit, [0.0, 12.0, 1.0]),
        (2.5, Bounce, [0.0, 0.05, 0.6]),
        (2.9, Bounce, [0.0, 0.4, 0.03]),
    ];
    let script = gone(&[serve([-2.0, 5.0]), netted]);
    assert_eq!(outcome("tennis", &script), [(2, Some(Ending::Net), vec![In])]);
    assert!((umpired(records("tennis", &script, 1.0))[0].end - 2.5).abs() < 0.05);
}

#[test]
fn a_rally_goes_on_after_an_out_call_only_if_the_players_do() {
    let after_fault =
        |strokes| outcome("tennis", &gone(&[serve([-2.0, 7.0]), exchange(2.0, 1.0, strokes)]));
    assert_eq!(after_fault(1), [(1, Some(Ending::Fault), vec![Out])]);
    assert_eq!(after_fault(3), [(4, Some(Ending::Unreturned), vec![Out, In, In, In])]);
}

#[test]
fn a_hidden_stroke_is_counted_and_a_lob_out_of_the_picture_splits_nothing() {
    let hidden = vec![
        (1.7, Lost, [-2.0, 9.0, 1.0]),
        (2.3, Seen, [0.0, 6.0, 1.5]),
        (2.9, Bounce, [0.0, -8.0, 0.03]),
    ];
    let script = gone(&[serve([-2.0, 5.0]), hidden, exchange(3.3, -1.0, 1)]);
    let rallies = umpired(records("tennis", &script, 1.0));
    assert_eq!(
        Vec::from_iter(rallies[0].shots.iter().map(|shot| shot.is_seen)),
        [true, false, true]
    );
    let lobbed =
        [gone(&[serve([-2.0, 5.0]), exchange(2.0, 1.0, 1)]), gone(&[exchange(6.0, 1.0, 2)])];
    assert_eq!(outcome("tennis", &lobbed.concat()), [(5, Some(Ending::Unreturned), vec![In; 4])]);
}

#[test]
fn a_bounce_back_over_the_net_tells_of_a_stroke_that_was_never_placed() {
    let unseen = vec![(1.6, Lost, [-2.0, 7.0, 0.5]), (3.0, Seen, [0.0, -8.0, 0.03])];
    let back = vec![(3.01, Bounce, [0.0, -8.0, 0.03])];
    let script = gone(&[serve([-2.0, 5.0]), unseen, back, exchange(3.4, -1.0, 1)]);
    assert_eq!(outcome("tennis", &script), [(3, Some(Ending::Unreturned), vec![In; 3])]);
}

#[test]
fn a_serve_from_a_toss_starts_a_rally_whatever_went_before() {
    let tossed = vec![
        (4.4, Seen, [1.0, -12.0, 1.5]),
        (5.01, Hit, [1.0, -12.0, 2.8]),
        (5.51, Bounce, [-2.0, 5.0, 0.03]),
    ];
    let script = [gone(&[exchange(0.3, 1.0, 3)]), gone(&[tossed])].concat();
    let rallies = umpired(records("tennis", &script, 1.0));
    let served = Vec::from_iter(rallies.iter().map(|rally| (rally.shots.len(), rally.has_serve)));
    assert_eq!(served, [(3, false), (1, true)]);
}

#[test]
fn a_ball_that_is_knocked_back_bounced_by_hand_or_played_next_door_is_no_rally() {
    let by_hand = vec![(6.0, Hit, [1.0, -12.2, 1.0]), (6.3, Bounce, [1.0, -12.2, 0.03])];
    let next_door = exchange(8.0, 1.0, 4)
        .into_iter()
        .map(|(time, step, [x, y, z])| (time, step, [x + 13.0, y, z]));
    let script = [gone(&[exchange(1.0, 1.0, 1)]), gone(&[by_hand]), next_door.collect()].concat();
    assert_eq!(outcome("tennis", &script), []);
}

#[test]
fn a_clip_may_begin_in_mid_rally_and_may_be_in_slow_motion() {
    for slowed in [1.0, 8.0] {
        let rallies = umpired(records("tennis", &gone(&[exchange(0.2, 1.0, 3)]), slowed));
        assert!(
            matches!(&rallies[..], [one] if one.shots.len() == 3 && !one.has_serve),
            "{rallies:?}"
        );
    }
}

#[test]
fn every_sport_s_made_up_points_are_found_as_they_were_played() {
    for (sport, seed) in Sport::all().flat_map(|sport| [0, 1].map(|seed| (sport.name(), seed))) {
        let scene = scene(sport, seed);
        let truth = Vec::from_iter(
            (0..).map(|frame| scene.record(frame)).take_while(|r| r.rally != Some(4)),
        );
        let bare = truth.iter().cloned().map(|mut record| {
            record.objects.iter_mut().flat_map(|ball| &mut ball.events).for_each(|e| e.call = None);
            Record { rally: None, ..record }
        });
        let rallies = umpired(bare);
        let first =
            if seed == 0 || sport == "table-tennis" { Ending::Unreturned } else { Ending::Out };
        assert_eq!(
            Vec::from_iter(rallies.iter().map(|rally| (
                rally.shots.len(),
                rally.has_serve,
                rally.ending
            ))),
            [(4, true, Some(first)), (1, true, Some(Ending::Fault)), (2, true, Some(Ending::Net))],
            "{sport} {seed}"
        );
        let events = truth.iter().flat_map(|record| &record.objects).flat_map(|ball| &ball.events);
        let called = rallies.iter().flat_map(|rally| &rally.shots).flat_map(|shot| &shot.bounces);
        assert!(
            called.map(|bounce| bounce.call).eq(events.filter_map(|event| event.call)),
            "{sport}"
        );
    }
}

#[test]
fn any_events_give_rallies_in_order() {
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..60 {
        let (mut time, scale) = (0.0, if round % 10 == 0 { 1e200 } else { 1.0 });
        let step = |_| {
            time += 0.01 + 2.0 * random.f64().powi(3);
            let place = [8.0, 30.0, 6.0].map(|span| scale * span * (random.f64() - 0.5));
            (time, [Hit, Hit, Bounce, Bounce, Seen, Lost][random.usize(..6)], place)
        };
        let sport = ["tennis", "table-tennis", "volleyball"][round % 3];
        let rallies = umpired(records(sport, &(0..40).map(step).collect(), 1.0));
        assert!(rallies.iter().all(|rally| rally.start <= rally.end && !rally.shots.is_empty()));
        assert!(rallies.is_sorted_by(|a, b| a.end <= b.start), "{rallies:?}");
    }
}
