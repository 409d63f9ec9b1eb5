//! Refines a parabola and a bounce against the picture, and chooses between them.

use super::{Guess, REFINE_ITERATIONS};
use crate::Point;
use crate::deblat::Model;
use crate::fit::{Path, Prior, Refiner, Sketch, Solution};
use crate::kernels::Cell;

/// A second leg this many times faster than the first needs much more evidence.
const DASH_GAIN: f64 = 1.6;
/// Beyond this it is too faint to be seen at all, and is left to the next picture.
const MAX_SPEED_GAIN: f64 = 4.0;
/// A path whose ends are within so many radii of the forecast's has not bounced.
const NO_SURPRISE: f64 = 0.3;

/// The size and colour of an object that `is_new` are free to change more.
pub fn best_path(
    refiner: &mut Refiner<'_>,
    (model, patch): (&Model, &[Cell]),
    is_new: bool,
    guess: &Guess,
    sketch: &Sketch,
) -> Solution {
    let mut sketched = sketch.smooth.along(guess.path.chord());
    // The blur tells little of the acceleration along the path.
    let (heading, length) = (sketched.chord().unit(), sketched.length().max(guess.path.length()));
    let mut prior = smooth_prior(model, guess, length);
    if is_new {
        (prior.radius, prior.colour) = (0.3, 0.3);
    }
    sketched.controls[2] += heading * (prior.path.controls[2] - sketched.controls[2]).dot(heading);
    let guessed = unbroken(&guess.path);
    let start = if refiner.gain(&guessed, patch) > refiner.gain(&sketched, patch) {
        guessed
    } else {
        sketched
    };
    let smooth = refiner.refine(start, model, &prior, REFINE_ITERATIONS);

    let sketched = sketch.broken.map(|path| path.leaving(guess.path.at(0.0)));
    let rebounds = rebounds(guess, &smooth.path, model.radius).chain(sketched);
    // The first is the simplest explanation, so it wins a near tie.
    let favours = [1.02].into_iter().chain(std::iter::repeat(1.0));
    let gains =
        rebounds.zip(favours).map(|(path, favour)| (favour * refiner.gain(&path, patch), path));
    let best =
        gains.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|(gain, _)| *gain > 0.9 * smooth.gain);
    let Some((_, start)) = best else { return smooth };
    let prior = Prior { path: start, controls: [[0.25 * length + model.radius; 2]; 3], ..prior };
    let broken = refiner.refine(start, model, &prior, REFINE_ITERATIONS);
    if shows_bounce(&broken, &smooth, guess) { broken } else { smooth }
}

/// The forecast refined, unless that takes it far.
pub fn as_forecast(refiner: &mut Refiner<'_>, model: &Model, guess: &Guess) -> Option<Solution> {
    let prior = smooth_prior(model, guess, guess.path.length());
    let found = refiner.refine(unbroken(&guess.path), model, &prior, REFINE_ITERATIONS);
    (miss(&guess.path, &found.path) < NO_SURPRISE * model.radius).then_some(found)
}

fn unbroken(path: &Path) -> Path {
    Path::through([0.0, 0.5, 1.0].map(|t| path.at(t)))
}

/// Of the end that is further out.
fn miss(expected: &Path, found: &Path) -> f64 {
    [0.0, 1.0].map(|t| expected.at(t).distance(found.at(t))).into_iter().fold(0.0, f64::max)
}

/// For a known object on a parabola of about this `length`.
fn smooth_prior(model: &Model, guess: &Guess, length: f64) -> Prior {
    let (guessed, loose) = (unbroken(&guess.path), guess.margin + 0.3 * length);
    let bend = if guess.spread.is_some() { guess.path.controls[2] } else { Point::default() };
    Prior {
        path: Path::smooth(guessed.mean(), guessed.chord(), bend),
        controls: [
            [loose; 2],
            [loose; 2],
            [0.12 * length + 0.2 * model.radius, 0.15 * length + 0.1 * model.radius],
        ],
        radius: 0.05 + 0.2 / model.radius,
        colour: 0.03,
    }
}

/// If `found` is much longer than the object's motion led to expect: the best part of it that has
/// the expected length. The rest may be a reflection or a shadow.
pub fn shortened(
    refiner: &mut Refiner<'_>,
    (model, patch): (&Model, &[Cell]),
    guess: &Guess,
    found: &Path,
) -> Option<Solution> {
    let length = guess.path.length();
    if guess.spread.is_none() || found.length() < 1.5 * length + 0.5 * model.radius {
        return None;
    }
    // After a bounce only the streak tells the heading.
    let chords = [guess.path.chord(), found.chord().unit() * length];
    let parts = [0.1, 0.3, 0.5, 0.7, 0.9]
        .into_iter()
        .flat_map(|t| chords.map(|chord| Path::smooth(found.at(t), chord, Point::default())));
    let gains = parts.map(|path| (refiner.gain(&path, patch), path));
    let (_, path) = gains.max_by(|a, b| a.0.total_cmp(&b.0))?;
    let firm = 0.02 * (length + model.radius);
    let controls = [[model.radius; 2], [firm; 2], [firm; 2]];
    let prior = Prior { path, controls, radius: 0.01, colour: 0.01 };
    Some(refiner.refine(path, model, &prior, REFINE_ITERATIONS))
}

/// If `found` is not what the object's motion led to expect: paths that follow the expected one
/// for a while and then turn so as to have the same mean as `found`.
fn rebounds(guess: &Guess, found: &Path, radius: f64) -> impl Iterator<Item = Path> {
    let (expected, mean) = (guess.path, found.mean());
    let surprised = guess
        .spread
        .is_some_and(|spread| miss(&expected, found) > NO_SURPRISE * radius + spread.min(radius));
    // A path that doubles back turns where the streak ends.
    let far = [0.0, 1.0].map(|t| found.at(t).distance(expected.at(0.0)) / expected.length());
    let knees = [far[0].max(far[1]).clamp(0.1, 0.9), 0.12, 0.28, 0.44, 0.6, 0.74, 0.86]
        .into_iter()
        .filter(move |_| surprised && expected.length() > radius);
    knees.map(move |knee| {
        let (start, corner) = (expected.at(0.0), expected.at(knee));
        Path::broken([start, corner, (mean * 2.0 - start * knee - corner) / (1.0 - knee)], knee)
    })
}

/// Whether two lines explain so much more than a parabola, and turn so sharply, that they are a
/// bounce.
fn shows_bounce(broken: &Solution, smooth: &Solution, guess: &Guess) -> bool {
    let ([start, corner, end], Some(knee)) = (broken.path.controls, broken.path.knee) else {
        return false;
    };
    let (before, after) = ((corner - start) / knee, (end - corner) / (1.0 - knee));
    // A change of speed alone is more often a streak that fades into its background.
    let turns = before.distance(after) > 0.45 * before.length().max(after.length())
        && before.unit().dot(after.unit()) < 0.9;
    let legs = start.distance(corner).min(corner.distance(end)) > 0.3 * smooth.model.radius;
    let expected = guess.path.chord();
    let is_near =
        |velocity: Point, share: f64| velocity.distance(expected) < share * expected.length();
    let gain_of_speed = after.length() / before.length();
    let needed = if gain_of_speed > DASH_GAIN {
        // A leg that dashes off leaves no trace, so the object may just have gone out of sight.
        0.6 * smooth.leftover + 0.02 * smooth.gain
    } else if guess.spread.is_some()
        && is_near(before, 0.25)
        && !is_near(smooth.path.chord(), 0.35)
        && gain_of_speed > 0.5
        && smooth.leftover < 0.3 * smooth.gain
    {
        // A path that doubles back draws the same streak as a slow one, but the object came fast.
        -0.002 * smooth.gain - 0.2 * smooth.leftover
    } else {
        0.08 * smooth.leftover + 0.003 * smooth.gain + 20.0
    };
    turns && legs && gain_of_speed < MAX_SPEED_GAIN && broken.gain - smooth.gain > needed
}
