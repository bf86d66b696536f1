//! Finds a file's format, and opens it as a [`Table`].

use std::path::Path;

use super::csv::Csv;
use super::format::Format;
use super::libsvm::{looks_like_libsvm, open_libsvm};
use super::market::{Market, open_market};
use super::npy::{NPY_MAGIC, Npy};
use super::options::ReadOptions;
use super::readers::Readers;
use super::table::Table;
use crate::error::{Result, require};
use crate::io::text::{Source, Text};

/// Finds the table's columns and counts its rows. Collective among the readers.
pub(crate) fn open_table(
    readers: &mut Readers,
    path: &Path,
    options: &ReadOptions,
) -> Result<Box<dyn Table>> {
    let opened = Source::open(path, readers.count() == 1).and_then(|source| {
        let is_npy = match options.format {
            Some(format) => format == Format::Npy,
            None => source.prefix(6)? == NPY_MAGIC || Format::of_name(path) == Format::Npy,
        };
        Ok((source, is_npy))
    });
    let (source, is_npy) = readers.agree(opened)?;
    readers.require_same(path, (source.len(), is_npy))?;
    if is_npy {
        let opened = options.refuse_unsuited(Format::Npy, path).and_then(|()| Npy::open(source));
        return Ok(Box::new(readers.agree(opened)?));
    }
    let mut text_options = options.text.clone();
    if options.format == Some(Format::Tsv) {
        text_options.delimiter.get_or_insert(b'\t');
    }
    let opened = Text::new(source).and_then(|text| {
        let format = format_of(&text, options.format)?;
        options.refuse_unsuited(format, path).map(|()| (format, text))
    });
    Ok(match readers.agree(opened)? {
        (Format::Libsvm, text) => Box::new(open_libsvm(readers, &text, &options.indices)?),
        (Format::Mtx, text) => Box::new(open_market(readers, text)?),
        (_, text) => Box::new(Csv::open(readers, text, &text_options)?),
    })
}

/// The format of a text: the one given, or else by its banner, its name or its first lines.
fn format_of(text: &Text, given: Option<Format>) -> Result<Format> {
    if Market::has_banner(text)? {
        let path = text.path().display();
        require!(
            given.is_none_or(|given| given == Format::Mtx),
            "{path} is MatrixMarket; leave out --format"
        );
        return Ok(Format::Mtx);
    }
    Ok(match given.or(Format::of_ending(text.path())) {
        Some(format) => format,
        None if looks_like_libsvm(text)? => Format::Libsvm,
        None => Format::Csv,
    })
}
