//! Mixes tiles into a frame of any supported format, at its own depth, range and matrix.
//!
//! GStreamer's overlay composition would do this for a rectangle, but it converts whole rows at
//! 8 bits, and a trail's rectangle is most of the frame.

use gst_video::prelude::*;
use gst_video::{VideoFormat, VideoFrameRef, VideoTransferFunction};
use tbd::ColourMatrix;

use super::drawing::Surface;
use super::tile::{AREA, Lanes, SIDE, Tile};
use crate::video::Video;

/// The signal for white graphics in high dynamic range, which is 203 cd/m².
const PQ_WHITE: f32 = 0.58;
const HLG_WHITE: f32 = 0.75;

/// A mapped frame whose planes are known to hold its picture.
pub struct Target<'a> {
    planes: [&'a mut [u8]; 4],
    colours: Vec<Component>,
    alpha: Option<Component>,
}

/// Where the samples of luma, red or the like are, and what they mean.
struct Component {
    plane: usize,
    stride: usize,
    packing: Packing,
    /// The place of the first sample in a row, and the step to the next, in units of the packing.
    first: usize,
    step: usize,
    /// Whether two pixels share a sample, across and down.
    is_halved: [bool; 2],
    /// Samples across and down.
    size: [usize; 2],
    /// Code values for each of a tile's red, green, blue and alpha.
    weights: [f32; 4],
    /// 0 or 1, if only the rows of one field are drawn on.
    first_row: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Packing {
    Byte,
    /// Little-endian, above this many unused bits. Places are in bytes.
    Word(u32),
    /// Three 10-bit samples in each 32 bits, in the order of UYVY. Places are in samples.
    V210,
}

impl<'a> Target<'a> {
    pub fn new(
        frame: &'a mut VideoFrameRef<&mut gst::BufferRef>,
        video: &Video,
        first_row: Option<usize>,
    ) -> Self {
        let count = video.info.n_components() as usize;
        let mut colours: Vec<Component> = (0..count)
            .map(|index| Component::new(video, index, frame.plane_stride(), first_row))
            .collect();
        let alpha = colours.pop_if(|_| video.info.has_alpha());
        Self { planes: frame.planes_data_mut(), colours, alpha }
    }
}

impl Surface for Target<'_> {
    #[inline(always)]
    fn blend(&mut self, tile: &mut Tile) {
        if let Some(alpha) = &self.alpha {
            alpha.weigh_by_opacity(self.planes[alpha.plane], tile);
        }
        for component in &self.colours {
            let ([red, green, blue, cover], weights) = (&tile.paint, component.weights);
            let mut codes = [0.0; AREA];
            for i in 0..AREA {
                codes[i] = red[i] * weights[0]
                    + green[i] * weights[1]
                    + blue[i] * weights[2]
                    + cover[i] * weights[3];
            }
            let (plane, corner) = (&mut *self.planes[component.plane], tile.corner);
            const HALF: usize = SIDE / 2;
            match component.is_halved {
                [false, _] => component.mix::<SIDE, SIDE>(plane, corner, &codes, cover),
                [true, false] => component.mix::<HALF, SIDE>(plane, corner, &codes, cover),
                [true, true] => component.mix::<HALF, HALF>(plane, corner, &codes, cover),
            }
        }
    }
}

impl Component {
    fn new(video: &Video, index: usize, strides: &[i32], first_row: Option<usize>) -> Self {
        let layout = video.info.format_info();
        let (first, step) =
            (layout.poffset()[index] as usize, layout.pixel_stride()[index] as usize);
        let (packing, first, step) = match layout.depth()[index] {
            _ if layout.format() == VideoFormat::V210 => {
                (Packing::V210, [1, 0, 2][index], [2, 4, 4][index])
            }
            8 => (Packing::Byte, first, step),
            // GStreamer 1.22 puts the V of P010 one byte after its U, where it means one word.
            _ => (Packing::Word(layout.shift()[index]), first.next_multiple_of(2), step),
        };
        let plane = layout.plane()[index] as usize;
        let is_halved = [layout.w_sub()[index] != 0, layout.h_sub()[index] != 0];
        let size = [video.format.width, video.format.height];
        Self {
            plane,
            stride: strides[plane] as usize,
            packing,
            first,
            step,
            is_halved,
            size: [0, 1].map(|axis| size[axis].div_ceil(1 + usize::from(is_halved[axis]))),
            weights: weights(video, index),
            first_row,
        }
    }

    #[inline(always)]
    fn has_row(&self, y: usize) -> bool {
        self.first_row.is_none_or(|first| y % 2 == first)
    }

    /// Lays `codes` over a tile's worth of samples, which is `COLUMNS` by `ROWS`.
    #[inline(always)]
    fn mix<const COLUMNS: usize, const ROWS: usize>(
        &self,
        plane: &mut [u8],
        corner: [usize; 2],
        codes: &Lanes,
        cover: &Lanes,
    ) {
        let (left, top) = (corner[0] * COLUMNS / SIDE, corner[1] * ROWS / SIDE);
        let columns = COLUMNS.min(self.size[0] - left);
        let is_plain = self.packing == Packing::Byte && self.step == 1 && columns == COLUMNS;
        for y in 0..ROWS.min(self.size[1] - top) {
            let cover = row_of::<COLUMNS, ROWS>(cover, y);
            if !self.has_row(top + y)
                || cover.iter().fold(0, |bits, share| bits | share.to_bits()) == 0
            {
                continue;
            }
            let codes = row_of::<COLUMNS, ROWS>(codes, y);
            let mixed = |x: usize, behind: f32| round(codes[x] + behind * (1.0 - cover[x]));
            let row = &mut plane[(top + y) * self.stride..];
            if is_plain {
                for (x, sample) in row[left..][..COLUMNS].iter_mut().enumerate() {
                    *sample = mixed(x, f32::from(*sample)) as u8;
                }
            } else {
                for x in 0..columns {
                    self.change(row, left + x, |behind| mixed(x, behind));
                }
            }
        }
    }

    /// Adds the tile to the frame's alpha. Where the frame is not opaque the tile then counts for
    /// more in the colours, which GStreamer does not multiply by alpha.
    #[inline(always)]
    fn weigh_by_opacity(&self, plane: &mut [u8], tile: &mut Tile) {
        for i in 0..AREA {
            let (x, y) = (tile.corner[0] + i % SIDE, tile.corner[1] + i / SIDE);
            let cover = tile.paint[3][i];
            if cover > f32::EPSILON && x < self.size[0] && y < self.size[1] && self.has_row(y) {
                self.change(&mut plane[y * self.stride..], x, |behind| {
                    let opacity = cover + behind / 255.0 * (1.0 - cover);
                    tile.paint.iter_mut().for_each(|lanes| lanes[i] /= opacity);
                    round(opacity * 255.0)
                });
            }
        }
    }

    #[inline(always)]
    fn change(&self, row: &mut [u8], column: usize, change: impl FnOnce(f32) -> u32) {
        const WHOLE: &str = "the layout was checked";
        let place = self.first + column * self.step;
        match self.packing {
            Packing::Byte => row[place] = change(f32::from(row[place])) as u8,
            Packing::Word(shift) => {
                let bytes = row[place..].first_chunk_mut().expect(WHOLE);
                let sample = u16::from_le_bytes(*bytes) >> shift;
                *bytes = ((change(f32::from(sample)) << shift) as u16).to_le_bytes();
            }
            Packing::V210 => {
                let bytes = row[place / 3 * 4..].first_chunk_mut().expect(WHOLE);
                let (word, shift) = (u32::from_le_bytes(*bytes), place % 3 * 10);
                let sample = change((word >> shift & 0x3ff) as f32);
                *bytes = (word & !(0x3ff << shift) | sample << shift).to_le_bytes();
            }
        }
    }
}

/// Row `y` of `lanes` once they are averaged down to `COLUMNS` by `ROWS`.
#[inline(always)]
fn row_of<const COLUMNS: usize, const ROWS: usize>(lanes: &Lanes, y: usize) -> [f32; COLUMNS] {
    let (across, down) = (SIDE / COLUMNS, SIDE / ROWS);
    let rows = &lanes[y * down * SIDE..][..down * SIDE];
    let mut means = [0.0; COLUMNS];
    for (x, mean) in means.iter_mut().enumerate() {
        let column = |x: usize| if down == 1 { rows[x] } else { rows[x] + rows[SIDE + x] };
        let sum = if across == 1 { column(x) } else { column(2 * x) + column(2 * x + 1) };
        *mean = sum / (across * down) as f32;
    }
    means
}

/// Adding 1.5 × 2²³ leaves the nearest integer in the low bits. Unlike a cast, it vectorises.
#[inline(always)]
pub fn round(value: f32) -> u32 {
    (value + 12_582_912.0).to_bits() & 0xffff
}

fn weights(video: &Video, component: usize) -> [f32; 4] {
    let depth = video.info.format_info().depth()[component];
    let (most, per_byte_code) = (((1u32 << depth) - 1) as f32, (1u32 << (depth - 8)) as f32);
    let (red, blue) = match video.format.matrix {
        ColourMatrix::Bt601 => (0.299, 0.114),
        ColourMatrix::Bt2020 => (0.2627, 0.0593),
        _ => (0.2126, 0.0722),
    };
    let luma = [red, 1.0 - red - blue, blue];
    let only = |channel: usize| [0, 1, 2].map(|other| f32::from(u8::from(other == channel)));
    let difference = |channel: usize| {
        [0, 1, 2].map(|other| (only(channel)[other] - luma[other]) / (2.0 * (1.0 - luma[channel])))
    };
    let range = |limited: f32| if video.format.full_range { most } else { limited * per_byte_code };
    let black = if video.format.full_range { 0.0 } else { 16.0 };
    let (shares, span, offset) = match component {
        _ if video.info.is_rgb() => (only(component), most, 0.0),
        0 => (luma, range(219.0), black),
        // One code less keeps pure blue and red within the full range.
        1 => (difference(2), range(224.0).min(most - 1.0), 128.0),
        _ => (difference(0), range(224.0).min(most - 1.0), 128.0),
    };
    let white = match video.info.colorimetry().transfer() {
        VideoTransferFunction::Smpte2084 => PQ_WHITE,
        VideoTransferFunction::AribStdB67 => HLG_WHITE,
        _ => 1.0,
    };
    let [red, green, blue] = shares.map(|share| share * span * white);
    [red, green, blue, offset * per_byte_code]
}
