//! The tracker's own copy of a frame.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use parking_lot::Mutex;

use super::colour::YuvToRgb;
use super::plane::{BytePlane, Loan, SharedBytes, halve_rows};
use super::pyramid::{Pyramid, Spares};
use super::unpack::{self, Unpacker};
use super::{Frame, PixelFormat, Stamp, VideoFormat, fields};
use crate::kernels::write_rows;
use crate::{Error, Point};

/// The stages that touch whole frames work at no more than this many samples a side.
const MAX_COARSE_SIDE: usize = 1280;
/// Halvings below the coarse level. They reach the scale at which the largest ball is a speck.
const SMALL_LEVELS: usize = 7;
/// Pictures in use at once with no lookahead: the background's, the latest, and the next.
const USUAL_PICTURES: usize = 9;

/// A frame in the form that the tracker works on.
#[derive(Debug, Clone)]
pub struct Picture {
    pub(crate) format: VideoFormat,
    pub(crate) stamp: Stamp,
    pub(crate) planes: Pyramid,
    /// Of an interlaced frame, whose first field this is.
    pub(crate) second_field: Option<Box<Picture>>,
    /// Whether pulldown is known to have made it of the picture before.
    pub(crate) is_repeat: bool,
}

impl Picture {
    /// The whole frame whose first field this is.
    pub(crate) fn woven_with(mut self, second: &Self) -> Self {
        let parity = self.format.fields.take().map_or(1, |order| order.first_rows()[1]);
        for index in [0, 2, 3] {
            fields::weave(self.planes.canvas(index), &second.planes[index], parity);
        }
        self.planes.forget_halvings();
        self
    }

    /// Gives this first field and the `second` the detail that stands still since the `last` frame.
    pub(crate) fn share_still_rows(&mut self, second: &mut Self, last: &mut BytePlane) {
        let mut lumas = [self.planes.canvas(0), second.planes.canvas(0)];
        lumas.rotate_left(self.format.fields.map_or(0, |order| order.first_rows()[0]));
        fields::share_still_rows(lumas, last);
        [self, second].into_iter().for_each(|field| field.planes.forget_halvings());
    }

    /// Indices of the finest Y, U and V planes whose luma step divides `scale`.
    pub(crate) fn planes_for(&self, scale: usize) -> [usize; 3] {
        match (scale.trailing_zeros() as usize).min(self.levels()) {
            0 => [0, 2, 3],
            level => [3 * level - 2, 3 * level - 1, 3 * level],
        }
    }

    /// The number of halvings that there are planes for.
    pub(crate) fn levels(&self) -> usize {
        self.planes.len() / 3
    }

    /// The halving at which whole frames are worked on.
    pub(crate) fn coarse_level(&self) -> usize {
        self.levels() - SMALL_LEVELS
    }

    /// Indices of that level's Y, U and V planes, which have one size.
    pub(crate) fn coarse_planes(&self) -> [usize; 3] {
        self.planes_for(1 << self.coarse_level())
    }

    pub(crate) fn coarse(&self) -> [&BytePlane; 3] {
        self.coarse_planes().map(|index| &self.planes[index])
    }

    /// Frame pixels along one side of a sample of those planes.
    pub(crate) fn coarse_step(&self) -> usize {
        1 << self.coarse_level()
    }

    /// After so many halvings.
    pub(crate) fn luma(&self, level: usize) -> &BytePlane {
        &self.planes[self.planes_for(1 << level)[0]]
    }

    /// In pixels.
    pub(crate) fn size(&self) -> Point {
        Point::new(self.format.width as f64, self.format.height as f64)
    }

    /// The level of a plane that a change of lighting leaves alone.
    pub(crate) fn neutral(&self, plane: usize) -> u8 {
        if plane == 0 || plane % 3 == 1 { YuvToRgb::new(&self.format).black } else { 128 }
    }
}

/// Makes [`Picture`]s, reusing the memory of dropped ones. Clones share that memory, so one
/// thread can import the next frame while another tracks this one.
#[derive(Debug, Clone, Default)]
pub struct Importer {
    spares: Spares,
    /// The planes of one field, before they are spread over a picture.
    field: Arc<Mutex<[BytePlane; 4]>>,
    /// The most bits that 16-bit grey has been seen to use.
    grey_bits: Arc<AtomicU32>,
}

impl Importer {
    /// Copies `frame`, which the caller may then change or release.
    pub fn import(&self, frame: &Frame<'_>, stamp: Stamp) -> Picture {
        self.make(frame, stamp, None)
    }

    /// As [`import`](Self::import), but an I420 or YV12 frame that lies in the memory of `owner`
    /// is not copied. The tracker then holds `owner` for as long as it needs the picture, so the
    /// caller must not wait for it back.
    pub fn import_shared(&self, frame: &Frame<'_>, stamp: Stamp, owner: &SharedBytes) -> Picture {
        self.make(frame, stamp, loans(frame, owner))
    }

    /// Gets the memory for a stream of `format` ready. Fresh memory costs several times a copy,
    /// which would make the first frames of a live stream late.
    pub fn prepare(&self, format: VideoFormat) -> Result<(), Error> {
        format.validate()?;
        for _ in 0..USUAL_PICTURES {
            let mut planes: [BytePlane; 4] = Default::default();
            let [full, luma, u, v] = &mut planes;
            shape(format, full, [luma, u, v]);
            for (index, mut plane) in planes.into_iter().enumerate() {
                // Zeros would leave the pages untouched.
                plane.data.fill(u8::MAX);
                self.spares.give(index, plane, USUAL_PICTURES);
            }
        }
        Ok(())
    }

    fn make(&self, frame: &Frame<'_>, stamp: Stamp, loans: Option<[Loan; 3]>) -> Picture {
        let _span = tracing::debug_span!("import").entered();
        let (format, used) = (frame.format(), unpack::grey_bits(frame));
        let bits = self.grey_bits.fetch_max(used, Ordering::Relaxed).max(used);
        if let Some(order) = format.fields.filter(|_| format.height >= 4) {
            let [mut first, second] = order.first_rows().map(|row| {
                self.filled(format, stamp, |full, [luma, u, v]| {
                    let [rows, half, blue, red] = &mut *self.field.lock();
                    unpack(&frame.field(row), bits, rows, [half, blue, red]);
                    shape(format, full, [luma, u, v]);
                    for (field, whole) in [(rows, &mut *full), (blue, u), (red, v)] {
                        fields::spread(field, row, whole);
                    }
                    luma.halve_from(full);
                })
            });
            first.second_field = Some(Box::new(second));
            return first;
        }
        let format @ VideoFormat { width, height, .. } = VideoFormat { fields: None, ..format };
        let Some([y, u, v]) = loans else {
            return self.filled(format, stamp, |full, half| unpack(frame, bits, full, half));
        };
        let [u, v] = [u, v].map(|loan| BytePlane::borrowed(loan, width.div_ceil(2), height / 2, 2));
        self.picture(
            format,
            stamp,
            [BytePlane::borrowed(y, width, height, 1), BytePlane::default(), u, v],
        )
    }

    /// `fill` gets the luma, and Y, U and V at half its resolution.
    fn filled(
        &self,
        format: VideoFormat,
        stamp: Stamp,
        fill: impl FnOnce(&mut BytePlane, [&mut BytePlane; 3]),
    ) -> Picture {
        let mut planes = std::array::from_fn(|index| self.spares.take(index));
        let [full, luma, u, v] = &mut planes;
        fill(full, [luma, u, v]);
        self.picture(format, stamp, planes)
    }

    fn picture(&self, format: VideoFormat, stamp: Stamp, first: [BytePlane; 4]) -> Picture {
        let longest = format.width.max(format.height);
        let levels = longest.div_ceil(MAX_COARSE_SIDE).next_power_of_two().ilog2().max(1) as usize;
        let planes = Pyramid::new(first, levels + SMALL_LEVELS, self.spares.clone());
        Picture { format, stamp, planes, second_field: None, is_repeat: false }
    }
}

/// Y, U and V, if the frame has them as a picture does.
fn loans(frame: &Frame<'_>, owner: &SharedBytes) -> Option<[Loan; 3]> {
    let order = match frame.format().pixels {
        _ if frame.format().height % 2 == 1 => return None,
        PixelFormat::I420 => [0, 1, 2],
        PixelFormat::Yv12 => [0, 2, 1],
        _ => return None,
    };
    let [y, u, v] = order.map(|index| Loan::of(frame.plane(index), owner));
    Some([y?, u?, v?])
}

fn shape(format: VideoFormat, full: &mut BytePlane, half: [&mut BytePlane; 3]) {
    // An odd last row is stored twice, so that rows always come in pairs.
    full.reshape(format.width, format.height.next_multiple_of(2), 1);
    for plane in half {
        plane.reshape(format.width.div_ceil(2), format.height.div_ceil(2), 2);
    }
}

/// Halves each pair of rows while it is still in the cache.
fn unpack(
    frame: &Frame<'_>,
    grey_bits: u32,
    full: &mut BytePlane,
    [luma, u, v]: [&mut BytePlane; 3],
) {
    let VideoFormat { width, height, .. } = frame.format();
    shape(frame.format(), full, [luma, u, v]);
    let mut unpacker = Unpacker::new(frame, grey_bits);
    // Only a few windows of the full resolution are ever read.
    write_rows(&mut full.data, 2 * width, |y, pair| {
        let (top, bottom) = pair.split_at_mut(width);
        let rows = [2 * y, (2 * y + 1).min(height - 1)];
        unpacker.read(rows, [top, bottom], [u.row_mut(y), v.row_mut(y)]);
        halve_rows(top, bottom, luma.row_mut(y));
    });
}
