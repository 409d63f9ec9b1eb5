//! Every back end that this processor has, against the reference, on seeded input.

use fastrand::Rng;

use super::*;

fn for_each_case(check: impl Fn(Kernels, &mut Rng)) {
    let mut back_ends = vec![kernels(), Kernels(pulp::Arch::Scalar)];
    #[cfg(target_arch = "x86_64")]
    back_ends.extend(pulp::x86::V3::try_new().map(|avx2| Kernels(pulp::Arch::V3(avx2))));
    for back_end in back_ends.drain(..) {
        (0..40).for_each(|seed| check(back_end, &mut Rng::with_seed(seed)));
    }
}

fn bytes<const N: usize>(random: &mut Rng, count: usize) -> [Vec<u8>; N] {
    std::array::from_fn(|_| (0..count).map(|_| random.u8(..)).collect())
}

fn cells(random: &mut Rng, count: usize, channels: usize) -> Vec<Cell> {
    (0..count)
        .map(|_| std::array::from_fn(|c| if c < channels { random.f32() - 0.3 } else { 0.0 }))
        .collect()
}

fn slices<const N: usize>(rows: &[Vec<u8>; N]) -> [&[u8]; N] {
    rows.each_ref().map(Vec::as_slice)
}

/// The outputs of a kernel and of its reference, from the same start.
fn both<T: Clone>(start: T, vector: impl FnOnce(&mut T), scalar: impl FnOnce(&mut T)) -> (T, T) {
    let (mut a, mut b) = (start.clone(), start);
    vector(&mut a);
    scalar(&mut b);
    (a, b)
}

#[track_caller]
fn assert_same((a, b): (Vec<u8>, Vec<u8>)) {
    assert_eq!(a, b);
}

#[track_caller]
fn assert_near(a: f32, b: f32) {
    assert!((a - b).abs() < 1e-3 * (1.0 + b.abs()), "{a} is not {b}");
}

#[track_caller]
fn assert_cells((a, b): (Vec<Cell>, Vec<Cell>)) {
    a.as_flattened().iter().zip(b.as_flattened()).for_each(|(&a, &b)| assert_near(a, b));
}

#[test]
fn row_kernels_match() {
    for_each_case(|k, random| {
        let (width, share) = (random.usize(3..300), random.u8(..));
        let (picture, background, [slack]) =
            (bytes::<3>(random, width), bytes::<3>(random, width), bytes(random, width));
        let (picture @ [a, b, _], background) = (slices(&picture), slices(&background));
        assert_same(both(
            vec![0; width / 2],
            |out| k.halve(a, b, out),
            |out| reference::halve(a, b, out),
        ));
        assert_same(both(
            vec![0; width],
            |out| k.edges(picture, share, out),
            |out| reference::edges(picture, share, out),
        ));
        assert_eq!(k.distance(a, b, share), reference::distance(a, b, share));
        let rows = DifferenceRows { picture, background, slack: &slack };
        let (vector, scalar) = both(
            (vec![0; width], 0),
            |out| out.1 = k.difference(rows, &mut out.0),
            |out| out.1 = reference::difference(rows, &mut out.0),
        );
        assert_eq!(vector, scalar);
    });
}

#[test]
fn sample_kernels_match() {
    for_each_case(|k, random| {
        let (width, offset) = (3 * random.usize(1..100), random.usize(..4));
        let (rows, out) = (bytes::<3>(random, 4 * width), vec![0; width]);
        let (rows @ [row, ..], weights) = (slices(&rows), [-29, -98, 127]);
        macro_rules! compare {
            ($kernel:ident $(::<$pitch:literal>)? ($($argument:expr),*)) => {
                assert_same(both(
                    out.clone(),
                    |out| k.$kernel$(::<$pitch>)?($($argument),*, out),
                    |out| reference::$kernel$(::<$pitch>)?($($argument),*, out),
                ))
            };
        }
        compare!(pick::<2>(row, offset % 2));
        compare!(pick::<4>(row, offset));
        compare!(narrow(row));
        compare!(narrow_triples(row));
        compare!(mix(rows, weights, 128 * 257));
        let (vector, scalar) = both(
            [(); 3].map(|()| out.clone()),
            |outs| k.split(row, outs.each_mut().map(Vec::as_mut_slice)),
            |outs| reference::split(row, outs.each_mut().map(Vec::as_mut_slice)),
        );
        assert_eq!(vector, scalar);
    });
}

#[test]
fn block_kernels_match() {
    for_each_case(|k, random| {
        let (width, stride) = (random.usize(1..200), 210);
        let planes = bytes::<5>(random, 203 * 4);
        let blocks = slices(&planes).map(|data| Block { data, stride: 203 });
        let out = vec![7; 2 * stride + width];
        assert_same(both(
            out.clone(),
            |out| k.median(blocks, width, stride, out),
            |out| reference::median(blocks, width, stride, out),
        ));
        let blend =
            Blend::new(random.f64(), random.f64(), 0.4 + 1.7 * random.f64(), random.u8(..=128));
        assert_same(both(
            out,
            |out| k.blend(blocks[0], blend, width, stride, out),
            |out| reference::blend(blocks[0], blend, width, stride, out),
        ));
    });
}

#[test]
fn a_warp_is_bilinear_inside_its_source_and_writes_nothing_far_outside() {
    for_each_case(|k, random| {
        let (size @ [columns, rows], width) = ([150, 12], random.usize(1..100));
        let [data] = bytes(random, columns * rows);
        let source = Block { data: &data, stride: columns };
        let mut about = |middle: f64, reach: f64| middle + reach * (2.0 * random.f64() - 1.0);
        let steps = [[about(1.0, 0.055), 0.0], [about(0.0, 0.1), about(1.0, 0.1)]];
        let (origin, gain) = ([about(20.0, 15.0), about(3.0, 2.0)], about(1.0, 0.2));
        let warp = Warp::new([origin, steps[0], steps[1]], size, gain, 16);
        let (vector, scalar) = both(
            vec![7; 500],
            |out| k.warp(source, warp, width, 100, out),
            |out| reference::warp(source, warp, width, 100, out),
        );
        assert!(
            vector.iter().zip(&scalar).all(|(a, b)| a.abs_diff(*b) <= 6),
            "{vector:?} {scalar:?}"
        );
        let mut out = vec![7; 100];
        k.warp(
            source,
            Warp::new([[-40.0, 2.0], [1.0, 0.0], [0.0, 1.0]], size, 1.0, 16),
            100,
            100,
            &mut out,
        );
        assert_eq!((&out[..39], &out[40..]), (&[7; 39][..], &data[2 * columns..][..60]));
    });
}

#[test]
fn convolutions_match_and_are_adjoint() {
    for_each_case(|k, random| {
        let layout @ Layout { width, side } =
            Layout { width: random.usize(25..40), side: 4 * random.usize(2..7) };
        let (window, patch) = (cells(random, width * 30, 4), cells(random, side * side, 4));
        let tap = |_| Tap {
            at: (random.usize(..=30 - side) * width + random.usize(..=width - side)) as u32,
            weight: random.f32(),
        };
        let taps: Vec<Tap> = (0..9).map(tap).collect();
        let stamped = both(
            vec![[0.0; 4]; window.len()],
            |out| k.stamp(layout, &taps, &patch, out),
            |out| reference::stamp(layout, &taps, &patch, out),
        );
        let gathered = both(
            vec![[0.0; 4]; patch.len()],
            |out| k.gather(layout, &taps, &window, out),
            |out| reference::gather(layout, &taps, &window, out),
        );
        let matched = both(
            taps.clone(),
            |out| k.correlate(layout, &window, &patch, out),
            |out| reference::correlate(layout, &window, &patch, out),
        );
        let product = k.dot(stamped.0.as_flattened(), window.as_flattened());
        assert_near(product, reference::dot(stamped.0.as_flattened(), window.as_flattened()));
        assert_near(product, k.dot(gathered.0.as_flattened(), patch.as_flattened()));
        assert_near(product, taps.iter().zip(&matched.0).map(|(a, b)| a.weight * b.weight).sum());
        matched.0.iter().zip(&matched.1).for_each(|(a, b)| assert_near(a.weight, b.weight));
        assert_cells(stamped);
        assert_cells(gathered);
    });
}

#[test]
fn matting_matches_and_pull_is_its_normal_operator() {
    for_each_case(|k, random| {
        let count = 4 * random.usize(1..30);
        let [background, weight, difference] =
            [3; 3].map(|channels| cells(random, count, channels));
        let (layer, backdrop) =
            (cells(random, count, 4), Backdrop { background: &background, weight: &weight });
        let composed = both(
            vec![[0.0; 4]; count],
            |out| k.compose(&mut layer.clone(), backdrop, out),
            |out| reference::compose(&mut layer.clone(), backdrop, out),
        );
        let pulled = |share| {
            both(
                layer.clone(),
                |out| k.pull(out, backdrop, &difference, share),
                |out| reference::pull(out, backdrop, &difference, share),
            )
        };
        let change = composed.0.as_flattened();
        assert_near(
            k.dot(change, change),
            k.dot(pulled(0.0).0.as_flattened(), layer.as_flattened()),
        );
        assert_cells(composed);
        assert_cells(pulled(1.0));
    });
}

#[test]
fn rows_are_written_whole_at_any_alignment() {
    for (start, length) in
        (0..17).flat_map(|start| [1, 15, 16, 47, 130].map(|length| (start, length)))
    {
        let (mut out, value) = (vec![0; start + 3 * length], |k: usize| (k % 251 + 1) as u8);
        write_rows(&mut out[start..], length, |y, row| {
            (0..length).for_each(|x| row[x] = value(y * length + x))
        });
        assert!(out.into_iter().eq(vec![0; start].into_iter().chain((0..3 * length).map(value))));
    }
}

#[test]
fn detector_kernels_match() {
    for_each_case(|k, random| {
        let (width, least) = (random.usize(3..300), random.u8(..6));
        let (rows, [slack, map]) = (bytes::<3>(random, width), bytes(random, width));
        let [row, a, b] = slices(&rows);
        let (vector, scalar) = both(
            (map, 0),
            |out| out.1 = k.freshen(row, [a, b], &slack, &mut out.0),
            |out| out.1 = reference::freshen(row, [a, b], &slack, &mut out.0),
        );
        assert_eq!(vector, scalar);
        // Few levels, so that there are ties.
        let rows = rows.map(|row| Vec::from_iter(row.into_iter().map(|value| value / 32)));
        assert_same(both(
            vec![0; width - 2],
            |out| k.summits(slices(&rows), least, out),
            |out| reference::summits(slices(&rows), least, out),
        ));
    });
}

#[test]
fn layer_kernels_match() {
    for_each_case(|k, random| {
        let (rows, depth) = (random.usize(..11), random.usize(1..40));
        let width = COLUMN_BLOCK * random.usize(1..4);
        let [left, right, out] =
            [rows * depth, depth * width, rows * width].map(|n| cells(random, n.div_ceil(4), 4));
        for strides in [[depth, 1], [1, rows]] {
            let (left, right) =
                (Strided { data: left.as_flattened(), strides }, right.as_flattened());
            assert_cells(both(
                out.clone(),
                |out| k.multiply(left, right, width, out.as_flattened_mut()),
                |out| reference::multiply(left, right, width, out.as_flattened_mut()),
            ));
        }
        let differences = Vec::from_iter((0..4 * out.len()).map(|_| random.i8(..)));
        assert_cells(both(
            out,
            |out| k.compand(&differences, out.as_flattened_mut()),
            |out| reference::compand(&differences, out.as_flattened_mut()),
        ));
    });
}
