//! Blocks of a sparse file that hold about as many entries as each other.

use super::division::Sizing;
use crate::io::formats::{Blocks, Columns, Table};
use crate::network::Network;
use crate::problem::Partition;

/// What a row or a column costs its agent in entries, however few it has: its places in the solver's vectors.
const COST_OF_INDEX: f64 = 4.0;

/// The sizes of the agents' blocks of a file that they opened together, or `None` for even ones. Collective.
pub(super) fn balanced_sizes(
    network: &mut Network,
    table: &dyn Table,
    predictors: &Columns,
    partition: Partition,
    sizing: Sizing,
) -> Option<Vec<usize>> {
    let agents = network.agents();
    let total = if partition == Partition::Rows { table.rows() } else { predictors.len() };
    let entries = table.stored_entries()?;
    match sizing {
        _ if agents == 1 || total <= agents => None,
        Sizing::Even => None,
        Sizing::Saved(sizes)
            if sizes.len() == agents && Blocks::of_sizes(sizes.to_vec()).total() == total =>
        {
            Some(sizes.to_vec())
        }
        Sizing::Balanced | Sizing::Saved(_) => {
            let place_of = predictors.finder();
            let indices = entries.filter_map(|(row, column)| {
                let place = place_of(column)?;
                Some(if partition == Partition::Rows { row } else { place } as u32)
            });
            Some(equal_costs(network, indices.collect(), total))
        }
    }
}

/// Divides `0..total`, which is longer than the number of agents, given the index of each entry that this agent holds.
/// No block is empty, and none exceeds the mean cost by more than the costliest index. Collective.
///
/// All boundaries are found together by bisection, with one sum of counts in each round. Counts are exact, so the
/// answer does not depend on which agent holds which entry.
fn equal_costs(network: &mut Network, mut indices: Vec<u32>, total: usize) -> Vec<usize> {
    indices.sort_unstable();
    let agents = network.agents();
    let mut costs_below = |bounds: &[usize]| -> Vec<f64> {
        let count_below = |&bound: &usize| indices.partition_point(|&index| (index as usize) < bound) as f64;
        let mut counts: Vec<f64> = bounds.iter().map(count_below).collect();
        network.sum(&mut counts);
        counts.iter().zip(bounds).map(|(count, &bound)| count + COST_OF_INDEX * bound as f64).collect()
    };
    let whole = costs_below(&[total])[0];
    // Block k ends at the first bound below which lie k + 1 shares of the cost: after `short[k]`, by `enough[k]`.
    let (mut short, mut enough) = (vec![0; agents], vec![total; agents]);
    for _ in 0..total.next_power_of_two().ilog2() {
        let middles: Vec<usize> =
            short.iter().zip(&enough).map(|(&low, &high)| usize::midpoint(low, high)).collect();
        for (block, cost) in costs_below(&middles).into_iter().enumerate() {
            let is_enough = cost * agents as f64 >= whole * (block + 1) as f64;
            let side = if is_enough { &mut enough } else { &mut short };
            side[block] = middles[block];
        }
    }
    let mut sizes = Vec::new();
    let mut start = 0;
    for (block, end) in enough.into_iter().enumerate() {
        let later_blocks = agents - 1 - block;
        let end = end.clamp(start + 1, total - later_blocks);
        sizes.push(end - start);
        start = end;
    }
    sizes
}
