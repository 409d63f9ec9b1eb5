//! What cameras, encoders and editors do to a scene.

use tbd::eval::{TrueObject, Truth, score};
use tbd::{Point, Record, Stamp, State};

use crate::support::*;

fn frames_in(state: State, records: &[Record]) -> Vec<u64> {
    records.iter().filter(|record| record.state == state).map(|record| record.frame).collect()
}

#[test]
fn thresholds_follow_the_noise() {
    for noise in [0.0, 4.0, 10.0] {
        assert_score(rate(&scene(|options| options.noise = noise), ahead(0)), 0.94, 0.98, noise);
        let empty = scene(|options| (options.noise, options.objects) = (noise, 0));
        assert_eq!(rate(&empty, ahead(0)).false_objects, 0);
    }
}

#[test]
fn flicker_and_auto_exposure_are_taken_out() {
    let scene = scene(|_| {});
    let images = film(&scene, FRAMES).map(|mut image| {
        let frame = image.stamp.frame as f32;
        let gain = 1.0 - 0.004 * frame + 0.06 * (2.1 * frame).sin();
        for (plane, neutral) in image.planes.iter_mut().zip([16.0, 128.0, 128.0]) {
            plane
                .iter_mut()
                .for_each(|v| *v = (neutral + gain * (f32::from(*v) - neutral) + 0.5) as u8);
        }
        image
    });
    assert_score(score(&scene.truth(FRAMES), &track(images, ahead(0))), 0.94, 0.98, "flicker");
}

#[test]
fn a_shaking_or_panning_camera_is_followed() {
    let scene = scene(|_| {});
    let shake =
        |frame: u64| [1.3, 2.2].map(|rate| 2 * (2.5 + 2.0 * (rate * frame as f64).sin()) as usize);
    let pan = |frame: u64| [2 * (frame as usize / 2), 4];
    for (name, corner) in [("shake", shake as fn(u64) -> [usize; 2]), ("pan", pan)] {
        let size = [580, 350];
        let seen = |(frame, objects): (u64, &[TrueObject])| {
            let (mut object, [x, y]) = (objects[0].clone(), corner(frame));
            object.points.iter_mut().for_each(|p| *p = *p - Point::new(x as f64, y as f64));
            object.ignore = object
                .points
                .iter()
                .any(|p| !(8.0..572.0).contains(&p.x) || !(8.0..342.0).contains(&p.y));
            (frame, vec![object])
        };
        let truth = Truth::from_iter(scene.truth(FRAMES).frames().map(seen));
        let images = film(&scene, FRAMES).map(|image| image.crop(corner(image.stamp.frame), size));
        assert_score(score(&truth, &track(images, ahead(0))), 0.78, 0.95, name);
    }
}

#[test]
fn lost_frames_change_neither_paths_nor_speeds() {
    let scene = scene(|_| {});
    let kept = Vec::from_iter((0..90).filter(|number| number % 7 != 5 && number % 16 != 11));
    let images = kept.iter().zip(0..).map(|(&number, frame)| {
        let mut image = Image::of(&scene, number);
        image.stamp.frame = frame;
        image
    });
    let mut records = track(images, ahead(0));
    records.iter_mut().zip(&kept).for_each(|(record, &number)| record.frame = number);
    let truth = scene.truth(0..90);
    let truth = truth.frames().filter(|(number, _)| kept.contains(number));
    let score = score(&truth.map(|(number, real)| (number, real.to_vec())).collect(), &records);
    assert_score(score, 0.94, 0.98, "lost frames");
    let error = |record: &Record| {
        let real = scene.record(record.frame).objects[0].speed_px_s?;
        Some((record.objects.first()?.speed_px_s? / real - 1.0).abs())
    };
    assert!(median(records.iter().filter_map(error)) < 0.015);
}

#[test]
fn repeats_are_marked_through_encoder_noise_and_keep_their_objects() {
    let (scene, mut random) = (scene(|_| {}), fastrand::Rng::with_seed(1));
    // As 25 frames a second become 30.
    let images = FRAMES.map(|frame| {
        let mut image = Image::of(&scene, frame - (frame + 1) / 6);
        image.planes[0].iter_mut().for_each(|v| *v = v.saturating_add_signed(random.i8(-2..=2)));
        image.stamp = Stamp::at_rate(frame, 30.0);
        image
    });
    let records = track(images, ahead(0));
    assert_eq!(frames_in(State::Repeat, &records), Vec::from_iter((5..60).step_by(6)));
    for pair in records.windows(2).filter(|pair| pair[1].state == State::Repeat) {
        assert_eq!(pair[0].objects[0].curve, pair[1].objects[0].curve);
    }
    let real = scene.record(58 - 59 / 6).objects[0].speed_px_s.unwrap() * 25.0 / 30.0;
    assert!((records[58].objects[0].speed_px_s.unwrap() / real - 1.0).abs() < 0.04);
}

#[test]
fn the_exposure_is_a_share_of_the_frame_period_when_pictures_repeat() {
    let scene = scene(|options| options.exposure = 0.8);
    // Frames for each picture: 25 a second as 30, and 15 as 30.
    for (frames, given) in [(1.2, None), (2.0, None), (1.2, Some(0.96))] {
        let images = (0..120).map(|frame| Image {
            stamp: Stamp::at_rate(frame, 30.0),
            ..Image::of(&scene, (frame as f64 / frames + 1e-6) as u64)
        });
        let records = track(images, settings(|settings| settings.exposure = given));
        let record = records.iter().rfind(|record| record.state == State::Analysed).unwrap();
        let (exposure, ball) = (record.exposure.unwrap(), &record.objects[0]);
        assert!((exposure - 0.8 * frames).abs() < 0.03 * frames, "{frames}: {exposure}");
        let seconds = exposure * record.duration_ns.unwrap() as f64 / 1e9;
        assert!((ball.curve.length() / seconds / ball.speed_px_s.unwrap() - 1.0).abs() < 0.005);
    }
}

#[test]
fn a_cut_is_marked_and_starts_a_new_track() {
    let (first, second) = (scene(|_| {}), scene(|options| options.seed = 1));
    // Halls of any seed are laid out alike, so the second is a negative.
    let negative = film(&second, 20..40).map(|mut image| {
        image.planes[0].iter_mut().for_each(|luma| *luma = !*luma);
        image
    });
    let records = track(film(&first, 0..20).chain(negative), ahead(8));
    assert_eq!(frames_in(State::Cut, &records), [20]);
    assert_eq!(frames_in(State::WarmingUp, &records), [0, 1, 21]);
    let id = |frame: usize| records[frame].objects[0].id;
    assert_eq!([id(2), id(19), id(22), id(39)], [1, 1, 2, 2]);
}
