//! The pieces of a coarse plane that have been made so far.
//!
//! A picture is read around the ball three times: as the newest, and as each of the next two's neighbour.

use super::plane::BytePlane;
use crate::{MAX_FRAME_SIDE, Rect};

/// Pixels along a sample of the planes that are kept so. Coarser ones are cheap to make from those.
pub const STEP: usize = 8;
/// A piece's width and height in samples. Its rows in the frame are one cache line long.
const PIECE: [usize; 2] = [8, 4];

const _: () = assert!(MAX_FRAME_SIDE <= STEP * PIECE[0] * u128::BITS as usize);

#[derive(Debug, Default)]
pub struct Mosaic {
    plane: BytePlane,
    /// For each row of pieces, a bit for each that is there.
    made: Vec<u128>,
}

impl Mosaic {
    /// Fills `out` with `area` of the plane that has these `bounds`. `make` gives what is not there yet.
    pub fn copy(
        &mut self,
        area: Rect,
        bounds: Rect,
        make: impl Fn(Rect, &mut BytePlane),
        out: &mut BytePlane,
    ) {
        if self.made.is_empty() {
            self.plane.reshape(bounds.width as usize, bounds.height as usize, STEP);
            self.made = vec![0; self.plane.height.div_ceil(PIECE[1])];
        }
        let [columns, rows] = [(area.columns(), PIECE[0]), (area.rows(), PIECE[1])]
            .map(|(samples, side)| samples.start / side..samples.end.div_ceil(side));
        let (wanted, mut row) =
            (columns.fold(0_u128, |bits, column| bits | 1 << column), rows.start);
        for alike in self.made[rows].chunk_by_mut(|a, b| (a ^ b) & wanted == 0) {
            let missing = wanted & !alike[0];
            if missing != 0 {
                let (left, right) =
                    (missing.trailing_zeros(), u128::BITS - missing.leading_zeros());
                let [width, height] = PIECE.map(|side| side as u32);
                let (x, y) = ((left * width) as i32, row as i32 * height as i32);
                let part = Rect {
                    x,
                    y,
                    width: (right - left) * width,
                    height: alike.len() as u32 * height,
                };
                make(part.intersection(bounds), out);
                self.plane.paste(part.intersection(bounds), out.block(0, 0));
                alike.iter_mut().for_each(|made| *made |= wanted);
            }
            row += alike.len();
        }
        out.reshape(area.width as usize, area.height as usize, STEP);
        out.paste(out.bounds(), self.plane.block(area.x as usize, area.y as usize));
    }
}
