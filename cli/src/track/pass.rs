//! One run of `tbdtrack` over a range. One thread feeds it, and the caller's takes what comes out.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver};

use anyhow::{Context, Result};
use gst::ClockTime;
use gst::prelude::*;
use tbd::Record;

use super::feed::{Aside, Feed};
use super::stage::{Look, Stage};
use crate::input::{Input, Reader};
use crate::interrupt;
use crate::monitor::Pulse;
use crate::pipeline::{POLL, Pipeline, blocking_source, element, file_uri, frame_sink};
use crate::range::Range;

/// Takes what a pass gives.
pub trait Consumer {
    /// Breaks when no more is wanted.
    fn frame(
        &mut self,
        samples: Vec<(Look, gst::Sample)>,
        record: Record,
    ) -> Result<ControlFlow<()>>;
    fn aside(&mut self, _: Aside) {}
}

pub struct Pass<'a> {
    pub input: &'a Input,
    pub stage: Stage,
    pub range: Range,
    pub has_court: bool,
}

pub type Reopen<'a> = &'a (dyn Fn() -> Result<Reader> + Sync);

/// Whether the consumer broke off, and how the input ended.
pub type Ending = (ControlFlow<()>, Result<()>);

impl Pass<'_> {
    /// A fault of the tracker or of the consumer is the error.
    pub fn run(
        &self,
        reader: Reader,
        reopen: Option<Reopen<'_>>,
        consumer: &mut impl Consumer,
    ) -> Result<Ending> {
        let (pipeline, source) = (Pipeline::stopping_on_error(), blocking_source());
        let may_wait = reader.is_live() || self.input.plain_file().is_none();
        source.set_is_live(reader.is_live());
        self.name_file(&source)?;
        let tee = element("tee", &[])?;
        pipeline.add_chain(&[source.clone().upcast(), self.stage.tracker.clone(), tee.clone()])?;
        let mut sinks = Vec::new();
        for (look, overlay) in &self.stage.branches {
            // A frame that waits here has been drawn, so a change of style would not reach it.
            let sink = frame_sink();
            sink.set_max_buffers(1);
            sink.set_async(false);
            let chain = Vec::from_iter(overlay.iter().cloned().chain([sink.clone().upcast()]));
            pipeline.add_many(&chain)?;
            gst::Element::link_many([&tee].into_iter().chain(&chain))?;
            sinks.push((*look, sink));
        }
        pipeline.change_state(gst::State::Playing)?;
        let (sender, asides) = mpsc::channel();
        let feed = Feed {
            source: &source,
            tracker: &self.stage.tracker,
            asides: sender,
            range: self.range,
            has_court: self.has_court,
        };
        std::thread::scope(|scope| {
            let feeder = scope.spawn(move || {
                let fed = feed.run(reader, reopen.map(|reopen| reopen as _));
                let _ = feed.source.end_of_stream();
                fed
            });
            let pulse = reopen.map(|_| Pulse::of("the tracker or an output"));
            let flow = self.collect((&pipeline, &sinks), &asides, consumer, pulse.as_ref());
            if may_wait {
                interrupt::request();
            }
            drop(pipeline);
            let fed = feeder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            flow.map(|flow| (flow, fed))
        })
    }

    /// The tracker asks its source for the file, to read what the demuxer leaves unsaid.
    fn name_file(&self, source: &gst_app::AppSrc) -> Result<()> {
        let Some(path) = self.input.plain_file() else { return Ok(()) };
        let uri = file_uri(path)?;
        let pad = source.static_pad("src").context("appsrc has no pad")?;
        pad.add_probe(gst::PadProbeType::QUERY_UPSTREAM, move |_, info| {
            let Some(gst::QueryViewMut::Uri(query)) =
                info.query_mut().map(|query| query.view_mut())
            else {
                return gst::PadProbeReturn::Ok;
            };
            query.set_uri(Some(uri.as_str()));
            gst::PadProbeReturn::Handled
        });
        Ok(())
    }

    fn collect(
        &self,
        (pipeline, sinks): (&Pipeline, &[(Look, gst_app::AppSink)]),
        asides: &Receiver<Aside>,
        consumer: &mut impl Consumer,
        pulse: Option<&Pulse>,
    ) -> Result<ControlFlow<()>> {
        let mut samples = Vec::new();
        loop {
            pulse.inspect(|pulse| pulse.beat());
            // Each sink gets every frame, in their order.
            let (look, sink) = &sinks[samples.len()];
            let sample = sink.try_pull_sample(POLL);
            let has_ended = sample.is_none() && sink.is_eos();
            samples.extend(sample.map(|sample| (*look, sample)));
            pipeline.check().with_context(|| self.input.to_string())?;
            asides.try_iter().for_each(|aside| consumer.aside(aside));
            if has_ended {
                return Ok(ControlFlow::Continue(()));
            }
            if samples.len() < sinks.len() {
                continue;
            }
            let samples = std::mem::take(&mut samples);
            let record =
                samples[0].1.buffer().and_then(gsttbd::record).context("a frame has no record")?;
            let is_wanted =
                self.range.contains(ClockTime::from_nseconds(record.pts_ns.unwrap_or(0)));
            if is_wanted && consumer.frame(samples, record)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
    }
}
