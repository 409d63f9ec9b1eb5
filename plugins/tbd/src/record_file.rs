//! A file of JSON Lines, written on a thread of its own so that a slow disk holds up no live video.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError};
use gst::glib;
use gst::prelude::*;

use crate::queue::{Queue, Queued};
use crate::worker;

/// Lines that may wait for the disk: a quarter of an hour at 60 frames a second.
const MOST_LINES_WAITING: usize = 54_000;

/// At shutdown, a disk that takes no line for this long is given up on.
const PATIENCE: Duration = Duration::from_secs(2);

impl Queued for String {}

/// Longer than any two records.
const TAIL_BYTES: u64 = 1 << 17;

pub struct RecordFile {
    /// The number after that of the last record that the file had.
    pub next_frame: u64,
    shared: Arc<Shared>,
    /// Disconnects when the thread ends.
    is_writing: Receiver<()>,
}

struct Shared {
    element: glib::WeakRef<gst::Element>,
    path: String,
    lines: Queue<String>,
    /// After a failure no line is accepted, so the file never has a hole.
    has_failed: AtomicBool,
}

impl RecordFile {
    pub fn create(
        element: &gst::Element,
        path: &str,
        append: bool,
    ) -> Result<Self, gst::ErrorMessage> {
        let (file, next_frame) = open(path, append).map_err(|cause| {
            let code = gst::ResourceError::OpenWrite;
            gst::error_msg!(code, ("Could not open \"{path}\" for the records: {cause}"))
        })?;
        let shared = Arc::new(Shared {
            element: element.downgrade(),
            path: path.to_owned(),
            lines: Queue::new(),
            has_failed: AtomicBool::new(false),
        });
        let (writing, is_writing) = crossbeam_channel::bounded(0);
        let writer = shared.clone();
        // Never joined: a write to a dead disk or an unread pipe cannot be interrupted.
        worker::spawn(element, "file", move || {
            writer.write_lines(file);
            drop(writing);
        })?;
        Ok(Self { next_frame, shared, is_writing })
    }

    /// Unless the stream is live, the line is in the file when this returns.
    pub fn write(&self, line: String, is_live: bool) {
        if self.shared.lines.len() >= MOST_LINES_WAITING {
            self.shared.fail(gst::ResourceError::Write, "the disk is too far behind");
        }
        if !self.shared.has_failed.load(Ordering::Relaxed) {
            self.shared.lines.push(line);
        }
        if !is_live {
            self.wait_until_written();
        }
    }

    /// A flush ends the wait, but the lines are still written.
    pub fn wait_until_written(&self) {
        let _ = self.shared.lines.wait_until_idle();
    }

    pub fn set_flushing(&self, flushing: bool) {
        self.shared.lines.set_flushing(flushing);
    }

    /// Waits for the remaining lines for as long as the disk makes progress.
    pub fn finish(&self) {
        self.shared.lines.close();
        loop {
            let waiting = self.shared.lines.len();
            if self.is_writing.recv_timeout(PATIENCE) != Err(RecvTimeoutError::Timeout) {
                return;
            }
            if self.shared.lines.len() == waiting {
                return self.shared.fail(gst::ResourceError::Write, "the disk does not respond");
            }
        }
    }
}

/// With the number of the next frame. Each write goes to the end, wherever a log rotator has put that.
fn open(path: &str, append: bool) -> io::Result<(File, u64)> {
    let mut file = File::options().create(true).append(true).open(path)?;
    let metadata = file.metadata()?;
    if !metadata.is_file() {
        return Ok((file, 0));
    }
    if !append {
        return file.set_len(0).map(|()| (file, 0));
    }
    let (mut reader, mut tail) = (File::open(path)?, Vec::new());
    reader.seek(SeekFrom::Start(metadata.len().saturating_sub(TAIL_BYTES)))?;
    reader.take(TAIL_BYTES).read_to_end(&mut tail)?;
    let record = |line: &[u8]| tbd::Record::from_json(str::from_utf8(line).ok()?).ok();
    let mut lines = tail.rsplit(|byte| *byte == b'\n').peekable();
    match lines.peek().copied().unwrap_or_default() {
        [] => (),
        // A power cut has left half a record.
        cut @ [b'{' | 0, ..] if record(cut).is_none() => {
            file.set_len(metadata.len() - cut.len() as u64)?
        }
        _ => file.write_all(b"\n")?,
    }
    Ok((file, lines.find_map(record).map_or(0, |last| last.frame.min(u64::MAX / 2) + 1)))
}

impl Drop for RecordFile {
    fn drop(&mut self) {
        self.shared.lines.close();
    }
}

impl Shared {
    fn write_lines(&self, file: File) {
        let mut file = Some(file);
        // One unbuffered write a line is what leaves whole lines after SIGKILL.
        while self.lines.consume(|line| {
            let Some(open) = &mut file else { return };
            let whole_bytes = open.metadata().map_or(0, |metadata| metadata.len());
            let Err(cause) = open.write_all(line.as_bytes()) else { return };
            // Takes back half a line. A pipe or a device cannot, and refuses.
            let _ = open.set_len(whole_bytes);
            file = None;
            let code = match cause.kind() {
                io::ErrorKind::StorageFull => gst::ResourceError::NoSpaceLeft,
                _ => gst::ResourceError::Write,
            };
            self.fail(code, &cause.to_string());
        }) {}
    }

    fn fail(&self, code: gst::ResourceError, cause: &str) {
        if !self.has_failed.swap(true, Ordering::Relaxed)
            && let Some(element) = self.element.upgrade()
        {
            let path = &self.path;
            gst::element_error!(element, code, ("Could not write records to \"{path}\": {cause}"));
        }
    }
}
