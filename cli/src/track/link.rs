//! Sends a muxed stream to an address, and connects again whenever that fails. It never holds up
//! its sender: what cannot be sent is dropped.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use gst::prelude::*;
use gst_utils::streamproducer::{ConsumerSettings, ProducerSettings};
use gst_utils::{ConsumptionLink, StreamProducer};

use crate::Mistake;
use crate::address::Address;
use crate::output::Container;
use crate::pipeline::{POLL, Pipeline, element};
use crate::status::{self, warn};

/// With more bytes than this waiting, the other end has stopped taking them.
const MOST_WAITING: u64 = 16 << 20;
/// Between tries. It doubles from the first to the second while they fail.
const PAUSES: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(4)];
/// A call on which nothing has gone out for so long is made again.
const UNANSWERED: Duration = Duration::from_secs(5);

/// In bytes. RTMP sends fewer before a server has accepted the stream.
const RTMP_GREETING: u64 = 4096;

pub fn container_for(address: &Address) -> Result<Container> {
    match address.scheme().as_str() {
        "srt" | "udp" => Ok(Container::TransportStream),
        "rtmp" | "rtmps" => Ok(Container::Flash),
        _ => bail!("{address}: a live output is srt://, udp://, rtmp:// or rtmps://"),
    }
}

pub struct Link {
    pub address: Address,
    producer: Option<StreamProducer>,
    connection: Option<Connection>,
    /// When it last failed or opened, and the pause before the next try.
    tried: (Instant, Duration),
}

struct Connection {
    feed: ConsumptionLink,
    sink: gst::Element,
    pipeline: Pipeline,
    /// The bytes that the sink has been given.
    given: Arc<AtomicU64>,
    /// Those that had gone out when that last changed, and when that was, once the stream has begun.
    sent: (u64, Option<Instant>),
}

impl Link {
    /// A bad address or a port that is taken fails here. A peer that is away does not.
    pub fn open(address: &Address) -> Result<Self> {
        let connection = Some(Connection::open(address).with_context(|| address.to_string())?);
        Ok(Self {
            address: address.clone(),
            producer: None,
            connection,
            tried: (Instant::now(), PAUSES[0]),
        })
    }

    /// One for an encoder, whose stream it sends from now on.
    pub fn new_sink(&mut self) -> gst::Element {
        let sink = gst_app::AppSink::builder().build();
        self.producer = Some(StreamProducer::with(&sink, ProducerSettings { sync: false }));
        sink.upcast()
    }

    /// Keeps it connected. Returns whether anything has gone out to a receiver since the last call.
    pub fn tend(&mut self) -> bool {
        if self.connection.is_none() && self.tried.0.elapsed() < self.tried.1 {
            return false;
        }
        self.try_tend().unwrap_or_else(|error| {
            warn(&format!("{}: {error:#}; connecting again", self.address));
            let has_lasted = self.tried.0.elapsed() > 2 * PAUSES[1] + UNANSWERED;
            self.tried = (
                Instant::now(),
                if has_lasted { PAUSES[0] } else { (2 * self.tried.1).min(PAUSES[1]) },
            );
            // A sink that is stuck in a write can take long to stop.
            let failed = self.connection.take();
            std::thread::spawn(move || drop(failed));
            false
        })
    }

    fn try_tend(&mut self) -> Result<bool> {
        let connection = match &mut self.connection {
            Some(connection) => connection,
            None => {
                status::RECONNECTIONS.add(1);
                self.connection.insert(Connection::open(&self.address)?)
            }
        };
        if let Some(producer) =
            self.producer.as_ref().filter(|own| connection.feed.stream_producer() != Some(own))
        {
            connection.feed.change_producer(producer, false)?;
        }
        connection.pipeline.check()?;
        ensure!(
            connection.feed.appsrc().current_level_bytes() < MOST_WAITING / 2,
            "it takes no more"
        );
        let (sent, (before, since)) = (connection.bytes_sent(), &mut connection.sent);
        let has_sent = sent > std::mem::replace(before, sent);
        since.take_if(|_| has_sent);
        let is_unanswered = since.get_or_insert_with(Instant::now).elapsed() > UNANSWERED
            && !self.address.is_srt_listener();
        ensure!(!is_unanswered, "nothing is received there, or its passphrase is another");
        Ok(has_sent)
    }

    /// Gives what is left a moment to go out. Returns whether anything did.
    pub fn close(self) -> bool {
        const POLLS: usize = 20;
        let Some(connection) = self.connection else { return false };
        (0..POLLS)
            .take_while(|_| connection.feed.appsrc().current_level_bytes() > 0)
            .for_each(|_| std::thread::sleep(POLL.into()));
        // SRT sends in a thread of its own, and the receiver holds packets for its latency.
        let counts = (0..6).map(|_| (connection.bytes_sent(), std::thread::sleep(POLL.into())).0);
        counts.max() > Some(connection.sent.0)
    }
}

impl Connection {
    fn open(address: &Address) -> Result<Self> {
        let sink = match address.scheme().as_str() {
            "srt" => element("srtsink", &[])?,
            "udp" => element("udpsink", &[])?,
            _ => element("rtmp2sink", &[])?,
        };
        sink.dynamic_cast_ref::<gst::URIHandler>()
            .context("its sink takes no address")?
            .set_uri(address.whole())?;
        // After the address, which resets the other properties.
        for name in ["sync", "async", "wait-for-connection"]
            .into_iter()
            .filter(|name| sink.has_property(name))
        {
            sink.set_property(name, false);
        }
        if let Some(hops) = address.option("ttl").filter(|_| sink.has_property("ttl-mc")) {
            let hops =
                hops.parse::<u8>().map_err(|_| Mistake("ttl must be 0 to 255".to_owned()))?;
            ["ttl", "ttl-mc"].into_iter().for_each(|name| sink.set_property(name, i32::from(hops)));
        }
        let (pipeline, source, given) =
            (Pipeline::new(), gst_app::AppSrc::builder().build(), Arc::<AtomicU64>::default());
        let limits = ConsumerSettings {
            max_bytes: MOST_WAITING.bytes(),
            max_time: gst::ClockTime::ZERO,
            ..Default::default()
        };
        let feed = ConsumptionLink::disconnected_with(source.clone(), limits.clone());
        StreamProducer::configure_consumer_with(&source, limits);
        let counter = given.clone();
        sink.static_pad("sink").context("its sink has no pad")?.add_probe(
            gst::PadProbeType::BUFFER,
            move |_, info| {
                counter.fetch_add(
                    info.buffer().map_or(0, |buffer| buffer.size() as u64),
                    Ordering::Relaxed,
                );
                gst::PadProbeReturn::Ok
            },
        );
        pipeline.add_chain(&[source.upcast(), sink.clone()])?;
        pipeline.change_state(gst::State::Playing)?;
        Ok(Self { feed, sink, pipeline, given, sent: (0, None) })
    }

    /// `srtsink` takes all and drops it while it has no receiver. UDP cannot tell whether there is one.
    fn bytes_sent(&self) -> u64 {
        let stats = || self.sink.property::<gst::Structure>("stats");
        let count = |name| stats().get(name).unwrap_or(0);
        match self.sink.factory().map(|kind| kind.name()).as_deref() {
            Some("srtsink") => count("bytes-sent-total"),
            Some("rtmp2sink") => {
                Some(count("out-bytes-total")).filter(|bytes| *bytes > RTMP_GREETING).unwrap_or(0)
            }
            _ => self.given.load(Ordering::Relaxed),
        }
    }
}
