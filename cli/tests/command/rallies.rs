//! `tbd rallies`.

use serde_json::{Value, json};
use tbd::Record;
use tbd::synth::{Options, Scene};

use crate::support::*;

/// Three points of tennis, as a release that knew no rallies would have told them.
fn write_match(folder: &Folder, name: &str, change: impl Fn(&mut Record)) {
    let mut options = Options::default();
    (options.width, options.height, options.sport) = (64, 48, Some("tennis".parse().unwrap()));
    let scene = Scene::new(options).unwrap();
    let records = (0..).map(|frame| scene.record(frame)).take_while(|r| r.rally != Some(4));
    let line = |mut record: Record| {
        record.rally = None;
        for event in record.objects.iter_mut().flat_map(|ball| &mut ball.events) {
            (event.serve, event.call) = (false, event.call.map(|_| tbd::Call::In));
        }
        change(&mut record);
        record.to_json() + "\n"
    };
    folder.write(name, records.map(line).collect::<String>());
}

#[test]
fn older_records_give_the_table_and_each_kind_of_file() {
    let folder = Folder::new();
    write_match(&folder, "a.jsonl", |record| record.timecode = Some("10:00:00:00".into()));
    let table = folder.tbd("rallies a.jsonl -o a.json").ok().stdout;
    assert!(
        table.contains("3 rallies, 7 strokes") && table.contains("3 serves seen, 1 fault"),
        "{table}"
    );
    let sheet: Value = serde_json::from_str(&folder.read("a.json")).unwrap();
    let column = |name: &str| {
        Value::from_iter(sheet["rallies"].as_array().unwrap().iter().map(|row| row[name].clone()))
    };
    assert_eq!(
        [column("strokes"), column("ending")],
        [json!([4, 1, 2]), json!(["unreturned", "fault", "net"])]
    );
    assert_eq!([&sheet["version"], &column("start")[0]], [&json!(1), &json!(0.7)]);

    folder.tbd("rallies a.jsonl -o a.CSV").ok();
    let csv = folder.read("a.CSV");
    assert!(
        csv.starts_with("rally,start,end,strokes,ending,serve_kmh,") && csv.lines().count() == 4
    );
    assert!(csv.lines().nth(2).unwrap().contains(",1,fault,"), "{csv}");

    folder.tbd("rallies a.jsonl -o a.edl --margin 0.45 --clip final\n.mp4").ok();
    let edl = folder.read("a.edl");
    assert!(edl.contains("\r\n001  AX       AA/V  C        10:00:00:07 10:00:0"), "{edl}");
    assert_eq!(edl.matches("\r\n* FROM CLIP NAME: final .mp4\r\n").count(), 3, "{edl}");
}

#[test]
fn records_that_cannot_have_rallies_get_the_cause() {
    let folder = Folder::new();
    write_match(&folder, "none.jsonl", |record| record.court = None);
    let ended = folder.tbd("rallies none.jsonl -o none.json").ok();
    assert!(ended.stderr.contains("no record has a court; track with --sport"), "{ended:?}");
    assert!(folder.read("none.json").contains("\"rallies\": []"));
    write_match(&folder, "timeless.jsonl", |record| record.pts_ns = None);
    folder.tbd("rallies timeless.jsonl").fails("timeless.jsonl", "no times");
    folder.write("twice.jsonl", folder.read("none.jsonl").repeat(2));
    folder.tbd("rallies twice.jsonl").fails("twice.jsonl", "frame 0 comes after");
    folder.write("empty.jsonl", "");
    folder.tbd("rallies empty.jsonl").fails("empty.jsonl", "no records");
    folder.tbd("rallies none.jsonl -o none.txt").fails("none.txt", ".json, .csv or .edl");
}

#[test]
fn joined_parts_number_their_rallies_on() {
    let folder = Folder::new();
    for (name, first, rallies) in [("a", 0, [1, 0, 2]), ("b", 3, [1, 0, 2]), ("c", 6, [0, 1, 1])] {
        let line = |(rally, frame): (u32, u64)| {
            let mut record =
                Record::new(tbd::Stamp::at_rate(frame, 30.0), 64, 48, tbd::State::Analysed);
            record.rally = (rally > 0).then_some(rally);
            record.to_json() + "\n"
        };
        folder.write(
            format!("{name}.jsonl"),
            rallies.into_iter().zip(first..).map(line).collect::<String>(),
        );
    }
    folder.tbd("join a.jsonl b.jsonl c.jsonl -t all.jsonl").ok();
    let numbers = folder.records("all.jsonl").into_iter().map(|record| record.rally.unwrap_or(0));
    assert_eq!(Vec::from_iter(numbers), [1, 0, 2, 2, 0, 3, 0, 4, 4]);
}
