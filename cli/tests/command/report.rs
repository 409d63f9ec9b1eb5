//! `tbd report`.

use crate::browser::{Browser, SCREENS};
use crate::render::with_match;
use crate::support::*;

#[test]
fn the_page_has_a_row_for_each_flight_and_the_still_has_their_trails() {
    let folder = Folder::new();
    let records = folder.write_true_records("true.jsonl");
    std::fs::rename(folder.path("clip.mp4"), folder.path("<b>&.mp4")).unwrap();
    assert_eq!(folder.tbd("report <b>&.mp4 true.jsonl").ok().stdout, "true.html\ntrue.png\n");

    let page = folder.read("true.html");
    let bounces: usize = records.iter().map(|record| record.objects[0].events.len()).sum();
    assert!(bounces > 2);
    assert_eq!(page.matches("<td>bounce</td>").count(), bounces);
    assert_eq!(page.matches(" id=\"flight-").count(), bounces + 1);
    assert!(page.contains("<source src=\"%3Cb%3E%26.mp4\">"));
    assert!(page.contains("<h1>&lt;b&gt;&amp;.mp4</h1>") && !page.contains("<b>&"));
    let mut links = page.split("href=\"").skip(1);
    assert!(links.all(|link| link.starts_with('#') || link.starts_with("data:")));

    let still = image::open(folder.path("true.png")).unwrap().into_rgb8();
    assert_eq!(still.dimensions(), SIZE);
    folder.write("first.jsonl", records[0].to_json());
    folder.tbd("report <b>&.mp4 first.jsonl --frame 0").ok();
    let still = image::open(folder.path("first.png")).unwrap().into_rgb8();
    let middle = records[0].objects[0].curve.at(0.5);
    let [red, _, blue] = still.get_pixel(middle.x.round() as u32, middle.y.round() as u32).0;
    assert!(red > 150 && blue < 60, "the first trail is orange, not {red}, {blue}");
}

#[test]
fn records_with_nothing_in_them_say_so() {
    let folder = Folder::new();
    let record = tbd::Record::new(tbd::Stamp::default(), SIZE.0, SIZE.1, tbd::State::Analysed);
    folder.write("none.jsonl", record.to_json());
    folder.tbd("report clip.mp4 none.jsonl").ok();
    assert!(folder.read("none.html").contains("No fast moving object"));
}

#[test]
fn wild_numbers_in_a_record_do_no_harm() {
    let folder = Folder::new();
    let mut records = folder.write_true_records("wild.jsonl");
    for (record, wild) in records.iter_mut().zip([1e308, -1e308, 3e38, 1e9, 1e-320]) {
        let object = &mut record.objects[0];
        object.curve = tbd::Curve::line(tbd::Point::default(), tbd::Point::new(wild, 9.0));
        (object.speed_px_s, record.exposure, record.pts_ns) =
            (Some(wild), Some(wild), Some(u64::MAX));
    }
    folder.write("wild.jsonl", records.iter().map(|r| r.to_json() + "\n").collect::<String>());
    folder.tbd("report clip.mp4 wild.jsonl").ok();
    assert!(folder.read("wild.html").contains("90 frames"));
}

#[test]
fn another_video_is_refused() {
    let folder = Folder::new();
    folder.write_true_records("true.jsonl");
    folder.ffmpeg("-i clip.mp4 -an -s 64x64 square.mp4 -an -frames:v 5 short.mp4");
    folder
        .tbd("report square.mp4 true.jsonl")
        .fails("square.mp4", "records are of a 480x270 video");
    folder.tbd("report short.mp4 true.jsonl --frame 50").fails("short.mp4", "ends before frame 50");
}

#[test]
fn a_trail_is_drawn_where_it_lies_in_the_still_and_not_across_a_cut() {
    use tbd::{Curve, Homography, Object, Point, Record, Stamp, State};

    let folder = Folder::new();
    folder.write_true_records("true.jsonl");
    let record = |frame: u64| {
        let mut record = Record::new(Stamp::at_rate(frame, 30.0), SIZE.0, SIZE.1, State::Analysed);
        let line = Curve::line(Point::new(100.0, 50.0), Point::new(200.0, 50.0));
        record.objects.extend((frame == 0).then(|| Object::new(1, 5.0, line)));
        let tilt = Homography([1.0, 0.0, 0.0, 0.0, 1.0, 20.0, 0.0, 0.0, 1.0]);
        record.camera = (1..6).contains(&frame).then_some(tilt);
        record.state = if frame == 8 { State::Cut } else { State::Analysed };
        record.to_json() + "\n"
    };
    folder.write("tilt.jsonl", (0..10).map(record).collect::<String>());
    for (frame, rows) in [(0, vec![50]), (3, vec![110]), (7, vec![150]), (9, vec![])] {
        folder.tbd(&format!("report clip.mp4 tilt.jsonl --frame {frame}")).ok();
        let still = image::open(folder.path("tilt.png")).unwrap().into_rgb8();
        let is_orange = |y: &u32| still.get_pixel(150, *y).0 == [230, 159, 0];
        assert_eq!(Vec::from_iter((0..SIZE.1).filter(is_orange)), rows, "frame {frame}");
    }
}

#[test]
fn a_cut_last_line_and_doubled_frames_are_left_out_with_a_warning() {
    let folder = Folder::new();
    folder.write_true_records("true.jsonl");
    let good = folder.read("true.jsonl");
    for (text, warning, frames) in [
        (good[..good.len() - 9].to_owned(), "line 90 is cut short", 89),
        (good.repeat(2), "frame 0 comes twice", 90),
    ] {
        folder.write("odd.jsonl", text);
        assert!(folder.tbd("report clip.mp4 odd.jsonl").ok().stderr.contains(warning));
        assert!(folder.read("odd.html").contains(&format!(">{frames} frames")));
    }
}

#[test]
fn three_hours_are_a_small_page_in_groups() {
    let folder = Folder::new();
    let mut rally = folder.write_true_records("true.jsonl");
    // One record in three keeps the test short, and every bounce is in it.
    rally.retain(|record| record.frame % 3 == 0 || !record.objects[0].events.is_empty());
    let lines = (0..3 * 3600 / 6).flat_map(|index: u64| {
        rally.iter().cloned().map(move |mut record| {
            record.frame += 180 * index;
            (record.pts_ns, record.objects[0].id) =
                (tbd::Stamp::at_rate(record.frame, 30.0).pts_ns, index);
            record.to_json() + "\n"
        })
    });
    folder.write("match.jsonl", String::from_iter(lines));
    folder.tbd("report clip.mp4 match.jsonl --frame 0").ok();
    assert!(folder.read("match.html").len() < 10_000_000);

    let page = Browser::open(&folder, "match.html", SCREENS[0]);
    let groups = page.count("#moments tr[id]");
    assert!((100..=400).contains(&groups) && groups == page.count("tr.group"));
    page.click("#flights-90");
    page.click(".open .group + tr");
    let span = page.text("#flights-90 th");
    let [first, last] = [0, 1].map(|end| span.split('–').nth(end).unwrap().parse::<u64>().unwrap());
    assert_eq!(page.count("tr[id^=flight-]"), last - first + 1);
    assert!(page.text("#caption").starts_with(&format!("Flight {first} ")));
    page.assert_no_error_and_no_fetch();
}

#[test]
fn a_match_opens_on_its_figures_and_plays_what_is_chosen() {
    let folder = with_match();
    let sheet = folder.rallies();
    folder.tbd("report match.mp4 match.jsonl").ok();
    for screen in SCREENS {
        let page = Browser::open(&folder, "match.html", screen);
        page.assert_in_view("#figures");
        let (figures, summary) = (page.text("#figures").replace('\n', " "), &sheet["summary"]);
        let [serves, faults] = ["serves", "faults"].map(|name| summary[name].as_u64().unwrap());
        let fastest = summary["fastest_serve_kmh"].as_f64().unwrap();
        for figure in [
            format!("{} rallies", summary["rallies"]),
            format!("{} strokes longest", summary["longest_rally"]),
            format!("{} of {serves} serves in", serves - faults),
            format!("{} km/h fastest serve", fastest.round()),
        ] {
            assert!(figures.contains(&figure), "{figure} in {figures}");
        }
        assert_eq!(page.text("#court").matches(" end").count(), 2);

        page.click("#rally-3");
        page.assert_readable();
        let start = sheet["rallies"][2]["start"].as_f64().unwrap();
        page.wait_until(&format!("document.querySelector('video').currentTime > {start} + 0.1"));
        page.wait_until("document.querySelectorAll('.playing polyline').length > 0");
        assert_eq!(page.count("tr[id^=shot]"), sheet["rallies"][2]["strokes"]);

        page.click("#map [href='#shot-1-2']");
        page.wait_until("document.querySelector('video').paused");
        let row = page.text("#shot-1-2");
        let speed = row.split('\t').find(|cell| cell.ends_with("km/h")).unwrap();
        assert_eq!(page.text("#caption"), format!("Shot 1.2 · far shot · {speed} · in"));
        let late = page.value("document.querySelector('video').currentTime - document.querySelector('tr.chosen').dataset.span.split(' ')[1]");
        assert!((0.3..1.0).contains(&late.as_f64().unwrap()), "{late}");
        assert_eq!([page.count(".playing circle"), page.count(".playing g")], [1, 1]);

        page.click("#unit label:last-child");
        assert!(page.text("#figures").contains(&format!("{:.0} mph", fastest / 1.609_344)));
        assert!(!page.text("body").replacen("km/h", "", 1).contains(['–', '/']));
        page.assert_no_error_and_no_fetch();
    }

    std::fs::remove_file(folder.path("match.mp4")).unwrap();
    let page = Browser::open(&folder, "match.html", SCREENS[1]);
    page.wait_until("!document.querySelector('#missing').hidden");
    page.click("#rally-1");
    assert_eq!(page.count("#trails g"), sheet["rallies"][0]["strokes"]);
}

#[test]
fn with_a_scale_flights_have_their_heights_in_metres() {
    let folder = Folder::new();
    let mut records = folder.write_true_records("true.jsonl");
    for object in records.iter_mut().flat_map(|record| &mut record.objects) {
        object.speed_kmh = object.speed_px_s.map(|speed| 3.6 * speed / 100.0);
    }
    folder.write("true.jsonl", String::from_iter(records.iter().map(|r| r.to_json() + "\n")));
    folder.tbd("report clip.mp4 true.jsonl --unit mph").ok();
    let mut flights = tbd::play::Flights::default();
    records.iter().for_each(|record| flights.add(record));
    let rows = || flights.all[0].path.iter().map(|at| at.place.y);
    let metres = (rows().fold(0.0, f64::max) - rows().fold(f64::MAX, f64::min)) / 100.0;

    let page = Browser::open(&folder, "true.html", SCREENS[1]);
    let row = page.text("#flight-1");
    assert!(row.contains(&format!("mph\t{metres:.2} m")), "{row} for {metres}");
    assert_eq!(page.count(".chart"), 2);
    page.assert_readable();
}
