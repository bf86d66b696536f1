//! Seeded regression problems, any block of which can be generated alone.
//!
//! A row is a stationary Gaussian AR(1) sequence, so columns i and j have correlation ρ^|i−j|. It is drawn by
//! bisection, each midpoint given its two ends, from a normal deviate that depends only on the seed, the row and
//! the column. A block of w columns thus costs O(w + log p) a row, and has the same bits in every split.

use std::ops::Range;

use ndarray::Array2;
use rand::{Rng, RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::error::{Result, require};
use crate::io::{MAX_COLUMNS, zeroed};
use crate::splitmix::{STEP, scramble};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Design {
    pub columns: usize,
    /// The true coefficients that are not zero. They are standard normal, and fill whole groups.
    pub nonzeros: usize,
    pub group_size: usize,
    /// ρ, between neighbouring columns.
    pub correlation: f64,
    /// The standard deviation of the noise in the response.
    pub noise: f64,
    pub seed: u64,
}

pub(crate) struct Generator {
    design: Design,
    /// The correlation of columns 2ᵏ apart, for each k up to the first at which 2ᵏ spans them all.
    decay: Vec<f64>,
    truth: Vec<(usize, f64)>,
}

/// The rows that fill a cache line of a column.
const BAND: usize = 8;

/// The deviate of a row's noise is that of a column that no matrix has.
const NOISE_COLUMN: usize = usize::MAX;

impl Generator {
    pub fn new(design: Design) -> Result<Self> {
        let Design { columns, nonzeros, group_size, correlation, noise, seed } = design;
        require!(
            (1..MAX_COLUMNS).contains(&columns),
            "--columns must be at least 1 and below {MAX_COLUMNS}, not {columns}"
        );
        require!(
            (1..=columns).contains(&group_size),
            "--group-size must be from 1 to the {columns} columns, not {group_size}"
        );
        require!(nonzeros <= columns, "--nonzeros {nonzeros} is more than the {columns} columns");
        require!(
            nonzeros % group_size == 0,
            "--nonzeros {nonzeros} is not a multiple of --group-size {group_size}"
        );
        require!(correlation.abs() < 1.0, "--correlation must lie between -1 and 1, not {correlation}");
        require!(noise >= 0.0 && noise.is_finite(), "--noise must be zero or more, not {noise}");

        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut groups =
            rand::seq::index::sample(&mut random, columns / group_size, nonzeros / group_size).into_vec();
        groups.sort_unstable();
        let support = groups.into_iter().flat_map(|group| group * group_size..(group + 1) * group_size);
        let truth = support.map(|column| (column, random.sample(StandardNormal))).collect();
        let levels = columns.next_power_of_two().ilog2() as usize + 1;
        let decay = std::iter::successors(Some(correlation), |rho| Some(rho * rho)).take(levels).collect();
        Ok(Self { design, decay, truth })
    }

    /// The columns with a true coefficient, ascending, and its value.
    pub fn truth(&self) -> &[(usize, f64)] {
        &self.truth
    }

    pub fn block(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Array2<f64>> {
        let mut values = zeroed(rows.len(), columns.len())?;
        for (row, values) in rows.clone().zip(values.chunks_mut(columns.len().max(1))) {
            self.row(row).fill(columns.start, values);
        }
        Ok(Array2::from_shape_vec((rows.len(), columns.len()), values).expect("allocated for this shape"))
    }

    /// Some columns of the first rows, in Fortran order.
    pub fn whole_columns(&self, rows: usize, columns: Range<usize>) -> Result<Array2<f64>> {
        let shape = ndarray::ShapeBuilder::f((rows, columns.len()));
        let mut x =
            Array2::from_shape_vec(shape, zeroed(rows, columns.len())?).expect("allocated for this shape");
        for (first, mut band) in (0..).step_by(BAND).zip(x.axis_chunks_iter_mut(ndarray::Axis(0), BAND)) {
            let values = self.block(first..first + band.nrows(), columns.clone())?;
            band.assign(&values);
        }
        Ok(x)
    }

    pub fn response(&self, row: usize) -> f64 {
        self.signal(row) + self.noise(row)
    }

    pub(super) fn noise_level(&self) -> f64 {
        self.design.noise
    }

    /// xᵀβ.
    pub(super) fn signal(&self, row: usize) -> f64 {
        let row = self.row(row);
        let term = |&(column, coefficient): &(usize, f64)| {
            let mut entry = [0.0];
            row.fill(column, &mut entry);
            coefficient * entry[0]
        };
        self.truth.iter().map(term).sum::<f64>()
    }

    pub(super) fn noise(&self, row: usize) -> f64 {
        self.design.noise * self.row(row).deviate(NOISE_COLUMN)
    }

    /// The random numbers that belong to a place in the matrix.
    pub(super) fn stream(&self, row: usize, column: usize) -> impl RngCore {
        self.row(row).stream(column)
    }

    fn row(&self, row: usize) -> Row<'_> {
        Row { key: scramble(scramble(self.design.seed).wrapping_add(row as u64)), decay: &self.decay }
    }
}

struct Row<'a> {
    key: u64,
    decay: &'a [f64],
}

impl Row<'_> {
    fn stream(&self, column: usize) -> SplitMix {
        SplitMix(scramble(self.key.wrapping_add(column as u64)))
    }

    fn deviate(&self, column: usize) -> f64 {
        self.stream(column).sample(StandardNormal)
    }

    /// The entries from the column `first` on.
    fn fill(&self, first: usize, values: &mut [f64]) {
        let level = self.decay.len() - 1;
        let rho = self.decay[level];
        let left = self.deviate(0);
        let right = rho * left + (1.0 - rho * rho).sqrt() * self.deviate(1 << level);
        self.bisect(0, level, [left, right], first, values);
    }

    /// Fills what is wanted of the 2^`level` columns from `start`, given the entries at `start` and just past them.
    fn bisect(&self, start: usize, level: usize, [left, right]: [f64; 2], first: usize, values: &mut [f64]) {
        let Some(level) = level.checked_sub(1) else {
            values[start - first] = left;
            return;
        };
        let middle = start + (1 << level);
        let rho = self.decay[level];
        let entry =
            (rho * (left + right) + (1.0 - rho.powi(4)).sqrt() * self.deviate(middle)) / (1.0 + rho * rho);
        if first < middle {
            self.bisect(start, level, [left, entry], first, values);
        }
        if first + values.len() > middle {
            self.bisect(middle, level, [entry, right], first, values);
        }
    }
}

/// A generator that costs nothing to seed.
struct SplitMix(u64);

impl RngCore for SplitMix {
    fn next_u64(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(STEP);
        scramble(self.0)
    }

    fn next_u32(&mut self) -> u32 {
        (self.next_u64() >> 32) as u32
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        rand::rand_core::impls::fill_bytes_via_next(self, bytes);
    }
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::*;

    fn generator(columns: usize, correlation: f64) -> Generator {
        Generator::new(Design { columns, nonzeros: 6, group_size: 3, correlation, noise: 0.5, seed: 7 })
            .unwrap()
    }

    #[test]
    fn a_block_is_the_same_in_any_split() {
        let generator = generator(37, 0.8);
        let whole = generator.block(0..9, 0..37).unwrap();
        for start in 0..=37 {
            for end in start..=37 {
                assert_eq!(generator.block(3..8, start..end).unwrap(), whole.slice(s![3..8, start..end]));
                assert_eq!(generator.whole_columns(9, start..end).unwrap(), whole.slice(s![.., start..end]));
            }
        }
    }

    #[test]
    fn columns_have_the_stated_covariance() {
        let rows = 40_000;
        for rho in [0.0, 0.7, -0.9] {
            let x = generator(11, rho).block(0..rows, 0..11).unwrap();
            for ((i, j), product) in x.t().dot(&x).indexed_iter() {
                let error = product / rows as f64 - f64::powi(rho, i.abs_diff(j) as i32);
                assert!(error.abs() < 0.03, "ρ = {rho}, columns {i} and {j}: off by {error}");
            }
        }
    }

    #[test]
    fn the_response_is_the_truth_plus_noise() {
        let generator = generator(20, 0.5);
        let rows = 20_000;
        let x = generator.block(0..rows, 0..20).unwrap();
        let signal =
            |row: usize| generator.truth().iter().map(|&(j, value)| x[[row, j]] * value).sum::<f64>();
        let variance =
            (0..rows).map(|row| (generator.response(row) - signal(row)).powi(2)).sum::<f64>() / rows as f64;
        assert!((variance - 0.25).abs() < 0.01, "{variance}");
        assert!(generator.truth().chunks(3).all(|group| group[0].0 % 3 == 0 && group[2].0 == group[0].0 + 2));
    }
}
