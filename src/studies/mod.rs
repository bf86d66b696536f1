//! Test problems with a known answer.

mod generator;

pub(crate) use generator::{Design, Generator};
