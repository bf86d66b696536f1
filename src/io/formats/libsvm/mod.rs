//! LIBSVM files: a label and `index:value` pairs on each line.

mod read;
mod write;

pub(crate) use read::{looks_like_libsvm, open_libsvm};
pub(crate) use write::write_libsvm;
