use super::*;
use crate::scene::painted::{ball, wall};
use crate::{Point, Weights};

const CENTRE: Point = Point::new(171.3, 108.6);

/// A ball that is at [`CENTRE`] in the last picture, and sweeps through half of its `velocity`.
fn flying(velocity: Point, radius: f64) -> FrameView {
    FrameView::painted(|time, at| {
        ball(wall(at), at, [CENTRE + velocity * time, velocity * 0.5], radius)
    })
}

fn propose(frame: &FrameView, interest: impl Fn(&Site) -> f32) -> Vec<Site> {
    let search = Search { most: 16, ..Search::default() };
    Detector::default().propose(frame, &Weights::built_in().0.heat, search, interest)
}

#[test]
fn a_site_lies_within_half_a_sample_and_suits_the_radius() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let (at, radius) =
            (Point::new(random.f64(), random.f64()) * 4000.0, 2.0 + 200.0 * random.f64());
        let site = Site::of(at, radius);
        let miss = site.centre() - at;
        assert!(miss.x.abs().max(miss.y.abs()) <= 0.25 * site.cell_size());
        assert!((site.radius() / radius).log2().abs() <= 0.5);
    }
}

#[test]
fn a_detection_is_decoded_as_it_was_encoded() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..200 {
        let mut point = |reach: f64| Point::new(random.f64() - 0.5, random.f64() - 0.5) * reach;
        let given = Detection {
            log_odds: 0.0,
            centre: CENTRE + point(20.0),
            chord: point(80.0),
            radius: 6.0,
        };
        let site = Site::of(CENTRE, 5.0);
        let found = Detection::decode(&[&[0.0], &given.encode(site)[..]].concat(), site);
        let turned = found.chord.distance(given.chord).min(found.chord.distance(-given.chord));
        assert!(found.centre.distance(given.centre) + turned + (found.radius - 6.0).abs() < 1e-3);
    }
}

#[test]
fn a_ball_of_any_size_and_speed_is_proposed_and_pointed_to() {
    let networks = Weights::built_in().0;
    for (radius, speed) in [(2.0, 20.0), (4.0, 6.0), (9.0, 30.0), (14.0, 3.0), (30.0, 25.0)] {
        let frame = flying(Point::new(0.8, -0.6) * speed, radius);
        let screened = networks.screener.screen(&frame, &propose(&frame, |_| 1.0));
        let look = |one: &Detection| {
            networks.scorer.follow(&frame, networks.scorer.look(&frame, one.site()))
        };
        let scored = screened.iter().map(|one| look(one).detection);
        let found = scored.max_by(|a, b| a.log_odds.total_cmp(&b.log_odds)).unwrap();
        assert!(
            found.log_odds > 0.0 && found.centre.distance(CENTRE) < 0.3 * radius + 1.0,
            "{found:?}"
        );
        assert!((found.radius / radius).ln().abs() < 0.3, "{radius}: {found:?}");
    }
}

#[test]
fn the_heat_map_finds_a_ball_that_is_part_of_the_background() {
    for radius in [5.0, 11.0, 24.0] {
        // Something has to move, or the pictures would be repeats.
        let bar = |time: f64, at: Point| 100.0 * f64::from((at.x - 60.0 - 9.0 * time).abs() < 2.0);
        let frame = FrameView::painted(|time, at| {
            ball(wall(at), at, [CENTRE, Point::default()], radius) + bar(time, at)
        });
        let (heat, picture) = (&Weights::built_in().0.heat, &frame.view.picture);
        let swept = HeatGrid::sweep(picture).flat_map(|grid| heat.peaks(picture, grid)).collect();
        let window = HeatGrid::window(picture, CENTRE + Point::new(4.0, -3.0) * radius, radius);
        for peaks in [swept, heat.peaks(picture, window)] {
            let (_, best) =
                peaks.into_iter().max_by(|a: &(f32, Site), b| a.0.total_cmp(&b.0)).unwrap();
            assert!(best.centre().distance(CENTRE) < 0.5 * radius, "{radius}: {best:?}");
            assert!((best.radius() / radius).log2().abs() < 1.0, "{radius}: {best:?}");
        }
    }
}

#[test]
fn a_site_of_no_interest_is_not_proposed() {
    let frame = flying(Point::new(12.0, 0.0), 8.0);
    let is_on_ball = |site: &Site| site.centre().distance(CENTRE) < 12.0;
    assert!(propose(&frame, |_| 1.0).iter().any(is_on_ball));
    assert!(!propose(&frame, |site| f32::from(!is_on_ball(site))).iter().any(is_on_ball));
}

#[test]
fn patches_and_grids_may_lie_anywhere() {
    let (frame, mut random) = (flying(Point::new(12.0, 0.0), 8.0), fastrand::Rng::with_seed(3));
    for _ in 0..300 {
        let mut far = || (random.f64() - 0.5) * 10.0_f64.powi(random.i32(1..9));
        let (at, radius) = (Point::new(far(), far()), far().abs());
        let patch = Patch::cut(&frame, Site::of(at, radius));
        let is_outside = patch.0[1][CELLS / 2][CELLS / 2][CHANNELS - 1] != 0;
        assert!(is_outside || at.length() < 400.0 + 4.0 * radius, "{at:?} {radius}");
        let grid = HeatGrid::window(&frame.view.picture, at, radius);
        assert_eq!(
            grid.cut(&frame.view.picture).len() as u32,
            grid.cells.width * grid.cells.height
        );
        assert!(Ring::cut(&frame.view, at, radius).correlations(&Ring::default()) == [0.0; 8]);
    }
}

#[test]
fn a_ring_stays_the_same_only_where_it_goes_along() {
    let (radius, shift) = (6.0, Point::new(-17.4, 8.3));
    // A striped arm reaches the thing from the left, if it has one.
    let ring = |centre: Point, has_arm: bool| {
        let frame = FrameView::painted(|time, at| {
            let from = at - centre;
            let is_arm = has_arm && from.x < 0.0 && from.y.abs() < 2.0 * radius;
            let behind = if is_arm { 120.0 + 60.0 * (0.5 * from.x).sin() } else { wall(at) };
            ball(behind, at, [centre + Point::new(20.0, 0.0) * time, Point::default()], radius)
        });
        Ring::cut(&frame.view, centre, radius)
    };
    let [held, free] = [true, false]
        .map(|has_arm| ring(CENTRE, has_arm).correlations(&ring(CENTRE + shift, has_arm)));
    assert!(held[0] > 0.9 && free[0] < 0.6, "{held:?} {free:?}");
}
