//! A hint to the processor's cache, and the only unsafe code in the crate.

/// Starts loading a value without waiting for it.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub fn prefetch<T>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        let (start, last) = (std::ptr::from_ref(value).cast::<i8>(), size_of::<T>().max(1) - 1);
        for line in 0..=last.div_ceil(64) {
            // SAFETY: every x86-64 processor has SSE, and a prefetch neither reads nor faults.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(start.wrapping_add((64 * line).min(last))) }
        }
    }
}
