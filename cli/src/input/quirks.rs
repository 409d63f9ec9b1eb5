//! Sets up the elements that `decodebin` plugs, and learns from them what the input is.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use gst::prelude::*;
use parking_lot::Mutex;

use super::streams::is_sound;
use super::{Input, edits};
use crate::pipeline::set_fields;

#[derive(Default)]
pub struct Plugged {
    /// Whether a container, or RTP, gives the frames their times.
    pub has_times: AtomicBool,
    /// Whether the decoder is given no frame rate. It then makes one up.
    pub lacks_rate: AtomicBool,
    /// Whether an RTSP server has announced sound, which may begin much later.
    pub promises_sound: AtomicBool,
    /// For a camera that sends JPEG pictures over HTTP: the time that their times count from.
    pub arrivals_since: Mutex<Option<Instant>>,
    /// That of an MP4 or QuickTime file, if its demuxer has not been told.
    pub length: Arc<OnceLock<gst::ClockTime>>,
    is_quicktime: AtomicBool,
}

/// An SRT listener `keeps_listening` when its sender has gone, if that is set.
pub fn watch(pipeline: &gst::Pipeline, input: &Input, keeps_listening: bool) -> Arc<Plugged> {
    let is_remote = matches!(input, Input::Uri(_));
    let file = input.plain_file().map(Path::to_owned);
    let plugged = Arc::new(Plugged::default());
    let seen = plugged.clone();
    pipeline.connect_deep_element_added(move |_, _, element| {
        let Some(kind) = element.factory() else { return };
        match kind.name().as_str() {
            "multipartdemux" => {
                // It would otherwise wait for further streams.
                element.set_property("single-stream", true);
                if is_remote {
                    stamp_arrivals(element, *seen.arrivals_since.lock().insert(Instant::now()));
                }
            }
            "srtsrc" if element.has_property("keep-listening") => {
                element.set_property("keep-listening", keeps_listening)
            }
            "rtspsrc" => {
                element.set_property("add-reference-timestamp-meta", true);
                let seen = seen.clone();
                element.connect("select-stream", false, move |arguments| {
                    seen.promises_sound.fetch_or(
                        arguments[2].get::<gst::Caps>().is_ok_and(|caps| is_sound(&caps)),
                        Ordering::Relaxed,
                    );
                    Some(true.to_value())
                });
            }
            "h264parse" | "h265parse" if seen.is_quicktime.load(Ordering::Relaxed) => {
                prefer_own_colours(element)
            }
            _ if ["Decoder/Video", "Decoder/Image"]
                .iter()
                .any(|job| kind.klass().contains(job)) =>
            {
                for pad in element.sink_pads() {
                    if seen.is_quicktime.load(Ordering::Relaxed) {
                        edits::leave_out_cut_frames(&pad);
                    }
                    leave_out_leading_frames(&pad);
                    let seen = seen.clone();
                    pad.connect_caps_notify(move |pad| {
                        let rate = pad
                            .current_caps()
                            .and_then(|caps| caps.structure(0)?.get("framerate").ok());
                        let has_rate = rate.is_some_and(|rate: gst::Fraction| rate.numer() > 0);
                        seen.lacks_rate.store(!has_rate, Ordering::Relaxed);
                    });
                }
            }
            name if kind.klass().contains("Demux")
                || kind.klass().contains("Depay")
                || name == "y4mdec" =>
            {
                seen.has_times.store(true, Ordering::Relaxed);
                if name == "qtdemux" {
                    seen.is_quicktime.store(true, Ordering::Relaxed);
                    edits::follow(element, seen.length.clone());
                }
                file.iter().for_each(|file| mark_interlaced(element, file.clone()));
            }
            _ => (),
        }
    });
    plugged
}

/// In an open GOP, frames that come after a keyframe and are shown before it lean on earlier ones. After a
/// seek a decoder may still show them, under later frames' times.
fn leave_out_leading_frames(pad: &gst::Pad) {
    enum Seek {
        Over,
        Begun,
        At(Option<gst::ClockTime>),
    }
    let seek = Mutex::new(Seek::Over);
    pad.add_probe(gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_FLUSH, move |_, info| {
        let mut seek = seek.lock();
        *seek = match (info.buffer().map(|packet| packet.pts()), &*seek) {
            (None, _) => Seek::Begun,
            (Some(time), Seek::Begun) => Seek::At(time),
            (Some(time @ Some(_)), Seek::At(keyframe)) if time < *keyframe => {
                return gst::PadProbeReturn::Handled;
            }
            _ => Seek::Over,
        };
        gst::PadProbeReturn::Ok
    });
}

fn stamp_arrivals(demuxer: &gst::Element, since: Instant) {
    demuxer.connect_pad_added(move |_, pad| {
        pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            let time = gst::ClockTime::try_from(since.elapsed()).ok();
            info.buffer_mut().into_iter().for_each(|buffer| buffer.make_mut().set_pts(time));
            gst::PadProbeReturn::Ok
        });
    });
}

/// Coded video says so itself, so the `file` is read only for raw video.
fn mark_interlaced(demuxer: &gst::Element, file: PathBuf) {
    demuxer.connect_pad_added(move |_, pad| {
        let file = file.clone();
        change_caps(pad, move |format| {
            if format.name() == "video/x-raw"
                && let order @ Some(_) = File::open(&file).ok().and_then(gsttbd::stated_field_order)
            {
                set_fields(format, order);
            }
        });
    });
}

/// `qtdemux` 1.22.0 misreads the range, so its colours count only where the video itself names none.
fn prefer_own_colours(parser: &gst::Element) {
    const FIELD: &str = "colorimetry";
    let stated = Arc::new(Mutex::new(None::<String>));
    for pad in parser.pads() {
        let (stated, is_sink) = (stated.clone(), pad.direction() == gst::PadDirection::Sink);
        change_caps(&pad, move |format| {
            if is_sink {
                *stated.lock() = format.get(FIELD).ok();
                format.remove_field(FIELD);
            } else if !format.has_field(FIELD) {
                format.set_if_some(FIELD, stated.lock().clone());
            }
        });
    }
}

fn change_caps(pad: &gst::Pad, change: impl Fn(&mut gst::StructureRef) + Send + Sync + 'static) {
    pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, info| {
        if let Some(gst::EventView::Caps(event)) = info.event().map(|event| event.view()) {
            let mut caps = event.caps_owned();
            caps.make_mut().iter_mut().for_each(&change);
            info.data = Some(gst::PadProbeData::Event(gst::event::Caps::new(&caps)));
        }
        gst::PadProbeReturn::Ok
    });
}
