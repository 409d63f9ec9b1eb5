//! Stamps a live transport stream by its own clock references. `tsdemux` otherwise bends the stream's
//! times to those of arrival, and after a sender's first rush it makes frames 11 ms apart of 33.

use gst::ClockTime;
use gst::prelude::*;
use parking_lot::Mutex;

const PACKET: usize = 188;
/// The stream is drawn towards the times of arrival by at most this share, which covers any clock's drift.
const MOST_SLEW: f64 = 0.002;
/// A reference that is so many seconds from its arrival is another sender's.
const BREAK: f64 = 2.5;

pub fn restamp(demuxer: &gst::Element) {
    let pacer = Mutex::new(Pacer::default());
    let Some(pad) = demuxer.static_pad("sink") else { return };
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        let Some(buffer) = info.buffer_mut() else { return gst::PadProbeReturn::Ok };
        let reference = buffer.map_readable().ok().and_then(|bytes| first_reference(&bytes));
        if let Some((arrival, reference)) = buffer.dts_or_pts().zip(reference) {
            let seconds = pacer.lock().time(arrival.seconds_f64(), reference);
            let (time, buffer) =
                (ClockTime::try_from_seconds_f64(seconds).unwrap_or(arrival), buffer.make_mut());
            buffer.set_pts(time);
            buffer.set_dts(time);
        }
        gst::PadProbeReturn::Ok
    });
}

/// A programme's clock, in seconds, and the PID that carries it.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Reference {
    pid: u16,
    seconds: f64,
}

fn first_reference(bytes: &[u8]) -> Option<Reference> {
    bytes.as_chunks::<PACKET>().0.iter().find_map(|packet| {
        let [0x47, high, low, kind, 7..=255, flags, a, b, c, d, e, ..] = *packet else {
            return None;
        };
        let ticks = u64::from_be_bytes([0, 0, 0, a, b, c, d, e]) >> 7;
        let pid = u16::from_be_bytes([high & 0x1f, low]);
        (kind & 0x20 != 0 && flags & 0x10 != 0)
            .then_some(Reference { pid, seconds: ticks as f64 / 90e3 })
    })
}

/// Each programme's last reference, and the seconds from that to our time.
#[derive(Debug, Default)]
struct Pacer(Vec<(Reference, f64)>);

impl Pacer {
    fn time(&mut self, arrival: f64, now: Reference) -> f64 {
        let (own, delay) =
            (self.0.iter().position(|(last, _)| last.pid == now.pid), arrival - now.seconds);
        let known = own
            .map(|index| self.0.swap_remove(index))
            .filter(|(_, lag)| (delay - lag).abs() < BREAK);
        let lag = known.map_or(delay, |(last, lag)| {
            let most = MOST_SLEW * (now.seconds - last.seconds).abs();
            lag + (delay - lag).clamp(-most, most)
        });
        self.0.push((now, lag));
        now.seconds + lag
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rush_keeps_the_stream_s_steps_and_another_sender_starts_at_its_arrival() {
        let (mut pacer, at) = (Pacer::default(), |seconds| Reference { pid: 256, seconds });
        let times = [(5.0, 70.0), (5.0, 70.5), (5.4, 71.0), (9.0, 1.0)]
            .map(|(arrival, own)| pacer.time(arrival, at(own)));
        assert_eq!(times.map(|time| (100.0 * time).round()), [500.0, 550.0, 600.0, 900.0]);
    }

    #[test]
    fn a_reference_is_read_from_any_packet_and_a_cut_one_has_none() {
        let mut bytes = [0xff; 2 * PACKET];
        bytes[PACKET..][..11]
            .copy_from_slice(&[0x47, 0x41, 0, 0x30, 7, 0x10, 0, 0, 0xaf, 0xc8, 0x7e]);
        assert_eq!(first_reference(&bytes), Some(Reference { pid: 256, seconds: 1.0 }));
        assert_eq!(first_reference(&bytes[..2 * PACKET - 1]), None);
    }
}
