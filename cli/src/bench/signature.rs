//! One number that changes only when results do, so that work on speed can show that it changes none.

use std::sync::Arc;

use anyhow::{Context, Result};
use crc::{CRC_32_ISO_HDLC, Crc, Digest};
use gst::prelude::*;
use parking_lot::Mutex;

/// The CRC-32 of the records that have left a tracker.
#[derive(Clone)]
pub struct Signature(Arc<Mutex<Digest<'static, u32>>>);

impl Signature {
    pub fn of(tracker: &gst::Element) -> Result<Self> {
        static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);
        let (signature, pad) = (Self(Arc::new(CRC.digest().into())), tracker.static_pad("src"));
        let shared = signature.clone();
        pad.context("the tracker has no pad")?.add_probe(
            gst::PadProbeType::BUFFER,
            move |_, info| {
                if let Some(mut record) = info.buffer().and_then(|buffer| gsttbd::record(buffer)) {
                    // The time of day is no result.
                    (record.utc_ns, record.timecode) = (None, None);
                    shared.0.lock().update(record.to_json().as_bytes());
                }
                gst::PadProbeReturn::Ok
            },
        );
        Ok(signature)
    }

    pub fn value(&self) -> u32 {
        self.0.lock().clone().finalize()
    }
}
