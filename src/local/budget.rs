//! The effort that may be spent on one λ.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// When work must end: at a time, or on a signal. Each agent sees its own.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deadline<'a> {
    pub at: Option<Instant>,
    pub signal: Option<&'a AtomicBool>,
}

impl Deadline<'_> {
    pub fn is_late(&self) -> bool {
        self.at.is_some_and(|at| Instant::now() >= at)
    }

    pub fn is_signalled(&self) -> bool {
        self.signal.is_some_and(|signal| signal.load(Ordering::Relaxed))
    }

    pub fn has_passed(&self) -> bool {
        self.is_signalled() || self.is_late()
    }
}

/// The iterations and the time left.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget<'a> {
    pub spent: u64,
    pub max_iterations: u64,
    pub deadline: Deadline<'a>,
}

impl Budget<'_> {
    pub const UNLIMITED: Self =
        Self { spent: 0, max_iterations: u64::MAX, deadline: Deadline { at: None, signal: None } };

    pub fn is_exhausted(&self) -> bool {
        self.spent >= self.max_iterations || self.deadline.has_passed()
    }

    /// Takes one iteration, if there is one left.
    pub fn take(&mut self) -> bool {
        let available = !self.is_exhausted();
        self.spent += u64::from(available);
        available
    }
}
