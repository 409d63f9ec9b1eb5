//! Feeds the parser that `$PARSER` names. None may panic, and what one takes must be written back whole.

#![no_main]

#[path = "../../cli/src/eval/labels.rs"]
mod labels;
#[path = "../../cli/src/eval/matlab.rs"]
mod matlab;
#[path = "../../plugins/tbd/src/track/quicktime.rs"]
mod quicktime;
#[path = "../../cli/src/eval/template.rs"]
mod template;

use std::io::Cursor;
use std::sync::LazyLock;

use tbd::eval::{Truth, score};
use tbd::{Calibration, Record};

static PARSER: LazyLock<String> = LazyLock::new(|| std::env::var("PARSER").expect("PARSER is set"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match PARSER.as_str() {
    "labels" => read_labels(&String::from_utf8_lossy(bytes)),
    "template" => drop(template::parse(bytes)),
    "calibration" => read_calibration(bytes),
    "weights" => drop(tbd::Weights::from_bytes(bytes)),
    "records" => read_record(&String::from_utf8_lossy(bytes)),
    "quicktime" =>
        _ = (quicktime::read(Cursor::new(bytes)), quicktime::stated_field_order(Cursor::new(bytes))),
    other => panic!("there is no parser named {other}"),
});

fn read_labels(text: &str) {
    let named = labels::parse(text, 10.0, &["0001.jpg".into(), "0002.jpg".into()]).ok();
    let others = [labels::parse(text, 10.0, &[]).ok(), Truth::from_json_lines(text).ok()];
    for truth in others.into_iter().chain([named]).flatten() {
        score(&truth, []);
        truth.frames().for_each(|(frame, _)| drop(truth.hints(frame)));
    }
}

fn read_calibration(bytes: &[u8]) {
    let Ok(calibration) = Calibration::read(bytes) else { return };
    let written = calibration.to_json();
    assert_eq!(Calibration::read(written.as_bytes()).expect(&written).to_json(), written);
    assert!(calibration.plan().0.iter().all(|side| side.is_finite()));
}

fn read_record(text: &str) {
    let Ok(record) = Record::from_json(text) else { return };
    let written = record.to_json();
    assert_eq!(Record::from_json(&written).expect(&written).to_json(), written);
    for part in record.split_fields().into_iter().flatten().chain([record]) {
        for object in &part.objects {
            part.at_mid_exposure(object.curve.at(0.25), 0.25);
        }
        part.court.iter().for_each(|court| drop((court.project([0.0; 3]), court.lines())));
    }
}
