//! Bringing the response, or products of columns, from the agents that hold them to those that need them.

use ndarray::Array2;

use super::Design;
use crate::matrix::add_product;
use crate::network::Network;
use crate::problem::Partition;

/// The entries of a panel from which products of columns are formed.
const PANEL: usize = 1 << 20;

impl Design<'_> {
    /// This agent's rows of those among `columns` that it holds, column after column.
    pub fn flat_columns(&self, rows: &[usize], columns: &[usize]) -> Vec<f64> {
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
}

/// The positions of `columns` in ascending order of column, which is the order of their owners.
fn ascending(columns: &[usize]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..columns.len()).collect();
    order.sort_unstable_by_key(|&k| columns[k]);
    order
}
