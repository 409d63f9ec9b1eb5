//! `--sport`, and what the other commands make of a court.

use tbd::EventKind;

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

#[test]
fn shots_reach_the_summary_the_csv_and_the_joined_parts() {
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
}
