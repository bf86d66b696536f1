//! Bounds on what a file may ask for, far above real use.

use crate::error::{Result, input_error, require};
use crate::matrix::prefer_huge_pages;
use crate::system::proc_bytes;

pub(crate) const MAX_COLUMNS: usize = 50_000_000;
pub(super) const MAX_LINE_BYTES: usize = 1 << 30;
const MAX_SPARSE_ROWS: usize = u32::MAX as usize;
/// What a solve needs for each row and each column, however few entries they have: scales and vectors.
const ROW_BYTES: f64 = 128.0;
const COLUMN_BYTES: f64 = 256.0;

/// Refuses a shape that a sparse file asks for, which its length does not bound, unless one of the partitions has room
/// for it. This machine's agents hold `machine_share` of whatever is divided.
pub(super) fn check_sparse_shape(rows: usize, columns: usize, machine_share: f64) -> Result<()> {
    require!(columns <= MAX_COLUMNS, "there are {columns} columns, but the limit is {MAX_COLUMNS}");
    require!(rows <= MAX_SPARSE_ROWS, "there are {rows} rows, but the limit is {MAX_SPARSE_ROWS}");
    let bytes = least_bytes(rows, columns, machine_share);
    require!(
        fits_in_memory(bytes),
        "there are {rows} rows and {columns} columns, which need {:.1} GB, more memory than this machine can give",
        bytes / 1e9
    );
    Ok(())
}

/// Refuses the rows and columns of a sparse file that this machine's agents are to hold between them.
pub(crate) fn check_sparse_memory(rows: usize, columns: usize) -> Result<()> {
    let bytes = sparse_bytes(rows as f64, columns as f64);
    require!(
        fits_in_memory(bytes),
        "one machine's agents would hold {rows} rows and {columns} columns, which need {:.1} GB, more memory than \
         it can give; use more machines, or the other --partition",
        bytes / 1e9
    );
    Ok(())
}

fn least_bytes(rows: usize, columns: usize, machine_share: f64) -> f64 {
    let (rows, columns) = (rows as f64, columns as f64);
    let by_rows = sparse_bytes(rows * machine_share, columns);
    by_rows.min(sparse_bytes(rows, columns * machine_share))
}

fn sparse_bytes(rows: f64, columns: f64) -> f64 {
    rows * ROW_BYTES + columns * COLUMN_BYTES
}

/// Zeros for a `rows` × `columns` block, refused if the machine cannot hold them. The pages are mapped only as
/// they are written.
pub(crate) fn zeroed(rows: usize, columns: usize) -> Result<Vec<f64>> {
    let bytes = rows as f64 * columns as f64 * size_of::<f64>() as f64;
    let count = if fits_in_memory(bytes) { rows.checked_mul(columns) } else { None };
    let mut zeros: Option<Vec<f64>> = count.and_then(|count| bytemuck::try_zeroed_vec(count).ok());
    zeros.iter_mut().for_each(|zeros| prefer_huge_pages(zeros));
    zeros.ok_or_else(|| {
        input_error!(
            "a block of {rows} × {columns} numbers needs {:.1} GB, more memory than this machine can give; \
             spread the data over more machines",
            bytes / 1e9
        )
    })
}

fn fits_in_memory(bytes: f64) -> bool {
    // A fuzzer stands for a small machine, so that any large allocation is a fault.
    if cfg!(fuzzing) {
        return bytes < 2e7;
    }
    bytes < 1e9 || machine_bytes().is_none_or(|memory| bytes <= memory)
}

/// Memory and swap, where the system tells them.
fn machine_bytes() -> Option<f64> {
    Some((proc_bytes("meminfo", "MemTotal")? + proc_bytes("meminfo", "SwapTotal")?) as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_machine_is_charged_for_its_share_of_what_is_divided() {
        assert_eq!(least_bytes(8000, 10, 1.0), sparse_bytes(8000.0, 10.0));
        assert_eq!(least_bytes(8000, 10, 0.125), sparse_bytes(1000.0, 10.0));
        assert_eq!(least_bytes(10, 8000, 0.125), sparse_bytes(10.0, 1000.0));
    }
}
