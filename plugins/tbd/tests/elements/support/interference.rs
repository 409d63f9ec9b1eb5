//! Stalls or breaks an element's analysis from outside, as the application's `tracing` subscriber.

use std::sync::Arc;

use parking_lot::Mutex;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

type Action = Arc<dyn Fn(&str) + Send + Sync>;

static ACTIONS: Mutex<Vec<(String, Action)>> = Mutex::new(Vec::new());

pub fn install() {
    tracing::subscriber::set_global_default(Interference).unwrap();
}

/// Calls `action` with the name of each span that begins on a thread of the element called `name`.
pub fn at_each_span(name: &str, action: impl Fn(&str) + Send + Sync + 'static) {
    ACTIONS.lock().push((format!("{name}:"), Arc::new(action)));
}

/// Holds up the analysis in the element called `name` for as long as the result is locked.
pub fn gate(name: &str) -> Arc<Mutex<()>> {
    let gate = Arc::new(Mutex::new(()));
    let passed = gate.clone();
    at_each_span(name, move |span| drop((span == "scene").then(|| passed.lock())));
    gate
}

struct Interference;

impl Subscriber for Interference {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_span()
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        let thread = std::thread::current();
        let is_ours = |prefix: &str| thread.name().is_some_and(|name| name.starts_with(prefix));
        let found = ACTIONS.lock().iter().find(|(prefix, _)| is_ours(prefix)).cloned();
        if let Some((_, action)) = found {
            action(span.metadata().name());
        }
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn event(&self, _: &Event<'_>) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}
