//! What a node and its virtual node solve in an update (eq. 12).

use ndarray::{Array1, Array2, Axis};

use crate::error::{Error, Result, input_error};
use crate::matrix::{self, lower_cholesky, symmetric_eigen};

/// An eigenvalue of a scaled share above this is round-off.
const NEGATIVE: f64 = -1e-12;

/// Rows F such that R_k + FᵀF is R_k with its negative eigenvalues raised to zero, in the scale of its diagonal.
pub(super) fn convexifier(share: &Array2<f64>) -> Result<Array2<f64>> {
    let roots = share.diag().mapv(f64::sqrt);
    let scaled = divided(share.clone(), &roots);
    if lower_cholesky(scaled.clone()).is_ok() {
        return Ok(Array2::zeros((0, roots.len())));
    }
    let (values, vectors) = symmetric_eigen(&scaled)
        .map_err(|error| Error::System(format!("LAPACK failed on a share of R: {error}")))?;
    let negative = values.iter().take_while(|&&value| value < NEGATIVE).count();
    Ok(Array2::from_shape_fn((negative, roots.len()), |(k, i)| {
        (-values[k]).sqrt() * vectors[[i, k]] * roots[i]
    }))
}

/// (R_k + FᵀF + Σ ρ BᵀB)⁻¹, where the last term is the diagonal `weights`.
pub(super) fn inverse(
    share: &Array2<f64>,
    convexifier: &Array2<f64>,
    weights: &[f64],
) -> Result<Array2<f64>> {
    let mut system = share + &convexifier.t().dot(convexifier);
    system.diag_mut().iter_mut().zip(weights).for_each(|(entry, weight)| *entry += weight);
    let roots = system.diag().mapv(f64::sqrt);
    let inverse = matrix::inverse(&divided(system, &roots));
    let inverse =
        inverse.map_err(|_| input_error!("a node's system is singular at this `set` rho; raise it"))?;
    Ok(divided(inverse.as_standard_layout().into_owned(), &roots))
}

/// Each entry divided by the factors of its row and its column.
fn divided(matrix: Array2<f64>, factors: &Array1<f64>) -> Array2<f64> {
    matrix / factors / factors.view().insert_axis(Axis(1))
}

/// The virtual node's x = argmin threshold ‖x‖ + ½ Σ ρᵢxᵢ² − zᵀx. With equal ρ it is block soft thresholding.
pub(super) fn shrink(z: &[f64], rho: &[f64], threshold: f64, x: &mut [f64]) {
    let norm = z.iter().map(|z| z * z).sum::<f64>().sqrt();
    if norm <= threshold {
        return x.fill(0.0);
    }
    // r = ‖x‖ solves Σ (zᵢ / (ρᵢr + threshold))² = 1. The sum's power −½ is concave and nearly linear, so
    // Newton's method rises to the root from this lower bound.
    let mut radius = (norm - threshold) / rho.iter().copied().fold(0.0, f64::max);
    for _ in 0..100 {
        let (mut sum, mut slope) = (0.0, 0.0);
        for (z, rho) in z.iter().zip(rho) {
            let denominator = rho * radius + threshold;
            let square = (z / denominator).powi(2);
            (sum, slope) = (sum + square, slope + square * rho / denominator);
        }
        if sum <= 1.0 + 4.0 * f64::EPSILON || sum.is_nan() {
            break;
        }
        radius += sum * (sum.sqrt() - 1.0) / slope;
    }
    for ((x, z), rho) in x.iter_mut().zip(z).zip(rho) {
        *x = z * (radius / (rho * radius + threshold));
    }
}
