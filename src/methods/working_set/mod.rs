//! `working-set`: stretches of the path on a few columns.

mod candidates;
mod path;
mod subset;

pub(super) use path::WorkingSet;
