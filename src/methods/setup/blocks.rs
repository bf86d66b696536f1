//! The penalty's blocks, divided among agents that hold columns.

use std::ops::Range;

use super::{Design, Task};
use crate::network::{Averaging, Network};
use crate::problem::{Block, Coefficients, Partition, Regularizer};

/// The non-zero entries of all agents, each of which passes other indices. Collective.
pub(crate) fn gather_entries(network: &mut Network, own: impl Iterator<Item = (usize, f64)>) -> Coefficients {
    let own: Vec<f64> = own.filter(|entry| entry.1 != 0.0).flat_map(|(j, value)| [j as f64, value]).collect();
    let all = match network.averaging() {
        Averaging::Allreduce => network.gather_all_values(&own),
        Averaging::Gossip => {
            let mut lengths = vec![0.0; network.agents()];
            lengths[network.rank()] = own.len() as f64;
            network.max(&mut lengths);
            let start = lengths[..network.rank()].iter().sum::<f64>() as usize;
            let mut all = vec![f64::NEG_INFINITY; lengths.iter().sum::<f64>() as usize];
            all[start..][..own.len()].copy_from_slice(&own);
            if !all.is_empty() {
                network.max(&mut all);
            }
            all
        }
    };
    all.as_chunks().0.iter().map(|&[j, value]| (j as usize, value)).collect()
}

/// The blocks that an agent answers for: those whose first column it holds. Where the agents hold rows, or differences
/// or constraints tie the blocks together, each answers for all.
pub(crate) struct OwnBlocks {
    /// A range that holds all their columns.
    pub columns: Range<usize>,
    /// Their numbers. Without groups, those are the columns'.
    grouped: Option<Vec<usize>>,
    /// This agent's columns in the blocks of others.
    lent: Vec<usize>,
    is_divided: bool,
}

impl OwnBlocks {
    pub fn new(task: &Task<'_>) -> Self {
        let (layout, penalty, coupling) = (&task.layout, &task.penalty, &task.coupling);
        let is_divided = layout.partition == Partition::Columns
            && coupling.operator.rows() == 0
            && coupling.limits.is_empty();
        let held = if is_divided { layout.own_columns.clone() } else { 0..layout.columns };
        let (mut columns, mut grouped, mut lent) = (held.clone(), None, Vec::new());
        if penalty.blocks().len() < layout.columns {
            let mut own = Vec::new();
            for (index, block) in penalty.blocks().enumerate() {
                if held.contains(&block.columns[0]) {
                    own.push(index);
                    block
                        .columns
                        .iter()
                        .for_each(|&j| columns = columns.start.min(j)..columns.end.max(j + 1));
                } else {
                    lent.extend(block.columns.iter().filter(|j| held.contains(j)));
                }
            }
            grouped = Some(own);
        }
        Self { columns, grouped, lent, is_divided }
    }

    /// Calls `visit` on each.
    pub fn for_each(&self, penalty: &Regularizer, mut visit: impl FnMut(Block<'_>)) {
        match &self.grouped {
            Some(indices) => indices.iter().for_each(|&index| visit(penalty.block(index))),
            None => self.columns.clone().for_each(|j| visit(Block { columns: &[j], weight: 0.0 })),
        }
    }

    /// Xᵀθ over `columns`, from this agent's rows of θ. Only the entries of its blocks mean anything. Collective.
    pub fn correlations(&self, network: &mut Network, design: &Design<'_>, theta: &[f64]) -> Vec<f64> {
        let layout = &design.task.layout;
        let mut own = design.own_correlations(theta, network.cores());
        if layout.partition == Partition::Rows {
            network.sum(&mut own);
            return own;
        } else if !self.is_divided {
            return layout.join_columns(network, &own, 1);
        } else if self.grouped.is_none() {
            return own;
        }
        let first = layout.own_columns.start;
        let borrowed = gather_entries(network, self.lent.iter().map(|&j| (j, own[j - first])));
        let mut all = self.dense(&borrowed);
        all[first - self.columns.start..][..own.len()].copy_from_slice(&own);
        all
    }

    /// A vector's entries over `columns`.
    pub fn dense(&self, vector: &Coefficients) -> Vec<f64> {
        let mut dense = vec![0.0; self.columns.len()];
        let within = vector.iter().filter(|(j, _)| self.columns.contains(j));
        within.for_each(|(j, value)| dense[j - self.columns.start] = value);
        dense
    }

    /// Completes sums over this agent's blocks to sums over all. Collective.
    pub fn sum(&self, network: &mut Network, sums: &mut [f64]) {
        if self.is_divided {
            network.sum(sums);
        }
    }

    /// The same for maxima. Collective.
    pub fn max(&self, network: &mut Network, maxima: &mut [f64]) {
        if self.is_divided {
            network.max(maxima);
        }
    }
}
