//! The products of many columns with a dozen or two vectors, at the speed at which the columns arrive from memory.
//!
//! Only the vectors are packed. A BLAS would pack the columns too, which takes as long as multiplying them.

use pulp::{Arch, Simd};

use super::panel::interleave;
use super::registers::{Tiled, dispatch, is_tuned};
use super::tile::Tile;
use super::vectors::dots;
use crate::matrix::pages::Aligned;

/// The least vectors and columns that repay the packing.
const LEAST_VECTORS: usize = 5;
const LEAST_COLUMNS: usize = 32;

/// The entries of the vectors' pack, which must stay in the second cache.
const PACK: usize = 48 << 10;

/// Sets `out[i * right.len() + k]` to `left(i)ᵀ right[k]`. Each left vector is read from memory once.
pub(crate) fn cross_products<'a>(left: impl Fn(usize) -> &'a [f64], right: &[&[f64]], out: &mut [f64]) {
    if right.len() < LEAST_VECTORS || out.len() < LEAST_COLUMNS * right.len() || !is_tuned() {
        return dots(left, right, out);
    }
    dispatch(Arch::new(), Cross { left, right, out });
}

struct Cross<'b, Left> {
    left: Left,
    right: &'b [&'b [f64]],
    out: &'b mut [f64],
}

impl<'a, Left: Fn(usize) -> &'a [f64]> Tiled for Cross<'_, Left> {
    #[inline(always)]
    fn run<S: Simd, const LANES: usize>(self, simd: S) {
        let Self { left, right, out } = self;
        let (width, height) = (right.len(), right[0].len());
        let last = out.len() / width - 1;
        let panels = width.div_ceil(LANES);
        let span = (PACK / (panels * LANES)).clamp(1, height.max(1));
        // An odd length keeps the panels of a tile out of each other's cache sets.
        let length = span | 1;
        let mut storage: Aligned<f64> = Aligned::zeros(panels * LANES * length);
        let packed: &mut [[f64; LANES]] = storage.as_chunks_mut().0;
        out.fill(0.0);
        for start in (0..height).step_by(span) {
            let depth = span.min(height - start);
            // Lanes and rows beyond the last vector repeat it, and their sums are dropped.
            for (first, panel) in (0..).step_by(LANES).zip(packed.chunks_mut(length)) {
                let vectors = std::array::from_fn(|lane| &right[(first + lane).min(width - 1)][start..]);
                interleave(simd, vectors, &mut panel[..depth]);
            }
            for (top, out) in (0..).step_by(LANES).zip(out.chunks_mut(LANES * width)) {
                let columns = std::array::from_fn(|row| &left((top + row).min(last))[start..]);
                let ahead = left((top + LANES).min(last))[start..].as_ptr();
                for first in (0..panels).step_by(3) {
                    let tile =
                        Tile { left: columns, right: &packed[first * length..], panel: length, depth, ahead };
                    let rows = out.chunks_mut(width).map(|row| &mut row[first * LANES..]);
                    match panels - first {
                        1 => add(tile.sums::<S, 1, 1>(simd), rows),
                        2 => add(tile.sums::<S, 2, 1>(simd), rows),
                        _ => add(tile.sums::<S, 3, 1>(simd), rows),
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn add<'a, const LANES: usize, const WIDTH: usize>(
    sums: [[[f64; LANES]; WIDTH]; LANES],
    rows: impl Iterator<Item = &'a mut [f64]>,
) {
    for (row, sums) in rows.zip(&sums) {
        row.iter_mut().zip(sums.as_flattened()).for_each(|(out, sum)| *out += sum);
    }
}

#[cfg(test)]
mod tests {
    use super::super::registers::instruction_sets;
    use super::*;

    #[test]
    fn it_matches_plain_products_at_every_remainder_in_any_registers() {
        // Small integers, so that every order of summation is exact.
        let vectors = |count: usize, length: usize, seed: usize| -> Vec<Vec<f64>> {
            (0..count)
                .map(|k| (0..length).map(|i| ((i * i + 7 * k * i + k + seed) % 13) as f64).collect())
                .collect()
        };
        for length in [0, 1, 3, 4, 7, 33, PACK / 24 + 13] {
            for (count, width) in [(1, 1), (8, 8), (7, 13), (17, 24), (35, 29)] {
                let (left, right) = (vectors(count, length, 0), vectors(width, length, 5));
                let right: Vec<&[f64]> = right.iter().map(Vec::as_slice).collect();
                let mut expected = vec![0.0; count * width];
                dots(|i| &left[i], &right, &mut expected);
                for arch in instruction_sets() {
                    let mut out = vec![f64::NAN; count * width];
                    dispatch(arch, Cross { left: |i: usize| &left[i][..], right: &right, out: &mut out });
                    assert_eq!(out, expected, "{count} × {length} × {width} in {arch:?}");
                }
            }
        }
    }
}
