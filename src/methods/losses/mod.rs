//! `working-set` for the losses other than least squares, and the parts of it that the row methods share.

mod columns;
mod free;
mod lane;
mod metric;
mod path;
mod slab;
mod wave;

pub(super) use free::FreeFit;
pub(super) use path::LossPath;
pub(super) use slab::Slab;
