//! Scenes of `tbdtestsrc`. They have what made-up balls over a clip cannot: a camera that truly
//! follows the ball, and exact truth about several that cross.

use anyhow::Result;
use fastrand::Rng;
use tbd::synth::{Options, Scene};

use crate::clips::{Clip, Fold, Labels, Source};
use crate::random::Draw;
use crate::video::{Framing, Image};

const FRAMES: u64 = 70;
/// The tests' scenes have smaller seeds.
const FIRST_SEED: u64 = 1000;

pub fn clip(fold: Fold, random: &mut Rng) -> Result<Clip> {
    let mut options = Options::default();
    (options.width, options.height, options.seed) = (640, 360, random.u64(FIRST_SEED..));
    (options.radius, options.speed) = (random.spanning(2.5, 18.0), random.spanning(0.15, 12.0));
    options.exposure =
        if random.chance(0.7) { random.between(0.4, 1.0) } else { random.spanning(0.02, 0.4) };
    options.objects = [0, 0, 1, 1, 1, 1, 3, 4, 4][random.usize(..9)];
    options.players = if options.objects == 0 || random.chance(0.3) { 3 } else { 0 };
    (options.shadows, options.graphics) = (random.chance(0.2), random.chance(0.3));
    match random.u8(..6) {
        0 => options.pan = random.spanning(2.0, 30.0),
        1 | 2 if options.objects == 1 => {
            (options.follow, options.speed) = (1.0, random.spanning(0.5, 2.5))
        }
        _ => {}
    }
    let scene = Scene::new(options)?;
    let (truth, source) = (scene.truth(0..FRAMES), Source::Synthetic(Box::new(scene)));
    Ok(Clip {
        name: "synthetic".into(),
        source,
        truth,
        labels: Labels::All,
        fold,
        takes: 1,
        first_frame: 0,
    })
}

/// Calls `visit` with the number and picture of each of the first `frames`.
pub fn each_frame(
    scene: &Scene,
    frames: u64,
    mut visit: impl FnMut(u64, &mut Image) -> Result<()>,
) -> Result<()> {
    (0..frames.min(FRAMES)).try_for_each(|number| {
        let shot = scene.shot(number);
        let mut image = Image {
            format: shot.frame().format(),
            frames_per_second: Options::default().frames_per_second,
            planes: shot.planes().map(|plane| plane.data.to_vec()),
            framing: Framing::WHOLE,
        };
        visit(number, &mut image)
    })
}
