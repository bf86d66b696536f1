//! The BLAS routines that `ndarray` does not wrap, and OpenBLAS's thread count.

use std::ffi::{CStr, c_char, c_int};
use std::sync::{LazyLock, Mutex, PoisonError};

use cblas_sys::CBLAS_DIAG::CblasNonUnit;
use cblas_sys::CBLAS_LAYOUT::CblasRowMajor;
use cblas_sys::CBLAS_SIDE::CblasRight;
use cblas_sys::CBLAS_TRANSPOSE::{self, CblasNoTrans, CblasTrans};
use cblas_sys::CBLAS_UPLO::CblasUpper;
use ndarray::{Array2, ArrayView2, ArrayViewMut2};
use pulp::Arch;

use super::rank_update::{self, Operand};
use super::{Affine, tile};

unsafe extern "C" {
    safe fn openblas_get_corename() -> *const c_char;
    safe fn openblas_get_num_threads() -> c_int;
    safe fn openblas_set_num_threads(threads: c_int);
}

/// The least rows and columns for which our own rank-k update beats OpenBLAS's, and the most columns. Beyond those the
/// pack outgrows the caches.
const LEAST_ROWS: usize = 96;
const LEAST_COLUMNS: usize = 16;
const MOST_COLUMNS: usize = 800;

/// Whether OpenBLAS uses narrower registers than the processor has, because it is older or was told to.
static IS_NARROW: LazyLock<bool> = LazyLock::new(|| {
    // SAFETY: OpenBLAS returns a static string that ends in a zero.
    let name = unsafe { CStr::from_ptr(openblas_get_corename()) }.to_string_lossy().to_lowercase();
    let lanes = match name.as_str() {
        "haswell" | "zen" | "excavator" => 4,
        "katmai" | "prescott" | "core2" | "nehalem" | "barcelona" | "sandybridge" | "unknown" => 2,
        _ => return false,
    };
    lanes < tile::lanes()
});

/// The number of live guards, and OpenBLAS's thread count before the first.
static GUARDS: Mutex<(usize, c_int)> = Mutex::new((0, 1));

/// Keeps OpenBLAS on one thread while any guard lives. Agents divide their work among their own cores, and
/// OpenBLAS's threads on top of theirs would oversubscribe the node.
pub(crate) struct SerialBlas(());

impl SerialBlas {
    pub fn enter() -> Self {
        let mut guards = GUARDS.lock().unwrap_or_else(PoisonError::into_inner);
        if guards.0 == 0 {
            guards.1 = openblas_get_num_threads();
            openblas_set_num_threads(1);
        }
        guards.0 += 1;
        Self(())
    }
}

impl Drop for SerialBlas {
    fn drop(&mut self) {
        let mut guards = GUARDS.lock().unwrap_or_else(PoisonError::into_inner);
        guards.0 -= 1;
        if guards.0 == 0 {
            openblas_set_num_threads(guards.1);
        }
    }
}

fn int(size: usize) -> c_int {
    c_int::try_from(size).expect("a dimension fits BLAS's integers")
}

/// Whether [`rank_update`] forms AᵀA faster than OpenBLAS, for an A of this shape.
pub(super) fn prefers_own_update(rows: usize, columns: usize) -> bool {
    rows >= LEAST_ROWS
        && columns >= LEAST_COLUMNS
        && (columns <= MOST_COLUMNS || *IS_NARROW)
        && tile::is_tuned()
}

/// Adds AᵀA to the upper triangle of `sum`. Either the rows or the columns of `a` must be contiguous.
pub(crate) fn add_gram(a: ArrayView2<'_, f64>, mut sum: ArrayViewMut2<'_, f64>) {
    let (rows, columns) = a.dim();
    if a.is_empty() {
        return;
    }
    if prefers_own_update(rows, columns) {
        return rank_update::add_gram(
            Arch::new(),
            Operand { values: a, affine: Affine::default(), appended: &[] },
            sum,
        );
    }
    assert!(sum.dim() == (columns, columns) && (columns == 1 || sum.strides()[1] == 1));
    let sum_stride = int(sum.strides()[0].unsigned_abs().max(columns));
    let stride = |axis: usize| usize::try_from(a.strides()[axis]).expect("strides are not negative");
    // A stride along an axis of length one is arbitrary.
    let (transpose, leading) = if (stride(1) == 1 || columns == 1) && (stride(0) >= columns || rows == 1) {
        (CblasTrans, stride(0).max(columns))
    } else {
        assert!((stride(0) == 1 || rows == 1) && stride(1) >= rows);
        (CblasNoTrans, stride(1))
    };
    let (n, k) = (int(columns), int(rows));
    // SAFETY: the dimensions and the leading dimension describe exactly the entries of `a` and of `sum`.
    unsafe {
        let (a, sum) = (a.as_ptr(), sum.as_mut_ptr());
        cblas_sys::cblas_dsyrk(
            CblasRowMajor,
            CblasUpper,
            transpose,
            n,
            k,
            1.0,
            a,
            int(leading),
            1.0,
            sum,
            sum_stride,
        );
    }
}

/// AᵀA, with both triangles filled.
pub(crate) fn gram(a: ArrayView2<'_, f64>) -> Array2<f64> {
    let mut product = Array2::zeros((a.ncols(), a.ncols()));
    add_gram(a, product.view_mut());
    for i in 0..a.ncols() {
        for j in 0..i {
            product[[i, j]] = product[[j, i]];
        }
    }
    product
}

/// An upper triangular matrix U, stored by rows that lie `stride` entries apart.
pub(super) struct Triangle<'a> {
    pub entries: &'a [f64],
    pub size: usize,
    pub stride: usize,
}

impl Triangle<'_> {
    fn dimensions(&self) -> (c_int, c_int) {
        assert!(self.size <= self.stride && self.entries.len() >= self.size * self.stride);
        (int(self.size), int(self.stride.max(1)))
    }

    /// Replaces `x` by U⁻¹x or U⁻ᵀx.
    pub fn solve(&self, transpose: CBLAS_TRANSPOSE, x: &mut [f64]) {
        assert_eq!(x.len(), self.size);
        let ((n, stride), u, x) = (self.dimensions(), self.entries.as_ptr(), x.as_mut_ptr());
        // SAFETY: `dimensions` checked the storage of U, and `x` has `size` entries.
        unsafe {
            cblas_sys::cblas_dtrsv(CblasRowMajor, CblasUpper, transpose, CblasNonUnit, n, u, stride, x, 1)
        };
    }

    /// Replaces each row x of `rows` by U⁻ᵀx.
    pub fn solve_transposed(&self, rows: &mut Array2<f64>) {
        assert!(rows.ncols() == self.size && rows.is_standard_layout());
        if rows.is_empty() {
            return;
        }
        let ((n, stride), u, m) = (self.dimensions(), self.entries.as_ptr(), int(rows.nrows()));
        // SAFETY: `dimensions` checked the storage of U, and `rows` is a contiguous m × n matrix.
        unsafe {
            let (side, b) = (CblasRight, rows.as_mut_ptr());
            cblas_sys::cblas_dtrsm(
                CblasRowMajor,
                side,
                CblasUpper,
                CblasNoTrans,
                CblasNonUnit,
                m,
                n,
                1.0,
                u,
                stride,
                b,
                n,
            );
        }
    }
}

/// Replaces (x, y) by (cx + sy, cy − sx).
pub(super) fn rotate(x: &mut [f64], y: &mut [f64], cosine: f64, sine: f64) {
    assert_eq!(x.len(), y.len());
    // SAFETY: both vectors have the stated length.
    unsafe { cblas_sys::cblas_drot(int(x.len()), x.as_mut_ptr(), 1, y.as_mut_ptr(), 1, cosine, sine) };
}
