//! Reads rows of any pixel format as 8-bit Y, U and V.

use super::colour::RgbToYuv;
use super::{Frame, PixelFormat};
use crate::kernels::prefetch;

/// Where one channel's samples lie in a row of bytes.
#[derive(Clone, Copy)]
struct Channel {
    plane: usize,
    offset: usize,
    /// Bytes from one sample to the next.
    pitch: usize,
    /// Whether samples are 10 bits in the low end of a word, rather than a byte at `offset`.
    low_ten_bits: bool,
}

impl Channel {
    const fn bytes(plane: usize, offset: usize, pitch: usize) -> Self {
        Self { plane, offset, pitch, low_ten_bits: false }
    }

    fn read(self, frame: &Frame<'_>, y: usize, out: &mut [u8]) {
        let row = frame.row(self.plane, y);
        prefetch(frame.bytes_after(self.plane, y, out.len() * self.pitch));
        match (self.pitch, self.low_ten_bits) {
            (1, _) => out.copy_from_slice(&row[..out.len()]),
            (2, false) => {
                pick(row, out, |word| (u16::from_le_bytes(word) >> (8 * self.offset)) as u8)
            }
            (2, true) => pick(row, out, |word| ten_to_eight(u16::from_le_bytes(word).into())),
            (3, _) => pick(row, out, |pixel: [u8; 3]| pixel[self.offset]),
            _ => pick(row, out, |word| (u32::from_le_bytes(word) >> (8 * self.offset)) as u8),
        }
    }
}

fn pick<const PITCH: usize>(row: &[u8], out: &mut [u8], sample: impl Fn([u8; PITCH]) -> u8) {
    for (out, bytes) in out.iter_mut().zip(row.as_chunks().0) {
        *out = sample(*bytes);
    }
}

fn ten_to_eight(value: u32) -> u8 {
    (((value & 0x3ff) + 2) >> 2).min(255) as u8
}

/// Y, U and V, or red, green and blue. Not meaningful for v210, nor for grey's colour.
fn channels(pixels: PixelFormat) -> [Channel; 3] {
    use PixelFormat::*;
    let packed =
        |offsets: [usize; 3], pitch| offsets.map(|offset| Channel::bytes(0, offset, pitch));
    let paired = |luma: Channel, plane, [u, v]: [usize; 2]| {
        [luma, Channel::bytes(plane, u, 2 * luma.pitch), Channel::bytes(plane, v, 2 * luma.pitch)]
    };
    match pixels {
        I420 | Y42b | Y444 | Gray8 | V210 => [0, 1, 2].map(|plane| Channel::bytes(plane, 0, 1)),
        Yv12 => [0, 2, 1].map(|plane| Channel::bytes(plane, 0, 1)),
        I420Le10 | I422Le10 => {
            [0, 1, 2].map(|plane| Channel { low_ten_bits: true, ..Channel::bytes(plane, 0, 2) })
        }
        Nv12 => paired(Channel::bytes(0, 0, 1), 1, [0, 1]),
        Nv21 => paired(Channel::bytes(0, 0, 1), 1, [1, 0]),
        P010Le | Gray16Le => paired(Channel::bytes(0, 1, 2), 1, [1, 3]),
        Yuy2 => paired(Channel::bytes(0, 0, 2), 0, [1, 3]),
        Uyvy => paired(Channel::bytes(0, 1, 2), 0, [0, 2]),
        Rgb => packed([0, 1, 2], 3),
        Bgr => packed([2, 1, 0], 3),
        Rgbx => packed([0, 1, 2], 4),
        Bgrx => packed([2, 1, 0], 4),
        Xrgb => packed([1, 2, 3], 4),
        Xbgr => packed([3, 2, 1], 4),
    }
}

/// Reads a frame two rows at a time, with colour at half resolution.
pub struct Unpacker<'a> {
    frame: &'a Frame<'a>,
    channels: [Channel; 3],
    /// Room for two rows of three channels.
    rows: [[Vec<u8>; 2]; 3],
}

impl<'a> Unpacker<'a> {
    pub fn new(frame: &'a Frame<'a>) -> Self {
        Self { frame, channels: channels(frame.format().pixels), rows: Default::default() }
    }

    /// Fills the luma of the frame's rows `ys`, and the one row of U and V that they share.
    pub fn read(&mut self, ys: [usize; 2], luma: [&mut [u8]; 2], chroma: [&mut [u8]; 2]) {
        use PixelFormat::*;
        let pixels = self.frame.format().pixels;
        if pixels.is_rgb() {
            return self.read_rgb(ys, luma, chroma);
        }
        for (y, out) in ys.into_iter().zip(luma) {
            self.read_channel(0, y, out);
        }
        for (channel, out) in (1..).zip(chroma) {
            match pixels {
                Gray8 | Gray16Le => out.fill(128),
                I420 | Yv12 | Nv12 | Nv21 | I420Le10 | P010Le => {
                    self.read_channel(channel, ys[0] / 2, out);
                }
                Y444 => {
                    let [top, bottom] = self.read_both(channel, ys, self.frame.format().width);
                    super::plane::halve_rows(top, bottom, out);
                }
                _ => {
                    let [top, bottom] = self.read_both(channel, ys, out.len());
                    for (out, (above, below)) in out.iter_mut().zip(top.iter().zip(bottom)) {
                        *out = above.midpoint(*below);
                    }
                }
            }
        }
    }

    fn read_rgb(&mut self, ys: [usize; 2], luma: [&mut [u8]; 2], [u, v]: [&mut [u8]; 2]) {
        for channel in 0..3 {
            self.read_both(channel, ys, self.frame.format().width);
        }
        for (k, out) in luma.into_iter().enumerate() {
            RgbToYuv::LUMA.convert(self.rows.each_ref().map(|rows| &rows[k][..]), out);
        }
        let halves = self.rows.each_ref().map(|[top, bottom]| {
            let mut half = vec![0; u.len()];
            super::plane::halve_rows(top, bottom, &mut half);
            half
        });
        let halves = halves.each_ref().map(Vec::as_slice);
        RgbToYuv::U.convert(halves, u);
        RgbToYuv::V.convert(halves, v);
    }

    fn read_both(&mut self, channel: usize, ys: [usize; 2], width: usize) -> &[Vec<u8>; 2] {
        let mut rows = std::mem::take(&mut self.rows[channel]);
        for (y, row) in ys.into_iter().zip(&mut rows) {
            row.resize(width, 0);
            self.read_channel(channel, y, row);
        }
        self.rows[channel] = rows;
        &self.rows[channel]
    }

    fn read_channel(&self, channel: usize, y: usize, out: &mut [u8]) {
        match (self.frame.format().pixels, channel) {
            (PixelFormat::V210, 0) => read_v210(self.frame.row(0, y), [1, 3, 5, 7, 9, 11], out),
            (PixelFormat::V210, 1) => read_v210(self.frame.row(0, y), [0, 4, 8], out),
            (PixelFormat::V210, _) => read_v210(self.frame.row(0, y), [2, 6, 10], out),
            _ => self.channels[channel].read(self.frame, y, out),
        }
    }
}

/// Each 16 bytes hold twelve samples, three to a word; `slots` are the ones wanted.
#[inline(always)]
fn read_v210<const N: usize>(row: &[u8], slots: [usize; N], out: &mut [u8]) {
    let samples = |group: &[u8; 16]| {
        let words = group.as_chunks::<4>().0;
        slots.map(|slot| ten_to_eight(u32::from_le_bytes(words[slot / 3]) >> (10 * (slot % 3))))
    };
    let groups = row.as_chunks::<16>().0;
    let (whole, rest) = out.as_chunks_mut::<N>();
    for (out, group) in whole.iter_mut().zip(groups) {
        *out = samples(group);
    }
    if !rest.is_empty() {
        rest.copy_from_slice(&samples(&groups[whole.len()])[..rest.len()]);
    }
}
