pub mod clip;
pub mod interference;
pub mod key;
pub mod run;

use std::process::Command;
use std::sync::Once;
use std::time::{Duration, Instant};

use gst::prelude::*;
use gst_check::Harness;
use gst_video::VideoInfo;
use tbd::Record;

/// Only a hang takes this long, however busy the machine is.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub fn init() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        gst::init().unwrap();
        gsttbd::plugin_register_static().unwrap();
        gst::glib::log_set_always_fatal(gst::glib::LogLevels::LEVEL_CRITICAL);
        interference::install();
    });
}

/// One element, fed from a source that is not live.
pub fn harness(element: &str, info: &VideoInfo) -> Harness {
    init();
    let element = gst::parse::launch(element).unwrap();
    element.set_bus(Some(&gst::Bus::new()));
    let mut harness = Harness::with_element(&element, Some("sink"), Some("src"));
    harness.set_live(false);
    harness.set_src_caps(info.to_caps().unwrap());
    harness
}

/// Pushes `frames` and EOS, and returns what comes out.
pub fn pass(
    harness: &mut Harness,
    frames: impl IntoIterator<Item = gst::Buffer>,
) -> Vec<gst::Buffer> {
    for frame in frames {
        harness.push(frame).unwrap();
    }
    assert!(harness.push_event(gst::event::Eos::new()));
    while harness.pull_event().unwrap().type_() != gst::EventType::Eos {}
    std::iter::from_fn(|| harness.try_pull()).collect()
}

/// Takes the messages of one kind that the harnessed element has posted.
pub fn messages(harness: &Harness, kind: gst::MessageType) -> Vec<gst::Message> {
    harness.element().unwrap().bus().unwrap().iter_filtered(&[kind]).collect()
}

pub fn errors(harness: &Harness) -> Vec<String> {
    messages(harness, gst::MessageType::Error).iter().filter_map(error_text).collect()
}

pub fn error_text(message: &gst::Message) -> Option<String> {
    match message.view() {
        gst::MessageView::Error(error) => Some(error.error().to_string()),
        _ => None,
    }
}

#[track_caller]
pub fn assert_one_error(errors: &[String], cause: &str) {
    assert!(matches!(errors, [error] if error.contains(cause)), "{errors:?} should be {cause:?}");
}

pub fn records(frames: &[gst::Buffer]) -> Vec<Record> {
    frames.iter().map(|frame| gsttbd::record(frame).expect("every frame has a record")).collect()
}

pub fn parse_lines(text: &str) -> Vec<Record> {
    text.lines().map(|line| Record::from_json(line).unwrap()).collect()
}

pub fn bytes(buffer: &gst::BufferRef) -> Vec<u8> {
    buffer.map_readable().unwrap().to_vec()
}

#[track_caller]
pub fn wait_until(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Fails, rather than hangs, if `work` never returns.
#[track_caller]
pub fn without_hanging<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    let thread = std::thread::spawn(work);
    wait_until(|| thread.is_finished());
    thread.join().unwrap()
}

/// The shared library, which Cargo builds beside the test.
pub fn plugin_path() -> std::path::PathBuf {
    let name = format!("libgsttbd{}", std::env::consts::DLL_SUFFIX);
    std::env::current_exe().unwrap().with_file_name(name)
}

pub fn gst_launch(pipeline: &str) -> Command {
    let mut command = Command::new("gst-launch-1.0");
    command.args(["--quiet", "--gst-plugin-load"]).arg(plugin_path());
    command.args(pipeline.split_whitespace());
    command
}
