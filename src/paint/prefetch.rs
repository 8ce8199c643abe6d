//! Prefetching pixels. A metatile is far larger than the processor's caches, so painting a line would otherwise
//! mostly wait for memory.

use super::Pixel;

/// Starts to load a pixel into the cache, without waiting for it. `index` may be out of bounds.
#[inline(always)]
pub(super) fn prefetch(pixels: &[Pixel], index: usize) {
    let _address = pixels.as_ptr().wrapping_add(index);

    #[cfg(target_arch = "x86_64")]
    #[allow(unused_unsafe)]
    // SAFETY: SIMD. Every x86-64 has the instruction, and it faults on no address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}
