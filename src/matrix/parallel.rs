//! Dividing one agent's work among its cores.

use std::ops::Range;

use rayon::prelude::*;

use super::pool::on_workers;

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
    let run_part = |part| task(even_part(length, parts, part));
    on_workers(cores, || (0..parts).into_par_iter().with_max_len(1).map(run_part).collect())
        .unwrap_or_else(|| (0..parts).map(run_part).collect())
}

/// Runs `task` on each item and its index, on at most `cores` threads, and returns the results in order.
pub(crate) fn for_each_mut<T: Send, R: Send>(
    cores: usize,
    items: &mut [T],
    task: impl Fn(usize, &mut T) -> R + Sync,
) -> Vec<R> {
    let run_from = |first: usize, items: &mut [T]| -> Vec<R> {
        (first..).zip(items).map(|(index, item)| task(index, item)).collect()
    };
    if cores.min(items.len()) <= 1 {
        return run_from(0, items);
    }
    let per_thread = items.len().div_ceil(cores);
    let in_parallel = || {
        let chunks = items.par_chunks_mut(per_thread).with_max_len(1).enumerate();
        chunks.flat_map_iter(|(chunk, items)| run_from(chunk * per_thread, items)).collect()
    };
    on_workers(cores, in_parallel).unwrap_or_else(|| run_from(0, items))
}

/// One of the consecutive parts of `0..length`.
pub(crate) fn even_part(length: usize, parts: usize, part: usize) -> Range<usize> {
    part * length / parts..(part + 1) * length / parts
}

#[cfg(test)]
mod tests {
    use std::sync::{Condvar, Mutex};
    use std::time::Duration;

    use super::*;

    /// A task that waits until so many run at once, and says whether they did. The deadline only prevents a hang.
    fn meeting_of(tasks: usize) -> impl Fn() -> bool + Sync {
        let (arrived, signal) = (Mutex::new(0), Condvar::new());
        move || {
            let mut count = arrived.lock().unwrap();
            *count += 1;
            signal.notify_all();
            let waited = signal.wait_timeout_while(count, Duration::from_secs(60), |count| *count < tasks);
            !waited.unwrap().1.timed_out()
        }
    }

    #[test]
    fn each_core_asked_for_is_a_thread_on_any_machine() {
        for cores in [2, 7] {
            let meet = meeting_of(cores);
            assert_eq!(in_parts(cores, 100, |_| meet()), vec![true; cores]);
            let meet = meeting_of(cores);
            assert_eq!(for_each_mut(cores, &mut vec![(); cores], |_, ()| meet()), vec![true; cores]);
        }
    }

    #[test]
    fn without_workers_the_calling_thread_does_every_part() {
        super::super::pool::fail_to_start(2);
        let here = || std::thread::current().id();
        assert_eq!(in_parts(2, 4, |part| (part, here())), [(0..2, here()), (2..4, here())]);
        assert_eq!(for_each_mut(2, &mut [(); 2], |index, ()| (index, here())), [(0, here()), (1, here())]);
    }

    #[test]
    fn every_item_is_visited_once_and_results_keep_their_order() {
        for (cores, length) in [(0, 2), (1, 3), (3, 0), (3, 1), (3, 8), (8, 3)] {
            let (mut items, indices) = (vec![10; length], Vec::from_iter(0..length));
            let results = for_each_mut(cores, &mut items, |index, item| {
                *item += index;
                index
            });
            assert_eq!(results, indices);
            assert_eq!(items, Vec::from_iter(10..10 + length));
            assert_eq!(in_parts(cores, length, Vec::from_iter).concat(), indices);
        }
    }
}
