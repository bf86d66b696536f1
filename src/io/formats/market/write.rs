//! Writes MatrixMarket files.

use std::io::{self, Write};

use num_complex::Complex64;
use sprs::CsMat;

use crate::io::text::number_text;

/// A real matrix that is stored by rows.
pub(crate) fn write_market(writer: &mut dyn Write, matrix: &CsMat<f64>) -> io::Result<()> {
    let (rows, columns) = matrix.shape();
    writeln!(writer, "%%MatrixMarket matrix coordinate real general\n{rows} {columns} {}", matrix.nnz())?;
    matrix
        .iter()
        .try_for_each(|(&value, (i, j))| writeln!(writer, "{} {} {}", i + 1, j + 1, number_text(value)))
}

/// A symmetric or Hermitian matrix, from the entries of its lower triangle.
pub(crate) fn write_hermitian(
    writer: &mut dyn Write,
    size: usize,
    lower: &[(usize, usize, Complex64)],
    complex: bool,
) -> io::Result<()> {
    let kind = if complex { "complex hermitian" } else { "real symmetric" };
    writeln!(writer, "%%MatrixMarket matrix coordinate {kind}\n{size} {size} {}", lower.len())?;
    lower
        .iter()
        .try_for_each(|&(i, j, value)| writeln!(writer, "{} {} {}", i + 1, j + 1, text(value, complex)))
}

pub(crate) fn write_column(writer: &mut dyn Write, values: &[Complex64], complex: bool) -> io::Result<()> {
    let field = if complex { "complex" } else { "real" };
    writeln!(writer, "%%MatrixMarket matrix array {field} general\n{} 1", values.len())?;
    values.iter().try_for_each(|&value| writeln!(writer, "{}", text(value, complex)))
}

fn text(value: Complex64, complex: bool) -> String {
    if complex {
        format!("{} {}", number_text(value.re), number_text(value.im))
    } else {
        number_text(value.re)
    }
}
