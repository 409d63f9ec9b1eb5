//! Plain versions of the kernels, one value at a time.
//!
//! Each loop index passes through `black_box`, so that the compiler cannot vectorise them.

use std::array::from_fn;
use std::ops::Range;

use super::{
    Backdrop, Blend, Block, COLUMN_BLOCK, Cell, DifferenceRows, FIXED_ONE, Factors, Layout, Packed,
    SQUARE_SIDE, Square, Tap, Warp, Windows,
};

fn each(count: usize) -> impl Iterator<Item = usize> {
    (0..count).map(std::hint::black_box)
}

/// See [`Kernels::halve`](super::Kernels::halve).
pub fn halve(top: &[u8], bottom: &[u8], out: &mut [u8]) {
    for x in each(top.len() / 2) {
        let block = [top[2 * x], top[2 * x + 1], bottom[2 * x], bottom[2 * x + 1]];
        out[x] = ((block.map(u32::from).iter().sum::<u32>() + 2) / 4) as u8;
    }
}

/// See [`Kernels::halve_block`](super::Kernels::halve_block).
pub fn halve_block(source: Block<'_>, width: usize, stride: usize, out: &mut [u8]) {
    for (y, out) in out.chunks_mut(stride).enumerate() {
        let row = |y: usize| &source.onwards(0, y).data[..2 * width];
        halve(row(2 * y), row(2 * y + 1), out);
    }
}

/// The sample that lies so far to the right of and below the `k`th of a square.
fn beside(source: Block<'_>, k: usize, [right, down]: [usize; 2]) -> i16 {
    source.onwards(k % SQUARE_SIDE + right, k / SQUARE_SIDE + down).data[0].into()
}

/// See [`Kernels::blend`](super::Kernels::blend).
pub fn blend(source: Block<'_>, blend: Blend, out: &mut Square) {
    for k in each(out.len()) {
        let term = |n: usize| blend.weights[n] as i16 * beside(source, k, [n % 2, n / 2]);
        out[k] = ((0..4).map(term).sum::<i16>() + 64) / 128;
    }
}

/// See [`Kernels::slopes`](super::Kernels::slopes).
pub fn slopes(source: Block<'_>, [values, across, down]: &mut [Square; 3]) {
    for k in each(values.len()) {
        let at = |offset| beside(source, k, offset);
        (values[k], across[k], down[k]) =
            (at([1, 1]), at([2, 1]) - at([0, 1]), at([1, 2]) - at([1, 0]));
    }
}

/// See [`Kernels::overlaps`](super::Kernels::overlaps).
pub fn overlaps<const N: usize>(square: &Square, others: [&Square; N]) -> [i32; N] {
    others.map(|other| each(square.len()).map(|k| i32::from(square[k]) * i32::from(other[k])).sum())
}

/// See [`Kernels::roughness`](super::Kernels::roughness).
pub fn roughness(source: Block<'_>) -> [u32; 2] {
    [[2, 0], [0, 2]].map(|offset| {
        let samples = each(SQUARE_SIDE.pow(2)).filter(|k| (k / SQUARE_SIDE).is_multiple_of(2));
        samples
            .map(|k| u32::from(beside(source, k, [0, 0]).abs_diff(beside(source, k, offset))))
            .sum()
    })
}

/// See [`Kernels::warp`](super::Kernels::warp). This one is exact at any zoom, so the two agree only
/// to within rounding.
pub fn warp(source: Block<'_>, warp: Warp, width: usize, stride: usize, out: &mut [u8]) {
    for (y, out) in out.chunks_mut(stride).enumerate() {
        for x in each(width) {
            let [across, down] = [0, 1].map(|axis| {
                (warp.origin[axis] + warp.across[axis] * x as i32 + warp.down[axis] * y as i32)
                    as f32
                    / 65536.0
            });
            let [columns, rows] = warp.size;
            if (0.0..(columns - 1) as f32).contains(&across)
                && (0.0..(rows - 1) as f32).contains(&down)
            {
                let share =
                    |at: f32, side: usize| if side == 0 { 1.0 - at.fract() } else { at.fract() };
                let term = |k: usize| {
                    let value = source.data
                        [(down as usize + k / 2) * source.stride + across as usize + k % 2];
                    f32::from(value) * share(across, k % 2) * share(down, k / 2)
                };
                out[x] = ((0..4).map(term).sum::<f32>() * f32::from(warp.gain) / 32768.0
                    + f32::from(warp.bias) / 64.0) as u8;
            }
        }
    }
}

/// See [`Kernels::median`](super::Kernels::median).
pub fn median(blocks: [Block<'_>; 5], width: usize, stride: usize, out: &mut [u8]) {
    for (y, out) in out.chunks_mut(stride).enumerate() {
        for x in each(width) {
            let mut values = blocks.map(|block| block.data[y * block.stride + x]);
            values.sort_unstable();
            out[x] = values[2];
        }
    }
}

/// See [`Kernels::edges`](super::Kernels::edges). Needs three pixels or more.
pub fn edges([above, row, below]: [&[u8]; 3], share: u8, out: &mut [u8]) {
    for k in each(out.len()) {
        let x = k.clamp(1, out.len() - 2);
        let steepest = row[x - 1].abs_diff(row[x + 1]).max(above[x].abs_diff(below[x]));
        out[k] = (u32::from(steepest) * u32::from(share) / 256) as u8;
    }
}

/// See [`Kernels::difference`](super::Kernels::difference).
pub fn difference(rows: DifferenceRows<'_>, out: &mut [u8]) -> u8 {
    let mut largest = 0;
    for x in each(out.len()) {
        let [y, u, v] =
            [0, 1, 2].map(|k| i32::from(rows.picture[k][x].abs_diff(rows.background[k][x])));
        let slack = i32::from(rows.slack[x]);
        out[x] = ((y - slack).max(0) + ((u + v).min(255) - slack / 4).max(0)).min(255) as u8;
        largest = largest.max(out[x]);
    }
    largest
}

/// See [`Kernels::distance`](super::Kernels::distance).
pub fn distance(a: &[u8], b: &[u8], slack: u8) -> u32 {
    each(a.len()).map(|x| u32::from(a[x].abs_diff(b[x]).saturating_sub(slack))).sum()
}

/// Calls `visit` with the index of each patch cell, of the window cell under it, and a channel.
fn under(Layout { width, side }: Layout, tap: Tap, mut visit: impl FnMut(usize, usize, usize)) {
    for y in 0..side {
        for k in each(4 * side) {
            visit(y * side + k / 4, tap.at as usize + y * width + k / 4, k % 4);
        }
    }
}

/// See [`Kernels::stamp`](super::Kernels::stamp).
pub fn stamp(layout: Layout, taps: &[Tap], patch: &[Cell], window: &mut [Cell]) {
    for &tap in taps {
        under(layout, tap, |p, w, c| window[w][c] += tap.weight * patch[p][c]);
    }
}

/// See [`Kernels::gather`](super::Kernels::gather).
pub fn gather(layout: Layout, taps: &[Tap], window: &[Cell], patch: &mut [Cell]) {
    for &tap in taps {
        under(layout, tap, |p, w, c| patch[p][c] += tap.weight * window[w][c]);
    }
}

/// See [`Kernels::correlate`](super::Kernels::correlate).
pub fn correlate(layout: Layout, window: &[Cell], patch: &[Cell], taps: &mut [Tap]) {
    for tap in taps {
        let mut sum = 0.0;
        under(layout, *tap, |p, w, c| sum += patch[p][c] * window[w][c]);
        tap.weight = sum;
    }
}

/// See [`Kernels::dot`](super::Kernels::dot).
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    each(a.len()).map(|k| a[k] * b[k]).sum()
}

/// See [`Kernels::compose`](super::Kernels::compose).
pub fn compose(
    layer: &mut [Cell],
    spans: &[Range<usize>],
    Backdrop { background, weight }: Backdrop<'_>,
    out: &mut [Cell],
) {
    for (k, at) in spans.iter().cloned().flatten().enumerate() {
        let layer = std::mem::take(&mut layer[at]);
        for c in each(4) {
            out[k][c] = weight[k][c] * (layer[c] - layer[3] * background[k][c]);
        }
    }
}

/// See [`Kernels::pack`](super::Kernels::pack).
pub fn pack(
    layer: &mut [Cell],
    spans: &[Range<usize>],
    (backdrop, difference): (Backdrop<'_>, &[Cell]),
    out: &mut Packed,
) -> f32 {
    out.resize(spans.iter().map(Range::len).sum());
    for (k, at) in spans.iter().cloned().flatten().enumerate() {
        (out.background[k], out.weight[k]) = (backdrop.background[at], backdrop.weight[at]);
        each(4).for_each(|c| out.data[k][c] = difference[at][c] * backdrop.weight[at][c]);
        out.coverage[k] = [layer[at][3]; 4];
    }
    compose(
        layer,
        spans,
        Backdrop { background: &out.background, weight: &out.weight },
        &mut out.change,
    );
    out.coverage.iter().map(|share| share[0]).fold(0.0, f32::max)
}

/// See [`Kernels::pull`](super::Kernels::pull).
pub fn pull(
    layer: &mut [Cell],
    spans: &[Range<usize>],
    (Backdrop { background, weight }, difference): (Backdrop<'_>, &[Cell]),
    share: f32,
) {
    for k in spans.iter().cloned().flatten() {
        let (mask, layer) = (std::mem::take(&mut layer[k][3]), &mut layer[k]);
        for c in each(3) {
            layer[c] = weight[k][c].powi(2)
                * (layer[c] - mask * background[k][c] - share * difference[k][c]);
            layer[3] -= layer[c] * background[k][c];
        }
    }
}

/// See [`Kernels::confine`](super::Kernels::confine).
pub fn confine(cells: &mut [Cell], metrics: &[Cell]) {
    for (cell, metric) in cells.iter_mut().zip(metrics.iter().cycle()) {
        let mut mask = cell[3];
        for _ in 0..3 {
            let counts = || each(4).filter(|&c| c == 3 || cell[c] > mask);
            mask = counts().map(|c| metric[c] * cell[c]).sum::<f32>()
                / counts().map(|c| metric[c]).sum::<f32>();
        }
        let mask = mask.clamp(0.0, 1.0);
        *cell = from_fn(|c| if c == 3 { mask } else { cell[c].clamp(0.0, mask) });
    }
}

fn size(cell: Cell) -> f32 {
    each(4).map(|c| cell[c] * cell[c]).sum()
}

/// See [`Kernels::gain`](super::Kernels::gain).
pub fn gain(Packed { data, change, .. }: &Packed, tolerance: f32) -> f64 {
    let loss = |error: Cell| f64::from(tolerance) * f64::from(size(error) / tolerance).ln_1p();
    each(data.len()).map(|k| loss(data[k]) - loss(from_fn(|c| data[k][c] - change[k][c]))).sum()
}

/// See [`Kernels::temper`](super::Kernels::temper).
pub fn temper(
    Packed { weight, data, change, coverage, .. }: &mut Packed,
    [tolerance, least]: [f32; 2],
    [errors, tints]: [&mut [Cell]; 2],
) -> [f32; 2] {
    let mut inside = [0.0; 2];
    for k in each(data.len()) {
        let error = from_fn(|c| data[k][c] - change[k][c]);
        let trust = (tolerance / (tolerance + size(error))).sqrt();
        [errors[k], weight[k]] = [error, weight[k]].map(|cell| cell.map(|value| value * trust));
        tints[k] = weight[k].map(|weight| weight * coverage[k][0]);
        if coverage[k][0] > least {
            inside = [inside[0] + size(errors[k]), inside[1] + 1.0];
        }
    }
    inside
}

/// See [`Kernels::cross`](super::Kernels::cross).
pub fn cross(left: [&[Cell]; 3], right: [&[Cell]; 3]) -> [[Cell; 3]; 3] {
    left.map(|a| right.map(|b| from_fn(|c| each(a.len()).map(|k| a[k][c] * b[k][c]).sum())))
}

/// See [`Kernels::pick`](super::Kernels::pick).
pub fn pick<const PITCH: usize>(row: &[u8], offset: usize, out: &mut [u8]) {
    each(out.len()).for_each(|x| out[x] = row[PITCH * x + offset]);
}

/// See [`Kernels::split`](super::Kernels::split).
pub fn split(row: &[u8], outs: [&mut [u8]; 3]) {
    for (offset, out) in outs.into_iter().enumerate() {
        pick::<3>(row, offset, out);
    }
}

/// The ten bits that start at bit `first` of `row`, rounded to eight.
fn sample_at(row: &[u8], first: usize) -> u8 {
    let word = u32::from(row[first / 8]) + 256 * u32::from(row[first / 8 + 1]);
    (((word >> (first % 8)) % 1024 + 2) / 4).min(255) as u8
}

/// See [`Kernels::narrow`](super::Kernels::narrow).
pub fn narrow(row: &[u8], out: &mut [u8]) {
    each(out.len()).for_each(|x| out[x] = sample_at(row, 16 * x));
}

/// See [`Kernels::narrow_triples`](super::Kernels::narrow_triples).
pub fn narrow_triples(row: &[u8], out: &mut [u8]) {
    each(out.len()).for_each(|x| out[x] = sample_at(row, x / 3 * 32 + x % 3 * 10));
}

/// See [`Kernels::mix`](super::Kernels::mix).
pub fn mix(rows: [&[u8]; 3], weights: [i16; 3], bias: u16, out: &mut [u8]) {
    for x in each(out.len()) {
        let sum: i32 = (0..3).map(|k| i32::from(rows[k][x]) * i32::from(weights[k])).sum();
        out[x] = ((sum + i32::from(bias)) / 256) as u8;
    }
}

/// See [`Kernels::freshen`](super::Kernels::freshen).
pub fn freshen(row: &[u8], earlier: [&[u8]; 2], slack: &[u8], map: &mut [u8]) -> u8 {
    let mut largest = 0;
    for x in each(map.len()) {
        let [a, b] = earlier.map(|earlier| (i32::from(row[x]) - i32::from(earlier[x])).abs());
        let fresh = (a.min(b) - i32::from(slack[x])).max(0);
        map[x] = ((i32::from(map[x]) + fresh + 1) / 2) as u8;
        largest = largest.max(map[x]);
    }
    largest
}

/// See [`Kernels::summits`](super::Kernels::summits).
pub fn summits(rows: [&[u8]; 3], least: u8, out: &mut [u8]) {
    for x in each(out.len()) {
        let (at, value) = (|k: usize| rows[k / 3][x + k % 3], rows[1][x + 1]);
        let is_summit = (0..4).all(|k| value > at(k)) && (5..9).all(|k| value >= at(k));
        out[x] = if is_summit && value > least { value } else { 0 };
    }
}

/// See [`Kernels::convolve`](super::Kernels::convolve).
pub fn convolve(windows: Windows<'_>, weights: &[f32], floor: f32, out: &mut [f32]) {
    let Windows { data, starts, rows, run, stride } = windows;
    let width = weights.len() / (rows * run + 1);
    for (index, out) in out.iter_mut().enumerate().take(starts.len() * width) {
        let mut sum = weights[rows * run * width + index % width];
        for k in each(rows * run) {
            let value = data[starts[index / width] + k / run * stride + k % run];
            sum += value * weights[k * width + index % width];
        }
        *out = sum.max(floor);
    }
}

/// See [`Kernels::convolve_fixed`](super::Kernels::convolve_fixed).
pub fn convolve_fixed(windows: Windows<'_, i16>, factors: &Factors, floor: i16, out: &mut [i16]) {
    let (Windows { data, starts, rows, run, stride }, width) = (windows, factors.biases.len());
    for (index, out) in out.iter_mut().enumerate().take(starts.len() * width) {
        let (output, mut sum) = (index % width, i64::from(factors.biases[index % width]));
        for k in each(rows * run) {
            let value = data[starts[index / width] + k / run * stride + k % run];
            let pairs = factors.pairs[(output / COLUMN_BLOCK * rows * run + k) / 2];
            sum += i64::from(value) * i64::from(pairs[output % COLUMN_BLOCK][k % 2]);
        }
        *out = (sum >> factors.shift).clamp(floor.into(), i16::MAX.into()) as i16;
    }
}

/// See [`Kernels::compand`](super::Kernels::compand).
pub fn compand(differences: &[i8], out: &mut [i16]) {
    for k in each(out.len()) {
        let size = f32::from(differences[k].unsigned_abs());
        let stretched = f32::from(differences[k].signum()) * (2.0 - 48.0 / (size + 24.0));
        out[k] = (FIXED_ONE * stretched).round() as i16;
    }
}
