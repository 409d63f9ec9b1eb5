//! True places, speeds and calls, on rendered courts.

use tbd::synth::{Options, Scene};
use tbd::{Calibration, Call, Event, EventKind, Point, Record, Settings, Sport, Tracker};

use crate::support::*;

const POINT: std::ops::Range<u64> = 0..200;

fn sport(name: &str) -> Sport {
    name.parse().unwrap()
}

pub fn rally(name: &str, change: impl FnOnce(&mut Options)) -> Scene {
    scene(|options| {
        (options.width, options.height, options.frames_per_second) = (960, 540, 50.0);
        options.sport = Some(sport(name));
        change(options);
    })
}

pub fn playing(name: &str) -> Settings {
    settings(|settings| (settings.sport, settings.lookahead) = (Some(sport(name)), 8))
}

pub fn calibration(scene: &Scene, name: &str) -> Calibration {
    tbd::find_court(&scene.shot(0).frame(), sport(name)).unwrap().0
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2])
}

/// Each with its time in frames.
fn events(records: &[Record]) -> Vec<(f64, Event)> {
    let of = |record: &Record| {
        let events = record.objects.iter().flat_map(|object| &object.events);
        Vec::from_iter(
            events.map(|e| (record.frame as f64 + e.t * record.exposure.unwrap_or(1.0), *e)),
        )
    };
    records.iter().flat_map(of).collect()
}

/// The true events of a kind, each with the one that was found.
fn paired(scene: &Scene, records: &[Record], kind: EventKind) -> Vec<(Event, Option<Event>)> {
    let truth = Vec::from_iter(records.iter().map(|record| scene.record(record.frame)));
    let found = events(records);
    let near = |time: f64| found.iter().find(|(t, e)| e.kind == kind && (t - time).abs() < 1.5);
    let real = events(&truth).into_iter().filter(|(_, event)| event.kind == kind);
    real.map(|(time, event)| (event, near(time).map(|(_, found)| *found))).collect()
}

#[track_caller]
fn assert_placed(scene: &Scene, records: &[Record], share: f64, what: &str) {
    let real = |record: &Record| scene.record(record.frame).objects.pop();
    let pairs = Vec::from_iter(records.iter().filter_map(|r| Some((real(r)?, r.objects.first()))));
    let (mut places, mut speeds) = (Vec::new(), Vec::new());
    for (real, found) in pairs.iter().filter_map(|(real, found)| Some((real, (*found)?))) {
        places.extend(found.world.map(|w| distance(w.position, real.world.unwrap().position)));
        speeds.extend(found.speed_kmh.map(|kmh| (kmh / real.speed_kmh.unwrap() - 1.0).abs()));
    }
    assert!(
        places.len() as f64 > share * pairs.len() as f64,
        "{what}: {} of {}",
        places.len(),
        pairs.len()
    );
    let wild = speeds.iter().filter(|error| **error > 0.25).count();
    assert!(wild * 25 < speeds.len(), "{what}: {wild} wild speeds");
    let (place, speed) = (median(places), median(speeds));
    assert!(place < 0.25 && speed < 0.04, "{what}: {place} m, {speed}");
}

fn has_no_figure(record: &Record) -> bool {
    record.court.is_none()
        && record.objects.iter().all(|o| o.world.is_none() && o.speed_kmh.is_none())
}

#[test]
fn the_sport_alone_gives_places_and_speeds() {
    for name in Sport::all().map(Sport::name) {
        // Volleys have no bounce to pin their depth, so fewer of their frames are placed.
        let share = if name == "badminton" || name.ends_with("volleyball") { 0.6 } else { 0.75 };
        let scene = rally(name, |options| options.seed = 1);
        assert_placed(&scene, &track(film(&scene, POINT), playing(name)), share, name);
    }
}

#[test]
fn a_serve_is_not_taken_for_a_bounce_on_the_floor_behind_the_table() {
    let scene = rally("table-tennis", |_| ());
    assert_placed(&scene, &track(film(&scene, POINT), playing("table-tennis")), 0.75, "serve");
}

#[test]
fn shots_get_their_speeds_and_bounces_their_calls() {
    let scene = rally("tennis", |options| options.seed = 1);
    let records = track(film(&scene, 0..300), playing("tennis"));
    let error = |(real, found): (Event, Option<Event>)| {
        found
            .and_then(|found| found.speed_kmh)
            .map_or(1.0, |kmh| (kmh / real.speed_kmh.unwrap() - 1.0).abs())
    };
    assert!(median(paired(&scene, &records, EventKind::Hit).into_iter().map(error)) < 0.04);
    let bounces = paired(&scene, &records, EventKind::Bounce);
    assert!(bounces.iter().any(|(real, _)| real.call == Some(Call::Out)));
    for (real, found) in bounces {
        assert_eq!(found.unwrap().call, real.call);
        assert!(distance(found.unwrap().world.unwrap(), real.world.unwrap()) < 0.2);
    }
}

#[test]
fn whole_points_are_marked_in_a_file_and_live_while_a_spare_ball_rolls_by() {
    let scene = rally("tennis", |options| (options.objects, options.frames_per_second) = (2, 30.0));
    let truth =
        Vec::from_iter((0..).map(|frame| scene.record(frame)).take_while(|r| r.rally != Some(4)));
    let frames = 0..truth.len() as u64;
    let live = settings(|s| {
        (s.calibration, s.shot_lookahead, s.lookahead) = (Some(calibration(&scene, "tennis")), 0, 8)
    });
    for (settings, precision, agreeing) in [(playing("tennis"), 0.97, 0.97), (live, 0.93, 0.85)] {
        let records = track(film(&scene, frames.clone()), settings);
        let score = tbd::eval::score(&scene.truth(frames.clone()), &records);
        assert!(score.precision > Some(precision), "{score:?}");
        let same = records.iter().zip(&truth).filter(|(found, real)| found.rally == real.rally);
        let same = same.count();
        assert!(same as f64 > agreeing * truth.len() as f64, "{agreeing}: {same}");
        let marks = |records: &[Record]| {
            let marked = events(records).into_iter().filter(|(_, e)| e.serve || e.call.is_some());
            Vec::from_iter(marked.map(|(_, event)| event.call))
        };
        assert_eq!(marks(&records), marks(&truth), "{agreeing}");
    }
}

#[test]
fn the_court_is_found_inside_black_bars_and_through_a_fence() {
    let scene = rally("tennis", |_| ());
    let (plain, width) = (calibration(&scene, "tennis").corners, 960);
    let mut image = film(&scene, 0..1).next().unwrap();
    let found = |luma: Vec<u8>, lowered: f64| {
        let format = tbd::VideoFormat::new(tbd::PixelFormat::Gray8, width, luma.len() / width);
        let frame = tbd::Frame::new(format, &[tbd::Plane { data: &luma, stride: width }]).unwrap();
        let corners = tbd::find_court(&frame, sport("tennis")).unwrap().0.corners;
        assert!(
            (0..4).all(|k| corners[k].distance(plain[k] + Point::new(0.0, lowered)) < 1.5),
            "{corners:?}"
        );
    };
    let bar = vec![0; 580 * width];
    found([&bar[..], &image.planes[0], &bar].concat(), 580.0);
    for (index, luma) in image.planes[0].iter_mut().enumerate() {
        let (x, y) = (index % width, index / width);
        *luma = if (x + y) % 44 < 3 || (x + 44 * 20 - y) % 44 < 3 { 170 } else { *luma };
    }
    found(image.planes[0].clone(), 0.0);
}

#[test]
fn a_pan_and_a_zoom_are_followed_without_drift() {
    let scene = rally("tennis", |options| (options.pan, options.zoom) = (2.0, 0.1));
    let records = track(film(&scene, POINT), playing("tennis"));
    assert_placed(&scene, &records, 0.6, "pan");
    let [first, last] = [0, records.len() - 1].map(|k| records[k].court.clone().unwrap());
    assert!(distance(first.position, last.position) < 0.1 && first.rotation != last.rotation);
}

#[test]
fn the_court_is_dropped_in_a_close_up_and_found_again_after_it() {
    let court = rally("tennis", |_| ());
    let close = rally("tennis", |options| options.sport = None);
    let calibrated = settings(|s| s.calibration = Some(calibration(&court, "tennis")));
    for settings in [playing("tennis"), calibrated] {
        let images = film(&court, 0..30).chain(film(&close, 30..60)).chain(film(&court, 60..200));
        let records = track(images, settings);
        assert!(records[30..60].iter().all(has_no_figure));
        assert!(records[..30].iter().chain(&records[62..]).all(|record| record.court.is_some()));
        assert_placed(&court, &records[62..], 0.5, "after the cut");
    }
}

#[test]
fn a_custom_rectangle_serves_as_a_court() {
    let scene = rally("pickleball", |_| ());
    let corners = calibration(&scene, "pickleball").corners;
    let custom =
        Calibration::custom([6.096, 13.411], (0.074, Some(0.024)), [960, 540], corners).unwrap();
    let records =
        track(film(&scene, POINT), settings(|s| (s.calibration, s.lookahead) = (Some(custom), 8)));
    assert_eq!(records[0].court.as_ref().unwrap().sport, "custom");
    assert_placed(&scene, &records, 0.4, "custom");
}

#[test]
fn live_no_result_waits_and_each_shot_s_speed_is_told_once_by_its_bounce() {
    let scene = rally("tennis", |_| ());
    let calibration = Some(calibration(&scene, "tennis"));
    let mut tracker =
        Tracker::new(settings(|s| (s.calibration, s.shot_lookahead) = (calibration, 0))).unwrap();
    let mut records = Vec::new();
    for image in film(&scene, POINT) {
        let [result] = &tracker.track(&image.frame(), image.stamp)[..] else {
            panic!("a result waits")
        };
        records.push(result.record.clone());
    }
    let told = events(&records);
    assert!(told.is_sorted_by(|a, b| a.0 + 2.0 < b.0), "{told:?}");
    let hits = paired(&scene, &records, EventKind::Hit);
    let errors = Vec::from_iter(
        hits.iter().filter_map(|(real, found)| Some((*found)?.speed_kmh? / real.speed_kmh? - 1.0)),
    );
    assert!(errors.len() >= 2 && errors.iter().all(|error| error.abs() < 0.12), "{errors:?}");
}

#[test]
fn with_no_usable_court_there_is_one_warning_and_tracking_goes_on_with_no_speed() {
    let (court, hall) =
        (rally("badminton", |_| ()), rally("tennis", |options| options.sport = None));
    let calibrated = |change: fn(&mut Calibration)| {
        let mut given = calibration(&court, "badminton");
        change(&mut given);
        settings(|settings| settings.calibration = Some(given))
    };
    for (scene, settings, cause) in [
        (&hall, playing("tennis"), "no tennis court"),
        (&court, playing("tennis"), "badminton"),
        (&court, calibrated(|given| given.corners.swap(0, 1)), "crossed"),
        (&court, calibrated(|given| given.corners = [Point::default(); 4]), "in a line"),
        (&court, calibrated(|given| given.width = 540), "another shape"),
    ] {
        let Heard { records, warnings, .. } = listen(film(scene, FRAMES), settings);
        assert!(
            matches!(&warnings[..], [one] if one.to_lowercase().contains(cause)),
            "{warnings:?}"
        );
        assert!(records.iter().all(has_no_figure));
        assert!(records.iter().filter(|record| !record.objects.is_empty()).count() > 10, "{cause}");
    }
}
