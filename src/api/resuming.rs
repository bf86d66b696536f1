//! What ties a regression to its checkpoint.

use crate::matrix::{RowFolds, fingerprint_of};
use crate::methods::checkpoint::{BLOCKS, Identity, WHOLE_DATA, WHOLE_FOLDS};
use crate::methods::{Method, Monitor, Solver, Task};
use crate::network::Network;
use crate::problem::Partition;
use crate::select::Division;

/// What a checkpoint of this task must share with it, given the identity of one that is `saved`. Collective.
pub(super) fn identity(
    network: &mut Network,
    task: &Task<'_>,
    division: Option<&Division>,
    saved: Option<&Identity>,
) -> Identity {
    let (layout, data) = (&task.layout, task.data);
    // `auto` chooses between these two by the room on each agent, and they save the same things.
    let is_exchangeable = |method: &Method| matches!(method, Method::Gram | Method::WorkingSet);
    let method = match saved.and_then(|saved| saved.value("method")).filter(is_exchangeable) {
        Some(saved) if task.solver.method == Method::Auto && is_exchangeable(&task.method) => saved,
        _ => task.method,
    };
    let neighbors = if network.has_graph() { network.neighbors().to_vec() } else { Vec::new() };
    let folds = || division.iter().flat_map(|division| &division.folds.of_row);

    // The vectors count as further columns of X. Agents that hold columns all have the same ones.
    let counts_rows = layout.partition == Partition::Rows || network.rank() == 0;
    let as_column = |values: &[f64], offset: usize| {
        let entries =
            layout.own_rows.clone().zip(values).map(|(i, &value)| (i, layout.columns + offset, value));
        if counts_rows { fingerprint_of(entries) } else { 0 }
    };
    let of_x = data.x.fingerprint((layout.own_rows.start, layout.own_columns.start));
    let of_data = of_x.wrapping_add(as_column(&data.y, 0)).wrapping_add(as_column(&task.weights(), 1));
    let of_vector = |sum: u64, (number, _, values): (usize, &str, &[f64])| {
        sum.wrapping_add(as_column(values, 3 + number))
    };
    let of_data = data.observations.vectors().fold(of_data, of_vector);
    let of_folds = as_column(&folds().map(|&fold| fold as f64).collect::<Vec<_>>(), 2);
    let mut identity = Identity::new(network, &Solver { method, ..task.solver.clone() })
        .with_fields(&task.model)
        .with("partition", &layout.partition)
        .with_sum(network, WHOLE_DATA, of_data)
        .with_sum(network, WHOLE_FOLDS, of_folds)
        .with_own(network, BLOCKS, [data.x.rows() as u64, data.x.columns() as u64].into_iter())
        .with_own(network, "graph", neighbors.into_iter().map(|rank| rank as u64));
    if let Some(division) = division.filter(|division| !division.has_squared_errors(task)) {
        identity = identity.with("measure", &division.measure);
    }
    // An older checkpoint's blocks say nothing of these.
    if !task.is_least_squares() {
        identity = identity.with("outputs", &task.outputs);
    }
    if saved.is_some_and(Identity::is_by_blocks) {
        identity = identity.with_block(network, "data", data.fingerprint());
        identity = identity.with_block(network, "folds", folds().map(|&fold| fold as u64));
    }
    identity
}

/// The writers of format 1 lost a row in `newton` where exactly p + 1 rows had weight. Collective.
pub(super) fn forget_unproven_fits(
    network: &mut Network,
    task: &Task<'_>,
    division: Option<&Division>,
    monitor: &mut Monitor<'_>,
) {
    if task.method != Method::Newton || monitor.resumed_format() != Some(1) {
        return;
    }
    let single = RowFolds::SINGLE;
    let folds = division.map_or(&single, |division| &division.folds);
    let mut counts = vec![0.0; folds.count];
    task.weights().iter().enumerate().for_each(|(i, &weight)| counts[folds.of(i)] += f64::from(weight > 0.0));
    task.layout.sum_over_rows(network, &mut counts);
    let (total, faulty) = (counts.iter().sum::<f64>(), (task.layout.columns + 1) as f64);
    if total == faulty {
        monitor.forget(None);
    }
    (0..folds.count)
        .filter(|&fold| total - counts[fold] == faulty)
        .for_each(|fold| monitor.forget(Some(fold)));
}
