//! Dividing one agent's work among its cores.

use std::ops::Range;

use rayon::prelude::*;

/// The multiply-adds below which a thread costs more than it saves.
const WORK_PER_THREAD: usize = 200_000;

/// How many of `cores` are worth using for this many multiply-adds.
pub(crate) fn useful_cores(cores: usize, work: usize) -> usize {
    cores.min(work / WORK_PER_THREAD).max(1)
}

/// Runs `task` on at most `cores` consecutive parts of `0..length`, and returns the results in order.
pub(crate) fn in_parts<T: Send>(
    cores: usize,
    length: usize,
    task: impl Fn(Range<usize>) -> T + Sync,
) -> Vec<T> {
    let parts = cores.min(length);
    if parts <= 1 {
        return vec![task(0..length)];
    }
    (0..parts).into_par_iter().map(|part| task(even_part(length, parts, part))).collect()
}

/// One of the consecutive parts of `0..length`.
pub(crate) fn even_part(length: usize, parts: usize, part: usize) -> Range<usize> {
    part * length / parts..(part + 1) * length / parts
}
