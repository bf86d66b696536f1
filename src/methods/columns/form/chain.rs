//! First differences within an agent, as part of its prox rather than as rows.
//!
//! As rows, their multipliers lag behind, and thousands of coefficients hover at their kinks while those catch up. The
//! exact prox leaves one active variable for each run of equal coefficients (Li, Sun and Toh 2018).

use crate::problem::{Chain, Fused, Regularizer};

/// Σ lⱼ |xⱼ| + γ Σ |xⱼ₊₁ − xⱼ| along some of an agent's variables, perhaps with x ≥ 0.
pub(crate) struct ChainPenalty {
    /// Ascending, and at least one.
    pub variables: Vec<usize>,
    /// The weights lⱼ and the sign constraint, by position in the chain.
    pub single: Regularizer,
    pub fuse: f64,
}

impl ChainPenalty {
    /// The chain's entries of the prox at `argument`.
    pub fn prox(&self, lambda: f64, steps: &[f64], argument: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> = self.variables.iter().map(|&j| argument[j]).collect();
        let mut scratch = Chain::new(values.len());
        Fused::new(&self.single, self.fuse).prox(
            lambda,
            |k| steps[self.variables[k]],
            &mut values,
            &mut scratch,
        );
        values
    }

    /// The runs of variables that are equal in x.
    pub fn runs<'a>(&'a self, x: &'a [f64]) -> impl Iterator<Item = &'a [usize]> {
        self.variables.chunk_by(|&a, &b| x[a] == x[b])
    }

    /// Multipliers for the differences, with which `subgradient` is one of λ times the penalty at x. Where they
    /// are not unique they keep clear of the ends of their ranges.
    pub fn multipliers(&self, lambda: f64, x: &[f64], subgradient: impl Fn(usize) -> f64) -> Vec<f64> {
        let slopes = |value: f64, weight: f64| {
            if value == 0.0 { (-weight, weight) } else { (weight.copysign(value), weight.copysign(value)) }
        };
        // How much the flow γv may rise from the difference before a variable to the one after it.
        let rise = |k: usize| {
            let j = self.variables[k];
            let (low, high) = slopes(x[j], lambda * self.single.l1[k]);
            let low = if self.single.nonnegative && x[j] == 0.0 { f64::NEG_INFINITY } else { low };
            (low - subgradient(j), high - subgradient(j))
        };
        // The flows that the variables before each difference allow. Round-off can leave none, and then the nearest.
        let mut reachable = Vec::with_capacity(self.variables.len());
        let mut range = (0.0, 0.0);
        for (k, pair) in self.variables.windows(2).enumerate() {
            let ((least, most), (low, high)) = (slopes(x[pair[1]] - x[pair[0]], lambda * self.fuse), rise(k));
            range = ((range.0 + low).max(least).min(most), (range.1 + high).max(least).min(most));
            reachable.push(range);
        }
        let (mut multipliers, mut flow) = (vec![0.0; reachable.len()], 0.0);
        for (k, &(least, most)) in reachable.iter().enumerate().rev() {
            let (low, high) = rise(k + 1);
            let within = |flow: f64| flow.max(least).min(most);
            flow = within(flow - high).midpoint(within(flow - low));
            multipliers[k] = flow / self.fuse;
        }
        multipliers
    }
}
