//! Other ways in which the same patch could have been filmed.

use fastrand::Rng;
use tbd::Point;
use tbd::internals::{CELLS, Candidate, Patch};

use crate::examples::{Example, Label};
use crate::random::Draw;

/// Mirrored, turned, and in other colours and contrast. The shape goes along.
pub fn vary(example: &Example, random: &mut Rng) -> (Patch, Option<Candidate>) {
    // Mostly upright, since shoes are at the bottom of a player.
    let tumbles = random.chance(0.3);
    let [mirror, flip, swap] = [random.bool(), tumbles && random.bool(), tumbles && random.bool()];
    let source = |x: usize, y: usize, last: usize| {
        let (x, y) = if swap { (y, x) } else { (x, y) };
        (if mirror { last - x } else { x }, if flip { last - y } else { y })
    };
    let corners = [0, 1, 2, 3].map(|k| source(k % 2, k / 2, 1)).map(|(x, y)| 2 * y + x);
    let contrast = random.spanning(0.55, 1.35);
    let luma = (if random.chance(0.06) { -contrast } else { contrast } * 128.0) as i32;
    let hue = if random.chance(0.4) { random.direction() } else { Point::new(1.0, 0.0) };
    let saturation = if random.chance(0.05) { 0.0 } else { contrast * random.spanning(0.6, 1.4) };
    let [cosine, sine] = [hue.x, hue.y].map(|part| (part * saturation * 128.0) as i32);
    let narrow = |value: i32| ((value + 64) >> 7).clamp(-128, 127) as i8;
    let mut patch = example.patch.clone();
    for (out, cells) in patch.0.iter_mut().zip(&example.patch.0) {
        for (k, out) in out.as_flattened_mut().iter_mut().enumerate() {
            let (x, y) = source(k % CELLS, k / CELLS, CELLS - 1);
            let cell = cells[y][x].map(i32::from);
            for c in 0..16 {
                out[c] = narrow(luma * cell[c / 4 * 4 + corners[c % 4]]);
            }
            for c in [16, 18] {
                out[c] = narrow(cosine * cell[c] - sine * cell[c + 1]);
                out[c + 1] = narrow(sine * cell[c] + cosine * cell[c + 1]);
            }
        }
    }
    let Label::Ball { shape: Some(shape), .. } = example.label else { return (patch, None) };
    let moved = |Point { x, y }: Point| {
        let (x, y) = (if mirror { -x } else { x }, if flip { -y } else { y });
        if swap { Point::new(y, x) } else { Point::new(x, y) }
    };
    let centre = example.site.centre() + moved(shape.centre - example.site.centre());
    (patch, Some(Candidate { centre, chord: moved(shape.chord), ..shape }))
}
