//! CPU time that the elements add to a frame, apart from the tracking itself.
//!
//!     cargo bench -p gst-plugin-tbd --bench overhead

mod common;

use std::sync::Arc;

use gst::prelude::*;
use gst::{PadProbeReturn, PadProbeType};
use parking_lot::Mutex;
use rustix::time::ClockId;
use tbd::synth::{Options, Scene};

use common::Outcome;

const FRAMES: u32 = 600;
const ROUNDS: usize = 5;

fn main() -> Outcome<()> {
    gst::init()?;
    gsttbd::plugin_register_static()?;
    println!("CPU ms a frame: median (least to most) of {ROUNDS} runs");
    report("tbdtrack's threads, queue and meta", || {
        Ok(live_cost("tbdtrack")? - live_cost("identity")?)
    })?;
    for format in ["I420", "UYVY", "v210"] {
        report(&format!("default graphics, 1080p60 {format}"), || graphics_cost(format, false))?;
    }
    report("the same in I420, with a copy of a shared frame", || graphics_cost("I420", true))
}

fn report(name: &str, measure: impl Fn() -> Outcome<f64>) -> Outcome<()> {
    let mut costs = (0..ROUNDS).map(|_| measure()).collect::<Outcome<Vec<f64>>>()?;
    costs.sort_by(f64::total_cmp);
    let (least, median, most) = (costs[0], costs[ROUNDS / 2], costs[ROUNDS - 1]);
    println!("{name:<48} {median:6.3} ({least:.3} to {most:.3})");
    Ok(())
}

/// In milliseconds, shared among the frames of one run.
fn cpu_time(clock: ClockId) -> f64 {
    common::cpu_time(clock).as_secs_f64() * 1e3 / f64::from(FRAMES)
}

/// Frames this small cost next to nothing to track, and the element's own work does not depend on
/// their size. They are live, so that every thread has to be woken for each.
fn live_cost(element: &str) -> Outcome<f64> {
    let pipeline = gst::parse::launch(&format!(
        "tbdtestsrc is-live=true objects=0 num-buffers={FRAMES} \
         ! video/x-raw,width=8,height=8,framerate=300/1 ! {element} ! fakesink"
    ))?;
    let before = cpu_time(ClockId::ProcessCPUTime);
    play(&pipeline)?;
    Ok(cpu_time(ClockId::ProcessCPUTime) - before)
}

/// The time inside `tbdoverlay`, as it draws the true path of a ball that crosses the frame in
/// half a second. That is a longer trail than most footage gives.
fn graphics_cost(format: &str, is_shared: bool) -> Outcome<f64> {
    let mut options = Options::default();
    (options.width, options.height, options.frames_per_second) = (1920, 1080, 60.0);
    let scene = Scene::new(options)?;
    let sharing = if is_shared { "tee name=t ! fakesink async=false t." } else { "identity" };
    let pipeline = gst::parse::launch(&format!(
        "videotestsrc pattern=black num-buffers={FRAMES} \
         ! video/x-raw,format={format},width=1920,height=1080,framerate=60/1 \
         ! {sharing} ! tbdoverlay name=overlay ! fakesink async=false"
    ))?;
    let overlay = pipeline.downcast_ref::<gst::Bin>().and_then(|bin| bin.by_name("overlay"));
    let pad = |name: &str| overlay.as_ref().and_then(|o| o.static_pad(name)).ok_or("no overlay");
    let cost = Arc::new(Mutex::new(0.0));
    let (entering, leaving) = (Arc::clone(&cost), Arc::clone(&cost));
    pad("sink")?.add_probe(PadProbeType::BUFFER, move |_, info| {
        let buffer = info.buffer_mut().expect("the probe is for buffers").make_mut();
        let json = scene.record(buffer.offset()).to_json();
        let meta = gst::meta::CustomMeta::add(buffer, "TbdRecordMeta");
        meta.expect("the plugin registers its meta").mut_structure().set("json", json);
        *entering.lock() -= cpu_time(ClockId::ThreadCPUTime);
        PadProbeReturn::Ok
    });
    pad("src")?.add_probe(PadProbeType::BUFFER, move |_, _| {
        *leaving.lock() += cpu_time(ClockId::ThreadCPUTime);
        PadProbeReturn::Ok
    });
    play(&pipeline)?;
    Ok(*cost.lock())
}

fn play(pipeline: &gst::Element) -> Outcome<()> {
    pipeline.set_state(gst::State::Playing)?;
    common::finish(pipeline)
}
