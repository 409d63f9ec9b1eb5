use super::*;
use crate::scene::painted::{ball, wall};

const CENTRE: Point = Point::new(160.4, 121.7);
const NOISE: Noise = Noise { level: 1.5, misalignment: 0.15 };

/// A ball that sweeps through `chord` in the last picture, in front of what is `behind`.
fn streak(chord: Point, radius: f64, behind: impl Fn(f64, Point) -> f64) -> FrameView {
    FrameView::painted(|time, at| {
        let centre = CENTRE + (chord + chord.unit() * (3.0 * radius)) * time;
        ball(behind(time, at), at, [centre, chord], radius)
    })
}

fn guess(chord: Point, radius: f64) -> Guess {
    let off = Point::new(0.4, -0.3) * radius;
    Guess::near(Path::smooth(CENTRE + off, chord * 0.8 + off, Point::default()), radius)
}

#[test]
fn a_rough_guess_gives_the_true_path_and_size() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..8 {
        let (radius, (down, across)) = (3.0 + 9.0 * random.f64(), (6.3 * random.f64()).sin_cos());
        let chord = Point::new(across, down) * (radius * (2.0 + 4.0 * random.f64()));
        let frame = streak(chord, radius, |_, at| wall(at));
        let known = Known::Little(1.2 * radius, None);
        let found =
            measure(Against::background(&frame.view, NOISE), known, &guess(chord, radius)).unwrap();
        let Solution { path, model, .. } = &found.solution;
        assert!(path.mean().distance(CENTRE) < 0.15 * radius, "{radius}: {path:?}");
        assert!(path.along(chord).chord().distance(chord) < 0.4 * radius, "{chord:?}: {path:?}");
        assert!((model.radius / radius - 1.0).abs() < 0.12 && found.evidence.unexplained() < CLEAR);
    }
}

#[test]
fn the_end_of_a_limb_leaves_more_unexplained_than_a_ball() {
    let (chord, radius) = (Point::new(20.0, 0.0), 6.0);
    let is_limb =
        |time: f64, at: Point| time == 0.0 && at.y > CENTRE.y && (at.x - CENTRE.x).abs() < 12.0;
    let [free, attached] = [0.0, 90.0].map(|limb| {
        let frame =
            streak(chord, radius, |time, at| wall(at) + limb * f64::from(is_limb(time, at)));
        let against = Against::background(&frame.view, NOISE);
        measure(against, Known::Little(radius, None), &guess(chord, radius)).unwrap().evidence
    });
    assert!(attached.unexplained() > 4.0 * free.unexplained(), "{attached:?} {free:?}");
    assert!(attached.doubt() > free.doubt());
}

#[test]
fn a_window_outside_the_frame_gives_nothing() {
    let frame = streak(Point::new(20.0, 0.0), 6.0, |_, at| wall(at));
    let outside = Guess::near(
        Path::smooth(Point::new(-500.0, 100.0), Point::default(), Point::default()),
        6.0,
    );
    assert!(measure_in_crowd(&frame, NOISE, Known::Little(6.0, None), &outside).is_none());
}

#[test]
fn a_measurement_without_a_streak_is_trusted_less() {
    let fitted = Measurement::made_up(0.0, CENTRE, Point::new(20.0, 0.0), 5.0);
    let detected = Measurement { streak: None, ..fitted.clone() };
    let [exact, rough] = [&fitted, &detected].map(|seen| seen.spreads(seen.path.chord()));
    assert!(
        exact.iter().zip(rough).all(|(exact, rough)| rough > 2.0 * exact),
        "{exact:?} {rough:?}"
    );
}

#[test]
fn measurements_coincide_if_one_lies_on_the_other() {
    let at = |offset: Point, length: f64| {
        Measurement::made_up(0.0, CENTRE + offset, Point::new(length, 0.0), 5.0)
    };
    let whole = at(Point::default(), 40.0);
    assert!(whole.coincides(&at(Point::new(12.0, 2.0), 10.0)));
    assert!(
        !whole.coincides(&at(Point::new(12.0, 9.0), 10.0))
            && !whole.coincides(&at(Point::new(35.0, 0.0), 40.0))
    );
}
