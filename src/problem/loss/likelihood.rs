//! What a solver asks of a loss F(η) on some rows. Every vector over the rows has them output after output.

use ndarray::ArrayViewMut2;

/// F less its infimum, and what bounds its share F(η) + F*(−sr) + s rᵀη of the gap, where r = −∇F(η).
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LossSums {
    pub value: f64,
    /// The share is at most (1 − s) `linear` + (1 − s)² `quadratic`. For a likelihood, that is Pearson's χ² above the
    /// Kullback–Leibler divergence.
    pub linear: f64,
    pub quadratic: f64,
    /// Σ r²/w, for the round-off.
    pub residual_squares: f64,
}

impl LossSums {
    pub const LENGTH: usize = 4;

    pub fn to_array(self) -> [f64; Self::LENGTH] {
        [self.value, self.linear, self.quadratic, self.residual_squares]
    }

    pub fn from_array([value, linear, quadratic, residual_squares]: [f64; Self::LENGTH]) -> Self {
        Self { value, linear, quadratic, residual_squares }
    }

    /// The loss's share of the gap at the dual point s·r. Convexity alone gives (1 − s) F.
    pub fn gap_share(&self, scale: f64) -> f64 {
        let rest = 1.0 - scale;
        if rest == 0.0 { 0.0 } else { rest * self.value.min(self.linear + rest * self.quadratic) }
    }
}

/// Its Hessian is a diagonal matrix less CᵀC, where the *coupling* C ties outputs or rows together.
pub(crate) trait Likelihood: Sync {
    /// Sets `residual` to −∇F(η).
    fn evaluate(&self, eta: &[f64], residual: &mut [f64]) -> LossSums;

    /// Sets `diagonal` to the Hessian's diagonal part.
    fn curvature(&self, eta: &[f64], diagonal: &mut [f64]);

    /// The rows of C.
    fn coupling_rows(&self) -> usize {
        0
    }

    /// Sets each row of `out` to Cv, where v is a column of X in one output and zero in the others.
    fn couple(&self, _eta: &[f64], _directions: &[(usize, &[f64])], _out: ArrayViewMut2<'_, f64>) {}
}
