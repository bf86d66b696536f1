//! Centring and scaling: between the data's units and those that the methods work in.

use super::{Coefficients, Model};

/// A column is constant if its variance is below this share of its second moment about the origin.
const CONSTANT: f64 = 1e-13;

/// The weighted sums of one column about an origin. An origin near the mean avoids cancellation.
#[derive(Clone, Copy, Debug)]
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

    /// The centre, the factor and the norm of the column as a method sees it.
    fn scale(&self, weight: f64, intercept: bool, standardize: bool, keep_constant: bool) -> (f64, f64, f64) {
        let (mean, centred) = (self.origin + self.sum / weight, self.centred_squares(weight));
        let (center, squares) =
            if intercept { (mean, centred) } else { (0.0, centred + weight * mean * mean) };
        let factor = match standardize && (centred > 0.0 || !keep_constant) {
            true if centred > 0.0 => (weight / centred).sqrt(),
            false if squares > 0.0 => 1.0,
            _ => 0.0,
        };
        (center, factor, factor * squares.sqrt())
    }
}

/// How each column x of the whole matrix becomes (x − center) × factor.
#[derive(Clone, Debug)]
pub(crate) struct Scaling {
    pub centers: Vec<f64>,
    /// Zero for a constant column that cannot help the fit.
    pub factors: Vec<f64>,
    /// What a coefficient is multiplied by to be in the data's units: the factor, or 1 where that is zero. A
    /// constraint or a difference can move the coefficient of a constant column.
    pub units: Vec<f64>,
    /// The weighted norms of the scaled columns.
    pub norms: Vec<f64>,
    pub response_center: f64,
    pub response_norm: f64,
    /// The sum of the row weights.
    pub weight: f64,
}

impl Scaling {
    /// Whether the model needs means, so that sums must be taken about an origin near them.
    pub fn needs_means(model: &Model) -> bool {
        model.intercept || model.standardize
    }

    pub fn new(
        model: &Model,
        weight: f64,
        columns: impl Iterator<Item = ColumnSums>,
        response: ColumnSums,
    ) -> Self {
        let (centers, factors, norms): (_, Vec<f64>, _) = columns
            .map(|sums| sums.scale(weight, model.intercept, model.standardize, model.is_coupled()))
            .collect();
        let (response_center, _, response_norm) = response.scale(weight, model.intercept, false, true);
        let units = factors.iter().map(|&factor| if factor > 0.0 { factor } else { 1.0 }).collect();
        Self { centers, factors, units, norms, response_center, response_norm, weight }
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

    /// The intercept and the coefficients in the data's own units.
    pub fn in_data_units(&self, beta: &Coefficients) -> (f64, Coefficients) {
        let unscaled: Coefficients = beta.iter().map(|(j, value)| (j, value * self.units[j])).collect();
        let intercept =
            unscaled.iter().fold(self.response_center, |sum, (j, value)| sum - self.centers[j] * value);
        (intercept, unscaled)
    }
}
