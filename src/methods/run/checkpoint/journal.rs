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
    /// The leading fits of the fold under way.
    fold_path: Option<(usize, Vec<Solution>)>,
    pub warnings: Vec<String>,
    pub is_complete: bool,
}

impl Journal {
    /// The leading fits on all rows, or on those outside a fold.
    pub fn finished(&self, fold: Option<usize>) -> &[Solution] {
        match (fold, &self.fold_path) {
            (None, _) => &self.path,
            (Some(fold), Some((own, path))) if fold == *own => path,
            _ => &[],
        }
    }

    pub fn push(&mut self, fold: Option<usize>, solution: Solution) {
        let Some(fold) = fold else { return self.path.push(solution) };
        self.fold_path.take_if(|(own, _)| *own != fold);
        self.fold_path.get_or_insert((fold, Vec::new())).1.push(solution);
    }

    pub fn close_fold(&mut self, fold: usize, errors: FoldErrors) {
        self.fold_path.take_if(|(own, _)| *own == fold);
        self.folds.insert(fold, errors);
    }

    pub fn forget(&mut self, fold: Option<usize>) {
        let Some(fold) = fold else { return *self = Self::default() };
        self.fold_path.take_if(|(own, _)| *own == fold);
        self.folds.remove(&fold);
    }

    pub fn fits(&self) -> usize {
        self.path.len() * (1 + self.folds.len()) + self.fold_path.as_ref().map_or(0, |(_, path)| path.len())
    }
}
