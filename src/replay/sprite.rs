//! A ball's appearance and mask, and the picture that they give at one moment.

use std::array::from_fn;

use super::Image;
use super::image::byte;
use crate::frame::colour::{YuvToRgb, to_coded, to_linear};
use crate::kernels::Cell;
use crate::{Inspection, Point, Rect};

/// An object with no motion blur: the paper's F and M.
#[derive(Debug, Clone, PartialEq)]
pub struct Sprite {
    /// F in linear light, and M. The object's centre is the cell at half the side.
    pub(super) cells: Vec<Cell>,
    pub(super) side: usize,
    /// Frame pixels along one side of a cell.
    pub(super) scale: f64,
}

impl From<&Inspection> for Sprite {
    fn from(Inspection { scale, appearance, mask, .. }: &Inspection) -> Self {
        let side = mask.nrows().max(mask.ncols());
        let cell = |index: usize| {
            let (row, column) = (index / side, index % side);
            let opacity = mask.get((row, column)).copied().unwrap_or(0.0);
            let colour =
                |c| appearance.get((row, column, c)).map_or(0.0, |coded| to_linear(*coded));
            from_fn(|c| opacity * if c < 3 { colour(c) } else { 1.0 })
        };
        Self { cells: (0..side * side).map(cell).collect(), side, scale: *scale }
    }
}

impl Sprite {
    /// The `side` by `side` cells of this `scale` that show what `at` gives for each offset from the centre.
    pub(super) fn tracing(side: usize, scale: f64, at: impl Fn(Point) -> Cell) -> Self {
        let offset = |cell: usize| (cell as f64 - (side / 2) as f64) * scale;
        let cells = (0..side * side).map(|k| at(Point::new(offset(k % side), offset(k / side))));
        Self { cells: cells.collect(), side, scale }
    }

    /// Bilinear, at so many frame pixels from its centre.
    pub(super) fn at(&self, offset: Point) -> Cell {
        let [x, y] =
            [offset.x, offset.y].map(|pixels| pixels / self.scale + (self.side / 2) as f64);
        let neighbours =
            |at: f64| [(at.floor(), 1.0 - (at - at.floor())), (at.floor() + 1.0, at - at.floor())];
        let is_inside = |(index, _): &(f64, f64)| (0.0..self.side as f64).contains(index);
        let mut sum = [0.0; 4];
        for (row, down) in neighbours(y).into_iter().filter(is_inside) {
            for (column, across) in neighbours(x).into_iter().filter(is_inside) {
                let cell = self.cells[row as usize * self.side + column as usize];
                sum = from_fn(|c| sum[c] + (down * across) as f32 * cell[c]);
            }
        }
        sum
    }

    /// With this `share` of `other`.
    pub(super) fn mixed(&self, other: &Self, share: f32) -> Self {
        let mix = |offset| {
            let (own, other) = (self.at(offset), other.at(offset));
            from_fn(|c| own[c] + share * (other[c] - own[c]))
        };
        Self::tracing(self.side, self.scale, mix)
    }

    /// Makes `image` F + (1 − M)B in linear light, with the object's centre at `centre`.
    pub(super) fn draw(&self, image: &mut Image, centre: Point) {
        let (format, reach) = (image.format(), (self.side / 2 + 1) as f64 * self.scale);
        let whole = Rect { x: 0, y: 0, width: format.width as u32, height: format.height as u32 };
        let blocks = Rect::around([centre], reach).shrunk_by(2).intersection(whole.shrunk_by(2));
        let colours = YuvToRgb::new(&format);
        let [luma, blue, red] = &mut image.planes;
        for (row, column) in blocks.rows().flat_map(|y| blocks.columns().map(move |x| (y, x))) {
            let block = row * blue.width + column;
            let [u, v] = [&blue, &red].map(|plane| f32::from(plane.data[block]));
            let mut chroma = [u, v];
            let pixels = (0..4).map(|k| (2 * column + k % 2, 2 * row + k / 2));
            for (x, y) in pixels.filter(|(x, y)| *x < format.width && *y < format.height) {
                let cell = self.at(Point::new(x as f64, y as f64) - centre);
                if cell[3] <= 0.0 {
                    continue;
                }
                let sample = &mut luma.data[y * format.width + x];
                let behind =
                    colours.convert([f32::from(*sample), u, v, 0.0]).map(|value| value.min(1.0));
                // As a change, so that what lies outside RGB's range stays as it is.
                let [dy, du, dv] = colours.change_for(from_fn(|c| {
                    to_coded(cell[c] + (1.0 - cell[3]) * to_linear(behind[c])) - behind[c]
                }));
                *sample = byte(f32::from(*sample) + dy);
                chroma = [chroma[0] + du / 4.0, chroma[1] + dv / 4.0];
            }
            [blue.data[block], red.data[block]] = chroma.map(byte);
        }
    }
}

/// The picture of one moment within a frame: `object`, with its centre at `centre`, over `background`.
pub fn sub_frame(background: &Image, object: &Sprite, centre: Point) -> Image {
    let mut image = background.clone();
    object.draw(&mut image, centre);
    image
}
