//! The paper's variants: a template, forgetting, and the oracle.

use tbd::eval::score;
use tbd::synth::Scene;
use tbd::{Hint, Importer, Inspection, Point, Record, Settings, Template, Tracker};

use crate::support::*;

const YELLOW: [u8; 4] = [224, 245, 64, 255];

fn template(colour: [u8; 4]) -> Option<Template> {
    Some(Template::from_rgba(16, 16, &colour.repeat(256)).unwrap())
}

#[test]
fn a_template_is_as_good_as_learning_and_rejects_another_object() {
    let scene = scene(|_| {});
    let with = |colour| rate(&scene, settings(|settings| settings.template = template(colour)));
    assert_score(with(YELLOW), 0.95, 0.98, "template");
    assert!(with([10, 10, 120, 255]).recall < Some(0.1));
}

/// The green of the ball that is seen in the last of 40 frames, where it dims from frame 20 on.
fn last_green(mut settings: Settings) -> f32 {
    let (scene, empty) = (scene(|_| {}), scene(|options| options.objects = 0));
    settings.inspect = true;
    let (mut tracker, mut last) = (Tracker::new(settings).unwrap(), None);
    for (mut image, behind) in film(&scene, 0..40).zip(film(&empty, 0..40)) {
        let kept = 1.0 - 0.015 * image.stamp.frame.saturating_sub(20) as f32;
        for (value, &behind) in image.planes[0].iter_mut().zip(&behind.planes[0]) {
            *value =
                (f32::from(behind) + kept * (f32::from(*value) - f32::from(behind)) + 0.5) as u8;
        }
        last = tracker.track(&image.frame(), image.stamp).remove(0).inspections.pop().or(last);
    }
    let Inspection { appearance, .. } = last.unwrap();
    appearance[(appearance.dim().0 / 2, appearance.dim().1 / 2, 1)]
}

#[test]
fn a_model_that_is_never_updated_keeps_the_templates_colour() {
    let [forgetful, fixed] = [0.0, 1.0].map(|forgetting| {
        last_green(settings(|s| (s.template, s.forgetting) = (template(YELLOW), forgetting)))
    });
    assert!(fixed > forgetful + 0.02, "{fixed} and {forgetful}");
}

fn told(scene: &Scene, change: impl Fn(&mut Hint)) -> Vec<Record> {
    let (truth, importer) = (scene.truth(FRAMES), Importer::default());
    let mut tracker = Tracker::new(ahead(0)).unwrap();
    let track = |image: Image| {
        let mut hints = truth.hints(image.stamp.frame);
        hints.iter_mut().for_each(&change);
        tracker
            .push_with_oracle(importer.import(&image.frame(), image.stamp), &hints)
            .remove(0)
            .record
    };
    film(scene, FRAMES).map(track).collect()
}

#[test]
fn the_oracle_has_a_slow_ball_from_the_first_frame() {
    let scene = scene(|options| (options.speed, options.radius) = (0.3, 12.0));
    assert_score(score(&scene.truth(FRAMES), &told(&scene, |_| ())), 0.8, 0.98, "oracle");
}

#[test]
fn the_oracle_gives_nothing_but_the_window() {
    let scene = scene(|_| {});
    // The corners of the same box say nothing of the path or its direction.
    let corners = |hint: &mut Hint| {
        let bound = |pick: fn(f64, f64) -> f64| {
            hint.points
                .iter()
                .copied()
                .reduce(|a, b| Point::new(pick(a.x, b.x), pick(a.y, b.y)))
                .unwrap()
        };
        hint.points = vec![bound(f64::max), bound(f64::min)];
    };
    let records = told(&scene, |_| ());
    assert!(records == told(&scene, corners));
    assert_score(score(&scene.truth(FRAMES), &records), 0.9, 0.98, "oracle");
}
