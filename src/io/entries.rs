//! A real or complex matrix in any format, as its non-zero entries, of which each reader gets some.

use std::ops::Range;
use std::path::Path;

use num_complex::Complex64;

use super::csv::{Csv, TextOptions};
use super::market::Market;
use super::npy::{self, Npy};
use super::readers::Readers;
use super::source::Source;
use super::table::Selection;
use super::text::Text;
use crate::error::{Result, require};
use crate::network::Network;
use crate::problem::QuadraticForm;

/// The values of a dense file that are in memory at a time.
const BATCH_VALUES: usize = 1 << 22;

enum File {
    Npy(Npy),
    Market(Text),
    Csv(Text),
}

#[derive(Default)]
struct Entries {
    shape: (usize, usize),
    complex: bool,
    own: Vec<(usize, usize, Complex64)>,
    notes: Vec<String>,
}

impl File {
    fn open(path: &Path, sole_reader: bool) -> Result<Self> {
        let source = Source::open(path, sole_reader)?;
        require!(source.len() > 0, "{} is empty", path.display());
        if source.prefix(6)? == npy::MAGIC {
            return Npy::open_with_complex(source).map(Self::Npy);
        }
        let text = Text::new(source)?;
        Ok(if Market::claims(&text)? { Self::Market(text) } else { Self::Csv(text) })
    }
}

impl Entries {
    /// Collective among the readers.
    fn read(readers: &mut Readers, path: &Path) -> Result<Self> {
        let opened = File::open(path, readers.count() == 1);
        let file = readers.agree(opened)?;
        readers.require_same(path, path.metadata().map_or(0, |file| file.len()))?;
        let (mut found, cores) = (Self::default(), readers.cores());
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
                let csv = Csv::open(readers, text, &TextOptions::default())?;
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

/// This agent's part of R with all of d, and what the readers assumed. Collective.
pub(crate) fn load_quadratic(
    network: &mut Network,
    matrix: &Path,
    linear: &Path,
) -> Result<(QuadraticForm, Vec<String>)> {
    let readers = &mut Readers::all(network);
    let Entries { shape: (size, columns), complex, own, mut notes } = Entries::read(readers, matrix)?;
    let name = matrix.display();
    require!(size == columns, "R must be square, but {name} has {size} rows and {columns} columns");
    // This also bounds the size by the file's length, before anything of that size is allocated.
    let nonzeros: usize = readers.concatenate(vec![own.len()]).iter().sum();
    require!(
        nonzeros >= size,
        "R is not positive definite: {name} has {size} rows but only {nonzeros} non-zero entries"
    );
    let (values, complex_linear, more_notes) = readers.ask_leader(|| {
        let vector = Entries::read(&mut Readers::alone(1), linear)?;
        let ((rows, columns), path) = (vector.shape, linear.display());
        require!(
            rows == 1 || columns == 1,
            "--linear {path} must be a vector, but it has {rows} rows of {columns} columns"
        );
        require!(
            rows * columns == size,
            "--linear {path} has {} values, but R has {size} rows",
            rows * columns
        );
        let mut values = vec![Complex64::ZERO; size];
        vector.own.iter().for_each(|&(row, column, value)| values[row + column] += value);
        Ok((values, vector.complex, vector.notes))
    })?;
    notes.extend(more_notes);
    Ok((QuadraticForm { entries: own, linear: values, complex: complex || complex_linear }, notes))
}
