//! A sparse coefficient vector.

use std::ops::Range;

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

    /// The entries of some consecutive columns.
    pub fn within(&self, columns: &Range<usize>) -> impl Iterator<Item = (usize, f64)> + use<'_> {
        let [start, end] =
            [columns.start, columns.end].map(|bound| self.index.partition_point(|&j| j < bound));
        self.index[start..end].iter().copied().zip(self.value[start..end].iter().copied())
    }

    /// Those among `range` that any of the vectors uses, ascending, and a row of their coefficients for each vector.
    pub fn table(vectors: &[&Self], range: &Range<usize>) -> (Vec<usize>, Array2<f64>) {
        let mut places = vec![0_u32; range.len()];
        vectors.iter().flat_map(|beta| beta.within(range)).for_each(|(j, _)| places[j - range.start] = 1);
        let mut columns = Vec::new();
        for (j, place) in range.clone().zip(&mut places).filter(|(_, place)| **place > 0) {
            *place = columns.len() as u32;
            columns.push(j);
        }
        let mut table = Array2::zeros((vectors.len(), columns.len()));
        for (beta, mut row) in vectors.iter().zip(table.rows_mut()) {
            beta.within(range).for_each(|(j, value)| row[places[j - range.start] as usize] = value);
        }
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
