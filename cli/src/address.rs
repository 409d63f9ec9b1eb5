//! Addresses of cameras and servers. Their secrets stay out of every message.

use std::fmt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use parking_lot::Mutex;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::files::{self, InFile};
use crate::srt;
use crate::status::warn;

/// The environment variable that holds a password.
pub const PASSWORD_VARIABLE: &str = "TBD_PASSWORD";
/// A shorter secret would blank out ordinary words. It is still hidden as a part of an address.
const SHORTEST_SECRET: usize = 4;

/// In milliseconds. No link needs as much.
const LONG_LATENCY: u64 = 20_000;

/// Text that must not be shown, and what stands in for it.
static SECRETS: Mutex<Vec<(String, String)>> = Mutex::new(Vec::new());

/// It is shown as its scheme, host and port alone.
#[derive(Clone)]
pub struct Address(String);

impl Address {
    /// `None` unless `argument` is one.
    pub fn new(argument: &Path) -> Option<Self> {
        let text = argument.to_str().filter(|text| is_uri(text) && !argument.exists())?;
        if !text.starts_with("file:") {
            hide(text, &shown(text));
            let (_, rest) = text.split_once("://")?;
            let password = rest.rsplit_once('@').and_then(|(user, _)| user.split_once(':'));
            password.inspect(|(_, password)| hide(password, "…"));
        }
        let address = Self(text.to_owned());
        if !address.is_srt() {
            return Some(address);
        }
        let uri = srt::as_uri(text);
        hide(&uri, &shown(text));
        for (_, written) in srt::options(text).filter(|(name, _)| *name == srt::PASSPHRASE) {
            [written, &srt::unescaped(written)].into_iter().for_each(|secret| hide(secret, "…"));
        }
        Some(Self(uri))
    }

    /// Refuses one that is meant to be encrypted and would not be.
    pub fn check(&self) -> Result<()> {
        ensure!(
            !(self.is_srt() && srt::has_stray_passphrase(&self.0)),
            "{self}: its passphrase is out of place; write ?passphrase=… or, after another option, &passphrase=…"
        );
        let latency = self
            .option("latency")
            .filter(|_| self.is_srt())
            .and_then(|text| text.parse::<u64>().ok());
        if let Some(latency) = latency.filter(|latency| *latency >= LONG_LATENCY) {
            warn(&format!(
                "{self}: latency={latency} delays the video by {} s, as it is in milliseconds here; ffmpeg's is in microseconds, and would be latency={}",
                latency / 1000,
                latency / 1000
            ));
        }
        Ok(())
    }

    /// Whether it is SRT's, or names a user.
    pub fn takes_password(&self) -> bool {
        self.is_srt() || self.user().is_some()
    }

    pub fn is_unencrypted_srt(&self) -> bool {
        self.is_srt() && self.option(srt::PASSPHRASE).is_none_or(str::is_empty)
    }

    /// With `password` as the user's, or for SRT as the passphrase.
    pub fn with_password(self, password: &str) -> Result<Self> {
        let escaped = utf8_percent_encode(password, NON_ALPHANUMERIC).to_string();
        [password, &escaped].into_iter().for_each(|secret| hide(secret, "…"));
        let (scheme, rest) = self.0.split_once("://").unwrap_or_default();
        let whole = if self.is_srt() {
            srt::with_passphrase(&self.0, &escaped)
        } else {
            let user = self.user().with_context(|| {
                format!("{self}: a password needs a user, as in {scheme}://USER@HOST")
            })?;
            format!(
                "{scheme}://{}:{escaped}{}",
                user.split(':').next().unwrap_or_default(),
                &rest[user.len()..]
            )
        };
        hide(&whole, &self.to_string());
        Ok(Self(whole))
    }

    /// For GStreamer alone.
    pub fn whole(&self) -> &str {
        &self.0
    }

    pub fn scheme(&self) -> String {
        self.0.split(':').next().unwrap_or_default().to_lowercase()
    }

    pub fn is_srt_listener(&self) -> bool {
        self.0.starts_with("srt://:") || self.is_srt() && self.option("mode") == Some("listener")
    }

    fn is_srt(&self) -> bool {
        self.scheme() == "srt"
    }

    /// Of several, the last counts.
    pub fn option(&self, wanted: &str) -> Option<&str> {
        srt::options(&self.0).filter(|(name, _)| *name == wanted).last().map(|(_, value)| value)
    }

    /// With the password, if one is written.
    fn user(&self) -> Option<&str> {
        let authority = self.0.split_once("://")?.1.split(['/', '?']).next()?;
        authority.rsplit_once('@').map(|(user, _)| user)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&shown(&self.0))
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

/// The argument, or for `@FILE` the line in that file, which the process list does not show.
pub fn unwrapped(argument: &Path) -> Result<std::path::PathBuf> {
    match argument.to_str().and_then(|text| text.strip_prefix('@')).filter(|_| !argument.exists()) {
        Some(file) => Ok(line_of(Path::new(file))?.trim().into()),
        None => Ok(argument.to_owned()),
    }
}

/// The one line of a file, without its end.
pub fn line_of(file: &Path) -> Result<String> {
    let mut lines = files::lines(file)?.filter(|line| !line.as_ref().is_ok_and(String::is_empty));
    let line = lines.next().context("the file is empty").in_file(file)??;
    ensure!(lines.next().is_none(), "{}: it must have one line alone", file.display());
    Ok(line)
}

fn is_in_scheme(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '+'
}

fn is_uri(text: &str) -> bool {
    text.split_once("://")
        .is_some_and(|(scheme, _)| scheme.len() > 1 && scheme.chars().all(is_in_scheme))
}

fn hide(secret: &str, stand_in: &str) {
    let mut secrets = SECRETS.lock();
    if secret.len() >= SHORTEST_SECRET && secret != stand_in {
        secrets.push((secret.to_owned(), stand_in.to_owned()));
        secrets.sort_by_key(|(secret, _)| std::cmp::Reverse(secret.len()));
    }
}

/// The scheme alone where a password with a slash in it could pass for the host.
fn shown(uri: &str) -> String {
    let (scheme, rest) = uri.split_once("://").unwrap_or_default();
    let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    let host = authority.rsplit('@').next().unwrap_or_default();
    let port = host.rsplit(']').next().and_then(|end| end.split_once(':')).map(|(_, port)| port);
    let is_plain = host.chars().all(|c| c.is_alphanumeric() || ".-_:[]%".contains(c));
    let is_host =
        is_plain && !tail.contains('@') && port.is_none_or(|port| port.parse::<u16>().is_ok());
    format!("{scheme}://{}", if is_host { host } else { "…" })
}

/// `text` with each address in it cut down, as other programs' messages quote them whole.
pub fn scrubbed(text: &str) -> String {
    let text = SECRETS
        .lock()
        .iter()
        .fold(text.to_owned(), |text, (secret, stand_in)| text.replace(secret, stand_in));
    let cut = |word: &str| {
        let Some(mark) = word.find("://") else { return word.to_owned() };
        let start = word[..mark].trim_end_matches(is_in_scheme).len();
        let end = word
            .trim_end_matches(|c: char| c.is_whitespace() || ":;,.)'\"".contains(c))
            .len()
            .max(mark + 3);
        format!("{}{}{}", &word[..start], shown(&word[start..end]), &word[end..])
    };
    text.split_inclusive(char::is_whitespace).map(cut).collect()
}

#[cfg(test)]
mod tests {
    use gst::prelude::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::pipeline::element;

    #[test]
    fn an_address_is_shown_as_its_scheme_host_and_port() {
        for (address, expected) in [
            ("rtsp://me:p@ss@camera:554/a", "rtsp://camera:554"),
            ("rtsp://camera/user=admin&password=x1&channel=1", "rtsp://camera"),
            ("srt://:9000?passphrase=secret", "srt://:9000"),
            ("rtmp://[::1]:1935/live/key", "rtmp://[::1]:1935"),
            ("rtsp://me:12/34@camera", "rtsp://…"),
            ("rtsp://me:secret", "rtsp://…"),
        ] {
            assert_eq!(
                scrubbed(&format!("Refused ({address}), sorry")),
                format!("Refused ({expected}), sorry")
            );
        }
    }

    #[test]
    fn a_password_goes_into_the_address_and_into_no_message() {
        let with =
            |address: &str| Address::new(Path::new(address)).unwrap().with_password("a/b @c");
        assert_eq!(
            with("rtsp://me@camera/a@b").unwrap().whole(),
            "rtsp://me:a%2Fb%20%40c@camera/a@b"
        );
        assert_eq!(
            with("srt://:1?mode=listener").unwrap().whole(),
            "srt://:1?mode=listener&passphrase=a%2Fb%20%40c"
        );
        assert!(with("rtsp://camera").unwrap_err().to_string().contains("USER@HOST"));
        assert_eq!(scrubbed("bad: a/b @c"), "bad: …");
    }

    fn address(text: &str) -> Address {
        Address::new(Path::new(text)).unwrap()
    }

    /// The stream id that GStreamer reads. The element is never started, so it reaches for nothing.
    fn stream_id(address: &Address) -> Option<String> {
        gst::init().unwrap();
        element("srtsink", &[("uri", address.whole())]).unwrap().property("streamid")
    }

    #[test]
    fn every_option_of_an_srt_address_is_kept() {
        for (written, uri) in [
            (
                "?streamid=#!::r=a/b,m=publish&passphrase=0123456789",
                "?streamid=%23!::r=a/b,m=publish&passphrase=0123456789",
            ),
            ("?streamid=%23!::r%3Da%26b", "?streamid=%23!::r=a%26b"),
            ("?passphrase=100%sure#of it", "?passphrase=100%25sure%23of%20it"),
            ("?passphrase=no%00%41&streamid=%ff", "?passphrase=no%2500%2541&streamid=%25ff"),
            ("", ""),
        ] {
            let found = address(&format!("srt://127.0.0.1:9{written}"));
            assert_eq!(found.whole(), format!("srt://127.0.0.1:9{uri}"));
            found.check().unwrap();
        }
        for (written, uri) in [("?streamid=#!::r=x", "?streamid=%23!::r=x&"), ("#x", "?")] {
            let found = address(&format!("srt://127.0.0.1:9{written}"))
                .with_password("top#secret")
                .unwrap();
            assert_eq!(found.whole(), format!("srt://127.0.0.1:9{uri}passphrase=top%23secret"));
        }
        assert!(address("srt://127.0.0.1:9?streamid=#!::r=x&mode=listener").is_srt_listener());
        assert!(!address("srt://127.0.0.1:9?streamid=#!::mode=listener").is_srt_listener());
    }

    #[test]
    fn a_passphrase_is_shown_in_no_form_and_refused_where_it_would_be_ignored() {
        let whole = address("srt://127.0.0.1:9?streamid=#!::u=key&passphrase=open%20sesame#").0;
        assert_eq!(
            scrubbed(&format!("{whole} open%20sesame# open sesame#")),
            "srt://127.0.0.1:9 … …"
        );
        for stray in ["&passphrase=", "#a?passphrase=", "?latency=9?passphrase=", "?Passphrase="] {
            let refusal =
                address(&format!("srt://127.0.0.1:9{stray}swordfish1")).check().unwrap_err();
            assert!(!refusal.to_string().contains("swordfish"), "{refusal}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn gstreamer_reads_any_srt_option_as_it_is_written(value in "[xé#!:=,/?@%+; \\[\\]]{1,12}") {
            let first = address(&format!("srt://127.0.0.1:9?streamid={value}&latency=9"));
            let last = address(&format!("srt://127.0.0.1:9?passphrase=x{value}x{value}x{value}x{value}&streamid=end"));
            prop_assert_eq!([first, last].each_ref().map(stream_id), [Some(value), Some("end".to_owned())]);
        }

        #[test]
        fn no_part_of_any_password_is_shown(password in "[7Zé/?#@: %]{0,3}Z[7Zé/?#@: %]{0,3}", form in 0..3usize) {
            let forms = ["http://me:*@camera/x", "rtsp://camera:554/*/main", "srt://camera:9?passphrase=*"];
            let text = forms[form].replace('*', &password);
            let address = Address::new(Path::new(&text)).unwrap();
            let message = scrubbed(&format!("{address}: no way to {text}."));
            prop_assert!(!message.contains(['7', 'Z', 'é']), "{message}");
        }
    }
}
