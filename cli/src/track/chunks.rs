//! A long file with no video to write is tracked in chunks, several at once, and told in order.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Sender};

use anyhow::Result;
use gst::ClockTime;
use parking_lot::Mutex;
use tbd::Record;

use super::pass::{Consumer, Ending};
use super::stage::Look;
use crate::join::Renumbering;
use crate::range::Range;

/// In seconds. Each chunk pays for a lead-in, and has a seam.
const LENGTHS: [u64; 2] = [20, 120];
/// The range is cut into about so many, within those lengths. The cores do not count, so that the
/// records are the same for any number of jobs above one.
const COUNT: u64 = 16;

/// The chunks of `range`, in a file that lasts so long. A short range is one.
pub fn of(range: Range, duration: ClockTime) -> Vec<Range> {
    let whole = range.end.map_or(duration, |end| end.min(duration)).saturating_sub(range.start);
    let count = (whole.seconds() / (whole.seconds() / COUNT).clamp(LENGTHS[0], LENGTHS[1])).max(1);
    let bound = |index: u64| range.start + whole / count * index;
    (0..count)
        .map(|k| Range {
            start: bound(k),
            end: if k + 1 < count { Some(bound(k + 1)) } else { range.end },
        })
        .collect()
}

enum Message {
    Record(Box<Record>),
    End(Result<Ending>),
}

/// Hands a chunk's records to the thread that tells them.
pub struct Relay<'a> {
    messages: &'a Sender<Message>,
    is_over: &'a AtomicBool,
}

impl Consumer for Relay<'_> {
    fn frame(&mut self, _: Vec<(Look, gst::Sample)>, record: Record) -> Result<ControlFlow<()>> {
        let is_wanted = !self.is_over.load(Ordering::Relaxed)
            && self.messages.send(Message::Record(record.into())).is_ok();
        Ok(if is_wanted { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    }
}

/// Runs `track` on each chunk, in so many `jobs`. It ends as one pass would, at the first fault.
pub fn run(
    chunks: &[Range],
    jobs: usize,
    track: impl Fn(Range, &mut Relay<'_>) -> Result<Ending> + Sync,
    consumer: &mut impl Consumer,
) -> Result<Ending> {
    // It is bounded, so that a slow reader does not leave the records of the whole file in memory.
    let (queue, begun) = mpsc::sync_channel(jobs);
    let (next, is_over) = (Mutex::new((chunks.iter(), Some(queue))), AtomicBool::new(false));
    let claim = || {
        let ((chunks, queue), (messages, receiver)) = (&mut *next.lock(), mpsc::channel());
        let chunk = chunks
            .next()
            .filter(|_| queue.as_ref().is_some_and(|queue| queue.send(receiver).is_ok()));
        queue.take_if(|_| chunk.is_none());
        Some((*chunk?, messages))
    };
    std::thread::scope(|scope| {
        for _ in 0..jobs {
            scope.spawn(|| {
                while let Some((chunk, messages)) = claim() {
                    let _ = messages.send(Message::End(track(
                        chunk,
                        &mut Relay { messages: &messages, is_over: &is_over },
                    )));
                }
            });
        }
        let ending = tell(begun.into_iter().flatten(), consumer);
        is_over.store(true, Ordering::Relaxed);
        ending
    })
}

fn tell(messages: impl Iterator<Item = Message>, consumer: &mut impl Consumer) -> Result<Ending> {
    let mut ids = Renumbering::default();
    for message in messages {
        match message {
            Message::Record(record) => {
                if consumer.frame(Vec::new(), ids.renumbered(*record))?.is_break() {
                    return Ok((ControlFlow::Break(()), Ok(())));
                }
            }
            Message::End(Ok((_, Ok(())))) => ids.end_part(),
            Message::End(ending) => return ending,
        }
    }
    Ok((ControlFlow::Continue(()), Ok(())))
}
