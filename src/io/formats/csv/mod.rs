//! Tables in delimited text, as people save them.

mod first_row;
mod head;
mod number;
mod options;
mod parse;
mod records;
mod sample;
mod survey;
mod table;

pub(crate) use number::Decimal;
pub(crate) use options::{Contents, TextOptions};
pub(crate) use table::Csv;
