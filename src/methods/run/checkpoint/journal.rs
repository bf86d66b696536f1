//! The work that a solve has finished.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::methods::{FoldErrors, Solution};

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Journal {
    /// Kept, since the grid must not move with the round-off of another machine.
    pub lambda_max: Option<f64>,
    /// The ends of a grid that does not start at λmax, kept for the same reason.
    pub grid_ends: Option<[f64; 2]>,
    /// The leading fits on all rows.
    pub path: Vec<Solution>,
    pub folds: BTreeMap<usize, FoldErrors>,
    /// The leading fits of the folds under way.
    fold_paths: BTreeMap<usize, Vec<Solution>>,
    pub warnings: Vec<String>,
    pub is_complete: bool,
}

impl Journal {
    /// The leading fits on all rows, or on those outside a fold.
    pub fn finished(&self, fold: Option<usize>) -> &[Solution] {
        fold.map_or(Some(&self.path), |fold| self.fold_paths.get(&fold)).map_or(&[], Vec::as_slice)
    }

    pub fn push(&mut self, fold: Option<usize>, solution: Solution) {
        fold.map_or(&mut self.path, |fold| self.fold_paths.entry(fold).or_default()).push(solution);
    }

    pub fn close_fold(&mut self, fold: usize, errors: FoldErrors) {
        self.fold_paths.remove(&fold);
        self.folds.insert(fold, errors);
    }

    pub fn forget(&mut self, fold: Option<usize>) {
        let Some(fold) = fold else { return *self = Self::default() };
        self.fold_paths.remove(&fold);
        self.folds.remove(&fold);
    }

    pub fn fits(&self) -> usize {
        self.path.len() * (1 + self.folds.len()) + self.fold_paths.values().map(Vec::len).sum::<usize>()
    }
}
