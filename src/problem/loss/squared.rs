//! The round-off of the squared loss.

/// Round-off never excuses a gap above this share of the objective.
pub(crate) const MAX_ROUNDOFF_GAP: f64 = 1e-6;

/// The size of the round-off in a residual and its correlations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RoundOff {
    response_norm: f64,
    /// ‖y‖ + Σ ‖xⱼ‖|βⱼ|: the size of the terms that cancel in the residual.
    magnitude: f64,
}

impl RoundOff {
    /// `terms` are the pairs (‖xⱼ‖, βⱼ).
    pub fn new(response_norm: f64, terms: impl Iterator<Item = (f64, f64)>) -> Self {
        let magnitude = response_norm + terms.map(|(norm, beta)| norm * beta.abs()).sum::<f64>();
        Self { response_norm, magnitude }
    }

    /// From the sum of those terms' sizes.
    pub fn from_sum(response_norm: f64, sum: f64) -> Self {
        Self { response_norm, magnitude: response_norm + sum }
    }

    pub fn magnitude(&self) -> f64 {
        self.magnitude
    }

    /// Whether a coefficient of a column of this norm changes the fit by no more than round-off.
    pub fn hides(&self, column_norm: f64, beta: f64) -> bool {
        column_norm * beta.abs() <= 128.0 * f64::EPSILON * self.magnitude.min(1e3 * self.response_norm)
    }

    /// The objective of an exact fit, whose residual is all round-off.
    pub fn of_exact_fit(&self) -> f64 {
        (64.0 * f64::EPSILON * self.magnitude.min(1e3 * self.response_norm)).powi(2)
    }

    /// The uncertainty of a correlation with a column of this norm. The cap keeps huge coefficients from
    /// excusing themselves.
    pub fn in_correlation(&self, column_norm: f64) -> f64 {
        8.0 * f64::EPSILON * column_norm * self.magnitude.min(1e5 * self.response_norm)
    }

    /// The uncertainty of a sum of products, such as qᵀβ, or ‖r‖² from a Gram matrix.
    pub fn in_products(&self) -> f64 {
        4.0 * f64::EPSILON * self.magnitude * self.magnitude
    }

    /// The same as a share of an objective that has no units of y, such as Ω(β) under a bound on the residual.
    pub fn relative_floor(&self) -> f64 {
        (256.0 * f64::EPSILON * self.magnitude / self.response_norm).min(MAX_ROUNDOFF_GAP)
    }

    /// The gap that round-off alone explains at this objective.
    pub fn floor(&self, objective: f64) -> f64 {
        let exact_fit = (64.0 * f64::EPSILON * self.response_norm).powi(2);
        self.in_products().min(MAX_ROUNDOFF_GAP * objective).max(exact_fit)
    }
}
