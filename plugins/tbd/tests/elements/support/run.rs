//! Whole pipelines.

use std::sync::Arc;

use gst::prelude::*;
use parking_lot::Mutex;

use super::{PATIENCE, error_text};

/// What follows `tbdtestsrc` to give a small scene that can be tracked.
pub const SCENE: &str = "radius=6 speed=3 ! video/x-raw,width=480,height=272,framerate=25/1";

pub struct Run(pub gst::Pipeline);

impl Run {
    pub fn new(description: &str) -> Self {
        super::init();
        Self(gst::parse::launch(description).unwrap().downcast().unwrap())
    }

    pub fn element(&self, name: &str) -> gst::Element {
        self.0.by_name(name).unwrap()
    }

    /// The buffers that have reached the element called `name`.
    pub fn collect(&self, name: &str) -> Arc<Mutex<Vec<gst::Buffer>>> {
        let buffers = Arc::new(Mutex::new(Vec::new()));
        let collected = buffers.clone();
        let pad = self.element(name).static_pad("sink").unwrap();
        pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            // A copy, so as not to keep a buffer from its pool.
            collected.lock().push(info.buffer().unwrap().copy_deep().unwrap());
            gst::PadProbeReturn::Ok
        });
        buffers
    }

    pub fn set_state(&self, state: gst::State) {
        if state >= gst::State::Paused {
            self.settle();
        }
        self.0.set_state(state).unwrap();
    }

    /// A bin that is paused or played just as its sinks finish prerolling can stay busy for good,
    /// though all its children are done.
    fn settle(&self) {
        let (result, ..) = self.0.state(gst::ClockTime::try_from(PATIENCE).ok());
        assert_ne!(result, Ok(gst::StateChangeSuccess::Async), "the pipeline never prerolls");
    }

    pub fn preroll(&self) {
        self.set_state(gst::State::Paused);
        let (result, ..) = self.0.state(gst::ClockTime::try_from(PATIENCE).ok());
        assert_eq!(result, Ok(gst::StateChangeSuccess::Success));
    }

    /// Plays up to EOS, and returns the messages before it.
    #[track_caller]
    pub fn play(&self) -> Vec<gst::Message> {
        let messages = self.play_until_end();
        assert_eq!(messages.last().and_then(error_text), None);
        messages
    }

    /// Plays up to EOS or the first error, stops, and returns every error.
    pub fn errors(&self) -> Vec<String> {
        let mut messages = self.play_until_end();
        let _ = self.0.set_state(gst::State::Ready);
        messages.extend(self.0.bus().unwrap().iter());
        messages.iter().filter_map(error_text).collect()
    }

    #[track_caller]
    fn play_until_end(&self) -> Vec<gst::Message> {
        self.settle();
        // A failure is on the bus too.
        let _ = self.0.set_state(gst::State::Playing);
        let mut messages = Vec::new();
        loop {
            let message = self.0.bus().unwrap().timed_pop(gst::ClockTime::try_from(PATIENCE).ok());
            let message = message.expect("the pipeline hangs");
            let is_end = matches!(message.type_(), gst::MessageType::Eos | gst::MessageType::Error);
            messages.push(message);
            if is_end {
                return messages;
            }
        }
    }

    /// Plays up to EOS, and returns what reached the element called `sink`.
    #[track_caller]
    pub fn output(&self) -> Vec<gst::Buffer> {
        let buffers = self.collect("sink");
        self.play();
        buffers.lock().clone()
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        // A test that failed by a deadlock would hang here.
        match std::thread::panicking() {
            true => std::mem::forget(self.0.clone()),
            false => self.set_state(gst::State::Null),
        }
    }
}
