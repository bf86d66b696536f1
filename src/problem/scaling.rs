//! Centring and scaling: between the data's units and those that the methods work in.

use serde::{Deserialize, Serialize};

use super::{Model, PerColumn};

/// A column is constant if its variance is below this share of its second moment about the origin.
const CONSTANT: f64 = 1e-13;

/// The weighted sums of one column about an origin. An origin near the mean avoids cancellation.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct ColumnSums {
    pub origin: f64,
    pub sum: f64,
    pub squares: f64,
}

impl ColumnSums {
    /// Σ w (x − mean)², which is exactly zero for a constant column.
    pub fn centred_squares(&self, weight: f64) -> f64 {
        let squares = self.squares - self.sum * (self.sum / weight);
        if squares > CONSTANT * self.squares { squares } else { 0.0 }
    }

    /// The column as a method sees it. A constant one has no deviation to be standardised by, so unless it is `kept`
    /// in its own units it is left out.
    fn scale(
        &self,
        weight: f64,
        intercept: bool,
        standardize: bool,
        kept: impl FnOnce() -> bool,
    ) -> ColumnScale {
        let (mean, centred) = (self.origin + self.sum / weight, self.centred_squares(weight));
        let (center, squares) =
            if intercept { (mean, centred) } else { (0.0, centred + weight * mean * mean) };
        let factor = if standardize && centred > 0.0 {
            (weight / centred).sqrt()
        } else if squares > 0.0 && (!standardize || kept()) {
            1.0
        } else {
            0.0
        };
        let is_left_out = factor == 0.0 && squares > 0.0;
        ColumnScale { center, factor, norm: factor * squares.sqrt(), deviation: centred.sqrt(), is_left_out }
    }
}

struct ColumnScale {
    center: f64,
    factor: f64,
    norm: f64,
    /// Times the root of the weight.
    deviation: f64,
    /// Whether it could have helped the fit.
    is_left_out: bool,
}

/// How each column x that the agent knows becomes (x − center) × factor.
#[derive(Clone, Debug)]
pub(crate) struct Scaling {
    pub centers: PerColumn,
    /// Zero for a constant column that cannot help the fit.
    pub factors: PerColumn,
    /// What a coefficient is multiplied by to be in the data's units: the factor, or 1 where that is zero. A
    /// constraint or a difference can move the coefficient of a constant column.
    pub units: PerColumn,
    /// The weighted norms of the scaled columns.
    pub norms: PerColumn,
    pub response_center: f64,
    pub response_norm: f64,
    /// The sum of the row weights.
    pub weight: f64,
    /// The smallest deviation of a column that is not zero, and the largest.
    pub deviations: [f64; 2],
    /// The first constant column that is left out although there is no intercept to stand in for it.
    pub left_out: Option<usize>,
}

impl Scaling {
    /// Whether the model needs means, so that sums must be taken about an origin near them.
    pub fn needs_means(model: &Model) -> bool {
        model.intercept || model.standardize
    }

    /// `columns` begin at the `first`. `keeps_constant(j)` says whether column j stays if it is constant and so cannot be standardised.
    pub fn new(
        model: &Model,
        weight: f64,
        first: usize,
        columns: impl Iterator<Item = ColumnSums>,
        response: ColumnSums,
        keeps_constant: impl Fn(usize) -> bool,
    ) -> Self {
        let response = response.scale(weight, model.intercept, false, || true);
        let [mut centers, mut factors, mut norms] =
            [(); 3].map(|()| Vec::with_capacity(columns.size_hint().0));
        let (mut smallest, mut largest, mut left_out) = (f64::INFINITY, 0.0_f64, None);
        for (j, sums) in (first..).zip(columns) {
            let column = sums.scale(weight, model.intercept, model.standardize, || keeps_constant(j));
            centers.push(column.center);
            factors.push(column.factor);
            norms.push(column.norm);
            if column.deviation > 0.0 {
                (smallest, largest) = (smallest.min(column.deviation), largest.max(column.deviation));
            }
            left_out = left_out.or(column.is_left_out.then_some(j));
        }
        let units = factors.iter().map(|&factor| if factor > 0.0 { factor } else { 1.0 }).collect();
        let [centers, factors, units, norms] =
            [centers, factors, units, norms].map(|values| PerColumn::starting_at(first, values));
        Self {
            centers,
            factors,
            units,
            norms,
            response_center: response.center,
            response_norm: response.norm,
            weight,
            deviations: [smallest, largest],
            left_out,
        }
    }

    /// With these columns' signs changed.
    pub fn flipping(mut self, columns: &[usize]) -> Self {
        for &j in columns {
            (self.factors[j], self.units[j]) = (-self.factors[j], -self.units[j]);
        }
        self
    }

    pub fn centred_response(&self, y: f64) -> f64 {
        y - self.response_center
    }
}
