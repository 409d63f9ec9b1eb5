use super::*;
use crate::synth::{self, Options};

/// Tracks `empty` frames of a noisy hall and then a ball in it. Returns the share of the first in which
/// the tracker dozed, and which of the ball's frames it reported.
fn watch(empty: u64, first_number: u64, lookahead: usize) -> (f64, Vec<bool>) {
    const BALL_COMES: u64 = 90;
    let [hall, play] = [0, 1].map(|objects| {
        let size = Options { width: 640, height: 360, radius: 8.0, ..Options::default() };
        synth::Scene::new(Options { objects, players: 0, noise: 3.0, ..size }).unwrap()
    });
    let mut tracker = Tracker::new(Settings { lookahead, ..Settings::default() }).unwrap();
    let (mut dozed, mut results) = (0, Vec::new());
    for (number, moment) in (first_number..).zip(BALL_COMES - empty..BALL_COMES + 12) {
        let shot = if moment < BALL_COMES { &hall } else { &play }.shot(moment);
        results.extend(tracker.track(&shot.frame(), Stamp::at_rate(number, 30.0)));
        dozed += u32::from(tracker.tracks.vigil.is_dozing() && moment < BALL_COMES);
    }
    assert!(!tracker.tracks.vigil.is_dozing());
    results.extend(tracker.flush());
    let reported = Vec::from_iter(results.iter().map(|result| !result.record.objects.is_empty()));
    let (before, after) = reported.split_at(empty as usize);
    assert!(!before.contains(&true));
    (f64::from(dozed) / empty as f64, after.to_vec())
}

#[test]
fn it_dozes_over_an_empty_hall_and_goes_back_for_a_ball_s_first_pictures() {
    let (dozed, awake) = watch(9, 0, 8);
    assert!(dozed == 0.0 && !awake[1..].contains(&false), "{dozed} {awake:?}");
    // Each place between two glances.
    for first_number in 0..3 {
        let (dozed, reported) = watch(75, first_number, 8);
        assert!(dozed > 0.7 && reported[1..] == awake[1..], "{first_number}: {dozed} {reported:?}");
        // With no lookahead the bounce at its start leaves doubt, whether or not it has dozed.
        let (_, causal) = watch(75, first_number, 0);
        assert!(!causal[8..].contains(&false), "{first_number}: {causal:?}");
    }
}
