//! A real or complex matrix in any format, as its non-zero entries, of which each reader gets some.

use std::ops::Range;
use std::path::Path;

use num_complex::Complex64;

use super::csv::{Contents, Csv, TextOptions};
use super::market::Market;
use super::npy::{NPY_MAGIC, Npy};
use super::readers::Readers;
use super::selection::Selection;
use super::table::Table;
use crate::error::{Result, require};
use crate::io::text::{Source, Text};

/// The values of a dense file that are in memory at a time.
const BATCH_VALUES: usize = 1 << 22;

enum File {
    Npy(Npy),
    Market(Text),
    Csv(Text),
}

#[derive(Default)]
pub(crate) struct Entries {
    pub shape: (usize, usize),
    pub complex: bool,
    pub own: Vec<(usize, usize, Complex64)>,
    pub notes: Vec<String>,
}

impl File {
    fn open(path: &Path, sole_reader: bool) -> Result<Self> {
        let source = Source::open(path, sole_reader)?;
        require!(source.len() > 0, "{} is empty", path.display());
        if source.prefix(6)? == NPY_MAGIC {
            return Npy::open_with_complex(source).map(Self::Npy);
        }
        let text = Text::new(source)?;
        Ok(if Market::claims(&text)? { Self::Market(text) } else { Self::Csv(text) })
    }
}

impl Entries {
    /// Collective among the readers.
    pub fn read(readers: &mut Readers, path: &Path) -> Result<Self> {
        let opened = File::open(path, readers.count() == 1);
        let file = readers.agree(opened)?;
        readers.require_same(path, path.metadata().map_or(0, |file| file.len()))?;
        let mut found = Self::default();
        let cores = readers.cores();
        let mut take =
            |row, column, value| found.own.extend((value != Complex64::ZERO).then_some((row, column, value)));
        let read = match file {
            File::Market(text) => {
                let market = Market::open(readers, text)?;
                (found.shape, found.complex) = (market.shape(), market.is_complex());
                market.read(take)
            }
            File::Npy(npy) => {
                (found.shape, found.complex) = (npy.shape(), npy.is_complex());
                batches(readers, found.shape).try_for_each(|rows| npy.read_entries(rows, cores, &mut take))
            }
            File::Csv(text) => {
                let options = TextOptions { contents: Contents::FixedSize, ..TextOptions::default() };
                let csv = Csv::open(readers, text, &options)?;
                let selection = Selection { predictors: csv.header().data_columns(), ..Selection::default() };
                found.shape = (csv.rows(), selection.predictors.len());
                found.notes.clone_from(&csv.header().notes);
                batches(readers, found.shape).try_for_each(|rows| {
                    let block = csv.read(rows.clone(), &selection, cores)?.x;
                    block.indexed_iter().for_each(|((i, j), &value)| take(rows.start + i, j, value.into()));
                    Ok(())
                })
            }
        };
        readers.agree(read).map(|()| found)
    }
}

/// This reader's rows of a dense file, a few at a time.
fn batches(readers: &Readers, (rows, columns): (usize, usize)) -> impl Iterator<Item = Range<usize>> + use<> {
    let Range { start, end } = crate::matrix::even_part(rows, readers.count(), readers.rank());
    let step = (BATCH_VALUES / columns.max(1)).max(1);
    (start..end).step_by(step).map(move |first| first..end.min(first + step))
}
