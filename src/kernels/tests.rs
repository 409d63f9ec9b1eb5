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
        let (width, out) = (width / 2, &out[..stride + width]);
        assert_same(both(
            out.to_vec(),
            |out| k.halve_block(blocks[0], width, stride, out),
            |out| reference::halve_block(blocks[0], width, stride, out),
        ));
    });
}

#[test]
fn square_kernels_match() {
    for_each_case(|k, random| {
        let (stride, blend) = (random.usize(18..40), Blend::new(random.f64(), random.f64()));
        let [data] = bytes(random, 18 * stride);
        let (source, blank) = (Block { data: &data, stride }, [0; SQUARE_SIDE * SQUARE_SIDE]);
        let blended = both(
            blank,
            |out| k.blend(source, blend, out),
            |out| reference::blend(source, blend, out),
        );
        assert_eq!(blended.0, blended.1);
        let slopes =
            both([blank; 3], |out| k.slopes(source, out), |out| reference::slopes(source, out));
        assert_eq!(slopes.0, slopes.1);
        let others = slopes.0.each_ref();
        assert_eq!(k.overlaps(&blended.0, others), reference::overlaps(&blended.0, others));
        assert_eq!(k.roughness(source), reference::roughness(source));
    });
}

#[test]
fn a_warp_is_bilinear_inside_its_source_and_writes_nothing_far_outside() {
    for_each_case(|k, random| {
        let (size @ [columns, rows], width) = ([150, 12], random.usize(1..100));
        let [data] = bytes(random, columns * rows);
        let source = Block { data: &data, stride: columns };
        let mut about = |middle: f64, reach: f64| middle + reach * (2.0 * random.f64() - 1.0);
        // Mostly with so little shear that rows make bands.
        let steps = [[about(1.0, 0.055), 0.0], [about(0.0, 0.46).powi(3), about(1.0, 0.1)]];
        let (origin, gain) = ([about(20.0, 15.0), about(3.0, 2.0)], about(1.0, 0.2));
        let warp = Warp::new([origin, steps[0], steps[1]], size, gain, 16);
        let (vector, scalar) = both(
            vec![7; 500],
            |out| k.warp(source, warp, width, 100, out),
            |out| reference::warp(source, warp, width, 100, out),
        );
        assert!(
            vector.iter().zip(&scalar).all(|(a, b)| a.abs_diff(*b) <= 8),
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
        let count = 4 * random.usize(8..30);
        let [background, weight, difference] =
            [3; 3].map(|channels| cells(random, count, channels));
        let window = (Backdrop { background: &background, weight: &weight }, &difference[..]);
        let (layer, spans) = (cells(random, count, 4), [1..13, 17..count - 3]);
        let (vector, scalar) = both(
            (layer.clone(), Packed::default(), 0.0),
            |out| out.2 = k.pack(&mut out.0, &spans, window, &mut out.1),
            |out| out.2 = reference::pack(&mut out.0, &spans, window, &mut out.1),
        );
        assert_eq!((&vector.0, vector.2), (&scalar.0, scalar.2));
        let all = |Packed { background, weight, data, change, coverage }: &Packed| {
            [background, weight, data, change, coverage].map(Vec::as_slice).concat()
        };
        assert_cells((all(&vector.1), all(&scalar.1)));

        let Packed { background, weight, change, .. } = vector.1;
        let (mut cleared, mut composed) = (layer.clone(), vec![[0.0; 4]; change.len()]);
        let backdrop = Backdrop { background: &background, weight: &weight };
        k.compose(&mut cleared, &spans, backdrop, &mut composed);
        assert_eq!((&cleared, &composed), (&scalar.0, &change));

        let pulled = |share| {
            both(
                layer.clone(),
                |out| k.pull(out, &spans, window, share),
                |out| reference::pull(out, &spans, window, share),
            )
        };
        let product = |a: &[Cell], b: &[Cell]| k.dot(a.as_flattened(), b.as_flattened());
        assert_near(
            product(&change, &change),
            product(&pulled(0.0).0, &layer) - product(&cleared, &layer),
        );
        assert_cells(pulled(1.0));
    });
}

#[test]
fn loss_kernels_match() {
    for_each_case(|k, random| {
        let (count, tolerance) = (4 * random.usize(1..200), 0.01 + random.f32());
        let [background, weight, data, change] =
            [3; 4].map(|channels| cells(random, count, channels));
        let coverage = Vec::from_iter((0..count).map(|_| [random.f32(); 4]));
        let packed = Packed { background, weight, data, change, coverage };
        assert_near(k.gain(&packed, tolerance) as f32, reference::gain(&packed, tolerance) as f32);

        let left = [&packed.background[..], &packed.weight, &packed.data];
        let right = [&packed.change[..], &packed.coverage, &packed.data];
        assert_cells((k.cross(left, right).concat(), reference::cross(left, right).concat()));

        let (blank, limits) = (vec![[0.0; 4]; count], [tolerance, 0.3]);
        let (vector, scalar) = both(
            (packed, blank.clone(), blank, [0.0; 2]),
            |out| out.3 = k.temper(&mut out.0, limits, [&mut out.1, &mut out.2]),
            |out| out.3 = reference::temper(&mut out.0, limits, [&mut out.1, &mut out.2]),
        );
        (0..2).for_each(|k| assert_near(vector.3[k], scalar.3[k]));
        let [vector, scalar] = [vector, scalar].map(|out| [out.0.weight, out.1, out.2].concat());
        assert_cells((vector, scalar));
    });
}

#[test]
fn no_allowed_cell_is_nearer_than_the_confined_one() {
    for_each_case(|k, random| {
        let start = Vec::from_iter((0..12).map(|_| [(); 4].map(|()| 2.0 * random.f32() - 0.5)));
        let metrics = [(); 4].map(|()| [(); 4].map(|()| 0.1 + random.f32()));
        let confined = both(
            start.clone(),
            |out| k.confine(out, &metrics),
            |out| reference::confine(out, &metrics),
        );
        for ((cell, &nearest), metric) in start.iter().zip(&confined.0).zip(metrics.iter().cycle())
        {
            let distance =
                |to: Cell| (0..4).map(|c| metric[c] * (to[c] - cell[c]).powi(2)).sum::<f32>();
            assert!(nearest[3] <= 1.0 && nearest.iter().all(|v| (0.0..=nearest[3]).contains(v)));
            for _ in 0..200 {
                let mask = (nearest[3] + 0.2 * random.f32() - 0.1).clamp(0.0, 1.0);
                let other =
                    std::array::from_fn(|c| if c == 3 { mask } else { cell[c].clamp(0.0, mask) });
                assert!(distance(nearest) <= distance(other) + 1e-5, "{cell:?} {metric:?}");
            }
        }
        assert_cells(confined);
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
        let (count, rows, run) = (random.usize(..24), random.usize(1..4), random.usize(1..14));
        let (width, stride) = (COLUMN_BLOCK * random.usize(1..5), random.usize(1..20));
        let [data, weights, out] = [100, (rows * run + 1) * width, count * width]
            .map(|values| cells(random, values / 4, 4));
        let starts = Vec::from_iter((0..count).map(|_| random.usize(..45)));
        let windows = Windows { data: data.as_flattened(), starts: &starts, rows, run, stride };
        for floor in [0.0, f32::MIN] {
            let weights = weights.as_flattened();
            assert_cells(both(
                out.clone(),
                |out| k.convolve(windows, weights, floor, out.as_flattened_mut()),
                |out| reference::convolve(windows, weights, floor, out.as_flattened_mut()),
            ));
        }
    });
}

#[test]
fn fixed_layers_match_exactly_and_no_input_overflows_them() {
    for_each_case(|k, random| {
        let (count, rows, run) = (random.usize(..24), random.usize(1..4), 2 * random.usize(1..9));
        let (width, stride) = (COLUMN_BLOCK * random.usize(1..5), random.usize(1..20));
        let (size, lean) = (100.0 * random.f32().powi(4), 0.5 * f32::from(random.bool()));
        let weights = (0..(rows * run + 1) * width).map(|_| size * (random.f32() - lean));
        let factors = Factors::new(&Vec::from_iter(weights), width);
        let values = [i16::MIN..=i16::MIN + 9, -900..=900, i16::MIN..=i16::MAX];
        let values = &values[random.usize(..3)];
        let data = Vec::from_iter((0..100).map(|_| random.i16(values.clone())));
        let starts = Vec::from_iter((0..count).map(|_| random.usize(..45)));
        let windows = Windows { data: &data, starts: &starts, rows, run, stride };
        for floor in [0, i16::MIN] {
            let (ours, plain) = both(
                vec![0; count * width],
                |out| k.convolve_fixed(windows, &factors, floor, out),
                |out| reference::convolve_fixed(windows, &factors, floor, out),
            );
            assert_eq!(ours, plain);
        }
        let all = Vec::from_iter(i8::MIN..=i8::MAX);
        let (ours, plain) =
            both(vec![0; 256], |out| k.compand(&all, out), |out| reference::compand(&all, out));
        assert_eq!(ours, plain);
    });
}
