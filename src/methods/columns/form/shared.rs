//! One agent's entries in the rows that all agents share: the data's, and then some links.

use ndarray::Array2;
use sprs::CsMat;

use crate::local::{SparseColumn, row};
use crate::matrix::DenseColumns;
use crate::matrix::kernels::{add_multiples, dot, dots, weighted_sums};

/// An agent's weighted, centred and scaled columns of the data.
pub(crate) enum DataColumns<'a> {
    /// One to a row, in C order.
    Dense(Array2<f64>),
    /// The block itself. Each column is its entries less its centre, times its factor.
    Plain { columns: DenseColumns<'a>, centers: Vec<f64>, factors: Vec<f64> },
    /// Each is its stored entries less its mean times `roots`, the roots of the rows' weights.
    Sparse { columns: Vec<SparseColumn>, roots: Vec<f64> },
}

impl DataColumns<'_> {
    /// It copies the block only if its columns are not contiguous.
    pub fn dense(block: Array2<f64>) -> Self {
        let columns = block.reversed_axes();
        if columns.is_standard_layout() {
            Self::Dense(columns)
        } else {
            Self::Dense(columns.as_standard_layout().into_owned())
        }
    }

    fn rows(&self) -> usize {
        match self {
            Self::Dense(columns) => columns.ncols(),
            Self::Plain { columns, .. } => columns.rows,
            Self::Sparse { roots, .. } => roots.len(),
        }
    }

    /// The product of a vector with the direction that centring takes from columns that are stored without it.
    fn level(&self, w: &[f64]) -> f64 {
        match self {
            Self::Dense(_) => 0.0,
            Self::Plain { .. } => w.iter().sum(),
            Self::Sparse { roots, .. } => dot(roots, w),
        }
    }

    fn dot(&self, k: usize, w: &[f64], level: f64) -> f64 {
        match self {
            Self::Dense(columns) => dot(row(columns, k), w),
            Self::Plain { columns, centers, factors } => {
                factors[k] * (dot(columns.get(k), w) - centers[k] * level)
            }
            Self::Sparse { columns, .. } => {
                stored(&columns[k]).map(|(i, entry)| entry * w[i]).sum::<f64>() - columns[k].mean * level
            }
        }
    }

    fn add_product(&self, entries: impl Iterator<Item = (usize, f64)>, out: &mut [f64]) {
        match self {
            Self::Dense(columns) => add_multiples(entries.map(|(k, x)| (x, row(columns, k))), out),
            Self::Plain { columns, centers, factors } => {
                let mut mean = 0.0;
                let term = |(k, x): (usize, f64)| {
                    mean += x * factors[k] * centers[k];
                    (x * factors[k], columns.get(k))
                };
                add_multiples(entries.map(term), out);
                out.iter_mut().for_each(|entry| *entry -= mean);
            }
            Self::Sparse { columns, roots } => {
                let mut mean = 0.0;
                for (k, x) in entries.filter(|entry| entry.1 != 0.0) {
                    stored(&columns[k]).for_each(|(i, entry)| out[i] += x * entry);
                    mean += x * columns[k].mean;
                }
                add_multiples([(-mean, &roots[..])], out);
            }
        }
    }
}

fn stored(column: &SparseColumn) -> impl Iterator<Item = (usize, f64)> + '_ {
    column.rows.iter().zip(&column.values).map(|(&i, &entry)| (i as usize, entry))
}

/// Columns go by the numbers of the agent's variables. One that it was not built with is zero.
pub(crate) struct SharedRows<'a> {
    data: DataColumns<'a>,
    /// The variable of each column of the data, and the reverse.
    variables: Vec<usize>,
    places: Vec<Option<usize>>,
    /// Stored by columns.
    links: CsMat<f64>,
}

impl<'data> SharedRows<'data> {
    pub fn new(data: DataColumns<'data>, variables: Vec<usize>, links: CsMat<f64>) -> Self {
        let mut places = vec![None; links.cols()];
        variables.iter().enumerate().for_each(|(place, &j)| places[j] = Some(place));
        Self { data, variables, places, links }
    }

    pub fn rows(&self) -> usize {
        self.data.rows() + self.links.rows()
    }

    fn place(&self, j: usize) -> Option<usize> {
        self.places.get(j).copied().flatten()
    }

    /// Pairs of a link's row and the variable's entry in it.
    pub fn link_entries(&self, j: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let (links, first) = (&self.links, self.data.rows());
        let has_any = links.rows() > 0 && j < links.cols();
        let range = if has_any { links.indptr().outer_inds_sz(j) } else { 0..0 };
        range.map(move |k| (first + links.indices()[k], links.data()[k]))
    }

    /// Adds Ax to `out`, for the x with these entries.
    pub fn add_product(&self, entries: impl Iterator<Item = (usize, f64)> + Clone, out: &mut [f64]) {
        let of_data = entries.clone().filter_map(|(j, x)| Some((self.place(j)?, x)));
        self.data.add_product(of_data, &mut out[..self.data.rows()]);
        if self.links.rows() > 0 {
            for (j, x) in entries.filter(|entry| entry.1 != 0.0) {
                self.link_entries(j).for_each(|(i, entry)| out[i] += x * entry);
            }
        }
    }

    pub fn column(&self, j: usize) -> Vec<f64> {
        let mut column = vec![0.0; self.rows()];
        self.add_product([(j, 1.0)].into_iter(), &mut column);
        column
    }

    /// Adds Aᵀw to `out`.
    pub fn add_transposed_product(&self, w: &[f64], out: &mut [f64]) {
        let (on_data, on_links) = w.split_at(self.data.rows());
        let mut products = vec![0.0; self.variables.len()];
        match &self.data {
            DataColumns::Dense(columns) => dots(|k| row(columns, k), &[on_data], &mut products),
            DataColumns::Plain { columns, centers, factors } => {
                dots(|k| columns.get(k), &[on_data], &mut products);
                let level = self.data.level(on_data);
                for ((product, center), factor) in products.iter_mut().zip(centers).zip(factors) {
                    *product = factor * (*product - center * level);
                }
            }
            sparse => {
                let level = sparse.level(on_data);
                (0..).zip(&mut products).for_each(|(k, product)| *product = sparse.dot(k, on_data, level));
            }
        }
        self.variables.iter().zip(products).for_each(|(&j, product)| out[j] += product);
        if self.links.rows() > 0 {
            self.links.iter().for_each(|(entry, (i, j))| out[j] += entry * on_links[i]);
        }
    }

    /// The entry of Aᵀw for any variable.
    pub fn products_with<'a>(&'a self, w: &'a [f64]) -> impl Fn(usize) -> f64 + 'a {
        let on_data = &w[..self.data.rows()];
        let level = self.data.level(on_data);
        move |j| {
            self.place(j).map_or(0.0, |k| self.data.dot(k, on_data, level))
                + self.link_entries(j).map(|(i, entry)| entry * w[i]).sum::<f64>()
        }
    }

    /// Σᵢ weightᵢ Aᵢⱼ² for any variable.
    pub fn squares_with<'a>(&'a self, weights: &'a [f64]) -> impl Fn(usize) -> f64 + 'a {
        let total: f64 = match &self.data {
            DataColumns::Dense(_) | DataColumns::Plain { .. } => 0.0,
            DataColumns::Sparse { roots, .. } => weighted_sums(roots, 0.0, &weights[..roots.len()])[1],
        };
        let of_data = move |k: usize| match &self.data {
            DataColumns::Dense(columns) => {
                weighted_sums(row(columns, k), 0.0, &weights[..columns.ncols()])[1]
            }
            DataColumns::Plain { columns, centers, factors } => {
                factors[k].powi(2) * weighted_sums(columns.get(k), centers[k], &weights[..columns.rows])[1]
            }
            DataColumns::Sparse { columns, roots } => {
                let mean = columns[k].mean;
                let term = |(i, entry): (usize, f64)| weights[i] * entry * (entry - 2.0 * mean * roots[i]);
                (stored(&columns[k]).map(term).sum::<f64>() + mean * mean * total).max(0.0)
            }
        };
        move |j| {
            self.place(j).map_or(0.0, of_data)
                + self.link_entries(j).map(|(i, entry)| weights[i] * entry * entry).sum::<f64>()
        }
    }
}
