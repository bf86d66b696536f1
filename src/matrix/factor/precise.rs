//! An envelope Cholesky factor in twice the working precision, for condition numbers up to about 10²⁸.

use crate::matrix::DoubleDouble;

/// A pivot is kept above this share of its diagonal entry, which is its round-off.
const LEAST_PIVOT: f64 = 1e-30;

/// As [`Envelope`](super::Envelope). The factor is LDLᵀ with a unit L, which needs no roots.
pub(crate) struct PreciseEnvelope {
    /// The first column of each row, and its entries from there to the diagonal.
    first: Vec<usize>,
    rows: Vec<Vec<DoubleDouble>>,
    inverse_pivots: Vec<DoubleDouble>,
}

impl PreciseEnvelope {
    /// A zero matrix whose rows begin at these columns.
    pub fn zeros(first: Vec<usize>) -> Self {
        let rows = first.iter().enumerate().map(|(row, first)| vec![0.0.into(); row + 1 - first]).collect();
        Self { first, rows, inverse_pivots: Vec::new() }
    }

    /// Adds to an entry on or below the diagonal.
    pub fn add(&mut self, row: usize, column: usize, value: DoubleDouble) {
        self.rows[row][column - self.first[row]] += value;
    }

    pub fn factor(&mut self) {
        for (i, &first) in self.first.iter().enumerate() {
            // The row of LD comes first, and then that of L.
            let mut scaled = std::mem::take(&mut self.rows[i]);
            let diagonal = scaled.pop().expect("a row has a diagonal entry");
            for j in first..i {
                let from = first.max(self.first[j]);
                let known = DoubleDouble::dot(
                    &scaled[from - first..j - first],
                    &self.rows[j][from - self.first[j]..],
                );
                scaled[j - first] -= known;
            }
            self.rows[i] = scaled
                .iter()
                .zip(&self.inverse_pivots[first..])
                .map(|(&entry, &inverse)| entry * inverse)
                .collect();
            let (pivot, least) =
                (diagonal - DoubleDouble::dot(&scaled, &self.rows[i]), diagonal * LEAST_PIVOT);
            self.inverse_pivots
                .push(DoubleDouble::from(1.0) / if pivot.high > least.high { pivot } else { least });
        }
    }

    /// Replaces x by the matrix's inverse times it.
    pub fn solve(&self, x: &mut [DoubleDouble]) {
        for (i, &first) in self.first.iter().enumerate() {
            let known = DoubleDouble::dot(&self.rows[i], &x[first..i]);
            x[i] -= known;
        }
        x.iter_mut().zip(&self.inverse_pivots).for_each(|(x, &inverse)| *x = *x * inverse);
        for (i, &first) in self.first.iter().enumerate().rev() {
            let solved = x[i];
            x[first..i].iter_mut().zip(&self.rows[i]).for_each(|(x, &entry)| *x -= entry * solved);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solves_a_hilbert_matrix_that_doubles_cannot() {
        // Its condition number is 6e20.
        let size = 15;
        let entry = |i: usize, j: usize| DoubleDouble::from(1.0) / (i + j + 1) as f64;
        let mut matrix = PreciseEnvelope::zeros(vec![0; size]);
        (0..size).for_each(|i| (0..=i).for_each(|j| matrix.add(i, j, entry(i, j))));
        matrix.factor();
        let row_sum = |i| (0..size).fold(DoubleDouble::from(0.0), |sum, j| sum + entry(i, j));
        let mut x: Vec<DoubleDouble> = (0..size).map(row_sum).collect();
        matrix.solve(&mut x);
        assert!(x.iter().all(|x| (x.high - 1.0).abs() < 1e-9), "{x:?}");
    }
}
