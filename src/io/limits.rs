//! Bounds on what a file may ask for, far above real use.

use crate::error::{Result, input_error};

pub(crate) const MAX_COLUMNS: usize = 50_000_000;
pub(super) const MAX_LINE_BYTES: usize = 1 << 30;

/// Zeros for a `rows` × `columns` block, refused if the machine cannot hold them. The pages are mapped only as
/// they are written.
pub(crate) fn zeroed(rows: usize, columns: usize) -> Result<Vec<f64>> {
    let bytes = rows as f64 * columns as f64 * size_of::<f64>() as f64;
    let fits = bytes < 1e9 || machine_bytes().is_none_or(|memory| bytes <= memory);
    let count = rows.checked_mul(columns).filter(|_| fits);
    count.and_then(|count| bytemuck::try_zeroed_vec(count).ok()).ok_or_else(|| {
        input_error!(
            "a block of {rows} × {columns} numbers needs {:.1} GB, more memory than this machine can give; \
             spread the data over more machines",
            bytes / 1e9
        )
    })
}

/// Memory and swap, where the system tells them.
fn machine_bytes() -> Option<f64> {
    let report = std::fs::read_to_string("/proc/meminfo").ok()?;
    let kibibytes = |name: &str| {
        let entry = report.lines().find_map(|line| line.strip_prefix(name))?;
        entry.split_whitespace().next()?.parse::<f64>().ok()
    };
    Some((kibibytes("MemTotal:")? + kibibytes("SwapTotal:")?) * 1024.0)
}
