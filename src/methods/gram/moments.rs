//! The sums of products of all columns, fold by fold: all that a squared loss needs of the rows.

use ndarray::Array2;

use crate::local::{Anchor, GramForm};
use crate::matrix::{Affine, RowFolds};
use crate::methods::Task;
use crate::methods::setup::statistics;
use crate::network::Network;
use crate::problem::{Coefficients, ColumnSums, Model, Scaling};

/// The most that a column's squares about the origin may exceed those about its own mean.
const CANCELLATION: f64 = 1e3;

/// Σ w aaᵀ over some rows, where a = [x − origin, y − origin, 1].
pub(super) struct Moments<'a> {
    origin: &'a [f64],
    /// The upper triangle, row after row.
    packed: Vec<f64>,
}

/// The moments of each fold about one origin.
pub(super) struct FoldMoments {
    origin: Vec<f64>,
    packed: Vec<f64>,
    pub folds: usize,
}

impl FoldMoments {
    /// One pass over the rows and one allreduce. Collective.
    pub fn gather(network: &mut Network, task: &Task<'_>, weights: &[f64], folds: &RowFolds) -> Self {
        let origin = statistics::origin(network, task, weights);
        let (response_origin, center) = origin.split_last().expect("the response has an origin");
        let y: Vec<f64> = task.data.y.iter().map(|y| y - response_origin).collect();
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let affine = Affine { center: Some(center), row_factors: Some(&roots) };
        let mut packed = Vec::with_capacity(folds.count * (center.len() + 2) * (center.len() + 3) / 2);
        for moments in task.data.x.moments(affine, &y, folds, network.cores()) {
            for (i, row) in moments.rows().into_iter().enumerate() {
                packed.extend_from_slice(&row.to_slice().expect("moments are in C order")[i..]);
            }
        }
        network.sum(&mut packed);
        Self { origin, packed, folds: folds.count }
    }

    /// The moments of the folds that `included` accepts. Adding folds, unlike subtracting one from the total,
    /// leaves no trace of an outlier that is held out.
    pub fn of(&self, included: impl Fn(usize) -> bool) -> Moments<'_> {
        let mut packed = vec![0.0; self.packed.len() / self.folds];
        for (_, fold) in self.packed.chunks(packed.len()).enumerate().filter(|&(fold, _)| included(fold)) {
            packed.iter_mut().zip(fold).for_each(|(sum, moment)| *sum += moment);
        }
        Moments { origin: &self.origin, packed }
    }
}

impl Moments<'_> {
    /// The position of the response. The constant follows it.
    fn response(&self) -> usize {
        self.origin.len() - 1
    }

    fn at(&self, i: usize, j: usize) -> f64 {
        let (row, column, size) = (i.min(j), i.max(j), self.origin.len() + 1);
        self.packed[row * (2 * size - row - 1) / 2 + column]
    }

    pub fn weight(&self) -> f64 {
        self.at(self.response() + 1, self.response() + 1)
    }

    fn sums(&self, j: usize) -> ColumnSums {
        ColumnSums { origin: self.origin[j], sum: self.at(j, self.response() + 1), squares: self.at(j, j) }
    }

    pub fn scaling(&self, task: &Task<'_>) -> Scaling {
        task.scaling(self.weight(), (0..self.response()).map(|j| self.sums(j)), self.sums(self.response()))
    }

    /// Whether these rows' means are near enough to those of `all` rows for their deviations to be accurate.
    pub fn are_precise(&self, model: &Model, all: &Self) -> bool {
        let constant = |j: usize| all.sums(j).centred_squares(all.weight()) == 0.0;
        let precise = |j: usize| self.at(j, j) <= CANCELLATION * self.sums(j).centred_squares(self.weight());
        !Scaling::needs_means(model) || (0..=self.response()).all(|j| constant(j) || precise(j))
    }

    /// How far each centre, the response's last, lies from the origin.
    fn shifts(&self, scaling: &Scaling) -> Vec<f64> {
        scaling
            .centers
            .iter()
            .chain([&scaling.response_center])
            .zip(self.origin)
            .map(|(center, origin)| center - origin)
            .collect()
    }

    /// The loss of these rows, centred and scaled.
    pub fn loss(&self, scaling: &Scaling) -> GramForm {
        let (p, weight, shifts) = (self.response(), self.weight(), self.shifts(scaling));
        let sums: Vec<f64> = (0..=p).map(|j| self.sums(j).sum).collect();
        let centred = |i: usize, j: usize| {
            self.at(i, j) - (shifts[i] * sums[j] + shifts[j] * sums[i]) + weight * (shifts[i] * shifts[j])
        };
        let factors = &scaling.factors;
        let gram = Array2::from_shape_fn((p, p), |(i, j)| factors[i] * factors[j] * centred(i, j));
        let varies = f64::from(scaling.response_norm > 0.0);
        let correlations = (0..p).map(|j| varies * factors[j] * centred(j, p)).collect();
        GramForm::new(
            gram,
            Anchor::at_zero(correlations, scaling.response_norm.powi(2)),
            scaling.response_norm,
        )
    }

    /// Σ w r² of these rows for each β, which was fitted with `scaling`.
    pub fn residual_squares(&self, scaling: &Scaling, betas: &[&Coefficients]) -> Vec<f64> {
        let (p, shifts) = (self.response(), self.shifts(scaling));
        let (used, table) = Coefficients::table(betas, |_| true);
        // The residual is vᵀa with v = [−β, 1, the offset of the centres].
        let mut v = Array2::ones((betas.len(), used.len() + 2));
        for (mut v, beta) in v.rows_mut().into_iter().zip(table.rows()) {
            used.iter().enumerate().for_each(|(k, &j)| v[k] = -beta[k] * scaling.factors[j]);
            v[used.len() + 1] = -shifts[p] - used.iter().zip(&v).map(|(&j, v)| shifts[j] * v).sum::<f64>();
        }
        let positions = [&used[..], &[p, p + 1]].concat();
        let moments = Array2::from_shape_fn((positions.len(), positions.len()), |(i, j)| {
            self.at(positions[i], positions[j])
        });
        v.dot(&moments)
            .rows()
            .into_iter()
            .zip(v.rows())
            .map(|(product, v)| product.dot(&v).max(0.0))
            .collect()
    }
}
