//! Huge pages for large arrays.

/// Asks Linux to back an untouched array with pages of 2 MB. Filling it then takes a fraction of the page faults,
/// and reading across its rows or columns far fewer misses of the address cache.
pub(crate) fn prefer_huge_pages(values: &mut [f64]) {
    const HUGE_PAGE: usize = 2 << 20;
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(values);
    let start = bytes.as_ptr().align_offset(HUGE_PAGE).min(bytes.len());
    let length = (bytes.len() - start) / HUGE_PAGE * HUGE_PAGE;
    #[cfg(target_os = "linux")]
    if length > 0 {
        // SAFETY: the range is aligned and lies within `values`, and this advice never changes their contents.
        unsafe { libc::madvise(bytes[start..].as_mut_ptr().cast(), length, libc::MADV_HUGEPAGE) };
    }
}
