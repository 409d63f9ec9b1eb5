//! Kernels that turn rows of packed or deep samples into rows of bytes. Each fills as much of its
//! output as its input has samples for.

use super::Kernels;

impl Kernels {
    /// The byte at `offset` in each group of `PITCH`, which must be 4 or less.
    pub fn pick<const PITCH: usize>(self, row: &[u8], offset: usize, out: &mut [u8]) {
        self.run(
            #[inline(always)]
            || {
                let shift = 8 * offset as u32;
                for (out, group) in out.iter_mut().zip(row.as_chunks::<PITCH>().0) {
                    // A shift of a whole word vectorises where an index does not.
                    *out = match group[..] {
                        [low, high] => u16::from_le_bytes([low, high]).wrapping_shr(shift) as u8,
                        [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).wrapping_shr(shift) as u8,
                        _ => group[offset],
                    };
                }
            },
        );
    }

    /// Groups of three bytes, one to each output.
    pub fn split(self, row: &[u8], [first, second, third]: [&mut [u8]; 3]) {
        self.run(
            #[inline(always)]
            || {
                let outs = first.iter_mut().zip(second.iter_mut()).zip(third.iter_mut());
                for (((a, b), c), group) in outs.zip(row.as_chunks::<3>().0) {
                    (*a, *b, *c) = (group[0], group[1], group[2]);
                }
            },
        );
    }

    /// Little-endian words with a sample in their low ten bits.
    pub fn narrow(self, row: &[u8], out: &mut [u8]) {
        self.run(
            #[inline(always)]
            || {
                for (out, word) in out.iter_mut().zip(row.as_chunks().0) {
                    *out = ten_to_eight(u16::from_le_bytes(*word));
                }
            },
        );
    }

    /// The words of v210, which have three such samples each. That makes UYVY of it.
    pub fn narrow_triples(self, row: &[u8], out: &mut [u8]) {
        self.run(
            #[inline(always)]
            || {
                for (out, word) in out.as_chunks_mut::<3>().0.iter_mut().zip(row.as_chunks().0) {
                    let word = u32::from_le_bytes(*word);
                    out[0] = ten_to_eight(word as u16);
                    out[1] = ten_to_eight((word >> 10) as u16);
                    out[2] = ten_to_eight((word >> 20) as u16);
                }
            },
        );
    }

    /// 256ths of `bias` plus the weighted sum of three rows, which must lie within 16 bits.
    pub fn mix(self, [a, b, c]: [&[u8]; 3], weights: [i16; 3], bias: u16, out: &mut [u8]) {
        self.run(
            #[inline(always)]
            || {
                // As the true sum fits, wrapping terms give it exactly.
                let term = |value: u8, k: usize| u16::from(value).wrapping_mul(weights[k] as u16);
                for (out, ((&a, &b), &c)) in out.iter_mut().zip(a.iter().zip(b).zip(c)) {
                    let sum = term(a, 0).wrapping_add(term(b, 1)).wrapping_add(term(c, 2));
                    *out = (sum.wrapping_add(bias) >> 8) as u8;
                }
            },
        );
    }
}

#[inline(always)]
fn ten_to_eight(word: u16) -> u8 {
    (((word & 0x3ff) + 2) >> 2).min(255) as u8
}
