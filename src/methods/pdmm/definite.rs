//! Tests that R is positive definite, and bounds its smallest eigenvalue, by Lanczos from a random start.
//!
//! Let A be R scaled to a unit diagonal, and b standard normal. After k steps the next Lanczos vector, of norm
//! 1, is χ(A) b / (‖b‖ β₁⋯β_k), where χ is the characteristic polynomial of the tridiagonal T. If A has a unit
//! eigenvector u with an eigenvalue of at most σ, and σ is below all of T's, it follows that
//!
//! ```text
//! |uᵀb| ≤ ‖b‖ β₁⋯β_k / det(T − σI).
//! ```
//!
//! But uᵀb is standard normal, so it is below ε with a chance of less than ε. The argument needs only the
//! three-term recurrence, and not the orthogonality that round-off destroys.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::splitting::Splitting;
use crate::error::{Result, require};
use crate::matrix::kernels::dot;
use crate::matrix::tridiagonal::{bisect, pivots};
use crate::methods::Monitor;
use crate::network::Network;
use crate::problem::Spectrum;

/// ε, the chance over the seed that the bound is wrong.
const RISK: f64 = 1e-12;
/// The round-off in an eigenvalue, as a share of the largest.
const ROUND_OFF: f64 = 32.0 * f64::EPSILON;
const MOST_STEPS: usize = 2_000_000;
/// Keeps b independent of a problem or a graph that was drawn from the same seed.
const FIRST_STREAM: u64 = 1 << 63;

/// The diagonal α of T, and ‖b‖ followed by the β.
struct Tridiagonal {
    alphas: Vec<f64>,
    betas: Vec<f64>,
}

impl Tridiagonal {
    /// The pivots of T − σI. All are positive when σ is below every eigenvalue.
    fn pivots(&self, sigma: f64) -> impl Iterator<Item = f64> {
        pivots(self.alphas.iter().copied().zip(self.betas.iter().copied()), sigma)
    }

    /// Gershgorin's bound on the size of T's eigenvalues.
    fn radius(&self) -> f64 {
        let above = |k: usize| if k == 0 { 0.0 } else { self.betas[k] };
        (0..self.alphas.len())
            .map(|k| self.alphas[k].abs() + above(k) + self.betas[k + 1])
            .fold(0.0, f64::max)
    }

    fn spectrum(&self) -> Spectrum {
        let largest = self.radius();
        let smallest =
            bisect([-largest, largest], 60, |sigma| self.pivots(sigma).all(|pivot| pivot > 0.0))[0];
        let allowed = self.betas.iter().map(|beta| beta.ln()).sum::<f64>() - RISK.ln();
        let excluded =
            bisect([0.0, smallest], 60, |sigma| self.pivots(sigma).map(f64::ln).sum::<f64>() >= allowed)[0];
        Spectrum { lower_bound: (excluded - ROUND_OFF * largest).max(0.0), smallest, largest }
    }
}

/// Runs until the bound is half the smallest eigenvalue, or time is up. Collective.
pub(super) fn spectrum(
    network: &mut Network,
    splitting: &mut Splitting,
    seed: u64,
    monitor: &Monitor<'_>,
) -> Result<Spectrum> {
    let (mut next, mut random) = (Vec::new(), ChaCha8Rng::seed_from_u64(seed));
    for share in &splitting.shares {
        random.set_stream(FIRST_STREAM + share.node as u64);
        random.set_word_pos(0);
        next.extend(share.own.clone().map(|_| random.sample::<f64, _>(StandardNormal)));
    }
    let inner = |network: &mut Network, a: &[f64], b: &[f64]| {
        let mut product = [dot(a, b)];
        network.sum(&mut product);
        product[0]
    };
    let scales: Vec<f64> = splitting.diagonal.iter().map(|value| value.sqrt().recip()).collect();
    let [mut last, mut current, mut scaled] = [(); 3].map(|()| vec![0.0; next.len()]);
    let mut beta = inner(network, &next, &next).sqrt();
    let (mut t, mut test_at) = (Tridiagonal { alphas: Vec::new(), betas: vec![beta] }, 4);
    loop {
        std::mem::swap(&mut last, &mut current);
        for i in 0..next.len() {
            current[i] = next[i] / beta;
            scaled[i] = current[i] * scales[i];
        }
        splitting.multiply(network, &scaled, &mut next);
        (0..next.len()).for_each(|i| next[i] = next[i] * scales[i] - beta * last[i]);
        let alpha = inner(network, &next, &current);
        next.iter_mut().zip(&current).for_each(|(next, current)| *next -= alpha * current);
        beta = inner(network, &next, &next).sqrt();
        require!(beta.is_finite(), "R is not positive definite: some entries dwarf its diagonal");
        t.alphas.push(alpha);
        t.betas.push(beta);
        let steps = t.alphas.len();
        if steps < test_at && beta > ROUND_OFF {
            continue;
        }
        test_at = steps + (steps / 8).max(4);
        // Agents on different processors may round differently, and all must decide alike.
        let Spectrum { lower_bound, smallest, largest } = t.spectrum();
        let late = monitor.deadline.has_passed();
        let mut worst = [-lower_bound, -smallest, largest, f64::from(late)];
        network.max(&mut worst);
        let found = Spectrum { lower_bound: -worst[0], smallest: -worst[1], largest: worst[2] };
        check_positive(&found)?;
        if found.lower_bound >= 0.5 * found.smallest || worst[3] > 0.0 || steps >= MOST_STEPS {
            return Ok(found);
        }
    }
}

/// T's smallest eigenvalue is a value of xᵀAx on the unit sphere, so one that is not positive refutes R.
fn check_positive(&Spectrum { smallest, largest, .. }: &Spectrum) -> Result<()> {
    let noise = 4.0 * ROUND_OFF * largest;
    require!(
        smallest >= -noise,
        "R is indefinite, not positive definite: scaled to a unit diagonal, it has an eigenvalue of \
         {smallest:.2e} or less. The objective then has no minimum, even where x = 0 is a local one"
    );
    require!(
        smallest > noise,
        "R is not positive definite: it is singular to working precision, or indefinite, so no answer can be \
         certified; if it is a covariance, add a small multiple of the identity"
    );
    Ok(())
}
