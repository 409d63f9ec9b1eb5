//! What every GStreamer pipeline of the command needs: elements, plain errors and a sure end.

use std::ops::Deref;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use anyhow::{Result, anyhow, ensure};
use gst::prelude::*;

use crate::status;

/// How long to wait before looking for Ctrl-C or an error again.
pub const POLL: gst::ClockTime = gst::ClockTime::from_mseconds(50);

/// How often to look for the cause of a failure before going without.
const FAILURE_POLLS: usize = 40;

/// Frames that may wait in front of a pipeline: enough to keep it busy, and little memory.
pub const QUEUED_FRAMES: u64 = 2;

/// Makes an element, and [`set`]s its properties.
pub fn element(factory: &str, properties: &[(&str, &str)]) -> Result<gst::Element> {
    let element = gst::ElementFactory::make(factory).build().map_err(|_| {
        anyhow!("the GStreamer element {factory} is not installed; {INSTALL_ADVICE}")
    })?;
    properties.iter().for_each(|(name, value)| set(&element, name, value));
    Ok(element)
}

/// The value must suit the property; one for a string is taken as it is.
pub fn set(element: &gst::Element, name: &str, value: &str) {
    match element.property_type(name) {
        Some(gst::glib::Type::STRING) => element.set_property(name, value),
        _ => element.set_property_from_str(name, value),
    }
}

pub fn caps_filter(caps: &gst::Caps) -> Result<gst::Element> {
    element("capsfilter", &[]).inspect(|filter| filter.set_property("caps", caps))
}

/// A `filesrc` or a `filesink`.
pub fn file_element(kind: gst::URIType, path: &Path) -> Result<gst::Element> {
    // Unlike the `location` property, a URI can name a file whose name is not UTF-8.
    Ok(gst::Element::make_from_uri(kind, &file_uri(path)?, None)?)
}

pub fn file_uri(path: &Path) -> Result<gst::glib::GString> {
    Ok(gst::glib::filename_to_uri(std::path::absolute(path)?, None)?)
}

pub const INSTALL_ADVICE: &str = "install GStreamer's good, bad, ugly and libav plugins";

/// A pipeline that stops when it is dropped, and keeps its first error.
pub struct Pipeline {
    pipeline: gst::Pipeline,
    ending: Arc<Ending>,
}

#[derive(Default)]
struct Ending {
    error: OnceLock<String>,
    /// Set at the end of the stream, or after the error.
    is_over: OnceLock<()>,
    has_played: OnceLock<()>,
}

impl Pipeline {
    pub fn new() -> Self {
        Self::with_error_hook(true, |_| ())
    }

    /// For a look at a file, whose warnings the decoder will give.
    pub fn unheard() -> Self {
        Self::with_error_hook(false, |_| ())
    }

    /// `on_error` runs in the thread that posts an error.
    fn with_error_hook(
        logs: bool,
        on_error: impl Fn(&gst::Pipeline) + Send + Sync + 'static,
    ) -> Self {
        let pipeline = gst::Pipeline::new();
        let ending = Arc::new(Ending::default());
        let seen = ending.clone();
        let weak = pipeline.downgrade();
        let missing = parking_lot::Mutex::new(None);
        let bus = pipeline.bus().expect("a pipeline has a bus");
        bus.set_sync_handler(move |_, message| {
            match message.view() {
                gst::MessageView::Element(_) => {
                    let mut missing = missing.lock();
                    *missing = missing_plugin(message).or(missing.take());
                }
                gst::MessageView::Error(error) => {
                    seen.error.get_or_init(|| {
                        explain(&error.error(), error.debug(), missing.lock().as_deref())
                    });
                    seen.is_over.get_or_init(|| ());
                    weak.upgrade().inspect(&on_error);
                }
                gst::MessageView::Warning(warning) if is_from_tracker(message) => {
                    status::warn(warning.error().message())
                }
                // What goes wrong at the start ends in an error that says the same.
                gst::MessageView::Warning(warning)
                    if logs
                        && seen.has_played.get().is_some()
                        && !lacks_plugin(&warning.error()) =>
                {
                    status::warn(&explain(&warning.error(), warning.debug(), None));
                }
                gst::MessageView::Info(info) if is_from_tracker(message) => {
                    crate::files::note(&format!("tbd: {}", info.error().message()));
                }
                gst::MessageView::Eos(_) => *seen.is_over.get_or_init(|| ()),
                _ => (),
            }
            gst::BusSyncReply::Drop
        });
        Self { pipeline, ending }
    }

    /// For a pipeline that starts with a blocking `appsrc`: only stopping it wakes its feeder.
    pub fn stopping_on_error() -> Self {
        Self::with_error_hook(true, |pipeline| {
            let pipeline = pipeline.clone();
            std::thread::spawn(move || pipeline.set_state(gst::State::Null));
        })
    }

    /// Adds the elements and links them in order.
    pub fn add_chain(&self, chain: &[gst::Element]) -> Result<()> {
        self.add_many(chain)?;
        Ok(gst::Element::link_many(chain)?)
    }

    pub fn change_state(&self, state: gst::State) -> Result<gst::StateChangeSuccess> {
        if state == gst::State::Playing {
            self.ending.has_played.get_or_init(|| ());
        }
        self.set_state(state).map_err(|_| self.failure())
    }

    /// Waits until data has reached the sinks, for as long as `keep_waiting` allows.
    pub fn wait_for_preroll(&self, keep_waiting: impl Fn() -> Result<()>) -> Result<()> {
        let mut idle_polls = 0;
        loop {
            let change = self.state(POLL).0;
            keep_waiting()?;
            self.check()?;
            if change.map_err(|_| self.failure())? != gst::StateChangeSuccess::Async {
                return Ok(());
            }
            self.check_reading(&mut idle_polls)?;
        }
    }

    /// Fails when a file has not been read in many calls, which `idle_polls` counts.
    pub fn check_reading(&self, idle_polls: &mut usize) -> Result<()> {
        *idle_polls = if self.has_stopped_reading() { *idle_polls + 1 } else { 0 };
        ensure!(*idle_polls < FAILURE_POLLS, "it is damaged: no stream could be read from it");
        Ok(())
    }

    /// Whether the input is a file and no thread works on it. `decodebin` swallows the error of a
    /// demuxer that fails just as it is plugged in, and this is all that shows.
    fn has_stopped_reading(&self) -> bool {
        let elements: Vec<_> = self.iterate_recurse().into_iter().flatten().collect();
        let mut pads = elements.iter().flat_map(|element| element.pads());
        elements.iter().filter_map(|element| element.factory()).any(|kind| kind.name() == "filesrc")
            && pads.all(|pad| pad.task_state() != gst::TaskState::Started)
    }

    /// Fails if an element has posted an error.
    pub fn check(&self) -> Result<()> {
        self.ending.error.get().map_or(Ok(()), |error| Err(anyhow!("{error}")))
    }

    /// Why the pipeline has just refused something.
    pub fn failure(&self) -> anyhow::Error {
        // The refusal can overtake the error, which another thread is still posting.
        let mut checks =
            (0..FAILURE_POLLS).map(|_| self.check().map(|()| std::thread::sleep(POLL.into())));
        checks
            .find_map(Result::err)
            .unwrap_or_else(|| anyhow!("GStreamer stopped without giving a cause"))
    }

    /// Waits for the end of the stream.
    pub fn finish(&self) -> Result<()> {
        self.ending.is_over.wait();
        self.check()
    }
}

impl Deref for Pipeline {
    type Target = gst::Pipeline;

    fn deref(&self) -> &gst::Pipeline {
        &self.pipeline
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        let _ = self.set_state(gst::State::Null);
    }
}

/// An `appsrc` whose `push_sample` waits while the pipeline is busy.
pub fn blocking_source() -> gst_app::AppSrc {
    let source = gst_app::AppSrc::builder().format(gst::Format::Time).block(true);
    source.max_bytes(0).max_buffers(QUEUED_FRAMES).build()
}

/// An `appsink` that never waits for the clock. It takes no padding: libav's decoders would still copy
/// most frames, and into fresh memory that the tracker cannot keep.
pub fn frame_sink() -> gst_app::AppSink {
    gst_app::AppSink::builder().sync(false).enable_last_sample(false).build()
}

fn is_from_tracker(message: &gst::Message) -> bool {
    let element = message.src().and_then(|source| source.downcast_ref::<gst::Element>());
    element.and_then(|element| element.factory()).is_some_and(|kind| kind.name() == "tbdtrack")
}

fn lacks_plugin(cause: &gst::glib::Error) -> bool {
    cause.matches(gst::CoreError::MissingPlugin) || cause.matches(gst::StreamError::CodecNotFound)
}

pub fn missing_plugin(message: &gst::Message) -> Option<String> {
    message.structure().filter(|fields| fields.name() == "missing-plugin")?.get("name").ok()
}

/// GStreamer's message, made useful where it is vague.
pub fn explain(
    cause: &gst::glib::Error,
    debug: Option<gst::glib::GString>,
    missing: Option<&str>,
) -> String {
    let text = cause.message().lines().next().unwrap_or_default().trim_end_matches('.');
    // The first line of the debug text is a place in GStreamer's source.
    let detail = debug.as_ref().and_then(|debug| debug.lines().nth(1)).map(str::trim);
    match (missing, detail) {
        (Some(name), _) if lacks_plugin(cause) => {
            format!("missing codec: {name}; {INSTALL_ADVICE}")
        }
        _ if cause.matches(gst::StreamError::TypeNotFound) => {
            "not a video: unknown format".to_owned()
        }
        _ if cause.matches(gst::StreamError::WrongType) => format!("not a video ({text})"),
        (_, Some(detail)) if !detail.is_empty() && !text.contains(detail) => {
            format!("{text} ({})", detail.trim_end_matches('.'))
        }
        _ => text.to_owned(),
    }
}

/// Makes a format interlaced in this order, or progressive.
pub fn set_fields(format: &mut gst::StructureRef, order: Option<tbd::FieldOrder>) {
    let name = order.map(|order| ["top-field-first", "bottom-field-first"][order.first_rows()[0]]);
    format.set("interlace-mode", if order.is_some() { "interleaved" } else { "progressive" });
    format.remove_field("field-order");
    format.set_if_some("field-order", name);
}

pub fn caps_of(pad: &gst::Pad) -> gst::Caps {
    pad.current_caps().unwrap_or_else(|| pad.query_caps(None))
}

pub fn is_video(caps: &gst::CapsRef) -> bool {
    ["video/", "image/"].iter().any(|kind| media_type(caps).starts_with(kind))
}

pub fn media_type(caps: &gst::CapsRef) -> &str {
    caps.structure(0).map_or("", |structure| structure.name())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_whose_reading_stops_without_an_error_is_not_waited_for() {
        gst::init().unwrap();
        let (pipeline, file) = (Pipeline::new(), tempfile::NamedTempFile::new().unwrap());
        let source = file_element(gst::URIType::Src, file.path()).unwrap();
        let swallow = |_: &_, _: &mut gst::PadProbeInfo| gst::PadProbeReturn::Handled;
        source.static_pad("src").unwrap().add_probe(gst::PadProbeType::DATA_DOWNSTREAM, swallow);
        pipeline.add_chain(&[source, frame_sink().upcast()]).unwrap();
        pipeline.change_state(gst::State::Paused).unwrap();

        let error = pipeline.wait_for_preroll(|| Ok(())).unwrap_err();
        assert!(error.to_string().contains("damaged"), "{error}");
    }
}
