//! Stopping a solve from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// A request to stop. Clones share it, so one can go to a solve and another to a signal handler or a thread.
///
/// It is enough to cancel on one agent, and the others need no token. All then return the fits so far, of which the
/// last has the status [`Interrupted`](crate::Status::Interrupted). A pass over the data is finished first.
///
/// ```
/// use riata::ndarray::array;
/// use riata::{Cancel, Dataset, Lambdas, Network, Regression, Status};
///
/// let data = Dataset::rows(array![[1.0], [2.0], [4.0]], array![1.0, 3.0, 4.0]);
/// let cancel = Cancel::new();
/// cancel.clone().cancel();
/// let outcome = Regression::new(&data).cancel(&cancel).path(&mut Network::solo(), &Lambdas::default())?;
/// assert_eq!(outcome.status(), Status::Interrupted);
/// # Ok::<(), riata::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// A token that is not yet cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks every solve that has this token to stop. It cannot be undone.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether this token or a clone of it has been cancelled.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub(super) fn flag(&self) -> &AtomicBool {
        &self.0
    }
}
