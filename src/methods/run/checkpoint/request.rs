//! What the caller provides for checkpoints.

use std::sync::atomic::AtomicBool;

use super::Snapshot;
use crate::error::{Error, Result};

/// The name of the leader's snapshot.
pub(crate) const CHECKPOINT_FILE: &str = "checkpoint.riata";

/// Where snapshots are kept, by name.
pub(crate) trait Store {
    /// The place of a snapshot, as a message names it.
    fn place(&self, name: &str) -> String;

    fn read(&self, name: &str) -> Result<Option<Snapshot>>;

    /// Replaces a snapshot whole and durably, or not at all.
    fn write(&self, name: &str, snapshot: &Snapshot) -> Result<()>;

    fn remove(&self, name: &str);
}

/// What the user should hear of at once. One agent tells of each.
pub(crate) enum Event {
    /// A checkpoint with so many finished fits was taken up.
    Resumed(usize),
    /// A save failed, and the solve goes on.
    NotSaved(Error),
}

/// A request to keep checkpoints.
#[derive(Clone, Copy)]
pub(crate) struct Checkpoints<'a> {
    pub store: &'a dyn Store,
    pub resume: bool,
    /// The seconds between saves, where the user has chosen them.
    pub every: Option<f64>,
    /// Raised on any agent, it makes all save and stop.
    pub signal: &'a AtomicBool,
    pub tell: &'a dyn Fn(Event),
}
