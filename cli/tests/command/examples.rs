//! Everything in examples/. The Rust ones are compiled in here, so that their results can be seen.

use crate::support::*;

mod frames_in_memory {
    include!("../../../examples/frames_in_memory.rs");

    #[test]
    fn finds_its_ball() {
        main().unwrap();
        let records = track().unwrap();
        assert_eq!(records.len(), 18);
        for record in &records[4..] {
            let truth = ball_at(record.frame as f64 + 0.5);
            assert!(record.objects[0].curve.at(0.5).distance(truth) < 2.0, "{record:?}");
        }
    }
}

mod app_pipeline {
    include!("../../../examples/gstreamer/app_pipeline.rs");

    #[test]
    fn reads_a_record_from_every_frame() {
        main().unwrap();
        let scene = Scene::new(Options::default()).unwrap();
        let records = track(&scene).unwrap();
        assert_eq!(super::numbers(&records), Vec::from_iter(0..FRAMES));
        assert!(tbd::eval::score(&scene.truth(0..FRAMES), &records).recall > Some(0.8));
    }
}

#[test]
fn python_reads_records_as_rust_does() {
    let folder = Folder::new();
    let expected = folder.write_true_records("true.jsonl").into_iter().map(|record| {
        let tbd::Point { x, y } = record.objects[0].curve.at(0.5);
        format!("frame {}: object 0 at ({x:.1}, {y:.1})\n", record.frame)
    });
    let mut example = folder.command(python());
    example.arg(repository("examples/read_records.py")).arg("true.jsonl");
    assert_eq!(Running::start(&mut example).end().ok().stdout, String::from_iter(expected));
}

#[test]
fn python_reads_the_meta() {
    let (folder, example) = (Folder::new(), repository("examples/gstreamer/read_meta.py"));
    let text = Running::start(folder.command(python()).arg(example)).end().ok().stdout;
    assert!(text.lines().count() == 30 && text.contains("frame 29: boxes [["), "{text}");
}
