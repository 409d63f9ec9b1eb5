//! `--sport`, `tbd calibrate`, and what the other commands make of a court.

use serde_json::json;
use tbd::{Calibration, EventKind};

use crate::browser::Browser;
use crate::support::*;

/// With rally.mp4: four seconds of tennis.
pub fn with_rally() -> Folder {
    let folder = Folder::new();
    folder.shell(
        "gst-launch-1.0 -q tbdtestsrc sport=tennis num-buffers=200 ! video/x-raw,width=960,height=540,framerate=50/1 \
         ! x264enc speed-preset=ultrafast pass=quant quantizer=14 ! mp4mux ! filesink location=rally.mp4",
    ).ok();
    folder
}

fn read(folder: &Folder, name: &str) -> Calibration {
    Calibration::read(folder.read(name).as_bytes()).unwrap()
}

#[test]
fn shots_reach_the_summary_the_csv_the_joined_parts_and_the_report() {
    let folder = with_rally();
    let summary = folder.tbd("track rally.mp4 --sport tennis -t whole.jsonl").ok().stderr;
    assert!(
        summary.contains("1 rally, ") && summary.contains("in play, fastest shot"),
        "{summary}"
    );
    let records = folder.records("whole.jsonl");
    let events = Vec::from_iter(records.iter().flat_map(|r| &r.objects).flat_map(|o| &o.events));
    let hits = events.iter().filter(|event| event.kind == EventKind::Hit).count();
    let calls = events.iter().filter(|event| event.call.is_some()).count();
    assert!(hits >= 2 && calls >= 2, "{events:?}");

    for part in 0..2 {
        folder.tbd(&format!("track rally.mp4 --sport tennis --part {part}/2 -t {part}.jsonl")).ok();
    }
    folder.tbd("join 0.jsonl 1.jsonl -t joined.jsonl").ok();
    assert_eq!(folder.records("joined.jsonl"), records);
    folder.tbd("join whole.jsonl -t whole.csv").ok();
    assert_eq!(folder.read("whole.csv").matches(",in,1,\n").count(), calls);

    folder.tbd("report rally.mp4 whole.jsonl").ok();
    let page = Browser::open(&folder, "whole.html");
    assert_eq!(
        [page.count(".shots tbody tr"), page.count(".bounce-map a.in")],
        [hits as u64, calls as u64]
    );
    page.click(".bounce-map a[href] rect");
    assert_eq!(
        page.value("document.querySelector('.shots tr:target').lastChild.textContent"),
        "in"
    );
    page.assert_no_error_and_no_fetch();
}

#[test]
fn corners_that_are_dragged_on_the_page_are_saved_and_give_true_speeds() {
    let folder = with_rally();
    assert_eq!(
        folder.tbd("calibrate rally.mp4 --sport tennis -o found.json").ok().stdout,
        "found.json\nfound.png\nfound.html\n"
    );
    assert_eq!(image::open(folder.path("found.png")).unwrap().width(), 960);
    let found = read(&folder, "found.json");
    folder
        .tbd("calibrate rally.mp4 --rectangle 10.97,23.77 --ball-diameter 0.067 -o <i>.json")
        .ok();

    let page = Browser::open(&folder, "<i>.html");
    let on_screen = |place: &str| {
        page.value(&format!("(p => [p.x, p.y].map(Math.round))(new DOMPoint(...{place}).matrixTransform(stage.getScreenCTM()))"))
    };
    let drag = |k: usize, to: tbd::Point| {
        page.drag(
            &on_screen(&format!("corners[{k}]")),
            &on_screen(&json!([to.x, to.y]).to_string()),
        )
    };
    drag(0, tbd::Point::new(900.0, 300.0));
    assert_eq!(
        page.value("[save.disabled, fault.textContent.includes('crossed')]"),
        json!([true, true])
    );
    (0..4).for_each(|k| drag(k, found.corners[k]));
    page.click("#save");
    let saved = || Some(std::fs::read_dir(folder.path("saved")).ok()?.next()?.ok()?.path());
    wait_until("the file is saved", || {
        saved().is_some_and(|path| path.extension().is_some_and(|e| e == "json"))
    });
    assert_eq!(page.count("i"), 0);
    page.assert_no_error_and_no_fetch();

    std::fs::rename(saved().unwrap(), folder.path("dragged.json")).unwrap();
    let dragged = read(&folder, "dragged.json");
    assert!((0..4).all(|k| dragged.corners[k].distance(found.corners[k]) < 1.5), "{dragged:?}");
    for file in ["dragged.json", "found.json"] {
        let summary = folder.tbd(&format!("track rally.mp4 --calibration {file}")).ok().stderr;
        assert!(summary.contains("fastest shot"), "{file}: {summary}");
    }
}

#[test]
fn with_no_court_the_user_is_told_and_gets_the_page_and_the_tracks() {
    let folder = Folder::new();
    folder
        .tbd("calibrate clip.mp4 --sport tennis --frame 0 -o none.json")
        .fails("clip.mp4", "open none.html");
    assert!(folder.path("none.html").exists() && !folder.path("none.json").exists());
    folder
        .tbd("calibrate clip.mp4 --sport tennis --frame 900 -o none.json")
        .fails("clip.mp4", "ends before");
    let told = folder.tbd("track clip.mp4 --sport tennis -t none.jsonl").ok().stderr;
    assert!(told.matches("warning").count() == 1 && told.contains("1 track"), "{told}");
    assert_eq!(folder.tbd("track clip.mp4 --sport curling").status.code(), Some(2));
    folder.write("bad.json", "{}");
    folder.tbd("track clip.mp4 --calibration bad.json").fails("bad.json", "version");
    folder.tbd("track clip.mp4 --calibration bad.json -t bad.json").fails("bad.json", "overwrite");
}
