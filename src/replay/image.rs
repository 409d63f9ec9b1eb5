//! An owned picture, and the ways in which a replay combines pictures.

use crate::frame::colour::YuvToRgb;
use crate::{
    ColourMatrix, Frame, Homography, Importer, Picture, PixelFormat, Plane, Point, Stamp,
    VideoFormat,
};

/// A progressive picture in [`I420`](PixelFormat::I420).
#[derive(Debug, Clone, PartialEq)]
pub struct Image {
    format: VideoFormat,
    pub(super) planes: [Samples; 3],
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Samples {
    pub width: usize,
    pub height: usize,
    /// Pixels along one side of a sample.
    pub step: usize,
    pub data: Vec<u8>,
}

impl Samples {
    /// The place of each sample, in order.
    pub fn places(&self) -> impl Iterator<Item = Point> + use<> {
        let (width, step) = (self.width, self.step as f64);
        let pixel = move |index: usize| (index as f64 + 0.5) * step - 0.5;
        (0..self.height).flat_map(move |y| (0..width).map(move |x| Point::new(pixel(x), pixel(y))))
    }

    /// Bilinear. The border's samples go on for ever.
    pub fn at(&self, place: Point) -> f32 {
        let [x, y] =
            [place.x, place.y].map(|pixels| (pixels as f32 + 0.5) / self.step as f32 - 0.5);
        self.between(x, y)
    }

    /// The same at a column and a row.
    #[inline(always)]
    fn between(&self, x: f32, y: f32) -> f32 {
        let axis = |at: f32, count: usize| {
            let at = at.max(0.0).min(count as f32 - 1.0);
            let low = at as u32;
            (low as usize, (low as usize + 1).min(count - 1), at - low as f32)
        };
        let ((left, right, across), (top, bottom, down)) =
            (axis(x, self.width), axis(y, self.height));
        let row = |y: usize| {
            let (a, b) = (
                f32::from(self.data[y * self.width + left]),
                f32::from(self.data[y * self.width + right]),
            );
            a + across * (b - a)
        };
        let upper = row(top);
        upper + down * (row(bottom) - upper)
    }

    /// What lies where `source` sends each sample of row `y` of a like plane, and whether that is inside.
    #[inline(always)]
    fn along(&self, source: &Homography, y: usize) -> impl Iterator<Item = (f32, bool)> {
        let (step, inset) = (self.step as f64, 0.5 * (self.step as f64 - 1.0));
        let to_pixels = Homography([step, 0.0, inset, 0.0, step, inset, 0.0, 0.0, 1.0]);
        let [a, b, c, d, e, f, g, h, i] = to_pixels.then(source).then(&to_pixels.inverse()).0;
        let [[a, c], [d, f], [g, i]] = [[a, b, c], [d, e, f], [g, h, i]]
            .map(|[x, down, at]| [x as f32, (down * y as f64 + at) as f32]);
        let ends = [self.width as f32 - 0.5, self.height as f32 - 0.5];
        (0..u16::MAX).map(f32::from).map(move |column| {
            let scale = (g * column + i).recip();
            let (x, y) = ((a * column + c) * scale, (d * column + f) * scale);
            (self.between(x, y), x >= -0.5 && y >= -0.5 && x < ends[0] && y < ends[1])
        })
    }
}

/// Rounded to the nearest, and held within 0 to 255.
#[inline]
pub(super) fn byte(value: f32) -> u8 {
    (value + 0.5) as u8
}

impl Image {
    /// A copy of `frame`, or of its first field.
    pub fn new(frame: &Frame<'_>) -> Self {
        Self::of_picture(&Importer::default().import(frame, Stamp::default()))
    }

    pub(super) fn of_picture(picture: &Picture) -> Self {
        let given = picture.format;
        let is_rgb = given.pixels.is_rgb();
        let format = VideoFormat {
            pixels: PixelFormat::I420,
            full_range: is_rgb || given.full_range,
            matrix: if is_rgb { ColourMatrix::Bt709 } else { given.matrix },
            fields: None,
            ..given
        };
        let mut image = Self::blank(format);
        for (samples, index) in image.planes.iter_mut().zip(picture.planes_for(1)) {
            for (y, row) in samples.data.chunks_exact_mut(samples.width).enumerate() {
                row.copy_from_slice(&picture.planes[index].row(y)[..row.len()]);
            }
        }
        image
    }

    fn blank(format: VideoFormat) -> Self {
        let planes = [1, 2, 2].map(|step| {
            let [width, height] = [format.width, format.height].map(|side| side.div_ceil(step));
            Samples { width, height, step, data: vec![0; width * height] }
        });
        Self { format, planes }
    }

    /// Its size and colours.
    pub fn format(&self) -> VideoFormat {
        self.format
    }

    /// Y, U and V, with no padding.
    pub fn planes(&self) -> [Plane<'_>; 3] {
        self.planes.each_ref().map(|samples| Plane { data: &samples.data, stride: samples.width })
    }

    /// Gamma-coded red, green and blue from 0 to 1, unless `place` is outside it.
    pub fn colour_at(&self, place: Point) -> Option<[f32; 3]> {
        let [y, u, v] = self.planes.each_ref().map(|samples| samples.at(place));
        let [red, green, blue, _] = YuvToRgb::new(&self.format).convert([y, u, v, 0.0]);
        self.contains(place).then_some([red, green, blue].map(|value| value.min(1.0)))
    }

    #[inline]
    pub(super) fn contains(&self, place: Point) -> bool {
        (-0.5..self.format.width as f64 - 0.5).contains(&place.x)
            && (-0.5..self.format.height as f64 - 0.5).contains(&place.y)
    }

    /// A picture of this `size`, each of whose pixels shows the place to which `source` sends it.
    pub fn resampled(&self, source: &Homography, size: [usize; 2]) -> Self {
        let [width, height] = size.map(|side| side.clamp(1, crate::MAX_FRAME_SIDE));
        let mut image = Self::blank(VideoFormat { width, height, ..self.format });
        for (to, from) in image.planes.iter_mut().zip(&self.planes) {
            for (y, row) in to.data.chunks_exact_mut(to.width).enumerate() {
                row.iter_mut()
                    .zip(from.along(source, y))
                    .for_each(|(to, (value, _))| *to = byte(value));
            }
        }
        image
    }

    /// Two pictures of one format, each [`resampled`](Self::resampled), with this `share` of the second.
    /// Where one does not reach, the other stands in.
    pub(super) fn dissolve(pair: [(&Self, Homography); 2], share: f32) -> Self {
        let [(first, to_first), (second, to_second)] = pair;
        let mut image = first.clone();
        let is_still = to_first == Homography::IDENTITY && to_second == Homography::IDENTITY;
        for ((to, a), b) in image.planes.iter_mut().zip(&first.planes).zip(&second.planes) {
            if is_still {
                let weight = (256.0 * share) as u16;
                for (to, b) in to.data.iter_mut().zip(&b.data) {
                    *to = ((u16::from(*to) * (256 - weight) + u16::from(*b) * weight + 128) >> 8)
                        as u8;
                }
                continue;
            }
            for (y, row) in to.data.chunks_exact_mut(to.width).enumerate() {
                let both = a.along(&to_first, y).zip(b.along(&to_second, y));
                for (to, ((a, has_a), (b, has_b))) in row.iter_mut().zip(both) {
                    *to = byte(a + (b - a) * if has_a == has_b { share } else { f32::from(has_b) });
                }
            }
        }
        image
    }

    /// Mixes in `part`, whose corner is at the even pixel `corner`, by the `opacity` at each of its places.
    pub(super) fn paste(
        &mut self,
        part: &Self,
        corner: [usize; 2],
        opacity: impl Fn(Point) -> f32,
    ) {
        for (to, from) in self.planes.iter_mut().zip(&part.planes) {
            let [left, top] = corner.map(|pixels| pixels / to.step);
            for (index, (place, new)) in from.places().zip(&from.data).enumerate() {
                let (x, y) = (left + index % from.width, top + index / from.width);
                if x < to.width && y < to.height {
                    let old = &mut to.data[y * to.width + x];
                    *old = byte(
                        f32::from(*old) + opacity(place) * (f32::from(*new) - f32::from(*old)),
                    );
                }
            }
        }
    }
}
