//! CPU time of each stage for a 1080p frame while one ball is tracked, beside a plain copy of it.
//!
//!     cargo bench -p tbd-cli --bench stages

// The timer of `tbd bench`. Its unit test is not built here, which leaves an import unused.
#[allow(unused_imports)]
#[path = "../src/bench/stages.rs"]
mod stages;

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use tbd::synth::{Options, Scene};
use tbd::{Settings, Stamp, Tracker};
use tracing_subscriber::layer::SubscriberExt;

use stages::{STAGES, StageTimes};

fn each_stage(criterion: &mut Criterion) {
    let mut options = Options::default();
    (options.width, options.height, options.radius) = (1920, 1080, 18.0);
    let scene = Scene::new(options).expect("the options are in range");
    let shots: Vec<_> = (0..60).map(|number| scene.shot(number)).collect();
    // Forwards and backwards, so that the ball never jumps.
    let mut frames = shots.iter().chain(shots[1..59].iter().rev()).cycle().zip(0..);

    let mut copy = shots[0].planes().map(|plane| plane.data.to_vec());
    criterion.bench_function("copy", |bencher| {
        bencher.iter(|| {
            let planes = frames.next().into_iter().flat_map(|(shot, _)| shot.planes());
            planes.zip(black_box(&mut copy)).for_each(|(from, to)| to.copy_from_slice(from.data));
        });
    });

    let times = StageTimes::default();
    let _timing =
        tracing::subscriber::set_default(tracing_subscriber::registry().with(times.clone()));
    // Room for a second object keeps the detector at work in every frame.
    let mut settings = Settings::default();
    settings.max_objects = 2;
    let mut tracker = Tracker::new(settings).expect("the settings are in range");
    for stage in STAGES {
        criterion.bench_function(stage, |bencher| {
            bencher.iter_custom(|count| {
                let before = times.of(stage);
                for (shot, number) in frames.by_ref().take(count as usize) {
                    black_box(tracker.track(&shot.frame(), Stamp::at_rate(number, 60.0)));
                }
                times.of(stage) - before
            });
        });
    }
}

criterion_group! {
    name = all;
    config = Criterion::default().sample_size(20).warm_up_time(Duration::from_secs(1)).measurement_time(Duration::from_secs(3));
    targets = each_stage
}
criterion_main!(all);
