//! Chooses the input's picture and sound, and gives each a branch of its own. A transport stream
//! ends its streams and begins new ones when its sender changes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Sender, SyncSender};

use anyhow::{Context, Result};
use gst::ClockTime;
use gst::prelude::*;
use parking_lot::{Condvar, Mutex};

use super::sound::{self, Heard, SoundWanted};
use super::{Wanted, pcr, tables};
use crate::pipeline::{POLL, caps_of, element, frame_sink, is_video, media_type};
use crate::status::warn;

const TRANSPORT_STREAM: &str = "video/mpegts";

pub enum Seen {
    Frame(gst::Sample),
    /// One branch has ended.
    End,
}

/// What has been made of the input so far.
#[derive(Default)]
pub struct State {
    /// Those that have not ended, oldest first.
    pub video_sinks: Vec<gst_app::AppSink>,
    pub has_video: bool,
    pub has_sound: bool,
    /// Branches of sound that were begun.
    pub sound_branches: usize,
    /// Whether all streams are known.
    pub is_complete: bool,
    /// The format of video that no decoder takes.
    pub undecodable: Option<String>,
    /// The newest of the whole input, and of its video.
    pub tags: [Option<gst::TagList>; 2],
    /// Those that wait for the rest of their batch.
    pads: Vec<gst::Pad>,
    /// Whether this batch has given the picture, and the sound.
    taken: [bool; 2],
}

impl State {
    /// It can do so before its first frame.
    pub fn has_video_ended(&self) -> bool {
        self.has_video && self.video_sinks.is_empty()
    }
}

pub struct Streams {
    pub state: Mutex<State>,
    pub is_live: AtomicBool,
    /// Set when the reader has gone.
    pub is_closed: AtomicBool,
    branch_ended: Condvar,
    pipeline: gst::glib::WeakRef<gst::Pipeline>,
    wanted: Wanted,
    seen: SyncSender<Seen>,
    heard: Sender<Heard>,
}

impl Streams {
    pub fn new(
        pipeline: &gst::Pipeline,
        wanted: &Wanted,
        (seen, heard): (SyncSender<Seen>, Sender<Heard>),
    ) -> Arc<Self> {
        let (state, is_live, is_closed, branch_ended) = Default::default();
        Arc::new(Self {
            state,
            is_live,
            is_closed,
            branch_ended,
            pipeline: pipeline.downgrade(),
            wanted: wanted.clone(),
            seen,
            heard,
        })
    }

    /// A timestamp's place in the stream.
    pub fn time_of(&self, segment: &gst::Segment, pts: ClockTime) -> Option<ClockTime> {
        let segment = segment.downcast_ref::<ClockTime>()?;
        if self.is_live.load(Ordering::Relaxed) {
            segment.to_running_time(pts)
        } else {
            segment.to_stream_time(pts)
        }
    }

    /// Takes the streams of `decodebin`. If it adds them `all_at_once`, the best can be chosen.
    pub fn watch(self: &Arc<Self>, decodebin: &gst::Element, all_at_once: bool) {
        // A decodebin holds the picture back until all that it decodes has data, so it gets no sound.
        decodebin.connect("autoplug-continue", false, |arguments| {
            let (pad, caps) =
                (arguments[1].get::<gst::Pad>().ok(), arguments[2].get::<gst::Caps>().ok());
            let is_whole_input = pad
                .and_then(|pad| pad.parent_element()?.factory())
                .is_some_and(|kind| kind.name() == "typefind");
            let is_ours = |caps: gst::Caps| match media_type(&caps) {
                "application/x-rtp" => is_sound(&caps),
                kind => kind == TRANSPORT_STREAM || is_sound(&caps) && !is_whole_input,
            };
            Some((!caps.is_some_and(is_ours)).to_value())
        });
        self.watch_pads(decodebin, all_at_once);
        self.watch_formats(decodebin);
    }

    fn watch_formats(self: &Arc<Self>, decodebin: &gst::Element) {
        let this = Arc::downgrade(self);
        decodebin.connect("unknown-type", false, move |arguments| {
            let (this, caps) = (this.upgrade()?, arguments[2].get::<gst::Caps>().ok()?);
            match media_type(&caps) {
                format if format.starts_with("video/") => {
                    this.state.lock().undecodable = Some(format.to_owned())
                }
                _ => this.leave_out(&caps),
            }
            None
        });
    }

    fn watch_pads(self: &Arc<Self>, source: &gst::Element, all_at_once: bool) {
        let this = Arc::downgrade(self);
        source.connect_pad_added(move |_, pad| match this.upgrade() {
            Some(this) if all_at_once => this.state.lock().pads.push(pad.clone()),
            Some(this) => this.take(pad),
            None => (),
        });
        let this = Arc::downgrade(self);
        source.connect_no_more_pads(move |_| {
            let Some(this) = this.upgrade() else { return };
            let mut pads = std::mem::take(&mut this.state.lock().pads);
            pads.sort_by_key(|pad| std::cmp::Reverse(rank(pad)));
            pads.iter().for_each(|pad| this.take(pad));
            let mut state = this.state.lock();
            if all_at_once {
                state.taken = [false; 2];
                state.is_complete |=
                    pads.iter().all(|pad| media_type(&caps_of(pad)) != TRANSPORT_STREAM);
            }
        });
    }

    fn take(self: &Arc<Self>, pad: &gst::Pad) {
        let caps = caps_of(pad);
        let is_first = |kind: usize| !std::mem::replace(&mut self.state.lock().taken[kind], true);
        let added = match media_type(&caps) {
            TRANSPORT_STREAM => self.add_demuxer(pad),
            kind if is_video(&caps) && is_first(0) => self.add_video(pad, kind == "video/x-raw"),
            _ if is_sound(&caps) && self.wanted.sound != SoundWanted::None && is_first(1) => {
                return self
                    .add_sound(pad, &caps)
                    .unwrap_or_else(|error| warn(&format!("the sound is left out: {error}")));
            }
            _ => return self.leave_out(&caps),
        };
        if let (Err(error), Some(pipeline)) = (added, self.pipeline.upgrade()) {
            gst::element_error!(pipeline, gst::CoreError::Pad, ("{error:#}"));
        }
    }

    fn leave_out(&self, caps: &gst::Caps) {
        let what = match media_type(caps) {
            _ if !self.wanted.names_losses => return,
            _ if is_sound(caps) && self.wanted.sound == SoundWanted::None => return,
            kind if is_sound(caps) => format!("a further sound track ({kind})"),
            "video/x-raw" => "a further video track".to_owned(),
            kind => format!("a track of {kind}"),
        };
        warn(&format!("{what} is left out"));
    }

    /// Adds a branch after `pad`, and takes away those that have ended.
    fn attach(&self, pad: &gst::Pad, branch: &gst::Element) -> Result<()> {
        let pipeline = self.pipeline.upgrade().context("the pipeline is gone")?;
        let is_spent = |old: &gst::Element| {
            let has_ended =
                |pad: gst::Pad| !pad.is_linked() && pad.pad_flags().contains(gst::PadFlags::EOS);
            let in_use = |sink: &gst_app::AppSink| sink.has_as_ancestor(old);
            old.static_pad("sink").is_some_and(has_ended)
                && !self.state.lock().video_sinks.iter().any(in_use)
        };
        for old in pipeline.children().into_iter().filter(is_spent) {
            pipeline.remove(&old)?;
            old.call_async(|old| _ = old.set_state(gst::State::Null));
        }
        pipeline.add(branch)?;
        branch.sync_state_with_parent()?;
        pad.link(&branch.static_pad("sink").context("the branch has no pad")?)?;
        Ok(())
    }

    fn add_demuxer(self: &Arc<Self>, pad: &gst::Pad) -> Result<()> {
        let demuxer = element("tsdemux", &[])?;
        if self.is_live.load(Ordering::Relaxed) {
            pcr::restamp(&demuxer);
            tables::renew_versions(&demuxer);
        }
        if self.wanted.names_losses && self.wanted.sound != SoundWanted::None {
            tables::name_unknown_tracks(&demuxer);
        }
        self.watch_pads(&demuxer, true);
        let this = Arc::downgrade(self);
        let batches = AtomicBool::new(false);
        demuxer.connect_no_more_pads(move |_| {
            if batches.swap(true, Ordering::Relaxed)
                && this.upgrade().is_some_and(|this| this.is_live.load(Ordering::Relaxed))
            {
                warn("the input has new streams, and goes on with those");
            }
        });
        self.attach(pad, &demuxer)
    }

    fn add_sound(self: &Arc<Self>, pad: &gst::Pad, caps: &gst::Caps) -> Result<()> {
        let this = Arc::downgrade(self);
        let time_of = move |segment: &gst::Segment, pts| this.upgrade()?.time_of(segment, pts);
        self.attach(pad, &sound::branch(caps, self.wanted.sound, time_of, self.heard.clone())?)?;
        let mut state = self.state.lock();
        (state.has_sound, state.sound_branches) = (true, state.sound_branches + 1);
        Ok(())
    }

    fn add_video(self: &Arc<Self>, pad: &gst::Pad, is_raw: bool) -> Result<()> {
        let (bin, sink) = (gst::Bin::new(), frame_sink());
        sink.set_caps(Some(&self.wanted.video));
        let chain = [
            element("videoconvert", &[])?,
            element("videoflip", &[("video-direction", "auto")])?,
            element("videoconvert", &[])?,
            sink.clone().upcast(),
        ];
        bin.add_many(&chain)?;
        gst::Element::link_many(&chain)?;
        let mut entry = chain[0].static_pad("sink").context("videoconvert has no pad")?;
        self.collect_tags(&entry);
        if !is_raw {
            let (queue, decodebin) =
                (element("queue", &[("max-size-time", "0")])?, element("decodebin", &[])?);
            bin.add_many([&queue, &decodebin])?;
            queue.link(&decodebin)?;
            self.watch_formats(&decodebin);
            let converter = std::mem::replace(
                &mut entry,
                queue.static_pad("sink").context("queue has no pad")?,
            );
            decodebin.connect_pad_added(move |_, pad| _ = pad.link(&converter));
        }
        bin.add_pad(&gst::GhostPad::with_target(&entry)?)?;
        self.deliver(&sink);
        let mut state = self.state.lock();
        // A later branch must not send the pipeline back to wait for a first frame.
        sink.set_async(!state.has_video);
        bin.set_property("async-handling", state.has_video);
        state.video_sinks.push(sink);
        state.has_video = true;
        drop(state);
        self.attach(pad, bin.upcast_ref())
    }

    fn collect_tags(self: &Arc<Self>, pad: &gst::Pad) {
        let this = Arc::downgrade(self);
        pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, info| {
            if let (Some(gst::EventView::Tag(event)), Some(this)) =
                (info.event().map(|event| event.view()), this.upgrade())
            {
                let is_own = event.tag().scope() == gst::TagScope::Stream;
                this.state.lock().tags[usize::from(is_own)] = Some(event.tag_owned());
            }
            gst::PadProbeReturn::Ok
        });
    }

    fn deliver(self: &Arc<Self>, sink: &gst_app::AppSink) {
        let [for_frames, for_end] = [(); 2].map(|()| Arc::downgrade(self));
        let callbacks = gst_app::AppSinkCallbacks::builder()
            .new_sample(move |sink| {
                let (this, sample) = for_frames
                    .upgrade()
                    .zip(sink.pull_sample().ok())
                    .ok_or(gst::FlowError::Flushing)?;
                this.wait_for_turn(sink);
                this.seen.send(Seen::Frame(sample)).or(Err(gst::FlowError::Flushing))?;
                Ok(gst::FlowSuccess::Ok)
            })
            .eos(move |sink| {
                let Some(this) = for_end.upgrade() else { return };
                this.state.lock().video_sinks.retain(|other| other != sink);
                this.branch_ended.notify_all();
                let _ = this.seen.send(Seen::End);
            });
        sink.set_callbacks(callbacks.build());
    }

    /// The frames of an earlier branch go first. Live, one that never got a frame may never end.
    fn wait_for_turn(&self, sink: &gst_app::AppSink) {
        const LIVE_POLLS: usize = 10;
        let mut state = self.state.lock();
        for polls in 0.. {
            let earlier = state.video_sinks.iter().position(|other| other == sink).unwrap_or(0);
            if earlier == 0 || self.is_closed.load(Ordering::Relaxed) {
                break;
            }
            if polls == LIVE_POLLS && self.is_live.load(Ordering::Relaxed) {
                state.video_sinks.drain(..earlier);
            }
            self.branch_ended.wait_for(&mut state, POLL.into());
        }
    }
}

pub fn is_sound(caps: &gst::CapsRef) -> bool {
    media_type(caps).starts_with("audio/")
        || caps.structure(0).is_some_and(|fields| fields.get("media") == Ok("audio"))
}

/// The default track comes first, and a thumbnail last.
fn rank(pad: &gst::Pad) -> (bool, i64) {
    let flags = pad.sticky_event::<gst::event::StreamStart>(0).map(|start| start.stream_flags());
    let side = |name: &str| {
        i64::from(
            caps_of(pad).structure(0).and_then(|fields| fields.get::<i32>(name).ok()).unwrap_or(0),
        )
    };
    (
        flags.is_some_and(|flags| flags.contains(gst::StreamFlags::SELECT)),
        side("width") * side("height"),
    )
}
