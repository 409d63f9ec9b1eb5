//! Lets others watch the process: Prometheus, a probe over HTTP, and systemd's watchdog.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;
use gst::prelude::*;
use parking_lot::Mutex;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

use crate::http;
use crate::status::{self, COUNTERS};
use crate::track::Stage;

/// A thread that gives no sign of life for so many seconds is stuck.
const STUCK_SECONDS: u32 = 30;

/// Serves on `address`, if there is one, and feeds the watchdog, if systemd has set one.
pub fn start(address: Option<SocketAddr>, stage: &Stage) -> Result<()> {
    if let Some(address) = address {
        let routes =
            routes(stage).fallback((StatusCode::NOT_FOUND, "there is /metrics, and /health\n"));
        http::serve(address, routes).with_context(|| format!("--metrics {address}"))?;
    }
    if let Some(limit) = sd_notify::watchdog_enabled() {
        std::thread::Builder::new().spawn(move || {
            loop {
                // A restart would not bring one output back, and would interrupt the others.
                let outputs = status::outputs();
                if status::has_input()
                    && (outputs.is_empty() || outputs.iter().any(|gauge| gauge.is_delivering()))
                {
                    // A lost message only leaves the watchdog to the next.
                    let _ = sd_notify::notify(&[sd_notify::NotifyState::Watchdog]);
                }
                std::thread::sleep(limit / 4);
            }
        })?;
    }
    Ok(())
}

pub fn routes(stage: &Stage) -> Router {
    const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    let tracker = stage.tracker.clone();
    let metrics =
        get(|| async move { ([(header::CONTENT_TYPE, OPEN_METRICS)], metrics(&tracker)) });
    Router::new()
        .route("/health", get(health))
        .route("/healthz", get(health))
        .route("/metrics", metrics)
}

/// It names no output, as anyone may ask.
async fn health() -> (StatusCode, &'static str) {
    match (status::is_healthy(), status::has_input()) {
        (true, _) => (StatusCode::OK, "ok\n"),
        (false, true) => (StatusCode::SERVICE_UNAVAILABLE, "an output is not delivering\n"),
        (false, false) => (StatusCode::SERVICE_UNAVAILABLE, "no video is getting through\n"),
    }
}

fn metrics(tracker: &gst::Element) -> String {
    let mut registry = Registry::with_prefix("tbd");
    for total in COUNTERS {
        registry.register(total.name, total.meaning, ConstCounter::new(total.get()));
    }
    registry.register(
        "healthy",
        "1 while every output is delivering",
        ConstGauge::new(i64::from(status::is_healthy())),
    );
    if let Some(age) = status::silence() {
        registry.register(
            "last_frame_age_seconds",
            "Time since a frame reached every output",
            ConstGauge::new(age.as_secs_f64()),
        );
    }
    let delivering = Family::<[(&str, usize); 1], Gauge>::default();
    for (gauge, number) in status::outputs().iter().zip(1..) {
        delivering.get_or_create(&[("output", number)]).set(gauge.is_delivering().into());
    }
    registry.register("output_delivering", "1 while this output is", delivering);
    let delay = tracker.property::<gst::Structure>("stats").get::<u64>("latency-p99").unwrap_or(0);
    registry.register(
        "delay_p99_seconds",
        "The 99th percentile of the latest frames' time in the tracker",
        ConstGauge::new(delay as f64 / 1e9),
    );
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &registry)
        .expect("a string takes all that is written to it");
    text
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
