//! Checkpoints: what a solve saves as it goes, and how all agents come to save and to stop at the same step.
//!
//! The leader's file holds the [`Journal`] and its own iterates, and replacing it is what commits a save. Before
//! that, each other agent with iterates of its own has written them under the name that the last save did not
//! use. So a kill at any moment leaves one whole checkpoint.

mod identity;
mod journal;
mod keeper;
mod pace;
mod snapshot;

use std::sync::atomic::AtomicBool;

pub(crate) use identity::Identity;
pub(crate) use keeper::{Checkpointer, SavedBy};
pub(crate) use snapshot::Snapshot;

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
    pub signal: &'static AtomicBool,
    pub tell: &'a dyn Fn(Event),
}
