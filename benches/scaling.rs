//! Time for a frame that is already in memory, by size, objects and workers.
//!
//!     cargo bench --bench scaling

use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use tbd::synth::{Options, Scene};
use tbd::{Settings, Stamp, Tracker};

/// The clip is played forwards and backwards, so that the balls never jump.
const FRAMES: u64 = 60;

fn scaling(criterion: &mut Criterion) {
    for (height, objects, workers) in
        [(1080, 1, 1), (2160, 1, 1), (1080, 10, 1), (1080, 8, 1), (1080, 8, 2)]
    {
        let mut options = Options::default();
        (options.width, options.height, options.objects) = (height * 16 / 9, height, objects);
        options.radius = height as f64 / 60.0;
        let scene = Scene::new(options).expect("the options are in range");
        let shots: Vec<_> = (0..FRAMES).map(|number| scene.shot(number)).collect();
        let mut settings = Settings::default();
        (settings.max_objects, settings.workers) = (objects, workers);
        let mut tracker = Tracker::new(settings).expect("the settings are in range");
        let mut frames =
            shots.iter().chain(shots[1..shots.len() - 1].iter().rev()).cycle().zip(0..);
        criterion.bench_function(
            &format!("{height}p/objects={objects}/workers={workers}"),
            |bencher| {
                bencher.iter(|| {
                    frames.next().map(|(shot, number)| {
                        tracker.track(&shot.frame(), Stamp::at_rate(number, 60.0))
                    })
                });
            },
        );
    }
}

criterion_group! {
    name = all;
    config = Criterion::default().sample_size(20).warm_up_time(Duration::from_secs(1));
    targets = scaling
}
criterion_main!(all);
