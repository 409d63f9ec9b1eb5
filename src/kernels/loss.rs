//! Cauchy's loss on packed cells, and the sums of its normal equations.

use pulp::Simd;
use pulp::bytemuck::{cast, cast_slice};

use super::lanes::{OnCells, sizes, total, vectors, vectors_mut};
use super::{Cell, Kernels, Packed};

struct Gain<'a>(&'a Packed, f32);

impl OnCells for Gain<'_> {
    type Output = f64;

    #[inline(always)]
    fn on<S: Simd>(self, simd: S) -> f64 {
        const FRACTION_BITS: u32 = f32::MANTISSA_DIGITS - 1;
        let (Self(Packed { data, change, .. }, tolerance), one) = (self, simd.splat_f32s(1.0));
        let scale = simd.splat_f32s(tolerance);
        let (fraction, shift) =
            (simd.splat_u32s((1 << FRACTION_BITS) - 1), simd.splat_u32s(FRACTION_BITS));
        // One logarithm serves the product of all ratios, whose exponents are summed apart.
        let (mut product, mut exponents) = (one, simd.splat_u32s(0));
        for (&data, &change) in vectors::<S>(data).iter().zip(vectors::<S>(change)) {
            let before = simd.add_f32s(scale, sizes(simd, data));
            let after = simd.add_f32s(scale, sizes(simd, simd.sub_f32s(data, change)));
            let bits: S::u32s = cast(simd.mul_f32s(product, simd.div_f32s(before, after)));
            exponents = simd.add_u32s(exponents, simd.wrapping_dyn_shr_u32s(bits, shift));
            product = cast(simd.or_u32s(simd.and_u32s(bits, fraction), cast(one)));
        }
        let (mut whole, mut doublings) = (1.0, 0.0);
        for (product, exponents) in
            cast_slice::<_, Cell>(&[product]).iter().zip(cast_slice::<_, [u32; 4]>(&[exponents]))
        {
            whole *= f64::from(product[0]);
            doublings += f64::from(exponents[0]);
        }
        doublings -= data.len() as f64 * f64::from(f32::MAX_EXP - 1);
        f64::from(tolerance) * (whole.ln() + doublings * std::f64::consts::LN_2)
    }
}

struct Temper<'a>(&'a mut Packed, [f32; 2], [&'a mut [Cell]; 2]);

impl OnCells for Temper<'_> {
    type Output = [f32; 2];

    #[inline(always)]
    fn on<S: Simd>(self, simd: S) -> [f32; 2] {
        let Self(Packed { weight, data, change, coverage, .. }, limits, [errors, tints]) = self;
        let (scale, least) = (simd.splat_f32s(limits[0]), simd.splat_f32s(limits[1]));
        let (zero, one) = (simd.splat_f32s(0.0), simd.splat_f32s(1.0));
        let (mut sum, mut count) = (zero, zero);
        let seen = vectors::<S>(data).iter().zip(vectors::<S>(change)).zip(vectors::<S>(coverage));
        let outs = vectors_mut::<S>(errors).iter_mut().zip(vectors_mut::<S>(tints));
        for ((((&data, &change), &coverage), weight), (error, tint)) in
            seen.zip(vectors_mut::<S>(weight)).zip(outs)
        {
            let miss = simd.sub_f32s(data, change);
            let size = sizes(simd, miss);
            let share = simd.div_f32s(scale, simd.add_f32s(scale, size));
            let trust = simd.sqrt_f32s(share);
            (*error, *weight) = (simd.mul_f32s(miss, trust), simd.mul_f32s(*weight, trust));
            *tint = simd.mul_f32s(*weight, coverage);
            let inside = simd.select_f32s(simd.greater_than_f32s(coverage, least), one, zero);
            sum = simd.mul_add_e_f32s(inside, simd.mul_f32s(size, share), sum);
            count = simd.add_f32s(count, inside);
        }
        [total::<S>(sum)[0], total::<S>(count)[0]]
    }
}

struct Cross<'a>([&'a [Cell]; 3], [&'a [Cell]; 3]);

impl OnCells for Cross<'_> {
    type Output = [[Cell; 3]; 3];

    #[inline(always)]
    fn on<S: Simd>(self, simd: S) -> Self::Output {
        let Self([a, b, c], [d, e, f]) = self;
        let left = vectors::<S>(a).iter().zip(vectors::<S>(b)).zip(vectors::<S>(c));
        let right = vectors::<S>(d).iter().zip(vectors::<S>(e)).zip(vectors::<S>(f));
        let mut sums = [[simd.splat_f32s(0.0); 3]; 3];
        for (((a, b), c), ((d, e), f)) in left.zip(right) {
            for (sums, &left) in sums.iter_mut().zip([a, b, c]) {
                for (sum, &right) in sums.iter_mut().zip([d, e, f]) {
                    *sum = simd.mul_add_e_f32s(left, right, *sum);
                }
            }
        }
        let mut totals = [[[0.0; 4]; 3]; 3];
        for k in 0..9 {
            totals[k / 3][k % 3] = total::<S>(sums[k / 3][k % 3]);
        }
        totals
    }
}

impl Kernels {
    /// How much the object lowers the loss whose squared scale is `tolerance`.
    pub fn gain(self, packed: &Packed, tolerance: f32) -> f64 {
        self.on_cells(Gain(packed, tolerance))
    }

    /// Lowers the weights where the object leaves an error, as that loss does. `outs` get the errors
    /// and their derivatives in the object's colour, both so weighted. Returns the sum of the squared
    /// errors in the cells with more than the `least` coverage, and their number.
    pub fn temper(
        self,
        packed: &mut Packed,
        [tolerance, least]: [f32; 2],
        outs: [&mut [Cell]; 2],
    ) -> [f32; 2] {
        self.on_cells(Temper(packed, [tolerance, least], outs))
    }

    /// The inner product, channel by channel, of each of `left` with each of `right`.
    pub fn cross(self, left: [&[Cell]; 3], right: [&[Cell]; 3]) -> [[Cell; 3]; 3] {
        self.on_cells(Cross(left, right))
    }
}
