//! Dividing the rows into folds.

use super::Folds;
use crate::error::{Result, input_error, require};
use crate::matrix::RowFolds;
use crate::methods::{Task, settings_hash};
use crate::network::Network;
use crate::problem::Partition;
use crate::splitmix;

/// The folds of this agent's rows, and each fold's weight over all agents. No fold has zero weight.
pub(crate) struct Division {
    pub folds: RowFolds,
    pub weights: Vec<f64>,
}

impl Division {
    /// Collective.
    pub fn new(network: &mut Network, task: &Task<'_>, request: &Folds) -> Result<Self> {
        let layout = &task.layout;
        agree_on_folds(network, layout.partition, request)?;
        let labels = network.agree(labels(task, request, network.rank()))?;
        let row_weights = task.weights();
        let mut own: Vec<i64> = labels
            .iter()
            .zip(&row_weights)
            .filter(|&(_, &weight)| weight > 0.0)
            .map(|(&label, _)| label)
            .collect();
        own.sort_unstable();
        own.dedup();
        let mut names = network.gather_all(&own).concat();
        names.sort_unstable();
        names.dedup();
        require!(
            names.len() >= 2,
            "cross-validation needs at least 2 folds with rows in them, but there is {}",
            names.len()
        );

        // Rows of zero weight count nowhere, so any fold will do for them.
        let of_row: Vec<usize> = labels.iter().map(|label| names.binary_search(label).unwrap_or(0)).collect();
        let mut weights = vec![0.0; names.len()];
        of_row.iter().zip(row_weights).for_each(|(&fold, weight)| weights[fold] += weight);
        layout.sum_over_rows(network, &mut weights);
        Ok(Self { folds: RowFolds { count: names.len(), of_row }, weights })
    }
}

/// Agents that divided the rows differently would train on each other's held-out rows. Collective.
fn agree_on_folds(network: &mut Network, partition: Partition, request: &Folds) -> Result<()> {
    let shared = match (request, partition) {
        (Folds::Random(count), _) => settings_hash(&("random", count)),
        (Folds::Agents, _) => settings_hash(&"agents"),
        (Folds::Labels(_), Partition::Rows) => settings_hash(&"labels"),
        (Folds::Labels(labels), Partition::Columns) => settings_hash(&("labels", labels)),
    };
    let hashes = network.gather_all(&shared);
    match hashes.iter().position(|&hash| hash != hashes[0]) {
        Some(agent) => Err(input_error!("agents 0 and {agent} were given different folds")),
        None => Ok(()),
    }
}

fn labels(task: &Task<'_>, request: &Folds, rank: usize) -> Result<Vec<i64>> {
    let (rows, own) = (task.layout.rows, task.layout.own_rows.clone());
    match request {
        &Folds::Random(count) => {
            require!(
                (2..=rows).contains(&count),
                "the number of folds must be from 2 to the {rows} rows, not {count}"
            );
            Ok(own
                .map(|row| (shuffled(row as u64, rows as u64, task.solver.seed) % count as u64) as i64)
                .collect())
        }
        Folds::Agents => {
            require!(
                task.layout.partition == Partition::Rows,
                "a fold for each agent needs the data divided by rows"
            );
            Ok(vec![rank as i64; own.len()])
        }
        Folds::Labels(labels) if labels.len() == own.len() => Ok(labels.clone()),
        Folds::Labels(labels) => {
            Err(input_error!("there are {} fold labels for {} rows", labels.len(), own.len()))
        }
    }
}

/// The place of `index` in a seeded shuffle of `0..count`, without forming the shuffle: a Feistel network on
/// the next power of four, repeated until it lands in range.
fn shuffled(mut index: u64, count: u64, seed: u64) -> u64 {
    let half_bits = (u64::BITS - count.leading_zeros()).div_ceil(2);
    let (mask, key) = ((1 << half_bits) - 1, splitmix::draw(seed, 0));
    loop {
        let (mut left, mut right) = (index >> half_bits, index & mask);
        for round in 0..6 {
            (left, right) = (right, left ^ (splitmix::draw(key ^ (right << 3 | round), 0) & mask));
        }
        index = left << half_bits | right;
        if index < count {
            return index;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::shuffled;

    #[test]
    fn the_shuffle_is_a_permutation_that_depends_on_the_seed() {
        for count in [1, 2, 3, 16, 17, 442] {
            let places = |seed| (0..count).map(|index| shuffled(index, count, seed)).collect::<Vec<_>>();
            let mut sorted = places(7);
            sorted.sort_unstable();
            assert_eq!(sorted, (0..count).collect::<Vec<_>>());
            assert!(count < 16 || (places(7) != sorted && places(7) != places(8)));
        }
    }
}
