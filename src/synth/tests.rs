use std::f64::consts::PI;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::colour::{TO_LINEAR, from_yuv};
use super::*;
use crate::Point;

fn small() -> Options {
    Options { width: 321, height: 201, radius: 6.0, noise: 0.0, ..Options::default() }
}

fn any_options() -> impl Strategy<Value = Options> {
    let sizes = (1.0..20.0, 0usize..90, 0usize..90);
    (any::<u64>(), sizes, 0.01..40.0, 0.01..=1.0).prop_map(
        |(seed, (radius, wider, taller), speed, exposure): (_, (f64, _, _), _, _)| {
            let side = (6.0 * radius).ceil() as usize;
            let (width, height) = (side + wider, side + taller);
            Options { width, height, seed, radius, speed, exposure, objects: 2, ..small() }
        },
    )
}

fn luminance(shot: &Shot, x: usize, y: usize) -> f64 {
    let [luma, u, v] = shot.planes();
    let chroma = y / 2 * u.stride + x / 2;
    let codes = [luma.data[y * luma.stride + x], u.data[chroma], v.data[chroma]];
    light_of(from_yuv(codes))
}

fn light_of(colour: colour::Rgb) -> f64 {
    let [red, green, blue] = TO_LINEAR.apply(colour);
    f64::from(0.2126 * red + 0.7152 * green + 0.0722 * blue)
}

#[test]
fn a_streak_holds_the_light_of_one_ball_round_the_true_path() {
    for (radius, speed) in [(2.0, 3.0), (6.0, 4.0), (25.0, 2.0)] {
        let scene = Scene::new(Options { radius, speed, ..small() }).unwrap();
        let ball = light_of(scene.balls[0].colour);
        for number in [0, 7, 1_000_003] {
            let shot = scene.shot(number);
            let (mut area, mut moment) = (0.0, Point::default());
            for (x, y) in (0..201).flat_map(|y| (0..321).map(move |x| (x, y))) {
                let behind = luminance(&scene.background, x, y);
                let cover = (luminance(&shot, x, y) - behind) / (ball - behind);
                area += cover;
                moment += Point::new(x as f64, y as f64) * cover;
            }
            let curve = &scene.record(number).objects[0].curve;
            let centre = curve.samples(100).fold(Point::default(), |sum, p| sum + p) / 100.0;
            assert!((area / (PI * radius * radius) - 1.0).abs() < 0.04, "{radius}: area {area}");
            assert!((moment / area).distance(centre) < 0.15, "{radius}: {:?}", moment / area);
        }
    }
}

#[test]
fn noise_has_the_given_deviation_and_changes_with_the_frame() {
    let scene = Scene::new(Options { objects: 0, noise: 5.0, ..small() }).unwrap();
    let (first, second) = (scene.shot(0), scene.shot(1));
    let pairs = first.planes[0].iter().zip(&second.planes[0]);
    let squares: f64 = pairs.map(|(a, b)| f64::from(a.abs_diff(*b)).powi(2)).sum();
    let deviation = (squares / (2.0 * 321.0 * 201.0)).sqrt();
    assert!((deviation - 5.0).abs() < 0.15, "{deviation}");
}

#[test]
fn the_seed_alone_decides_the_picture() {
    let shot = |seed| Scene::new(Options { seed, noise: 2.0, ..small() }).unwrap().shot(9);
    assert!(shot(1) == shot(1));
    assert!(shot(1) != shot(2));
}

#[test]
fn painting_follows_strides_and_refuses_small_planes() {
    let scene = Scene::new(Options { noise: 2.0, objects: 10, ..small() }).unwrap();
    let (mut planes, strides) =
        ([330 * 201, 170 * 101, 164 * 101].map(|n| vec![7; n]), [330, 170, 164]);
    scene.paint(4, planes.each_mut().map(Vec::as_mut_slice), strides).unwrap();
    for ((plane, stride), tight) in planes.iter().zip(strides).zip(scene.shot(4).planes()) {
        for (row, expected) in plane.chunks(stride).zip(tight.data.chunks(tight.stride)) {
            assert_eq!(&row[..tight.stride], expected);
            assert!(row[tight.stride..].iter().all(|byte| *byte == 7));
        }
    }
    let refused = scene.paint(4, planes.each_mut().map(Vec::as_mut_slice), [330, 170, 0]);
    assert!(matches!(refused, Err(Error::FrameLayout(_))));
}

#[test]
fn bad_options_are_named() {
    let cases = [
        (Options { width: 0, ..small() }, "0x201"),
        (Options { radius: 40.0, ..small() }, "240 px a side"),
        (Options { speed: f64::NAN, ..small() }, "speed"),
        (Options { exposure: 0.0, ..small() }, "exposure"),
        (Options { objects: 33, ..small() }, "objects"),
        (Options { frames_per_second: 0.0, ..small() }, "frame rate"),
    ];
    for (options, cause) in cases {
        let error = Scene::new(options).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64, rng_seed: RngSeed::Fixed(1), ..Default::default()
    })]

    #[test]
    fn balls_stay_in_view_and_fast(options in any_options(), number in 0u64..1 << 32) {
        let scene = Scene::new(options).unwrap();
        prop_assert!(scene.shot(number).planes != scene.background.planes);
        let Options { width, height, radius, speed, exposure, .. } = options;
        for object in scene.record(number).objects {
            prop_assert!(object.curve.length() >= 0.999 * speed * radius * exposure);
            for Point { x, y } in object.curve.samples(50) {
                let room = x.min(y).min(width as f64 - 1.0 - x).min(height as f64 - 1.0 - y);
                prop_assert!(room >= radius - 1e-6);
            }
        }
    }

    #[test]
    fn paths_join_and_turn_at_their_bounces(options in any_options(), number in 0u64..100_000) {
        let scene = Scene::new(Options { exposure: 1.0, ..options }).unwrap();
        let [ball, next] = [number, number + 1].map(|n| scene.record(n).objects.remove(0));
        prop_assert!(ball.curve.at(1.0).distance(next.curve.at(0.0)) < 1e-5);
        prop_assert_eq!(ball.events.len() + 1, ball.curve.pieces().len());
        for event in &ball.events {
            let place = Point::new(event.x, event.y);
            let [before, after] = [-1e-7, 1e-7].map(|dt| ball.curve.at(event.t + dt) - place);
            prop_assert!(before.length() < 1e-3 && after.length() < 1e-3);
            prop_assert!(before.x * after.x > 0.0 || before.y * after.y > 0.0);
        }
        // A shorter exposure hides a bounce from the picture but not from the truth.
        let short = Scene::new(options).unwrap().record(number).objects.remove(0);
        prop_assert_eq!(short.events.len(), ball.events.len());
        for (short, full) in short.events.iter().zip(&ball.events) {
            prop_assert!((short.t * options.exposure - full.t).abs() < 1e-9);
            prop_assert!((short.x - full.x).abs() + (short.y - full.y).abs() < 1e-6);
        }
    }
}
