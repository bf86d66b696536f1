//! MatrixMarket files.

mod banner;
mod read;
mod table;
mod write;

pub(crate) use read::Market;
pub(crate) use table::open_market;
pub(crate) use write::{write_column, write_hermitian, write_market};
