//! How the user wants the data divided among the agents.

use crate::io::formats::Blocks;
use crate::problem::Partition;

/// How to divide the data among the agents.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Division<'a> {
    /// `None` leaves it to the shape.
    pub partition: Option<Partition>,
    pub split: Option<&'a [usize]>,
}

impl Division<'_> {
    /// Columns for wide data and otherwise rows, unless `--split` adds up to just the other.
    pub(super) fn partition_for(self, rows: usize, columns: usize) -> Partition {
        let total = self.split.map(|sizes| Blocks::of_sizes(sizes.iter().copied()).total());
        let by_columns = total == Some(columns) && columns != rows || total != Some(rows) && columns > rows;
        self.partition.unwrap_or(if by_columns { Partition::Columns } else { Partition::Rows })
    }
}
