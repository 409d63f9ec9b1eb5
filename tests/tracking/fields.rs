//! Interlaced video.

use tbd::synth::Scene;
use tbd::{FieldOrder, Point, Record, Stamp, State, Tracker};

use crate::support::*;

/// Frame `number` at half the scene's rate. Its second field is so many of the scene's frames `later`.
fn interlaced(scene: &Scene, number: u64, order: FieldOrder, later: u64) -> Image {
    let image = woven([0, later].map(|field| Image::of(scene, 2 * number + field)), order);
    Image { stamp: Stamp::at_rate(number, 15.0), ..image }
}

fn woven([mut image, second]: [Image; 2], order: FieldOrder) -> Image {
    for k in 0..3 {
        let width = image.width(k);
        let rows = image.planes[k].chunks_mut(width).zip(second.planes[k].chunks(width));
        rows.skip(order.first_rows()[1])
            .step_by(2)
            .for_each(|(row, from)| row.copy_from_slice(from));
    }
    image.format.fields = Some(order);
    image
}

/// The median distance from the truth, at the middle of the scene's frames that the records cover.
fn error(scene: &Scene, records: &[Record], fields: u64) -> f64 {
    let miss = |record: &Record, field: u64| {
        let real = scene.record(2 * record.frame + field);
        let t = (field as f64 + 0.5 * real.exposure?) / (2.0 * record.exposure?);
        Some(record.objects.first()?.curve.at(t).distance(real.objects[0].curve.at(0.5)))
    };
    let all = records[4..].iter().flat_map(|record| (0..fields).map(move |field| (record, field)));
    median(all.map(|(record, field)| miss(record, field).unwrap_or(f64::MAX)))
}

#[test]
fn both_fields_are_tracked_in_either_order_and_each_frame_gets_one_record() {
    let scene = scene(|_| ());
    for (order, lookahead) in [(FieldOrder::TopFirst, 0), (FieldOrder::BottomFirst, 4)] {
        let (mut tracker, mut records) = (Tracker::new(ahead(lookahead)).unwrap(), Vec::new());
        for number in 0..40 {
            let image = interlaced(&scene, number, order, 1);
            let results = match number {
                20 => tracker.skip(image.stamp, 640, 360),
                _ => tracker.track(&image.frame(), image.stamp),
            };
            assert_eq!(results.len(), usize::from(number >= lookahead as u64));
            records.extend(results.into_iter().map(|result| result.record));
        }
        assert!(
            records
                .iter()
                .map(|r| (r.frame, r.fields))
                .eq((0..40 - lookahead as u64).map(|n| (n, Some(order))))
        );
        assert!(error(&scene, &records, 2) < 0.5, "{order:?}: {}", error(&scene, &records, 2));
        assert!((records[30].exposure.unwrap() - 0.9).abs() < 0.03);
        let speed = |record: &Record| {
            Some(
                record.objects.first()?.speed_px_s?
                    / scene.record(2 * record.frame).objects[0].speed_px_s?,
            )
        };
        assert!((median(records.iter().filter_map(speed)) - 1.0).abs() < 0.03);

        let [_, second] = records[30].split_fields().unwrap();
        assert!(
            second.objects[0].curve.at(0.5).distance(scene.record(61).objects[0].curve.at(0.5))
                < 1.0
        );
    }
}

#[test]
fn progressive_video_that_is_carried_as_fields_is_tracked_whole() {
    let scene = scene(|options| options.speed = 2.0);
    let records =
        track((0..40).map(|number| interlaced(&scene, number, FieldOrder::TopFirst, 0)), ahead(4));
    assert!(records.len() == 40 && records[4..].iter().all(|record| record.fields.is_none()));
    assert!(error(&scene, &records, 1) < 0.5);
}

#[test]
fn pulldown_is_undone_whichever_order_its_fields_are_said_to_have() {
    let scene = scene(|options| (options.frames_per_second, options.speed) = (24.0, 2.0));
    for stated in [FieldOrder::TopFirst, FieldOrder::BottomFirst] {
        let pictures = |frame: u64| {
            [[0, 0], [1, 1], [1, 2], [2, 3], [3, 3]][frame as usize % 5].map(|k| frame / 5 * 4 + k)
        };
        let frame = |number: u64| {
            let mut image =
                woven(pictures(number).map(|k| Image::of(&scene, k)), FieldOrder::TopFirst);
            (image.format.fields, image.stamp) = (Some(stated), Stamp::at_rate(number, 30.0));
            image
        };
        let records = track(FRAMES.map(frame), ahead(4));
        for record in &records[30..] {
            let (found, real) =
                (&record.objects[0], &scene.record(pictures(record.frame)[0]).objects[0]);
            assert_eq!(
                (record.state == State::Repeat, found.id),
                (record.frame % 5 == 2, records[30].objects[0].id)
            );
            assert!(
                found.curve.at(0.5).distance(real.curve.at(0.5)) < 2.0,
                "{stated:?} {record:?}"
            );
            assert!((found.speed_px_s.unwrap() / real.speed_px_s.unwrap() - 1.0).abs() < 0.1);
        }
    }
}

#[test]
fn the_camera_s_motion_is_that_of_whole_frames() {
    let scene = scene(|options| options.pan = 4.0);
    let records =
        track((0..30).map(|number| interlaced(&scene, number, FieldOrder::TopFirst, 1)), ahead(0));
    let carried = |records: &mut dyn Iterator<Item = Record>| {
        records
            .filter_map(|record| record.camera)
            .fold(Point::new(320.0, 180.0), |at, camera| camera.apply(at).unwrap())
    };
    let real = [0, 1].map(|field| carried(&mut (11 + field..41 + field).map(|n| scene.record(n))));
    let (real, found) = ((real[0] + real[1]) / 2.0, carried(&mut records[6..21].iter().cloned()));
    assert!(
        real.distance(Point::new(320.0, 180.0)) > 10.0 && real.distance(found) < 1.5,
        "{real:?} {found:?}"
    );
}

#[test]
fn frames_of_any_height_and_changes_of_kind_lose_no_record() {
    let scene = scene(|_| ());
    let image = |number: u64| {
        let mut image = Image::of(&scene, number);
        image.format.height = [1, 2, 3, 4, 5, 6, 7, 359][number as usize / 4 % 8];
        image.format.fields = (number % 4 != 3).then_some(FieldOrder::BottomFirst);
        image
    };
    assert!(track(FRAMES.map(image), ahead(3)).iter().map(|record| record.frame).eq(FRAMES));
}
