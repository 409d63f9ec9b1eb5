//! CPU time in each of the library's `tracing` spans.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use cpu_time::ThreadTime;
use parking_lot::Mutex;
use tracing::Subscriber;
use tracing::span::Id;
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::LookupSpan;

/// In the order in which a frame meets them.
pub const STAGES: [&str; 6] = ["import", "scene", "detect", "deblat", "fit", "track"];

thread_local! {
    /// For each stage that this thread is in: when it began, and the time of the stages inside it.
    static OPEN: RefCell<Vec<(ThreadTime, Duration)>> = const { RefCell::new(Vec::new()) };
}

/// Sums over all threads. A stage's time leaves out the stages inside it, so none counts twice.
#[derive(Clone, Default)]
pub struct StageTimes(Arc<Mutex<HashMap<&'static str, Duration>>>);

impl StageTimes {
    pub fn of(&self, stage: &str) -> Duration {
        self.0.lock().get(stage).copied().unwrap_or_default()
    }
}

fn stage<S: Subscriber + for<'a> LookupSpan<'a>>(
    id: &Id,
    context: &Context<'_, S>,
) -> Option<&'static str> {
    context.metadata(id).map(|span| span.name()).filter(|name| STAGES.contains(name))
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for StageTimes {
    fn on_enter(&self, id: &Id, context: Context<'_, S>) {
        if stage(id, &context).is_some() {
            OPEN.with_borrow_mut(|open| open.push((ThreadTime::now(), Duration::ZERO)));
        }
    }

    fn on_exit(&self, id: &Id, context: Context<'_, S>) {
        let Some(stage) = stage(id, &context) else { return };
        OPEN.with_borrow_mut(|open| {
            let Some((began, inside)) = open.pop() else { return };
            let spent = began.elapsed();
            if let Some((_, inside_outer)) = open.last_mut() {
                *inside_outer += spent;
            }
            *self.0.lock().entry(stage).or_default() += spent.saturating_sub(inside);
        });
    }
}

#[cfg(test)]
mod tests {
    use tracing_subscriber::layer::SubscriberExt;

    use super::*;

    #[test]
    fn no_time_counts_twice() {
        let (times, work) = (StageTimes::default(), Duration::from_millis(5));
        let began = ThreadTime::now();
        tracing::subscriber::with_default(
            tracing_subscriber::registry().with(times.clone()),
            || {
                let _outer = tracing::debug_span!("track").entered();
                let _inner = tracing::debug_span!("fit").entered();
                let working = ThreadTime::now();
                while working.elapsed() < work {}
            },
        );
        assert!(times.of("fit") >= work);
        assert!(times.of("fit") + times.of("track") <= began.elapsed());
    }
}
