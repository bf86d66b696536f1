//! AᵀA in the processor's widest SIMD, for when OpenBLAS runs a narrower kernel.
//!
//! Some rows at a time are packed into *panels* as wide as a register, which serve both sides of the product.

use ndarray::{ArrayView2, ArrayViewMut2, Axis, Zip, s};
use pulp::{Arch, Simd, WithSimd};

/// The rows of a pack.
const DEPTH: usize = 200;

/// A tile of the product is this many panels wide and one high, which with 8 lanes takes 24 of 32 registers and with
/// 4 lanes 12 of 16.
const TILE_PANELS: usize = 3;

/// The columns whose pack stays in the second cache while all panels pass by.
const CACHED_COLUMNS: usize = 192;

/// The doubles in a cache line, and the lines by which loads are announced ahead.
const LINE: usize = 8;
const AHEAD: usize = 6;

/// The doubles in the processor's widest register.
pub(super) fn lanes() -> usize {
    struct Lanes;
    impl WithSimd for Lanes {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    Arch::new().dispatch(Lanes)
}

/// Adds AᵀA to the upper triangle of `sum`, whose rows must be contiguous.
pub(super) fn add_gram(a: ArrayView2<'_, f64>, mut sum: ArrayViewMut2<'_, f64>) {
    let lanes = lanes();
    let length = a.ncols().next_multiple_of(TILE_PANELS * lanes) * DEPTH;
    let mut storage = vec![0.0; length + LINE];
    let start = storage.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
    let packed = &mut storage[start..][..length];
    for rows in a.axis_chunks_iter(Axis(0), DEPTH) {
        for (columns, panel) in
            rows.axis_chunks_iter(Axis(1), lanes).zip(packed.chunks_exact_mut(lanes * DEPTH))
        {
            pack(columns, panel, lanes);
        }
        Arch::new().dispatch(Update { packed, rows: rows.nrows(), sum: sum.view_mut() });
    }
}

/// Within a panel, row follows row.
fn pack(columns: ArrayView2<'_, f64>, panel: &mut [f64], lanes: usize) {
    let mut panel = ArrayViewMut2::from_shape((DEPTH, lanes), panel).expect("a panel has this shape");
    // Row by row, so that in Fortran order all the columns are on their way from memory at once.
    Zip::from(panel.slice_mut(s![..columns.nrows(), ..columns.ncols()]).rows_mut())
        .and(columns.rows())
        .for_each(|out, row| {
            out.into_slice()
                .expect("rows are contiguous")
                .iter_mut()
                .enumerate()
                .for_each(|(lane, out)| *out = row[lane]);
        });
}

struct Update<'a> {
    packed: &'a [f64],
    rows: usize,
    sum: ArrayViewMut2<'a, f64>,
}

impl WithSimd for Update<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match S::F64_LANES {
            8 => self.run::<S, 8>(simd),
            4 => self.run::<S, 4>(simd),
            2 => self.run::<S, 2>(simd),
            _ => self.run::<S, 1>(simd),
        }
    }
}

impl Update<'_> {
    #[inline(always)]
    fn run<S: Simd, const LANES: usize>(self, simd: S) {
        let Self { packed, rows, mut sum } = self;
        let (registers, width, size) = (S::as_simd_f64s(packed).0, TILE_PANELS * LANES, sum.ncols());
        let mut sum: Vec<&mut [f64]> =
            sum.rows_mut().into_iter().map(|row| row.into_slice().expect("rows are contiguous")).collect();
        for block in (0..size).step_by(CACHED_COLUMNS) {
            let end = size.min(block + CACHED_COLUMNS);
            for (top, sum) in (0..end).step_by(LANES).zip(sum.chunks_mut(LANES)) {
                let left: &[[f64; LANES]] = &packed[top * DEPTH..].as_chunks().0[..rows];
                for first in (block.max(top / width * width)..end).step_by(width) {
                    for row in &*sum {
                        (0..=width)
                            .step_by(LINE)
                            .for_each(|at| prefetch(row.as_ptr().wrapping_add(first + at)));
                    }
                    let right = |panel: usize| &registers[(first / LANES + panel) * DEPTH..][..rows];
                    let tile = tile(simd, left, [right(0), right(1), right(2)]);
                    for ((row, sum), products) in (top..).zip(&mut *sum).zip(&tile) {
                        let products: &[f64] = bytemuck::cast_slice(products);
                        let upper = sum[first..].iter_mut().zip(products).skip(row.saturating_sub(first));
                        upper.for_each(|(sum, product)| *sum += product);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn tile<S: Simd, const LANES: usize>(
    simd: S,
    left: &[[f64; LANES]],
    [first, second, third]: [&[S::f64s]; TILE_PANELS],
) -> [[S::f64s; TILE_PANELS]; LANES] {
    // Sums that were the result itself would be stored after every step, for the sake of the prefetches.
    let mut sums = [[simd.splat_f64s(0.0); LANES]; TILE_PANELS];
    for (((left, first), second), third) in left.iter().zip(first).zip(second).zip(third) {
        for register in [first, second, third] {
            prefetch(std::ptr::from_ref(register).cast::<f64>().wrapping_add(AHEAD * LINE));
        }
        prefetch(left.as_ptr().wrapping_add(AHEAD * LINE));
        for row in 0..LANES {
            let entry = simd.splat_f64s(left[row]);
            sums[0][row] = simd.mul_add_e_f64s(entry, *first, sums[0][row]);
            sums[1][row] = simd.mul_add_e_f64s(entry, *second, sums[1][row]);
            sums[2][row] = simd.mul_add_e_f64s(entry, *third, sums[2][row]);
        }
    }
    let mut tile = [[simd.splat_f64s(0.0); TILE_PANELS]; LANES];
    for row in 0..LANES {
        tile[row] = [sums[0][row], sums[1][row], sums[2][row]];
    }
    tile
}

#[inline(always)]
fn prefetch(_address: *const f64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, which never faults on any address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, ShapeBuilder};

    use super::*;

    #[test]
    fn it_adds_the_upper_triangle_at_any_size_and_order() {
        for (rows, columns) in [(0, 2), (1, 1), (3, 25), (201, 7), (450, 200), (9, 410)] {
            for by_columns in [false, true] {
                let a = Array2::from_shape_fn((rows, columns).set_f(by_columns), |(i, j)| {
                    ((i * i + 7 * j * i + j) % 13) as f64
                });
                let mut sum = Array2::ones((columns + 2, columns + 2));
                add_gram(a.view(), sum.slice_mut(s![..columns, ..columns]));
                let mut expected = Array2::ones(sum.dim());
                expected.slice_mut(s![..columns, ..columns]).scaled_add(1.0, &a.t().dot(&a).triu(0));
                assert_eq!(sum, expected, "{rows} × {columns}");
            }
        }
    }
}
