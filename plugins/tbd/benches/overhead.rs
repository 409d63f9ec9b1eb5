//! CPU time that the elements add to a 1080p60 frame, apart from the tracking itself.
//!
//!     cargo bench -p gst-plugin-tbd --bench overhead
//!
//! Each figure is the median, over several rounds, of the difference between two runs.

use std::error::Error;

use gst::prelude::*;
use rustix::time::{ClockId, clock_gettime};
use tbd::synth::{Options, Scene};
use tbd::{Settings, Tracker};

type Outcome<T> = Result<T, Box<dyn Error>>;

const FRAMES: u64 = 600;
const ROUNDS: usize = 7;

fn main() -> Outcome<()> {
    gst::init()?;
    gsttbd::plugin_register_static()?;
    let mut options = Options::default();
    (options.width, options.height, options.frames_per_second) = (1920, 1080, 60.0);
    let scene = Scene::new(options)?;
    // A second branch keeps each frame in use, so that it must be copied to be drawn on.
    let shared = |element: &str| format!("tee name=t ! {element} ! fakesink async=false t.");
    let mut rows = [
        ("the library alone", Vec::new()),
        ("tbdtrack overlay=false, less the library", Vec::new()),
        ("tbdtrack, less the library", Vec::new()),
        ("tbdoverlay on the true records", Vec::new()),
        ("the same on frames that are shared", Vec::new()),
    ];
    for _ in 0..ROUNDS {
        let source = pipeline_cost(&options, "identity", None)?;
        let library = library_cost(&scene)?;
        let recorded = pipeline_cost(&options, "identity", Some(&scene))?;
        let costs = [
            library,
            pipeline_cost(&options, "tbdtrack overlay=false", None)? - source - library,
            pipeline_cost(&options, "tbdtrack", None)? - source - library,
            pipeline_cost(&options, "tbdoverlay", Some(&scene))? - recorded,
            pipeline_cost(&options, &shared("tbdoverlay"), Some(&scene))? - recorded,
        ];
        rows.iter_mut().zip(costs).for_each(|((_, costs), cost)| costs.push(cost));
    }
    println!("CPU ms a frame: median (least to most)");
    for (name, mut costs) in rows {
        costs.sort_by(f64::total_cmp);
        let (least, median, most) = (costs[0], costs[ROUNDS / 2], costs[ROUNDS - 1]);
        println!("{name:<42} {median:6.3} ({least:.3} to {most:.3})");
    }
    Ok(())
}

/// Of all threads so far, in milliseconds, shared among the frames of one run.
fn cpu_time() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    (time.tv_sec as f64 * 1e3 + time.tv_nsec as f64 / 1e6) / FRAMES as f64
}

fn library_cost(scene: &Scene) -> Outcome<f64> {
    let (mut tracker, mut cost) = (Tracker::new(Settings::default())?, 0.0);
    for number in 0..FRAMES {
        let shot = scene.shot(number);
        let before = cpu_time();
        tracker.track(&shot.frame(), shot.stamp());
        cost += cpu_time() - before;
    }
    Ok(cost)
}

/// With `truth`, each frame enters `elements` with its true record.
fn pipeline_cost(options: &Options, elements: &str, truth: Option<&Scene>) -> Outcome<f64> {
    let Options { width, height, frames_per_second, radius, .. } = options;
    let pipeline = gst::parse::launch(&format!(
        "tbdtestsrc name=source num-buffers={FRAMES} radius={radius} \
         ! video/x-raw,width={width},height={height},framerate={frames_per_second}/1 \
         ! {elements} ! fakesink async=false enable-last-sample=false"
    ))?;
    if let Some(scene) = truth.cloned() {
        let source = pipeline.downcast_ref::<gst::Bin>().and_then(|bin| bin.by_name("source"));
        let pad = source.and_then(|source| source.static_pad("src")).ok_or("no source")?;
        pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            let buffer = info.buffer_mut().expect("the probe is for buffers").make_mut();
            let json = scene.record(buffer.offset()).to_json();
            let meta = gst::meta::CustomMeta::add(buffer, "TbdRecordMeta");
            meta.expect("the plugin registers its meta").mut_structure().set("json", json);
            gst::PadProbeReturn::Ok
        });
    }
    let before = cpu_time();
    pipeline.set_state(gst::State::Playing)?;
    let ends = [gst::MessageType::Eos, gst::MessageType::Error];
    let end = pipeline.bus().and_then(|bus| bus.timed_pop_filtered(None, &ends)).ok_or("no bus")?;
    let cost = cpu_time() - before;
    pipeline.set_state(gst::State::Null)?;
    match end.view() {
        gst::MessageView::Error(error) => Err(error.error().into()),
        _ => Ok(cost),
    }
}
