//! Reads rows of any pixel format as 8-bit Y, U and V.

use super::colour::RgbToYuv;
use super::{Frame, PixelFormat};
use crate::kernels::{kernels, prefetch};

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

    fn read(self, row: &[u8], out: &mut [u8]) {
        match (self.pitch, self.low_ten_bits) {
            (1, _) => out.copy_from_slice(&row[..out.len()]),
            (2, false) => kernels().pick::<2>(row, self.offset, out),
            (2, true) => kernels().narrow(row, out),
            _ => kernels().pick::<4>(row, self.offset, out),
        }
    }
}

/// Y, U and V, or red, green and blue. Those of v210 are found once it is narrowed to bytes.
fn channels(pixels: PixelFormat) -> [Channel; 3] {
    use PixelFormat::*;
    let packed =
        |offsets: [usize; 3], pitch| offsets.map(|offset| Channel::bytes(0, offset, pitch));
    let paired = |luma: Channel, plane, [u, v]: [usize; 2]| {
        [luma, Channel::bytes(plane, u, 2 * luma.pitch), Channel::bytes(plane, v, 2 * luma.pitch)]
    };
    match pixels {
        I420 | Y42b | Y444 | Gray8 => [0, 1, 2].map(|plane| Channel::bytes(plane, 0, 1)),
        Yv12 => [0, 2, 1].map(|plane| Channel::bytes(plane, 0, 1)),
        I420Le10 | I422Le10 => {
            [0, 1, 2].map(|plane| Channel { low_ten_bits: true, ..Channel::bytes(plane, 0, 2) })
        }
        Nv12 => paired(Channel::bytes(0, 0, 1), 1, [0, 1]),
        Nv21 => paired(Channel::bytes(0, 0, 1), 1, [1, 0]),
        P010Le | Gray16Le => paired(Channel::bytes(0, 1, 2), 1, [1, 3]),
        Yuy2 => paired(Channel::bytes(0, 0, 2), 0, [1, 3]),
        Uyvy | V210 => paired(Channel::bytes(0, 1, 2), 0, [0, 2]),
        Rgb => packed([0, 1, 2], 3),
        Bgr => packed([2, 1, 0], 3),
        Rgbx => packed([0, 1, 2], 4),
        Bgrx => packed([2, 1, 0], 4),
        Xrgb => packed([1, 2, 3], 4),
        Xbgr => packed([3, 2, 1], 4),
    }
}

/// Cameras put 10, 12 or 14 bits into 16 and do not say so. This is the fewest that hold the frame.
pub fn grey_bits(frame: &Frame<'_>) -> u32 {
    const ROW_PITCH: usize = 8;
    let format = frame.format();
    let rows =
        (0..format.height).step_by(ROW_PITCH).filter(|_| format.pixels == PixelFormat::Gray16Le);
    let words = rows.flat_map(|y| frame.row(0, y)[..2 * format.width].as_chunks().0);
    let used = words.fold(0, |bits, word| bits | u16::from_le_bytes(*word));
    (u16::BITS - used.leading_zeros()).next_multiple_of(2).max(8)
}

/// Reads a frame two rows at a time, with colour at half resolution.
pub struct Unpacker<'a> {
    frame: &'a Frame<'a>,
    channels: [Channel; 3],
    /// Room for two rows of three channels.
    rows: [[Vec<u8>; 2]; 3],
    /// The even and the odd row of v210, as UYVY.
    narrowed: [Vec<u8>; 2],
    grey_bits: u32,
}

impl<'a> Unpacker<'a> {
    pub fn new(frame: &'a Frame<'a>, grey_bits: u32) -> Self {
        let channels = channels(frame.format().pixels);
        Self { frame, channels, rows: Default::default(), narrowed: Default::default(), grey_bits }
    }

    /// Fills the luma of the frame's rows `ys`, and the one row of U and V that they share.
    pub fn read(&mut self, ys: [usize; 2], luma: [&mut [u8]; 2], chroma: [&mut [u8]; 2]) {
        use PixelFormat::*;
        let pixels = self.frame.format().pixels;
        if pixels.is_rgb() {
            return self.read_rgb(ys, luma, chroma);
        }
        for (y, out) in ys.into_iter().zip(luma) {
            if pixels == V210 {
                let (words, bytes) = (4 * out.len().div_ceil(6), &mut self.narrowed[y % 2]);
                bytes.resize(3 * words, 0);
                kernels().narrow_triples(fetch(self.frame, 0, y, 4 * words), bytes);
            }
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
                        // Rounding up is one vector instruction.
                        *out = ((u16::from(*above) + u16::from(*below) + 1) >> 1) as u8;
                    }
                }
            }
        }
    }

    fn read_rgb(&mut self, ys: [usize; 2], luma: [&mut [u8]; 2], [u, v]: [&mut [u8]; 2]) {
        let width = self.frame.format().width;
        if self.channels[0].pitch == 3 {
            for (k, y) in ys.into_iter().enumerate() {
                let mut outs = self.rows.each_mut().map(|rows| {
                    rows[k].resize(width, 0);
                    &mut rows[k][..]
                });
                outs.swap(0, self.channels[0].offset);
                kernels().split(fetch(self.frame, 0, y, 3 * width), outs);
            }
        } else {
            (0..3).for_each(|channel| _ = self.read_both(channel, ys, width));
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
        let place = self.channels[channel];
        if self.frame.format().pixels == PixelFormat::V210 {
            return place.read(&self.narrowed[y % 2], out);
        }
        if self.frame.format().pixels == PixelFormat::Gray16Le && self.grey_bits < u16::BITS {
            let narrow =
                |word: &[u8; 2]| (u16::from_le_bytes(*word) >> (self.grey_bits - 8)).min(255) as u8;
            return out
                .iter_mut()
                .zip(self.frame.row(0, y).as_chunks().0)
                .for_each(|(out, word)| *out = narrow(word));
        }
        // The first channel in a plane fetches for those that share it.
        let is_first = self.channels[..channel].iter().all(|other| other.plane != place.plane);
        let ahead = if is_first { out.len() * place.pitch } else { 0 };
        place.read(fetch(self.frame, place.plane, y, ahead), out);
    }
}

/// A row, with the first `ahead` bytes of a later one on their way.
fn fetch<'a>(frame: &Frame<'a>, plane: usize, y: usize, ahead: usize) -> &'a [u8] {
    prefetch(frame.bytes_after(plane, y, ahead));
    frame.row(plane, y)
}
