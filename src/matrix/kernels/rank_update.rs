//! AᵀA in one pass over A, with its centres and row factors applied on the way.
//!
//! Some rows at a time are packed into *panels* as wide as a register, which serve both sides of the product, where
//! a BLAS packs each side apart.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, s};
use pulp::{Arch, Simd};

use super::panel::interleave;
use super::prefetch::{LINE, prefetch};
use super::registers::{Tiled, dispatch};
use super::tile::Tile;
use crate::matrix::affine::Affine;
use crate::matrix::pages::Aligned;

/// The rows of a pack.
const DEPTH: usize = 520;

/// The columns whose pack stays in the second cache while all panels pass by.
const CACHED_COLUMNS: usize = 96;

/// The entries by which loads from the left panel are announced ahead.
const AHEAD: usize = 16 * LINE;

/// The matrix whose entry i, j is fᵢ (xᵢⱼ − cⱼ), followed by the columns fᵢ vᵢ for each v of `appended`. Either the
/// rows or the columns of `values` must be contiguous.
#[derive(Clone, Copy)]
pub(in crate::matrix) struct Operand<'a> {
    pub values: ArrayView2<'a, f64>,
    pub affine: Affine<'a>,
    pub appended: &'a [&'a [f64]],
}

/// Adds AᵀA to the upper triangle of `sum`, whose rows must be contiguous.
pub(in crate::matrix) fn add_gram(arch: Arch, a: Operand<'_>, mut sum: ArrayViewMut2<'_, f64>) {
    assert_eq!(sum.dim(), (a.columns(), a.columns()));
    let sum = sum.rows_mut().into_iter().map(|row| row.into_slice().expect("rows are contiguous")).collect();
    dispatch(arch, Update { a, sum });
}

impl Operand<'_> {
    fn columns(&self) -> usize {
        self.values.ncols() + self.appended.len()
    }

    fn by_columns(&self) -> bool {
        self.values.strides()[0] == 1 || self.values.nrows() <= 1
    }

    /// Fills a panel, row after row, from the columns that start at `first`.
    #[inline(always)]
    fn pack<S: Simd, const LANES: usize>(
        &self,
        simd: S,
        rows: Range<usize>,
        first: usize,
        panel: &mut [[f64; LANES]],
    ) {
        let panel = &mut panel[..rows.len()];
        let stored = self.values.ncols().saturating_sub(first).min(LANES);
        if self.by_columns() {
            // Lanes beyond the last column repeat it, and their sums are dropped.
            let column = |lane: usize| &self.column((first + lane).min(self.columns() - 1))[rows.clone()];
            interleave(simd, std::array::from_fn(column), panel);
        } else {
            let values = self.values.slice(s![rows.clone(), first.min(self.values.ncols())..]);
            for ((i, row), out) in rows.clone().zip(values.rows()).zip(&mut *panel) {
                let row = row.to_slice().expect("rows are contiguous");
                // The processor does not read ahead from row to row, so this asks for a later panel's part.
                prefetch(row.as_ptr().wrapping_add(3 * LINE));
                match row.first_chunk() {
                    Some(entries) => *out = *entries,
                    None => {
                        out[..stored].copy_from_slice(row);
                        (first..self.columns())
                            .zip(out)
                            .skip(stored)
                            .for_each(|(j, out)| *out = self.column(j)[i]);
                    }
                }
            }
        }
        if self.affine.center.is_some() || self.affine.row_factors.is_some() {
            let mut centers = [0.0; LANES];
            (first..).zip(&mut centers[..stored]).for_each(|(j, center)| *center = self.affine.center(j));
            let centers = S::as_simd_f64s(&centers).0[0];
            for (i, out) in rows.zip(S::as_mut_simd_f64s(panel.as_flattened_mut()).0) {
                *out =
                    simd.mul_f64s(simd.sub_f64s(*out, centers), simd.splat_f64s(self.affine.row_factor(i)));
            }
        }
    }

    /// An appended column, or any if they are contiguous.
    fn column(&self, j: usize) -> &[f64] {
        match j.checked_sub(self.values.ncols()) {
            Some(k) => self.appended[k],
            None => self.values.column(j).to_slice().expect("columns are contiguous"),
        }
    }
}

struct Update<'a, 'b> {
    a: Operand<'a>,
    sum: Vec<&'b mut [f64]>,
}

impl Tiled for Update<'_, '_> {
    #[inline(always)]
    fn run<S: Simd, const LANES: usize>(self, simd: S) {
        let Self { a, mut sum } = self;
        let (size, height) = (a.columns(), a.values.nrows());
        let panels = size.div_ceil(LANES);
        // An odd length keeps the panels of a tile out of each other's cache sets.
        let length = height.min(DEPTH) | 1;
        let mut storage: Aligned<f64> = Aligned::zeros(panels * LANES * length);
        let packed: &mut [[f64; LANES]] = storage.as_chunks_mut().0;
        for start in (0..height).step_by(DEPTH) {
            let rows = start..height.min(start + DEPTH);
            for block in (0..panels).step_by(CACHED_COLUMNS / LANES) {
                let end = panels.min(block + CACHED_COLUMNS / LANES);
                for panel in block..end {
                    a.pack(simd, rows.clone(), panel * LANES, &mut packed[panel * length..]);
                }
                for (top, sum) in (0..end).zip(sum.chunks_mut(LANES)) {
                    for first in (block.max(top)..end).step_by(3) {
                        let tile = TilePosition { packed, length, depth: rows.len(), top, first };
                        match end - first {
                            1 => tile.add::<S, 1>(simd, sum),
                            2 => tile.add::<S, 2>(simd, sum),
                            _ => tile.add::<S, 3>(simd, sum),
                        }
                    }
                }
            }
        }
    }
}

/// A tile, by its panels.
struct TilePosition<'a, const LANES: usize> {
    packed: &'a [[f64; LANES]],
    /// The rows of a panel, of which `depth` are filled.
    length: usize,
    depth: usize,
    top: usize,
    first: usize,
}

impl<const LANES: usize> TilePosition<'_, LANES> {
    #[inline(always)]
    fn add<S: Simd, const WIDTH: usize>(&self, simd: S, sum: &mut [&mut [f64]]) {
        let (top, first) = (self.top * LANES, self.first * LANES);
        for row in &*sum {
            (0..=WIDTH * LANES).step_by(LINE).for_each(|at| prefetch(row.as_ptr().wrapping_add(first + at)));
        }
        let left = self.packed[self.top * self.length..].as_flattened();
        let tile = Tile {
            left: std::array::from_fn(|row| &left[row..]),
            right: &self.packed[self.first * self.length..],
            panel: self.length,
            depth: self.depth,
            ahead: left.as_ptr().wrapping_add(AHEAD),
        };
        let tile = tile.sums::<S, WIDTH, LANES>(simd);
        if first > top && first + WIDTH * LANES <= sum[0].len() {
            for (sum, products) in sum.iter_mut().zip(&tile) {
                let sum: &mut [S::f64s] = S::as_mut_simd_f64s(&mut sum[first..][..WIDTH * LANES]).0;
                for panel in 0..WIDTH {
                    sum[panel] = simd.add_f64s(sum[panel], S::as_simd_f64s(&products[panel]).0[0]);
                }
            }
            return;
        }
        for ((row, sum), products) in (top..).zip(sum).zip(&tile) {
            let upper = sum[first..].iter_mut().zip(products.as_flattened()).skip(row.saturating_sub(first));
            upper.for_each(|(sum, product)| *sum += product);
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, ShapeBuilder};

    use super::super::registers::instruction_sets;
    use super::*;

    #[test]
    fn it_adds_the_upper_triangle_at_any_size_in_any_order_and_registers() {
        let shapes = [(0, 2), (1, 1), (5, 0), (1, 9), (9, 1), (3, 25), (201, 7), (DEPTH + 3, 110), (9, 210)];
        for ((rows, columns), by_columns) in
            shapes.into_iter().flat_map(|shape| [(shape, false), (shape, true)])
        {
            // Small integers, so that every order of summation is exact.
            let entry = |(i, j): (usize, usize)| ((i * i + 7 * j * i + j) % 13) as f64;
            let values = Array2::from_shape_fn((rows, columns).set_f(by_columns), entry);
            let [factors, last] = [1, columns].map(|j| (0..rows).map(|i| entry((i, j))).collect::<Vec<_>>());
            let center: Vec<f64> = (0..columns).map(|j| (j % 5) as f64).collect();
            let affine = Affine { center: Some(&center), row_factors: Some(&factors) };
            let a = Array2::from_shape_fn((rows, columns + 1), |(i, j)| {
                factors[i] * (entry((i, j)) - center.get(j).unwrap_or(&0.0))
            });
            let mut expected = Array2::ones((columns + 3, columns + 3));
            expected.slice_mut(s![..=columns, ..=columns]).scaled_add(1.0, &a.t().dot(&a).triu(0));
            for arch in instruction_sets() {
                let mut sum = Array2::ones(expected.dim());
                let operand = Operand { values: values.view(), affine, appended: &[&last] };
                add_gram(arch, operand, sum.slice_mut(s![..=columns, ..=columns]));
                assert_eq!(sum, expected, "{rows} × {columns} in {arch:?}");
            }
        }
    }
}
