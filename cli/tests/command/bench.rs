//! `tbd bench` accounts for every frame and stage. How fast it is, is no matter for a test.

use crate::support::*;

#[test]
fn the_scene_passes_through_every_stage() {
    let figures = Folder::new().tbd("bench --size 480x270 --frames 30 --streams 2 --json").json();
    assert!(
        figures["frames"] == 60 && figures["skipped"] == 0 && figures["width"] == 480,
        "{figures}"
    );
    for stage in ["import", "scene", "detect", "deblat", "fit", "track", "other"] {
        assert!(figures["stage_cpu_ms"][stage].as_f64() > Some(0.0), "{stage}: {figures}");
    }
    let latency = |name: &str| figures["latency_ms"][name].as_f64().unwrap();
    assert!(0.0 < latency("p50") && latency("p50") <= latency("max"), "{figures}");
}

#[test]
fn a_short_clip_is_played_again_as_a_live_stream() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -frames:v 4 short.mp4");
    let text = folder.tbd("bench short.mp4 --frames 15 --live").ok().stdout;
    assert!(text.starts_with("1 live stream of 480x270 I420 at 30.00 frames/s"), "{text}");
    assert!(text.contains("frames      15,") && !text.contains("signature"), "{text}");
}

#[test]
fn the_signature_changes_with_the_results_alone() {
    let signature = |flags: &str| {
        let run = Folder::new().tbd(&format!("bench --size 480x270 --frames 30 --json {flags}"));
        run.json()["signature"].as_u64().unwrap()
    };
    let usual = signature("--workers 1");
    assert_eq!(usual, signature("--workers 2 --streams 2 --trail-length 0.2"));
    assert_ne!(usual, signature("--forgetting 0.9"));
}
