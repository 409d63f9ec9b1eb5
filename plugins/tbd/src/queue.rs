//! An ordered queue between streaming threads, whose every wait ends at a flush or a shutdown.

use std::collections::VecDeque;
use std::sync::{Condvar, LockResult, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Instant;

use gst::FlowError;

/// When the item at the head of a queue may leave.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Departure {
    Now,
    At(Instant),
    NotYet,
}

pub trait Queued {
    fn departure(&self) -> Departure {
        Departure::Now
    }
}

/// Has one consumer. Nothing but the given closures runs under its lock.
///
/// The lock is the standard one. That of `parking_lot` yields the core, and hands itself to
/// threads that are still asleep; on a busy machine either holds up video for whole frames.
pub struct Queue<T> {
    state: Mutex<State<T>>,
    head_changed: Condvar,
    item_left: Condvar,
}

struct State<T> {
    items: VecDeque<T>,
    /// The consumer, while it deals with an item that it took.
    busy: Option<ThreadId>,
    flushing: bool,
    closed: bool,
}

impl<T: Queued> State<T> {
    fn departure(&self) -> Departure {
        self.items.front().map_or(Departure::NotYet, T::departure)
    }
}

impl<T: Queued> Queue<T> {
    pub fn new() -> Self {
        let state = State { items: VecDeque::new(), busy: None, flushing: false, closed: false };
        Self { state: Mutex::new(state), head_changed: Condvar::new(), item_left: Condvar::new() }
    }

    fn lock(&self) -> MutexGuard<'_, State<T>> {
        unpoisoned(self.state.lock())
    }

    /// Never waits: a producer bounds the queue with [`wait_until`](Self::wait_until).
    pub fn push(&self, item: T) {
        self.update(|items| items.push_back(item));
    }

    pub fn len(&self) -> usize {
        self.lock().items.len()
    }

    /// Reads or changes the items. The consumer is woken only if that matters to it.
    pub fn update<R>(&self, change: impl FnOnce(&mut VecDeque<T>) -> R) -> R {
        let mut state = self.lock();
        let before = state.departure();
        let result = change(&mut state.items);
        if state.departure() != before {
            drop(state);
            self.head_changed.notify_one();
        }
        result
    }

    /// Waits for items to leave until `holds`.
    pub fn wait_until(&self, holds: impl Fn(&VecDeque<T>) -> bool) -> Result<(), FlowError> {
        self.wait(|state| holds(&state.items))
    }

    /// Has those who wait look again, after a change to what they compare the items with.
    pub fn wake_producers(&self) {
        drop(self.lock());
        self.item_left.notify_all();
    }

    /// Waits until the consumer has dealt with everything.
    pub fn wait_until_idle(&self) -> Result<(), FlowError> {
        self.wait(|state| state.items.is_empty() && state.busy.is_none())
    }

    fn wait(&self, holds: impl Fn(&State<T>) -> bool) -> Result<(), FlowError> {
        let mut state = self.lock();
        while !state.flushing && !state.closed {
            if holds(&state) {
                return Ok(());
            }
            state = unpoisoned(self.item_left.wait(state));
        }
        Err(FlowError::Flushing)
    }

    /// Waits for the head to be due, and gives it to `consume`. Returns false once the queue is
    /// closed and nothing is due.
    pub fn consume(&self, consume: impl FnOnce(T)) -> bool {
        let Some(item) = self.take() else { return false };
        let _busy = Busy(self);
        consume(item);
        true
    }

    fn take(&self) -> Option<T> {
        let mut state = self.lock();
        loop {
            state = match state.departure() {
                Departure::Now => break,
                _ if state.closed => return None,
                Departure::At(time) if time <= Instant::now() => break,
                Departure::At(time) => {
                    let left = time.saturating_duration_since(Instant::now());
                    unpoisoned(self.head_changed.wait_timeout(state, left)).0
                }
                Departure::NotYet => unpoisoned(self.head_changed.wait(state)),
            };
        }
        state.busy = Some(thread::current().id());
        let item = state.items.pop_front();
        drop(state);
        self.item_left.notify_all();
        item
    }

    /// While set, every wait of a producer fails.
    pub fn set_flushing(&self, flushing: bool) {
        self.lock().flushing = flushing;
        self.item_left.notify_all();
    }

    pub fn clear(&self) {
        // Freeing a buffer runs its owner's code, so it happens outside the lock.
        drop(self.update(std::mem::take));
    }

    /// Clears the queue and, if a flush has unblocked the consumer, waits for it to put down the
    /// item in hand. Nothing from before the flush can then follow it.
    pub fn settle_flush(&self) {
        self.clear();
        let mut state = self.lock();
        // A probe on the consumer's own thread may be what is flushing.
        while state.flushing && !state.closed && is_busy_elsewhere(&state) {
            state = unpoisoned(self.item_left.wait(state));
        }
    }

    /// Ends every wait for good. The consumer still gets the items that are due.
    pub fn close(&self) {
        self.lock().closed = true;
        self.item_left.notify_all();
        self.head_changed.notify_one();
    }
}

/// A panic is reported where it happens, and the other threads must still be able to stop.
fn unpoisoned<G>(result: LockResult<G>) -> G {
    result.unwrap_or_else(PoisonError::into_inner)
}

fn is_busy_elsewhere<T>(state: &State<T>) -> bool {
    state.busy.is_some_and(|consumer| consumer != thread::current().id())
}

/// Ends the consumer's turn, also when it panics.
struct Busy<'a, T>(&'a Queue<T>);

impl<T> Drop for Busy<'_, T> {
    fn drop(&mut self) {
        let mut state = unpoisoned(self.0.state.lock());
        state.busy = None;
        if state.items.is_empty() {
            drop(state);
            self.0.item_left.notify_all();
        }
    }
}
