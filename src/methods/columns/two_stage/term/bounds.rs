//! Bounds as private rows, which is how PDC-ADMM sees them.

use sprs::TriMat;

use crate::methods::columns::form::{System, Terms};
use crate::problem::Regularizer;

/// Frees each of the `candidates` that has a bound and no group, and ties it to a new variable that has the
/// bound instead. The new variables and rows come last.
pub(super) fn move_to_rows(system: &mut System, terms: &mut Terms, candidates: impl Iterator<Item = usize>) {
    let groups = terms.penalty.blocks().filter(|block| block.weight > 0.0);
    let groups: Vec<_> = groups.map(|block| (block.columns.to_vec(), block.weight)).collect();
    if terms.penalty.nonnegative && !groups.is_empty() {
        return;
    }
    if terms.penalty.nonnegative {
        terms.lower.iter_mut().for_each(|lower| *lower = lower.max(0.0));
    }
    let bounded: Vec<usize> =
        candidates.filter(|&j| terms.lower[j].is_finite() || terms.upper[j].is_finite()).collect();
    let (rows, variables) = system.private.shape();
    let mut entries = TriMat::new((rows + bounded.len(), variables + bounded.len()));
    system.private.iter().for_each(|(&entry, (i, j))| entries.add_triplet(i, j, entry));
    for (k, &j) in bounded.iter().enumerate() {
        entries.add_triplet(rows + k, j, 1.0);
        entries.add_triplet(rows + k, variables + k, -1.0);
        system.metric.push(system.metric[j]);
        system.row_scales.push(1.0 / system.metric[j]);
        terms.right_side.push(0.0);
        terms.curvature.push(0.0);
        for (bounds, open) in [(&mut terms.lower, f64::NEG_INFINITY), (&mut terms.upper, f64::INFINITY)] {
            let bound = std::mem::replace(&mut bounds[j], open);
            bounds.push(bound);
        }
    }
    system.private = entries.to_csr();
    let padded = |weights: &[f64]| [weights, &vec![0.0; bounded.len()]].concat();
    terms.penalty =
        Regularizer::from_parts(padded(&terms.penalty.l1), padded(&terms.penalty.ridge), groups, false);
}
