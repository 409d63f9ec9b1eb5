//! An owned plane of bytes.

use crate::kernels::{Block, kernels};
use crate::{Point, Rect};

/// One channel of a picture at one resolution.
#[derive(Debug, Clone, Default)]
pub struct BytePlane {
    pub width: usize,
    pub height: usize,
    /// Frame pixels along one side of a sample.
    pub step: usize,
    pub data: Vec<u8>,
}

impl BytePlane {
    /// Changes the size, keeping the memory. The contents are left over from earlier use.
    pub fn reshape(&mut self, width: usize, height: usize, step: usize) {
        (self.width, self.height, self.step) = (width, height, step);
        self.data.resize(width * height, 0);
    }

    pub fn row(&self, y: usize) -> &[u8] {
        &self.data[y * self.width..][..self.width]
    }

    pub fn row_mut(&mut self, y: usize) -> &mut [u8] {
        &mut self.data[y * self.width..][..self.width]
    }

    /// The samples from column `x` of row `y` onwards.
    pub fn block(&self, x: usize, y: usize) -> Block<'_> {
        Block { data: &self.data[y * self.width + x..], stride: self.width }
    }

    pub fn bounds(&self) -> Rect {
        Rect { x: 0, y: 0, width: self.width as u32, height: self.height as u32 }
    }

    /// Where a position in samples lies in the frame.
    pub fn to_frame(&self, x: f64, y: f64) -> Point {
        let step = self.step as f64;
        Point::new((x + 0.5) * step - 0.5, (y + 0.5) * step - 0.5)
    }

    /// Becomes `source` at half its resolution.
    pub fn halve_from(&mut self, source: &Self) {
        self.reshape(source.width.div_ceil(2), source.height.div_ceil(2), source.step * 2);
        for y in 0..self.height {
            let bottom = (2 * y + 1).min(source.height - 1);
            halve_rows(source.row(2 * y), source.row(bottom), self.row_mut(y));
        }
    }
}

/// Means of 2×2 blocks. An odd last column stands alone.
pub fn halve_rows(top: &[u8], bottom: &[u8], out: &mut [u8]) {
    kernels().halve(top, bottom, out);
    if top.len() % 2 == 1 {
        let last = top.len() - 1;
        out[last / 2] = top[last].midpoint(bottom[last]);
    }
}
