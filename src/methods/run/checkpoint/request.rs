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

    /// Keeps other jobs out for as long as the store lives.
    fn claim(&self) -> Result<()>;

    /// Tells those outside how far the last save had come.
    fn publish(&self, work: Work);

    /// The place of something that shows that a save was once made here.
    fn trace_of_a_save(&self) -> Option<String>;
}

/// How far a job has come.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Work {
    pub fits: usize,
    /// Those of the fit under way.
    pub iterations: u64,
}

/// What the user should hear of at once. One agent tells of each.
pub(crate) enum Event {
    /// A checkpoint with so many finished fits was taken up.
    Resumed(usize),
    /// There was none to take up.
    NotFound,
    /// The agents' own iterates are gone, or belong to so many other agents.
    IteratesLost(usize),
    /// The job stops no further on than it started.
    NoProgress,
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
