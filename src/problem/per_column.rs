//! A number for each column that an agent knows of.

use std::ops::{Deref, Index, IndexMut, Range};

/// The numbers of some consecutive columns, indexed by their place in the whole matrix.
#[derive(Clone, Debug, Default)]
pub(crate) struct PerColumn {
    first: usize,
    values: Vec<f64>,
}

impl PerColumn {
    pub fn starting_at(first: usize, values: Vec<f64>) -> Self {
        Self { first, values }
    }

    pub fn from_fn(columns: Range<usize>, value: impl FnMut(usize) -> f64) -> Self {
        Self { first: columns.start, values: columns.map(value).collect() }
    }

    pub fn columns(&self) -> Range<usize> {
        self.first..self.first + self.values.len()
    }

    /// The numbers of [`columns`](Self::columns).
    pub fn known(&self) -> &[f64] {
        &self.values
    }
}

impl From<Vec<f64>> for PerColumn {
    fn from(values: Vec<f64>) -> Self {
        Self { first: 0, values }
    }
}

/// For the methods in which every agent knows all columns.
impl Deref for PerColumn {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        assert_eq!(self.first, 0, "this agent knows only its own columns");
        &self.values
    }
}

impl<'a> IntoIterator for &'a PerColumn {
    type Item = &'a f64;
    type IntoIter = std::slice::Iter<'a, f64>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl Index<usize> for PerColumn {
    type Output = f64;

    #[inline]
    fn index(&self, column: usize) -> &f64 {
        &self.values[column - self.first]
    }
}

impl IndexMut<usize> for PerColumn {
    fn index_mut(&mut self, column: usize) -> &mut f64 {
        &mut self.values[column - self.first]
    }
}

impl Index<Range<usize>> for PerColumn {
    type Output = [f64];

    fn index(&self, columns: Range<usize>) -> &[f64] {
        &self.values[columns.start - self.first..columns.end - self.first]
    }
}
