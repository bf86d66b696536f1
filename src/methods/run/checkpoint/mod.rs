//! Checkpoints: what a solve saves as it goes, and how all agents come to save at the same step.
//!
//! The leader's file holds the journal and its own iterates, and replacing it is what commits a save. Before
//! that, each other agent with iterates of its own has written them under the name that the last save did not
//! use. So a kill at any moment leaves one whole checkpoint.

mod checkpointer;
mod identity;
mod journal;
mod migration;
mod pace;
mod request;
mod snapshot;

pub(crate) use checkpointer::{Checkpointer, SavedBy};
pub(crate) use identity::{BLOCKS, Identity, WHOLE_DATA, WHOLE_FOLDS};
pub(crate) use migration::CHECKPOINT_FORMAT;
pub(crate) use request::{CHECKPOINT_FILE, Checkpoints, Event, Store, Work};
pub(crate) use snapshot::Snapshot;
