//! Bounds on what a file may ask for, far above real use.

use crate::error::{Result, input_error, require};
use crate::matrix::prefer_huge_pages;
use crate::system::proc_bytes;

pub(crate) const MAX_COLUMNS: usize = 50_000_000;
pub(super) const MAX_LINE_BYTES: usize = 1 << 30;
const MAX_SPARSE_ROWS: usize = u32::MAX as usize;
/// What a solve needs for each row and each column, however few entries they have: names, scales and vectors.
const ROW_BYTES: f64 = 128.0;
const COLUMN_BYTES: f64 = 256.0;

/// Refuses a shape that a sparse file asks for, which its length does not bound.
pub(super) fn check_sparse_shape(rows: usize, columns: usize) -> Result<()> {
    require!(columns <= MAX_COLUMNS, "there are {columns} columns, but the limit is {MAX_COLUMNS}");
    require!(rows <= MAX_SPARSE_ROWS, "there are {rows} rows, but the limit is {MAX_SPARSE_ROWS}");
    let bytes = rows as f64 * ROW_BYTES + columns as f64 * COLUMN_BYTES;
    require!(
        fits_in_memory(bytes),
        "there are {rows} rows and {columns} columns, which need {:.1} GB, more memory than this machine can give",
        bytes / 1e9
    );
    Ok(())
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
