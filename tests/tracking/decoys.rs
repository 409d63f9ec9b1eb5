//! Things that move and are not the ball, and balls that hardly move.

use tbd::eval::score;
use tbd::synth::Options;
use tbd::{Point, Stamp};

use crate::support::*;

type Decoy = (&'static str, fn(&mut Options));

const DECOYS: [Decoy; 3] = [
    ("players", |options| options.players = 3),
    ("shadows", |options| options.shadows = true),
    ("graphics", |options| options.graphics = true),
];

#[test]
fn players_shadows_and_graphics_do_not_take_the_track() {
    for ((name, add), seed) in
        DECOYS.into_iter().flat_map(|decoy| [0, 1, 2].map(|seed| (decoy, seed)))
    {
        let scene = scene(|options| {
            options.seed = seed;
            add(options);
        });
        let score = rate(&scene, ahead(8));
        assert_score(score, 0.8, 0.95, (name, seed));
        assert_eq!(score.id_switches, 0, "{name} {seed}");
    }
}

#[test]
fn with_no_ball_graphics_start_no_track_and_players_seldom_do() {
    for lookahead in [0, 8] {
        let false_objects = |players: usize| -> usize {
            let empty = |seed| {
                scene(|o| (o.seed, o.objects, o.players, o.graphics) = (seed, 0, players, true))
            };
            (0..4).map(|seed| rate(&empty(seed), ahead(lookahead)).false_objects).sum()
        };
        assert_eq!(false_objects(0), 0);
        // Their heads are plain discs, which only their bodies tell from slow balls.
        let heads = false_objects(3);
        assert!(heads < 8, "{heads}");
    }
}

#[test]
fn a_sharp_ball_is_tracked_with_no_background_to_deblat_against() {
    let scene = scene(|o| (o.radius, o.speed, o.exposure) = (14.0, 0.7, 0.05));
    // A banner flutters around the ball, and is never the same twice.
    let images = film(&scene, FRAMES).map(|mut image| {
        let (frame, width) = (image.stamp.frame, image.width(0));
        let ball = scene.record(frame).objects[0].curve.at(0.5);
        for (index, luma) in image.planes[0].iter_mut().enumerate() {
            let at = Point::new((index % width) as f64, (index / width) as f64);
            if (15.0..70.0).contains(&at.distance(ball)) {
                *luma =
                    (90.0 + 50.0 * (0.11 * at.x + 0.07 * at.y + 2.0 * frame as f64).sin()) as u8;
            }
        }
        image
    });
    assert_score(score(&scene.truth(FRAMES), &track(images, ahead(8))), 0.53, 0.6, "a banner");
}

#[test]
fn a_slow_ball_is_found_at_any_frame_rate() {
    const LONG: std::ops::Range<u64> = 0..200;
    for (speed, rate) in [(0.15, 30.0), (0.5, 25.0), (0.15, 240.0), (0.5, 240.0)] {
        let scene = scene(|options| options.speed = speed);
        let images = film(&scene, LONG)
            .map(|image| Image { stamp: Stamp::at_rate(image.stamp.frame, rate), ..image });
        let score = score(&scene.truth(LONG), &track(images, ahead(0)));
        assert_score(score, 0.85, 0.95, (speed, rate));
        assert_eq!(score.id_switches, 0);
    }
}

#[test]
fn a_ball_that_appears_and_never_moves_starts_no_track() {
    let (scene, empty) =
        (scene(|options| options.exposure = 0.02), scene(|options| options.objects = 0));
    let (ball, clean) = (Image::of(&scene, 30), Image::of(&empty, 30));
    // Each frame keeps its own noise, so that none is a repeat.
    let images = film(&empty, FRAMES).map(|mut image| {
        let changes = ball.planes.iter().flatten().zip(clean.planes.iter().flatten());
        let planes =
            image.planes.iter_mut().flatten().zip(changes).filter(|_| image.stamp.frame >= 20);
        planes
            .filter(|(_, (ball, clean))| ball != clean)
            .for_each(|(value, (ball, _))| *value = *ball);
        image
    });
    assert!(track(images, ahead(8)).iter().all(|record| record.objects.is_empty()));
}
