//! Certificates from the data themselves, for several points in one pass.

use std::ops::Range;

use ndarray::Array2;

use super::Solution;
use crate::matrix::{in_parts, useful_cores};
use crate::methods::setup::{Design, Layout};
use crate::network::Network;
use crate::problem::{
    Block, Certificate, Coefficients, Coordinate, DualTerms, Partition, PerColumn, Regularizer, RoundOff,
};

/// Knows which blocks of the penalty this agent judges: all of them on a row partition, and otherwise those
/// whose first column it holds.
pub(crate) struct PassCertifier {
    pub blocks: Vec<usize>,
    pub judges_all: bool,
    /// The columns of the groups that span agents, ascending. Every agent learns their correlations.
    shared: Vec<usize>,
    /// This agent's columns. An evaluation has their correlations first, and then those of the shared ones.
    own: Range<usize>,
}

/// The columns, or with another loss the variables, that a pass judges.
#[derive(Clone, Copy)]
pub(super) struct Unknowns<'a> {
    pub layout: &'a Layout,
    pub penalty: &'a Regularizer,
    pub norms: &'a PerColumn,
}

/// What one pass says about some points.
pub(crate) struct Evaluation {
    lambdas: Vec<f64>,
    betas: Vec<Coefficients>,
    certificates: Vec<Certificate>,
    /// Xᵀr for the columns that this agent judges, with one entry per point, column after column.
    correlations: Vec<f64>,
}

impl Evaluation {
    pub(super) fn new(lambdas: &[f64], betas: Vec<Coefficients>, correlations: Vec<f64>) -> Self {
        Self { lambdas: lambdas.to_vec(), betas, certificates: Vec::new(), correlations }
    }

    pub fn lambdas(&self) -> &[f64] {
        &self.lambdas
    }

    pub fn betas(&self) -> &[Coefficients] {
        &self.betas
    }

    pub fn certificate(&self, point: usize) -> Certificate {
        self.certificates[point]
    }

    pub fn solution(&self, point: usize, tol: f64) -> Solution {
        Solution::judged(self.betas[point].clone(), self.certificates[point], true, tol)
    }
}

impl PassCertifier {
    /// Collective.
    pub fn new(network: &mut Network, design: &Design<'_>) -> Self {
        Self::over(network, &design.task.layout, &design.task.penalty)
    }

    /// Collective.
    pub fn over(network: &mut Network, layout: &Layout, penalty: &Regularizer) -> Self {
        let own = layout.own_columns.clone();
        let blocks: Vec<usize> =
            penalty.block_numbers().filter(|&b| own.contains(&penalty.block(b).columns[0])).collect();
        let mut shared = Vec::new();
        if layout.partition == Partition::Columns && layout.knows_all_columns {
            let foreign: Vec<usize> =
                penalty.columns_of(&blocks).into_iter().filter(|j| !own.contains(j)).collect();
            shared = network.gather_all(&foreign).concat();
            shared.sort_unstable();
        }
        Self { blocks, judges_all: layout.partition == Partition::Rows, shared, own }
    }

    /// The correlations of a column that this agent holds or judges, one per point.
    #[inline]
    pub fn correlations<'a>(&self, evaluation: &'a Evaluation, column: usize) -> &'a [f64] {
        let points = evaluation.lambdas.len();
        let row = match self.own.contains(&column) {
            true => column - self.own.start,
            false => self.own.len() + self.shared.partition_point(|&other| other < column),
        };
        &evaluation.correlations[row * points..][..points]
    }

    /// The correlations of any columns at one point, on every agent. Collective.
    pub fn gather_correlations(
        &self,
        network: &mut Network,
        design: &Design<'_>,
        evaluation: &Evaluation,
        point: usize,
        columns: &[usize],
    ) -> Vec<f64> {
        let layout = &design.task.layout;
        let own = |&j: &usize| {
            if layout.own_columns.contains(&j) { self.correlations(evaluation, j)[point] } else { 0.0 }
        };
        let mut correlations: Vec<f64> = columns.iter().map(own).collect();
        layout.sum_over_columns(network, &mut correlations);
        correlations
    }

    /// λmax, from an evaluation at the fit of the free columns. Collective.
    pub fn lambda_max(&self, network: &mut Network, penalty: &Regularizer, evaluation: &Evaluation) -> f64 {
        let entry =
            |block: Block<'_>| penalty.entry(block, |k| self.correlations(evaluation, block.columns[k])[0]);
        let mut largest = [self.blocks.iter().map(|&b| entry(penalty.block(b))).fold(0.0, f64::max)];
        if !self.judges_all {
            network.max(&mut largest);
        }
        largest[0]
    }

    /// Certifies each β at its λ. Collective.
    pub fn evaluate(
        &self,
        network: &mut Network,
        design: &Design<'_>,
        lambdas: &[f64],
        proposed: Vec<Coefficients>,
    ) -> Evaluation {
        let within_bounds: Vec<Coefficients> =
            proposed.into_iter().map(|beta| design.task.with_allowed_signs(beta)).collect();
        let betas = &within_bounds.iter().collect::<Vec<_>>()[..];
        let (layout, points) = (&design.task.layout, betas.len());
        let residuals = design.residuals(network, betas);
        let mut correlations =
            design.local_correlations(&residuals, network.cores()).into_raw_vec_and_offset().0;
        let mut residual_squares: Vec<f64> =
            residuals.rows().into_iter().map(|residual| residual.dot(&residual)).collect();
        if layout.partition == Partition::Rows && network.agents() > 1 {
            correlations.append(&mut residual_squares);
            network.sum(&mut correlations);
            residual_squares = correlations.split_off(correlations.len() - points);
        }
        let scaling = &design.scaling;
        let size = |beta: &&Coefficients| {
            beta.within(&layout.known_columns).map(|(j, value)| scaling.norms[j] * value.abs()).sum()
        };
        let mut sizes: Vec<f64> = betas.iter().map(size).collect();
        layout.sum_over_unknown(network, &mut sizes);
        let round_offs: Vec<RoundOff> =
            sizes.iter().map(|&size| RoundOff::from_sum(scaling.response_norm, size)).collect();
        let unknowns = Unknowns { layout, penalty: &design.penalty, norms: &scaling.norms };
        let uncertified = Evaluation::new(lambdas, within_bounds, correlations);
        self.certified(network, unknowns, uncertified, &round_offs, |point, terms| {
            terms.certificate(residual_squares[point], round_offs[point])
        })
    }

    /// Completes an evaluation that has the correlations of this agent's columns. Collective.
    pub(super) fn certified(
        &self,
        network: &mut Network,
        unknowns: Unknowns<'_>,
        mut evaluation: Evaluation,
        round_offs: &[RoundOff],
        certificate: impl Fn(usize, &DualTerms) -> Certificate,
    ) -> Evaluation {
        let (points, correlations) = (round_offs.len(), &mut evaluation.correlations);
        if !self.shared.is_empty() {
            let mut shared = vec![0.0; self.shared.len() * points];
            let (positions, held) = unknowns.layout.held(&self.shared);
            for (k, row) in positions.into_iter().zip(held) {
                shared[k * points..][..points].copy_from_slice(&correlations[row * points..][..points]);
            }
            network.sum(&mut shared);
            correlations.extend(shared);
        }
        let terms = self.terms(network, unknowns, &evaluation, round_offs);
        evaluation.certificates =
            terms.iter().enumerate().map(|(point, terms)| certificate(point, terms)).collect();
        evaluation
    }

    /// The dual terms of each point over all blocks. Collective.
    fn terms(
        &self,
        network: &mut Network,
        Unknowns { layout, penalty, norms }: Unknowns<'_>,
        evaluation: &Evaluation,
        round_offs: &[RoundOff],
    ) -> Vec<DualTerms> {
        let (betas, points) = (&evaluation.betas.iter().collect::<Vec<_>>(), round_offs.len());
        let judged = if self.shared.is_empty() { &self.own } else { &layout.known_columns };
        let (used, table) = Coefficients::table(betas, judged);
        let mut positions = vec![u32::MAX; judged.len()];
        (0..).zip(&used).for_each(|(k, &j)| positions[j - judged.start] = k);
        let position = |j: usize| positions[j - judged.start];
        let (table, lambdas): (&Array2<f64>, _) = (&table, &evaluation.lambdas);
        let mut terms = vec![DualTerms::default(); points];
        // Threads share the points, not the blocks, so that the sums do not depend on the number of cores.
        let cores = useful_cores(network.cores(), 8 * points * self.blocks.len());
        let parts = in_parts(cores, points, |points| {
            let mut terms = terms[points.clone()].to_vec();
            for block in self.blocks.iter().map(|&b| penalty.block(b)) {
                let unused = block.columns.iter().all(|&j| position(j) == u32::MAX);
                // Most columns rest at zero at every point, which a loop without branches shows.
                if let (true, &[j]) = (unused && penalty.allows_zero(block), block.columns) {
                    let pairs =
                        self.correlations(evaluation, j)[points.clone()].iter().zip(&lambdas[points.clone()]);
                    if pairs.fold(true, |rests, (q, lambda)| rests & (q.abs() <= lambda * penalty.l1[j])) {
                        continue;
                    }
                }
                for (terms, point) in terms.iter_mut().zip(points.clone()) {
                    let q = |k: usize| self.correlations(evaluation, block.columns[k])[point];
                    if unused && penalty.rests_at_zero(block, lambdas[point], q) {
                        continue;
                    }
                    terms.add(penalty, lambdas[point], block, |k| {
                        let j = block.columns[k];
                        let beta = table.get([point, position(j) as usize]).copied().unwrap_or(0.0);
                        Coordinate {
                            beta,
                            correlation: q(k),
                            slack: round_offs[point].in_correlation(norms[j]),
                        }
                    });
                }
            }
            terms
        });
        terms = parts.concat();
        if layout.partition == Partition::Columns {
            let mut sums: Vec<[f64; 3]> =
                terms.iter().map(|terms| [terms.penalty, terms.alignment, terms.conjugate]).collect();
            let mut violations: Vec<f64> = terms.iter().map(|terms| terms.violation).collect();
            network.sum(sums.as_flattened_mut());
            network.max(&mut violations);
            let merged = |([penalty, alignment, conjugate], violation): ([f64; 3], f64)| DualTerms {
                penalty,
                alignment,
                conjugate,
                violation,
            };
            terms = sums.into_iter().zip(violations).map(merged).collect();
        }
        terms
    }
}
