//! The division of a block's rows into folds.

/// The fold of each row of a block.
#[derive(Clone, Debug)]
pub(crate) struct RowFolds {
    pub count: usize,
    /// Empty where all rows are in fold 0.
    pub of_row: Vec<usize>,
}

impl RowFolds {
    pub const SINGLE: Self = Self { count: 1, of_row: Vec::new() };

    #[inline]
    pub fn of(&self, row: usize) -> usize {
        self.of_row.get(row).copied().unwrap_or(0)
    }
}
