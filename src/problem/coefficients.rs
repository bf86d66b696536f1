//! A sparse coefficient vector.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

/// The non-zero coefficients, by ascending column.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Coefficients {
    pub index: Vec<usize>,
    pub value: Vec<f64>,
}

impl Coefficients {
    pub fn from_dense(beta: &[f64]) -> Self {
        beta.iter().copied().enumerate().collect()
    }

    pub fn to_dense(&self, columns: usize) -> Vec<f64> {
        let mut dense = vec![0.0; columns];
        self.iter().for_each(|(j, value)| dense[j] = value);
        dense
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.index.iter().copied().zip(self.value.iter().copied())
    }

    /// The coefficients of these columns, zeros included.
    pub fn at(&self, columns: &[usize]) -> Vec<f64> {
        columns.iter().map(|j| self.index.binary_search(j).map_or(0.0, |k| self.value[k])).collect()
    }

    /// The columns that any of the vectors uses and `wanted` accepts, and a row of their coefficients for each.
    pub fn table(vectors: &[&Self], wanted: impl Fn(usize) -> bool) -> (Vec<usize>, Array2<f64>) {
        let mut columns: Vec<usize> =
            vectors.iter().flat_map(|beta| &beta.index).copied().filter(|&j| wanted(j)).collect();
        columns.sort_unstable();
        columns.dedup();
        let values = vectors.iter().flat_map(|beta| beta.at(&columns)).collect();
        let table =
            Array2::from_shape_vec((vectors.len(), columns.len()), values).expect("a row for each vector");
        (columns, table)
    }
}

impl FromIterator<(usize, f64)> for Coefficients {
    /// Takes distinct columns in any order, and drops the zeros.
    fn from_iter<Entries: IntoIterator<Item = (usize, f64)>>(entries: Entries) -> Self {
        let mut entries: Vec<(usize, f64)> = entries.into_iter().filter(|&(_, value)| value != 0.0).collect();
        entries.sort_unstable_by_key(|&(column, _)| column);
        let (index, value) = entries.into_iter().unzip();
        Self { index, value }
    }
}
