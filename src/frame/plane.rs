//! A plane of bytes, in memory of its own or in a caller's.

use std::fmt;
use std::sync::Arc;

use super::Plane;
use crate::kernels::{Block, kernels};
use crate::{Point, Rect};

/// One channel of a picture at one resolution.
#[derive(Debug, Clone, Default)]
pub struct BytePlane {
    pub width: usize,
    pub height: usize,
    /// Frame pixels along one side of a sample.
    pub step: usize,
    /// The samples, unless they are on loan.
    pub data: Vec<u8>,
    loan: Option<Loan>,
}

/// Memory that holds a frame and does not change, such as an `Arc<Vec<u8>>` or a mapped buffer.
pub type SharedBytes = Arc<dyn AsRef<[u8]> + Send + Sync>;

/// Rows inside a caller's memory.
#[derive(Clone)]
pub struct Loan {
    owner: SharedBytes,
    start: usize,
    stride: usize,
}

impl Loan {
    /// None unless `plane` lies in the memory of `owner`.
    pub fn of(plane: Plane<'_>, owner: &SharedBytes) -> Option<Self> {
        let (whole, part) = ((**owner).as_ref().as_ptr_range(), plane.data.as_ptr_range());
        (whole.start <= part.start && part.end <= whole.end).then(|| Self {
            owner: owner.clone(),
            start: part.start.addr() - whole.start.addr(),
            stride: plane.stride,
        })
    }

    fn block(&self) -> Block<'_> {
        Block { data: &(*self.owner).as_ref()[self.start..], stride: self.stride }
    }
}

impl fmt::Debug for Loan {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Loan").finish_non_exhaustive()
    }
}

impl BytePlane {
    /// Changes the size, keeping the memory. The contents are left over from earlier use.
    pub fn reshape(&mut self, width: usize, height: usize, step: usize) {
        (self.width, self.height, self.step, self.loan) = (width, height, step, None);
        self.data.resize(width * height, 0);
    }

    /// The rows of `loan`.
    pub fn borrowed(loan: Loan, width: usize, height: usize, step: usize) -> Self {
        Self { width, height, step, data: Vec::new(), loan: Some(loan) }
    }

    /// A plane with no shape, which will use `data` when it gets one.
    pub fn using(data: Vec<u8>) -> Self {
        Self { data, ..Self::default() }
    }

    /// Copies rows that are on loan into `memory`, so that they can be changed.
    #[inline]
    pub fn own(&mut self, memory: impl FnOnce() -> Vec<u8>) {
        let Some(loan) = self.loan.take() else { return };
        let Block { data, stride } = loan.block();
        self.data = memory();
        self.data.clear();
        self.data.reserve_exact(self.width * self.height);
        for y in 0..self.height {
            self.data.extend_from_slice(&data[y * stride..][..self.width]);
        }
    }

    pub fn is_on_loan(&self) -> bool {
        self.loan.is_some()
    }

    /// Copies the first columns and rows of `source` into `area`, which must lie inside the plane.
    pub fn paste(&mut self, area: Rect, source: Block<'_>) {
        for (k, y) in area.rows().enumerate() {
            let row = &source.onwards(0, k).data[..area.width as usize];
            self.row_mut(y)[area.columns()].copy_from_slice(row);
        }
    }

    pub fn row(&self, y: usize) -> &[u8] {
        &self.block(0, y).data[..self.width]
    }

    pub fn row_mut(&mut self, y: usize) -> &mut [u8] {
        self.own(Vec::new);
        &mut self.data[y * self.width..][..self.width]
    }

    /// The samples from column `x` of row `y` onwards.
    pub fn block(&self, x: usize, y: usize) -> Block<'_> {
        let own = Block { data: &self.data, stride: self.width };
        let Block { data, stride } = self.loan.as_ref().map_or(own, Loan::block);
        Block { data: &data[y * stride + x..], stride }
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
        self.halve_block(source.block(0, 0), [source.width, source.height], source.step);
    }

    /// Becomes so many columns and rows of `source`, whose samples have that `step`, at half their
    /// resolution. An odd last column or row stands alone.
    pub fn halve_block(&mut self, source: Block<'_>, [width, height]: [usize; 2], step: usize) {
        self.reshape(width.div_ceil(2), height.div_ceil(2), 2 * step);
        if self.data.is_empty() {
            return;
        }
        let row = |y: usize| &source.onwards(0, y.min(height - 1)).data[..width];
        let (whole, last) = self.data.split_at_mut(height / 2 * self.width);
        kernels().halve_block(source, width / 2, self.width, whole);
        if width % 2 == 1 {
            for (y, out) in whole.chunks_exact_mut(self.width).enumerate() {
                out[width / 2] = row(2 * y)[width - 1].midpoint(row(2 * y + 1)[width - 1]);
            }
        }
        if !last.is_empty() {
            halve_rows(row(height), row(height), last);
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
