//! How the command spells things.

use tbd::{Call, EventKind};

pub fn event_name(kind: EventKind) -> &'static str {
    match kind {
        EventKind::Bounce => "bounce",
        EventKind::Hit => "hit",
        _ => "event",
    }
}

pub fn call_name(call: Call) -> &'static str {
    match call {
        Call::In => "in",
        Call::Out => "out",
        _ => "close",
    }
}

/// `1 track`, `2 tracks`, `2 rallies`.
pub fn counted(count: usize, noun: &str) -> String {
    match noun.strip_suffix('y') {
        _ if count == 1 => format!("1 {noun}"),
        Some(stem) => format!("{count} {stem}ies"),
        None => format!("{count} {noun}s"),
    }
}

/// With so many `decimals`, or `absent`.
pub fn figure(value: Option<f64>, decimals: usize, absent: &str) -> String {
    value.map_or(absent.to_owned(), |value| format!("{value:.decimals$}"))
}

/// As `1:02:03.4`, or `2:03.4` within the first hour.
pub fn clock(seconds: f64) -> String {
    let tenths = (10.0 * seconds).round() as u64;
    let (hours, minutes) = (tenths / 36_000, tenths / 600 % 60);
    let rest = format!("{:02}.{}", tenths / 10 % 60, tenths % 10);
    if hours > 0 { format!("{hours}:{minutes:02}:{rest}") } else { format!("{minutes}:{rest}") }
}
