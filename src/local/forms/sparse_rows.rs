//! An agent's own sparse rows, which centring leaves sparse: X = S − u mᵀ, where u holds the roots of the weights.
//!
//! The *image* of β is Sβ followed by mᵀβ and uᵀSβ, from which any column's product with Xβ costs only its entries.

use ndarray::Array2;

use super::SparseColumn;
use crate::matrix::kernels::dot;

pub(crate) struct SparseRows {
    columns: Vec<SparseColumn>,
    roots: Vec<f64>,
    /// Sᵀu and uᵀu.
    sums: Vec<f64>,
    weight: f64,
}

impl SparseRows {
    /// Each column's rows must ascend.
    pub fn new(columns: Vec<SparseColumn>, roots: Vec<f64>) -> Self {
        Self {
            sums: columns.iter().map(|column| column.dot(&roots)).collect(),
            weight: dot(&roots, &roots),
            columns,
            roots,
        }
    }

    pub fn rows(&self) -> usize {
        self.roots.len()
    }

    pub fn image_length(&self) -> usize {
        self.rows() + 2
    }

    pub fn entries_per_column(&self) -> f64 {
        self.columns.iter().map(|column| column.rows.len()).sum::<usize>() as f64 / self.columns.len() as f64
    }

    /// Updates an image for a step of one coefficient.
    pub fn shift(&self, j: usize, step: f64, image: &mut [f64]) {
        if step != 0.0 {
            self.columns[j].add_to(step, image);
            image[self.rows()] += step * self.columns[j].mean;
            image[self.rows() + 1] += step * self.sums[j];
        }
    }

    /// xⱼᵀXβ.
    pub fn explained(&self, j: usize, image: &[f64]) -> f64 {
        let (column, level, sum) = (&self.columns[j], image[self.rows()], image[self.rows() + 1]);
        column.dot(image) - self.sums[j] * level - column.mean * (sum - self.weight * level)
    }

    /// Sets `image` to that of β.
    pub fn fill_image(&self, beta: &[f64], image: &mut [f64]) {
        image.fill(0.0);
        beta.iter().enumerate().for_each(|(j, &beta)| self.shift(j, beta, image));
    }

    /// Runs `change` on the Xβ of an image, and leaves the image of the changed vector.
    pub fn change_fit(&self, image: &mut [f64], change: impl FnOnce(&mut [f64])) {
        let (fit, totals) = image.split_at_mut(self.rows());
        fit.iter_mut().zip(&self.roots).for_each(|(fit, root)| *fit -= totals[0] * root);
        change(fit);
        (totals[0], totals[1]) = (0.0, dot(fit, &self.roots));
    }

    /// xᵢᵀxⱼ.
    pub fn product(&self, i: usize, j: usize) -> f64 {
        let (a, b) = (&self.columns[i], &self.columns[j]);
        let shared = a
            .rows
            .iter()
            .zip(&a.values)
            .filter_map(|(row, x)| Some(x * b.values[b.rows.binary_search(row).ok()?]));
        shared.sum::<f64>() - self.sums[i] * b.mean - self.sums[j] * a.mean + self.weight * a.mean * b.mean
    }

    /// X D⁻¹Xᵀ.
    pub fn outer_products(&self, diagonal: &[f64]) -> Array2<f64> {
        let (mut products, mut mean_products, mut level) =
            (Array2::zeros((self.rows(), self.rows())), vec![0.0; self.rows()], 0.0);
        for (column, d) in self.columns.iter().zip(diagonal) {
            for (&row, x) in column.rows.iter().zip(&column.values) {
                column.add_to(x / d, products.row_mut(row as usize).into_slice().expect("in C order"));
            }
            column.add_to(column.mean / d, &mut mean_products);
            level += column.mean * column.mean / d;
        }
        let u = &self.roots;
        products.indexed_iter_mut().for_each(|((i, k), sum)| {
            *sum += level * u[i] * u[k] - mean_products[i] * u[k] - u[i] * mean_products[k]
        });
        products
    }
}
