//! Sends a muxed stream to an address, and connects again whenever that fails. It never holds up
//! its sender: what cannot be sent is dropped.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use gst::prelude::*;

use crate::address::Address;
use crate::output::Container;
use crate::pipeline::{POLL, Pipeline, element};
use crate::status::{self, warn};

/// With more bytes than this waiting, the other end has stopped taking them.
const MOST_WAITING: u64 = 16 << 20;
/// Between tries. It doubles from the first to the second while they fail.
const PAUSES: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(4)];

pub fn container_for(address: &Address) -> Result<Container> {
    match address.scheme().as_str() {
        "srt" | "udp" => Ok(Container::TransportStream),
        "rtmp" | "rtmps" => Ok(Container::Flash),
        _ => bail!("{address}: a live output is srt://, udp://, rtmp:// or rtmps://"),
    }
}

pub struct Link {
    address: Address,
    open: Option<(Pipeline, gst_app::AppSrc)>,
    /// When it last failed or opened, and the pause before the next try.
    tried: (Instant, Duration),
}

impl Link {
    /// A bad address or a port that is taken fails here. A peer that is away does not.
    pub fn open(address: &Address) -> Result<Self> {
        let open = connect(address).with_context(|| address.to_string())?;
        Ok(Self { address: address.clone(), open: Some(open), tried: (Instant::now(), PAUSES[0]) })
    }

    pub fn is_up(&self) -> bool {
        self.open.is_some()
    }

    pub fn send(&mut self, sample: &gst::Sample) {
        if self.open.is_none() && self.tried.0.elapsed() < self.tried.1 {
            return;
        }
        if let Err(error) = self.try_send(sample) {
            warn(&format!("{}: {error:#}; connecting again", self.address));
            let has_lasted = self.tried.0.elapsed() > 2 * PAUSES[1];
            self.tried = (
                Instant::now(),
                if has_lasted { PAUSES[0] } else { (2 * self.tried.1).min(PAUSES[1]) },
            );
            // A sink that is stuck in a write can take long to stop.
            let failed = self.open.take();
            std::thread::spawn(move || drop(failed));
        }
    }

    fn try_send(&mut self, sample: &gst::Sample) -> Result<()> {
        let (pipeline, source) = match &self.open {
            Some(open) => open,
            None => {
                status::RECONNECTIONS.add(1);
                self.open.insert(connect(&self.address)?)
            }
        };
        pipeline.check()?;
        ensure!(source.current_level_bytes() < MOST_WAITING, "it takes no more");
        source.set_caps(sample.caps_owned().as_ref());
        sample.buffer_owned().map(|buffer| source.push_buffer(buffer)).transpose()?;
        Ok(())
    }

    /// Gives what is left a moment to go out.
    pub fn close(&mut self) {
        const POLLS: usize = 20;
        if let Some((_pipeline, source)) = self.open.take() {
            let _ = source.end_of_stream();
            (0..POLLS)
                .take_while(|_| source.current_level_bytes() > 0)
                .for_each(|_| std::thread::sleep(POLL.into()));
            // SRT sends in a thread of its own, and the receiver holds packets for its latency.
            std::thread::sleep((POLL * 6).into());
        }
    }
}

fn connect(address: &Address) -> Result<(Pipeline, gst_app::AppSrc)> {
    let sink = match address.scheme().as_str() {
        "srt" => element("srtsink", &[])?,
        "udp" => element("udpsink", &[])?,
        _ => element("rtmp2sink", &[])?,
    };
    sink.dynamic_cast_ref::<gst::URIHandler>()
        .context("its sink takes no address")?
        .set_uri(address.whole())?;
    // After the address, which resets the other properties.
    for name in
        ["sync", "async", "wait-for-connection"].into_iter().filter(|name| sink.has_property(name))
    {
        sink.set_property(name, false);
    }
    let (pipeline, source) = (
        Pipeline::new(),
        gst_app::AppSrc::builder().format(gst::Format::Time).max_bytes(0).build(),
    );
    pipeline.add_chain(&[source.clone().upcast(), sink])?;
    pipeline.change_state(gst::State::Playing)?;
    Ok((pipeline, source))
}
