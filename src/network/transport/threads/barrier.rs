//! A barrier for threads that lets go of its waiters when one of the party has left.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Condvar, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

/// How often a waiter looks before it yields, where every thread has a core.
const SPINS: usize = 1000;
/// How often it yields before it sleeps. Waking a sleeper costs several times as much as a yield.
const YIELDS: usize = 20;
/// A yield that takes this long gave the core to other work for a whole time slice, whereas a sleeper that is
/// woken gets it back at once. Waiters then sleep without yielding, for so many openings.
const SLOW_YIELD: Duration = Duration::from_millis(1);
const CALM_OPENINGS: usize = 100;

/// The payload with which a waiter unwinds when the barrier can never open.
pub(super) struct Abandoned;

pub(super) struct Barrier {
    threads: usize,
    spins: usize,
    arrived: AtomicUsize,
    openings: AtomicUsize,
    /// The opening from which on waiters yield again.
    yield_from: AtomicUsize,
    first_to_leave: OnceLock<usize>,
    sleepers: Mutex<usize>,
    wake: Condvar,
}

impl Barrier {
    pub fn new(threads: usize, cores: usize) -> Self {
        Self {
            threads,
            spins: if threads <= cores { SPINS } else { 0 },
            arrived: AtomicUsize::new(0),
            openings: AtomicUsize::new(0),
            yield_from: AtomicUsize::new(0),
            first_to_leave: OnceLock::new(),
            sleepers: Mutex::new(0),
            wake: Condvar::new(),
        }
    }

    /// Waits for all threads. The last to arrive runs `while_all_wait` before any goes on. Unwinds with
    /// [`Abandoned`], and prints nothing, if a thread has left.
    pub fn wait(&self, while_all_wait: impl FnOnce()) {
        let opening = self.openings.load(SeqCst);
        if self.arrived.fetch_add(1, SeqCst) + 1 == self.threads {
            while_all_wait();
            self.arrived.store(0, SeqCst);
            self.openings.fetch_add(1, SeqCst);
            return self.wake_sleepers();
        }

        let is_open = || self.openings.load(SeqCst) != opening;
        for attempt in 0..self.spins + YIELDS {
            if is_open() {
                return;
            }
            if attempt < self.spins {
                std::hint::spin_loop();
            } else if opening >= self.yield_from.load(SeqCst) {
                let before = Instant::now();
                std::thread::yield_now();
                if before.elapsed() > SLOW_YIELD {
                    self.yield_from.store(opening + CALM_OPENINGS, SeqCst);
                }
            }
        }

        let mut sleepers = self.sleepers.lock().unwrap_or_else(PoisonError::into_inner);
        *sleepers += 1;
        while !is_open() && self.first_to_leave().is_none() {
            sleepers = self.wake.wait(sleepers).unwrap_or_else(PoisonError::into_inner);
        }
        *sleepers -= 1;
        drop(sleepers);
        // A thread may have passed this very barrier and then left, which is no fault.
        if !is_open() {
            std::panic::resume_unwind(Box::new(Abandoned));
        }
    }

    /// Records that a thread will not arrive again.
    pub fn leave(&self, thread: usize) {
        self.first_to_leave.get_or_init(|| thread);
        self.wake_sleepers();
    }

    pub fn first_to_leave(&self) -> Option<usize> {
        self.first_to_leave.get().copied()
    }

    fn wake_sleepers(&self) {
        // The lock keeps this from falling between a waiter's last look and its sleep.
        let sleepers = *self.sleepers.lock().unwrap_or_else(PoisonError::into_inner);
        if sleepers > 0 {
            self.wake.notify_all();
        }
    }
}
