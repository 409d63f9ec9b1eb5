//! Shares a picture's sightings among several balls, so that no two follow one streak.

use super::associator::{Associator, Logged, Scan};
use crate::motion::Sighting;

/// For each sighting, the ball that has it to itself. The strongest claims go first, each ball gets
/// one streak, and a claim that is less likely than not counts for nothing.
pub fn owners(balls: &[Associator], sightings: &[Sighting]) -> Vec<Option<usize>> {
    let mut claims = Vec::new();
    for (ball, associator) in balls.iter().enumerate() {
        let own = associator.claims(sightings.len()).into_iter().enumerate();
        claims.extend(own.filter(|(_, odds)| *odds > 1.0).map(|(index, odds)| (odds, ball, index)));
    }
    claims.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut owners = vec![None; sightings.len()];
    for (_, ball, index) in claims {
        if owners[index].is_some() || owners.contains(&Some(ball)) {
            continue;
        }
        for (owner, other) in owners.iter_mut().zip(sightings) {
            if owner.is_none() && other.measurement.coincides(&sightings[index].measurement) {
                *owner = Some(ball);
            }
        }
    }
    owners
}

/// Extends each ball with its own sightings, and with those that nobody owns.
pub fn extend(balls: &mut [Associator], scan: &Scan, mut log: Option<&mut Vec<Logged>>) {
    let owners = owners(balls, &scan.sightings);
    for (ball, associator) in balls.iter_mut().enumerate() {
        let is_open = |index: usize| owners[index].is_none_or(|owner| owner == ball);
        associator.extend(scan, is_open, log.as_deref_mut());
    }
}
