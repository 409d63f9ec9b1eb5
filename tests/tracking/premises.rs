//! Video whose rate, shape or calibration is not what it says. Figures are true, or withheld with a warning.

use tbd::synth::Scene;
use tbd::{Calibration, EventKind, PixelFormat, Point, Record, Settings, Stamp, VideoFormat};

use crate::courts::{calibration, playing, rally};
use crate::support::*;

/// A rally's worth.
const POINT: std::ops::Range<u64> = 0..300;

fn shots(records: &[Record]) -> Vec<f64> {
    let events = records.iter().flat_map(|record| &record.objects).flat_map(|ball| &ball.events);
    events.filter(|event| event.kind == EventKind::Hit).filter_map(|hit| hit.speed_kmh).collect()
}

/// The first three shots are right to 10%, with no warning and with this one note.
#[track_caller]
fn assert_true(scene: &Scene, heard: &Heard, note: Option<&str>) {
    let (real, found) =
        (shots(&Vec::from_iter(POINT.map(|frame| scene.record(frame)))), shots(&heard.records));
    let is_true = |k: usize| found.get(k).is_some_and(|kmh| (kmh / real[k] - 1.0).abs() < 0.1);
    assert!((0..3).all(is_true), "{found:?} for {real:?}");
    let is_noted = heard.notes.iter().all(|text| note.is_some_and(|note| text.contains(note)));
    let counts = [heard.warnings.len(), heard.notes.len()];
    assert!(is_noted && counts == [0, note.iter().len()], "{:?} {:?}", heard.warnings, heard.notes);
}

#[track_caller]
fn assert_withheld(heard: &Heard, cause: &str) {
    assert!(matches!(&heard.warnings[..], [one] if one.contains(cause)), "{:?}", heard.warnings);
    assert!(shots(&heard.records).is_empty(), "{:?}", shots(&heard.records));
}

fn stamped(images: impl Iterator<Item = Image>, rate: f64) -> impl Iterator<Item = Image> {
    images.zip(0..).map(move |(image, frame)| Image { stamp: Stamp::at_rate(frame, rate), ..image })
}

/// With three columns for each four.
fn squeezed(image: Image) -> Image {
    let planes = image.planes.each_ref().map(|plane| {
        let mix = |four: &[u8; 4]| {
            [0, 1, 2].map(|k| {
                (((3 - k as u16) * u16::from(four[k])
                    + (1 + k as u16) * u16::from(four[k + 1])
                    + 2)
                    / 4) as u8
            })
        };
        plane.as_chunks().0.iter().flat_map(mix).collect()
    });
    let format =
        VideoFormat::new(PixelFormat::I420, image.format.width / 4 * 3, image.format.height);
    Image { format, planes, ..image }
}

fn calibrated(calibration: Calibration) -> Settings {
    settings(|settings| (settings.calibration, settings.lookahead) = (Some(calibration), 8))
}

#[test]
fn a_wrong_frame_rate_is_corrected_unless_the_user_has_given_it() {
    let scene = rally("pickleball", |_| ());
    let labelled = |rate: f64, settings| listen(stamped(film(&scene, POINT), rate), settings);
    assert_true(&scene, &labelled(50.0, playing("pickleball")), None);
    assert_true(
        &scene,
        &labelled(60.0, playing("pickleball")),
        Some("at 50 frames a second, not 60"),
    );
    let mut given = playing("pickleball");
    given.capture_rate = Some(50.0);
    assert_true(&scene, &labelled(60.0, given), None);
}

#[test]
fn slow_motion_with_no_tag_is_corrected_if_its_rate_is_a_usual_one_and_else_gets_the_flag() {
    let scene = rally("pickleball", |_| ());
    let slowed = listen(stamped(film(&scene, POINT), 12.5), playing("pickleball"));
    assert_true(&scene, &slowed, Some("at 50 frames a second"));
    let scene = rally("pickleball", |options| options.frames_per_second = 40.0);
    assert_withheld(
        &listen(stamped(film(&scene, POINT), 10.0), playing("pickleball")),
        "capture-rate",
    );
}

#[test]
fn a_squeezed_picture_is_corrected_and_a_wrong_shape_that_the_user_gives_is_not_believed() {
    let scene = rally("pickleball", |_| ());
    let with = |aspect: Option<f64>| {
        let mut settings = playing("pickleball");
        settings.pixel_aspect = aspect;
        listen(film(&scene, POINT).map(squeezed), settings)
    };
    assert_true(&scene, &with(None), Some("1.333 times as wide"));
    assert_true(&scene, &with(Some(4.0 / 3.0)), None);
    assert_withheld(&with(Some(1.0)), "pixel-aspect");
}

#[test]
fn the_paint_overrules_a_knocked_camera_and_singles_corners() {
    let scene = rally("tennis", |_| ());
    let (mut knocked, court) = (calibration(&scene, "tennis"), scene.record(0).court.unwrap());
    let mut singles = knocked.clone();
    knocked.corners.iter_mut().for_each(|corner| *corner += Point::new(0.0, 30.0));
    singles.corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]
        .map(|[x, y]| court.project([4.115 * x, 11.885 * y, 0.0]).unwrap());
    for (given, note) in [(knocked, "may have been moved"), (singles, "singles court")] {
        assert_true(&scene, &listen(film(&scene, POINT), calibrated(given)), Some(note));
    }
}

#[test]
fn frames_that_were_dropped_unevenly_give_true_speeds() {
    let scene = rally("pickleball", |_| ());
    let kept = (0..180).map(|frame| Image::of(&scene, frame * 5 / 3));
    assert_true(&scene, &listen(stamped(kept, 30.0), playing("pickleball")), None);
}

#[test]
fn blended_frames_give_no_speeds_and_a_warning() {
    let scene = rally("table-tennis", |options| options.frames_per_second = 30.0);
    let blend = |frame: u64| {
        let ([mut image, next], share) =
            ([0, 1].map(|k| Image::of(&scene, frame * 6 / 5 + k)), frame as u16 % 5);
        for (own, other) in image.planes.iter_mut().flatten().zip(next.planes.iter().flatten()) {
            *own = (((5 - share) * u16::from(*own) + share * u16::from(*other)) / 5) as u8;
        }
        image
    };
    assert_withheld(&listen(stamped((0..100).map(blend), 25.0), playing("table-tennis")), "blends");
}
