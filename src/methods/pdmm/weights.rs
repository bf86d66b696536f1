//! ρ, the weight of each constraint.
//!
//! By default a variable's constraints weigh in proportion to its entry of R's diagonal, so that the units of R
//! and x do not matter. The factor is the sum of two terms. The root of the smallest eigenvalue balances the
//! slowest mode against the fastest. A multiple of the curvature that the proximal terms add, here and on
//! average, keeps short cycles stable. The constants are empirical.

use ndarray::Array2;

use super::splitting::Splitting;
use crate::network::Network;
use crate::problem::Spectrum;

const ROOT_FACTOR: f64 = 2.0;
const CURVATURE_FACTOR: f64 = 5.0;

pub(super) struct Weights {
    /// For each slot, and then for each own variable's virtual edge.
    pub rho: Vec<f64>,
    /// For each copy, the sum over its constraints: the diagonal of Σ ρ BᵀB.
    pub totals: Vec<f64>,
    /// Whether any node of any agent has a proximal term.
    pub has_centres: bool,
}

impl Weights {
    /// `given` overrides every ρ. Collective.
    pub fn new(
        network: &mut Network,
        splitting: &mut Splitting,
        convexifiers: &[Array2<f64>],
        spectrum: &Spectrum,
        given: Option<f64>,
    ) -> Self {
        let columns = convexifiers.iter().flat_map(|rows| rows.columns());
        let on_copies: Vec<f64> = columns.map(|column| column.dot(&column)).collect();
        let mut added = vec![0.0; splitting.diagonal.len()];
        splitting.collect(network, &on_copies, &mut added);
        added.iter_mut().zip(&splitting.diagonal).for_each(|(added, diagonal)| *added /= diagonal);
        let mut sums = [added.iter().sum(), added.len() as f64];
        network.sum(&mut sums);

        // Rounding the factor keeps the order of the agents' sums out of the iterates.
        let level = |added: &f64| {
            let factor =
                ROOT_FACTOR * spectrum.smallest.sqrt() + CURVATURE_FACTOR * (added + sums[0] / sums[1]);
            ((4.0 * factor.log2()).round() / 4.0).exp2()
        };
        let levels = splitting.spread(network, &added.iter().map(level).collect::<Vec<_>>()).to_vec();
        let Splitting { shares, slots, copied, .. } = splitting;
        // The copies divide a variable's curvature among them, while its one virtual edge acts on all.
        let real = slots.iter().map(|slot| (slot.copy, copied[slot.copy].1));
        let own =
            shares.iter().flat_map(|share| share.own_copies()).map(|copy| (copy, copied[copy].1.cbrt()));
        let (mut rho, mut totals) = (Vec::new(), vec![0.0; copied.len()]);
        for (copy, divisor) in real.chain(own) {
            let weight = given.unwrap_or(levels[copy] * copied[copy].0 / divisor);
            rho.push(weight);
            totals[copy] += weight;
        }
        Self { rho, totals, has_centres: sums[0] > 0.0 }
    }
}
