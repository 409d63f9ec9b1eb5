//! The options in an SRT address. People write them as ffmpeg reads them, with the `#` of a stream id as
//! it is. GStreamer reads a URI, and drops without a word what a URI cannot hold.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

pub const PASSPHRASE: &str = "passphrase";
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'#').add(b'%').add(b'&');

/// What comes before the options, and those.
fn split(address: &str) -> Option<(&str, &str)> {
    address.split_once('?').filter(|(place, _)| !place.contains('#'))
}

/// Each name, and its value as it is written.
pub fn options(address: &str) -> impl Iterator<Item = (&str, &str)> {
    let all = split(address).into_iter().flat_map(|(_, options)| options.split('&'));
    all.map(|option| option.split_once('=').unwrap_or((option, "")))
}

/// As it is written, if its escapes make no text.
pub fn unescaped(value: &str) -> String {
    let text = percent_decode_str(value).decode_utf8().ok().filter(|text| !text.contains('\0'));
    text.map_or(value.to_owned(), String::from)
}

/// With every option escaped, so that GStreamer reads all that was written.
pub fn as_uri(address: &str) -> String {
    let Some((place, options)) = split(address) else { return address.to_owned() };
    let escaped = |option| utf8_percent_encode(&unescaped(option), ESCAPED).to_string();
    format!("{place}?{}", Vec::from_iter(options.split('&').map(escaped)).join("&"))
}

/// `address` with an `escaped` passphrase, which overrules any that it has.
pub fn with_passphrase(address: &str, escaped: &str) -> String {
    let (start, mark) = match split(address) {
        Some(_) => (address, '&'),
        None => (address.split('#').next().unwrap_or_default(), '?'),
    };
    format!("{start}{mark}{PASSPHRASE}={escaped}")
}

/// Whether it names a passphrase where SRT would not see one.
pub fn has_stray_passphrase(address: &str) -> bool {
    address.to_lowercase().contains(&format!("{PASSPHRASE}="))
        && options(address).all(|(name, _)| name != PASSPHRASE)
}
