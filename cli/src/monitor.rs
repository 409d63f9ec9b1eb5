//! Lets others watch the process: Prometheus, a probe over HTTP, and systemd's watchdog.

use std::fmt::Write as _;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use parking_lot::Mutex;

use crate::status::{COUNTERS, LAST_FRAME};

/// With no frame for this long the process is not healthy.
const PATIENCE: Duration = Duration::from_secs(10);
/// A thread that gives no sign of life for so many seconds is stuck.
const STUCK_SECONDS: u32 = 30;
/// What one client may take, and how many may ask at once.
const REQUEST_TIME: Duration = Duration::from_secs(2);
const REQUEST_BYTES: u64 = 8192;
const MOST_CLIENTS: usize = 32;

/// A port alone is one of the loopback interface.
pub fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.trim_start_matches("localhost").trim_start_matches(':').parse::<u16>();
    let address = port.map(|port| (Ipv4Addr::LOCALHOST, port).into()).or_else(|_| text.parse());
    address.or(Err("expected a port, or an address and a port such as 0.0.0.0:9464"))
}

fn silence() -> Option<Duration> {
    LAST_FRAME.lock().map(|last| last.elapsed())
}

fn is_healthy() -> bool {
    silence().is_some_and(|silence| silence < PATIENCE)
}

/// Serves on `address`, if there is one, and feeds the watchdog, if systemd has set one.
pub fn start(address: Option<SocketAddr>) -> Result<()> {
    if let Some(address) = address {
        let listener =
            TcpListener::bind(address).with_context(|| format!("--metrics {address}"))?;
        std::thread::Builder::new().spawn(move || serve(&listener))?;
    }
    if let Some(limit) = sd_notify::watchdog_enabled() {
        std::thread::Builder::new().spawn(move || {
            loop {
                // A lost message only leaves the watchdog to the next.
                let _ =
                    is_healthy().then(|| sd_notify::notify(&[sd_notify::NotifyState::Watchdog]));
                std::thread::sleep(limit / 4);
            }
        })?;
    }
    Ok(())
}

fn serve(listener: &TcpListener) {
    let clients = Arc::new(());
    for client in listener.incoming() {
        match client {
            Ok(client) if Arc::strong_count(&clients) <= MOST_CLIENTS => {
                let counted = clients.clone();
                let _ = std::thread::Builder::new().spawn(move || drop((answer(&client), counted)));
            }
            Ok(_) => (),
            Err(_) => std::thread::sleep(REQUEST_TIME),
        }
    }
}

fn answer(mut client: &TcpStream) -> io::Result<()> {
    client.set_read_timeout(Some(REQUEST_TIME))?;
    client.set_write_timeout(Some(REQUEST_TIME))?;
    let (began, mut lines) = (Instant::now(), BufReader::new(client.take(REQUEST_BYTES)).lines());
    let request = lines.next().transpose()?.unwrap_or_default();
    // Closing with a request half read would lose the answer.
    while began.elapsed() < REQUEST_TIME
        && lines.next().transpose()?.is_some_and(|header| !header.is_empty())
    {}
    let (status, body) = match request.split([' ', '?']).nth(1) {
        Some("/metrics") => ("200 OK", metrics()),
        Some("/health" | "/healthz") if is_healthy() => ("200 OK", "ok\n".to_owned()),
        Some("/health" | "/healthz") => {
            ("503 Service Unavailable", "no video is getting through\n".to_owned())
        }
        _ => ("404 Not Found", "there is /metrics, and /health\n".to_owned()),
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    );
    client.write_all((head + if request.starts_with("HEAD ") { "" } else { &body }).as_bytes())
}

/// In Prometheus's text format.
fn metrics() -> String {
    let totals = COUNTERS.iter().map(|total| {
        (format!("{}_total", total.name), "counter", total.meaning, total.get() as f64)
    });
    let healthy = (
        "healthy".to_owned(),
        "gauge",
        "1 while frames reach the outputs",
        f64::from(u8::from(is_healthy())),
    );
    let age = silence().map(|time| {
        ("last_frame_age_seconds".to_owned(), "gauge", "Time since a frame did", time.as_secs_f64())
    });
    totals.chain([healthy]).chain(age).fold(
        String::new(),
        |mut text, (name, kind, meaning, value)| {
            let _ = writeln!(
                text,
                "# HELP tbd_{name} {meaning}.\n# TYPE tbd_{name} {kind}\ntbd_{name} {value}"
            );
            text
        },
    )
}

/// Ends the process if its owner stops calling [`beat`](Self::beat), so that a supervisor can start
/// another. A thread that is stuck inside GStreamer cannot be freed in any other way.
pub struct Pulse(Arc<Mutex<Option<u32>>>);

impl Pulse {
    pub fn of(part: &'static str) -> Self {
        let pulse = Self(Arc::new(Mutex::new(Some(0))));
        let watched = Arc::downgrade(&pulse.0);
        // It counts its own seconds, which stand still with the process.
        std::thread::spawn(move || {
            while let Some(quiet) = watched.upgrade() {
                quiet.lock().iter_mut().for_each(|seconds| *seconds += 1);
                if *quiet.lock() > Some(STUCK_SECONDS) && watched.strong_count() > 1 {
                    crate::files::note(&format!(
                        "tbd: {part} has been stuck for {STUCK_SECONDS} s"
                    ));
                    std::process::exit(1);
                }
                std::thread::sleep(Duration::from_secs(1));
            }
        });
        pulse
    }

    pub fn beat(&self) {
        *self.0.lock() = Some(0);
    }

    /// For `work` that has a time limit of its own.
    pub fn resting<T>(&self, work: impl FnOnce() -> T) -> T {
        *self.0.lock() = None;
        let result = work();
        self.beat();
        result
    }
}
