//! The library's own threads. Rayon's global pool is left to the program around it.
//!
//! Each calling thread owns a pool, so agents on threads never wait for each other's workers, and the workers end with
//! the thread that they serve.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::blas::confine_this_thread;

/// More cores than this are taken to mean "no limit".
const MOST_THREADS: usize = 1024;

thread_local! {
    static POOL: RefCell<Option<Rc<Pool>>> = const { RefCell::new(None) };
    static IS_WORKER: Cell<bool> = const { Cell::new(false) };
}

struct Pool {
    /// None if they could not be started, which is not tried again for this size.
    workers: Option<ThreadPool>,
    size: usize,
    /// The process that started the workers. A child of `fork` inherits the pool, but not its threads.
    process: u32,
}

impl Pool {
    fn start(size: usize) -> Self {
        let builder = ThreadPoolBuilder::new()
            .num_threads(size)
            .thread_name(|index| format!("riata worker {index}"))
            .start_handler(|_| {
                IS_WORKER.set(true);
                confine_this_thread();
            });
        Self { workers: builder.build().ok(), size, process: std::process::id() }
    }

    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    /// The calling thread's pool, with at least `size` workers. None while that thread is ending.
    fn of_this_thread(size: usize) -> Option<Rc<Self>> {
        let grown = |own: &RefCell<Option<Rc<Self>>>| {
            let mut own = own.borrow_mut();
            own.take_if(|pool| pool.size < size || pool.is_inherited());
            Rc::clone(own.get_or_insert_with(|| Rc::new(Self::start(size))))
        };
        POOL.try_with(grown).ok()
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        if self.is_inherited() {
            // Waking the workers takes locks that one of them may have held at the fork.
            std::mem::forget(self.workers.take());
        }
    }
}

/// Runs `work` where rayon's iterators have `cores` threads or more, or returns `None` if there is no such place. Work
/// that a worker starts stays in that worker's pool.
pub(super) fn on_workers<T: Send>(cores: usize, work: impl FnOnce() -> T + Send) -> Option<T> {
    if IS_WORKER.get() {
        return Some(work());
    }
    let pool = Pool::of_this_thread(cores.min(MOST_THREADS))?;
    Some(pool.workers.as_ref()?.install(work))
}

/// Leaves this thread as if so many workers had failed to start.
#[cfg(test)]
pub(super) fn fail_to_start(size: usize) {
    POOL.set(Some(Rc::new(Pool { workers: None, size, process: std::process::id() })));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pool_grows_and_keeps_nested_work() {
        let threads = |cores| on_workers(cores, rayon::current_num_threads);
        assert_eq!([2, 5, 3].map(threads), [Some(2), Some(5), Some(5)]);
        assert_eq!(on_workers(2, || threads(9)), Some(Some(5)));
    }

    #[test]
    fn a_callers_pool_is_not_borrowed() {
        let callers = ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        assert_eq!(callers.install(|| on_workers(3, rayon::current_num_threads)), Some(3));
    }

    #[test]
    fn a_pool_from_before_a_fork_is_replaced() {
        // Its threads never run, as in the child of a fork.
        let absent = ThreadPoolBuilder::new().num_threads(4).spawn_handler(|_| Ok(())).build().unwrap();
        POOL.set(Some(Rc::new(Pool { workers: Some(absent), size: 4, process: std::process::id() + 1 })));
        assert_eq!(Pool::of_this_thread(2).unwrap().size, 2);
        assert_eq!(on_workers(2, rayon::current_num_threads), Some(2));
    }
}
