//! Black bars, which stay where they are when the camera moves.

use crate::{Picture, Rect};

/// Code values above black that an encoder leaves in a bar.
const BAR_NOISE: u8 = 5;

/// The part of `picture` inside its bars, in pixels. A dark picture has none.
pub fn inside_bars(picture: &Picture) -> Rect {
    let (luma, format) = (picture.luma(picture.coarse_level() + 1), picture.format);
    let lightest = picture.neutral(0) + BAR_NOISE;
    let is_black = |value: u8| value <= lightest;
    let span = |count: usize, length: usize, is_bar: &dyn Fn(usize) -> bool| {
        let (before, after) =
            ((0..count).position(|k| !is_bar(k)), (0..count).rev().position(|k| !is_bar(k)));
        // Bars come in pairs, and their edge spills into one more sample.
        let bar = match before.min(after) {
            None | Some(0) => 0,
            Some(bar) => (before.max(after).unwrap_or(0).min(bar + 1) + 1) * luma.step,
        };
        if 8 * bar < 3 * length {
            (bar as i32, (length - 2 * bar) as u32)
        } else {
            (0, length as u32)
        }
    };
    let (y, height) =
        span(luma.height, format.height, &|y| luma.row(y).iter().copied().all(is_black));
    let (x, width) = span(luma.width, format.width, &|x| {
        (0..luma.height).step_by(4).all(|y| is_black(luma.row(y)[x]))
    });
    Rect { x, y, width, height }
}
