//! The formats of a table, with a folder each, behind the trait [`Table`].

mod blocks;
mod csv;
mod entries;
mod format;
mod header;
mod indices;
mod levels;
mod libsvm;
mod limits;
mod market;
mod npy;
mod open;
mod options;
mod readers;
mod selection;
mod sparse;
mod table;
mod writer;

pub(crate) use self::csv::{Contents, Decimal, TextOptions};
pub(crate) use blocks::{Blocks, overlap};
pub(crate) use entries::Entries;
pub(crate) use format::Format;
pub(crate) use header::{Header, default_name, guard_name, some_names};
pub(crate) use indices::{Extent, IndexOptions};
pub(crate) use levels::level_key;
pub(crate) use libsvm::write_libsvm;
pub(crate) use limits::{MAX_COLUMNS, zeroed};
pub(crate) use market::{write_column, write_hermitian, write_market};
pub(crate) use open::open_table;
pub(crate) use options::ReadOptions;
pub(crate) use readers::{Readers, map_tasks};
pub(crate) use selection::{Block, Gaps, Kind, Selection, Values};
pub(crate) use sparse::column_owners;
pub(crate) use table::Table;
pub(crate) use writer::{TableWriter, io_error, push_row, refuse_gzip, write_records};
