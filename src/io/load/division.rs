//! How the user wants the data divided among the agents.

use crate::io::formats::Blocks;
use crate::methods::Demand;
use crate::problem::Partition;

/// How to divide the data among the agents.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Division<'a> {
    /// `None` leaves it to the shape.
    pub partition: Option<Partition>,
    pub split: Option<&'a [usize]>,
    pub sizing: Sizing<'a>,
    /// What the solve will need besides the data.
    pub demand: Demand,
}

/// How large the blocks of a shared sparse file are without `--split`. Those of a dense file are even.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Sizing<'a> {
    /// About as many entries in each.
    #[default]
    Balanced,
    /// As many rows or columns in each.
    Even,
    /// As in a checkpoint, or else balanced if these sizes do not suit the data.
    Saved(&'a [usize]),
}

impl Division<'_> {
    /// Columns for wide data and otherwise rows, unless `--split` adds up to just the other.
    pub(super) fn partition_for(self, rows: usize, columns: usize) -> Partition {
        let total = self.split.map(|sizes| Blocks::of_sizes(sizes.iter().copied()).total());
        let by_columns = total == Some(columns) && columns != rows || total != Some(rows) && columns > rows;
        self.partition.unwrap_or(if by_columns { Partition::Columns } else { Partition::Rows })
    }
}
