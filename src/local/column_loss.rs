//! The squared loss from its dense columns. The state is the residual.

use std::sync::OnceLock;

use ndarray::{Array2, Axis};

use super::{LeastSquares, Sweep};
use crate::matrix::kernels::{add_multiples, dot, dots, norm};

/// The entries from which on the columns outgrow a core's cache, so that sweeps wait for memory.
const BEYOND_CACHE: usize = 1 << 17;

/// The columns that stay in cache while the others stream past them to form products.
const CACHED_COLUMNS: usize = 48;

pub(crate) struct ColumnLoss {
    columns: Vec<Vec<f64>>,
    rough: RoughColumns,
    response: Vec<f64>,
    response_norm: f64,
}

/// Each column over its norm in single precision, made when a sweep first asks for it.
#[derive(Default)]
struct RoughColumns {
    units: Vec<OnceLock<Vec<f32>>>,
    norms: Vec<f64>,
}

impl ColumnLoss {
    pub fn new(response: Vec<f64>) -> Self {
        Self { columns: Vec::new(), rough: RoughColumns::default(), response_norm: norm(&response), response }
    }

    /// Keeps the columns at these positions, and puts new ones after them.
    pub fn replace(&mut self, kept: &[usize], new: Vec<Vec<f64>>) {
        let RoughColumns { units, norms } = &mut self.rough;
        *norms = kept.iter().map(|&j| norms[j]).chain(new.iter().map(|column| norm(column))).collect();
        *units = kept
            .iter()
            .map(|&j| std::mem::take(&mut units[j]))
            .chain(new.iter().map(|_| OnceLock::new()))
            .collect();
        self.columns = kept.iter().map(|&j| std::mem::take(&mut self.columns[j])).chain(new).collect();
    }
}

impl Sweep for ColumnLoss {
    fn shift(&self, columns: &[usize], steps: &[f64], state: &mut [f64]) {
        add_multiples(columns.iter().zip(steps).map(|(&j, step)| (-step, &self.columns[j][..])), state);
    }

    fn correlations(&self, columns: &[usize], state: &[f64], out: &mut [f64]) {
        dots(|k| &self.columns[columns[k]][..], &[state], out);
    }
}

impl RoughColumns {
    fn unit(&self, j: usize) -> &[f32] {
        self.units[j].get().expect("`rough` made every column")
    }
}

impl Sweep for RoughColumns {
    fn shift(&self, columns: &[usize], steps: &[f64], state: &mut [f64]) {
        add_multiples(
            columns.iter().zip(steps).map(|(&j, step)| (-step * self.norms[j], self.unit(j))),
            state,
        );
    }

    fn correlations(&self, columns: &[usize], state: &[f64], out: &mut [f64]) {
        dots(|k| self.unit(columns[k]), &[state], out);
        out.iter_mut().zip(columns).for_each(|(out, &j)| *out *= self.norms[j]);
    }
}

impl LeastSquares for ColumnLoss {
    fn norms(&self) -> &[f64] {
        &self.rough.norms
    }

    fn response_norm(&self) -> f64 {
        self.response_norm
    }

    fn state(&self, beta: &[f64]) -> Vec<f64> {
        let mut residual = self.response.clone();
        add_multiples(
            beta.iter().zip(&self.columns).map(|(beta, column)| (-beta, &column[..])),
            &mut residual,
        );
        residual
    }

    fn residual_squares(&self, _: &[f64], state: &[f64]) -> f64 {
        dot(state, state)
    }

    fn products(&self, left: &[usize], right: &[usize]) -> Array2<f64> {
        let mut products = Array2::zeros((left.len(), right.len()));
        for (left, mut rows) in
            left.chunks(CACHED_COLUMNS).zip(products.axis_chunks_iter_mut(Axis(0), CACHED_COLUMNS))
        {
            let cached: Vec<&[f64]> = left.iter().map(|&j| &self.columns[j][..]).collect();
            let mut transposed = Array2::zeros((right.len(), left.len()));
            dots(
                |k| &self.columns[right[k]][..],
                &cached,
                transposed.as_slice_mut().expect("a new array is contiguous"),
            );
            rows.assign(&transposed.t());
        }
        products
    }

    fn costs(&self) -> (f64, f64) {
        (2.0 * self.response.len() as f64, self.response.len() as f64)
    }

    fn rough(&self) -> Option<&dyn Sweep> {
        if self.columns.len() * self.response.len() < BEYOND_CACHE {
            return None;
        }
        for ((unit, column), &norm) in self.rough.units.iter().zip(&self.columns).zip(&self.rough.norms) {
            let factor = if norm > 0.0 { 1.0 / norm } else { 0.0 };
            unit.get_or_init(|| column.iter().map(|x| (x * factor) as f32).collect());
        }
        Some(&self.rough)
    }
}
