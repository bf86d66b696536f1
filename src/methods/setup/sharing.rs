//! Bringing some columns, or their products, from the agents that hold them to those that need them.

use std::ops::Range;

use ndarray::Array2;

use super::Design;
use crate::local::SparseColumn;
use crate::matrix::add_product;
use crate::network::Network;
use crate::problem::Partition;

/// The entries of a panel from which products of columns are formed.
const PANEL: usize = 1 << 20;

/// Columns as they arrived from the agents.
pub(crate) struct GatheredColumns {
    parts: Vec<Vec<f64>>,
    /// For each column, the parts that hold its rows and where.
    pieces: Vec<Vec<(usize, Range<usize>)>>,
}

impl GatheredColumns {
    /// Each column's pieces, from its first rows on.
    pub fn iter(&self) -> impl Iterator<Item = impl Iterator<Item = &[f64]>> {
        self.pieces.iter().map(|pieces| pieces.iter().map(|(part, range)| &self.parts[*part][range.clone()]))
    }
}

impl Design<'_> {
    /// This agent's rows of those among `columns` that it holds, column after column.
    fn flat_columns(&self, rows: &[usize], columns: &[usize]) -> Vec<f64> {
        let block = self.block(rows, columns).reversed_axes();
        let block = if block.is_standard_layout() { block } else { block.as_standard_layout().into_owned() };
        block.into_raw_vec_and_offset().0
    }

    /// The whole response. Collective.
    pub fn gather_response(&self, network: &mut Network) -> Vec<f64> {
        match self.task.layout.partition {
            Partition::Rows => network.gather_all_values(&self.response()),
            Partition::Columns => self.response(),
        }
    }

    /// The responses as given and the weights, of all rows, on the leader. Collective.
    pub fn gather_series(&self, network: &mut Network) -> Option<(Vec<f64>, Vec<f64>)> {
        let weights = self.roots.iter().map(|root| root * root).collect();
        let [y, weights] = [self.task.data.y.clone(), weights].map(|own| match self.task.layout.partition {
            Partition::Rows => network.gather_blocks(own, 1).concat(),
            Partition::Columns => own,
        });
        (network.rank() == 0).then_some((y, weights))
    }

    /// These whole columns, on each of the first `receivers` agents. Collective.
    pub fn gather_columns(
        &self,
        network: &mut Network,
        columns: &[usize],
        receivers: usize,
    ) -> GatheredColumns {
        let order = ascending(columns);
        let sorted: Vec<usize> = order.iter().map(|&k| columns[k]).collect();
        let parts = network.gather_blocks(self.flat_columns(&self.rows, &sorted), receivers);
        let mut pieces = vec![Vec::new(); columns.len()];
        let mut next = 0;
        for (agent, part) in parts.iter().enumerate().filter(|(_, part)| !part.is_empty()) {
            let (length, first) = match self.task.layout.partition {
                Partition::Rows => (part.len() / columns.len(), 0),
                Partition::Columns => (self.rows.len(), next),
            };
            for (start, &k) in (0..part.len()).step_by(length).zip(&order[first..]) {
                pieces[k].push((agent, start..start + length));
            }
            next += part.len() / length;
        }
        GatheredColumns { parts, pieces }
    }

    /// xᵢᵀxⱼ, with a row for each of `left`, on every agent. Collective.
    pub fn products(&self, network: &mut Network, left: &[usize], right: &[usize]) -> Array2<f64> {
        let order = ascending(right);
        let sorted: Vec<usize> = order.iter().map(|&k| right[k]).collect();
        let positions = self.task.layout.held(left).0;
        let mut own = Array2::zeros((positions.len(), right.len()));
        for rows in self.rows.chunks((PANEL / (left.len() + right.len() + 1)).max(128)) {
            let right = match self.task.layout.partition {
                Partition::Rows => self.block(rows, &sorted),
                Partition::Columns => {
                    let all = network.gather_all_values(&self.flat_columns(rows, &sorted));
                    Array2::from_shape_vec((sorted.len(), rows.len()), all)
                        .expect("each column has an owner")
                        .reversed_axes()
                }
            };
            add_product(self.block(rows, left).t(), right.view(), own.view_mut());
        }
        let mut products = Array2::zeros((left.len(), right.len()));
        own.indexed_iter().for_each(|((i, j), &product)| products[[positions[i], order[j]]] = product);
        network.sum(products.as_slice_mut().expect("a new array is contiguous"));
        products
    }

    /// The roots of the positive weights of all rows. Collective.
    pub fn gather_roots(&self, network: &mut Network) -> Vec<f64> {
        let own: Vec<f64> = self.rows.iter().map(|&i| self.roots[i]).collect();
        if self.task.layout.partition == Partition::Rows { network.gather_all_values(&own) } else { own }
    }

    /// As `gather_columns`, for a sparse matrix. `roots` are those of `gather_roots`. Collective.
    pub fn gather_sparse_columns(
        &self,
        network: &mut Network,
        columns: &[usize],
        roots: &[f64],
        receivers: usize,
    ) -> Vec<SparseColumn> {
        // Each piece is its position, its length, and then pairs of a row among the weighted ones and a value.
        let place = self.places();
        let mut message = vec![self.rows.len() as f64];
        let (positions, held) = self.task.layout.held(columns);
        for (position, j) in positions.into_iter().zip(held) {
            let entries = || self.task.data.x.stored_entries(j).filter(|&(i, _)| place[i] != usize::MAX);
            message.extend([position as f64, entries().count() as f64]);
            message.extend(entries().flat_map(|(i, x)| [place[i] as f64, x]));
        }
        let mut gathered: Vec<SparseColumn> = columns.iter().map(|_| SparseColumn::default()).collect();
        let mut first_row = 0;
        for message in network.gather_blocks(message, receivers) {
            let mut pairs = message[1..].as_chunks::<2>().0;
            while let Some((&[position, length], rest)) = pairs.split_first() {
                let (column, (entries, rest)) =
                    (&mut gathered[position as usize], rest.split_at(length as usize));
                column.rows.extend(entries.iter().map(|entry| first_row + entry[0] as u32));
                column.values.extend(entries.iter().map(|entry| entry[1]));
                pairs = rest;
            }
            first_row += if self.task.layout.partition == Partition::Rows { message[0] as u32 } else { 0 };
        }
        for (column, &j) in gathered.iter_mut().zip(columns) {
            column.standardize(self.scaling.centers[j], self.scaling.factors[j], roots);
            column.norm = self.scaling.norms[j];
        }
        gathered
    }
}

/// The positions of `columns` in ascending order of column, which is the order of their owners.
fn ascending(columns: &[usize]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..columns.len()).collect();
    order.sort_unstable_by_key(|&k| columns[k]);
    order
}
