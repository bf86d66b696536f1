//! From the files of R and d to each agent's part of a quadratic form.

use std::path::Path;

use num_complex::Complex64;

use crate::error::{Result, require};
use crate::io::formats::{Entries, Readers};
use crate::network::Network;
use crate::problem::QuadraticForm;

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
        let (rows, columns) = vector.shape;
        let path = linear.display();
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
