//! Moving whole planes, where memory and not arithmetic sets the pace.

/// Fills `out` in rows of `length`. `fill` gets a row's number and a scratch row to write it in.
///
/// On x86-64 the rows go past the cache. Their old contents then need not be fetched, and what the
/// other stages and the decoder keep in the cache stays there.
pub fn write_rows(out: &mut [u8], length: usize, mut fill: impl FnMut(usize, &mut [u8])) {
    let (_fence, mut scratch) = (Fence, vec![0; length]);
    for (number, row) in out.chunks_exact_mut(length).enumerate() {
        fill(number, &mut scratch);
        stream(&scratch, row);
    }
}

/// Orders streamed stores before any later access, also after a panic.
struct Fence;

impl Drop for Fence {
    fn drop(&mut self) {
        // SAFETY: every x86-64 processor has SSE.
        #[cfg(target_arch = "x86_64")]
        #[allow(unused_unsafe, reason = "later versions of Rust may call it safe")]
        unsafe {
            std::arch::x86_64::_mm_sfence();
        }
    }
}

#[cfg(target_arch = "x86_64")]
fn stream(from: &[u8], to: &mut [u8]) {
    use std::arch::x86_64::{__m128i, _mm_stream_si128};

    use pulp::bytemuck::{cast, pod_align_to_mut};

    let (head, vectors, tail) = pod_align_to_mut::<u8, __m128i>(to);
    head.copy_from_slice(&from[..head.len()]);
    tail.copy_from_slice(&from[from.len() - tail.len()..]);
    for (to, from) in vectors.iter_mut().zip(from[head.len()..].as_chunks::<16>().0) {
        // SAFETY: `to` is an aligned reference, and nothing touches it again before the fence.
        unsafe { _mm_stream_si128(to, cast(*from)) }
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn stream(from: &[u8], to: &mut [u8]) {
    to.copy_from_slice(from);
}

/// Starts to fetch `bytes`. The processor's own prefetcher stops at every page, so at every row.
pub fn prefetch(bytes: &[u8]) {
    #[cfg(target_arch = "x86_64")]
    for line in bytes.chunks(64) {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // SAFETY: every x86-64 processor has SSE, and a prefetch changes nothing.
        #[allow(unused_unsafe, reason = "later versions of Rust may call it safe")]
        unsafe {
            _mm_prefetch::<_MM_HINT_T1>(line.as_ptr().cast());
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = bytes;
}
