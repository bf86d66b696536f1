//! Bytes, encodings and lines: what reading and writing any format rests on.

mod encoding;
mod json;
mod lines;
mod numbers;
mod output;
mod source;
mod spelling;

pub(crate) use encoding::{Text, decode};
pub(crate) use json::write_json;
pub(crate) use lines::{Lines, Syntax, byte_share};
pub(crate) use numbers::{counted, number_text, rounded, short};
pub(crate) use output::{
    Closed, Output, check_not_input, check_writable, folder_of, is_stream, write_failed,
};
pub(crate) use source::Source;
pub(crate) use spelling::{comparable, excerpt, printable};
