//! Each vector kernel beside its scalar reference, on data of the size that tracking gives it.
//!
//!     cargo bench --features internals --bench kernels

use std::array::from_fn;
use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use tbd::internals::{
    Backdrop, Blend, Block, Cell, DifferenceRows, Factors, Layout, Packed, Tap, Warp, Windows,
    kernels, reference,
};

/// Of a 1080p frame at the detector's resolution.
const WIDTH: usize = 960;
const ROWS: usize = 8;
const LAYOUT: Layout = Layout { width: 64, side: 12 };
const CELLS: usize = 64 * 32;

/// The kernel and its reference have the same name and arguments.
macro_rules! compare {
    ($criterion:ident, $kernel:ident $(::<$pitch:literal>)? ($($argument:expr),*)) => {{
        let mut group = $criterion.benchmark_group(concat!(stringify!($kernel) $(, $pitch)?));
        group.bench_function("scalar", |b| b.iter(|| reference::$kernel$(::<$pitch>)?($(black_box($argument)),*)));
        group.bench_function("vector", |b| b.iter(|| kernels().$kernel$(::<$pitch>)?($(black_box($argument)),*)));
    }};
}

fn bytes(criterion: &mut Criterion) {
    let mut random = fastrand::Rng::with_seed(1);
    let planes: [Vec<u8>; 7] =
        from_fn(|_| (0..WIDTH * (2 * ROWS + 2)).map(|_| random.u8(..)).collect());
    let [a, b, c, d, e, f, slack] = planes.each_ref().map(|plane| &plane[..WIDTH]);
    let blocks: [Block<'_>; 5] = from_fn(|k| Block { data: &planes[k], stride: WIDTH });
    let rows = DifferenceRows { picture: [a, b, c], background: [d, e, f], slack };
    let (mut row, mut block) = (vec![0; WIDTH], vec![0; WIDTH * ROWS]);
    let shift = Blend::new(0.3, 0.6);
    let (mut square, mut squares) = ([0; 256], [[0; 256]; 3]);
    compare!(criterion, halve(&planes[0][..2 * WIDTH], &planes[1][..2 * WIDTH], &mut row));
    let zoom = Warp::new([[0.3, 0.4], [0.97, 0.0], [0.0, 0.97]], [WIDTH, ROWS + 1], 1.02, 16);
    compare!(criterion, warp(blocks[0], zoom, WIDTH, WIDTH, &mut block));
    compare!(criterion, blend(blocks[0], shift, &mut square));
    compare!(criterion, slopes(blocks[0], &mut squares));
    compare!(criterion, overlaps(&square, squares.each_ref()));
    compare!(criterion, roughness(blocks[0]));
    compare!(criterion, halve_block(blocks[0], WIDTH / 2, WIDTH, &mut block));
    compare!(criterion, median(blocks, WIDTH, WIDTH, &mut block));
    compare!(criterion, edges([a, b, c], 24, &mut row));
    compare!(criterion, difference(rows, &mut row));
    compare!(criterion, freshen(a, [b, c], slack, &mut row));
    compare!(criterion, summits([a, b, c], 8, &mut row[2..]));
    compare!(criterion, distance(a, b, 10));
    compare!(criterion, pick::<2>(&planes[0], 1, &mut row));
    compare!(criterion, pick::<4>(&planes[0], 1, &mut row));
    compare!(criterion, narrow(&planes[0], &mut row));
    compare!(criterion, narrow_triples(&planes[0], &mut row));
    compare!(criterion, mix([a, b, c], [54, 183, 19], 128, &mut row));
    let mut colours = [(); 3].map(|()| row.clone());
    compare!(criterion, split(&planes[0], colours.each_mut().map(Vec::as_mut_slice)));
}

fn cells(criterion: &mut Criterion) {
    let mut random = fastrand::Rng::with_seed(2);
    let [window, background, weight, mut out]: [Vec<Cell>; 4] =
        from_fn(|_| (0..CELLS).map(|_| from_fn(|_| random.f32())).collect());
    let (mut patch, mut layer) = (window[..LAYOUT.side.pow(2)].to_vec(), vec![[0.0; 4]; CELLS]);
    // A slanted streak, two taps thick.
    let tap = |k: usize| Tap { at: ((k / 6 + k % 2) * LAYOUT.width + k / 2) as u32, weight: 0.01 };
    let mut taps: Vec<Tap> = (0..100).map(tap).collect();
    let backdrop = Backdrop { background: &background, weight: &weight };
    compare!(criterion, stamp(LAYOUT, &taps, &patch, &mut out));
    compare!(criterion, gather(LAYOUT, &taps, &window, &mut patch));
    compare!(criterion, correlate(LAYOUT, &window, &patch, &mut taps));
    compare!(criterion, dot(window.as_flattened(), weight.as_flattened()));
    let spans =
        Vec::from_iter((0..24).map(|y| y * (LAYOUT.width + 1)).map(|start| start..start + 28));
    let mut packed = Packed::default();
    compare!(criterion, compose(&mut layer, &spans, backdrop, &mut out));
    compare!(criterion, pull(&mut layer, &spans, (backdrop, &window[..]), 0.0));
    compare!(criterion, pack(&mut layer, &spans, (backdrop, &window[..]), &mut packed));
    compare!(criterion, gain(&packed, 12.0));
    compare!(criterion, temper(&mut packed, [1e9, 0.1], [&mut out[..], &mut layer[..]]));
    compare!(criterion, cross([&window[..]; 3], [&weight[..]; 3]));
    compare!(criterion, confine(&mut patch, &weight[..4]));
    // The screener's first layer, for one scale of a patch.
    let starts = Vec::from_iter((0..49).map(|k| (k / 7 * 8 + k % 7) * 24));
    let windows =
        Windows { data: window.as_flattened(), starts: &starts, rows: 2, run: 48, stride: 192 };
    let (factors, sums) =
        (&weight.as_flattened()[..97 * 16], &mut out.as_flattened_mut()[..49 * 16]);
    compare!(criterion, convolve(windows, factors, 0.0, &mut *sums));
    let (factors, mut sums) = (Factors::new(factors, 16), [0; 49 * 16]);
    let windows = Windows { data: &[7; 64 * 24], starts: &starts, rows: 2, run: 48, stride: 192 };
    compare!(criterion, convolve_fixed(windows, &factors, 0, &mut sums[..]));
    compare!(criterion, compand(&[7; 49 * 16], &mut sums[..]));
}

criterion_group! {
    name = all;
    config = Criterion::default().warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = bytes, cells
}
criterion_main!(all);
