use gst::prelude::*;
use gst_video::{VideoFormat, VideoInfo};
use tbd::State;

use crate::support::clip::{self, Clip, tiny, tiny_frame};
use crate::support::run::Run;
use crate::support::{assert_one_error, errors, harness, interference, pass, records};

fn errors_with(properties: &str) -> Vec<String> {
    let source = "videotestsrc ! video/x-raw,width=32,height=24";
    Run::new(&format!("{source} ! tbdtrack {properties} ! fakesink")).errors()
}

#[test]
fn a_bad_template_is_named_and_costs_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    image::GrayImage::new(1025, 4).save(path("large.png")).unwrap();
    image::RgbaImage::new(4, 4).save(path("clear.png")).unwrap();
    std::fs::write(path("cut.png"), &std::fs::read(path("clear.png")).unwrap()[..40]).unwrap();
    std::fs::write(path("text.png"), "no picture").unwrap();
    std::fs::write(path("earlier.jsonl"), "kept").unwrap();
    let cases = [
        ("missing.png", "No such file"),
        ("large.png", "1025x4 px"),
        ("clear.png", "transparent"),
        ("cut.png", "cut.png"),
        ("text.png", "text.png"),
        ("", "not a file"),
    ];
    for (name, cause) in cases {
        let properties = format!("template={:?} location={:?}", path(name), path("earlier.jsonl"));
        assert_one_error(&errors_with(&properties), cause);
    }
    assert_eq!(std::fs::read_to_string(path("earlier.jsonl")).unwrap(), "kept");
}

#[test]
fn a_bad_model_is_named_with_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let weights = include_bytes!("../../../../src/likelihood/weights.bin");
    let later = br#"{"format": "tbd weights", "version": 2}"#;
    for (name, bytes, cause) in [
        ("cut.bin", &weights[..weights.len() / 2], "the file is damaged"),
        ("text.bin", b"no weights", "this is not a file of tbd's weights"),
        ("later.bin", later, "the file has version 2"),
    ] {
        let path = folder.path().join(name);
        std::fs::write(&path, bytes).unwrap();
        assert_one_error(
            &errors_with(&format!("model={path:?}")),
            &format!("{name}\" as a model: {cause}"),
        );
    }
}

#[test]
fn bad_properties_are_named() {
    assert_one_error(&errors_with("location=/no/such/folder/x"), "\"/no/such/folder/x\"");
    assert_one_error(&errors_with("search-area=left"), "x,y,width,height");
    assert_one_error(&errors_with("min-radius=9 max-radius=3"), "min-radius must not exceed");
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_one_error_and_video_goes_on() {
    let mut harness = harness("tbdtrack location=/dev/full", &tiny());
    assert_eq!(pass(&mut harness, (0..9).map(tiny_frame)).len(), 9);
    assert_one_error(&errors(&harness), "No space left");
}

/// The one error for three frames of `size` bytes, which must still come out.
fn assert_refused(info: &VideoInfo, size: usize, cause: &str) {
    let mut harness = harness("tbdtrack", info);
    let output = pass(&mut harness, (0..3).map(|number| clip::frame(vec![0; size], number)));
    assert!(records(&output).iter().map(|record| record.state).eq([State::Skipped; 3]));
    assert_one_error(&errors(&harness), cause);
}

#[test]
fn video_that_cannot_be_tracked_is_one_error() {
    let wide = clip::info(VideoFormat::Gray8, 8193, 2);
    assert_refused(&wide, wide.size(), "8193x2 px");
    assert_refused(&tiny(), 100, "100 bytes");
}

#[test]
fn the_overlay_names_a_frame_that_is_too_short() {
    let clip = Clip::new(1);
    let mut harness = harness("tbdoverlay", &clip.info);
    let frame = clip::with_record(clip::frame(vec![0; 100], 0), &clip.scene.record(0));
    assert_eq!(harness.push(frame), Err(gst::FlowError::Error));
    assert_one_error(&errors(&harness), "100 bytes");
}

#[test]
fn a_worker_panic_is_one_error_and_video_goes_on() {
    let clip = Clip::new(1);
    for stage in ["import", "scene", "detect"] {
        let name = format!("broken-{stage}");
        interference::at_each_span(&name, move |span| assert!(span != stage, "a bug in {stage}"));
        let mut harness = harness(&format!("tbdtrack name={name} lookahead=2"), &clip.info);
        let records = records(&pass(&mut harness, clip.frames(0..16)));
        assert!(records.iter().map(|record| record.frame).eq(0..16));
        assert_eq!(records[15].state, State::Skipped);
        assert_one_error(&errors(&harness), &format!("a worker panicked: a bug in {stage}"));
    }
}

#[test]
fn blank_noisy_and_minute_video_passes_through() {
    for pattern in ["black", "white", "snow"] {
        for size in ["width=320,height=180", "width=1,height=1", "width=2,height=500"] {
            let run = Run::new(&format!(
                "videotestsrc num-buffers=16 pattern={pattern} ! video/x-raw,format=I420,{size} \
                 ! tbdtrack ! tbdoverlay ! fakesink name=sink"
            ));
            let records = records(&run.output());
            assert_eq!(records.len(), 16, "{pattern}, {size}");
            assert!(records.iter().all(|record| record.objects.is_empty()), "{pattern}, {size}");
        }
    }
}

#[test]
fn an_element_starts_once_its_fault_is_mended() {
    let run = Run::new(
        "videotestsrc num-buffers=3 ! tbdtrack name=tracker template=/no/such.png ! fakesink name=sink",
    );
    assert_one_error(&run.errors(), "/no/such.png");
    run.element("tracker").set_property("template", "");
    assert_eq!(run.output().len(), 3);
}
