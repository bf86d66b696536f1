//! A fit's coefficients in the form that studies compare.

use crate::methods::Fit;

/// Every coefficient of a fit, zeros included.
pub(crate) fn dense(fit: &Fit, columns: usize) -> Vec<f64> {
    let mut beta = vec![0.0; columns];
    fit.index.iter().zip(&fit.value).for_each(|(&j, &value)| beta[j] = value);
    beta
}
