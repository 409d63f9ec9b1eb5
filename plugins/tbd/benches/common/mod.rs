//! What the benchmarks share.

use std::error::Error;
use std::time::Duration;

use gst::prelude::*;
use rustix::time::{ClockId, clock_gettime};

pub type Outcome<T> = Result<T, Box<dyn Error>>;

pub fn cpu_time(clock: ClockId) -> Duration {
    Duration::try_from(clock_gettime(clock)).unwrap_or_default()
}

/// Waits for the end of a pipeline that is playing, and stops it.
pub fn finish(pipeline: &gst::Element) -> Outcome<()> {
    let ends = [gst::MessageType::Eos, gst::MessageType::Error];
    let end = pipeline.bus().and_then(|bus| bus.timed_pop_filtered(None, &ends)).ok_or("no bus")?;
    pipeline.set_state(gst::State::Null)?;
    match end.view() {
        gst::MessageView::Error(error) => Err(error.error().into()),
        _ => Ok(()),
    }
}
