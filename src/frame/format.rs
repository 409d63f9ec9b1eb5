//! How a caller describes a frame.

use serde::{Deserialize, Serialize};

use crate::Error;

/// The longest side of a frame, in pixels.
pub const MAX_FRAME_SIDE: usize = 8192;

/// Memory layouts, named as GStreamer names them. Planes are given in memory order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum PixelFormat {
    /// Planes Y, U, V; 4:2:0.
    I420,
    /// Planes Y, V, U; 4:2:0.
    Yv12,
    /// Planes Y and interleaved UV; 4:2:0.
    Nv12,
    /// Planes Y and interleaved VU; 4:2:0.
    Nv21,
    /// Planes Y, U, V; 4:2:2.
    Y42b,
    /// Planes Y, U, V; 4:4:4.
    Y444,
    /// Packed Y U Y V.
    Yuy2,
    /// Packed U Y V Y.
    Uyvy,
    /// Packed 10-bit 4:2:2, six pixels in 16 bytes.
    V210,
    /// As `I420`, in the low 10 bits of little-endian words.
    I420Le10,
    /// As `Y42b`, in the low 10 bits of little-endian words.
    I422Le10,
    /// As `Nv12`, in the high 10 bits of little-endian words.
    P010Le,
    /// One byte of luma.
    Gray8,
    /// One little-endian word of luma.
    Gray16Le,
    /// Bytes R G B.
    Rgb,
    /// Bytes B G R.
    Bgr,
    /// Bytes R G B and one ignored; also RGBA.
    Rgbx,
    /// Bytes B G R and one ignored; also BGRA.
    Bgrx,
    /// One ignored byte, then R G B; also ARGB.
    Xrgb,
    /// One ignored byte, then B G R; also ABGR.
    Xbgr,
}

impl PixelFormat {
    /// Bytes in a row, and rows, of each plane.
    fn plane_sizes(self, width: usize, height: usize) -> Vec<(usize, usize)> {
        use PixelFormat::*;
        let (half_width, half_height) = (width.div_ceil(2), height.div_ceil(2));
        let planar = |bytes: usize, columns: usize, rows: usize| {
            vec![(width * bytes, height), (columns * bytes, rows), (columns * bytes, rows)]
        };
        match self {
            I420 | Yv12 => planar(1, half_width, half_height),
            Y42b => planar(1, half_width, height),
            Y444 => planar(1, width, height),
            I420Le10 => planar(2, half_width, half_height),
            I422Le10 => planar(2, half_width, height),
            Nv12 | Nv21 => vec![(width, height), (half_width * 2, half_height)],
            P010Le => vec![(width * 2, height), (half_width * 4, half_height)],
            Yuy2 | Uyvy => vec![(half_width * 4, height)],
            V210 => vec![(width.div_ceil(6) * 16, height)],
            Gray8 => vec![(width, height)],
            Gray16Le => vec![(width * 2, height)],
            Rgb | Bgr => vec![(width * 3, height)],
            Rgbx | Bgrx | Xrgb | Xbgr => vec![(width * 4, height)],
        }
    }

    pub(crate) fn is_rgb(self) -> bool {
        use PixelFormat::*;
        matches!(self, Rgb | Bgr | Rgbx | Bgrx | Xrgb | Xbgr)
    }

    pub(crate) fn is_grey(self) -> bool {
        matches!(self, Self::Gray8 | Self::Gray16Le)
    }
}

/// The matrix between YUV and RGB.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColourMatrix {
    /// Standard definition and JPEG.
    Bt601,
    /// High definition.
    Bt709,
    /// Ultra-high definition.
    Bt2020,
}

/// Which rows of an interlaced frame were exposed first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FieldOrder {
    /// Rows 0, 2, 4 and so on.
    TopFirst,
    /// Rows 1, 3, 5 and so on.
    BottomFirst,
}

impl FieldOrder {
    /// The first row of the earlier field, and that of the later one.
    pub fn first_rows(self) -> [usize; 2] {
        if self == Self::TopFirst { [0, 1] } else { [1, 0] }
    }
}

/// Everything about a frame but its pixels and its time.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct VideoFormat {
    /// The memory layout.
    pub pixels: PixelFormat,
    /// In pixels.
    pub width: usize,
    /// In pixels.
    pub height: usize,
    /// Whether black to white takes all code values, rather than 16 to 235. RGB always does.
    pub full_range: bool,
    /// Ignored for RGB and grey.
    pub matrix: ColourMatrix,
    /// A pixel's width over its height.
    pub pixel_aspect: f64,
    /// `None` for a progressive frame.
    pub fields: Option<FieldOrder>,
}

impl VideoFormat {
    /// Square pixels and BT.709, with limited range for YUV and full range otherwise.
    pub fn new(pixels: PixelFormat, width: usize, height: usize) -> Self {
        let full_range = pixels.is_rgb() || pixels.is_grey();
        Self {
            pixels,
            width,
            height,
            full_range,
            matrix: ColourMatrix::Bt709,
            pixel_aspect: 1.0,
            fields: None,
        }
    }

    /// Refuses a size or a pixel shape that cannot be tracked.
    pub fn validate(&self) -> Result<(), Error> {
        let sides = 1..=MAX_FRAME_SIDE;
        if !sides.contains(&self.width) || !sides.contains(&self.height) {
            return Err(Error::FrameSize(self.width, self.height));
        }
        if !(self.pixel_aspect > 0.0 && self.pixel_aspect.is_finite()) {
            return Err(Error::FrameLayout("the pixel aspect ratio must be above 0".to_owned()));
        }
        Ok(())
    }
}

/// One plane of borrowed pixels.
#[derive(Debug, Clone, Copy, Default)]
pub struct Plane<'a> {
    /// The rows, top first. The last needs no padding.
    pub data: &'a [u8],
    /// Bytes from the start of one row to the next.
    pub stride: usize,
}

/// Borrowed pixels that are known to fit their format.
#[derive(Debug, Clone, Copy)]
pub struct Frame<'a> {
    format: VideoFormat,
    planes: [Plane<'a>; 3],
}

impl<'a> Frame<'a> {
    /// Checks that `planes` hold a whole picture of `format`.
    pub fn new(format: VideoFormat, planes: &[Plane<'a>]) -> Result<Self, Error> {
        format.validate()?;
        let sizes = format.pixels.plane_sizes(format.width, format.height);
        if planes.len() != sizes.len() {
            let (name, needed, given) = (format.pixels, sizes.len(), planes.len());
            return Err(Error::FrameLayout(format!("{name:?} has {needed} planes, not {given}")));
        }
        let mut checked = [Plane::default(); 3];
        for (index, (plane, (row_bytes, rows))) in planes.iter().zip(sizes).enumerate() {
            let needed = plane.stride.saturating_mul(rows - 1).saturating_add(row_bytes);
            if plane.stride < row_bytes || plane.data.len() < needed {
                return Err(Error::FrameLayout(format!(
                    "plane {index} needs {rows} rows of {row_bytes} bytes, but has {} bytes at stride {}",
                    plane.data.len(),
                    plane.stride
                )));
            }
            checked[index] = *plane;
        }
        Ok(Self { format, planes: checked })
    }

    /// The format it was made with.
    pub fn format(&self) -> VideoFormat {
        self.format
    }

    /// Every other row from `first_row` on. The frame must have four rows or more.
    pub(crate) fn field(&self, first_row: usize) -> Self {
        // Rows come in pairs that share their colour.
        let format =
            VideoFormat { height: self.format.height / 4 * 2, fields: None, ..self.format };
        let planes = self.planes.map(|Plane { data, stride }| Plane {
            data: &data[first_row * stride..],
            stride: 2 * stride,
        });
        Self { format, planes }
    }

    pub(crate) fn plane(&self, index: usize) -> Plane<'a> {
        self.planes[index]
    }

    /// The first `count` bytes of a row that will be read soon after row `y`, if there is one.
    pub(crate) fn bytes_after(&self, plane: usize, y: usize, count: usize) -> &'a [u8] {
        const ROWS_AHEAD: usize = 4;
        let Plane { data, stride } = self.planes[plane];
        let start = stride.saturating_mul(y + ROWS_AHEAD);
        data.get(start..start.saturating_add(count)).unwrap_or_default()
    }

    /// The bytes of a plane from the start of row `y` onwards.
    pub(crate) fn row(&self, plane: usize, y: usize) -> &'a [u8] {
        let Plane { data, stride } = self.planes[plane];
        &data[y * stride..]
    }
}

/// A frame's place in its stream. It is copied into the frame's record.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Stamp {
    /// The frame's number.
    pub frame: u64,
    /// Presentation time. Without it, frames are taken to be evenly spaced.
    pub pts_ns: Option<u64>,
    /// The frame period.
    pub duration_ns: Option<u64>,
}

impl Stamp {
    /// The stamp of frame number `frame` in a stream of `frames_per_second`.
    pub fn at_rate(frame: u64, frames_per_second: f64) -> Self {
        let period = 1e9 / frames_per_second;
        Self {
            frame,
            pts_ns: Some((frame as f64 * period) as u64),
            duration_ns: Some(period as u64),
        }
    }
}
