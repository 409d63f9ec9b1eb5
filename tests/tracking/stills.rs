//! Blind deblatting of single pictures.

use tbd::{Error, Rect, StillOptions, deblat_still};

use crate::support::*;

#[test]
fn a_streak_gives_its_path_its_radius_and_a_round_mask() {
    for (seed, radius, speed) in [(0, 8.0, 4.0), (1, 20.0, 2.0), (2, 4.0, 10.0), (3, 12.0, 3.0)] {
        let scene = scene(|o| (o.seed, o.radius, o.speed) = (seed, radius, speed));
        // One picture cannot tell a path that doubles back from a shorter one.
        let is_smooth = |number: &u64| scene.record(*number).objects[0].curve.pieces().len() == 1;
        for number in (3..).step_by(5).filter(is_smooth).take(2) {
            let (shot, real) = (scene.shot(number), scene.record(number).objects.remove(0).curve);
            let found = deblat_still(&shot.frame(), &scene.background(), &StillOptions::default());
            let found = found.unwrap();
            let miss = |ends: [f64; 2]| {
                found
                    .curve
                    .at(0.0)
                    .distance(real.at(ends[0]))
                    .max(found.curve.at(1.0).distance(real.at(ends[1])))
            };
            let case = format!("seed {seed}, frame {number}: {:?} {}", found.curve, found.radius);
            assert!(miss([0.0, 1.0]).min(miss([1.0, 0.0])) < 0.35 * radius, "{case}");
            assert!((found.radius / radius - 1.0).abs() < 0.15, "{case}");

            let (mask, cells) = (&found.inspection.mask, radius / found.inspection.scale);
            let middle = (mask.nrows() / 2) as f64;
            let is_wrong = |((y, x), &opacity): ((usize, usize), &f32)| {
                let radii = (x as f64 - middle).hypot(y as f64 - middle) / cells;
                radii < 0.7 && opacity < 0.7 || radii > 1.3 && opacity > 0.3
            };
            assert!(!mask.indexed_iter().any(is_wrong), "{case}\n{mask:.1}");
        }
    }
}

#[test]
fn no_streak_or_the_wrong_background_is_an_error() {
    let (scene, other) = (scene(|_| {}), scene(|options| options.width = 320));
    let (shot, mut options) = (scene.shot(3), StillOptions::default());
    let mismatched = deblat_still(&shot.frame(), &other.background(), &options);
    assert!(matches!(mismatched, Err(Error::BackgroundMismatch)));
    let same = deblat_still(&scene.background(), &scene.background(), &options);
    assert!(matches!(same, Err(Error::NoObject)));
    options.area = Some(Rect { x: 0, y: 0, width: 4, height: 4 });
    let elsewhere = deblat_still(&shot.frame(), &scene.background(), &options);
    assert!(matches!(elsewhere, Err(Error::NoObject)));
}
