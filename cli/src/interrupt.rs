//! Ctrl-C and SIGTERM. The first asks for a tidy stop, and the second ends the process.

use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;

/// What shells report for a process that SIGINT ended.
pub const EXIT_STATUS: u8 = 130;

static REQUESTED: AtomicBool = AtomicBool::new(false);

/// The error of work that was cut short.
#[derive(Debug)]
pub struct Interrupted;

impl std::fmt::Display for Interrupted {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("interrupted")
    }
}

impl std::error::Error for Interrupted {}

pub fn catch() -> Result<()> {
    let mut is_second = false;
    Ok(ctrlc::set_handler(move || {
        if std::mem::replace(&mut is_second, true) {
            std::process::exit(EXIT_STATUS.into());
        }
        request();
    })?)
}

/// Stops the reading of input, as Ctrl-C does.
pub fn request() {
    REQUESTED.store(true, Ordering::Relaxed);
}

pub fn check() -> Result<(), Interrupted> {
    if REQUESTED.load(Ordering::Relaxed) { Err(Interrupted) } else { Ok(()) }
}
