//! Means and deviations of the columns over all agents' rows.

use super::Task;
use crate::network::Network;
use crate::problem::{ColumnSums, DatasetView, Partition, Scaling};

/// The point about which sums are taken: for this agent's columns and then the response, the means if the
/// model needs them and otherwise zero. Collective.
pub(crate) fn origin(network: &mut Network, task: &Task<'_>, weights: &[f64]) -> Vec<f64> {
    if Scaling::needs_means(&task.model) {
        means(network, task.data, weights)
    } else {
        vec![0.0; task.data.x.columns() + 1]
    }
}

fn means(network: &mut Network, data: &DatasetView<'_>, weights: &[f64]) -> Vec<f64> {
    let mut sums = data.x.transposed_products(None, &[weights], network.cores()).into_raw_vec_and_offset().0;
    sums.extend([
        data.y.iter().zip(weights).map(|(y, weight)| weight * y).sum(),
        weights.iter().sum::<f64>(),
    ]);
    if data.partition == Partition::Rows {
        network.sum(&mut sums);
    }
    let weight = sums.pop().unwrap_or(1.0);
    sums.iter().map(|sum| sum / weight).collect()
}

/// The total weight, and the sums of this agent's columns and then of the response. Collective.
fn sums_about(
    network: &mut Network,
    data: &DatasetView<'_>,
    weights: &[f64],
    origin: &[f64],
) -> (f64, Vec<ColumnSums>) {
    let (response_origin, center) = origin.split_last().expect("the response has an origin");
    let mut sums = data.x.column_sums(center, weights, network.cores());
    let deviations = || data.y.iter().zip(weights).map(|(y, weight)| (weight, y - response_origin));
    sums.push([deviations().map(|(w, d)| w * d).sum(), deviations().map(|(w, d)| w * d * d).sum()]);
    sums.push([weights.iter().sum(), 0.0]);
    if data.partition == Partition::Rows {
        network.sum(sums.as_flattened_mut());
    }
    let columns =
        origin.iter().zip(&sums).map(|(&origin, &[sum, squares])| ColumnSums { origin, sum, squares });
    (sums[origin.len()][0], columns.collect())
}

/// The scaling of every column, from the rows with these weights. Collective.
pub(super) fn scaling(network: &mut Network, task: &Task<'_>, weights: &[f64]) -> Scaling {
    let origin = origin(network, task, weights);
    let (weight, mut columns) = sums_about(network, task.data, weights, &origin);
    let response = columns.pop().expect("the response has sums");
    if task.layout.partition == Partition::Columns && task.layout.knows_all_columns {
        let own: Vec<f64> = columns.iter().flat_map(|sums| [sums.origin, sums.sum, sums.squares]).collect();
        let all = task.layout.join_columns(network, &own, 3);
        columns = all
            .as_chunks()
            .0
            .iter()
            .map(|&[origin, sum, squares]| ColumnSums { origin, sum, squares })
            .collect();
    }
    task.scaling(weight, columns.into_iter(), response)
}
