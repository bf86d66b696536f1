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

    /// The rows' weights with those of a fold set to zero.
    pub fn training_weights(&self, weights: &[f64], fold: usize) -> Vec<f64> {
        weights
            .iter()
            .enumerate()
            .map(|(row, &weight)| if self.of(row) == fold { 0.0 } else { weight })
            .collect()
    }

    /// A fold's rows of positive weight.
    pub fn held_out(&self, weights: &[f64], fold: usize) -> Vec<usize> {
        (0..weights.len()).filter(|&row| self.of(row) == fold && weights[row] > 0.0).collect()
    }

    #[inline]
    pub fn of(&self, row: usize) -> usize {
        self.of_row.get(row).copied().unwrap_or(0)
    }
}
