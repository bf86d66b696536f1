//! The certificate of a quadratic problem, from the entries of R as the user gave them.

use serde::{Deserialize, Serialize};

use super::{Judged, Status, Uncertified};
use crate::network::Network;
use crate::problem::{GroupPoint, QuadraticForm, QuadraticTerms, Spectrum};

/// A group that this agent judges.
pub(crate) struct OwnGroup<'a> {
    /// Its variables' numbers in the real problem.
    pub variables: &'a [usize],
    /// λu_g.
    pub threshold: f64,
}

/// A point with its certificate. All but `x` and `residual` is the same on every agent.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct QuadraticSolution {
    /// x and d − Rx on this agent's groups, one after another.
    x: Vec<f64>,
    residual: Vec<f64>,
    terms: QuadraticTerms,
    status: Status,
    pub iterations: u64,
    pub disagreement: f64,
}

impl QuadraticSolution {
    /// Judges x, of which each agent has its own `groups`. Every group must have one agent. Collective.
    pub fn judge(
        network: &mut Network,
        form: &QuadraticForm,
        spectrum: &Spectrum,
        groups: &[OwnGroup<'_>],
        x: Vec<f64>,
        tol: f64,
    ) -> Self {
        let size = form.size() * form.width();
        let own: Vec<usize> = groups.iter().flat_map(|group| group.variables).copied().collect();
        let whole = joined(network, &own, &x, size);
        let mut sums = vec![0.0; 2 * size];
        let (product, whole_diagonal) = sums.split_at_mut(size);
        for (i, j, entry) in form.real_entries() {
            product[i] += entry * whole[j];
            whole_diagonal[i] += if i == j { entry } else { 0.0 };
        }
        network.sum(&mut sums);

        let linear: Vec<f64> = own.iter().map(|&i| form.real_linear(i)).collect();
        let residual: Vec<f64> = own.iter().zip(&linear).map(|(&i, d)| d - sums[i]).collect();
        let diagonal: Vec<f64> = own.iter().map(|&i| sums[size + i]).collect();
        let (mut terms, mut start) = (QuadraticTerms::default(), 0);
        for &OwnGroup { variables, threshold } in groups {
            let [x, residual, linear, diagonal] =
                [&x, &residual, &linear, &diagonal].map(|all| &all[start..][..variables.len()]);
            terms.add(&GroupPoint { x, residual, linear, diagonal, threshold }, spectrum);
            start += variables.len();
        }
        terms.merge(|values| network.sum(values));
        let status = Status::by_proof(terms.holds(tol, spectrum));
        Self { x, residual, terms, status, iterations: 0, disagreement: 0.0 }
    }

    /// The same point on all variables, from each agent's on its `own`. Collective.
    pub fn whole(&self, network: &mut Network, own: &[usize], size: usize) -> Self {
        let [x, residual] = [&self.x, &self.residual].map(|values| joined(network, own, values, size));
        Self { x, residual, ..*self }
    }

    /// An agent's part of such a point.
    pub fn part(&self, own: &[usize]) -> Self {
        let [x, residual] = [&self.x, &self.residual].map(|values| own.iter().map(|&i| values[i]).collect());
        Self { x, residual, ..*self }
    }

    pub fn x(&self) -> &[f64] {
        &self.x
    }

    pub fn residual(&self) -> &[f64] {
        &self.residual
    }

    pub fn terms(&self) -> &QuadraticTerms {
        &self.terms
    }
}

/// A vector of this size, from each agent's values at its `own` places. Collective.
fn joined(network: &mut Network, own: &[usize], values: &[f64], size: usize) -> Vec<f64> {
    // A maximum is exact even by gossip.
    let mut whole = vec![f64::NEG_INFINITY; size];
    own.iter().zip(values).for_each(|(&i, &value)| whole[i] = value);
    network.max(&mut whole);
    whole
}

impl Judged for QuadraticSolution {
    fn status(&self) -> Status {
        self.status
    }

    fn ended_as(self, cause: Uncertified) -> Self {
        Self { status: self.status.ended_as(cause), ..self }
    }

    fn after(self, iterations: u64) -> Self {
        Self { iterations, ..self }
    }
}
