//! That the manual page tells the truth.

use gst::prelude::*;

use crate::support::{gst_launch, init, without_hanging};

const PAGE: &str = include_str!("../../../../docs/elements.md");

#[test]
fn every_property_is_listed() {
    init();
    for name in ["tbdtrack", "tbdoverlay", "tbdtestsrc"] {
        let element = gst::ElementFactory::make(name).build().unwrap();
        for spec in element.list_properties().iter().filter(|s| s.owner_type() == element.type_()) {
            assert!(PAGE.contains(&format!("\n| `{}` |", spec.name())), "{name} {}", spec.name());
        }
    }
}

#[test]
fn every_pipeline_runs() {
    let page = PAGE.replace("\\\n", " ");
    let pipelines: Vec<_> =
        page.lines().filter_map(|l| l.strip_prefix("gst-launch-1.0 ")).collect();
    assert!(pipelines.len() >= 5);
    for pipeline in pipelines {
        let folder = tempfile::tempdir().unwrap();
        // Fewer frames show as much, and sooner.
        let mut command = gst_launch(&pipeline.replace("num-buffers=90", "num-buffers=6"));
        command.current_dir(&folder);
        let output = without_hanging(move || command.output().unwrap());
        assert!(output.status.success(), "{pipeline}: {}", String::from_utf8_lossy(&output.stderr));
        let files: Vec<_> = std::fs::read_dir(&folder).unwrap().map(Result::unwrap).collect();
        assert!(
            !files.is_empty() && files.iter().all(|f| f.metadata().unwrap().len() > 0),
            "{pipeline}"
        );
    }
}
