//! Writes a sparse matrix, stored by rows, as LIBSVM.

use std::io::{self, Write};

use sprs::CsMat;

use crate::io::text::number_text;

/// The column after the `features`, if there is one, holds the labels. The first line names the first and the last
/// feature even where they are zero, so that a reader finds the base and the width.
pub(crate) fn write_libsvm(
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
