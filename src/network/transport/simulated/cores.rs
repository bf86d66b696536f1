//! Lets only as many agents compute as there are cores. An agent then runs from one call to the next without losing
//! its cache to the others, and OpenBLAS, which has buffers for only so many callers at once, sees few of them.

use std::sync::{Arc, Condvar, Mutex, PoisonError};

pub(super) struct Cores {
    free: Mutex<usize>,
    released: Condvar,
}

/// The right to compute, until it is dropped.
pub(super) struct Core(Arc<Cores>);

impl Cores {
    pub fn new(count: usize) -> Self {
        Self { free: Mutex::new(count), released: Condvar::new() }
    }

    /// Sleeps until a core is free.
    pub fn acquire(self: &Arc<Self>) -> Core {
        let free = self.free.lock().unwrap_or_else(PoisonError::into_inner);
        *self.released.wait_while(free, |free| *free == 0).unwrap_or_else(PoisonError::into_inner) -= 1;
        Core(Arc::clone(self))
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        *self.0.free.lock().unwrap_or_else(PoisonError::into_inner) += 1;
        self.0.released.notify_one();
    }
}
