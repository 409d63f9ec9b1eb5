//! Writing memory that will not be read soon.

/// Fills `out` row by row: `fill` gets each row's number and a scratch row to write it in.
///
/// On x86-64 the rows go past the cache. Their old contents then need not be fetched, and what the
/// other stages and the decoder keep in the cache stays there.
pub fn write_rows(out: &mut [u8], length: usize, mut fill: impl FnMut(usize, &mut [u8])) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{__m128i, _mm_loadu_si128, _mm_sfence, _mm_stream_si128};

        /// Orders the streamed stores before any later access, also after a panic.
        struct Fence;
        impl Drop for Fence {
            fn drop(&mut self) {
                // SAFETY: every x86-64 processor has SSE.
                #[allow(unused_unsafe, reason = "it is safe in later versions of Rust")]
                unsafe {
                    _mm_sfence()
                }
            }
        }

        let (_fence, mut scratch) = (Fence, vec![0; length]);
        for (number, row) in out.chunks_exact_mut(length).enumerate() {
            fill(number, &mut scratch);
            let (head, vectors, tail) = pulp::bytemuck::pod_align_to_mut::<u8, __m128i>(row);
            head.copy_from_slice(&scratch[..head.len()]);
            tail.copy_from_slice(&scratch[length - tail.len()..]);
            for (to, from) in vectors.iter_mut().zip(scratch[head.len()..].as_chunks::<16>().0) {
                // SAFETY: both refer to 16 bytes, `to` is aligned, and nothing touches `out` again
                // before the fence.
                unsafe { _mm_stream_si128(to, _mm_loadu_si128(from.as_ptr().cast())) }
            }
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    out.chunks_exact_mut(length).enumerate().for_each(|(number, row)| fill(number, row));
}
