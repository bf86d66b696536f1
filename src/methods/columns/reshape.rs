//! Bringing the data into a shape with few rows, whichever way the agents hold them.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, aview1, concatenate, s};

use super::form::{DataColumns, DataRows, Factor};
use crate::local::SparseColumn;
use crate::matrix::{even_part, joined, qr_triangle};
use crate::methods::setup::Design;
use crate::network::Network;
use crate::problem::Partition;

/// Sends each agent its matrix, and returns those received in order of rank. Collective.
fn swapped(network: &mut Network, for_agent: impl Fn(usize) -> Array2<f64>) -> Vec<Array2<f64>> {
    let parcel = |matrix: Array2<f64>| {
        let words: Vec<f64> =
            [matrix.nrows() as f64, matrix.ncols() as f64].into_iter().chain(matrix).collect();
        bytemuck::cast_slice(&words).to_vec()
    };
    let matrix = |parcel: Vec<u8>| {
        let words: Vec<f64> = parcel.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect();
        Array2::from_shape_vec((words[0] as usize, words[1] as usize), words[2..].to_vec())
            .expect("the shape came with it")
    };
    let parcels = (0..network.agents()).map(for_agent).map(parcel).collect();
    network.all_to_all(parcels).into_iter().map(matrix).collect()
}

/// This agent's columns, and where each agent's begin. Agents that hold rows swap them. Collective.
pub(super) fn by_columns<'a>(network: &mut Network, design: &Design<'a>) -> (Vec<usize>, DataRows<'a>) {
    let (layout, agents) = (&design.task.layout, network.agents());
    let own = |columns: Range<usize>| design.block(&design.rows, &columns.collect::<Vec<_>>());
    let (starts, columns, response) = match layout.partition {
        Partition::Columns => {
            let columns = match design.plain_columns() {
                Some(columns) => {
                    let [centers, factors] = [&design.scaling.centers, &design.scaling.factors]
                        .map(|values| values[layout.own_columns.clone()].to_vec());
                    DataColumns::Plain { columns, centers, factors }
                }
                None => DataColumns::dense(own(layout.own_columns.clone())),
            };
            (layout.column_starts.clone(), columns, design.response())
        }
        Partition::Rows => {
            let parts = swapped(network, |agent| own(even_part(layout.columns, agents, agent)));
            let starts = (0..agents).map(|agent| even_part(layout.columns, agents, agent).start).collect();
            (
                starts,
                DataColumns::dense(joined(Axis(0), parts)),
                network.gather_all_values(&design.response()),
            )
        }
    };
    let data = DataRows::Shared { columns, response, factor: None };
    ([starts, vec![layout.columns]].concat(), data)
}

/// As `by_columns`, for a sparse matrix, which stays sparse. Collective.
pub(super) fn by_sparse_columns(
    network: &mut Network,
    design: &Design<'_>,
) -> (Vec<usize>, DataRows<'static>) {
    let (layout, agents, rank) = (&design.task.layout, network.agents(), network.rank());
    let mut places = vec![None; design.task.data.y.len()];
    (0..).zip(&design.rows).for_each(|(place, &i)| places[i] = Some(place));
    let stored = |j: usize| -> (Vec<u32>, Vec<f64>) {
        let entries = design.task.data.x.stored_entries(j - layout.own_columns.start);
        entries.filter_map(|(i, x)| Some((places[i]?, x))).unzip()
    };
    let (mut starts, entries): (Vec<usize>, Vec<_>) = match layout.partition {
        Partition::Columns => {
            (layout.column_starts.clone(), layout.own_columns.clone().map(stored).collect())
        }
        Partition::Rows => {
            let part = |agent: usize| even_part(layout.columns, agents, agent);
            let first_row = network.gather_all(&(design.rows.len() as u32))[..rank].iter().sum::<u32>();
            // Each column is its length, and then pairs of a row and a value.
            let parcel = |agent: usize| {
                let mut words = Vec::new();
                for (rows, values) in part(agent).map(stored) {
                    words.push(rows.len() as f64);
                    words.extend(
                        rows.into_iter().zip(values).flat_map(|(i, x)| [f64::from(first_row + i), x]),
                    );
                }
                bytemuck::cast_slice(&words).to_vec()
            };
            let mut entries = vec![(Vec::new(), Vec::new()); part(rank).len()];
            for parcel in network.all_to_all((0..agents).map(parcel).collect()) {
                let mut words = parcel.as_chunks().0.iter().copied().map(f64::from_ne_bytes);
                let mut next = || words.next().expect("the lengths came with it");
                for (rows, values) in &mut entries {
                    for _ in 0..next() as usize {
                        rows.push(next() as u32);
                        values.push(next());
                    }
                }
            }
            ((0..agents).map(|agent| part(agent).start).collect(), entries)
        }
    };
    let (roots, response) = (design.gather_roots(network), design.gather_response(network));
    let column = |((rows, values), j): ((Vec<u32>, Vec<f64>), usize)| {
        let mut column = SparseColumn { rows, values, ..SparseColumn::default() };
        column.standardize(design.scaling.centers[j], design.scaling.factors[j], &roots);
        column
    };
    let columns = entries.into_iter().zip(starts[rank]..).map(column).collect();
    starts.push(layout.columns);
    (starts, DataRows::Shared { columns: DataColumns::Sparse { columns, roots }, response, factor: None })
}

/// The whole problem in O(p²) numbers or fewer, on the leader: a series, or the triangle of tall data.
/// Collective.
pub(super) fn on_leader(network: &mut Network, design: &Design<'_>) -> Option<DataRows<'static>> {
    if design.task.data.is_identity {
        let (y, weights) = design.gather_series(network)?;
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        return Some(DataRows::Diagonal {
            diagonal: roots.iter().zip(&design.scaling.factors).map(|(root, factor)| root * factor).collect(),
            response: roots
                .iter()
                .zip(y)
                .map(|(root, y)| root * design.scaling.centred_response(y))
                .collect(),
            weighted: roots.iter().map(|&root| root > 0.0).collect(),
            intercept: design.task.model.intercept.then_some(roots),
        });
    }
    let (triangle, p) = (triangle(network, design), design.task.layout.columns);
    (network.rank() == 0).then(|| {
        let rows = triangle.nrows().min(p);
        let offset = triangle.get([p, p]).map_or(0.0, |rest| rest * rest);
        DataRows::Shared {
            columns: DataColumns::dense(triangle.slice(s![..rows, ..p]).to_owned()),
            response: triangle.slice(s![..rows, p]).to_vec(),
            factor: Some(Factor { offset }),
        }
    })
}

/// R of the QR factorisation of [X y], on the leader. It has the residual norms of the data, as their Gram
/// matrix does, but does not square their round-off. Collective.
fn triangle(network: &mut Network, design: &Design<'_>) -> Array2<f64> {
    let (layout, agents, rank) = (&design.task.layout, network.agents(), network.rank());
    let (own, response) = (layout.own_columns.clone().collect::<Vec<_>>(), design.response());
    let (mut triangle, height) = (Array2::zeros((0, layout.columns + 1)), 4 * layout.columns + 256);
    let sharing = if layout.partition == Partition::Columns { agents } else { 1 };
    for (rows, y) in design.rows.chunks(height * sharing).zip(response.chunks(height * sharing)) {
        let (x, y) = match layout.partition {
            Partition::Rows => (design.block(rows, &own), y),
            Partition::Columns => {
                let parts =
                    swapped(network, |agent| design.block(&rows[even_part(rows.len(), agents, agent)], &own));
                (joined(Axis(1), parts), &y[even_part(rows.len(), agents, rank)])
            }
        };
        triangle = merged(&triangle, concatenate![Axis(1), x, aview1(y).insert_axis(Axis(1))].view());
    }
    // Up a binary tree, so that the leader never holds more than two triangles.
    for distance in (0..).map(|level| 1 << level).take_while(|&distance| distance < agents) {
        let sends_to = |agent: usize| rank % (2 * distance) == distance && agent + distance == rank;
        let mut received =
            swapped(network, |agent| if sends_to(agent) { triangle.clone() } else { Array2::zeros((0, 0)) });
        if rank % (2 * distance) == 0 && rank + distance < agents {
            triangle = merged(&triangle, received.swap_remove(rank + distance).view());
        }
    }
    triangle
}

fn merged(triangle: &Array2<f64>, rows: ArrayView2<'_, f64>) -> Array2<f64> {
    let stacked = concatenate(Axis(0), &[triangle.view(), rows]).expect("the widths agree");
    // Fewer rows than columns leave no last row, whose entry would be the part of y that X cannot fit.
    if stacked.nrows() < stacked.ncols() {
        return stacked;
    }
    qr_triangle(&stacked)
}
