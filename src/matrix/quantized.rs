//! Columns in 16 bits, and their products in single precision: a quarter of the memory traffic, and about five digits.
//!
//! For more digits, callers apply them to the *change* of a residual, where the error shrinks along with the steps.

use pulp::{Arch, Simd, WithSimd};

use super::ColumnArena;
use super::kernels::largest;
use super::pages::{Aligned, LINE_BYTES};
use super::tile::prefetch;

/// The entries in a cache line. Columns and vectors are padded with zeros to whole lines.
const LINE: usize = LINE_BYTES / size_of::<i16>();

/// The most columns that share one pass over the vector.
const BATCH: usize = 5;

/// Each column is whole multiples of its own unit.
pub(crate) struct QuantizedColumns {
    multiples: ColumnArena<i16>,
    units: Vec<f64>,
    arch: Arch,
}

/// A vector in single precision, in a unit that keeps data of any scale within its range.
pub(crate) struct QuantizedVector {
    multiples: Aligned<f32>,
    unit: f64,
}

impl QuantizedVector {
    /// Zeros. Its entries will be within twenty powers of ten of `size`.
    pub fn zeros(length: usize, size: f64) -> Self {
        Self { multiples: Aligned::zeros(length.next_multiple_of(LINE)), unit: size.max(f64::MIN_POSITIVE) }
    }

    /// Becomes `vector` − `base`.
    pub fn set_difference(&mut self, vector: &[f64], base: &[f64]) {
        let factor = 1.0 / self.unit;
        for ((out, entry), base) in self.multiples.iter_mut().zip(vector).zip(base) {
            *out = ((entry - base) * factor) as f32;
        }
    }

    /// Sets `out` to `base` plus this vector.
    pub fn write_sum(&self, base: &[f64], out: &mut [f64]) {
        for ((out, base), &multiple) in out.iter_mut().zip(base).zip(&*self.multiples) {
            *out = base + self.unit * f64::from(multiple);
        }
    }
}

impl QuantizedColumns {
    pub fn new(length: usize) -> Self {
        Self {
            multiples: ColumnArena::new(length.next_multiple_of(LINE)),
            units: Vec::new(),
            arch: Arch::new(),
        }
    }

    /// Keeps the columns at these ascending positions.
    pub fn keep(&mut self, kept: &[usize]) {
        self.multiples.keep(kept);
        self.units = kept.iter().map(|&j| self.units[j]).collect();
    }

    /// Adds a column at the end.
    pub fn push(&mut self, column: &[f64]) {
        /// Adding it leaves the nearest integer in the low bits. A cast would not run on vector instructions.
        const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
        let unit = (largest(column) / f64::from(i16::MAX)).max(f64::MIN_POSITIVE);
        let ((multiples, padding), factor) = (self.multiples.push().split_at_mut(column.len()), 1.0 / unit);
        self.arch.dispatch(
            #[inline(always)]
            || {
                multiples
                    .iter_mut()
                    .zip(column)
                    .for_each(|(out, x)| *out = (x * factor + ROUNDER).to_bits() as i16)
            },
        );
        padding.fill(0);
        self.units.push(unit);
    }

    /// The entries of a column as they are stored.
    pub fn entries(&self, column: usize) -> impl Iterator<Item = f64> {
        self.multiples.get(column).iter().map(move |&multiple| self.units[column] * f64::from(multiple))
    }

    /// Adds each column's product with the vector to `out`. Meanwhile it asks for the first half of the `next` columns.
    pub fn add_products(&self, columns: &[usize], vector: &QuantizedVector, out: &mut [f64], next: &[usize]) {
        for (first, out) in (0..).step_by(BATCH).zip(out.chunks_mut(BATCH)) {
            let (columns, mut products) = (&columns[first..][..out.len()], [0.0; BATCH]);
            let batch = self.batch(columns, next.get(first), 0);
            self.arch.dispatch(Products { batch, vector: &vector.multiples, out: &mut products });
            for ((out, &j), product) in out.iter_mut().zip(columns).zip(products) {
                *out += self.units[j] * (vector.unit * f64::from(product));
            }
        }
    }

    /// Subtracts Σ step × column from the vector. Meanwhile it asks for the second half of the `next` columns.
    pub fn subtract(&self, columns: &[usize], steps: &[f64], vector: &mut QuantizedVector, next: &[usize]) {
        for (first, steps) in (0..).step_by(BATCH).zip(steps.chunks(BATCH)) {
            if steps.iter().all(|&step| step == 0.0) {
                continue;
            }
            let (columns, mut factors) = (&columns[first..][..steps.len()], [0.0; BATCH]);
            for ((factor, &j), step) in factors.iter_mut().zip(columns).zip(steps) {
                *factor = (-step * self.units[j] / vector.unit) as f32;
            }
            let batch = self.batch(columns, next.get(first), vector.multiples.len() / 2);
            self.arch.dispatch(AddMultiples { batch, factors, vector: &mut vector.multiples });
        }
    }

    /// Columns that are swept together nearly always lie together, so the first of the next ones locates them all.
    #[inline(always)]
    fn batch(&self, columns: &[usize], next: Option<&usize>, offset: usize) -> Batch<'_> {
        let ahead = self.multiples.get(*next.unwrap_or(&columns[0])).as_ptr().wrapping_add(offset);
        let mut batch = Batch { count: columns.len(), columns: [&[]; BATCH], ahead };
        batch
            .columns
            .iter_mut()
            .zip(columns)
            .for_each(|(out, &j)| *out = self.multiples.get(j).as_chunks().0);
        batch
    }
}

struct Batch<'a> {
    count: usize,
    columns: [&'a [[i16; LINE]]; BATCH],
    /// Memory to ask for, half a line for each line that is read.
    ahead: *const i16,
}

impl<'a> Batch<'a> {
    /// The columns, cut to a length that spares the loops their checks of bounds.
    #[inline(always)]
    fn cut_to<const N: usize>(&self, lines: usize) -> [&'a [[i16; LINE]]; N] {
        std::array::from_fn(|k| &self.columns[k][..lines])
    }

    /// Asks for the memory that is due while line `at` of column `k` is read.
    #[inline(always)]
    fn read_ahead(&self, k: usize, at: usize, lines: usize) {
        prefetch(self.ahead.wrapping_add(k * lines * LINE + at * LINE / 2));
    }
}

/// The registers that a line takes in single precision.
const fn registers<S: Simd>() -> usize {
    LINE / S::F32_LANES
}

/// One register's part of a line.
#[inline(always)]
fn widened<S: Simd>(line: &[i16; LINE], part: usize) -> S::f32s {
    let entries = &line[part * S::F32_LANES..][..S::F32_LANES];
    // The compiler does not find these two instructions reliably.
    #[cfg(target_arch = "x86_64")]
    // SAFETY: 16 lanes mean AVX-512 and 8 mean AVX2, and each load takes just `entries`.
    unsafe {
        use std::arch::x86_64::*;
        use std::mem::transmute_copy;
        let first = entries.as_ptr();
        match S::F32_LANES {
            16 => {
                return transmute_copy(&_mm512_cvtepi32_ps(_mm512_cvtepi16_epi32(_mm256_loadu_si256(
                    first.cast(),
                ))));
            }
            8 => {
                return transmute_copy(&_mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(_mm_loadu_si128(
                    first.cast(),
                ))));
            }
            _ => {}
        }
    }
    let mut lanes = [0.0; 16];
    lanes.iter_mut().zip(entries).for_each(|(lane, &entry)| *lane = f32::from(entry));
    S::as_simd_f32s(&lanes).0[0]
}

/// Gives a kernel the number of its batch's columns as a constant.
macro_rules! by_count {
    ($kernel:ident) => {
        impl WithSimd for $kernel<'_> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                match self.batch.count {
                    1 => self.run::<S, 1>(simd),
                    2 => self.run::<S, 2>(simd),
                    3 => self.run::<S, 3>(simd),
                    4 => self.run::<S, 4>(simd),
                    _ => self.run::<S, BATCH>(simd),
                }
            }
        }
    };
}

struct Products<'a> {
    batch: Batch<'a>,
    vector: &'a [f32],
    out: &'a mut [f32; BATCH],
}
by_count!(Products);

impl Products<'_> {
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "the indices are constants that name registers")]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let length = self.vector.len() / LINE;
        let lines = self.vector.as_chunks::<LINE>().0;
        let columns = self.batch.cut_to::<N>(length);
        // Two sums for each column hide the latency of the multiply-add.
        let mut sums = [[simd.splat_f32s(0.0); 2]; N];
        for (at, line) in lines.iter().enumerate() {
            let line = S::as_simd_f32s(line).0;
            for k in 0..N {
                self.batch.read_ahead(k, at, length);
                for part in 0..registers::<S>() {
                    let sum = &mut sums[k][part % 2];
                    *sum = simd.mul_add_e_f32s(widened::<S>(&columns[k][at], part), line[part], *sum);
                }
            }
        }
        for k in 0..N {
            self.out[k] = simd.reduce_sum_f32s(simd.add_f32s(sums[k][0], sums[k][1]));
        }
    }
}

struct AddMultiples<'a> {
    batch: Batch<'a>,
    factors: [f32; BATCH],
    vector: &'a mut [f32],
}
by_count!(AddMultiples);

impl AddMultiples<'_> {
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "the indices are constants that name registers")]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let length = self.vector.len() / LINE;
        let lines = self.vector.as_chunks_mut::<LINE>().0;
        let columns = self.batch.cut_to::<N>(length);
        for (at, line) in lines.iter_mut().enumerate() {
            let line = S::as_mut_simd_f32s(line).0;
            for k in 0..N {
                self.batch.read_ahead(k, at, length);
            }
            for part in 0..registers::<S>() {
                let mut sum = line[part];
                for k in 0..N {
                    sum = simd.mul_add_e_f32s(
                        widened::<S>(&columns[k][at], part),
                        simd.splat_f32s(self.factors[k]),
                        sum,
                    );
                }
                line[part] = sum;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::kernels::{add_multiples, dot, norm};
    use super::super::tile::instruction_sets;
    use super::*;

    #[test]
    fn products_and_multiples_have_four_digits_at_any_scale_and_in_any_registers() {
        for (arch, scale) in
            instruction_sets().into_iter().flat_map(|arch| [1e-90, 1.0, 1e90].map(|scale| (arch, scale)))
        {
            for (length, count) in [(1, 1), (31, 3), (64, 4), (100, 7), (333, 11)] {
                let column = |k: usize| {
                    Vec::from_iter((0..length).map(|i| scale * ((i * i + 3 * k * i + k + 1) as f64).sin()))
                };
                let mut columns = QuantizedColumns { arch, ..QuantizedColumns::new(length) };
                // The columns take the places of others.
                (0..count).for_each(|k| columns.push(&column(k + 50)));
                columns.keep(&[]);
                (0..count).for_each(|k| columns.push(&column(k)));
                let (all, base, mut exact) = (Vec::from_iter(0..count), vec![0.0; length], column(20));
                let mut vector = QuantizedVector::zeros(length, scale);
                vector.set_difference(&exact, &base);

                let mut products = vec![0.0; count];
                columns.add_products(&all, &vector, &mut products, &all[1..]);
                for (k, product) in products.iter().enumerate() {
                    assert!(
                        (product - dot(&column(k), &exact)).abs() <= 1e-4 * norm(&column(k)) * norm(&exact)
                    );
                }

                let (steps, mut rough) =
                    (Vec::from_iter((0..count).map(|k| (k % 3) as f64 - 1.0)), base.clone());
                columns.subtract(&all, &steps, &mut vector, &[]);
                vector.write_sum(&base, &mut rough);
                all.iter().for_each(|&k| add_multiples([(-steps[k], &column(k)[..])], &mut exact));
                assert!(
                    rough.iter().zip(&exact).all(|(rough, exact)| (rough - exact).abs() <= 1e-4 * scale),
                    "{arch:?}"
                );
            }
        }
    }
}
