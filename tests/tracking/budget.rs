//! Pictures that have a deadline.

use std::time::{Duration, Instant};

use tbd::{Importer, Record, Status, Tracker};

use crate::support::{film, scene, settings, track};

const BALLS: usize = 4;

/// Frames before `first_late` have all the time that they need, and the others have none.
fn records(first_late: u64) -> Vec<Record> {
    let mut tracker = Tracker::new(settings(|s| s.max_objects = BALLS)).unwrap();
    let (scene, importer) = (scene(|options| options.objects = BALLS), Importer::default());
    let results = film(&scene, 0..40).flat_map(|image| {
        let time =
            if image.stamp.frame < first_late { Duration::from_secs(3600) } else { Duration::ZERO };
        tracker.push_by(importer.import(&image.frame(), image.stamp), Instant::now() + time)
    });
    results.map(|result| result.record).collect()
}

fn measured(record: &Record) -> usize {
    record.objects.iter().filter(|object| object.status == Status::Measured).count()
}

#[test]
fn a_deadline_that_is_met_changes_nothing() {
    let scene = scene(|options| options.objects = BALLS);
    assert!(records(u64::MAX) == track(film(&scene, 0..40), settings(|s| s.max_objects = BALLS)));
}

#[test]
fn with_no_time_a_crowd_is_thinned_out_but_a_ball_is_still_found_and_followed() {
    for first_late in [0, 20] {
        let records = records(first_late);
        assert!(first_late == 0 || measured(&records[19]) == BALLS);
        let counts = Vec::from_iter(records[20..].iter().map(measured));
        assert!(counts.iter().all(|&count| count <= 2), "{counts:?}");
        assert!(counts.iter().filter(|&&count| count > 0).count() >= 17, "{counts:?}");
    }
}
