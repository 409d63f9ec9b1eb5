// `appsrc` in and `appsink` out: gives `tbdtrack` an application's own frames, and reads the
// record from the meta of each frame that comes back.
//
//     cargo run --release --package tbd-cli --example app_pipeline

use anyhow::{Context, Result, bail};
use gst::prelude::*;
use tbd::Record;
use tbd::synth::{Options, Scene};

const FRAMES: u64 = 30;

fn main() -> Result<()> {
    for record in track(&Scene::new(Options::default())?)? {
        for object in &record.objects {
            let speed = object.speed_px_s.unwrap_or(0.0);
            println!("frame {}: object {} at {speed:.0} px/s", record.frame, object.id);
        }
    }
    Ok(())
}

fn track(scene: &Scene) -> Result<Vec<Record>> {
    gst::init()?;
    gsttbd::plugin_register_static()?;
    let tbd::VideoFormat { width, height, .. } = scene.background().format();
    let info =
        gst_video::VideoInfo::builder(gst_video::VideoFormat::I420, width as u32, height as u32);
    let caps = info.fps(30).build()?.to_caps()?;
    let source = gst_app::AppSrc::builder().caps(&caps).format(gst::Format::Time).build();
    let tracker = gst::ElementFactory::make("tbdtrack").property("lookahead", 4u32).build()?;
    let sink = gst_app::AppSink::builder().sync(false).build();
    let pipeline = gst::Pipeline::new();
    let chain = [source.upcast_ref(), &tracker, sink.upcast_ref()];
    pipeline.add_many(chain)?;
    gst::Element::link_many(chain)?;
    pipeline.set_state(gst::State::Playing)?;

    for number in 0..FRAMES {
        // Rows of this width need no padding, so the planes simply follow one another.
        let pixels = scene.shot(number).planes().map(|plane| plane.data).concat();
        let mut buffer = gst::Buffer::from_mut_slice(pixels);
        buffer.make_mut().set_pts(gst::ClockTime::SECOND * number / 30);
        source.push_buffer(buffer)?;
    }
    source.end_of_stream()?;

    let records = collect(&sink, &pipeline.bus().context("a pipeline has a bus")?);
    pipeline.set_state(gst::State::Null)?;
    records
}

fn collect(sink: &gst_app::AppSink, bus: &gst::Bus) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    while !sink.is_eos() {
        let sample = sink.try_pull_sample(gst::ClockTime::from_mseconds(100));
        records.extend(sample.and_then(|sample| gsttbd::record(sample.buffer()?)));
        if let Some(message) = bus.pop_filtered(&[gst::MessageType::Error]) {
            bail!("the pipeline failed: {message:?}");
        }
    }
    Ok(records)
}
