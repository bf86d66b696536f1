//! Files: reading each agent's block of the data, and writing results.
//!
//! A `Table` hides a file's format. `load` gives its columns their roles and its rows to the agents.

mod agreement;
mod blocks;
mod checkpoint;
mod cleaning;
mod csv;
mod description;
mod details;
mod entries;
mod factors;
mod header;
mod input;
mod libsvm;
mod limits;
mod lines;
mod load;
mod market;
mod matrix_file;
mod npy;
mod output;
mod prediction;
mod predictors;
mod quadratic_record;
mod readers;
mod record;
mod redistribute;
mod result_folder;
mod roles;
mod shards;
mod source;
mod sparse;
#[cfg(test)]
mod sparse_tests;
mod sparse_writer;
mod split;
mod stored;
pub(crate) mod study;
mod table;
#[cfg(test)]
mod tests;
mod text;
pub(crate) mod timings;
mod trace;
mod vector;
mod words;
mod writer;

pub(crate) use self::csv::{Decimal, TextOptions};
pub(crate) use blocks::overlap;
pub(crate) use checkpoint::CheckpointFolder;
pub(crate) use details::{Details, MOST_EDGES, Sample, Sampler};
pub(crate) use entries::load_quadratic;
pub(crate) use header::default_name;
pub(crate) use libsvm::IndexOptions;
pub(crate) use limits::{MAX_COLUMNS, zeroed};
pub(crate) use load::{Division, Loaded, load};
pub(crate) use market::{write_column, write_hermitian};
pub(crate) use matrix_file::{read_constraints, read_matrix};
pub(crate) use output::{Output, check_not_input, check_writable, is_stream};
pub(crate) use prediction::{mean_squared_errors, predict};
pub(crate) use predictors::{NewRows, read_new_rows};
pub(crate) use quadratic_record::{QuadraticRecord, QuadraticSettings};
pub(crate) use readers::{Readers, map_tasks};
pub(crate) use record::{Record, Settings, arguments};
pub(crate) use result_folder::{REPORT_FILE, REPORT_MARK, ResultFolder, lambda_title, write_coefficients};
pub(crate) use roles::{DataSpec, Role};
pub(crate) use shards::is_sharded;
pub(crate) use split::{Shards, write_shards};
pub(crate) use stored::Stored;
pub(crate) use table::{Format, Kind, ReadOptions, Values};
pub(crate) use text::printable;
pub(crate) use trace::Trace;
pub(crate) use vector::read_list;
pub(crate) use words::{counted, rounded, short};
pub(crate) use writer::{TableWriter, push_row, write_json};
