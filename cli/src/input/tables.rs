//! What `tsdemux` misses in a transport stream's tables of programmes and of their tracks.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use gst::prelude::*;
use parking_lot::Mutex;

use crate::status::warn;

const PACKET: usize = 188;
const PROGRAMMES: u8 = 0;
const TRACKS: u8 = 2;
/// The bytes of a table before its contents, and of its checksum.
const HEADER: usize = 8;
const CHECKSUM: usize = 4;

fn pid(high: u8, low: u8) -> u16 {
    u16::from_be_bytes([high & 0x1f, low])
}

/// The PID and the place of each of those tables that lies whole within a packet.
fn tables(bytes: &[u8]) -> Vec<(u16, Range<usize>)> {
    let table = |(index, packet): (usize, &[u8; PACKET])| {
        let [0x47, high @ 0x40..0x60, low, flags, adaptation, ..] = *packet else { return None };
        let pointer = if flags & 0x20 == 0 { 4 } else { 5 + usize::from(adaptation) };
        let start = pointer + 1 + usize::from(*packet.get(pointer)?);
        let [PROGRAMMES | TRACKS, 0xb0, length, ..] = *packet.get(start..)? else { return None };
        let (end, offset) = (start + 3 + usize::from(length), index * PACKET);
        let is_whole = end >= start + HEADER + CHECKSUM && checksum(packet.get(start..end)?) == 0;
        is_whole.then_some((pid(high, low), offset + start..offset + end))
    };
    bytes.as_chunks().0.iter().enumerate().filter_map(table).collect()
}

fn checksum(bytes: &[u8]) -> u32 {
    const MPEG: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_MPEG_2);
    MPEG.checksum(bytes)
}

/// Every sender begins with version 0, and a table whose version has been seen is not read again.
#[derive(Default)]
struct Versions {
    /// By their PID and their programme.
    contents: HashMap<(u16, [u8; 2]), Vec<u8>>,
    changes: u8,
}

impl Versions {
    /// Gives `table` a version that moves on whenever any table changes.
    fn renew(&mut self, pid: u16, table: &mut [u8]) {
        /// No real stream has more.
        const MOST_TABLES: usize = 256;
        let end = table.len() - CHECKSUM;
        let key = (pid, if table[0] == TRACKS { [table[3], table[4]] } else { [0, table[6]] });
        if self
            .contents
            .insert(key, table[..end].to_vec())
            .is_some_and(|before| before != table[..end])
        {
            self.changes = self.changes.wrapping_add(1);
        }
        if self.contents.len() > MOST_TABLES {
            self.contents.clear();
        }
        table[5] = table[5] & 0xc1 | (self.changes % 32) << 1;
        let sum = checksum(&table[..end]);
        table[end..].copy_from_slice(&sum.to_be_bytes());
    }
}

/// Makes a live `demuxer` read each new sender's tables.
pub fn renew_versions(demuxer: &gst::Element) {
    let versions = Mutex::new(Versions::default());
    let Some(pad) = demuxer.static_pad("sink") else { return };
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        let found = info
            .buffer()
            .and_then(|buffer| Some(tables(&buffer.map_readable().ok()?)))
            .unwrap_or_default();
        if let Some(mut bytes) = info
            .buffer_mut()
            .filter(|_| !found.is_empty())
            .and_then(|buffer| buffer.make_mut().map_writable().ok())
        {
            found
                .into_iter()
                .for_each(|(pid, place)| versions.lock().renew(pid, &mut bytes[place]));
        }
        gst::PadProbeReturn::Ok
    });
}

/// The PID and the stream type of each track in a programme's `table`.
fn tracks(table: &[u8]) -> Vec<(u16, u8)> {
    let length = |high: u8, low: u8| usize::from(u16::from_be_bytes([high & 0x0f, low]));
    let mut rest = match &table[HEADER..table.len() - CHECKSUM] {
        [_, _, high, low, rest @ ..] if table[0] == TRACKS => rest.get(length(*high, *low)..),
        _ => None,
    };
    let next = || {
        let [kind, pid_high, pid_low, high, low, after @ ..] = rest? else { return None };
        rest = after.get(length(*high, *low)..);
        Some((pid(*pid_high, *pid_low), *kind))
    };
    std::iter::from_fn(next).collect()
}

/// Warns of each track for which `demuxer` makes no pad, as it passes over those in silence.
pub fn name_unknown_tracks(demuxer: &gst::Element) {
    /// Stream types of cues and other data, which nobody misses.
    const DATA: [u8; 7] = [0x05, 0x0a, 0x0b, 0x0c, 0x0d, 0x15, 0x86];
    let programmes = Arc::new(Mutex::new(HashMap::new()));
    let (Some(pad), listed) = (demuxer.static_pad("sink"), programmes.clone()) else { return };
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        if let Some(bytes) = info.buffer().and_then(|buffer| buffer.map_readable().ok()) {
            listed.lock().extend(
                tables(&bytes).into_iter().map(|(pid, place)| (pid, tracks(&bytes[place]))),
            );
        }
        gst::PadProbeReturn::Ok
    });
    demuxer.connect_no_more_pads(move |demuxer| {
        let has_pad = |pid: u16| demuxer.src_pads().iter().any(|pad| pad.name().ends_with(&format!("_{pid:04x}")));
        let programmes = std::mem::take(&mut *programmes.lock());
        let played = programmes.into_values().filter(|tracks| tracks.iter().any(|(pid, _)| has_pad(*pid)));
        for (_, kind) in played.flatten().filter(|(pid, kind)| !has_pad(*pid) && !DATA.contains(kind)) {
            let guess = if matches!(kind, 0x82 | 0x85 | 0x8a) { "DTS sound, " } else { "" };
            warn(&format!("a track that GStreamer does not know in MPEG-TS ({guess}stream type {kind:#04x}) is left out"));
        }
    });
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn packet(contents: &[u8]) -> Vec<u8> {
        let mut table =
            [&[TRACKS, 0xb0, contents.len() as u8 + 9, 0, 1, 0xc1, 0, 0], contents].concat();
        table.extend(checksum(&table).to_be_bytes());
        let mut packet = [&[0x47, 0x50, 0, 0x10, 0], &table[..]].concat();
        packet.resize(PACKET, 0xff);
        packet
    }

    #[test]
    fn a_table_gets_a_new_version_when_it_changes_and_only_then() {
        let mut versions = Versions::default();
        let seen = [0x1b, 0x1b, 0x02, 0x02, 0x1b].map(|kind| {
            let mut bytes = packet(&[0xe1, 0, 0xf0, 0, kind, 0xe1, 0, 0xf0, 0]);
            let (pid, place) = tables(&bytes).remove(0);
            versions.renew(pid, &mut bytes[place]);
            let table = &bytes[tables(&bytes).remove(0).1];
            assert_eq!(tracks(table), [(0x100, kind)]);
            table[5] >> 1 & 31
        });
        assert_eq!(seen, [0, 0, 1, 1, 2]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn any_table_is_read_and_a_damaged_one_is_passed_over(
            contents in prop::collection::vec(prop_oneof![0..4u8, any::<u8>()], 0..170), damage: prop::sample::Index,
        ) {
            let mut bytes = packet(&contents);
            let place = tables(&bytes).remove(0).1;
            prop_assert!(5 * tracks(&bytes[place.clone()]).len() <= contents.len());
            bytes[place.start + damage.index(place.len())] ^= 0x10;
            prop_assert!(tables(&bytes).is_empty());
        }
    }
}
