//! The associator on made-up measurements, with no pictures.

use std::sync::Arc;

use super::associator::{Associator, Scan, Settled};
use super::claims;
use super::hypothesis::Hypothesis;
use crate::likelihood::{Features, Prediction};
use crate::measure::Measurement;
use crate::motion::{CameraMotion, Sighting, Step};
use crate::trajectory::MIN_CONFIDENCE;
use crate::{Point, Weights};

/// The scorer's log-odds of a clear ball, and of something that could be one.
const CLEAR: f64 = 5.0;
const DOUBTFUL: f64 = -1.0;

/// The streak of what is `at` each time, in the picture at `time`.
fn streak(time: f64, at: impl Fn(f64) -> Point, log_odds: f64) -> Measurement {
    let half = 0.5 * Step::made_up(time).shutter.share;
    Measurement::made_up(time, at(time), at(time + half) - at(time - half), log_odds)
}

fn lob(time: f64) -> Point {
    Point::new(100.0 + 22.0 * time, 500.0 - 26.0 * time + 0.6 * time * time)
}

fn clutter(time: f64, random: &mut fastrand::Rng) -> Measurement {
    let mut point = |x: f64, y: f64| Point::new(x * random.f64(), y * random.f64());
    Measurement::made_up(time, point(1280.0, 720.0), point(10.0, 10.0), DOUBTFUL)
}

fn scan(time: f64, seen: Vec<Measurement>) -> Scan {
    let step = Step::made_up(time);
    let sighting = |seen| Sighting::new(Arc::new(seen), &CameraMotion::default(), step.shutter);
    Scan { step, sightings: seen.into_iter().map(sighting).collect(), is_vouched: false }
}

fn advance(balls: &mut Vec<Associator>, scan: &Scan) {
    let judge = &Weights::built_in().0.judge;
    for ball in balls.iter_mut() {
        ball.predict(&scan.step, judge);
        ball.branch(scan, 0..scan.sightings.len(), judge);
    }
    claims::extend(balls, scan.clone(), None, &mut crate::pool::Pool::new(1));
}

fn is_reported(found: &Settled) -> bool {
    found.confidence(&Weights::built_in().0.calibrator) > MIN_CONFIDENCE
}

/// What is likely of each of so many pictures, `lookahead` pictures later.
fn follow(
    count: u32,
    lookahead: u32,
    mut picture: impl FnMut(f64) -> Vec<Measurement>,
) -> Vec<Option<Settled>> {
    let (mut balls, mut settled) = (vec![Associator::default()], Vec::new());
    for number in 0..count + lookahead {
        advance(&mut balls, &scan(number.into(), picture(number.into())));
        if let Some(time) = number.checked_sub(lookahead) {
            settled.push(balls[0].settle(time.into()).filter(|found| found.probability > 0.5));
        }
    }
    settled
}

/// Where the ball was seen at `time`, and in which flight.
fn seen(settled: &[Option<Settled>], time: usize) -> Option<(Point, i32)> {
    let reading = settled[time]
        .as_ref()?
        .readings
        .iter()
        .find(|seen| seen.measurement.time == time as f64)?;
    Some((reading.path().mean(), reading.flight))
}

fn is_one_track(settled: &[Option<Settled>]) -> bool {
    let mut births = settled.iter().flatten().map(|found| found.birth);
    births.next().is_some_and(|first| births.all(|birth| birth == first))
}

#[test]
fn a_flight_is_picked_out_of_clutter_and_lookahead_finds_its_start() {
    for (lookahead, first) in [(0, 4), (8, 0)] {
        let mut random = fastrand::Rng::with_seed(1);
        let settled = follow(30, lookahead, |time| {
            vec![clutter(time, &mut random), streak(time, lob, 2.0), clutter(time, &mut random)]
        });
        for time in first..30 {
            assert_eq!(seen(&settled, time), Some((lob(time as f64), 0)), "{lookahead}: {time}");
        }
        let last = settled[29].as_ref().unwrap();
        assert!(last.readings.iter().all(|reading| reading.path().chord().x > 0.0));
    }
}

#[test]
fn clutter_alone_and_a_ball_that_never_moves_are_not_reported() {
    let mut random = fastrand::Rng::with_seed(2);
    let crowd = follow(100, 8, |time| vec![clutter(time, &mut random), clutter(time, &mut random)]);
    let resting = follow(30, 8, |time| vec![streak(time, |_| lob(0.0), CLEAR)]);
    assert!(crowd.iter().all(Option::is_none) && !resting.iter().flatten().any(is_reported));
}

#[test]
fn a_ball_stays_reported_at_rest_only_if_it_flew_there() {
    let lands = follow(40, 8, |time| vec![streak(time, |time| lob(time.min(20.0)), CLEAR)]);
    assert!(seen(&lands, 23).is_some());
    let twitch = |time: f64| lob(0.0) + Point::new(4.0, 0.0) * time.clamp(0.0, 1.0);
    let twitches = follow(30, 8, |time| vec![streak(time, twitch, CLEAR)]);
    assert!(!twitches[4..].iter().flatten().any(is_reported));
}

#[test]
fn a_miss_is_bridged_and_a_racket_in_its_place_is_passed_over() {
    let settled = follow(24, 8, |time| match time as u32 {
        12 => vec![Measurement::made_up(
            time,
            lob(time) + Point::new(-30.0, 45.0),
            Point::new(-20.0, 30.0),
            DOUBTFUL,
        )],
        13 => Vec::new(),
        _ => vec![streak(time, lob, CLEAR)],
    });
    assert_eq!(settled.iter().position(Option::is_none), None);
    assert!(is_one_track(&settled));
    assert_eq!([12, 13, 14].map(|time| seen(&settled, time)), [None, None, Some((lob(14.0), 0))]);
}

#[test]
fn a_bounce_and_a_hit_each_start_a_flight_of_the_same_track() {
    for left in [Point::new(18.0, -10.0), Point::new(-60.0, -25.0)] {
        let at = |time: f64| {
            Point::new(900.0, 600.0)
                + (if time < 10.5 { Point::new(22.0, 14.0) } else { left }) * (time - 10.5)
        };
        let settled = follow(14, 6, |time| vec![streak(time, at, CLEAR)]);
        assert!(is_one_track(&settled));
        for time in 0..14 {
            assert_eq!(
                seen(&settled, time),
                Some((at(time as f64), i32::from(time > 10))),
                "{left:?}: {time}"
            );
        }
    }
}

#[test]
fn a_ball_that_leaves_by_the_top_and_comes_down_keeps_its_track() {
    let at = |time: f64| Point::new(300.0 + 6.0 * time, 400.0 - 45.0 * time + 0.75 * time * time);
    let settled =
        follow(58, 4, |time| Vec::from_iter((at(time).y > 0.0).then(|| streak(time, at, CLEAR))));
    assert!(
        seen(&settled, 5).is_some() && seen(&settled, 30).is_none() && seen(&settled, 52).is_some()
    );
    assert!(is_one_track(&settled));
}

#[test]
fn no_track_goes_on_through_a_cut() {
    let mut balls = vec![Associator::default()];
    for time in (0..20).map(f64::from) {
        if time == 10.0 {
            balls[0].cut();
        }
        advance(&mut balls, &scan(time, vec![streak(time, lob, CLEAR)]));
    }
    assert_eq!([9.0, 10.0].map(|time| balls[0].settle(time).unwrap().birth.0), [0.0, 10.0]);
}

#[test]
fn two_balls_that_cross_keep_their_own_associators() {
    let other = |time: f64| lob(12.4) + Point::new(-15.0, 18.0) * (time - 12.4);
    let mut balls = vec![Associator::default(), Associator::default()];
    for time in (0..22).map(f64::from) {
        advance(
            &mut balls,
            &scan(time, vec![streak(time, lob, CLEAR), streak(time, other, CLEAR)]),
        );
    }
    let follows = |ball: &Associator, at: &dyn Fn(f64) -> Point| {
        let readings = ball.settle(21.0).unwrap().readings;
        readings.len() > 18
            && readings.iter().all(|seen| seen.path().mean() == at(seen.measurement.time))
    };
    assert!(
        balls.iter().any(|ball| follows(ball, &lob))
            && balls.iter().any(|ball| follows(ball, &other))
    );
}

/// One account of all pictures so far: the sighting that it takes in each, and its log weight.
type Account = (Vec<Option<usize>>, Option<Hypothesis>, f64);

/// Every way to go on from `account`, with nothing merged and nothing pruned.
fn every_sequel(
    (taken, hypothesis, weight): Account,
    Scan { step, sightings, .. }: &Scan,
) -> Vec<Account> {
    let ratio =
        |features: Features| Weights::built_in().0.judge.weigh(&[features])[0].log_likelihood_ratio;
    let mut sequels = Vec::new();
    let mut add = |index, next, ratio: f64| {
        sequels.push(([&taken[..], &[index]].concat(), next, weight + ratio))
    };
    let birth = |index: usize| Prediction::birth(&sightings[index].measurement, step);
    if hypothesis.as_ref().is_none_or(|hypothesis| hypothesis.unseen.is_none()) {
        add(None, None, 0.0);
        for (index, sighting) in sightings.iter().enumerate() {
            add(
                Some(index),
                Some(Hypothesis::born(index, sighting, false, step)),
                ratio(birth(index)),
            );
        }
    }
    if let Some(hypothesis) = hypothesis {
        let ahead = hypothesis.predict(step);
        add(None, Some(hypothesis.missed(&ahead, 0.0)), ratio(ahead.miss()));
        for (index, sighting) in sightings.iter().enumerate() {
            let agreement = ahead.predictor.assess(sighting, step);
            let features = ahead.link(&sighting.measurement, &birth(index), &agreement, step);
            add(
                Some(index),
                Some(hypothesis.linked(&ahead, sighting, &agreement, step)),
                ratio(features),
            );
        }
    }
    sequels
}

#[test]
fn the_beam_settles_what_trying_every_account_does() {
    let (mut random, mut outcomes) = (fastrand::Rng::with_seed(3), [0; 2]);
    for _ in 0..25 {
        let (mut balls, mut accounts) =
            (vec![Associator::default()], vec![(Vec::new(), None, 0.0)]);
        let usual = 6.0 * random.f64() - 3.0;
        let scans = Vec::from_iter((0..5).map(f64::from).map(|time| {
            let ball =
                (random.f64() < 0.85).then(|| streak(time, lob, usual + 3.0 * random.f64() - 1.5));
            scan(time, ball.into_iter().chain([clutter(time, &mut random)]).collect())
        }));
        for scan in &scans {
            advance(&mut balls, scan);
            accounts =
                accounts.into_iter().flat_map(|account| every_sequel(account, scan)).collect();
        }
        let total: f64 = accounts.iter().map(|account| account.2.exp()).sum();
        for (time, scan) in scans.iter().enumerate().filter(|(_, scan)| scan.sightings.len() == 2) {
            let taking = accounts.iter().filter(|account| account.0[time] == Some(0));
            let exact = taking.map(|account| account.2.exp()).sum::<f64>() / total;
            let is_ball = |found: &Settled| {
                found
                    .readings
                    .iter()
                    .any(|seen| Arc::ptr_eq(&seen.measurement, &scan.sightings[0].measurement))
            };
            let beam =
                balls[0].settle(time as f64).filter(is_ball).map_or(0.0, |found| found.probability);
            // Merged hypotheses go on with one past, so only clear cases have to agree.
            if !(0.2..0.8).contains(&exact) {
                assert_eq!(beam > 0.5, exact > 0.5, "{beam} against {exact}");
                outcomes[usize::from(exact > 0.5)] += 1;
            }
        }
    }
    assert!(outcomes.iter().all(|&count| count > 5), "{outcomes:?}");
}
