//! Threads of an element's own.

use std::thread::{self, JoinHandle};

use gst::prelude::*;

/// Starts a thread that is named after the element, as GStreamer names its own.
pub fn spawn(
    element: &gst::Element,
    job: &str,
    work: impl FnOnce() + Send + 'static,
) -> Result<JoinHandle<()>, gst::ErrorMessage> {
    let started = thread::Builder::new().name(format!("{}:{job}", element.name())).spawn(work);
    started.map_err(|cause| {
        gst::error_msg!(gst::ResourceError::Failed, ("Could not start a thread: {cause}"))
    })
}
