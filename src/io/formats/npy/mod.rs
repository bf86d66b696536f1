//! NumPy's .npy files.

mod element;
mod preamble;
mod table;

pub(crate) use preamble::{NPY_MAGIC, npy_preamble};
pub(crate) use table::Npy;
