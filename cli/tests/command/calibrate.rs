//! `tbd calibrate` and its page.

use serde_json::{Value, json};
use tbd::{Calibration, Point};

use crate::browser::{Browser, SCREENS};
use crate::court::with_rally;
use crate::support::*;

fn read(folder: &Folder, name: &str) -> Calibration {
    Calibration::read(folder.read(name).as_bytes()).unwrap()
}

fn corner(page: &Browser, k: usize) -> Point {
    let place = page.value(&format!("corners[{k}]"));
    Point::new(place[0].as_f64().unwrap(), place[1].as_f64().unwrap())
}

fn drag(page: &Browser, k: usize, to: Point) {
    let on_screen = |Point { x, y }| {
        page.value(&format!("(p => [p.x, p.y].map(Math.round))(new DOMPoint({x}, {y}).matrixTransform(stage.getScreenCTM()))"))
    };
    page.drag(&on_screen(corner(page, k)), &on_screen(to));
}

#[track_caller]
fn assert_refuses(page: &Browser, cause: &str) {
    assert!(
        page.value("save.disabled") == true && page.text("#fault").contains(cause),
        "{}",
        page.text("#fault")
    );
}

#[test]
fn corners_that_are_placed_on_the_page_are_saved_and_give_true_speeds() {
    let folder = with_rally();
    let told = folder.tbd("calibrate rally.mp4 --sport tennis -o found.json").ok().stdout;
    assert_eq!(told, "found.json\nfound.png\nfound.html\n");
    assert_eq!(image::open(folder.path("found.png")).unwrap().width(), 960);
    let found = read(&folder, "found.json").corners;
    folder
        .tbd("calibrate rally.mp4 --rectangle 10.97,23.77 --ball-diameter 0.067 -o <i>.json")
        .ok();

    for screen in SCREENS {
        let page = Browser::open(&folder, "<i>.html", screen);
        page.assert_readable();
        ["#fault", "#lens", "#save"].into_iter().for_each(|part| page.assert_in_view(part));
        assert_refuses(&page, "ring 1, 2, 3, 4");
        drag(&page, 0, Point::new(900.0, 300.0));
        assert_refuses(&page, "crossed");
        page.drag(&page.middle_of(".corner circle"), &json!([1, 1]));
        assert_eq!(page.value("corners[0][0] >= stage.viewBox.baseVal.x && corners[0][1] >= stage.viewBox.baseVal.y"), true);

        for (k, goal) in found.into_iter().enumerate() {
            // A finger lands a little off, and the lens and an arrow put that right.
            drag(&page, k, goal + Point::new(7.0, -6.0));
            let (middle, zoom) =
                (page.middle_of("#lens"), page.value("lens.getScreenCTM().a").as_f64().unwrap());
            let off = (corner(&page, k) - goal) * zoom;
            let to =
                |axis: usize, by: f64| Value::from((middle[axis].as_f64().unwrap() + by).round());
            page.drag(&middle, &json!([to(0, off.x), to(1, off.y)]));
            let before = corner(&page, k);
            page.click("[value=ArrowLeft]");
            assert!((before.x - corner(&page, k).x - 0.5).abs() < 0.02);
        }
        page.reload();
        page.click("#save");
        let saved = || Some(std::fs::read_dir(folder.path("saved")).ok()?.next()?.ok()?.path());
        wait_until("the file is saved", || {
            saved().is_some_and(|path| path.extension().is_some_and(|e| e == "json"))
        });
        std::fs::rename(saved().unwrap(), folder.path("placed.json")).unwrap();
        let placed = read(&folder, "placed.json");
        assert!((0..4).all(|k| placed.corners[k].distance(found[k]) < 1.0), "{placed:?}");

        page.click("#turn");
        assert_refuses(&page, "sideways");
        assert_eq!(page.count("i"), 0);
        page.assert_no_error_and_no_fetch();
    }
    for file in ["placed.json", "found.json"] {
        let summary = folder.tbd(&format!("track rally.mp4 --calibration {file}")).ok().stderr;
        assert!(summary.contains("fastest shot"), "{file}: {summary}");
    }
}

#[test]
fn the_page_saves_only_corners_that_the_tracker_takes() {
    let folder = Folder::new();
    folder.tbd("calibrate clip.mp4 --sport tennis --frame 0 -o none.json");
    let page = Browser::open(&folder, "none.html", SCREENS[0]);
    let task = page.text("#task");
    assert!(task.contains("No court was found") && task.contains("doubles"), "{task}");

    let mut random = 1_u32;
    let mut next = || {
        random = random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        f64::from(random >> 16) / 32_768.0 - 1.0
    };
    let mut verdicts = [[0; 2]; 2];
    for trial in 0..150 {
        let usual = [[90.0, 240.0], [390.0, 240.0], [300.0, 90.0], [180.0, 90.0]];
        let mut corners = usual.map(|[x, y]| {
            [x + 0.3 * f64::from(trial) * next(), y + 0.15 * f64::from(trial) * next()]
        });
        corners.rotate_left(usize::from(trial % 3 == 0));
        let is_saved = page.value(&format!("(place({}), !save.disabled)", json!(corners))) == true;
        let calibration = Calibration::new(
            "tennis".parse().unwrap(),
            [SIZE.0, SIZE.1],
            corners.map(|[x, y]| Point::new(x, y)),
        );
        verdicts[usize::from(is_saved)][usize::from(calibration.court(1.0).is_ok())] += 1;
    }
    let [[refused, needlessly], [wrongly, saved]] = verdicts;
    assert!(wrongly == 0 && saved > 20 && refused > 20 && 3 * needlessly < saved, "{verdicts:?}");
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
