//! Speeds on video whose times, sizes or depths are not what they seem.

use tbd::{Frame, PixelFormat, Plane, Record, Settings, Stamp, Tracker, VideoFormat};

use crate::support::*;

fn speeds(stamp: impl Fn(u64) -> Stamp, settings: Settings) -> Vec<f64> {
    let scene = scene(|_| ());
    let images =
        film(&scene, FRAMES).map(|image| Image { stamp: stamp(image.stamp.frame), ..image });
    track(images, settings)
        .iter()
        .flat_map(|record| &record.objects)
        .filter_map(|o| o.speed_px_s)
        .collect()
}

#[test]
fn rounded_stale_and_slowed_times_give_the_speeds_of_exact_ones() {
    let exact = |frame| Stamp::at_rate(frame, 240.0);
    let slowed = |frame| Stamp::at_rate(frame, 30.0);
    let rounded = |frame| Stamp {
        pts_ns: exact(frame).pts_ns.map(|ns| (ns + 500_000) / 1_000_000 * 1_000_000),
        ..exact(frame)
    };
    let stale = |frame| Stamp { pts_ns: exact(frame).pts_ns, ..slowed(frame) };
    let expected = speeds(exact, ahead(0));
    assert!(expected.len() > 50);
    for (index, found) in [
        speeds(rounded, ahead(0)),
        speeds(stale, ahead(0)),
        speeds(slowed, settings(|settings| settings.capture_rate = Some(240.0))),
        speeds(slowed, settings(|settings| settings.playback_rate = 0.125)),
        speeds(
            |frame| Stamp { frame, ..Stamp::default() },
            settings(|settings| settings.capture_rate = Some(240.0)),
        ),
    ]
    .into_iter()
    .enumerate()
    {
        let is_same = found.iter().zip(&expected).all(|(a, b)| (a / b - 1.0).abs() < 0.005);
        assert!(is_same && found.len() == expected.len(), "{index}: {found:?} {expected:?}");
    }
}

#[test]
fn stray_stuck_bunched_and_jittered_stamps_give_one_track_and_delay_no_result() {
    let scene = scene(|_| ());
    let faults: [fn(u64) -> f64; 5] = [
        |frame| if frame == 20 { 600.0 } else { 0.0 },
        |frame| if frame >= 20 { 620.0 - frame as f64 } else { 0.0 },
        |frame| -(frame as f64),
        |frame| -0.94 * (frame % 4) as f64,
        |frame| (frame * frame * 7 % 11) as f64 / 16.0,
    ];
    for (lookahead, most) in [(0, 0.1), (1, 0.1), (8, 0.04)] {
        let expected = track(film(&scene, FRAMES), ahead(lookahead));
        for (index, lateness) in faults.iter().enumerate() {
            let mut tracker = Tracker::new(ahead(lookahead)).unwrap();
            for Image { stamp: stamp @ Stamp { frame, .. }, planes, format } in film(&scene, FRAMES)
            {
                let pts_ns = Some(((frame as f64 + lateness(frame)) * 1e9 / 30.0) as u64);
                let image = Image { stamp: Stamp { pts_ns, ..stamp }, planes, format };
                let results = tracker.track(&image.frame(), image.stamp);
                assert_eq!(results.len(), usize::from(frame >= lookahead as u64));
                let Some(record) = results.first().map(|result| &result.record) else { continue };
                let real = expected[record.frame as usize].objects.first();
                for (found, real) in record.objects.iter().zip(real) {
                    let error =
                        found.speed_px_s.map(|speed| speed / real.speed_px_s.unwrap() - 1.0);
                    let is_true = frame < 12 || error.is_some_and(|error| error.abs() < most);
                    assert!(
                        is_true && found.id == real.id,
                        "{lookahead} {index} {frame}: {error:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn the_scale_follows_a_change_of_size() {
    let large =
        scene(|options| (options.width, options.height, options.radius) = (1280, 720, 16.0));
    let small = scene(|_| ());
    let records = track(
        film(&large, 0..20).chain(film(&small, 20..40)),
        settings(|s| s.pixels_per_metre = Some(360.0)),
    );
    let pixels_per_metre = |record: &Record| {
        3.6 * record.objects[0].speed_px_s.unwrap() / record.objects[0].speed_kmh.unwrap()
    };
    assert!(
        (pixels_per_metre(&records[15]) - 360.0).abs() < 4.0
            && (pixels_per_metre(&records[35]) - 180.0).abs() < 2.0
    );
}

#[test]
fn sixteen_bit_grey_is_tracked_alike_however_few_of_the_bits_it_uses() {
    let scene = scene(|_| ());
    let tracked = |shift: u32| {
        let mut tracker = Tracker::new(ahead(0)).unwrap();
        Vec::from_iter(film(&scene, 0..20).flat_map(|image| {
            let data = Vec::from_iter(
                image.planes[0].iter().flat_map(|luma| (u16::from(*luma) << shift).to_le_bytes()),
            );
            let format = VideoFormat::new(PixelFormat::Gray16Le, 640, 360);
            tracker.track(
                &Frame::new(format, &[Plane { data: &data, stride: 1280 }]).unwrap(),
                image.stamp,
            )
        }))
    };
    let whole = tracked(8);
    assert!(!whole[15].record.objects.is_empty() && tracked(4) == whole && tracked(2) == whole);
}

#[test]
fn a_record_may_have_its_whole_numbers_written_as_fractions() {
    let record = scene(|_| ()).record(3);
    let text = record
        .to_json()
        .replace("\"version\":1,", "\"version\":1.0,")
        .replace("\"frame\":3,", "\"frame\":3e0,")
        .replace("\"id\":0,", "\"id\":0.0,");
    assert_eq!(Record::from_json(&text), Ok(record));
    assert!(Record::from_json(&text.replace("3e0", "3.5")).is_err());
}
