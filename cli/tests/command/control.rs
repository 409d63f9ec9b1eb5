//! The control port, its two pages, and a file for each rally.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::sync::OnceLock;

use serde_json::{Value, json};

use crate::browser::{Browser, SCREENS};
use crate::render::changed;
use crate::support::*;

/// With points.ts: a fault and a point of two strokes at tennis, with dead time around them.
fn with_points() -> Folder {
    static VIDEO: OnceLock<Vec<u8>> = OnceLock::new();
    let folder = Folder::new();
    let video = VIDEO.get_or_init(|| {
        folder.shell(
            "gst-launch-1.0 -q tbdtestsrc sport=tennis num-buffers=585 ! video/x-raw,width=960,height=540,framerate=30/1 \
             ! x264enc speed-preset=ultrafast pass=quant quantizer=18 key-int-max=15 ! mp4mux ! filesink location=mute.mp4",
        ).ok();
        folder.ffmpeg("-ss 7 -i mute.mp4 -f lavfi -i sine=d=12.5 -c:v copy -c:a aac points.ts");
        std::fs::read(folder.path("points.ts")).unwrap()
    });
    folder.write("points.ts", video);
    folder
}

fn body(answer: &str) -> Value {
    serde_json::from_str(answer.split_once("\r\n\r\n").map_or("", |(_, body)| body))
        .unwrap_or_default()
}

fn patch(port: u16, changes: Value) -> String {
    ask(port, "PATCH /properties", "", &changes.to_string())
}

/// Each event's name, which is empty for a record, and its data.
fn events(port: u16) -> impl Iterator<Item = (String, Value)> {
    let mut server = TcpStream::connect(("127.0.0.1", port)).unwrap();
    write!(server, "GET /events HTTP/1.0\r\nHost: localhost\r\n\r\n").unwrap();
    let mut name = String::new();
    BufReader::new(server).lines().map_while(Result::ok).filter_map(move |line| {
        line.strip_prefix("event: ").inspect(|own| name = own.to_string());
        Some((
            std::mem::take(line.starts_with("data: ").then_some(&mut name)?),
            serde_json::from_str(&line[6..]).unwrap(),
        ))
    })
}

/// It waits for a sender on the first port, and has its control port on the second.
fn start(folder: &Folder, flags: &str) -> (u16, u16, Running) {
    let (input, port) = (free_port(), free_port());
    let run = folder.start(&format!(
        "tbd track srt://127.0.0.1:{input}?mode=listener --reconnect --control {port} {flags}"
    ));
    (input, port, run.until("it serves", || get(port, "/properties").contains(" 200 ")))
}

fn send(folder: &Folder, port: u16) -> Running {
    folder.start(&format!("gst-launch-1.0 -q filesrc location=points.ts ! tsparse set-timestamps=true alignment=7 ! srtsink uri=srt://127.0.0.1:{port}"))
}

#[test]
fn properties_change_together_or_not_at_all_and_only_for_our_own_pages() {
    let folder = Folder::new();
    let (_, port, _run) = start(&folder, "--trail-length 2 --processing-deadline 50000000");
    let before = body(&get(port, "/properties"));
    assert_eq!(
        json!([before["overlay"], before["trail-length"], before["sport"], before["show"]]),
        json!([true, 2.0, null, "court"])
    );
    assert_eq!(body(&patch(port, before.clone())), before);
    for (changes, status, cause) in [
        (json!({"overlay": false, "template": "clip.mp4"}), 403, "names a file"),
        (json!({"location": "x"}), 403, "names a file"),
        (json!({"overlay": false, "lookahead": 999}), 400, "0 to 120"),
        (json!({"overlay": false, "min-radius": 9, "max-radius": 3}), 400, "radius"),
        (json!({"sport": "curling"}), 400, "tennis"),
        (json!({"search-area": "1\u{0}"}), 400, "x,y,width,height"),
        (json!({"help": true}), 400, "no property"),
        (json!([1]), 400, "one JSON object"),
    ] {
        let answer = patch(port, changes);
        assert!(answer.contains(&format!(" {status} ")) && answer.contains(cause), "{answer}");
    }
    for header in [
        "Origin: http://other.example",
        "Origin: null",
        "Host: other.example",
        "Origin: http://127.0.0.1:1",
    ] {
        assert!(
            ask(port, "PATCH /properties", &format!("{header}\r\n"), r#"{"overlay": false}"#)
                .contains(" 403 "),
            "{header}"
        );
    }
    assert!(!patch(port, json!({"sport": " ".repeat(20_000)})).contains(" 200 "));
    assert!(
        ["clip.mp4", "..%2Fclip.mp4"]
            .iter()
            .all(|name| get(port, &format!("/files/{name}")).contains(" 404 "))
    );
    assert_eq!(body(&get(port, "/properties")), before);
    let after =
        body(&patch(port, json!({"overlay": false, "colour": "#00e5ff", "sport": "tennis"})));
    assert_eq!(
        json!([after["overlay"], after["colour"], after["sport"]]),
        json!([false, 0xff00_e5ff_u32, "tennis"])
    );
}

#[test]
fn any_other_address_needs_a_token_which_is_then_asked_for() {
    let (folder, port) = (Folder::new(), free_port());
    let refused = folder.tbd(&format!("track clip.mp4 --control 0.0.0.0:{port}"));
    assert!(
        refused.status.code() == Some(2) && refused.stderr.contains("TBD_CONTROL_TOKEN"),
        "{refused:?}"
    );
    folder.write("token", "a b&c\r\n");
    let (input, line) = (free_port(), "GET /properties");
    let run = folder.start(&format!(
        "tbd track srt://127.0.0.1:{input}?mode=listener --control {port} --token-file token"
    ));
    let _run = run.until("it serves", || get(port, "/health").contains(" 503 "));
    assert!(
        ["/", "/events", "/picture", "/properties?token=a"]
            .iter()
            .all(|path| get(port, path).contains(" 401 "))
    );
    assert!(
        get(port, "/overlay?token=a%20b%26c").contains(" 200 ")
            && ask(port, line, "Authorization: Bearer a b&c\r\n", "").contains(" 200 ")
    );
}

#[test]
fn graphics_go_off_within_two_frames() {
    let (folder, input, port) = (Folder::new(), free_port(), free_port());
    let _camera = folder.start_camera(input);
    let run = folder.start(&format!("tbd track srt://127.0.0.1:{input} --timeout 0 --control {port} -o dressed.mkv --clean-output clean.mkv"));
    let run = run.until("it tracks", || total(port, "sightings") > 20);
    patch(port, json!({"overlay": false}));
    let switched = total(port, "frames");
    run.until("more frames come", || total(port, "frames") > switched + 10).stop();
    let (dressed, clean) = (folder.lumas("dressed.mkv"), folder.lumas("clean.mkv"));
    let last = dressed
        .iter()
        .zip(&clean)
        .rposition(|(dressed, clean)| changed(dressed, clean) > 20)
        .unwrap() as u64;
    assert!((10..switched + 2).contains(&last), "{last} for {switched}");
}

#[test]
fn the_console_and_the_overlay_follow_a_match_whose_rallies_get_a_file_each() {
    let folder = with_points();
    let (input, port, run) = start(
        &folder,
        "--lookahead 8 --processing-deadline 5000000000 --segment rally --margin 0.5 -o r.mp4 -t r.jsonl",
    );
    let address = format!("http://127.0.0.1:{port}/");
    let console = Browser::visit(&folder, &address, SCREENS[0]);
    console.wait_until("health.textContent == 'No video is coming'");
    console.type_into("[name=sport]", "te");
    console.wait_until("court.textContent.includes('tennis')");
    let overlay = Browser::visit(&folder, &format!("{address}overlay?delay=0.5"), SCREENS[0]);
    overlay.value("(seen = new Set(), new MutationObserver(() => seen.add(document.body.innerText)).observe(document.body, {subtree: true, childList: true}))");

    let (mut events, _silent, _sender) = (events(port), events(port), send(&folder, input));
    let told = Vec::from_iter(
        events.by_ref().take_while(|(name, data)| name != "rally" || data["rally"] != 2),
    );
    let named = |kind: &'static str| {
        told.iter().filter(move |(name, _)| name == kind).map(|(_, data)| data)
    };
    assert!(named("").zip(0..).all(|(record, frame)| record["frame"] == frame));
    let (rally, serve) = (named("rally").next_back().unwrap(), named("shot").next().unwrap());
    assert_eq!(json!([rally["strokes"], serve["serve"], serve["call"]]), json!([1, true, "out"]));

    for text in [r"1 stroke\s+OUT", r"serve 1\d\d km", "2 strokes"] {
        overlay.wait_until(&format!("[...seen].some(text => /{text}/.test(text))"));
    }
    assert_eq!(
        overlay.value("getComputedStyle(document.body).backgroundColor"),
        "rgba(0, 0, 0, 0)"
    );
    assert_eq!(overlay.count("#bounces .in"), 1);
    console.wait_until("health.textContent == 'Healthy' && picture.naturalWidth == 480 && recordings.children.length == 2");
    assert!(
        console.text("#court").contains("in view")
            && console.text("#rallies").contains("fault")
            && console.text("#shots").contains("2.2")
    );
    console.click("#graphics");
    overlay.wait_until("document.querySelector('main').hidden");
    assert_eq!(body(&get(port, "/properties"))["overlay"], false);
    console.click("#recordings button:last-child");
    console.wait_until("replay.currentTime > 0.2");
    [console, overlay].iter().for_each(Browser::assert_no_error_and_no_fetch);
    let phone = Browser::visit(&folder, &address, SCREENS[1]);
    phone.wait_until("recordings.children.length == 2");
    phone.assert_readable();
    phone.assert_in_view("#graphics");
    drop(phone);
    run.stop();

    assert!(!folder.path("r-000002.mp4").exists());
    for (number, strokes) in [(0, 1), (1, 2)] {
        let name = format!("r-{number:06}");
        let records = folder.records(format!("{name}.jsonl"));
        assert_eq!(
            numbers(&records),
            Vec::from_iter(0..folder.count_frames(format!("{name}.mp4")))
        );
        folder.tbd(&format!("rallies {name}.jsonl -o one.json")).ok();
        let own =
            serde_json::from_str::<Value>(&folder.read("one.json")).unwrap()["rallies"][0].take();
        let [start, end] = ["start", "end"].map(|bound| own[bound].as_f64().unwrap());
        let after = records.len() as f64 / 30.0 - end;
        assert!(
            own["strokes"] == strokes && (start - 0.5).abs() < 0.1 && (0.5..2.0).contains(&after),
            "{own}, {after}"
        );
        assert!(is_heard(&folder.sound(&format!("{name}.mp4"))[4800..9600]));
    }
}

#[test]
fn a_file_gives_its_rallies_and_an_idle_court_gives_nothing() {
    let folder = with_points();
    folder
        .tbd("track points.ts --sport tennis --end 3 --segment rally -o idle.mkv -t idle.jsonl")
        .ok();
    assert!(!folder.path("idle-000000.mkv").exists() && !folder.path("idle-000000.jsonl").exists());
    let log = folder
        .tbd("track points.ts --sport tennis --segment rally --max-size 1k -t r.jsonl")
        .ok()
        .stderr;
    assert!(log.contains("deleted r-000000.jsonl"), "{log}");
}
