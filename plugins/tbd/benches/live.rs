//! Live video through `tbdtrack`, from memory: frames lost and skipped, and the added delay.
//!
//!     cargo bench -p gst-plugin-tbd --bench live -- [seconds=60] [height=1080] [rate=60] [streams=1]
//!         [load=0] [balls=1] [PROPERTY=VALUE]...
//!
//! `load` is a number of other processes that each keep a core busy. Frames stay in use by the
//! source, so the overlay has to copy each one, which is its dearest case. The first frame comes
//! as soon as the pipeline plays, with no lead-in.

mod common;

use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{env, io, thread};

use gst::prelude::*;
use parking_lot::Mutex;
use rustix::time::ClockId;
use tbd::synth::{Options, Scene};

use common::Outcome;

/// The clip is played forwards and backwards, so that the ball never jumps.
const CLIP_FRAMES: u64 = 120;

const SPIN: &str = "--spin";

struct Stream {
    pipeline: gst::Pipeline,
    source: gst_app::AppSrc,
    /// When each frame was handed to the source.
    sent: Vec<Instant>,
    /// When each frame reached the sink.
    received: Arc<Mutex<Vec<(Instant, tbd::Record)>>>,
}

fn main() -> Outcome<()> {
    if env::args().any(|argument| argument == SPIN) {
        return spin();
    }
    let (mut seconds, mut stream_count, mut load, mut properties) = (60, 1, 0, Vec::new());
    let (mut height, mut rate, mut balls) = (1080, 60, 1);
    for argument in env::args().skip(1).filter(|argument| argument != "--bench") {
        match argument.split_once('=') {
            Some(("seconds", value)) => seconds = value.parse()?,
            Some(("streams", value)) => stream_count = value.parse()?,
            Some(("height", value)) => height = value.parse()?,
            Some(("rate", value)) => rate = value.parse()?,
            Some(("balls", value)) => balls = value.parse()?,
            Some(("load", value)) => load = value.parse()?,
            Some(_) => properties.push(argument),
            None => return Err(format!("expected NAME=VALUE, not \"{argument}\"").into()),
        }
    }
    gst::init()?;
    gsttbd::plugin_register_static()?;
    let info = gst_video::VideoInfo::builder(gst_video::VideoFormat::I420, height * 16 / 9, height);
    let info = info.fps(rate as i32).build()?;
    let clip = make_clip(&info, balls)?;
    let mut streams: Vec<Stream> =
        (0..stream_count).map(|_| Stream::start(&info, &properties)).collect::<Outcome<_>>()?;
    let spinners: Vec<Child> = (0..load).map(|_| start_spinner()).collect::<io::Result<_>>()?;

    let (start, cpu_before, period) = (Instant::now(), cpu_time(), Duration::from_secs(1) / rate);
    for number in 0..seconds * rate {
        thread::sleep((start + period * number).saturating_duration_since(Instant::now()));
        for (stream, index) in streams.iter_mut().zip(0..) {
            // Each stream shows another part of the clip, as it would come from another camera.
            let step = (u64::from(number) + index * 37) % (2 * CLIP_FRAMES - 2);
            let mut buffer = clip[step.min(2 * CLIP_FRAMES - 2 - step) as usize].copy();
            buffer.make_mut().set_pts(gst::ClockTime::try_from(period * number)?);
            stream.sent.push(Instant::now());
            stream.source.push_buffer(buffer)?;
        }
    }
    streams.iter().try_for_each(Stream::finish)?;
    let cores = (cpu_time() - cpu_before).div_duration_f64(start.elapsed());
    for mut spinner in spinners {
        spinner.wait()?;
    }
    println!(
        "{stream_count} x {height}p{rate} for {seconds} s, {load} busy processes, {cores:.2} cores used"
    );
    println!("  sent   lost  skipped  with object   delay in ms: p50     p99     max");
    streams.iter().for_each(Stream::report);
    Ok(())
}

fn make_clip(info: &gst_video::VideoInfo, balls: usize) -> Outcome<Vec<gst::Buffer>> {
    let mut options = Options::default();
    (options.width, options.height) = (info.width() as usize, info.height() as usize);
    options.radius *= options.height as f64 / 1080.0;
    options.objects = balls;
    let scene = Scene::new(options)?;
    let bytes = |number: u64| scene.shot(number).planes().map(|plane| plane.data).concat();
    Ok((0..CLIP_FRAMES).map(|number| gst::Buffer::from_slice(bytes(number))).collect())
}

fn cpu_time() -> Duration {
    common::cpu_time(ClockId::ProcessCPUTime)
}

fn start_spinner() -> io::Result<Child> {
    Command::new(env::current_exe()?).arg(SPIN).stdin(Stdio::piped()).spawn()
}

/// Keeps a core busy until standard input closes, so it cannot outlive the benchmark.
fn spin() -> Outcome<()> {
    thread::spawn(|| {
        loop {
            std::hint::black_box(0);
        }
    });
    io::copy(&mut io::stdin(), &mut io::sink())?;
    Ok(())
}

impl Stream {
    fn start(info: &gst_video::VideoInfo, properties: &[String]) -> Outcome<Self> {
        let caps = info.to_caps()?;
        let source = gst_app::AppSrc::builder().caps(&caps).format(gst::Format::Time);
        let source = source.is_live(true).max_bytes(0).build();
        let tracker = gst::parse::launch(&format!("tbdtrack {}", properties.join(" ")))?;
        let received = Arc::new(Mutex::new(Vec::new()));
        let arrivals = Arc::clone(&received);
        let callbacks = gst_app::AppSinkCallbacks::builder().new_sample(move |sink| {
            let (sample, now) = (sink.pull_sample().ok(), Instant::now());
            let record = sample.and_then(|sample| gsttbd::record(sample.buffer()?));
            arrivals.lock().push((now, record.ok_or(gst::FlowError::Error)?));
            Ok(gst::FlowSuccess::Ok)
        });
        let sink = gst_app::AppSink::builder().sync(false).callbacks(callbacks.build()).build();
        let pipeline = gst::Pipeline::new();
        let elements = [source.upcast_ref(), &tracker, sink.upcast_ref()];
        pipeline.add_many(elements)?;
        gst::Element::link_many(elements)?;
        pipeline.set_state(gst::State::Playing)?;
        Ok(Self { pipeline, source, sent: Vec::new(), received })
    }

    fn finish(&self) -> Outcome<()> {
        self.source.end_of_stream()?;
        common::finish(self.pipeline.upcast_ref())
    }

    fn report(&self) {
        let received = self.received.lock();
        let records = || received.iter().map(|(_, record)| record);
        let skipped = records().filter(|record| record.state == tbd::State::Skipped).count();
        let found = records().filter(|record| !record.objects.is_empty()).count();
        let mut delays: Vec<Duration> = received
            .iter()
            .map(|(time, record)| *time - self.sent[record.frame as usize])
            .collect();
        delays.sort();
        let [p50, p99, most] = [50, 99, 100].map(|percent: usize| {
            let rank = (delays.len() * percent).div_ceil(100);
            rank.checked_sub(1).map_or(f64::NAN, |index| delays[index].as_secs_f64() * 1e3)
        });
        let (sent, lost) = (self.sent.len(), self.sent.len() - received.len());
        println!("{sent:6} {lost:6} {skipped:8} {found:12} {p50:18.2} {p99:7.2} {most:7.2}");
    }
}
