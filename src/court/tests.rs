use nalgebra::Vector3;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// As version 1 was first written. It must always open.
const FILE: &str = r#"{"version": 1, "sport": "tennis", "width": 1920, "height": 1080, "frame": 0,
 "corners": [[464.9, 863.9], [1448.6, 865.5], [1223.8, 316.4], [699.7, 316.0]]}"#;

const HD: Sensor = Sensor::new(Point::new(1920.0, 1080.0), 1.0);

fn tennis() -> Calibration {
    let corners = [[464.9, 863.9], [1448.6, 865.5], [1223.8, 316.4], [699.7, 316.0]];
    Calibration::new(
        "tennis".parse().unwrap(),
        [1920, 1080],
        corners.map(|[x, y]| Point::new(x, y)),
    )
}

fn view() -> Viewpoint {
    let map = image_from_ground(tennis().rules().corners(), tennis().corners).unwrap();
    Viewpoint::of_ground(&map, HD).unwrap().0
}

#[test]
fn a_calibration_reads_the_same_however_it_was_saved() {
    let utf16 = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{FILE}").encode_utf16().flat_map(unit).collect()
    };
    let texts = [
        FILE.to_owned(),
        format!("\u{feff}{}\r\n\u{1a}", FILE.replace('\n', "\r\n")),
        format!("// Court 1\n{}", FILE.replace("]]}", "],], /* by eye */ \"note\": [1],}")),
        FILE.replace("\"sport\"", "“Sport”").replace("tennis", "Tennis "),
        FILE.replace("1920", "1920.0").replace("1080", "\"1080\""),
    ];
    let saved = texts
        .map(String::into_bytes)
        .into_iter()
        .chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]);
    for bytes in saved {
        assert_eq!(Calibration::read(&bytes), Ok(tennis()), "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn a_broken_calibration_is_refused_with_its_cause() {
    for (text, cause) in [
        (" \n".to_owned(), "empty"),
        (FILE[..90].to_owned(), "not JSON"),
        ("[".repeat(100_000), "not JSON"),
        (format!("[{FILE}]"), "one JSON object"),
        (FILE.replace("\"version\": 1", "\"version\": 2"), "version 2"),
        (FILE.replace("tennis", "curling"), "curling"),
        (FILE.replace("tennis", "custom"), "rectangle"),
        (FILE.replace("1920", "0"), "width"),
        (FILE.replace("\"frame\": 0", "\"frame\": -1"), "frame"),
        (FILE.replace(", [699.7, 316.0]", ""), "four pairs"),
        (FILE.replace("464.9", "464,9"), "four pairs"),
        (FILE.replace("464.9", "NaN"), "four pairs"),
    ] {
        let error = Calibration::read(text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error} should name {cause}");
    }
}

#[test]
fn corners_follow_a_scaled_frame_and_may_run_either_way_but_not_across() {
    let half = Sensor { size: HD.size / 2.0, ..HD };
    assert!(tennis().corners_in(half).unwrap()[0].distance(Point::new(232.2, 431.7)) < 1e-9);
    let reordered = |order: [usize; 4]| {
        let mut calibration = tennis();
        calibration.corners = order.map(|k| tennis().corners[k]);
        calibration.corners_in(HD)
    };
    assert_eq!(reordered([1, 0, 3, 2]), tennis().corners_in(HD));
    assert!(reordered([0, 1, 3, 2]).unwrap_err().to_string().contains("crossed"));
    let square = Sensor { size: Point::new(1080.0, 1080.0), ..HD };
    assert!(tennis().corners_in(square).unwrap_err().to_string().contains("another shape"));
}

#[test]
fn a_record_s_court_shows_the_corners_where_they_were_given() {
    let court = Court::new(&tennis().rules(), &view());
    for ([x, y], corner) in tennis().rules().corners().into_iter().zip(tennis().corners) {
        assert!(court.project([x, y, 0.0]).unwrap().distance(corner) < 3.0);
    }
    assert_eq!((court.lines().len(), court.project([0.0, -500.0, 0.0])), (9, None));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_calibration_reads_back(corners: [[i16; 2]; 4], frame: u32, mass in prop::option::of(0.01..9.0)) {
        let corners = corners.map(|[x, y]| Point::new(f64::from(x) / 4.0, f64::from(y) / 4.0));
        let mut written = Calibration::custom([2.0, 3.5], (0.1, mass), [640, 480], corners).unwrap();
        written.frame = frame.into();
        prop_assert_eq!(Calibration::read(written.to_json().as_bytes()), Ok(written));
    }

    #[test]
    fn any_corners_give_a_court_or_a_cause(corners in prop::array::uniform4((-3e3..3e3, -3e3..3e3))) {
        let mut calibration = tennis();
        calibration.corners = corners.map(|(x, y)| Point::new(x, y));
        match calibration.court(1.0) {
            Ok(court) => prop_assert!(court.position[2] > 0.0 && court.focal[0].is_finite()),
            Err(error) => prop_assert!(error.to_string().contains("corners"), "{error}"),
        }
    }

    #[test]
    fn a_pixel_s_ray_goes_through_what_it_shows(x in -6.0..6.0, y in -12.0..12.0, z in 0.0..4.0, bend in -0.1..0.1) {
        let (view, point) = (Viewpoint { bend, ..view() }, Vector3::new(x, y, z));
        let ray = view.ray(view.project(&point).unwrap());
        prop_assert!((view.position + ray * view.depth(&point) - point).norm() < 1e-4);
    }

    #[test]
    fn the_slope_by_the_camera_is_that_of_a_small_change(x in -6.0..6.0, y in -12.0..12.0, which in 0..10usize) {
        let (view, point) = (Viewpoint { bend: -0.05, ..view() }, Vector3::new(x, y, 1.0));
        let (pixel, slope) = view.project_for_fit(&point);
        let change = Change::from_fn(|row, _| if row == which { 1e-7 } else { 0.0 });
        let step = (view.changed(&change).project(&point).unwrap() - pixel) / 1e-7;
        prop_assert!(step.distance(Point::new(slope[(0, which)], slope[(1, which)])) < 0.01);
    }
}
