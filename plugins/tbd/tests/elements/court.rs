//! The elements with a sport.

use gst::prelude::*;
use tbd::{Calibration, Call, Event, EventKind, Point, Record, State};

use crate::support::clip::info;
use crate::support::key::{Picture, flight, key, key_on, nothing};
use crate::support::run::Run;
use crate::support::{assert_one_error, records};

/// A frame of a tennis court, in which `event` is told.
fn telling(event: Event) -> Record {
    let corners = [[77.0, 144.0], [241.0, 144.0], [204.0, 53.0], [116.0, 53.0]];
    let calibration = Calibration::new(
        "tennis".parse().unwrap(),
        [320, 180],
        corners.map(|[x, y]| Point::new(x, y)),
    );
    let mut record = flight(0);
    record.court = Some(calibration.court(1.0).unwrap());
    record.objects[0].events.push(event);
    record.rally = Some(1);
    record
}

/// The court with no ball.
fn idle(frame: u64) -> Record {
    let mut record = nothing(frame, State::Analysed);
    record.court = telling(hit(None)).court;
    record
}

fn hit(kmh: Option<f64>) -> Event {
    let mut event = Event::new(EventKind::Hit, 0.5, 30.0, 100.0);
    event.speed_kmh = kmh;
    event
}

fn has_speed(picture: &Picture) -> bool {
    picture.alpha(240, 138) > 150
}

#[test]
fn a_shot_s_speed_stays_in_the_corner_until_the_next_hit_or_for_three_seconds() {
    let shot = |frames: u64| [telling(hit(Some(143.0)))].into_iter().chain((1..frames).map(idle));
    assert!(has_speed(&key("", shot(50))));
    assert!(!has_speed(&key("", shot(80))) && !has_speed(&key("speed-label=none", shot(50))));
    let mut unknown = telling(hit(None));
    (unknown.frame, unknown.pts_ns) = (50, Some(2_000_000_000));
    assert!(!has_speed(&key("", shot(50).chain([unknown]))));
}

#[test]
fn only_a_ball_in_play_has_a_speed_and_a_serve_s_is_marked() {
    let (mut dead, mut serve) = (telling(hit(Some(143.0))), telling(hit(Some(143.0))));
    (dead.rally, serve.objects[0].events[0].serve) = (None, true);
    let width = |record: Record| {
        let picture = key("trail-length=0 outline=false bounce-marks=false", [record]);
        (0..320).filter(|&x| picture.alpha(x, 138) > 150).count()
    };
    assert_eq!(width(dead), 0);
    assert!(width(serve) > width(telling(hit(Some(143.0)))) + 20);
}

#[test]
fn show_keeps_the_graphics_off_close_ups_and_dead_time() {
    let on_court = |frame: u64, rally: Option<u32>| {
        let mut record = flight(frame);
        (record.court, record.rally) = (idle(0).court, rally);
        record
    };
    let is_drawn = |show: &str, records: &[Record]| {
        let picture = key(show, records.to_vec());
        (0..320).any(|x| (0..180).any(|y| picture.alpha(x, y) > 0))
    };
    for (records, drawn) in [
        (vec![flight(0), flight(1)], [true, true, false]),
        (vec![on_court(0, Some(1)), on_court(1, Some(1))], [true, true, true]),
        (vec![on_court(0, None), on_court(1, None)], [true, true, false]),
        (vec![on_court(0, Some(1)), flight(1)], [true, false, false]),
    ] {
        assert_eq!(["show=always", "", "show=play"].map(|show| is_drawn(show, &records)), drawn);
    }
}

#[test]
fn a_bounce_s_mark_lies_flat_and_shows_its_call_and_the_plan_is_drawn_on_request() {
    let mut bounce = Event::new(EventKind::Bounce, 0.5, 160.0, 150.0);
    (bounce.world, bounce.call) = (Some([0.0, -12.5, 0.03]), Some(Call::Out));
    let picture = key_on(&info(gst_video::VideoFormat::I420, 1280, 720), "", [telling(bounce)]);
    let is_red =
        |x: usize, y: usize| matches!(picture.at(x, y), [200..=255, 0..100, 0..100, 100..=255]);
    let across = (560..720).filter(|&x| (520..680).any(|y| is_red(x, y))).count();
    let down = (520..680).filter(|&y| (560..720).any(|x| is_red(x, y))).count();
    assert!(down > 0 && across > down + 2, "{across} by {down}");
    assert_eq!(key("", [telling(bounce)]).alpha(256, 50), 0);
    assert!(key("court-plan=true", [telling(bounce)]).alpha(256, 50) > 150);
}

#[test]
fn a_file_s_frames_wait_for_their_shots_and_all_leave_in_order() {
    let run = Run::new(
        "tbdtestsrc sport=tennis num-buffers=100 ! video/x-raw,width=960,height=540,framerate=50/1 \
         ! tbdtrack sport=tennis lookahead=8 ! fakesink name=sink",
    );
    let records = records(&run.output());
    assert!(records.iter().map(|record| record.frame).eq(0..100));
    let placed = records[30..60].iter().filter(|r| r.objects.iter().any(|o| o.world.is_some()));
    assert!(placed.count() > 25);
}

#[test]
fn a_sport_adds_no_latency_to_a_live_stream() {
    let latency = |properties: &str| {
        let run = Run::new(&format!(
            "videotestsrc is-live=true ! tbdtrack name=t {properties} ! fakesink"
        ));
        run.set_state(gst::State::Playing);
        let mut query = gst::query::Latency::new();
        crate::support::wait_until(|| {
            run.element("t")
                .property::<gst::Structure>("stats")
                .get("frames")
                .is_ok_and(|n: u64| n > 5)
        });
        assert!(run.element("t").query(&mut query));
        query.result().1
    };
    assert_eq!(latency("sport=tennis"), latency(""));
}

#[test]
fn an_unknown_sport_or_an_unreadable_calibration_is_named() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (property, cause) in [
        ("sport=curling".to_owned(), "curling"),
        (format!("calibration={}", file.path().display()), "empty"),
    ] {
        let run = Run::new(&format!("videotestsrc num-buffers=1 ! tbdtrack {property} ! fakesink"));
        assert_one_error(&run.errors(), cause);
    }
}
