//! An agent's block of the matrix, and the kernels under it.

use ndarray::Array2;

#[derive(Clone, Debug)]
pub(crate) struct Matrix(Array2<f64>);

impl Matrix {
    pub fn new(values: Array2<f64>) -> Self {
        Self(values)
    }
    pub fn rows(&self) -> usize {
        self.0.nrows()
    }
    pub fn columns(&self) -> usize {
        self.0.ncols()
    }
    pub fn first_non_finite(&self) -> Option<(usize, usize)> {
        self.0.indexed_iter().find(|(_, value)| !value.is_finite()).map(|(at, _)| at)
    }
}
