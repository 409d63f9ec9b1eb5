//! That properties and buffer flags reach the tracker.

use std::sync::Arc;

use gst::prelude::*;
use parking_lot::Mutex;
use tbd::{Record, State};

use crate::support::clip::{self, Clip};
use crate::support::run::SCENE;
use crate::support::{bytes, gst_launch, harness, interference, messages, pass, records};

fn track(clip: &Clip, properties: &str) -> Vec<Record> {
    let mut harness = harness(&format!("tbdtrack overlay=false {properties}"), &clip.info);
    records(&pass(&mut harness, clip.frames(0..24)))
}

fn found(records: &[Record]) -> usize {
    records.iter().map(|record| record.objects.len()).sum()
}

#[test]
fn records_of_a_file_are_the_same_for_any_workers_and_never_skipped() {
    let clip = Clip::new(4);
    let with = |workers| {
        track(
            &clip,
            &format!("max-objects=4 lookahead=3 processing-deadline=1000000 workers={workers}"),
        )
    };
    let alone = with(1);
    assert!(found(&alone) > 40 && alone.iter().all(|record| record.state != State::Skipped));
    assert!(alone == with(2) && alone == with(7));
}

#[test]
fn limits_on_size_and_place_hold() {
    let clip = Clip::new(1);
    assert!(found(&track(&clip, "min-radius=4 max-radius=9 search-area=\"0,0,481,271\"")) > 12);
    for limit in ["min-radius=20", "max-radius=2", "search-area=\"0,262,481,9\""] {
        assert_eq!(found(&track(&clip, limit)), 0, "{limit}");
    }
}

#[test]
fn exposure_and_scale_give_the_speed() {
    let clip = Clip::new(1);
    let truth = clip.scene.record(20).objects[0].speed_px_s.unwrap() / 100.0 * 3.6;
    for scale in ["pixels-per-metre=100", "object-diameter=0.12"] {
        let record = track(&clip, &format!("exposure=0.8 {scale}")).remove(20);
        let speed = record.objects[0].speed_kmh.unwrap();
        assert!(
            record.exposure == Some(0.8) && (speed / truth - 1.0).abs() < 0.2,
            "{scale}: {speed}"
        );
    }
}

#[test]
fn a_template_is_read_and_used() {
    let (clip, file) = (Clip::new(1), tempfile::NamedTempFile::new().unwrap());
    let ball = image::RgbImage::from_pixel(12, 12, image::Rgb([224, 245, 64]));
    ball.save_with_format(&file, image::ImageFormat::Png).unwrap();
    let records = track(&clip, &format!("template={:?}", file.path()));
    assert!(found(&records) > 12 && records != track(&clip, ""));
}

#[test]
fn a_model_is_read_and_used() {
    let built_in = include_bytes!("../../../../src/likelihood/weights.bin");
    let end = built_in.iter().position(|&byte| byte == b'\n').unwrap();
    let (mut header, zeros) = (
        serde_json::from_slice::<serde_json::Value>(&built_in[..end]).unwrap(),
        vec![0; built_in.len() - end - 1],
    );
    header["checksum"] = format!("{:08x}", crc32fast::hash(&zeros)).into();
    header["probes"]
        .as_object_mut()
        .unwrap()
        .values_mut()
        .for_each(|probe| *probe = vec![0; 16].into());
    let blind = [format!("{header}\n").into_bytes(), zeros].concat();
    let (clip, file) = (Clip::new(1), tempfile::NamedTempFile::new().unwrap());
    let [same, other] = [&built_in[..], &blind].map(|bytes| {
        std::fs::write(&file, bytes).unwrap();
        track(&clip, &format!("model={:?}", file.path()))
    });
    assert!(same == track(&clip, "") && found(&same) > 12 && found(&other) == 0);
}

#[test]
fn properties_change_while_playing() {
    let clip = Clip::new(2);
    let mut harness = harness("tbdtrack", &clip.info);
    let (element, mut frames) = (harness.element().unwrap(), clip.frames(0..99));
    let mut after = |count: usize| {
        let mut step = |frame: gst::Buffer| (bytes(&frame), harness.push_and_pull(frame).unwrap());
        let (before, frame) =
            frames.by_ref().take(count).map(&mut step).fold(None, |_, last| Some(last)).unwrap();
        (gsttbd::record(&frame).unwrap().objects.len(), bytes(&frame) != before)
    };
    assert_eq!(after(12), (1, true));
    element.set_property("max-objects", 2u32);
    element.set_property("overlay", false);
    assert_eq!(after(10), (2, false));
    element.set_property("overlay", true);
    element.set_property("search-area", "1,2,3");
    assert_eq!(after(1), (2, true));
    element.set_property("colour", 0u32);
    assert_eq!(after(1), (2, false));
    let warnings = messages(&harness, gst::MessageType::Warning);
    let gst::MessageView::Warning(warning) = warnings[0].view() else { unreachable!() };
    assert!(warning.error().to_string().contains("search-area must be"));
}

#[test]
fn a_track_outlives_dropped_frames_and_filler() {
    let clip = Clip::new(1);
    let flagged = |mut frame: gst::Buffer, flag| {
        frame.make_mut().set_flags(flag);
        frame
    };
    let no_signal = flagged(clip::frame(vec![16; clip.info.size()], 16), gst::BufferFlags::GAP);
    let after_drop = flagged(clip.frame(13), gst::BufferFlags::DISCONT);
    let frames = clip.frames(0..12).chain([after_drop]).chain(clip.frames(14..16));
    let frames = frames.chain([no_signal]).chain(clip.frames(17..20));
    let records = records(&pass(&mut harness("tbdtrack", &clip.info), frames));
    assert_eq!((records[15].state, records[15].objects.len()), (State::Repeat, 0));
    for record in [&records[12], &records[16]] {
        assert_eq!(
            (record.state, record.objects[0].id),
            (State::Analysed, records[11].objects[0].id)
        );
    }
}

#[test]
fn a_repeat_that_is_flagged_as_a_gap_repeats_the_objects() {
    let clip = Clip::new(1);
    let mut repeat = clip::frame(bytes(&clip.frame(11)), 12);
    repeat.make_mut().set_flags(gst::BufferFlags::GAP);
    let records =
        records(&pass(&mut harness("tbdtrack", &clip.info), clip.frames(0..12).chain([repeat])));
    assert_eq!(records[12].state, State::Repeat);
    assert_eq!(records[12].objects[0].curve, records[11].objects[0].curve);
}

const STAGES: [&str; 6] = ["import", "scene", "detect", "deblat", "fit", "track"];

#[test]
fn stages_reach_the_debug_log() {
    let mut command =
        gst_launch(&format!("tbdtestsrc num-buffers=14 {SCENE} ! tbdtrack ! fakesink"));
    let output = command.env("GST_DEBUG", "tbd:5").output().unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{log}");
    STAGES.iter().for_each(|stage| assert!(log.contains(&format!(" {stage} took ")), "{stage}"));
}

#[test]
fn the_applications_subscriber_keeps_its_spans() {
    let (clip, seen) = (Clip::new(1), Arc::new(Mutex::new(Vec::new())));
    let names = seen.clone();
    interference::at_each_span("observed", move |span| names.lock().push(span.to_owned()));
    gst::DebugCategory::get("tbd").unwrap().set_threshold(gst::DebugLevel::Debug);
    track(&clip, "name=observed");
    assert_eq!(seen.lock().iter().filter(|name| *name == "import").count(), 24);
}
