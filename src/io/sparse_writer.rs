//! Writes a sparse matrix, stored by rows, as LIBSVM or MatrixMarket.

use std::io::{self, Write};

use sprs::CsMat;

use super::writer::number_text;

pub(super) fn write_market(writer: &mut dyn Write, matrix: &CsMat<f64>) -> io::Result<()> {
    let (rows, columns) = matrix.shape();
    writeln!(writer, "%%MatrixMarket matrix coordinate real general\n{rows} {columns} {}", matrix.nnz())?;
    matrix
        .iter()
        .try_for_each(|(&value, (i, j))| writeln!(writer, "{} {} {}", i + 1, j + 1, number_text(value)))
}

/// The column after the `features`, if there is one, holds the labels. The first line names the first and the last
/// feature even where they are zero, so that a reader finds the base and the width.
pub(super) fn write_libsvm(
    writer: &mut dyn Write,
    matrix: &CsMat<f64>,
    features: usize,
    base: usize,
) -> io::Result<()> {
    for (at, row) in matrix.outer_iterator().enumerate() {
        let value = |column: usize| number_text(row.get(column).copied().unwrap_or(0.0));
        let mut columns = row.indices().to_vec();
        if at == 0 {
            columns.extend([0, features.saturating_sub(1)]);
            columns.sort_unstable();
            columns.dedup();
        }
        write!(writer, "{}", value(features))?;
        for column in columns.into_iter().filter(|&column| column < features) {
            write!(writer, " {}:{}", column + base, value(column))?;
        }
        writeln!(writer)?;
    }
    Ok(())
}
