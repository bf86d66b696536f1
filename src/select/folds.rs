//! Dividing the rows into folds.

use super::{Folds, Measure};
use crate::error::{Result, input_error, require};
use crate::matrix::RowFolds;
use crate::methods::{Task, settings_hash};
use crate::network::Network;
use crate::problem::{Loss, Partition};
use crate::splitmix;

/// The folds of this agent's rows, and each fold's weight over all agents.
pub(crate) struct Division {
    pub folds: RowFolds,
    /// For Cox's deviance, that of its events, which may be none.
    pub weights: Vec<f64>,
    /// That of all rows.
    pub total_weight: f64,
    pub measure: Measure,
    labels: Vec<i64>,
}

impl Division {
    /// Collective.
    pub fn new(network: &mut Network, task: &Task<'_>, request: &Folds, measure: Measure) -> Result<Self> {
        measure.check(task)?;
        let layout = &task.layout;
        agree_on_folds(network, layout.partition, request)?;
        let mut labels = network.agree(labels(task, request, network.rank()))?;
        if let &Folds::Random(count) = request
            && (task.model.loss.has_classes() || task.model.loss.is_cox())
        {
            labels = stratified_labels(network, task, count);
        }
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
        let counts_events = task.model.loss.is_cox() && measure == Measure::Deviance;
        let counted = (0..of_row.len()).filter(|&row| !counts_events || task.spell(row, 1.0).is_event);
        counted.for_each(|row| weights[of_row[row]] += row_weights[row]);
        layout.sum_over_rows(network, &mut weights);
        let mut total = [weights.iter().sum()];
        if counts_events {
            total = [row_weights.iter().sum()];
            layout.sum_over_rows(network, &mut total);
        }
        Ok(Self {
            folds: RowFolds { count: names.len(), of_row },
            weights,
            total_weight: total[0],
            measure,
            labels: names,
        })
    }

    /// A fold, for a message. A label that stands for text is far larger than any that people write.
    pub fn describe(&self, fold: usize) -> String {
        let label = self.labels[fold];
        if label.unsigned_abs() < 1 << 32 { format!("fold {label}") } else { "a fold".into() }
    }
}

/// Deals each class, or the events and the others, to the folds in turn, in a seeded order. Collective.
fn stratified_labels(network: &mut Network, task: &Task<'_>, count: usize) -> Vec<i64> {
    let (weights, kinds) = (task.weights(), task.outputs.max(2) + 1);
    let kind_of = |row: usize| match task.model.loss {
        _ if weights[row] == 0.0 => kinds - 1,
        Loss::Cox { .. } => usize::from(task.spell(row, 1.0).is_event),
        _ => task.data.y[row].round() as usize,
    };
    let (mut totals, mut seen) = (vec![0_u64; kinds], vec![0_u64; kinds]);
    (0..weights.len()).for_each(|row| totals[kind_of(row)] += 1);
    if task.layout.partition == Partition::Rows {
        let all = network.gather_all(&totals);
        for kind in 0..kinds {
            let sum = |agents: &[Vec<u64>]| agents.iter().map(|counts| counts[kind]).sum();
            (seen[kind], totals[kind]) = (sum(&all[..network.rank()]), sum(&all));
        }
    }
    let firsts: Vec<u64> =
        totals.iter().scan(0, |end, total| Some(std::mem::replace(end, *end + total))).collect();
    let label = |row: usize| {
        let kind = kind_of(row);
        seen[kind] += 1;
        let place = shuffled(seen[kind] - 1, totals[kind], splitmix::draw(task.solver.seed, kind as u64));
        1 + ((firsts[kind] + place) % count as u64) as i64
    };
    (0..weights.len()).map(label).collect()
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
