//! Shares a picture's sightings among several balls, so that no two follow one streak.

use super::associator::{Associator, Claim, Scan};
use super::log::Logged;
use crate::motion::Sighting;
use crate::pool::Pool;

/// Each ball's. The strongest go first, and one that is less likely than not counts for nothing.
pub fn settle(balls: &[Associator], sightings: &[Sighting]) -> Vec<Option<Claim>> {
    let mut all = Vec::new();
    for (ball, associator) in balls.iter().enumerate() {
        let own = associator.claims(sightings).into_iter();
        all.extend(own.filter(|claim| claim.odds > 1.0).map(|claim| (ball, claim)));
    }
    // A lone ball has nobody to tell its sightings from.
    let rank = |claim: &Claim| if balls.len() > 1 { claim.right } else { claim.odds };
    all.sort_by(|a, b| rank(&b.1).total_cmp(&rank(&a.1)));
    let mut claims = vec![None; balls.len()];
    for (ball, claim) in all {
        let seen = &sightings[claim.index].measurement;
        let is_rival = |other: &Claim| {
            let other = &sightings[other.index].measurement;
            other.coincides(seen) && !other.is_another_ball(seen)
        };
        if claims[ball].is_none() && !claims.iter().flatten().any(is_rival) {
            claims[ball] = Some(claim);
        }
    }
    claims
}

fn owner(claims: &[Option<Claim>], sightings: &[Sighting], index: usize) -> Option<usize> {
    let covers =
        |claim: Claim| sightings[claim.index].measurement.coincides(&sightings[index].measurement);
    let exact = claims.iter().position(|claim| claim.is_some_and(|claim| claim.index == index));
    exact.or_else(|| claims.iter().position(|claim| claim.is_some_and(covers)))
}

/// Extends each ball with its own sightings, and with those that nobody owns.
pub fn extend(
    balls: &mut Vec<Associator>,
    scan: Scan,
    log: Option<&mut Vec<Logged>>,
    pool: &mut Pool,
) {
    let claims = settle(balls, &scan.sightings);
    let owners = Vec::from_iter(
        (0..scan.sightings.len()).map(|index| owner(&claims, &scan.sightings, index)),
    );
    let Some(log) = log else {
        return pool.update((scan, owners), balls, |(scan, owners), ball, associator| {
            associator.extend(scan, open_to(ball, owners), None);
        });
    };
    for (ball, associator) in balls.iter_mut().enumerate() {
        associator.extend(&scan, open_to(ball, &owners), Some(log));
    }
}

fn open_to(ball: usize, owners: &[Option<usize>]) -> impl Fn(usize) -> bool {
    move |index| owners[index].is_none_or(|owner| owner == ball)
}
