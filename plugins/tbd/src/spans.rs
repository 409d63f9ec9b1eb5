//! Carries the library's `tracing` spans to GStreamer's debug log.

use std::cell::RefCell;
use std::fmt::{self, Write};
use std::sync::LazyLock;
use std::time::Instant;

use gst::prelude::*;
use parking_lot::Mutex;
use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::NoSubscriber;
use tracing::{Dispatch, Event, Metadata, Subscriber, dispatcher};

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("tbd", gst::DebugColorFlags::empty(), Some("Time spent in each stage"))
});

static DEBUG_LOG: LazyLock<Dispatch> = LazyLock::new(|| Dispatch::new(DebugLog::default()));

thread_local! {
    /// When each span that this thread is in was entered, the innermost last.
    static ENTERED: RefCell<Vec<Instant>> = const { RefCell::new(Vec::new()) };
}

pub fn register() {
    LazyLock::force(&CAT);
}

/// Runs `work`, logging its spans if the category is on and the application has no subscriber.
pub fn logged<T>(work: impl FnOnce() -> T) -> T {
    let is_wanted = CAT.above_threshold(gst::DebugLevel::Debug)
        && dispatcher::get_default(|current| current.is::<NoSubscriber>());
    if is_wanted { dispatcher::with_default(&DEBUG_LOG, work) } else { work() }
}

/// A span's id is the place of its name in `names`, from 1.
#[derive(Default)]
struct DebugLog {
    names: Mutex<Vec<&'static str>>,
}

impl Subscriber for DebugLog {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        let (name, mut names) = (span.metadata().name(), self.names.lock());
        let index = names.iter().position(|known| *known == name).unwrap_or_else(|| {
            names.push(name);
            names.len() - 1
        });
        Id::from_u64(index as u64 + 1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn event(&self, event: &Event<'_>) {
        let mut text = String::new();
        event.record(&mut |field: &tracing::field::Field, value: &dyn fmt::Debug| {
            let _ = write!(text, " {field}={value:?}");
        });
        gst::debug!(CAT, "{}:{text}", event.metadata().target());
    }

    fn enter(&self, _: &Id) {
        ENTERED.with_borrow_mut(|entered| entered.push(Instant::now()));
    }

    fn exit(&self, span: &Id) {
        if let Some(entered) = ENTERED.with_borrow_mut(Vec::pop) {
            let name = self.names.lock()[span.into_u64() as usize - 1];
            gst::debug!(CAT, "{name} took {} us", entered.elapsed().as_micros());
        }
    }
}
