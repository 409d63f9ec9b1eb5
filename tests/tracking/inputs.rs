//! No frame, time, setting or record makes the library panic or lose its place.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tbd::{
    Error, Frame, Hint, Importer, PixelFormat, Plane, Point, Record, SharedBytes, Stamp,
    StillOptions, Template, Tracker, VideoFormat, deblat_still,
};

use crate::support::*;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Default::default()
    }
}

/// Each layout with its number of planes.
fn any_layout() -> impl Strategy<Value = (PixelFormat, usize)> {
    use PixelFormat::*;
    let layouts = [
        (&[I420, Yv12, Y42b, Y444, I420Le10, I422Le10][..], 3),
        (&[Nv12, Nv21, P010Le], 2),
        (&[Yuy2, Uyvy, V210, Gray8, Gray16Le, Rgb, Bgr, Rgbx, Bgrx, Xrgb, Xbgr], 1),
    ];
    let all =
        layouts.into_iter().flat_map(|(kinds, planes)| kinds.iter().map(move |&k| (k, planes)));
    prop::sample::select(Vec::from_iter(all))
}

fn any_time() -> impl Strategy<Value = Option<u64>> {
    prop::option::of(prop_oneof![0..3_u64, 0..100_000_000_u64, any::<u64>(), Just(u64::MAX)])
}

/// A record that holds a number that is not finite cannot be read back.
#[track_caller]
fn assert_sound(records: &[Record], frames: usize) {
    assert!(records.iter().map(|record| record.frame).eq(0..frames as u64));
    records.iter().for_each(|r| assert_eq!(&Record::from_json(&r.to_json()).unwrap(), r));
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn blocks_that_fly_over_noise_in_any_layout_and_size(
        (pixels, count) in any_layout(),
        width in prop_oneof![1..6_usize, 1..200_usize, 1270..1300_usize],
        height in prop_oneof![1..6_usize, 1..120_usize],
        (noise, side, step) in (prop_oneof![0..4_u8, any::<u8>()], 1..60_usize, 0..40_usize),
        (aspect, lookahead, seed) in (0.1..10.0, 0..5_usize, any::<u64>()),
    ) {
        let mut format = VideoFormat::new(pixels, width, height);
        format.pixel_aspect = aspect;
        let (stride, mut random) = (4 * width + 16, fastrand::Rng::with_seed(seed));
        let mut tracker = Tracker::new(settings(|s| (s.lookahead, s.inspect) = (lookahead, true)))?;
        let (mut results, flat) = (Vec::new(), vec![60; stride * height]);
        let background = Frame::new(format, &vec![Plane { data: &flat, stride }; count])?;
        for number in 0..9 {
            let mut data = Vec::from_iter(flat.iter().map(|v| v.wrapping_add(random.u8(..=noise))));
            for row in data.chunks_mut(stride).skip(number * step / 4).take(side) {
                row.iter_mut().skip(number * step).take(side).for_each(|value| *value = 220);
            }
            let frame = Frame::new(format, &vec![Plane { data: &data, stride }; count])?;
            results.extend(tracker.track(&frame, Stamp::at_rate(number as u64, 30.0)));
            if number == 2 {
                match deblat_still(&frame, &background, &StillOptions::default()) {
                    Ok(found) => prop_assert!((0.0..=1.0).contains(&found.confidence)),
                    Err(error) => prop_assert!(matches!(error, Error::NoObject)),
                }
            }
        }
        assert_sound(&Vec::from_iter(results.into_iter().chain(tracker.flush()).map(|r| r.record)), 9);
    }

    #[test]
    fn any_times_skips_hints_and_changes_of_settings(
        steps in prop::collection::vec((0..12_u8, any_time(), any_time(), any::<[f64; 3]>()), 16),
        seed in 0..50_u64,
    ) {
        let scene = scene(|o| (o.width, o.height, o.radius, o.seed) = (160, 90, 4.0, seed));
        let (mut tracker, mut results) = (Tracker::new(ahead(2))?, Vec::new());
        for (image, (action, pts_ns, duration_ns, [x, y, share])) in film(&scene, 0..16).zip(steps) {
            let (mut stamp, mut hints) = (image.stamp, Vec::new());
            match action {
                0 => stamp = Stamp { pts_ns, duration_ns, ..stamp },
                1 => stamp.pts_ns = stamp.pts_ns.map(|ns| ns + pts_ns.unwrap_or(0) % 33_333_334),
                2 => hints.push(Hint { points: vec![Point::new(x, y); 2], radius: share }),
                3 => hints.push(Hint { points: vec![Point::new(x % 200.0, y % 99.0)], radius: 1.0 + x.abs() % 500.0 }),
                4 => {
                    let changed = settings(|s| {
                        (s.lookahead, s.exposure) = (seed as usize % 4, Some(share.abs()));
                        (s.object_diameter, s.forgetting) = (Some(x.abs()), y.abs() % 1.0);
                        s.template = Template::from_rgba(1, 3, &[seed as u8 * 5; 12]).ok();
                    });
                    prop_assert_eq!(tracker.set_settings(changed.clone()).is_ok(), changed.validate().is_ok());
                }
                5 => {
                    results.extend(tracker.skip(stamp, 160, 90));
                    continue;
                }
                _ => {}
            }
            results.extend(tracker.push_with_oracle(Importer::default().import(&image.frame(), stamp), &hints));
        }
        assert_sound(&Vec::from_iter(results.into_iter().chain(tracker.flush()).map(|r| r.record)), 16);
    }

    #[test]
    fn planes_that_are_accepted_can_be_read(
        (pixels, count) in any_layout(),
        (width, height, stride, bytes) in (0..9_usize, 0..5_usize, 0..40_usize, 0..160_usize),
    ) {
        let data = vec![128; bytes];
        let format = VideoFormat::new(pixels, width, height);
        match Frame::new(format, &vec![Plane { data: &data, stride }; count]) {
            Ok(frame) => prop_assert_eq!(Tracker::new(ahead(0))?.track(&frame, Stamp::default()).len(), 1),
            Err(error) => prop_assert!(matches!(error, Error::FrameSize(..) | Error::FrameLayout(_))),
        }
    }

    #[test]
    fn a_damaged_record_is_refused_or_reads_back(at in 0..400_usize, cut in 0..6_usize, patch in "[-0-9e\",:{}\\[\\]]{0,3}") {
        let mut text = RELEASED_RECORD.to_owned();
        text.replace_range(at..at + cut, &patch);
        match Record::from_json(&text) {
            Ok(record) => prop_assert_eq!(Record::from_json(&record.to_json())?, record),
            Err(error) => prop_assert!(matches!(error, Error::Record(_) | Error::RecordVersion(_))),
        }
    }
}

/// Version 1, as users have stored it. Every later release must read it whole.
const RELEASED_RECORD: &str = concat!(
    r#"{"version":1,"frame":12,"pts_ns":480000000,"duration_ns":40000000,"width":640,"height":360,"#,
    r#""state":"analysed","exposure":0.5,"objects":[{"id":2,"status":"measured","confidence":0.9,"#,
    r#""radius":6.0,"bbox":[94,194,43,23],"speed_px_s":1802.8,"speed_kmh":null,"curve":["#,
    r#"{"t":[0.0,0.5],"x":[100.0,30.0,0.0],"y":[200.0,20.0,0.0]},"#,
    r#"{"t":[0.5,1.0],"x":[100.0,30.0,0.0],"y":[220.0,-20.0,0.0]}],"#,
    r#""events":[{"kind":"bounce","t":0.5,"x":115.0,"y":210.0}]}]}"#,
);

#[test]
fn shared_frames_give_the_same_records_and_are_given_back() {
    const PADDING: usize = 5;
    let scene = scene(|_| ());
    let copied = track(film(&scene, FRAMES), ahead(2));
    // The last case's frames are not in the memory that is offered.
    for (pixels, order, is_inside) in [
        (PixelFormat::I420, [0, 1, 2], true),
        (PixelFormat::Yv12, [0, 2, 1], true),
        (PixelFormat::I420, [0, 1, 2], false),
    ] {
        let (importer, mut tracker) = (Importer::default(), Tracker::new(ahead(2)).unwrap());
        let (mut results, mut owners) = (Vec::new(), Vec::new());
        for image in film(&scene, FRAMES) {
            let mut bytes = Vec::new();
            let starts = order.map(|k| {
                let start = bytes.len();
                for row in image.planes[k].chunks(image.width(k)) {
                    bytes.extend(row.iter().chain(&[255; PADDING]));
                }
                (start, image.width(k) + PADDING)
            });
            let owner: SharedBytes = Arc::new(bytes.clone());
            let memory = if is_inside { (*owner).as_ref() } else { &bytes };
            let planes = starts.map(|(start, stride)| Plane { data: &memory[start..], stride });
            let mut format = image.format;
            format.pixels = pixels;
            let frame = Frame::new(format, &planes).unwrap();
            results.extend(tracker.push(importer.import_shared(&frame, image.stamp, &owner)));
            owners.push(Arc::downgrade(&owner));
        }
        results.extend(tracker.flush());
        let held = || owners.iter().filter(|owner| owner.strong_count() > 0).count();

        assert!(results.iter().map(|result| &result.record).eq(&copied), "{pixels:?}");
        assert!(if is_inside { (1..=8).contains(&held()) } else { held() == 0 }, "{}", held());
        tracker.reset();
        assert_eq!(held(), 0);
    }
}

#[test]
fn version_1_records_read_whole_and_later_versions_are_named() {
    let record = Record::from_json(RELEASED_RECORD).unwrap();
    assert_eq!(record.to_json(), RELEASED_RECORD);
    assert_eq!(record.objects[0].curve.at(0.75), Point::new(122.5, 205.0));
    let later = RELEASED_RECORD.replace(r#""version":1"#, r#""version":2"#);
    assert!(matches!(Record::from_json(&later), Err(Error::RecordVersion(2))));
}

#[test]
fn a_setting_out_of_range_is_named() {
    for (bad, name) in [
        (settings(|s| s.lookahead = 121), "lookahead"),
        (settings(|s| s.max_objects = 0), "max-objects"),
        (settings(|s| s.forgetting = f64::NAN), "forgetting"),
        (settings(|s| s.exposure = Some(1.5)), "exposure"),
        (settings(|s| s.pixels_per_metre = Some(f64::INFINITY)), "pixels-per-metre"),
        (settings(|s| (s.min_radius, s.max_radius) = (Some(9.0), Some(3.0))), "min-radius"),
    ] {
        assert!(Tracker::new(bad).unwrap_err().to_string().contains(name), "{name}");
    }
}
