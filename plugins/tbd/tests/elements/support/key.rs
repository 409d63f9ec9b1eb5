//! Made-up records, and the key that `tbdoverlay` draws of them.

use gst_video::{VideoFormat, VideoInfo};
use tbd::{Curve, Object, Point, Record, State};

use super::clip::{self, info, with_record};
use super::{bytes, harness, pass};

/// A ball that flies right along y = 100, at 20 px a frame.
pub fn flight(number: u64) -> Record {
    let mut record = Record::new(clip::stamp(number), 320, 180, State::Analysed);
    let at = |frames: f64| Point::new(20.0 + 20.0 * (number as f64 + frames), 100.0);
    record.objects.push(Object::new(0, 12.5, Curve::line(at(0.0), at(1.0))));
    record
}

pub fn nothing(number: u64, state: State) -> Record {
    Record::new(clip::stamp(number), 320, 180, state)
}

/// RGBA.
#[derive(PartialEq)]
pub struct Picture(pub Vec<u8>, pub usize);

impl Picture {
    pub fn at(&self, x: usize, y: usize) -> [u8; 4] {
        self.0[(y * self.1 + x) * 4..][..4].try_into().unwrap()
    }

    pub fn alpha(&self, x: usize, y: usize) -> u8 {
        self.at(x, y)[3]
    }

    pub fn is_blank(&self) -> bool {
        self.0.iter().all(|byte| *byte == 0)
    }
}

/// The key of the last of `records`, on video of `info`.
pub fn key_on(info: &VideoInfo, style: &str, records: impl IntoIterator<Item = Record>) -> Picture {
    let mut harness = harness(&format!("tbdoverlay key=true {style}"), info);
    harness.set_sink_caps_str("video/x-raw,format=RGBA");
    let frame = |r: Record| with_record(clip::frame(vec![200; info.size()], r.frame), &r);
    let output = pass(&mut harness, records.into_iter().map(frame));
    Picture(bytes(output.last().unwrap()), info.width() as usize)
}

pub fn key(style: &str, records: impl IntoIterator<Item = Record>) -> Picture {
    key_on(&info(VideoFormat::I420, 320, 180), style, records)
}
