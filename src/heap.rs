//! The heap memory that a thread holds, for simulated agents. It is counted only in a program that installs
//! [`CountingAllocator`], and only on a thread that asks for it.
//!
//! The same allocator turns a lack of memory into a message and exit code 2, in place of an abort.
//!
//! A block counts for the thread that allocates it and against the one that frees it. So code that hands blocks from
//! one thread to another must run with counting off.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::Write;
use std::sync::OnceLock;

// These have no destructors, so reading them never allocates, even while a thread ends.
thread_local! {
    static IS_COUNTING: Cell<bool> = const { Cell::new(false) };
    static MAY_FAIL: Cell<bool> = const { Cell::new(false) };
    static HELD: Cell<isize> = const { Cell::new(0) };
    static PEAK: Cell<isize> = const { Cell::new(0) };
}

/// What to say after the size of a block that the system refuses.
static LAST_WORDS: OnceLock<String> = OnceLock::new();

/// From now on, a block that the system refuses ends the program with this advice.
pub(crate) fn exit_when_out_of_memory(advice: String) {
    LAST_WORDS.get_or_init(|| advice);
}

/// Runs work that can do without the memory that it asks for.
pub(crate) fn fallibly<T>(work: impl FnOnce() -> T) -> T {
    let before = MAY_FAIL.replace(true);
    let result = work();
    MAY_FAIL.set(before);
    result
}

/// A launcher ends the other ranks once this one has exited.
#[cold]
fn out_of_memory(bytes: isize) {
    let Some(advice) = LAST_WORDS.get().filter(|_| !MAY_FAIL.get()) else { return };
    let mut line = std::io::Cursor::new([0_u8; 512]);
    // A message that is too long is only cut short.
    let _ = writeln!(line, "error: out of memory, on asking for {} MB more; {advice}", bytes / 1_000_000 + 1);
    // SAFETY: the bytes are those just written. Nothing else may run, since it could allocate.
    unsafe {
        libc::write(libc::STDERR_FILENO, line.get_ref().as_ptr().cast(), line.position() as usize);
        libc::_exit(2);
    }
}

/// Turns the counting of this thread's blocks on or off.
pub(crate) fn set_counting(is_counting: bool) {
    IS_COUNTING.set(is_counting);
}

/// Makes a value whose blocks are not counted. It must outlive the last reading of the peak.
pub(crate) fn uncounted<T>(make: impl FnOnce() -> T) -> T {
    let was_counting = IS_COUNTING.replace(false);
    let value = make();
    IS_COUNTING.set(was_counting);
    value
}

/// The most bytes that this thread has held since the last call.
pub(crate) fn take_peak() -> u64 {
    PEAK.replace(HELD.get()).max(0) as u64
}

#[inline]
fn count(bytes: isize) {
    if IS_COUNTING.get() {
        HELD.set(HELD.get() + bytes);
        PEAK.set(PEAK.get().max(HELD.get()));
    }
}

/// Passes an allocation's result on, and counts its growth if it succeeded.
#[inline]
fn counted(block: *mut u8, growth: isize) -> *mut u8 {
    if block.is_null() {
        out_of_memory(growth)
    } else {
        count(growth)
    }
    block
}

/// The system's allocator, with a count for each thread. The `riata` command installs it.
pub struct CountingAllocator;

// SAFETY: every call goes to `System` as it came, and the counting neither allocates nor unwinds.
unsafe impl GlobalAlloc for CountingAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        counted(unsafe { System.alloc(layout) }, layout.size() as isize)
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        counted(unsafe { System.alloc_zeroed(layout) }, layout.size() as isize)
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as in `alloc`, and the block came from `System`.
        counted(unsafe { System.realloc(block, layout, size) }, size as isize - layout.size() as isize)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: as in `realloc`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_peak_is_that_of_the_blocks_held_while_counting() {
        let bytes = |size| Layout::from_size_align(size, 8).unwrap();
        // SAFETY: no size is zero, and each block is resized or freed with the layout that it has.
        unsafe {
            set_counting(true);
            let spare = uncounted(|| CountingAllocator.alloc(bytes(4000)));
            let (first, second) =
                (CountingAllocator.alloc(bytes(96)), CountingAllocator.alloc_zeroed(bytes(40)));
            let first = CountingAllocator.realloc(first, bytes(96), 200);
            CountingAllocator.dealloc(first, bytes(200));
            set_counting(false);
            CountingAllocator.dealloc(spare, bytes(4000));
            assert_eq!([take_peak(), take_peak()], [240, 40]);
            assert_eq!(std::thread::spawn(take_peak).join().unwrap(), 0);
            CountingAllocator.dealloc(second, bytes(40));
        }
    }
}
