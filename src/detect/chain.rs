//! Links blobs of successive pictures, so that deblatting is spent only on what moves smoothly
//! and looks the same throughout.

use super::Blob;
use crate::Point;
use crate::scene::Motion;

/// Blobs of one picture that are linked.
const MAX_LINKED: usize = 48;
/// Links kept from one picture to the next.
const MAX_LINKS: usize = 192;
/// A seed holds this many of its chain's last blobs.
const SEED_LENGTH: usize = 3;
/// Blobs with less promise than this are not linked.
const MIN_PROMISE: f64 = -2.5;
/// An object is fast if it moves this many radii in a tick.
const MIN_SPEED: f64 = 0.9;
/// The score at which a chain is worth deblatting.
const SEED_SCORE: f64 = 4.0;

/// A chain that may be an object.
#[derive(Debug, Clone)]
pub struct Seed {
    /// Times and blobs, oldest first, each in the coordinates of its own picture.
    pub blobs: Vec<(f64, Blob)>,
    /// Log-odds, roughly, that it is no coincidence.
    pub score: f64,
}

#[derive(Debug, Clone, Copy)]
struct Link {
    /// Indices into the blobs of the picture before and of this one.
    from: usize,
    to: usize,
    /// The link of the picture before that this one continues.
    parent: Option<usize>,
    /// In pixels a tick, without the camera's share.
    velocity: Point,
    score: f64,
}

#[derive(Debug, Default)]
struct Layer {
    time: f64,
    blobs: Vec<Blob>,
    /// The best first.
    links: Vec<Link>,
}

/// The blobs and links of the last pictures, oldest first.
#[derive(Debug, Default)]
pub struct Chains([Layer; SEED_LENGTH]);

impl Chains {
    /// The time of the latest picture.
    pub fn time(&self) -> f64 {
        self.0[SEED_LENGTH - 1].time
    }

    /// Takes the next picture's blobs, the most promising first, and the camera's motion.
    pub fn extend(&mut self, time: f64, blobs: impl Iterator<Item = Blob>, motion: &Motion) {
        let blobs: Vec<Blob> =
            blobs.filter(|blob| blob.promise > MIN_PROMISE).take(MAX_LINKED).collect();
        let last = &self.0[SEED_LENGTH - 1];
        let ticks = time - last.time;
        let mut links = Vec::new();
        for (from, before) in last.blobs.iter().enumerate() {
            let start = motion.apply(before.centre);
            let parents: Vec<_> =
                last.links.iter().enumerate().filter(|(_, link)| link.to == from).collect();
            for (to, blob) in blobs.iter().enumerate() {
                let velocity = (blob.centre - start) / ticks;
                let Some(fit) = pair_score(before, blob, velocity) else { continue };
                let continued = parents.iter().map(|&(index, parent)| {
                    let smooth = smoothness([parent.velocity, velocity], before, ticks);
                    (Some(index), 0.75 * parent.score + smooth)
                });
                let fresh = (None, 0.5 * before.promise);
                let (parent, past) = continued.fold(fresh, |a, b| if b.1 > a.1 { b } else { a });
                links.push(Link {
                    from,
                    to,
                    parent,
                    velocity,
                    score: past + fit + 0.5 * blob.promise,
                });
            }
        }
        links.sort_by(|a, b| b.score.total_cmp(&a.score));
        links.truncate(MAX_LINKS);
        self.0.rotate_left(1);
        self.0[SEED_LENGTH - 1] = Layer { time, blobs, links };
    }

    /// The best chains that end in the latest picture, each in a blob of its own.
    pub fn seeds(&self, most: usize) -> Vec<Seed> {
        let [oldest, before, latest] = &self.0;
        let mut ends = Vec::new();
        let mut seeds = Vec::new();
        for link in latest.links.iter().take_while(|link| link.score >= SEED_SCORE) {
            let pair =
                [(before.time, before.blobs[link.from]), (latest.time, latest.blobs[link.to])];
            // Two blobs are a chain only if their shapes show the motion too.
            let streaks = pair.iter().all(|(_, blob)| blob.chord.length() > 3.0 * blob.radius);
            if seeds.len() < most && !ends.contains(&link.to) && (link.parent.is_some() || streaks)
            {
                let first =
                    link.parent.map(|index| (oldest.time, oldest.blobs[before.links[index].from]));
                seeds.push(Seed {
                    blobs: first.into_iter().chain(pair).collect(),
                    score: link.score,
                });
                ends.push(link.to);
            }
        }
        seeds
    }
}

/// How well two blobs pass for one object at `velocity`; `None` if they cannot.
fn pair_score(before: &Blob, after: &Blob, velocity: Point) -> Option<f64> {
    /// The shortest shutter that is looked for is open for one part in this many.
    const MAX_STEP_PER_STREAK: f64 = 16.0;
    let (speed, radius) = (velocity.length(), 0.5 * (before.radius + after.radius));
    let lengths = [before, after].map(|blob| blob.chord.length());
    let (shorter, longer) = (lengths[0].min(lengths[1]), lengths[0].max(lengths[1]));
    let possible = speed > MIN_SPEED * radius
        && speed < MAX_STEP_PER_STREAK * (shorter + 0.5 * radius)
        && shorter < 1.3 * speed + 1.5 * radius
        && (before.radius - after.radius).abs() < 0.8 * radius;
    if !possible {
        return None;
    }
    let heading = velocity / speed;
    // On a bend the two chords turn away from the step between them by equal and opposite angles.
    let [first, second] = [before, after].map(|blob| blob.chord * blob.chord.dot(heading).signum());
    let askew = (first + second).dot(heading.normal()).abs() / (2.0 * radius + 0.3 * longer);
    let turn = (first - second).dot(heading.normal()).abs() / (3.0 * radius + 0.9 * longer);
    let stretch = (longer - shorter) / (1.5 * radius + 0.35 * longer);
    let growth = (before.radius - after.radius) / (0.5 + 0.25 * radius);
    let dot = |a: &Blob, b: &Blob| a.tint.iter().zip(b.tint).map(|(a, b)| a * b).sum::<f64>();
    let same_tint = 2.0 * dot(before, after) / (dot(before, before) + dot(after, after) + 1e-9);
    let mismatch = askew * askew + turn * turn + stretch * stretch + growth * growth;
    let streak = (shorter / (1.5 * radius)).max(1.0).ln();
    let abutting = shorter > 0.35 * speed;
    let score = 0.5 + streak * if abutting { 2.0 } else { 0.7 }
        - 0.5 * mismatch
        - 1.5 * (1.0 - same_tint).min(1.0);
    (score > -2.5).then_some(score)
}

/// Log-odds that two successive velocities through `blob` belong to one flight.
fn smoothness([before, after]: [Point; 2], blob: &Blob, ticks: f64) -> f64 {
    let speed = 0.5 * (before.length() + after.length());
    let change = before.distance(after) / ticks.max(1.0);
    // By chance, a step would land anywhere within about twice its length.
    let chance = 2.0 * speed + 4.0 * blob.radius;
    let within = |share: f64| {
        let spread = share * speed + 0.3 * blob.radius + 0.7;
        2.0 * (chance / spread).ln() - 0.5 * (change / spread).powi(2) - 1.0
    };
    let can_curve = blob.chord.length() > 3.0 * blob.radius;
    within(0.1).max(within(if can_curve { 0.6 } else { 0.25 }) - 0.5)
}
