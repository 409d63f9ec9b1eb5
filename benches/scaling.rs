//! Time for a frame that is already in memory, by size, objects and workers.
//!
//!     cargo bench --bench scaling
//!
//! The cases take turns, so that a machine whose speed drifts still gives true ratios.

use std::hint::black_box;
use std::time::Instant;

use tbd::synth::{Options, Scene, Shot};
use tbd::{Settings, Stamp, Tracker};

const FRAMES: u64 = 60;
const ROUNDS: usize = 15;

/// Height, objects and workers, and the case that it is compared with.
const CASES: [(usize, usize, usize, usize); 5] =
    [(1080, 1, 1, 0), (2160, 1, 1, 0), (1080, 10, 1, 0), (1080, 8, 2, 3), (1080, 8, 1, 3)];

struct Case {
    shots: Vec<Shot>,
    tracker: Tracker,
    frames: u64,
}

impl Case {
    fn new(height: usize, objects: usize, workers: usize) -> Result<Self, tbd::Error> {
        let mut options = Options::default();
        (options.width, options.height, options.objects) = (height * 16 / 9, height, objects);
        options.radius = height as f64 / 60.0;
        let scene = Scene::new(options)?;
        let mut settings = Settings::default();
        (settings.max_objects, settings.workers) = (objects, workers);
        let shots = (0..FRAMES).map(|number| scene.shot(number)).collect();
        Ok(Self { shots, tracker: Tracker::new(settings)?, frames: 0 })
    }

    /// Milliseconds a frame, over the clip forwards and backwards, so that the balls never jump.
    fn round(&mut self) -> f64 {
        let (start, first) = (Instant::now(), self.frames);
        for shot in self.shots.iter().chain(self.shots[1..self.shots.len() - 1].iter().rev()) {
            black_box(self.tracker.track(&shot.frame(), Stamp::at_rate(self.frames, 60.0)));
            self.frames += 1;
        }
        start.elapsed().as_secs_f64() * 1e3 / (self.frames - first) as f64
    }
}

fn main() -> Result<(), tbd::Error> {
    let cases =
        CASES.iter().map(|&(height, objects, workers, _)| Case::new(height, objects, workers));
    let mut cases = cases.collect::<Result<Vec<_>, _>>()?;
    let rounds: Vec<Vec<f64>> =
        (0..ROUNDS).map(|_| cases.iter_mut().map(Case::round).collect()).collect();
    let median = |figure: &dyn Fn(&Vec<f64>) -> f64| {
        let mut values: Vec<f64> = rounds.iter().map(figure).collect();
        *values.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1
    };
    println!("case  height  objects  workers      ms   ratio");
    for (k, (height, objects, workers, base)) in CASES.into_iter().enumerate() {
        let (ms, ratio) = (median(&|times| times[k]), median(&|times| times[k] / times[base]));
        println!("{k:4} {height:7} {objects:8} {workers:8} {ms:7.2} {ratio:7.2} to case {base}");
    }
    Ok(())
}
