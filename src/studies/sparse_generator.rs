//! Seeded sparse regression problems, any block of which can be generated alone.
//!
//! Each entry is stored with the same probability, and is then standard normal. A column is cut into bands of rows,
//! each with its own random stream, which jumps from one stored entry to the next.

use std::ops::Range;

use rand::Rng;
use rand_distr::{Exp1, StandardNormal};
use sprs::CsMat;

use super::generator::Generator;

/// About the entries that a band stores.
const BAND_ENTRIES: f64 = 4.0;

pub(crate) struct SparseGenerator<'a> {
    /// Gives the true coefficients, the noise and the seed.
    dense: &'a Generator,
    band_rows: usize,
    /// An exponential deviate over this, rounded down, is the number of zeros before the next entry.
    rate: f64,
}

impl<'a> SparseGenerator<'a> {
    /// The density is above 0 and at most 1.
    pub fn new(dense: &'a Generator, density: f64) -> Self {
        Self { dense, band_rows: (BAND_ENTRIES / density) as usize, rate: -(-density).ln_1p() }
    }

    /// A block, compressed by columns.
    pub fn block(&self, rows: Range<usize>, columns: Range<usize>) -> CsMat<f64> {
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        for column in columns.clone() {
            self.for_each_entry(rows.clone(), column, |row, value| {
                indices.push(row - rows.start);
                values.push(value);
            });
            starts.push(values.len());
        }
        starts.shrink_to_fit();
        indices.shrink_to_fit();
        values.shrink_to_fit();
        CsMat::new_csc((rows.len(), columns.len()), starts, indices, values)
    }

    pub fn responses(&self, rows: Range<usize>) -> Vec<f64> {
        let mut responses: Vec<f64> = rows.clone().map(|row| self.dense.noise(row)).collect();
        for &(column, coefficient) in self.dense.truth() {
            self.for_each_entry(rows.clone(), column, |row, value| {
                responses[row - rows.start] += coefficient * value
            });
        }
        responses
    }

    fn for_each_entry(&self, rows: Range<usize>, column: usize, mut visit: impl FnMut(usize, f64)) {
        for band in rows.start / self.band_rows..rows.end.div_ceil(self.band_rows) {
            let mut random = self.dense.stream(band, column);
            let mut next = band * self.band_rows;
            let end = next.saturating_add(self.band_rows).min(rows.end);
            loop {
                let row = next.saturating_add((random.sample::<f64, _>(Exp1) / self.rate) as usize);
                if row >= end {
                    break;
                }
                let value = random.sample(StandardNormal);
                if row >= rows.start {
                    visit(row, value);
                }
                next = row + 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::*;
    use crate::studies::generator::Design;

    #[test]
    fn a_block_is_the_same_in_any_split_and_has_the_stated_density() {
        let design =
            Design { columns: 50, nonzeros: 5, group_size: 1, correlation: 0.0, noise: 0.0, seed: 3 };
        let dense = Generator::new(design).unwrap();
        for density in [0.05, 0.6, 1.0] {
            let sparse = SparseGenerator::new(&dense, density);
            let whole = sparse.block(0..4000, 0..50);
            assert!((whole.density() / density - 1.0).abs() < 0.04, "{}", whole.density());
            let whole = whole.to_dense();
            assert_eq!(sparse.block(77..431, 9..30).to_dense(), whole.slice(s![77..431, 9..30]));
            let signal = |row: usize| dense.truth().iter().map(|&(j, value)| value * whole[[row, j]]).sum();
            assert_eq!(sparse.responses(77..431), (77..431).map(signal).collect::<Vec<f64>>());
        }
    }
}
