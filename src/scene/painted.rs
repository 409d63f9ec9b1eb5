//! Pictures for the tests of later stages.

use super::{FrameView, Objects, Scene};
use crate::{Frame, Importer, PixelFormat, Plane, Point, Stamp, VideoFormat};

impl FrameView {
    /// The last of six grey pictures of 320×240 px, whose code value `paint` gives at each time and place.
    pub fn painted(paint: impl Fn(f64, Point) -> f64) -> Self {
        let (format, mut scene) =
            (VideoFormat::new(PixelFormat::Gray8, 320, 240), Scene::default());
        let mut random = fastrand::Rng::with_seed(1);
        for number in 0..6 {
            let places = (0..320 * 240).map(|k| Point::new(f64::from(k % 320), f64::from(k / 320)));
            let code =
                |at: Point| (paint(number as f64 - 5.0, at) + 2.0 * random.f64() - 0.5) as u8;
            let pixels = Vec::from_iter(places.map(code));
            let frame = Frame::new(format, &[Plane { data: &pixels, stride: 320 }]).unwrap();
            scene.push(
                Importer::default().import(&frame, Stamp::at_rate(number, 30.0)),
                &Objects::default(),
            );
        }
        scene.frame_view(scene.now()).expect("something moves in every picture")
    }
}

/// A wall with features of several sizes, from 50 to 110.
pub fn wall(at: Point) -> f64 {
    let wave = |x: f64, y: f64| (x * at.x + y * at.y).sin();
    80.0 + 10.0 * (wave(0.21, 0.05) + wave(-0.07, 0.17) + wave(0.043, 0.031))
}

/// The share of the pixel `at` that a disc covers.
fn disc(at: Point, centre: Point, radius: f64) -> f64 {
    (radius + 0.5 - at.distance(centre)).clamp(0.0, 1.0)
}

/// What is `behind`, with a white ball over it that sweeps through `chord`. Light adds up, and
/// code values do not.
pub fn ball(behind: f64, at: Point, [centre, chord]: [Point; 2], radius: f64) -> f64 {
    const INSTANTS: u32 = 24;
    if at.distance(centre) > radius + chord.length() + 1.0 {
        return behind;
    }
    let instant = |k: u32| centre + chord * ((f64::from(k) + 0.5) / f64::from(INSTANTS) - 0.5);
    let cover =
        (0..INSTANTS).map(|k| disc(at, instant(k), radius)).sum::<f64>() / f64::from(INSTANTS);
    (cover * 225.0_f64.powf(2.2) + (1.0 - cover) * behind.powf(2.2)).powf(1.0 / 2.2)
}
