//! A Cholesky factor that fills in only between each row's first entry and the diagonal.
//!
//! Diagonal, banded, block and arrow matrices all take time linear in their size.

use ndarray::{Array2, Axis};

use crate::matrix::kernels::{add_multiples, dot};

/// A pivot is kept above this share of its diagonal entry, which is its round-off.
const LEAST_PIVOT: f64 = 1e-15;

/// The lower triangle of a positive definite matrix, and after `factor` its L.
#[derive(Clone)]
pub(crate) struct Envelope {
    /// The first column of each row.
    first: Vec<usize>,
    /// Where each row starts in `entries`, and where the last ends.
    starts: Vec<usize>,
    entries: Vec<f64>,
}

fn short_dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() < 16 { a.iter().zip(b).map(|(a, b)| a * b).sum() } else { dot(a, b) }
}

impl Envelope {
    /// A zero matrix whose rows begin at these columns.
    pub fn zeros(first: Vec<usize>) -> Self {
        let mut starts = vec![0];
        first.iter().enumerate().for_each(|(row, first)| starts.push(starts[row] + row + 1 - first));
        Self { entries: vec![0.0; starts[first.len()]], first, starts }
    }

    /// Adds to an entry on or below the diagonal.
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        self.entries[self.starts[row] + column - self.first[row]] += value;
    }

    /// A row's entries left of the diagonal, and its diagonal entry.
    fn row(&self, row: usize) -> (&[f64], f64) {
        let end = self.starts[row + 1] - 1;
        (&self.entries[self.starts[row]..end], self.entries[end])
    }

    /// The matrix times x, before `factor`.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        for (i, &first) in self.first.iter().enumerate() {
            let (left, diagonal) = self.row(i);
            product[i] = diagonal * x[i] + short_dot(left, &x[first..i]);
            product[first..i].iter_mut().zip(left).for_each(|(product, entry)| *product += entry * x[i]);
        }
        product
    }

    pub fn factor(&mut self) {
        for (i, &first) in self.first.iter().enumerate() {
            let (above, rest) = self.entries.split_at_mut(self.starts[i]);
            let row = &mut rest[..=i - first];
            for j in first..i {
                let other = &above[self.starts[j]..self.starts[j + 1]];
                let other_first = self.first[j];
                // Both rows are zero before this column.
                let from = first.max(other_first);
                let known =
                    short_dot(&row[from - first..j - first], &other[from - other_first..j - other_first]);
                row[j - first] = (row[j - first] - known) / other[j - other_first];
            }
            let (diagonal, left) = row.split_last_mut().expect("a row has a diagonal entry");
            *diagonal = (*diagonal - short_dot(left, left)).max(LEAST_PIVOT * *diagonal).sqrt();
        }
    }

    /// Replaces x by L⁻¹x.
    pub fn forward(&self, x: &mut [f64]) {
        for (i, &first) in self.first.iter().enumerate() {
            let (left, diagonal) = self.row(i);
            x[i] = (x[i] - short_dot(left, &x[first..i])) / diagonal;
        }
    }

    /// Replaces a matrix in C order by L⁻¹ times it.
    pub fn forward_all(&self, matrix: &mut Array2<f64>) {
        let width = matrix.len_of(Axis(1));
        if width == 0 {
            return;
        }
        let all = matrix.as_slice_mut().expect("the matrix is in C order");
        for (i, &first) in self.first.iter().enumerate() {
            let (left, diagonal) = self.row(i);
            let (above, rest) = all.split_at_mut(i * width);
            let row = &mut rest[..width];
            add_multiples(
                left.iter().map(|entry| -entry).zip(above[first * width..].chunks_exact(width)),
                row,
            );
            row.iter_mut().for_each(|entry| *entry /= diagonal);
        }
    }

    /// Replaces x by L⁻ᵀx.
    pub fn backward(&self, x: &mut [f64]) {
        for (i, &first) in self.first.iter().enumerate().rev() {
            let (left, diagonal) = self.row(i);
            x[i] /= diagonal;
            let solved = x[i];
            x[first..i].iter_mut().zip(left).for_each(|(x, entry)| *x -= entry * solved);
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array1;

    use super::*;

    #[test]
    fn solves_a_banded_matrix_with_a_block_and_an_arrow() {
        let first: Vec<usize> = (0..40_usize)
            .map(|i| {
                if i == 39 {
                    0
                } else if (10..30).contains(&i) {
                    10
                } else {
                    i.saturating_sub(2)
                }
            })
            .collect();
        let entry = |i: usize, j: usize| {
            if i == j {
                50.0
            } else if j >= first[i] {
                ((3 * i + j * j) as f64).sin()
            } else {
                0.0
            }
        };
        let mut envelope = Envelope::zeros(first.clone());
        (0..40).for_each(|i| (first[i]..=i).for_each(|j| envelope.add(i, j, entry(i, j))));
        let expected = Array1::linspace(-1.0, 2.0, 40);
        let product = Array2::from_shape_fn((40, 40), |(i, j)| entry(i.max(j), i.min(j))).dot(&expected);
        assert!(envelope.times(&expected.to_vec()).iter().zip(&product).all(|(a, b)| (a - b).abs() < 1e-12));
        envelope.factor();
        let (mut x, mut all) = (product.to_vec(), Array2::from_shape_fn((40, 3), |(i, _)| product[i]));
        envelope.forward(&mut x);
        envelope.forward_all(&mut all);
        assert!(x.iter().zip(all.column(2)).all(|(a, b)| (a - b).abs() < 1e-12));
        envelope.backward(&mut x);
        assert!(x.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-12));
    }
}
